"""Long tables: their limits, and a quick way through those that have nothing unusual in them."""

import io
import os
import re
from collections.abc import Mapping
from itertools import islice

import numpy as np
import pandas as pd

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.body import Body, is_lone_word
from suntech.files.cells import CellError
from suntech.files.header import Header, Row, trimmed
from suntech.files.numerals import Style, parse_numbers

MAX_LINES = 10_000_000
MAX_CELLS = 200_000_000

_TIME_BYTES = 32
_TYPES = {"number": "float64", "time": f"S{_TIME_BYTES}"}
_LINE_END = re.compile(rb"\r\n|\r|\n")


def count_line_ends(data: bytes, header: Header, source: AnyPath) -> int:
    """How many there are. Refuses a table beyond the limits before any time is spent on it."""
    count = _count(np.frombuffer(data, np.uint8), _ending(data))
    most = min(MAX_LINES, MAX_CELLS // len(header.cells))
    if count > most:
        raise FileError(
            f"{source} is too long: the limit is {most:,} lines for a table of this width. "
            "Split the file."
        )
    return count


def read_regular(
    data: bytes,
    line_ends: int,
    header: Header,
    sample: Body,
    kinds: Mapping[int, str],
    mark: str,
    path: AnyPath | None,
) -> Body | None:
    """All of the table that `sample` starts, by pandas' C parser.

    Columns whose `kinds` are "number" come as floats, and "time" as bytes. Gives None unless each
    line down to the footer is one full row with plain numbers: `split_body` then takes over, and
    deals with what is unusual or says what is wrong. `path` is the file, if it is UTF-8 on disk;
    given that, newer pandas reads on several cores.
    """
    above = int(sample.lines[0]) - 1
    start = next(islice(_LINE_END.finditer(data), above - 1, None)).end()
    end, footer = _footer(data, header.delimiter)
    if header.delimiter == " " or end <= start or data.find(b"\0", start) >= 0:
        return None
    rows = line_ends + 1 - (data[:start] + data[end:]).count(_ending(data))
    delimiters = _count(np.frombuffer(data, np.uint8)[start:end], header.delimiter.encode())
    width = delimiters // rows + 1
    if delimiters % rows or width < len(header.cells):
        return None
    # pandas would count a quoted line break above the table differently.
    from_disk = path is not None and b'"' not in data[:start]
    stream = io.BytesIO(data)
    stream.seek(start)
    numeric = [i for i, kind in kinds.items() if kind == "number"]
    try:
        frame = pd.read_csv(
            os.path.abspath(path) if path and from_disk else stream,
            skiprows=above if from_disk else 0,
            nrows=rows if data[end:].strip(b"\r\n") else None,
            compression=None,
            sep=header.delimiter,
            header=None,
            decimal=mark,
            skipinitialspace=True,
            dtype={i: _TYPES.get(kinds.get(i, ""), object) for i in range(width)},
            keep_default_na=False,
            na_values={i: ["", "N/A", "NA", "NaN", "nan", "#N/A"] for i in numeric},
        )
    except (ValueError, OverflowError, OSError):
        return None
    columns = [np.asarray(frame[i], _TYPES.get(kinds.get(i, ""), object)) for i in frame]
    named, spare = columns[: len(header.cells)], columns[len(header.cells) :]
    if frame.shape != (rows, width) or any((column != "").any() for column in spare):
        return None
    # A row without a number may be a note or an empty row.
    empty = np.ones(rows, dtype=bool)
    for i, kind in kinds.items():
        if kind == "number":
            empty &= np.isnan(named[i])
            if np.isinf(named[i]).any() or not _same_start(named[i], sample.columns[i], mark):
                return None
        elif np.ascontiguousarray(named[i]).view(np.uint8)[_TIME_BYTES - 1 :: _TIME_BYTES].any():
            return None  # a cell that fills its bytes may have been cut short
    notes = [(above + rows + n, cells) for n, cells in footer]
    return None if empty.any() else Body(named, above + 1 + np.arange(rows), notes, sample.units)


def _footer(data: bytes, delimiter: str) -> tuple[int, list[Row]]:
    """Where the last row ends, and the notes after it, each with its distance in lines."""
    end, found = len(data), []
    lines = data[-10_000:].splitlines(keepends=True)
    while len(lines) > 1:
        cells = trimmed(lines[-1].decode().split(delimiter))
        if b'"' in lines[-1] or (cells and not is_lone_word(cells)):
            break
        end -= len(lines.pop())
        found.append(cells)
    end -= len(lines[-1]) - len(lines[-1].rstrip(b"\r\n"))
    return end, [(n, cells) for n, cells in enumerate(reversed(found), 1) if cells]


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
