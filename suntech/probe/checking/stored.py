"""Judging a probe's Bluetooth characteristics, their values, and the contents of its memory."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from suntech.errors import ProtocolError
from suntech.probe.checking.findings import ACCEPTED, NOT_CHECKED, OK, PROBLEM, Judgement
from suntech.probe.evidence import BIG_ENDIAN, swapped
from suntech.probe.identity import own_address
from suntech.probe.storage import usable_size
from suntech.protocol.characteristics import (
    LAST_MODE,
    SHOT_CHARACTERISTICS,
    decode_address,
    decode_device_id,
    decode_number,
    full_uuid,
)
from suntech.protocol.characteristics import Characteristic as C
from suntech.protocol.memory import SECTOR_SIZE, decode_header, decode_memory

Values = Mapping[C, bytes]

# The lowest and highest valid value of each characteristic that holds a number.
NUMBERS = {
    C.MODE: (0, LAST_MODE),
    C.SHOT_INTERVAL: (1, 255),
    C.RECORD_COUNT: (0, 0xFFFE),
    C.MAX_SHOTS: (1, 0xFFFF),
    C.VERSION_MAJOR: (0, 255),
    C.VERSION_MINOR: (0, 255),
    C.LIVE_INTERVAL: (1, 0xFFFF),
}
_OPTIONAL = {C.DEVICE_ID, C.RECORD_COUNT, C.VERSION_MAJOR, C.VERSION_MINOR, C.LIVE_INTERVAL}
_WRITTEN = {C.MODE, C.SHOT_REQUEST, C.SECTOR_INDEX, C.SECTOR_DATA, C.DEVICE_ID}  # by suntech
_DOCUMENTED = {
    "read": {*NUMBERS, C.DEVICE_ID, C.ADDRESS, C.SECTOR_DATA},
    "write": {*_WRITTEN, C.SHOT_INTERVAL, C.LIVE_INTERVAL},
    "notify": set(SHOT_CHARACTERISTICS),
}
_LONGEST_LIVE_INTERVAL = 5000  # ms. A longer interval suggests the wrong byte order.
_FIRST_YEAR = 2005  # well before the first probes


def outcome_without(which: C) -> str:
    """Return how serious it is if the Bluetooth characteristic `which` cannot be used.

    The result is `accepted` if suntech can work without that characteristic, and `problem` if not.
    """
    return ACCEPTED if which in _OPTIONAL else PROBLEM


def judge_table(table: Sequence[tuple[str, str, Sequence[str]]]) -> Iterator[Judgement]:
    """Compare the probe's list of characteristics with the maker's documents.

    Each row of `table` has a service, a characteristic and the characteristic's properties.
    """
    listed = {(service, uuid): set(ways) for service, uuid, ways in table}
    found = {c: listed[c.service, c.uuid] for c in C if (c.service, c.uuid) in listed}
    shots = [each for each in SHOT_CHARACTERISTICS if each in found]
    differences = []
    for which in C:
        if which not in found and not (which in SHOT_CHARACTERISTICS and shots):
            others = [_short(service) for service, uuid in listed if uuid == which.uuid]
            text = f"The probe lacks its {which.title}."
            if others:
                text = f"The probe has its {which.title} in the wrong service, {others[0]}."
            differences.append((outcome_without(which), text))
    for which, ways in found.items():
        offered = {way.removesuffix("-without-response") for way in ways}
        for way in (way for way in _DOCUMENTED if which in _DOCUMENTED[way] and way not in offered):
            # A missing "notify" matters only if no frames arrive, which a later step tests.
            harmless = way == "notify" or (way == "write" and which not in _WRITTEN)
            text = f"Its {which.title} lacks the property {way}. It has: {', '.join(sorted(ways))}."
            differences.append((ACCEPTED if harmless else outcome_without(which), text))
    yield from differences
    if not differences:
        extra = len(listed) - len(found)
        answered = sum("write" in found[each] for each in _DOCUMENTED["write"])
        text = (
            f"All characteristics are listed, with the documented properties. The probe can send "
            f"shots through {' and '.join(f'{each:04X}' for each in shots)}. It can confirm a "
            f"write for {answered} of the {len(_DOCUMENTED['write'])} writable characteristics."
        )
        yield (
            OK,
            text + f" It lists {extra} more than the documents, which is normal." * bool(extra),
        )


def number(values: Values, which: C) -> int | None:
    """Return the number that was read from a characteristic.

    The result is None if the characteristic was not read, or if its number is not valid.
    """
    try:
        value = decode_number(which, values.get(which, b""))
    except ProtocolError:
        return None
    return value if NUMBERS[which][0] <= value <= NUMBERS[which][1] else None


def judge_values(values: Values) -> Iterator[Judgement]:
    """Judge the length, range and byte order of the numbers that were read from the probe."""
    differences = []
    for which in (each for each in NUMBERS if each in values):
        data, usable = values[which], number(values, which) is not None
        seen = f"Its {which.title} reads {data.hex(' ').upper() or 'nothing'}"
        if len(data) != which.size:
            text = f"{seen}. Its length in bytes is {len(data)}, but should be {which.size}."
            differences.append((ACCEPTED if usable else outcome_without(which), text))
        elif not usable:
            text = "{}, which is outside the range {} to {}.".format(seen, *NUMBERS[which])
            differences.append((outcome_without(which), text))
    count, most, live = (number(values, c) for c in (C.RECORD_COUNT, C.MAX_SHOTS, C.LIVE_INTERVAL))
    if live and swapped(live) <= _LONGEST_LIVE_INTERVAL < live:
        seen = (
            f"its {C.LIVE_INTERVAL.title} reads {live} ms, but {swapped(live)} ms with the high "
            "byte first"
        )
        differences.append((PROBLEM, BIG_ENDIAN.format(seen)))
    elif count and most and count > most:
        differences.append(
            (
                PROBLEM,
                f"The probe reports {count} logged shots, but its log has room for only {most}.",
            )
        )
    yield from differences
    if not differences and (read := [each for each in NUMBERS if each in values]):
        yield OK, f"It reports {', '.join(f'{c.title} {number(values, c)}' for c in read)}."


def judge_identity(values: Values, device: str) -> Iterator[Judgement]:
    """Judge the address and the Device ID that the probe reports.

    `device` is the address that the Bluetooth scan found.
    """
    reported, name = values.get(C.ADDRESS, b""), decode_device_id(values.get(C.DEVICE_ID, b""))
    address, unsure = own_address(reported, device)
    if unsure:
        yield PROBLEM, f"{unsure} suntech therefore keeps no copy of its calibration."
    elif decode_address(reported) != address:
        yield ACCEPTED, f"It reports its address, {address}, in the other byte order (FFFB)."
    elif address != device:
        yield (
            NOT_CHECKED,
            (
                f"The probe reports the address {address} (FFFB). That cannot be checked, because "
                "this computer does not show Bluetooth addresses."
            ),
        )
    else:
        yield OK, f"It reports the address that it advertises, {address}. Its name is {name!r}."
    if not name.isprintable() or "\N{REPLACEMENT CHARACTER}" in name:
        yield ACCEPTED, f"Its {C.DEVICE_ID.title} is not plain text: {name!r}."


def judge_memory(image: bytes, now: datetime) -> Iterator[Judgement]:
    """Judge the contents of the probe's memory.

    The caller must have read `image` twice, with the same result. Raises `ProtocolError` if the
    calibration in the image is damaged.
    """
    starts = range(0, len(image), SECTOR_SIZE)
    headers = [start // SECTOR_SIZE for start in starts if decode_header(image[start:])]
    if headers and headers[0]:
        yield (
            PROBLEM,
            (
                f"The header of the probe's memory is in sector {headers[0]}, but the maker's "
                "documents put it in sector 0."
            ),
        )
    elif (size := usable_size(image)) < len(image):
        cause = (
            "Either the memory is smaller than the maker's documents say, or the probe ignores "
            "part of the sector number (FF01)."
        )
        yield PROBLEM, f"Its memory repeats after {size} bytes. {cause}"
    elif not headers and set(image[:SECTOR_SIZE]) in ({0}, {0xFF}):
        yield (
            PROBLEM,
            "It holds no calibration, so its angles are wrong. Load its calibration file.",
        )
    elif not headers:
        start = image[:SECTOR_SIZE].hex(" ").upper()
        yield (
            PROBLEM,
            (
                "The header of the probe's memory has a wrong checksum or an unknown form. The "
                f"memory begins with {start}."
            ),
        )
    else:
        date = decode_memory(image).timestamp
        dated = f"is dated {date:%Y-%m-%d}" if date else "has no date"
        yield OK, f"Two reads agreed, and both checksums are correct. The calibration {dated}."
        if date and (date.year < _FIRST_YEAR or date > now + timedelta(days=1)):
            yield ACCEPTED, "That date is unlikely, unless this computer's date is wrong."


def _short(uuid: str) -> str:
    return uuid[4:8].upper() if uuid == full_uuid(int(uuid[4:8], 16)) else uuid
