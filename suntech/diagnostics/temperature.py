"""Measure how readings change with temperature, and how well a straight line corrects that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from suntech.calibration.notes import MIN_TEMPERATURE_RANGE
from suntech.calibration.scoring import rms
from suntech.columns import Floats, has_values, numbers, require
from suntech.diagnostics.recording import channels, enough, unit
from suntech.diagnostics.stillness import doubt_movement
from suntech.diagnostics.trend import Estimate, fit_line
from suntech.errors import DataError, warn
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

LEAST_RANGE = 2.0  # degrees; the sensors report only whole degrees
_BANDS = 50  # the temperature range is cut into this many bands of equal weight
_GLITCH = 10.0  # a single row that is this many degrees from both neighbours is a glitch


def temperature_drift(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    columns: Sequence[str] | str | None = None,
) -> pd.DataFrame:
    """Measure how each channel changes with temperature, for a probe that stayed in one pose.

    Every temperature has the same weight, however long the probe stayed at it.

    Parameters
    ----------
    readings : DataFrame
        A recording while the probe warmed or cooled. The temperature comes from `temp`, or else
        from a raw temperature column. `temp` is a raw value, not °C, if the probe's calibration has
        no `temperature_line`.
    calibration : Calibration, optional
        A calibration to apply to the raw columns first.
    columns : str or list of str, optional
        The columns to use. The default is every sensor axis, calibrated if the table has calibrated
        readings.

    Returns
    -------
    DataFrame
        A row for each channel, with these columns:

        - `slope` per degree, and its 95% interval, `slope_low` to `slope_high`.
        - `change`: the change along that line from `min_temp` to `max_temp`.
        - `line_rms` and `line_max`: the errors that remain after the line is removed. A probe
          stores only a line, so these errors would remain after a calibration over this range.
        - `parabola_rms`: the error that would remain after a parabola is removed.
        - `unit`: the channel's unit.

    Raises
    ------
    DataError
        If there are no temperatures, they span less than 2 degrees, or there are fewer than 4
        readings.

    Warns
    -----
    SuntechWarning
        If the temperatures span less than 10 degrees, go outside the calibrated range, or jump in
        single rows. Also if the probe seems to have moved.
    """
    if calibration is not None:
        readings = _calibrated(readings, calibration)
    temp, rows = sweep_temperatures(readings, "The temperature drift measurement"), {}
    for name, values in channels(readings, columns, "The temperature drift measurement").items():
        known = np.isfinite(values + temp)
        enough(values[known], 4, name, "The temperature drift measurement")
        if (span := np.ptp(temp[known])) < LEAST_RANGE:
            raise DataError(
                f"The temperature spans only {span:.1f} degrees. Warm or cool the probe by "
                f"{MIN_TEMPERATURE_RANGE:g} degrees or more while it records."
            )
        rows[name] = sweep_figures(temp[known], values[known]) | {"unit": unit(name, readings)}
    if span < MIN_TEMPERATURE_RANGE:
        warn(
            f"The temperature spans only {span:.1f} degrees, so a drift with time can look like a "
            f"drift with temperature. Warm or cool the probe by {MIN_TEMPERATURE_RANGE:g} degrees "
            "or more."
        )
    doubt_movement(readings, "The temperature drift measurement")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("channel")


def _calibrated(readings: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """Apply the calibration to the readings, and repeat any warnings about the calibration.

    `orient` normally gives each warning only once for each calibration.
    """
    fresh = replace(calibration) if isinstance(calibration, Calibration) else calibration
    return orient(readings, fresh)


def temperature_column(readings: pd.DataFrame) -> str | None:
    """Name the temperature column to use, or return None if the table has none.

    It is the first of `temp`, `raw_temp`, `acc_temp` and `mag_temp` that has values.
    """
    names = ("temp", "raw_temp", "acc_temp", "mag_temp")
    return next((name for name in names if has_values(readings, [name])), None)


def temperature_unit(readings: pd.DataFrame) -> str:
    """Return the unit of the column that `temperature_column` chooses: `°C` or `raw`."""
    return unit(temperature_column(readings) or "", readings)


def temperatures(readings: pd.DataFrame, purpose: str) -> Floats:
    """Return the column that `temperature_column` chooses. Raise `DataError` if there is none."""
    require(readings, (), purpose)
    if (name := temperature_column(readings)) is None:
        raise DataError(f"{purpose} needs temperatures (column temp or raw_temp).")
    return numbers(readings, name)


def sweep_temperatures(readings: pd.DataFrame, purpose: str) -> Floats:
    """Return the temperatures, with NaN where a single row jumps far from its neighbours.

    The temperature fit gives every temperature the same weight. If a false temperature were kept,
    its one row would count as much as all the rows at a real temperature.
    """
    temp = temperatures(readings, purpose)
    before, after = temp[1:-1] - temp[:-2], temp[1:-1] - temp[2:]
    lone = 1 + np.flatnonzero((np.abs(before) > _GLITCH) & (np.abs(before - after) < LEAST_RANGE))
    if not 0 < len(lone) <= len(temp) / 100:
        return temp
    warn(
        f"In {len(lone)} of the rows, from row {readings.index[lone[0]]}, the temperature is very "
        "different from that in the rows before and after. Those rows were left out."
    )
    return np.where(np.isin(np.arange(len(temp)), lone), np.nan, temp)


def even_curves(temp: Floats, values: Floats) -> tuple[Polynomial, Polynomial]:
    """Fit a line and a parabola to finite values, with equal weight for every temperature."""
    return _even_fit(temp, values)[:2]


def _even_fit(temp: Floats, values: Floats) -> tuple[Polynomial, Polynomial, Floats]:
    """Fit a line and a parabola to `values`, with equal weight for every temperature.

    Return three values: the line, the parabola, and an array of weights. The slope of the line is
    the sum of `values` multiplied by those weights.
    """
    ends = [temp.min(), temp.max()]
    half = (ends[1] - ends[0]) / 2
    x = (temp - ends[0]) / half - 1
    band = np.minimum(((x + 1) * _BANDS / 2).astype(np.intp), _BANDS - 1)
    weights = 1 / np.bincount(band)[band]
    weights /= weights.sum()
    # An even sweep's line has the parabola's slope at the middle, even across gaps.
    bowed = int(np.abs(x).min() < 0.8)  # two temperatures cannot show a curve
    terms = np.array([np.ones_like(x), x, x * x][: 2 + bowed])
    shares = np.linalg.inv((terms * weights) @ terms.T) @ (terms * weights)
    parabola = Polynomial(shares @ values, ends)
    slope = parabola.coef[1]
    line = Polynomial([weights @ (values - slope * x), slope], ends)
    return line, parabola, shares[1] / half


def sweep_figures(temp: Floats, values: Floats) -> dict[str, float]:
    """Work out how one channel changes with temperature, as a row for `temperature_drift`.

    All the temperatures and values must be finite.
    """
    line, parabola, shares = _even_fit(temp, values)
    left, bent = values - line(temp), values - parabola(temp)
    noise = fit_line(temp, bent)[0]  # the error of a mean, which allows for correlated noise
    error = noise.error * float(np.sqrt(len(temp) * shares @ shares))
    slope = Estimate(float(shares @ values), error, noise.freedom)
    low, high = slope.interval()
    return {
        "slope": slope.value,
        "slope_low": low,
        "slope_high": high,
        "change": slope.value * float(np.ptp(temp)),
        "line_rms": rms(left),
        "line_max": float(np.abs(left).max()),
        "parabola_rms": rms(bent),
        "min_temp": float(temp.min()),
        "max_temp": float(temp.max()),
    }
