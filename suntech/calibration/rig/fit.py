"""Calibration on a rig, where each sample's pose is known."""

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
    """Fit a calibration to samples taken in known poses, and measure the rig that set them.

    `samples` holds `raw_acc_x/y/z`, `raw_mag_x/y/z` or both, with `ref_roll`, `ref_pitch` and,
    for a magnetometer, `ref_azimuth` (degrees); and raw temperatures if there are any. Rows whose
    `mounting` is `end for end` or `half turn` are left out, with a note.

    - `field` (µT), `field_dip` (degrees below horizontal): only for a magnetometer. The dip is
      measured from the samples if it is left out, or if they clearly contradict it.
    - `terms`: `simple`, `cubic-diagonal`, `square-cubic-diagonal`, `cubic` or `square-cubic`.
      `auto` takes `cubic-diagonal`, fewer terms if the poses are thin, more if clearly needed.
    - `temperature_slopes`: None fits them where the samples allow; True also warns if not.
    - `memory_format`: the highest format of probe memory that the result may need. Older apps
      read only 1: at most `cubic-diagonal` terms, and temperature slopes on the offsets alone.
    - `alignment` of the magnetometer: `embedded` (by the rig's poses), `implicit` (by constant
      field dip), `independent` (by turns about known axes) or `none`. `auto` is `embedded`, or
      `implicit` without `ref_azimuth`.
    - `solve_rig`: allow for the rig's own errors, where the poses clearly show any. False takes
      it as level and square. Either way they are given as `fit.rig_errors`.
    - `reject_outliers`: leave out, and name, the poses that the rest contradict.
    - `exclude`: index labels of samples to leave out. They still get residuals.

    Raises `FitError` where the samples cannot give a trustworthy calibration.
    """
    data, notes = prepare(samples, "fit_rig", exclude), FitNotes()
    scope = Scope(terms, memory_format)
    choice(alignment, "alignment", ["auto", *ALIGNMENTS])
    if (turned := (mountings_of(samples) != AS_USUAL) & ~data.excluded).any():
        said = f"The probe was not mounted as usual in {data.name(turned)}. Those poses are the "
        said += "holder's and not the probe's, so they cannot be fitted."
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
                " (degrees below horizontal). To fit the accelerometer alone, drop raw_mag_x/y/z.",
            )
        field = checked_field(field, notes)
        field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
        aimed = data.posed & np.isfinite(data.pose[:, 2])
        if alignment == "auto":
            alignment = "embedded" if aimed.any() or ACCELEROMETER not in data.raw else "implicit"
        if alignment == "embedded":
            if not aimed.any():
                raise DataError(
                    "The magnetometer's poses need ref_azimuth. Add it, or ", _FIT_FREE, "."
                )
            needs[MAGNETOMETER] = aimed

    data, curves = straightened(data, temperature_slopes, notes)
    rigs = [
        SensorRig.build(
            data, name, usable_rows(data, name, needed, notes), scope, temperature_slopes, field_dip
        )
        for name, needed in needs.items()
    ]
    setting = Setting(
        "rig", field, field_dip, None, alignment, True, probe_id, timestamp, curves=curves
    )
    outliers, angles = np.zeros(len(data), dtype=bool), np.zeros(7)
    if rigs:
        measured = measure_rig(rigs, field_dip, reject_outliers=reject_outliers, solve=solve_rig)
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
                "The rig was taken as level and square, but the samples show that it is not, so "
                "the calibration is worse than its uncertainty says. ",
                Remedy("solve_rig", True),
                ".",
            )
    if outliers.any():
        notes.add(
            f"Left out as mis-set or disturbed: {data.name(outliers)}. The other poses contradict "
            "them; ",
            SEE_RESIDUALS,
            " for how far. Check those poses and capture them again.",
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
            data,
            true,
            sensors,
            outliers,
            setting,
            scope,
            temperature_slopes,
            reject_outliers,
            notes,
        )
    return finish(replace(data, pose=true), sensors, outliers, setting, notes)


def _check_poses(data: Samples) -> None:
    if not data.posed.any():
        raise DataError(
            "A rig fit needs each sample's pose in ref_roll and ref_pitch. Without poses, ",
            _FIT_FREE,
            ".",
        )
    if (steep := (np.abs(data.pose[:, 1]) > 180) & ~data.excluded).any():
        raise DataError(f"ref_pitch is not a pitch in {data.name(steep)}. Give degrees, up to ±90.")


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
            f"The samples show a field dip of {dip:.2f}°{given}, and that was used.",
            doubt=stated is not None and abs(dip - stated) > 0.5,
        )
    else:
        dip = stated
    if abs(north_offset) >= max(
        0.005, 2 * setting.rig_errors.at["north_offset", "std"] * angles[SQUARE].any()
    ):
        notes.add(
            f"The rig's zero stands {north_offset:+.2f}° from magnetic north. The fit allows for "
            "that; ",
            Remedy("north_offset", round(north_offset, 2), "pass north_offset=fit.north_offset"),
            " to verify on this rig with a calibration that has lost its records.",
            (poses < 14) * " Among so few poses, one that is mis-set looks the same: check them.",
            doubt=abs(north_offset) > (0.5 if poses < 14 else CROOKED),
        )
    return replace(setting, field_dip=dip, north_offset=north_offset)
