import numpy as np
import pandas as pd
import pytest
from lxml import html
from numpy.testing import assert_allclose

import suntech as st
from suntech.errors import DataError, SuntechWarning
from suntech.hole import (
    Tolerances,
    bridge,
    check_holes,
    check_stations,
    correct_interference,
    desurvey,
    position_uncertainty,
    to_north,
)
from tests.hole.holes import EARTH, XYZ, steel_hole, survey

pytestmark = pytest.mark.filterwarnings("error")


def test_the_checks_name_steel_and_its_cost():
    table, true = steel_hole()
    with pytest.warns(
        SuntechWarning, match=r"DD-1 run 1: Steel.*° rms.* m\..*correct_interference"
    ):
        checked = check_stations(table, **EARTH)
    assert set(checked["problems"]) == {"steel"} and not checked["ok"].any()
    miss = np.linalg.norm((checked[XYZ] - desurvey(true)[XYZ]).iloc[-1])
    turn = np.sqrt(np.mean((table["azimuth"] - true["azimuth"]) ** 2))
    assert_allclose(checked[["steel_degrees", "steel_metres"]][:1], [[turn, miss]], rtol=0.05)
    # The hole's own median cannot see it, and says so.
    assert check_stations(table)["not_checked"].str.contains("steel").all()
    assert not check_stations(table, tolerances=Tolerances(steel=0.1))["ok"].any()
    clean = check_stations(steel_hole(0)[0], **EARTH)
    assert clean["ok"].all() and not clean["not_checked"].str.contains("steel").any()


def test_only_the_run_with_steel_fails():
    second = steel_hole()[0].assign(run=2, depth=lambda table: table["depth"] + 305)
    both = pd.concat([steel_hole(0)[0].assign(run=1), second])
    with pytest.warns(SuntechWarning, match="run 2"):
        checked = check_stations(both, **EARTH)
    assert (checked["problems"].str.contains("steel") == (checked["run"] == 2)).all()


def test_correcting_bridging_and_turning_in_any_order():
    table, true = steel_hole(rock=4)

    def correct(table):
        return correct_interference(table, **EARTH)

    def bridged(table):
        return bridge(table, **EARTH)

    def turn(table):
        return to_north(table, "true", declination=3)

    first = turn(bridged(correct(table)))
    assert first["depth"][first["bridged"]].tolist() == [150]
    assert_allclose(first["azimuth"], true["azimuth"] + 3, atol=0.05)
    assert_allclose(first["azimuth_measured"], table["azimuth"] + 3)
    with pytest.warns(SuntechWarning, match="Bridge the hole again"):
        late = bridged(correct(turn(bridged(table))))
    for other in (bridged(first), bridged(turn(correct(table))), late):
        pd.testing.assert_frame_equal(other, first, check_like=True)
    # A bridge that is taken back leaves the corrected azimuth, and not the measured one.
    loose = bridge(first.assign(flags=""), tolerances=Tolerances(field=9, field_dip=9))
    assert_allclose(loose["azimuth"], turn(correct(table))["azimuth"])


@pytest.mark.usefixtures("long_gaps")
def test_a_corrected_azimuths_error_widens_the_position():
    level = survey([0, 1000], 0, 0, corrected=True, azimuth_std=1.2)
    found = position_uncertainty(level, model="instrument")["sigma_east"][1]
    assert found == pytest.approx(1000 * np.radians(np.hypot(0.35, 1.2)))
    wider, plain = (position_uncertainty(t)["sigma_east"][1] for t in (level, level.iloc[:, :3]))
    assert wider == pytest.approx(np.hypot(plain, 1000 * np.radians(1.2)))


def test_the_chain_and_what_it_hands_on(tmp_path):
    table, true = steel_hole(rock=4)
    collars = pd.DataFrame({"hole": ["DD-1"], "longitude": 117.0, "latitude": 0.0, "elevation": 9})
    site = st.Site(0, 117, crs=32650)
    options = {"site": site, "date": 2026, "bridge": True, "correct_steel": True, **EARTH}
    path = check_holes(table, collars, **options).path
    declination = st.hole.magnetic_field(site, 2026).declination
    expected = desurvey(true.assign(azimuth=true["azimuth"] + declination))[XYZ] + [500_000, 0, 9]
    assert_allclose(path[XYZ], expected, rtol=0, atol=0.1)
    assert path["steel"].str.startswith("Corrected. Steel").all()
    assert path["depth"][~path["ok"]].tolist() == [150] and path["steel_metres"].isna().all()

    written = pd.read_csv(st.files.write_holes(path, tmp_path, package="micromine")[1])
    assert written["CORRECTED"].all() and written["BRIDGED"].sum() == 1
    page = html.parse(
        st.reports.write_hole_report(table, tmp_path / "a.html", collars=collars, **options)
    )
    cells = page.xpath("(//section//table)[1]//td/text()")
    assert (cells.count("corrected"), cells.count("bridged")) == (30, 1)
    assert "UTM zone 50N" in page.getroot().text_content()
    with pytest.raises(DataError, match="SurveyState"):
        check_holes(true, **options)


def test_unstated_azimuths_are_not_turned_by_default():
    table, site = survey([0, 30], 60, 10, north_reference="unstated"), st.Site(0, 0, convergence=5)
    with pytest.warns(SuntechWarning, match="not turned"):
        assert check_holes(table, site=site).path["azimuth"].tolist() == [10, 10]
    turned = check_holes(table.assign(north_reference="true"), site=site).path
    assert turned["azimuth"].tolist() == [5, 5] and set(turned["verdict"]) == {"not checked"}
