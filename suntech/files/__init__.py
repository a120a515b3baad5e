"""Read and write files: the probe's CSV and XML formats, hole tables and instrument logs."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
