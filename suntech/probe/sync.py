"""Keeping the probe's calibration and the computer's copy the same."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

from suntech.errors import (
    ConfirmationError,
    ProbeAwayError,
    ProbeError,
    ProtocolError,
    Remedy,
    SaveError,
    warn,
)
from suntech.orientation.calibration import Calibration
from suntech.probe.link import Link
from suntech.probe.status import ConnectionState
from suntech.probe.storage import read_memory, write_memory
from suntech.protocol.memory import (
    SECTOR_SIZE,
    Header,
    decode_header,
    decode_memory,
    encode_memory,
    header_length,
)

_SECOND = timedelta(seconds=1)


class CalibrationCopies(Protocol):
    """Where the computer keeps its copy of each probe's calibration, and memory backups."""

    def load(self, address: str) -> Calibration | None: ...

    def save(self, address: str, calibration: Calibration | None) -> None: ...

    def back_up(self, address: str, image: bytes) -> Path: ...


@dataclass(frozen=True)
class Synced:
    """The calibration to use. `problem` says why the two copies still differ."""

    calibration: Calibration | None
    problem: str = ""
    deferred: bool = False  # the probe is to be synced again once it is free


async def sync(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    surveying: bool,
    show: Callable[[ConnectionState], None],
) -> Synced:
    """The newer valid copy wins. An unchanged calibration costs one sector read."""
    show(ConnectionState.CHECKING_CALIBRATION)
    ours = copies.load(address)
    start = await read_memory(link, SECTOR_SIZE)
    start = await read_memory(link, header_length(start), start)
    header = decode_header(start)
    if ours is None and header is None:
        return Synced(None)
    if ours is not None and (header is None or _lead(ours, header) > 0):
        if surveying:
            return Synced(ours, deferred=True)
        show(ConnectionState.UPDATING_CALIBRATION)
        return await _update(link, copies, address, ours, header)
    assert header is not None
    if ours is not None and header.seconds is not None and _lead(ours, header) == 0:
        return Synced(ours)
    show(ConnectionState.FETCHING_CALIBRATION)
    try:
        theirs = decode_memory(await read_memory(link, header.size, start))
    except ProtocolError as error:
        return Synced(None, _undecodable(error))
    return _keep(copies, address, theirs)


async def load(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    new: Calibration,
    now: datetime,
    overwrite: bool,
) -> Calibration:
    """Back up, then put a calibration on the probe, newer than any copy of the one it replaces."""
    image = await read_memory(link)
    header, present = decode_header(image), copies.load(address)
    stamps = [now, *([present.timestamp + _SECOND] if present and present.timestamp else [])]
    if header is not None:
        try:
            present = decode_memory(image)
            stamps += [present.timestamp + _SECOND] if present.timestamp else []
        except ProtocolError as error:
            if not overwrite:
                raise ConfirmationError(_undecodable(error), "overwrite") from error
            if header.seconds is not None and header.seconds < 0xFFFFFFFE:
                stamps.append(datetime.fromtimestamp(header.seconds + 1, UTC))
    new = new.completed_from(present)
    new = replace(
        new, probe_id=address, timestamp=max(stamps).astimezone(UTC).replace(microsecond=0)
    )
    await _replace(link, copies, address, image, encode_memory(new), new)
    return new


def warn_of_format(given: Calibration, loaded: Calibration) -> None:
    """Warn if older apps cannot read what `load` made of `given`.

    Call it in the user's thread: a warning from the radio's thread may go to another cell.
    """
    if loaded.memory_format == 1:
        return
    kept = [
        f" The probe has kept its own {name} calibration, which needs format 2: fit that too."
        for name in ("accelerometer", "magnetometer")
        if (own := getattr(loaded, name)) and own.memory_format == 2 and not getattr(given, name)
    ]
    warn(
        "The probe's calibration is in memory format 2. Older apps, such as the Android app, "
        "cannot read that, and will show raw readings. If they are used with this probe, ",
        Remedy("memory_format", 1, "fit again with memory_format=1"),
        ", and load that.",
        *kept,
    )


async def restore(link: Link, copies: CalibrationCopies, address: str, image: bytes) -> Synced:
    """Back up, then put all of an earlier image back, and make the computer's copy match it."""
    try:
        restored = Synced(replace(decode_memory(image), probe_id=address))
    except ProtocolError as error:
        restored = Synced(None, _undecodable(error) if decode_header(image) else "")
    await _replace(link, copies, address, await read_memory(link), image, restored.calibration)
    return restored


async def _replace(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    old: bytes,
    new: bytes,
    copy: Calibration | None,
) -> None:
    copies.back_up(address, old)
    # Saved first, so that the next connection finishes a write that is cut off.
    copies.save(address, copy)
    try:
        await write_memory(link, new)
    except ProbeAwayError as error:
        raise ProbeAwayError(
            f"{error} The write was cut off. When the probe is back, check its calibration date."
        ) from error


async def _update(
    link: Link, copies: CalibrationCopies, address: str, ours: Calibration, header: Header | None
) -> Synced:
    image = await read_memory(link)
    if decode_header(image) != header:
        raise ProbeError("The probe's memory read differently twice, so it was left alone.")
    try:
        if header is not None:
            decode_memory(image)
    except ProtocolError as error:
        return Synced(ours, f"{_undecodable(error)} This computer's newer calibration is in use.")
    try:
        new = encode_memory(ours)
        copies.back_up(address, image)
        await write_memory(link, new)
    except ProbeAwayError:
        raise
    except (SaveError, ProtocolError, ProbeError) as error:
        return Synced(ours, f"The probe's calibration could not be updated. {error}")
    return Synced(ours)


def _keep(copies: CalibrationCopies, address: str, theirs: Calibration) -> Synced:
    theirs = replace(theirs, probe_id=address)
    try:
        copies.save(address, theirs)
    except SaveError as error:
        return Synced(theirs, str(error))
    return Synced(theirs)


def _lead(ours: Calibration, header: Header) -> float:
    """Seconds by which our copy is newer. Without both dates, the probe's copy stands."""
    if ours.timestamp is None or header.seconds is None:
        return -1
    return int(ours.timestamp.timestamp()) - header.seconds


def _undecodable(error: ProtocolError) -> str:
    return f"The probe holds a calibration that suntech cannot read, and has left alone. {error}"
