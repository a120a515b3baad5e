"""Draw holes in plan, in section, in 3D, and as strips against depth.

Each function takes measurements, or a path from `desurvey` or `check_stations`, of one hole or
many. Flagged stations have a ring and a label, and bridged stations are diamonds. A hole is dashed
below its last measurement, down to its total depth or the end of its projection. Its planned line
is dotted. Excluded measurements are not drawn.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator, MultipleLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from suntech.arguments import checked
from suntech.columns import Floats, has_values, numbers, require
from suntech.errors import DataError, doubts_to, warn
from suntech.hole import arcs, tables
from suntech.hole.position.targets import Target, planned_lines, require_holes, target_points
from suntech.hole.position.uncertainty import SIGMAS_95, covariances
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import Trace, as_path, traces
from suntech.orientation import circular_mean, wrap_180
from suntech.plots.common import ALARM, MARKED, MUTED, SERIES, axes, grid, label, new_figure
from suntech.plots.stereonet import stereonet

__all__ = ["overview", "plan", "section", "stereonet", "strips", "view_3d"]

_FLAGGED = {"marker": "o", "ms": 9, "mfc": "none", "mec": ALARM, "ls": "none"}
_BRIDGED = {"marker": "D", "ms": 4.5, "mfc": "white", "mec": "black", "ls": "none"}
_MEASURED = {"marker": "x", "ms": 5, "color": MUTED, "ls": "none"}
_FAILED = {"marker": "s", "ms": 5.5, "color": ALARM, "ls": "none"}
_UNMEASURED = {"ls": (0, (3, 2)), "lw": 1.5}
_PLANNED = {"ls": ":", "lw": 1.2, "color": "black"}
_TARGET = {"marker": "*", "ms": 12, "color": ALARM, "ls": "none"}
_ELLIPSE: dict[str, Any] = {"color": MUTED, "alpha": 0.3, "lw": 0}
_EXPECTED = {"ls": "--", "lw": 1, "color": MUTED}
_STRIPS = {
    "dip": "Dip (°, down +)",
    "azimuth": "Azimuth (°, {north})",
    "field": "Field (nT)",
    "dogleg": "Dogleg (°/30 m)",
}
# More holes, stations or labels than these would hide the picture.
_MOST_NAMES, _MOST_DOTS, _MOST_LABELS = 12, 400, 40
_END_ON = np.cos(np.radians(12))
_LONG_TICKS = 10_000  # metres. The 3D view shortens the labels of larger coordinates.


def plan(
    path: pd.DataFrame, *, target: Target | None = None, marked: str | None = None, ax: Any = None
) -> Figure:
    """Draw the holes from above, to true scale.

    If the path has the columns from `position_uncertainty`, a 95% ellipse is drawn at each hole's
    last station and at the end of its projection.

    Parameters
    ----------
    path : pandas.DataFrame
        A path from `desurvey` or `check_holes`, or measurements, of one hole or many.
    target : (east, north, elevation) or pandas.DataFrame, optional
        One point or a table of points to draw, in metres, as for `hole.miss_distance`.
    marked : str, optional
        The name of a hole to draw in bold, with its name.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If a column is missing, the target is not valid, or `marked` is not the name of a hole in
        the path.
    """
    path, ax = as_path(path), axes(ax, 6, 6)
    _draw(ax, path, np.eye(3)[:2], target=target)
    _mark(ax, path, marked, np.eye(3)[:2], np.zeros(3))
    ax.set(title=f"Plan, {tables.north_of(path)} north", xlabel="East (m)", ylabel="North (m)")
    return _true_scale(ax)


def section(
    path: pd.DataFrame,
    *,
    azimuth: float | None = None,
    target: Target | None = None,
    marked: str | None = None,
    ax: Any = None,
) -> Figure:
    """Draw the holes on a vertical plane, to true scale.

    Distances are measured from the first hole's collar. The symbols and line styles are the same as
    in `plan`.

    Parameters
    ----------
    path : pandas.DataFrame
        A path from `desurvey` or `check_holes`, or measurements, of one hole or many.
    azimuth : float, optional
        The direction that points to the right, in degrees from the path's north. The default is the
        overall direction of the holes.
    target : (east, north, elevation) or pandas.DataFrame, optional
        One point or a table of points to draw, in metres, as for `hole.miss_distance`.
    marked : str, optional
        The name of a hole to draw in bold, with its name.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If a column is missing, an option is not valid, or `marked` is not the name of a hole in the
        path.
    """
    path, ax = as_path(path), axes(ax, 6, 6)
    lines = [hole.points for hole in traces(path) if np.isfinite(hole.points).all(axis=0).any()]
    origin = lines[0][:, 0] * (1, 1, 0) if lines else np.zeros(3)
    if azimuth is None:
        east, north, _ = sum((np.nan_to_num(t[:, -1] - t[:, 0]) for t in lines), np.zeros(3))
        azimuth = float(np.degrees(np.arctan2(east, north)))
    azimuth = checked(azimuth, "The section's azimuth", -360, 360, "degrees") % 360
    turn = np.radians(azimuth)
    view = np.array([[np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    _draw(ax, path, view, origin, target)
    _mark(ax, path, marked, view, origin)
    ax.set(
        title=f"Section on {round(azimuth) % 360:03d}°, {tables.north_of(path)} north",
        xlabel="Distance along section (m)",
        ylabel="Elevation (m)",
    )
    return _true_scale(ax)


def view_3d(
    path: pd.DataFrame, *, azimuth: float | None = None, plunge: float | None = None, ax: Any = None
) -> Figure:
    """Draw the holes in three dimensions, to true scale.

    Parameters
    ----------
    path : pandas.DataFrame
        A path from `desurvey` or `check_holes`, or measurements, of one hole or many.
    azimuth, plunge : float, optional
        The direction in which you look: `azimuth` in degrees from the path's north, and `plunge` in
        degrees down. By default, the view of `ax` is not changed. A new figure looks towards 330°
        and 30° down.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, made with ``projection="3d"``. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If the axes are not 3D, or an angle is out of range.
    """
    path, ax = as_path(path), axes(ax, 6, 6, projection="3d")
    if ax.name != "3d":
        raise DataError('A 3D view needs axes made with projection="3d".')
    # matplotlib gives where the eye is, anticlockwise from east.
    if azimuth is not None:
        ax.azim = 270 - checked(azimuth, "The view's azimuth", -360, 360, "degrees")
    if plunge is not None:
        ax.elev = checked(plunge, "The view's plunge", -90, 90, "degrees down")
    points = _draw(ax, path, np.eye(3))
    if points.size:
        low, high = points.min(axis=1), points.max(axis=1)
        half = max((high - low).max() * 0.55, 1.0)
        x, y, z = ((middle - half, middle + half) for middle in (low + high) / 2)
        ax.set(xlim=x, ylim=y, zlim=z)
        # Shadows on the floor help the reader to see depth.
        floor = [np.vstack([t.points[:2], np.full(len(t.depth), z[0])]).T for t in traces(path)]
        ax.add_collection(Line3DCollection(floor, colors=MUTED, linewidths=0.8), autolim=False)
    ax.set_box_aspect((1, 1, 1), zoom=0.8)
    ax.tick_params(labelsize=8, pad=0)
    ax.locator_params(nbins=4)
    ax.ticklabel_format(useOffset=False, style="plain")
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), POSITION, strict=True):
        axis.set_label_text(f"{name.capitalize()} (m){_shorten_ticks(axis)}", size=9)
        axis.labelpad = 1 if name == "elevation" else 6
    # An axis that is seen end on has no room for its labels.
    eye = arcs.direction(np.array([ax.elev]), np.array([270 - ax.azim]))[:, 0]
    for axis, along in zip((ax.xaxis, ax.yaxis, ax.zaxis), np.abs(eye), strict=True):
        if along > _END_ON:
            axis.set(ticks=[], label_text="")
    ax.set_title(f"3D, {tables.north_of(path)} north")
    return ax.figure


def _shorten_ticks(axis: Any) -> str:
    """Shorten long tick labels by subtracting the same round number from each label.

    Returns a text for the axis title that states this number, or "" if the labels are unchanged.
    """
    low, high = axis.get_view_interval()
    step = 10 ** max(np.ceil(np.log10(high - low)), 3)
    if max(-low, high) < _LONG_TICKS or not (origin := low // step * step):
        return ""
    axis.set_major_formatter(lambda value, _: f"{value - origin:.10g}")
    return f"\nfrom {origin:,.0f}"


def strips(path: pd.DataFrame, *, ax: Sequence[Any] | None = None) -> Figure:
    """Draw the dip, azimuth, field and dogleg against depth, with the flags.

    If the path has been checked, the doglegs that failed are marked.

    Parameters
    ----------
    path : pandas.DataFrame
        A path from `desurvey` or `check_holes`, or measurements, of one hole or many.
    ax : sequence of matplotlib.axes.Axes, optional
        Four axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If a column is missing, or if `ax` is not four axes.
    """
    path = as_path(path)
    row = grid(ax, 1, len(_STRIPS), (9, 5), sharey=True)[0]
    _draw_strips(row, path, "Depth (m)")
    if ax is None:
        _legend(row[0].figure, path, [])
    return row[0].figure


def overview(measurements: pd.DataFrame, *, title: str | None = None) -> Figure:
    """Draw a survey's plan, section, 3D view and strips in one figure.

    The strips are plots of dip, azimuth, field and dogleg against depth. If there are no depths,
    the strips show the measurements in order. If there are no azimuths, there is no plan. Rows that
    could not be used are named at the bottom of the figure.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Measurements, or a path from `desurvey` or `check_holes`.
    title : str, optional
        The title. The default is the names of the holes, or their number if there are over three.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Raises
    ------
    DataError
        If `dip` or `azimuth` is missing.
    """
    require(measurements, ["dip", "azimuth"], "Drawing a hole")
    notes: list[str] = []
    measurements = tables.without_excluded(measurements, notes.append)
    path, vertical = measurements, "Depth (m)"
    if not has_values(measurements, ["depth"]):
        order = measurements.groupby(tables.hole_codes(measurements)[1]).cumcount() + 1
        path, vertical = measurements.assign(depth=order), "Shot, in order"
        if len(measurements) or not notes:
            notes.append("No measurement has a depth, so no positions can be worked out.")
    elif not set(POSITION) <= set(measurements.columns):
        with doubts_to(notes.append):
            path = as_path(measurements)

    placed = has_values(path, POSITION)
    figure = new_figure(10, 8.5 if placed else 4.8)
    parts = np.ravel(np.array(figure.subfigures(2 if placed else 1, 1)))
    upper, lower = parts[0], parts[-1]
    if placed:
        plan(path, ax=upper.add_subplot(1, 3, 1))
        section(path, ax=upper.add_subplot(1, 3, 2))
        view_3d(path, ax=upper.add_subplot(1, 3, 3, projection="3d"))
        for ax in upper.axes:  # the legend of the strips is for the whole figure
            if legend := ax.get_legend():
                legend.remove()
    _draw_strips(lower.subplots(1, 4, sharey=True), path, vertical)
    _legend(lower, path, traces(path) if placed else [])
    names = tables.hole_codes(measurements)[0]
    named = ", ".join(map(str, names)) if len(names) <= 3 else f"{len(names):,} holes"
    mark = " (simulated)" if measurements.attrs.get("simulated") else ""
    figure.suptitle(label((title or named)[:90] + mark), fontweight="bold")
    if notes:
        lines = [line for note in notes for line in textwrap.wrap(note, 140, max_lines=2)]
        figure.supxlabel("\n".join(map(label, lines)), size="small", color=ALARM)
    return figure


def _draw(
    ax: Any,
    path: pd.DataFrame,
    view: Floats,
    origin: Floats | None = None,
    target: Target | None = None,
) -> Floats:
    """Draw the holes, and return the points that were drawn.

    Each row of the matrix `view` is the direction (east, north, up) of one axis of the plot.
    """
    start = np.zeros((3, 1)) if origin is None else origin[:, None]
    names, hole = tables.hole_codes(path)
    holes = traces(path)
    lines = [view @ (trace.points - start) for trace in holes]
    stations = view @ (np.array([numbers(path, name) for name in POSITION]) - start)
    colours = [SERIES[place % len(SERIES)] for place in range(len(names))]
    drawn = [place for place, trace in enumerate(lines) if np.isfinite(trace[:, 0]).all()]
    if len(drawn) < len(names):
        missing = tables.name_holes(names.delete(drawn))
        warn(f"These holes are not drawn, because they have no position: {missing}.")
    unmeasured = tables.is_marked(path, "from_collar") | tables.is_marked(path, "projected")
    for place in drawn:
        trace, colour = lines[place], colours[place]
        solid = np.searchsorted(holes[place].depth, holes[place].measured + 1e-6)
        ax.plot(*trace[:, :solid], color=colour, lw=1.5, marker="v", markevery=[0])
        if solid < trace.shape[1]:
            ax.plot(*trace[:, solid - 1 :], color=colour, **_UNMEASURED)
        if len(path) <= _MOST_DOTS:
            ax.plot(*stations[:, (hole == place) & ~unmeasured], ".", color=colour, ms=4)
        if 1 < len(names) <= _MOST_NAMES and np.isfinite(trace[:, -1]).all():
            ax.text(*trace[:, -1], label(f" {names[place]}"), size="small", color=colour)
    for marked, style in ((_flags(path) != "", _FLAGGED), (tables.is_bridged(path), _BRIDGED)):
        if marked.any():
            ax.plot(*stations[:, marked], **style)
    for line in planned_lines(path).values():
        lines.append(view @ (line - start))
        ax.plot(*lines[-1], **_PLANNED)
    keys = _keys(path, holes, ellipses=len(view) == 2)
    if target is not None:
        ax.plot(*view @ (target_points(target) - start), **_TARGET)
        keys["Target"] = _TARGET
    if len(view) == 2 and has_values(path, ["cov_east_north"]):
        _draw_ellipses(ax, path, view, stations)
    if keys:
        ax.legend(handles=_handles(keys), fontsize="small")
    points = np.hstack(lines)
    return points[:, np.isfinite(points).all(axis=0)]


def _draw_ellipses(ax: Any, path: pd.DataFrame, view: Floats, centres: Floats) -> None:
    """Draw the 95% ellipse at each hole's last station, and at the end of its projection."""
    spreads, part = view @ covariances(path) @ view.T, tables.is_marked(path, "projected")
    depth = pd.Series(numbers(path, "depth"))[np.isfinite(spreads).all(axis=(1, 2))]
    for row in depth.groupby((2 * tables.hole_codes(path)[1] + part)[depth.index]).idxmax():
        variances, ways = np.linalg.eigh(spreads[row])
        size = 2 * SIGMAS_95 * np.sqrt(variances.clip(0))
        angle = np.degrees(np.arctan2(ways[1, 0], ways[0, 0]))
        ax.add_patch(Ellipse(tuple(centres[:, row]), *size, angle=angle, **_ELLIPSE))


def _mark(ax: Any, path: pd.DataFrame, name: str | None, view: Floats, origin: Floats) -> None:
    if name is None:
        return
    (place,) = require_holes(pd.Index([name]), tables.hole_codes(path)[0])
    line = view @ (traces(path)[place].points - origin[:, None])
    ax.plot(*line, color=MARKED, lw=3, marker="o", ms=13, mfc="none", mew=2, markevery=[0])
    box = {"fc": "white", "ec": MARKED, "pad": 2}
    ax.annotate(label(name), line[:, 0], (12, 12), textcoords="offset points", bbox=box, zorder=6)


def _true_scale(ax: Any) -> Figure:
    # A vertical hole is one point in plan. Its rounding errors must not set the scale.
    x, y = np.nan_to_num(ax.dataLim.get_points(), posinf=0, neginf=0).mean(axis=0)
    ax.update_datalim([(x - 1, y - 1), (x + 1, y + 1)])
    ax.margins(0.08)
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=5)
    ax.grid(alpha=0.3)
    return ax.figure


def _flags(path: pd.DataFrame) -> np.ndarray:
    texts, places = tables.flag_texts(path)
    return np.array(texts, dtype=object)[places]


def _unwrapped(path: pd.DataFrame) -> pd.DataFrame:
    """Shift azimuths by whole turns, so that a line does not jump where a hole crosses north."""
    azimuths = path[path.columns.intersection(["azimuth", "azimuth_measured"])].astype(float)
    azimuths = azimuths.where(tables.is_azimuth(azimuths))
    azimuths.loc[arcs.is_vertical(numbers(path, "dip"))] = np.nan
    overall = np.nan_to_num(circular_mean(azimuths["azimuth"]))
    means = azimuths["azimuth"].groupby(tables.hole_codes(path)[1]).transform(circular_mean)
    centre = overall + np.nan_to_num(wrap_180(means.to_numpy() - overall))
    return path.assign(
        **{name: centre + wrap_180(azimuths[name].to_numpy() - centre) for name in azimuths}
    )


def _draw_strips(row: Any, path: pd.DataFrame, vertical: str) -> None:
    path = _unwrapped(path[~tables.is_marked(path, "projected")])
    groups = path.groupby(tables.hole_codes(path)[1])
    holes = [rows.sort_values("depth", kind="stable") for _, rows in groups]

    def values(rows: pd.DataFrame, name: str) -> Floats:
        return tables.column(rows, name, "Drawing a hole") * (1000 if "field" in name else 1)

    depth, flags, bridged = numbers(path, "depth"), _flags(path), tables.is_bridged(path)
    flagged, changed = flags != "", bridged | tables.is_marked(path, "corrected")
    failed = tables.has_failed(path, "dogleg")
    for ax, (name, title) in zip(row, _STRIPS.items(), strict=True):
        for place, rows in enumerate(holes):
            style = {"color": SERIES[place % len(SERIES)], "lw": 1.2}
            dots = "." if len(path) <= _MOST_DOTS else ""
            ax.plot(values(rows, name), rows["depth"], marker=dots, **style)
            if name == "field" and "expected_field" in rows.columns:
                ax.plot(values(rows, "expected_field"), rows["depth"], **_EXPECTED)
        ax.plot(values(path, name)[flagged], depth[flagged], **_FLAGGED)
        if name == "dogleg":
            ax.plot(values(path, name)[failed], depth[failed], **_FAILED)
        if name == "azimuth":
            ax.plot(values(path, "azimuth_measured")[changed], depth[changed], **_MEASURED)
            ax.plot(values(path, name)[bridged], depth[bridged], **_BRIDGED)
            ax.xaxis.set_major_formatter(lambda value, _: f"{round(value, 6) % 360:g}")
        else:
            ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        # A line across the strip shows a flagged station even where it has no value.
        lines = [[(0, at), (1, at)] for at in depth[flagged]]
        across = LineCollection(lines, colors=ALARM, alpha=0.2, transform=ax.get_yaxis_transform())
        ax.add_collection(across, autolim=False)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if name == "azimuth" and np.ptp(ax.get_xlim()) > 150:
            ax.xaxis.set_major_locator(MultipleLocator(90))
        ax.tick_params(axis="x", labelsize=9)
        if np.isnan(values(path, name)).all():
            ax.text(0.5, 0.5, "No values", ha="center", color=MUTED, transform=ax.transAxes)
            ax.set_xticks([])
        ax.margins(x=0.12)
        ax.set_xlabel(title.format(north=f"{tables.north_of(path)} north"))
        ax.grid(alpha=0.3)
    if flagged.sum() <= _MOST_LABELS:
        for text, at in zip(flags[flagged], depth[flagged], strict=True):
            edge = row[-1].get_yaxis_transform()
            row[-1].text(1.03, at, label(text), color=ALARM, size=8, va="center", transform=edge)
    top, bottom = (np.nanmin(depth), np.nanmax(depth)) if np.isfinite(depth).any() else (0, 1)
    margin = max(0.04 * (bottom - top), 0.5)
    for ax in row:
        ax.set_ylim(bottom + margin, top - margin)
    row[0].set_ylabel(vertical)
    row[0].yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _keys(
    path: pd.DataFrame, holes: list[Trace], ellipses: bool = True
) -> dict[str, dict[str, Any]]:
    """Return the label and the style of each legend entry that these holes need."""
    keys: dict[str, dict[str, Any]] = {}
    if (_flags(path) != "").any():
        keys["Flagged"] = _FLAGGED
    if tables.is_bridged(path).any():
        keys["Bridged"] = _BRIDGED
    if any(hole.depth[-1] > hole.measured + 1e-6 for hole in holes):
        name = "Projected" if tables.is_marked(path, "projected").any() else "Not surveyed"
        keys[name] = _UNMEASURED | {"color": MUTED}
    if holes and has_values(path, ["planned_dip"]):
        keys["Planned"] = _PLANNED
    if holes and ellipses and has_values(path, ["cov_east_north"]):
        model = path["uncertainty_model"].iloc[0]
        keys[f"95% uncertainty\n({model})"] = _ELLIPSE | {"marker": "o", "ms": 11, "mew": 0}
    return keys


def _handles(keys: dict[str, dict[str, Any]]) -> list[Line2D]:
    return [Line2D([], [], label=name, **style) for name, style in keys.items()]


def _legend(figure: Any, path: pd.DataFrame, holes: list[Trace]) -> None:
    keys: dict[str, dict[str, Any]] = {}
    names = tables.hole_codes(path)[0]
    if 1 < len(names) <= len(SERIES):
        keys = {label(name): {"color": colour} for name, colour in zip(names, SERIES, strict=False)}
    keys |= _keys(path, holes)
    if tables.is_marked(path, "corrected").any():
        keys["Azimuth as measured, with steel"] = _MEASURED
    elif "Bridged" in keys:
        keys["Azimuth as measured"] = _MEASURED
    if tables.has_failed(path, "dogleg").any():
        keys["Dogleg failed"] = _FAILED
    if has_values(path, ["expected_field"]):
        keys["Expected field"] = _EXPECTED
    if keys:
        figure.legend(handles=_handles(keys), loc="outside upper center", ncols=5, frameon=False)
