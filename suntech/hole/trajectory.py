"""Work out the position of each station, and of any point between, by minimum curvature."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.columns import Floats, numbers, require, vectors
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.collars import collar_positions, shots_from_collars, total_depths
from suntech.hole.stations import Shots, Stations, combine, other_columns, sort_shots
from suntech.hole.tables import MAX_DEPTH, POSITION, Doubt
from suntech.hole.ties import TieIn, check_course, with_tie_in
from suntech.orientation.angles import angle_between, wrap_360

_KINK = 95.0  # degrees between two stations. An oil well may really turn by a right angle.
_ARC_STEP = np.radians(1.0)  # the most that a trace turns between two points


@dataclass(frozen=True)
class Course:
    """The stations that have a direction, sorted by hole and depth."""

    hole: Indices
    depth: Floats
    direction: Floats
    position: Floats

    def neighbours(self, hole: Indices, depth: Floats) -> tuple[Indices, Indices, Mask]:
        """Find the two stations on either side of each depth.

        Returns three arrays: the index of the station above, the index of the station below, and
        whether the hole has any station. If a depth is above the first station or below the last,
        both indices point to the nearest station.
        """
        keys = tables.station_keys(self.hole, self.depth)
        after = np.searchsorted(keys, tables.station_keys(hole, depth), side="right")
        top, end = np.searchsorted(self.hole, hole), np.searchsorted(self.hole, hole, side="right")
        found = end > top
        upper, lower = (np.clip(at, top, end - 1) * found for at in (after - 1, after))
        return upper, lower, found

    def collars(self, count: int) -> Floats:
        """Return each hole's position at depth 0, with shape (3, count).

        `count` is the number of holes.
        """
        return self.at(np.arange(count), np.zeros(count))[0]

    def at(self, hole: Indices, depth: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the position, direction and dogleg at each depth.

        The hole follows its arcs between the stations, and runs straight beyond them.
        """
        if not len(self.depth):
            nothing = np.full((7, len(depth)), np.nan)
            return nothing[:3], nothing[3:6], nothing[6]
        upper, lower, found = self.neighbours(hole, depth)
        run, span = depth - self.depth[upper], self.depth[lower] - self.depth[upper]
        span[span == 0] = np.inf
        start = self.direction[:, upper]
        end = np.where(run == 0, start, self.direction[:, lower])
        direction, position = arcs.direction_between(start, end, run / span), np.empty_like(start)
        arcs.chords(start, direction, run, position)
        position += self.position[:, upper]
        dogleg = angle_between(start, end, axis=0) * arcs.DOGLEG_LENGTH / span
        position[:, ~found] = direction[:, ~found] = dogleg[~found] = np.nan
        return position, direction, dogleg


def desurvey(
    measurements: pd.DataFrame, collars: pd.DataFrame | None = None, *, tie_in: TieIn = None
) -> pd.DataFrame:
    """Work out the path of each hole by minimum curvature.

    A hole runs straight from its collar to its first station. Shots at one depth are averaged as
    vectors, and flagged shots are used only if their depth has no unflagged shot. Excluded
    measurements (flag `X*`) are always left out, and a warning says how many there are.

    A warning names everything that cannot be used, and any gap of over 200 m with no station. A
    depth with no usable shot keeps its row, with `shots` 0 and a position from the other stations.
    A hole with dips but no azimuths (from a CoreCam) gets elevations only.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Has `depth` (metres along the hole), `dip` (degrees, positive down) and `azimuth` (degrees),
        in any order of rows. `hole` and `flags` are used if they are there.
    collars : pandas.DataFrame, optional
        Has `hole`, `east`, `north` and `elevation` (m). By default, every hole starts from (0, 0,
        0). A collar's `dip` and `azimuth` give a row at depth 0, unless the hole was measured
        there. A hole with only a collar is straight, with a second row at its `total_depth`.
    tie_in : (east, north, down), or a dict of those by hole, optional
        The offset from the collar to the hole's first station, in metres. It uses the same north as
        the measurements. By default, the columns `tie_east`, `tie_north` and `tie_down` are used.
        Five rows are added to the hole, with directions that lead from the collar to that point.

    Returns
    -------
    pandas.DataFrame
        A row for each hole and depth, sorted by those. It adds `east`, `north` and `elevation` (m,
        up), `dogleg` (degrees per 30 m over the interval above), `shots` (the number used),
        `north_reference` and the collar's `total_depth`. `from_collar` marks the rows that come
        from a collar or a tie-in. They are not measurements, and their `shots` is 0.

    Raises
    ------
    DataError
        If a column is missing, no row has a depth, or a tie-in is for a hole that has no stations.

    Examples
    --------
    >>> import suntech as st
    >>> import pandas as pd
    >>> table = pd.DataFrame({"depth": [0, 100], "dip": 30, "azimuth": 90})
    >>> st.desurvey(table)[["east", "elevation"]].iloc[-1].round(1).tolist()
    [86.6, -50.0]
    """
    shots = shots_from_collars(with_tie_in(measurements, tie_in), collars, warn)
    return path_of(combine(shots, warn), collars, warn)


def path_of(stations: Stations, collars: pd.DataFrame | None, doubt: Doubt) -> pd.DataFrame:
    """Work out the path from the stations, as the table that `desurvey` returns."""
    shots, reference = stations.shots, tables.north_of(stations.shots.table)
    hole, depth = shots.hole[stations.first], shots.depth[stations.first]
    known = stations.count > 0
    if known.all():
        position, dogleg = _follow(hole, depth, stations.direction)
    else:
        position, dogleg = np.empty((3, len(depth))), np.empty(len(depth))
        given = hole[known], depth[known], stations.direction[:, known]
        position[:, known], dogleg[known] = _follow(*given)
        course = Course(*given, position[:, known])
        position[:, ~known], _, dogleg[~known] = course.at(hole[~known], depth[~known])
    incomplete = not known.all() or len(shots.rows) < len(shots.table)
    if incomplete and len(lost := shots.names.delete(np.unique(hole[known]))):
        doubt(
            f"No usable measurement was found for {tables.name_holes(lost)}, so no position can "
            "be worked out."
        )
    if len(hairpins := np.flatnonzero(known & np.isnan(dogleg))):
        where = tables.name_rows(shots.table, shots.rows[stations.first][hairpins])
        doubt(
            f"The hole doubles back, so it has no positions at or below {where}. Check the dip "
            "sign."
        )
    if len(kinks := _kinks(depth, dogleg, known)):
        where = tables.name_rows(shots.table, shots.rows[stations.first][kinks])
        doubt(
            f"The hole turns by over {_KINK:g}° between two stations, just above {where}. Check "
            "the dip sign and azimuth."
        )
    if shots.dips_only.any():
        doubt(
            f"No azimuth was recorded for {tables.name_holes(shots.names[shots.dips_only])}, "
            "which is normal for a CoreCam. The elevations come from the dips alone. East and "
            "north are left empty."
        )
        position[:2, shots.dips_only[hole]] = np.nan
    check_course(stations, position, doubt)
    if collars is not None:
        names = shots.names if len(shots.table) else shots.names[:0]
        position += collar_positions(collars, names, doubt)[:, hole]

    azimuth = stations.azimuth
    in_range = not ((azimuth < 0) | (azimuth >= 360)).any()
    columns = {
        "hole": shots.names.array.take(hole),
        "depth": depth.copy(),
        "dip": stations.dip.copy(),
        "azimuth": azimuth.copy() if in_range else wrap_360(azimuth),
        **dict(zip(POSITION, position, strict=True)),
        "dogleg": dogleg,
        "shots": stations.count,
        "flags": stations.flags,
        "north_reference": pd.Index([reference]).array.repeat(len(depth)),
    }
    if {"from_collar", "projected"} & set(shots.table.columns):
        columns["shots"] = stations.count * shots.measured[stations.first]
    if collars is not None and "total_depth" in collars.columns:
        columns["total_depth"] = total_depths(collars, shots, doubt)[hole]
    path = pd.DataFrame(columns, copy=False)
    if not set(shots.table.columns) <= set(columns):
        path = pd.concat([path, other_columns(stations, set(columns))], axis=1)
    path.attrs = dict(shots.table.attrs)
    if collars is not None and (path.attrs.get("units") or collars.attrs.get("grid_units")):
        path.attrs["collar_units"] = collars.attrs.get("units", "m")
        path.attrs["grid_units"] = collars.attrs.get("grid_units")
    return path


def _kinks(depth: Floats, dogleg: Floats, known: Mask) -> Indices:
    """Find the stations where the hole turns more sharply than any drill can."""
    places = slice(None) if known.all() else known
    turn = dogleg[places][1:] * np.diff(depth[places])
    sharp = np.flatnonzero(turn > _KINK * arcs.DOGLEG_LENGTH) + 1
    return np.flatnonzero(known)[sharp] if len(sharp) else sharp


def _follow(hole: Indices, depth: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Work out the positions from the collar, and the doglegs, for all the holes at once."""
    tops = arcs.run_starts(hole)
    length = np.diff(depth)
    length[tops[1:] - 1] = 1.0  # the step from one hole to the next is replaced below
    steps, dogleg = np.empty((3, len(depth))), np.empty(len(depth))
    turn = arcs.chords(direction[:, :-1], direction[:, 1:], length, steps[:, 1:])
    turn *= np.degrees(arcs.DOGLEG_LENGTH)
    np.divide(turn, length, out=dogleg[1:])
    steps[:, tops], dogleg[tops] = direction[:, tops] * depth[tops], 0.0
    position = arcs.running_sum(steps, tops)
    if (hairpin := np.isnan(dogleg)).any():
        position[:, arcs.running_sum(hairpin.astype(float), tops) > 0] = np.nan
    return position, dogleg


def as_path(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table if it has positions already, and desurvey it if it has none."""
    require(table, ["depth", "dip", "azimuth"], "Following a hole")
    if not set(POSITION) <= set(table.columns):
        return desurvey(table)
    if len(kept := tables.without_excluded(table, warn)) < len(table):
        warn(
            "This table has positions already, and they may depend on its excluded measurements. "
            "Call desurvey to work them out again."
        )
    return kept


def course_of(path: pd.DataFrame) -> tuple[Stations, Course]:
    """Split a path into the two objects that are needed to find positions along it.

    Returns all the `Stations`, and a `Course` that has only the stations with a known direction.
    """
    stations = combine(sort_shots(path, tables.ignore), tables.ignore)
    shots, known = stations.shots, stations.count > 0
    first = np.arange(len(shots.rows))[stations.first][known]
    position = vectors(shots.table, POSITION, "Following a hole")[shots.rows[first]].T
    direction = stations.direction[:, known]
    return stations, Course(shots.hole[first], shots.depth[first], direction, position)


@dataclass(frozen=True)
class Trace:
    """A hole as a line from its collar to its end.

    `measured` is the depth of the hole's last measurement, in metres.
    """

    name: Any
    depth: Floats
    points: Floats  # (3, n): NaN where there is no position
    measured: float


def end_depths(shots: Shots) -> Floats:
    """Return the depth of each hole's end: its total depth, or its last row if that is deeper."""
    ends = np.zeros(len(shots.names))
    np.fmax.at(ends, shots.hole, np.fmax(shots.depth, shots.values("total_depth")))
    return ends


def traces(path: pd.DataFrame) -> list[Trace]:
    """Make a line for each hole, through its stations and enough other points to show its arcs."""
    stations, course = course_of(path)
    shots, holes = stations.shots, np.arange(len(stations.shots.names))
    turn = np.radians(angle_between(course.direction[:, :-1], course.direction[:, 1:], axis=0))
    pieces = np.where(np.diff(course.hole) == 0, np.ceil(turn / _ARC_STEP), 0).astype(int)
    upper = np.repeat(np.arange(len(pieces)), pieces)
    part = (np.arange(len(upper)) - (np.cumsum(pieces) - pieces)[upper]) / pieces[upper]
    between = course.depth[upper] + part * np.diff(course.depth)[upper]
    hole = np.concatenate([shots.hole, holes, holes, course.hole[upper]])
    depth = np.concatenate([shots.depth, np.zeros(len(holes)), end_depths(shots), between])
    order = np.unique(tables.station_keys(hole, depth), return_index=True)[1]
    hole, depth, measured = hole[order], depth[order], np.zeros(len(holes))
    np.maximum.at(measured, shots.hole, shots.depth * shots.measured)
    cuts = arcs.run_starts(hole)[1:]
    points = np.split(course.at(hole, depth)[0], cuts, axis=1)
    return [*map(Trace, shots.names, np.split(depth, cuts), points, measured)]


def positions_at(path: pd.DataFrame, depths: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Find the position and the direction of a hole at any depths.

    Between stations, the hole follows its minimum-curvature arcs. Above the first station and below
    the last, it runs straight or follows its tie-in.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey`.
    depths : array of float, or pandas.DataFrame
        Depths in metres along the hole. If you give numbers, they are used in every hole. A table
        needs a `depth` column, and also a `hole` column if the path has several holes. The table's
        rows and other columns are kept.

    Returns
    -------
    pandas.DataFrame
        Has `hole`, `depth`, `dip` and `azimuth` (degrees), `east`, `north` and `elevation` (m), and
        `north_reference`. `extended` is true outside the surveyed part of the hole. An unknown hole
        or an impossible depth gets NaN, with a warning.

    Raises
    ------
    DataError
        If the depths are not numbers, or if a `hole` column is needed and missing.
    """
    path = as_path(path)
    stations, course = course_of(path)
    names = stations.shots.names
    points = depths if isinstance(depths, pd.DataFrame) else _in_every_hole(names, depths)
    require(points, ["depth"], "Finding positions")
    if "hole" not in (*points.columns, *points.index.names):
        if len(names) > 1:
            raise DataError(f"The path has {len(names)} holes. Add a hole column to the depths.")
        points = points.assign(hole=names[0])
    asked, codes = tables.hole_codes(points)
    hole, depth = np.append(tables.find_holes(asked, names), -1)[codes], numbers(points, "depth")
    hole[~((depth >= 0) & (depth <= MAX_DEPTH))] = -1
    depth = np.where(hole >= 0, depth, 0.0)

    position, direction, _ = course.at(hole, depth)
    upper, lower, found = course.neighbours(hole, depth)
    if not found.all():
        warn(
            f"No position was found for {tables.name_rows(points, np.flatnonzero(~found))}. Each "
            "row needs the name of a surveyed hole, and a depth of 0 or more."
        )
    dip, azimuth = arcs.dip_and_azimuth(direction)
    azimuth[stations.shots.dips_only[hole]] = np.nan
    extended = found & (upper == lower)
    extended[extended] = np.abs(depth[extended] - course.depth[upper[extended]]) > 1e-6
    # A hole that has only a collar direction is not surveyed anywhere below the collar.
    extended |= found & (depth > 0) & ~np.isin(hole, stations.shots.hole[stations.shots.measured])
    lead_in = stations.shots.lead_in[stations.first][stations.count > 0]
    lead_in |= np.roll(lead_in & (course.depth > 0), -1)  # a measured surface row above a tie-in
    extended[found] |= lead_in[upper[found]] & (depth[found] > 0)
    return points.assign(
        dip=dip,
        azimuth=azimuth,
        **dict(zip(POSITION, position, strict=True)),
        extended=extended,
        north_reference=tables.north_of(path),
    )


def _in_every_hole(names: pd.Index, depths: ArrayLike) -> pd.DataFrame:
    try:
        values = np.asarray(depths, dtype=float).ravel()
    except (TypeError, ValueError):
        raise DataError("depths must be numbers, or a table with hole and depth.") from None
    return pd.DataFrame({"hole": names.repeat(len(values)), "depth": np.tile(values, len(names))})
