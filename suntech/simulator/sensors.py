"""Simulated sensors, whose errors are as large as those in the calibrations of real probes."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from suntech.columns import Floats
from suntech.orientation.calibration import Calibration, SensorCalibration

Axes = tuple[float, float, float]
CALIBRATED_ON = datetime(2025, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, kw_only=True)
class SensorFaults:
    """The noise and faults of a simulated probe's sensors.

    They are added to the errors that the probe's true calibration removes. Assign the object to
    `SimulatedProbe.faults`. Each value has three numbers, for the x, y and z axes.

    Parameters
    ----------
    acc_noise : tuple of float, default (1e-4, 1e-4, 1e-4)
        The standard deviation of the accelerometer's noise, in g.
    mag_noise : tuple of float, default (0.01, 0.01, 0.01)
        The standard deviation of the magnetometer's noise, in µT.
    acc_signs, mag_signs : tuple of float, default (1, 1, 1)
        A factor for each raw axis. -1 simulates an axis that is wired backwards.
    acc_drift : tuple of float, default (0, 0, 0)
        The accelerometer's drift, in g per hour since the faults were set.
    housing : tuple of float, default (0, 0, 0)
        An extra field in µT that turns with the probe, as from a magnetised housing.
    rods : tuple of float, default (0, 0, 0)
        An extra field in µT from steel drill rods too close behind the probe. It is present only in
        the hole, so no check at the surface can find it.
    """

    acc_noise: Axes = (1e-4, 1e-4, 1e-4)
    mag_noise: Axes = (0.01, 0.01, 0.01)
    acc_signs: Axes = (1, 1, 1)
    mag_signs: Axes = (1, 1, 1)
    acc_drift: Axes = (0, 0, 0)
    housing: Axes = (0, 0, 0)
    rods: Axes = (0, 0, 0)


def draw_calibration(seed: int, magnetometer: bool) -> Calibration:
    """Draw random sensor errors for a probe, and return the calibration that removes them."""
    rng = np.random.default_rng([seed, 0])
    acc = {
        (0, 0): rng.normal(0, 0.012, 3),
        (0, 1): rng.normal(0, 1e-4, 3),
        (1, 0): np.eye(3) + rng.normal(0, 0.01, (3, 3)),
        (3, 0): rng.normal(0, 0.002, 3),
    }
    mag = {
        (0, 0): rng.normal(0, 0.4, 3),
        (0, 1): rng.normal(0, 0.003, 3),
        (1, 0): 0.97 * np.eye(3) + rng.normal(0, 0.02, (3, 3)),
        (3, 0): rng.normal(0, 2e-7, 3),
    }
    return Calibration(
        SensorCalibration.from_matrices(acc),
        SensorCalibration.from_matrices(mag) if magnetometer else None,
        temperature_line=(float(rng.normal(34, 2)), float(rng.normal(1, 0.02))),
        timestamp=CALIBRATED_ON,
        stored_roll_zero=0.0,
    )


def raw_reading(sensor: SensorCalibration, true: Floats, raw_temp: float) -> Floats:
    """Apply a sensor's calibration in reverse: return the raw reading for the value `true`.

    This function finds the reading by iteration. The iteration converges because the non-linear
    terms of the calibration are small.
    """
    inverse = np.linalg.inv(sensor.matrix(1))
    raw = true
    for _ in range(4):
        raw = raw + inverse @ (true - sensor.apply(raw, raw_temp))
    return raw
