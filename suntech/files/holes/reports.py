"""Read many SurveyReport files, and the SurveyState files in the same folders, as one table."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.errors import DataError, FileError, Message, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import Prefer, join_copies
from suntech.files.holes.export import NORTH_COLUMN
from suntech.files.holes.measurements import measurement_table, warn_of
from suntech.files.maker.survey_report import KEPT_PREFIX, NO_FLAGS, read_survey_report
from suntech.files.stored.survey_state import read_survey_state
from suntech.hole import tables
from suntech.survey.state import SurveyState
from suntech.survey.verdicts import FIELD_UNDECIDED

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_survey_reports(
    source: AnyPath | Iterable[AnyPath],
    *,
    prefer: Prefer = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a folder of surveys, or several SurveyReports and folders, as one table.

    Folders are searched with their subfolders. The SurveyStates in them are read too, because they
    have the readings that most checks need. To get the site as well, use `workspace.read_surveys`.
    A file in a folder is skipped, with a warning, if it is not a survey. A `Kept-SurveyReport-`
    file is skipped too, because it was edited by hand. To read that file, give its own path.

    A measurement that is in two files is used once. Its hole and depth come from the file with more
    edits. A row whose shot was fetched replaces an empty row. You get a warning if the files
    differ.

    Parameters
    ----------
    source : path or list of paths
        SurveyReports and folders.
    prefer : path or list of paths, optional
        The files to use if versions of a survey differ, with your first choice first.
    sheet, encoding, decimal, day_first : optional
        As for `read_survey_report`.

    Returns
    -------
    DataFrame
        The columns of `read_survey_report`, with each row's `file` and `run_id`. Rows from a
        SurveyState have all the columns of `Survey.measurements`.

    Raises
    ------
    FileError
        If there is no survey, or a file cannot be read. In a folder, an unreadable file is an error
        only if it is a CSV file with "SurveyReport" in its name.
    """
    reading = {"encoding": encoding, "decimal": decimal, "day_first": day_first}
    states, reports = read_files(source, "report", sheet, **reading)
    parts = [measurement_table(state).assign(file=file) for file, state in states.items()]
    for part in parts:
        warn_of(part)
    return join_copies([*parts, *reports], prefer=prefer)


def is_report(path: Path, table: pd.DataFrame) -> bool:
    """Return True if the table is a SurveyReport, and not another kind of survey table.

    This matters because another kind of table may write dips with the opposite sign.
    """
    if NORTH_COLUMN in table.columns:  # one of our exports, which name the probe too
        return False
    return "surveyreport" in path.name.lower() or table.empty or bool((table["probe"] != "").any())


def read_files(
    source: AnyPath | Iterable[AnyPath], named: str, sheet: str | None = None, **reading: Any
) -> tuple[dict[str, SurveyState], list[pd.DataFrame]]:
    """Read the SurveyState and SurveyReport files in the given files and folders.

    Return two values: a dict of the SurveyStates by path, and a list of the report tables.

    `named` is "state" or "report". It says which kind of file to expect when `source` names a file
    directly. It does not apply to the files inside a folder.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(sources, Iterable) or isinstance(sources, pd.DataFrame):
        raise DataError(f"Give a folder or a list of files, not a {type(source).__name__}.")
    places = [Path(place) for place in sources]
    states, reports, skipped, kept = {}, [], list[object](), []
    for place in places:
        for path in _survey_files(place) if place.is_dir() else [place]:
            if path != place and path.name.startswith(f"{KEPT_PREFIX}SurveyReport-"):
                kept += [path] * (path not in places)
                continue
            is_book, said = path.suffix.lower() in _WORKBOOKS, list[Any]()
            try:
                if path.suffix.lower() == ".xml" or (path == place and named == "state"):
                    states[str(path)] = read_survey_state(path)
                    continue
                with doubts_to(said.append):
                    report = read_survey_report(path, sheet=sheet if is_book else None, **reading)
            except FileError as error:
                if path == place or ("surveyreport" in path.name.lower() and not is_book):
                    raise
                skipped.append(error)
                continue
            foreign = NORTH_COLUMN in report or NO_FLAGS in [message.code for message in said]
            if path != place and foreign and not is_report(path, report):
                skipped.append(f"{path} is another package's table, not a SurveyReport.")
                continue
            for message in said:
                if message.code != FIELD_UNDECIDED or not _has_state(report, states.values()):
                    warn(message)
            reports.append(report.assign(file=str(path)))
            if report.empty:
                warn(f"{path} has no measurements.")
    if kept:
        warn(
            "These reports were edited by hand and put aside, so they were skipped: "
            f"{tables.listing(kept)}. To read one of them, give its own path."
        )
    if skipped:
        warn(
            "These files were skipped, because they cannot be read as surveys: ",
            tables.listing(skipped, Message),
        )
    if not (states or reports):
        where = ", ".join(map(str, places)) or "an empty list"
        raise FileError(
            f"There is no SurveyReport in {where}, and no SurveyState. Check the folder's name."
        )
    return states, reports


def _has_state(report: pd.DataFrame, states: Iterable[SurveyState]) -> bool:
    """Return True if one of the SurveyStates has all the measurements that are in the report.

    Such a SurveyState also has the same notes about those measurements as the report.
    """
    own = (measurement_table(state) for state in states if (report["hole"] == state.hole).all())
    return any(report["time"].isin(table["time"]).all() for table in own)


def _survey_files(folder: Path) -> list[Path]:
    # Hidden folders hold Jupyter's checkpoints; ~$ marks Excel's lock files.
    found = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".csv", *_WORKBOOKS) or path.match("*SurveyState*.xml")
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )
    return sorted(found, key=lambda path: path.suffix.lower() != ".xml")  # SurveyStates first
