"""Check for a magnetometer that is twisted about the probe's axis.

Only the field dip shows a twist. The field dip changes by the angle of the twist, multiplied by the
east component of the probe's direction. The change is the same at every roll, so a twist causes no
scatter.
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
_UNSEEN = (
    "Azimuth was not checked. A twisted magnetometer gives azimuths that repeat well, but can be "
    "wrong by several degrees."
)
_TELL = "To check it, give the field dip at this place, or the site."


@dataclass(frozen=True)
class DipCheck:
    """The result of a field dip check.

    `miss` is the difference from the expected field dip in degrees, or NaN if it is unknown.
    """

    miss: float
    result: str
    finding: str


def eastward(dip: ArrayLike, azimuth: ArrayLike) -> Floats:
    """Return the east component of the probe's direction, from -1 to 1. Angles are in degrees."""
    return np.cos(np.radians(np.asarray(dip))) * np.sin(np.radians(np.asarray(azimuth)))


def twist_cost(twist: float, field_dip: float) -> float:
    """Return the azimuth error from a twisted magnetometer, as the rms over all directions.

    All angles are in degrees.
    """
    return float(abs(twist) / np.sqrt(3) / np.cos(np.radians(field_dip)))


def check_field_dip(
    stops: pd.DataFrame, expected: float | None, calibration: Calibration | None, limit: float
) -> DipCheck:
    """Compare the mean field dip of one turn in a V-block with the `expected` field dip.

    If `expected` is None, the field that was recorded with the calibration is used. The probe may
    now be in another place, so that comparison never gives a failure. It can give a pass if both
    the strength and the dip of the field agree.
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
                f"{_UNSEEN} The field reads {field:.1f} µT with a dip of {dip:.1f}°, but it was "
                f"{made_in:.1f} µT and {expected:.1f}° where the probe was calibrated. If the "
                f"probe is still at that place, do not survey with it. {_TELL}",
            )
        source = "where it was calibrated"
    miss = abs(dip - expected)
    east = abs(float(eastward(stops["dip"], stops["azimuth"]).mean()))
    if miss > limit:
        return DipCheck(
            miss,
            "fail",
            f"The field dips {dip:.2f}°, not the {expected:.2f}° {source} (limit {limit:g}°). The "
            "magnetometer is twisted, the housing is magnetised, or there is steel or magnetic "
            "ground nearby. Repeat the check somewhere else. If it fails again, calibrate the "
            "probe.",
        )
    if east < _EASTERLY:
        advice = "To check it, lay the V-block nearly level, pointing east or west."
        return DipCheck(miss, "not checked", f"{_UNSEEN} {advice}")
    return DipCheck(
        miss,
        "pass",
        f"The field dip is within {limit:g}° of the {expected:.2f}° {source}. A twist that passes "
        f"this limit can still cause an azimuth error of {twist_cost(limit / east, dip):.1f}° rms.",
    )
