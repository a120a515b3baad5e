"""Whether the probe is at rest: the spread of its last few readings."""

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG, Floats, has_values, require, vectors
from suntech.errors import DataError

ACC_LIMIT = 0.0004  # g
MAG_LIMIT = 0.0375  # µT


def stability(
    readings: pd.DataFrame,
    count: int | None = None,
    duration: float | None = None,
    *,
    acc_limit: float = ACC_LIMIT,
    mag_limit: float = MAG_LIMIT,
) -> pd.DataFrame:
    """Spread of the last `count` readings (5 by default), or of the last `duration` seconds.

    One row for each axis and magnitude (`acc_x`, ..., `gravity`, `mag_x`, ..., `field`), with
    `mean`, `variance` (over n), `max_deviation` from the mean, and `stable`: whether that is
    within `acc_limit` (g) or `mag_limit` (µT). A window that is not yet full, or holds NaN, is
    not stable. Raw readings are used where there are no calibrated ones. A duration needs `time`,
    as datetimes or seconds.
    """
    require(readings, (), "stability")
    window, full = _window(readings, count, duration)
    parts = []
    for calibrated, raw, magnitude, limit in (
        (ACC, RAW_ACC, "gravity", acc_limit),
        (MAG, RAW_MAG, "field", mag_limit),
    ):
        names = calibrated if has_values(readings, calibrated) else raw
        if has_values(readings, names):
            mean, variance, deviation = spread(vectors(window, names, "stability"))
            columns = {"mean": mean, "variance": variance, "max_deviation": deviation}
            part = pd.DataFrame(columns, index=[*calibrated, magnitude])
            parts.append(part.assign(stable=(deviation <= limit) & full))
    if not parts:
        raise DataError("stability needs readings in acc_x/y/z or mag_x/y/z, raw or calibrated.")
    return pd.concat(parts)


def spread(window: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean, variance and maximum deviation of x, y, z and magnitude, for an (n, 3) array."""
    values = np.column_stack([window, np.linalg.norm(window, axis=1)])
    mean = values.mean(axis=0)
    return mean, values.var(axis=0), np.abs(values - mean).max(axis=0)


def central_range(values: Floats, percent: float) -> float:
    """Return the largest range of any column, without its lowest and highest `percent` of rows."""
    return float(np.ptp(np.percentile(values, [percent, 100 - percent], axis=0), axis=0).max())


def _window(
    readings: pd.DataFrame, count: int | None, duration: float | None
) -> tuple[pd.DataFrame, bool]:
    if duration is None:
        count = 5 if count is None else count
        if count < 2:
            raise DataError("Stability needs a count of at least 2 readings.")
        return readings.tail(count), len(readings) >= count
    if count is not None or not duration > 0:
        raise DataError("Give stability either a count, or a duration of more than 0 seconds.")
    require(readings, ["time"], "Stability over a duration")
    age = readings["time"].max() - readings["time"]
    if not pd.api.types.is_numeric_dtype(age):
        age = age.dt.total_seconds()
    window = readings[age <= duration]
    return window, len(window) > 1 and bool(age.max() >= duration)
