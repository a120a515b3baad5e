"""A guided roll check on a live probe: turn it in a V-block, and take a reading at each stop."""

import threading
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked
from suntech.columns import ACC, MAG
from suntech.diagnostics.health.check import health_check
from suntech.diagnostics.health.findings import Health
from suntech.diagnostics.roll import (
    FEWEST_ROLLS,
    SAME_ROLL,
    STEEPEST,
    RollCheck,
    RollLimits,
    checked_limits,
    roll_check,
)
from suntech.errors import DataError, ProbeError, warn
from suntech.files.sensor_data import write_sensor_data
from suntech.hole.north import Site, require_site
from suntech.orientation.angles import wrap_180, wrap_360
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import average
from suntech.probe.probe import NOT_CALIBRATED, Probe
from suntech.probe.status import DataStatus
from suntech.workspace.sensor_log import new_sensor_file
from suntech.workspace.workspace import Workspace

__all__ = ["RollCheckRun"]

_COUNT = 10  # readings in a stop
_TRIES, _PATIENCE = 10, 30.0  # at a stop, the most tries and about the most seconds
# Degrees that a stop's mean may be in doubt by. Looser than a capture's stability, because a
# V-block stands beside a rig, and a noisy probe must get as far as its verdict.
_STEADY = 0.05
_PRACTICE_BLOCK = {"dip": 20.0, "azimuth": 80.0}


class RollCheckRun:
    """A roll check in progress: `take` a reading at each of `stops` rolls, then ask for `result`.

    The first stop may be at any roll, and `next_roll` suggests the others. They need not be exact.
    Azimuth is checked only against the `field_dip` here (degrees below horizontal), the `site`'s
    or the calibration's, and with the V-block towards east or west: see `roll_check`.
    """

    def __init__(
        self,
        workspace: Workspace,
        probe: Probe,
        *,
        stops: int = 8,
        limits: RollLimits | None = None,
        field_dip: float | None = None,
        site: Site | None = None,
    ) -> None:
        if not isinstance(workspace, Workspace) or not isinstance(probe, Probe):
            raise DataError("A roll check needs a Workspace, and a probe from its connect.")
        if checked(stops, "The number of stops", FEWEST_ROLLS, 16) % 1:
            raise DataError(f"The number of stops must be whole, not {stops}.")
        self.workspace, self.probe = workspace, probe
        self.stops, self.limits = int(stops), checked_limits(limits)
        if site is not None:
            require_site(site)
        self.field_dip, self.site = field_dip, site
        self._taken: list[tuple[pd.DataFrame, pd.Series]] = []
        self._calibration: Calibration | None = None
        self._first_stop: tuple[object, float] = None, 0.0  # and its true roll, if simulated
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"<Roll check of {self.probe.name}: {len(self._taken)} of {self.stops} stops>"

    @property
    def field_dip(self) -> float | None:
        """The field dip that is expected here, in degrees. It may be set after the stops."""
        return self._field_dip

    @field_dip.setter
    def field_dip(self, degrees: float | None) -> None:
        self._field_dip = None if degrees is None else angle(degrees, "The field dip", 90)

    @property
    def taken(self) -> list[pd.Series]:
        """The mean reading of each stop so far, with the columns of `orient`."""
        return [mean for _, mean in self._taken]

    @property
    def done(self) -> bool:
        """Whether every stop has been taken."""
        return len(self._taken) >= self.stops

    @property
    def remaining(self) -> list[float]:
        """The rolls still to stop at, in degrees and clockwise; none before the first stop."""
        if not (rolls := [mean["roll"] for mean in self.taken]):
            return []
        left = list(wrap_360(rolls[0] + np.arange(self.stops) * 360 / self.stops))
        for roll in rolls:
            left.pop(int(np.abs(wrap_180(np.array(left) - roll)).argmin()))
        return [float(roll) for roll in left]

    @property
    def next_roll(self) -> float | None:
        """The roll to turn to; None before the first stop, which is free, and after the last."""
        return next(iter(self.remaining), None)

    @property
    def stop_seconds(self) -> float:
        """How long a stop takes if the probe is still: 10 s at a reading a second."""
        return _COUNT * self.probe.live_interval

    @property
    def readings(self) -> pd.DataFrame:
        """Every reading that was taken, with its stop's number in `position`."""
        if not (taken := list(self._taken)):
            raise DataError("The roll check has no readings yet. Take its first stop.")
        parts = [rows.assign(position=number) for number, (rows, _) in enumerate(taken, 1)]
        table = pd.concat(parts, ignore_index=True)
        table.attrs["simulated"] = self.probe.simulated
        return table

    def take(self) -> pd.Series:
        """Wait until the probe lies still, and take this stop. Returns its mean reading."""
        with self._lock:
            if self.done:
                raise DataError("The roll check is complete. Ask for its result, or restart it.")
            rows = self._steady_readings()
            mean = average(rows)
            self._refuse_misplaced(mean)
            if not self._taken and not self.probe.calibrated:
                warn(NOT_CALIBRATED)
            self._calibration = self.probe.calibration
            self._taken = [*self._taken, (rows, mean)]
            return mean

    def undo(self) -> None:
        """Drop the last stop, if there is one."""
        self._taken = self._taken[:-1]

    def restart(self) -> None:
        """Drop every stop."""
        self._taken = []

    def turn_simulated(self) -> None:
        """For practice: lay a simulated probe in a V-block, and turn it to the next roll."""
        if self.workspace.simulation is None:
            raise ProbeError("Only a simulated probe can be turned from here. Turn it by hand.")
        if self.probe.recording or self.probe.data_status == DataStatus.SURVEYING:
            raise ProbeError("The probe cannot be turned during a survey. Withdraw it first.")
        body = self.workspace.simulation.probe(self.probe)
        if not self._taken:
            body.turn(roll=0.0, **_PRACTICE_BLOCK)
            return
        # By the true roll, since a faulty probe's own may be anything.
        step, taken = 360 / self.stops, len(self._taken)
        if self._first_stop[0] is not self._taken[0]:  # it still lies as at its last stop
            self._first_stop = self._taken[0], body.placement.roll - (taken - 1) * step
        body.turn(roll=(self._first_stop[1] + taken * step) % 360)

    def result(self) -> RollCheck:
        """Pass or fail, with the figures. Four stops all round the turn are enough to ask."""
        return roll_check(
            self.readings,
            self._calibration,
            limits=self.limits,
            field_dip=self.field_dip,
            site=self.site,
        )

    def diagnose(self) -> Health:
        """The health check on these readings, for the likely cause of a failure."""
        stops = [rows.assign(group=1) for rows, _ in self._taken] or [self.readings]
        return health_check(stops, self._calibration)

    def save(self) -> Path:
        """Save the readings in the workspace as a SensorData file, which `roll_check` can judge."""
        readings = self.readings
        path = new_sensor_file(self.workspace, self.probe, "RollCheck")
        return write_sensor_data(readings.drop(columns="shot"), path)

    def _steady_readings(self) -> pd.DataFrame:
        stop = self.probe.watch(lambda _: None)  # keeps the probe streaming between tries
        try:
            for tries in range(1, _TRIES + 1):
                rows = self.probe.record(_COUNT)
                if len(rows) == _COUNT and _is_steady(rows):
                    return rows
                if (tries + 0.5) * self.stop_seconds > _PATIENCE:
                    break
        finally:
            stop()
        raise ProbeError(
            "The probe did not lie still. Let go of it, and move the V-block away from anything "
            "that shakes. If it is still, record it for a minute and run the health check."
        )

    def _refuse_misplaced(self, mean: pd.Series) -> None:
        if self._taken and self.probe.calibration != self._calibration:
            raise ProbeError(
                "The probe's calibration or roll zero changed during the roll check. Restart it."
            )
        if not self._taken and abs(mean["dip"]) > STEEPEST:
            raise ProbeError(
                f"The probe dips {abs(mean['dip']):.0f}°, too near vertical for a roll check. "
                f"Lay the V-block within {STEEPEST:g}° of level."
            )
        for number, earlier in enumerate(self.taken, 1):
            if abs(wrap_180(mean["roll"] - earlier["roll"])) < SAME_ROLL:
                raise ProbeError(
                    f"The probe is at the roll of stop {number}. Turn it to {self.next_roll:.0f}°."
                )


def _is_steady(rows: pd.DataFrame) -> bool:
    for names in (ACC, MAG):
        values = rows[list(names)].to_numpy()
        turns = np.degrees(values / np.linalg.norm(values, axis=1).mean())
        first, last = np.array_split(turns, 2)
        doubt = turns.std(axis=0, ddof=1).max() / np.sqrt(len(turns))
        if doubt > _STEADY or np.abs(last.mean(axis=0) - first.mean(axis=0)).max() > 2 * _STEADY:
            return False  # an absent sensor gives NaN, which is never too large
    return True
