"""Many SurveyReports as one table."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from suntech.errors import DataError, FileError, Message, warn
from suntech.files.atomic import AnyPath
from suntech.files.survey_report import read_survey_report
from suntech.hole import tables

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_SAME_SHOT = ["probe", "hole", "measurement", "depth", "time", "azimuth", "dip", "roll", "flags"]


def read_survey_reports(
    source: AnyPath | Iterable[AnyPath],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a folder of SurveyReports, or several files and folders, as one table.

    The columns and options are those of `read_survey_report`, and `file` gives each row's source.
    Folders are searched with their subfolders. A CSV file or workbook found there that cannot be
    read as a report is skipped and named in a warning. A CSV file with "SurveyReport" in its name
    is an error, like a file given by name. Measurements copied in two files count once.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(sources, Iterable) or isinstance(sources, pd.DataFrame):
        raise DataError(f"Give a folder or a list of files, not a {type(source).__name__}.")
    reports, skipped, places = [], [], [Path(place) for place in sources]
    for place in places:
        for path in _table_files(place) if place.is_dir() else [place]:
            is_book = path.suffix.lower() in _WORKBOOKS
            try:
                report = read_survey_report(
                    path,
                    sheet=sheet if is_book else None,
                    encoding=encoding,
                    decimal=decimal,
                    day_first=day_first,
                )
            except FileError as error:
                if path == place or ("surveyreport" in path.name.lower() and not is_book):
                    raise
                skipped.append(error)
            else:
                reports.append(report.assign(file=str(path)))
                if report.empty:
                    warn(f"{path} has no measurements.")
    if skipped:
        warn("Skipped, as not readable as SurveyReports: ", tables.listing(skipped, Message))
    if not reports:
        where = ", ".join(map(str, places)) or "an empty list"
        raise FileError(f"There is no SurveyReport in {where}. Check the folder's name.")

    table = pd.concat([report for report in reports if len(report)] or reports, ignore_index=True)
    origin = pd.Series(range(len(reports))).repeat([len(r) for r in reports]).reset_index(drop=True)
    first = origin.groupby([table[name] for name in _SAME_SHOT], dropna=False).transform("first")
    if (copied := origin != first).any():
        files = tables.listing(list(table["file"][copied].unique()))
        warn(f"{copied.sum():,} measurements that an earlier file also has were left out: {files}.")
        table = table[~copied].reset_index(drop=True)
    simulated = [r["file"][0] for r in reports if len(r) and r.attrs.get("simulated")]
    if 0 < len(simulated) < table["file"].nunique():
        warn(f"Simulated reports are mixed with real ones: {tables.listing(simulated)}.")
    table.attrs = {"simulated": bool(simulated)}
    return table


def _table_files(folder: Path) -> list[Path]:
    # Hidden folders hold Jupyter's checkpoints; ~$ marks Excel's lock files.
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".csv", *_WORKBOOKS)
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )
