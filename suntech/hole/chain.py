"""From measurements and collars to a checked path, with every step in its right order."""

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
    """What `check_holes` gives. Exports and plots take the `path`.

    `measurements` has a row for each one given, corrected, bridged and turned as asked. `path` is
    from `check_stations` and `position_uncertainty`, and is empty if no measurement has a depth.
    Excluded measurements are in `measurements`, but not in `path`. `collars` are on the site's
    grid.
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
    """Correct for steel and bridge if asked, turn to `north`, then desurvey and check.

    With a `site`, `north` is by default grid north if the site has a grid, or else true north.
    Azimuths from an unstated north stay as they are. Collars may be in longitude and latitude,
    and each hole gets the field and convergence at its own. `measurements` may be None, for holes
    that have only a collar. The other options are those of `correct_interference`,
    `check_stations` and `position_uncertainty`. Where the collars state a direction or a plan, the
    path also has the columns of `distance_from_plan`. `tie_in` is as for `desurvey`, on the north
    of the result.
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
                "has none: use the survey's SurveyState file."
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
    as_given = collars
    if collars is not None and (len(table) or north):
        collars = turn_collars(collars, table, north or tables.north_of(table), site, date)

    used = tables.without_excluded(table, tables.ignore)
    if len(used) and not has_values(used, ["depth"]):
        warn("No measurement has a depth, so no hole can be placed.")
        return CheckedHoles(table, position_uncertainty(check_stations(table[:0])), collars)
    report_progress(2, 4, "steps")
    if bridge:
        table = quality.bridge(table, tolerances=tolerances, **reference)
    report_progress(3, 4, "steps")
    table = with_tie_in(table, tie_in)
    path = check_stations(table, collars, tolerances=tolerances, **reference)
    if north == "grid" and norths - {"grid"} and as_given is not None:
        _doubt_collars(path, as_given)
    path = position_uncertainty(path, errors=errors, **reference)
    return CheckedHoles(table, path if collars is None else with_plan(path, collars), collars)


def _doubt_collars(path: pd.DataFrame, collars: pd.DataFrame) -> None:
    """A collar's azimuth is usually on the grid, but less surely where its survey was not."""
    used = tables.is_marked(path, "from_collar") & ~arcs.is_vertical(path["dip"].to_numpy())
    tied = path["hole"][np.isfinite(stated(path, "tie_down"))]  # their collar's azimuth is not used
    names = pd.Index(path["hole"][used & ~path["hole"].isin(tied)].unique())
    if len(names):
        collars, rows = collar_rows(collars, names)
        if (unstated := collar_norths(collars)[rows] == "unstated").any():
            warn(unstated_collars(names[unstated], "grid"))
