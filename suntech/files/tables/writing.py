"""Prepare tables so that Excel can open them."""

import pandas as pd

from suntech.files.tables.cells import text_cell


def for_excel(table: pd.DataFrame, *times: str) -> pd.DataFrame:
    """Return a copy of the table in which the columns listed in `times` are UTC with no time zone.

    `to_excel` refuses times that have a zone.
    """
    plain = {name: pd.to_datetime(table[name], utc=True).dt.tz_localize(None) for name in times}
    return table.assign(**{name: values.dt.floor("s") for name, values in plain.items()})


def shown_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return each cell of the table as the text that panels and downloads show. Times are UTC."""

    def text(value: object) -> str:
        if pd.isna(value) or isinstance(value, bool):
            return "" if pd.isna(value) else "yes" if value else "no"
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        if isinstance(value, float):
            return f"{value:z.0f}" if abs(value) >= 100 else f"{value:z.3g}"
        return str(value)

    return table.astype(object).map(text)


def csv_for_excel(table: pd.DataFrame) -> bytes:
    """Return the table as the bytes of a CSV file, with the cells that `shown_cells` gives.

    The file is UTF-8, with the byte-order mark that Excel needs. Text is escaped, so that Excel
    does not run it as a formula.
    """
    shown, numbers = shown_cells(table), table.select_dtypes("number").columns
    cells = [shown[name] if name in numbers else shown[name].map(text_cell) for name in shown]
    lines = [map(text_cell, shown.columns), *zip(*cells, strict=True)]
    return "".join(",".join(line) + "\r\n" for line in lines).encode("utf-8-sig")
