"""A capture's file in the workspace: made, found again, and shared safely between kernels."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.calibration.assessment.station_plan import MOUNTINGS
from suntech.calibration.poses import poses_of
from suntech.errors import DataError, FileError, ProbeError, SaveError
from suntech.files.atomic import AnyPath, retry_if_held
from suntech.files.capture import (
    CaptureSettings,
    CaptureState,
    Trial,
    encode_capture,
    read_capture_state,
)
from suntech.files.names import safe_name
from suntech.probe.probe import Probe
from suntech.probe.status import ProbeInfo
from suntech.protocol.characteristics import short_id
from suntech.workspace.folder import SIMULATED, Folder

Change = Callable[[CaptureState], CaptureState]
LOCK = "captures"


class CaptureFile:
    """Each change is made to the file as it then stands, so another kernel's work stays in it.

    Changes that cannot be saved are held in memory, and tried again with the next.
    """

    def __init__(self, folder: Folder, path: Path, state: CaptureState) -> None:
        self.folder, self.path, self.state = folder, path, state
        self.problem = ""
        self._saved = state
        self._pending: list[Change] = []
        self._seen: bytes | None = None
        self._stamp: tuple[int, int] | None = None
        self._lock = threading.RLock()

    def current(self) -> CaptureState:
        """The state, with what has been saved from elsewhere. Quick while nothing has."""
        with contextlib.suppress(OSError):
            facts = self.path.stat()
            if (stamp := (facts.st_mtime_ns, facts.st_size)) != self._stamp:
                self.sync()
                self._stamp = stamp
        return self.state

    def update(self, change: Change) -> None:
        """Apply a change and try to save it. A failure to save is left in `problem`."""
        with self._lock:
            state = change(self.state)
            self._pending.append(change)
            self.state = state
            self.sync()

    def sync(self) -> None:
        """Take in what another kernel has saved, and save what is ours."""
        with self._lock:
            try:
                with self.folder.locked(LOCK):
                    whole = self._read()
                    state = self._saved
                    for change in self._pending:
                        state = change(state)
                    self.state = state
                    if self._pending or not whole:
                        self._write(replace(state, revision=state.revision + 1))
            except (SaveError, FileError) as error:
                self.problem = str(error) if self._pending else ""
            else:
                self.problem = ""

    def _read(self) -> bool:
        """Whether the file holds all that has been saved."""
        try:
            data = retry_if_held(self.path, self.path.read_bytes)
        except FileNotFoundError:
            return False
        except OSError as error:
            raise FileError(f"Could not read {self.path}: {error.strerror}.") from error
        if data == self._seen:
            return True
        found = self.folder.read_or_recover(self.path, read_capture_state)
        if found is None or found.revision < self._saved.revision:
            return False
        self._saved, self._seen = found, data
        return self.path.exists()

    def _write(self, state: CaptureState) -> None:
        data = encode_capture(state)
        self.folder.save(self.path, data)
        self._saved, self._pending, self._seen, self.state = state, [], data, state


def create(
    folder: Folder,
    probe: Probe,
    plan: pd.DataFrame,
    settings: dict[str, Any],
    trial: Trial | None = None,
) -> CaptureFile:
    """A new file, saved before any pose is taken."""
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
    return _add(folder, state)


def find(folder: Folder, probe: Probe, path: AnyPath | None) -> CaptureFile:
    """The capture in that file, or the probe's latest. A file from elsewhere is copied in."""
    address = identity(probe).address
    if path is None:
        path = _latest(folder, address)
    try:
        own = folder.own_file(path)
    except FileError:
        own = None
    if own is None or not own.name.startswith("Capture-"):
        own, state = None, read_capture_state(own or path)
    else:
        with folder.locked(LOCK):
            recovered = folder.read_or_recover(own, read_capture_state)
        if recovered is None:
            raise FileError(
                f"{own.name} is damaged, and has no spare copy. It is kept aside under a name "
                "that starts with Damaged. Start a new capture."
            )
        state = recovered
    if (state.address, state.simulated) != (address, probe.simulated):
        raise ProbeError(
            f"{Path(path).name} holds poses of probe {state.address}, not of {address}. "
            "Connect that probe, or read the samples alone with read_capture."
        )
    return _add(folder, state) if own is None else CaptureFile(folder, own, state)


def reopen(folder: Folder, name: str) -> CaptureFile | None:
    """One of the workspace's captures, with no probe at hand; None if it is lost."""
    if not (path := folder.path / name).exists():
        return None
    with folder.locked(LOCK):
        state = folder.read_or_recover(path, read_capture_state)
    return None if state is None else CaptureFile(folder, path, state)


def with_settings(settings: CaptureSettings, changes: dict[str, Any]) -> CaptureSettings:
    """The settings with those changes, checked."""
    known = [each.name for each in fields(CaptureSettings)]
    if unknown := sorted(changes.keys() - known):
        raise DataError(f"A capture has no setting {unknown[0]}. It has {', '.join(known)}.")
    return replace(settings, **changes)


def identity(probe: Probe) -> ProbeInfo:
    """What the probe says of itself, once it has been in range."""
    if probe.info is None or not probe.connected:
        probe.wait_until_connected()
    assert probe.info is not None
    return probe.info


def is_station_check(state: CaptureState) -> bool:
    """Whether the plan's groups are the mountings of a station check."""
    return state.trial is None and {pose.group for pose in state.plan} == MOUNTINGS.keys()


def _add(folder: Folder, state: CaptureState) -> CaptureFile:
    purpose = "Verification" if state.trial else "Station" if is_station_check(state) else ""
    data = encode_capture(state)
    with folder.locked(LOCK):
        path = folder.new_path("Capture", ".json", short_id(state.address), purpose)
        folder.save(path, data)
    return CaptureFile(folder, path, state)


def _latest(folder: Folder, address: str) -> Path:
    mark = [SIMULATED] if folder.simulated else []
    prefix = "-".join(["Capture", *mark, safe_name(short_id(address)), ""])
    for path in folder.files("Capture")["path"]:
        if path.name.startswith(prefix):
            return Path(path)
    raise FileError(f"{folder.path} has no capture of probe {address}. Start one.")
