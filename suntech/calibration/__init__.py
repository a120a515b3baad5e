"""Fit, compare and verify the calibrations of a probe's sensors."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
