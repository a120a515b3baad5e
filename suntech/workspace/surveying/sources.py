"""Surveys from files of several kinds: which kind a file is, joining them, and their site."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from suntech.errors import DataError, FileError, Remedy, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import join_copies
from suntech.files.survey_report import read_survey_report
from suntech.hole import tables
from suntech.hole.grids import MineGrid
from suntech.hole.places import collar_site
from suntech.hole.site import Site


def survey_kind(path: AnyPath) -> Literal["state", "report", "table"]:
    """Whether a file is a SurveyState, a SurveyReport, or another package's table.

    Such a table can pass for a report, with its dips the wrong way up. So a report must have
    "SurveyReport" in its name, or name its probe.
    """
    if Path(path).suffix.lower() == ".xml":
        return "state"
    if "surveyreport" in Path(path).name.lower():
        return "report"
    try:
        with doubts_to(tables.ignore):
            probes = read_survey_report(path)["probe"]
    except FileError as error:
        # Only a report's dates are read, so that question is one for a report.
        asked = {remedy.argument for remedy in error.message.remedies}
        return "report" if "day_first" in asked and _names_probe(path) else "table"
    return "report" if (probes != "").any() else "table"


def _names_probe(path: AnyPath) -> bool:
    try:
        with doubts_to(tables.ignore):
            return bool((read_survey_report(path, day_first=True)["probe"] != "").any())
    except FileError:
        return False


def join_surveys(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Tables of measurements as one. A probe's shot that is in two of them counts once.

    A shot is known by its probe and time. The table that has more of the survey's edits gives the
    hole and the depth, and otherwise a SurveyState's table does. A fetched row replaces an empty
    one, whatever the order of the tables. Differences get a warning.
    """
    if not (parts := list(parts)):
        raise DataError("Give at least one table of measurements.")
    names = [_name(part, number) for number, part in enumerate(parts, 1)]
    table = join_copies(parts, names)
    if len({bool(part.attrs.get("simulated")) for part in parts if len(part)}) > 1:
        warn("Simulated surveys are mixed with others.")
    return table


def _name(part: pd.DataFrame, number: int) -> str:
    if "file" in part.columns and part["file"].nunique() == 1:
        return str(part["file"].iloc[0])
    kind = "SurveyState" if "status" in part.columns else "SurveyReport"
    return f"Table {number} (from a {kind})"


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
