"""Projections of real holes against their own later surveys, for the tests and the benchmark."""

import warnings

import numpy as np
import pandas as pd

import suntech as st
from tests.hole.holes import XYZ

CUTS = (150, 300, 450, 600, 900)  # metres


def real_holes(public, name):
    """The path of the "gswa" or the "babbitt" holes, in metres."""
    if name == "gswa":
        table = pd.read_csv(public / "gswa" / "survey.csv")
        table = table.set_axis(["depth", "dip", "azimuth", "hole"], axis=1).eval("dip = -dip")
    else:
        table = pd.read_csv(public / "babbitt" / "survey_BABBITT.csv")
        table = table.set_axis(["hole", "depth", "azimuth", "dip"], axis=1).query("depth < 90000")
        table = table.eval("depth = depth * 0.3048")
    with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
        return st.desurvey(table).query("shots > 0").dropna(subset=XYZ)


def hindcast(path, cut, distance):
    """Each hole is cut at a depth, and projected to its first station that far below.

    Gives its `miss`, that of a `straight` line, and whether it is `held` by the 95% region of the
    trend alone. The survey's own errors are in both positions, so they are left out.
    """
    known = path[path["depth"] <= cut].groupby("hole").filter(lambda rows: len(rows) >= 3)
    beyond = path["depth"] - path["hole"].map(known.groupby("hole")["depth"].max())
    truth = path[beyond.between(distance, 1.5 * distance)].groupby("hole").first()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The projection may be wrong by more")
        ends = st.hole.project(known, truth["depth"]).query("projected").groupby("hole").last()
    line = st.hole.positions_at(known, truth["depth"].reset_index()).set_index("hole")
    miss, straight = (np.linalg.norm(each[XYZ] - truth[XYZ], axis=1) for each in (ends, line))
    held = miss <= 2.4477 * ends["sigma_trend"]
    return pd.DataFrame({"miss": miss, "straight": straight, "held": held})
