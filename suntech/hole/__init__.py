"""From measurements to the hole: trajectory, north, quality checks and oriented core."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
