"""Draw planes from oriented core on an equal-area net of the lower hemisphere."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.plots.common import MUTED, SERIES, axes, label

_MARKERS = "os^D"
_MOST_CIRCLES = 20  # more would hide the poles


def stereonet(
    planes: pd.DataFrame, *, by: str | None = None, circles: bool | None = None, ax: Any = None
) -> Figure:
    """Draw the poles of planes on a lower-hemisphere Schmidt net of radius 1.

    Rows that are excluded (flag `X*`) or have no usable angles are left out, with a warning.

    Parameters
    ----------
    planes : pandas.DataFrame
        Has `plane_dip` and `dip_direction` in degrees, as from `hole.core_to_planes`.
    by : str, optional
        The column that sets the colour of each pole, such as "hole".
    circles : bool, optional
        Whether to draw each plane's great circle too. The default is to draw them for up to 20
        planes.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If a column is missing, or if the column `by` has more than 24 different values.
    """
    require(planes, ["plane_dip", "dip_direction", *([by] if by else [])], "A stereonet")
    planes = tables.without_excluded(planes, warn)
    dip, towards = numbers(planes, "plane_dip"), numbers(planes, "dip_direction")
    towards = np.where(dip == 0, 0.0, towards)  # a level plane has no dip direction
    known = (dip >= 0) & (dip <= 90) & tables.is_azimuth(towards)
    if not known.all():
        warn(
            f"Not drawn: {tables.name_rows(planes, np.flatnonzero(~known))}. "
            "A plane needs a dip from 0 to 90° and a dip direction."
        )
    dip, towards = dip[known], towards[known]
    group, names = np.zeros(len(dip), dtype=np.intp), [""]
    if by:
        group, names = pd.factorize(
            planes[by][known].astype(object).fillna("none").map(str), sort=True
        )
    if len(names) > (most := len(SERIES) * len(_MARKERS)):
        raise DataError(
            f"Column {by} has {len(names)} values, but the plot can show at most {most} different "
            "symbols."
        )

    ax = axes(ax, 7 if by else 6, 6.2)
    _draw_net(ax)
    circles = len(dip) <= _MOST_CIRCLES if circles is None else circles
    poles = _projected(arcs.direction(90 - dip, towards + 180))
    for place, name in enumerate(names):
        among, colour = group == place, SERIES[place % len(SERIES)]
        marker = _MARKERS[place // len(SERIES)]
        ax.plot(*poles[among].T, marker, color=colour, ms=4.5, alpha=0.85, label=label(name))
        if circles:
            lines = [*map(_great_circle, dip[among], towards[among])]
            ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.9, alpha=0.6))
    if by and len(names):
        ax.legend(title=label(by), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    north = tables.north_of(planes) if "north_reference" in planes.columns else "unstated"
    mark = " (simulated)" * bool(planes.attrs.get("simulated"))
    count = f"{len(dip):,} plane{'s' * (len(dip) != 1)}"
    ax.set_title(f"Poles to {count}{mark}\nEqual area, lower hemisphere, {north} north")
    return ax.figure


def _projected(vectors: Floats) -> Floats:
    """Project downward unit vectors onto the equal-area net. The result has shape (n, 2)."""
    return (vectors[:2] / np.sqrt(1 - vectors[2])).T


def _great_circle(dip: float, towards: float) -> Floats:
    strike, down = arcs.direction(np.array([0, dip]), np.array([towards - 90, towards])).T
    turn = np.linspace(0, np.pi if dip else 2 * np.pi, 181)
    return _projected(np.outer(strike, np.cos(turn)) + np.outer(down, np.sin(turn)))


def _draw_net(ax: Any) -> None:
    half, steps = np.linspace(0, np.pi, 91), np.radians(np.arange(10, 180, 10))

    def line(around: Any, along: Any) -> Floats:
        east, up = np.sin(along) * np.cos(around), -np.sin(along) * np.sin(around)
        return _projected(np.array(np.broadcast_arrays(east, np.cos(along), up)))

    net = [line(step, half) for step in steps] + [line(half, step) for step in steps]
    ax.add_collection(LineCollection(net, colors=MUTED, linewidths=0.4, alpha=0.4))
    ax.add_collection(LineCollection([_great_circle(0, 0)], colors="black", linewidths=1))
    for name, (x, y) in zip("NESW", [(0, 1), (1, 0), (0, -1), (-1, 0)], strict=True):
        ax.text(1.06 * x, 1.06 * y, name, ha="center", va="center")
    ax.set(xlim=(-1.12, 1.12), ylim=(-1.12, 1.12), aspect="equal")
    ax.set_axis_off()
