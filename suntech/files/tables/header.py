"""Find a table's delimiter and header, and match the header's names to the wanted columns."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import chain, islice, zip_longest
from typing import Literal

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import MISSING, read_text, shown
from suntech.files.tables.numerals import is_number

MAX_LINES_ABOVE = 200
MAX_COLUMNS = 1000
MAX_LINE_LENGTH = 1_000_000

_DELIMITERS = ",;\t| "
_UNIT = re.compile(r"[(\[（［【]([^()\[\]（）［］【】]*)[)\]）］】]\s*$")
_UNIT_CELL = re.compile(
    r"[(\[（].*[)\]）]|m|metres|meters|(?:us ?)?ft|feet|deg|degrees|°|(?:°|deg ?)[cf]|c|g|mg"
    r"|[nuµμm]t|gauss|m?s|m/s(?:\^?2|²)|(?:deg|°|rad)/\w+|m?dps|-+",
    re.IGNORECASE,
)
_PLAN = re.compile(r"(?i)plan|(?:planned|design(?:ed)?|proposed)(?: [a-z]+)?|target")
# This marker is added after the last line. If it is read as a row of its own, all quotes were
# closed.
_END = "\ufdd0end"

Row = tuple[int, list[str]]
_Score = tuple[int, int, bool]  # the required names, all names, and whether the row has no number


@dataclass(frozen=True)
class Column:
    """A column that `read_table` looks for.

    Names are matched without regard to letter case, spaces, punctuation or a unit in brackets. If a
    file has several of the names, the earliest in `names` is used, and the others are kept as
    unknown columns.

    Parameters
    ----------
    name : str
        The column's name in the result. It is also looked for in the header.
    aliases : sequence of str, optional
        Other names to look for.
    kind : {"number", "text", "time", "any"}, default "number"
        A "number" is a float, or NaN if missing. "text" is as written, or "" if empty. A "time" is
        local and has no zone, or is NaT. "any" gives numbers or booleans if all cells are such, and
        otherwise text.
    required : bool, default True
        Whether a file without this column is refused.
    units : sequence of str, optional
        The spellings that are allowed if the header gives a unit. By default any unit is allowed.
    limits : (float, float), optional
        The lowest and highest possible value. Other numbers are read as missing, with a warning.
    date : sequence of str, optional
        For a time, the names of a separate column that may hold its date.
    place : int, optional
        The column's position, counted from 0, which is used instead of its names. If all columns
        have a position, the file needs no header.
    wraps : bool, default False
        Whether an angle just above the upper limit, such as 362, is accepted if it is close to the
        angle in the row above or below.
    lenient : bool, default False
        Whether a cell that is not a number is read as missing, with a warning. An optional column
        that has no numbers at all is then kept as an unknown column.
    accounting : bool, default False
        Whether `(12.5)` and `12.5-` are read as -12.5.
    keep : bool, default False
        Whether the column is also kept under the name that the file gives it.
    like : callable, optional
        A test of whether a header cell may name this column. It helps to find the header's row.
    """

    name: str
    aliases: Sequence[str] = ()
    _: KW_ONLY
    kind: Literal["number", "text", "time", "any"] = "number"
    required: bool = True
    units: Sequence[str] = ()
    limits: tuple[float, float] | None = None
    date: Sequence[str] = ()
    place: int | None = None
    wraps: bool = False
    lenient: bool = False
    accounting: bool = False
    keep: bool = False
    like: Callable[[str], bool] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The column's name, followed by its aliases."""
        return (self.name, *self.aliases)


@dataclass(frozen=True)
class Header:
    """The header row of a table.

    - `line` is the line number of the header.
    - `cells` has the cells of the header, up to the last cell that holds a name.
    - `above` has the rows above the header.
    - `units` has the units that the file states outside the header, by column position.
    - `is_sheet` is True for a workbook. In a workbook, a delimiter never splits a cell in two.
    """

    delimiter: str
    line: int
    cells: list[str]
    above: list[Row]
    units: dict[int, str] = field(default_factory=dict)
    is_sheet: bool = False

    def find(self, names: Sequence[str]) -> list[int]:
        """Return the positions of the header cells that match a name in `names`.

        The names are tried in order. Only the first name that has a match is used.
        """
        whole = [name_key(cell) for cell in self.cells]
        bare = [name_key(_UNIT.sub("", cell)) for cell in self.cells]
        for name in names:
            key = name_key(name)
            for wanted, spellings in ((key, whole), (key, bare)):
                if places := [i for i, spelling in enumerate(spellings) if spelling == wanted]:
                    # Names such as +X and -X have the same key, so an exact match comes first.
                    exact = [i for i in places if self.cells[i] == name]
                    twins = len({self.cells[i].casefold() for i in places}) == 1
                    return places if twins else exact or places
        return []

    def has(self, column: Column) -> bool:
        """Return whether any header cell may name this column."""
        return bool(self.find(column.names)) or _is_like(column, self.cells)


def _is_like(column: Column, cells: list[str]) -> bool:
    return column.like is not None and any(map(column.like, cells))


def name_key(name: str) -> str:
    """Return a name in lower case, without spaces and punctuation, for matching."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, plain)) or name.strip()


def unit_of(name: str) -> str:
    """Return the unit in brackets at the end of a header cell, or ""."""
    found = _UNIT.search(name)
    return found[1].strip() if found else ""


def are_units(cells: list[str]) -> bool:
    """Return whether a trimmed row is a row of units. A few of its cells may be unknown words."""
    known = [cell for cell in cells if cell.strip("-") and _UNIT_CELL.fullmatch(cell)]
    if len(known) > max(2, sum(map(bool, cells)) / 2) and not any(map(is_number, cells)):
        return True
    named = [cell for cell in cells if cell.lower() not in MISSING or _UNIT_CELL.fullmatch(cell)]
    enough = len(named) > 1 or any(name_key(cell) in ("ft", "feet", "usft", "m") for cell in named)
    return enough and all(map(_UNIT_CELL.fullmatch, named))


def split_rows(data: bytes, delimiter: str, source: AnyPath) -> Iterator[Row]:
    """Yield each row of UTF-8 `data`, with the number of the line that it starts on."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    reader = csv.reader(
        chain(_short_lines(lines, source), [_END]), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise FileError(
            f'{source}, line {line}: a quote (") is never closed, or a cell is longer than '
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None


def _short_lines(lines: io.TextIOWrapper, source: AnyPath) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: lines.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise FileError(
                f"{source}, line {number}: the line is longer than the limit of "
                f"{MAX_LINE_LENGTH:,} characters. Check that this is a CSV file."
            )
        yield line


def first_rows(data: bytes, delimiter: str, source: AnyPath) -> tuple[list[Row], FileError | None]:
    """Return the first rows that are not empty, in which to look for the header.

    Also return the error that stopped the reading early, or None.
    """
    rows: list[Row] = []
    try:
        for line, cells in islice(split_rows(data, delimiter, source), MAX_LINES_ABOVE + 2):
            if (width := len(trimmed(cells))) > MAX_COLUMNS:
                raise FileError(
                    f"{source}, line {line}: there are too many columns (limit {MAX_COLUMNS:,}). "
                    "Check that the file has one row per line."
                )
            if width:
                rows.append((line, cells[:MAX_COLUMNS]))
    except FileError as fault:
        return rows, fault
    return rows, None


def find_header(data: bytes, columns: Sequence[Column], source: AnyPath) -> Header:
    """Find the header, which is the row that has the largest number of the wanted column names.

    If no row has those names, the header is the row of text above the numbers.
    """
    splits: dict[str, list[Row]] = {}
    faults: dict[str, FileError] = {}
    for delimiter in _DELIMITERS:
        rows, fault = first_rows(data, delimiter, source)
        splits[delimiter] = [(line, trimmed(cells)) for line, cells in rows]
        faults |= {delimiter: fault} if fault else {}
    header = _by_names(splits, columns) or _by_shape(splits)
    missing = [c for c in columns if c.required and not (header and header.has(c))]
    # The quotes of a valid file may not pair up when it is split at the wrong delimiter.
    sound = header and header.delimiter not in faults and sum(map(header.has, columns)) > 1
    if header and (sound or not (missing and faults)):
        return header
    if faults:
        raise next(iter(faults.values()))
    if not any(splits.values()):
        raise FileError(f"{source} is empty. Check that it was saved or copied whole.")
    raise FileError(
        f"{source} has no header in its first {MAX_LINES_ABOVE} lines. "
        f"Add a line that names the columns{': ' if missing else ''}{_usual_names(missing)}."
    )


def lacking(header: Header, missing: Sequence[Column], source: AnyPath) -> str:
    """Return the start of a message that names the columns that are missing from the header."""
    return (
        f"{source}, line {header.line}: the header has no column {_usual_names(missing)}. "
        f"It has {', '.join(map(shown, header.cells[:30]))}. "
    )


def _usual_names(columns: Sequence[Column]) -> str:
    return ", ".join(column.names[:2][-1] for column in columns)


def trimmed(cells: Sequence[str]) -> list[str]:
    """Strip the spaces around each cell, and drop the empty cells at the end of the row."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _header(delimiter: str, rows: list[Row], index: int) -> Header:
    line, cells = rows[index]
    if delimiter == " " and cells[0] == "#":
        cells = cells[1:]
    over = rows[index - 1][1] if index and len(cells) > 1 else []
    units = dict(enumerate(over)) if len(over) > 1 and are_units(over) else {}
    return Header(delimiter, line, [read_text(cell) for cell in cells], rows[:index], units)


def _joined(rows: list[Row], index: int, score_of: Callable[[list[str]], _Score]) -> Row | None:
    """Join this row and the next into one row, if they are a header in two rows."""
    if index + 1 == len(rows) or rows[index + 1][0] != rows[index][0] + 1:
        return None
    (_, upper), (line, lower) = rows[index : index + 2]
    if min(len(upper), sum(map(bool, lower))) < 2 or any(
        any(map(is_number, cells)) or are_units(cells) for cells in (upper, lower)
    ):
        return None
    # A cell that is merged sideways has its text only over the first of its columns.
    pairs, merged = list(zip_longest(upper, lower, fillvalue="")), set[int]()
    for i, (over, name) in enumerate(pairs):
        if i and name and not over and all(pairs[i - 1]):
            pairs[i] = pairs[i - 1][0], name
            merged |= {i - 1, i}
    whole = [" ".join(dict.fromkeys(pair)).strip() for pair in pairs]
    planned = {i for i, (over, name) in enumerate(pairs) if i and name and _PLAN.fullmatch(over)}
    cells, score = list(whole), score_of(whole)
    # A heading such as "Location" over "East" only hides the name, so just its unit is kept.
    for i in merged - planned:
        over, name = pairs[i]
        if score_of([*whole[:i], name, *whole[i + 1 :]]) > score:
            cells[i] = f"{name} ({unit_of(over)})" if unit_of(over) and not unit_of(name) else name
    # "Azimuth" over "Raw" and "Corrected" must not be read as the first of those two columns.
    added = [i for i in merged if not any(upper[i : i + 1])]
    below = (row[i] for _, row in rows[index + 2 : index + 5] for i in added if i < len(row))
    divided = any(map(is_number, below)) and score_of([pairs[i][0] for i in merged])[1]
    score = score_of(cells)
    is_plan = planned & merged or (planned and "" in upper)  # "Well,A,Design,Final" is a title
    if is_plan or (score > score_of(lower) and (divided or score >= score_of(upper))):
        return line, cells
    return None


def _by_names(splits: dict[str, list[Row]], columns: Sequence[Column]) -> Header | None:
    wanted = [({name_key(name) for name in column.names}, column) for column in columns]
    needed = sum(column.required for column in columns)

    def score_of(cells: list[str]) -> _Score:
        keys = {name_key(text) for cell in cells for text in (cell, _UNIT.sub("", cell))}
        words = [cell for cell in cells if cell.strip("0123456789+-.,")]
        found = [c.required for names, c in wanted if names & keys or _is_like(c, words)]
        # A row such as "Depth,120" in the notes above the table is not a header.
        return sum(found), len(found), bool(found) and not any(map(is_number, cells))

    best, header = (0, 0, False), None
    for delimiter, rows in splits.items() if columns else ():
        # Spaces divide the words of a title too, so they are the last resort.
        if delimiter == " " and header is not None and len(header.cells) > 1:
            break
        both: Row | None = None
        for index, (line, cells) in enumerate(rows):
            is_lower = both and both[0] == line
            both = _joined(rows, index, score_of) if delimiter != " " else None
            row = both or (line, cells)
            if (both or not is_lower) and (score := score_of(row[1])) > best:
                best, header = score, _header(delimiter, [*rows[:index], row], index)
            # A row with all of the names, or at least twelve, must be the header.
            if best[2] and best[0] == needed and best[1] >= max(min(len(columns), 12), 2):
                return header
    return header


def _by_shape(splits: dict[str, list[Row]]) -> Header | None:
    best, header = (False, 0), None
    numeric = {line for rows in splits.values() for line, row in rows if all(map(is_number, row))}
    for delimiter, rows in splits.items():
        if delimiter == " " and best[1] > 1:
            break
        for index, (line, cells) in enumerate(rows):
            if line in numeric or any(map(is_number, cells)):
                continue
            below = [row for _, row in rows[index + 1 : index + 4]]
            fits = any(len(row) <= len(cells) and any(map(is_number, row)) for row in below)
            if (score := (fits and len(cells) > 1, sum(map(bool, cells)))) > best:
                best, header = score, _header(delimiter, rows, index)
    return header
