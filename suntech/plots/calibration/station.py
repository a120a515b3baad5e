"""Plot the history of the station checks, which test a calibration rig and its room."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from suntech.calibration.rig.geometry import SQUARE_ANGLES
from suntech.columns import require
from suntech.plots.common import SERIES, grid, over_time

_FAULTS = ("chuck", "steel", "gradient", "steadiness")


def station_history(table: pd.DataFrame, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot the results of the station checks and the rig's angles over time, with their limits.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.station_history`.
    ax : list of matplotlib.axes.Axes, optional
        Two axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    needed = ["time", "source", "check_limit", "angle_limit", *_FAULTS, *SQUARE_ANGLES]
    require(table, needed, "The plot of the station's history")
    faults, rig = grid(ax, 1, 2, (9.0, 3.4), sharex=True)[0]
    checks = table[table["source"] == "station check"]
    for colour, name in zip(SERIES, _FAULTS, strict=False):
        faults.plot(checks["time"], checks[name], "o-", color=colour, ms=4, label=name.capitalize())
    for colour, name in zip(SERIES, SQUARE_ANGLES, strict=False):
        words = name.replace("_", " ").capitalize()
        rig.plot(table["time"], table[name], ".", color=colour, ms=5, label=words)
        rig.plot(checks["time"], checks[name], "o", color=colour, ms=7, fillstyle="none")
    faults.set(title="Station checks", ylabel="Cost (° rms)")
    rig.set(title="The rig's angles (circles are station checks)", ylabel="Angle (°)")
    for pane, names, limit in ((faults, _FAULTS, "check"), (rig, SQUARE_ANGLES, "angle")):
        if over_time(pane, table, list(names), f"{limit}_limit", signed=pane is rig):
            pane.legend(fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return faults.figure
