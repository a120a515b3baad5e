"""Capturing calibration samples from a live probe, pose by pose, by hand or on a motorised rig."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.arguments import checked
from suntech.calibration.coverage import Coverage, measure_coverage
from suntech.calibration.poses import MOST_POSES, Pose, plan_table, poses_of
from suntech.columns import RAW_MAG
from suntech.errors import ConfirmationError, DataError, SaveError, warn
from suntech.files.calibration_data import write_calibration_data
from suntech.files.capture import CaptureSettings, CaptureState, Take, read_capture
from suntech.probe.probe import Probe
from suntech.probe.signal import Signal
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating.capture_files import LOCK, CaptureFile, Change, with_settings
from suntech.workspace.calibrating.drivers import drive
from suntech.workspace.calibrating.takes import averaged, least_seconds, misplaced, stable_windows
from suntech.workspace.progress import Progress, progress_bar

__all__ = ["Capture", "CaptureSettings", "read_capture"]

Numbers = int | Iterable[int]


class Capture:
    """A pose plan being worked through. From `Workspace.start_capture` or `resume_capture`.

    Poses are numbered from 0, as the rows of `plan` and `samples` are, so `fit.outliers` can go
    straight to `run` or `drop`. Every change is saved to `path` at once.
    """

    def __init__(self, probe: Probe, file: CaptureFile) -> None:
        self.probe = probe
        self.changed: Signal[None] = Signal()
        self._file = file

    def __repr__(self) -> str:
        counts = self.plan["status"].value_counts()
        dropped = f", {counts['dropped']} dropped" if "dropped" in counts else ""
        return (
            f"<{type(self).__name__} of {self.probe.name}: {counts.get('taken', 0)} of "
            f"{counts.sum()} poses taken{dropped}>"
        )

    @property
    def path(self) -> Path:
        """The Capture file."""
        return self._file.path

    @property
    def plan(self) -> pd.DataFrame:
        """The plan, with each pose's `status`: `to do`, `taken` or `dropped`."""
        state = self._file.current()
        status = dict.fromkeys(state.latest(), "taken") | dict.fromkeys(state.dropped, "dropped")
        table = plan_table(state.plan)
        return table.assign(status=[status.get(number, "to do") for number in table.index])

    @property
    def samples(self) -> pd.DataFrame:
        """What a fit needs: a row for each pose taken and not dropped.

        The mean raw readings and temperatures; `ref_roll`, `ref_pitch` and `ref_azimuth` for an
        exact pose; `group`; `ref_temp` (°C); the readings' `count` and their scatter, `acc_sd`
        (g) and `mag_sd` (µT); and `time`.
        """
        return self._file.current().samples()

    @property
    def remaining(self) -> list[int]:
        """The numbers of the poses still to take, in order."""
        return self._file.current().remaining()

    @property
    def next_pose(self) -> Pose | None:
        """The pose that `take` expects; None when the plan is done."""
        return next(map(self.pose, self.remaining), None)

    @property
    def settings(self) -> CaptureSettings:
        """How each pose is taken."""
        return self._file.current().settings

    @property
    def pose_seconds(self) -> float:
        """How long a pose takes if the probe is stable at once: 25 s at a reading a second."""
        return least_seconds(self.probe, self.settings)

    @property
    def problem(self) -> str:
        """Why the last changes are only in memory, or an empty string."""
        return self._file.problem

    def pose(self, number: int) -> Pose:
        """That pose of the plan."""
        return self._file.state.plan[self._numbers([number])[0]]

    def coverage(self) -> Coverage:
        """How well the samples cover the sphere. Gaps count as missing once the plan is done."""
        found = measure_coverage(self.samples)
        if not (left := self.remaining):
            return found
        rest = f"Still to take: {len(left)} of the plan's poses, from pose {left[0]}."
        return replace(found, missing=(rest,), notes=(), suggested=plan_table([]))

    def take(
        self, number: int | None = None, *, ref_temp: float | None = None, confirm: bool = False
    ) -> pd.Series:
        """Wait until the probe is stable, average, save, and return the sample.

        Set the pose first: the next one, or the one with that `number`. `ref_temp` is a reference
        thermometer's reading in °C. A probe that seems to lie in another pose needs `confirm`.
        """
        self._file.sync()
        if number is None and not self.remaining:
            raise DataError("Every pose is done. Retake one by its number, or extend the plan.")
        [number] = self._numbers([self.remaining[0] if number is None else number])
        self._take(number, _celsius(ref_temp), confirm, patient=False)
        return self.samples.loc[number]

    def retake(
        self, number: int | None = None, *, ref_temp: float | None = None, confirm: bool = False
    ) -> pd.Series:
        """`take` a pose again, by default the last one taken. The old sample stays until then."""
        self._file.sync()
        if number is None:
            if not (takes := self._file.state.takes):
                raise DataError("No pose has been taken yet, so there is none to retake.")
            number = takes[-1]["pose"]
        return self.take(number, ref_temp=ref_temp, confirm=confirm)

    def run(
        self,
        move_to: Callable[[Pose], Any],
        numbers: Numbers | None = None,
        *,
        set_temperature: Callable[[float], Any] | None = None,
        ref_temp: float | None = None,
        confirm: bool = False,
        progress: Progress | bool = True,
    ) -> pd.DataFrame:
        """Take the remaining poses, or those `numbers`, on a motorised rig. Returns `samples`.

        `move_to(pose)` gets a `Pose` and returns when the rig is there. `set_temperature(celsius)`
        returns when the probe has soaked, with the reference thermometer's reading if there is
        one. Either may be async. Without `set_temperature`, the run stops where the plan's
        temperature changes, and `ref_temp` (°C) serves for all its poses. After an interruption
        or an error, call it again.
        """
        if not callable(move_to) or not (set_temperature is None or callable(set_temperature)):
            raise DataError("Give the rig and the chamber as functions, such as rig.move_to.")
        self._file.sync()
        wanted = self.remaining if numbers is None else self._numbers(numbers)
        ref_temp, set_point = _celsius(ref_temp), None
        with progress_bar(progress if wanted else False, "pose") as show:
            for done, number in enumerate(wanted):
                show(done, len(wanted))
                pose = self.pose(number)
                if pose.temperature is not None and pose.temperature != set_point:
                    if set_temperature is not None:
                        reading = drive(set_temperature, pose.temperature)
                        measured = isinstance(reading, Real) and not isinstance(reading, bool)
                        ref_temp = _celsius(reading) if measured else None
                    elif done:
                        warn(
                            f"The run stops before pose {number}. Let the probe soak at "
                            f"{pose.temperature:g} °C and run again."
                        )
                        break
                    set_point = pose.temperature
                drive(move_to, pose)
                self._take(number, ref_temp, confirm, patient=True)
                show(done + 1, len(wanted))
        return self.samples

    def drop(self, numbers: Numbers) -> None:
        """Leave out a pose or several, taken or not. `restore` or `take` brings one back."""
        chosen = self._numbers(numbers)
        self._change(lambda state: replace(state, dropped=state.dropped.union(chosen)))

    def restore(self, numbers: Numbers) -> None:
        """Undo `drop`."""
        chosen = self._numbers(numbers)
        self._change(lambda state: replace(state, dropped=state.dropped.difference(chosen)))

    def extend(self, plan: pd.DataFrame) -> None:
        """Add poses to the plan, such as `coverage().suggested`."""
        if isinstance(plan, pd.DataFrame) and plan.empty:
            return
        poses = poses_of(plan)
        if len(self._file.state.plan) + len(poses) > MOST_POSES:
            raise DataError(f"A capture holds up to {MOST_POSES:,} poses. Start another.")

        def longer(state: CaptureState) -> CaptureState:
            # The block has moved since, so a label that is already in use is another direction.
            used, start = {pose.group for pose in state.plan} - {None}, len(state.plan)
            added = (
                replace(p, group=f"P{start}-{p.group}") if p.group in used else p for p in poses
            )
            return replace(state, plan=(*state.plan, *added))

        self._change(longer)

    def update_settings(self, **changes: Any) -> CaptureSettings:
        """Change `CaptureSettings` by name, for the poses to come."""
        self._change(lambda state: replace(state, settings=with_settings(state.settings, changes)))
        return self.settings

    def save(self) -> None:
        """Try again to save what `problem` says is unsaved. Raises `SaveError` if that fails."""
        self._file.sync()
        self.changed.emit(None)
        if self.problem:
            raise SaveError(self.problem)

    def export(self) -> list[Path]:
        """Write a CalibrationData CSV for each sensor in the workspace. Returns the files.

        They have the maker's seven columns, and `Group` if there are roll groups.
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
            if RAW_MAG[0] in samples:  # named as its partner is, to the second
                path = path.with_name(path.name.replace("Accelerometer", "Magnetometer"))
                paths.append(write_calibration_data(samples, path, sensor="magnetometer"))
        return paths

    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        """A `patient` take waits for the right pose too, as a rig may be slow to start."""
        state, doubt = self._file.state, ""
        with contextlib.closing(stable_windows(self.probe, state.settings)) as windows:
            for window in windows:
                take = averaged(window, number, state.plan[number], ref_temp)
                doubt = "" if confirm else self._misplaced(take, state)
                if not (doubt and patient):
                    break
        if doubt:
            raise ConfirmationError(doubt)

        def taken(now: CaptureState) -> CaptureState:
            if now.plan[number : number + 1] != (state.plan[number],):
                raise DataError(
                    f"The plan was changed elsewhere while pose {number} was taken, so that sample "
                    "was not saved. Look at the plan, and take the next pose."
                )
            return replace(now, takes=(*now.takes, take), dropped=now.dropped - {number})

        self._change(taken)

    def _misplaced(self, take: Take, state: CaptureState) -> str:
        return misplaced(take, state)

    def _change(self, change: Change) -> None:
        self._file.update(change)
        self.changed.emit(None)
        if self.problem:
            warn(f"{self.problem} The capture goes on in memory, and the save is tried again.")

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


def _celsius(reading: object) -> float | None:
    return None if reading is None else checked(reading, "The reference temperature", -80, 150)
