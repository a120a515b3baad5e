"""The probe's temperature line: from its raw reading to °C."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from suntech.calibration.samples import Labels, excluded_rows
from suntech.calibration.scoring import rms
from suntech.columns import vectors
from suntech.errors import FitError, warn
from suntech.orientation.calibration import Calibration

_MIN_RANGE = 5.0  # degrees; over less, rounding of the raw reading would set the slope
_DOUBTFUL = 1.5  # °C left over


@dataclass(frozen=True, eq=False)
class TemperatureLine:
    """``°C = offset + slope * raw``. `rms` and `max` are in °C.

    `residuals` has `raw_temp`, `ref_temp` and `temp_error` (line less reference) for each sample.
    """

    offset: float
    slope: float
    rms: float
    max: float
    residuals: pd.DataFrame

    def apply_to(self, calibration: Calibration) -> Calibration:
        """A copy of `calibration` with this line. The sensors' own terms do not change."""
        return replace(calibration, temperature_line=(self.offset, self.slope))

    def __repr__(self) -> str:
        return (
            f"°C = {self.offset:.3f} + {self.slope:.4f} * raw, from {len(self.residuals)} samples "
            f"(rms {self.rms:.2f} °C, max {self.max:.2f} °C)"
        )


def fit_temperature_line(samples: pd.DataFrame, *, exclude: Labels = ()) -> TemperatureLine:
    """Fit `ref_temp`, a reference thermometer in °C, against the probe's `raw_temp`.

    Rows without a reference are skipped. With less than 5 degrees of range the slope stays 1.
    """
    values = vectors(samples, ["raw_temp", "ref_temp"], "fit_temperature_line")
    rows = np.isfinite(values).all(axis=1) & ~excluded_rows(samples, exclude)
    if not rows.any():
        raise FitError("No sample has both raw_temp and ref_temp. Note the reference temperatures.")
    raw, reference = values[rows].T
    slope = 1.0
    if max(np.ptp(raw), np.ptp(reference)) < _MIN_RANGE:
        warn(
            f"The temperatures span {np.ptp(reference):g} degrees, so only the line's offset was "
            f"fitted. For its slope, add a reading {_MIN_RANGE:g} or more degrees away."
        )
    else:
        slope = float(np.polyfit(raw, reference, 1)[0]) if np.ptp(raw) else np.inf
    if not 0.25 <= slope <= 4:
        raise FitError(
            f"The probe's temperature does not follow the reference (slope {slope:.3g}). "
            "Let the probe settle at each temperature, and check that the rows line up."
        )
    if not 0.75 <= slope <= 1.33:
        warn(f"The temperature line's slope is {slope:.3g}, not near 1. Is ref_temp in °C?")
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
