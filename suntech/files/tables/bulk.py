"""Long tables: their limits, and a quick way through those whose rows are nearly all regular."""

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
    """Refuse a table beyond the limits before any time is spent on it."""
    count = _count(np.frombuffer(data, np.uint8), _ending(data))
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
    """All of the table that `sample` starts, with the notes, warnings and errors of `split_body`.

    Columns whose `kinds` are "number" come as floats, and "time" as bytes. pandas' C parser reads
    the regular lines, and only the others go through `split_body`. Gives None where a line cannot
    be judged alone: a quoted line break, a number with the other decimal mark, or text among
    numbers that were not `declared` as such.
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
    with doubts_to(doubts.append):  # held back, or giving up would warn of them twice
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
    """The rows of the `regular` lines, with those of `rest` among them. Empties the blocks."""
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
    # Older pandas can be a bit out on numbers of more than 15 digits.
    try:
        exact = parse_numbers(sample.columns[place][by_pandas].tolist(), style)
    except CellError:
        return False
    return np.array_equal(body.columns[place][: len(by_pandas)][by_pandas], exact, equal_nan=True)


def _ending(data: bytes) -> bytes:
    return b"\n" if b"\n" in data[:1_000_000] else b"\r"


def _count(view: np.ndarray, byte: bytes) -> int:
    step = 1 << 18  # pieces that stay in the processor's cache
    pieces = (view[i : i + step] for i in range(0, len(view), step))
    return sum(int(np.count_nonzero(piece == byte[0])) for piece in pieces)
