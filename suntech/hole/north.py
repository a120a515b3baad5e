"""Where north is: the site, its magnetic field, and turning azimuths from one north to another.

True = magnetic + declination. Grid = true - convergence.
"""

import calendar
import datetime as dt
import math
from dataclasses import dataclass
from importlib import import_module
from numbers import Real

import pandas as pd

from suntech.errors import DataError, warn

# Each World Magnetic Model serves five years from its epoch. 2015v2 replaced a drifting 2015.
_MODELS = {2010: "2010", 2015: "2015v2", 2020: "2020", 2025: "2025"}
_MODEL_YEARS = 5
_RANGES = {
    "latitude": (-90.0, 90.0, "degrees, south negative"),
    "longitude": (-180.0, 360.0, "degrees, west negative"),
    "elevation": (-12_000.0, 850_000.0, "metres above sea level"),
    "convergence": (-180.0, 360.0, "degrees from true north clockwise to grid north"),
}

Date = dt.date | str | float


@dataclass(frozen=True)
class Site:
    """Where a hole is: WGS 84 degrees (south and west negative) and metres above sea level.

    `convergence` is the angle from true north clockwise to the north of the map or mine grid.
    """

    latitude: float
    longitude: float
    elevation: float = 0.0
    convergence: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise DataError(f"A site's {name} must be a number ({unit}), not {value!r}.")
            if not low <= float(value) <= high:
                raise DataError(
                    f"A site's {name} must be from {low:g} to {high:g} ({unit}), not {value}."
                )
            object.__setattr__(self, name, float(value))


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

    if not isinstance(site, Site):
        raise DataError(f"site must be a Site(latitude, longitude), not {site!r}.")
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
    return float(stamp.year + (stamp.dayofyear - 1) / (365 + calendar.isleap(stamp.year)))
