"""Workbooks written by libraries other than the one that reads them."""

import datetime as dt
from typing import NamedTuple

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P


class Shown(NamedTuple):
    """A number with a display format, and the text that it then shows."""

    value: float
    code: str
    text: str


def write_book(path, **sheets):
    """Each sheet is a list of rows, or a dict of cells by row and column."""
    cells = {
        name: rows
        if isinstance(rows, dict)
        else {(r, c): v for r, row in enumerate(rows) for c, v in enumerate(row) if v != ""}
        for name, rows in sheets.items()
    }
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](path, cells)
    return path


def _xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells.items():
            cell = sheet.cell(row + 1, column + 1, getattr(value, "value", value))
            if isinstance(value, Shown):
                cell.number_format = value.code
    book.save(path)


def _xls(path, sheets):
    book = xlwt.Workbook()
    codes = {dt.datetime: "dd/mm/yyyy hh:mm:ss", dt.date: "dd/mm/yyyy", dt.time: "hh:mm:ss"}
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for (row, column), value in cells.items():
            style = xlwt.XFStyle()
            style.num_format_str = getattr(value, "code", codes.get(type(value), "General"))
            sheet.write(row, column, getattr(value, "value", value), style)
    book.save(path)


def _ods_cell(value):
    if isinstance(value, str):
        cell = TableCell(valuetype="string")
    elif isinstance(value, dt.date):
        cell = TableCell(valuetype="date", datevalue=value.isoformat())
    elif isinstance(value, dt.time):
        cell = TableCell(valuetype="time", timevalue=value.strftime("PT%HH%MM%SS"))
    else:
        cell = TableCell(valuetype="float", value=getattr(value, "value", value))
    for line in str(getattr(value, "text", value)).split("\n"):
        cell.addElement(P(text=line))
    return cell


def _ods(path, sheets):
    book = OpenDocumentSpreadsheet()
    for name, cells in sheets.items():
        table, last_row, last_column = Table(name=name), -1, -1

        def skip_rows(count, table=table):
            table.addElement(empty := TableRow(numberrowsrepeated=count))
            empty.addElement(TableCell(numbercolumnsrepeated=16384))

        for (row, column), value in sorted(cells.items()):
            if row > last_row + 1:
                skip_rows(row - last_row - 1)
            if row > last_row:
                table.addElement(line := TableRow())
                last_row, last_column = row, -1
            if column > last_column + 1:
                line.addElement(TableCell(numbercolumnsrepeated=column - last_column - 1))
            line.addElement(_ods_cell(value))
            last_column = column
        skip_rows(1_048_575 - last_row)  # as LibreOffice ends a sheet that has a style
        book.spreadsheet.addElement(table)
    book.save(str(path))
