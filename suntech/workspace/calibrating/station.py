"""A guided station check on a live probe: a capture in which the probe is mounted three ways."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.assessment.station import LIMIT, station_check
from suntech.calibration.assessment.station_plan import MOUNTINGS, named_mountings, station_plan
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.poses import Pose
from suntech.columns import RAW_ACC
from suntech.errors import DataError, warn
from suntech.files.capture import CaptureState, Take
from suntech.orientation.angles import angles_from_vectors, wrap_180
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.workspace.calibrating import capture_files
from suntech.workspace.calibrating.capture import Capture, Numbers
from suntech.workspace.calibrating.drivers import drive
from suntech.workspace.calibrating.takes import misplaced
from suntech.workspace.folder import Folder
from suntech.workspace.progress import Progress

_ROUGH_ROLL = 30.0  # degrees by which a turn in the chuck may miss, as it is made by eye


class StationRun(Capture):
    """A station check in progress, from `Workspace.start_station_check` or `resume_capture`.

    Do what `instruction` says and `take`, until none remain; then ask for the `result`. A pose's
    angles are the rig's own settings, and its `group` names its mounting.
    """

    @property
    def plan(self) -> pd.DataFrame:
        """The plan, with each pose's `mounting`, and its `status` as for any capture."""
        return super().plan.assign(mounting=lambda plan: plan["group"])

    @property
    def samples(self) -> pd.DataFrame:
        """What `station_check` needs: as for any capture, with `mounting` in place of `group`."""
        return named_mountings(super().samples)

    @property
    def next_mounting(self) -> str | None:
        """The mounting to change to before the next pose; None if the probe stays as it is."""
        pose = self.next_pose
        return None if pose is None or pose.group == self._mounting else pose.group

    @property
    def instruction(self) -> str:
        """What the operator does next, in plain words."""
        if not (left := self.remaining):
            return "Every pose is done. Ask for the result."
        mounting = self.next_mounting
        return (
            f"{MOUNTINGS[mounting] + ' ' if mounting else ''}Set the rig to "
            f"{replace(self.pose(left[0]), group=None)}, step away, and take pose {left[0]} "
            f"({len(left)} to go)."
        )

    def run(
        self,
        move_to: Callable[[Pose], Any],
        numbers: Numbers | None = None,
        *,
        set_temperature: Callable[[float], Any] | None = None,
        ref_temp: float | None = None,
        confirm: bool = False,
        progress: Progress | bool = True,
        remount: Callable[[str], Any] | None = None,
    ) -> pd.DataFrame:
        """As `Capture.run`, but it stops where the mounting changes, and says what to do.

        With `remount` it goes on: that gets the mounting's name, and returns when the probe is so
        mounted.
        """
        if not (remount is None or callable(remount)):
            raise DataError("Give remount as a function, which takes the name of a mounting.")
        self._file.sync()
        wanted = self.remaining if numbers is None else self._numbers(numbers)
        stages = itertools.groupby(wanted, lambda number: str(self.pose(number).group))
        for stage, (mounting, poses) in enumerate(stages):
            if remount is None and stage:
                warn(f"The run stops for a new mounting. {MOUNTINGS[mounting]} Then run again.")
                break
            if remount is not None and mounting != self._mounting:
                drive(remount, mounting)
            super().run(move_to, list(poses), ref_temp=ref_temp, confirm=confirm, progress=progress)
        return self.samples

    def result(self, *, limit: float = LIMIT) -> StationCheck:
        """Judge the station. `limit` is the most that each fault may cost, in degrees rms."""
        self._file.sync()
        if left := self.remaining:
            raise DataError(
                f"The station check is not finished: {len(left)} poses are left, from pose "
                f"{left[0]}. Take them, or drop those that cannot be reached."
            )
        return judge_station(self._file.state, self.probe.calibration, limit)

    def extend(self, plan: pd.DataFrame) -> None:
        """Refused: a station check keeps to its own plan."""
        raise DataError("A station check keeps to its own plan. Start a capture for other poses.")

    def export(self) -> list[Path]:
        """Refused: a CalibrationData file has no place for the mountings."""
        raise DataError(
            "A station check's samples are not for calibrating, as the probe lies reversed in "
            f"some. They are all in {self.path.name}."
        )

    @property
    def _mounting(self) -> str | None:
        """That of the last take."""
        takes = self._file.state.takes
        return takes[-1]["group"] if takes else None

    def _misplaced(self, take: Take, state: CaptureState) -> str:
        """Each pose is held against how the probe should lie in its mounting."""
        pose, tolerance = state.plan[take["pose"]], state.settings.pose_tolerance
        lies = angles_from_vectors([take[name] for name in RAW_ACC])
        flipped, half = pose.group == "end for end", pose.group == "half turn"
        roll_off = 0.0 if flipped else abs(wrap_180(lies["roll"] - pose.roll - 180 * half))
        pitch_off = abs(lies["pitch"] - np.where(flipped, -pose.pitch, pose.pitch))
        if tolerance is not None and (pitch_off > tolerance or roll_off > tolerance + _ROUGH_ROLL):
            return (
                f"The probe lies at roll {lies['roll']:.0f}°, pitch {lies['pitch']:.0f}°, which "
                f"does not fit pose {take['pose']}. Check that the rig is at "
                f"{replace(pose, group=None)}. If it is, the mounting is wrong: "
                f"{MOUNTINGS[str(pose.group)]}"
            )
        return misplaced(
            take, replace(state, settings=replace(state.settings, pose_tolerance=None))
        )


def judge_station(
    state: CaptureState, calibration: Calibration | None, limit: float = LIMIT
) -> StationCheck:
    """The result of a finished run, from its samples in the order of taking."""
    order = dict.fromkeys(take["pose"] for take in reversed(state.takes))
    taken = [number for number in reversed(order) if number not in state.dropped]
    found = station_check(named_mountings(state.samples()).loc[taken], calibration, limit=limit)
    dropped = f"Poses that were dropped: {', '.join(map(str, sorted(state.dropped)))}."
    return replace(found, notes=(dropped, *found.notes)) if state.dropped else found


def new_station_run(folder: Folder, probe: Probe, settings: dict[str, Any]) -> StationRun:
    """Start a run. The file keeps each pose's mounting as its group."""
    plan = station_plan().rename(columns={"mounting": "group"})
    return StationRun(probe, capture_files.create(folder, probe, plan, settings))
