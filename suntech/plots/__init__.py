"""Plots by subject. Each function draws on the `ax` it is given, or returns a new figure."""

from importlib import import_module
from types import ModuleType

__all__ = ["calibration", "coverage", "diagnostics", "hole", "hole_report", "log"]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
