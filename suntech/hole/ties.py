"""Handle tie-ins. A tie-in is the known offset from a collar to a deep first station.

Other software accepts only collars and directions, and has no tie-ins. So this module adds a few
rows above the first station. The directions in these rows make the path pass through the known
position. All later steps use these rows.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, Message, Remedy
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices
from suntech.hole.stations import Shots, Stations, combine, sort_shots, with_stated
from suntech.hole.tables import Doubt

TieIn = Sequence[float] | Mapping[str, Sequence[float]] | None

TIE = ("tie_east", "tie_north", "tie_down")
LONG_GAP = 200.0  # metres of hole with no station
ROUNDING = 0.1  # metres by which a report's rounded position may be missed
_FRACTIONS = np.array([0, 0.25, 0.5, 0.75, 0.95, 1])  # of the first station's depth
_UP = np.array([[1], [1], [-1]])


def with_tie_in(table: pd.DataFrame, tie_in: TieIn) -> pd.DataFrame:
    """Store each tie-in (the offset from the collar to the first station) in the table.

    The offset goes into the columns `tie_east`, `tie_north` and `tie_down`, in the rows of the
    hole's first station.
    """
    if tie_in is None:
        return table
    require(table, ["depth"], "A tie-in")
    shots, (names, hole) = sort_shots(table, tables.ignore), tables.hole_codes(table)
    if not isinstance(tie_in, Mapping):
        if len(names) > 1:
            raise DataError(f"There are {len(names):,} holes. Say which hole the tie-in is for.")
        tie_in = {names[0]: tie_in}
    offsets = table.reindex(columns=list(TIE)).to_numpy(dtype=float, copy=True)
    for name, given in tie_in.items():
        offset = pd.to_numeric(np.ravel(given), errors="coerce")
        if len(offset) != len(TIE) or not np.isfinite(offset).all():
            raise DataError(f"A tie-in is three numbers: east, north and down. You gave {given!r}.")
        own, measured = (tables.find_holes(pd.Index([name]), n)[0] for n in (names, shots.names))
        if not len(depths := np.unique(shots.depth[shots.measured & (shots.hole == measured)])):
            raise DataError(
                f"There is a tie-in for {name}, but that hole has no station. Check the hole's "
                "name."
            )
        offsets[hole == own] = np.nan
        top = depths[_tops(np.zeros(len(depths), np.intp), depths)]
        offsets[(hole == own) & (numbers(table, "depth") == top)] = offset
    return table.assign(**dict(zip(TIE, offsets.T, strict=True)))


def _tops(hole: Indices, depth: Floats) -> Indices:
    """Find each hole's first station.

    A station at depth 0 is skipped if there is a long gap between it and the next station.
    """
    tops = arcs.run_starts(hole)
    below = np.minimum(tops + 1, len(hole) - 1)
    return tops + ((depth[tops] == 0) & (hole[below] == hole[tops]) & (depth[below] > LONG_GAP))


def tied_shots(shots: Shots, doubt: Doubt) -> Shots:
    """Add rows above the first station of each hole that has a tie-in.

    A tie-in is the known offset from the collar to the first station. The directions in the added
    rows make the path reach that position.
    """
    if not set(TIE) <= set(shots.table.columns):
        return shots
    stations = combine(shots, tables.ignore, among=shots.measured)
    hole, depth = shots.hole[shots.starts], shots.depth[shots.starts]
    offsets = np.array([shots.mean(shots.values(name), shots.measured) for name in TIE]) * _UP
    known = np.flatnonzero((stations.count > 0) & ~shots.dips_only[hole])
    tops = known[_tops(hole[known], depth[known])]
    added = []
    for top in tops[np.isfinite(offsets[:, tops].sum(axis=0))]:
        name, along = shots.names[hole[top]], depth[top] * _FRACTIONS
        surface = stations.direction[:, known[(hole[known] == hole[top]) & (known < top)]]
        directions, miss = _lead_in(along, offsets[:, top], surface, stations.direction[:, top])
        if miss > ROUNDING + 0.001 * depth[top]:
            doubt(
                f"The tie-in of {tables.name_holes([name])} is not used, because {depth[top]:g} m "
                "of hole cannot reach it. Give the tie-in in metres from the collar, and not as "
                "map coordinates."
            )
        elif depth[top] > 0:
            dip, azimuth = arcs.dip_and_azimuth(directions)
            rows = {"hole": name, "depth": along, "dip": dip, "azimuth": azimuth}
            added.append(pd.DataFrame(rows)[surface.shape[1] : -1])
    if not added:
        return shots
    # A path that is desurveyed a second time has such rows already.
    stated = pd.concat(added)
    tied = tables.find_holes(pd.Index(stated["hole"]), shots.names)
    old = shots.rows[
        tables.is_marked(shots.table, "from_collar")[shots.rows] & np.isin(shots.hole, tied)
    ]
    return with_stated(shots, stated, tables.north_of(shots.table), without=old)


def _lead_in(depths: Floats, end: Floats, first: Floats, last: Floats) -> tuple[Floats, float]:
    """Find a direction at each depth, so that the path ends at the point `end`.

    `last` is the direction at the last depth. `first` is the direction at depth 0, as an array of
    three rows and one column. If that direction is not known, `first` has no columns.

    Returns two values: the directions, and the distance in metres by which the path misses `end`.
    """
    from scipy.optimize import least_squares

    def directions(free: Floats) -> Floats:
        vectors = np.column_stack([first, free.reshape(3, -1), last])
        return vectors / np.linalg.norm(vectors, axis=0)

    def miss(free: Floats) -> Floats:
        along, steps = directions(free), np.empty((3, len(depths) - 1))
        arcs.chords(along[:, :-1], along[:, 1:], np.diff(depths), steps)
        return steps.sum(axis=1) - end

    # The start is one arc of about the right length, which bends towards the last direction.
    reach = float(np.linalg.norm(end))
    if not reach or not depths[-1]:
        return np.tile(last[:, None], len(depths)), max(reach, depths[-1])
    chord = end / reach
    side = last - chord * (last @ chord) + np.cross(chord, [1e-6, 2e-6, 3e-6])
    turn = np.sqrt(6 * max(1 - reach / depths[-1], 0)) * (2 * _FRACTIONS[:-1] - 1)
    start = np.outer(chord, np.cos(turn)) + np.outer(side / np.linalg.norm(side), np.sin(turn))
    found = least_squares(miss, start[:, first.shape[1] :].ravel(), method="dogbox", max_nfev=50)
    return directions(found.x), float(np.linalg.norm(found.fun))


def long_gaps(stations: Stations) -> tuple[Indices, Floats]:
    """Find each long part of a hole that has no station and no tie-in.

    Returns the station at the lower end of each such gap, and the gap's length in metres.
    """
    shots, known = stations.shots, stations.count > 0
    places = stations.first if known.all() else np.arange(len(shots.rows))[stations.first][known]
    hole, depth = shots.hole[places], shots.depth[places]
    length, tops = np.empty_like(depth), arcs.run_starts(hole)
    np.subtract(depth[1:], depth[:-1], out=length[1:])  # np.diff would copy the depths twice
    length[tops] = depth[tops]
    if len(long := np.flatnonzero(length > LONG_GAP)):
        lead_in = shots.lead_in[places]
        long = long[np.isin(long, tops) | ~(lead_in[long - 1] | lead_in[long])]
        return np.flatnonzero(known)[long], length[long]
    return long, length[long]


def check_course(stations: Stations, position: Floats, doubt: Doubt) -> None:
    """Warn of long gaps between stations, and of stated positions that disagree with the path.

    For a hole with a tie-in, the positions in the table are compared with `position`, which was
    worked out from the angles.
    """
    shots = stations.shots
    hole, depth = shots.hole[stations.first], shots.depth[stations.first]
    ends, lengths = long_gaps(stations)
    if len(ends):
        where = [
            f"{tables.name_holes([shots.names[hole[end]]])} from {depth[end] - length:.6g} to "
            f"{depth[end]:.6g} m"
            for end, length in zip(ends, lengths, strict=True)
        ]
        gap = f"There is a long gap with no station in {tables.listing(where)}. "
        gap += "Positions below the gap may have large errors."
        tie = Message(
            " If the position of the first deep station is known, ", Remedy("tie_in"), "."
        )
        shallow = hole[shots.measured[stations.first] & (depth > 0) & (depth <= LONG_GAP)]
        starts_deep = not np.isin(hole[ends], shallow).all()
        doubt(Message(gap, tie if starts_deep else "", code="long-gap"))
    if set(TIE) <= set(shots.table.columns):
        stated = np.array([shots.values(name)[stations.first] for name in TIE]) * _UP
        apart = np.linalg.norm(position - stated, axis=0)
        wrong = (apart > 1 + 0.002 * depth) & np.isin(hole, shots.hole[shots.lead_in])
        if wrong.any():
            doubt(
                f"The file's own positions are up to {apart[wrong].max():.1f} m from those that "
                f"its angles give, in {tables.name_holes(shots.names[np.unique(hole[wrong])])}. "
                "The tie-in may be wrong too. Check the unit of the file's positions, and which "
                "north they are from."
            )
