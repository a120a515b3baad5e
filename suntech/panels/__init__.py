"""JupyterLab panels. Each works alone as a cell's last value; `Console` joins them in tabs."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
