"""Carrying a hole on below its last station, by its recent trend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import Floats
from suntech.errors import warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.position.targets import PLAN, by_hole, distance_from_plan, require_holes
from suntech.hole.position.uncertainty import position_uncertainty, with_projected_errors
from suntech.hole.trajectory import Course, as_path, course_of

_RECENT, _FEWEST = 150.0, 3  # the metres of hole that give the trend, and the least stations
_STEP, _MOST_STEPS = 10.0, 200  # metres between projected rows, and their number in one hole
# Real holes leave their projection by this factor times the distance to the power 1.5, as one
# standard deviation. It rises with the hole's recent turning. See benchmarks/position.py.
_LEAST_WANDER, _MOST_WANDER, _WANDER_BY_TURN = 0.0015, 0.0048, 4.0
_MEMORY = 600.0  # metres, after which a hole that was straight is as uncertain as any other
_PER_HOLE = ("hole", "north_reference", "total_depth", "uncertainty_model", *PLAN)


def project(path: pd.DataFrame, depth: float | Mapping[Any, float] | pd.Series) -> pd.DataFrame:
    """The path, carried on to `depth` by its recent trend.

    The trend is the rate at which the hole turned over its last 150 m. It counts in full if the
    hole turned steadily, and less if it did not. Stations that are moving or magnetically
    disturbed, and not bridged, are left out of it. An earlier projection is replaced.

    Parameters
    ----------
    path
        From `desurvey`, `position_uncertainty` or `check_holes`.
    depth
        Metres along the hole: one number, or a dict or Series by hole. A hole that is surveyed to
        that depth gets no new rows.

    Returns
    -------
    pandas.DataFrame
        With a new row about every 10 m, in which `projected` is true. Their uncertainty is the
        survey's together with `sigma_trend` (m), which is how far real holes leave their trend.

    Raises
    ------
    DataError
        If a depth is negative or not a number, or names a hole that is not in the path.
    """
    path = as_path(path)
    path = path[~tables.is_marked(path, "projected")].assign(projected=False, sigma_trend=0.0)
    if "cov_east_north" not in path.columns:
        path = position_uncertainty(path)
    stations, course = course_of(path)
    shots, names = stations.shots, stations.shots.names
    goal = by_hole(depth, names, "The depth to project to", 0, tables.MAX_DEPTH, "m")
    if isinstance(depth, Mapping | pd.Series):
        require_holes(pd.Series(depth).index, names)
    holes, end = np.unique(course.hole), np.zeros(len(names))
    np.maximum.at(end, shots.hole, shots.depth)
    holes = holes[goal[holes] > end[holes] + 1e-6]
    if not len(holes):
        return path

    rows = shots.rows[stations.first][stations.count > 0]
    disturbed = tables.has_flag(path, "M*") | tables.has_failed(path, "field")
    disturbed = (disturbed | tables.has_failed(path, "field dip")) & ~tables.is_bridged(path)
    real = ~tables.is_marked(path, "from_collar")[rows] | (course.depth == 0)  # not to a tie-in
    sound = real & ~(disturbed | tables.has_flag(path, "!", "?"))[rows]
    sound |= real & (np.bincount(course.hole, sound)[course.hole] < _FEWEST)
    last, turn, wander = _trends(course, sound, len(names))
    if len(few := holes[np.bincount(course.hole, real)[holes] < _FEWEST]):
        warn(
            f"A trend needs {_FEWEST} stations, so the projection is a straight line for "
            f"{tables.name_holes(names[few])}."
        )

    steps = np.ceil((goal - end)[holes] / _STEP).clip(1, _MOST_STEPS).astype(int)
    hole, tops = np.repeat(holes, steps), np.cumsum(steps) - steps
    length = np.repeat((goal - end)[holes] / steps, steps)
    to_go = np.repeat(tops + steps - 1, steps) - np.arange(len(hole))
    depths = goal[hole] - to_go * length
    beyond, start = depths - course.depth[last[hole]], course.direction[:, last[hole]]
    towards = np.cross(turn[:, hole], start, axis=0)
    rate = np.sqrt(arcs.dot(towards, towards)).clip(1e-15)
    turned = np.minimum(rate * beyond, np.pi / 2)  # no trend is trusted to turn a hole back
    direction = start * np.cos(turned) + towards / rate * np.sin(turned)

    above, position = np.roll(direction, 1, axis=1), np.empty_like(direction)
    origin, above[:, tops], _ = course.at(holes, end[holes])
    bends = arcs.chords(above, direction, length, position)
    position = arcs.running_sum(position, tops) + np.repeat(origin, steps, axis=1)
    dip, azimuth = arcs.dip_and_azimuth(direction)
    wander = wander[hole] + (_MOST_WANDER - wander[hole]) * (beyond / _MEMORY).clip(0, 1)
    added = path.filter(items=_PER_HOLE).iloc[rows[last[hole]]]
    added = added.assign(
        depth=depths,
        dip=dip,
        azimuth=np.where(shots.dips_only[hole], np.nan, azimuth),
        **dict(zip(tables.POSITION, position, strict=True)),
        dogleg=np.degrees(bends) * arcs.DOGLEG_LENGTH / length,
        projected=True,
        sigma_trend=wander * beyond**1.5,
    )
    blank = dict.fromkeys(["flags", "problems", "not_checked", "steel", "steel_code"], "")
    blank = blank | dict.fromkeys(path.select_dtypes(bool), False)
    blank = blank | {"shots": 0, "verdict": "projected"}
    added = added.assign(**{n: v for n, v in blank.items() if n in path and n not in added})
    both = pd.concat([path.iloc[shots.rows], added], ignore_index=True)
    both = both.iloc[np.argsort(np.append(shots.hole, hole), kind="stable")].reset_index(drop=True)
    both.attrs = dict(path.attrs)
    return with_projected_errors(distance_from_plan(both) if set(PLAN) <= set(both) else both)


def _trends(course: Course, sound: Mask, count: int) -> tuple[Indices, Floats, Floats]:
    """For each hole: its last sound station, its turn in radians a metre, and its wander.

    A turn is a vector along the axis that the hole turns about.
    """
    places = np.flatnonzero(sound)
    hole, depth, direction = course.hole[places], course.depth[places], course.direction[:, places]
    last = np.searchsorted(hole, np.arange(count), side="right") - 1
    from_end = last[hole] - np.arange(len(hole))
    recent = (depth >= depth[last[hole]] - _RECENT) | (from_end < _FEWEST)
    used = np.bincount(hole, recent, count)

    def turn(among: Mask) -> Floats:
        def mean(values: Floats) -> Floats:
            total = np.bincount(hole, among * values, count)
            return np.asarray(total / np.bincount(hole, among, count).clip(1))

        offset = depth - mean(depth)[hole]
        middle = np.array([mean(part) for part in direction])
        slope = np.array([mean(part * offset) for part in direction]) / mean(offset**2).clip(1e-12)
        return np.asarray(np.cross(middle, slope, axis=0) / arcs.dot(middle, middle).clip(1e-12))

    half = (used[hole] - 1) // 2
    whole = turn(recent)
    change = turn(recent & (from_end >= half)) - turn(from_end <= half)
    steady, unsteady = arcs.dot(whole, whole), arcs.dot(change, change)
    # In real holes, a turn that changed from one half of the length to the other does not go on.
    share = steady / (steady + 4 * unsteady).clip(1e-30) * (used >= _FEWEST)
    wander = np.minimum(_LEAST_WANDER + _WANDER_BY_TURN * np.sqrt(steady + unsteady), _MOST_WANDER)
    return places[last], whole * share, np.where(used >= _FEWEST, wander, _MOST_WANDER)
