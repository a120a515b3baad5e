"""Calibrated readings, angles and stability."""

from suntech.orientation.alignment import Alignment, align
from suntech.orientation.angles import (
    circular_mean,
    field_vector,
    gravity_vector,
    wrap_180,
    wrap_360,
)
from suntech.orientation.readings import average, orient
from suntech.orientation.steadiness import stability

__all__ = [
    "Alignment",
    "align",
    "average",
    "circular_mean",
    "field_vector",
    "gravity_vector",
    "orient",
    "stability",
    "wrap_180",
    "wrap_360",
]
