"""A magnetometer that is twisted about the probe's axis, which only the field's dip shows.

A twist of one degree turns the field's dip by the east part of the probe's direction, in degrees.
It is the same at every roll, so it leaves no scatter.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.calibration.records import FIELD, FIELD_DIP, recorded_number
from suntech.columns import Floats
from suntech.orientation.calibration import Calibration

_EASTERLY = 0.7  # within about 45° of east or west
_SAME_PLACE = 1.0  # µT
_UNSEEN = "Azimuth was not checked: a twisted magnetometer repeats well, and can be degrees out."
_TELL = "Give the field dip here, or the site."


@dataclass(frozen=True)
class DipCheck:
    """`miss` is degrees from the expected field dip, NaN if that is unknown."""

    miss: float
    result: str
    finding: str


def eastward(dip: ArrayLike, azimuth: ArrayLike) -> Floats:
    """The east part of the probe's direction, from -1 to 1. Degrees in."""
    return np.cos(np.radians(np.asarray(dip))) * np.sin(np.radians(np.asarray(azimuth)))


def twist_cost(twist: float, field_dip: float) -> float:
    """Degrees rms of azimuth, over all directions, from a twist in degrees."""
    return float(abs(twist) / np.sqrt(3) / np.cos(np.radians(field_dip)))


def check_field_dip(
    stops: pd.DataFrame, expected: float | None, calibration: Calibration | None, limit: float
) -> DipCheck:
    """The mean field dip of one direction's stops, against the one that is `expected` there.

    Without that, the calibration's records serve. A probe travels, so they can pass it where both
    strength and dip agree, but never fail it.
    """
    dip, field = float(stops["field_dip"].mean()), float(stops["field"].mean())
    source = "that is expected here"
    if expected is None:
        expected, made_in = (recorded_number(calibration, name) for name in (FIELD_DIP, FIELD))
        if expected is None or made_in is None:
            return DipCheck(np.nan, "not checked", f"{_UNSEEN} {_TELL}")
        if abs(dip - expected) > limit or abs(field - made_in) > _SAME_PLACE:
            return DipCheck(
                np.nan,
                "not checked",
                f"{_UNSEEN} The field reads {field:.1f} µT dipping {dip:.1f}°, against "
                f"{made_in:.1f} µT and {expected:.1f}° where it was calibrated. If the probe is "
                f"still there, do not survey with it. {_TELL}",
            )
        source = "where it was calibrated"
    miss = abs(dip - expected)
    east = abs(float(eastward(stops["dip"], stops["azimuth"]).mean()))
    if miss > limit:
        return DipCheck(
            miss,
            "fail",
            f"The field dips {dip:.2f}°, not the {expected:.2f}° {source}; the limit is "
            f"{limit:g}°. The magnetometer is twisted or the housing magnetised, or steel or "
            "magnetic ground is near. Repeat somewhere else; if it stays, calibrate the probe.",
        )
    if east < _EASTERLY:
        advice = "The field dip shows that only with the V-block near level, towards east or west."
        return DipCheck(miss, "not checked", f"{_UNSEEN} {advice}")
    return DipCheck(
        miss,
        "pass",
        f"The field dip is within {limit:g}° of the {expected:.2f}° {source}. That limit can "
        f"hide a twist which costs {twist_cost(limit / east, dip):.1f}° rms of azimuth.",
    )
