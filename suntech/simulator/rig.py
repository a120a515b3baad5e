"""A simulated calibration rig and temperature chamber, with the faults of real ones."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.calibration.poses import AS_USUAL, MOUNTINGS, Pose
from suntech.errors import DataError
from suntech.simulator.probe import SimulatedProbe

_AXES = ("roll", "pitch", "azimuth")
_HAND_AIM = 4.0  # degrees, standard deviation
_THERMOMETER_NOISE = 0.05  # °C
# Turns about the probe's z and x, in degrees. A hand does not find half a turn exactly.
_TURNS = {"as usual": (0.0, 0.0), "half turn": (0.0, 177.0), "end for end": (180.0, 20.0)}


class SimulatedRig:
    """A simulated calibration rig, which holds a simulated probe in any pose.

    Pass the rig's `move_to` method to `Capture.run`. If a procedure has a `remount` argument, pass
    the rig's `mount` method. If it has a `restart` argument, pass the simulated probe's `restart`
    method.

    The five errors of the rig, from `base_north` to `roll_axis_skew`, can each be up to 10°. They
    have the same signs as in a fit's `rig_errors`.

    Parameters
    ----------
    probe : SimulatedProbe
        The probe in the rig.
    north_offset : float, default 0.0
        The magnetic azimuth of the rig's zero, in degrees.
    base_north, base_east : float, default 0.0
        The degrees by which the base is low on its north side, and on its east side.
    pitch_axis_lean : float, default 0.0
        The degrees by which the pitch axis is low on the right, seen from behind the probe.
    pitch_zero : float, default 0.0
        The degrees by which the probe points higher than the pitch scale reads.
    roll_axis_skew : float, default 0.0
        The degrees by which the roll axis is turned to the right, away from a right angle with the
        pitch axis.
    misset : iterable of int, optional
        The numbers of the moves in which the pitch is set wrongly by `tooth` degrees. The first
        call of `move_to` is move 0.
    misset_share : float, default 0.0
        The chance, from 0 to 1, that any other move has one axis set wrongly by `tooth` degrees.
    tooth : float, default 5.0
        The step between two positions of an axis, in degrees.
    seed : int, default 0
        The seed for the random errors.

    Attributes
    ----------
    field, field_dip : float
        The strength (µT) and dip (degrees) of the magnetic field at the rig.

    Raises
    ------
    DataError
        If `probe` is not a simulated probe, or if a value is out of range.
    """

    def __init__(
        self,
        probe: SimulatedProbe,
        *,
        north_offset: float = 0.0,
        base_north: float = 0.0,
        base_east: float = 0.0,
        pitch_axis_lean: float = 0.0,
        pitch_zero: float = 0.0,
        roll_axis_skew: float = 0.0,
        misset: Iterable[int] = (),
        misset_share: float = 0.0,
        tooth: float = 5.0,
        seed: int = 0,
    ) -> None:
        self.probe = _simulated(probe)
        self.field, self.field_dip = probe.hole.field, probe.hole.field_dip
        self.north_offset = checked(north_offset, "The north offset", -180, 180)
        self.base_north = checked(base_north, "base_north", -10, 10)
        self.base_east = checked(base_east, "base_east", -10, 10)
        self.pitch_axis_lean = checked(pitch_axis_lean, "pitch_axis_lean", -10, 10)
        self.pitch_zero = checked(pitch_zero, "pitch_zero", -10, 10)
        self.roll_axis_skew = checked(roll_axis_skew, "roll_axis_skew", -10, 10)
        if not pd.api.types.is_list_like(misset):
            raise DataError(
                "misset must be a list of move numbers, such as [7]. To set a random share of the "
                "moves wrongly, use misset_share."
            )
        self.misset = {checked(move, "A mis-set move") for move in misset}
        self.misset_share = checked(misset_share, "The share of mis-set poses", 0, 1)
        self.tooth = checked(tooth, "The tooth", 0, 45)
        self.mounting, self.skew = AS_USUAL, 0.0
        self._rng = np.random.default_rng([seed, 3])
        self._blocks: dict[str, np.ndarray] = {}
        self._moves: list[tuple[float, float, float, bool]] = []

    @property
    def moves(self) -> pd.DataFrame:
        """A table with one row for each move of the rig.

        The columns `roll`, `pitch` and magnetic `azimuth` give the true angles after the move, in
        degrees. The column `misset` is True if the rig was set to a wrong angle in that move.
        """
        return pd.DataFrame(self._moves, columns=[*_AXES, "misset"]).rename_axis("move")

    def mount(self, mounting: str) -> None:
        """Change how the probe is mounted in the rig. This takes effect at the next move.

        Parameters
        ----------
        mounting : {"as usual", "half turn", "end for end"}
            The new mounting.

        Raises
        ------
        DataError
            If the mounting is not one of these.
        """
        self.mounting = choice(mounting, "The mounting", MOUNTINGS)

    def move_to(self, pose: Pose) -> None:
        """Turn the probe to a pose at once.

        If `pose.exact` is False, the pose is set as if by hand, with an error of a few degrees.
        Poses with the same `pose.group` get the same error in direction.

        Parameters
        ----------
        pose : Pose
            The pose, such as `capture.next_pose`.

        Raises
        ------
        DataError
            If `pose` is not a `Pose`.
        """
        if not isinstance(pose, Pose):
            raise DataError(f"move_to takes a Pose, such as capture.next_pose, not {pose!r}.")
        angles = np.array([pose.roll, pose.pitch, (pose.azimuth or 0.0) + self.north_offset])
        if not pose.exact:
            aim = self._rng.normal(0, _HAND_AIM, 3)
            if pose.group is not None:
                aim[1:] = self._blocks.setdefault(pose.group, aim[1:])
            angles += aim
        listed, by_chance = len(self._moves) in self.misset, self._rng.random() < self.misset_share
        if listed or by_chance:
            angles[1 if listed else self._rng.integers(3)] += self.tooth * self._rng.choice([-1, 1])
        roll, pitch, azimuth = self._out_of_true(*angles.tolist())
        self._moves.append((roll, pitch, azimuth, listed or by_chance))
        if self.skew or self.mounting != AS_USUAL:
            roll, pitch, azimuth = _angles(self._held(self._moves[-1])[1])
        self.probe.turn(roll=roll, dip=-pitch, azimuth=azimuth)

    def _held(self, move: Sequence[float]) -> tuple[Any, Any]:
        """Return two rotations that give the orientations after the rig has moved.

        The first is for the chuck (the clamp that holds the probe). The second is for the probe.
        """
        from scipy.spatial.transform import Rotation

        chuck = Rotation.from_euler("ZYX", move[2::-1], degrees=True)
        turns = [self.skew, *_TURNS[self.mounting]]
        return chuck, chuck * Rotation.from_euler("YZX", turns, degrees=True)

    def _out_of_true(self, roll: float, pitch: float, azimuth: float) -> list[float]:
        """Return the true roll, pitch and azimuth when the rig's scales read the given angles."""
        base = [self.base_east, -self.base_north, 0.0]
        if not any([*base, self.pitch_axis_lean, self.pitch_zero, self.roll_axis_skew]):
            return [roll, pitch, azimuth]
        from scipy.spatial.transform import Rotation

        cradle = [azimuth, self.pitch_axis_lean, pitch + self.pitch_zero]
        return _angles(
            Rotation.from_rotvec(base, degrees=True)
            * Rotation.from_euler("ZXY", cradle, degrees=True)
            * Rotation.from_euler("ZX", [self.roll_axis_skew, roll], degrees=True)
        )


class SimulatedChamber:
    """A simulated temperature chamber around a simulated probe.

    Give its `set_temperature` method to `Capture.run`.

    Parameters
    ----------
    probe : SimulatedProbe
        The probe in the chamber.
    error : float, default 0.4
        How far the chamber settles above its set point, in °C. Its reference thermometer shows the
        true temperature.
    seed : int, default 0
        The seed for the thermometer's noise.

    Raises
    ------
    DataError
        If `probe` is not a simulated probe, or if `error` is not from -20 to 20.
    """

    def __init__(self, probe: SimulatedProbe, *, error: float = 0.4, seed: int = 0) -> None:
        self.probe = _simulated(probe)
        self.error = checked(error, "The chamber's error", -20, 20)
        self._rng = np.random.default_rng([seed, 4])

    def set_temperature(self, celsius: float) -> float:
        """Set the chamber's temperature. The probe reaches the new temperature at once.

        Parameters
        ----------
        celsius : float
            The set point, in °C.

        Returns
        -------
        float
            The reading of the reference thermometer, in °C.

        Raises
        ------
        DataError
            If the temperature is outside -80 to 150 °C.
        """
        self.probe.set_temperature(checked(celsius, "The temperature", -80, 150) + self.error)
        return self.thermometer()

    def thermometer(self) -> float:
        """Read the chamber's reference thermometer.

        Returns
        -------
        float
            The probe's true temperature in °C, with 0.05 °C of noise.
        """
        return round(self.probe.placement.temperature + self._rng.normal(0, _THERMOMETER_NOISE), 2)


def _angles(held: Any) -> list[float]:
    """Return the roll, pitch and azimuth of a rotation, in degrees."""
    # Euler angles fail for a vertical probe, so use gravity and the probe's level axis instead.
    x, y, z = held.inv().apply([0, 0, 1])
    turned = np.arctan2(y, z)
    north, east, _ = held.apply([0, np.cos(turned), -np.sin(turned)])
    angles = np.degrees([turned, np.arctan2(-x, np.hypot(y, z)), np.arctan2(-north, east)])
    return [float(angles[0] % 360), float(angles[1]), float(angles[2] % 360)]


def _simulated(probe: SimulatedProbe) -> SimulatedProbe:
    if not isinstance(probe, SimulatedProbe):
        raise DataError(
            f"This needs a simulated probe, not a {type(probe).__name__}. "
            "If you have a connected Probe, pass ws.simulation.probe(probe)."
        )
    return probe
