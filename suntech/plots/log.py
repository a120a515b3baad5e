"""Draw all the shots of a run, with the measurements marked."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from suntech.columns import has_values, require
from suntech.errors import DataError
from suntech.plots.common import ALARM, SERIES, label, new_figure

__all__ = ["run_log"]

_STRIPS = {
    "gravity": "Gravity (g)",
    "dip": "Dip (°)",
    "roll": "Roll (°)",
    "azimuth": "Azimuth (°)",
    "field": "Field (µT)",
}
_MOST_NAMES = 30
_NEIGHBOURS = 6


def run_log(log: pd.DataFrame, *, around: str | None = None, width: float = 9.0) -> Figure:
    """Draw the gravity, angles and field of each shot in a run's log.

    The lines are flat where the probe was still.

    Parameters
    ----------
    log : pandas.DataFrame
        The log, from `Survey.download_log`.
    around : str, optional
        The name of a measurement. Only its shot and six shots on each side are drawn. By default,
        all the shots are drawn.
    width : float, default 9.0
        The width of the figure in inches.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If the log has no shots, or if no shot belongs to the measurement that `around` names.
    """
    require(log, ["shot", "measurement"], "Drawing a log")
    strips = [name for name in _STRIPS if has_values(log, [name])]
    if not strips:
        raise DataError("The log has no shots to draw.")
    if around is not None:
        shot = shot_of(log, around)
        log = log[(log["shot"] - shot).abs() <= _NEIGHBOURS]
    used = log[log["measurement"].fillna("") != ""]

    figure = new_figure(width, 0.9 + 1.05 * len(strips))
    axes = figure.subplots(len(strips), 1, sharex=True, squeeze=False)[:, 0]
    size = 4 if len(log) < 200 else 1.5
    for ax, name in zip(axes, strips, strict=True):
        # Roll and azimuth wrap at 360°, where a joining line would show a false turn.
        style = "o" if name in ("roll", "azimuth") else "o-"
        ax.plot(log["shot"], log[name], style, color=SERIES[0], ms=size, lw=0.7, label="Shot")
        ax.plot(used["shot"], used[name], "o", color=ALARM, mfc="none", ms=9, label="Measurement")
        ax.vlines(used["shot"], 0, 1, ALARM, lw=0.6, alpha=0.4, transform=ax.get_xaxis_transform())
        ax.set_ylabel(_STRIPS[name], size="small")
        ax.margins(y=0.15)
        ax.ticklabel_format(useOffset=False)
        ax.grid(alpha=0.25)
    named = used.iloc[:: len(used) // _MOST_NAMES + 1]
    top = axes[0].secondary_xaxis("top")
    top.set_xticks(named["shot"], [label(name) for name in named["measurement"]], color=ALARM)
    top.set_xlabel("Measurement" + (" (simulated)" if log.attrs.get("simulated") else ""))
    axes[-1].set_xlabel("Shot")
    axes[-1].xaxis.set_major_locator(MaxNLocator(13 if around else "auto", integer=True))
    figure.align_ylabels()
    return figure


def shot_of(log: pd.DataFrame, measurement: str) -> int:
    """Return the number of the shot that a measurement uses."""
    for shot, names in zip(log["shot"], log["measurement"].fillna(""), strict=True):
        if str(measurement) in names.split(", "):
            return int(shot)
    raise DataError(f"No shot in this log belongs to measurement {measurement}.")
