"""Turning raw readings into calibrated readings and angles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG, Floats, has_values, numbers, require
from suntech.errors import DataError, Remedy, warn
from suntech.orientation.angles import angles_from_vectors, circular_mean, wrap_360
from suntech.orientation.calibration import Calibration

_SENSORS = (("accelerometer", RAW_ACC, ACC, "acc_temp"), ("magnetometer", RAW_MAG, MAG, "mag_temp"))
_TEMPERATURES = ("raw_temp", "acc_temp", "mag_temp")
_PURPOSE = "Working out the angles"
_CIRCULAR = ("roll", "azimuth", "ref_roll", "ref_azimuth")
# The sensors report whole degrees, so a temperature may be up to 1 outside the calibrated range.
_TEMPERATURE_STEP = 1.0

# Added to messages about a field that is far too strong or weak. The maker does not give the scale.
# It is also written to the SurveyReport: see `survey.verdicts` before you reword it.
OLD_SCALE = "Old firmware, which uses another magnetometer scale, can also cause this."


def orient(shots: pd.DataFrame, calibration: Calibration | None = None) -> pd.DataFrame:
    """Add calibrated readings and angles to a table of raw readings.

    Parameters
    ----------
    shots : pandas.DataFrame
        Raw readings in `raw_acc_x/y/z` (g), in `raw_mag_x/y/z` (µT), or in both. If the calibration
        depends on temperature, the table also needs `acc_temp` and `mag_temp`, or `raw_temp`.
    calibration : Calibration, optional
        The probe's calibration. By default, the raw values are used unchanged.

    Returns
    -------
    pandas.DataFrame
        A copy of `shots` with these columns added or replaced. A value is NaN if the readings that
        it needs are missing.

        - `acc_x/y/z` and their magnitude `gravity`, in g.
        - `mag_x/y/z` and their magnitude `field`, in µT.
        - `roll`, in degrees in [0, 360), with the roll zero subtracted.
        - `pitch` (positive upward) and `dip` (positive downward), in degrees.
        - `azimuth`, in degrees from magnetic north.
        - `field_dip`, in degrees below horizontal.
        - `temp`, in °C. Some real probes have no `temperature_line` in their calibration.
          `temp` is then the raw value, which can be tens of degrees from Celsius.

    Raises
    ------
    DataError
        If a needed column is missing or does not hold numbers, or if `calibration` is not a
        `Calibration`.

    Warns
    -----
    SuntechWarning
        If a sensor is not calibrated, if some readings have no temperature, or if a temperature is
        outside the calibrated range. Each warning is given once for each calibration.

    Examples
    --------
    >>> import suntech as st
    >>> shots = st.read_sensor_data(st.sample_path("SensorData-sample.csv"))
    >>> readings = st.orient(shots)  # give a calibration too, if you have one
    >>> print(readings["dip"].head(3).round().tolist())
    [-90.0, -84.0, -78.0]
    """
    require(shots, (), _PURPOSE)
    if calibration is not None and not hasattr(calibration, "accelerometer"):
        raise DataError(
            f"{_PURPOSE} needs a Calibration or None, not a {type(calibration).__name__}. "
            "For a file, use read_calibration. For a fit, use fit.calibration."
        )
    groups = [raw for raw in (RAW_ACC, RAW_MAG) if shots.columns.isin(raw).any()] or [RAW_ACC]
    names = [name for group in groups for name in group]
    names += [name for name in _TEMPERATURES if name in shots.columns]
    require(shots, names, _PURPOSE)
    added = orient_columns({name: _finite(numbers(shots, name)) for name in names}, calibration)
    if "raw_temp" not in names and has_values(shots, ["temp"]):
        del added["temp"]
    kept = shots.drop(columns=[name for name in added if name in shots.columns])
    return pd.concat([kept, pd.DataFrame(added, index=shots.index, copy=False)], axis=1)


def orient_columns(raw: Mapping[str, Floats], calibration: Calibration | None) -> dict[str, Floats]:
    """Return the columns that `orient` adds, as arrays instead of a table.

    For a single live reading, this is faster than `orient`.
    """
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
    """Return the mean of each numeric column of a table of readings.

    Parameters
    ----------
    readings : pandas.DataFrame
        The readings, for example from `Probe.record` or `orient`.

    Returns
    -------
    pandas.Series
        The means, by column name. `roll`, `azimuth`, `ref_roll` and `ref_azimuth` are averaged as
        directions, and are in [0, 360) degrees.

    Raises
    ------
    DataError
        If `readings` is not a DataFrame.
    """
    require(readings, (), "Averaging")
    mean = readings.select_dtypes("number").mean()
    for name in mean.index.intersection(_CIRCULAR):
        mean[name] = circular_mean(numbers(readings, name))
    return mean


def _finite(values: Floats) -> Floats:
    """Replace infinite values with NaN. They would give angles that look valid but are wrong."""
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
        _warn_once(
            calibration, sensor, f"The {sensor} is not calibrated, so its raw values are used."
        )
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
    """Return the error to raise if a calibration needs a temperature and none was given."""
    advice = f"add the raw temperature as the column {sensor[:3]}_temp or raw_temp"
    remedy = Remedy("temperature", python=advice)
    return DataError(f"The {sensor} calibration depends on temperature. ", remedy, ".")


def _warn_once(calibration: Calibration, kind: str, message: str) -> None:
    if kind not in calibration.warned:
        calibration.warned.add(kind)
        warn(message)
