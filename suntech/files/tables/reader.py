"""The table reader. It accepts a file however it was saved, but checks each value strictly."""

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
from suntech.orientation.angles import wrap_180

__all__ = ["DEGREES", "MAX_BYTES", "Column", "Table", "read_found", "read_table"]

DEGREES = ("deg", "degree", "degrees", "°")

_LONG_FILE = MEGABYTE
_SAMPLE_ROWS = 1000
_ROUNDING = 0.05  # An angle this little beyond its limit, in degrees, is set to the limit.
_NEXT_ANGLE = 30.0  # An angle over 360 is accepted within this many degrees of the next row's.
_BOOLEANS = {"True": True, "TRUE": True, "False": False, "FALSE": False}
_WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_NEGATIVE = re.compile(r"^(?:\( *(\d[\d.,' ]*)\)|(\d[\d.,' ]*)[-−])$")
_LEADING_ZERO = re.compile(r"^0\d", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Table:
    """A table as `read_table` returns it.

    Attributes
    ----------
    path : str or Path
        The file, with the sheet if it is a workbook, as messages name it.
    data : pandas.DataFrame
        First the wanted columns that the file has, in their declared order and under their declared
        names. Then the file's other columns under its own names, and any `remarks` beside the
        table.
    headers : dict of str to str
        For each column of `data`, its name in the file.
    units : dict of str to str
        For each column, its unit as written, or "".
    lines : numpy.ndarray
        The line of the file that each row starts on, counted from 1.
    above, notes : list of (int, list of str)
        The line number and cells of each row above the header, and of each note below it.
    under : dict of str to str
        For each column, the unit from a row of units or from the format of its cells, or "".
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
        """Make an error that names the file, line and column of a value.

        Parameters
        ----------
        row : int
            The row of `data`, counted from 0.
        column : str
            The column of `data`.
        problem : str
            What is wrong, and what to do.

        Returns
        -------
        FileError
            The error, for the caller to raise.
        """
        return FileError(f"{self.where(row, column)}: ", problem)

    def where(self, row: int, column: str) -> str:
        """Name the file, line and column of a value, for a message.

        Parameters
        ----------
        row : int
            The row of `data`, counted from 0.
        column : str
            The column of `data`.

        Returns
        -------
        str
            Text such as "survey.csv, line 7, column Dip".
        """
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
    """Read a table from a text file or a workbook.

    Empty rows, comments, a footer and repeated headers are left out of the data. Anything that is
    unclear gives an error or a warning.

    Parameters
    ----------
    path : str or Path
        The file.
    columns : sequence of Column, optional
        The columns to look for. Other columns are read too, as numbers if they can be.
    sheet : str, optional
        The name of the sheet, if the file is a workbook in which several sheets could be the table.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file's numbers can be read in two ways.
    day_first : bool, optional
        True if 03/04 is 3 April, and False if it is 4 March. It is needed only if the file's dates
        can be read in two ways.
    is_note : callable, optional
        A test that gets the trimmed cells of a row, and returns True if the row is not data.
    max_bytes : int, default 1_000_000_000
        A larger file is refused.

    Returns
    -------
    Table
        The data, with the headers, units and notes of the file.

    Raises
    ------
    FileError
        If the file cannot be read, a required column is missing, or a value is not valid.
    DataError
        If an option is not valid.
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
    """Read a table whose header has been found, for a caller that chooses columns by the header.

    Parameters
    ----------
    found : Found
        The result of `find_table`.
    columns : sequence of Column
        The columns to read.
    decimal, day_first, is_note : optional
        As for `read_table`.

    Returns
    -------
    Table
        The data, with the headers, units and notes of the file.

    Raises
    ------
    FileError
        If a required column is missing, or a value is not valid.
    DataError
        If `day_first` is not valid, or two columns are the same column of the file.
    """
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
        if column.accounting and cells.dtype != float:
            cells = np.array([_NEGATIVE.sub(r"-\1\2", c) for c in cells.tolist()], dtype=object)
        if column.lenient and not column.required and _is_text(cells):
            return
        said = body.units[i] if i < len(body.units) else "", header.units.get(i, "")
        below, other = ("" if u.lower() in MISSING else u.strip("()[]（）") for u in said)
        differ = below and other and below[0].lower() != other[0].lower()  # "m" and "metres" agree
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
                f"{path}: the column for {column.name} is already used for another quantity. Each "
                "quantity needs its own column."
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
            # Whole numbers in an unknown column, such as counts of nanoseconds, may not fit a
            # float.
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
    """Return whether the cells hold some text, and no number at all."""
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
    """Change an angle such as 362 to 2, if the row above or below has a valid angle close to it."""
    angles = np.concatenate([[np.nan], angles, [np.nan]])
    over = np.flatnonzero((angles > high + _ROUNDING) & (angles < high + 90))
    for row, beside in [(i, i - 1) for i in over] + [(i, i + 1) for i in over[::-1]]:
        near = abs(wrap_180(angles[row] - angles[beside])) < _NEXT_ANGLE
        if near and abs(angles[beside]) <= high:
            angles[row] %= 360
    return angles[1:-1]


def _possible(cells: np.ndarray, column: Column, style: Style, table: Table) -> np.ndarray:
    """Parse a column of numbers. Impossible values become NaN, with a warning."""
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
        # One impossible value that repeats is a database's marker for "missing". Many different
        # impossible values mean that this is the wrong column.
        varied = len({*values[beyond], *words.values()}) > 1
        most = len(bad) > (np.isfinite(values).sum() + len(words)) / 2
        if varied and most and (column.required or not column.lenient):
            raise CellError(
                bad[0],
                f"{problem}, and most of the column is not valid either. Check that the values "
                "are under the right header, and in the right unit and convention.",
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
