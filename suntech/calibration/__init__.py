"""The calibration model, its fits, and ways to compare and verify calibrations."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
