"""Opening a saved survey with no probe."""

import contextlib
import os
from pathlib import Path

from suntech.errors import DataError, FileError
from suntech.files.atomic import AnyPath
from suntech.files.stored.survey_state import read_survey_state
from suntech.probe.clock import Clock
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import RevisedFile
from suntech.workspace.settings.configuration import ConfigurationFile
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
        The survey. Each correction is saved to its files at once.

    Raises
    ------
    FileError
        If the file is missing or damaged, and has no spare copy.
    DataError
        If the path is that of a CSV report.

    Examples
    --------
    >>> import suntech as st
    >>> with st.Workspace("site-7", demo=True) as ws:
    ...     survey = ws.start_survey(ws.scan()["address"][0], hole="DD-12")
    ...     name = survey.take_measurement()
    ...     measurements = survey.withdraw()
    >>> saved = st.workspace.open_survey(survey.state_path)
    >>> saved.rename(hole="DD-21")
    >>> saved.hole
    'DD-21'
    """
    path = state_file(state_path).resolve()
    simulated = path.name.startswith(f"{STATE_PREFIX}{SIMULATED}-")
    folder = Folder(path.parent, Clock(), simulated)
    file = read_file(folder, path)
    if file.record.simulated != simulated:  # the file has been renamed
        file = read_file(Folder(path.parent, Clock(), not simulated), path)
    return saved_survey(file, ConfigurationFile(file.folder))


def saved_survey(file: SurveyFile, configuration: ConfigurationFile) -> SavedSurvey:
    """Return the survey in a file, and rewrite its report if that is out of date."""
    store = SurveyStore(file, configuration, live=False)
    if store.report_path.exists():
        store.catch_up()
        store.warn_unsaved()
    return SavedSurvey(store)


def state_beside(path: Path) -> Path | None:
    """Return the state file that belongs to a SurveyReport or SurveyState file, or None."""
    kind, _, rest = path.stem.partition("-")
    state = path.with_name(f"{STATE_PREFIX}{rest}.xml")
    return state if kind in ("SurveyReport", "SurveyState") and state.is_file() else None


def state_file(state_path: AnyPath) -> Path:
    """Return the argument as a path. Raise `DataError` if it is a CSV file or is not a path."""
    if not isinstance(state_path, str | os.PathLike) or Path(state_path).suffix.lower() == ".csv":
        raise DataError(
            f"A survey is opened or resumed from its {STATE_PREFIX}...xml file, not {state_path}."
        )
    return Path(state_path).expanduser()


def read_file(folder: Folder, path: Path) -> SurveyFile:
    """Open the latest version of the survey in a file. Raise `FileError` if that fails."""
    # An unreadable file may belong to another program, so it is moved aside only if there is a
    # spare copy to replace it.
    if not (folder.spare(path).exists() or folder.save_copies(path)):
        read_survey_state(path)
    file = RevisedFile.open(folder, SURVEYS, path)
    return file or RevisedFile(folder, SURVEYS, path, read_survey_state(path))


def present_name(path: Path) -> str:
    """Return the name to give a file in a download or an email.

    If the survey's hole has been renamed, the result contains the hole's new name.
    """
    if (state := state_beside(path)) is not None:
        with contextlib.suppress(FileError):
            return name_with_hole(path, read_survey_state(state))
    return path.name
