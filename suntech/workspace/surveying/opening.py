"""Opening a saved survey with no probe."""

import contextlib
import os
from pathlib import Path

from suntech.errors import DataError, FileError
from suntech.files.atomic import AnyPath
from suntech.files.survey_state import read_survey_state
from suntech.probe.clock import Clock
from suntech.workspace.configuration import ConfigurationFile
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import RevisedFile
from suntech.workspace.surveying.finding import SurveyFile
from suntech.workspace.surveying.saved import SavedSurvey, name_with_hole
from suntech.workspace.surveying.store import STATE_PREFIX, SURVEYS, SurveyStore


def open_survey(state_path: AnyPath) -> SavedSurvey:
    """Open a survey to look at it and correct it. It needs no probe and no workspace.

    Parameters
    ----------
    state_path : str or path
        The survey's `SurveyState-...xml` file. Its report is kept beside it.

    Returns
    -------
    SavedSurvey

    Raises
    ------
    FileError
        If the file is missing or damaged, and has no spare copy.
    """
    path = state_file(state_path).resolve()
    simulated = path.name.startswith(f"{STATE_PREFIX}{SIMULATED}-")
    folder = Folder(path.parent, Clock(), simulated)
    file = read_file(folder, path)
    if file.record.simulated != simulated:  # it has been renamed
        file = read_file(Folder(path.parent, Clock(), not simulated), path)
    return saved_survey(file, ConfigurationFile(file.folder))


def saved_survey(file: SurveyFile, configuration: ConfigurationFile) -> SavedSurvey:
    """The survey in that file. A report of ours that is out of date is written again."""
    store = SurveyStore(file, configuration, live=False)
    if store.report_path.exists():
        store.catch_up()
        store.warn_unsaved()
    return SavedSurvey(store)


def state_beside(path: Path) -> Path | None:
    """The state file that goes with a SurveyReport or SurveyState file, if it is there."""
    kind, _, rest = path.stem.partition("-")
    state = path.with_name(f"{STATE_PREFIX}{rest}.xml")
    return state if kind in ("SurveyReport", "SurveyState") and state.is_file() else None


def state_file(state_path: AnyPath) -> Path:
    """The path, unless it is plainly not that of a SurveyState file."""
    if not isinstance(state_path, str | os.PathLike) or Path(state_path).suffix.lower() == ".csv":
        raise DataError(
            f"A survey is opened or resumed from its {STATE_PREFIX}...xml file, not {state_path}."
        )
    return Path(state_path).expanduser()


def read_file(folder: Folder, path: Path) -> SurveyFile:
    """The latest version of the survey in a file of that folder, or a `FileError`."""
    # A damaged file is set aside only if a spare copy can take its place: it may not be ours.
    if not (folder.spare(path).exists() or folder.save_copies(path)):
        read_survey_state(path)
    file = RevisedFile.open(folder, SURVEYS, path)
    return file or RevisedFile(folder, SURVEYS, path, read_survey_state(path))


def present_name(path: Path) -> str:
    """A file's name for a download or an email. That of a renamed hole has the new name in it."""
    if (state := state_beside(path)) is not None:
        with contextlib.suppress(FileError):
            return name_with_hole(path, read_survey_state(state))
    return path.name
