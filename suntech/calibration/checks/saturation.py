"""Find a sensor axis that is saturated: its reading stops at the end of its range.

Saturated readings all have the same raw value, and their vector is too short. A wrongly set pose
only turns the vector, so the two faults cannot be confused.
"""

from collections.abc import Mapping

import numpy as np

from suntech.calibration.records import MAGNITUDES
from suntech.calibration.samples import MAGNETOMETER, Mask, Samples
from suntech.columns import Floats
from suntech.errors import Message

SATURATED = "saturated"  # the code of the message
# As fractions of the vector: the difference below which raw values are equal, the difference above
# which readings are of two poses, and the smallest shortfall that counts, first against the
# calibration and then against a plain ellipsoid.
_SAME, _APART, _SHORT, _SHORT_OF_ELLIPSOID = 0.003, 0.05, 0.003, 0.01
_CLEAR = 4.0  # a shortfall counts only if it is this many standard deviations
_FEWEST = 15  # an ellipsoid needs this many unsaturated samples


def saturation(
    samples: Samples, columns: Mapping[str, Floats], field: float
) -> tuple[list[Message], Mask]:
    """Return a message for each saturated axis, and a mask of the saturated rows.

    `columns` comes from `residual_columns`. Excluded rows are checked too, because excluding them
    does not repair the sensor.
    """
    said, found = [], np.zeros(len(samples), dtype=bool)
    for sensor, raw in samples.raw.items():
        errors = columns[f"{MAGNITUDES[sensor]}_error"] / (field if sensor == MAGNETOMETER else 1)
        rows = np.isfinite(errors)
        if not (rows.any() and (radius := np.ptp(raw[rows], axis=0).max() / 2)):
            continue
        units = (raw - raw[rows].mean(axis=0)) / radius
        ends = [
            (axis, rows & (values >= values[rows].max() - _SAME))
            for axis in range(3)
            for values in (units[:, axis], -units[:, axis])
        ]
        if not (ends := [(axis, end) for axis, end in ends if _several(units[end])]):
            continue
        short = _shortfall(units, errors, rows & ~np.any([end for _, end in ends], axis=0))
        for axis, end in ends:
            if _several(units[clipped := end & (short > 0)]):
                found |= clipped
                text = (
                    f"The {sensor}'s {'xyz'[axis]} axis is saturated: its raw reading stops at "
                    f"{raw[clipped, axis].mean():.4g} in {samples.name(clipped)}. The total "
                    f"strength there is up to {short[clipped].max():.1%} too low. No calibration "
                    "can correct that. Have the sensor's range increased, or have the probe "
                    "repaired."
                )
                said.append(Message(text, code=SATURATED))
    return said, found


def _several(units: Floats) -> bool:
    """Return whether these readings come from more than one pose."""
    return len(units) > 1 and np.ptp(units, axis=0).max() > _APART


def _shortfall(units: Floats, errors: Floats, others: Mask) -> Floats:
    """Return how much too short each reading's vector is, as a fraction of the expected length.

    The expected length comes from the rows where the mask `others` is true. The result is 0 for a
    reading if noise could explain the difference.
    """
    if not others.any():
        return np.zeros(len(units))
    short = np.median(errors[others]) - errors
    noise = 1.4826 * np.median(np.abs(short[others]))
    short = np.where(short > max(_CLEAR * noise, _SHORT), short, 0.0)
    if others.sum() < _FEWEST:
        return short
    # The fit can absorb saturated readings, so also compare with an ellipsoid through the others.
    design = np.hstack([units, units**2, units * np.roll(units, 1, axis=1)])
    inverse = np.linalg.inv(design[others].T @ design[others] + 1e-9 * np.eye(9))
    inside = (1 - design @ inverse @ design[others].sum(axis=0)) / 2
    variance = np.sum(inside[others] ** 2) / (others.sum() - 9)
    noise = np.sqrt(variance * (1 + np.abs(np.sum(design @ inverse * design, axis=1))))
    return np.where(inside > np.maximum(_CLEAR * noise, _SHORT_OF_ELLIPSOID), inside, short)
