"""Predict the path of a hole below its last station, from how the deepest part curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import Floats
from suntech.errors import warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.checks import Tolerances, dogleg
from suntech.hole.position.targets import PLAN, by_hole, distance_from_plan, require_holes
from suntech.hole.position.uncertainty import position_uncertainty, with_projected_errors
from suntech.hole.trajectory import Course, as_path, course_of
from suntech.orientation.angles import wrap_180

_RECENT, _FEWEST = 150.0, 3  # the metres of hole that give the trend, and the least stations
_STEEP = 80.0  # degrees of dip, beyond which the azimuth has no steady rate
_STEP, _MOST_STEPS = 10.0, 200  # metres between projected rows, and their number in one hole
# The standard deviation of real holes from their projection is a factor (the wander) times the
# distance to the power 1.5. The factor rises with recent turning. See benchmarks/position.py.
_LEAST_WANDER, _MOST_WANDER, _WANDER_BY_TURN = 0.0015, 0.0048, 4.0
_MEMORY = 600.0  # metres, after which a hole that was straight is as uncertain as any other
_BLANK: dict[Any, Any] = {"shots": 0, "verdict": "projected"}
_BLANK |= dict.fromkeys(["flags", "problems", "not_checked", "steel", "steel_code"], "")
_PER_HOLE = ("hole", "north_reference", "total_depth", "uncertainty_model", *PLAN)


def project(path: pd.DataFrame, depth: float | Mapping[Any, float] | pd.Series) -> pd.DataFrame:
    """Extend each hole to a greater depth by its recent trend.

    The trend is the rate at which the hole turned over its last 150 m. The full rate is used if the
    hole turned steadily, and a smaller rate is used if it did not. The trend leaves out stations at
    which the probe was moving, and those that are magnetically disturbed and not bridged. An
    earlier projection is replaced.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey`, `position_uncertainty` or `check_holes`.
    depth : float, or a dict or Series by hole
        Metres along the hole. A hole that is surveyed to that depth gets no new rows.

    Returns
    -------
    pandas.DataFrame
        The path with a new row about every 10 m, in which `projected` is true. The uncertainty of
        these rows combines the uncertainty of the survey with `sigma_trend` (m). `sigma_trend` is
        the standard deviation of the distance between real holes and their projections.

    Raises
    ------
    DataError
        If a depth is negative or not a number, or names a hole that is not in the path.

    Warns
    -----
    SuntechWarning
        If a hole has fewer than three stations, so that it is projected straight. Also if a
        projection starts from a station that is flagged or fails a check.

    Examples
    --------
    >>> import suntech as st
    >>> import pandas as pd
    >>> table = pd.DataFrame({"depth": [0, 50, 100], "dip": [60, 59, 58], "azimuth": 90})
    >>> round(float(st.hole.project(table, 200)["dip"].iloc[-1]), 1)
    56.0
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
    disturbed = tables.has_flag(path, "M*") | tables.has_failed(path, "field", "field dip")
    moving = tables.has_flag(path, "!", "?") | tables.has_failed(path, "gravity")
    unsound = (moving | (disturbed & ~tables.is_bridged(path)))[rows]
    # A collar's direction is often only the plan, so it counts only in a hole with no survey.
    real = shots.measured[stations.first][stations.count > 0]
    real |= (course.depth == 0) & ~np.isin(course.hole, course.hole[real])
    sound = real & ~unsound
    sound |= real & (np.bincount(course.hole, sound)[course.hole] < _FEWEST)
    last, turn, rates, wander = _trends(course, sound, len(names))
    if len(few := holes[np.bincount(course.hole, real)[holes] < _FEWEST]):
        warn(
            f"A trend needs {_FEWEST} stations, so the projection is a straight line for "
            f"{tables.name_holes(names[few])}."
        )
    # A sharp last turn may be a wedge or a mistake. Only the user can tell which.
    unsound |= tables.has_failed(path, "dogleg", "repeats", "in/out", "steel")[rows]
    if "problems" not in path.columns:
        turns = dogleg(stations, shots.values("dogleg")[stations.first], Tolerances())
        unsound |= turns.failed[stations.count > 0]
    if len(starts := last[holes][unsound[last[holes]]]):
        warn(
            "The projection may be wrong by more than its uncertainty says, because it starts "
            "from a station that is flagged or fails a check: "
            f"{tables.name_rows(path, rows[starts])}. If that measurement is wrong, exclude it."
        )

    steps = np.ceil((goal - end)[holes] / _STEP).clip(1, _MOST_STEPS).astype(int)
    hole, tops = np.repeat(holes, steps), np.cumsum(steps) - steps
    length = np.repeat((goal - end)[holes] / steps, steps)
    to_go = np.repeat(tops + steps - 1, steps) - np.arange(len(hole))
    depths = goal[hole] - to_go * length
    beyond = depths - course.depth[last[hole]]
    # No trend is trusted to turn a hole by more than a right angle.
    speed = np.hypot.reduce([*turn, *np.radians(rates)]).clip(1e-15)[hole]
    trusted = np.minimum(beyond, np.pi / 2 / speed)
    angles = arcs.dip_and_azimuth(course.direction[:, last[hole]]) + rates[:, hole] * trusted
    start = arcs.direction(*angles)
    towards = np.cross(turn[:, hole], start, axis=0) * trusted
    turned = np.hypot.reduce(towards)
    direction = start * np.cos(turned) + towards * np.sinc(turned / np.pi)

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
    blank = dict.fromkeys(path.select_dtypes(bool), False) | _BLANK
    added = added.assign(**{n: v for n, v in blank.items() if n in path and n not in added})
    both = pd.concat([path.iloc[shots.rows], added], ignore_index=True)
    both = both.iloc[np.argsort(np.append(shots.hole, hole), kind="stable")].reset_index(drop=True)
    both.attrs = dict(path.attrs)
    return with_projected_errors(distance_from_plan(both) if set(PLAN) <= set(both) else both)


def _trends(course: Course, sound: Mask, count: int) -> tuple[Indices, Floats, Floats, Floats]:
    """Work out how the deepest part of each hole curves, so that the hole can be extended.

    Each hole is fitted in two ways: as one circular arc, and as constant rates of change of dip and
    azimuth. The better fit is used, and the result of the other fit is set to zero. Only the
    stations that `sound` marks are used.

    Returns four arrays, each with an entry for every hole:

    - the index of the last station that was used
    - the turn of the arc in radians per metre, as a vector along the axis of the arc
    - the rates of change of dip and azimuth, in degrees per metre
    - the factor that sets the uncertainty of the extended part of the hole
    """
    places = np.flatnonzero(sound)
    hole, depth, direction = course.hole[places], course.depth[places], course.direction[:, places]
    last = np.searchsorted(hole, np.arange(count), side="right") - 1
    from_end = last[hole] - np.arange(len(hole))
    recent = (depth >= depth[last[hole]] - _RECENT) | (from_end < _FEWEST)
    used = np.bincount(hole, recent, count)
    dip, azimuth = arcs.dip_and_azimuth(direction)
    series = np.vstack([direction, dip, wrap_180(azimuth - azimuth[last[hole]])])

    def fit(among: Mask) -> Floats:
        def mean(values: Floats) -> Floats:
            total = np.bincount(hole, among * values, count)
            return np.asarray(total / np.bincount(hole, among, count).clip(1))

        offset = depth - mean(depth)[hole]
        middle = np.array([mean(part) for part in direction])
        slope = np.array([mean(part * offset) for part in series]) / mean(offset**2).clip(1e-12)
        turn = np.cross(middle, slope[:3], axis=0) / arcs.dot(middle, middle).clip(1e-12)
        return np.vstack([turn, slope[3:]])

    half = (used[hole] - 1) // 2
    whole = fit(recent)
    change = fit(recent & (from_end >= half)) - fit(from_end <= half)
    steady, off_arc = np.hypot.reduce(whole[:3]), np.hypot.reduce(change[:3])
    off_rates = np.radians(np.hypot(change[3], change[4] * np.cos(np.radians(dip[last]))))
    by_rates = (off_rates < off_arc) & (np.abs(dip[last]) < _STEEP)
    unsteady = np.where(by_rates, off_rates, off_arc)
    # In real holes, a turn does not continue if it differs between the two halves of the length.
    whole *= steady**2 / (steady**2 + 4 * unsteady**2).clip(1e-30) * (used >= _FEWEST)
    wander = np.minimum(_LEAST_WANDER + _WANDER_BY_TURN * np.hypot(steady, unsteady), _MOST_WANDER)
    wander[used < _FEWEST] = _MOST_WANDER
    return places[last], whole[:3] * ~by_rates, whole[3:] * by_rates, wander
