"""Imperfect sensors, with errors of the size that real probes' calibrations show."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from suntech.columns import Floats
from suntech.orientation.calibration import Calibration, SensorCalibration

Axes = tuple[float, float, float]
CALIBRATED_ON = datetime(2025, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, kw_only=True)
class SensorFaults:
    """Noise and faults on top of the errors that the probe's true calibration removes.

    Each is per axis (x, y, z): noise is a standard deviation in g or µT; signs of -1 are axes
    wired backwards; `acc_drift` is g per hour since the faults were set; `housing` is µT that
    turn with the probe, as from a magnetised housing. `rods` is µT more from steel drill rods
    too close behind it, so only in the hole: no check at the surface can see them.
    """

    acc_noise: Axes = (1e-4, 1e-4, 1e-4)
    mag_noise: Axes = (0.01, 0.01, 0.01)
    acc_signs: Axes = (1, 1, 1)
    mag_signs: Axes = (1, 1, 1)
    acc_drift: Axes = (0, 0, 0)
    housing: Axes = (0, 0, 0)
    rods: Axes = (0, 0, 0)


def draw_calibration(seed: int, magnetometer: bool) -> Calibration:
    """The calibration that exactly undoes one simulated probe's errors."""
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
    """The raw reading that calibrates to `true`. The higher terms are small, so this converges."""
    inverse = np.linalg.inv(sensor.matrix(1))
    raw = true
    for _ in range(4):
        raw = raw + inverse @ (true - sensor.apply(raw, raw_temp))
    return raw
