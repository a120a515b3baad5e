"""A temperature sweep in one pose: drift per degree, and what a straight line leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.calibration.notes import MIN_TEMPERATURE_RANGE
from suntech.columns import Floats, has_values, numbers, require
from suntech.diagnostics.recording import channels, enough, unit
from suntech.diagnostics.stillness import doubt_movement
from suntech.diagnostics.trend import fit_line
from suntech.errors import DataError, warn
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

LEAST_RANGE = 2.0  # degrees; the sensors report whole ones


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
    lines, so `line_rms` is the best that calibrating can do over this range.

    Temperature is `temp`, which is raw on a probe with no temperature line, or else a raw column.
    With a `calibration` the raw columns are calibrated afresh, with a warning if the sweep leaves
    the range that it was made in.
    """
    if calibration is not None:
        readings = _calibrated(readings, calibration)
    temp, rows = temperatures(readings, "temperature_drift"), {}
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


def sweep_figures(temp: Floats, values: Floats) -> dict[str, float]:
    """One row of `temperature_drift`, for finite values."""
    _, slope, left = fit_line(temp, values)
    # What the line leaves, against the part of the square that no line can follow.
    bow = fit_line(temp, (temp - temp.mean()) ** 2)[2]
    curved = bow.std() > 1e-6 * temp.var()
    bent = fit_line(bow, left)[2] if curved else left
    low, high = slope.interval()
    return {
        "slope": slope.value,
        "slope_low": low,
        "slope_high": high,
        "change": slope.value * float(np.ptp(temp)),
        "line_rms": float(left.std()),
        "line_max": float(np.abs(left).max()),
        "parabola_rms": float(bent.std()),
        "min_temp": float(temp.min()),
        "max_temp": float(temp.max()),
    }
