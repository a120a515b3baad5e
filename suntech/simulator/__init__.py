"""Simulated probes, hole and rig. They answer only when asked for, never for a missing radio."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
