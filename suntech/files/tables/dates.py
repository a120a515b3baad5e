"""Read dates and times in the forms that programs and spreadsheets write."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd

from suntech.errors import Remedy
from suntech.files.tables.cells import MISSING, CellError, shown

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(\.\d{1,6})?", re.ASCII)
_BLOCK = 16_384
_CLOCK = re.compile(
    r"(?:^|,? (?:at )?|(?<=\d)t)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,9})"
_NAMED = [
    re.compile(r"[-/., ]*".join(parts))
    for parts in (
        (_DAY, _MONTH, r"(?P<year>\d{4}|\d\d)"),
        (_MONTH, _DAY + r"\b", r"(?P<year>\d{4}|\d\d)"),
        (r"(?P<year>\d{4})", _MONTH, _DAY),
    )
]
# A date cell that has lost its format shows the days since _SERIAL_ZERO. The pattern accepts the
# years 1954 to 2119.
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_DAY_FRACTION = re.compile(r"0(?:[.,]\d+)?")
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$", re.IGNORECASE)


def join_date(date: str, clock: str) -> str:
    """Join a date cell and a time-of-day cell into one cell."""
    if clock.lower() in MISSING:
        return date
    if date.lower() in MISSING:
        # A time of day is of no use without a date, so keep the cell only if it has a date too.
        return "" if _CLOCK.match(clock.lower()) else clock
    if _DAY_FRACTION.fullmatch(clock):
        clock = str(timedelta(seconds=min(round(float(clock.replace(",", ".")) * 86400), 86399)))
    elif found := _CLOCK.search(clock.lower()):
        # Spreadsheets add a dummy date, such as 1899-12-30, to a time of day.
        clock = clock[found.start("h") :]
    return f"{_MIDNIGHT.sub('', date)} {clock}"


def parse_times(cells: Sequence[str] | np.ndarray, day_first: bool | None) -> np.ndarray:
    """Parse cells as datetime64[us], with NaT if empty. Raise `CellError` at the first bad cell.

    A time with a UTC offset becomes this computer's local time.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "S":
        times = np.empty(len(cells), "datetime64[us]")
        for i in range(0, len(cells), _BLOCK):  # blocks stay in the processor's cache
            times[i : i + _BLOCK] = _parse_uniform(cells[i : i + _BLOCK])
        rows = np.flatnonzero(np.isnat(times))
        try:
            times[rows] = parse_times([c.decode().strip() for c in cells[rows].tolist()], day_first)
        except CellError as bad:
            raise CellError(int(rows[bad.row]), bad.problem) from None
        return times
    texts = np.asarray(cells, dtype=object)
    times = np.full(len(texts), np.datetime64("NaT", "us"))
    if iso := next(filter(None, map(_ISO.fullmatch, texts[:100])), None):
        layout = f"%Y-%m-%d{iso[1]}%H:%M:%S{'.%f' if iso[2] else ''}"
        parsed = pd.to_datetime(texts, format=layout, errors="coerce", cache=False)
        times = parsed.to_numpy(dtype="datetime64[us]", copy=True)
        # pandas reads "now" and "today" as the present moment, whatever the format.
        fractional = np.flatnonzero(times.view(np.int64) % 1_000_000)
        times[fractional[np.isin(texts[fractional], ["now", "today"])]] = np.datetime64("NaT", "us")
    rows = np.flatnonzero(np.isnat(times))
    tidy = {cell: " ".join(cell.lower().split()) for cell in texts[rows]}
    order = _find_order(tidy.values()) if day_first is None else day_first
    known: dict[str, datetime | None] = {}
    for row in rows:
        cell = texts[row]
        if cell not in known:
            try:
                known[cell] = _parse(tidy[cell], order, stated=day_first is not None)
            except _AmbiguousError:
                raise CellError(
                    int(row),
                    f"{shown(cell)} is ambiguous: the file does not show whether the day or the "
                    "month is first. ",
                    Remedy("day_first", True),
                    " for day/month/year, or ",
                    Remedy("day_first", False),
                    " for month/day/year.",
                ) from None
            except (ValueError, OverflowError, OSError):
                hint = {True: " with the day first", False: " with the month first", None: ""}
                raise CellError(
                    int(row),
                    f"{shown(cell)} is not a date and time{hint[day_first]}. Write it like "
                    "2015-03-04 11:41:02, or leave the cell empty.",
                ) from None
    times[rows] = pd.DatetimeIndex([known[cell] for cell in texts[rows]], dtype="M8[us]")
    return times


def _parse_uniform(cells: np.ndarray) -> np.ndarray:
    """Parse the cells that have the same ISO layout as the first one. The others give NaT.

    This works on bytes, with no Python object for each cell. If pandas did this step, reading a
    long SensorData file would take about 1.5 times as long.
    """
    times = np.full(len(cells), np.datetime64("NaT", "us"))
    model = next((i for i, cell in enumerate(cells[:100]) if _ISO.fullmatch(cell.decode())), None)
    if model is None:
        return times
    length = len(cells[model])
    # numpy's own cast is not used, because it crashes the process on 30 February in a long array.
    # `digits` has one row for each character, including the zero byte that ends the cell.
    characters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    digits = np.ascontiguousarray(characters[:, : length + 1].T) - np.uint8(ord("0"))
    is_digit = digits[:, model] < 10
    signs = digits[~is_digit]
    alike = (digits[is_digit].max(axis=0) < 10) & (signs == signs[:, [model]]).all(axis=0)
    digits[:, ~alike] = digits[:, [model]]
    digits = digits[:-1]

    def number(start: int, stop: int) -> np.ndarray:
        total = np.zeros(len(cells), dtype=np.int32)
        for digit in digits[start:stop]:
            total = total * 10 + digit
        return total

    month, day, hour, minute, second = (number(start, start + 2) for start in range(5, 18, 3))
    months = (number(0, 4) - 1970) * 12 + month - 1
    starts = (
        np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").view(np.int64)
    )
    months -= months.min()
    days = starts[months] + day - 1
    real = (month >= 1) & (month <= 12) & (day >= 1) & (days < starts[months + 1])
    real &= alike & (hour < 24) & (minute < 60) & (second < 60)
    micro = number(20, 26) * 10 ** (26 - length)
    seconds = days * 86400 + (hour * 3600 + minute * 60 + second)
    return np.where(real, (seconds * 1_000_000 + micro).view("datetime64[us]"), times)


class _AmbiguousError(Exception):
    pass


def _find_order(texts: Iterable[str]) -> bool | None:
    """Return whether the day comes before the month, or None if the dates do not settle it."""
    shown_orders = set()
    for text in texts:
        if found := _YEAR_LAST.match(_WEEKDAY.sub("", text)):
            # No country writes the month first with dots.
            if int(found[1]) > 12 or (found[2] == "." and int(found[3]) <= 12):
                shown_orders.add(True)
            elif int(found[3]) > 12:
                shown_orders.add(False)
    return shown_orders.pop() if len(shown_orders) == 1 else None


def _parse(text: str, day_first: bool | None, *, stated: bool) -> datetime | None:
    if text in MISSING:
        return None
    clock = _CLOCK.search(text)
    date = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    day = _parse_date(date, day_first, stated)
    if clock is None:
        return day
    hour = int(clock["h"])
    if clock["half"]:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    micro = int((clock["f"] or "").ljust(6, "0")[:6])
    time = day.replace(
        hour=hour, minute=int(clock["m"]), second=int(clock["s"] or 0), microsecond=micro
    )
    if clock["zone"]:
        digits = re.sub(r"\D", "", clock["zone"]).ljust(4, "0")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        zone = timezone(-offset if "-" in clock["zone"] else offset)
        time = time.replace(tzinfo=zone).astimezone().replace(tzinfo=None)
    return time


def _parse_date(text: str, day_first: bool | None, stated: bool) -> datetime:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return datetime(year, month, day)
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if min(first, second) > 12:
            raise ValueError(text)
        # 15-03-04 may also have its year first.
        maybe_iso = found[2] == "-" and len(found[4]) == 2 and not stated
        if maybe_iso or (day_first is None and first != second):
            raise _AmbiguousError
        day, month = (first, second) if day_first else (second, first)
        return datetime(_full_year(found[4]), month, day)
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            month = [name.startswith(found["month"]) for name in _MONTHS].index(True) + 1
            return datetime(_full_year(found["year"]), month, int(found["day"]))
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    raise ValueError(text)


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
