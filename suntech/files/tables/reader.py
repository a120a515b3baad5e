"""The one reader of delimited text: tolerant of how a file was saved, strict about its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import DataError, FileError
from suntech.files.atomic import AnyPath
from suntech.files.tables.body import Body, NoteTest, split_body
from suntech.files.tables.bulk import check_length, read_regular
from suntech.files.tables.cells import MISSING, SIMULATED_MARK, CellError, read_text, shown
from suntech.files.tables.dates import join_date, parse_times
from suntech.files.tables.decoding import MEGABYTE, read_bytes, to_utf8
from suntech.files.tables.header import Column, Header, Row, find_header, name_key, unit_of
from suntech.files.tables.numerals import Style, find_style, is_number, parse_numbers
from suntech.files.tables.positions import find_start

__all__ = ["DEGREES", "MAX_BYTES", "Column", "Table", "read_table"]

MAX_BYTES = 1000 * MEGABYTE
DEGREES = ("deg", "degree", "degrees", "°")

_LONG_FILE = MEGABYTE
_SAMPLE_ROWS = 1000
_BOOLEANS = {"True": True, "TRUE": True, "False": False, "FALSE": False}
_WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_LEADING_ZERO = re.compile(r"^0\d", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` found.

    - `data`: the declared columns that the file has, under their declared names and in that
      order; then its other columns, under its own names.
    - `headers`, `units`: for each column of `data`, its name as written, and its unit or "".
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

    def error(self, row: int, column: str, problem: str) -> FileError:
        """An error that names the file, line and column of a value, for the caller to raise."""
        name = self.headers.get(column, column)
        return FileError(f"{self.path}, line {self.lines[row]}, column {name}: ", problem)

    @property
    def simulated(self) -> bool:
        """Whether a title line marks the data as simulated."""
        titles = (cells for _, cells in self.above + self.notes if not any(cells[:-1]))
        return any(SIMULATED_MARK.casefold() in cells[-1].casefold() for cells in titles)


def read_table(
    path: AnyPath,
    columns: Sequence[Column] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    is_note: NoteTest | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read a CSV file however it was saved. Anything doubtful is a `FileError` or a warning.

    `encoding` (a code page), `decimal` ("." or ",") and `day_first` settle what the file leaves
    ambiguous. Empty rows, comments, a footer and repeated headers are left out of the data, as are
    rows whose trimmed cells satisfy `is_note`. Undeclared columns are numbers if they can be.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
    if day_first not in (None, True, False):
        raise DataError(f"day_first must be True or False, not {day_first!r}.")
    data = to_utf8(read_bytes(path, limit=max_bytes), path, encoding=encoding)
    if data.endswith(b"\x1a"):  # the end-of-file mark of DOS programs
        data = data[:-1]
    named = [column for column in columns if column.place is None]
    if columns and not named:
        header = find_start(data, columns, path)
    else:
        header = find_header(data, named, path)
    places = _place(columns, header, path)
    body, style = _split(data, header, places, path, decimal, is_note)

    dates = {i: found[0] for i, column in places.items() if (found := header.find(column.date))}
    for i, cells in enumerate(body.columns):
        name = header.cells[i]
        if i not in places and i not in dates.values() and (name or _holds_something(cells)):
            taken = {column.name for column in (*columns, *places.values())}
            name = name or f"column {i + 1}"
            places[i] = Column(name if name not in taken else f"{name} ({i + 1})", kind="any")

    table = Table(path, pd.DataFrame(), {}, {}, body.lines, header.above, body.notes)
    values = {}
    for i, column in places.items():
        table.headers[column.name] = header.cells[i] or (
            str(i + 1) if column.place is None else column.name
        )
        table.units[column.name] = _unit(column, header, body, i, path)
        cells = body.columns[i]
        if dates.get(i, i) != i:
            pairs = zip(body.columns[dates[i]].tolist(), cells.tolist(), strict=True)
            cells = np.array([join_date(d.strip(), t.strip()) for d, t in pairs], dtype=object)
            table.headers[column.name] = f"{header.cells[dates[i]]} or {header.cells[i]}"
        try:
            if i in body.faults:
                raise body.faults[i]
            values[column.name] = _convert(cells, column, style, day_first)
        except CellError as bad:
            raise table.error(bad.row, column.name, bad.problem) from None
    frame = pd.DataFrame(values, index=pd.RangeIndex(len(body.lines)), copy=False)
    return Table(path, frame, table.headers, table.units, body.lines, header.above, body.notes)


def _place(columns: Sequence[Column], header: Header, path: AnyPath) -> dict[int, Column]:
    places: dict[int, Column] = {}
    for column in columns:
        if column.place is not None and column.place >= len(header.cells):
            raise FileError(
                f"{path} has no column at position {column.place}. Positions count from 0, and "
                f"its rows have {len(header.cells)} cells."
            )
        by_name = column.place is None
        found = header.find((*column.names, *column.date)) if by_name else [column.place or 0]
        found = [i for i in found if i not in places]
        if len(found) > 1:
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
                if (i in places and places[i].kind == "number")
                or any(style.mark in cell for cell in sample.columns[i].tolist())
            }
            kinds |= {
                i: "time" for i, c in places.items() if c.kind == "time" and not header.find(c.date)
            }
            declared = [i for i, column in places.items() if column.kind == "number"]
            if body := read_regular(data, header, sample, kinds, declared, style, path):
                return body, style
    body = split_body(data, header, path, is_note=is_note)
    return body, style_of(body)


def _holds_something(cells: np.ndarray) -> bool:
    return cells.dtype == float or bool((cells != "").any())


def _are_numbers(cells: list[str]) -> bool:
    # 007 is a name, not a number.
    return not _LEADING_ZERO.search("\n".join(cells)) and all(
        is_number(cell) or cell.lower() in MISSING for cell in set(cells)
    )


def _unit(column: Column, header: Header, body: Body, place: int, path: AnyPath) -> str:
    under = body.units[place] if place < len(body.units) else ""
    unit = unit_of(header.cells[place]) or ("" if under.lower() in MISSING else under.strip("()[]"))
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
    if column.limits:
        low, high = column.limits
        if (outside := np.flatnonzero((values < low) | (values > high))).size:
            raise CellError(
                int(outside[0]),
                f"{values[outside[0]]:g} is not between {low:g} and {high:g}. "
                "Correct it, and check that the row's cells are under the right headers.",
            )
    return values
