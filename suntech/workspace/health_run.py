"""The health check, guided pose by pose on a live probe, or run on a file."""

import contextlib
import math
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import ACC, MAG, Floats
from suntech.diagnostics.health.check import health_check
from suntech.diagnostics.health.findings import Health
from suntech.errors import ConfirmationError, DataError, FileError, ProbeError
from suntech.files.atomic import AnyPath
from suntech.files.calibration_data import read_calibration_data
from suntech.files.sensor_data import read_sensor_data, write_sensor_data
from suntech.probe.probe import Probe
from suntech.probe.status import DataStatus
from suntech.workspace.sensor_log import new_sensor_file
from suntech.workspace.workspace import Workspace

_COUNT, _REST_COUNT = 10, 100  # readings in a pose; the fewest in which interference is looked for
# As shares of the vector, which are radians of turn.
_MOVED = 0.03  # far above any noise, since a noisy probe must get as far as its findings
_SAME_POSE = 0.15
_COMPASS = {0: "north", 90: "east", 180: "south", 270: "west"}


class Pose(NamedTuple):
    """Degrees: dip down, azimuth from magnetic north. Within about 15° of each is near enough."""

    dip: int
    azimuth: int
    roll: int

    def __str__(self) -> str:
        way = "down" if self.dip > 0 else "up"
        if abs(self.dip) == 90:
            return f"Straight {way}"
        slope = f"{abs(self.dip)}° {way}" if self.dip else "Level"
        return f"{slope}, towards {_COMPASS[self.azimuth]}, roll {self.roll}°"


# Fourteen, the fewest that tell a poor calibration from a changing field.
POSES = (
    *(
        Pose(dip, azimuth, (azimuth + turn) % 360)
        for dip, turn in ((0, 0), (45, 180), (-45, 90))
        for azimuth in _COMPASS
    ),
    Pose(90, 0, 0),
    Pose(-90, 0, 0),
)


class HealthRun:
    """A health check in progress: lay the probe in `next_pose`, `take` it, and ask for `result`.

    The first pose is a rest of `rest` seconds, and of at least 100 readings, for noise, drift and
    interference. The others take 10 readings each. `progress` goes from 0 to 1 during a `take`.
    """

    poses = POSES

    def __init__(self, workspace: Workspace, probe: Probe, *, rest: float = 60.0) -> None:
        if not isinstance(workspace, Workspace) or not isinstance(probe, Probe):
            raise DataError("A health check needs a Workspace, and a probe from its connect.")
        self.workspace, self.probe = workspace, probe
        self.rest = checked(rest, "The rest", 0, 3600, " s")
        self.taken: list[pd.DataFrame] = []  # each pose's readings
        self.progress: float | None = None
        self._lock, self._stopping = threading.Lock(), threading.Event()

    def __repr__(self) -> str:
        return f"<Health check of {self.probe.name}: {len(self.taken)} of {len(self.poses)} poses>"

    @property
    def next_pose(self) -> Pose | None:
        """How to lay the probe; None after the last pose."""
        return next(iter(self.poses[len(self.taken) :]), None)

    @property
    def done(self) -> bool:
        """Whether every pose has been taken."""
        return self.next_pose is None

    @property
    def pose_seconds(self) -> float:
        """How long the probe must lie still in the next pose."""
        return self._wanted() * self.probe.live_interval

    @property
    def readings(self) -> pd.DataFrame:
        """Every reading that was taken."""
        if not (taken := self.taken):
            raise DataError("The health check has no readings yet. Take its first pose.")
        table = pd.concat(taken, ignore_index=True)
        table.attrs["simulated"] = self.probe.simulated
        return table

    def take(self, *, confirm: bool = False) -> None:
        """Record the next pose. `confirm` keeps it though the probe moved, or was not turned."""
        with self._lock:
            if self.done:
                raise DataError("Every pose has been taken. Ask for the result.")
            rows = self._record()
            if not confirm and (doubt := self._doubt(rows)):
                raise ConfirmationError(doubt)
            self.taken = [*self.taken, rows]

    def stop(self) -> None:
        """From another thread, end the `take` that is under way. Its readings are dropped."""
        self._stopping.set()

    def undo(self) -> None:
        """Drop the last pose, if there is one."""
        self.taken = self.taken[:-1]

    def turn_simulated(self) -> None:
        """For practice: lay a simulated probe in the next pose."""
        if self.workspace.simulation is None:
            raise ProbeError("Only a simulated probe can be turned from here. Turn it by hand.")
        if self.probe.recording or self.probe.data_status == DataStatus.SURVEYING:
            raise ProbeError("The probe cannot be turned during a survey. Withdraw it first.")
        if (pose := self.next_pose) is not None:
            self.workspace.simulation.probe(self.probe).turn(**pose._asdict())

    def result(self, *, field: float | None = None, field_dip: float | None = None) -> Health:
        """`health_check` on the poses so far, with the site's field (µT) and its dip, if known."""
        parts = self.taken or [self.readings]
        return health_check(parts, self.probe.calibration, field=field, field_dip=field_dip)

    def save(self) -> Path:
        """Save the readings in the workspace as a SensorData file, which can be checked again."""
        readings = self.readings
        path = new_sensor_file(self.workspace, self.probe, "HealthCheck")
        return write_sensor_data(readings.drop(columns="shot"), path)

    def _wanted(self) -> int:
        rest = max(_REST_COUNT, math.ceil(self.rest / self.probe.live_interval))
        return _COUNT if self.taken else rest

    def _record(self) -> pd.DataFrame:
        self._stopping.clear()
        self.progress, parts, count = 0.0, [], 0
        stop = self.probe.watch(lambda _: None)  # keeps the probe streaming between the parts
        try:
            while count < (wanted := self._wanted()):
                # A few seconds at a time, so that it can be stopped.
                most = max(2, round(2 / self.probe.live_interval))
                parts.append(self.probe.record(min(wanted - count, most)))
                count += len(parts[-1])
                self.progress = count / wanted
                if self._stopping.is_set():
                    raise ProbeError("The pose was stopped, and its readings dropped.")
        finally:
            self.progress = None
            stop()
        return pd.concat(parts, ignore_index=True)

    def _doubt(self, rows: pd.DataFrame) -> str:
        anyway = "If that is not so, the sensors are at fault: it can be taken again and kept."
        values = _directions(rows)
        if np.ptp(np.percentile(values, [10, 90], axis=0), axis=0).max() > _MOVED:
            return f"The probe seems to have moved, so the pose was not kept. {anyway}"
        for number, earlier in enumerate(self.taken, 1):
            if np.abs(_directions(earlier).mean(axis=0) - values.mean(axis=0)).max() < _SAME_POSE:
                return f"The probe seems to lie as in pose {number}, so it was not kept. {anyway}"
        return ""


def read_readings(path: AnyPath) -> pd.DataFrame:
    """A SensorData or CalibrationData file, whatever its name, as a table for `health_check`."""
    with contextlib.suppress(FileError):
        samples = read_calibration_data(path)
        if "ref_roll" in samples and samples["ref_roll"].notna().any():
            return samples  # known poses allow more checks
    try:
        return read_sensor_data(path)
    except FileError:
        with contextlib.suppress(FileError):
            return read_calibration_data(path)
        raise


def _directions(rows: pd.DataFrame) -> Floats:
    sensors = (np.nan_to_num(rows[list(names)].to_numpy(dtype=float)) for names in (ACC, MAG))
    return np.hstack([v / (np.linalg.norm(v, axis=1).mean() or 1.0) for v in sensors])
