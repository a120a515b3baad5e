"""Plots of fits, comparisons and batches.

Each function returns its figure. A function that draws a single plot also accepts an `ax`.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
