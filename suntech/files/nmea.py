"""A GPS receiver's NMEA 0183 log."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import DataError, FileError, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.files.tables.decoding import MEGABYTE, read_bytes

_COLUMNS = [
    "latitude",
    "longitude",
    "elevation",
    "speed",
    "course",
    "quality",
    "satellites",
    "hdop",
]
# Loggers put their own stamps around a sentence, and receivers put binary messages between them.
_SENTENCE = re.compile(r"\$([A-Z]{2})([A-Z]{3})[^$*\r\n]*(\*[0-9A-Fa-f]{2})?")
_FIELDS = {"RMC": 11, "GGA": 14, "ZDA": 4}
_KNOT = 1852 / 3600
_DAY = 86_400


def read_nmea(path: AnyPath, *, date: dt.date | str | None = None) -> pd.DataFrame:
    """A row for each valid fix in the RMC and GGA sentences of any talker (GP, GN, GL and so on).

    Gives `time` (UTC), `latitude` and `longitude` (degrees, south and west negative), `elevation`
    (metres above the receiver's sea level), `speed` (m/s), `course` (degrees from true north), and
    GGA's `quality`, `satellites` and `hdop`. A fix that was estimated, typed in or simulated is
    not valid. `date`, such as "2026-03-16", is the UTC date on which a log without dates starts.

    `attrs["skipped"]` counts sentences by reason: `checksum` (wrong or missing), `malformed`,
    `no fix`, and `other` for those of other kinds. The first three also give a warning.
    """
    # Sentences are ASCII, so without its zeros UTF-16 reads like any other encoding.
    text = read_bytes(path, limit=500 * MEGABYTE).replace(b"\0", b"").decode("latin-1")
    skipped = Counter(dict.fromkeys(["checksum", "malformed", "no fix", "other"], 0))
    moments = []
    for second, group in groupby(_sentences(text, skipped, path), lambda each: each["second"]):
        parts = list(group)
        moment = {name: value for part in parts for name, value in part.items() if pd.notna(value)}
        # One sentence's word that the fix is bad outweighs another's that it is good.
        moment["valid"] = "latitude" in moment and all(part.get("valid", True) for part in parts)
        skipped["no fix"] += 0 if moment["valid"] else sum("valid" in part for part in parts)
        moments.append(moment | {"second": second})
    lost = ", ".join(
        f"{why}: {count}" for why, count in skipped.items() if count and why != "other"
    )
    if not any(moment["valid"] for moment in moments):
        cause = f"Sentences skipped, by reason: {lost}" if lost else "It has no RMC or GGA sentence"
        raise FileError(f"{path} has no valid fix. {cause}.")
    if lost:
        warn(f"{path}: some sentences were skipped ({lost}).")
    table = pd.DataFrame(moments).reindex(columns=["second", "day", "valid", *_COLUMNS])
    table = table.dropna(subset="second")
    table.insert(0, "time", _times(table, date, path))
    fixes = table.loc[table["valid"], ["time", *_COLUMNS]].reset_index(drop=True)
    if fixes["time"].notna().all():  # the sentences of one fix need not be neighbours
        fixes = fixes.groupby("time", sort=False, as_index=False).first()
    fixes.attrs = {"skipped": dict(skipped), "simulated": SIMULATED_MARK in text[:500]}
    return fixes


def _sentences(text: str, skipped: Counter[str], path: AnyPath) -> Iterator[dict[str, Any]]:
    import pynmea2

    # Where others have a checksum, a sentence without one was cut short.
    summed = any(match[3] for match in _SENTENCE.finditer(text))
    if not summed and _SENTENCE.search(text):
        warn(f"{path} has no checksums, so a damaged sentence may pass for a fix.")
    for match in _SENTENCE.finditer(text):
        if match[2] not in _FIELDS or match[1].startswith("P"):
            skipped["other"] += 1
            continue
        try:
            yield _values(pynmea2.parse(match[0].strip(), check=summed))
        except pynmea2.ChecksumError:
            skipped["checksum"] += 1
        except (ValueError, TypeError, AttributeError):  # pynmea2 leaves a bad field as text
            skipped["malformed"] += 1


def _values(sentence: Any) -> dict[str, Any]:
    kind, stamp = sentence.sentence_type, sentence.timestamp
    if len(sentence.data) < _FIELDS[kind]:
        raise ValueError
    values: dict[str, Any] = {"second": None}
    if stamp is not None:
        whole = 3600 * stamp.hour + 60 * stamp.minute + stamp.second
        values["second"] = round(whole + stamp.microsecond / 1e6, 4)
    if kind == "ZDA":
        return values | {"day": sentence.datestamp.toordinal() if sentence.year else None}
    # pynmea2's own test of an RMC passes dead reckoning, and fails the usual navigation status V.
    if kind == "RMC":
        valid = sentence.status == "A" and sentence.mode_indicator not in ("E", "M", "N", "S")
    else:
        valid = sentence.is_valid
    if not valid:
        return values | {"valid": False}
    # pynmea2 reads a missing coordinate or hemisphere as 0.
    sides = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    minutes = max(float(sentence.lat) % 100, float(sentence.lon) % 100)
    inside = abs(sentence.latitude) <= 90 and abs(sentence.longitude) <= 180 and minutes <= 60
    if not (sides and inside) or stamp is None:
        raise ValueError
    values |= {"valid": True, "latitude": sentence.latitude, "longitude": sentence.longitude}
    if kind == "RMC":
        return values | {
            "day": sentence.datestamp and sentence.datestamp.toordinal(),
            "speed": _number(sentence.spd_over_grnd) * _KNOT,
            "course": _number(sentence.true_course),
        }
    return values | {
        "elevation": _number(sentence.altitude) * (0.3048 if sentence.altitude_units == "F" else 1),
        "quality": sentence.gps_qual,
        "satellites": _number(sentence.num_sats),
        "hdop": _number(sentence.horizontal_dil),
    }


def _number(value: Any) -> float:
    return np.nan if value in (None, "") else float(value)


def _times(table: pd.DataFrame, date: dt.date | str | None, path: AnyPath) -> pd.Series:
    """A moment without a date takes its neighbour's, and a day more for each midnight between."""
    midnights = (table["second"].diff() < -_DAY / 2).cumsum()
    # Until its first fix, a receiver's ZDA may give the date on which it was made.
    days = table["day"].astype(float).where(table["valid"].cummax())
    first = (days - midnights).ffill().bfill()
    if first.isna().all() and date is None:
        warn(f"{path} gives no date, so time is empty. ", Remedy("date"), " as the first UTC day.")
    elif first.isna().all():
        try:
            first = first.fillna(dt.date.fromisoformat(str(date)[:10]).toordinal())
        except ValueError:
            raise DataError(f'date must be a date such as "2026-03-16", not {date!r}.') from None
    seconds = (first + midnights - dt.date(1970, 1, 1).toordinal()) * _DAY + table["second"]
    return pd.to_datetime((seconds * 1000).round(), unit="ms", utc=True)
