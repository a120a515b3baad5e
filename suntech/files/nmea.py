"""Reader for a GPS receiver's NMEA 0183 log."""

import datetime as dt
import re
from collections import Counter
from functools import lru_cache
from math import isfinite, nan

import numpy as np
import pandas as pd

from suntech.errors import DataError, FileError, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.files.tables.decoding import MEGABYTE, read_bytes

_PLACE, _MOTION = ["latitude", "longitude"], ["speed", "course"]
_COLUMNS = [*_PLACE, "elevation", *_MOTION, "quality", "satellites", "hdop"]
_ROW = ["second", "valid", "digits", *_PLACE, "day", *_MOTION, "rtk"]
_ROW += ["quality", "satellites", "hdop", "elevation", "geoid", "dimensions"]
# Loggers put their own stamps around a sentence, and receivers put binary messages between them.
_SENTENCE = re.compile(r"\$([A-Z]{5}[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_FIELDS = {"RMC": 12, "GGA": 15, "GLL": 7, "GNS": 11, "ZDA": 5, "GSA": 3}  # the name counts as one
# GNS and GLL are not read beside these sentences, as they may give a coarser time or quality.
_REPLACED = {"GNS": rb"\$[^P].GGA,", "GLL": rb"\$[^P].(?:GGA|RMC|GNS),"}
_QUALITY = {"R": 4, "F": 5, "P": 3, "D": 2, "A": 1}  # a mode's letter as GGA's number, best first
_KNOT, _FOOT = 1852 / 3600, 0.3048
_DAY, _HOUR = 86_400, 3600
_OUT_OF_ORDER = 60  # seconds by which sentences may arrive late
_ROLLOVER = 1024 * 7  # days after which GPS starts to count its weeks again


def read_nmea(path: AnyPath, *, date: dt.date | str | None = None) -> pd.DataFrame:
    """Read the valid fixes in a GPS receiver's NMEA 0183 log.

    Fixes come from the RMC and GGA sentences of any talker (GP, GN, GL and so on). GNS is read if
    the log has no GGA. GLL is read if the log has no RMC, GGA or GNS. ZDA gives the date, and GSA
    says whether a fix is 2D. A fix that the receiver marks as estimated, typed in or simulated is
    not valid.

    Parameters
    ----------
    path : str or Path
        The log file.
    date : datetime.date or str, optional
        The UTC date of the first fix, such as "2026-03-16". A log without dates needs it. It also
        corrects an old receiver whose dates are wrong by a multiple of 1024 weeks. Otherwise the
        log's own dates are used.

    Returns
    -------
    pandas.DataFrame
        A row for each fix. A value that the log does not give is NaN.

        - `time`: UTC.
        - `latitude`, `longitude`: degrees. South and west are negative.
        - `elevation`: metres above the receiver's model of sea level. NaN for a 2D fix.
        - `speed` (m/s) and `course` (degrees from true north).
        - `quality`: GGA's number. 1 is plain, 2 differential, 3 precise service, 4 RTK fixed,
          5 RTK float and 9 SBAS.
        - `satellites`, and `hdop` (the horizontal dilution of precision).

        `attrs["skipped"]` counts the skipped sentences by reason: `checksum` (wrong or missing),
        `malformed`, `no fix`, and `other` for kinds that are not read.

    Raises
    ------
    FileError
        If the file cannot be read, or has no valid fix.
    DataError
        If `date` is not a date.

    Warns
    -----
    SuntechWarning
        If sentences were damaged or had no fix, if fixes are 2D, if heights may be above the
        ellipsoid, or if dates are missing, were corrected or differ from `date`.

    Examples
    --------
    >>> import suntech as st
    >>> fixes = st.files.read_nmea(st.sample_path("motion-SIMULATED/collar.nmea"))
    """
    try:
        start = None if date is None else dt.date.fromisoformat(str(date)[:10]).toordinal()
    except ValueError:
        raise DataError(f'date must be a date such as "2026-03-16", not {date!r}.') from None
    # Sentences are ASCII, so without its zeros UTF-16 reads like any other encoding.
    data = read_bytes(path, limit=500 * MEGABYTE).replace(b"\0", b"")
    skipped = Counter(dict.fromkeys(["checksum", "malformed", "no fix", "other"], 0))
    table = _moments(_sentences(data, skipped, path), skipped)
    lost = ", ".join(f"{why}: {n}" for why, n in skipped.items() if n and why != "other")
    if not (table["valid"] == 1).any():
        cause = f"Lines were skipped ({lost})" if lost else "It has no RMC, GGA, GLL or GNS line"
        raise FileError(f"{path} has no valid fix. {cause}.")
    if lost:
        warn(f"{path}: some sentences were skipped ({lost}).")
    # While it has no fix, a receiver's ZDA may give the date of its manufacture.
    table = table[(table["valid"].ffill() == 1) & table["second"].notna()]
    fixes = table.assign(time=_times(table, start, path)).query("valid == 1").copy()
    if fixes["time"].notna().all() and fixes["time"].duplicated().any():
        # The sentences of one fix need not be neighbours.
        fixes = fixes.groupby("time", sort=False, as_index=False).first()
    fixes["elevation"], quality = _heights(fixes, path), fixes["quality"].fillna(fixes["rtk"])
    fixes["quality"] = quality.astype(int) if quality.notna().all() else quality
    fixes = fixes[["time", *_COLUMNS]].reset_index(drop=True)
    fixes.attrs = {"skipped": dict(skipped), "simulated": SIMULATED_MARK.encode() in data[:500]}
    return fixes


def _sentences(data: bytes, skipped: Counter[str], path: AnyPath) -> pd.DataFrame:
    """Make a table with one row for each NMEA sentence (one message from the GPS receiver).

    Damaged sentences and unused kinds of sentence are left out, and are counted in `skipped`.
    """
    matches = list(_SENTENCE.finditer(data.decode("latin-1")))
    # If other sentences have a checksum, a sentence without one was cut short.
    summed = any(match[2] for match in matches)
    if matches and not summed:
        warn(f"{path} has no checksums, so a damaged sentence may be read as a fix.")
    running = np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
    kinds = _FIELDS.keys() - {kind for kind, by in _REPLACED.items() if re.search(by, data)}
    values: list[float] = []
    for match in matches:
        (body, checksum), (start, end) = match.groups(), match.span(1)
        if (kind := body[2:5]) not in kinds or body[0] == "P":
            skipped["other"] += 1
        elif summed and int(checksum or "-1", 16) != running[start - 1] ^ running[end - 1]:
            skipped["checksum"] += 1
        else:
            try:
                values += _row(kind, body.rstrip().split(","))
            except (ValueError, KeyError):
                skipped["malformed"] += 1
    return pd.DataFrame(np.array(values, dtype=float).reshape(-1, len(_ROW)), columns=_ROW)


def _row(kind: str, f: list[str]) -> list[float]:
    """Convert a sentence's fields to the values named in `_ROW`. A missing value is NaN."""
    if len(f) < _FIELDS[kind]:
        raise ValueError
    row = [nan] * len(_ROW)
    if kind == "GSA":
        return [*row[:-1], int(f[2])] if f[2] else []
    row[0] = _second(f[5 if kind == "GLL" else 1])
    if kind == "ZDA":
        row[5] = _day(f"{f[2]:0>2}{f[3]:0>2}{f[4][-2:]}") if f[4].strip("0") else nan
        return row
    if kind in ("RMC", "GLL"):
        status, place, modes = (f[2], f[3:7], f[12:]) if kind == "RMC" else (f[6], f[1:5], f[7:])
        mode = modes[0] if modes else ""
        valid = status == "A" and mode not in ("E", "M", "N", "S")
        row[8] = _QUALITY[mode] if mode in ("R", "F") else nan
    elif kind == "GNS" and not f[2] and f[0][:2] != "GN":
        return row  # it only adds one satellite system's corrections to the GNGNS before it
    else:
        best = (number for letter, number in _QUALITY.items() if letter in f[6])
        row[9] = int(f[6] or 0) if kind == "GGA" else next(best, 0)
        place, valid = f[2:6], row[9] in (1, 2, 3, 4, 5, 9)  # 9 is SBAS
    row[1] = valid
    if not valid:
        return row
    if not isfinite(row[0]):
        raise ValueError
    row[2:5] = len(place[0]), *_position(*place)
    if kind == "RMC":
        row[5:8] = _day(f[9]), _number(f[7]) * _KNOT, _number(f[8])
    elif kind != "GLL":
        height = _number(f[9]) * (_FOOT if f[10] == "F" else 1)
        row[10:14] = _number(f[7]), _number(f[8]), height, _number(f[11 if kind == "GGA" else 10])
    return row


def _number(text: str) -> float:
    if text and not isfinite(value := float(text)):
        raise ValueError
    return value if text else nan


@lru_cache(maxsize=4)  # the sentences of one fix repeat their time, date and position
def _second(text: str) -> float:
    if not text:
        return nan
    hour, minute, second = int(text[:2]), int(text[2:4]), float(text[4:])
    if not (text[:6].isdigit() and len(text) >= 6 and hour < 24 and minute < 60 and second < 61):
        raise ValueError
    return _HOUR * hour + 60 * minute + second


@lru_cache(maxsize=4)
def _day(text: str) -> float:
    return dt.datetime.strptime(text.ljust(6, "?"), "%d%m%y").toordinal() if text else nan


@lru_cache(maxsize=4)
def _position(latitude: str, north: str, longitude: str, east: str) -> tuple[float, float]:
    (y, y_minutes), (x, x_minutes) = divmod(float(latitude), 100), divmod(float(longitude), 100)
    y, x = y + y_minutes / 60, x + x_minutes / 60
    if not (0 <= y <= 90 and 0 <= x <= 180 and y_minutes <= 60 and x_minutes <= 60):
        raise ValueError
    return {"N": y, "S": -y}[north], {"E": x, "W": -x}[east]


def _moments(sentences: pd.DataFrame, skipped: Counter[str]) -> pd.DataFrame:
    """Merge successive sentences that have the same time into one row.

    A GSA sentence has no time, so it is merged with the sentence before it.
    """
    starts = sentences["second"][sentences["dimensions"].isna()].diff() != 0
    moment = starts.reindex(sentences.index, fill_value=False).cumsum()
    groups = sentences.groupby(moment)
    table = groups.last()
    # If one sentence says that a fix is bad, it is bad. Each satellite system has its own GSA.
    table["valid"], table["dimensions"] = groups["valid"].min(), groups["dimensions"].max()
    finest = sentences["digits"] == groups["digits"].transform("max")
    table[_PLACE] = sentences[_PLACE][finest].groupby(moment[finest]).last()
    skipped["no fix"] += int(groups["valid"].count()[table["valid"] == 0].sum())
    return table


def _heights(fixes: pd.DataFrame, path: AnyPath) -> pd.Series:
    """Return the elevations. A 2D fix gets NaN, because the receiver did not measure its height."""
    few = fixes["dimensions"].isna() & fixes["satellites"].between(1, 3)
    heights = fixes["elevation"].mask(few | (fixes["dimensions"].ffill() < 3))  # GSA may be rare
    if count := fixes["elevation"].count() - heights.count():
        warn(f"{path}: {count} of {len(fixes)} fixes are 2D, so their elevation is NaN.")
    if count := (heights.notna() & (fixes["geoid"].fillna(0) == 0)).sum():
        warn(
            f"{path}: {count} of {len(fixes)} fixes give a geoid separation of 0, or none. Their "
            "height may be measured from the ellipsoid instead of from sea level. The difference "
            "can be up to 100 m. Check the receiver's settings, or compare with a known height."
        )
    return heights


def _times(table: pd.DataFrame, start: int | None, path: AnyPath) -> pd.Series:
    """Work out the UTC time of each row.

    A row without a date gets the date of its neighbour, plus one day for each midnight between
    them.
    """
    second, steps = table["second"], table["second"].diff()
    midnights = ((steps < -_OUT_OF_ORDER).astype(int) - (steps > _DAY - _OUT_OF_ORDER)).cumsum()
    days = table["day"].copy()
    for count in midnights[steps < _HOUR - _DAY].unique():
        # A receiver may change its date a little before or after midnight.
        before, after = (midnights == count - 1) & (second > _DAY - _HOUR), midnights == count
        day = days[before].min()
        early = before & (days == day + 1) & ~(days[after].min() > day + 1)
        days += (after & (days == day)).astype(int) - early
    if wrong := (days - table["day"]).abs().sum():
        warn(
            f"{path}: some fixes near midnight had a wrong date ({wrong:.0f} in all). The dates "
            "were corrected."
        )
    first = (days - midnights).ffill().bfill()
    if days.isna().all() and start is None:
        warn(
            f"{path} gives no date, so the time column is empty. ",
            Remedy("date"),
            " with the UTC date of the first fix.",
        )
    elif days.isna().all():
        first = first.fillna(start)
        if steps.between(_HOUR - _DAY, -_OUT_OF_ORDER, inclusive="neither").any():
            warn(
                f"{path} has no dates, and its time of day jumps backwards. The fixes after the "
                "jump were assumed to be on the next day."
            )
    elif start is not None:
        rollovers, rest = divmod(start - first + 1, _ROLLOVER)
        first += _ROLLOVER * rollovers.where(rest < 3, 0)  # a local date may be a day out
        if first.iloc[0] != start:
            own = dt.date.fromordinal(int(first.iloc[0]))
            warn(
                f"{path} has its own dates, which start on {own}, so the date that you gave was "
                "not used."
            )
    seconds = (first + midnights - dt.date(1970, 1, 1).toordinal()) * _DAY + second
    if (seconds.diff() < -_OUT_OF_ORDER).any():
        warn(f"{path}: the time runs backwards. Check the dates, or sort the fixes by time.")
    return pd.to_datetime((seconds * 1000).round(), unit="ms", utc=True)
