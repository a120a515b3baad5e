"""Limit the size of tables, and read a long table quickly if most of its lines are plain data."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from suntech.errors import FileError, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.blocks import TIME_BYTES, Block, Layout, read_block
from suntech.files.tables.body import Body, split_body
from suntech.files.tables.cells import CellError
from suntech.files.tables.header import Header, split_rows
from suntech.files.tables.numerals import Style, has_other_mark, parse_numbers

MAX_LINES = 10_000_000
MAX_CELLS = 200_000_000

_BLOCK_BYTES, _MOST_BLOCKS, _MOST_THREADS = 1_000_000, 32, 4
_LINE_END = re.compile(rb"\r\n|\r|\n")


def check_length(data: bytes, header: Header, source: AnyPath) -> None:
    """Refuse a table that has too many lines or cells, before any time is spent on it."""
    ending = b"\n" if b"\n" in data[:1_000_000] else b"\r"
    count = _count(np.frombuffer(data, np.uint8), ending)
    most = min(MAX_LINES, MAX_CELLS // len(header.cells))
    if count > most:
        raise FileError(
            f"{source} is too long: the limit is {most:,} lines for a table of this width. "
            "Split the file."
        )


def read_regular(
    data: bytes,
    header: Header,
    sample: Body,
    kinds: Mapping[int, str],
    declared: Collection[int],
    style: Style,
    source: AnyPath,
) -> Body | None:
    """Read a long table quickly, with the same notes, warnings and errors as `split_body`.

    pandas reads the lines that hold only plain data, and `split_body` reads the other lines.
    `sample` holds the first rows of the table. `kinds` gives the type of each column. A "number"
    column is returned as floats, and a "time" column as bytes.

    Return None if `split_body` must read the whole table instead. The causes include:

    - A quoted cell has a line break.
    - A number has a different decimal mark from the rest of the file.
    - A number column has text, and that column is not listed in `declared`.
    """
    above = int(sample.lines[0]) - 1
    start = next(islice(_LINE_END.finditer(data), above - 1, None)).end() if above else 0
    delimiter = header.delimiter
    lines = data[start : start + 100_000].splitlines()
    counts = [count for line in lines if (count := line.count(delimiter.encode()))]
    width = 1 + int(np.bincount(counts, minlength=1).argmax())
    numeric = [i for i, kind in kinds.items() if kind == "number"]
    if delimiter == " " or not numeric or width < len(header.cells) or b"\0" in data:
        return None
    assert style.mark
    layout = Layout(header, width, kinds, style.mark)

    def read(cut: slice) -> Block:
        return read_block(data[cut], layout)

    try:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            blocks = list(pool.map(read, _cuts(data, start)))
        regular = np.concatenate([block.regular for block in blocks])
        others = b"".join(line for block in blocks for line in block.others)
        cells = (row for _, row in split_rows(others, delimiter, source))
        rows = [*split_rows(data[:start], delimiter, source)]
        rows += zip((above + 1 + np.flatnonzero(~regular)).tolist(), cells, strict=True)
    except (ValueError, OverflowError, FileError):
        return None
    doubts: list[str] = []
    # Hold the warnings back. If None is returned, the caller gives the same ones.
    with doubts_to(doubts.append):
        rest = split_body(data, header, source, rows=rows)
    body = _merged(blocks, regular, above + 1, rest, kinds, style)
    if body.faults and body.faults.keys().isdisjoint(declared):
        return None
    if not all(
        (style.stated or not has_other_mark(rest.columns[i].tolist(), style.mark))
        and _same_start(body, sample, i, regular[sample.lines - above - 1], style)
        for i in numeric
    ):
        return None
    for doubt in doubts:
        warn(doubt)
    return body


def _cuts(data: bytes, start: int) -> Iterator[slice]:
    size = max(_BLOCK_BYTES, len(data) // _MOST_BLOCKS)
    while start < len(data):
        found = _LINE_END.search(data, start + size)
        yield slice(start, start := found.end() if found else len(data))


def _merged(
    blocks: list[Block],
    regular: np.ndarray,
    first_line: int,
    rest: Body,
    kinds: Mapping[int, str],
    style: Style,
) -> Body:
    """Merge the rows that pandas read (`blocks`) with the rows that `split_body` read (`rest`).

    `regular` marks the lines that pandas read. This function changes `blocks`: it removes the
    columns from each block.
    """
    is_row = regular.copy()
    is_row[rest.lines - first_line] = True
    lines, places = first_line + np.flatnonzero(is_row), np.flatnonzero(~regular[is_row])
    kept = slice(len(lines)) if is_row[: len(lines)].all() else is_row  # a slice copies nothing
    columns, faults = [], {}
    for i, cells in enumerate(rest.columns):
        column = np.concatenate([block.columns.pop(0) for block in blocks])[kept]
        texts = cells.tolist()
        if kinds.get(i) == "number":
            try:
                column[places] = parse_numbers(texts, style)
            except CellError as bad:
                faults[i] = CellError(int(places[bad.row]), bad.problem)
        elif kinds.get(i) == "time":
            stamps = np.array([text.encode() for text in texts])
            column = column.astype(f"S{max(TIME_BYTES, stamps.itemsize + 1)}", copy=False)
            column[places] = stamps
        else:
            column[places] = texts
        columns.append(column)
    return Body(columns, lines, rest.notes, rest.units, rest.remarks, faults)


def _same_start(body: Body, sample: Body, place: int, by_pandas: np.ndarray, style: Style) -> bool:
    # Older pandas can get the last bit wrong in a number of more than 15 digits.
    try:
        exact = parse_numbers(sample.columns[place][by_pandas].tolist(), style)
    except CellError:
        return False
    return np.array_equal(body.columns[place][: len(by_pandas)][by_pandas], exact, equal_nan=True)


def _count(view: np.ndarray, byte: bytes) -> int:
    step = 1 << 18  # pieces that stay in the processor's cache
    pieces = (view[i : i + step] for i in range(0, len(view), step))
    return sum(int(np.count_nonzero(piece == byte[0])) for piece in pieces)
