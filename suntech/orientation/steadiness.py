"""Testing whether the probe is at rest, from the spread of its last few readings."""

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
    """Test whether the latest readings are stable, which shows that the probe is at rest.

    Parameters
    ----------
    readings : pandas.DataFrame
        Readings in `acc_x/y/z` (g), in `mag_x/y/z` (µT), or in both. If a sensor has no calibrated
        readings, its raw readings are used.
    count : int, optional
        How many of the latest readings to test, at least 2. The default is 5.
    duration : float, optional
        Test the readings of this many seconds, instead of `count` readings. The table then needs
        the column `time`, as datetimes or seconds.
    acc_limit : float, default 0.0004
        The largest deviation from the mean, in g, that counts as stable.
    mag_limit : float, default 0.0375
        The largest deviation from the mean, in µT, that counts as stable.

    Returns
    -------
    pandas.DataFrame
        One row for each axis and magnitude: `acc_x/y/z`, `gravity`, `mag_x/y/z` and `field`. The
        columns are `mean`, `variance` (divided by n), `max_deviation` from the mean, and `stable`.
        `stable` is False if there are not yet enough readings, or if one is NaN.

    Raises
    ------
    DataError
        If the table has no readings, if `count` or `duration` is too small, or if both are given.
    """
    require(readings, (), "Stability")
    window, full = _window(readings, count, duration)
    parts = []
    for calibrated, raw, magnitude, limit in (
        (ACC, RAW_ACC, "gravity", acc_limit),
        (MAG, RAW_MAG, "field", mag_limit),
    ):
        names = calibrated if has_values(readings, calibrated) else raw
        if has_values(readings, names):
            mean, variance, deviation = spread(vectors(window, names, "Stability"))
            columns = {"mean": mean, "variance": variance, "max_deviation": deviation}
            part = pd.DataFrame(columns, index=[*calibrated, magnitude])
            parts.append(part.assign(stable=(deviation <= limit) & full))
    if not parts:
        raise DataError(
            "Stability needs accelerometer or magnetometer readings, raw or calibrated, in the "
            "columns acc_x/y/z or mag_x/y/z."
        )
    return pd.concat(parts)


def spread(window: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean, variance and largest deviation of x, y, z and the magnitude.

    `window` has the shape (n, 3).
    """
    values = np.column_stack([window, np.linalg.norm(window, axis=1)])
    mean = values.mean(axis=0)
    return mean, values.var(axis=0), np.abs(values - mean).max(axis=0)


def central_range(values: Floats, percent: float) -> float:
    """Return the largest range (highest value minus lowest) of any column, ignoring outliers.

    `percent` is the percentage of each column's values that is ignored at each end.
    """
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
        raise DataError(
            "Stability needs either a count or a duration, but not both. A duration must be more "
            "than 0 seconds."
        )
    require(readings, ["time"], "Stability over a duration")
    age = readings["time"].max() - readings["time"]
    if not pd.api.types.is_numeric_dtype(age):
        age = age.dt.total_seconds()
    window = readings[age <= duration]
    return window, len(window) > 1 and bool(age.max() >= duration)
