"""A guided roll check on a live probe: turn it in a V-block, and take a reading at each stop."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked
from suntech.calibration.poses import Pose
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
from suntech.diagnostics.stand import Stand, checked_stand
from suntech.errors import DataError, ProbeError, warn
from suntech.hole.north import Site, require_site
from suntech.orientation.angles import wrap_180, wrap_360
from suntech.orientation.readings import average
from suntech.probe.probe import NOT_CALIBRATED, Probe
from suntech.workspace.checks.check import Check
from suntech.workspace.factory.trends import record_roll_check
from suntech.workspace.workspace import Workspace

__all__ = ["RollCheckRun"]

_COUNT = 10  # readings in a stop
_TRIES, _PATIENCE = 10, 30.0  # at a stop, the most tries and about the most seconds
# The largest uncertainty of a stop's mean, in degrees. It is looser than for a capture, because
# the V-block may be beside a drill rig, and a noisy probe must still get a verdict.
_STEADY = 0.05
_PITCH, _AZIMUTH = -20.0, 80.0  # on a rig, and of a simulated V-block


class RollCheckRun(Check):
    """A roll check in progress. Call `take` at each stop, and then call `result`.

    A stop is a roll at which the probe is read. The first stop may be at any roll, and `next_roll`
    suggests the others. The rolls do not have to be exact. To check azimuth, point the V-block east
    or west. An expected field dip is also needed, from `field_dip`, the `site` or the calibration.
    See `suntech.diagnostics.roll_check`. Each verdict is saved, and `Workspace.roll_checks` lists
    them.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe
        A probe from `Workspace.connect`.
    stops : int, default 8
        The number of rolls at which the probe is read, from 4 to 16.
    limits : RollLimits, optional
        The largest errors that pass. The default is `RollLimits()`.
    field_dip : float, optional
        The dip of the magnetic field here, in degrees below horizontal.
    site : Site, optional
        The location, from which the expected field dip is calculated.
    stand : Stand, optional
        The known dip and azimuth of a fixed stand. The workspace remembers it for later checks.
    on_stand : bool, default True
        Pass False if the probe is in another V-block, and not on the fixed stand.

    Raises
    ------
    DataError
        If an argument is out of range or of the wrong type.
    """

    name = "roll check"

    def __init__(
        self,
        workspace: Workspace,
        probe: Probe,
        *,
        stops: int = 8,
        limits: RollLimits | None = None,
        field_dip: float | None = None,
        site: Site | None = None,
        stand: Stand | None = None,
        on_stand: bool = True,
    ) -> None:
        super().__init__(workspace, probe)
        if checked(stops, "The number of stops", FEWEST_ROLLS, 16) % 1:
            raise DataError(f"The number of stops must be whole, not {stops}.")
        self.stops, self.limits = int(stops), checked_limits(limits)
        if site is not None:
            require_site(site)
        self.field_dip, self.site = field_dip, site
        self.on_stand = on_stand
        if stand is not None:
            self.stand = stand
        self._info = probe.info  # kept, so that a verdict can be saved after the probe has gone
        self._means: list[pd.Series] = []
        self._first_stop: tuple[object, float] = None, 0.0  # and its true roll, if simulated

    @property
    def field_dip(self) -> float | None:
        """The field dip that is expected here, in degrees. You can set it at any time."""
        return self._field_dip

    @field_dip.setter
    def field_dip(self, degrees: float | None) -> None:
        self._field_dip = None if degrees is None else angle(degrees, "The field dip", 90)

    @property
    def stand(self) -> Stand:
        """The workspace's fixed stand, which is used if `on_stand` is true.

        You can still set it after the stops have been taken.
        """
        return self.workspace.preferences.stand

    @stand.setter
    def stand(self, stand: Stand | None) -> None:
        self.workspace.update_preferences(stand=checked_stand(stand))

    @property
    def taken(self) -> list[pd.Series]:
        """The mean reading at each roll that has been read, with the columns of `orient`."""
        return self._means[: len(self._parts)]

    @property
    def remaining(self) -> list[float]:
        """The rolls that are still to be read, in degrees. It is empty before the first `take`."""
        if not (rolls := [mean["roll"] for mean in self.taken]):
            return []
        left = list(wrap_360(rolls[0] + np.arange(self.stops) * 360 / self.stops))
        for roll in rolls:
            left.pop(int(np.abs(wrap_180(np.array(left) - roll)).argmin()))
        return [float(roll) for roll in left]

    @property
    def next_roll(self) -> float | None:
        """The roll of the next stop, in degrees.

        It is None before the first stop and after the last stop.
        """
        return next(iter(self.remaining), None)

    @property
    def pose_seconds(self) -> float:
        """The time that `take` needs for its 10 readings if the probe is still, in seconds."""
        return _COUNT * self.probe.live_interval

    stop_seconds = pose_seconds

    def take(self) -> pd.Series:
        """Wait until the probe lies still, and take the readings for this stop.

        Returns
        -------
        pandas.Series
            The mean reading, with the columns of `orient`.

        Raises
        ------
        ProbeError
            If the probe does not lie still, is too steep, or is at the roll of an earlier stop.
        """
        self._take_next(confirm=False)
        return self._means[-1]

    def result(self) -> RollCheck:
        """Judge the readings so far, and add the verdict to the probe's history.

        Readings at four rolls are enough, if the rolls are spread round the full circle.

        Returns
        -------
        RollCheck
            The verdict and its figures.
        """
        self._finish()
        stand = self.stand if self.on_stand else Stand()
        found = roll_check(
            self.readings,
            self.calibration,
            limits=self.limits,
            field_dip=self.field_dip,
            site=self.site,
            stand=stand,
        )
        assert self._info is not None  # it has given readings
        record_roll_check(self.workspace._folder, self._info, self.calibration, found, stand)
        return found

    def diagnose(self) -> Health:
        """Run the health check on these readings, to find the likely cause of a failure.

        Returns
        -------
        Health
            The findings of each check.
        """
        stops = [rows.drop(columns="position").assign(group=1) for rows in self._parts]
        return health_check(stops or [self.readings], self.calibration)

    def _counts(self) -> tuple[int, int]:
        return len(self._parts), self.stops

    def _pose(self, number: int) -> Pose:
        stand = self.stand if self.on_stand else Stand()
        pitch = _PITCH if stand.dip is None else -stand.dip
        azimuth = _AZIMUTH if stand.azimuth is None else stand.azimuth
        return Pose(number * 360 / self.stops, pitch, azimuth)

    def _turn(self, body: Any) -> None:
        if not self._parts:
            return super()._turn(body)
        # Use the true roll, because the roll that a faulty probe reads may be wrong.
        step, taken = 360 / self.stops, len(self._parts)
        if self._first_stop[0] is not self._parts[0]:  # it still lies as at its last stop
            self._first_stop = self._parts[0], body.placement.roll - (taken - 1) * step
        body.turn(roll=(self._first_stop[1] + taken * step) % 360)

    def _read(self, confirm: bool) -> pd.DataFrame:
        with contextlib.closing(self._windows(_COUNT, _COUNT, _TRIES - 1)) as windows:
            for tries, rows in enumerate(windows, 1):
                if len(rows) == _COUNT and _is_steady(rows):
                    self._refuse_misplaced(mean := average(rows))
                    self._info = self.probe.info or self._info
                    if not self._parts and not self.probe.calibrated:
                        warn(NOT_CALIBRATED)
                    self._means = [*self.taken, mean]
                    return rows.assign(position=len(self._means))
                if (tries + 0.5) * self.pose_seconds > _PATIENCE:
                    break
        raise ProbeError(
            "The probe did not lie still. Let go of it, and move the V-block away from anything "
            "that shakes. If the probe is not moving, record its readings for a minute and run "
            "the health check."
        )

    def _refuse_misplaced(self, mean: pd.Series) -> None:
        if not self._parts and abs(mean["dip"]) > STEEPEST:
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
