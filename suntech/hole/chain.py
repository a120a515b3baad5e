"""Work out and check the path of each hole. This module calls the steps in the right order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, has_values, require
from suntech.errors import DataError, Remedy, warn
from suntech.hole import arcs, quality, tables
from suntech.hole.checks import Tolerances
from suntech.hole.collars import collar_norths, collar_rows, stated, unstated_collars
from suntech.hole.north import Date, to_north, turn_collars
from suntech.hole.places import locate_collars, with_places
from suntech.hole.position.targets import with_plan
from suntech.hole.position.uncertainty import NOT_STATED, InstrumentErrors, position_uncertainty
from suntech.hole.quality import check_stations
from suntech.hole.site import Site, require_site
from suntech.hole.steel.correction import correct_interference
from suntech.hole.summary import warn_of_runs
from suntech.hole.ties import TieIn, with_tie_in
from suntech.progress import report_progress

_TOLERANCES = Tolerances()
_STATE = Remedy("north", python="state it with north= when you read them")


@dataclass(frozen=True)
class CheckedHoles:
    """The result of `check_holes`. Give its `path` to the exports and the plots.

    Attributes
    ----------
    measurements : pandas.DataFrame
        A row for each measurement that was given, including the excluded ones. If you asked for it,
        the azimuths are corrected for steel, bridged, and turned to another north.
    path : pandas.DataFrame
        A row for each station, with the columns of `check_stations` and `position_uncertainty`. It
        is empty if no measurement has a depth.
    collars : pandas.DataFrame or None
        The collars on the site's grid, or None if none were given.
    """

    measurements: pd.DataFrame
    path: pd.DataFrame
    collars: pd.DataFrame | None


def check_holes(
    measurements: pd.DataFrame | None,
    collars: pd.DataFrame | None = None,
    *,
    site: Site | None = None,
    date: Date | None = None,
    north: str | None = None,
    bridge: bool = False,
    correct_steel: bool = False,
    axes: str = "auto",
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _TOLERANCES,
    errors: InstrumentErrors = NOT_STATED,
    tie_in: TieIn = None,
) -> CheckedHoles:
    """Work out the path of each hole, check its stations, and give their uncertainty.

    The steps are: correct for steel (if asked), turn to `north`, bridge (if asked), desurvey, and
    check. If the collars state a direction or a plan, the path also has the columns of
    `distance_from_plan`.

    Parameters
    ----------
    measurements : pandas.DataFrame or None
        The measurements, as for `desurvey`. Give None if the holes have only collars.
    collars : pandas.DataFrame, optional
        The collars, as for `desurvey`. With a `site`, they may be in longitude and latitude.
    site : Site, optional
        The place and its grid. If the place of a hole's collar is known, the Earth's field and the
        grid's convergence are worked out at that collar.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    north : {"magnetic", "true", "grid"}, optional
        The north that the azimuths of the result are measured from. With a `site`, the default is
        grid north if the site has a grid, and true north if it has none. If you leave `north` out
        and the table's north is "unstated", the azimuths are not turned.
    bridge : bool, default False
        Whether to bridge the azimuths that are magnetically disturbed. See `hole.bridge`.
    correct_steel : bool, default False
        Whether to correct for steel that travels with the probe. See `hole.correct_interference`.
    axes : {"auto", "axial", "all"}, default "auto"
        Which parts of the steel's field to fit: "axial" is only the part along the probe, "all"
        adds the part across it, and "auto" decides from the readings.
    field, field_dip : float, optional
        The expected field in µT, and its dip in degrees below horizontal. Each overrides the value
        that the model of the Earth's field gives for the site.
    tolerances : Tolerances, optional
        The limits of the checks. The default is ``Tolerances()``.
    errors : InstrumentErrors, optional
        Your own figures for the survey's errors, from which the position uncertainty is worked out.
        By default, ISCWSA MWD revision 5 is used.
    tie_in : (east, north, down), or a dict of those by hole, optional
        The offset from the collar to the first station, in metres. It uses the same north as the
        result. See `desurvey`.

    Returns
    -------
    CheckedHoles
        The path, and the measurements and collars that it came from.

    Raises
    ------
    DataError
        If a column is missing, if the azimuths cannot be turned to `north`, or if `correct_steel`
        is asked for without sensor readings or a reference field.

    Examples
    --------
    >>> import suntech as st
    >>> table = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-11.csv"))
    >>> path = st.hole.check_holes(table, site=st.Site(-31.95, 115.86), bridge=True).path
    >>> path["north_reference"].iloc[0]
    'true'
    """
    if measurements is None:
        measurements = pd.DataFrame(columns=["hole", "depth", "dip", "azimuth"], dtype=float)
    require(measurements, ["dip", "azimuth"], "Checking holes")
    table = measurements if "depth" in measurements else measurements.assign(depth=np.nan)
    warn_of_runs(table)
    if site is not None:
        require_site(site)
        collars = None if collars is None else locate_collars(collars, site)
        table = with_places(table, collars, site)
    reference: dict[str, Any] = {"site": site, "date": date, "field": field, "field_dip": field_dip}

    report_progress(0, 4, "steps")
    if correct_steel:
        if not has_values(table, [*ACC, *MAG]):
            raise DataError(
                "Correcting for steel needs each shot's acc_ and mag_ readings. A SurveyReport "
                "does not have these readings. Use the survey's SurveyState file."
            )
        table = correct_interference(table, axes=axes, **reference)
    report_progress(1, 4, "steps")
    norths = set(tables.row_norths(table))
    if north is None and site is not None and "unstated" not in norths:
        north = "grid" if site.has_grid or norths == {"grid"} else "true"
    if north is not None:
        table = to_north(table, north, site=site, date=date)
    elif site is not None:
        warn(
            "Nothing says which north the azimuths are from, so they were not turned. ", _STATE, "."
        )
    if collars is not None and (len(table) or north):
        collars = turn_collars(collars, table, north or tables.north_of(table), site, date)

    used = tables.without_excluded(table, tables.ignore)
    if len(used) and not has_values(used, ["depth"]):
        warn("No measurement has a depth, so no positions can be worked out.")
        return CheckedHoles(table, position_uncertainty(check_stations(table[:0])), collars)
    report_progress(2, 4, "steps")
    if bridge:
        table = quality.bridge(table, tolerances=tolerances, **reference)
    report_progress(3, 4, "steps")
    table = with_tie_in(table, tie_in)
    path = check_stations(table, collars, tolerances=tolerances, **reference)
    if north == "grid" and norths - {"grid"} and collars is not None:
        _doubt_collars(path, collars)
    path = position_uncertainty(path, errors=errors, **reference)
    return CheckedHoles(table, path if collars is None else with_plan(path, collars), collars)


def _doubt_collars(path: pd.DataFrame, collars: pd.DataFrame) -> None:
    """Warn about each collar azimuth that the path uses with no stated north.

    The warning says that the azimuth is assumed to be measured from grid north.
    """
    # They usually are, but that is less sure when the survey itself was from another north.
    used = tables.is_marked(path, "from_collar") & ~arcs.is_vertical(path["dip"].to_numpy())
    tied = path["hole"][np.isfinite(stated(path, "tie_down"))]  # their collar's azimuth is not used
    names = pd.Index(path["hole"][used & ~path["hole"].isin(tied)].unique())
    if len(names):
        collars, rows = collar_rows(collars, names)
        if (unstated := collar_norths(collars)[rows] == "unstated").any():
            warn(unstated_collars(names[unstated], "grid"))
