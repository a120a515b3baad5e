"""Plots of motion data.

They show how a probe's angles differ from a reference, how GPS fixes scatter around one place, and
the spectrum of waves.
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from suntech.columns import clock, require
from suntech.motion.gps import Stay
from suntech.motion.reference import ANGLES, ReferenceComparison
from suntech.plots.common import ALARM, MUTED, SERIES, axes, grid, nothing

__all__ = ["differences", "scatter", "spectrum"]


def differences(comparison: ReferenceComparison, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot the probe's roll, dip and azimuth minus those of the reference, against time.

    Parameters
    ----------
    comparison : ReferenceComparison
        The result of `compare_reference`.
    ax : sequence of matplotlib.axes.Axes, optional
        Three axes to draw in. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If `ax` is not three axes.
    """
    table, strips = comparison.differences, grid(ax, 3, 1, (8.0, 5.5), sharex=True)[:, 0]
    for strip, name in zip(strips, ANGLES, strict=True):
        strip.set_ylabel(f"{name.capitalize()} (°)")
        if not comparison.errors.at[name, "count"]:
            strip.text(0.5, 0.5, "Not compared", ha="center", c=MUTED, transform=strip.transAxes)
            strip.set_yticks([])
            continue
        mean, rms = comparison.errors.loc[name, ["mean", "rms"]]
        strip.axhline(0, color=MUTED, lw=0.8)
        strip.plot(clock(table), table[name], ".", color=SERIES[0], ms=3)
        strip.set_title(f"mean {mean:+.2f}°, rms {rms:.2f}°", loc="right", size="small")
        strip.grid(alpha=0.25)
    title = f"clock offset {comparison.offset:.3f} s, mounting {comparison.mounting_angle:.1f}°"
    strips[0].set_title(f"Probe minus reference{_mark(table)}\n{title}", loc="left", size="medium")
    strips[-1].set_xlabel("Seconds from the start of the probe's log")
    return strips[0].figure


def scatter(stay: Stay, *, ax: Any = None) -> Figure:
    """Plot GPS fixes around their mean, with the circle that contains 95% of them.

    Parameters
    ----------
    stay : Stay
        The result of `average_fixes`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    ax = axes(ax, 5.0, 5.0)
    ax.plot(stay.offsets["east"], stay.offsets["north"], ".", color=SERIES[0], ms=4, alpha=0.6)
    ax.plot(0, 0, "+", color=ALARM, ms=12)
    ax.add_patch(Circle((0, 0), stay.radius_95, fill=False, color=ALARM))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East (m)", ylabel="North (m)")
    ax.set_title(f"95% of {stay.count} fixes within {stay.radius_95:.2f} m{_mark(stay.offsets)}")
    ax.grid(alpha=0.25)
    return ax.figure


def spectrum(table: pd.DataFrame, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot the density of a wave spectrum and the direction of the waves, against frequency.

    The direction is shown only at the frequencies that have waves.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `wave_spectrum`.
    ax : sequence of matplotlib.axes.Axes, optional
        Two axes to draw in. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If a column is missing, or `ax` is not two axes.
    """
    require(table, ["density", "direction", "spread"], "Drawing a wave spectrum")
    above, below = grid(ax, 2, 1, (7.0, 5.0))[:, 0]
    above.plot(table.index, table["density"], color=SERIES[0])
    above.set(ylabel="Density (m²/Hz)", title=f"Wave spectrum{_mark(table)}", ylim=0)
    above.set_xlabel("Frequency (Hz)")
    above.grid(alpha=0.25)
    waves = table[table["density"] > table["density"].max() / 100].dropna()
    if waves.empty:
        return nothing(below, "No direction: north and east are missing")
    for turn in (-360, 0, 360):  # a spread may reach across north
        way = waves["direction"] + turn
        below.errorbar(waves.index, way, waves["spread"], fmt=".", color=SERIES[0], elinewidth=0.5)
    below.set(xlim=above.get_xlim(), ylim=(0, 360), yticks=range(0, 361, 90))
    below.set(xlabel="Frequency (Hz)", ylabel="Waves from (°), with spread")
    below.grid(alpha=0.25)
    return above.figure


def _mark(table: pd.DataFrame) -> str:
    return " (simulated)" * bool(table.attrs.get("simulated"))
