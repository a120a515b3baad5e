"""Find where a table starts, when the user gives column positions instead of column names.

Such a table needs no header.
"""

from collections.abc import Sequence
from itertools import islice
from statistics import mode

from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import MISSING, read_text
from suntech.files.tables.header import (
    MAX_LINES_ABOVE,
    Column,
    Header,
    Row,
    are_units,
    first_rows,
    trimmed,
)
from suntech.files.tables.numerals import is_number

# The comma and the space are tried last, because they may be part of a number.
_DELIMITERS = "\t;|, "


def find_start(data: bytes, columns: Sequence[Column], source: AnyPath) -> Header:
    """Find the first row that has numbers in the wanted columns, and return the header above it.

    If the file has no header, return a header with empty cells. Its line number is the line just
    before the first row of numbers.
    """
    places = [c.place for c in columns if c.place is not None and c.kind == "number"]
    starts, faults, widest = [], [], 0
    for delimiter in _DELIMITERS:
        rows, fault = first_rows(data, delimiter, source)
        faults += [fault] if fault else []
        counts = (len(trimmed(cells)) for _, cells in rows if any(map(is_number, cells)))
        widest = max([widest, *counts])
        found = (i for i, (_, cells) in enumerate(rows) if _is_data(cells, places))
        if (index := next(found, None)) is not None:
            starts.append((delimiter, rows, index))
    if not starts:
        raise faults[0] if faults else _no_numbers(data, places, widest, source)
    delimiter, rows, index = min(starts, key=lambda start: start[1][start[2]][0])
    width = max(mode(len(cells) for _, cells in islice(rows, index, None)), max(places) + 1)
    above = [(line, trimmed(cells)) for line, cells in rows[:index]]
    for line, cells in above:
        if sum(map(is_number, cells)) > len(cells) / 2 and not _are_positions(cells):
            warn(
                f"{source}, line {line}: the row was left out, because some of its numbers are "
                "missing."
            )
    return _named(above, delimiter, width) or Header(
        delimiter, rows[index][0] - 1, [""] * width, above
    )


def _is_data(cells: list[str], places: list[int]) -> bool:
    if max(places) >= len(cells) or _are_positions(trimmed(cells)):
        return False
    filled = [cells[i] for i in places if cells[i].strip().lower() not in MISSING]
    return bool(filled) and all(map(is_number, filled))


def _are_positions(cells: list[str]) -> bool:
    """Return whether this is the header 0, 1, 2, ... that pandas writes for unnamed columns."""
    named = cells[not cells[0] :]
    return len(named) > 1 and named == [str(i) for i in range(len(named))]


def _named(above: list[Row], delimiter: str, width: int) -> Header | None:
    index = len(above) - 1 - (len(above) > 1 and are_units(above[-1][1]))
    if index < 0:
        return None
    line, cells = above[index]
    cells = cells[delimiter == " " and cells[0] == "#" :]
    if not 1 < len(cells) <= width or (any(map(is_number, cells)) and not _are_positions(cells)):
        return None
    if delimiter == " " and len(cells) < width:  # the words of a title
        return None
    names = [read_text(cell) for cell in cells] + [""] * (width - len(cells))
    return Header(delimiter, line, names, above[:index])


def _no_numbers(data: bytes, places: list[int], widest: int, source: AnyPath) -> FileError:
    if not data.strip():
        return FileError(f"{source} is empty. Check that it was saved or copied whole.")
    width = f", and its rows have {widest} cells" * (0 < widest <= max(places))
    return FileError(
        f"{source} has no row with numbers at positions {', '.join(map(str, sorted(places)))} in "
        f"its first {MAX_LINES_ABOVE} lines. Positions count from 0{width}."
    )
