"""Read the sensors, channels and times from a table, for all the diagnostics.

Many functions take `purpose`, which names the job that needs the data, such as "The health check".
Error messages start with it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.columns import (
    ACC,
    MAG,
    RAW_ACC,
    RAW_MAG,
    Floats,
    clock,
    has_values,
    numbers,
    require,
    vectors,
)
from suntech.errors import DataError, Remedy
from suntech.orientation.angles import circular_mean, wrap_180

# Each sensor's calibrated and raw columns, by the sensor's prefix.
COLUMNS = {"acc": (ACC, RAW_ACC), "mag": (MAG, RAW_MAG)}
NAMES = {"acc": "accelerometer", "mag": "magnetometer"}
CIRCULAR = ("roll", "azimuth", "ref_roll", "ref_azimuth")
_UNITS = {"gravity": "g", "field": "µT"} | dict.fromkeys(
    (*CIRCULAR, "dip", "pitch", "field_dip"), "°"
)
_RAW_TEMPERATURES = ("raw_temp", "acc_temp", "mag_temp")
_THERMOMETERS_AGREE = 3.0  # raw degrees between a sensor's thermometer and the probe's


def sensor_columns(table: pd.DataFrame, sensor: str, *, raw: bool = False) -> tuple[str, ...]:
    """Name a sensor's calibrated columns, or its raw columns if it has no calibrated ones.

    If `raw` is true, the raw columns are preferred instead.
    """
    choices = COLUMNS[sensor][::-1] if raw else COLUMNS[sensor]
    for names in choices:
        if table.columns.isin(names).any():
            require(table, names, f"The {NAMES[sensor]}")
            if has_values(table, names):
                return names
    return ()


def sensors(table: pd.DataFrame, purpose: str, *, raw: bool = False) -> dict[str, Floats]:
    """Return each sensor's readings as an (n, 3) array, under the keys `acc` and `mag`.

    A sensor that is not in the table is left out. Missing values are NaN.
    """
    require(table, (), purpose)
    found = {}
    for sensor in COLUMNS:
        if names := sensor_columns(table, sensor, raw=raw):
            found[sensor] = values = vectors(table, names, purpose)
            values[np.isinf(values)] = np.nan
    if not found:
        raise DataError(
            f"{purpose} needs readings of the accelerometer or the magnetometer, raw or "
            "calibrated (columns acc_x/y/z or mag_x/y/z). ",
            Remedy("read_log", python="open another instrument's log with suntech.files.read_log"),
            ".",
        )
    return found


def accelerometer(table: pd.DataFrame, purpose: str, *, raw: bool = False) -> Floats:
    """Return the accelerometer's (n, 3) readings, or raise `DataError` if there are none."""
    if (values := sensors(table, purpose, raw=raw).get("acc")) is None:
        raise DataError(
            f"{purpose} needs accelerometer readings (columns acc_x/y/z or raw_acc_x/y/z)."
        )
    return values


def channels(
    table: pd.DataFrame, columns: Sequence[str] | str | None, purpose: str
) -> dict[str, Floats]:
    """Return the named columns, or every sensor axis if `columns` is None.

    Roll and azimuth are shifted so that they do not jump at 360°.
    """
    if columns is None:
        return {
            name: np.ascontiguousarray(axis)
            for sensor, values in sensors(table, purpose).items()
            for name, axis in zip(COLUMNS[sensor][0], values.T, strict=True)
        }
    names = [columns] if isinstance(columns, str) else list(columns)
    require(table, names, purpose)
    if not names:
        raise DataError(f"{purpose} needs at least one column name.")
    found = {}
    for name in names:
        values = numbers(table, name)
        values = np.where(np.isfinite(values), values, np.nan)
        found[name] = unwrapped(values) if name in CIRCULAR else values
    return found


def unwrapped(angles: Floats) -> Floats:
    """Shift angles to within 180° of their circular mean, so that they do not jump at 360°."""
    mean = np.nan_to_num(circular_mean(angles))
    return mean + wrap_180(angles - mean)


def unit(channel: str, table: pd.DataFrame | None = None) -> str:
    """Return the unit of a standard suntech column, or an empty string for any other column.

    The unit of the column `temp` depends on the probe. If you give `table`, the result is `°C`, or
    `raw` if the probe's calibration has no `temperature_line`. If you do not give `table`, the
    result is `degrees`.
    """
    if channel in _RAW_TEMPERATURES:
        return "raw"
    if channel == "temp":
        return "degrees" if table is None else "raw" if _temp_is_raw(table) else "°C"
    name = str(channel).removeprefix("raw_")
    return "g" if name in ACC else "µT" if name in MAG else _UNITS.get(name, "")


def _temp_is_raw(table: pd.DataFrame) -> bool:
    # A SensorData file has no raw_temp, only the sensors' own.
    for name, within in (("raw_temp", 0.0), ("acc_temp", _THERMOMETERS_AGREE)):
        if has_values(table, ["temp", name]):
            apart = pd.Series(numbers(table, "temp") - numbers(table, name)).abs()
            return bool(apart.median() <= within)
    return False


def lengths(values: Floats) -> Floats:
    """Return the length of each row's vector."""
    return np.sqrt(np.einsum("ij,ij->i", values, values))


def seconds(table: pd.DataFrame, interval: float | None, purpose: str) -> Floats:
    """Return each row's time in seconds since the first row.

    If `interval` is given, it is the seconds between rows. Otherwise the column `time` is used.
    """
    require(table, (), purpose)
    if interval is not None:
        return np.arange(len(table), dtype=float) * positive(interval, "interval", "seconds")
    advice = Remedy("interval"), ", the seconds between rows."
    if (time := clock(table)) is None:
        raise DataError(f"{purpose} needs a time column. Add one, or ", *advice)
    if (missing := ~np.isfinite(time)).any():
        raise DataError(f"Row {table.index[missing.argmax()]} has no time. Drop it, or ", *advice)
    if (back := np.diff(time) < 0).any():
        raise DataError(
            f"Time runs backwards at row {table.index[back.argmax() + 1]}. "
            "Sort the rows, split the recording there, or ",
            *advice,
        )
    if len(time) < 2:
        raise DataError(
            f"{purpose} needs several readings, but there is only one. Record for longer."
        )
    if not time[-1] > 0:
        raise DataError(
            f"{purpose} needs times that increase, but all rows have the same time. ", *advice
        )
    return time


def pace(time: Floats) -> tuple[float, float]:
    """Return the mean time between rows (not counting gaps) and the total time in gaps.

    Both are in seconds.
    """
    steps = np.diff(time)
    if not (forward := steps[steps > 0]).size:
        return 1.0, 0.0
    # Readings arrive by radio in bursts, and some logs record whole seconds. Neither is a gap.
    gaps = steps > 3 * np.percentile(forward[:: max(len(forward) // 9973, 1)], 90, method="lower")
    return float(steps[~gaps & (steps >= 0)].mean()), float(steps[gaps].sum())


def enough(values: Floats, least: int, name: str, purpose: str) -> None:
    """Raise `DataError` if there are fewer than `least` values."""
    if len(values) < least:
        raise DataError(
            f"{purpose} needs {least} or more readings, and {name} has {len(values)}. "
            "Record for longer."
        )
