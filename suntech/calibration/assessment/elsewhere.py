"""Estimate the azimuth error in all directions from the few directions of a verification.

Five faults do not change when the probe is rolled, so a test in a few directions can miss them.
They are the offset and the scale of each sensor along the probe's axis, and a twist between the two
sensors. This module fits the size of each fault to the samples' errors. It also fits two more
faults if the samples clearly show them: steel along the holder, and hysteresis.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.calibration.uncertainty import angle_slopes, even_poses
from suntech.columns import ACC, MAG, Floats
from suntech.orientation.angles import field_vector, gravity_vector

_PRIOR = 0.02  # the expected size of each fault before the fit, as a fraction of the vector
_NOISE_FLOOR = 1e-6  # as a fraction of the vector
_FULL_LAG = 0.1  # hysteresis has its full size after a change of this fraction of the vector
_CLEAR = 3.5  # steel or hysteresis counts only if it is this many standard errors
_OFFSET, _TWIST, _STEEL, _ACROSS, _LAG, _COUNT = 2, 4, 5, 6, 7, 8  # indices of the faults


@dataclass(frozen=True, eq=False)
class Faults:
    """The faults that were estimated from a verification's samples, and their azimuth errors.

    - `error` is the rms azimuth error over all directions, in degrees.
    - `std` is the standard error of `error`.
    - `steel` and `hysteresis` are pairs: the size of the fault in µT, and the rms azimuth error
      that the fault causes. Both numbers are 0 if the fault was not found.
    - `explained` is the part of each sample's error that comes from steel, from hysteresis, or from
      a twist between the two sensors.
    """

    error: float
    std: float
    steel: tuple[float, float]
    hysteresis: tuple[float, float]
    explained: dict[str, Floats]


def fit_faults(
    residuals: pd.DataFrame, pose: Floats, field: float, dip: float, unknown: Collection[str]
) -> Faults:
    """Estimate the sizes of faults, such as a sensor offset, from a verification's errors.

    - `residuals` holds the errors of the samples, in the order of capture. Every row must have
      readings from both sensors.
    - `pose` holds each row's pose on the rig, or NaN.
    - `unknown` names the quantities whose true value was not known. For these quantities, each
      error is the difference from the mean value.
    """
    # Hysteresis can act on each axis separately, or on the whole vector. Use the better fit.
    fits = [_fit(residuals, pose, field, dip, unknown, axes) for axes in (True, False)]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(
    residuals: pd.DataFrame,
    pose: Floats,
    field: float,
    dip: float,
    unknown: Collection[str],
    axes: bool,
) -> tuple[float, Faults]:
    """Estimate the sizes of the faults, using one of two models of magnetic hysteresis.

    If `axes` is true, each magnetometer axis has its own hysteresis. Otherwise the hysteresis acts
    on the field vector as a whole.

    Return two values: a score that is lower for a better fit, and the `Faults`.
    """
    readings = residuals[[*ACC, *MAG]].to_numpy()
    turned = np.asarray(residuals.get("end_for_end", False))
    along = np.where(turned, -1.0, 1.0) * (turned.any() and not turned.all())
    effects, degree = _effects(readings, field, along, axes), np.degrees(1)
    scales = {"gravity": 1, "field": field, "field_dip": degree, "pitch": degree, "azimuth": degree}
    known = {"pitch": np.isfinite(pose[:, 1]), "azimuth": np.isfinite(pose[:, 2])}
    tables = []
    for quantity, scale in scales.items():
        table = np.column_stack([effects[quantity], residuals[f"{quantity}_error"]]) / scale
        if len(table := table[np.isfinite(table).all(axis=1) & known.get(quantity, True)]) > 1:
            tables.append(table - table.mean(axis=0) * (quantity in unknown))
    faults, covariance = _solve(tables, np.ones(_COUNT, dtype=bool))
    clear = np.abs(faults) > _CLEAR * np.sqrt(covariance.diagonal())
    # A calibration turns hysteresis into a scale error across the probe.
    clear[_ACROSS] = clear[_LAG]
    faults, covariance = _solve(tables, clear | (np.arange(_COUNT) < _STEEL))
    everywhere, share = even_poses()
    roll, pitch, azimuth = everywhere.T
    true = np.hstack([gravity_vector(roll, pitch), field_vector(roll, pitch, azimuth, field, dip)])
    # In a survey there is no holder, and the probe reaches each pose from any side.
    cost = _effects(true, field)["azimuth"] * share
    cost[:, _LAG] = 0.0
    misfit = sum(
        len(t) * np.log(np.mean((t[:, -1] - t[:, :-1] @ faults) ** 2) + 1e-24) for t in tables
    )
    each = np.linalg.norm(cost[:, _OFFSET])  # the azimuth error per unit of offset along one axis
    on_each_axis = abs(faults[_LAG]) / (1 if axes else 3**0.5)
    lag = on_each_axis * degree / np.cos(np.radians(dip))
    # A calibration absorbs steel as an offset, and part of the hysteresis as any other fault.
    named = [_TWIST, _STEEL, _OFFSET] if clear[_STEEL] else [_TWIST]
    shared = faults * (np.isin(np.arange(_COUNT), named) | clear[_LAG])
    return misfit, Faults(
        float(np.hypot(np.linalg.norm(cost @ faults), lag)),
        float(np.sqrt(np.sum(cost @ covariance * cost))),
        (abs(faults[_STEEL]) * field, abs(faults[_STEEL]) * each),
        (on_each_axis * field, lag),
        {f"{name}_error": np.nan_to_num(effects[name] @ shared) for name in ("field", "field_dip")},
    )


def _solve(tables: list[Floats], free: np.ndarray) -> tuple[Floats, Floats]:
    """Return the size of each fault, and the covariance of those sizes.

    The mask `free` marks the faults to fit. The other faults stay at zero.
    """
    faults: Floats = np.zeros(_COUNT)
    covariance: Floats = np.zeros((_COUNT, _COUNT))
    for _ in range(5):
        total = np.zeros((_COUNT + 1, _COUNT + 1))
        for table in tables:
            slopes = table[:, :-1]
            # Add the variance that the faults absorb. Otherwise a few samples would seem
            # noise-free.
            noise = np.mean((table[:, -1] - slopes @ faults) ** 2)
            noise += np.sum(slopes @ covariance * slopes) / len(table)
            total += table.T @ table / (noise + _NOISE_FLOOR**2)
        own = np.ix_(free, free)
        covariance[own] = np.linalg.inv(total[own] + np.eye(free.sum()) / _PRIOR**2)
        faults = covariance @ total[:-1, -1]
    return faults, covariance


def _effects(
    readings: Floats, field: float, along: Floats | float = 0.0, axes: bool = True
) -> dict[str, Floats]:
    """Return the effect of each fault on the angles and on the gravity and field strengths.

    Each array in the result has a row for each reading and a column for each fault.
    """
    moves, mag = np.zeros((len(readings), 6, _COUNT)), readings[:, 3:]
    moves[:, 0, 0], moves[:, 0, 1] = 1.0, readings[:, 0]
    moves[:, 3, _OFFSET], moves[:, 3, 3] = field, readings[:, 3]
    moves[:, 4, _TWIST], moves[:, 5, _TWIST] = -readings[:, 5], readings[:, 4]
    moves[:, 4:, _ACROSS] = readings[:, 4:]
    moves[:, 3, _STEEL] = field * along
    change = np.diff(mag, axis=0, prepend=mag[:1])
    size = np.abs(change) if axes else np.linalg.norm(change, axis=1, keepdims=True)
    moves[:, 3:, _LAG] = -field * change / np.hypot(size, _FULL_LAG * field)
    return {name: (own[:, None] @ moves)[:, 0] for name, own in angle_slopes(readings).items()}
