"""Measure a hole's distance from its planned line, and from a target point."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import Floats, require, vectors
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices
from suntech.hole.collars import collar_norths, collar_rows, stated, unstated_collars
from suntech.hole.position.uncertainty import covariances, position_uncertainty
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import as_path, course_of, end_depths, traces

PLAN = ("planned_dip", "planned_azimuth")
Angles: TypeAlias = float | Mapping[Any, float] | pd.Series
Target: TypeAlias = Sequence[float] | pd.DataFrame


def distance_from_plan(
    path: pd.DataFrame, *, dip: Angles | None = None, azimuth: Angles | None = None
) -> pd.DataFrame:
    """Find each station's distance from the straight line that was planned from the collar.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey`. Include each hole from its top, because the collar's position is
        worked out from the first station.
    dip, azimuth : float, or a dict or Series by hole, optional
        The plan in degrees. The dip is positive down, and the azimuth is from the path's north. The
        default is the plan that `check_holes` took from the collars.

    Returns
    -------
    pandas.DataFrame
        The path with `planned_dip`, `planned_azimuth` and the shortest distance `off_plan` (m).
        `off_right` (left is negative) and `off_up` (below is negative) are the parts of that
        distance, looking down the planned hole.

    Raises
    ------
    DataError
        If an angle is out of range, or if there is no plan.
    """
    path = as_path(path)
    names, hole = tables.hole_codes(path)
    angles = []
    for given, column, limit in zip((dip, azimuth), PLAN, (90, 360), strict=True):
        if given is None:
            require(path, [column], "Without dip and azimuth, the distance from the plan")
            given = path[column].groupby(np.array([*names, None], dtype=object)[hole]).first()
        what = f"The {column.replace('_', ' ')}"
        angles.append(by_hole(given, names, what, -limit, limit, "degrees"))
    if (unplanned := np.isnan(angles[0] + angles[1])).any() and dip is not None:
        warn(f"No planned dip and azimuth were given for {tables.name_holes(names[unplanned])}.")
    dips, azimuths = (np.append(np.where(unplanned, np.nan, each), np.nan)[hole] for each in angles)
    collars = course_of(path)[1].collars(len(names))
    offset = vectors(path, POSITION, "Distance from the plan").T - collars[:, hole]
    right = arcs.dot(offset, arcs.right_side(azimuths))
    up = arcs.dot(offset, arcs.high_side(dips, azimuths))
    off = {"off_plan": np.hypot(right, up), "off_right": right, "off_up": up}
    return path.assign(planned_dip=dips, planned_azimuth=azimuths, **off)


def with_plan(path: pd.DataFrame, collars: pd.DataFrame) -> pd.DataFrame:
    """Add each station's distance from the planned line of its hole.

    If a hole has no planned dip and azimuth, the collar's direction is used as the plan.
    """
    names, north = tables.hole_codes(path)[0], tables.north_of(path)
    collars, rows = collar_rows(collars, names)
    planned, own = ([stated(collars, n) for n in each] for each in (PLAN, ("dip", "azimuth")))
    has_plan = np.isfinite(planned).any(axis=0)
    dip, azimuth = np.where(has_plan, planned, own)
    norths = collar_norths(collars)
    if "planned_north_reference" in collars.columns:
        norths = np.where(has_plan, collar_norths(collars, "planned_north_reference"), norths)
    azimuth = np.where(vertical := arcs.is_vertical(dip), 0.0, azimuth)
    usable = (np.abs(dip) <= 90) & tables.is_azimuth(azimuth)
    same_north = vertical | np.isin(norths, [north, "unstated"])
    if (other := np.append(usable & ~same_north, False)[rows]).any():
        warn(
            f"The plan is not used for {tables.name_holes(names[other])}, because the planned "
            "azimuth and the survey are from different norths."
        )
    unstated = np.append(has_plan & usable & ~vertical & (norths == "unstated"), False)[rows]
    if unstated.any() and north in ("magnetic", "true"):  # a plan is usually on the grid
        warn(unstated_collars(names[unstated].to_numpy(), north))
    angles = np.where(usable & same_north, [dip, azimuth % 360], np.nan)
    if np.isnan(angles[:, rows[rows >= 0]]).all() or path.empty:
        return path
    rows = np.append(rows, -1)[tables.hole_codes(path)[1]]
    columns = {name: np.append(each, np.nan)[rows] for name, each in zip(PLAN, angles, strict=True)}
    return distance_from_plan(path.assign(**columns))


def planned_lines(path: pd.DataFrame) -> dict[Any, Floats]:
    """Return the two ends of each hole's planned line, as an array of shape (3, 2).

    The line has the same length as the hole.
    """
    if not set(PLAN) <= set(path.columns):
        return {}
    stations, course = course_of(path)
    shots, tops = stations.shots, arcs.run_starts(stations.shots.hole)
    holes = shots.hole[tops]
    collars = course.collars(len(shots.names))[:, holes]
    way = arcs.direction(*(shots.values(name)[tops] for name in PLAN))
    lines = np.stack([collars.T, (collars + way * end_depths(shots)[holes]).T], axis=-1)
    drawn = np.isfinite(lines).all(axis=(1, 2))
    return dict(zip(shots.names[holes[drawn]], lines[drawn], strict=True))


def miss_distance(path: pd.DataFrame, target: Target) -> pd.DataFrame:
    """Find how closely each hole passes a target point.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey` or `check_holes`. Call `project` first if the hole is not yet deep
        enough.
    target : (east, north, elevation) or pandas.DataFrame
        One point for every hole, in metres. Or a table with those columns and `hole`, with a row
        for each target.

    Returns
    -------
    pandas.DataFrame
        A row for each hole and target. `depth`, `east`, `north` and `elevation` are the hole's
        closest point, and `miss` is its distance (m). `off_right` and `off_up` say how far the hole
        passes to the right of the target and above it, looking down the hole. `sigma_miss` is one
        standard deviation of the miss, and is NaN where the hole was neither surveyed nor
        projected. `projected` is true below the last station. `beyond_end` is true if the hole ends
        before it passes the target.

    Raises
    ------
    DataError
        If the target is not three finite numbers, or names a hole that is not in the path.
    """
    path = as_path(path)
    if "cov_east_north" not in path.columns:
        path = position_uncertainty(path)
    (stations, course), lines = course_of(path), traces(path)
    shots, points = stations.shots, target_points(target)
    hole = np.arange(len(lines))
    if isinstance(target, pd.DataFrame) and "hole" in target.columns:
        hole = require_holes(pd.Index(target["hole"]), shots.names)
    else:
        hole, points = np.repeat(hole, points.shape[1]), np.tile(points, len(hole))

    depth, end = np.zeros(len(hole)), end_depths(shots)[hole]
    for row, trace in enumerate(lines[each] for each in hole):
        if len(trace.depth) > 1:
            steps, ahead = np.diff(trace.points), points[:, [row]] - trace.points[:, :-1]
            part = (arcs.dot(ahead, steps) / arcs.dot(steps, steps).clip(1e-12)).clip(0, 1)
            best = np.nan_to_num(np.hypot.reduce(ahead - part * steps), nan=np.inf).argmin()
            depth[row] = trace.depth[best] + part[best] * np.diff(trace.depth)[best]
    position, along, _ = course.at(hole, np.nan_to_num(depth))
    position[:, np.isnan(depth)] = np.nan
    offset = position - points
    dip, azimuth = arcs.dip_and_azimuth(along)
    miss, high = np.hypot.reduce(offset), arcs.high_side(dip, azimuth)
    way = np.where(miss > 1e-6, offset / miss.clip(1e-6), high)

    sigma, spread = np.full(len(hole), np.nan), covariances(path)[shots.rows]
    for row, each in enumerate(hole):
        own = np.flatnonzero((shots.hole == each) & np.isfinite(spread[:, 0, 0]))
        sigmas = np.sqrt(np.einsum("i,nij,j->n", way[:, row], spread[own], way[:, row]).clip(0))
        sigma[row] = np.interp(depth[row], [0, *shots.depth[own]], [0, *sigmas], right=np.nan)
    placed = np.where(np.isfinite(miss), 1.0, np.nan)
    return pd.DataFrame(
        {
            "hole": shots.names[hole],
            "depth": depth * placed,
            **dict(zip(POSITION, position, strict=True)),
            "miss": miss,
            "off_right": arcs.dot(offset, arcs.right_side(azimuth)),
            "off_up": arcs.dot(offset, high),
            "sigma_miss": sigma * placed,
            "projected": depth > np.array([lines[each].measured for each in hole]) + 1e-6,
            "beyond_end": (depth > end - 1e-6) & (arcs.dot(offset, along) < -0.01),
        }
    )


def target_points(target: Target) -> Floats:
    """Return the points of a target, shape (3, n). Raises `DataError` unless all are finite."""
    if isinstance(target, pd.DataFrame):
        given = vectors(target, POSITION, "A target").tolist()
    elif np.shape(np.array(target, dtype=object)) == (3,):
        given = [list(target)]
    else:
        raise DataError(f"A target must be its east, north and elevation, not {target!r}.")
    named = (zip(POSITION, point, strict=True) for point in given)
    points = [[checked(v, f"The target's {name}", -np.inf) for name, v in each] for each in named]
    return np.reshape(points, (-1, 3)).T


def by_hole(given: Any, names: pd.Index, what: str, low: float, high: float, unit: str) -> Floats:
    """Return a value for each hole, from one number or from a dict or Series by hole.

    A hole that is not in the dict or Series gets NaN.
    """
    if not isinstance(given, Mapping | pd.Series):
        return np.full(len(names), checked(given, what, low, high, unit))
    given = pd.Series(given).dropna()
    if given.index.has_duplicates:
        raise DataError(f"{what} is given twice for one hole. Keep one.")
    values = [checked(value, what, low, high, unit) for value in given]
    return np.append(values, np.nan)[tables.find_holes(names, given.index)]


def require_holes(asked: pd.Index, names: pd.Index) -> Indices:
    """Return the index in `names` of each hole in `asked`. A missing hole raises `DataError`."""
    if ((places := tables.find_holes(asked, names)) < 0).any():
        unknown = tables.name_holes(asked[places < 0])
        raise DataError(f"There is no hole with the name {unknown}. Check the spelling.")
    return places
