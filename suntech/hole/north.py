"""Find the magnetic field at a site, and turn azimuths from one north to another.

True = magnetic + declination. Grid = true - convergence.
"""

import calendar
import datetime as dt
import math
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, Remedy, warn
from suntech.hole import tables
from suntech.hole.arcs import Mask, dip_and_azimuth
from suntech.hole.collars import collar_norths
from suntech.hole.grids import turned
from suntech.hole.places import places_of, with_places
from suntech.hole.site import RANGES, Site, grid_factors, require_site
from suntech.hole.ties import TIE
from suntech.orientation.angles import wrap_180, wrap_360

# Each World Magnetic Model covers five years. 2015v2 replaced 2015, which became inaccurate.
_MODELS = {2010: "2010", 2015: "2015v2", 2020: "2020", 2025: "2025"}
_MODEL_YEARS = 5
_IGRF_EPOCHS = range(1900, min(_MODELS) + 1, _MODEL_YEARS)
EARLIEST_CLOCK = 2005  # a computer whose clock was reset shows 1970, 1980 or 2000
_WEAK_FIELD = 6.0  # µT of horizontal field: the edge of the WMM's caution zone
_SAME_FIELD = 0.01  # degrees of longitude or latitude

Date = dt.date | str | float


@dataclass(frozen=True)
class MagneticField:
    """The Earth's magnetic field at a site, from a model.

    Attributes
    ----------
    declination : float
        Degrees from true north to magnetic north, east positive.
    field : float
        The strength in µT.
    field_dip : float
        Degrees below horizontal.
    model : str
        The name of the model.
    """

    declination: float
    field: float
    field_dip: float
    model: str


def magnetic_field(site: Site, date: Date) -> MagneticField:
    """Work out the Earth's magnetic field at a site on a date. It needs no network.

    Parameters
    ----------
    site : Site
        The place.
    date : date, str or float
        A date or time, text such as "2015-03-04", or a decimal year.

    Returns
    -------
    MagneticField
        The field. It comes from the International Geomagnetic Reference Field (IGRF) for dates from
        1900, and from the World Magnetic Model of that date from 2010 to 2030. For the five years
        after 2030, the last model is extended, with a warning.

    Raises
    ------
    DataError
        If no model covers the date.
    """
    require_site(site)
    year = _decimal_year(date)
    first, last = _IGRF_EPOCHS[0], max(_MODELS) + _MODEL_YEARS
    span = f"The magnetic models cover {first} to {last}"
    if not first <= year <= last + _MODEL_YEARS:
        raise DataError(
            f"{span}. The year {year:.0f} is too far outside that range. Check the date, or give "
            "the declination and the expected field yourself."
        )
    place = site.latitude, site.longitude, site.elevation / 1000
    found = _igrf(place, year) if year < min(_MODELS) else _wmm(place, year)
    if year > last:
        warn(f"{span}, so {found.model} was extended to {year:.1f}. Check the declination.")
    if (level := found.field * math.cos(math.radians(found.field_dip))) < _WEAK_FIELD:
        warn(
            f"The site is near a magnetic pole: the horizontal field is only "
            f"{level:.1f} µT, so magnetic azimuths are unreliable. Use a gyro there."
        )
    return found


def _wmm(place: tuple[float, float, float], year: float) -> MagneticField:
    from pygeomag import GeoMag

    name = _MODELS[max(epoch for epoch in _MODELS if epoch <= year)]
    model = GeoMag(
        coefficients_data=getattr(import_module(f"pygeomag.wmm.wmm_{name}"), f"WMM_{name}")
    )
    result = model.calculate(*place, year, allow_date_outside_lifespan=True)
    return MagneticField(result.d, result.f / 1000, result.i, model.model)


def _igrf(place: tuple[float, float, float], year: float) -> MagneticField:
    # The model is linear between its epochs, so one slow call serves every date at a place.
    vector = np.array([[np.interp(year, _IGRF_EPOCHS, axis)] for axis in _igrf_epochs(*place)])
    dip, declination = dip_and_azimuth(vector)
    strength = float(np.linalg.norm(vector)) / 1000
    return MagneticField(float(wrap_180(declination[0])), strength, float(dip[0]), "IGRF-14")


@lru_cache(maxsize=1024)
def _igrf_epochs(latitude: float, longitude: float, kilometres: float) -> Floats:
    """Return the IGRF's east, north and up components in nT, for every fifth year."""
    from ppigrf import igrf

    days = [dt.datetime(epoch, 1, 1) for epoch in _IGRF_EPOCHS]
    latitude = min(max(latitude, -89.9999), 89.9999)  # it divides by zero at a pole
    return np.array(igrf(longitude, latitude, kilometres, days)).reshape(3, -1)


def to_north(
    measurements: pd.DataFrame,
    north: str,
    *,
    site: Site | None = None,
    date: Date | None = None,
    declination: float | None = None,
    convergence: float | None = None,
    collars: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Turn azimuths so that they are from true, grid or magnetic north.

    The column `north_reference` records the north, so a table is never turned twice. A tie-in is
    turned by the same angle as the azimuths. If you ask for "grid" and the site has no grid, true
    north is used, with a warning.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Measurements or collars with `azimuth` in degrees. Measurements with no `north_reference`
        are from magnetic north.
    north : {"true", "grid", "magnetic"}
        The north to turn to.
    site : Site, optional
        The place, which gives the declination and the convergence.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", for holes that have no date. If every hole
        already has a `time`, this date is used instead of those times, so that you can correct a
        wrong clock. By default, each row uses the date that the table gives for it.
    declination : float, optional
        Degrees, east positive. It overrides the value that the model of the Earth's field gives for
        the site.
    convergence : float, optional
        Degrees from true north clockwise to grid north. It overrides the site's value.
    collars : pandas.DataFrame, optional
        If you give collars, each hole gets the declination and the convergence at its own collar.
        The collars need `longitude` and `latitude`, unless the site has a `crs`.

    Returns
    -------
    pandas.DataFrame
        The table with `azimuth` and any `azimuth_measured` turned, and with `north_reference`.
        `declination_applied` has the degrees that were added to magnetic azimuths.

    Raises
    ------
    DataError
        If the table has positions already, if its north is not stated, or if a site or a date is
        needed and missing.

    Examples
    --------
    >>> import suntech as st
    >>> table = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-11.csv"))
    >>> turned = st.hole.to_north(table, "true", declination=-1.5)
    >>> float(turned["declination_applied"].iloc[0])
    -1.5
    """
    require(measurements, ["azimuth"], "Turning to another north")
    order = tables.NORTHS[:3]
    choice(north, "north", order)
    if {"east", "north", "depth"} <= set(measurements.columns):
        raise DataError("This table has positions already. Call to_north first, then desurvey.")
    if site is not None:
        measurements = with_places(measurements, collars, site)
    norths = tables.row_norths(measurements)
    if "east" in measurements.columns and "depth" not in measurements.columns:
        norths = pd.Series(collar_norths(measurements))
        measurements = _with_plan_north(measurements)
    if (norths == "unstated").any():
        raise DataError(
            "Nothing says which north these azimuths are from. ",
            Remedy(
                "north",
                python="state it with north= when you read them, or in a north_reference column",
            ),
            ".",
        )

    # Magnetic to true is one step and true to grid the next; each row goes forward, back or not.
    now, wanted = norths.map(order.index).to_numpy(dtype=int), order.index(north)
    by_declination, by_convergence = (int(wanted > step) - (now > step) for step in (0, 1))
    turn = np.zeros(len(measurements))
    if len(rows := np.flatnonzero(by_declination)):
        if declination is not None:
            turn[rows] = checked(declination, "declination", -180, 180, "degrees east")
        elif site is not None:
            model = fields_by_row(measurements, site, date, by_declination != 0)
            turn[rows] = model["declination"].to_numpy()[rows]
        else:
            raise _needs_site(north, "declination")
        applied = np.where(by_declination > 0, turn, np.nan)
        kept = measurements.get("declination_applied", np.nan)
        measurements = measurements.assign(
            declination_applied=np.where(by_declination, applied, kept)
        )
        turn *= by_declination
    if by_convergence.any():
        if convergence is not None:
            turn -= by_convergence * checked(convergence, "convergence", *RANGES["convergence"])
        elif site is None:
            raise _needs_site(north, "convergence")
        elif site.has_grid:
            each, places = pd.factorize(np.array([1, 1j]) @ places_of(measurements, site))
            turn -= by_convergence * grid_factors(site, places.real, places.imag)[0][each]
        else:
            warn(
                "The site has no grid, so grid north is taken to be true north. The two norths "
                "can differ by several degrees. ",
                Remedy("crs", python="give the Site a crs"),
                ", or a convergence, which is 0 if the grid is on true north.",
            )

    changed = {}
    if set(TIE) <= set(measurements.columns):
        offsets = turned(numbers(measurements, TIE[0]), numbers(measurements, TIE[1]), -turn)
        changed = dict(zip(TIE[:2], offsets, strict=True))
    for name in measurements.columns.intersection(["azimuth", "azimuth_measured"]):
        azimuth = numbers(measurements, name).copy()
        valid = tables.is_azimuth(azimuth)  # a -999 must not be wrapped into a real direction
        azimuth[valid] = wrap_360(azimuth[valid] + turn[valid])
        changed[name] = azimuth
    return measurements.assign(**changed, north_reference=north)


def _needs_site(north: str, figure: str) -> DataError:
    remedy = Remedy("site", python=f"give site= or {figure}=")
    return DataError(f"Turning to {north} north needs the {figure}. ", remedy, ".")


def fields_by_row(
    table: pd.DataFrame, site: Site, date: Date | None, needed: Mask | None = None
) -> pd.DataFrame:
    """Work out the Earth's magnetic field for each row, on the day that the row was surveyed.

    Returns a table with a column for each attribute of `MagneticField`. The days come from
    `survey_days`.

    `needed` marks the rows that must have a day. By default, every row must have one. If such a row
    has no day, this function raises `DataError`. Any other row with no day gets NaN.
    """
    require_site(site)
    when, found_days = pd.factorize(survey_days(table, date))
    time = tables.times(table)
    if (
        time is not None
        and ((time.dt.year < EARLIEST_CLOCK) & ~tables.is_excluded(table) & (when >= 0)).any()
    ):
        early = f"The table has times from {time.min().year}. If the clock was wrong, "
        warn(early, Remedy("date", "2015-03-04"), " with the day of the survey.")
    days: list[Any] = [*found_days, date]
    if date is not None:
        when[when < 0] = len(found_days)
    else:
        names, hole = tables.hole_codes(table)
        if (undated := (when < 0) & (hole >= 0) & (True if needed is None else needed)).any():
            where = tables.name_holes(names[np.unique(hole[undated])])
            raise DataError(
                f"The table has no times for {where}. Fill in the time column, or ",
                Remedy("date", "2015-03-04"),
                " with the day of the survey.",
            )
    # The model is slow, and hardly changes over a kilometre, so close collars share one call.
    origin = np.array([site.longitude, site.latitude])
    steps = np.rint((places_of(table, site) - origin[:, None]) / _SAME_FIELD)
    cases = pd.MultiIndex.from_arrays([when, *steps])
    fields, distinct = [], cases[when >= 0].unique()
    for at, *step in distinct:
        longitude, latitude = origin + np.array(step) * _SAME_FIELD
        place = Site(np.clip(latitude, -90, 90), np.clip(longitude, -180, 360), site.elevation)
        fields.append(magnetic_field(place, days[at]))
    found = pd.DataFrame(fields, columns=list(MagneticField.__annotations__))
    found = found.astype(dict.fromkeys(found.columns.drop("model"), float))
    return found.reindex(distinct.get_indexer(cases)).reset_index(drop=True)


def survey_days(table: pd.DataFrame, date: Date | None) -> pd.Series:
    """Return the day on which each row was surveyed.

    A row with no date gets the first date of its hole, or else the date of its collar. If the
    result for a row is NaT, the caller must use the argument `date` for that row.
    """
    hole, time = tables.hole_codes(table)[1], tables.dates(table)
    day = pd.Series(pd.NaT, index=range(len(table)), dtype="datetime64[us]")
    if time is not None:
        day = time.dt.tz_localize(None).dt.normalize().reset_index(drop=True)
        day = day.fillna(day.groupby(hole).transform("min"))
    if date is None and "collar_date" in table.columns:
        day = day.fillna(table["collar_date"].reset_index(drop=True))
    day = day.mask(day.isna() & tables.is_excluded(table), day.min())
    # If every hole has a time, the user must have given the date to correct a wrong clock.
    if date is not None and (time := tables.times(table)) is not None:
        timed = np.isin(hole, hole[time.notna().to_numpy()]) | tables.is_excluded(table)
        day = day.mask(np.full(len(day), timed.all()))
    return day


def turn_collars(
    collars: pd.DataFrame, table: pd.DataFrame, north: str, site: Site | None, date: Date | None
) -> pd.DataFrame:
    """Convert the azimuth of each collar to `north`, if the collar states which north it uses.

    The conversion needs a date, because the declination changes with time. Each collar uses the
    first of these dates that is known:

    1. the collar's own date
    2. the first date of the collar's hole in `table`
    3. the argument `date`
    4. the earliest date in `table`
    """
    collars = _with_plan_north(collars)
    for name in collars.columns.intersection(["planned_azimuth", "azimuth"]):
        reference = name.replace("azimuth", "north_reference")
        norths, azimuth = collar_norths(collars, reference), numbers(collars, name).copy()
        turn = ~np.isin(norths, [north, "unstated"]) & np.isfinite(azimuth)
        if site is None or north == "unstated" or not turn.any():
            continue
        (names, hole), (own, codes) = tables.hole_codes(table), tables.hole_codes(collars)
        surveyed = survey_days(table, date)
        first = surveyed.groupby(hole).min().drop(index=-1, errors="ignore")
        days = first.reindex(tables.find_holes(own, names)[codes]).reset_index(drop=True)
        days = survey_days(collars, date).fillna(days)
        if date is None:
            days = days.fillna(surveyed.min())
        rows = collars.filter(items=["hole"])
        rows = rows.assign(azimuth=azimuth, north_reference=norths, date=days.array)[turn]
        azimuth[turn] = to_north(rows, north, site=site, date=date, collars=collars)["azimuth"]
        collars = collars.assign(**{name: azimuth, reference: np.where(turn, north, norths)})
    return collars


def _with_plan_north(collars: pd.DataFrame) -> pd.DataFrame:
    """Add the column `planned_north_reference`, if the collars have planned azimuths and lack it.

    The new column is a copy of the north of each collar. Call this before you convert the collars
    to another north.
    """
    if "planned_azimuth" in collars.columns and "planned_north_reference" not in collars.columns:
        return collars.assign(planned_north_reference=collar_norths(collars))
    return collars


def _decimal_year(date: Date) -> float:
    if isinstance(date, Real) and math.isfinite(date):
        return float(date)
    try:
        # Accept only ISO text, because 03/04/2015 could be either of two days.
        day = dt.datetime.fromisoformat(date.strip()) if isinstance(date, str) else date
        stamp = pd.Timestamp(day)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise DataError(f'{date!r} is not a date. Give one such as "2015-03-04".')
    return float(stamp.year + (stamp.day_of_year - 1) / (365 + calendar.isleap(stamp.year)))
