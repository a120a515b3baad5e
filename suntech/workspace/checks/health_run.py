"""The health check, guided pose by pose on a live probe, or run on a file."""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.calibration.poses import Pose
from suntech.columns import ACC, MAG, Floats
from suntech.diagnostics.health.check import health_check
from suntech.diagnostics.health.findings import Health
from suntech.errors import ConfirmationError, FileError
from suntech.files.atomic import AnyPath
from suntech.files.maker.calibration_data import read_calibration_data
from suntech.files.maker.sensor_data import read_sensor_data
from suntech.orientation.steadiness import central_range
from suntech.probe.probe import Probe
from suntech.workspace.checks.check import Check
from suntech.workspace.workspace import Workspace

_COUNT, _REST_COUNT = 10, 100  # readings in a pose; the fewest in which interference is looked for
# These two are fractions of the vector's length, which equal radians of turn.
_MOVED = 0.03  # far above any noise, so that a noisy probe can still finish the check
_SAME_POSE = 0.15
_COMPASS = {0: "north", 90: "east", 180: "south", 270: "west"}


class HealthPose(NamedTuple):
    """One pose of the health check. It is enough to be within about 15° of each angle.

    Attributes
    ----------
    dip : int
        Degrees below horizontal.
    azimuth : int
        Degrees from magnetic north.
    roll : int
        Degrees about the probe's axis.
    """

    dip: int
    azimuth: int
    roll: int

    def __str__(self) -> str:
        way = "down" if self.dip > 0 else "up"
        if abs(self.dip) == 90:
            return f"Straight {way}"
        slope = f"{abs(self.dip)}° {way}" if self.dip else "Level"
        return f"{slope}, towards {_COMPASS[self.azimuth]}, roll {self.roll}°"


# Fourteen poses are the fewest that can tell a poor calibration from a changing field.
POSES = (
    *(
        HealthPose(dip, azimuth, (azimuth + turn) % 360)
        for dip, turn in ((0, 0), (45, 180), (-45, 90))
        for azimuth in _COMPASS
    ),
    HealthPose(90, 0, 0),
    HealthPose(-90, 0, 0),
)


class HealthRun(Check):
    """A health check in progress, which is guided pose by pose.

    Lay the probe in `next_pose` and call `take`. After the last pose, call `result`.

    The first pose is a long rest, which shows noise, drift and interference. The other poses take
    10 readings each.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe
        A probe from `Workspace.connect`.
    rest : float, default 60.0
        How long the first pose lasts, in seconds, up to 3600. That pose always has at least 100
        readings.
    """

    name = "health check"
    poses = POSES

    def __init__(self, workspace: Workspace, probe: Probe, *, rest: float = 60.0) -> None:
        super().__init__(workspace, probe)
        self.rest = checked(rest, "The rest", 0, 3600, "s")

    @property
    def taken(self) -> list[pd.DataFrame]:
        """The readings that were taken, as one table for each pose."""
        return self._parts

    @property
    def next_pose(self) -> HealthPose | None:
        """The pose in which to lay the probe next, or None after the last pose."""
        return next(iter(self.poses[len(self.taken) :]), None)

    @property
    def pose_seconds(self) -> float:
        """The seconds for which the probe must lie still in the next pose."""
        return self._count() * self.probe.live_interval

    def take(self, *, confirm: bool = False) -> None:
        """Record the next pose.

        Parameters
        ----------
        confirm : bool, default False
            Keep the pose even if the probe moved, or was not turned since an earlier pose.

        Raises
        ------
        ConfirmationError
            If the probe moved or was not turned, and `confirm` is False.
        """
        self._take_next(confirm)

    def result(self, *, field: float | None = None, field_dip: float | None = None) -> Health:
        """Run `health_check` on the poses that have been taken.

        Parameters
        ----------
        field : float, optional
            The strength of the magnetic field here, in µT.
        field_dip : float, optional
            The dip of the field here, in degrees below horizontal.

        Returns
        -------
        Health
            The findings of each check.
        """
        self._finish()
        parts = self.taken or [self.readings]
        return health_check(parts, self.calibration, field=field, field_dip=field_dip)

    def _counts(self) -> tuple[int, int]:
        return len(self._parts), len(self.poses)

    def _pose(self, number: int) -> Pose:
        dip, azimuth, roll = self.poses[number]
        return Pose(roll, -dip, azimuth)

    def _count(self) -> int:
        rest = max(_REST_COUNT, math.ceil(self.rest / self.probe.live_interval))
        return _COUNT if self.taken else rest

    def _read(self, confirm: bool) -> pd.DataFrame:
        parts: list[pd.DataFrame] = []
        # The probe's true pace is known only once readings have arrived.
        while (missing := self._count() - sum(map(len, parts))) > 0:
            parts += self._windows(missing)
        rows = pd.concat(parts, ignore_index=True)
        if not confirm and (doubt := self._doubt(rows)):
            raise ConfirmationError(doubt)
        return rows

    def _doubt(self, rows: pd.DataFrame) -> str:
        anyway = (
            "If you are sure that this is not true, the sensors are faulty. In that case, take "
            "the pose again and keep it."
        )
        values = _directions(rows)
        if central_range(values, 10) > _MOVED:
            return f"The probe seems to have moved, so the pose was not kept. {anyway}"
        for number, earlier in enumerate(self.taken, 1):
            if np.abs(_directions(earlier).mean(axis=0) - values.mean(axis=0)).max() < _SAME_POSE:
                return (
                    f"The probe seems to lie as in pose {number}, so the new pose was not kept. "
                    f"{anyway}"
                )
        return ""


def read_readings(path: AnyPath) -> pd.DataFrame:
    """Read a SensorData or CalibrationData file, whatever its name, for `health_check`.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    pandas.DataFrame
        The table from `read_sensor_data` or `read_calibration_data`.

    Raises
    ------
    FileError
        If the file is of neither kind.
    """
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
