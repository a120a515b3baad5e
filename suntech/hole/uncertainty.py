"""How far the hole may be from where the survey puts it, and how far it is from the plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import Floats, vectors
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import as_path, course_of
from suntech.orientation.angles import NEAR_VERTICAL, wrap_360


@dataclass(frozen=True, kw_only=True)
class InstrumentErrors:
    """Independent errors, each one standard deviation.

    `azimuth` and `dip` (degrees) and `depth` (a fraction: 0.001 is 1 m in 1,000) are systematic:
    the same at every station of a hole. The `random_` ones are drawn afresh at each station.
    `bridged_azimuth` is one more error, shared by the bridged stations.
    """

    azimuth: float = 0.35
    dip: float = 0.25
    depth: float = 0.0
    random_azimuth: float = 0.0
    random_dip: float = 0.0
    bridged_azimuth: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            high, unit = (0.1, "a fraction") if field.name == "depth" else (20, "degrees")
            checked(getattr(self, field.name), f"The {field.name} error", 0, high, unit)


_USUAL = InstrumentErrors()


def position_uncertainty(path: pd.DataFrame, *, errors: InstrumentErrors = _USUAL) -> pd.DataFrame:
    """`path` (from `desurvey`) with each position's uncertainty, as one standard deviation.

    Adds `sigma_east`, `sigma_north`, `sigma_elevation` and their root sum of squares
    `sigma_position`, in metres, and the ellipse in plan: semi-axes `ellipse_major` and
    `ellipse_minor`, and `ellipse_azimuth` in [0, 180). The errors are propagated to first order.
    Steeper than 85°, the dip error also acts sideways. The collar is taken as exact, and the hole
    as straight from there to its first station. A corrected azimuth adds its `azimuth_std`, as
    one more systematic error. A hole with only a collar gets NaN.
    """
    path = as_path(path)
    stations, course = course_of(path)
    shots, known = stations.shots, stations.count > 0
    dip, first = stations.dip[known], shots.rows[stations.first][known]
    # A vertical station has no azimuth of its own: it lies in the plane that the hole turns into.
    stated = pd.Series(np.where(arcs.is_vertical(dip), np.nan, stations.azimuth[known]))
    azimuth = stated.groupby(course.hole).bfill().groupby(course.hole).ffill().fillna(0).to_numpy()
    tops = arcs.run_starts(course.hole)
    above = np.diff(course.depth, prepend=0.0)
    above[tops] = course.depth[tops]
    # A station steers half the interval below it and half of that above; the first, all above.
    below = np.append(above[1:], 0.0)[: len(above)] / 2
    below[tops - 1] = 0.0
    own = above / 2
    own[tops] = above[tops]

    def systematic(shift: Floats) -> Floats:
        return _outer(arcs.running_sum(shift * (own + below), tops) - shift * below)

    def random(shift: Floats) -> Floats:
        full = _outer(shift * (own + below))
        return arcs.running_sum(full.copy(), tops) - full + _outer(shift * own)

    def shifts(dip_error: float, azimuth_error: Floats | float) -> Iterator[Floats]:
        sideways = azimuth_error * np.cos(np.radians(dip))
        sideways = np.where(np.abs(dip) > NEAR_VERTICAL, np.maximum(sideways, dip_error), sideways)
        yield np.radians(dip_error) * arcs.high_side(dip, azimuth)
        yield np.radians(sideways) * arcs.right_side(azimuth)

    bridged = tables.is_bridged(path)[first]
    steel = np.nan_to_num(shots.values("azimuth_std")[stations.first][known])
    steel[bridged | ~tables.is_marked(path, "corrected")[first]] = 0.0
    covariance = systematic(errors.depth * course.direction)
    for shift in shifts(errors.dip, errors.azimuth):
        covariance += systematic(shift)
    for error in (np.where(bridged, errors.bridged_azimuth, 0.0), steel):
        for shift in shifts(0.0, error):
            covariance += systematic(shift)
    for shift in shifts(errors.random_dip, errors.random_azimuth):
        covariance += random(shift)

    by_station, by_row = np.full((4, len(known)), np.nan), np.full((4, len(path)), np.nan)
    by_station[:, known] = covariance
    by_row[:, shots.rows] = by_station[:, shots.station]
    # An instrument's errors say nothing of a hole that it never went down.
    by_row[:, shots.rows[~np.isin(shots.hole, shots.hole[shots.measured])]] = np.nan
    by_row[:3][np.isnan(vectors(path, POSITION, "Position uncertainty")).T] = np.nan
    (east, north, up), across = np.maximum(by_row[:3], 0.0), by_row[3]
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, across)
    return path.assign(
        sigma_east=np.sqrt(east),
        sigma_north=np.sqrt(north),
        sigma_elevation=np.sqrt(up),
        sigma_position=np.sqrt(east + north + up),
        ellipse_major=np.sqrt(mean + spread),
        ellipse_minor=np.sqrt(np.maximum(mean - spread, 0.0)),
        ellipse_azimuth=wrap_360(np.degrees(np.arctan2(2 * across, north - east))) / 2,
    )


def _outer(shift: Floats) -> Floats:
    """The covariances that are reported: east², north², up² and east × north."""
    return np.vstack([shift * shift, shift[0] * shift[1]])


def distance_from_plan(
    path: pd.DataFrame, *, dip: float | Mapping[Any, float], azimuth: float | Mapping[Any, float]
) -> pd.DataFrame:
    """`path` (from `desurvey`) with its distance from the straight line planned from the collar.

    `dip` (positive down) and `azimuth` (from the path's own north) are degrees: one number, or a
    dict or Series by hole. Adds `off_plan`, the shortest distance in metres, and its parts looking
    down the planned hole: `off_right` (left negative) and `off_up` (below negative).
    The collar is found from the first station, so pass whole holes.
    """
    path = as_path(path)
    stations, course = course_of(path)
    names, hole = stations.shots.names, tables.hole_codes(path)[1]
    dips = _by_hole(dip, names, "The planned dip", -90, 90)
    azimuths = _by_hole(azimuth, names, "The planned azimuth", -360, 360)
    if (unplanned := np.isnan(dips + azimuths)).any():
        warn(f"No planned dip and azimuth for {tables.name_holes(names[unplanned])}.")
    holes: Indices = np.arange(len(names))
    collars = course.at(holes, np.zeros(len(names)))[0]
    offset = vectors(path, POSITION, "Distance from the plan").T - collars[:, hole]
    offset[:, (hole < 0) | unplanned[hole]] = np.nan
    right = arcs.dot(offset, arcs.right_side(azimuths)[:, hole])
    up = arcs.dot(offset, arcs.high_side(dips, azimuths)[:, hole])
    return path.assign(off_plan=np.hypot(right, up), off_right=right, off_up=up)


def _by_hole(angle: Any, names: pd.Index, name: str, low: float, high: float) -> Floats:
    if not isinstance(angle, Mapping | pd.Series):
        return np.full(len(names), checked(angle, name, low, high, "degrees"))
    given = pd.Series(angle).dropna()
    if given.index.has_duplicates:
        raise DataError(f"{name} is given twice for one hole. Keep one.")
    values = [checked(value, name, low, high, "degrees") for value in given]
    return np.append(values, np.nan)[tables.find_holes(names, given.index)]
