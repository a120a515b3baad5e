"""Calibration without a rig: no pose is known."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from suntech.arguments import angle
from suntech.calibration.checks.curve import straightened
from suntech.calibration.findings import SET_ROLL_ZERO
from suntech.calibration.free.setup import FreeInput, solve_free
from suntech.calibration.notes import FitNotes, checked_field, usable_rows
from suntech.calibration.result import Fit, Setting, finish
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Labels, prepare
from suntech.calibration.terms import Scope
from suntech.calibration.uncertainty import UNALIGNED, unknown_turn
from suntech.errors import Message, Remedy


def fit_free(
    samples: pd.DataFrame,
    field: float | None = None,
    field_dip: float | None = None,
    *,
    terms: str = "auto",
    temperature_slopes: bool | None = None,
    memory_format: int = 2,
    reject_outliers: bool = True,
    exclude: Labels = (),
    probe_id: str | None = None,
    timestamp: datetime | None = None,
) -> Fit:
    """Fit a calibration to still samples in unknown poses, in any raw scale.

    `samples` holds `raw_acc_x/y/z`, `raw_mag_x/y/z` or both, and raw temperatures if there are
    any. One sensor is put on a sphere. Two are also fitted to a constant field dip, so that the
    magnetometer follows the accelerometer's axes. Shots that share a `group` were rolled about one
    direction; only they can find the probe's own axis. Any `ref_` poses are ignored. Nothing shows
    where roll is zero, so roll gets no uncertainty: set the probe's roll zero after the upload.

    - `field`: its strength in µT. Without it the magnetometer keeps its own scale.
    - `field_dip`: degrees below horizontal. The dip is always measured; a rough value here only
      settles which way the field points when the two sensors' axes differ.
    - `terms`: as for `fit_rig`, but those above the linear are shrunk towards zero. `auto` takes
      `square-cubic-diagonal`, or `simple` (the plain ellipsoid) for few poses. With
      `memory_format=1` it takes `cubic-diagonal` in place of the first.
    - `temperature_slopes`, `memory_format`, `reject_outliers`, `exclude`: as for `fit_rig`.

    Raises `FitError` where the samples cannot give a trustworthy calibration.
    """
    data, notes = prepare(samples, "fit_free", exclude), FitNotes()
    data = replace(data, pose=np.full_like(data.pose, np.nan))
    scope = Scope(terms, memory_format)
    if MAGNETOMETER in data.raw:
        field = None if field is None else checked_field(field, notes)
        field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    data, curves = straightened(data, temperature_slopes, notes)
    everything = np.ones(len(data), dtype=bool)
    rows = {sensor: usable_rows(data, sensor, everything, notes) for sensor in data.raw}
    apart = len(rows) == 2 and not np.all(list(rows.values()), axis=0).any()
    request = FreeInput(
        data, rows, data.group, scope, temperature_slopes, reject_outliers, field, field_dip
    )
    parts = [{sensor: own} for sensor, own in rows.items()] if apart else [rows]
    answers = [solve_free(replace(request, rows=part), notes) for part in parts]
    last, axis_found = answers[-1], all(answer.axis_found for answer in answers)
    if apart:
        notes.add(
            "No row has both sensors, so each was fitted alone and they are not aligned with each "
            "other: azimuths may be degrees out. Put each pose's two readings in one row."
        )
    if not axis_found:
        notes.add(
            "Without roll groups the probe's axis cannot be found: angles follow the sensor's own "
            "axes, which may be a degree or more off. Add two groups of 8 shots, each rolled "
            "about one direction in a V-block, and mark them in the column group."
        )
    if MAGNETOMETER in rows and field is None:
        notes.add(own_scale(last.field or 0.0))
    if ACCELEROMETER in rows:
        notes.add(SET_ROLL_ZERO, doubt=False)
    alignment = "implicit" if last.paired else "independent" if last.axis_found else "none"
    sensors = {sensor: fit for answer in answers for sensor, fit in answer.sensors.items()}
    covariance = np.sum([answer.covariance for answer in answers], axis=0)
    if not axis_found:
        together = {sensor: fit.coefficients for sensor, fit in sensors.items()}
        covariance += unknown_turn(together, UNALIGNED, axes=(1, 2))
    noise = {name: value for answer in answers for name, value in answer.noise.items()}
    setting = Setting(
        "free", last.field, last.field_dip, None, alignment, axis_found, probe_id, timestamp
    )
    setting = replace(setting, covariance=covariance, noise=noise, curves=curves)
    outliers = np.any([answer.outliers for answer in answers], axis=0)
    # Shots that were never rolled about one direction say nothing about errors either.
    data = replace(data, group=np.max([answer.group for answer in answers], axis=0))
    return finish(data, sensors, outliers, setting, notes)


def own_scale(strength: float) -> str:
    """The doubt about a magnetometer that was fitted without the field's strength."""
    return Message(
        f"No field was given, so the magnetometer keeps its own scale, and reads {strength:.4g} "
        "here. Angles do not depend on that, but field strengths do. ",
        Remedy("field", python="give field, in µT"),
        ".",
    )
