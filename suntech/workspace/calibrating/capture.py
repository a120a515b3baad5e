"""Capturing calibration samples from a live probe, pose by pose, by hand or on a motorised rig."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from suntech.arguments import choice, with_settings
from suntech.calibration.coverage import Coverage, measure_coverage
from suntech.calibration.poses import AS_USUAL, MOST_POSES, MOUNTINGS, Pose, plan_table, poses_of
from suntech.columns import RAW_MAG
from suntech.errors import (
    ConfirmationError,
    DataError,
    ProbeError,
    SaveError,
    SuntechError,
    doubts_to,
    warn,
)
from suntech.files.maker.calibration_data import write_calibration_data
from suntech.files.stored.capture import CaptureSettings, CaptureState, Take, read_capture
from suntech.probe.probe import NOT_CALIBRATED, Probe
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating.capture_files import LOCK, CaptureFile, Change
from suntech.workspace.calibrating.takes import SETTLING, averaged, misplaced, unmoved, unsteady
from suntech.workspace.procedures.base import Numbers, Procedure, celsius
from suntech.workspace.procedures.rig import Rig

__all__ = ["Capture", "CaptureSettings", "read_capture"]

_STEP = 0.5  # seconds from one window to the next, or one reading if that is longer
# Each probe's last sample in any capture, because another capture may have turned the rig since.
_LAST = WeakKeyDictionary[Probe, tuple[Take, Pose]]()


class Capture(Procedure):
    """The samples for a fit, which are taken pose by pose from a live probe.

    You get one from `Workspace.start_capture` or `Workspace.resume_capture`. Poses are numbered
    from 0, like the rows of `plan` and `samples`. So you can pass `fit.outliers` straight to `run`
    or `drop`. Every change is saved to `path` at once.

    Attributes
    ----------
    probe : Probe
        The probe that is read.
    """

    name, _raw = "capture", True
    _first_mounting: str | None = AS_USUAL  # the mounting that is assumed before the first pose

    def __init__(self, probe: Probe, file: CaptureFile) -> None:
        super().__init__(probe)
        self._file = file
        self._told: str | None = None  # the mounting that the operator last reported

    @property
    def path(self) -> Path:
        """The path of the Capture file."""
        return self._file.path

    @property
    def plan(self) -> pd.DataFrame:
        """The table of planned poses, with each pose's `status`: `to do`, `taken` or `dropped`."""
        state = self._file.current()
        status = dict.fromkeys(state.latest(), "taken") | dict.fromkeys(state.dropped, "dropped")
        table = plan_table(state.plan)
        return table.assign(status=[status.get(number, "to do") for number in table.index])

    @property
    def samples(self) -> pd.DataFrame:
        """The table for a fit, with a row for each pose that is taken and not dropped.

        It has the mean raw readings and temperatures, `group`, `ref_temp` (°C) and `time`. An exact
        pose also has `ref_roll`, `ref_pitch` and `ref_azimuth`, in degrees. `count` is the number
        of readings. `acc_sd` (g) and `mag_sd` (µT) are their standard deviations.
        """
        return self._file.current().samples()

    @property
    def remaining(self) -> list[int]:
        """The numbers of the poses still to take, in order."""
        return self._file.current().remaining()

    @property
    def next_pose(self) -> Pose | None:
        """The pose that `take` expects next, or None if no pose is left."""
        return next(map(self.pose, self.remaining), None)

    @property
    def next_mounting(self) -> str | None:
        """How the probe must be mounted for the next pose, such as `end for end`.

        It is None if the probe is already mounted that way.
        """
        return next(map(self._remounting, self.remaining), None)

    @property
    def instruction(self) -> str:
        """What the operator does next, in plain words."""
        if not (left := self.remaining):
            return "Every pose is done. Ask for the result."
        mounting, pose = self.next_mounting, self.pose(left[0])
        return (
            f"{MOUNTINGS[mounting] + ' ' if mounting else ''}Set the "
            f"{'rig' if pose.exact else 'V-block'} to {replace(pose, group=None, mounting=None)}, "
            f"step away, and take pose {left[0]} ({len(left)} to go)."
        )

    @property
    def settings(self) -> CaptureSettings:
        """The settings that control how each pose is taken."""
        return self._file.current().settings

    @property
    def pose_seconds(self) -> float:
        """The time that one pose takes if the probe is still, in seconds.

        By default, this is the time of 25 readings.
        """
        return (SETTLING + self.settings.count) * self.probe.live_interval

    @property
    def problem(self) -> str:
        """The reason why the last changes could not be saved, or "" if they are saved."""
        return self._file.problem

    def pose(self, number: int) -> Pose:
        """Return one pose of the plan.

        Parameters
        ----------
        number : int
            The number of the pose, counted from 0.

        Returns
        -------
        Pose
            That pose.
        """
        return self._file.state.plan[self._numbers([number])[0]]

    def coverage(self) -> Coverage:
        """Measure how well the samples cover all directions.

        Returns
        -------
        Coverage
            The result. Gaps are listed as `missing` only after the last pose of the plan.
        """
        found = measure_coverage(self.samples)
        if not (left := self.remaining):
            return found
        rest = f"Still to take: {len(left)} of the plan's poses. The next is pose {left[0]}."
        return replace(found, missing=(rest,), notes=(), suggested=plan_table([]))

    def take(
        self, number: int | None = None, *, ref_temp: float | None = None, confirm: bool = False
    ) -> pd.Series:
        """Wait until the probe is stable, then average its readings and save the sample.

        Set the probe in the pose before you call this.

        Parameters
        ----------
        number : int, optional
            The pose to take. The default is the next one.
        ref_temp : float, optional
            The reading of a reference thermometer, in °C.
        confirm : bool, default False
            Keep the sample even if the probe seems to be in another pose.

        Returns
        -------
        pandas.Series
            The new row of `samples`.

        Raises
        ------
        DataError
            If no pose is left, or the plan has no pose with that number.
        ConfirmationError
            If the probe seems to be in another pose.
        ProbeError
            If the probe does not become stable in time.
        """
        wanted, ref_temp = self._wanted(None if number is None else [number]), celsius(ref_temp)
        if not wanted:
            raise DataError(
                "Every pose is done. To take a pose again, give its number. To take more poses, "
                "extend the plan."
            )
        with self._holding():
            self._keep(number := wanted[0], ref_temp, confirm, patient=False)
        return self.samples.loc[number]

    def retake(
        self, number: int | None = None, *, ref_temp: float | None = None, confirm: bool = False
    ) -> pd.Series:
        """Take a pose again. The old sample is kept until the new one has been taken.

        Parameters
        ----------
        number : int, optional
            The pose to take again. The default is the one that was taken last.
        ref_temp : float, optional
            The reading of a reference thermometer, in °C.
        confirm : bool, default False
            Keep the sample even if the probe seems to be in another pose.

        Returns
        -------
        pandas.Series
            The new row of `samples`.

        Raises
        ------
        DataError
            If no pose has been taken yet. Other errors are the same as for `take`.
        """
        self._file.sync()
        if number is None:
            if not (takes := [*self._file.state.standing().values()]):
                raise DataError("No pose has been taken yet, so there is none to retake.")
            number = takes[-1]["pose"]
        return self.take(number, ref_temp=ref_temp, confirm=confirm)

    def record_mounting(self, mounting: str) -> None:
        """Record how the probe is mounted now.

        At each later pose, the measured direction of gravity is checked against this mounting.

        Parameters
        ----------
        mounting : str
            `as usual`, `half turn` or `end for end`. Usually this is `next_mounting`.
        """
        self._told = choice(mounting, "The mounting", MOUNTINGS)
        self.changed.emit(None)

    def drop(self, numbers: Numbers) -> None:
        """Leave poses out of the capture, whether or not they have been taken.

        To bring a dropped pose back, call `restore` or `take`.

        Parameters
        ----------
        numbers : int or list of int
            The poses to leave out.
        """
        chosen = self._numbers(numbers)
        self._change(lambda state: replace(state, dropped=state.dropped.union(chosen)))

    def restore(self, numbers: Numbers) -> None:
        """Bring back poses that were dropped.

        Parameters
        ----------
        numbers : int or list of int
            The poses to bring back.
        """
        chosen = self._numbers(numbers)
        self._change(lambda state: replace(state, dropped=state.dropped.difference(chosen)))

    def extend(self, plan: pd.DataFrame) -> None:
        """Add poses to the end of the plan.

        Parameters
        ----------
        plan : pandas.DataFrame
            The poses to add, such as `coverage().suggested`.

        Raises
        ------
        DataError
            If the plan would have too many poses.
        """
        if isinstance(plan, pd.DataFrame) and plan.empty:
            return
        poses = poses_of(plan)
        if len(self._file.state.plan) + len(poses) > MOST_POSES:
            raise DataError(f"A capture holds up to {MOST_POSES:,} poses. Start another capture.")

        def longer(state: CaptureState) -> CaptureState:
            # The V-block has moved since, so the new poses must not join an existing group.
            used, start = {pose.group for pose in state.plan} - {None}, len(state.plan)
            added = (
                replace(p, group=f"P{start}-{p.group}") if p.group in used else p for p in poses
            )
            return replace(state, plan=(*state.plan, *added))

        self._change(longer)

    def update_settings(self, **changes: Any) -> CaptureSettings:
        """Change how the remaining poses are taken.

        Parameters
        ----------
        **changes
            Fields of `CaptureSettings`, such as `count=10`.

        Returns
        -------
        CaptureSettings
            The new settings.
        """
        self._change(lambda state: replace(state, settings=with_settings(state.settings, changes)))
        return self.settings

    def save(self) -> None:
        """Try again to save changes that could not be saved. See `problem`.

        Raises
        ------
        SaveError
            If the file still cannot be written.
        """
        self._file.sync()
        self.changed.emit(None)
        if self.problem:
            raise SaveError(self.problem)

    def export(self) -> list[Path]:
        """Write the samples to the workspace, as one CalibrationData CSV file for each sensor.

        The files have the maker's seven columns. They also have `Group` if there are roll groups.

        Returns
        -------
        list of pathlib.Path
            The files that were written.

        Raises
        ------
        DataError
            If there are no samples.
        """
        samples, folder = self.samples, self._file.folder
        if samples.empty:
            raise DataError("There are no samples to export. Take a pose first.")
        if samples["group"].isna().all():
            del samples["group"]
        with folder.locked(LOCK):
            probe_id = short_id(self._file.state.address)
            path = folder.new_path("CalibrationData", ".csv", probe_id, "Accelerometer")
            paths = [write_calibration_data(samples, path, sensor="accelerometer")]
            if RAW_MAG[0] in samples:  # the two files get the same time in their names
                path = path.with_name(path.name.replace("Accelerometer", "Magnetometer"))
                paths.append(write_calibration_data(samples, path, sensor="magnetometer"))
        return paths

    def _counts(self) -> tuple[int, int]:
        state = self._file.state
        return len(state.latest().keys() - state.dropped), len(state.plan)

    def _left(self) -> list[int]:
        return self.remaining

    def _wanted(self, numbers: Numbers | None) -> list[int]:
        self._file.sync()
        if self._file.state.cancelled:
            raise DataError(f"This {self.name} was cancelled. Start another.")
        return self.remaining if numbers is None else self._numbers(numbers)

    def _finished(self) -> CaptureState:
        """Return the saved state, or raise `DataError` if poses are still to be taken."""
        if left := self._wanted(None):
            raise DataError(
                f"The {self.name} is not finished: {len(left)} poses are left, starting with pose "
                f"{left[0]}. Take them, or drop the poses that you cannot set."
            )
        return self._file.state

    def _pose(self, number: int) -> Pose:
        return self.pose(number)

    def _table(self) -> pd.DataFrame:
        return self.samples

    def _mounted(self, number: int) -> Pose:
        """Return a pose of the plan, including how the probe must be mounted for that pose."""
        return self.pose(number)

    def _mounting(self) -> str | None:
        """Return how the probe was last known to be mounted, such as `end for end`.

        Undoing a pose does not change the result.
        """
        state = self._file.state
        if self._told or not state.takes:
            return self._told or self._first_mounting
        last = state.takes[-1]["pose"]
        return AS_USUAL if last in state.not_reversed else self._mounted(last).mounting

    def _remounting(self, number: int) -> str | None:
        wanted = self._mounted(number).mounting
        return None if wanted is None or wanted == self._mounting() else wanted

    def _prepared(self, rig: Rig, wanted: list[int]) -> Iterator[int]:
        for done, number in enumerate(wanted):
            if (mounting := self._remounting(number)) and rig.remount is not None:
                self._drive(rig, rig.remount, mounting)
                self.record_mounting(mounting)
            elif mounting and done:
                warn(
                    "The run stops because the probe must be mounted another way. "
                    f"{MOUNTINGS[mounting]} Then run again."
                )
                return
            yield number

    def _undo(self) -> None:
        def undone(now: CaptureState) -> CaptureState:
            return replace(now, undone=now.undone.union(list(now.standing())[-1:]))

        self._change(undone)

    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        state, probe = self._file.state, self.probe
        settings, interval = state.settings, max(probe.live_interval, 0.01)
        size, step = SETTLING + settings.count, min(max(round(_STEP / interval), 1), SETTLING)
        more = max(round(settings.timeout / interval / step), 1)
        windows = self._windows(size, step, more, min(settings.timeout, 10.0))
        with contextlib.closing(windows):
            for window in windows:
                if shaking := unsteady(window, settings):
                    continue
                take = averaged(window.tail(settings.count), number, state.plan[number], ref_temp)
                pose = self._taken_as(take)
                doubt = "" if confirm else self._misplaced(take, pose)
                if not (doubt and patient):
                    break
        if shaking:
            problem = f" {probe.problem}" * (probe.problem not in ("", NOT_CALIBRATED))
            late = f"The probe was not stable within {settings.timeout:g} s: "
            raise ProbeError(late, shaking, problem)
        if doubt:
            raise ConfirmationError(doubt)
        not_reversed = {number} if pose != self._mounted(number) else set()

        def taken(now: CaptureState) -> CaptureState:
            if now.plan[number : number + 1] != (state.plan[number],):
                raise DataError(
                    f"The plan was changed elsewhere while pose {number} was being taken, so that "
                    "sample was not saved. Look at the plan, and take the next pose."
                )
            return replace(
                now,
                takes=(*now.takes, take),
                dropped=now.dropped - {number},
                not_reversed=now.not_reversed - {number} | not_reversed,
            )

        self._change(taken)
        self._told, _LAST[probe] = None, (take, pose)

    def _taken_as(self, take: Take) -> Pose:
        """Return the pose in which the probe should have been for the sample `take`.

        The pose includes how the probe should have been mounted.
        """
        return self._mounted(take["pose"])

    def _misplaced(self, take: Take, pose: Pose) -> str:
        state = self._file.state
        own = [(last, state.plan[last["pose"]]) for last in state.takes[-1:]]
        last = _LAST.get(self.probe, *own)
        why = misplaced(take, pose, state.settings.pose_tolerance)
        return why or (unmoved(take, pose, *last) if last else "")

    def _judge(self) -> bool:
        """Return True if the samples fail their test.

        Only a verification or a station check has such a test. A plain capture returns False.
        """
        return False

    def _fails(self) -> bool:
        """Return True if all the poses are done and the samples fail their test.

        This is called before each change to the capture, so that the file can record a failure that
        the change would otherwise hide.
        """
        if self.done:
            with contextlib.suppress(SuntechError), doubts_to(lambda _: None):
                return self._judge()
        return False

    def _change(self, change: Change) -> None:
        failed = frozenset(self._file.state.counted()) if self._fails() else None
        self._file.update(lambda now: replace(change(now), failed=failed or now.failed))
        self.changed.emit(None)
        if self.problem:
            warn(
                f"{self.problem} The capture goes on. Its samples are kept in memory, and the "
                "save will be tried again."
            )

    def _numbers(self, numbers: Any) -> list[int]:
        given = list(numbers) if pd.api.types.is_list_like(numbers) else [numbers]
        size = len(self._file.state.plan)
        for number in given:
            if (
                isinstance(number, bool)
                or not isinstance(number, Integral)
                or not 0 <= int(number) < size
            ):
                raise DataError(f"The plan has poses 0 to {size - 1}; there is no pose {number!r}.")
        return [int(number) for number in given]
