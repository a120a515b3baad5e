"""Plots of fits, comparisons and batches. Each returns its figure; single plots take an `ax`."""

from suntech.plots.calibration.batches import batch, drift
from suntech.plots.calibration.changes import angle_change, coefficients
from suntech.plots.calibration.samples import (
    before_and_after,
    errors,
    residual_grid,
    residuals,
    sphere,
    temperature_line,
)

__all__ = [
    "angle_change",
    "batch",
    "before_and_after",
    "coefficients",
    "drift",
    "errors",
    "residual_grid",
    "residuals",
    "sphere",
    "temperature_line",
]
