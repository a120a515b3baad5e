"""A temperature sweep in one pose: drift per degree, and what a straight line leaves."""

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

LEAST_RANGE = 2.0  # degrees; the sensors report whole ones
_BANDS = 50  # of temperature, each of which counts alike
_GLITCH = 10.0  # degrees from the rows on both sides


def temperature_drift(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    columns: Sequence[str] | str | None = None,
) -> pd.DataFrame:
    """How each channel follows the temperature, for a probe that kept one pose.

    A row for each channel: `slope` per degree with its 95% interval (`slope_low`, `slope_high`),
    `change` along that line from `min_temp` to `max_temp`, what the line leaves (`line_rms`,
    `line_max`), what a parabola would leave (`parabola_rms`), and `unit`. A probe stores only
    lines, so `line_rms` is what calibrating over this range leaves of these readings. The curves
    are those of an even sweep: every temperature counts alike, however long the probe was at it.

    Temperature is `temp`, which is raw on a probe with no temperature line, or else a raw column.
    With a `calibration` the raw columns are calibrated afresh, with a warning if the sweep leaves
    the range that it was made in.
    """
    if calibration is not None:
        readings = _calibrated(readings, calibration)
    temp, rows = sweep_temperatures(readings, "temperature_drift"), {}
    for name, values in channels(readings, columns, "temperature_drift").items():
        known = np.isfinite(values + temp)
        enough(values[known], 4, name, "temperature_drift")
        if (span := np.ptp(temp[known])) < LEAST_RANGE:
            raise DataError(
                f"The temperature spans only {span:.1f} degrees. Warm or cool the probe by "
                f"{MIN_TEMPERATURE_RANGE:g} or more while it records."
            )
        rows[name] = sweep_figures(temp[known], values[known]) | {"unit": unit(name, readings)}
    if span < MIN_TEMPERATURE_RANGE:
        warn(
            f"The temperature spans only {span:.1f} degrees, so drift in time can pass for a "
            f"slope. Sweep {MIN_TEMPERATURE_RANGE:g} degrees or more."
        )
    doubt_movement(readings, "temperature_drift")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("channel")


def _calibrated(readings: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """`orient`, which warns of its doubts even if a stream has already had them."""
    fresh = replace(calibration) if isinstance(calibration, Calibration) else calibration
    return orient(readings, fresh)


def temperature_column(readings: pd.DataFrame) -> str | None:
    """The best temperature that the table has."""
    names = ("temp", "raw_temp", "acc_temp", "mag_temp")
    return next((name for name in names if has_values(readings, [name])), None)


def temperature_unit(readings: pd.DataFrame) -> str:
    """That column's unit: `°C` or `raw`."""
    return unit(temperature_column(readings) or "", readings)


def temperatures(readings: pd.DataFrame, purpose: str) -> Floats:
    """That column, or `DataError`."""
    require(readings, (), purpose)
    if (name := temperature_column(readings)) is None:
        raise DataError(f"{purpose} needs temperatures, in the column temp or raw_temp.")
    return numbers(readings, name)


def sweep_temperatures(readings: pd.DataFrame, purpose: str) -> Floats:
    """`temperatures`, less the odd glitch of a recording, which would count as a whole band."""
    temp = temperatures(readings, purpose)
    before, after = temp[1:-1] - temp[:-2], temp[1:-1] - temp[2:]
    lone = 1 + np.flatnonzero((np.abs(before) > _GLITCH) & (np.abs(before - after) < LEAST_RANGE))
    if not 0 < len(lone) <= len(temp) / 100:
        return temp
    warn(
        f"The temperature jumps far out and straight back in {len(lone)} of the rows, from row "
        f"{readings.index[lone[0]]}. They were left out."
    )
    return np.where(np.isin(np.arange(len(temp)), lone), np.nan, temp)


def even_curves(temp: Floats, values: Floats) -> tuple[Polynomial, Polynomial]:
    """The line and the parabola that an even sweep would give, for finite values."""
    return _even_fit(temp, values)[:2]


def _even_fit(temp: Floats, values: Floats) -> tuple[Polynomial, Polynomial, Floats]:
    """Those, and each row's share in the slope."""
    ends = [temp.min(), temp.max()]
    half = (ends[1] - ends[0]) / 2
    x = (temp - ends[0]) / half - 1
    band = np.minimum(((x + 1) * _BANDS / 2).astype(np.intp), _BANDS - 1)
    weights = 1 / np.bincount(band)[band]
    weights /= weights.sum()
    # An even sweep's line has the parabola's slope at the middle, even across gaps.
    bowed = int(np.abs(x).min() < 0.8)  # two set points cannot show a bow
    terms = np.array([np.ones_like(x), x, x * x][: 2 + bowed])
    shares = np.linalg.inv((terms * weights) @ terms.T) @ (terms * weights)
    parabola = Polynomial(shares @ values, ends)
    slope = parabola.coef[1]
    line = Polynomial([weights @ (values - slope * x), slope], ends)
    return line, parabola, shares[1] / half


def sweep_figures(temp: Floats, values: Floats) -> dict[str, float]:
    """One row of `temperature_drift`, for finite values."""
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
