"""Simulated probes, hole and rig, for practice and tests.

They are used only if you ask for them. If the computer has no Bluetooth, suntech does not switch to
them by itself.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
