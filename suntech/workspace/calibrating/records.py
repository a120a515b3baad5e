"""Each probe's record: the calibration that it holds, its earlier ones, and their verdicts.

All results are calculated from the files as they are now. Only the parsing of a file is cached.
"""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.calibration.assessment.drift import NOT_KNOWN, judge_drift
from suntech.calibration.assessment.station import LIMIT
from suntech.calibration.assessment.verification import Verification, verify
from suntech.calibration.terms import named_coefficients
from suntech.errors import FileError, Message, ProtocolError, SuntechError, doubts_to, warn
from suntech.files.maker.calibration import read_calibration
from suntech.files.maker.calibration_folder import calibrations_in, dated
from suntech.files.stored.backup import read_backup
from suntech.files.stored.capture import CaptureState, read_capture_state
from suntech.files.tables.writing import for_excel
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.probe.sync import RESTORE, UPLOAD
from suntech.protocol.memory import decode_memory, trial_digest
from suntech.reports.certificate_facts import CertificateFacts, read_facts
from suntech.workspace.calibrating import history
from suntech.workspace.calibrating.history import AS_FOUND, VERIFICATION, Entry
from suntech.workspace.calibrating.saved import peek, read_cached
from suntech.workspace.folder import SIMULATED, Folder

OVERDUE = "overdue"  # the code of a warning
ROOM = LIMIT  # degrees rms: a station that passes its check may still have a fault of this size
_NAMED = re.compile(rf"(Certificate|Capture|CalibrationJob)-(?:{SIMULATED}-)?([^-]*)")
_VISIT = timedelta(days=1)  # if two calibrations are closer in time, only the later one counts
_NEW = timedelta(days=7)  # a calibration that fails only after this may have drifted
_DRIFT = ["probe", "serial", "since", "time", "days", "angle", "change", "per_year", "threshold"]


@dataclass
class ProbeRecord:
    """Everything that the workspace knows about one probe.

    - `probe`: the probe's short ID.
    - `files`, `certificates`: the calibration files and the certificates, keyed by file name.
    - `work`: the paths of the probe's job files and capture files.
    - `copy`: the workspace's copy of the probe's calibration. Earlier releases of suntech kept only
      this copy.
    - `unreadable`: the names of the history files that could not be read.

    The methods identify a calibration by its hash, which they call `digest`.
    """

    probe: str
    entries: list[Entry] = field(default_factory=list)
    files: dict[str, Calibration] = field(default_factory=dict)
    certificates: dict[str, CertificateFacts] = field(default_factory=dict)
    work: list[Path] = field(default_factory=list)
    copy: Calibration | None = None
    unreadable: list[str] = field(default_factory=list)

    @functools.cached_property
    def serial(self) -> str:
        """The serial number that the probe last reported, or else its short ID."""
        names = itertools.chain(
            (entry.device_id for entry in reversed(self.seen)),
            (entry.device_id for entry in reversed(self.entries)),
            (facts.serial for facts in reversed(self.certificates.values())),
            (getattr(peek(read_capture_state, p), "device_id", "") for p in reversed(self.work)),
        )
        return next(filter(None, names), self.probe)

    @functools.cached_property
    def seen(self) -> list[Entry]:
        """The history entries that show which calibration the probe held, oldest first.

        These are the uploads, restores and reads of its calibration.
        """
        return [entry for entry in self.entries if entry.event in history.HELD]

    @functools.cached_property
    def held(self) -> str | None:
        """The hash of the calibration that was last seen in the probe.

        It is "" if the probe had no calibration, and None if that is not known.
        """
        # A copy that is newer than the history is from an earlier release, or an unfinished write.
        dated = self.copy and self.copy.timestamp
        if self.seen and not (dated and dated > self.seen[-1].time):
            return self.seen[-1].calibration
        return digest_of(self.copy) if self.copy else None

    @functools.cached_property
    def calibrations(self) -> dict[str, Calibration]:
        """The probe's calibrations, keyed by their hashes.

        Each upload gives a calibration a new date, so one calibration can be found with several
        dates. The earliest date is used.
        """
        found: dict[str, Calibration] = {}
        memories = [
            _decoded(e.facts["memory"], e.facts.get("dated")) for e in self.seen if e.calibration
        ]
        # Files come first, because a probe's memory has no room for the record of a fit.
        for each in (*self.files.values(), *filter(None, [self.copy]), *memories):
            first = found.setdefault(digest := digest_of(each), each)
            if each.timestamp and (not first.timestamp or each.timestamp < first.timestamp):
                found[digest] = replace(first, timestamp=each.timestamp)
        return found

    @functools.cached_property
    def certified(self) -> dict[str, str]:
        """The hash of the calibration on each certificate, keyed by the certificate's file name.

        The hash is "" if the calibration is not known.
        """
        return {
            name: facts.calibration
            or next((d for d, c in self.calibrations.items() if _lists(facts.coefficients, c)), "")
            for name, facts in self.certificates.items()
        }

    def calibrated(self, digest: str | None) -> datetime | None:
        """Return when the calibration with this hash was made, or None if that is unknown."""
        return getattr(self.calibrations.get(digest or ""), "timestamp", None)

    def due(self, digest: str | None, days: float) -> date | None:
        """Return the last day (UTC) before the calibration with the hash `digest` is overdue.

        `days` is the recalibration interval. Return None if `days` is 0, or if the date of the
        calibration is unknown.
        """
        time = self.calibrated(digest)
        return (time.astimezone(UTC) + timedelta(days=days)).date() if time and days else None

    def verdicts(self, digest: str | None) -> list[Entry]:
        """Return the verdicts on the calibration with the hash `digest`, oldest first.

        A later calibration job tests the probe's old calibration on new samples (`as_found`). A
        FAIL in that test also counts as a verdict, unless a verification came after it.
        """
        own = [entry for entry in self.entries if digest and entry.calibration == digest]
        found = [entry for entry in own if entry.event == VERIFICATION]
        # A certificate may be the only record of its verification.
        if all(entry.verdict == "PASS" for entry in found):
            issued = [
                Entry(event=VERIFICATION, probe=f.probe, time=f.issued, verdict=f.verdict)
                for name, f in self.certificates.items()
                if digest and self.certified[name] == digest and (f.verdict == "FAIL" or not found)
            ]
            found = sorted([*found, *issued], key=lambda entry: entry.time) if issued else found
        # A PASS as found covers only the capture's directions, so it clears no earlier FAIL.
        failed = [entry for entry in own if (entry.event, entry.verdict) == (AS_FOUND, "FAIL")]
        last = [entry for entry in own if entry.event == VERIFICATION or entry in failed][-1:]
        return found + [entry for entry in last if entry in failed]

    def certificate(self, digest: str | None) -> str:
        """Return the file name of the current certificate for the calibration with this hash.

        This is the newest certificate that states the calibration's latest verdict. Return "" if
        there is no such certificate.
        """
        latest = self.verdict(digest)
        own = (name for name in reversed(self.certificates) if self.certified[name] == digest)
        return next((name for name in own if self.certificates[name].verdict == latest), "")

    def verdict(self, digest: str | None) -> str:
        """Return the latest verdict on the calibration with this hash, or "" if there is none.

        In two cases, the result is not PASS although the calibration passed. The result is
        `rejected` if the probe is rejected. It is `not known` if a history file of the probe cannot
        be read.
        """
        latest = "".join(entry.verdict for entry in self.verdicts(digest)[-1:])
        if latest != "PASS":
            return latest
        return history.REJECTED if self.rejected() else NOT_KNOWN if self.unreadable else latest

    def came_with(self, held: Calibration, time: datetime) -> Calibration | None:
        """Return the calibration that the probe had when it arrived for calibration.

        Usually this is `held`, the calibration in the probe at `time`. But this workspace may have
        uploaded `held` shortly before `time`. If so, and `held` has not passed a verification,
        return the calibration that `held` replaced.
        """
        digest = digest_of(held)
        for earlier, entry in reversed(list(itertools.pairwise(self.seen))):
            passed = any(each.verdict == "PASS" for each in self.verdicts(digest))
            ours = (entry.event, entry.calibration) == (UPLOAD, digest)
            if ours and not passed and abs(time - entry.time) < _NEW:
                digest = earlier.calibration
        return held if digest == digest_of(held) else self.calibrations.get(digest)

    def rejected(self) -> str:
        """Return a message if the probe is rejected, or else ""."""
        marks = [e for e in self.entries if e.event in (history.REJECTED, history.REINSTATED)]
        if not marks or (mark := marks[-1]).event != history.REJECTED:
            return ""
        text = f"Probe {self.serial} was rejected on {mark.time:%Y-%m-%d}: {mark.note.rstrip('.')}."
        return Message(text, code=history.REJECTED)

    def in_service(self) -> list[str]:
        """Return the hashes of the calibrations with which the probe left the factory, in order.

        A calibration is left out in any of these cases:

        - Its upload was undone.
        - Another calibration replaced it soon after it was made.
        - It failed its verification soon after it was made.
        """
        start = self.seen[0].time if self.seen else datetime.max.replace(tzinfo=UTC)
        times = {d: time for d in self.calibrations if (time := self.calibrated(d))}
        # Before the history began, only the dates of the files give the order.
        steps = [(d, "") for d in sorted(times, key=times.__getitem__) if times[d] < start]
        steps += [(entry.calibration, entry.event) for entry in self.seen] or [
            (self.held or "", "")
        ]
        used: list[str] = []
        for digest, event in steps:
            if digest in used:
                del used[used.index(digest) + 1 :]
            elif digest in times:
                used.append(digest)
            elif event == RESTORE:
                del used[-1:]

        def failed_when_new(digest: str) -> bool:
            own = self.verdicts(digest)
            soon = bool(own) and own[0].time - times[digest] < _NEW
            return soon and all((e.event, e.verdict) == (VERIFICATION, "FAIL") for e in own)

        used = sorted(itertools.filterfalse(failed_when_new, used), key=times.__getitem__)
        gaps = {a: times[b] - times[a] for a, b in itertools.pairwise(used)}
        return [a for a in gaps if gaps[a] > (_VISIT if self.verdicts(a) else _NEW)] + used[-1:]


def read_records(
    folder: Folder, address: str | None = None, *, files: bool = True
) -> dict[str, ProbeRecord]:
    """Return a `ProbeRecord` for each probe, keyed by the probe's short ID.

    If `address` is given, read only the record of that probe. `files=False` skips the calibration
    files, which is quicker if only the history is needed.

    The key "" has an extra record, for files that name no probe. Certificates that cannot be read
    are in the `work` list of that extra record.
    """
    found: dict[str, ProbeRecord] = {}

    def of(probe: str | None) -> ProbeRecord:
        return found.setdefault(short(probe), ProbeRecord(short(probe)))

    def wanted(label: str) -> bool:
        return address is None or short(label) == short(address)

    for place in sorted((folder.path / "History").glob("*/"), reverse=True):
        if _belongs(f"-{place.name}", folder) and wanted(label := place.name.rpartition("-")[2]):
            entries, unreadable = history.read_place(folder, place)
            of(label).entries = history.in_order(of(label).entries + entries)
            of(label).unreadable += unreadable
    for path in folder.private.glob("Calibration-*.xml"):
        if wanted(label := path.stem.rpartition("-")[2]):
            with contextlib.suppress(FileError):
                of(label).copy = read_cached(read_calibration, path)
    for name in sorted(os.listdir(folder.path)):
        if not ((named := _NAMED.match(name)) and _belongs(name, folder) and wanted(named[2])):
            continue
        if named[1] != "Certificate":
            if name.endswith(".json") and "-Station-" not in name:
                of(named[2]).work.append(folder.path / name)
        elif name.endswith(".html"):
            try:
                facts = read_cached(read_facts, folder.path / name)
                if folder.simulated or not facts.simulated:
                    of(facts.probe).certificates[name] = facts
            except FileError as error:
                of("").work.append(folder.path / name)
                if address is None:
                    warn(error.message)
    calibrations: dict[str, Calibration] = {}
    if files and address:  # a survey is starting, which must not wait for a search of subfolders
        paths = folder.path.glob("Calibration*.xml")
        calibrations = {path.name: c for path in paths if (c := peek(_calibration_file, path))}
    elif files:
        calibrations, problems = calibrations_in(folder.path, _calibration_file)
        if problems:
            warn(Message("\n").join(["These files were left out of the records.", *problems]))
    for name, calibration in calibrations.items():
        if _belongs(name, folder) and wanted(calibration.probe_id or ""):
            of(calibration.probe_id).files[name] = calibration
    for record in found.values():
        by_time = sorted(record.certificates.items(), key=lambda c: (c[1].issued, c[0][:-5]))
        record.certificates = dict(by_time)
        _judge_the_rest(folder, record)
    return found


def record_of(folder: Folder, address: str, *, files: bool = True) -> ProbeRecord:
    """Return the record of one probe. It is empty if the workspace does not know the probe."""
    return read_records(folder, address, files=files).get(short(address), ProbeRecord(""))


def drift_table(records: dict[str, ProbeRecord], room: float = ROOM) -> pd.DataFrame:
    """Return the table of `Workspace.probe_drift`, with one more column.

    That column, `calibration`, has the hash of the newer calibration in each row.
    """
    heads, pairs = [], []
    for record in sorted(records.values(), key=lambda each: each.serial):
        for old, new in itertools.pairwise(record.in_service() if record.probe else ()):
            head = {"probe": record.probe, "serial": record.serial, "calibration": new}
            heads.append(head | {"since": record.calibrated(old), "time": record.calibrated(new)})
            pairs.append((record.calibrations[old], record.calibrations[new]))
    judged = zip(heads, judge_drift(pairs, room), strict=True)
    rows = [head | row for head, own in judged for row in own]
    table = pd.DataFrame(rows, columns=[*_DRIFT, "result", "reason", "calibration"])
    return for_excel(table, "since", "time")


def latest_verdict(folder: Folder, probe: Probe) -> Entry | None:
    """Return the latest verdict on the calibration in the probe, or None if there is none."""
    if probe.info is None or (calibration := probe.calibration) is None:
        return None
    record = replace(record_of(folder, probe.info.address, files=False), copy=calibration)
    return next(reversed(record.verdicts(digest_of(calibration))), None)


def failed_verification(folder: Folder, probe: Probe) -> str:
    """Return a message if the probe's calibration failed its latest verification, or else ""."""
    if (found := latest_verdict(folder, probe)) is None or found.verdict != "FAIL":
        return ""
    return Message(
        f"The calibration in {probe.name} failed its verification on {found.time:%Y-%m-%d}, so "
        "the probe's angles may be wrong.",
        code="failed-verification",
    )


def due_date(folder: Folder, record: ProbeRecord, days: float) -> tuple[date | None, Message]:
    """Return the probe's due date, and a warning if that date has passed or is not known.

    A simulated probe has no due date until it has been calibrated in this workspace.
    """
    first = next((entry for entry in record.seen if entry.calibration == record.held), None)
    ours = first and first.event == UPLOAD and "dated" not in first.facts
    ours = ours or record.held in record.certified.values()
    if not (days and record.held) or (folder.simulated and not ours):
        return None, Message("")
    made, now = record.calibrated(record.held), folder.clock.now().time
    if made is None or made > now + _VISIT:
        why = "is dated in the future, so a clock is or was wrong" if made else "has no date"
        text = f"The calibration in probe {record.serial} {why}. Its due date is not known."
        return None, Message(text, code="due-not-known")
    if (due := record.due(record.held, days)) and due < now.astimezone(UTC).date():
        text = f"Probe {record.serial} was due for calibration on {due}."
        return due, Message(text, code=OVERDUE)
    return due, Message("")


def judge(folder: Folder, state: CaptureState, calibration: Calibration) -> Verification:
    """Work out whether `calibration` passes a finished verification, and return the result.

    The verdict is also added to the probe's history.
    """
    trial = state.trial
    assert trial is not None
    verdict = verify(
        calibration,
        state.samples(with_dropped=True),
        trial.limits,
        field=trial.field,
        field_dip=trial.field_dip,
        north_offset=trial.north_offset,
        exclude=sorted(state.dropped.intersection(state.latest())),
        restarted=state.restart != "no" if state.restart else None,
    )
    history.record_verdict(folder, state, verdict.passed, verdict.checks)
    return verdict


def newest_first(paths: Iterable[Path]) -> list[Path]:
    """Sort calibration files or memory backups by their recorded dates. Undated files come last."""
    return sorted(paths, key=lambda path: (peek(_date, path) or 0, path.stem), reverse=True)


def short(probe_id: str | None) -> str:
    """Return the short ID for a probe's whole address, or for its last three bytes."""
    digits = "".join(filter(str.isalnum, probe_id or "")).upper()
    if len(digits) not in (6, 12) or digits.strip("0123456789ABCDEF"):
        return (probe_id or "").strip().upper()
    return ":".join((digits[-6:-4], digits[-4:-2], digits[-2:]))


@functools.lru_cache(maxsize=4096)
def digest_of(calibration: Calibration) -> str:
    """Return a hash that identifies a calibration.

    This is the result of `trial_digest`. If the calibration cannot be stored in a probe's memory,
    Python's `hash` is used instead.
    """
    try:
        return trial_digest(calibration)
    except ProtocolError:
        return str(hash(calibration))


def _judge_the_rest(folder: Folder, record: ProbeRecord) -> None:
    """Add the missing verdicts of finished verifications to the probe's history.

    A verdict can be missing because an earlier release of suntech made the verification.
    """
    known, held = {entry.source for entry in record.entries}, record.held or ""
    for path in (each for each in record.work if "-Verification-" in each.name and held):
        with contextlib.suppress(SuntechError, OSError), doubts_to(lambda _: None):
            if held.encode() not in path.read_bytes():  # this is quicker than parsing the file
                continue
            state = read_cached(read_capture_state, path)
            ready = not (state.remaining() or state.cancelled or history.source_of(state) in known)
            if ready and state.trial and state.simulated == folder.simulated:
                judge(folder, state, record.calibrations[held])
                others = [entry for entry in record.entries if entry.probe != state.address]
                record.entries = history.in_order(others + history.entries(folder, state.address))


def _calibration_file(path: Path) -> Calibration:
    return dated(read_cached(read_calibration, path), path.name)


@functools.lru_cache(maxsize=4096)
def _decoded(image: str, dated: str | None) -> Calibration:
    held = decode_memory(bytes.fromhex(image))
    return replace(held, timestamp=datetime.fromisoformat(dated)) if dated else held


def _date(path: Path) -> float | None:
    time = read_backup(path).time if path.suffix == ".json" else read_calibration(path).timestamp
    return None if time is None else time.timestamp()


def _belongs(name: str, folder: Folder) -> bool:
    """Return False for the file of a simulated probe in a workspace of real probes."""
    return folder.simulated or f"-{SIMULATED}-" not in name


@functools.lru_cache(maxsize=16384)
def _lists(printed: tuple[float, ...], calibration: Calibration) -> bool:
    """Return whether the coefficients on a certificate match this calibration to six figures."""
    models = filter(None, [calibration.accelerometer, calibration.magnetometer])
    values = np.array([x for model in models for x in named_coefficients(model).values()])
    close = np.abs(values[:, None] - printed) <= 1e-5 * np.abs(printed) + 1e-12
    return bool(values.size and close.any(axis=1).all())
