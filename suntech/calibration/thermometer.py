"""Fit the temperature line, which converts a probe's raw temperature to °C."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from suntech.calibration.samples import Labels, excluded_rows
from suntech.calibration.scoring import rms
from suntech.columns import vectors
from suntech.errors import FitError, warn
from suntech.orientation.calibration import Calibration

_MIN_RANGE = 5.0  # degrees; in a smaller range, rounding errors would decide the slope
_DOUBTFUL = 1.5  # °C; a larger error gets a warning


@dataclass(frozen=True, eq=False)
class TemperatureLine:
    """The line ``°C = offset + slope * raw``, from `fit_temperature_line`.

    Attributes
    ----------
    offset : float
        The temperature in °C at a raw reading of 0.
    slope : float
        The °C per raw degree.
    rms, max : float
        The rms and the largest error of the line on its samples, in °C.
    residuals : DataFrame
        A row for each sample that was used, with `raw_temp`, `ref_temp` and `temp_error` (the line
        minus the reference, in °C).
    """

    offset: float
    slope: float
    rms: float
    max: float
    residuals: pd.DataFrame

    def apply_to(self, calibration: Calibration) -> Calibration:
        """Add this temperature line to a calibration.

        Parameters
        ----------
        calibration : Calibration
            The calibration, which is not changed.

        Returns
        -------
        Calibration
            A copy with this line. Its accelerometer and magnetometer terms stay the same.
        """
        return replace(calibration, temperature_line=(self.offset, self.slope))

    def __repr__(self) -> str:
        return (
            f"°C = {self.offset:.3f} + {self.slope:.4f} * raw, from {len(self.residuals)} samples "
            f"(rms {self.rms:.2f} °C, max {self.max:.2f} °C)"
        )


def fit_temperature_line(samples: pd.DataFrame, *, exclude: Labels = ()) -> TemperatureLine:
    """Fit the line that converts the probe's raw temperature to °C.

    If the temperatures span less than 5 degrees, only the offset is fitted, and the slope is 1.

    Parameters
    ----------
    samples : DataFrame
        The probe's `raw_temp`, and `ref_temp` from a reference thermometer in °C. Rows that lack
        either value are skipped.
    exclude : index labels, optional
        The samples to leave out.

    Returns
    -------
    TemperatureLine
        The line and its errors. Use its `apply_to` method to add it to a calibration.

    Raises
    ------
    FitError
        If no row has both values, or the slope is not from 0.25 to 4.
    DataError
        If a column is missing.

    Warns
    -----
    SuntechWarning
        If only the offset was fitted, the slope is not near 1, or an error is over 1.5 °C.
    """
    purpose = "Comparing the probe's temperature with a reference thermometer"
    values = vectors(samples, ["raw_temp", "ref_temp"], purpose)
    rows = np.isfinite(values).all(axis=1) & ~excluded_rows(samples, exclude)
    if not rows.any():
        raise FitError(
            "No sample has both the probe's temperature and a reference temperature (columns "
            "raw_temp and ref_temp). Record the reference temperatures."
        )
    raw, reference = values[rows].T
    slope = 1.0
    if max(np.ptp(raw), np.ptp(reference)) < _MIN_RANGE:
        warn(
            f"The temperatures span {np.ptp(reference):g} degrees, so only the line's offset was "
            f"fitted. To fit its slope too, add a sample that is {_MIN_RANGE:g} or more degrees "
            "warmer or colder."
        )
    else:
        slope = float(np.polyfit(raw, reference, 1)[0]) if np.ptp(raw) else np.inf
    if not 0.25 <= slope <= 4:
        raise FitError(
            f"The probe's temperature does not follow the reference (slope {slope:.3g}). Let the "
            "probe settle at each temperature, and check that each reference temperature is in "
            "the right row."
        )
    if not 0.75 <= slope <= 1.33:
        warn(
            f"The temperature line's slope is {slope:.3g}, but it should be near 1. Check that "
            "the reference temperatures are in °C."
        )
    offset = float(np.mean(reference - slope * raw))
    error = offset + slope * raw - reference
    if (worst := float(np.abs(error).max())) > _DOUBTFUL:
        warn(
            f"The temperature line misses row {samples.index[rows][np.abs(error).argmax()]} by "
            f"{worst:.1f} °C. Let the probe settle at each temperature, or exclude that row."
        )
    columns = {"raw_temp": raw, "ref_temp": reference, "temp_error": error}
    return TemperatureLine(
        offset, slope, rms(error), worst, pd.DataFrame(columns, index=samples.index[rows])
    )
