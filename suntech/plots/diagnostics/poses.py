"""Plots of the checks that need several poses, and of the health check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from suntech.columns import require, vectors
from suntech.diagnostics import Health, RollCheck
from suntech.diagnostics.axes import AS_WIRED
from suntech.errors import DataError
from suntech.plots.common import ALARM, MUTED, SERIES, axes, grid, label


def axes_ranking(ranking: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Compare the possible orders of the magnetometer axes in a bar chart.

    Each bar is the standard deviation of the field dip with that order. A shorter bar is a better
    fit. The plot shows the best orders, and the order in which the axes are wired now.

    Parameters
    ----------
    ranking : pandas.DataFrame
        From `find_axes`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(ranking, ["axes", "sd"], "The plot of axes")
    firsts, twins = ranking.iloc[::2], ranking["axes"].iloc[1::2]
    pairs = list(zip(firsts["axes"], twins, firsts["sd"], strict=False))
    pairs = [pair for place, pair in enumerate(pairs) if place < 8 or AS_WIRED in pair]
    ax = axes(ax, 7.0, 3.6)
    names = [label(f"{a}  or  {b}") + "\n(as wired)" * (AS_WIRED in (a, b)) for a, b, _ in pairs]
    colours = [SERIES[0], *(ALARM if AS_WIRED in pair else MUTED for pair in pairs[1:])]
    ax.bar_label(ax.barh(names, [sd for *_, sd in pairs], color=colours), fmt="%.2f°", padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.12)
    ax.set(xlabel="Standard deviation of field dip (°)", title="Order of the magnetometer's axes")
    return ax.figure


def six_position(errors: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Plot the bias, scale and misalignment of each axis, as the error in a reading of 1 g.

    Parameters
    ----------
    errors : pandas.DataFrame
        From `suntech.diagnostics.six_position`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    names = ["bias", "scale", "misalignment_x", "misalignment_y", "misalignment_z"]
    values = 1000 * vectors(errors, names, "The plot of six positions")
    ax, places = axes(ax, 7.0, 3.4), np.arange(len(names))
    for number, (axis, own) in enumerate(zip(errors.index, values, strict=True)):
        colour = SERIES[number % len(SERIES)]
        ax.bar(places + 0.27 * (number - 1), own, 0.27, color=colour, label=label(f"{axis} axis"))
    ax.axhline(0, color=MUTED, linewidth=0.8)
    ax.set_xticks(places, ["Bias", "Scale", "From x", "From y", "From z"])
    ax.set(ylabel="Error at 1 g (mg)", title="Six-position error model")
    ax.legend(frameon=False)
    return ax.figure


def roll_check(check: RollCheck, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot dip and azimuth against roll, each with a band as wide as its limit.

    Parameters
    ----------
    check : RollCheck
        From `suntech.diagnostics.roll_check`.
    ax : list of matplotlib.axes.Axes, optional
        Two axes to draw on, or one for a CoreCam. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If `check` is not a `RollCheck`, or the number of axes is wrong.
    """
    if not isinstance(check, RollCheck):
        raise DataError("This plot needs the result of diagnostics.roll_check.")
    angles = [name for name in ("dip", "azimuth") if f"{name}_spread" in check.checks.index]
    panes = grid(ax, len(angles), 1, (7.0, 1.0 + 1.9 * len(angles)), sharex=True)[:, 0]
    stops = check.positions.sort_values("roll")
    for pane, name in zip(panes, angles, strict=True):
        scatter, judged = stops[f"{name}_deviation"], check.checks.loc[f"{name}_spread"]
        middle, half = (scatter.max() + scatter.min()) / 2, judged["limit"] / 2
        pane.axhspan(middle - half, middle + half, color=SERIES[2], alpha=0.15, linewidth=0)
        colour = SERIES[0] if judged["result"] == "pass" else ALARM
        pane.plot(stops["roll"], scatter, "o-", color=colour, clip_on=False)
        pane.set(
            xlim=(0, 360), xticks=range(0, 361, 45), ylabel=f"{name.capitalize()} minus mean (°)"
        )
        text = f"Repeats within {judged['value']:.2f}°, limit {judged['limit']:g}°"
        pane.set_title(text, loc="right", fontsize="medium")
    failed = ", ".join(check.checks.query("result == 'fail'").index).replace("_", " ")
    title = "Roll check" + " (simulated)" * check.simulated
    partly = "\nfor repeatability only: azimuth NOT CHECKED" * bool(check.doubts)
    title += f": pass{partly}" if check.passed else f": FAIL\n{failed}"
    panes[0].set_title(title, loc="left", fontsize="medium")
    panes[-1].set_xlabel("Roll (°)")
    return panes[0].figure


def health(result: Health, *, ax: Any = None) -> Figure:
    """Plot how near each part of a health check came to its limit.

    Parameters
    ----------
    result : Health
        From `health_check`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If `result` is not a `Health`.
    """
    if not isinstance(result, Health):
        raise DataError("This plot needs the result of diagnostics.health_check.")
    ax, findings = axes(ax, 7.0, 4.0), result.findings
    shares = (findings["value"] / findings["limit"]).clip(0.012, 80)
    for place, (share, outcome) in enumerate(zip(shares, findings["result"], strict=True)):
        colour = {"pass": SERIES[2], "fail": ALARM}.get(outcome, MUTED)
        if np.isnan(share):
            ax.text(0.011, place, outcome, color=colour, va="center")
        else:
            ax.barh(place, share - 0.01, left=0.01, color=colour)
    ax.axvline(1, color="black", linewidth=1)
    ax.set(xscale="log", xlim=(0.01, 100), ylim=(len(shares) - 0.4, -0.6))
    ax.set_xticks([0.01, 0.1, 1, 10, 100], ["0.01", "0.1", "limit", "10", "100"])
    ax.set_yticks(range(len(shares)), [name.capitalize() for name in findings.index])
    verdict = ("pass" if result.passed else "FAIL") + " (simulated)" * result.simulated
    verdict += ", accuracy NOT CHECKED" * result.accuracy_unknown
    ax.set(xlabel="Worst value divided by its limit", title=f"Health check: {verdict}")
    return ax.figure
