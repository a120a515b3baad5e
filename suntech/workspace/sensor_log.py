"""Saving a probe's live readings to SensorData files, one at a time or continuously."""

import atexit
import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from suntech.errors import DataError, SaveError
from suntech.files.maker.sensor_data import write_sensor_data
from suntech.probe.probe import Probe
from suntech.probe.stream import Reading
from suntech.workspace.calibration_store import file_id
from suntech.workspace.workspace import Workspace

__all__ = ["SensorLog"]

RECORDS_PER_FILE = 1000
_WRITE_EVERY = 5.0  # Seconds between writes. Each write replaces the whole file.


@dataclass
class _File:
    readings: list[Reading] = field(default_factory=list)
    path: Path | None = None
    written: int = 0


def new_sensor_file(workspace: Workspace, probe: Probe, purpose: str) -> Path:
    """Create an empty SensorData file for a probe, and return its path.

    The file's name contains the probe's ID, because two probes can have the same name.
    """
    info = probe.info
    labels = (info.device_id, file_id(info.address)) if info else (file_id(probe.address),)
    return workspace.new_path("SensorData", ".csv", purpose, *labels)


class SensorLog:
    """Saves a probe's live readings in the workspace, as `SensorData-Auto-<probe>-<time>.csv`.

    A new file begins after 1,000 readings. Readings that cannot be written are kept in memory, and
    the save is tried again. Use `with`, or call `close`, to be sure that the last readings are
    saved.

    Parameters
    ----------
    workspace : Workspace
        The workspace in which to save the files.
    probe : Probe
        The probe whose readings are saved.

    Attributes
    ----------
    paths : list of Path
        All the files so far, oldest first.
    problem : str
        The reason why readings could not be saved, or an empty string.
    """

    def __init__(self, workspace: Workspace, probe: Probe) -> None:
        self._workspace, self._probe = workspace, probe
        self.paths: list[Path] = []  # every file so far, oldest first
        self.problem = ""
        # The files that have unsaved readings, followed by the current file.
        self._files = [_File()]
        self._lock, self._writing = threading.RLock(), threading.Lock()
        self._timer: threading.Timer | None = None
        self._stop_watching: Callable[[], None] | None = None

    def __enter__(self) -> "SensorLog":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """The number of readings in the current file."""
        return len(self._files[-1].readings)

    @property
    def path(self) -> Path | None:
        """The path of the current file, or None until its first reading is written."""
        return self._files[-1].path

    @property
    def auto_save(self) -> bool:
        """Whether every live reading is saved. While this is on, the probe keeps streaming.

        Turning it off writes the readings that are waiting.
        """
        return self._stop_watching is not None

    @auto_save.setter
    def auto_save(self, on: bool) -> None:
        with self._lock:
            if on and self._stop_watching is None:
                self._stop_watching = self._probe.watch(self.add)
            elif not on and self._stop_watching is not None:
                self._stop_watching()
                self._stop_watching = None
        if not on:
            with contextlib.suppress(SaveError):  # the error is reported in `problem`
                self.flush()

    def save(self, reading: Reading | None = None) -> Path:
        """Add one reading to the current file, and write the file now.

        Parameters
        ----------
        reading : dict, optional
            A reading from `Probe.watch`. The default is the probe's next reading.

        Returns
        -------
        Path
            The file that contains the reading.

        Raises
        ------
        DataError
            If `reading` is not a reading from `Probe.watch`.
        SaveError
            If the file cannot be written. The reading is kept, and the save is tried again.
        """
        if reading is None:
            reading = self._probe.record(1).to_dict("records")[0]
        if not isinstance(reading, dict) or not {"time", "raw_acc_x"} <= reading.keys():
            raise DataError("The reading must be one of the dicts that Probe.watch gives.")
        file = self._add(reading)
        self.flush()
        assert file.path is not None
        return file.path

    def add(self, reading: Reading) -> None:
        """Add one reading to the current file, which is written within 5 seconds.

        This does not wait for the disk, so it can be used as the callback of `Probe.watch`.

        Parameters
        ----------
        reading : dict
            A reading from `Probe.watch`.
        """
        self._add(reading)

    def new_file(self) -> None:
        """Start a new file. The next reading will be the first one in it."""
        with self._lock:
            if self.count:
                self._files.append(_File())

    def flush(self) -> None:
        """Write all the readings that have not been saved yet.

        Raises
        ------
        SaveError
            If a file cannot be written. The readings are kept, and the save is tried again.
        """
        with self._writing:
            failure = None
            for file in list(self._files):
                try:
                    self._write(file)
                except SaveError as error:  # a file locked by Excel must not hold up the next
                    failure = error
            with self._lock:
                *earlier, present = self._files
                self._files = [*(f for f in earlier if f.written < len(f.readings)), present]
                waiting = sum(len(file.readings) - file.written for file in self._files)
                kept = (
                    f"The unsaved readings ({waiting}) are kept in memory, and the save is tried "
                    "again."
                )
                self.problem = f"{failure} {kept}" if failure else ""
            if failure:
                raise SaveError(self.problem) from failure

    def close(self) -> None:
        """Turn `auto_save` off, and write all the readings that have not been saved yet.

        Raises
        ------
        SaveError
            If a file cannot be written.
        """
        self.auto_save = False
        self.flush()
        with self._lock:
            self._cancel_write()

    def _add(self, reading: Reading) -> _File:
        # Runs in the radio's thread, so it never touches the disk.
        with self._lock:
            if self.count >= RECORDS_PER_FILE:
                self.new_file()
                self._cancel_write()
                self._write_after(0)  # a full file need not wait in memory
            self._files[-1].readings.append(reading)
            self._write_after(_WRITE_EVERY)
            return self._files[-1]

    def _write(self, file: _File) -> None:
        readings = file.readings[:]
        if len(readings) > file.written:
            if file.path is None:
                file.path = new_sensor_file(self._workspace, self._probe, "Auto")
                self.paths.append(file.path)
            table = pd.DataFrame(readings).assign(shot=range(1, len(readings) + 1))
            write_sensor_data(table, file.path, simulated=self._probe.simulated)
            file.written = len(readings)

    def _write_after(self, seconds: float) -> None:
        if self._timer is None:
            self._timer = threading.Timer(seconds, self._write_now)
            self._timer.name, self._timer.daemon = "suntech-sensor-log", True
            self._timer.start()
            atexit.register(self.flush)

    def _write_now(self) -> None:
        try:
            self.flush()
        except SaveError:
            pass  # the error is reported in `problem`
        finally:
            with self._lock:
                self._cancel_write()
                if any(file.written < len(file.readings) for file in self._files):
                    self._write_after(_WRITE_EVERY)

    def _cancel_write(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
            atexit.unregister(self.flush)
