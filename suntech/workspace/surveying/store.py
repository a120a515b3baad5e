"""A survey's state in memory, saved with its report at every change."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from suntech.errors import SaveError, SurveyError, warn
from suntech.files.atomic import retry_if_held
from suntech.files.survey_report import write_survey_report
from suntech.files.survey_state import encode_fetched, encode_survey_state
from suntech.orientation.angles import wrap_180
from suntech.probe.signal import Signal
from suntech.survey.state import Phase, SurveyState
from suntech.workspace.configuration import ConfigurationFile
from suntech.workspace.folder import Folder
from suntech.workspace.surveying.measurements import measurement_table

STATE_PREFIX = "SurveyState-"


class SurveyStore:
    """Safe from any thread. A file that cannot be saved is noted in `unsaved`, and tried again."""

    def __init__(
        self, folder: Folder, configuration: ConfigurationFile, path: Path, state: SurveyState
    ) -> None:
        self._folder, self._configuration = folder, configuration
        self.state, self.state_path = state, path
        self.report_path = path.with_name(
            f"SurveyReport-{path.stem.removeprefix(STATE_PREFIX)}.csv"
        )
        self.unsaved: dict[Path, str] = {}
        self.retired = ""  # why this object may no longer change the files
        self.changed: Signal[None] = Signal()
        self.lock = threading.RLock()
        self._on_disk = self._read_disk()
        self._tabled: tuple[object, pd.DataFrame] | None = None
        self._reported: object = None
        self._written = False  # the file is this object's own, so a frame can be added to it
        self._behind = False  # a fetch has changed the state since it was saved whole

    def table(self) -> pd.DataFrame:
        """The measurements. Not a copy."""
        state = self.state
        key, tabled = _what_shows(state), self._tabled
        if tabled is None or tabled[0] != key:
            tabled = self._tabled = key, measurement_table(state)
        return tabled[1]

    def update(self, change: Callable[[SurveyState], SurveyState]) -> SurveyState:
        """Apply a step, if it is one, and save what is not yet saved."""
        with self.lock:
            self._check_ours()
            before, self.state = self.state, change(self.state)
            state = self.state
            if state == before and not (self.unsaved or self._behind):
                return state
            self.save()
        self.changed.emit(None)
        return state

    def add_frame(self, index: int, shot: int, frame: bytes, sure: bool) -> None:
        """Keep a waiting measurement's frame, at a cost that does not grow with the survey.

        `sure` clears its doubt. The report catches up at the next `update`.
        """
        with self.lock:
            self._check_ours()
            was = self.state.measurements[index]
            doubt = "" if sure else was.doubt
            self.state = self.state.with_measurement(index, shot=shot, frame=frame, doubt=doubt)
            line = encode_fetched(index, self.state.measurements[index])
            fits = was.waiting and self._written and self.state_path not in self.unsaved
            if fits and _append(self.state_path, line):
                _append(self._folder.spare(self.state_path), line)
            else:
                self._attempt(self.state_path, self._save_state)
            self._behind = True
        self.changed.emit(None)

    def add_missing(self, index: int, why: str) -> None:
        """Note that there is no frame. It is saved at the next `update`, or found again."""
        with self.lock:
            self.state, self._behind = self.state.with_measurement(index, missing=why), True
        self.changed.emit(None)

    def save(self) -> None:
        """Write the state, and the report if what it shows has changed."""
        with self.lock:
            writes = [(self.state_path, self._save_state), (self.report_path, self._save_report)]
            # A run that is not done is saved again after a kill, so the report catches up.
            # One that is done is not, so its report must be safe first.
            for path, write in reversed(writes) if self.state.run.phase is Phase.DONE else writes:
                self._attempt(path, write)

    def save_afresh(self) -> None:
        """Write both files, even if nothing has changed."""
        with self.lock:
            self._check_ours()
            self._reported = None
            self.save()
        self.changed.emit(None)

    def state_unsaved(self) -> bool:
        """Try again, and say whether the state is still only in memory."""
        if self.state_path in self.unsaved and not self.retired:
            self.save()
        return self.state_path in self.unsaved

    def warn_unsaved(self) -> None:
        """Say, in the caller's cell, what could not be saved."""
        for why in self.unsaved.values():
            warn(f"{why} The survey goes on, and the save is tried again.")

    def _save_state(self) -> None:
        self.state = replace(self.state, report_behind=self.report_path in self.unsaved)
        data = encode_survey_state(self.state)
        self._folder.save(self.state_path, data)
        self._on_disk, self._written, self._behind = data, True, False

    def _save_report(self) -> None:
        state, symmetric = self.state, self._configuration.value.preferences.symmetric_roll
        shows = _what_shows(state), symmetric
        if shows == self._reported and self.report_path not in self.unsaved:
            return
        table = self.table()
        write_survey_report(
            table.assign(roll=wrap_180(table["roll"])) if symmetric else table,
            self.report_path,
            company=state.company,
            operator=state.operator,
            simulated=state.simulated,
        )
        self._reported = shows

    def _attempt(self, path: Path, write: Callable[[], None]) -> None:
        try:
            write()
        except SaveError as error:
            self.unsaved = self.unsaved | {path: str(error)}
        else:
            self.unsaved = {other: why for other, why in self.unsaved.items() if other != path}

    def _check_ours(self) -> None:
        # A finished survey can be resumed with another probe, in another kernel.
        if not self.retired and self.state.run.phase is Phase.DONE:
            data = self._read_disk()
            if data is not None and not (self._on_disk and data.startswith(self._on_disk)):
                self.retired = (
                    f"{self.state_path.name} has been changed elsewhere since this survey was "
                    "opened. Connect the probe again to see it as it is now."
                )
        if self.retired:
            raise SurveyError(self.retired)

    def _read_disk(self) -> bytes | None:
        try:
            return retry_if_held(self.state_path, self.state_path.read_bytes)
        except OSError:
            return None


def _append(path: Path, line: bytes) -> bool:
    try:
        with open(path, "r+b") as file:  # not "ab", which would make a file that has gone
            file.seek(0, os.SEEK_END)
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        return False
    return True


def _what_shows(state: SurveyState) -> object:
    """The parts of the state that the table and the report depend on."""
    runs = [(run.probe, run.calibration) for run in state.runs]
    return state.hole, state.operator, state.company, state.limits, state.measurements, runs
