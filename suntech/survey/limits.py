"""The limits for the five integrity flags, and the functions that flag a reading."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from dataclasses import field as described

from suntech.arguments import checked
from suntech.errors import DataError
from suntech.hole.tables import EXCLUDED
from suntech.orientation.angles import wrap_180

DIP, FIELD, AZIMUTH, TEMPERATURE, MOVING = "D*", "M*", "A*", "#", "!"
# This flag is not the maker's. The measurement is missing, or its shot may be from outside the
# hold.
DOUBTFUL = "?"

_RANGES = {
    "dip": (-90, 90),
    "field_dip": (-90, 90),
    "azimuth": (0, 360),
    "field": (0, 1000),
    "radio_depth": (0, 1000),
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The expected values and limits that decide which flags a measurement gets.

    Parameters
    ----------
    dip : float, optional
        The expected dip, in degrees, positive downward. By default, the dip is not checked.
    dip_tolerance : float, default 10.0
        A dip further than this from `dip`, in degrees, gets the flag `D*`.
    field_alarm : bool, default False
        Whether to compare the magnetic field with `field` and `field_dip`.
    field : float, default 58.0
        The expected strength of the field, in µT.
    field_tolerance : float, default 5.0
        A field further than this from `field`, in µT, gets the flag `M*`.
    field_dip : float, optional
        The expected dip of the field, in degrees below horizontal. By default, it is not checked.
    field_dip_tolerance : float, default 1.5
        A field dip further than this from `field_dip`, in degrees, gets the flag `M*`.
    azimuth : float, optional
        The expected azimuth, in degrees from magnetic north. By default, it is not checked.
    azimuth_tolerance : float, default 10.0
        An azimuth further than this from `azimuth`, in degrees, gets the flag `A*`.
    min_temp : float or None, default -20.0
        A probe temperature below this, in °C, gets the flag `#`. None turns the check off.
    max_temp : float or None, default 70.0
        A probe temperature above this, in °C, gets the flag `#`. None turns the check off.
    movement_alarm : bool, default True
        Whether to use the gravity reading to check that the probe was still.
    gravity_tolerance : float, default 0.01
        A gravity reading that differs from 1 g by more than this gets the flag `!`. The unit is g.
    self_check : bool, default True
        Whether a field that differs from the rest of the run gets the flag `M*`. This check is
        skipped if `field_alarm` is on and the survey has no site.
    radio_depth : float, default 20.0
        A measurement deeper than this, in metres, gets the flag `?` if the probe was in radio range
        during the hold.

    Raises
    ------
    DataError
        If a value has the wrong type or is out of range, or if `min_temp` is above `max_temp`.

    Examples
    --------
    >>> import suntech as st
    >>> limits = st.Limits(dip=60, dip_tolerance=5)
    >>> st.survey.integrity_flags({"dip": 52.0, "gravity": 1.0}, limits)
    'D*'
    """

    dip: float | None = None
    dip_tolerance: float = 10.0
    field_alarm: bool = False
    field: float = 58.0
    field_tolerance: float = 5.0
    field_dip: float | None = None
    field_dip_tolerance: float = 1.5
    azimuth: float | None = None
    azimuth_tolerance: float = 10.0
    min_temp: float | None = -20.0
    max_temp: float | None = 70.0
    movement_alarm: bool = True
    gravity_tolerance: float = 0.01
    self_check: bool = described(default=True, metadata={"since": 2})
    radio_depth: float = described(default=20.0, metadata={"since": 3})

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is bool:
                if not isinstance(value, bool):
                    raise DataError(f"The limit {name} must be True or False, not {value!r}.")
            elif value is not None or field.type is float:
                least = 0 if name.endswith("tolerance") else -math.inf
                number = checked(value, name, *_RANGES.get(name, (least, math.inf)))
                object.__setattr__(self, name, number)
        if (
            self.min_temp is not None
            and self.max_temp is not None
            and self.min_temp > self.max_temp
        ):
            raise DataError("The lowest operating temperature is above the highest.")


def integrity_flags(reading: Mapping[str, float], limits: Limits, *, apart: bool = False) -> str:
    """Return the integrity flags of one reading.

    Parameters
    ----------
    reading : mapping of str to float
        A row of the table from `orient`. The values used are `dip`, `azimuth` and `field_dip`
        (degrees), `field` (µT), `gravity` (g) and `temp` (°C). A missing or NaN value gets no flag.
    limits : Limits
        The expected values and their limits.
    apart : bool, default False
        Whether the reading's field differs from the rest of its run. If so, it gets `M*`.

    Returns
    -------
    str
        The flags joined together, such as `M*!`, or an empty string. Their order is `D*` (dip),
        `M*` (field), `A*` (azimuth), `#` (temperature) and `!` (movement).
    """

    def beyond(name: str, expected: float | None, tolerance: float) -> bool:
        if expected is None:
            return False
        error = reading.get(name, math.nan) - expected
        return bool(abs(float(wrap_180(error)) if name == "azimuth" else error) > tolerance)

    temp = reading.get("temp", math.nan)
    unexpected = beyond("field", limits.field, limits.field_tolerance)
    unexpected |= beyond("field_dip", limits.field_dip, limits.field_dip_tolerance)
    raised = {
        DIP: beyond("dip", limits.dip, limits.dip_tolerance),
        FIELD: apart or (limits.field_alarm and unexpected),
        AZIMUTH: beyond("azimuth", limits.azimuth, limits.azimuth_tolerance),
        TEMPERATURE: (limits.min_temp is not None and temp < limits.min_temp)
        or (limits.max_temp is not None and temp > limits.max_temp),
        MOVING: limits.movement_alarm and beyond("gravity", 1.0, limits.gravity_tolerance),
    }
    return "".join(flag for flag, on in raised.items() if on)


def alarms(flags: str) -> dict[str, str]:
    """Say which values of a measurement may be wrong, according to its flags.

    Parameters
    ----------
    flags : str
        The measurement's flags, such as `M*!`.

    Returns
    -------
    dict of str to str
        A short reason, such as `moving`, for each affected column. The possible columns are `dip`,
        `roll`, `azimuth`, `field` and `temp`.
    """
    meanings = (
        (EXCLUDED, ("dip", "roll", "azimuth"), "excluded"),
        (DOUBTFUL, ("dip", "roll", "azimuth"), "doubtful"),
        (MOVING, ("dip", "roll"), "moving"),
        (DIP, ("dip",), "out of range"),
        (FIELD, ("azimuth", "field"), "magnetic"),
        (AZIMUTH, ("azimuth",), "out of range"),
        (TEMPERATURE, ("temp",), "out of range"),
    )
    reasons: dict[str, list[str]] = {}
    for flag, columns, reason in meanings:
        for column in columns if flag in flags else ():
            reasons.setdefault(column, []).append(reason)
    return {column: ", ".join(words) for column, words in reasons.items()}
