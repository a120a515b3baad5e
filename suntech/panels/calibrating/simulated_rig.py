"""What stands in for the operator, the rig and the chamber when the probe is simulated."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from suntech.calibration.poses import Pose
from suntech.simulator import SimulatedChamber, SimulatedRig, SimulatedStation, Simulation
from suntech.workspace import Capture, StationRun


class SimulatedHands:
    """Sets a capture's poses. `faults` are options of `SimulatedRig`."""

    def __init__(self, simulation: Simulation, capture: Capture, **faults: Any) -> None:
        body = simulation.probe(capture.probe)
        kind = SimulatedStation if isinstance(capture, StationRun) else SimulatedRig
        self._rig, self._clock = kind(body, **faults), simulation.clock
        self.chamber = SimulatedChamber(body)

    def move_to(self, pose: Pose) -> None:
        """Mount the probe as a station check's pose asks, and turn it."""
        if isinstance(self._rig, SimulatedStation):
            self._rig.mount(str(pose.group))
        self._rig.move_to(pose)

    @contextlib.contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Let each reading come at once."""
        speed, self._clock.speed = self._clock.speed, math.inf
        try:
            yield
        finally:
            self._clock.speed = speed
