"""Each probe's history, which is one small file for each event. A file is never changed.

Two laptops can add to one history, because no two files have the same name.
"""

import secrets
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.errors import FileError, SaveError, warn
from suntech.files.atomic import write_atomically
from suntech.files.names import safe_name
from suntech.files.stored.capture import CaptureState
from suntech.files.versioned import checked_json, checksum, encode_json
from suntech.probe.status import ProbeInfo
from suntech.probe.sync import COPY_ONLY, READ, RESTORE, UPLOAD, Synced
from suntech.protocol.memory import encode_memory, trial_digest
from suntech.reports.certificate_facts import plain_rows
from suntech.workspace.calibrating.saved import read_cached
from suntech.workspace.folder import SIMULATED, Folder

_KIND, VERSION = "probe-history", 2
VERIFICATION, AS_FOUND, REJECTED, REINSTATED = "verification", "as found", "rejected", "reinstated"
ROLL_CHECK = "roll check"
HELD = READ, UPLOAD, RESTORE  # the events that say what the probe holds
_FIGURES = ["quantity", "statistic", "value", "limit"]
PASSED_AFTER_CHANGES = "It failed at first, and passed after its poses were changed."


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One event in a probe's history.

    - `probe`: the address that the probe reports.
    - `device_id`: the probe's serial number at the time of the event.
    - `calibration`: the hash that identifies a calibration.
    - `note`: any remark on the verdict.
    - `facts`: plain JSON values that depend on the kind of event.
    - `time`, `source`: for a verification, the time of the last pose, and a text that identifies
      the samples.
    - `serial`, `number`: the sort keys. Entries are sorted by `serial`, and then by `number`.

    `serial` is not the probe's serial number. It is the time in seconds, increased if needed so
    that a wrong clock cannot change the order.
    """

    event: str
    probe: str
    time: datetime
    calibration: str = ""
    verdict: str = ""
    source: str = ""
    note: str = ""
    device_id: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    serial: int = 0
    number: int = 0


def entries(folder: Folder, address: str) -> list[Entry]:
    """Return a probe's history, oldest first."""
    return in_order(read_place(folder, _place(folder, address))[0])


def read_place(folder: Folder, place: Path) -> tuple[list[Entry], list[str]]:
    """Read one subfolder of `History`.

    Return two values: the entries, and the names of the files that could not be read.
    """
    found, unreadable = [], []
    for path in place.glob("[!.]*.json"):
        try:
            found.append(read_cached(read_entry, path))
        except FileError as error:
            folder.notify(f"A part of the history of probe {place.name} is left out. {error}")
            unreadable.append(f"History/{place.name}/{path.name}")
    return found, unreadable


def in_order(found: list[Entry]) -> list[Entry]:
    """Sort entries so that the oldest is first."""
    return sorted(found, key=lambda entry: (entry.serial, entry.number, entry.verdict == "FAIL"))


def add(folder: Folder, entry: Entry) -> None:
    """Save a new history entry, or raise `SaveError`.

    An entry's `serial` is its sort key. If the entry has none, it is placed after all the others.
    """
    before = entries(folder, entry.probe)
    serial = entry.serial or max([int(entry.time.timestamp()), *(each.serial for each in before)])
    number = max((each.number for each in before), default=0) + 1
    content = asdict(replace(entry, serial=serial, number=number))
    content["time"] = entry.time.isoformat()
    name = f"{entry.time.astimezone(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(4)}.json"
    text = encode_json(_KIND, VERSION, {"crc32": checksum(content), **content})
    write_atomically(_place(folder, entry.probe) / name, text)


def record_held(folder: Folder, info: ProbeInfo, synced: Synced) -> None:
    """Add an entry to the probe's history that says which calibration is in the probe.

    An upload or a restore adds an entry. Reading the calibration adds an entry only if the
    calibration or the probe's serial number has changed.
    """
    if synced.deferred:  # it is not known yet what the probe holds
        return
    event, held = (READ, None) if synced.how == COPY_ONLY else (synced.how, synced.calibration)
    entry = Entry(
        event=event,
        probe=info.address,
        time=folder.clock.now().time,
        calibration=trial_digest(held) if held else "",
        device_id=info.device_id,
        facts={"memory": encode_memory(held).hex()} if held else {},
    )
    before = [each for each in entries(folder, info.address) if each.event in HELD]
    if before and before[-1].calibration == entry.calibration:
        if before[-1].device_id != entry.device_id:
            entry = replace(entry, event=READ)  # only its serial number has changed
        elif event == READ:
            return
    elif held and held.timestamp and event == UPLOAD:
        # An upload renews the date in the probe, and a wrong clock may have put that in the future.
        made = min(synced.dated or entry.time, entry.time)
        if held.timestamp - made > timedelta(days=1):
            entry.facts["dated"] = made.isoformat(timespec="seconds")
    try:
        add(folder, entry)
    except SaveError as error:
        folder.notify(f"The records may not show what probe {info.address} holds. {error}")


def read_entry(path: Path) -> Entry:
    """Open one file of a history, or raise `FileError`."""
    with checked_json(path, _KIND, VERSION, "The file") as (content, _):
        return Entry(time=datetime.fromisoformat(content.pop("time")), **content)


def record_verdict(folder: Folder, state: CaptureState, passed: bool, checks: pd.DataFrame) -> None:
    """Add a finished verification's verdict to the history, unless it is already there."""
    assert state.trial is not None
    source = source_of(state)
    before = [each for each in entries(folder, state.address) if each.source[:8] == source[:8]]
    entry = Entry(
        event=VERIFICATION,
        probe=state.address,
        time=state.last_taken,
        calibration=state.trial.calibration,
        verdict="PASS" if passed else "FAIL",
        source=source,
        note=PASSED_AFTER_CHANGES if passed and state.failed else "",
        device_id=state.device_id,
        facts={"checks": plain_rows(checks[_FIGURES])},
        # A verification that passes again keeps its place, so it cannot hide a later failure.
        serial=before[-1].serial if before and passed else state.serial,
    )
    if not before or (before[-1].source, before[-1].verdict) != (source, entry.verdict):
        add_verdict(folder, entry)


def record_as_found(
    folder: Folder, state: CaptureState, digest: str, verdict: str, checks: pd.DataFrame
) -> None:
    """Record the result of testing the probe's old calibration on a new capture."""
    entry = Entry(
        event=AS_FOUND,
        probe=state.address,
        time=state.last_taken,
        calibration=digest,
        verdict=verdict,
        note="It was over a limit when the probe returned." * (verdict == "FAIL"),
        facts={"checks": plain_rows(checks[_FIGURES])},
        serial=state.serial,
    )
    before = [each for each in entries(folder, state.address) if each.event == AS_FOUND]
    if not before or replace(before[-1], number=0) != entry:
        add_verdict(folder, entry)


def add_verdict(folder: Folder, entry: Entry) -> None:
    """Save a new entry, and warn if it cannot be saved."""
    try:
        add(folder, entry)
    except SaveError as error:
        warn("The verdict could not be added to the probe's history. ", error)


def source_of(state: CaptureState) -> str:
    """Return a text that identifies a verification and its samples.

    The text is two checksums joined by a hyphen. The first checksum identifies the verification,
    and the second identifies the samples.
    """
    run = {"started": state.started.isoformat(timespec="seconds"), "id": state.id}
    poses = {"takes": state.take_checksums, "dropped": sorted(state.dropped)}
    return f"{checksum(run):08x}-{checksum(poses):08x}"


def _place(folder: Folder, address: str) -> Path:
    mark = f"{SIMULATED}-" * folder.simulated
    return folder.path / "History" / f"{mark}{safe_name(address.replace(':', ''))}"
