"""The plot of roll checks over time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from suntech.columns import require
from suntech.plots.common import ALARM, SERIES, grid, label, legend_above, over_time

_ROLL = {
    "stand_azimuth_error": "Azimuth minus the stand's (°)",
    "stand_dip_error": "Dip minus the stand's (°)",
    "azimuth_spread": "Spread of azimuth (°)",
    "dip_spread": "Spread of dip (°)",
}


def roll_checks(table: pd.DataFrame, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot roll checks over time, with their limits. A cross marks each check that failed.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.roll_checks`. The legend names the six most recently checked probes.
    ax : list of matplotlib.axes.Axes, optional
        Four axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    needed = ["time", "probe", "serial", "verdict", *_ROLL, *(f"{name}_limit" for name in _ROLL)]
    require(table, needed, "The plot of roll checks")
    panes = grid(ax, 2, 2, (9.0, 3.6), sharex=True)
    failed = table[table["verdict"] == "FAIL"]
    for pane, (name, words) in zip(panes.flat, _ROLL.items(), strict=True):
        for number, (_, rows) in enumerate(table[::-1].groupby("probe", sort=False)):
            named = number < len(SERIES)
            style = (
                {"color": SERIES[number], "label": label(rows["serial"].iloc[0])}
                if named
                else {"color": "0.8"}
            )
            pane.plot(rows["time"], rows[name], "o-", ms=3, lw=1, **style)
        pane.plot(failed["time"], failed[name], "x", color=ALARM, ms=8, label="Failed check")
        pane.set_title(words, size="medium")
        over_time(pane, table, [name], f"{name}_limit", signed=name.startswith("stand"))
    if len(table):
        legend_above(panes, own_figure=ax is None)
    return panes[0, 0].figure
