"""The rig that a set of test samples was taken on, as far as it may be allowed for.

It is measured from the raw samples with every term of the sensors left free. So it does not depend
on the calibration under test, and no fault that a calibration could mend passes as the rig's.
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

_BETTER = 9.0  # chi-squared by which a rig on record must beat a true one


@dataclass(frozen=True, eq=False)
class Allowance:
    """The six `angles` to judge against, with `table` and `advice` as in a `Fit`.

    `mis_set` names the rows that the others contradict under any calibration; empty if none.
    """

    angles: Floats
    table: pd.DataFrame = field(default_factory=no_rig)
    advice: tuple[str, ...] = ()
    mis_set: str = ""


def allowance(
    data: Samples, calibrations: Iterable[Calibration | None], north_offset: float
) -> Allowance:
    """A true rig at `north_offset`, or one on record, or else the one that the samples show.

    A record is used only where the samples bear it out: they may come from another rig.
    """
    stated = np.zeros(7)
    stated[NORTH] = north_offset
    known = [each for each in calibrations if each is not None]
    dips = (recorded_number(each, FIELD_DIP) for each in known)
    dip = next((value for value in dips if value is not None), None)
    if not (sensors := _sensors(data, dip)):
        return Allowance(stated[:6])
    try:
        measured = measure_rig(sensors, None, reject_outliers=True, solve=True)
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
    # A rig far from where it was said to stand is for the user to confirm.
    if abs(moved) > CROOKED:
        angles = np.where(np.arange(7) == NORTH, north, angles)
    table, advice = measured.report(found, angles)
    if abs(moved) > CROOKED and table.at["north_offset", "separable"]:
        table.loc["north_offset", "allowed_for"] = False
        start = (
            f"The rig's zero seems to stand {found[NORTH]:+.2f}° from magnetic north. If it does, "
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
            sensors.append(SensorRig.build(data, sensor, rows, Scope("auto", 2), None, field_dip))
        except FitError:
            continue  # too few poses, or a dead sensor: nothing to measure a rig with
    return sensors


def _recorded(calibration: Calibration, stated: Floats, magnetic: bool) -> Floats:
    angles = stated.copy()
    if (findings := recorded_findings(calibration)) and len(table := findings.rig_errors):
        angles[SQUARE] = (table["value"] * table["allowed_for"]).to_numpy()[SQUARE]
    if magnetic and not stated[NORTH]:
        angles[NORTH] = recorded_number(calibration, NORTH_OFFSET) or 0.0
    return angles
