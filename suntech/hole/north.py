"""Where north is: a site's magnetic field, and turning azimuths from one north to another.

True = magnetic + declination. Grid = true - convergence.
"""

import calendar
import datetime as dt
import math
from dataclasses import dataclass
from importlib import import_module
from numbers import Real

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.columns import numbers, require
from suntech.errors import DataError, warn
from suntech.hole import tables
from suntech.hole.arcs import Indices
from suntech.hole.site import RANGES, Site, require_site
from suntech.orientation.angles import wrap_360

# Each World Magnetic Model serves five years from its epoch. 2015v2 replaced a drifting 2015.
_MODELS = {2010: "2010", 2015: "2015v2", 2020: "2020", 2025: "2025"}
_MODEL_YEARS = 5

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
) -> pd.DataFrame:
    """The measurements with `azimuth` from "true", "grid" or "magnetic" north.

    `north_reference` records the north, so a table is never corrected twice. The declination
    (degrees, east positive) is the model's for `site` on each row's own day, or on `date`. The
    convergence is the site's. Give `declination` or `convergence` to use your own figure.
    """
    require(measurements, ["azimuth"], "Turning to another north")
    order = tables.NORTHS[:3]
    choice(north, "north", order)
    if {"east", "north"} <= set(measurements.columns):
        raise DataError("This table has positions already. Call to_north first, then desurvey.")
    if site is not None:
        require_site(site)
    norths = tables.row_norths(measurements)
    if (norths == "unstated").any():
        raise DataError(
            "Nothing says which north these azimuths are from. State it with north= when you "
            "read them, or in the north_reference column."
        )

    # Magnetic to true is one step and true to grid the next; each row goes forward, back or not.
    now, wanted = norths.map(order.index).to_numpy(dtype=int), order.index(north)
    by_declination, by_convergence = (int(wanted > step) - (now > step) for step in (0, 1))
    turn = np.zeros(len(measurements))
    if len(rows := np.flatnonzero(by_declination)):
        if declination is not None:
            turn[rows] = checked(declination, "declination", -180, 180, "degrees east")
        elif site is not None:
            turn[rows] = fields_by_row(measurements, site, date)["declination"].to_numpy()[rows]
        else:
            raise DataError(f"Turning to {north} north needs site= or declination=.")
        turn *= by_declination
    if by_convergence.any():
        if convergence is None and site is None:
            raise DataError(f"Turning to {north} north needs site= or convergence=.")
        angle = site.convergence if site is not None and convergence is None else convergence
        turn -= by_convergence * checked(angle, "convergence", *RANGES["convergence"])

    turned = {}
    for name in measurements.columns.intersection(["azimuth", "azimuth_measured"]):
        azimuth = numbers(measurements, name).copy()
        valid = tables.is_azimuth(azimuth)  # a -999 must not be wrapped into a real direction
        azimuth[valid] = wrap_360(azimuth[valid] + turn[valid])
        turned[name] = azimuth
    return measurements.assign(**turned, north_reference=north)


def fields_by_row(table: pd.DataFrame, site: Site, date: Date | None) -> pd.DataFrame:
    """The columns of `MagneticField` for each row, on `date` or else the row's own day."""
    places: Indices = np.zeros(len(table), dtype=np.intp)
    days = [date]
    if date is None:
        time = tables.times(table)
        if time is None:
            raise DataError('The table has no times. Give the day, such as date="2015-03-04".')
        day, (names, hole) = time.dt.normalize().reset_index(drop=True), tables.hole_codes(table)
        places, days = pd.factorize(day.fillna(day.groupby(hole).transform("min")))
        if (undated := (places < 0) & (hole >= 0)).any():
            raise DataError(
                f"No time is given for {tables.name_holes(names[np.unique(hole[undated])])}. "
                "Fill in the time column, or give date=."
            )
    fields = pd.DataFrame([magnetic_field(site, day) for day in days if day is not None])
    return fields.reindex(places).reset_index(drop=True)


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
