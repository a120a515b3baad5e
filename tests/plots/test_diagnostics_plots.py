import numpy as np
import pytest

import suntech as st
from suntech import diagnostics
from suntech.columns import RAW_ACC
from suntech.errors import DataError
from suntech.plots import diagnostics as plots
from suntech.plots.common import new_figure, png
from tests.diagnostics.bench import at_rest, os5000, perfect, sample

pytestmark = pytest.mark.filterwarnings("error")


def test_the_ranking_shows_the_best_order_and_the_wired_one():
    (ax,) = plots.axes_ranking(st.find_axes(sample("lsm9ds1-level-turn.csv"))).axes
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    bars = dict(zip(names, (round(bar.get_width(), 2) for bar in ax.patches), strict=True))
    assert bars["x,-y,z  or  -x,y,-z"] == 1.31 and bars["x,y,z  or  -x,-y,-z\n(as wired)"] == 5.08


def test_six_position_draws_in_mg_on_the_axes_given():
    ax = new_figure().add_subplot()
    assert plots.six_position(diagnostics.six_position(os5000("cable")), ax=ax) is ax.figure
    assert [round(bar.get_height(), 1) for bar in ax.patches[:2]] == [3.5, 5.7]


def test_a_roll_check_names_what_failed():
    turn = perfect(45 * np.arange(8)).assign(raw_mag_y=lambda t: t["raw_mag_y"] + 0.5)
    dip, azimuth = plots.roll_check(diagnostics.roll_check(turn)).axes
    assert "FAIL\nazimuth spread, field spread" in dip.get_title("left")
    assert np.ptp(azimuth.lines[0].get_ydata()) == pytest.approx(2.39, abs=0.01)
    assert len(plots.roll_check(diagnostics.roll_check(turn[list(RAW_ACC)])).axes) == 1


def test_health_is_drawn_in_limits():
    (ax,) = plots.health(diagnostics.health_check(at_rest(1))).axes
    assert ax.patches[0].get_width() + 0.01 == pytest.approx(0.2, rel=0.1)
    assert "not checked" in [text.get_text() for text in ax.texts]


def test_allan_deviation_keeps_units_apart():
    acc, mag = plots.allan_deviation(diagnostics.allan_deviation(at_rest(1))).axes
    assert (acc.get_ylabel()[-3:], mag.get_ylabel()[-4:], acc.get_yscale()) == (
        "(g)",
        "(µT)",
        "log",
    )


def test_the_drawn_fits_follow_the_readings():
    readings = at_rest(1).assign(temp=np.linspace(0, 50, 1000))
    readings["tone"] = readings["raw_acc_x"] + np.sin(readings["time"] + 1) + readings["time"] / 50
    at, curve = plots.drift(readings, columns="tone").axes[0].lines[1].get_data()
    np.testing.assert_allclose(curve, np.sin(at + 1) + at / 50, atol=0.02)
    figure = plots.temperature_drift(readings, columns=["time", *RAW_ACC])
    at, line = figure.axes[0].lines[1].get_data()
    np.testing.assert_allclose(line, at * 99.9 / 50, atol=1e-9)
    assert len(figure.axes) == 4


def test_names_stay_text():
    pair = {
        "_off $\\x$": at_rest(1),
        "on": at_rest(2).assign(raw_acc_x=lambda t: t["raw_acc_x"] + 1e-3),
    }
    figure = plots.compare_recordings(pair, columns="raw_acc_x")
    assert figure.axes[0].get_title() == "Differs: mean"
    assert len(figure.legends[0].texts) == 2 and png(figure).startswith(b"\x89PNG")


def test_dead_reckoning_ends_on_the_last_reading():
    readings = perfect(np.zeros(10_001)) * 1.001
    (ax,) = plots.dead_reckon(diagnostics.dead_reckon(readings, interval=0.001)).axes
    assert ax.get_legend().texts[0].get_text() == "raw: 0.49 m"


@pytest.mark.parametrize(
    "name",
    ["axes_ranking", "six_position", "roll_check", "health", "allan_deviation", "dead_reckon"],
)
def test_readings_are_not_taken_for_a_result(name):
    with pytest.raises(DataError, match="needs"):
        getattr(plots, name)(at_rest(1, 30))
