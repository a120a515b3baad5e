"""Fit a calibration to samples from a rig, where each sample's pose is known."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from suntech.arguments import angle, choice
from suntech.calibration.checks.curve import straightened
from suntech.calibration.linear import Solution
from suntech.calibration.notes import (
    MIS_SET,
    REMOUNTED,
    SEE_RESIDUALS,
    FitNotes,
    checked_field,
    usable_rows,
)
from suntech.calibration.poses import AS_USUAL, mountings_of
from suntech.calibration.result import Fit, SensorFit, Setting, finish
from suntech.calibration.rig.geometry import CROOKED, DIP, NORTH, SQUARE, true_poses
from suntech.calibration.rig.mag_alignment import fit_aligned
from suntech.calibration.rig.measured import measure_rig
from suntech.calibration.rig.sensor import SensorRig
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Labels, Samples, prepare
from suntech.calibration.terms import Scope
from suntech.calibration.uncertainty import scaled
from suntech.columns import Floats
from suntech.errors import DataError, FitError, Remedy

ALIGNMENTS = ("embedded", "implicit", "independent", "none")
_FIT_FREE = Remedy("method", "free", "use fit_free")


def fit_rig(
    samples: pd.DataFrame,
    field: float | None = None,
    field_dip: float | None = None,
    *,
    terms: str = "auto",
    temperature_slopes: bool | None = None,
    memory_format: int = 2,
    alignment: str = "auto",
    solve_rig: bool = True,
    reject_outliers: bool = True,
    exclude: Labels = (),
    probe_id: str | None = None,
    timestamp: datetime | None = None,
) -> Fit:
    """Fit a calibration to samples in known poses, and measure the rig's own errors.

    Parameters
    ----------
    samples : DataFrame
        Raw readings in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both, with raw temperatures if there are
        any. The poses are in `ref_roll`, `ref_pitch` and, for a magnetometer, `ref_azimuth`
        (degrees). Rows whose `mounting` is `end for end` or `half turn` are left out, with a note.
    field : float, optional
        The field strength at the rig, in µT. It is needed only for a magnetometer.
    field_dip : float, optional
        The field dip at the rig, in degrees below horizontal. The dip is measured from the samples
        if you leave it out, or if the samples clearly disagree with your value.
    terms : str, default "auto"
        The term set: `simple`, `cubic-diagonal`, `square-cubic-diagonal`, `cubic` or
        `square-cubic`. `auto` uses `cubic-diagonal`. It uses fewer terms if the poses cover too few
        directions, and more terms if the samples clearly need them.
    temperature_slopes : bool, optional
        Whether to fit the drift with temperature. By default, the drift is fitted if the samples
        are enough to measure it. With True, you also get a warning if they are not enough. With
        False, the drift is never fitted.
    memory_format : {1, 2}, default 2
        The newest format of probe memory that the calibration is allowed to use. Older apps read
        only format 1, which holds at most `cubic-diagonal` terms, and temperature slopes on the
        offsets only.
    alignment : str, default "auto"
        How to align the magnetometer with the probe: `embedded` (by the rig's poses), `implicit`
        (by a constant field dip), `independent` (by turns about known axes) or `none`. `auto` uses
        `embedded`, or `implicit` if there is no `ref_azimuth`.
    solve_rig : bool, default True
        Correct for the rig's own errors, if the samples clearly show any. False assumes that the
        rig is level and square. The errors are reported in `Fit.rig_errors` in both cases.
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
    >>> fit = st.fit_rig(samples, field=58.2778, field_dip=-65.73)
    >>> bool(fit.errors.at["pitch", "rms"] < 0.15)
    True
    """
    data, notes = prepare(samples, "A rig fit", exclude), FitNotes()
    scope = Scope(terms, memory_format, temperature_slopes, reject_outliers)
    choice(alignment, "alignment", ["auto", *ALIGNMENTS])
    if (turned := (mountings_of(samples) != AS_USUAL) & ~data.excluded).any():
        said = (
            f"The probe was not mounted as usual in {data.name(turned)}. Those samples record the "
        )
        said += "holder's pose and not the probe's, so they cannot be fitted."
        data = replace(data, excluded=data.excluded | turned, taken=data.taken[~turned[data.taken]])
        if data.excluded.all():
            raise DataError(said)
        notes.add(said, " They were left out.", doubt=False, code=REMOUNTED)
        data.pose[turned] = np.nan
    _check_poses(data)
    needs = {ACCELEROMETER: data.posed} if ACCELEROMETER in data.raw else {}
    if MAGNETOMETER in data.raw:
        if field is None:
            raise DataError(
                "A magnetometer needs the field at the rig: ",
                Remedy("field", python="pass field (µT)"),
                ", and ",
                Remedy("field_dip"),
                " (degrees below horizontal). To fit the accelerometer alone, ",
                Remedy("drop_magnetometer", python="drop the columns raw_mag_x/y/z"),
                ".",
            )
        field = checked_field(field, notes)
        field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
        aimed = data.posed & np.isfinite(data.pose[:, 2])
        if alignment == "auto":
            alignment = "embedded" if aimed.any() or ACCELEROMETER not in data.raw else "implicit"
        if alignment == "embedded":
            if not aimed.any():
                raise DataError(
                    "A rig fit of the magnetometer needs each sample's azimuth (column "
                    "ref_azimuth). Without azimuths, ",
                    _FIT_FREE,
                    ".",
                )
            needs[MAGNETOMETER] = aimed

    data, curves = straightened(data, temperature_slopes, notes)
    rigs = [
        SensorRig.build(data, name, usable_rows(data, name, needed, notes), scope, field_dip)
        for name, needed in needs.items()
    ]
    setting = Setting(
        "rig", field, field_dip, None, alignment, True, probe_id, timestamp, curves=curves
    )
    outliers, angles = np.zeros(len(data), dtype=bool), np.zeros(7)
    if rigs:
        measured = measure_rig(rigs, field_dip, solve=solve_rig)
        rigs, outliers, angles = list(measured.sensors), measured.outliers, measured.angles
        table, advice = measured.report(np.where(angles, angles, measured.solution.values), angles)
        covariance = scaled(
            measured.solution.covariance, field if MAGNETOMETER in needs and field else 1.0
        )
        setting = replace(
            setting,
            rig_errors=table,
            rig_advice=advice,
            covariance=covariance,
            noise=measured.solution.noise,
        )
        if (worst := np.abs(angles[SQUARE]).max()) > CROOKED:
            notes.add(
                f"The rig is {worst:.1f}° out of level or square. The fit allows for that, but "
                "check the poses, and adjust the rig."
            )
        if not solve_rig and measured.solution.contradicts(angles):
            notes.add(
                "The rig was taken as level and square, but the samples show that it is not. So "
                "the calibration's true error is larger than its reported uncertainty. ",
                Remedy("solve_rig", True),
                ".",
            )
    if outliers.any():
        notes.add(
            f"Left out as mis-set or disturbed: {data.name(outliers)}. They disagree with the "
            "other poses; ",
            SEE_RESIDUALS,
            " for their errors. Check those poses and capture them again.",
            code=MIS_SET,
        )

    sensors: dict[str, SensorFit] = {}
    for rig in rigs:
        strength = field if rig.sensor == MAGNETOMETER and field else 1.0
        noise = setting.noise[rig.sensor]
        sensors[rig.sensor], solution, unseen = rig.fit(outliers, strength, noise, notes)
        setting = replace(setting, covariance=setting.covariance + unseen)
        if rig.sensor == MAGNETOMETER:
            setting = _with_field(setting, angles, solution, rig.problem.poses(rig.rows), notes)
    true = true_poses(data.pose, angles)
    if MAGNETOMETER in data.raw and alignment != "embedded":
        sensors[MAGNETOMETER], outliers, setting = fit_aligned(
            data, true, sensors, outliers, setting, scope, notes
        )
    return finish(replace(data, pose=true), sensors, outliers, setting, notes)


def _check_poses(data: Samples) -> None:
    if not data.posed.any():
        raise DataError(
            "A rig fit needs each sample's pose, as a roll and a pitch (columns ref_roll and "
            "ref_pitch). Without poses, ",
            _FIT_FREE,
            ".",
        )
    if (steep := (np.abs(data.pose[:, 1]) > 180) & ~data.excluded).any():
        raise DataError(
            f"The rig's pitch (column ref_pitch) is out of range in {data.name(steep)}. Give it "
            "in degrees, from -90 to 90."
        )


def _with_field(
    setting: Setting, angles: Floats, solution: Solution, poses: int, notes: FitNotes
) -> Setting:
    north_offset, dip = angles[[NORTH, DIP]].tolist()
    stated = setting.field_dip
    matrix: Floats = solution.coefficients[1:4]
    reversed_field = abs(north_offset) > 90 and np.linalg.det(matrix) < 0
    if stated is not None and reversed_field and solution.misfit < 0.01:
        raise FitError(
            f"The samples show a field dip of {-dip:.1f}°, not {stated:g}°. Field dip is positive "
            "where the field points down, as in the northern hemisphere. Check its sign."
        )
    if stated is None or abs(dip - stated) > 1e-6:
        given = "" if stated is None else f", not {stated:g}°"
        notes.add(
            f"The samples show a field dip of {dip:.2f}°{given}. The fit used the measured dip.",
            doubt=stated is not None and abs(dip - stated) > 0.5,
        )
    else:
        dip = stated
    if abs(north_offset) >= max(
        0.005, 2 * setting.rig_errors.at["north_offset", "std"] * angles[SQUARE].any()
    ):
        notes.add(
            f"The rig's zero points {north_offset:+.2f}° from magnetic north. The fit allows for "
            "that; ",
            Remedy("north_offset", round(north_offset, 2), "pass north_offset=fit.north_offset"),
            " if you verify on this rig with a copy of the calibration that does not store this "
            "offset, such as one read from the probe.",
            (poses < 14)
            * " With so few poses, one wrongly set pose can cause this too. Check the poses.",
            doubt=abs(north_offset) > (0.5 if poses < 14 else CROOKED),
        )
    return replace(setting, field_dip=dip, north_offset=north_offset)
