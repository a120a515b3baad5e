"""Finding surveys among a folder's SurveyState files, without reading each file in full."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.stored.survey_state import (
    Outline,
    RunEntry,
    outline_of,
    read_survey_state,
    skim_survey_state,
)
from suntech.files.tables.decoding import read_bytes
from suntech.files.xml import MAX_BYTES
from suntech.protocol.characteristics import short_id
from suntech.survey.run import Phase
from suntech.survey.state import SurveyState
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import (
    RevisedFile,
    differs_from_spares,
    open_or_tell,
    restore_deleted,
    tell_of_rival,
)
from suntech.workspace.surveying.states import read_surveys
from suntech.workspace.surveying.store import STATE_FILES, SURVEYS, has_run_of

SurveyFile = RevisedFile[SurveyState]


def outlines(folder: Folder) -> dict[Path, Outline]:
    """Return a dict that maps the path of each survey file in the folder to a short summary.

    A demo lists only simulated surveys, and a real workspace lists only real surveys. This first
    restores any file that was deleted or replaced by an older version.
    """
    restore_deleted(folder, SURVEYS, STATE_FILES)
    found: dict[Path, Outline | None] = {}
    # Opening a file can create a conflict copy, so the search repeats until no file is new.
    while new := set(folder.path.glob(STATE_FILES)) - found.keys():
        found |= {path: _outline(folder, path) for path in sorted(new, key=_plainest_name)}
    return {path: o for path, o in found.items() if o and o.simulated == folder.simulated}


def latest_copy(folder: Folder, path: Path) -> Path:
    """Return the path of the latest version of a survey: the given file, or a copy in the folder.

    A warning is given if the folder has a version with changes that the given file lacks.
    """
    try:
        given = read_survey_state(path)
    except FileError:
        return path  # the caller opens the file, which repairs it or reports the error
    for other, outline in outlines(folder).items():
        if other == path or outline.runs[0].identity != given.identity:
            continue
        if (file := open_or_tell(folder, SURVEYS, other)) is None:
            continue
        is_included = SURVEYS.includes(given, file.record)
        if SURVEYS.includes(file.record, given) and not (
            is_included and path.parent == folder.path
        ):
            if not is_included:
                warn(f"{other.name} is a later version of {path.name}, so it is resumed instead.")
            path, given = other, file.record
        elif not is_included:
            warn(
                f"{other.name} is another version of this survey. It has changes that are not in "
                f"{path.name}."
            )
    return path


def is_under_way(folder: Folder, path: Path) -> bool:
    """Return whether the file holds a run that is still in progress.

    A run does not count if a copy of the file shows that the run has finished.
    """
    try:
        state = read_survey_state(path) if path.match(STATE_FILES) else None
    except FileError:
        return False
    if state is None or not state.under_way:
        return False
    unfinished = ProbeRuns(folder, state.run.probe, state.run.device).unfinished()
    return state.simulated != folder.simulated or any(file.path == path for file in unfinished)


def survey_list(folder: Folder) -> pd.DataFrame:
    """List the surveys in a folder. See `Workspace.surveys`."""
    ordered = sorted(
        outlines(folder).items(), key=lambda each: _recency(each[1].runs[-1]), reverse=True
    )
    rows = [
        (
            *(each.hole, each.mode, short_id(run.probe), run.started.replace(tzinfo=None)),
            *("reset" if each.cancelled else str(run.phase), each.measurements, path.name, path),
        )
        for path, each in ordered
        for run in each.runs[-1:]
    ]
    columns = ["hole", "mode", "probe", "started", "phase", "measurements", "name", "path"]
    return pd.DataFrame(rows, columns=columns)


def core_runs(folder: Folder, hole: str, files: Iterable[AnyPath]) -> pd.DataFrame:
    """Return the measurements of all the core runs of a hole. See `Workspace.core_runs`."""
    found = outlines(folder)
    states = (path for path in map(Path, files) if path.suffix.lower() == ".xml")
    found |= {path: outline_of(read_survey_state(path)) for path in states if path not in found}
    paths = [path for path, each in found.items() if (each.hole, each.mode) == (hole, "core")]
    if not paths:
        return pd.DataFrame()
    return read_surveys(paths)[0].sort_values(["depth", "time"], ignore_index=True)


class ProbeRuns:
    """The runs of one probe that are saved in a folder.

    `own` is the address that the probe reports, or None if that is unknown. `device` is the address
    that the scan found.
    """

    def __init__(self, folder: Folder, own: str | None, device: str) -> None:
        self._folder, self._outlines = folder, outlines(folder)
        # Copies of a run have the same start time. The highest of their serial numbers is used.
        self._copies: dict[object, list[Path]] = {}
        runs: dict[object, RunEntry] = {}
        for path, outline in self._outlines.items():
            for run in outline.runs:
                if device in (run.device, run.probe) if own is None else run.probe == own:
                    key = run.identity
                    self._copies.setdefault(key, []).append(path)
                    runs[key] = max(run, runs.get(key, run), key=_recency)
        self.runs = sorted(runs.values(), key=_recency, reverse=True)

    @property
    def serial(self) -> int:
        """The highest serial number of the probe's runs, or 0 if it has none."""
        return max((run.serial for run in self.runs), default=0)

    def unfinished(self) -> Iterator[SurveyFile]:
        """Yield the files of the probe's surveys that have a run in progress, latest first.

        A file is skipped if there is a better copy. A better copy has all the same measurements,
        and either is more complete or shows the run as finished.
        """
        for run in self.runs:
            if any(self._is_last(run, path, under_way=True) for path in self._paths(run)):
                files = self._files(run)
                for place, file in enumerate(files):
                    state = file.record
                    rivals = [f for i, f in enumerate(files) if i < place or not _is_open(f, run)]
                    if _is_open(file, run) and not any(has_run_of(f.record, state) for f in rivals):
                        yield file

    def current(self) -> SurveyFile | None:
        """Return the file of the survey to continue with this probe, or None.

        This is the probe's unfinished survey, or else its latest survey. The result is None if
        there is no survey, or if the latest survey was later resumed with another probe.
        """
        if (file := next(self.unfinished(), None)) is not None:
            return file
        for run in self.runs:
            if files := [file for file in self._files(run) if not _is_open(file, run)]:
                return files[0] if files[0].record.run.identity == run.identity else None
        return None

    def reports_behind(self) -> list[Path]:
        """Return the state files of the finished surveys whose report could not be saved."""
        paths = (p for run in self.runs for p in self._paths(run) if self._is_last(run, p, False))
        return [path for path in paths if self._outlines[path].report_behind]

    def _paths(self, run: RunEntry) -> list[Path]:
        return self._copies[run.identity]

    def _is_last(self, run: RunEntry, path: Path, under_way: bool) -> bool:
        outline = self._outlines[path]
        last = outline.runs[-1]
        going = last.phase is not Phase.DONE and not outline.cancelled
        return last.identity == run.identity and going == under_way

    def _files(self, run: RunEntry) -> list[SurveyFile]:
        """Open the files that contain this run, with the most complete first.

        The user is warned if the files disagree.
        """
        opened = (open_or_tell(self._folder, SURVEYS, path) for path in self._paths(run))
        files = sorted(filter(None, opened), key=lambda f: SURVEYS.rank(f.record), reverse=True)
        for other in files[1:]:
            if not SURVEYS.includes(files[0].record, other.record):
                tell_of_rival(self._folder, files[0].path, other.path)
        return files


def _is_open(file: SurveyFile, run: RunEntry) -> bool:
    """Return whether the run is still in progress in this file."""
    return file.record.under_way and file.record.run.identity == run.identity


def _recency(run: RunEntry) -> tuple[float, int]:
    # Before version 3 of the state, each folder counted its own serial numbers from 1.
    return max(run.serial, run.started.timestamp()), run.serial


def _plainest_name(path: Path) -> tuple[int, str]:
    return len(path.name), path.name


def _outline(folder: Folder, path: Path) -> Outline | None:
    try:
        data = read_bytes(path, limit=MAX_BYTES)
    except FileError:
        data = b""
    if (outline := skim_survey_state(data)) and not differs_from_spares(folder, path, data):
        return outline
    return outline_of(file.record) if (file := open_or_tell(folder, SURVEYS, path)) else None
