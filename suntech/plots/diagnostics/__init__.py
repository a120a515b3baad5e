"""Plots for `suntech.diagnostics`. Each draws on the axes it is given, and returns the figure."""

from suntech.plots.diagnostics.poses import axes_ranking, health, roll_check, six_position
from suntech.plots.diagnostics.recordings import (
    allan_deviation,
    compare_recordings,
    dead_reckon,
    drift,
    temperature_drift,
)

__all__ = [
    "allan_deviation",
    "axes_ranking",
    "compare_recordings",
    "dead_reckon",
    "drift",
    "health",
    "roll_check",
    "six_position",
    "temperature_drift",
]
