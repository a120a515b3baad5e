"""The calibration certificate and the hole report, each one HTML file."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
