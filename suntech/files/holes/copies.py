"""Join tables that may be copies of one survey, saved at different times."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.hole import tables
from suntech.hole.arcs import Indices, Mask
from suntech.orientation.angles import wrap_180

# The codes of three warnings: files differ, the user has chosen one, or files repeat rows.
COPIES_DIFFER, COPY_CHOSEN, COUNTED_ONCE = "copies-differ", "copy-chosen", "counted-once"
_SAME_DEPTH, _SAME_ANGLE = 0.001, 0.011  # metres and degrees; a report rounds its values

Prefer = AnyPath | Collection[AnyPath]
_Difference = tuple[int, int, str]  # a row that was not used, the row that was, and how they differ


@dataclass(frozen=True)
class _Copy:
    """The copy of one hole's survey that is in one file.

    `edits` lists the user's edits that still apply. `undone` lists the edits that the user undid.
    """

    hole: str
    edits: list[str]
    undone: list[str]

    def lacks(self, other: "_Copy") -> set[str]:
        """Return the changes that the `other` copy of the survey has, but this copy does not have.

        A change is an edit, or the undoing of an edit.
        """
        undoings = {f"Undone: {text}" for text in other.undone if text not in self.undone}
        return set(other.edits) - {*self.edits, *self.undone} | undoings

    def follows(self, other: "_Copy") -> bool:
        """Return True if this copy of the survey is a later version of the `other` copy.

        All three of these must be true:

        - The other copy has at least one edit.
        - This copy has all the edits of the other copy.
        - In this copy, the user then made another edit or undid an edit.
        """
        return bool(other.edits) and not self.lacks(other) and self.edits != other.edits


def join_copies(
    parts: Sequence[pd.DataFrame],
    *,
    prefer: Prefer = (),
    latest_first: bool = False,
    outdated: Collection[int] = (),
) -> pd.DataFrame:
    """Join survey tables into one table with one row for each measurement and a `run_id` column.

    The same measurement can be in several tables. These rules then apply:

    - The hole name and the depth come from the latest table.
    - The other values come from the latest table that has values for the measurement.
    - If one table excludes the measurement, the result excludes it too. The exception is when a
      later table shows that the user included the measurement again.
    - A file that is listed in `prefer` counts as the latest.

    In the result, `attrs["versions"]` lists each group of files that disagree with each other.

    Set `latest_first` if `parts` is already sorted with the latest table first. `outdated` then
    lists the positions in `parts` of the tables that are used only for comparison.
    """
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    table.attrs = {}
    origin = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    files = (
        _text(table, "file").replace("", None).fillna(pd.Series(origin + 1).map("Table {}".format))
    )
    timed = _is_timed(table, origin)
    table["run_id"] = _run_ids(table, files, timed)
    copy, keys = pd.MultiIndex.from_arrays([origin, files, _text(table, "hole")]).factorize()
    copies = [
        _Copy(hole, tables.edits_of(parts[place], hole), parts[place].attrs.get("undone_edits", []))
        for place, _, hole in keys
    ]
    simulated = np.array([bool(part.attrs.get("simulated")) for part in parts])[origin]
    if simulated.any() and not simulated.all():
        warn(f"Simulated surveys are mixed with real ones: {_listed(files[simulated])}.")
    versions = [each for part in parts for each in part.attrs.get("versions", ())]
    press = _presses(table, origin, timed) if len(parts) > 1 else np.arange(len(table))
    if (again := pd.Series(press).duplicated().to_numpy()).any():
        _warn_of_repeats(table, press, files)
        liking = files.map({name: preference(name, prefer) for name in files.unique()})
        liking = liking.groupby(copy).min().to_numpy()
        rank = copy if latest_first else _ranks(table, press, copy, copies, liking)[copy]
        latest, unused = _best(press, rank), np.isin(origin, list(outdated))
        chosen = np.isfinite(liking)[copy]
        dropped, unshared = _unshared(table, press, copy, latest, chosen, timed)
        used, copies = _merged(table, press, copy, copies, rank, unused, chosen)
        found = [*_differences(table, used, latest), *unshared]
        versions += _warn_of_differences(found, files.tolist(), chosen)
        table = used[~again & ~dropped[latest]].reset_index(drop=True)

    _number_runs(table)
    table.attrs = {"simulated": bool(simulated.any())}
    units = next(filter(None, (part.attrs.get("units") for part in parts)), None)
    table.attrs |= {name: v for name, v in (("versions", versions), ("units", units)) if v}
    # If a table was joined before, each of its files has the same list of edits for a hole.
    by_hole: dict[str, list[str]] = {}
    for hole, texts in dict.fromkeys((each.hole, tuple(each.edits)) for each in copies):
        by_hole.setdefault(hole, []).extend(texts)
    if edits := [text for texts in by_hole.values() for text in texts]:
        table.attrs |= {"edits": edits, "edits_by_hole": by_hole}
    if undone := [text for part in parts for text in part.attrs.get("undone_edits", ())]:
        table.attrs["undone_edits"] = undone
    return table


def preference(file: str, prefer: Prefer) -> float:
    """Return the file's position in the list `prefer`, or infinity if the file is not listed.

    `prefer` can hold paths or file names.
    """
    for place, each in enumerate([prefer] if isinstance(prefer, str | os.PathLike) else prefer):
        if Path(each).resolve() == Path(file).resolve():
            return place
        if str(each) == Path(file).name:  # another folder may have a file of the same name
            return place + 0.5
    return np.inf


def _text(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as text, with "" where a value or the whole column is missing."""
    return table.reindex(columns=[name])[name].astype(object).fillna("").map(tables.hole_text)


def _listed(files: pd.Series) -> str:
    return tables.listing(list(files.unique()))


def _is_timed(table: pd.DataFrame, origin: Indices) -> Mask:
    """Return a mask of the rows that have both a probe name and a time of day.

    These two values together identify a measurement.
    """
    if (time := tables.times(table)) is None:
        return np.zeros(len(table), dtype=bool)
    has_clock = (time > time.dt.normalize()).groupby(origin).transform("any")
    return (has_clock & time.notna() & (_text(table, "probe") != "")).to_numpy()


def _run_ids(table: pd.DataFrame, files: pd.Series, timed: Mask) -> pd.Series:
    """Make an id for each run from its probe and the time of its first measurement.

    If the probe or the time is missing, the id is made from the names of the file and the hole.
    """
    names = {file: Path(file).name for file in files.unique()}
    short = files.map(names) if len(set(names.values())) == len(names) else files
    keys = [short, *(_text(table, name) for name in ("hole", "probe", "run"))]
    ids = pd.Series([":".join(filter(None, key)) for key in zip(*keys, strict=True)], dtype=str)
    if (time := tables.times(table)) is not None:
        started = time[timed].groupby(ids).transform("min").dt.strftime("-%Y%m%d-%H%M%S")
        ids[timed] = keys[2][timed].astype(str) + started.astype(str)
    return table["run_id"].fillna(ids) if "run_id" in table else ids


def _number_runs(table: pd.DataFrame) -> None:
    """Renumber the runs of a hole if two files use the same number for different runs."""
    if "run" in table and pd.api.types.is_numeric_dtype(table["run"]):
        runs = table.dropna(subset="run").groupby(_text(table, "hole"))
        shared = runs["run_id"].nunique() > runs["run"].nunique()
        for hole in shared.index[shared]:
            rows = runs.groups[hole]
            table.loc[rows, "run"] = pd.factorize(table["run_id"][rows])[0] + 1


def _merged(
    table: pd.DataFrame,
    press: Indices,
    copy: Indices,
    copies: list[_Copy],
    rank: Indices,
    outdated: Mask,
    chosen: Mask,
) -> tuple[pd.DataFrame, list[_Copy]]:
    """Merge the rows that describe the same measurement in different files.

    Return two values:

    - A table as long as `table`. Each row is replaced by the merged row for its measurement.
    - The items of `copies` that hold the latest version of at least one measurement.
    """
    latest = _best(press, rank)
    # A row that only an older copy has must follow the rest of its hole to the new name.
    holes = [each.hole for each in copies]
    for row in np.argsort(rank):
        if latest[row] != row:
            holes[copy[row]] = holes[copy[latest[row]]]
    overruled = [copies[b].follows(copies[a]) for a, b in zip(copy, copy[latest], strict=True)]
    excluded = tables.is_excluded(table) & ~outdated & ~np.array(overruled)
    excluded &= ~chosen[latest] | (latest == np.arange(len(table)))
    empty = outdated | table["dip"].isna().to_numpy()
    used = table.take(_best(press, rank + len(copies) * empty)).assign(
        hole=[holes[each] for each in copy[latest]], depth=table["depth"].to_numpy()[latest]
    )
    used = tables.with_excluded(used.reset_index(drop=True), np.isin(press, press[excluded]))
    return used, [replace(copies[each], hole=holes[each]) for each in np.unique(copy[latest])]


def _unshared(
    table: pd.DataFrame, press: Indices, copy: Indices, latest: Indices, chosen: Mask, timed: Mask
) -> tuple[Mask, list[_Difference]]:
    """Find the rows that are in one version of a survey but not in another.

    Return two values: a mask of the rows to drop, and a list of the differences. Two files that
    have few rows in common count as two parts of the hole, and not as two versions.
    """
    depth, fetched = table["depth"].to_numpy(float), table["dip"].notna().to_numpy()
    rows_of: Any = table.groupby(copy).indices
    dropped, found = np.zeros(len(table), dtype=bool), []
    for rows in rows_of.values():
        if not len(lost := rows[latest[rows] != rows]):
            continue
        row = lost[chosen[latest[lost]].argmax()]
        best, others = latest[row], rows_of[copy[latest[row]]]
        is_version = len(lost) > len(rows) / 2 and fetched[rows].any() and fetched[others].any()
        for own in rows[~np.isin(press[rows], press[others])]:
            between = depth[others].min() < depth[own] < depth[others].max()
            if latest[own] == own and (between or is_version):
                dropped[own] = chosen[best] or (between and not timed[own])
                fate = "left out" if dropped[own] else "kept"
                text = f"a row at {depth[own]:g} m is only in the first file, and is {fate}"
                found.append((row, best, text))
        if is_version:
            lacking = others[~np.isin(press[others], press[rows])]
            found += [
                (row, best, f"a row at {at:g} m is only in the second file")
                for at in depth[lacking]
            ]
    return dropped, found


def _presses(table: pd.DataFrame, origin: Indices, timed: Mask) -> Indices:
    """Give each row a number. Rows that describe the same measurement get the same number."""
    press = np.arange(len(table))
    if not {"depth", "dip"} <= set(table.columns):
        return press
    keys = pd.DataFrame({name: _text(table, name) for name in ("probe", "hole", "run")}).assign(
        time=tables.times(table),
        day=tables.dates(table.drop(columns=["flags", "status"], errors="ignore")),
        depth=table["depth"].round(3),
        dip=table["dip"].where(table["depth"].isna()),
    )
    # A date tells two surveys of a hole apart only if each of its tables has dates.
    dated = keys["day"].notna().groupby([keys["hole"], origin]).transform("any")
    keys["day"] = keys["day"].where(dated.groupby(keys["hole"]).transform("all"))
    for rows, columns in ((timed, ["probe", "time"]), (~timed, list(keys))):
        if rows.any():
            same = keys[rows].groupby(columns, dropna=False).ngroup()
            # Two rows of one table are never copies, even if a spreadsheet has cut off the seconds.
            turn = same.groupby([same, origin[rows]]).cumcount()
            press[rows] = same.index.to_series().groupby([same, turn]).transform("first")
    return press


def _ranks(
    table: pd.DataFrame, press: Indices, copy: Indices, copies: list[_Copy], liking: Any
) -> Indices:
    """Return a rank for each saved copy of a survey. The latest copy gets rank 0.

    A SurveyReport file has no revision number. So this function works out the order from the edits
    that each file lists.
    """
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
            liking,
        ]
    )
    return np.argsort(order)


def _best(press: Indices, rank: Indices) -> Indices:
    """For each row, return the index of the best row that describes the same measurement.

    `press` has the measurement number of each row. The best row is the one with the lowest `rank`.
    """
    return pd.Series(rank).groupby(press).transform("idxmin").to_numpy(dtype=np.intp)


def _warn_of_repeats(table: pd.DataFrame, press: Indices, files: pd.Series) -> None:
    """Warn of measurements that are in more than one file.

    There is no warning if the files are a SurveyState and its own SurveyReport.
    """
    again = pd.DataFrame({"press": press, "state": _text(table, "status") != ""}).duplicated()
    if again.any():
        warn(
            f"{again.sum():,} measurements are in more than one file, and are counted once. The "
            f"repeats are in: {_listed(files[again])}.",
            code=COUNTED_ONCE,
        )


def _differences(given: pd.DataFrame, used: pd.DataFrame, latest: Indices) -> Iterator[_Difference]:
    """Yield a description of each value that differs between the tables `given` and `used`.

    `given` has the rows as they were read from the files. `used` has the same rows after the copies
    of each measurement were merged.
    """
    numbers, holes = _text(used, "measurement"), used["hole"]

    def where(differs: Any, words: str, old: pd.Series, new: pd.Series) -> Iterator[_Difference]:
        for row in np.flatnonzero(differs):
            name = f"measurement {numbers[row]}" if numbers[row] else f"the row at {depth[row]:g} m"
            text = words.format(name=name, hole=holes[row], old=old[row], new=new[row])
            yield int(row), latest[row], text

    old, depth = _text(given, "hole"), used["depth"]
    yield from where(old != holes, 'the hole is "{new}", not "{old}"', old, holes)
    moved = (given["depth"] - depth).abs() > _SAME_DEPTH
    yield from where(moved, "{name} is at {new:g} m, not {old:g} m", given["depth"], depth)
    before, after = tables.is_excluded(given), tables.is_excluded(used)
    yield from where(after & ~before, "{name} of {hole} is excluded", old, old)
    yield from where(before & ~after, "{name} of {hole} is no longer excluded", old, old)
    for angle in given.columns.intersection(["dip", "azimuth", "roll"]):
        old, new = given[angle].astype(float), used[angle].astype(float)
        differs = (np.abs(wrap_180((old - new).to_numpy())) > _SAME_ANGLE) | (
            new.isna() & old.notna()
        )
        words = f"the {angle} of {{name}} of {{hole}} is {{new:.2f}}°, not {{old:.2f}}°"
        yield from where(differs, words, old, new)
    old, new = (_text(each, "flags").str.replace(tables.EXCLUDED, "") for each in (given, used))
    differs = (old != new) & given["dip"].notna()
    yield from where(differs, 'the flags of {name} of {hole} are "{new}", not "{old}"', old, new)


def _warn_of_differences(
    found: list[_Difference], files: list[str], chosen: Mask
) -> list[list[str]]:
    """Warn of each survey file that disagrees with the file whose values are used.

    Return a list of groups of file names. Each group has a file that is used, followed by the files
    that disagree with that file.
    """
    said: dict[tuple[str, str, bool], dict[str, None]] = {}
    for row, best, text in found:
        said.setdefault((files[row], files[best], chosen[best]), {})[text] = None
    rivals: dict[str, list[str]] = {}
    for (name, other, is_chosen), texts in said.items():
        if name == other:  # this file is used, but with an exclusion or angle from another copy
            start, end = (
                f"{name} is used, but with some values from another copy of the same survey",
                [],
            )
        else:
            rivals.setdefault(other, [other]).append(name)
            start = f"{name} differs from {other}, which is used{' as you chose' * int(is_chosen)}"
            advice = [" To choose which version is used, ", Remedy("prefer", name), "."]
            end = [] if is_chosen else advice
        code = COPY_CHOSEN if is_chosen else COPIES_DIFFER
        warn(f"{start}: {tables.listing(list(texts))}.", *end, code=code)
    return list(rivals.values())
