"""Keeping the probe's calibration and the computer's copy the same."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
from suntech.probe.evidence import SEND_TRACE
from suntech.probe.link import Link
from suntech.probe.status import ConnectionState
from suntech.probe.storage import (
    UnreadableMemoryError,
    read_memory,
    read_twice,
    refuse_in_survey,
    usable_size,
    write_memory,
)
from suntech.protocol.memory import (
    SECTOR_SIZE,
    decode_header,
    decode_memory,
    encode_memory,
    header_length,
)

log = logging.getLogger(__name__)

# How the calibration in `Synced` was obtained. With COPY_ONLY, the probe itself has no calibration.
READ, UPLOAD, RESTORE, COPY_ONLY = "read", "upload", "restore", "copy only"
_SECOND = timedelta(seconds=1)


class CalibrationCopies(Protocol):
    """The computer's store for memory backups and for its copy of each probe's calibration."""

    def load(self, address: str) -> Calibration | None: ...

    def save(self, address: str, calibration: Calibration | None) -> None: ...

    def back_up(self, address: str, image: bytes) -> Path: ...

    def set_aside(self, address: str, calibration: Calibration) -> Path: ...


class BackupsOnly:
    """A store that keeps memory backups, but no copy of the calibration.

    It is used for a probe whose address cannot be trusted, because a copy that is stored under that
    address may belong to another probe.
    """

    def __init__(self, copies: CalibrationCopies) -> None:
        self.back_up, self.set_aside = copies.back_up, copies.set_aside

    def load(self, address: str) -> Calibration | None:
        return None

    def save(self, address: str, calibration: Calibration | None) -> None:
        return None


@dataclass(frozen=True)
class Synced:
    """The result of comparing the probe's calibration with the computer's copy (a sync).

    `calibration` is the calibration to use. `problem` says what stopped the sync, if anything did.
    """

    calibration: Calibration | None
    problem: str = ""
    deferred: bool = False  # the probe is to be synced again once it is free
    how: str = field(default=READ, compare=False)
    dated: datetime | None = field(default=None, compare=False)  # its date before an upload


async def sync(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    surveying: bool,
    show: Callable[[ConnectionState], None],
    tell: Callable[[str], None],
) -> Synced:
    """Make the probe and the computer hold the same calibration.

    - If the probe has a calibration, it replaces the computer's copy.
    - If the probe has no calibration, the computer's copy is written to the probe.
    - If the calibration has not changed, only one sector of the probe's memory is read.

    This function calls `tell` with each message for the user.
    """
    show(ConnectionState.CHECKING_CALIBRATION)
    ours = copies.load(address)
    try:
        start = await read_memory(link, SECTOR_SIZE)
        start = await read_memory(link, header_length(start), start)
        if (header := decode_header(start)) is None:
            start = await read_twice(link, SECTOR_SIZE)
            start = await read_memory(link, header_length(start), start)
            header = decode_header(start)
        if header is None:
            if ours is None or surveying:
                return Synced(ours, deferred=ours is not None)
            show(ConnectionState.UPDATING_CALIBRATION)
            return await _put_back(link, copies, address, ours, tell)
        if ours is not None and header.seconds is not None and _seconds(ours) == header.seconds:
            return Synced(ours)
        show(ConnectionState.FETCHING_CALIBRATION)
        try:
            theirs = decode_memory(await read_memory(link, header.size, start))
        except ProtocolError:
            theirs = decode_memory(await read_twice(link))
    except UnreadableMemoryError as error:
        return Synced(None, f"{error} {SEND_TRACE}")
    except ProtocolError as error:
        return Synced(None, _undecodable(error))
    return _keep(copies, address, replace(theirs, probe_id=address), ours, tell)


async def load(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    new: Calibration,
    now: datetime,
    overwrite: bool,
) -> Calibration:
    """Back up the probe's memory, and then write a new calibration to the probe.

    The new calibration gets a new timestamp. That timestamp is later than the timestamp of the
    probe's old calibration, and later than the timestamp of the computer's copy.
    """
    image = await read_twice(link)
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
    """Warn if older apps cannot read the calibration that the probe holds after an upload.

    `given` is the calibration that the user gave. `loaded` is the calibration that the probe now
    holds. Call this in the user's thread, because a warning from the Bluetooth thread may appear
    under the wrong notebook cell.
    """
    if loaded.memory_format == 1:
        return
    kept = [
        f" The probe has kept its earlier {name} calibration, which needs format 2. Fit the {name} "
        "again too."
        for name in ("accelerometer", "magnetometer")
        if (own := getattr(loaded, name)) and own.memory_format == 2 and not getattr(given, name)
    ]
    warn(
        "The probe's calibration is in memory format 2. Older apps, such as the Android app, "
        "cannot read that format, and will show raw readings. If you use such an app with this "
        "probe, ",
        Remedy("memory_format", 1, "fit again with memory_format=1"),
        ", and load the new calibration.",
        *kept,
    )


async def restore(link: Link, copies: CalibrationCopies, address: str, image: bytes) -> Synced:
    """Write saved memory contents (`image`) back to the probe.

    This function first backs up the probe's present memory. It also updates the computer's copy of
    the calibration.
    """
    try:
        restored = Synced(replace(decode_memory(image), probe_id=address))
    except ProtocolError as error:
        restored = Synced(None, _undecodable(error) if decode_header(image) else "")
    await _replace(link, copies, address, await read_twice(link), image, restored.calibration)
    return replace(restored, how=RESTORE)


async def _replace(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    old: bytes,
    new: bytes,
    copy: Calibration | None,
) -> None:
    if not new.startswith(new[(size := usable_size(old)) :]):
        raise ProbeError(
            f"The probe's memory repeats after {size} bytes, so {len(new)} bytes do not fit in it. "
            f"Nothing was written. {SEND_TRACE}"
        )
    backup, earlier = copies.back_up(address, old), copies.load(address)
    log.info(
        "Writing %d bytes to the memory of %s. The backup is %s", len(new), address, backup.name
    )
    await refuse_in_survey(link)
    # Save the copy first, so that the next connection can finish an interrupted write.
    copies.save(address, copy)
    try:
        await write_memory(link, new)
    except asyncio.CancelledError:
        log.info("The write was interrupted, so the earlier memory is put back")
        with contextlib.suppress(SaveError):
            copies.save(address, earlier)
        with contextlib.suppress(ProbeError):
            await write_memory(link, old[: len(new)])
        raise
    except ProbeAwayError as error:
        later = (
            f"Connect it again, and repeat this step. Its earlier memory is in {backup.name}."
            if isinstance(copies, BackupsOnly) or copy is None
            else "If it has none, suntech finishes the write when the probe next connects to this "
            "workspace. If the probe then still has its earlier calibration, repeat this step."
        )
        raise ProbeAwayError(
            f"{error} The write was cut off, so the probe may have no calibration now. {later}"
        ) from error


async def _put_back(
    link: Link,
    copies: CalibrationCopies,
    address: str,
    ours: Calibration,
    tell: Callable[[str], None],
) -> Synced:
    """Write the computer's copy of the calibration to a probe whose memory has no valid header.

    An interrupted write leaves the memory in that state.
    """
    if decode_header(image := await read_twice(link)) is not None:
        raise ProbeError("Two reads of the probe's memory differed, so nothing was written.")
    try:
        new = encode_memory(ours)
        backup = copies.back_up(address, image)
        await refuse_in_survey(link)
        done = "may have been written to it, but the write did not end properly"
        try:
            await write_memory(link, new)
            done = "was written to it"
        finally:  # tell the user in any case: an interrupted write may have been complete
            tell(
                f"Probe {address} had no calibration in its memory, so this workspace's copy, "
                f"dated {_date(ours)}, {done}. The earlier memory is saved in {backup.name}."
            )
    except ProbeAwayError:
        raise
    except (SaveError, ProtocolError, ProbeError) as error:
        return Synced(ours, f"The probe's calibration could not be updated. {error}", how=COPY_ONLY)
    return Synced(ours, how=RESTORE)


def _keep(
    copies: CalibrationCopies,
    address: str,
    theirs: Calibration,
    ours: Calibration | None,
    tell: Callable[[str], None],
) -> Synced:
    """Save the probe's calibration as the computer's copy.

    If the existing copy is newer, it is first saved as a separate file.
    """
    log.info("Fetched the calibration of %s, dated %s", address, _date(theirs))
    news = ""
    try:
        if ours is not None and _is_newer(ours, theirs):
            news = (
                f"Probe {address} holds an older calibration than this workspace's copy. The "
                f"probe's is dated {_date(theirs)}, and the copy is dated {_date(ours)}. Someone "
                "may have restored an old backup, or an upload did not reach the probe. The probe "
                "was not changed, and its own calibration is in use."
            )
            news += f" To use the newer one, load {copies.set_aside(address, ours).name}."
        copies.save(address, theirs)
    except SaveError as error:
        return Synced(theirs, str(error))
    finally:
        if news:
            tell(news)
    return Synced(theirs)


def _is_newer(ours: Calibration, theirs: Calibration) -> bool:
    """Return whether the computer's calibration (`ours`) is newer than the probe's (`theirs`).

    A calibration with no date counts as older.
    """
    return ours.timestamp is not None and (_seconds(ours) or 0) > (_seconds(theirs) or 0)


def _seconds(calibration: Calibration) -> int | None:
    return int(calibration.timestamp.timestamp()) if calibration.timestamp else None


def _date(calibration: Calibration) -> str:
    time = calibration.timestamp
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else "unknown"


def _undecodable(error: ProtocolError) -> str:
    return f"The probe holds a calibration that suntech cannot read. It was not changed. {error}"
