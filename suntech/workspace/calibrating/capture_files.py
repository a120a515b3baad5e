"""Creating and finding the Capture files of a workspace."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.arguments import with_settings
from suntech.calibration.poses import MOUNTINGS, plan_table, poses_of
from suntech.errors import FileError, ProbeError
from suntech.files.atomic import AnyPath
from suntech.files.names import safe_name
from suntech.files.stored.capture import (
    CaptureSettings,
    CaptureState,
    Trial,
    encode_capture,
    read_capture_state,
)
from suntech.probe.probe import Probe
from suntech.probe.status import ProbeInfo
from suntech.protocol.characteristics import short_id
from suntech.protocol.memory import encode_memory
from suntech.workspace.calibrating.saved import SavedFile, in_order, last_worked_on, peek, read_all
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import RecordKind, RevisedFile, restore_deleted

Change = Callable[[CaptureState], CaptureState]
CaptureFile = SavedFile[CaptureState]
LOCK = "captures"  # stops two kernels from giving the same name to an export or a certificate
CAPTURE_FILES = "Capture-*.json"
CAPTURES = RecordKind[CaptureState](
    read=read_capture_state,
    encode=encode_capture,
    identity=lambda state: state.id or (state.address, state.started),
    revision=lambda state: state.revision,
    revised=lambda state, revision: replace(state, revision=revision),
    work=lambda state: frozenset(state.take_checksums),
    progress=lambda state: (len(state.latest()), len(state.takes), len(state.plan)),
)


def create(
    folder: Folder,
    probe: Probe,
    plan: pd.DataFrame,
    settings: dict[str, Any],
    trial: Trial | None = None,
) -> CaptureFile:
    """Create a Capture file, and save it before any pose is taken."""
    poses, how, info = poses_of(plan), with_settings(CaptureSettings(), settings), identity(probe)
    state = CaptureState(
        address=info.address,
        device_id=info.device_id,
        firmware=info.firmware,
        simulated=probe.simulated,
        started=folder.clock.now().time,
        plan=poses,
        settings=how,
        trial=trial,
    )
    if is_station_check(state) and probe.calibration:  # so that it can be judged without the probe
        state = replace(state, calibration=encode_memory(probe.calibration).hex())
    return _add(folder, state)


def find(folder: Folder, probe: Probe, path: AnyPath | None) -> CaptureFile:
    """Open a Capture file, or the probe's latest one. A file from another folder is copied in."""
    address = identity(probe).address
    if path is None:
        path = _latest(folder, address)
    try:
        own = folder.own_file(path)
    except FileError:
        own = None
    file = None
    if own is None or not own.name.startswith("Capture-"):
        state = read_capture_state(own or path)
    elif (file := reopen(folder, own.name)) is None:
        raise _lost(own)
    else:
        state = file.state
    if (state.address, state.simulated) != (address, probe.simulated):
        raise ProbeError(
            f"{Path(path).name} holds poses of probe {state.address}, not of {address}. Connect "
            "that probe, or use read_capture to read the samples without a probe."
        )
    return _add(folder, state) if file is None else file


def reopen(folder: Folder, name: str) -> CaptureFile | None:
    """Open a Capture file of the workspace. No probe is needed.

    Return None if neither the file nor a spare copy of the file can be read.
    """
    file = RevisedFile.open(folder, CAPTURES, folder.path / name)
    return None if file is None else _saved(file)


def names_to_resume(folder: Folder, address: str | None) -> list[str]:
    """List the names of all Capture files.

    The files of the probe at `address` come first, starting with the one last worked on.
    """
    own = [path.name for path in _by_last_work(folder, address)] if address else []
    return [*own, *sorted(set(folder.files("Capture")["name"]).difference(own), reverse=True)]


def last_fit_plan(folder: Folder, address: str) -> pd.DataFrame | None:
    """Return the plan of the probe's last capture that has samples, or None.

    Verifications and station checks are skipped.
    """
    for state in _by_last_work(folder, address).values():
        if state.trial is None and not is_station_check(state) and state.latest():
            return plan_table(state.plan)
    return None


def identity(probe: Probe) -> ProbeInfo:
    """Return the probe's address and Device ID. Wait for a connection if there is none."""
    if probe.info is None or not probe.connected:
        probe.wait_until_connected()
    assert probe.info is not None
    return probe.info


def is_station_check(state: CaptureState) -> bool:
    """Return True if a capture is a station check (a test of the calibration rig and its room).

    In a station check, the groups of poses are named after the three ways to mount the probe.
    """
    return state.trial is None and {pose.group for pose in state.plan} == MOUNTINGS.keys()


def _add(folder: Folder, state: CaptureState) -> CaptureFile:
    purpose = "Verification" if state.trial else "Station" if is_station_check(state) else ""
    with folder.writing():
        path = folder.new_path("Capture", ".json", short_id(state.address), purpose)
        return _saved(RevisedFile(folder, CAPTURES, path, state)).begin()


def _saved(file: RevisedFile[CaptureState]) -> CaptureFile:
    return SavedFile(file, partial(_paths, file.folder, file.record.address))


def _paths(folder: Folder, address: str) -> list[Path]:
    mark = [SIMULATED] if folder.simulated else []
    pattern = "-".join(["Capture", *mark, safe_name(short_id(address)), "*.json"])
    return sorted(folder.path.glob(pattern))


def _by_last_work(folder: Folder, address: str) -> dict[Path, CaptureState]:
    found = {p: state for p in _paths(folder, address) if (state := peek(read_capture_state, p))}
    return {path: found[path] for path in in_order(CAPTURES, found)}


def _latest(folder: Folder, address: str) -> Path:
    restore_deleted(folder, CAPTURES, CAPTURE_FILES)
    own = {}
    for path, state in read_all(folder, CAPTURES, _paths(folder, address)).items():
        if state is None:
            raise _lost(path)  # it may have been the latest
        if state.address == address and not state.cancelled:
            own[path] = state
    if not own:
        raise FileError(f"{folder.path} has no capture of probe {address}. Start one.")
    return last_worked_on(folder, CAPTURES, own)


def _lost(path: Path) -> FileError:
    return FileError(
        f"{path.name} is damaged, and has no spare copy. The file is kept under a new name that "
        "starts with Damaged. Start a new capture."
    )
