"""Whether a verification's samples were a fair test, and what such a test cannot show."""

import numpy as np
import pandas as pd

from suntech.calibration.checks.disturbance import probe_axis
from suntech.calibration.records import AXIS_FOUND, MAGNITUDES, recorded_errors, recorded_number
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Samples, cells
from suntech.calibration.scoring import f_score, measure, unit_vectors
from suntech.columns import ACC, MAG
from suntech.orientation.calibration import Calibration

_FEWEST_POSES = 6
_FLATTEST = 0.05  # the least spread of unit readings in any direction
_EAST_WEST = 0.2  # the least spread of the probe's axis to east and west that shows a twist


def unfair(calibration: Calibration, data: Samples, residuals: pd.DataFrame) -> list[str]:
    """Reasons why these samples cannot pass any calibration."""
    reasons, recorded, reused = [], recorded_errors(calibration), False
    for sensor, names in ((ACCELEROMETER, ACC), (MAGNETOMETER, MAG)):
        if (getattr(calibration, sensor) is None) == (sensor in data.raw):
            state = "is not calibrated" if sensor in data.raw else "has no readings in the samples"
            reasons.append(f"The {sensor} {state}.")
        if sensor not in data.raw:
            continue
        units = unit_vectors(residuals[list(names)].dropna().to_numpy())
        few = len(np.unique(cells(units, 0.25))) < _FEWEST_POSES
        if few or np.linalg.eigvalsh(np.cov(units.T))[0] < _FLATTEST**2:
            reasons.append(
                f"The {sensor}'s poses are too few or too alike for a fair test. Take at least "
                f"{_FEWEST_POSES}, pointing up, level and down, at several rolls."
            )
        # The worst sample of the fit, found again to the last digits, gives away a reused table.
        if (quantity := MAGNITUDES[sensor]) in recorded.index:
            errors, worst = residuals[f"{quantity}_error"].abs(), recorded.at[quantity, "max"]
            reused |= worst > 1e-6 and bool(((errors - worst).abs() < 1e-13 * max(worst, 1)).any())
    if reused:
        reasons.append("These are the samples that the calibration was fitted to. Take fresh ones.")
    return reasons


def twist(residuals: pd.DataFrame, dip_known: bool) -> float | None:
    """Degrees of twist about the probe's axis between the sensors, as far as the field dip shows.

    A twist leaves every roll group tight, and moves the dip by its own size times the eastward part
    of the probe's axis. 0 if that is within chance; None if these directions could not show it.
    """
    east = probe_axis(residuals["pitch"].to_numpy(), residuals["azimuth"].to_numpy())[:, 1]
    dip = residuals["field_dip_error"].to_numpy()
    east, dip = (values[np.isfinite(east + dip)] for values in (east, dip))
    if len(east) < _FEWEST_POSES:
        return None
    if not dip_known:
        east = east - east.mean()
    if np.sqrt(np.mean(east**2)) < _EAST_WEST:
        return None
    slope, spare = east @ dip / (east @ east), len(dip) - 2
    noise = max(np.sum((dip - slope * east) ** 2) / spare, 1e-24)
    return float(abs(slope)) if f_score(slope**2 * (east @ east) / noise, 1, spare) > 3 else 0.0


def conditions(calibration: Calibration, data: Samples, field: float | None) -> list[str]:
    """What a reader should know of how the test was made."""
    notes = []
    if data.excluded.any():
        notes.append(f"Excluded by the operator: {data.name(data.excluded)}.")
    if not data.posed.any():
        notes.append(
            "No pose was known: angles are judged by their repeatability within roll groups."
        )
    if MAGNETOMETER in data.raw and field is None:
        notes.append("No field strength was known: the field is judged against its own mean.")
    if recorded_number(calibration, AXIS_FOUND) == 0:
        notes.append("The calibration was fitted with neither a rig nor roll groups.")
    for sensor in data.raw:
        model, temperature = getattr(calibration, sensor), data.temperature[sensor]
        lacking = ~data.complete(sensor)
        if model is not None and model.needs_temperature:
            lacking |= np.isnan(temperature)
        if (lacking := lacking & ~data.excluded).any():
            notes.append(f"The {sensor} has no usable reading in {data.name(lacking)}.")
        span = model.temperature_range if model else None
        if span and ((temperature < span[0] - 1) | (temperature > span[1] + 1)).any():
            notes.append(f"The {sensor} was tested outside its calibrated temperature range.")
    return notes


def not_shown(data: Samples, residuals: pd.DataFrame, scatter: pd.DataFrame) -> list[str]:
    """What this kind of test cannot show, however well it went."""
    said, magnetic = [], MAGNETOMETER in data.raw
    untested = {
        angle
        for angle in ("roll", "pitch", "azimuth")
        if measure(residuals, angle) != "error" or residuals[f"{angle}_error"].isna().all()
    }
    if magnetic and "azimuth" in untested:
        said.append(
            "Absolute azimuth was not tested. No direction was known, so azimuth is judged only by "
            "its repeatability as the probe is rolled, and by the field dip."
        )
    elif magnetic:
        said.append(
            "Azimuth counts from the field at the rig. A survey also needs the declination, and "
            "no steel near the probe."
        )
    if ACCELEROMETER in data.raw and "pitch" in untested:
        said.append(
            "Absolute pitch and roll were not tested: no pose was known. A loose sensor can pass."
        )
    said.append(
        "This test does not rule out a holder that is askew"
        + ", steel that turns with the holder" * magnetic
        + ", a wrong roll zero, or an offset that the probe has only here, as from vibration."
    )
    if magnetic:
        said.append(
            "A calibration fitted in a field gradient can look right in the same place and "
            "directions, or where the readings are noisy."
            if len(scatter)
            else "The samples were too few to show whether the field was disturbed."
        )
    said.append(
        "Nothing is shown of temperatures other than those tested, or of changes since the test."
    )
    return said
