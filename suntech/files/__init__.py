"""Reading and writing the probe's files: CSV and XML."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
