import datetime as dt

import numpy as np
import pandas as pd
import pytest

from suntech.errors import DataError, SuntechWarning
from suntech.hole import Site, desurvey, magnetic_field, to_north
from tests.hole.holes import survey

pytestmark = pytest.mark.filterwarnings("error")
PERTH = Site(-31.95, 115.86, convergence=0.6)


def test_official_wmm2025_values(public):
    rows = np.loadtxt(public / "wmm2025/WMM2025_TEST_VALUES.txt")
    assert len(rows) == 100
    with pytest.warns(SuntechWarning, match="magnetic pole"):
        fields = [magnetic_field(Site(row[2], row[3], row[1] * 1000), row[0]) for row in rows]
    for found, (declination, dip, *rest) in zip(fields, rows[:, 4:], strict=True):
        assert found.declination == pytest.approx(declination, abs=0.005)
        assert found.field_dip == pytest.approx(dip, abs=0.005)
        assert found.field * 1000 == pytest.approx(rest[4], abs=0.01)


def test_perth_agrees_with_the_field_in_the_factorys_calibration_file():
    found = magnetic_field(PERTH, "2015-02-16")
    assert (found.field, found.field_dip) == pytest.approx((58.2778, -65.73), abs=0.5)


@pytest.mark.parametrize(
    ("date", "model"),
    [
        (dt.date(2014, 12, 31), "WMM-2010"),
        ("2015-03-04", "WMM-2015v2"),
        (pd.Timestamp("2024-12-31 23:00", tz="Australia/Perth"), "WMM-2020"),
        (np.datetime64("2025-01-01"), "WMM-2025"),
    ],
)
def test_each_date_gets_its_own_model(date, model):
    assert magnetic_field(PERTH, date).model == model


def test_doubtful_dates_and_places_warn():
    with pytest.warns(SuntechWarning, match="WMM-2025 was extended"):
        magnetic_field(PERTH, 2031)
    with pytest.warns(SuntechWarning, match="magnetic pole"):
        magnetic_field(Site(86, 140), 2026)


@pytest.mark.parametrize("date", [1899, "03/04/2015", None, pd.NaT, np.nan])
def test_bad_dates(date):
    with pytest.raises(DataError, match="date"):
        magnetic_field(PERTH, date)


@pytest.mark.parametrize("values", [(115, -32), (np.nan, 0), ("32S", 0), (0, 400), (0, 0, np.inf)])
def test_bad_sites(values):
    with pytest.raises(DataError, match="site's"):
        Site(*values)


def test_true_is_magnetic_plus_declination_and_grid_is_true_less_convergence():
    table = survey([100], 0, 359)
    true = to_north(table, "true", declination=3)
    grid = to_north(true, "grid", convergence=0.5)
    assert (true["azimuth"][0], grid["azimuth"][0]) == pytest.approx((2, 1.5))
    assert desurvey(grid)["north_reference"][0] == "grid"
    assert to_north(grid, "grid", site=PERTH)["azimuth"][0] == pytest.approx(1.5)
    back = to_north(grid, "magnetic", declination=3, convergence=0.5)
    assert back["azimuth"][0] == pytest.approx(359)
    mixed = to_north(pd.concat([table, true, grid]), "grid", declination=3, convergence=0.5)
    assert mixed["azimuth"].tolist() == pytest.approx([1.5] * 3)


def test_each_row_is_turned_by_the_declination_of_its_day():
    days = ["2012-06-01", "2026-06-01", None]
    table = survey([1, 1, 2], 60, 100, hole=list("ABB"), time=pd.to_datetime(days))
    old, new = (100 + magnetic_field(PERTH, day).declination - 0.6 for day in days[:2])
    assert abs(old - new) > 0.05
    assert to_north(table, "grid", site=PERTH)["azimuth"].tolist() == pytest.approx([old, new, new])


def test_a_placeholder_azimuth_is_not_turned_into_a_real_one():
    assert to_north(survey([1], 60, -999), "true", declination=3)["azimuth"][0] == -999


@pytest.mark.parametrize(
    ("table", "north", "options", "message"),
    [
        (survey([1], 60, 0), "true", {}, "declination="),
        (survey([1], 60, 0), "grid", {"declination": 1}, "convergence="),
        (survey([1], 60, 0), "true", {"site": PERTH}, "date="),
        (survey([1], 60, 0), "true", {"site": (-32, 116)}, "Site"),
        (survey([1], 60, 0), "up", {}, "north must be"),
        (survey([1], 60, 0, north_reference="unstated"), "grid", {}, "which north"),
        (desurvey(survey([1], 60, 0)), "true", {"declination": 1}, "positions already"),
    ],
)
def test_north_is_never_assumed(table, north, options, message):
    with pytest.raises(DataError, match=message):
        to_north(table, north, **options)
