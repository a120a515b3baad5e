"""A guided station check on a live probe: a capture in which the probe is mounted three ways."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.calibration.assessment.station import LIMIT, station_check
from suntech.calibration.assessment.station_plan import station_plan
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.poses import Pose, named_mountings
from suntech.errors import DataError, warn
from suntech.files.stored.capture import CaptureState
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.protocol.memory import decode_memory
from suntech.workspace.calibrating import capture_files
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.history import PASSED_AFTER_CHANGES
from suntech.workspace.folder import Folder
from suntech.workspace.procedures.rig import Rig


class StationRun(Capture):
    """A station check in progress, from `Workspace.start_station_check` or `resume_capture`.

    Follow `instruction` and call `take`, until no pose is left. Then call `result`. The angles of a
    pose are the rig's own settings, and its `group` is the name of its mounting.

    Attributes
    ----------
    probe : Probe
        The probe that is read.
    """

    name, _first_mounting = "station check", None

    @property
    def plan(self) -> pd.DataFrame:
        """The plan, with each pose's `mounting`, and its `status` as for any capture."""
        return super().plan.assign(mounting=lambda plan: plan["group"])

    @property
    def samples(self) -> pd.DataFrame:
        """The samples, as a table for `station_check`.

        It is like a capture's table, but it has a `mounting` column in place of `group`.
        """
        return named_mountings(super().samples)

    @property
    def cancelled(self) -> bool:
        """Whether `cancel` has been called."""
        return self._file.current().cancelled

    def cancel(self) -> None:
        """Give up this check. Its file is kept, but it takes no more poses and has no result.

        Raises
        ------
        DataError
            If the check has failed. A failed check can be replaced only by a new check.
        """
        if self._file.current().failed or self._fails():
            raise DataError(
                "This station check has failed, so it cannot be cancelled and stays on record. "
                "Start a new check."
            )
        self.stop()
        self._change(lambda state: replace(state, cancelled=True))

    def result(self, *, limit: float = LIMIT) -> StationCheck:
        """Check whether each fault of the calibration rig and its room is within the limit.

        Parameters
        ----------
        limit : float, default 0.1
            The largest angle error that each fault may cause, in degrees rms.

        Returns
        -------
        StationCheck
            The verdict, and the size of each fault.
        """
        return judge_station(self._finished(), self.probe.calibration, limit)

    def extend(self, plan: pd.DataFrame) -> None:
        """Refuse to add poses, because a station check has a fixed plan.

        Parameters
        ----------
        plan : pandas.DataFrame
            Not used.

        Raises
        ------
        DataError
            Always.
        """
        raise DataError(
            "A station check has its own plan, so poses cannot be added. To take other poses, "
            "start a capture."
        )

    def export(self) -> list[Path]:
        """Refuse to export the samples, because a CalibrationData file cannot hold mountings.

        Returns
        -------
        list of pathlib.Path
            Never returned.

        Raises
        ------
        DataError
            Always.
        """
        raise DataError(
            "A station check's samples are not for calibrating, because the probe is reversed in "
            f"some of the poses. All the samples are saved in {self.path.name}."
        )

    def _judge(self) -> bool:
        return bool(self.result().faults)

    def _prepared(self, rig: Rig, wanted: list[int]) -> Iterator[int]:
        if rig.set_temperature and all(self.pose(n).temperature is None for n in wanted):
            warn(
                "A station check is made at one temperature, so set_temperature is not called. "
                "Set the chamber before you start."
            )
        return super()._prepared(rig, wanted)

    def _mounted(self, number: int) -> Pose:
        return replace(pose := self.pose(number), mounting=pose.group)


def judge_station(
    state: CaptureState, calibration: Calibration | None, limit: float = LIMIT
) -> StationCheck:
    """Return the result of a finished station check.

    The samples are used in the order in which they were taken. If the check's file contains the
    probe's calibration, that calibration is used. Otherwise, the argument `calibration` is used.
    """
    if state.calibration:
        calibration = decode_memory(bytes.fromhex(state.calibration))
    taken = [state.takes[place]["pose"] for place in state.counted()]
    found = station_check(named_mountings(state.samples()).loc[taken], calibration, limit=limit)
    dropped = f"Poses that were dropped: {', '.join(map(str, sorted(state.dropped)))}."
    notes = [dropped] * bool(state.dropped)
    notes += [PASSED_AFTER_CHANGES] * bool(found.passed and state.failed)
    return replace(found, notes=(*notes, *found.notes))


def new_station_run(folder: Folder, probe: Probe, settings: dict[str, Any]) -> StationRun:
    """Start a station check, which tests the calibration rig and its room.

    For each pose, the file's `group` field says how the probe must be mounted.
    """
    plan = station_plan().rename(columns={"mounting": "group"})
    return StationRun(probe, capture_files.create(folder, probe, plan, settings))
