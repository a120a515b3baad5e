"""Find a table and its header, in a text file or on a sheet of a workbook."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from suntech.errors import DataError, FileError, Remedy
from suntech.files.atomic import AnyPath
from suntech.files.tables.decoding import MEGABYTE, read_bytes, to_utf8
from suntech.files.tables.header import Column, Header, find_header, split_rows
from suntech.files.tables.positions import find_start

MAX_BYTES = 1000 * MEGABYTE

# A test of whether the sheet with this name and header holds the table that is wanted.
SheetTest = Callable[[str, Header], bool]
CellUnits = dict[tuple[int, int], str]  # by row and column, counted from 0

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MRT_HEADER = re.compile(rb'(?i)(?:^|[\r\n])"?H1000"? *([\t,;|])[^\r\n]*(?:hole|depth|east)')
_OTHER_FORMATS = {
    rb"(?:#[^\r\n]*[\r\n]\s*)*~V": "a LAS well log",
    rb"<[?!\w].*witsml": "a WITSML document",
    rb"<(?:!doctype html|html|table)[\s>]": "a web page",
    rb"<\?xml": "an XML document",
}


@dataclass(frozen=True)
class Found:
    """A table's UTF-8 text and its header. `source` names its file and sheet, for messages."""

    source: AnyPath
    data: bytes
    header: Header


def find_table(
    path: AnyPath,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    fits: SheetTest | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Found:
    """Open a file and find its header. A workbook is recognised by its content, not its name.

    If `sheet` is not given and only one visible sheet has cells, that sheet is used. Otherwise
    exactly one sheet must pass the test `fits`. By default, a sheet passes if it has all the
    required columns, and at least three of the columns listed in `columns`.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
    if sheet is not None and not isinstance(sheet, str):
        raise DataError(f"sheet must be a sheet's name, not {sheet!r}.")
    data = read_bytes(path, limit=max_bytes)
    if data.startswith(_WORKBOOKS):
        return _find_sheet(data, path, columns, sheet, fits, decimal)
    _refuse_other_formats(data, path)
    if sheet is not None:
        raise FileError(f"{path} is not a workbook, so it has no sheet {sheet!r}.")
    data = to_utf8(data, path, encoding=encoding)
    if data.endswith(b"\x1a"):  # the end-of-file mark of DOS programs
        data = data[:-1]
    return _found(data, columns, path)


def _refuse_other_formats(data: bytes, path: AnyPath) -> None:
    # UTF-16 reads as ASCII once its byte-order mark and its zero bytes are removed.
    start = data[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise FileError(
                f"{path} is {what}, and suntech cannot read a table from that format. "
                "Export the table as CSV, .xlsx, .xls or .ods."
            )


def _found(
    data: bytes, columns: Sequence[Column], source: AnyPath, formats: CellUnits | None = None
) -> Found:
    """Find the header row in CSV text.

    If the text came from a workbook, `formats` has the units that the number formats of its cells
    display, such as "ft". If the text came from a text file, `formats` is None.
    """
    units: dict[int, str] = {}
    if mrt := _MRT_HEADER.search(data[:100_000]):
        data, units = _from_mrt(data, mrt[1], source)
    named = [column for column in columns if column.place is None]
    by_place = columns and not named
    header = find_start(data, columns, source) if by_place else find_header(data, named, source)
    if "H1000" in header.cells:
        raise FileError(
            f"{source}, line {header.line}: in the Australian statutory (MRT) layout, the column "
            "with H1000 and D must be the first. Move it there."
        )
    shown: dict[int, set[str]] = {}
    for (row, column), unit in (formats or {}).items():
        if row >= header.line:  # a cell in the title block says nothing about the column below it
            shown.setdefault(column, set()).add(unit)
    units |= {column: " and ".join(sorted(each)) for column, each in shown.items()}
    header = replace(header, units=header.units | units, is_sheet=formats is not None)
    return Found(source, data, header)


def _from_mrt(data: bytes, delimiter: bytes, source: AnyPath) -> tuple[bytes, dict[int, str]]:
    """Convert a file in the Australian statutory (MRT) layout to a plain table.

    Return two values: the text of the table, and the unit of each column by position.

    In this layout, the first cell of each row is a code. H1000 marks the header, H1001 marks the
    units, and D marks a row of data.
    """
    lines, units = [], {}
    for line in data.splitlines():
        tag, _, rest = line.partition(delimiter)
        if (tag := tag.strip(b'" ').upper()) == b"H1001":
            cells = next(split_rows(rest + b"\n", delimiter.decode(), source))[1]
            units = dict(enumerate(map(str.strip, cells)))
        lines.append(rest if tag in (b"H1000", b"D") else b"")
    return b"\n".join([*lines, b""]), units


def _find_sheet(
    data: bytes,
    path: AnyPath,
    columns: Sequence[Column],
    sheet: str | None,
    fits: SheetTest | None,
    decimal: str | None,
) -> Found:
    from suntech.files.tables.workbooks import Workbook  # most programs never open one

    book = Workbook(data, path)
    names = book.visible
    if sheet is not None:
        names = [name for name in book.names if name.strip().lower() == sheet.strip().lower()]
        if not (names := [sheet] if sheet in names else names):
            raise FileError(f"{path} has no sheet {sheet!r}. It has {_listed(book.names)}.")
    filled: list[Found | FileError] = []
    fitting = {}
    for name in names:
        text, units = book.as_csv(name, decimal)
        if not text.strip(b',;" \n'):
            continue
        try:
            filled.append(found := _found(text, columns, f"{path}, sheet {name!r}", units))
        except FileError as error:
            filled.append(error)
            continue
        if fits(name, found.header) if fits else _has_columns(found.header, columns):
            fitting[name] = found
    if not filled:
        where = path if sheet is None else f"{path}, sheet {sheet!r}"
        raise FileError(f"{where} is empty. The workbook's sheets are {_listed(book.names)}.")
    if len(filled) == 1 or len(fitting) == 1:
        if isinstance(only := next(iter(fitting.values()), filled[0]), FileError):
            raise only
        return only
    if fitting:
        problem = f"the sheets {_listed(list(fitting))} all have the columns that are needed"
    else:
        problem = f"none of the sheets {_listed(names)} has the columns that are needed"
    example = Remedy("sheet", next(iter(fitting), None))
    raise FileError(f"{path}: {problem}. To choose one, ", example, ".")


def _has_columns(header: Header, columns: Sequence[Column]) -> bool:
    had = [column.place is not None or header.has(column) for column in columns]
    needed = all(has for has, column in zip(had, columns, strict=True) if column.required)
    return needed and sum(had) >= min(len(columns), 3)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
