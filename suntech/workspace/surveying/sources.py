"""Surveys from files of several kinds: which kind a file is, joining them, and their site."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from suntech.errors import DataError, FileError, Remedy, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import Prefer, join_copies
from suntech.files.holes.reports import is_report
from suntech.files.survey_report import read_survey_report
from suntech.hole import tables
from suntech.hole.grids import MineGrid
from suntech.hole.places import collar_site
from suntech.hole.site import Site


def survey_kind(path: AnyPath, **reading: Any) -> Literal["state", "report", "table"]:
    """Whether a file is a SurveyState, a SurveyReport, or another package's table.

    Such a table can pass for a report, with its dips the wrong way up. So a report must have
    "SurveyReport" in its name, or name its probe.

    Parameters
    ----------
    path : path
        The file.
    **reading
        The options of `read_survey_report`, for a file that needs them.

    Returns
    -------
    str
        "state", "report" or "table".
    """
    if Path(path).suffix.lower() == ".xml":
        return "state"
    if "surveyreport" in Path(path).name.lower():
        return "report"
    # The order of day and month does not matter here, so either will do.
    for day_first in (True, False):
        with suppress(FileError), doubts_to(tables.ignore):
            reading["day_first"] = day_first
            table = read_survey_report(path, **reading)
            return "report" if is_report(Path(path), table) else "table"
    return "table"


def join_surveys(parts: Iterable[pd.DataFrame], *, prefer: Prefer = ()) -> pd.DataFrame:
    """Tables of measurements as one. A measurement that is in two of them counts once.

    A measurement is known by its probe and time, or else by its hole, depth, run and date. The
    table that has more of the survey's edits gives the hole and the depth, and otherwise a
    SurveyState's table does. A fetched row replaces an empty one. Differences get a warning.

    Parameters
    ----------
    parts : list of DataFrame
        Each is named by its `file` column, or else as "Table 1", "Table 2" and so on.
    prefer : path or list of paths, optional
        The names of the tables that count where versions differ, the most preferred first.

    Returns
    -------
    DataFrame
        All the columns of the tables, and each row's `run_id`.

    Raises
    ------
    DataError
        If there is no table.
    """
    if not (parts := list(parts)):
        raise DataError("Give at least one table of measurements.")
    return join_copies(parts, prefer=prefer)


def choose_site(
    surveyed: Site | None = None,
    collars: pd.DataFrame | None = None,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    crs: str | None = None,
    convergence: float | None = None,
    mine_grid: MineGrid | None = None,
) -> Site | None:
    """The site from what is known of it, or None. The arguments are those of `Site`.

    The place is the one given, or else that of the `surveyed` site, or else the collars'. A grid
    that is given replaces the whole of the surveyed site's.
    """
    grid: dict[str, Any] = {"crs": crs, "convergence": convergence, "mine_grid": mine_grid}
    grid = {name: value for name, value in grid.items() if value is not None}
    if latitude is not None and longitude is not None:
        if surveyed and not grid:
            return replace(surveyed, latitude=latitude, longitude=longitude)
        return Site(latitude, longitude, **grid)
    if (latitude, longitude) != (None, None):
        raise DataError("A site needs both its latitude and its longitude.")
    if surveyed and not grid:
        return surveyed
    if not surveyed and collars is not None and (crs or "longitude" in collars.columns):
        surveyed = collar_site(collars, crs, mine_grid=mine_grid)
        if not crs and "east" not in collars.columns:
            warn(
                "The collars are in degrees and there is no map grid, so east and north count from "
                f"latitude {surveyed.latitude:.6f}, longitude {surveyed.longitude:.6f}. ",
                "For a map, ",
                Remedy("crs"),
                ".",
            )
    if surveyed:
        return Site(surveyed.latitude, surveyed.longitude, surveyed.elevation, **grid)
    if grid:
        remedy = Remedy("site", python="give latitude= and longitude=, or crs= and collars")
        raise DataError("A grid needs a site. ", remedy, ".")
    return None
