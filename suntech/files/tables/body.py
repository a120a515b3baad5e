"""Split the rows under a header into columns of cells, and separate the notes from the data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import MISSING, CellError, shown
from suntech.files.tables.header import Header, Row, are_units, name_key, split_rows, trimmed
from suntech.files.tables.numerals import is_number

MAX_NOTES = 10_000

NoteTest = Callable[[list[str]], bool]

_BLOCK = 10_000
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_SENTENCE = re.compile(r"(?:\S+ +){3}\S")


@dataclass(frozen=True)
class Body:
    """The part of a table under its header.

    `columns` has one array of cells for each header cell, and `lines` has each row's line number.
    `notes` has the rows that are not data, and `units` has the row of units, if there is one.
    `remarks` has the text to the right of the last named column, by line number. `faults` has the
    first bad cell of each column that was already converted to floats.
    """

    columns: list[np.ndarray]
    lines: np.ndarray
    notes: list[Row]
    units: list[str]
    remarks: dict[int, str]
    faults: dict[int, CellError] = field(default_factory=dict)


def split_body(
    data: bytes,
    header: Header,
    source: AnyPath,
    *,
    is_note: NoteTest | None = None,
    first: int | None = None,
    rows: Iterable[Row] | None = None,
) -> Body:
    """Split the rows under the header into cells, and strip the spaces around each cell.

    Two options help with long files. `first` limits the number of rows to read. `rows` gives the
    rows to use instead of the rows in `data`.
    """
    width = len(header.cells)
    keys = [name_key(cell) for cell in header.cells]
    key_cell = next((i for i, key in enumerate(keys) if key), None)
    blocks, block, short = [], [], []
    lines: list[int] = []
    notes: list[Row] = []
    units: list[str] = []
    loose: list[Row] = []  # Single words and totals. They are a footer if no data follows them.
    wide: dict[int, list[str]] = {}
    last_line = header.line
    for line, raw in islice(rows or split_rows(data, header.delimiter, source), first):
        last_line = line
        if line <= header.line or not (cells := trimmed(raw)):
            continue
        if len(notes) + len(loose) > MAX_NOTES:
            raise FileError(
                f"{source}, line {line}: there are too many lines that are not data (limit "
                f"{MAX_NOTES:,}). Check that this is the right file."
            )
        if len(cells) == width and key_cell is not None and _repeats(cells, header.cells, key_cell):
            notes += loose  # the title of a second table, pasted under the first
            loose = []
        elif (is_note and is_note(cells)) or _is_comment(cells, len(raw), width):
            notes.append((line, cells))
        elif not lines and not units and width > 1 and are_units(cells[:width]):
            units = cells
        elif not any(cells[:width]) and (header.is_sheet or not any(map(is_number, cells))):
            notes.append((line, cells))
        elif width > 1 and (is_lone_word(cells) or (lines and _is_footer(cells, width))):
            loose.append((line, cells))
        else:
            if len(cells) > width:
                wide[line] = cells
            if len(raw) < width:
                short.append(line)
            for row_line, row in (*loose, (line, cells)):
                lines.append(row_line)
                block.append((row + [""] * width)[:width])
            loose = []
            if len(block) >= _BLOCK:
                blocks.append(_packed(block, width))
                block = []
    blocks.append(_packed(block, width))
    columns = [np.concatenate([part[:, i] for part in blocks]) for i in range(width)]
    if wide and not header.is_sheet:
        _check_wide(wide, columns, ~np.isin(lines, list(wide)), header, source, first is None)
    if short and first is None:
        _report_short(short, width, source, short[-1] == last_line and data[-1:] not in b"\r\n")
    for line, cells in loose if first is None else ():
        if any(map(is_number, cells)):
            warn(
                f"{source}, line {line}: the row {shown(cells[0])} was left out, because it looks "
                "like a summary."
            )
    remarks = {line: ", ".join(filter(None, cells[width:])) for line, cells in wide.items()}
    return Body(columns, np.array(lines, dtype=int), sorted(notes + loose), units, remarks)


def _check_wide(
    wide: dict[int, list[str]],
    columns: list[np.ndarray],
    fitting: np.ndarray,
    header: Header,
    source: AnyPath,
    may_warn: bool,
) -> None:
    """Raise `FileError` if a row has more cells than the header, unless those cells are remarks.

    An unwanted delimiter can shift the cells of a row to the right. This function assumes such a
    shift, and raises the error, in two cases:

    - The first extra cell is a number.
    - The last number in the row is in a column where the other rows have no numbers.
    """
    width = len(columns)
    numeric = [not fitting.any() or any(map(is_number, c[fitting][:_BLOCK])) for c in columns]
    for line, cells in wide.items():
        extra = next(filter(None, cells[width:]))
        last = next((i for i in reversed(range(width)) if is_number(cells[i])), None)
        if is_number(extra) or (last is not None and not numeric[last]):
            raise FileError(
                f"{source}, line {line}, column {len(cells)}: {shown(cells[-1])} lies beyond "
                f"the header's {width} columns. Put quotes around any cell that holds "
                f"{header.delimiter!r}, such as a number with a decimal comma, "
                "or name the extra column."
            )
    if may_warn and not fitting.any():
        warn(
            f"{source}: every row has text beyond the header's {width} columns, which was read as "
            "remarks. Check that the other cells are under the right headers."
        )


def _packed(rows: list[list[str]], width: int) -> np.ndarray:
    # This type takes a quarter of the memory that Python strings take.
    return np.array(rows, dtype=np.dtypes.StringDType()).reshape(-1, width)


def _repeats(cells: list[str], names: list[str], probe: int) -> bool:
    return cells[probe].lstrip("\ufeff").casefold() == names[probe].casefold() and all(
        name_key(cell) == name_key(name) for cell, name in zip(cells, names, strict=True)
    )


def _is_comment(cells: list[str], count: int, width: int) -> bool:
    # A hole may be called #3, so a full row is never a comment.
    return (
        cells[0].startswith(("#", "//"))
        and (count < width or len(cells) == 1 < width)
        and cells[0].lower() not in MISSING
        and not any(map(is_number, cells[1:]))
    )


def is_lone_word(cells: list[str]) -> bool:
    """Return whether a trimmed row has only one filled cell, which is not a number."""
    return not any(cells[:-1]) and not is_number(cells[-1])


def _is_footer(cells: list[str], width: int) -> bool:
    """Return whether a row holds totals, or is a sentence that was split at its commas."""
    if " " in cells[0] and _SENTENCE.match(cells[0][:200]):
        return not any(map(is_number, cells))
    is_named = len(cells) <= width and bool(_TOTAL.fullmatch(cells[0]))
    return is_named and all(is_number(cell) for cell in cells[1:] if cell)


def _report_short(lines: list[int], width: int, source: AnyPath, cut_off: bool) -> None:
    if cut_off and len(lines) == 1:
        raise FileError(
            f"{source}, line {lines[0]}: the file ends in the middle of a row, so its last value "
            "may be cut short. Copy the file again, or complete or delete that line."
        )
    more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
    warn(
        f"{source}, line {lines[0]}{more}: the row has fewer cells than the header, which has "
        f"{width}. The row's last columns were read as empty. Check that no cell is missing "
        "before them."
    )
