"""How text, numbers and times are written to CSV cells, and how text is read back."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.errors import DataError, Message
from suntech.files.atomic import AnyPath, write_atomically

SIMULATED_MARK = "SIMULATED PROBE - not real measurements"
# Replaces a line break within a workbook's cell, so that each row stays on one line.
LINE_BREAK = "\u2028"

# The usual spellings of "no value", in lower case. They do not apply to text columns.
MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "-nan", "nat"}
    | {"null", "(null)", "none", "nil", "\\n"}
)

# An apostrophe stops a spreadsheet from running a formula, and keeps spaces from being trimmed.
# Text that already has an apostrophe there gets one more, so the reader can always remove one.
_RISKY_START = re.compile(r"'*[=+\-@＝＋－＠\s]")
_RISKY_END = re.compile(r"\s'*\Z")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_EXCEL_TEXT = re.compile(r'="([^"]*)"')


class CellError(Exception):
    """The error for a cell that cannot be read.

    `row` is the cell's position in its column. `read_table` adds the line number to the message.
    """

    def __init__(self, row: int, *problem: object) -> None:
        super().__init__(row, *problem)
        self.row = row
        self.problem = Message(*problem)


def shown(cell: str) -> str:
    """Quote a cell for a message, shortened to 60 characters."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def as_text(value: object) -> str:
    """Convert a table's value to text. A missing value gives "", and 7.0 gives "7"."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        return number_cell(float(value))
    return "" if pd.isna(value) is True else str(value)


def text_cell(value: object) -> str:
    """Make a CSV cell from text, so that it is not run as a formula and reads back unchanged."""
    text = as_text(value)
    if _RISKY_START.match(text):
        text = "'" + text
    if _RISKY_END.search(text):
        text += "'"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_text(cell: str) -> str:
    """Return the text of a cell, without padding or the apostrophes that `text_cell` added."""
    text = cell.strip()
    if text.startswith("=") and (kept_as_text := _EXCEL_TEXT.fullmatch(text)):
        return kept_as_text[1]
    if text.endswith("'") and _RISKY_END.search(text):
        text = text[:-1]
    if text.startswith("'") and _RISKY_START.match(text):
        text = text[1:]
    return text


def number_cell(value: float, spec: str = "") -> str:
    """Format a number with `spec`, or else with every digit. NaN and infinity give ""."""
    if not math.isfinite(value):
        return ""
    return format(value, spec) if spec else repr(float(value)).removesuffix(".0")


def angle_cells(degrees: Iterable[float], spec: str) -> list[str]:
    """Format rolls or azimuths with `spec`. An angle that rounds up to 360 is written as 0."""
    full_turn, zero = format(360.0, spec), format(0.0, spec)
    cells = (number_cell(value, spec) for value in degrees)
    return [zero if cell == full_turn else cell for cell in cells]


def local_times(column: pd.Series) -> np.ndarray:
    """Convert times to datetime64 with no zone. A time with a zone becomes local time."""
    if not pd.api.types.is_datetime64_dtype(column):
        column = pd.Series([_local_time(value, column.name) for value in column], dtype="M8[us]")
    return column.to_numpy(dtype="datetime64[us]")


def _local_time(value: object, name: object) -> datetime | None:
    if pd.isna(value) is True or value == "":
        return None
    if isinstance(value, pd.Timestamp | np.datetime64):
        value = pd.Timestamp(value).to_pydatetime(warn=False)
    try:
        time = value if isinstance(value, datetime) else datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise DataError(
            f"Column {name} must hold dates with times, not {value!r}. "
            "Convert it with pandas.to_datetime, or drop it."
        ) from None
    return time.astimezone().replace(tzinfo=None) if time.tzinfo else time


def time_cells(times: np.ndarray, unit: str = "s") -> list[str]:
    """Format times as `2015-02-16 11:39:02`, cut to `unit` ("s", "ms" or "us"). NaT gives ""."""
    texts = times.astype(f"datetime64[{unit}]").astype(str).tolist()
    return ["" if text == "NaT" else text.replace("T", " ") for text in texts]


def column_cells(column: pd.Series) -> list[str]:
    """Format a column of any type as CSV cells, without rounding."""
    if pd.api.types.is_datetime64_any_dtype(column):
        times = local_times(column)
        whole = (np.isnat(times) | (times == times.astype("datetime64[s]"))).all()
        return time_cells(times, "s" if whole else "us")
    return [
        as_text(value) if isinstance(value, int | float | np.number) else text_cell(value)
        for value in column.tolist()
    ]


def encode_rows(rows: Iterable[Sequence[str]]) -> str:
    """Join rows of formatted cells into the text of a CSV file."""
    text = "".join([",".join(row) + "\n" for row in rows])
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8


def write_rows(path: AnyPath, rows: Iterable[Sequence[str]]) -> Path:
    """Save rows of formatted cells as a CSV file, atomically."""
    return write_atomically(path, encode_rows(rows))


def write_table(table: pd.DataFrame, path: AnyPath, *, above: Sequence[str] = ()) -> Path:
    """Save a table as CSV, without rounding. `above` has title lines to put above the header."""
    columns = (column_cells(column) for _, column in table.items())
    header = [text_cell(name) for name in table.columns]
    titles = [[text_cell(line)] for line in above]
    return write_rows(path, [*titles, header, *zip(*columns, strict=True)])


def simulated_title(table: pd.DataFrame, simulated: bool | None) -> list[str]:
    """Return a list with the title line that marks simulated data, or an empty list.

    If `simulated` is None, `table.attrs` decides.
    """
    marked = table.attrs.get("simulated") if simulated is None else simulated
    return [SIMULATED_MARK] if marked else []
