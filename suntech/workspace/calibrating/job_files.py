"""Calibration jobs' files in the workspace: made, and found again."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from suntech.errors import DataError
from suntech.files.calibration_job import JobSettings, JobState, encode_job, read_job
from suntech.files.names import safe_name
from suntech.probe.probe import Probe
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating.capture_files import identity
from suntech.workspace.calibrating.saved import SavedFile, last_worked_on, read_all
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
    work=lambda state: frozenset(),  # what was measured is in its captures
    # Neither goes down when a step is done again, so an old copy cannot take the lead back.
    progress=lambda state: (state.furthest, state.trials),
)


def create(folder: Folder, probe: Probe, settings: JobSettings) -> tuple[Path, JobState]:
    """A new file. It takes over the station check of the job before it."""
    address, last = identity(probe).address, latest(folder)
    state = JobState(
        device=probe.address,
        address=address,
        started=folder.clock.now().time,
        settings=settings,
        before=probe.calibration,
        station=last[1].station if last else "",
        station_calibration=last[1].station_calibration if last else None,
    )
    with folder.writing():
        path = folder.new_path(_TYPE, ".json", short_id(address))
        file = held(folder, path, state).begin()
    return file.path, file.state


def held(folder: Folder, path: Path, state: JobState) -> SavedFile[JobState]:
    """The job, ready to be changed. It is compared with its file when it is first used."""
    return SavedFile(RevisedFile(folder, JOBS, path, state), partial(_paths, folder))


def latest(folder: Folder, address: str | None = None) -> tuple[Path, JobState] | None:
    """The job that was last worked on: of any probe, or of the one that reports that address."""
    restore_deleted(folder, JOBS, JOB_FILES)
    label = f"-{safe_name(short_id(address))}-" if address else ""
    found = read_all(folder, JOBS, [path for path in _paths(folder) if label in path.name])
    jobs = {path: job for path, job in found.items() if job and address in (None, job.address)}
    return (path := last_worked_on(folder, JOBS, jobs), jobs[path]) if jobs else None


def with_settings(settings: JobSettings, changes: dict[str, Any]) -> JobSettings:
    """The settings with those changes, checked."""
    known = [each.name for each in fields(JobSettings)]
    if unknown := sorted(changes.keys() - known):
        raise DataError(f"A job has no setting {unknown[0]}. It has {', '.join(known)}.")
    return replace(settings, **changes)


def _paths(folder: Folder) -> list[Path]:
    paths = sorted(folder.path.glob(JOB_FILES))
    return [p for p in paths if p.name.startswith(f"{_TYPE}-{SIMULATED}-") == folder.simulated]
