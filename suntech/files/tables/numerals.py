"""Read numbers as people write them: with either decimal mark, thousands separators or "N/A"."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from suntech.columns import Floats
from suntech.errors import Remedy
from suntech.files.tables.cells import MISSING, CellError, shown

_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．，＋－", "--'   0123456789.,+-")


def _grammar(mark: str) -> re.Pattern[str]:
    point, other = re.escape(mark), re.escape(_OTHER[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_NUMBER = {mark: _grammar(mark) for mark in _OTHER}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-\n{mark}]") for mark in _OTHER}
_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d")


@dataclass(frozen=True)
class Style:
    """How one file writes numbers.

    `mark` is the decimal mark, or None if the file does not show it. `stated` is true if the user
    gave the mark. `mixed` is true if some numbers have the other mark. `grouped` is true if at
    least one number is certain to have thousands separators.
    """

    mark: str | None
    stated: bool = False
    mixed: bool = False
    grouped: bool = False


def _tidy(cell: str) -> str:
    # Excel users type an apostrophe before a minus sign, and a degree sign after an angle.
    return cell.translate(_SIGNS).strip().removeprefix("'").removesuffix("°").rstrip()


def _marks(text: str) -> list[str]:
    """Return each decimal mark (point or comma) that would make `text` a valid number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return bool(_marks(_tidy(cell)))


def has_decimal_comma(cell: str) -> bool:
    """Return True if the cell is valid as a number with a decimal comma, but not with a point."""
    return _marks(_tidy(cell)) == [","]


def has_other_mark(cells: Iterable[str], mark: str) -> bool:
    """Return True if a number in `cells` contains the separator that is not the decimal `mark`.

    If `mark` is a point, look for a comma. If `mark` is a comma, look for a point.
    """
    return any(_OTHER[mark] in text and _marks(text) for text in map(_tidy, cells))


def find_style(columns: Iterable[Sequence[str]], delimiter: str) -> Style:
    """Work out a file's decimal mark from its numbers. For example, 21,5 has a decimal comma."""
    votes = dict.fromkeys(_OTHER, 0)
    grouped = False
    for cells in columns:
        joined = "\n".join(cells)
        grouped = grouped or ("," in joined and bool(_GROUPED.search(joined)))
        for mark in _OTHER:
            if mark in joined:
                votes[mark] += any(_marks(_tidy(cell)) == [mark] for cell in cells if mark in cell)
    if not any(votes.values()) and delimiter in ", ":
        return Style(".")
    # A spreadsheet does not convert a column that it took for text, so one column may have the
    # other mark.
    usual = next((mark for mark in _OTHER if votes[mark] > 2 * votes[_OTHER[mark]]), None)
    return Style(usual, mixed=all(votes.values()), grouped=grouped)


def parse_numbers(cells: Sequence[str], style: Style) -> Floats:
    """Parse trimmed cells as floats, with NaN if missing. Raise `CellError` for a bad cell."""
    values = _parse_plain(cells, style.mark)
    if values is None:
        values = np.array(_parse_each(cells, style), dtype=float)
    if (endless := np.flatnonzero(np.isinf(values))).size:
        row = int(endless[0])
        raise CellError(row, f"{shown(cells[row])} is too large a number. Correct it.")
    return values


def _parse_plain(cells: Sequence[str], mark: str | None) -> Floats | None:
    if mark is None or _NOT_PLAIN[mark].search("\n".join(cells)):
        return None
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells], dtype=float)
    except ValueError:
        return None


def _shows_thousands(texts: list[str], style: Style) -> bool:
    """Return True if the numbers in this column clearly use thousands separators.

    If they do, and the file uses decimal points, then 1,234 means 1234.
    """
    if style.mark is None or style.mixed:
        return False
    if style.grouped:
        return True
    # One such number may be a typing mistake, but several among whole numbers are a number format.
    # In a file with decimal commas, 67.873 may come from a column that was left as text, so the
    # column must also have numbers in the hundreds.
    several = sum(_OTHER[style.mark] in text for text in texts) > 1
    whole = not any(style.mark in text for text in texts)
    hundreds = any(len(text) == 3 and text.isdigit() for text in texts)
    return several and whole and (style.mark == "." or hundreds)


def _parse_each(cells: Sequence[str], style: Style) -> list[float]:
    texts = [_tidy(cell) for cell in cells]
    thousands = _shows_thousands(texts, style)
    values = []
    for row, text in enumerate(texts):
        marks = _marks(text)
        if not marks and text.lower() in MISSING:
            values.append(math.nan)
            continue
        if not marks:
            raise CellError(
                row, f"{shown(cells[row])} is not a number. Correct it, or leave the cell empty."
            )
        mark = style.mark if style.mark in marks else marks[0]
        if style.stated and mark != style.mark:
            raise CellError(
                row,
                f"{shown(text)} is not a number with decimal mark {style.mark!r}. "
                "Correct the number or the mark.",
            )
        used = next((sign for sign in _OTHER if sign in text), None)
        if len(marks) == 2 and used and not (style.stated or used == style.mark or thousands):
            raise CellError(
                row,
                f"{shown(text)} is ambiguous: its {used!r} may be a decimal mark or a thousands "
                "separator. ",
                Remedy("decimal", used),
                f" for {text.replace(',', '.')}, or ",
                Remedy("decimal", _OTHER[used]),
                f" for {text.replace(used, '')}.",
            )
        values.append(float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", ".")))
    return values
