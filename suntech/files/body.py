"""The rows under a header, as columns of cells, with the notes among them set apart."""

import io
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.cells import MISSING, shown
from suntech.files.header import Header, Row, name_key, split_rows, trimmed
from suntech.files.numerals import is_number

MAX_ROWS = 10_000_000
MAX_NOTES = 10_000

NoteTest = Callable[[list[str]], bool]

_BLOCK = 10_000
_UNIT = re.compile(
    r"[(\[].*[)\]]|m|metres|meters|ft|feet|deg|degrees|°|(?:°|deg ?)[cf]|c|g|mg|[nuµμm]t|gauss|m?s"
    r"|m/s(?:\^?2|²)|(?:deg|°)/\w+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Body:
    """One array of cells per header cell, each row's line, the notes, and any row of units."""

    columns: list[np.ndarray]
    lines: np.ndarray
    notes: list[Row]
    units: list[str]


def split_body(
    data: bytes,
    header: Header,
    source: AnyPath,
    *,
    is_note: NoteTest | None = None,
    first: int | None = None,
) -> Body:
    """The table's cells, trimmed. `first` stops after that many rows, to sample a long file."""
    width = len(header.cells)
    keys = [name_key(cell) for cell in header.cells]
    key_cell = next(i for i, key in enumerate(keys) if key)
    blocks, block, short = [], [], []
    lines: list[int] = []
    notes: list[Row] = []
    units: list[str] = []
    loose: list[Row] = []  # lone words: a footer if no data follows them
    last_line = header.line
    for line, raw in islice(split_rows(data, header.delimiter, source), first):
        last_line = line
        if line <= header.line or not (cells := trimmed(raw)):
            continue
        if len(lines) >= MAX_ROWS or len(notes) + len(loose) > MAX_NOTES:
            raise FileError(
                f"{source}, line {line}: more than the limit of {MAX_ROWS:,} rows or "
                f"{MAX_NOTES:,} lines of notes. Split the file."
            )
        if len(cells) == width and _repeats(cells, header.cells, key_cell):
            notes += loose  # the title of a second table, pasted under the first
            loose = []
        elif (is_note and is_note(cells)) or _is_comment(cells, len(raw), width):
            notes.append((line, cells))
        elif width > 1 and _is_lone_word(cells):
            loose.append((line, cells))
        elif not lines and not units and _are_units(cells):
            units = cells
        else:
            if len(cells) > width:
                raise FileError(
                    f"{source}, line {line}, column {len(cells)}: {shown(cells[-1])} lies beyond "
                    f"the header's {width} columns. Put quotes around any cell that holds "
                    f"{header.delimiter!r}, such as a number with a decimal comma, "
                    "or name the extra column."
                )
            if len(raw) < width:
                short.append(line)
            for row_line, row in (*loose, (line, cells)):
                lines.append(row_line)
                block.append((row + [""] * width)[:width])
            loose = []
            if len(block) >= _BLOCK:
                blocks.append(_packed(block, width))
                block = []
    if short and first is None:
        _report_short(short, width, source, short[-1] == last_line and data[-1:] not in b"\r\n")
    blocks.append(_packed(block, width))
    columns = [np.concatenate([part[:, i] for part in blocks]) for i in range(width)]
    return Body(columns, np.array(lines, dtype=int), sorted(notes + loose), units)


def _packed(rows: list[list[str]], width: int) -> np.ndarray:
    # A quarter of the memory of Python strings.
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


def _is_lone_word(cells: list[str]) -> bool:
    return not any(cells[:-1]) and not is_number(cells[-1])


def _are_units(cells: list[str]) -> bool:
    named = [cell for cell in cells if cell.lower() not in MISSING]
    return len(named) > 1 and all(map(_UNIT.fullmatch, named))


def _report_short(lines: list[int], width: int, source: AnyPath, cut_off: bool) -> None:
    if cut_off and len(lines) == 1:
        raise FileError(
            f"{source}, line {lines[0]}: the file ends in the middle of a row, so its last value "
            "may be cut short. Copy the file again, or complete or delete that line."
        )
    more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
    warn(
        f"{source}, line {lines[0]}{more}: the row has fewer cells than the header's {width}. "
        "Its last columns were read as empty. Check that no cell is missing before them."
    )


def read_regular(
    data: bytes, header: Header, start: int, numeric: Collection[int], mark: str
) -> Sequence[np.ndarray] | None:
    """The columns from line `start` on, by pandas' C parser: floats if `numeric`, otherwise cells.

    Gives None unless each line is one full row with plain numbers. `split_body` then takes over,
    and deals with what is unusual or says what is wrong.
    """
    ending = b"\n" if b"\n" in data[:1_000_000] else b"\r"
    offset = 0
    for _ in range(start - 1):
        offset = data.find(ending, offset) + 1
    end = len(data)
    while end > offset and data[end - 1] in b"\r\n":
        end -= 1
    if header.delimiter == " " or data.find(b"\0", offset) >= 0:
        return None
    view = np.frombuffer(data, dtype=np.uint8)[offset:end]
    rows, delimiters = _count(view, ending) + 1, _count(view, header.delimiter.encode())
    width = delimiters // rows + 1
    if delimiters % rows or width < len(header.cells) or rows > MAX_ROWS:
        return None
    stream = io.BytesIO(data)
    stream.seek(offset)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                stream,
                sep=header.delimiter,
                header=None,
                decimal=mark,
                skipinitialspace=True,
                dtype={i: float if i in numeric else object for i in range(width)},
                keep_default_na=False,
                na_values={i: ["", "N/A", "NA", "NaN", "nan", "#N/A"] for i in numeric},
            )
    except (ValueError, OverflowError, pd.errors.DtypeWarning):
        return None
    if frame.shape != (rows, width):
        return None
    columns = [column.to_numpy() for _, column in frame.items()]
    named, spare = columns[: len(header.cells)], columns[len(header.cells) :]
    # A row without a number may be a note or an empty row.
    empty = np.ones(rows, dtype=bool)
    for i in numeric:
        empty &= np.isnan(named[i])
        if np.isinf(named[i]).any():
            return None
    return None if empty.any() or any((column != "").any() for column in spare) else named


def _count(view: np.ndarray, byte: bytes) -> int:
    step = 1 << 18  # pieces that stay in the processor's cache
    pieces = (view[i : i + step] for i in range(0, len(view), step))
    return sum(int(np.count_nonzero(piece == byte[0])) for piece in pieces)
