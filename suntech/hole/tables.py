"""Read the columns that all hole tables share: hole names, flags, dates and north.

This module also lists holes and rows by name, for use in messages.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, Message, Remedy
from suntech.hole.arcs import Indices, Mask, run_starts

# A function that receives a warning about the data, such as `errors.warn` or a list's `append`.
Doubt = Callable[[str], None]

POSITION = ("east", "north", "elevation")
NORTHS = ("magnetic", "true", "grid", "unstated")
# The columns that mark the rows whose direction is not as it was measured.
MARKS = ("bridged", "corrected", "from_collar", "projected")
MAX_DEPTH = 1e6
EXCLUDED = "X*"  # the flag of a measurement that the user has left out
FLAGS = ("D*", "M*", "A*", "#", "!", "?", EXCLUDED)
LEFT_OUT = "excluded-left-out"  # the code of the warning that counts the rows that are left out
_NAMED = 20
_HOLE_HEADERS = {"hole", "holeid", "holename", "holenumber", "bhid", "dhid", "drillhole", "well"}
_DATE_HEADERS = {"date", "surveydate", "datesurveyed", "surveyeddate"}


def ignore(message: str) -> None:
    """Discard a warning. Use it in a step whose warnings have been given already."""


def column(table: pd.DataFrame, name: str, purpose: str) -> Floats:
    """Return a column as numbers, or all NaN if the table has no such column."""
    if name not in table.columns:
        return np.full(len(table), np.nan)
    require(table, [name], purpose)
    return numbers(table, name)


def is_azimuth(values: Floats) -> Mask:
    """Return whether each value can be an azimuth.

    Many databases write -999 or 999 for a missing azimuth. Those values give False.
    """
    return (values >= -360) & (values <= 720)


def hole_codes(table: pd.DataFrame) -> tuple[pd.Index, Indices]:
    """Return the sorted hole names, and each row's index into them (-1 if it has no name).

    A table with no hole names at all is one hole, whose name is "".
    """
    if (given := _hole_column(table)) is not None:
        values = np.asarray(given.array)
        starts = _run_starts(values)
        codes, found = pd.factorize(values if starts is None else values[starts], sort=True)
        if len(found):
            names = pd.Index(found)
            if names.inferred_type not in ("string", "integer"):
                places, names = _one_spelling(names)
                codes = np.append(places, -1)[codes]
            if starts is not None:
                codes = np.repeat(codes, np.diff(starts, append=len(values)))
            return names, codes
    return pd.Index([""]), np.zeros(len(table), dtype=np.intp)


def _hole_column(table: pd.DataFrame) -> pd.Series | pd.Index | None:
    if "hole" in table.columns:
        require(table, ["hole"], "Telling holes apart")
        return table["hole"]
    if "hole" in table.index.names:
        return table.index.get_level_values("hole")
    for name, cells in table.items():
        if re.sub("[^a-z]", "", str(name).lower()) in _HOLE_HEADERS and cells.nunique() > 1:
            said = f"Column {name} seems to name several holes, which would be merged into one. "
            new = f'{{{name!r}: "hole"}}'
            how = Remedy("columns", {"hole": name}, f"rename it, as in table.rename(columns={new})")
            raise DataError(said, how, ".")
    return None


def _one_spelling(names: pd.Index) -> tuple[Indices, pd.Index]:
    """Treat hole names such as 12, 12.0 and "12" as one name.

    Returns two values: the index of each old name in the merged names, and the merged names.
    """
    if names.dtype.kind == "f" and all(name.is_integer() and abs(name) < 2**53 for name in names):
        return np.arange(len(names)), names.astype(np.int64)
    places, _ = pd.factorize(np.array([hole_text(name) for name in names], dtype=object))
    return places, names[np.unique(places, return_index=True)[1]]


def hole_text(name: object) -> str:
    """Return a hole's name as text. If pandas stores hole 12 as 12.0, the text is still "12"."""
    return str(int(name)) if isinstance(name, float) and name.is_integer() else str(name)


def _run_starts(values: NDArray[Any]) -> Indices | None:
    # A hole's rows usually lie together, and then comparing neighbours is cheaper than hashing.
    try:
        return run_starts(values) if len(run_starts(values[:1000])) < 500 else None
    except TypeError:  # pd.NA is neither equal nor unequal
        return None


def find_holes(names: pd.Index, among: pd.Index) -> Indices:
    """Return each name's index in `among`, or -1. Hole 12 and hole "12" are the same hole."""
    wanted, known = (
        [unicodedata.normalize("NFC", hole_text(name)) for name in index.tolist()]
        for index in (names, among)
    )
    places = {name: place for place, name in enumerate(known)}
    return np.array([places.get(name, -1) for name in wanted], dtype=np.intp)


def station_keys(hole: Indices, depth: Floats) -> NDArray[np.int64]:
    """Return integers that sort by hole and then by depth, rounded to a micrometre."""
    keys = (depth * 1e6 + 0.5).astype(np.int64)
    keys += hole.astype(np.int64, copy=False) << 40
    return keys


def flag_texts(table: pd.DataFrame) -> tuple[list[str], Indices]:
    """Return the distinct texts of the `flags` column, and each row's index into that list.

    The first text in the list is always "".
    """
    if "flags" not in table.columns:
        return [""], np.zeros(len(table), dtype=np.intp)
    require(table, ["flags"], "Reading flags")
    try:
        codes, found = pd.factorize(table["flags"])
    except TypeError:
        raise DataError('Column flags must hold text, such as "M*!", or be empty.') from None
    texts = ["", *(str(text).strip() if text else "" for text in found)]
    places = np.array([place if text else 0 for place, text in enumerate(texts)], dtype=np.intp)
    return texts, places[codes + 1]


def has_flag(table: pd.DataFrame, *flags: str) -> Mask:
    """Return whether each row has any of these flags."""
    texts, places = flag_texts(table)
    return np.array([any(flag in text for flag in flags) for text in texts])[places]


def is_excluded(table: pd.DataFrame) -> Mask:
    """Return whether the user has excluded each row, by its flag or by its `status`."""
    excluded = has_flag(table, EXCLUDED) if "flags" in table else np.zeros(len(table), dtype=bool)
    if isinstance(status := table.get("status"), pd.Series):
        excluded |= status.isin(["excluded"]).to_numpy()
    return excluded


def with_excluded(table: pd.DataFrame, rows: Mask) -> pd.DataFrame:
    """Flag these rows as excluded, and set their `status` if the table has that column."""
    if not rows.any():
        return table
    texts, places = flag_texts(table)
    marked = [text if EXCLUDED in text else text + EXCLUDED for text in texts]
    table = table.assign(flags=text_column([*texts, *marked], places + len(texts) * rows))
    if "status" in table.columns:
        table["status"] = table["status"].mask(rows & table["status"].notna(), "excluded")
    return table


def without_excluded(table: pd.DataFrame, doubt: Doubt) -> pd.DataFrame:
    """Remove the excluded rows. Warn of their number, and of any hole that has no rows left."""
    if not (excluded := is_excluded(table)).any():
        return table
    count, (names, hole) = excluded.sum(), hole_codes(table)
    were = "measurement was" if count == 1 else "measurements were"
    doubt(Message(f"{count:,} excluded {were} left out.", code=LEFT_OUT))
    if len(lost := np.setdiff1d(hole[hole >= 0], hole[~excluded])):
        doubt(f"All the measurements of {name_holes(names[lost])} are excluded.")
    return table[~excluded]


def edits_of(table: pd.DataFrame, hole: str) -> list[str]:
    """Return the descriptions of the edits to a hole's survey, from the table's `attrs`."""
    by_hole = table.attrs.get("edits_by_hole", {})
    # A hole that had no name may have been given one since.
    return list(by_hole.get(hole, by_hole.get("", table.attrs.get("edits", ()))))


def join_flags(texts: Iterable[str]) -> str:
    """Join flags into one text, with each flag once and in the SurveyReport's order."""
    found = {flag for text in texts for flag in re.findall(r"\w+\*?|\S", text)}
    return "".join([*(flag for flag in FLAGS if flag in found), *sorted(found - set(FLAGS))])


def is_marked(table: pd.DataFrame, name: str) -> Mask:
    """Return whether each row is true in the column `name`. A missing column gives all False."""
    if name not in table.columns:
        return np.zeros(len(table), dtype=bool)
    return table[name].isin([True]).to_numpy()


def is_bridged(table: pd.DataFrame) -> Mask:
    """Return True for each row whose azimuth `bridge` replaced with an interpolated value."""
    return is_marked(table, "bridged")


def is_corrected(table: pd.DataFrame) -> Mask:
    """Return whether this package corrected each row for steel.

    Other programs also write a `corrected` column, so `azimuth_correction` must be there too.
    """
    return is_marked(table, "corrected") & ("azimuth_correction" in table.columns)


def has_failed(table: pd.DataFrame, *checks: str) -> Mask:
    """Return whether each row of a table from `check_stations` failed any of these checks."""
    if "problems" not in table.columns:
        return np.zeros(len(table), dtype=bool)
    return np.array(
        [bool({*checks} & {*str(text).split(", ")}) for text in table["problems"]], bool
    )


def row_norths(table: pd.DataFrame) -> pd.Series:
    """Return the north of each row. It is magnetic unless `north_reference` says otherwise."""
    if "north_reference" not in table.columns:
        return pd.Series("magnetic", index=table.index)
    norths = table["north_reference"].astype(object).fillna("magnetic")
    if unknown := [north for north in norths.unique() if north not in NORTHS]:
        raise DataError(f"north_reference must be one of {', '.join(NORTHS)}, not {unknown[0]!r}.")
    return norths


def north_of(table: pd.DataFrame) -> str:
    """Return the north of the table's azimuths. Raises `DataError` if the table mixes norths."""
    if "north_reference" not in table.columns or table.empty:
        return "magnetic"
    norths = sorted(row_norths(table).unique())
    if len(norths) > 1:
        raise DataError(
            f"The table mixes azimuths from {' and '.join(norths)} north. "
            "To turn them to one north, ",
            Remedy("site", python="call to_north first"),
            ".",
        )
    return str(norths[0])


def text_column(texts: Sequence[str], places: Indices) -> Any:
    """Return `texts[places]` as a text column. This is faster than checking each cell."""
    return pd.Index(texts).array.take(places)


def times(table: pd.DataFrame) -> pd.Series | None:
    """Return the `time` column, or None if it is missing or holds no times."""
    if "time" not in table.columns:
        return None
    require(table, ["time"], "Reading times")
    time = table["time"]
    if pd.api.types.is_numeric_dtype(time):
        return None
    if not pd.api.types.is_datetime64_any_dtype(time):
        time = pd.to_datetime(time, format="ISO8601", utc=True, errors="coerce")
    return time if time.notna().any() else None


def dates(table: pd.DataFrame) -> pd.Series | None:
    """Return when each row was surveyed, from `time` or else from a column of ISO dates.

    An excluded row gets no date, because the row may have been excluded for having a wrong date. If
    all the rows are excluded, they keep their dates.
    """
    if (time := _dates(table)) is None or (excluded := is_excluded(table)).all():
        return time
    return time.mask(excluded) if time[~excluded].notna().any() else None


def _dates(table: pd.DataFrame) -> pd.Series | None:
    time = times(table)
    named = [name for name in table if re.sub("[^a-z]", "", str(name).lower()) in _DATE_HEADERS]
    if not named or (time is not None and time.notna().all()):
        return time
    day = times(table[["date" if "date" in named else named[0]]].iloc[:, 0].to_frame("time"))
    if time is None or day is None:
        return day if time is None else time
    return time.dt.tz_localize(None).where(time.notna(), day.dt.tz_localize(None).array)


def listing(items: Sequence[Any], name: Callable[[Any], str] = str) -> str:
    """List the first 20 items for a message, and say how many more there are."""
    more = f" and {len(items) - _NAMED:,} more" if len(items) > _NAMED else ""
    return Message(Message("; ").join(map(name, items[:_NAMED])), more)


def name_holes(names: Iterable[Any]) -> str:
    """List the names of holes for a message."""
    return listing(list(names), lambda name: hole_text(name) or "the unnamed hole")


def name_rows(table: pd.DataFrame, rows: Indices) -> str:
    """List rows for a message, each by its hole, measurement number and depth.

    If those do not identify a row, its index in the table is given too.
    """

    def name(row: int) -> str:
        cells = table.iloc[row].dropna()
        hole, number, depth = (cells.get(key, "") for key in ("hole", "measurement", "depth"))
        parts = [hole_text(hole), f"measurement {number}" if number != "" else ""]
        if depth != "":
            parts.append(f"at {float(depth):.10g} m")
        if hole == "" or depth == number == "":
            parts.append(f"(row {table.index[row]})")
        return " ".join(part for part in parts if part)

    return listing(rows.tolist(), name)
