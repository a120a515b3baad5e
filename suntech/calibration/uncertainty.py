"""Work out the uncertainty of the angles from the uncertainty of a fit's coefficients.

Every covariance has the same layout: 60 coefficients for each sensor (20 features by 3 axes), then
the rig's six angles, then the field dip. So the covariances of separate fits can be added.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.calibration.linear import summed, times
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER
from suntech.calibration.terms import Basis
from suntech.columns import Floats
from suntech.orientation.angles import (
    NEAR_VERTICAL,
    angles_from_vectors,
    field_vector,
    gravity_vector,
    wrap_180,
)
from suntech.orientation.calibration import SensorCalibration

SLOTS = {ACCELEROMETER: slice(0, 60), MAGNETOMETER: slice(60, 120)}
RIG, SIZE = slice(120, 127), 127
POSE = ("roll", "pitch", "azimuth")
UNALIGNED = 1.0  # the assumed misalignment of an unaligned sensor, in degrees about each axis
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Estimate:
    """The coefficients of a fit and their covariance, from which uncertainties are worked out.

    - `sensors` holds the `Basis` and the coefficients (in g or µT) of each sensor.
    - `covariance` covers the coefficients of all sensors together.
    - `noise` holds each sensor's noise, as a fraction of the reading's length. `noise["aim"]` is
      the scatter of the probe's direction within a roll group, in radians.
    - `rig` holds the rig's alignment errors, if a rig was used.
    - `curved` is the extra covariance from a non-linear temperature drift. More poses cannot reduce
      it.
    - `free` is true for a fit without known poses. Such a fit gives no uncertainty for roll.
    """

    sensors: Mapping[str, tuple[Basis, Floats]]
    covariance: Floats
    noise: Mapping[str, float]
    field: float | None
    field_dip: float | None
    rig: Floats
    curved: Floats | float = 0.0
    free: bool = False

    def overall(self) -> pd.Series:
        """Return each angle's rms uncertainty in degrees, over all poses within 85° of level."""
        values = {
            angle: np.sqrt(np.sum(weight * (self.covariance + self.curved)))
            for angle, weight in self.weights().items()
        }
        return pd.Series(values, index=list(POSE), dtype=float, name="uncertainty")

    def weights(self) -> dict[str, Floats]:
        """Return a matrix for each angle that converts the covariance to that angle's variance.

        The angles are roll, pitch and azimuth, if the calibration gives them. The sum of ``weights
        * covariance`` is the mean variance of the angle over all poses.
        """
        pose, share = even_poses()
        return {
            angle: np.mean([summed(part * share, part * share) for part in parts], axis=0)
            for angle, parts in self._over_temperature(pose).items()
        }

    def at(self, pose: Floats) -> dict[str, Floats]:
        """Return each known angle's rms uncertainty in each pose, in degrees."""
        covariance = self.covariance + self.curved
        return {
            angle: np.sqrt(
                np.mean([(times(part, covariance) * part).sum(axis=1) for part in parts], 0)
            )
            for angle, parts in self._over_temperature(pose).items()
        }

    def standard_errors(self, sensor: str) -> SensorCalibration:
        """Return a calibration in which each coefficient is replaced by its standard error."""
        basis, slot = self.sensors[sensor][0], SLOTS[sensor]
        covariance = self.covariance[slot, slot]
        return SensorCalibration.from_matrices(
            {
                powers: np.sqrt(np.abs((np.tensordot(covariance, effect, 1) * effect).sum(axis=0)))
                for powers, effect in basis.matrices(np.eye(60).reshape(60, 20, 3)).items()
            }
        )

    def readings(self, pose: Floats) -> Floats:
        """Return the true gravity and field in these poses, with shape (n, 6)."""
        roll, pitch, azimuth = pose.T
        mag = field_vector(roll, pitch, azimuth, self.field or 1.0, self.field_dip or 0.0)
        return np.hstack([gravity_vector(roll, pitch), mag])

    def effects(self, readings: Floats, heat: float = 0.0) -> Floats:
        """Return how each coefficient changes each reading, with shape (n, 6, SIZE).

        `heat` is the temperature, from -1 to 1 over the calibrated range.
        """
        effects = np.zeros((len(readings), 6, SIZE))
        for sensor, (basis, coefficients) in self.sensors.items():
            first, slot = 3 * (sensor == MAGNETOMETER), SLOTS[sensor]
            true = readings[:, first : first + 3] - coefficients[0]
            raw = basis.centre + basis.scale * true @ np.linalg.pinv(coefficients[1:4])
            temperature = np.full(len(raw), basis.mid_temperature + heat * basis.half_range)
            features = basis.features(raw, temperature)
            for axis in range(3):
                effects[:, first + axis, slot][:, axis::3] = features
        return effects

    def _over_temperature(self, pose: Floats) -> dict[str, list[Floats]]:
        told = (["pitch"] if self.free else ["roll", "pitch"]) * (ACCELEROMETER in self.sensors)
        told += ["azimuth"] * (MAGNETOMETER in self.sensors and self.field_dip is not None)
        readings = self.readings(pose)
        slopes = angle_slopes(readings)
        # A variance is a parabola in temperature, so these two points give its mean over the range.
        sloped = any(coefficients[10:].any() for _, coefficients in self.sensors.values())
        effects = [self.effects(readings, h) for h in ((-(3**-0.5), 3**-0.5) if sloped else (0,))]
        return {angle: [(slopes[angle][:, None] @ e)[:, 0] for e in effects] for angle in told}


def even_poses() -> tuple[Floats, Floats]:
    """Return poses within 85° of level, and each pose's weight in an rms over all of them."""
    # Space them evenly in pitch and weight them by area, because roll and azimuth errors grow
    # towards the vertical.
    steps = np.arange(300) + 0.5
    pitch = NEAR_VERTICAL * (2 * steps / len(steps) - 1)
    pose = np.column_stack([steps * 137.50776, pitch, steps * 149.11688])
    area = np.cos(np.radians(pitch))
    return pose, np.sqrt(area / area.sum())[:, None]


def angle_slopes(readings: Floats) -> dict[str, Floats]:
    """Return the derivatives of the angles and of the gravity and field strengths.

    The derivatives are with respect to the three accelerometer axes and the three magnetometer
    axes. Each array in the result has shape (n, 6).
    """
    here = angles_from_vectors(readings[:, :3], readings[:, 3:])
    steps = _STEP * np.repeat([1.0, np.linalg.norm(readings[0, 3:])], 3)
    moved = [angles_from_vectors(*np.hsplit(readings + step, 2)) for step in np.diag(steps)]
    return {
        name: np.column_stack([wrap_180(there[name] - here[name]) for there in moved]) / steps
        for name in here
    }


def scaled(covariance: Floats, strength: float) -> Floats:
    """Rescale the magnetometer's part of a covariance from a field of 1 to this `strength`."""
    scale = np.ones(SIZE)
    scale[SLOTS[MAGNETOMETER]] = strength
    return covariance * np.outer(scale, scale)


def unknown_turn(
    coefficients: Mapping[str, Floats], degrees: float, axes: tuple[int, ...] = (0, 1, 2)
) -> Floats:
    """Return the extra covariance if all these sensors are rotated by the same unknown angle.

    `degrees` is the standard deviation of that angle about each axis.
    """
    effects = np.zeros((SIZE, len(axes)))
    for sensor, own in coefficients.items():
        for column, axis in enumerate(axes):
            effects[SLOTS[sensor], column] = np.cross(np.eye(3)[axis], own).ravel()
    return np.radians(degrees) ** 2 * effects @ effects.T
