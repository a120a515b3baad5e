"""The one reader of tables: tolerant of how a file was saved, strict about its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import DataError, FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.body import Body, NoteTest, split_body
from suntech.files.tables.bulk import check_length, read_regular
from suntech.files.tables.cells import (
    LINE_BREAK,
    MISSING,
    SIMULATED_MARK,
    CellError,
    read_text,
    shown,
)
from suntech.files.tables.dates import join_date, parse_times
from suntech.files.tables.decoding import MEGABYTE
from suntech.files.tables.finding import MAX_BYTES, Found, find_table
from suntech.files.tables.header import Column, Header, Row, lacking, name_key, unit_of
from suntech.files.tables.numerals import Style, find_style, is_number, parse_numbers

__all__ = ["DEGREES", "MAX_BYTES", "Column", "Table", "read_found", "read_table"]

DEGREES = ("deg", "degree", "degrees", "°")

_LONG_FILE = MEGABYTE
_SAMPLE_ROWS = 1000
_ROUNDING = 0.05  # how far past its limit an angle is taken as at the limit
_NEXT_ANGLE = 30.0  # degrees from one row to the next, for an angle to follow on
_BOOLEANS = {"True": True, "TRUE": True, "False": False, "FALSE": False}
_WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_LEADING_ZERO = re.compile(r"^0\d", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` found.

    - `data`: the declared columns that the file has, under their declared names and in that
      order; then its other columns, under its own names; then any `remarks` beside the table.
    - `headers`, `units`: for each column of `data`, its name as written, and its unit or "".
    - `under`: for each, what a row of units or the format of its cells says, or "".
    - `lines`: the line of the file that each row starts on, from 1.
    - `above`, `notes`: (line, cells) for the rows above the header, and the notes under it.
    """

    path: AnyPath
    data: pd.DataFrame
    headers: dict[str, str]
    units: dict[str, str]
    lines: np.ndarray
    above: list[Row]
    notes: list[Row]
    under: dict[str, str] = field(default_factory=dict)

    def error(self, row: int, column: str, problem: str) -> FileError:
        """An error that names the file, line and column of a value, for the caller to raise."""
        return FileError(f"{self.where(row, column)}: ", problem)

    def where(self, row: int, column: str) -> str:
        """The file, line and column of a value."""
        return f"{self.path}, line {self.lines[row]}, column {self.headers.get(column, column)}"

    @property
    def simulated(self) -> bool:
        """Whether a title line marks the data as simulated."""
        titles = (cells for _, cells in self.above + self.notes if not any(cells[:-1]))
        return any(SIMULATED_MARK.casefold() in cells[-1].casefold() for cells in titles)


def read_table(
    path: AnyPath,
    columns: Sequence[Column] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    is_note: NoteTest | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read a CSV file or a `sheet`, however it was saved. A doubt is a `FileError` or a warning.

    `encoding` (a code page), `decimal` ("." or ",") and `day_first` settle what the file leaves
    ambiguous. Empty rows, comments, a footer and repeated headers are left out of the data, as are
    rows whose trimmed cells satisfy `is_note`. Undeclared columns are numbers if they can be.
    """
    found = find_table(
        path, columns, sheet=sheet, encoding=encoding, decimal=decimal, max_bytes=max_bytes
    )
    return read_found(found, columns, decimal=decimal, day_first=day_first, is_note=is_note)


def read_found(
    found: Found,
    columns: Sequence[Column],
    *,
    decimal: str | None = None,
    day_first: bool | None = None,
    is_note: NoteTest | None = None,
) -> Table:
    """The rest of `read_table`, for a caller that chooses its columns once it sees the header."""
    if day_first not in (None, True, False):
        raise DataError(f"day_first must be True or False, not {day_first!r}.")
    path, header = found.source, found.header
    places = _place(columns, header, path)
    body, style = _split(found.data, header, places, path, decimal, is_note)
    dates = {i: date[0] for i, column in places.items() if (date := header.find(column.date))}
    table = Table(path, pd.DataFrame(), {}, {}, body.lines, header.above, body.notes)
    values: dict[str, Any] = {}

    def read(i: int, column: Column) -> None:
        name, cells = column.name, body.columns[i]
        if column.lenient and not column.required and _is_text(cells):
            return
        said = body.units[i] if i < len(body.units) else "", header.units.get(i, "")
        below, other = ("" if u.lower() in MISSING else u.strip("()[]（）") for u in said)
        differ = below and other and below[0].lower() != other[0].lower()  # m is metres
        table.headers[name] = header.cells[i] or (str(i + 1) if column.place is None else name)
        table.under[name] = f"{below} and {other}" if differ else below or other
        table.units[name] = _unit(column, header, i, table.under[name], path)
        if dates.get(i, i) != i:
            pairs = zip(body.columns[dates[i]].tolist(), cells.tolist(), strict=True)
            cells = np.array([join_date(d.strip(), t.strip()) for d, t in pairs], dtype=object)
            table.headers[name] = f"{header.cells[dates[i]]} or {header.cells[i]}"
        try:
            if i in body.faults:
                raise body.faults[i]
            if column.limits or column.lenient:
                values[name] = _possible(cells, column, style, table)
            else:
                values[name] = _convert(cells, column, style, day_first)
        except CellError as bad:
            raise table.error(bad.row, name, bad.problem) from None
        if header.is_sheet and isinstance(values[name], pd.Series):
            values[name] = values[name].str.replace(LINE_BREAK, "\n")

    for i, column in places.items():
        read(i, column)
    taken = {c.name for c in columns if c.name in values or not c.lenient}
    for i, cells in enumerate(body.columns):
        name = header.cells[i].replace(LINE_BREAK, "\n")
        if i in places and places[i].name in values and (not places[i].keep or name in values):
            continue
        if i not in dates.values() and (name or _holds_something(cells)):
            name = name or f"column {i + 1}"
            taken.add(name := name if name not in taken else f"{name} ({i + 1})")
            read(i, Column(name, kind="any"))
    if body.remarks:
        name = "remarks" if "remarks" not in taken else f"remarks ({len(body.columns) + 1})"
        table.headers[name], table.units[name], table.under[name] = name, "", ""
        values[name] = pd.Series(body.remarks, dtype=str).reindex(body.lines, fill_value="").array
    frame = pd.DataFrame(values, index=pd.RangeIndex(len(body.lines)), copy=False)
    return replace(table, data=frame)


def _place(columns: Sequence[Column], header: Header, path: AnyPath) -> dict[int, Column]:
    if missing := [c for c in columns if c.required and c.place is None and not header.has(c)]:
        advice = "Check that this is the right kind of file, or rename the columns."
        raise FileError(lacking(header, missing, path), advice)
    places: dict[int, Column] = {}
    for column in columns:
        if column.place is None:
            found = header.find((*column.names, *column.date))
        elif column.place < len(header.cells):
            found = [column.place]
        else:
            raise FileError(
                f"{path} has no column at position {column.place}. Positions count from 0, and "
                f"its rows have {len(header.cells)} cells."
            )
        if len(found := [i for i in found if i not in places]) > 1:
            raise FileError(
                f"{path}, line {header.line}: columns {found[0] + 1} and {found[1] + 1} are both "
                f"named {shown(header.cells[found[0]])}. Delete or rename one."
            )
        if found:
            places[found[0]] = column
        elif column.required:
            raise DataError(
                f"{path}: the column for {column.name} is already read as something else. "
                "Give each its own column."
            )
    return places


def _split(
    data: bytes,
    header: Header,
    places: dict[int, Column],
    path: AnyPath,
    decimal: str | None,
    is_note: NoteTest | None,
) -> tuple[Body, Style]:
    def numeric_places(body: Body) -> list[int]:
        kinds = {i: column.kind for i, column in places.items()}
        return [
            i
            for i, cells in enumerate(body.columns)
            if kinds.get(i) == "number"
            or (kinds.get(i, "any") == "any" and _are_numbers(cells[:_SAMPLE_ROWS].tolist()))
        ]

    def style_of(body: Body) -> Style:
        if decimal:
            return Style(decimal, stated=True)
        numeric = (body.columns[i].tolist() for i in numeric_places(body))
        return find_style(numeric, header.delimiter)

    check_length(data, header, path)
    if len(data) > _LONG_FILE and is_note is None:
        sample = split_body(data, header, path, first=_SAMPLE_ROWS)
        style = style_of(sample)
        if style.mark and len(sample.lines):
            # Whole numbers of undeclared columns, such as nanosecond counts, may not fit a float.
            kinds = {
                i: "number"
                for i in numeric_places(sample)
                if (i in places and places[i].kind == "number" and not _is_text(sample.columns[i]))
                or any(style.mark in cell for cell in sample.columns[i].tolist())
            }
            kinds |= {
                i: "time" for i, c in places.items() if c.kind == "time" and not header.find(c.date)
            }
            declared = [i for i, c in places.items() if c.kind == "number" and not c.lenient]
            if body := read_regular(data, header, sample, kinds, declared, style, path):
                return body, style
    body = split_body(data, header, path, is_note=is_note)
    return body, style_of(body)


def _holds_something(cells: np.ndarray) -> bool:
    return cells.dtype == float or bool((cells != "").any())


def _is_text(cells: np.ndarray) -> bool:
    """Whether the cells hold something, and no number."""
    if cells.dtype == float or any(map(is_number, cells)):
        return False
    return any(cell.strip().lower() not in MISSING for cell in cells)


def _are_numbers(cells: list[str]) -> bool:
    # 007 is a name, not a number.
    return not _LEADING_ZERO.search("\n".join(cells)) and all(
        is_number(cell) or cell.lower() in MISSING for cell in set(cells)
    )


def _unit(column: Column, header: Header, place: int, under: str, path: AnyPath) -> str:
    unit = unit_of(header.cells[place]) or under
    if unit and column.units and name_key(unit) not in map(name_key, column.units):
        raise FileError(
            f"{path}, line {header.line}, column {header.cells[place]}: the unit must be "
            f"{column.units[0]}, not {shown(unit)}. Convert the values and correct the header."
        )
    return unit


def _convert(cells: np.ndarray, column: Column, style: Style, day_first: bool | None) -> Any:
    if column.kind == "time":
        return parse_times(cells, day_first)
    if cells.dtype == float:
        values = cells
    else:
        texts = [cell.strip() for cell in cells.tolist()]
        if column.kind == "any" and texts and set(texts) <= _BOOLEANS.keys():
            return np.array([_BOOLEANS[text] for text in texts])
        if column.kind == "text" or (column.kind == "any" and not _are_numbers(texts)):
            return pd.Series([read_text(text) for text in texts], dtype=str)
        if column.kind == "any" and texts and all(map(_WHOLE.fullmatch, texts)):
            return np.array([int(text) for text in texts], dtype=np.int64)
        try:
            values = parse_numbers(texts, style)
        except CellError:
            if column.kind == "number":
                raise
            # An ambiguous number in a column that nobody asked for stays as it was written.
            return pd.Series(texts, dtype=str)
    return values


def _wrapped(angles: np.ndarray, high: float) -> np.ndarray:
    """The angles, with 362 as 2 if it follows on from a possible angle above or below it."""
    angles = np.concatenate([[np.nan], angles, [np.nan]])
    over = np.flatnonzero((angles > high + _ROUNDING) & (angles < high + 90))
    for row, beside in [(i, i - 1) for i in over] + [(i, i + 1) for i in over[::-1]]:
        near = abs((angles[row] - angles[beside] + 180) % 360 - 180) < _NEXT_ANGLE
        if near and abs(angles[beside]) <= high:
            angles[row] %= 360
    return angles[1:-1]


def _possible(cells: np.ndarray, column: Column, style: Style, table: Table) -> np.ndarray:
    """A column's numbers, with NaN and a warning for those that cannot be right."""
    words: dict[int, str] = {}
    try:
        values = _convert(cells, column, style, None)
    except CellError:
        if not column.lenient:
            raise
        texts = [cell.strip() for cell in cells.tolist()]
        words = {i: t for i, t in enumerate(texts) if not (is_number(t) or t.lower() in MISSING)}
        values = parse_numbers(["" if i in words else t for i, t in enumerate(texts)], style)
    low, high = column.limits or (-np.inf, np.inf)
    if column.wraps:
        values = _wrapped(values, high)
    outside = np.flatnonzero((values < low) | (values > high))
    if not outside.size and not words:
        return values
    beyond = outside[(values[outside] < low - _ROUNDING) | (values[outside] > high + _ROUNDING)]
    bad = sorted([*beyond.tolist(), *words])
    if bad:
        span = f"between {low:g} and {high:g}" if high < np.inf else f"{low:g} or more"
        problem = (
            f"{shown(words[bad[0]])} is not a number"
            if bad[0] in words
            else f"{values[bad[0]]:.10g} is not {span}"
        )
        # One value over and over is a database's mark for "none". Many are the wrong column.
        varied = len({*values[beyond], *words.values()}) > 1
        most = len(bad) > (np.isfinite(values).sum() + len(words)) / 2
        if varied and most and (column.required or not column.lenient):
            raise CellError(
                bad[0],
                f"{problem}, like most of the column. Check that it is under the right header, "
                "and in the right unit and convention.",
            )
        more = ", ".join(map(str, table.lines[bad[1:11]])) + " and more" * (len(bad) > 11)
        more = more and f", as were {len(bad) - 1:,} more (lines {more})"
        warn(
            f"{table.where(bad[0], column.name)}: {problem}, and was read as missing{more}. "
            "Check that the row's other cells are under the right headers."
        )
    values = values.clip(low, high)
    values[bad] = np.nan
    return values
