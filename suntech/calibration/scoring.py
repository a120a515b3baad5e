"""Work out each sample's errors and the table of errors, for fits and for comparisons."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Codes, Mask, Samples
from suntech.columns import Floats
from suntech.orientation.angles import (
    NEAR_VERTICAL,
    angle_between,
    angles_from_vectors,
    gravity_vector,
    wrap_180,
    wrap_360,
)
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import lacks_temperature

# `tilt` is the angle between measured and true gravity.
UNITS = {
    "gravity": "g",
    "field": "µT",
    "roll": "°",
    "pitch": "°",
    "azimuth": "°",
    "tilt": "°",
    "field_dip": "°",
}


def calibrated(samples: Samples, calibration: Calibration | None) -> dict[str, Floats]:
    """Return each sensor's calibrated readings, or its raw ones if it has no calibration.

    Unlike `orient`, this never warns.
    """
    readings = dict(samples.raw)
    for sensor, raw in samples.raw.items():
        if (model := getattr(calibration, sensor, None)) is not None:
            temperature = samples.temperature[sensor]
            if model.needs_temperature and np.isnan(temperature).all():
                raise lacks_temperature(sensor)
            readings[sensor] = model.apply(raw, temperature)
    return readings


def residual_columns(
    samples: Samples,
    readings: Mapping[str, Floats],
    counted: Mask,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    north_offset: float = 0.0,
) -> dict[str, Floats]:
    """Return each sample's pose, temperature and `<quantity>_error`.

    An error is the measured value minus the true value. The true values are chosen like this:

    - A true angle comes from the rig's pose. If a row has no pose, the mean angle of its roll group
      counts as true.
    - If `field` or `field_dip` is None, the mean measured value counts as true.

    All means use only the rows where the mask `counted` is true.
    """
    nothing = np.full((len(samples), 3), np.nan)
    acc, mag = (readings.get(sensor, nothing) for sensor in (ACCELEROMETER, MAGNETOMETER))
    true_roll, true_pitch, true_azimuth = samples.pose.T
    down = gravity_vector(true_roll, true_pitch)
    sensed = np.where(np.isnan(acc[:, 0]), np.nan, 1.0)
    # Without an accelerometer, the direction of gravity comes from the rig's pose.
    levelled = down
    if ACCELEROMETER in samples.raw:
        levelled = np.where(samples.complete(ACCELEROMETER)[:, None], acc, down)
    angles = angles_from_vectors(levelled, mag)
    pose = {
        "roll": wrap_360(_either(true_roll, angles["roll"])),
        "pitch": _either(true_pitch, angles["pitch"]),
        "azimuth": wrap_360(_either(true_azimuth + north_offset, angles["azimuth"])),
    }
    defined = np.where(np.abs(pose["pitch"]) <= NEAR_VERTICAL, 1.0, np.nan)
    pitch, azimuth = angles["pitch"] * sensed, angles["azimuth"] * defined
    errors = {
        "gravity": angles["gravity"] * sensed - 1,
        "field": _less(angles["field"], field, counted),
        "roll": wrap_180(angles["roll"] - true_roll) * sensed * defined,
        "pitch": _either(pitch - true_pitch, _group_scatter(pitch, samples.group, counted)),
        "azimuth": _either(
            wrap_180(azimuth - true_azimuth - north_offset),
            _group_scatter(azimuth, samples.group, counted),
        ),
        "tilt": angle_between(acc, down),
        "field_dip": _less(angles["field_dip"], field_dip, counted),
    }
    temperatures = list(samples.temperature.values())
    return {
        **pose,
        "temperature": _either(temperatures[0], temperatures[-1]),
        **{f"{name}_error": values for name, values in errors.items()},
    }


def error_table(columns: Mapping[str, Floats], counted: Mask, prefix: str = "") -> pd.DataFrame:
    """Return the `rms`, `max` and `count` of the errors, with a row for each quantity.

    Only the samples where the mask `counted` is true are used.
    """
    rows = {}
    for quantity in UNITS:
        values = np.asarray(columns[f"{prefix}{quantity}_error"])[counted]
        if (values := values[np.isfinite(values)]).size:
            rows[quantity] = (rms(values), np.abs(values).max(), values.size)
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=["rms", "max", "count"])
    return table.rename_axis("quantity")


def repeatability(
    samples: Samples, columns: Mapping[str, Floats], counted: Mask
) -> tuple[str, ...]:
    """Return the names of the angles whose true value is not known in most samples.

    For these angles, the reported errors show only the repeatability while the probe is rolled.
    """
    found = []
    for angle, true in zip(("pitch", "azimuth"), samples.pose.T[1:], strict=True):
        judged = counted & np.isfinite(columns[f"{angle}_error"])
        if 2 * np.isnan(true[judged]).sum() > judged.sum():
            found.append(angle)
    return tuple(found)


def measure(table: pd.DataFrame, quantity: str) -> str:
    """Return "error" if the table compares this quantity with true values.

    Return "repeatability" if the table shows only how well the quantity repeats.
    """
    return "repeatability" if quantity in table.attrs.get("repeatability", ()) else "error"


def f_score(ratio: float, first: float, second: float) -> float:
    """Convert an F ratio with these degrees of freedom to a normal score (z).

    This is Paulson's approximation, which avoids the slow import of scipy during a fit.
    """
    root, a, b = max(ratio, 0.0) ** (1 / 3), 2 / (9 * first), 2 / (9 * second)
    return float(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root))


def rms(values: Floats) -> float:
    """Return the root mean square of the finite values, or NaN if there are none."""
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values * values))) if values.size else float("nan")


def unit_vectors(vectors: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _less(values: Floats, true: float | None, counted: Mask) -> Floats:
    known = values[counted & np.isfinite(values)]
    if true is None:
        true = known.mean() if known.size > 1 else np.nan
    return values - true


def _group_scatter(angles: Floats, group: Codes, counted: Mask) -> Floats:
    """Return each angle minus the mean of its group.

    The result is scaled so that its rms is the sample standard deviation (over n - 1).
    """
    members = counted & (group >= 0) & np.isfinite(angles)
    if not members.any():
        return np.full(len(angles), np.nan)
    # One spare bin at the end stays empty, for the rows of group -1.
    bins, codes, radians = group.max() + 2, group[members], np.radians(angles[members])
    sine, cosine = (np.bincount(codes, part(radians), bins) for part in (np.sin, np.cos))
    size = np.bincount(codes, minlength=bins).astype(float)
    size[size < 2] = np.nan
    scatter = wrap_180(angles - np.degrees(np.arctan2(sine, cosine))[group])
    return scatter * np.sqrt(size / (size - 1))[group]
