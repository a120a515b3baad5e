from .clock import SimulatedClock as SimulatedClock
from .hole import SimulatedHole as SimulatedHole
from .probe import SimulatedProbe as SimulatedProbe
from .rig import SimulatedChamber as SimulatedChamber
from .rig import SimulatedRig as SimulatedRig
from .sensors import SensorFaults as SensorFaults
from .simulation import Simulation as Simulation
from .station import SimulatedStation as SimulatedStation
