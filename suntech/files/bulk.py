"""Long tables: their limits, and a quick way through those that have nothing unusual in them."""

import io
import os
import re
from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.body import Body
from suntech.files.cells import CellError
from suntech.files.header import Header
from suntech.files.numerals import Style, parse_numbers

MAX_LINES = 10_000_000
MAX_CELLS = 200_000_000

_LINE_END = re.compile(rb"\r\n|\r|\n")


def check_length(data: bytes, header: Header, source: AnyPath) -> None:
    """Refuse a table beyond the limits before any time is spent on it."""
    most = min(MAX_LINES, MAX_CELLS // len(header.cells))
    if len(data) > most and _count(np.frombuffer(data, np.uint8), _ending(data)) > most:
        raise FileError(
            f"{source} is too long: the limit is {most:,} lines for a table of this width. "
            "Split the file."
        )


def read_regular(
    data: bytes,
    header: Header,
    sample: Body,
    numeric: Collection[int],
    mark: str,
    path: AnyPath | None,
) -> Sequence[np.ndarray] | None:
    """All of the columns that `sample` starts, by pandas' C parser: floats if `numeric`, or cells.

    Gives None unless each line is one full row with plain numbers. `split_body` then takes over,
    and deals with what is unusual or says what is wrong. `path` is the file, if it is UTF-8 on
    disk: given that, newer pandas reads on several cores.
    """
    above = int(sample.lines[0]) - 1
    offset = next(islice(_LINE_END.finditer(data), above - 1, None)).end()
    if b'"' in data[:offset]:
        path = None  # pandas would count a quoted line break differently
    end = len(data)
    while end > offset and data[end - 1] in b"\r\n":
        end -= 1
    if header.delimiter == " " or data.find(b"\0", offset) >= 0:
        return None
    view = np.frombuffer(data, dtype=np.uint8)[offset:end]
    rows, delimiters = _count(view, _ending(data)) + 1, _count(view, header.delimiter.encode())
    width = delimiters // rows + 1
    if delimiters % rows or width < len(header.cells):
        return None
    stream = io.BytesIO(data)
    stream.seek(offset)
    try:
        frame = pd.read_csv(
            stream if path is None else os.path.abspath(path),
            skiprows=0 if path is None else above,
            compression=None,
            sep=header.delimiter,
            header=None,
            decimal=mark,
            skipinitialspace=True,
            dtype={i: float if i in numeric else object for i in range(width)},
            keep_default_na=False,
            na_values={i: ["", "N/A", "NA", "NaN", "nan", "#N/A"] for i in numeric},
        )
    except (ValueError, OverflowError, OSError):
        return None
    if frame.shape != (rows, width):
        return None
    columns = [column.to_numpy() for _, column in frame.items()]
    named, spare = columns[: len(header.cells)], columns[len(header.cells) :]
    # A row without a number may be a note or an empty row.
    empty = np.ones(rows, dtype=bool)
    for i in numeric:
        empty &= np.isnan(named[i])
        if np.isinf(named[i]).any() or not _same_start(named[i], sample.columns[i], mark):
            return None
    return None if empty.any() or any((column != "").any() for column in spare) else named


def _same_start(values: np.ndarray, cells: np.ndarray, mark: str) -> bool:
    # Older pandas can be a bit out on numbers of more than 15 digits.
    try:
        exact = parse_numbers(cells.tolist(), Style(mark, stated=True))
    except CellError:
        return False
    return np.array_equal(values[: len(exact)], exact, equal_nan=True)


def _ending(data: bytes) -> bytes:
    return b"\n" if b"\n" in data[:1_000_000] else b"\r"


def _count(view: np.ndarray, byte: bytes) -> int:
    step = 1 << 18  # pieces that stay in the processor's cache
    pieces = (view[i : i + step] for i in range(0, len(view), step))
    return sum(int(np.count_nonzero(piece == byte[0])) for piece in pieces)
