"""Measure a rig's errors, while also finding the outliers and choosing the sensors' terms.

These are done together, because a wrongly set pose or a missing term can hide a rig's errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.calibration.notes import FitNotes
from suntech.calibration.rig.field import offset_and_dip
from suntech.calibration.rig.geometry import DIP, NORTH, SQUARE, adjustments, inseparable, rig_table
from suntech.calibration.rig.sensor import SensorRig
from suntech.calibration.rig.solver import Part, RigSolution, solve_rig
from suntech.calibration.samples import MAGNETOMETER, Mask
from suntech.calibration.uncertainty import RIG
from suntech.columns import Floats


@dataclass(frozen=True, eq=False)
class MeasuredRig:
    """A rig's measured errors, and the least-squares problem of each sensor on that rig.

    - `angles` holds the values that the fit should use: the rig's six alignment errors, and the
      field dip. The rig counts as level and square, unless the samples clearly show otherwise.
    - `solution` is the result of `solve_rig`.
    - `parts` is the input to `solve_rig`.
    """

    sensors: Sequence[SensorRig]
    parts: Sequence[Part]
    outliers: Mask
    angles: Floats
    solution: RigSolution

    def report(self, values: Floats, allowed: Floats) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """Return two values: the table of the rig's errors, and advice on what to adjust.

        `values` holds the rig's measured alignment errors. `allowed` holds the alignment errors
        that the fit corrected for.
        """
        covariance = self.solution.covariance[RIG, RIG]
        table = rig_table(values, covariance, allowed)
        if not self.solution.freedom and not allowed[SQUARE].any():
            table["separable"] = False
            return table, (
                "These poses are too few to measure the rig, so it is taken as level and square.",
            )
        # Without a magnetometer, the north offset does not matter, so do not mention it.
        magnetic = any(part.sensor == MAGNETOMETER for part in self.parts)
        told = table.assign(
            separable=table["separable"] | (np.arange(6) == NORTH) & ~np.bool_(magnetic)
        )
        return table, (*adjustments(table), *inseparable(told, covariance))


def measure_rig(
    trusting: Sequence[SensorRig], field_dip: float | None, *, solve: bool
) -> MeasuredRig:
    """Measure the rig's alignment errors, and find the outliers among the samples.

    Each result affects the other, so the two steps repeat until the results stop changing. If
    `solve` is false, the errors are still measured, but the fit does not correct for them.
    """
    pose, sensors, square = trusting[0].data.pose, trusting, np.zeros(7)
    settled: object = None
    for _ in range(4):
        outliers = np.zeros(len(pose), dtype=bool)
        for sensor in sensors if trusting[0].scope.reject_outliers else ():
            outliers |= sensor.outliers()
        parts = []
        for sensor in sensors:
            fit, rows = sensor.choose(sensor.rows & ~outliers, FitNotes())
            parts.append(Part(sensor.sensor, sensor.problem, fit.design, rows))
            if sensor.sensor == MAGNETOMETER and sensors is trusting:
                square[[NORTH, DIP]] = offset_and_dip(fit.world)
        state = outliers.tobytes(), [(part.design.terms, part.design.slopes) for part in parts]
        if state == settled:
            break
        solution, settled = solve_rig(pose, parts, square), state
        # Once a rig is found to be crooked, keep that decision, or the loop could alternate.
        if sensors is trusting and not (solve and solution.contradicts(square)):
            return MeasuredRig(sensors, parts, outliers, square, solution)
        angles = solution.with_dip(field_dip)
        sensors = [sensor.on(angles) for sensor in trusting]
    return MeasuredRig(sensors, parts, outliers, angles, solution)
