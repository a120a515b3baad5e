"""Simulated probes, hole and rig. They answer only when asked for, never for a missing radio."""

from suntech.simulator.clock import SimulatedClock
from suntech.simulator.hole import SimulatedHole
from suntech.simulator.probe import SimulatedProbe
from suntech.simulator.rig import SimulatedChamber, SimulatedRig
from suntech.simulator.sensors import SensorFaults
from suntech.simulator.simulation import Simulation

__all__ = [
    "SensorFaults",
    "SimulatedChamber",
    "SimulatedClock",
    "SimulatedHole",
    "SimulatedProbe",
    "SimulatedRig",
    "Simulation",
]
