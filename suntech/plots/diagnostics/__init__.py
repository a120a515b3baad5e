"""Plots for `suntech.diagnostics`. Each draws on the axes it is given, and returns the figure."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
