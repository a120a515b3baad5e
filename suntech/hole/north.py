"""Where north is: a site's magnetic field, and turning azimuths from one north to another.

True = magnetic + declination. Grid = true - convergence.
"""

import calendar
import datetime as dt
import math
from dataclasses import dataclass
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.columns import numbers, require
from suntech.errors import DataError, Remedy, warn
from suntech.hole import tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.collars import collar_norths
from suntech.hole.places import places_of, with_places
from suntech.hole.site import RANGES, Site, grid_factors, require_site
from suntech.orientation.angles import wrap_360

# Each World Magnetic Model serves five years from its epoch. 2015v2 replaced a drifting 2015.
_MODELS = {2010: "2010", 2015: "2015v2", 2020: "2020", 2025: "2025"}
_MODEL_YEARS = 5
_SAME_FIELD = 0.01  # degrees of longitude or latitude

Date = dt.date | str | float


@dataclass(frozen=True)
class MagneticField:
    """The Earth's field at a site, by the named model.

    `declination` is degrees east of true north, `field` µT, `field_dip` degrees below horizontal.
    """

    declination: float
    field: float
    field_dip: float
    model: str


def magnetic_field(site: Site, date: Date) -> MagneticField:
    """The field at `site` by the World Magnetic Model of that date. Needs no network.

    `date` is a date or time, text such as "2015-03-04", or a decimal year. Up to five years
    beyond the models (2010 to 2030), the nearest is extended with a warning.
    """
    from pygeomag import GeoMag

    require_site(site)
    year = _decimal_year(date)
    first, last = min(_MODELS), max(_MODELS) + _MODEL_YEARS
    span = f"The magnetic models cover {first} to {last}"
    if not first - _MODEL_YEARS <= year <= last + _MODEL_YEARS:
        raise DataError(
            f"{span}, too far from {year:.0f}. Check the date, or give the declination and the "
            "expected field yourself."
        )
    name = _MODELS[max((epoch for epoch in _MODELS if epoch <= year), default=first)]
    model = GeoMag(
        coefficients_data=getattr(import_module(f"pygeomag.wmm.wmm_{name}"), f"WMM_{name}")
    )
    if not first <= year <= last:
        warn(f"{span}; {model.model} was extended to {year:.1f}. Check the declination.")
    result = model.calculate(
        site.latitude, site.longitude, site.elevation / 1000, year, allow_date_outside_lifespan=True
    )
    if result.in_blackout_zone or result.in_caution_zone:
        warn(
            f"The site is near a magnetic pole: the horizontal field is only "
            f"{result.h / 1000:.1f} µT, so magnetic azimuths are unreliable. Use a gyro there."
        )
    return MagneticField(result.d, result.f / 1000, result.i, model.model)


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
    """The measurements with `azimuth` from "true", "grid" or "magnetic" north.

    `north_reference` records the north, so a table is never corrected twice. The declination
    (degrees, east positive) is the model's for `site` on each row's own day, or on `date`. The
    convergence is the site's. Give `declination` or `convergence` to use your own figure.
    A site with no grid has no grid north: that gives true north, with a warning.

    With `collars` that have degrees, or a site that has a `crs`, each hole gets the declination
    and convergence at its own collar. A table of collars can itself be turned, by the same call.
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
                "The site has no grid, so grid north is taken to be true north. They can be "
                "degrees apart. ",
                Remedy("crs", python="give the Site a crs"),
                ", or a convergence, which is 0 if the grid is on true north.",
            )

    turned = {}
    for name in measurements.columns.intersection(["azimuth", "azimuth_measured"]):
        azimuth = numbers(measurements, name).copy()
        valid = tables.is_azimuth(azimuth)  # a -999 must not be wrapped into a real direction
        azimuth[valid] = wrap_360(azimuth[valid] + turn[valid])
        turned[name] = azimuth
    return measurements.assign(**turned, north_reference=north)


def _needs_site(north: str, figure: str) -> DataError:
    remedy = Remedy("site", python=f"give site= or {figure}=")
    return DataError(f"Turning to {north} north needs the {figure}. ", remedy, ".")


def fields_by_row(
    table: pd.DataFrame, site: Site, date: Date | None, needed: Mask | None = None
) -> pd.DataFrame:
    """The columns of `MagneticField` for each row, on `date` or else the row's own day.

    A row with no day is an error if it is among the `needed` (by default all), and else NaN.
    """
    require_site(site)
    when: Indices = np.zeros(len(table), dtype=np.intp)
    days: Any = [date]
    if date is None:
        time, (names, hole) = tables.dates(table), tables.hole_codes(table)
        when -= 1
        if time is not None:
            day = time.dt.normalize().reset_index(drop=True)
            day = day.fillna(day.groupby(hole).transform("min"))
            when, days = pd.factorize(day.mask(day.isna() & tables.is_excluded(table), day.min()))
        if (undated := (when < 0) & (hole >= 0) & (True if needed is None else needed)).any():
            where = tables.name_holes(names[np.unique(hole[undated])])
            raise DataError(
                f"The table has no times for {where}. Fill in the time column, or ",
                Remedy("date", "2015-03-04"),
                " with the day of the survey.",
            )
    # The model is slow, and all but the same over a kilometre: collars that near share a call.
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


def _decimal_year(date: Date) -> float:
    if isinstance(date, Real) and math.isfinite(date):
        return float(date)
    try:
        # Only ISO text: 03/04/2015 could be either of two days.
        day = dt.datetime.fromisoformat(date.strip()) if isinstance(date, str) else date
        stamp = pd.Timestamp(day)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise DataError(f'{date!r} is not a date. Give one such as "2015-03-04".')
    return float(stamp.year + (stamp.day_of_year - 1) / (365 + calendar.isleap(stamp.year)))
