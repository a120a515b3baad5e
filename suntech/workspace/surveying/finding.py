"""Finding surveys among the state files of a folder, without reading them all whole."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.survey_state import (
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
    """Every survey of the folder's kind, after any that were deleted or put back are restored."""
    restore_deleted(folder, SURVEYS, STATE_FILES)
    found: dict[Path, Outline | None] = {}
    # Opening a file can put a conflict copy beside it, which the next round finds.
    while new := set(folder.path.glob(STATE_FILES)) - found.keys():
        found |= {path: _outline(folder, path) for path in sorted(new, key=_plainest_name)}
    return {path: o for path, o in found.items() if o and o.simulated == folder.simulated}


def latest_copy(folder: Folder, path: Path) -> Path:
    """The folder's file of the same survey if that is a later version, or else the one given.

    Warns if the folder has a version with changes that the given one lacks.
    """
    try:
        given = read_survey_state(path)
    except FileError:
        return path  # opening it says why, or mends it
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
            warn(f"{other.name} is another version of this survey, with changes that it lacks.")
    return path


def is_under_way(folder: Folder, path: Path) -> bool:
    """Whether the file is the state of a run that has not finished, in this or another copy."""
    try:
        state = read_survey_state(path) if path.match(STATE_FILES) else None
    except FileError:
        return False
    if state is None or not state.under_way:
        return False
    unfinished = ProbeRuns(folder, state.run.probe, state.run.device).unfinished()
    return state.simulated != folder.simulated or any(file.path == path for file in unfinished)


def survey_list(folder: Folder) -> pd.DataFrame:
    """See `Workspace.surveys`."""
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
    """See `Workspace.core_runs`."""
    found = outlines(folder)
    states = (path for path in map(Path, files) if path.suffix.lower() == ".xml")
    found |= {path: outline_of(read_survey_state(path)) for path in states if path not in found}
    paths = [path for path, each in found.items() if (each.hole, each.mode) == (hole, "core")]
    if not paths:
        return pd.DataFrame()
    return read_surveys(paths)[0].sort_values(["depth", "time"], ignore_index=True)


class ProbeRuns:
    """One probe's runs in a folder, as they are now.

    `own` is the address that the probe reports, if known; `device` is the one from the scan.
    """

    def __init__(self, folder: Folder, own: str | None, device: str) -> None:
        self._folder, self._outlines = folder, outlines(folder)
        # Copies of a run share its start, and the latest of their serial numbers counts.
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
        """The highest serial number so far."""
        return max((run.serial for run in self.runs), default=0)

    def unfinished(self) -> Iterator[SurveyFile]:
        """The surveys whose run is still under way, latest first.

        A copy does not count if another copy has all its measurements, and got further.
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
        """The survey to carry on with: an unfinished one first, and otherwise the latest.

        None if the latest has since been resumed with another probe.
        """
        if (file := next(self.unfinished(), None)) is not None:
            return file
        for run in self.runs:
            if files := [file for file in self._files(run) if not _is_open(file, run)]:
                return files[0] if files[0].record.run.identity == run.identity else None
        return None

    def reports_behind(self) -> list[Path]:
        """The finished surveys whose report could not be saved."""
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
        """The copies that have this run, the furthest first. Says so if they disagree."""
        opened = (open_or_tell(self._folder, SURVEYS, path) for path in self._paths(run))
        files = sorted(filter(None, opened), key=lambda f: SURVEYS.rank(f.record), reverse=True)
        for other in files[1:]:
            if not SURVEYS.includes(files[0].record, other.record):
                tell_of_rival(self._folder, files[0].path, other.path)
        return files


def _is_open(file: SurveyFile, run: RunEntry) -> bool:
    """Whether this copy has that run under way."""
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
