import numpy as np
import pandas as pd
import pytest

from suntech.errors import DataError
from suntech.plots.log import run_log

LOG = pd.DataFrame(
    {
        "shot": np.arange(1, 31),
        "measurement": [""] * 4 + ["1"] + [""] * 14 + ["2A, 2B"] + [""] * 10,
        "gravity": 1.0,
        "dip": np.arange(30.0),
        "roll": 10.0,
        "azimuth": np.nan,
    }
)


def test_measurements_are_marked_at_their_shots():
    figure = run_log(LOG)
    assert [ax.get_ylabel() for ax in figure.axes] == ["Gravity (g)", "Dip (°)", "Roll (°)"]
    assert figure.axes[1].lines[1].get_xydata().tolist() == [[5, 4], [20, 19]]
    names = figure.axes[0].child_axes[0].get_xticklabels()
    assert [name.get_text() for name in names] == ["1", "2A, 2B"]


def test_around_shows_a_measurements_neighbours():
    assert list(run_log(LOG, around="2B").axes[0].lines[0].get_xdata()) == list(range(14, 27))


def test_what_cannot_be_drawn_is_said():
    with pytest.raises(DataError, match="belongs to measurement 2"):
        run_log(LOG, around="2")
    with pytest.raises(DataError, match="no shots"):
        run_log(LOG.iloc[:0])
