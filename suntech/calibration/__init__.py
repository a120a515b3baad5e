"""The calibration model, its fits, and ways to compare and verify calibrations."""

from typing import TYPE_CHECKING

from suntech import moved
from suntech.calibration import poses
from suntech.calibration.assessment.batch import batch_table
from suntech.calibration.assessment.compare import (
    angle_change,
    angle_change_table,
    coefficient_differences,
    compare_calibrations,
    compare_residuals,
)
from suntech.calibration.assessment.verification import Tolerances, Verification, verify
from suntech.calibration.automatic import calibrate
from suntech.calibration.coverage import measure_coverage
from suntech.calibration.free.fit import fit_free
from suntech.calibration.plausibility import check_calibration
from suntech.calibration.result import Fit
from suntech.calibration.rig.fit import fit_rig
from suntech.calibration.still import still_poses
from suntech.calibration.thermometer import TemperatureLine, fit_temperature_line
from suntech.orientation.calibration import Calibration, SensorCalibration

__all__ = [
    "Calibration",
    "Fit",
    "SensorCalibration",
    "TemperatureLine",
    "Tolerances",
    "Verification",
    "angle_change",
    "angle_change_table",
    "batch_table",
    "calibrate",
    "check_calibration",
    "coefficient_differences",
    "compare_calibrations",
    "compare_residuals",
    "fit_free",
    "fit_rig",
    "fit_temperature_line",
    "measure_coverage",
    "poses",
    "still_poses",
    "verify",
]

if not TYPE_CHECKING:  # or an editor would accept any name
    __getattr__ = moved.attributes(__name__)
