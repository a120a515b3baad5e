"""A 3D view of holes that can be turned, zoomed and pointed at. It needs no network."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from markupsafe import escape

from suntech.columns import Floats, numbers
from suntech.errors import DataError
from suntech.hole import tables
from suntech.hole.position.targets import Target, planned_lines, target_points
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import Trace, as_path, traces
from suntech.plots.common import ALARM, MARKED, MUTED, SERIES

__all__ = ["holes_3d"]

_HOVER = (
    "<b>%{text}</b>, %{customdata:.1f} m<br>East %{x:.1f}, north %{y:.1f}<br>"
    "Elevation %{z:.1f}<extra></extra>"
)
_GAP = np.full((4, 1), np.nan)  # between two holes that are drawn as one line
# Towards 330° and down. The centre is low, to leave room for the labels under the box.
_CAMERA = {"eye": {"x": 0.85, "y": -1.45, "z": 0.7}, "center": {"x": 0, "y": 0, "z": -0.1}}


def holes_3d(
    path: pd.DataFrame, *, marked: str | None = None, target: Target | None = None
) -> go.Figure:
    """Draw the holes in three dimensions, to true scale, as a plotly figure.

    Point at a hole with the mouse to see its name, depth and position. If there are six holes or
    fewer, each hole has its own colour.

    Parameters
    ----------
    path : pandas.DataFrame
        Measurements, or a path from `desurvey` or `check_holes`, in metres.
    marked : str, optional
        A hole to draw in bold, with its name.
    target : (east, north, elevation) or pandas.DataFrame, optional
        Points to mark, as for `miss_distance`.

    Returns
    -------
    plotly.graph_objects.Figure
        The figure. Give it to `plotly.graph_objects.FigureWidget` to use it among widgets.

    Raises
    ------
    DataError
        If `marked` is not the name of a hole in the path.
    """
    path = as_path(path)
    holes = {tables.hole_text(each.name): each for each in traces(path)}
    if marked is not None and marked not in holes:
        raise DataError(f"There is no hole {marked}. The holes are {tables.name_holes(holes)}.")
    if len(holes) <= len(SERIES):
        groups = [(n, [n], colour) for n, colour in zip(holes, SERIES, strict=False)]
    else:
        groups = [(f"{len(holes):,} holes", [n for n in holes if n != marked], SERIES[0])]
        groups += [] if marked is None else [(marked, [marked], MARKED)]
    drawn = []
    for label, names, colour in groups:
        width = 9 if names == [marked] else 4 if len(names) == 1 else 2
        parts = {name: _part(holes[name], surveyed=True) for name in names}
        drawn.append(_lines(label, parts, color=colour, width=width))
    below = {name: _part(each, surveyed=False) for name, each in holes.items()}
    label = "Projected" if tables.is_marked(path, "projected").any() else "Not surveyed"
    drawn.append(_lines(label, below, color=MUTED, width=3, dash="dash"))
    plans = {
        f"Plan of {tables.hole_text(name)}": np.vstack(
            [ends, [0, np.hypot.reduce(np.diff(ends))[0]]]
        )
        for name, ends in planned_lines(path).items()
    }
    drawn.append(_lines("Planned", plans, color="black", width=1))
    if target is not None:
        x, y, z = target_points(target)
        marker = {"size": 7, "color": MARKED, "symbol": "diamond"}
        drawn.append(go.Scatter3d(x=x, y=y, z=z, name="Target", mode="markers", marker=marker))
    drawn += _marks(path, holes)
    figure = go.Figure([each for each in drawn if np.isfinite(each.x).any()])
    figure.update_layout(
        template="none",
        margin=dict.fromkeys("lrtb", 0),
        legend={"x": 0, "y": 1, "bgcolor": "rgba(255,255,255,0.7)"},
        legend_title_text=f"{tables.north_of(path).capitalize()} north",
        showlegend=True,
        font_size=11,
        scene=_scene(np.hstack([[each.x, each.y, each.z] for each in drawn])),
    )
    if marked is not None and np.isfinite(collar := holes[marked].points[:, 0]).all():
        name = {"text": str(escape(marked)), "bgcolor": "white"}
        figure.layout.scene.annotations = [dict(zip("xyz", collar, strict=True)) | name]
    return figure


def _part(hole: Trace, surveyed: bool) -> Floats:
    """Return the east, north, elevation and depth of the points in one part of a hole.

    If `surveyed` is true, this is the part above the last measurement. Otherwise it is the part
    below.
    """
    points = np.vstack([hole.points, hole.depth])
    last = int(np.searchsorted(hole.depth, hole.measured + 1e-6))
    if surveyed:
        return points[:, :last]
    return points[:, last - 1 :] if last < len(hole.depth) else points[:, :0]


def _trace(label: str, points: Floats, names: Any, **style: Any) -> go.Scatter3d:
    x, y, z, depth = points
    shown = {"name": str(escape(label)), "text": names, "hovertemplate": _HOVER}
    return go.Scatter3d(x=x, y=y, z=z, customdata=depth, **shown, **style)


def _lines(label: str, parts: dict[str, Floats], **line: Any) -> go.Scatter3d:
    # One trace for many holes: plotly takes seconds to draw hundreds of traces.
    points = np.hstack([_GAP, *(each for part in parts.values() for each in (part, _GAP))])
    counts = [1, *(part.shape[1] + 1 for part in parts.values())]
    names = np.repeat(["", *(str(escape(name)) for name in parts)], counts)
    return _trace(label, points, names, mode="lines", line=line)


def _marks(path: pd.DataFrame, holes: dict[str, Trace]) -> list[go.Scatter3d]:
    names, size = np.array([str(escape(name)) for name in holes]), 4 if len(holes) < 50 else 2
    collars = np.array([[*each.points[:, 0], 0] for each in holes.values()]).T
    marker = {"size": size, "color": "black"}
    marks = [_trace("Collar", collars, names, mode="markers", marker=marker)]
    stations = np.array([numbers(path, name) for name in (*POSITION, "depth")])
    failed = path.reindex(columns=["verdict"])["verdict"].eq("failed").to_numpy(bool)
    for label, rows, symbol, colour in (
        ("Flagged", tables.flag_texts(path)[1] > 0, "circle-open", ALARM),
        ("Failed a check", failed, "square", ALARM),
        ("Bridged", tables.is_bridged(path), "diamond-open", "black"),
    ):
        marker = {"size": size if symbol == "square" else size + 3, "color": colour}
        own = names[tables.hole_codes(path)[1][rows]]
        style = {"mode": "markers", "marker": marker | {"symbol": symbol}}
        marks.append(_trace(label, stations[:, rows], own, **style))
    return marks


def _scene(points: Floats) -> dict[str, Any]:
    """Return the plotly settings for a box around the points, to true scale.

    Each side has a minimum length, so that the box is not flat when the hole is straight.
    """
    points = points[:, np.isfinite(points).all(axis=0)]
    low, high = (points.min(axis=1), points.max(axis=1)) if points.size else np.zeros((2, 3))
    sides = 1.1 * np.maximum(high - low, max((high - low).max() / 3, 1.0))
    scene: dict[str, Any] = {"aspectmode": "manual", "camera": _CAMERA}
    scale = min(0.94 / sides[2], 1.8 / np.hypot(*sides[:2]))  # to fill a wide picture
    scene["aspectratio"] = dict(zip("xyz", sides * scale, strict=True))
    for axis, name, middle, side in zip("xyz", POSITION, (low + high) / 2, sides, strict=True):
        scene[f"{axis}axis"] = {
            "title": f"{name.capitalize()} (m)",
            "range": [middle - side / 2, middle + side / 2],
            "tickformat": "~f",
            "nticks": 4,
            "showspikes": False,
            "zeroline": False,
            "gridcolor": "#ccc",
        }
    return scene
