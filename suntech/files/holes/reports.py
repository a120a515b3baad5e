"""Many SurveyReports as one table."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from suntech.errors import DataError, FileError, Message, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import join_copies
from suntech.files.survey_report import KEPT_PREFIX, read_survey_report
from suntech.hole import tables

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_SAME_ROW = ["probe", "hole", "measurement", "depth", "time", "azimuth", "dip", "roll", "flags"]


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
    is an error, like a file given by name. A folder's `Kept-SurveyReport-` files, which were edited
    by hand, are skipped with a warning. Give such a file by name to read it.

    A measurement that is in two files, by its probe and time, counts once. The copy with more edits
    gives the hole and depth, a fetched row replaces an empty one, and differences get a warning.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(sources, Iterable) or isinstance(sources, pd.DataFrame):
        raise DataError(f"Give a folder or a list of files, not a {type(source).__name__}.")
    places = [Path(place) for place in sources]
    reports, names, skipped, kept = [], [], [], []
    for place in places:
        for path in _table_files(place) if place.is_dir() else [place]:
            if path != place and path.name.startswith(f"{KEPT_PREFIX}SurveyReport-"):
                kept += [path] * (path not in places)
                continue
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
                names.append(str(path))
                if report.empty:
                    warn(f"{path} has no measurements.")
    if kept:
        warn(
            "These reports were edited by hand and put aside, so they were skipped: "
            f"{tables.listing(kept)}. To read one, give it by name."
        )
    if skipped:
        warn("Skipped, as not readable as SurveyReports: ", tables.listing(skipped, Message))
    if not reports:
        where = ", ".join(map(str, places)) or "an empty list"
        raise FileError(f"There is no SurveyReport in {where}. Check the folder's name.")

    simulated = [r["file"][0] for r in reports if len(r) and r.attrs.get("simulated")]
    table = join_copies(reports, names, alike=_SAME_ROW)
    if 0 < len(simulated) < sum(not report.empty for report in reports):
        warn(f"Simulated reports are mixed with real ones: {tables.listing(simulated)}.")
    return table


def _table_files(folder: Path) -> list[Path]:
    # Hidden folders hold Jupyter's checkpoints; ~$ marks Excel's lock files.
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".csv", *_WORKBOOKS)
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )
