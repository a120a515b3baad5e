"""The workspace: a data folder with its preferences, probes, surveys and calibration jobs."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
