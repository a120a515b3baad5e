from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech import calibration as maths
from suntech.errors import DataError
from suntech.plots import calibration as plots
from suntech.plots.common import new_figure, png
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, spiral

pytestmark = pytest.mark.filterwarnings("error")
AWKWARD = r"_old $\frac$"


@pytest.fixture(scope="module")
def samples():
    return Instrument().read(spiral(40))


@pytest.fixture(scope="module")
def named(samples):
    return {AWKWARD: None, "new": st.fit_rig(samples, FIELD, FIELD_DIP, exclude=[3])}


@pytest.fixture(scope="module")
def table(named, samples):
    return maths.compare_residuals(named, samples, exclude=[3])


def texts(ax):
    return " ".join(text.get_text() for text in ax.texts)


def test_residuals_draw_the_numbers_on_the_given_axes(table, named):
    ax = new_figure().add_subplot()
    assert plots.residuals(table, "pitch", "azimuth", ax=ax) is ax.figure
    lines = {line.get_label(): line for line in ax.lines}
    new = table.query("calibration == 'new' and not excluded")
    np.testing.assert_array_equal(lines["new"].get_xydata(), new[["azimuth", "pitch_error"]])
    assert len(lines["left out"].get_xdata()) == 2
    assert len(ax.get_legend().get_texts()) == 3
    assert png(ax.figure, 30).startswith(b"\x89PNG")
    assert len(plots.residuals(named["new"]).axes[0].lines[-1].get_xdata()) == 1


def test_plots_show_only_what_the_samples_can_judge(table, samples):
    assert len(plots.residual_grid(table, quantities=["roll", "field"]).axes) == 8
    bare = maths.compare_residuals({"none": None}, samples[["raw_acc_x", "raw_acc_y", "raw_acc_z"]])
    assert len(plots.residual_grid(bare).axes) == 2
    assert "cannot show azimuth" in texts(plots.residuals(bare).axes[0])
    for call in (lambda: plots.residuals(samples), lambda: plots.residuals(table, "dip")):
        with pytest.raises(DataError):
            call()


def test_error_bars(named, samples):
    comparison = st.compare_calibrations(named, samples)
    figure = plots.errors(comparison)
    assert [bar.get_width() for bar in figure.axes[4].patches] == comparison["azimuth_rms"].tolist()
    assert png(figure, 30)
    held_out = plots.errors(named["new"]).axes[0].patches[1].get_width()
    assert held_out == named["new"].errors.at["gravity", "held_out_rms"]


def test_the_sphere(table, samples):
    ax = new_figure().add_subplot()
    plots.sphere(table, "new", ax=ax)
    dip = ax.collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(dip, -samples["ref_pitch"].drop(3), atol=0.3)
    figure = plots.before_and_after(table)
    maps = [one for one in figure.axes if one.name == "mollweide"]
    assert len(maps) == 4
    assert maps[0].collections[0].get_clim() == maps[2].collections[0].get_clim()
    assert png(figure, 30)


def test_changes(named, samples):
    grid = maths.angle_change(None, named["new"])
    mesh = plots.angle_change(grid).axes[0].collections[0]
    assert mesh.get_array().max() == grid["azimuth_change"].abs().max()
    corecam = maths.angle_change(None, st.fit_rig(samples.drop(columns=RAW_MAG)))
    assert "pitch" in plots.angle_change(corecam).axes[0].get_title()
    figure = plots.coefficients(maths.coefficient_differences(named))
    offsets = np.diag(named["new"].calibration.accelerometer.matrix(0))
    assert [bar.get_height() for bar in figure.axes[0].patches] == offsets.tolist()
    same = maths.coefficient_differences({"a": None, "b": None})
    assert "No coefficient differs" in texts(plots.coefficients(same).axes[0])


def test_batch_and_drift(named):
    first, flat = (
        named["new"].calibration,
        st.SensorCalibration.from_matrices({(1, 0): [1, 1, 0.1]}),
    )
    table = maths.batch_table(
        {
            name: replace(calibration, probe_id="$1$", timestamp=datetime(year, 1, 1, tzinfo=UTC))
            for name, calibration, year in (
                ("a", first, 2020),
                (AWKWARD, st.Calibration(flat), 2021),
            )
        }
    )
    figure = plots.batch(table)
    assert [text.get_weight() for text in figure.axes[0].get_yticklabels()] == ["normal", "bold"]
    line = plots.drift(table, "pitch").axes[0].lines[0]
    assert list(line.get_ydata()) == table["pitch_drift"].tolist()
    assert "needs two" in texts(plots.drift(table.head(1)).axes[0])


def test_temperature_line():
    line = maths.fit_temperature_line(
        pd.DataFrame({"raw_temp": [0, 10, 20], "ref_temp": [30, 40.3, 50]})
    )
    drawn = plots.temperature_line(line).axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(drawn, [0.1, -0.2, 0.1])


def test_the_uncertainty_map_and_the_word_for_scatter():
    fit = st.fit_free(Instrument().by_hand(), FIELD)
    ax = st.plots.calibration.uncertainty(fit).axes[0]
    assert f"azimuth: {fit.uncertainty['azimuth']:.2g}°" in ax.get_title()
    values = ax.collections[0].get_array()
    assert values.min() < fit.uncertainty["azimuth"] < values.max()
    assert st.plots.calibration.residuals(fit).axes[0].get_ylabel() == "Azimuth repeatability (°)"


def test_a_bad_calibration_does_not_flatten_the_good_ones(table, named, samples):
    ax = plots.residuals(table, "pitch").axes[0]
    raw, new = (rows["pitch_error"] for _, rows in table.groupby("calibration", sort=False))

    def height(errors):
        return np.ptp(ax.transData.transform([(0, errors.min()), (0, errors.max())])[:, 1])

    assert np.ptp(raw) > 10 * np.ptp(new)
    assert 0.25 * ax.bbox.height < height(new) < height(raw) < ax.bbox.height
    # Unlabelled, the logarithmic part would pass for more of the linear one.
    assert np.abs(ax.get_yticks()).max() > raw.abs().max() / 3
    assert plots.residuals(named["new"], "pitch").axes[0].get_yscale() == "linear"
    bars = plots.errors(st.compare_calibrations(named, samples)).axes[3]
    assert 0.1 < bars.patches[1].get_width() / bars.get_xlim()[1] < 0.5
