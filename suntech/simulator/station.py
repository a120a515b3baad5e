"""A simulated calibration rig with a crooked probe clamp and a disturbed magnetic field.

Only the station check (the check of the rig and its room) shows these faults.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suntech.arguments import checked
from suntech.calibration.poses import Pose
from suntech.columns import Floats
from suntech.errors import DataError
from suntech.simulator.probe import SimulatedProbe
from suntech.simulator.rig import SimulatedRig

_REACH = 0.4  # metres from the pivot forward to the magnetometer


class SimulatedStation(SimulatedRig):
    """A `SimulatedRig` with a faulty chuck (probe clamp) and a disturbed magnetic field.

    Use it to try the station check, which tests a calibration rig and its room. The extra magnetic
    fields affect the probe until you call `unmount`.

    Parameters
    ----------
    probe : SimulatedProbe
        The probe in the rig.
    skew : float, default 0.0
        The degrees by which the chuck holds the probe off the roll axis.
    steel : array_like, default (0.0, 0.0, 0.0)
        The field of steel that turns with the chuck, in µT along the chuck's x, y and z axes.
    gradient : float, default 0.0
        The field's gradient in µT/m. The north component grows northwards, and the down component
        falls downwards. The magnetometer is 0.4 m from the pivot.
    **options
        The other options of `SimulatedRig`.

    Raises
    ------
    DataError
        If `probe` is not a simulated probe, or if a value is out of range.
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
            raise DataError("Give the steel's field in µT along x, y and z, such as (0, 0.3, 0).")
        self.steel = np.array([checked(part, "The steel", -50, 50, "µT") for part in parts])
        self.gradient = checked(gradient, "The gradient", -50, 50, "µT/m")
        self._stray: Floats = np.zeros(3)

    def unmount(self) -> None:
        """Take the probe out of the rig, so that the rig's extra fields no longer affect it."""
        self._set_stray(np.zeros(3))

    def move_to(self, pose: Pose) -> None:
        """Turn the chuck to a pose at once, and apply the extra fields for that pose.

        Parameters
        ----------
        pose : Pose
            The pose to set.

        Raises
        ------
        DataError
            If `pose` is not a `Pose`.
        """
        super().move_to(pose)
        chuck, held = self._held(self._moves[-1])
        stray = chuck.apply(self.steel) + self.gradient * held.apply([_REACH, 0, 0]) * [1, 0, -1]
        self._set_stray(held.inv().apply(stray))

    def _set_stray(self, stray: Floats) -> None:
        """Add the rig's disturbing magnetic field, `stray`, to the magnetometer's readings.

        This method adds the field to `probe.faults.housing`. It also subtracts the field that the
        previous call added.
        """
        if (change := stray - self._stray).any():
            faults = self.probe.faults
            # Setting `faults` would start the probe's drift again.
            self.probe._faults = replace(faults, housing=tuple(change + faults.housing))
        self._stray = stray
