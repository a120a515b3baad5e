"""Check that a verification's samples are a fair test, and list what the test cannot show."""

import numpy as np
import pandas as pd

from suntech.calibration.checks.disturbance import probe_axis
from suntech.calibration.records import AXIS_FOUND, MAGNITUDES, recorded_errors, recorded_number
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Samples, cells
from suntech.calibration.scoring import f_score, measure, unit_vectors
from suntech.columns import ACC, MAG
from suntech.orientation.calibration import Calibration

_FEWEST_POSES = 6
_FLATTEST = 0.05  # unit readings must spread at least this much in every direction
_EAST_WEST = 0.2  # a twist shows only if the probe's axis spreads this much to east and west


def unfair(calibration: Calibration, data: Samples, residuals: pd.DataFrame) -> list[str]:
    """List the reasons why these samples are not a fair test of the calibration."""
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
                f"The {sensor}'s poses are too few or too alike for a fair test. Capture at least "
                f"{_FEWEST_POSES} poses that point up, level and down, at several rolls."
            )
        # If an error equals the fit's largest error to the last digits, these are the fit's
        # samples.
        if (quantity := MAGNITUDES[sensor]) in recorded.index:
            errors, worst = residuals[f"{quantity}_error"].abs(), recorded.at[quantity, "max"]
            reused |= worst > 1e-6 and bool(((errors - worst).abs() < 1e-13 * max(worst, 1)).any())
    if reused:
        reasons.append(
            "These are the samples that the calibration was fitted to. Capture new samples."
        )
    return reasons


def twist(residuals: pd.DataFrame, dip_known: bool) -> float | None:
    """Estimate the angle by which the magnetometer is twisted relative to the accelerometer.

    The twist is a rotation about the probe's long axis, in degrees. Rolling the probe in one
    direction does not show a twist. But a twist causes an error in the field dip. That error is the
    twist times the east component of the probe's direction.

    Return 0 if noise could explain the estimate. Return None if the directions of the samples
    cannot show a twist.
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
    """List notes on how the verification was made, such as which samples were excluded."""
    notes = []
    if data.excluded.any():
        notes.append(f"Excluded by the operator: {data.name(data.excluded)}.")
    if not data.posed.any():
        notes.append(
            "No pose was known, so angles are judged only by their repeatability within roll "
            "groups."
        )
    if MAGNETOMETER in data.raw and field is None:
        notes.append(
            "No field strength was known, so each sample's field is compared only with the mean of "
            "the samples."
        )
    if recorded_number(calibration, AXIS_FOUND) == 0:
        notes.append("The calibration was fitted without a rig and without roll groups.")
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
    """List the faults that this kind of verification cannot show, even if it passes."""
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
            "Azimuth is measured from the magnetic field at the rig. In a survey, azimuth is right "
            "only if the declination is right and there is no steel near the probe."
        )
    if ACCELEROMETER in data.raw and "pitch" in untested:
        said.append(
            "Absolute pitch and roll were not tested, because no pose was known. A probe with a "
            "loose sensor can pass."
        )
    said.append(
        "This test does not rule out a holder that is crooked"
        + ", steel that turns with the holder" * magnetic
        + ", a wrong roll zero, or a sensor offset that appears only at this test site, for "
        "example from vibration."
    )
    if magnetic:
        said.append(
            "A calibration that was fitted in a field gradient can still pass, if it is tested "
            "in the same place and directions, or if the readings are noisy."
            if len(scatter)
            else "There were too few samples to show whether the field was disturbed."
        )
    said.append(
        "This test says nothing about other temperatures, or about later changes in the probe."
    )
    return said
