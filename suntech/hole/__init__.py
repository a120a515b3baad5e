"""From measurements to the hole: trajectory, north, quality checks and oriented core."""

from suntech.hole.collars import local_collars
from suntech.hole.core import core_to_planes, planes_to_core
from suntech.hole.north import MagneticField, Site, magnetic_field, to_north
from suntech.hole.quality import Tolerances, bridge, check_stations
from suntech.hole.trajectory import desurvey, positions_at
from suntech.hole.uncertainty import InstrumentErrors, distance_from_plan, position_uncertainty

__all__ = [
    "InstrumentErrors",
    "MagneticField",
    "Site",
    "Tolerances",
    "bridge",
    "check_stations",
    "core_to_planes",
    "desurvey",
    "distance_from_plan",
    "local_collars",
    "magnetic_field",
    "planes_to_core",
    "position_uncertainty",
    "positions_at",
    "to_north",
]
