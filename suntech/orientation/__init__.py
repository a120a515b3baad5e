"""Turning raw readings into calibrated readings and angles, and testing for stability."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
