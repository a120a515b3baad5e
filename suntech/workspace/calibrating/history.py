"""Each probe's history: a small file for each event, written once and never changed.

Two laptops can add to one history, because no two files have the same name.
"""

import secrets
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from suntech.errors import FileError, SaveError, warn
from suntech.files.atomic import write_atomically
from suntech.files.capture import CaptureState
from suntech.files.names import safe_name
from suntech.files.versioned import checked_json, checksum, encode_json
from suntech.workspace.folder import SIMULATED, Folder

_KIND, VERSION = "probe-history", 1
VERIFICATION = "verification"
PASSED_AFTER_CHANGES = "It failed at first, and passed after its poses were changed."


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One event. `probe` is the address that the probe reports, and `calibration` a digest.

    For a verification, `time` is that of its last pose, and `source` identifies its samples.
    `note` is what a reader must know beside the verdict.
    Entries are ordered by `serial`, which is as in a `CaptureState`: the time in seconds, unless a
    clock was wrong. `number` orders those that have the same.
    """

    event: str
    probe: str
    time: datetime
    calibration: str
    verdict: str = ""
    source: str = ""
    note: str = ""
    serial: int
    number: int = 0


def entries(folder: Folder, address: str) -> list[Entry]:
    """A probe's history, oldest first. A file that cannot be read is named in a notice."""
    found = []
    for path in _place(folder, address).glob("[!.]*.json"):
        try:
            found.append(read_entry(path))
        except FileError as error:
            folder.notify(f"A part of the history of probe {address} is left out. {error}")
    return sorted(found, key=lambda entry: (entry.serial, entry.number, entry.verdict == "FAIL"))


def add(folder: Folder, entry: Entry) -> None:
    """Save a new entry. Raises `SaveError`."""
    last = max((each.number for each in entries(folder, entry.probe)), default=0)
    content = asdict(replace(entry, number=last + 1)) | {"time": entry.time.isoformat()}
    name = f"{entry.time.astimezone(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(4)}.json"
    text = encode_json(_KIND, VERSION, {"crc32": checksum(content), **content})
    write_atomically(_place(folder, entry.probe) / name, text)


def read_entry(path: Path) -> Entry:
    """Open one file of a history, or raise `FileError`."""
    with checked_json(path, _KIND, VERSION, "The file") as (content, _):
        return Entry(time=datetime.fromisoformat(content.pop("time")), **content)


def record_verdict(folder: Folder, state: CaptureState, passed: bool) -> None:
    """Add the verdict of a finished verification, unless the history already ends with it."""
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
        # A verification that passes again keeps its place, so it cannot hide a later failure.
        serial=before[-1].serial if before and passed else state.serial,
    )
    if not before or (before[-1].source, before[-1].verdict) != (source, entry.verdict):
        try:
            add(folder, entry)
        except SaveError as error:
            warn("The verdict could not be added to the probe's history. ", error)


def source_of(state: CaptureState) -> str:
    """A checksum that names a verification, and one of its poses."""
    run = {"started": state.started.isoformat(timespec="seconds"), "id": state.id}
    poses = {"takes": state.take_checksums, "dropped": sorted(state.dropped)}
    return f"{checksum(run):08x}-{checksum(poses):08x}"


def _place(folder: Folder, address: str) -> Path:
    mark = f"{SIMULATED}-" * folder.simulated
    return folder.path / "History" / f"{mark}{safe_name(address.replace(':', ''))}"
