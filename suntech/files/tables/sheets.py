"""Find the size of each sheet and the formats of its cells, which calamine does not report.

calamine is the library that reads workbooks. It reserves memory for every cell up to the last one,
and ends the process if that fails. So a workbook is measured here before calamine opens it.
"""

import io
import posixpath
import re
import struct
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple
from xml.parsers import expat
from zipfile import ZipFile

import olefile

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.tables.decoding import MEGABYTE

MAX_UNPACKED = 200 * MEGABYTE
MAX_CELLS = 10_000_000


class Shown(NamedTuple):
    """The way that a spreadsheet displays a cell.

    - `prefix` and `digits` turn a number into a name. For example, 7 is displayed as DD-007 if
      `prefix` is "DD-" and `digits` is 3.
    - `unit` is a unit that is displayed with the number.
    - `rows` is the number of rows that a merged cell covers.
    """

    prefix: str = ""
    digits: int = 0  # the smallest number of digits shown
    unit: str = ""
    rows: int = 1


Formats = dict[tuple[int, int], Shown]  # by row and column from 0
Attributes = dict[str, str]

_NAME_FORMAT = re.compile(r'((?:"[^"]*"|\\.|[ -])*)(0+)')
_SHOWN_NAME = re.compile(r"([^\W\d_].*?|)(\d+)")
_SHOWN_UNIT = re.compile(r"[\d#.] *(?:(m|metres|meters)|ft\.?|feet|['′])\s*$", re.IGNORECASE)
_XLS_CELLS = {0x006, 0x0BD, 0x0D6, 0x0FD, 0x203, 0x204, 0x205, 0x27E}


def measure(data: bytes, source: AnyPath) -> Callable[[int], Formats]:
    """Check the size of a workbook, and raise `FileError` if the workbook is too large.

    Return a function that takes the index of a sheet and returns the cell formats of that sheet.

    For an .xlsx file, the size of each sheet is checked only when you call the returned function.
    This is enough, because calamine (the library that reads workbooks) reads .xlsx sheets one at a
    time.
    """
    if not data.startswith(b"PK"):
        _check_bytes(len(data), source)
        return _xls(data, source).__getitem__
    archive = ZipFile(io.BytesIO(data))
    _check_bytes(sum(part.file_size for part in archive.infolist()), source)
    if damaged := archive.testzip():  # which also shows that the stated sizes are true
        raise ValueError(f"bad checksum of {damaged}")
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" in parts:
        return _xlsx(lambda name: archive.read(parts[name]) if name in parts else b"<a/>", source)
    if "content.xml" in parts and b"spreadsheet" in archive.read("mimetype"):
        return _ods(archive.read("content.xml"), source).__getitem__
    what = "an .xlsb workbook" if "xl/workbook.bin" in parts else "a zip archive with no workbook"
    raise FileError(f"{source} is {what}. Give the table as CSV, .xlsx, .xls or .ods.")


def _check_bytes(size: int, source: AnyPath) -> None:
    if size > MAX_UNPACKED:
        raise FileError(
            f"{source} is too large: {size / MEGABYTE:,.0f} MB unpacked, and a workbook's limit "
            f"is {MAX_UNPACKED / MEGABYTE:,g} MB. Save the sheet as CSV."
        )


def _check_reach(rows: int, columns: int, place: int, source: AnyPath, others: int = 0) -> None:
    if rows * columns + others > MAX_CELLS:
        raise FileError(
            f"{source} is too large: sheet {place + 1} reaches row {rows:,} and column "
            f"{columns:,}, and the limit is {MAX_CELLS:,} cells, empty ones included. Delete any "
            "stray cell far from the table, or save the sheet as CSV."
        )


def _with_unit(text: str) -> Shown | None:
    found = _SHOWN_UNIT.search(text)
    return Shown(unit="m" if found[1] else "ft") if found else None


def _name_format(code: str) -> Shown | None:
    """Work out the prefix, digits or unit that a spreadsheet number format displays.

    Examples of such formats are `000`, `"DD-"000` and `0.0" ft"`.
    """
    if not (found := _NAME_FORMAT.fullmatch(code)):
        return _with_unit(re.sub(r'["\\]|_.', "", code.partition(";")[0]).replace("General", "0"))
    prefix = re.sub(r'"|\\(.)', r"\1", found[1]).lstrip()
    is_name = prefix[0].isalpha() if prefix else len(found[2]) > 1
    return Shown(prefix, len(found[2])) if is_name else None


def _walk(
    xml: bytes,
    start: Callable[[str, Attributes], object],
    text: Callable[[str], object] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("it has a DOCTYPE")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.Parse(xml, True)


def _elements(xml: bytes) -> list[tuple[str, Attributes]]:
    found = []
    _walk(xml, lambda tag, attributes: found.append((tag.rpartition(":")[2], attributes)))
    return found


def _xlsx(read: Callable[[str], bytes], source: AnyPath) -> Callable[[int], Formats]:
    links = {
        a.get("Id"): a.get("Target", "") for _, a in _elements(read("xl/_rels/workbook.xml.rels"))
    }
    targets = [
        links[next(value for key, value in attributes.items() if key.endswith(":id"))]
        for tag, attributes in _elements(read("xl/workbook.xml"))
        if tag == "sheet"
    ]
    codes: dict[str, str] = {}
    styles, of_cells = [], False
    for tag, attributes in _elements(read("xl/styles.xml")):
        if tag == "numFmt":
            codes.setdefault(attributes["numFmtId"], attributes["formatCode"])
        elif tag.endswith("Xfs"):
            of_cells = tag == "cellXfs"
        elif tag == "xf" and of_cells:
            styles.append(_name_format(codes.get(attributes.get("numFmtId", ""), "")))
    named = {str(i): style for i, style in enumerate(styles) if style}

    def formats_of(place: int) -> Formats:
        part = posixpath.normpath(posixpath.join("/xl", targets[place].removeprefix("xl/")))
        return _xlsx_sheet(read(part[1:].lower()), named, place, source)

    return formats_of


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1]))


def _xlsx_sheet(xml: bytes, styles: dict[str, Shown], place: int, source: AnyPath) -> Formats:
    formats: Formats = {}
    row = column = rows = columns = 0

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, rows, columns
        tag = tag.rpartition(":")[2]
        if tag == "c":
            column += 1
            if name := attributes.get("r"):
                letters = name.rstrip("0123456789")
                row, column = int(name[len(letters) :]), _column_number(letters)
            if style := styles.get(attributes.get("s", "")):
                formats[row - 1, column - 1] = style
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif (row > rows or column > columns) and tag in ("v", "is"):
            rows, columns = max(rows, row), max(columns, column)
            _check_reach(rows, columns, place, source)

    _walk(xml, start)
    return formats


def _ods(xml: bytes, source: AnyPath) -> list[Formats]:
    sheets: list[Formats] = []
    down = across = range(0)  # the rows and columns that the current cell is repeated over
    rows = columns = others = 0
    value: str | None = None

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal down, across, rows, columns, others, value
        if tag == "table:table":
            sheets.append({})
            others, rows, columns, down = others + rows * columns, 0, 0, range(0)
        elif tag == "table:table-row":
            count = int(attributes.get("table:number-rows-repeated", 1))
            down, across = range(down.stop, down.stop + count), range(0)
        elif tag.endswith("table-cell"):
            count = int(attributes.get("table:number-columns-repeated", 1))
            across, value = range(across.stop, across.stop + count), attributes.get("office:value")
            if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                sheets[-1][down.start, across.start] = Shown(rows=spanned)
            if "office:value-type" in attributes or value or "table:formula" in attributes:
                rows, columns = down.stop, max(columns, across.stop)
                _check_reach(rows, columns, len(sheets) - 1, source, others)

    def text(shown: str) -> None:
        nonlocal value
        if value and shown.strip():
            found = shown != value and _SHOWN_NAME.fullmatch(shown)
            is_name = found and int(found[2]) == float(value)
            if style := Shown(found[1], len(found[2])) if found and is_name else _with_unit(shown):
                style = style._replace(rows=sheets[-1].get((down.start, across.start), style).rows)
                sheets[-1].update({(row, column): style for row in down for column in across})
            value = None

    _walk(xml, start, text)
    return sheets


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and content of each record in one part of an .xls file."""
    while (head := struct.unpack_from("<HH", stream, at))[0] != 0x00A:
        yield head[0], stream[at + 4 : (at := at + 4 + head[1])]


def _xls(data: bytes, source: AnyPath) -> list[Formats]:
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        if container.exists("EncryptedPackage"):
            raise ValueError("it has a password")
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    codes, styles, starts = {}, [], []
    for kind, record in _records(stream, 0):
        if kind == 0x02F:  # FilePass
            raise ValueError("it has a password")
        if kind == 0x41E:  # Format
            wide = record[4:5] == b"\1"
            codes[record[:2]] = record[5:].decode("utf-16-le" if wide else "latin-1", "replace")
        elif kind == 0x0E0:  # XF
            is_97 = len(record) == 20  # earlier versions write a format's text in another way
            styles.append(_name_format(codes.get(record[2:4], "")) if is_97 else None)
        elif kind == 0x085:  # BoundSheet
            starts.append(int.from_bytes(record[:4], "little"))
    named = {i: style for i, style in enumerate(styles) if style}
    sheets: list[Formats] = []
    others = 0
    for place, start in enumerate(starts):
        sheets.append({})
        rows = columns = 0
        for kind, record in _records(stream, start):
            if kind == 0x200 and len(record) == 14:  # Dimensions: calamine reserves this much
                last_row, last_column = struct.unpack_from("<4xI2xH", record)
                if last_row > 65_536 or last_column > 257:
                    _check_reach(last_row, last_column, place, source)
            elif kind in _XLS_CELLS:
                row, first = struct.unpack_from("<HH", record)
                count = (len(record) - 6) // 6 if kind == 0x0BD else 1  # MulRk has several
                for i in range(count) if named else ():
                    if style := named.get(struct.unpack_from("<H", record, 4 + 6 * i)[0]):
                        sheets[-1][row, first + i] = style
                rows, columns = max(rows, row + 1), max(columns, first + count)
        _check_reach(rows, columns, place, source, others)
        others += rows * columns
    return sheets
