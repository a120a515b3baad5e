"""Check each station, and replace the azimuths that magnetic rock has disturbed.

The new azimuths are interpolated from undisturbed stations. This is called bridging.
"""

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, warn
from suntech.hole import arcs, checks, tables
from suntech.hole.arcs import Mask
from suntech.hole.checks import Tolerances
from suntech.hole.collars import shots_from_collars
from suntech.hole.north import Date, Site, fields_by_row
from suntech.hole.places import with_places
from suntech.hole.stations import Shots, combine, sort_shots
from suntech.hole.steel.correction import find_interference
from suntech.hole.trajectory import Course, path_of
from suntech.orientation.angles import angle_between, wrap_360

_USUAL = Tolerances()
FEWEST_STATIONS = 4  # that a hole needs to be checked against its own median


def check_stations(
    measurements: pd.DataFrame,
    collars: pd.DataFrame | None = None,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _USUAL,
) -> pd.DataFrame:
    """Work out the path of each hole, and check each of its stations.

    The expected field strength and field dip are `field` and `field_dip`, if you give them.
    Otherwise they come from the model of the Earth's field at `site`. With no site, they are the
    medians of the values that were measured in the hole.

    A station is "not checked" if no check could be made, or if a check that you asked for could not
    be made. You ask for a check when you give `field`, `field_dip` or your own limit for that
    check. If you give `site`, at least one of the field strength and the field dip must be checked.
    A direction from a collar is "not checked", and so is a station below a gap of over 200 m.

    A dogleg over a short interval fails only if the hole turns by more than the limit plus an
    allowance for the probe's own error (`scatter` in `Tolerances`). The turn is tested over the
    interval, and over the 6 m and the 30 m of hole around the interval.

    Parameters
    ----------
    measurements : pandas.DataFrame
        The measurements, as for `desurvey`.
    collars : pandas.DataFrame, optional
        The collars, as for `desurvey`.
    site : Site, optional
        The place, for the model of the Earth's field.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    field, field_dip : float, optional
        The expected field in µT, and its dip in degrees below horizontal. Each overrides the value
        that the model of the Earth's field gives for the site.
    tolerances : Tolerances, optional
        The limits of the checks. The default is ``Tolerances()``.

    Returns
    -------
    pandas.DataFrame
        The columns of `desurvey`, and those that follow.

        - `gravity_error`, `field_error`, `field_dip_error`: the measured value minus the expected
          value, for the worst shot that is used. NaN if the table has no such values.
        - `expected_field`, `expected_field_dip`, and their source `expected_from`.
        - `repeat_difference`: the largest angle between two shots of one run, including flagged
          shots.
        - `in_out_difference`: the angle between the run in and the run out. Without a `direction`
          column, they are told apart by how the depth changes with time.
        - `steel`: what `find_interference` says about the station's run. `steel_code` gives the
          finding, or its reason, as a code. `steel_degrees` and `steel_metres` are the effect of
          steel that is not corrected. Steel that fails the check also gives a warning.
        - `problems`: the checks that failed, as text.
        - `not_checked`: the checks that were turned off, had no value, or had nothing to compare
          with.
        - `verdict`: "failed", "flagged", "not checked" or "passed". `ok` is true for "passed".

    Raises
    ------
    DataError
        If a column is missing, no row has a depth, or the model needs a date that is missing.
    """
    require(measurements, ["depth", "dip", "azimuth"], "Following a hole")
    measurements = tables.without_excluded(measurements, warn)
    if site is not None:
        measurements = with_places(measurements, collars, site)
    shots = shots_from_collars(measurements, collars, warn)
    stations = combine(shots, warn)
    path = path_of(stations, collars, warn)
    among = stations.used | (stations.count == 0)[shots.station]
    expected, source, thin = _expected(shots, site, date, field, field_dip)
    for name, value in {"gravity": np.ones(len(among)), **expected}.items():
        error = np.where(among, shots.values(name) - value, np.nan)
        high, low = (pick.reduceat(error, shots.starts) for pick in (np.fmax, np.fmin))
        path[f"{name}_error"] = np.where(high >= -low, high, low)
    for name, values in expected.items():
        path[f"expected_{name}"] = values[stations.first]
    path["expected_from"] = source[stations.first]

    outward = _outward(shots)
    path["repeat_difference"] = _widest_repeat(shots, outward)
    runs = [combine(shots, tables.ignore, among=run) for run in (~outward, outward)]
    apart = angle_between(runs[0].direction, runs[1].direction, axis=0)
    path["in_out_difference"] = np.where(runs[0].count * runs[1].count > 0, apart, np.nan)

    def measure(column: str, limit: float) -> checks.Check:
        return checks.Check(np.abs(numbers(path, column)) > limit, np.isnan(numbers(path, column)))

    found = find_interference(
        measurements, site=site, date=date, field=field, field_dip=field_dip, collars=collars
    )
    steel, columns = checks.steel(stations, found, tolerances.steel)
    made = {
        "gravity": measure("gravity_error", tolerances.gravity),
        "field": measure("field_error", tolerances.field),
        "field_dip": measure("field_dip_error", tolerances.field_dip),
        "dogleg": checks.dogleg(stations, numbers(path, "dogleg"), tolerances),
        "repeat": measure("repeat_difference", tolerances.repeat),
        "in_out": measure("in_out_difference", tolerances.in_out),
        "steel": steel,
    }
    for name, few in thin.items():
        made[name].no_data[few[stations.first]] = True
    asked = {
        name for name, value in zip(thin, (field, field_dip), strict=True) if value is not None
    }
    verdicts = checks.verdicts(stations, made, tolerances, asked, any_field=site is not None)
    return path.assign(**columns, **verdicts)


def bridge(
    measurements: pd.DataFrame,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _USUAL,
) -> pd.DataFrame:
    """Replace each magnetically disturbed azimuth with one from its clean neighbours.

    A shot is disturbed if it has the flag M*, or if its field or field dip fails as in
    `check_stations`. It gets the azimuth of the arc between the nearest clean stations above and
    below it. A missing azimuth is filled in the same way. If there is a clean station on one side
    only, its azimuth is used, with a warning. Dips never change. Excluded measurements are not
    bridged, and are not used as neighbours.

    Correct for steel first. Then the neighbours are right, and the steel is not mistaken for
    magnetic rock.

    Parameters
    ----------
    measurements : pandas.DataFrame
        The measurements, as for `desurvey`.
    site : Site, optional
        The place, for the model of the Earth's field.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    field, field_dip : float, optional
        The expected field in µT, and its dip in degrees below horizontal. Each overrides the value
        that the model of the Earth's field gives for the site.
    tolerances : Tolerances, optional
        The limits of the checks. The default is ``Tolerances()``.

    Returns
    -------
    pandas.DataFrame
        The measurements with the new `azimuth`. `bridged` marks the rows that changed, and
        `azimuth_measured` keeps every original azimuth.

    Raises
    ------
    DataError
        If a column is missing, or if the table has positions already.
    """
    table = _unbridged(measurements)
    shots = sort_shots(table, tables.ignore)
    expected, *_ = _expected(shots, site, date, field, field_dip)
    seen = np.isfinite(shots.values("field")) | np.isfinite(shots.values("field_dip"))
    blind = shots.names[np.setdiff1d(shots.hole, shots.hole[seen])]
    if (site, field, field_dip) != (None, None, None) and len(blind):
        warn(
            f"No field was recorded in {tables.name_holes(blind)}, so the check for magnetic rock "
            "was not made. Only flagged and missing azimuths are bridged there."
        )
    disturbed = tables.has_flag(shots.table, "M*")[shots.rows]
    disturbed |= np.isnan(shots.azimuth) & ~arcs.is_vertical(shots.dip)
    for name, values in expected.items():
        disturbed |= np.abs(shots.values(name) - values) > getattr(tolerances, name)
    moving = tables.has_flag(shots.table, "!", "?")[shots.rows]
    moving |= np.abs(shots.values("gravity") - 1) > tolerances.gravity

    clean = combine(shots, tables.ignore, among=~disturbed & ~moving)
    known = clean.count > 0
    direction = clean.direction[:, known]
    hole, depth = shots.hole[shots.starts][known], shots.depth[shots.starts][known]
    course = Course(hole, depth, direction, np.zeros_like(direction))
    wanted = np.flatnonzero(disturbed & np.isfinite(shots.dip) & ~shots.dips_only[shots.hole])
    hole, depth = shots.hole[wanted], shots.depth[wanted]
    rows = np.flatnonzero(~tables.is_excluded(table))[shots.rows[wanted]]
    dip, between = arcs.dip_and_azimuth(course.at(hole, depth)[1])
    done = np.isfinite(between) & ~arcs.is_vertical(dip)
    if not done.all():
        warn(
            "Not bridged, because the hole has no clean azimuth: "
            f"{tables.name_rows(table, rows[~done])}. Check the expected field and tolerances."
        )
    upper, lower, _ = course.neighbours(hole[done], depth[done])
    if (held := (upper == lower) & (np.abs(course.depth[upper] - depth[done]) > 1e-6)).any():
        warn(
            "Bridged from one side only, by copying the nearest clean azimuth: "
            f"{tables.name_rows(table, rows[done][held])}."
        )

    azimuth, bridged = numbers(table, "azimuth").copy(), np.zeros(len(table), dtype=bool)
    measured, corrected = azimuth.copy(), tables.is_marked(table, "corrected")
    if "azimuth_measured" in table.columns:
        measured[corrected] = numbers(table, "azimuth_measured")[corrected]
    azimuth[rows[done]], bridged[rows[done]] = between[done], True
    return table.assign(
        azimuth=azimuth,
        azimuth_measured=measured,
        bridged=bridged,
        north_reference=tables.north_of(table),
    )


def _unbridged(table: pd.DataFrame) -> pd.DataFrame:
    """Restore the azimuths that an earlier call of `bridge` replaced, so that it can run again."""
    require(table, ["depth", "dip", "azimuth"], "Bridging")
    if {"east", "north"} <= set(table.columns):
        raise DataError("This table has positions already. Call bridge first, then desurvey.")
    if "azimuth_measured" not in table.columns:
        return table
    measured, azimuth = numbers(table, "azimuth_measured"), numbers(table, "azimuth")
    if "azimuth_correction" in table.columns:
        turned = wrap_360(measured + numbers(table, "azimuth_correction"))
        measured = np.where(tables.is_marked(table, "corrected"), turned, measured)
    return table.assign(azimuth=np.where(tables.is_bridged(table), measured, azimuth))


def _expected(
    shots: Shots, site: Site | None, date: Date | None, field: float | None, field_dip: float | None
) -> tuple[dict[str, Floats], np.ndarray, dict[str, Mask]]:
    """Find the magnetic field that each shot should have measured.

    Returns three values:

    - a dict with the expected `field` and `field_dip` of each shot
    - a text for each shot, which names the source of the expected values
    - a dict of boolean arrays, which are true where an expected value is too unreliable for a
      check. This happens if the value is the median of a hole that has too few stations.
    """
    stated = {"field": (field, 1, 200, "µT"), "field_dip": (field_dip, -90, 90, "degrees")}
    model = None
    if site is not None and None in (field, field_dip):
        needed = shots.table.filter(items=list(stated)).notna().any(axis=1).to_numpy()
        model = fields_by_row(shots.table, site, date, needed).take(shots.rows)
    flagged = tables.has_flag(shots.table, "M*")[shots.rows]
    expected, sources = {}, []
    thin = {name: np.zeros(len(shots.rows), dtype=bool) for name in stated}
    for name, (value, low, high, unit) in stated.items():
        if value is not None:
            expected[name] = np.full(len(shots.rows), checked(value, name, low, high, unit))
            sources.append(np.full(len(shots.rows), "stated", dtype=object))
        elif model is not None:
            expected[name] = model[name].to_numpy()
            sources.append(model["model"].fillna("").to_numpy(dtype=object))
        else:
            # Each station counts once, so that many repeats in magnetic rock do not set the median.
            values = pd.Series(shots.mean(shots.values(name), ~flagged))
            by_hole = values.groupby(shots.hole[shots.starts])
            expected[name] = by_hole.transform("median").to_numpy()[shots.station]
            thin[name] = by_hole.transform("count").to_numpy()[shots.station] < FEWEST_STATIONS
            sources.append(np.full(len(shots.rows), "hole median", dtype=object))
    same = (field is None) == (field_dip is None)
    return expected, sources[0] if same else sources[0] + " and " + sources[1], thin


def _outward(shots: Shots) -> Mask:
    """Return whether each shot was taken on the way out of the hole."""
    table, time = shots.table, tables.times(shots.table)
    outward = np.zeros(len(shots.rows), dtype=bool)
    if time is not None:
        order = np.lexsort((time.rank(method="first").to_numpy()[shots.rows], shots.hole))
        hole = shots.hole[order]
        moves = np.sign(pd.Series(shots.station[order]).groupby(hole).diff()).replace(0, np.nan)
        outward[order] = moves.groupby(hole).ffill().groupby(hole).bfill() < 0
    if "direction" in table.columns:
        stated = table["direction"].take(shots.rows).astype(str).str.strip().str.lower()
        outward = np.where(stated.isin(["in", "out"]), stated == "out", outward)
    return outward


def _widest_repeat(shots: Shots, outward: Mask) -> Floats:
    """Return the largest angle between two shots of one run at each station.

    The angle is NaN at a station with no repeated shot.
    """
    widest = np.full(len(shots.starts), np.nan)
    usable = np.flatnonzero(shots.usable)
    station, run, direction = shots.station[usable], outward[usable], shots.direction[:, usable]
    a, gap = np.arange(len(usable)), 0
    while len(a):
        gap += 1
        a = a[a + gap < len(usable)]
        a = a[station[a] == station[a + gap]]
        pairs = a[run[a] == run[a + gap]]
        angles = angle_between(direction[:, pairs], direction[:, pairs + gap], axis=0)
        np.fmax.at(widest, station[pairs], angles)
    return widest
