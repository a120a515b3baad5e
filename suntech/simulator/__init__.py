"""Simulated probes, hole and rig, for practice and tests.

They are used only if you ask for them. They never replace Bluetooth that is missing.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
