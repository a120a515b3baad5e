"""Work out the path of a hole, turn it to another north, check it, and orient its core."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
