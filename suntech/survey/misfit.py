"""Judging which of two calibrations fits a run better, from the run's own readings.

Gravity and the Earth's field are the same at every depth and roll, so the correct calibration gives
the same values in every shot. An error that is the same in all shots counts for much less, because
local gravity, the rock and the drill rods also cause such errors.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.hole.steel.fit import PROBE_ERROR
from suntech.orientation.angles import wrap_180
from suntech.survey.limits import FIELD, Limits

BETTER, WORSE, SAME, CANNOT_TELL = "better", "worse", "same", "cannot tell"
_SURE = 9.0  # a fall in chi squared that the wrong calibration reaches at most once in 700 runs
HARMLESS = 0.05  # degrees
# Standard deviations of a shot, and of the expected value: g, µT and degrees.
_DOUBTS = {
    "gravity": (0.0003, 0.0015),
    "field": (PROBE_ERROR[0], 0.6),
    "field_dip": (PROBE_ERROR[1], 0.5),
}


@dataclass(frozen=True, kw_only=True)
class Misfit:
    """The result of comparing two calibrations on one run.

    Each attribute is a column of the table that `affected_surveys` returns.
    """

    gravity_error_before: float
    gravity_error_after: float
    field_error_before: float
    field_error_after: float
    dip_change: float
    azimuth_change: float
    roll_change: float
    fits: str


def compare_fits(before: pd.DataFrame, after: pd.DataFrame, limits: Limits) -> Misfit:
    """Compare how well two calibrations fit one run.

    `before` and `after` are the run's tables of measurements, worked out with the old calibration
    and with the new one.
    """
    used = before["gravity"].notna() & (before["status"] != "excluded")
    old, new = before[used], after[used]
    changes = {
        f"{name}_change": pd.Series(wrap_180(new[name] - old[name])).abs().max()
        for name in ("dip", "azimuth", "roll")
    }
    # A shot that is far from 1 g with both calibrations was moving, unless they all are.
    still = np.minimum(abs(old["gravity"] - 1), abs(new["gravity"] - 1)) <= limits.gravity_tolerance
    old, new = (old[still], new[still]) if still.any() else (old, new)
    # Magnetic rock at a few depths must not hide what the other depths show.
    rock = old["flags"].str.contains(FIELD, regex=False)
    rock &= new["flags"].str.contains(FIELD, regex=False)
    clear = ~rock.to_numpy(bool) | (2 * rock.sum() > len(rock))
    expected = {"gravity": 1.0, "field": limits.field, "field_dip": limits.field_dip}
    errors, gains = dict[str, float](), []
    for name, (of_shot, of_expected) in _DOUBTS.items():
        known = expected[name] if name == "gravity" or limits.field_alarm else None
        values = np.column_stack([old[name], new[name]])
        values = values[np.isfinite(values).all(axis=1) & (clear | (name == "gravity"))]
        rms = np.full(2, np.nan)
        if len(values) > (known is None):
            scatter = values.var(axis=0)
            offset = np.zeros(2) if known is None else (values.mean(axis=0) - known) ** 2
            if name == "field":  # a wide tolerance goes with a rough expected field
                of_expected = max(of_expected, limits.field_tolerance / 3)
            gains.append((len(values) - 1) * _gain(scatter, of_shot) + _gain(offset, of_expected))
            rms = np.sqrt(scatter + offset)
        if name != "field_dip":
            errors |= {f"{name}_error_before": rms[0], f"{name}_error_after": rms[1]}
    if sum(gains) < -_SURE and max(gains) <= _SURE:
        fits = WORSE
    elif sum(gains) > _SURE and min(gains) >= -_SURE:
        fits = BETTER
    else:
        fits = SAME if pd.Series(changes).max() < HARMLESS else CANNOT_TELL
    return Misfit(**errors, **changes, fits=fits)


def _gain(squares: np.ndarray, least: float) -> float:
    """Return chi squared with the first calibration, minus chi squared with the second.

    `squares` has two mean squared errors, one for each calibration. The smaller value serves as the
    variance of the noise. If `least` squared is larger than that value, `least` squared is used.
    """
    return float((squares[0] - squares[1]) / max(squares.min(), least**2))
