"""The limits of the five integrity flags, and the flags that a reading earns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from dataclasses import field as described

from suntech.arguments import checked
from suntech.errors import DataError
from suntech.hole.tables import EXCLUDED
from suntech.orientation.angles import wrap_180

DIP, FIELD, AZIMUTH, TEMPERATURE, MOVING = "D*", "M*", "A*", "#", "!"
# Ours, not the maker's: the measurement is missing, or may not be the shot from the hold.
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
    """Expected values and tolerances, in degrees, g, µT and °C. None turns a check off.

    - `D*`: dip is further than `dip_tolerance` from `dip`.
    - `M*`: with `field_alarm` on, the field is further than `field_tolerance` from `field`, or
      its dip further than `field_dip_tolerance` from `field_dip`. With `self_check` on, and no
      expected field but a site's, also: the field stands apart from the rest of the run.
    - `A*`: azimuth (magnetic) is further than `azimuth_tolerance` from `azimuth`.
    - `#`: the probe's temperature is outside `min_temp` to `max_temp`.
    - `!`: with `movement_alarm` on, gravity is further than `gravity_tolerance` from 1 g.
    - `?`: the probe was in radio range during a hold deeper than `radio_depth`, in metres.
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
                number = checked(value, f"The limit {name}", *_RANGES.get(name, (least, math.inf)))
                object.__setattr__(self, name, number)
        if (
            self.min_temp is not None
            and self.max_temp is not None
            and self.min_temp > self.max_temp
        ):
            raise DataError("The lowest operating temperature is above the highest.")


def integrity_flags(reading: Mapping[str, float], limits: Limits, *, apart: bool = False) -> str:
    """The flags of one oriented reading, joined in the order of the report's legend: `M*!`.

    A value that the probe does not measure (NaN, or absent) raises no flag. `apart` says that
    its field stands apart from the rest of its run.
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
    """The columns that these flags cast doubt on, each with the reason in a word or two."""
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
