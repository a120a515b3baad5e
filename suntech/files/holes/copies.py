"""Joining tables that may be copies of one survey, made at different times."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import warn
from suntech.hole import tables
from suntech.hole.arcs import Indices, Mask
from suntech.orientation.angles import wrap_180

COPIES_DIFFER = "copies-differ"  # the code of a warning
_SAME_DEPTH, _SAME_ANGLE = 0.001, 0.011  # metres and degrees; a report rounds its values


@dataclass(frozen=True)
class _Copy:
    """One hole of one table, with its edits that are in force and those that were undone."""

    hole: str
    edits: list[str]
    undone: list[str]

    def lacks(self, other: "_Copy") -> set[str]:
        """The other copy's edits, and its undoing of them, that this one has never had."""
        undoings = {f"Undone: {text}" for text in other.undone if text not in self.undone}
        return set(other.edits) - {*self.edits, *self.undone} | undoings

    def follows(self, other: "_Copy") -> bool:
        """Whether this has had all the other's edits, and has made or undone one since."""
        return bool(other.edits) and not self.lacks(other) and self.edits != other.edits


def join_copies(
    parts: Sequence[pd.DataFrame],
    names: Sequence[str],
    *,
    alike: Sequence[str] = (),
    latest_first: bool = False,
    outdated: Collection[int] = (),
) -> pd.DataFrame:
    """The tables as one, with one row for each press. Warnings call the tables by their `names`.

    The hole and depth are those of the latest copy, and the values those of the latest that has
    any. An exclusion stays unless a later copy is known to have taken it back.

    Rows with no probe or time are copies if the columns `alike` are equal. `latest_first` says that
    the order of the tables is known, and those at the places `outdated` are then only compared.
    """
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    table.attrs = {}
    origin = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    copy, keys = pd.factorize(
        pd.Series(list(zip(origin, _holes(table), strict=True)), dtype=object)
    )
    copies = [
        _Copy(hole, tables.edits_of(parts[place], hole), parts[place].attrs.get("undone_edits", []))
        for place, hole in keys
    ]
    press = _presses(table, origin, alike)
    if (again := pd.Series(press).duplicated().to_numpy()).any():
        files = np.array(names, dtype=object)[origin]
        warn(
            f"{again.sum():,} measurements that an earlier file also has are counted once: "
            f"{tables.listing(list(dict.fromkeys(files[again])))}."
        )
        rank = copy if latest_first else _ranks(table, press, copy, copies)[copy]
        used, copies = _merged(table, press, copy, copies, rank, np.isin(origin, list(outdated)))
        _warn_of_differences(table, used, files.tolist())
        table = used[~again].reset_index(drop=True)

    table.attrs = {"simulated": any(part.attrs.get("simulated") for part in parts if len(part))}
    if edits := [text for each in copies for text in each.edits]:
        by_hole: dict[str, list[str]] = {}
        for each in copies:
            by_hole.setdefault(each.hole, []).extend(each.edits)
        table.attrs |= {"edits": edits, "edits_by_hole": by_hole}
    if undone := [text for part in parts for text in part.attrs.get("undone_edits", ())]:
        table.attrs["undone_edits"] = undone
    return table


def _holes(table: pd.DataFrame) -> pd.Series:
    return table.reindex(columns=["hole"])["hole"].fillna("").map(tables.hole_text)


def _merged(
    table: pd.DataFrame,
    press: Indices,
    copy: Indices,
    copies: list[_Copy],
    rank: Indices,
    outdated: Mask,
) -> tuple[pd.DataFrame, list[_Copy]]:
    """What to use in place of each row, and the copies that are the latest for some row."""
    latest = _best(press, rank)
    # A row that only an older copy has must follow the rest of its hole to the new name.
    holes = [each.hole for each in copies]
    for row in np.argsort(rank):
        if latest[row] != row:
            holes[copy[row]] = holes[copy[latest[row]]]
    overruled = [copies[b].follows(copies[a]) for a, b in zip(copy, copy[latest], strict=True)]
    excluded = tables.is_excluded(table) & ~outdated & ~np.array(overruled)
    empty = outdated | table["dip"].isna().to_numpy()
    used = table.take(_best(press, rank + len(copies) * empty)).assign(
        hole=[holes[each] for each in copy[latest]], depth=table["depth"].to_numpy()[latest]
    )
    used = tables.with_excluded(used.reset_index(drop=True), np.isin(press, press[excluded]))
    return used, [replace(copies[each], hole=holes[each]) for each in np.unique(copy[latest])]


def _presses(table: pd.DataFrame, origin: Indices, alike: Sequence[str]) -> Indices:
    """A number for each row, which its copies in other tables share."""
    press = np.arange(len(table))
    if not {"probe", "hole", "depth", "dip"} <= set(table.columns):
        return press
    timed = np.zeros(len(table), dtype=bool)
    if (time := tables.times(table)) is not None:
        # A table with dates alone cannot tell one press from another.
        has_clock = (time > time.dt.normalize()).groupby(origin).transform("any")
        timed = (has_clock & time.notna() & (table["probe"].fillna("") != "")).to_numpy()
    for rows, columns in ((timed, ["probe", "time"]), (~timed, list(alike))):
        if columns and rows.any():
            same = table[rows].groupby(columns, dropna=False).ngroup()
            # Presses of one table are never copies, even if a spreadsheet has cut off the seconds.
            turn = same.groupby([same, origin[rows]]).cumcount()
            press[rows] = same.index.to_series().groupby([same, turn]).transform("first")
    return press


def _ranks(table: pd.DataFrame, press: Indices, copy: Indices, copies: list[_Copy]) -> Indices:
    """Each copy's place, latest first. A report has no revision, so its edits must tell."""
    members = pd.DataFrame({"press": press, "copy": copy})
    unknown: list[set[str]] = [set() for _ in copies]
    pairs = members.merge(members, on="press")[["copy_x", "copy_y"]].drop_duplicates()
    for one, other in pairs.itertuples(index=False):
        unknown[one] |= copies[one].lacks(copies[other])
    from_state = table.reindex(columns=["status"])["status"].notna()
    fetched = table["dip"].notna()
    sure = fetched & ~tables.has_flag(table, "?")
    order = np.lexsort(
        [
            *(-np.bincount(copy, counted) for counted in (None, fetched, sure)),
            np.bincount(copy, from_state) == 0,
            np.array([len(each) for each in unknown]),
        ]
    )
    return np.argsort(order)


def _best(press: Indices, rank: Indices) -> Indices:
    """For each row, the row of the same press that has the lowest rank."""
    return pd.Series(rank).groupby(press).transform("idxmin").to_numpy(dtype=np.intp)


def _warn_of_differences(given: pd.DataFrame, used: pd.DataFrame, names: list[str]) -> None:
    """Name what each table says that was not used. The two have a row for each row given."""
    found: dict[str, list[str]] = {}

    def note(differs: Any, words: str, column: str) -> None:
        for row in np.flatnonzero(differs):
            name = used["measurement"].iloc[row] if "measurement" in used else row + 1
            text = words.format(name=name, old=given[column].iloc[row], new=used[column].iloc[row])
            found.setdefault(names[row], []).append(text)

    def apart(column: str) -> Any:
        return given[column].to_numpy(float) - used[column].to_numpy(float)

    renamed = _holes(given).to_numpy() != used["hole"].to_numpy()
    note(renamed, 'the hole is "{new}", not "{old}"', "hole")
    moved = np.abs(apart("depth")) > _SAME_DEPTH
    note(moved, "measurement {name} is at {new:g} m, not {old:g} m", "depth")
    before, after = tables.is_excluded(given), tables.is_excluded(used)
    note(after & ~before, "measurement {name} of {new} is excluded", "hole")
    note(before & ~after, "measurement {name} of {new} is no longer excluded", "hole")
    for angle in given.columns.intersection(["dip", "azimuth", "roll"]):
        words = f"the {angle} of measurement {{name}} is {{new:.2f}}°, not {{old:.2f}}°"
        note(np.abs(wrap_180(apart(angle))) > _SAME_ANGLE, words, angle)
    for name, texts in found.items():
        warn(
            f"{name} differs from another copy of the same survey. The other copy is used: "
            f"{tables.listing(list(dict.fromkeys(texts)))}. "
            "If this file is the right one, read it without the other.",
            code=COPIES_DIFFER,
        )
