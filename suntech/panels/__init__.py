"""JupyterLab panels. Show one as the last value of a cell, or use `Console` for all in tabs."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
