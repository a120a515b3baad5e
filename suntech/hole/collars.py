"""Collars: where each hole starts, which way, and how deep it goes."""

import numpy as np
import pandas as pd

from suntech.columns import Floats, numbers, require, vectors
from suntech.errors import DataError, Message, Remedy
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.stations import Shots, sort_shots, with_stated
from suntech.hole.tables import MAX_DEPTH, POSITION, Doubt
from suntech.hole.ties import tied_shots

_OVERSHOOT = 1.0  # metres by which a station may lie below the total depth
_DIP_APART = 20.0  # degrees between a collar's dip and the first station's that raise a doubt
_BEND = 5 / 30  # degrees a metre


def collar_rows(collars: pd.DataFrame, names: pd.Index) -> tuple[pd.DataFrame, Indices]:
    """The collars with one row for each hole, and each named hole's row among them, or -1."""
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
    """A column as numbers, or all NaN if there is no such column."""
    if name not in collars.columns:
        return np.full(len(collars), np.nan)
    require(collars, [name], "Placing collars")
    return numbers(collars, name)


def collar_positions(collars: pd.DataFrame, names: pd.Index, doubt: Doubt) -> Floats:
    """East, north and elevation of each named hole, shape (3, holes). NaN for no collar."""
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
            "These collars have no direction to follow, and no measurements: "
            f"{tables.name_holes(collars['hole'].take(unused))}."
        )
    found = np.vstack([points, np.full(3, np.nan)])[places].T
    if (missing := np.isnan(found).any(axis=0)).any():
        doubt(
            f"No complete collar for {tables.name_holes(names[missing])}, so positions there are "
            "NaN. Add the collar, or check the hole's spelling."
        )
    return found


def _total_depths(collars: pd.DataFrame) -> Floats:
    total = stated(collars, "total_depth")  # databases write 0 or -999 for "none"
    return np.where((total > 0) & (total <= MAX_DEPTH), total, np.nan)


def total_depths(collars: pd.DataFrame, shots: Shots, doubt: Doubt) -> Floats:
    """Each hole's total depth as its collar states it, or NaN."""
    collars, places = collar_rows(collars, shots.names)
    total = np.append(_total_depths(collars), np.nan)[places]
    if len(short := np.unique(shots.hole[shots.depth > total[shots.hole] + _OVERSHOOT])):
        doubt(
            "Stations lie below the collar's total depth, so the hole ends at the last of them: "
            f"{tables.name_holes(shots.names[short])}. Check the units of both tables."
        )
    return total


def shots_from_collars(table: pd.DataFrame, collars: pd.DataFrame | None, doubt: Doubt) -> Shots:
    """`sort_shots`, with the directions that the collars state as rows marked `from_collar`.

    A hole gets one at depth 0 unless it was measured there, and one at its total depth if it was
    not measured at all. A hole with a tie-in gets the directions that lead there instead.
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
    # One azimuth would make a CoreCam's dips count as shots that had lost theirs.
    wanted &= ~np.isin(hole, np.flatnonzero(shots.dips_only))

    if (wrong := wanted & _contradicted(shots, hole, dip)).any():
        doubt(
            f"The collar's direction is not used for {tables.name_holes(names[wrong])}: its dip is "
            "far from the first station's. Check the dip sign of both tables."
        )
        wanted &= ~wrong

    norths = collar_norths(collars)
    north = tables.north_of(table) if len(table) else _usual(norths[wanted & ~vertical])
    differs = wanted & ~vertical & (norths != north)
    if (other := differs & (norths != "unstated")).any():
        unused = (
            f"The collar's direction is not used for {tables.name_holes(names[other])}: its north "
            f"is not the survey's ({north}). To turn both to one north, "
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
    """Whether each collar's dip has the wrong sign, or is a database's 0 for none."""
    usable = np.flatnonzero(shots.usable)
    surveyed, first = np.unique(shots.hole[usable], return_index=True)
    below = np.full((2, len(shots.names) + 1), np.nan)
    below[:, surveyed] = shots.dip[usable[first]], shots.depth[usable[first]]
    measured, depth = below[:, hole]
    apart = np.abs(dip - measured)
    return (apart > _DIP_APART) & ((dip * measured < 0) | ((dip == 0) & (apart > depth * _BEND)))


def collar_norths(collars: pd.DataFrame, column: str = "north_reference") -> np.ndarray:
    """The north of each collar's azimuth. It is no probe's, so it is not magnetic by default."""
    norths = collars.get(column, pd.Series(index=collars.index, dtype=object))
    norths = norths.astype(object).fillna("unstated").to_frame("north_reference")
    return tables.row_norths(norths).to_numpy(dtype=object)


def _usual(norths: np.ndarray) -> str:
    return str(pd.Series(norths).mode()[0]) if len(norths) else "unstated"


def unstated_collars(names: np.ndarray, north: str) -> Message:
    """The doubt about collar azimuths that were joined to a survey as they stood."""
    return Message(
        f"Nothing says which north the collar's azimuth is from in {tables.name_holes(names)}, so "
        f"it is taken to be {north} north. ",
        Remedy("collar_north", python="state it in the collars' north_reference column"),
        ".",
    )
