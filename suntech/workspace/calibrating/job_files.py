"""Creating and finding the CalibrationJob files of a workspace."""

import contextlib
from dataclasses import replace
from functools import partial
from pathlib import Path

from suntech.errors import FileError, ProtocolError
from suntech.files.names import safe_name
from suntech.files.stored.backup import read_backup
from suntech.files.stored.calibration_job import JobSettings, JobState, encode_job, read_job
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.protocol.characteristics import short_id
from suntech.protocol.memory import decode_memory, trial_digest
from suntech.workspace.calibrating.capture_files import identity
from suntech.workspace.calibrating.records import failed_verification, newest_first
from suntech.workspace.calibrating.saved import SavedFile, last_worked_on, peek, read_all
from suntech.workspace.calibration_store import file_id
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import RecordKind, RevisedFile, restore_deleted

_TYPE = "CalibrationJob"
JOB_FILES = f"{_TYPE}-*.json"
JOBS = RecordKind[JobState](
    read=read_job,
    encode=lambda state: encode_job(state).encode(),
    identity=lambda state: state.id or (state.address, state.started),
    revision=lambda state: state.revision,
    revised=lambda state, revision: replace(state, revision=revision),
    work=lambda state: frozenset(),  # the samples are in its Capture files
    # These two numbers never go down, so an old copy of the file cannot look newer.
    progress=lambda state: (state.furthest, state.trials),
)


def create(folder: Folder, probe: Probe, settings: JobSettings) -> tuple[Path, JobState]:
    """Create a job file.

    If the probe's previous job failed its verification, the new job remembers the calibration from
    before that job. The user can then undo the failed job's upload from the new job.
    """
    address, undo_to = identity(probe).address, ""
    last = latest(folder, address)
    verdict = last[1].made.get("verify") if last else None
    if last and verdict and verdict.state == "failed" and failed_verification(folder, probe):
        undo_to = earlier_digest(last[1])
    state = JobState(
        device=probe.address,
        address=address,
        started=folder.clock.now().time,
        settings=settings,
        before=probe.calibration,
        undo_to=undo_to,
    )
    with folder.writing():
        path = folder.new_path(_TYPE, ".json", short_id(address))
        file = held(folder, path, state).begin()
    return file.path, file.state


def held(folder: Folder, path: Path, state: JobState) -> SavedFile[JobState]:
    """Wrap a job's state in a `SavedFile`, which saves each change to `path`.

    The file on disk is not read until the `SavedFile` is first used.
    """
    return SavedFile(RevisedFile(folder, JOBS, path, state), partial(paths, folder))


def latest(folder: Folder, address: str | None = None) -> tuple[Path, JobState] | None:
    """Return the job that was last worked on, for the probe with that address or for any probe."""
    restore_deleted(folder, JOBS, JOB_FILES)
    label = f"-{safe_name(short_id(address))}-" if address else ""
    found = read_all(folder, JOBS, [path for path in paths(folder) if label in path.name])
    jobs = {path: job for path, job in found.items() if job and address in (None, job.address)}
    return (path := last_worked_on(folder, JOBS, jobs), jobs[path]) if jobs else None


def digest_of(calibration: Calibration | None) -> str:
    """Return the hash that identifies a calibration, or "none" if there is no calibration."""
    return "none" if calibration is None else trial_digest(calibration)


def earlier_digest(state: JobState) -> str:
    """Return the hash of the calibration that the probe gets back if the upload is undone."""
    return state.undo_to or digest_of(state.before)


def earlier_memory(folder: Folder, state: JobState) -> tuple[Path, Calibration | None]:
    """Find the backup of the probe's memory that is needed to undo the job's upload.

    Return two values: the path of the backup, and the calibration in the backup (or None).

    The latest backup that contains the calibration to restore is used. If the probe had no
    calibration, the job's first backup is used, because a later backup may contain an incomplete
    upload.
    """
    wanted, found = earlier_digest(state), None
    for path in newest_first(folder.path.glob(f"MemoryBackup-*{file_id(state.address)}-*.json")):
        backup, calibration = peek(read_backup, path), None
        if backup and (backup.address, backup.simulated) == (state.address, folder.simulated):
            with contextlib.suppress(ProtocolError):
                calibration = decode_memory(backup.image)
            first = calibration is None and backup.time >= state.started.replace(microsecond=0)
            if digest_of(calibration) == wanted and (first or not found):
                found = path, calibration
    if found:
        return found
    raise FileError(
        f"The upload cannot be undone: {folder.path} has no MemoryBackup file from before the "
        "upload. Put that file back in the folder, or upload the XML file of the earlier "
        "calibration."
    )


def paths(folder: Folder) -> list[Path]:
    """List the job files of simulated probes in a demo, and those of real probes otherwise."""
    found = sorted(folder.path.glob(JOB_FILES))
    return [p for p in found if p.name.startswith(f"{_TYPE}-{SIMULATED}-") == folder.simulated]
