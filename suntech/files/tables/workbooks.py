"""Convert the sheets of an .xlsx, .xls or .ods workbook to CSV text for the table reader."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import LINE_BREAK, number_cell
from suntech.files.tables.numerals import has_decimal_comma, is_number
from suntech.files.tables.sheets import measure

_POINTED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class Workbook:
    """An open workbook. `names` lists its worksheets, and `visible` those that are not hidden."""

    def __init__(self, data: bytes, source: AnyPath) -> None:
        self._source = source
        with _readable(source):
            self._formats_of = measure(data, source)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            # calamine does not report the merged cells of an .ods, so `measure` finds them.
            self._is_ods = (
                data[:2] == b"PK" and "content.xml" in ZipFile(io.BytesIO(data)).namelist()
            )
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def as_csv(self, name: str, decimal: str | None) -> tuple[bytes, dict[tuple[int, int], str]]:
        """Return a sheet as UTF-8 CSV text, and the length unit that each cell's format shows.

        The text starts at row 1 and column A. Numbers keep every digit, and `decimal` is their
        decimal mark. If `decimal` is None, the mark is taken from any numbers that were typed as
        text.
        """
        with _readable(self._source):
            formats = self._formats_of(self._book.sheet_names.index(name))
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=not self._is_ods)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False) if sheet.end else []
            ranges = None if self._is_ods else sheet.merged_cell_ranges
        merged = {top: end[0] - top[0] + 1 for top, end in ranges or ()}
        units = {}
        for (row, column), shown in formats.items():
            value: Any = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
            if shown.rows > 1:
                merged[row, column] = shown.rows
            if shown.unit and is_number(str(value)):
                units[row, column] = shown.unit
            elif shown.digits and type(value) in (int, float) and value >= 0 and value % 1 == 0:
                rows[row][column] = f"{shown.prefix}{int(value):0{shown.digits}}"
        _fill_down(rows, merged)
        typed = (cell for row in rows for cell in row if isinstance(cell, str) and "," in cell)
        comma = any(map(has_decimal_comma, typed)) or _may_group_by_points(rows)
        mark = decimal or ("," if comma else ".")
        text = io.StringIO()
        writer = csv.writer(text, delimiter=";" if mark == "," else ",", lineterminator="\n")
        writer.writerows([_cell(value, mark) for value in row] for row in rows)
        return text.getvalue().encode(errors="replace"), units


def _fill_down(rows: list[list[Any]], merged: dict[tuple[int, int], int]) -> None:
    """Copy the value of a merged cell to each row that it covers.

    Rows with no numbers, such as header rows, are skipped.
    """
    for (top, column), count in merged.items():
        for row in rows[top + 1 : top + count]:
            if column < len(row) and any(is_number(str(cell)) for cell in row):
                row[column] = rows[top][column]


def _may_group_by_points(rows: list[list[Any]]) -> bool:
    """Return True if the sheet seems to use points as thousands separators.

    The test looks for a text cell such as "1.000" directly above or below a number of about 1000.
    """
    return any(
        0.1 <= abs(float(beside) / float(cell)) / 1000 <= 10
        for upper, lower in pairwise(rows)
        for cell, beside in zip(upper + lower, lower + upper, strict=True)
        if isinstance(cell, str) and _POINTED.fullmatch(cell.strip())
        if isinstance(beside, float) or str(beside).removeprefix("-").isdecimal()
    )


def _cell(value: object, mark: str) -> str:
    if isinstance(value, float):
        return number_cell(value).replace(".", mark)
    return str(value).replace("\r\n", "\n").replace("\r", "\n").replace("\n", LINE_BREAK)


@contextmanager
def _readable(source: AnyPath) -> Iterator[None]:
    try:
        yield
    except (FileError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise FileError(
            f"{source} cannot be read as an Excel workbook or an .ods: {error}. Open the file in "
            "a spreadsheet program. Save it again with no password, or save it as CSV."
        ) from error
