"""From raw readings to calibrated readings and angles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG, Floats, has_values, numbers, require
from suntech.errors import DataError, Remedy, warn
from suntech.orientation.angles import angles_from_vectors, circular_mean, wrap_360
from suntech.orientation.calibration import Calibration

_SENSORS = (("accelerometer", RAW_ACC, ACC, "acc_temp"), ("magnetometer", RAW_MAG, MAG, "mag_temp"))
_TEMPERATURES = ("raw_temp", "acc_temp", "mag_temp")
_CIRCULAR = ("roll", "azimuth", "ref_roll", "ref_azimuth")
# The sensors report whole degrees, so less than one step outside a range is not outside it.
_TEMPERATURE_STEP = 1.0

# For a message about a field that is far too strong or too weak. The maker gives no factor.
OLD_SCALE = "Old firmware, which uses another magnetometer scale, can also cause this."


def orient(shots: pd.DataFrame, calibration: Calibration | None = None) -> pd.DataFrame:
    """Return `shots` with calibrated readings and angles added.

    Needs `raw_acc_x/y/z` (g), `raw_mag_x/y/z` (µT) or both, and `acc_temp`, `mag_temp` or
    `raw_temp` if the calibration depends on temperature. Adds `acc_x/y/z`, `mag_x/y/z`, `temp`
    (°C), `gravity`, `field`, and in degrees `roll` (less the roll zero, in [0, 360)), `pitch`
    (up), `dip` (down), `azimuth` (from magnetic north) and `field_dip` (below horizontal).
    What the input cannot tell is NaN. With no calibration the raw values are used as they are.
    So is the temperature if the calibration has no `temperature_line`, as on some real probes:
    `temp` is then the raw value, which can be tens of degrees from Celsius.
    """
    require(shots, (), "orient")
    if calibration is not None and not hasattr(calibration, "accelerometer"):
        raise DataError(
            f"orient needs a Calibration or None, not a {type(calibration).__name__}. "
            "Open a file with read_calibration; a fit has it as fit.calibration."
        )
    groups = [raw for raw in (RAW_ACC, RAW_MAG) if shots.columns.isin(raw).any()] or [RAW_ACC]
    names = [name for group in groups for name in group]
    names += [name for name in _TEMPERATURES if name in shots.columns]
    require(shots, names, "orient")
    added = orient_columns({name: _finite(numbers(shots, name)) for name in names}, calibration)
    if "raw_temp" not in names and has_values(shots, ["temp"]):
        del added["temp"]
    kept = shots.drop(columns=[name for name in added if name in shots.columns])
    return pd.concat([kept, pd.DataFrame(added, index=shots.index, copy=False)], axis=1)


def orient_columns(raw: Mapping[str, Floats], calibration: Calibration | None) -> dict[str, Floats]:
    """The columns that `orient` adds, without the cost of a DataFrame for each live frame."""
    rows = len(next(iter(raw.values())))
    added: dict[str, Floats] = {}
    vectors = []
    for sensor, raw_names, names, temperature_name in _SENSORS:
        if raw_names[0] in raw:
            values = np.array([raw[name] for name in raw_names]).T
            if calibration is not None and not np.isnan(values[:, 0]).all():
                temperature = _sensor_temperature(raw, temperature_name)
                values = _calibrate(values, temperature, calibration, sensor)
        else:
            values = np.full((3, rows), np.nan).T
        added.update(zip(names, values.T, strict=True))
        vectors.append(values)
    raw_temp = raw.get("raw_temp", np.full(rows, np.nan))
    added["temp"] = calibration.celsius(raw_temp) if calibration else raw_temp.copy()
    added.update(angles_from_vectors(*vectors))
    if calibration is not None and calibration.roll_zero:
        added["roll"] = wrap_360(added["roll"] - calibration.roll_zero)
    return added


def average(readings: pd.DataFrame) -> pd.Series:
    """Mean of each numeric column. Roll and azimuth are averaged on the circle, in [0, 360)."""
    require(readings, (), "average")
    mean = readings.select_dtypes("number").mean()
    for name in mean.index.intersection(_CIRCULAR):
        mean[name] = circular_mean(numbers(readings, name))
    return mean


def _finite(values: Floats) -> Floats:
    """An infinite reading is no reading, and would otherwise give a neat but false angle."""
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _sensor_temperature(raw: Mapping[str, Floats], name: str) -> Floats | None:
    own, probe = raw.get(name), raw.get("raw_temp")
    if own is None or probe is None:
        return probe if own is None else own
    return np.where(np.isnan(own), probe, own)


def _calibrate(
    values: Floats, temperature: Floats | None, calibration: Calibration, sensor: str
) -> Floats:
    model = getattr(calibration, sensor)
    if model is None:
        _warn_once(calibration, sensor, f"The {sensor} is not calibrated; its raw values are used.")
        return values
    if model.needs_temperature:
        if temperature is None:
            raise lacks_temperature(sensor)
        if (np.isnan(temperature) & ~np.isnan(values[:, 0])).any():
            message = f"Readings without a temperature cannot be calibrated for the {sensor}."
            _warn_once(calibration, "no temperature", message + " They are left as NaN.")
    if temperature is not None and (span := model.temperature_range):
        low, high = span
        outside = (temperature < low - _TEMPERATURE_STEP) | (temperature > high + _TEMPERATURE_STEP)
        if outside.any():
            _warn_once(
                calibration,
                "temperature range",
                f"The {sensor} was calibrated at raw temperatures from {low:g} to {high:g}, and is "
                f"used outside that range, at {temperature[outside][0]:g}. Expect larger errors.",
            )
    return model.apply(values, temperature)


def lacks_temperature(sensor: str) -> DataError:
    """The error for readings with no temperature, where that sensor's calibration needs one."""
    advice = f"add the raw temperature as the column {sensor[:3]}_temp or raw_temp"
    remedy = Remedy("temperature", python=advice)
    return DataError(f"The {sensor} calibration depends on temperature. ", remedy, ".")


def _warn_once(calibration: Calibration, doubt: str, message: str) -> None:
    if doubt not in calibration.warned:
        calibration.warned.add(doubt)
        warn(message)
