"""Plots of a recording of a probe at rest.

They show noise, drift, the effect of temperature, and false movement caused by sensor errors.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from suntech import diagnostics
from suntech.columns import Floats, require
from suntech.diagnostics.at_rest import HOUR, Names
from suntech.diagnostics.recording import channels, seconds, unit
from suntech.diagnostics.temperature import even_curves, sweep_temperatures, temperature_unit
from suntech.errors import DataError, doubts_to
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient
from suntech.plots.common import ALARM, MUTED, SERIES, axes, grid, label, legend_above

_MOST_POINTS = 4000
Axes = Sequence[Any] | None


def allan_deviation(deviations: pd.DataFrame, *, ax: Axes = None) -> Figure:
    """Plot the Allan deviation of each channel, with the slope of white noise for comparison.

    Parameters
    ----------
    deviations : pandas.DataFrame
        From `suntech.diagnostics.allan_deviation`.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each unit in the table. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If the table is not from `suntech.diagnostics.allan_deviation`, or the number of axes is
        wrong.
    """
    require(deviations, (), "The plot of Allan deviation")
    if deviations.index.name != "tau" or deviations.empty:
        raise DataError("This plot needs the table that diagnostics.allan_deviation returns.")
    units = list(dict.fromkeys(map(unit, deviations.columns)))
    panes = grid(ax, 1, len(units), (2.0 + 3.8 * len(units), 3.8))[0]
    for pane, own in zip(panes, units, strict=True):
        table = deviations[[name for name in deviations if unit(name) == own]]
        table = table.where(table > 0)
        for number, name in enumerate(table):
            colour = SERIES[number % len(SERIES)]
            pane.plot(table.index, table[name], "o-", ms=3, color=colour, label=label(name))
        white = table.iloc[0].mean() * np.sqrt(table.index[0] / table.index)
        pane.plot(table.index, white, "--", color=MUTED, label="white noise")
        if table.notna().any(axis=None):
            pane.set(xscale="log", yscale="log")
        pane.set(xlabel="Averaging time (s)", ylabel=_titled("Allan deviation", own))
        pane.grid(alpha=0.3)
        pane.legend(frameon=False, fontsize="small")
    return panes[0].figure


def drift(
    readings: pd.DataFrame, *, columns: Names = None, interval: float | None = None, ax: Axes = None
) -> Figure:
    """Plot each channel over time, with its fitted line and any significant oscillation.

    Parameters
    ----------
    readings : pandas.DataFrame
        A recording of a probe at rest.
    columns : str or list of str, optional
        The channels to plot. The default is all sensor channels in the table.
    interval : float, optional
        The seconds between readings. By default, the times come from the table.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each channel. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    fitted = diagnostics.drift(readings, columns=columns, interval=interval)
    time, found = seconds(readings, interval, "drift"), channels(readings, columns, "drift")
    panes = _panes(ax, list(found), "Time (s)")
    for pane, (name, values) in zip(panes, found.items(), strict=False):
        fit, at = fitted.loc[name], np.linspace(0, time[-1], _MOST_POINTS)
        _dots(pane, time, values, color=MUTED)
        curve = fit["mean"] + fit["slope"] * (at - time[~np.isnan(values)].mean()) / HOUR
        text = f"{fit['slope']:+.2g} ± {fit['slope_high'] - fit['slope']:.2g} {fit['unit']}/h"
        if fit["periodic"]:
            turn = 2 * np.pi * at / fit["period"] + np.radians(fit["phase"])
            curve = curve + fit["amplitude"] * np.sin(turn)
            text += f"\n{fit['amplitude']:.2g} {fit['unit']} every {fit['period']:.3g} s"
        pane.plot(at, curve, color=ALARM if fit["drifting"] or fit["periodic"] else SERIES[0])
        pane.set_title(text, fontsize="medium")
    return panes[0].figure


def compare_recordings(
    recordings: Mapping[str, pd.DataFrame],
    *,
    columns: Names = None,
    interval: float | None = None,
    ax: Axes = None,
) -> Figure:
    """Plot two recordings together, with one plot for each channel.

    The title of each plot names the statistics that differ significantly between the recordings.

    Parameters
    ----------
    recordings : dict of pandas.DataFrame
        The two recordings, by name.
    columns : str or list of str, optional
        The channels to plot. The default is all sensor channels in the table.
    interval : float, optional
        The seconds between readings. By default, the times come from the table.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each channel. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    table = diagnostics.compare_recordings(recordings, columns=columns, interval=interval)
    names = list(table.index.unique("channel"))
    panes = _panes(ax, names, "Time (s)")
    for colour, (title, readings) in zip(SERIES, recordings.items(), strict=False):
        time, found = seconds(readings, interval, "drift"), channels(readings, columns, "drift")
        for pane, name in zip(panes, names, strict=False):
            _dots(pane, time, found[name], color=colour, label=label(title))
    for pane, name in zip(panes, names, strict=False):
        differs = ", ".join(table.loc[name].query("significant").index)
        text = f"Differs: {differs}" if differs else "No significant difference"
        pane.set_title(text, fontsize="medium", color=ALARM if differs else MUTED)
    legend_above(panes, ax is None)
    return panes[0].figure


def temperature_drift(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    columns: Names = None,
    ax: Axes = None,
) -> Figure:
    """Plot each channel against temperature, with a fitted line and parabola.

    Parameters
    ----------
    readings : pandas.DataFrame
        A recording of a probe at rest while its temperature changes.
    calibration : Calibration, optional
        A calibration to apply to the readings first.
    columns : str or list of str, optional
        The channels to plot. The default is all sensor channels in the table.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each channel. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    readings = readings if calibration is None else orient(readings, calibration)
    fitted = diagnostics.temperature_drift(readings, columns=columns)
    with doubts_to(lambda _: None):  # the call above gave the same warnings
        temp = sweep_temperatures(readings, "This plot")
    found = channels(readings, columns, "This plot")
    panes = _panes(ax, list(found), f"Temperature ({temperature_unit(readings)})")
    for pane, (name, values) in zip(panes, found.items(), strict=False):
        fit, known = fitted.loc[name], np.isfinite(temp + values)
        _dots(pane, temp, values, color=MUTED)
        at = np.linspace(fit["min_temp"], fit["max_temp"], 100)
        line, parabola = even_curves(temp[known], values[known])
        pane.plot(at, line(at), color=SERIES[0], label="line")
        if parabola.degree() == 2:
            pane.plot(at, parabola(at), "--", color=SERIES[1], label="parabola")
        pane.set_title(
            f"{fit['slope']:+.2g} {fit['unit']} per degree\n{fit['line_rms']:.2g} {fit['unit']} "
            "rms from the line",
            fontsize="medium",
        )
    legend_above(panes, ax is None)
    return panes[0].figure


def dead_reckon(track: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Plot how far a probe at rest seems to travel because of its sensor errors.

    Parameters
    ----------
    track : pandas.DataFrame
        From `suntech.diagnostics.dead_reckon`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(track, ["seconds"], "The plot of dead reckoning")
    ax, some = axes(ax, 7.0, 3.6), track.iloc[:: -(len(track) // _MOST_POINTS + 1)].iloc[::-1]
    for version, colour in (("raw", ALARM), ("calibrated", SERIES[0])):
        if (distance := some.get(f"{version}_distance")) is not None:
            text = f"{version}: {distance.iloc[-1]:,.2f} m"
            ax.plot(some["seconds"], distance, color=colour, label=text)
    ax.set(xlabel="Time (s)", ylabel="Distance (m)", title="Apparent travel of a probe at rest")
    ax.legend(frameon=False)
    return ax.figure


def _titled(name: str, units: str) -> str:
    return label(name) + f" ({units})" * bool(units)


def _panes(ax: Axes, names: list[str], across: str) -> np.ndarray:
    """Return a labelled axes for each channel. A new figure has three axes in each row."""
    wide = min(len(names), 3) if ax is None else len(names)
    rows = -(-len(names) // wide)
    panes = grid(ax, rows, wide, (1.5 + 3.1 * wide, 0.6 + 2.5 * rows)).ravel()
    for pane, name in zip(panes, names, strict=False):
        pane.set(xlabel=across, ylabel=_titled(name, unit(name)))
        pane.ticklabel_format(axis="y", useOffset=False, style="plain")
    for spare in panes[len(names) :]:
        spare.remove()
    return panes[: len(names)]


def _dots(pane: Any, x: Floats, y: Floats, **style: Any) -> None:
    # Choose at random, because every nth reading of a fast oscillation looks like a slow one.
    some = np.random.default_rng(0).choice(len(x), min(len(x), _MOST_POINTS), replace=False)
    pane.plot(x[some], y[some], ".", ms=2.5, alpha=0.6, **style)
