"""Measure the rig's own errors from test samples, so that a calibration is not blamed for them.

The rig is measured from the raw samples, and the sensors are fitted again at the same time. So the
result does not depend on the calibration that is tested. A sensor fault that a calibration could
correct is never taken for an error of the rig.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from suntech.calibration.findings import no_rig, recorded_findings
from suntech.calibration.records import FIELD_DIP, NORTH_OFFSET, recorded_number
from suntech.calibration.rig.geometry import CROOKED, DIP, NORTH, SQUARE
from suntech.calibration.rig.measured import measure_rig
from suntech.calibration.rig.sensor import SensorRig
from suntech.calibration.rig.solver import misfit
from suntech.calibration.samples import MAGNETOMETER, Samples
from suntech.calibration.terms import Scope
from suntech.columns import Floats
from suntech.errors import FitError, Message, Remedy
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration

_BETTER = 9.0  # a recorded rig is used only if it lowers chi-squared by this much


@dataclass(frozen=True, eq=False)
class Allowance:
    """The calibration rig's own errors, which are corrected for when calibrations are compared.

    - `angles` holds the six angles that describe how the rig is misaligned.
    - `table` and `advice` have the same form as `Fit.rig_errors` and `Fit.rig_advice`.
    - `mis_set` is a text that names the outliers, or is empty if there are none. An outlier is a
      row that disagrees with the other rows under every calibration.
    """

    angles: Floats
    table: pd.DataFrame = field(default_factory=no_rig)
    advice: tuple[str, ...] = ()
    mis_set: str = ""


def allowance(
    data: Samples, calibrations: Iterable[Calibration | None], north_offset: float
) -> Allowance:
    """Choose the rig's alignment errors to correct for when calibrations are compared.

    There are three choices:

    - The default is a perfect rig, whose azimuth zero points to `north_offset`.
    - The errors that are recorded in a calibration replace the default only if they fit the samples
      clearly better. The reason is that the calibration may come from another rig.
    - If the samples clearly disagree with the choice so far, this function uses the errors that it
      measures from the samples.
    """
    stated = np.zeros(7)
    stated[NORTH] = north_offset
    known = [each for each in calibrations if each is not None]
    dips = (recorded_number(each, FIELD_DIP) for each in known)
    dip = next((value for value in dips if value is not None), None)
    if not (sensors := _sensors(data, dip)):
        return Allowance(stated[:6])
    try:
        measured = measure_rig(sensors, None, solve=True)
    except FitError:
        return Allowance(stated[:6])
    solution = measured.solution
    stated[DIP] = solution.values[DIP]
    magnetic = sensors[-1].sensor == MAGNETOMETER
    angles = stated
    if recorded := [_recorded(each, stated, magnetic) for each in known]:
        costs = [misfit(data.pose, measured.parts, a, solution.noise) for a in (stated, *recorded)]
        if min(costs) < costs[0] - _BETTER:
            angles = recorded[int(np.argmin(costs)) - 1]
    found = solution.values.copy()
    found[NORTH] = angles[NORTH] + (moved := wrap_180(found[NORTH] - angles[NORTH]) * magnetic)
    north = angles[NORTH]
    if solution.contradicts(angles):
        angles = found
    elif magnetic and solution.contradicts(angles, [NORTH]):
        angles = np.where(np.arange(7) == NORTH, found, angles)
    # The user must confirm a north offset that is far from the one that was given.
    if abs(moved) > CROOKED:
        angles = np.where(np.arange(7) == NORTH, north, angles)
    table, advice = measured.report(found, angles)
    if abs(moved) > CROOKED and table.at["north_offset", "separable"]:
        table.loc["north_offset", "allowed_for"] = False
        start = (
            f"The rig's zero seems to point {found[NORTH]:+.2f}° from magnetic north. If it does, "
        )
        advice += (Message(start, Remedy("north_offset", round(float(found[NORTH]), 2)), "."),)
    mis_set = data.name(measured.outliers) if measured.outliers.any() else ""
    return Allowance(angles[:6], table, advice, mis_set)


def _sensors(data: Samples, field_dip: float | None) -> list[SensorRig]:
    sensors = []
    for sensor in data.raw:
        rows = data.posed & data.complete(sensor) & ~data.excluded
        if sensor == MAGNETOMETER:
            rows &= np.isfinite(data.pose[:, 2])
        try:
            sensors.append(SensorRig.build(data, sensor, rows, Scope("auto", 2), field_dip))
        except FitError:
            continue  # this sensor has too few poses or is dead, so it cannot measure the rig
    return sensors


def _recorded(calibration: Calibration, stated: Floats, magnetic: bool) -> Floats:
    angles = stated.copy()
    if (findings := recorded_findings(calibration)) and len(table := findings.rig_errors):
        angles[SQUARE] = (table["value"] * table["allowed_for"]).to_numpy()[SQUARE]
    if magnetic and not stated[NORTH]:
        angles[NORTH] = recorded_number(calibration, NORTH_OFFSET) or 0.0
    return angles
