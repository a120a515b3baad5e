"""The factory's methods of aligning a magnetometer without relying on the rig's azimuths."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from suntech.calibration.ellipsoid import least_turn, turn_axis
from suntech.calibration.free.setup import FreeInput, solve_free
from suntech.calibration.notes import FitNotes, usable_rows
from suntech.calibration.result import SensorFit, Setting
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Mask, Samples, cells
from suntech.calibration.scoring import unit_vectors
from suntech.calibration.terms import Scope
from suntech.columns import Floats
from suntech.errors import FitError, Remedy
from suntech.orientation.angles import (
    NEAR_VERTICAL,
    angles_from_vectors,
    circular_mean,
    gravity_vector,
    wrap_180,
)


def fit_aligned(
    data: Samples,
    true: Floats,
    sensors: Mapping[str, SensorFit],
    mis_set: Mask,
    setting: Setting,
    scope: Scope,
    notes: FitNotes,
) -> tuple[SensorFit, Mask, Setting]:
    """Fit the magnetometer, and align it by the method in `setting.alignment`.

    The method is `implicit`, `independent` or `none` (see `fit_rig`). The argument `true` holds the
    poses, corrected for the rig's own errors.

    Return three values: the magnetometer's fit, a mask of the rows that are outliers for either
    sensor, and an updated copy of `setting`.
    """
    down = np.where(data.posed[:, None], gravity_vector(*true[:, :2].T), np.nan)
    if (part := sensors.get(ACCELEROMETER)) is not None:
        sensed = part.model.apply(data.raw[ACCELEROMETER], data.temperature[ACCELEROMETER])
        down = np.where(np.isfinite(sensed), sensed, down)
    rows = usable_rows(data, MAGNETOMETER, np.ones(len(data), dtype=bool), notes) & ~mis_set
    if setting.alignment == "independent" and scope.memory_format == 1 and scope.terms != "simple":
        notes.add(
            "The magnetometer has simple terms only. With independent alignment, cubic terms mix "
            "the axes, and memory format 1 cannot store that. Choose another alignment to keep "
            "the cubic terms.",
            doubt=scope.terms != "auto",
        )
        scope = replace(scope, terms="simple")
    no_groups = np.full(len(data), -1, dtype=np.intp)
    known_down = down if setting.alignment == "implicit" else None
    request = FreeInput(
        data, {MAGNETOMETER: rows}, no_groups, scope, setting.field, setting.field_dip, known_down
    )
    answer = solve_free(request, notes)
    fit = answer.sensors[MAGNETOMETER]
    raw, temperature = data.raw[MAGNETOMETER], data.temperature[MAGNETOMETER]
    if setting.alignment == "independent":
        rotation = _by_turns(data, fit.model.apply(raw, temperature), fit.rows, notes)
        turned = fit.coefficients @ rotation.T
        fit = replace(fit, coefficients=turned, held_out=fit.held_out @ rotation.T)
    elif setting.alignment == "none":
        notes.add(
            "The magnetometer is not aligned with the probe, so azimuths may be wrong by several "
            "degrees."
        )
    azimuth = angles_from_vectors(down, fit.model.apply(raw, temperature))["azimuth"]
    sound = fit.rows & (np.abs(data.pose[:, 1]) <= NEAR_VERTICAL)
    north_offset = float(wrap_180(circular_mean((azimuth - true[:, 2])[sound])))
    setting = replace(
        setting,
        field_dip=answer.field_dip if answer.paired else setting.field_dip,
        north_offset=north_offset if np.isfinite(north_offset) else None,
        covariance=setting.covariance + answer.covariance,
        noise={**setting.noise, MAGNETOMETER: answer.noise[MAGNETOMETER]},
    )
    return fit, mis_set | answer.outliers, setting


def _by_turns(data: Samples, readings: Floats, rows: Mask, notes: FitNotes) -> Floats:
    """Find the rotation that aligns the magnetometer with the probe.

    This uses sets of poses in which the rig turned the probe about one known axis. The readings of
    each set lie in a plane. That plane is at right angles to the known axis.
    """
    roll, pitch, azimuth = data.pose.T
    rows = rows & data.posed
    sine, cosine = np.sin(np.radians(roll)), np.cos(np.radians(roll))
    zero = np.zeros(len(data))
    kinds = [(np.column_stack([pitch, azimuth % 360]), np.column_stack([zero + 1, zero, zero]))]
    if np.isfinite(azimuth[rows]).all():
        kinds.append(
            (np.column_stack([roll % 360, azimuth % 360]), np.column_stack([zero, cosine, -sine]))
        )
    kinds.append((np.column_stack([roll % 360, pitch]), gravity_vector(roll, pitch)))
    field = unit_vectors(readings)
    pairs = []
    for held, axes in kinds:
        if not np.isfinite(azimuth[rows]).any():
            # Without azimuths, only a roll group shows that the direction stayed the same.
            turn, usable = data.group, rows & (data.group >= 0) & (axes[:, 0] == 1)
        else:
            turn, usable = cells(held, 0.01), rows & np.isfinite(azimuth)
        usable = usable & (np.bincount(turn + 1, usable)[turn + 1] >= 3)
        line = cells(axes, 1e-3)
        for number in np.unique(line[usable]):
            own = usable & (line == number)
            normal, sweep = turn_axis(field[own], np.unique(turn[own], return_inverse=True)[1])
            if sweep > 0.1:
                true = axes[own][0]
                pairs.append((sweep, true, normal if normal @ true >= 0 else -normal))
    if not pairs:
        raise FitError(
            "Independent alignment needs a turn about a known axis. That is three or more poses, "
            "well apart, that differ only in roll, only in pitch or only in azimuth. Capture a "
            "turn in roll and a level turn in azimuth."
        )
    match = sum(sweep * np.outer(true, normal) for sweep, true, normal in pairs)
    left, strengths, right = np.linalg.svd(match)
    if strengths[1] < 0.05:
        notes.add(
            "Every turn was about one axis, so the magnetometer's rotation about that axis is not "
            "known. Capture a turn about a second axis, or ",
            Remedy("alignment", "implicit", "use alignment='implicit'"),
            ".",
        )
        return least_turn(right[0], left[:, 0])
    left[:, 2] *= np.linalg.det(left @ right)
    return left @ right
