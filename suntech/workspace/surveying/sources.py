"""Telling which kind of survey a file holds, joining surveys, and choosing their site."""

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
from suntech.files.maker.survey_report import read_survey_report
from suntech.hole import tables
from suntech.hole.grids import MineGrid
from suntech.hole.places import collar_site
from suntech.hole.site import Site


def survey_kind(path: AnyPath, **reading: Any) -> Literal["state", "report", "table"]:
    """Find whether a file is a SurveyState, a SurveyReport, or another program's table.

    Another program's table can look like a report, but have the opposite sign of dip. So a file
    counts as a report only if it has "SurveyReport" in its name, or if it names its probe.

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
    """Join tables of measurements. A measurement that is in several tables is counted once.

    A measurement is identified by its probe and time, or else by its hole, depth, run and date. Its
    hole and depth come from the table that has more of the survey's corrections. If no table has
    more corrections, the hole and depth come from the table that was read from a SurveyState file.
    A fetched row replaces an empty row. A warning is given if the tables disagree.

    Parameters
    ----------
    parts : list of DataFrame
        The tables. Each is named by its `file` column, or else as "Table 1", "Table 2" and so on.
    prefer : path or list of paths, optional
        The names of the tables to use where versions disagree, with the most preferred first.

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
    """Make a site from the given values, the survey's own site and the collars.

    The position is the given `latitude` and `longitude`, or else the position of the site
    `surveyed`, or else that of the collars. If you give `crs`, `convergence` or `mine_grid`, the
    grid of that site is not used.

    Parameters
    ----------
    surveyed : Site, optional
        The site that is saved with the surveys, as returned by `read_surveys`.
    collars : pandas.DataFrame, optional
        The collars, as returned by `files.read_collars`. They give a position only if they have a
        `longitude` column, or if `crs` is given.
    latitude, longitude : float, optional
        The position of the site, in degrees, positive north and east.
    crs : str, optional
        The map grid, such as "EPSG:28351".
    convergence : float, optional
        The grid convergence in degrees, as in `Site`.
    mine_grid : MineGrid, optional
        The mine's local grid.

    Returns
    -------
    Site or None
        The site, or None if no position is known.

    Raises
    ------
    DataError
        If only one of `latitude` and `longitude` is given, or if a grid is given with no position.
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
                "The collars are in degrees and there is no map grid, so east and north are "
                f"measured from latitude {surveyed.latitude:.6f}, longitude "
                f"{surveyed.longitude:.6f}. ",
                "For a map, ",
                Remedy("crs"),
                ".",
            )
    if surveyed:
        return Site(surveyed.latitude, surveyed.longitude, surveyed.elevation, **grid)
    if grid:
        remedy = Remedy("site", python="give latitude= and longitude=, or crs= and collars")
        raise DataError("A grid needs a site, because the position must be known. ", remedy, ".")
    return None
