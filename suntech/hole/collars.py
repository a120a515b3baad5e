"""Collars: where each hole starts, its direction there, and its total depth."""

import numpy as np
import pandas as pd

from suntech.columns import Floats, require, vectors
from suntech.errors import DataError, Message, Remedy
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.stations import Shots, sort_shots, with_stated
from suntech.hole.tables import MAX_DEPTH, POSITION, Doubt
from suntech.hole.ties import tied_shots

_OVERSHOOT = 1.0  # metres by which a station may lie below the total depth
_DIP_APART = 20.0  # degrees between a collar's dip and the first station's that get a warning
_BEND = 5 / 30  # degrees per metre that a hole may bend


def collar_rows(collars: pd.DataFrame, names: pd.Index) -> tuple[pd.DataFrame, Indices]:
    """Remove repeated collars, and find the collar of each hole in `names`.

    Returns the remaining collars, and each hole's row number in them (-1 if it has no collar).
    """
    require(collars, [], "Placing collars")
    if "hole" not in collars.columns and collars.index.name == "hole":
        collars = collars.reset_index()
    if len(collars) == len(names) == 1 and ("hole" not in collars.columns or names[0] == ""):
        return collars, np.zeros(1, dtype=np.intp)
    require(collars, ["hole"], "Placing collars")
    known = pd.Index([*map(tables.hole_text, collars["hole"])])
    if known.has_duplicates:
        stated = {"position": POSITION, "direction": ("dip", "azimuth"), "depth": ["total_depth"]}
        for what, columns in stated.items():
            values = collars.filter(items=columns).assign(hole=known.array)
            holes = pd.Index(values.drop_duplicates()["hole"])
            if holes.has_duplicates:
                twice = tables.name_holes(holes[holes.duplicated()].unique())
                raise DataError(f"More than one collar {what} is given for {twice}. Keep one.")
        collars, known = collars[~known.duplicated()], known.unique()
    return collars, tables.find_holes(names, known)


def stated(collars: pd.DataFrame, name: str) -> Floats:
    """Return a column of the collars as numbers, or all NaN if there is no such column."""
    return tables.column(collars, name, "Placing collars")


def collar_positions(collars: pd.DataFrame, names: pd.Index, doubt: Doubt) -> Floats:
    """Return the east, north and elevation of each hole's collar, with shape (3, holes).

    The values are NaN for a hole that has no collar.
    """
    require(collars, [], "Placing collars")
    if "longitude" in collars.columns and "east" not in collars.columns:
        raise DataError(
            "The collars are in longitude and latitude. ",
            Remedy("crs", python="put them in metres with local_collars"),
            ".",
        )
    collars, places = collar_rows(collars, names)
    points = vectors(collars, POSITION, "Placing collars")
    points[~np.isfinite(points)] = np.nan
    if len(unused := np.delete(np.arange(len(collars)), places[places >= 0])):
        doubt(
            "These holes have a collar, but no measurements and no usable collar direction: "
            f"{tables.name_holes(collars['hole'].take(unused))}."
        )
    found = np.vstack([points, np.full(3, np.nan)])[places].T
    if (missing := np.isnan(found).any(axis=0)).any():
        doubt(
            f"The collar is missing or incomplete for {tables.name_holes(names[missing])}, so the "
            "positions are left empty. Add the collar, or check the hole's spelling."
        )
    return found


def _total_depths(collars: pd.DataFrame) -> Floats:
    total = stated(collars, "total_depth")  # databases write 0 or -999 for "none"
    return np.where((total > 0) & (total <= MAX_DEPTH), total, np.nan)


def total_depths(collars: pd.DataFrame, shots: Shots, doubt: Doubt) -> Floats:
    """Return each hole's total depth from its collar, or NaN if the collar states none."""
    collars, places = collar_rows(collars, shots.names)
    total = np.append(_total_depths(collars), np.nan)[places]
    if len(short := np.unique(shots.hole[shots.depth > total[shots.hole] + _OVERSHOOT])):
        doubt(
            "Stations lie below the collar's total depth, so these holes end at their last "
            f"station: {tables.name_holes(shots.names[short])}. Check the units of the collars "
            "and of the measurements."
        )
    return total


def shots_from_collars(table: pd.DataFrame, collars: pd.DataFrame | None, doubt: Doubt) -> Shots:
    """Sort the shots, and add rows for the direction of each hole at its collar.

    The added rows have `from_collar` set to true:

    - A hole gets a row at depth 0, unless the hole has a measurement there.
    - A hole with no measurements also gets a row at its total depth.
    - A hole with a tie-in (a known position of its first station) does not use the collar's
      direction. The hole gets rows whose directions lead from the collar to that position.
    """
    shots = tied_shots(sort_shots(table, doubt), doubt)
    table = shots.table
    if collars is None or "dip" not in getattr(collars, "columns", ()):
        return shots
    collars, places = collar_rows(collars, shots.names if len(table) else shots.names[:0])
    dip, azimuth, total = stated(collars, "dip"), stated(collars, "azimuth"), _total_depths(collars)
    hole = np.full(len(collars), -1)
    hole[places[places >= 0]] = np.flatnonzero(places >= 0)
    names = np.append(shots.names.to_numpy(dtype=object), np.nan)[hole]
    if (hole < 0).any():
        names[hole < 0] = collars["hole"].to_numpy(dtype=object)[hole < 0]
    vertical = arcs.is_vertical(dip)
    wanted = pd.notna(names) & (np.abs(dip) <= 90) & (vertical | tables.is_azimuth(azimuth))
    wanted &= ~np.isin(hole, shots.hole[shots.usable & (shots.depth < 1e-6)])
    # If a CoreCam's hole got one azimuth, its shots would be rejected for having none.
    wanted &= ~np.isin(hole, np.flatnonzero(shots.dips_only))

    if (wrong := wanted & _contradicted(shots, hole, dip)).any():
        doubt(
            f"The collar's direction is not used for {tables.name_holes(names[wrong])}, because "
            "the collar's dip is far from the first station's dip. Check the dip sign in the "
            "collars and in the measurements."
        )
        wanted &= ~wrong

    norths = collar_norths(collars)
    commonest = pd.Series(norths[wanted & ~vertical]).mode().get(0, "unstated")
    north = tables.north_of(table) if len(table) else str(commonest)
    differs = wanted & ~vertical & (norths != north)
    if (other := differs & (norths != "unstated")).any():
        unused = (
            f"The collar's direction is not used for {tables.name_holes(names[other])}, because "
            f"the collar's azimuth is not from the same north as the survey ({north}). To turn "
            "both to one north, "
        )
        doubt(Message(unused, Remedy("site", python="call to_north"), "."))
    if north != "grid" and (differs & ~other).any():
        doubt(unstated_collars(names[differs & ~other], north))
    if not (wanted := wanted & ~other).any():
        return shots

    alone = wanted & ~np.isin(hole, shots.hole) & np.isfinite(total)
    rows = np.concatenate([np.flatnonzero(wanted), np.flatnonzero(alone)])
    added = pd.DataFrame(
        {
            "hole": names[rows].tolist(),
            "depth": np.concatenate([np.zeros(wanted.sum()), total[alone]]),
            "dip": dip[rows],
            "azimuth": np.where(tables.is_azimuth(azimuth), azimuth, np.nan)[rows],
        }
    )
    return with_stated(shots, added, north)


def _contradicted(shots: Shots, hole: Indices, dip: Floats) -> Mask:
    """Return whether each collar's dip disagrees with the first station of its hole.

    This finds a dip with the wrong sign, and a dip of 0 that was written to mean "not known".
    """
    usable = np.flatnonzero(shots.usable)
    surveyed, first = np.unique(shots.hole[usable], return_index=True)
    below = np.full((2, len(shots.names) + 1), np.nan)
    below[:, surveyed] = shots.dip[usable[first]], shots.depth[usable[first]]
    measured, depth = below[:, hole]
    apart = np.abs(dip - measured)
    return (apart > _DIP_APART) & ((dip * measured < 0) | ((dip == 0) & (apart > depth * _BEND)))


def collar_norths(collars: pd.DataFrame, column: str = "north_reference") -> np.ndarray:
    """Return the north that each collar's azimuth is measured from.

    A collar that states no north gets "unstated". This differs from measurements, which are assumed
    to be from magnetic north.
    """
    norths = collars.get(column, pd.Series(index=collars.index, dtype=object))
    norths = norths.astype(object).fillna("unstated").to_frame("north_reference")
    return tables.row_norths(norths).to_numpy(dtype=object)


def unstated_collars(names: np.ndarray, north: str) -> Message:
    """Make the warning that the collars of these holes do not state their north.

    The warning says that their azimuths are assumed to be measured from `north`.
    """
    return Message(
        f"Nothing says which north the collar's azimuth is from in {tables.name_holes(names)}, so "
        f"it is taken to be {north} north. ",
        Remedy("collar_north", python="state it in the collars' north_reference column"),
        ".",
    )
