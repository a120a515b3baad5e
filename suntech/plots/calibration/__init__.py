"""Plots of fits, comparisons and batches. Each returns its figure; single plots take an `ax`."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
