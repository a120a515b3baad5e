"""Calibration jobs' files in the workspace: made, and found again."""

import contextlib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from suntech.errors import DataError
from suntech.files.calibration_job import JobSettings, JobState, encode_job, read_job
from suntech.files.names import safe_name
from suntech.probe.probe import Probe
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating.capture_files import identity
from suntech.workspace.folder import SIMULATED, Folder

_TYPE = "CalibrationJob"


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
    path = folder.new_path(_TYPE, ".json", short_id(address))
    folder.save(path, encode_job(state))
    return path, state


def latest(folder: Folder, address: str | None = None) -> tuple[Path, JobState] | None:
    """The job that was last worked on: of any probe, or of the one that reports that address."""
    saved, label = {}, f"-{safe_name(short_id(address))}-" if address else ""
    for path in folder.path.glob(f"{_TYPE}-*.json"):
        if path.name.startswith(f"{_TYPE}-{SIMULATED}-") == folder.simulated and label in path.name:
            with contextlib.suppress(OSError):  # deleted while we look
                saved[path] = path.stat().st_mtime_ns, path.stem
    for path in sorted(saved, key=saved.__getitem__, reverse=True):
        state = folder.read_or_recover(path, read_job)
        if state is not None and address in (None, state.address):
            return path, state
    return None


def with_settings(settings: JobSettings, changes: dict[str, Any]) -> JobSettings:
    """The settings with those changes, checked."""
    known = [each.name for each in fields(JobSettings)]
    if unknown := sorted(changes.keys() - known):
        raise DataError(f"A job has no setting {unknown[0]}. It has {', '.join(known)}.")
    return replace(settings, **changes)
