"""Keeping a survey's state in memory, and saving the state and the report at every change."""

import contextlib
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from suntech.errors import Message, Remedy, SaveError, SurveyError, warn
from suntech.files.holes.measurements import measurement_table
from suntech.files.stored.survey_state import encode_added, encode_survey_state, read_survey_state
from suntech.probe.signal import Signal
from suntech.survey.rules import is_interrupted
from suntech.survey.run import Measurement, Phase
from suntech.survey.state import SurveyState
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import RecordKind, RevisedFile, stamp_of
from suntech.workspace.settings.configuration import ConfigurationFile
from suntech.workspace.surveying.report_file import (
    checksum,
    report_bytes,
    with_report,
    write_report,
)

STATE_PREFIX = "SurveyState-"
STATE_FILES = f"{STATE_PREFIX}*.xml"
NOT_SAVED = "not-saved"  # the code of a warning

Step = Callable[[SurveyState], SurveyState]


def _work(state: SurveyState) -> frozenset[Hashable]:
    runs = (run.identity for run in state.runs)
    presses = (each.time for each in state.measurements)
    frames = ((each.time, frame) for each in state.measurements for frame in each.frames)
    return frozenset([*runs, *presses, *frames])


def _progress(state: SurveyState) -> tuple[int, ...]:
    """Return a key for sorting versions of a survey. More measuring gives a greater key.

    Corrections do not increase the key. So a version that was corrected in the office cannot
    replace the crew's version.
    """
    held = sum(each.held for each in state.measurements)
    return *_measured(state), held, round(1000 * state.run.stopwatch.elapsed)


def _measured(state: SurveyState) -> tuple[int, ...]:
    fetched = [each for each in state.measurements if each.frame is not None]
    counts = sum(not each.doubt for each in fetched), len(fetched), len(state.measurements)
    return *counts, len(state.runs), list(Phase).index(state.run.phase)


SURVEYS = RecordKind[SurveyState](
    read=read_survey_state,
    encode=encode_survey_state,
    identity=lambda state: state.identity,
    revision=lambda state: state.revision,
    revised=lambda state, revision: replace(state, revision=revision),
    work=_work,
    progress=_progress,
)


def has_run_of(state: SurveyState, other: SurveyState) -> bool:
    """Return True if the survey state `state` contains the latest run of the state `other`.

    `state` must also contain every measurement whose shot is not yet fetched in `other`.
    """
    times = {each.time for each in state.measurements}
    return any(run.identity == other.run.identity for run in state.runs) and all(
        other.measurements[index].time in times for index in other.unfetched
    )


def _must_go_on(ours: SurveyState, theirs: SurveyState) -> bool:
    """Return True if this computer must keep its own version of a survey when versions conflict.

    `ours` is this computer's version, and `theirs` is the version that was saved elsewhere. During
    a run, the crew keeps `ours`, with its next depth and direction. The exception is when `theirs`
    has made more progress in the same run.
    """
    further = has_run_of(theirs, ours) and _measured(theirs) > _measured(ours)
    return ours.under_way and not further


class _Lock:
    """A reentrant lock that delays the `changed` signal until the lock is released.

    This prevents a deadlock, because a listener may need a lock that another thread holds.
    """

    def __init__(self, changed: Signal[None]) -> None:
        self._lock, self._changed = threading.RLock(), changed
        self._depth, self.has_news = 0, False

    def __enter__(self) -> None:
        self._lock.acquire()
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if tell := self.has_news and not self._depth:
            self.has_news = False
        self._lock.release()
        if tell:
            self._changed.emit(None)


class SurveyStore:
    """Holds a survey's state, and saves the state and the report. It is safe in any thread.

    Every change is made to the latest version on disk. A file that cannot be saved is listed in
    `unsaved`, and the save is tried again.

    A `live` store belongs to one run of one probe. It refuses further changes if another kernel or
    computer has started another run of the survey.
    """

    def __init__(
        self, file: RevisedFile[SurveyState], configuration: ConfigurationFile, live: bool
    ) -> None:
        self.file, self.configuration = file, configuration
        self.folder: Folder = file.folder
        self.unsaved: dict[Path, str] = {}
        self.retired = ""  # why this object may no longer change the files
        self.holding = False  # true during the hold of the last measurement
        self.changed: Signal[None] = Signal()
        self.lock = _Lock(self.changed)
        self._run = file.record.run.identity if live else None
        self._known = self._opened = file.record  # the last version that was made or loaded here
        self._overtaken = False  # another writer's version was loaded since `begin_work`
        self._tabled: tuple[object, pd.DataFrame] | None = None
        self._rendered: tuple[object, bytes] | None = None
        self._behind = False  # a fetch has changed the state since it was saved whole
        self._caught_up: object = None
        self._saving = False
        self._next_try = 0.0
        if live:
            file.must_go_on = _must_go_on

    @property
    def state(self) -> SurveyState:
        """The survey's state, as it was last read or changed."""
        return self.file.record

    @property
    def shown(self) -> SurveyState:
        """The survey state to show to the user.

        A measurement that is being taken now appears as complete. In the file, that measurement is
        marked as interrupted until it ends.
        """
        state = self.state
        if self.holding and state.measurements:
            return replace(state.with_measurement(-1, held=True), repeating=False)
        return state

    @property
    def state_path(self) -> Path:
        """The path of the SurveyState file. It changes only after a conflict between versions."""
        return self.file.path

    @property
    def report_path(self) -> Path:
        """The path of the SurveyReport, which is in the same folder as the state file."""
        name = self.state_path.stem.removeprefix(STATE_PREFIX)
        return self.state_path.with_name(f"SurveyReport-{name}.csv")

    def table(self) -> pd.DataFrame:
        """Return the cached table of measurements. The caller must not change it."""
        return self._table(self.shown)

    def report(self) -> bytes:
        """Return the up-to-date report, even if its file could not be saved."""
        return self._report(self.shown)

    def refresh(self) -> None:
        """Load any changes that another notebook or a file sync has saved to the state file.

        This is quick if there are no changes.
        """
        if self.retired or not self.file.looks_changed():
            return
        with self.lock:
            if self._saving:
                return  # a listener is asking, in the middle of our own save
            self.file.refresh()
            if self._take_in():
                self.catch_up()

    def catch_up(self) -> None:
        """Write the report if it is missing or out of date, unless a user has edited it."""
        with self.lock:
            path = self.report_path
            if self._run is None and is_interrupted(self.state) and path.exists():
                return  # the hold may be going on in another kernel, which writes the report
            if self.retired or self._saving or (stamp_of(path), self.report()) == self._caught_up:
                return
            unsaved = self.unsaved
            self._attempt(path, lambda: self._save_report(replace_edited=False))
            self._caught_up = None if path in self.unsaved else (stamp_of(path), self.report())
            self.lock.has_news |= self.unsaved != unsaved

    def update(self, step: Step) -> SurveyState:
        """Change the latest state with a function, save any changes, and return the new state."""
        with self._latest() as before:
            state = step(before)
            if state == before and not (self.unsaved or self._behind or self.file.unsaved):
                return state
            self._save(state)
        return self.state

    def begin_work(self, retry: float) -> bool:
        """Return True if changes from another notebook or computer were loaded since the last call.

        `RunDriver` calls this before it uses the probe. This also repeats a failed save, at most
        once in `retry` seconds.
        """
        with self.lock:
            self.refresh()
            if self.unsaved and not self.retired and time.monotonic() > self._next_try:
                self._next_try = time.monotonic() + retry
                self.update(lambda state: state)
            overtaken, self._overtaken = self._overtaken, False
        return overtaken

    def note(self, step: Step) -> None:
        """Apply the function `step` to the state, and save the result. `RunDriver` uses this.

        Unlike `update`, this raises `SurveyError` if another notebook or computer has just changed
        the survey.
        """
        with self._latest(for_driver=True):
            self.update(step)

    def add_fetched(self, index: int, measurement: Measurement) -> None:
        """Save one fetched measurement, quickly even in a long survey.

        The report is rewritten at the next `update`.
        """
        with self._latest(for_driver=True) as before:
            # The user may have corrected these while the probe answered.
            now = before.measurements[index]
            measurement = replace(measurement, depth=now.depth, excluded=now.excluded)
            state = before.with_replaced(index, measurement)
            if now.waiting and self.file.append(state, encode_added(index, measurement)):
                self._known = state
            else:
                self._change(state)
                self._attempt(self.state_path, self._save_state)
            self._behind = self.lock.has_news = True

    def save(self) -> None:
        """Write the state file and the report, even if nothing has changed."""
        with self._latest() as state:
            self._save(state)

    def state_unsaved(self) -> bool:
        """Try a failed save again, and return whether the state is still unsaved."""
        if self.state_path in self.unsaved and not self.retired:
            with contextlib.suppress(SurveyError):
                self.save()
        return self.state_path in self.unsaved

    def warn_unsaved(self) -> None:
        """Give a warning for each file that could not be saved."""
        again = (
            "The survey continues, and the save will be tried again."
            if self._run
            else Message("Then ", Remedy("save", python="call save()"), ".")
        )
        for why in self.unsaved.values():
            warn(why, " ", again, code=NOT_SAVED)

    @contextlib.contextmanager
    def _latest(self, for_driver: bool = False) -> Iterator[SurveyState]:
        with self.lock:
            if self.retired:
                raise SurveyError(self.retired)
            with self.file.latest():
                self._take_in()
                if self.retired:
                    raise SurveyError(self.retired)
                if for_driver and self._overtaken:
                    raise SurveyError(
                        f"{self.state_path.name} was changed elsewhere just now. Try again."
                    )
                yield self.state

    def _take_in(self) -> bool:
        """Update this store after a version from another notebook or computer has been loaded.

        Return True if there was such a version.
        """
        if self.state is self._known or self.state == self._known:
            return False
        self._known, self._overtaken, self._behind = self.state, True, False
        if not self.file.unsaved:
            self.unsaved = {p: why for p, why in self.unsaved.items() if p != self.state_path}
        if self._run not in (None, self.state.run.identity):
            self.retired = (
                f"{self.state_path.name} has been changed elsewhere, and has another run now. "
                "Open the survey again."
            )
        self.lock.has_news = True
        return True

    def _change(self, state: SurveyState) -> None:
        if state != self.state or not state.revision:
            self.file.change(state)
            self._known = self.state

    def _save(self, state: SurveyState) -> None:
        self.lock.has_news = True
        self._change(state)
        self._change(with_report(self.state, self.report()))
        writes = [(self.state_path, self._save_state), (self.report_path, self._save_report)]
        # After a crash, an unfinished run is opened again and its report is rewritten. A finished
        # run may never be opened again, so its report is written first.
        for path, write in reversed(writes) if state.run.phase is Phase.DONE else writes:
            self._attempt(path, write)

    def _save_state(self) -> None:
        self._change(replace(self.state, report_behind=self.report_path in self.unsaved))
        try:
            self.file.save()
        finally:
            self._take_in()
        self._behind = False

    def _save_report(self, replace_edited: bool = True) -> None:
        report = self.report()
        # If a survey is open twice, neither store may mistake the other's report for a user's edit.
        self.folder.own_reports.add((self.report_path, checksum(report)))
        write_report(self.folder, self.report_path, report, self._is_our_report, replace_edited)

    def _is_our_report(self, data: bytes) -> bool:
        code = checksum(data)
        made_here = (self.report_path, code) in self.folder.own_reports
        if made_here or code in self.state.reports.split():
            return True
        opened = self._opened  # a release before version 3 of the state kept no checksums
        table = measurement_table(opened)
        return any(data == report_bytes(opened, table, symmetric) for symmetric in (False, True))

    def _table(self, state: SurveyState) -> pd.DataFrame:
        key, tabled = _what_shows(state), self._tabled
        if tabled is None or tabled[0] != key:
            tabled = self._tabled = key, measurement_table(state)
        return tabled[1]

    def _report(self, state: SurveyState) -> bytes:
        symmetric = self.configuration.value.preferences.symmetric_roll
        key, rendered = (_what_shows(state), symmetric), self._rendered
        if rendered is None or rendered[0] != key:
            rendered = self._rendered = key, report_bytes(state, self._table(state), symmetric)
        return rendered[1]

    def _attempt(self, path: Path, write: Callable[[], None]) -> None:
        paths = (self.state_path, self.report_path)  # a conflict may have moved them
        others = {
            other: why for other, why in self.unsaved.items() if other != path and other in paths
        }
        self._saving = True
        try:
            write()
        except SaveError as error:
            self.unsaved = others | {path: str(error)}
        else:
            self.unsaved = others
        finally:
            self._saving = False


def _what_shows(state: SurveyState) -> object:
    """Return the parts of the state that the table of measurements depends on."""
    runs = [(run.probe, run.calibration) for run in state.runs]
    names = state.hole, state.operator, state.company
    return names, state.limits, state.site, state.measurements, runs, state.edits
