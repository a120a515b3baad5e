"""Plot which directions the calibration samples cover, and when a logged probe was at rest."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from suntech.arguments import choice
from suntech.calibration.coverage import REACH, Coverage, distances, measure_coverage
from suntech.calibration.samples import ACCELEROMETER, prepare
from suntech.columns import require
from suntech.orientation.angles import angles_from_vectors, gravity_vector
from suntech.plots.common import ALARM, SERIES, axes, new_figure, nothing

__all__ = ["coverage", "still_poses"]

_GAP = "#F6D9C3"


def coverage(
    samples: pd.DataFrame | Coverage, sensor: str | None = None, *, ax: Any = None
) -> Figure:
    """Map the samples of each sensor, and shade directions that have no sample within 45°.

    The accelerometer's map is of roll and pitch, and shows the suggested poses as crosses. The
    magnetometer's map is the same, but uses the direction of the field instead of gravity.

    Parameters
    ----------
    samples : pandas.DataFrame or Coverage
        A table of samples, or a `Coverage` that was worked out from them.
    sensor : {"accelerometer", "magnetometer"}, optional
        The sensor to map. The default is all sensors, or the first one if `ax` is given.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    found = samples if isinstance(samples, Coverage) else measure_coverage(samples)
    if not found.directions:
        return nothing(axes(ax, 5, 1.2), "No samples yet.")
    sensors = [choice(sensor, "sensor", found.directions)] if sensor else list(found.directions)
    if ax is not None:
        _map(ax, found, sensors[0])
        return ax.figure
    figure = new_figure(4.6 * len(sensors), 3.1)
    for one, name in zip(figure.subplots(1, len(sensors), squeeze=False)[0], sensors, strict=True):
        _map(one, found, name)
    handles = figure.axes[0].get_legend_handles_labels()[0]
    handles.append(Patch(color=_GAP, label=f"over {REACH:g}° from a sample"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def still_poses(log: pd.DataFrame, poses: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Plot a log's raw readings over time, and shade the periods in which the probe was still.

    Parameters
    ----------
    log : pandas.DataFrame
        Raw readings, with a `time` column.
    poses : pandas.DataFrame
        The table from `suntech.calibration.still_poses`, with `start` and `end`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(log, ["time"], "The plot of still poses")
    require(poses, ["start", "end"], "The plot of still poses")
    sensor, raw = next(iter(prepare(log, "The plot of still poses").raw.items()))
    ax = axes(ax, 9, 3.2)
    for values, name, colour in zip(raw.T, "xyz", SERIES, strict=False):
        ax.plot(log["time"], values, color=colour, lw=0.7, label=name)
    for start, end in zip(poses["start"], poses["end"], strict=True):
        ax.axvspan(start, end, color="0.85", lw=0, zorder=0)
    ax.set(xlabel="Time", ylabel=f"Raw {sensor}")
    ax.set_title(f"{len(poses)} still poses, shaded", size=10)
    ax.margins(x=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax.figure


def _map(ax: Any, found: Coverage, sensor: str) -> None:
    seen = found.directions[sensor]
    roll, pitch = np.meshgrid(np.arange(0.0, 361, 4), np.arange(-90.0, 91, 3))
    apart = distances(gravity_vector(roll.ravel(), pitch.ravel()), seen).reshape(roll.shape)
    ax.contourf(roll, pitch, apart, levels=[REACH, 181], colors=[_GAP])
    angles, dots = angles_from_vectors(seen), {"ls": "none", "clip_on": False, "zorder": 3}
    size = float(np.clip(50 / np.sqrt(max(len(seen), 1)), 1.5, 5))
    ax.plot(angles["roll"], angles["pitch"], "o", color=SERIES[0], ms=size, label="sample", **dots)
    if sensor == ACCELEROMETER:
        ax.set(xlabel="Roll (°)", ylabel="Pitch (°)")
        if not (more := found.suggested).empty:
            ax.plot(more["roll"], more["pitch"], "+", color=ALARM, ms=8, label="suggested", **dots)
    else:
        ax.set(xlabel="Field, about the probe's axis (°)", ylabel="Field, towards its tail (°)")
    ax.set(xlim=(0, 360), ylim=(-90, 90), xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    share = np.floor(100 * found.sensors.at[sensor, "covered"])
    ax.set_title(f"{sensor.capitalize()}: {share:.0f}% covered", size=10)
