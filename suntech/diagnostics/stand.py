"""Check a probe on a fixed stand of known direction.

This shows errors that are the same at every roll, which a V-block cannot show.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked
from suntech.diagnostics.twist import eastward
from suntech.errors import DataError
from suntech.orientation.angles import circular_mean, wrap_180

_MOST_HIDDEN = 0.25  # µT along the probe that may pass, so that 0.3 µT is found with a margin
_ELSEWHERE = 5.0  # degrees; a larger error suggests the wrong stand


@dataclass(frozen=True, kw_only=True)
class Stand:
    """The known angles of a fixed stand for the roll check. Leave out any that are unknown.

    Parameters
    ----------
    dip : float, optional
        The dip of a probe that lies in the stand, in degrees, positive down.
    azimuth : float, optional
        The magnetic azimuth of that probe, in degrees. That is the true azimuth minus the
        declination.
    field_dip : float, optional
        The dip of the magnetic field there, in degrees, positive down.

    Raises
    ------
    DataError
        If an angle is out of range.
    """

    dip: float | None = None
    azimuth: float | None = None
    field_dip: float | None = None

    def __post_init__(self) -> None:
        for name in ("dip", "azimuth", "field_dip"):
            if (value := getattr(self, name)) is not None:
                what = f"The stand's {name.replace('_', ' ')}"
                value = (
                    checked(value, what, 0, 360) if name == "azimuth" else angle(value, what, 90)
                )
                object.__setattr__(self, name, value)


def checked_stand(stand: Stand | None) -> Stand:
    """Check the `stand` argument. None gives a stand with no known angles."""
    if not isinstance(stand, Stand | None):
        raise DataError("Give the stand as a Stand object that holds the stand's dip and azimuth.")
    return stand or Stand()


def check_stand(
    stops: pd.DataFrame, stand: Stand, dip_limit: float, azimuth_limit: float
) -> Iterator[tuple[str, float, float, str, str]]:
    """Compare the probe's mean dip and azimuth with the stand's dip and azimuth.

    An angle is skipped if it is unknown for the probe or for the stand. For each angle that is
    compared, this yields the check's name, error, limit, result and finding.
    """
    dip, azimuth = float(stops["dip"].mean()), circular_mean(stops["azimuth"])
    for name, read, limit in (("dip", dip, dip_limit), ("azimuth", azimuth, azimuth_limit)):
        if (known := getattr(stand, name)) is None or np.isnan(read):
            continue
        result, finding = "pass", ""
        if (miss := abs(float(wrap_180(read - known)))) > limit:
            result = "fail"
            finding = (
                f"The {name} reads {read:.2f}°, but the stand's is {known:.2f}° (limit "
                f"{limit:g}°). "
            ) + (
                "Check that the probe is on that stand, and the right way round."
                if miss > _ELSEWHERE
                else "Try another probe on the stand. If that one passes, calibrate this one. If "
                "it fails too, the stand or the field around it has changed."
            )
        elif name == "azimuth":
            result, finding = _along_probe(stops, float(eastward(dip, azimuth)), limit)
        yield f"stand_{name}_error", miss, limit, result, finding


def _along_probe(stops: pd.DataFrame, east: float, limit: float) -> tuple[str, str]:
    """Decide whether a correct azimuth on this stand rules out magnetism along the probe's axis.

    Return the result (`pass` or `not checked`) and a text that explains the result.

    Such magnetism causes an azimuth error, equal to the east component of the magnetism divided by
    the horizontal field. So a stand that points north or south cannot reveal the magnetism.
    """
    level = (stops["field"] * np.cos(np.radians(stops["field_dip"]))).mean()
    if (hidden := np.radians(limit) * level / max(abs(east), 1e-9)) <= _MOST_HIDDEN:
        return (
            "pass",
            f"With this limit, up to {hidden:.2f} µT of magnetism along the probe can still pass.",
        )
    return "not checked", (
        "The azimuth agrees with the stand's. But in this direction and with this limit, 0.3 µT "
        "of magnetism along the probe could pass. Use a stand that is near level and points east "
        "or west."
    )
