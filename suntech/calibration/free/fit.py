"""Fit a calibration without a rig, from samples in unknown poses."""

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
    """Fit a calibration without a rig, from still samples in unknown poses.

    Each sensor is fitted so that its magnitude is the same in every pose. With two sensors, the
    field dip is made constant too, which aligns the magnetometer with the accelerometer.

    This fit cannot find where roll is zero, so it gives no uncertainty for roll. Set the probe's
    roll zero again after you upload the calibration.

    Parameters
    ----------
    samples : DataFrame
        Raw readings in any scale, in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both, with raw
        temperatures if there are any. Give the same `group` to samples that were rolled about one
        direction. Only such roll groups can find the probe's own axis. The `ref_` poses are
        ignored.
    field : float, optional
        The field strength in µT. If you leave it out, the magnetometer is not scaled to µT, and you
        get a warning.
    field_dip : float, optional
        The approximate field dip, in degrees below horizontal. The fit always measures the dip from
        the samples. It uses your value to decide whether the field points up or down. That matters
        most if the two sensors have different axes.
    terms : str, default "auto"
        The term set, as for `fit_rig`, but this fit keeps the non-linear terms small unless the
        samples clearly need them. `auto` uses `square-cubic-diagonal`, or `cubic-diagonal` with
        `memory_format=1`. With few poses, `auto` uses `simple`, which is a plain ellipsoid.
    temperature_slopes : bool, optional
        Whether to fit the drift with temperature. By default, the drift is fitted if the samples
        are enough to measure it. With True, you also get a warning if they are not enough. With
        False, the drift is never fitted.
    memory_format : {1, 2}, default 2
        The newest format of probe memory that the calibration is allowed to use. Older apps read
        only format 1, which holds at most `cubic-diagonal` terms, and temperature slopes on the
        offsets only.
    reject_outliers : bool, default True
        Leave out the samples that disagree with the others, and name them in a warning.
    exclude : index labels, optional
        The samples to leave out of the fit. Their errors are still listed in `Fit.residuals`.
    probe_id : str, optional
        The probe's Bluetooth address, to store in the calibration.
    timestamp : datetime, optional
        The date and time to store in the calibration.

    Returns
    -------
    Fit
        The calibration, with its errors, residuals and uncertainty.

    Raises
    ------
    FitError
        If the samples cannot give a reliable calibration.
    DataError
        If a column that is needed is missing, or an argument is not valid.

    Warns
    -----
    SuntechWarning
        If you should check the result. The warnings are also kept in `Fit.doubts`.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> fit = st.fit_free(samples, field=58.2778, field_dip=-65.73)
    >>> fit.method
    'free'
    """
    data, notes = prepare(samples, "A free fit", exclude), FitNotes()
    data = replace(data, pose=np.full_like(data.pose, np.nan))
    scope = Scope(terms, memory_format, temperature_slopes, reject_outliers)
    if MAGNETOMETER in data.raw:
        field = None if field is None else checked_field(field, notes)
        field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    data, curves = straightened(data, temperature_slopes, notes)
    everything = np.ones(len(data), dtype=bool)
    rows = {sensor: usable_rows(data, sensor, everything, notes) for sensor in data.raw}
    apart = len(rows) == 2 and not np.all(list(rows.values()), axis=0).any()
    request = FreeInput(data, rows, data.group, scope, field, field_dip)
    parts = [{sensor: own} for sensor, own in rows.items()] if apart else [rows]
    answers = [solve_free(replace(request, rows=part), notes) for part in parts]
    last, axis_found = answers[-1], all(answer.axis_found for answer in answers)
    if apart:
        notes.add(
            "No row has readings from both sensors. So each sensor was fitted alone, and the two "
            "are not aligned with each other. Azimuths may be wrong by several degrees. Put the "
            "two readings of each pose in one row."
        )
    if not axis_found:
        notes.add(
            "Without roll groups, the probe's axis cannot be found. The angles then follow the "
            "sensor's own axes, and may be wrong by a degree or more. Add two roll groups: for "
            "each, roll the probe to 8 positions in a V-block, and give those samples the same "
            "label in the “group” column."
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
    # Drop the groups that were not real roll groups, so that they do not count in the errors.
    data = replace(data, group=np.max([answer.group for answer in answers], axis=0))
    return finish(data, sensors, outliers, setting, notes)


def own_scale(strength: float) -> str:
    """Return the warning for a magnetometer that was fitted without the field strength."""
    return Message(
        "No field was given, so the magnetometer was not scaled to µT. It reads a field strength "
        f"of {strength:.4g} in these samples. The angles are not affected, but field strengths "
        "may be wrong. ",
        Remedy("field", python="give field, in µT"),
        ".",
    )
