"""The common part of the roll check and the health check. Readings are kept in memory."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.errors import DataError, ProbeError
from suntech.files.maker.sensor_data import write_sensor_data
from suntech.probe.probe import Probe
from suntech.workspace.procedures.base import Procedure
from suntech.workspace.sensor_log import new_sensor_file
from suntech.workspace.workspace import Workspace


class Check(Procedure):
    """The base class of the roll check and the health check.

    The poses are taken in order. The probe's calibration and roll zero must not change during the
    check.
    """

    def __init__(self, workspace: Workspace, probe: Probe) -> None:
        if not isinstance(workspace, Workspace) or not isinstance(probe, Probe):
            raise DataError(f"A {self.name} needs a Workspace, and a probe from Workspace.connect.")
        super().__init__(probe)
        self.workspace = workspace
        self._parts: list[pd.DataFrame] = []  # each pose's readings

    @property
    def readings(self) -> pd.DataFrame:
        """All readings that were taken. `DataError` is raised if no pose has been taken yet."""
        if not (parts := self._parts):
            raise DataError(f"The {self.name} has no readings yet. Take its first pose.")
        table = pd.concat(parts, ignore_index=True)
        table.attrs["simulated"] = self.probe.simulated
        return table

    def restart(self) -> None:
        """Discard every pose."""
        self._refuse_if_busy()
        self._set([])

    def turn_simulated(self) -> None:
        """Put a simulated probe in the next pose, for practice.

        Raises
        ------
        ProbeError
            If the probe is not simulated, or is in a survey.
        """
        if self.workspace.simulation is None:
            raise ProbeError("Only a simulated probe can be turned from here. Turn it by hand.")
        self.probe._refuse_in_survey("be turned")
        self._turn(self.workspace.simulation.probe(self.probe))

    def save(self) -> Path:
        """Save the readings in the workspace as a SensorData file, which can be checked again.

        Returns
        -------
        pathlib.Path
            The new file.
        """
        readings = self.readings
        path = new_sensor_file(self.workspace, self.probe, self.name.title().replace(" ", ""))
        return write_sensor_data(readings.drop(columns="shot"), path)

    @abstractmethod
    def _read(self, confirm: bool) -> pd.DataFrame:
        """Return the readings at the next pose, or raise an error if they cannot be used."""

    def _turn(self, body: Any) -> None:
        for pose in map(self._pose, self._left()[:1]):
            body.turn(roll=pose.roll, dip=pose.dip, azimuth=pose.azimuth)

    def _take_next(self, confirm: bool) -> None:
        with self._holding():
            if self.done:
                raise DataError(f"The {self.name} is complete. Ask for its result, or restart it.")
            self._keep(len(self._parts), None, confirm, patient=False)

    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        self._refuse_other_calibration()
        rows = self._read(confirm)
        self._refuse_other_calibration()
        self._set([*self._parts, rows])

    def _refuse_other_calibration(self) -> None:
        if self.probe.calibration != self.calibration:
            raise ProbeError(
                f"The probe's calibration or roll zero changed during the {self.name}. Start the "
                "check again."
            )

    def _finish(self) -> None:
        """End this check's reservation of the probe, so that other work can use the probe.

        This is needed because the user may ask for the result before the last pose is taken.
        """
        self._held_until = 0.0

    def _undo(self) -> None:
        self._set(self._parts[:-1])

    def _set(self, parts: list[pd.DataFrame]) -> None:
        self._parts = parts
        self.changed.emit(None)

    def _table(self) -> pd.DataFrame:
        return self.readings
