"""Read one block of lines from a long table.

pandas reads the lines that hold only plain data. These are called regular lines. The other lines
are kept as text, to be read one at a time.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.files.tables.header import Header

TIME_BYTES = 32

_TYPES = {"number": None, "time": f"S{TIME_BYTES}"}
_EMPTY = ["", "N/A", "NA", "NaN", "nan", "#N/A"]
_LONG_LINE = 100_000  # characters. The csv module refuses a cell that is much longer.
# Before 3.1, pandas' quick parser can get the last bit of a number with many digits wrong.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True)
class Layout:
    """The layout of a regular line, which is a plain line of data that pandas can read.

    The line has `width` cells, and its decimal mark is `mark`. `kinds` gives the positions of the
    "number" and "time" columns.
    """

    header: Header
    width: int
    kinds: Mapping[int, str]
    mark: str


@dataclass(frozen=True)
class Block:
    """One block of a table, divided into regular lines (plain data) and other lines.

    `columns` has a row for each line, but only the rows marked in `regular` are valid. `others` has
    the text of the other lines.
    """

    regular: np.ndarray
    columns: list[np.ndarray]
    others: list[bytes]


def read_block(text: bytes, layout: Layout) -> Block:
    """Read a block of whole lines from a table. Raise `ValueError` if a row spans several lines.

    In the result, `regular` marks the lines that are certain to be plain data. These lines are
    never marked:

    - The first and last lines of the block.
    - The line after a line that may not be data. `split_body` needs both lines to decide whether
      the upper line is a footer.
    """
    text += b"" if text.endswith(b"\n") else b"\n"
    view = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(view == ord("\n"))
    if b"\r" in text and np.count_nonzero(view == ord("\r")) > (view[ends - 1] == ord("\r")).sum():
        return read_block(text.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), layout)
    starts = np.concatenate([[0], ends + 1])
    full = _full_lines(text, starts, layout)
    gaps = np.flatnonzero(~full)
    runs = zip([0, *starts[gaps + 1]], [*starts[gaps], len(text)], strict=True)
    columns, sound = _parse(b"".join(text[a:b] for a, b in runs), int(full.sum()), layout)
    regular = full.copy()
    regular[full] = sound
    regular[1:] &= regular[:-1]
    regular[[0, -1]] = False
    others = [text[starts[i] : starts[i + 1]] for i in np.flatnonzero(~regular)]
    if gaps.size:
        places = gaps - np.arange(gaps.size)
        columns = [np.insert(column, places, 0) for column in columns]
    return Block(regular, columns, others)


def _full_lines(text: bytes, starts: np.ndarray, layout: Layout) -> np.ndarray:
    """Return which lines have the right number of cells, and are not a header or a total."""
    view, delimiter = np.frombuffer(text, np.uint8), layout.header.delimiter
    is_delimiter = (view == ord(delimiter)).view(np.uint8)
    # Sums in a small integer type are fast. A sum overflows only for a line that is so long that
    # pandas refuses it.
    counts = np.add.reduceat(is_delimiter, starts[:-1], dtype=np.min_scalar_type(layout.width))
    full = (counts == layout.width - 1) & (np.diff(starts) < _LONG_LINE)
    if b'"' in text:
        quotes, delimiters = np.flatnonzero(view == ord('"')), np.flatnonzero(is_delimiter)
        line = np.searchsorted(starts, delimiters, side="right") - 1
        before = np.searchsorted(quotes, delimiters) - np.searchsorted(quotes, starts)[line]
        full[line[before % 2 == 1]] = False  # a delimiter within quotes
    name = re.escape(next(filter(None, layout.header.cells), "total"))
    words = rf"[^0-9a-z\n]*(?:{name}|(?:grand |sub)?totals?|sum|average|mean)[^0-9a-z\n]*"
    heading = re.compile(f"{words}[{delimiter}\n]".encode(), re.IGNORECASE)
    first = view[starts[:-1]]
    for i in np.flatnonzero(full & ((first < ord("0")) | (first > ord("9")))).tolist():
        full[i] = not heading.match(text, starts[i])
    return full


def _parse(text: bytes, count: int, layout: Layout) -> tuple[list[np.ndarray], np.ndarray]:
    """Parse lines with pandas. Return the columns, and which rows hold only plain values."""
    types = {i: _TYPES.get(layout.kinds.get(i, ""), object) for i in range(layout.width)}
    named = len(layout.header.cells)
    if not count:
        return [np.empty(0, types[i] or float) for i in range(named)], np.empty(0, bool)
    # Number columns get no dtype, so a bad cell turns its column to text and raises no error.
    frame = pd.read_csv(
        io.BytesIO(text),
        sep=layout.header.delimiter,
        header=None,
        decimal=layout.mark,
        skipinitialspace=True,
        low_memory=False,
        dtype={i: kind for i, kind in types.items() if kind},
        keep_default_na=False,
        na_values={i: _EMPTY for i, kind in types.items() if kind is None},
        **_EXACT,
    )
    if frame.shape != (count, layout.width):
        raise ValueError("A quoted cell spans lines.")
    # A row without a number may be a note or an empty row.
    columns, odd, empty = [], np.zeros(count, bool), np.ones(count, bool)
    for i, column in frame.items():
        cells = np.asarray(column, types[i])
        if i >= named:
            odd |= cells != ""
        elif types[i] is None:
            cells = _floats(cells, layout.mark)
            odd |= np.isinf(cells)
            empty &= np.isnan(cells)
        elif types[i] is not object:
            # A cell that fills all TIME_BYTES may have been cut short.
            odd |= np.ascontiguousarray(cells).view(np.uint8)[TIME_BYTES - 1 :: TIME_BYTES] > 0
        columns.append(cells)
    return columns[:named], ~(odd | empty)


def _floats(cells: np.ndarray, mark: str) -> np.ndarray:
    """Convert cells to floats. A cell that is not a plain number becomes infinity."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float, copy=False)
    point = re.escape(mark)
    plain = re.compile(rf"[+-]?\d+(?:{point}\d*)?(?:[eE][+-]?\d+)? *|nan", re.ASCII).fullmatch
    texts = map(str, cells.tolist())
    return np.array([float(text.replace(",", ".")) if plain(text) else np.inf for text in texts])
