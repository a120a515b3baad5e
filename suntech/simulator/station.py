"""A simulated rig with the faults that only a station check shows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suntech.arguments import checked, choice
from suntech.calibration.assessment.station_plan import MOUNTINGS
from suntech.calibration.poses import Pose
from suntech.columns import Floats
from suntech.errors import DataError
from suntech.simulator.probe import SimulatedProbe
from suntech.simulator.rig import SimulatedRig

_REACH = 0.4  # metres from the pivot forward to the magnetometer
# Turns about the probe's z and x, in degrees. A hand does not find half a turn exactly.
_TURNS = {"as usual": (0.0, 0.0), "half turn": (0.0, 177.0), "end for end": (180.0, 20.0)}


class SimulatedStation(SimulatedRig):
    """A `SimulatedRig`, with its options, in which the probe can be mounted again.

    - `skew`: degrees by which the chuck holds the probe off the roll axis.
    - `steel`: µT that turn with the chuck, along its x, y and z.
    - `gradient`: µT/m by which the field grows northwards, and so falls downwards. The
      magnetometer is 0.4 m from the pivot.

    The stray fields stay with the probe until `unmount`.
    """

    def __init__(
        self,
        probe: SimulatedProbe,
        *,
        skew: float = 0.0,
        steel: ArrayLike = (0.0, 0.0, 0.0),
        gradient: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(probe, **options)
        self.skew = checked(skew, "The chuck's skew", -10, 10, "degrees")
        if np.shape(parts := np.asarray(steel, dtype=object)) != (3,):
            raise DataError("Give the steel as µT along x, y and z, such as (0, 0.3, 0).")
        self.steel = np.array([checked(part, "The steel", -50, 50, "µT") for part in parts])
        self.gradient = checked(gradient, "The gradient", -50, 50, "µT/m")
        self.mounting = "as usual"
        self._stray: Floats = np.zeros(3)

    def mount(self, mounting: str) -> None:
        """Mount the probe `as usual`, with a `half turn`, or `end for end`, from the next move."""
        self.mounting = choice(mounting, "The mounting", MOUNTINGS)

    def unmount(self) -> None:
        """Take the probe away from the station's stray fields."""
        self._set_stray(np.zeros(3))

    def move_to(self, pose: Pose) -> None:
        """Turn the chuck to the pose, at once."""
        from scipy.spatial.transform import Rotation

        super().move_to(pose)
        lies = self.probe.placement
        chuck = Rotation.from_euler("ZYX", [lies.azimuth, -lies.dip, lies.roll], degrees=True)
        held = chuck * Rotation.from_euler("YZX", [self.skew, *_TURNS[self.mounting]], degrees=True)
        # Unlike Euler angles, gravity and the level axis hold where the probe is vertical.
        down = held.inv().apply([0, 0, 1])
        roll, dip = np.arctan2(down[1], down[2]), np.arctan2(down[0], np.hypot(*down[1:]))
        right = held.apply([0, np.cos(roll), -np.sin(roll)])
        roll, dip, azimuth = np.degrees([roll, dip, np.arctan2(-right[0], right[1])])
        self.probe.turn(roll=roll, dip=dip, azimuth=azimuth)
        stray = chuck.apply(self.steel) + self.gradient * held.apply([_REACH, 0, 0]) * [1, 0, -1]
        self._set_stray(held.inv().apply(stray))

    def _set_stray(self, stray: Floats) -> None:
        """The probe senses it as it does its own housing's field, which is kept."""
        if (change := stray - self._stray).any():
            faults = self.probe.faults
            self.probe.faults = replace(faults, housing=tuple(change + faults.housing))
        self._stray = stray
