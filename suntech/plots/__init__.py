"""Plots, grouped by subject. Each function draws on the `ax` that you give, or on a new figure."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
