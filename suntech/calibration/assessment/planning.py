"""Predict the uncertainty that a plan of poses gives, and suggest poses to add after a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked, positive, whole
from suntech.calibration.free.setup import FreeInput, free_covariance, set_up
from suntech.calibration.notes import FitNotes
from suntech.calibration.poses import Pose, plan_table, poses_of
from suntech.calibration.result import Fit, estimate_of
from suntech.calibration.rig.geometry import sensed
from suntech.calibration.rig.sensor import SensorRig
from suntech.calibration.rig.solver import Part, solve_rig
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Samples, prepare
from suntech.calibration.terms import Scope
from suntech.calibration.uncertainty import (
    POSE,
    RIG,
    UNALIGNED,
    Estimate,
    angle_slopes,
    scaled,
    unknown_turn,
)
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE, Floats
from suntech.errors import DataError, Remedy
from suntech.orientation.angles import field_vector, gravity_vector

_ROLLS = 4  # in a suggested roll group


def score_plan(
    plan: pd.DataFrame,
    field: float | None = None,
    field_dip: float | None = None,
    *,
    acc_noise: float = 0.001,
    mag_noise: float = 0.033,
    terms: str = "auto",
) -> pd.Series:
    """Predict the uncertainty of a calibration from its plan, before any pose is captured.

    If at least half of the poses are `exact` (set by a rig), the prediction is for `fit_rig`, on a
    rig whose own errors are not known. Otherwise the prediction is for `fit_free`.

    Parameters
    ----------
    plan : DataFrame
        A plan, such as one from `suntech.calibration.poses`.
    field : float, optional
        The field strength in µT. Leave out `field` and `field_dip` for a probe with no
        magnetometer.
    field_dip : float, optional
        The field dip in degrees below horizontal.
    acc_noise : float, default 0.001
        The noise of one sample on each accelerometer axis, in g.
    mag_noise : float, default 0.033
        The noise of one sample on each magnetometer axis, in µT. The defaults of `acc_noise` and
        `mag_noise` are the rms errors in the maker's example calibration.
    terms : str, default "auto"
        The term set, as for `fit_rig`.

    Returns
    -------
    Series
        The rms uncertainty of `roll`, `pitch` and `azimuth` in degrees, as in `Fit.uncertainty`.

    Raises
    ------
    FitError
        If the plan cannot determine a calibration.
    DataError
        If only one of `field` and `field_dip` is given, a pose lacks the azimuth that a
        magnetometer needs, or an argument is not valid.

    Examples
    --------
    >>> import suntech as st
    >>> plan = st.calibration.poses.fourteen()
    >>> list(st.calibration.score_plan(plan, field=58.3, field_dip=-65.7).index)
    ['roll', 'pitch', 'azimuth']
    """
    poses, scope = poses_of(plan), Scope(terms, 2)
    noise = {ACCELEROMETER: positive(acc_noise, "acc_noise", "g")}
    table = plan_table(poses)
    pose = table[list(POSE)].to_numpy()
    samples = pd.DataFrame(gravity_vector(*pose.T[:2]), columns=list(RAW_ACC))
    if field is not None or field_dip is not None:
        if field is None or field_dip is None:
            missing = Remedy("field" if field is None else "field_dip")
            raise DataError(
                "The uncertainty of azimuth needs both the field strength and the field dip. ",
                missing,
                ".",
            )
        if np.isnan(pose[:, 2]).any():
            raise DataError("To score a magnetometer, give every pose of the plan an azimuth.")
        field, field_dip = positive(field, "field", "µT"), angle(field_dip, "field_dip", 90)
        noise[MAGNETOMETER] = positive(mag_noise, "mag_noise", "µT") / field
        samples[list(RAW_MAG)] = field_vector(pose[:, 0], pose[:, 1], pose[:, 2], field, field_dip)
    samples[list(REF_POSE)] = pose
    data = prepare(samples.assign(raw_temp=table["temperature"], group=table["group"]), "A plan")
    score = _on_rig if table["exact"].mean() >= 0.5 else _by_hand
    return score(data, scope, noise, field, field_dip).overall()


def _on_rig(
    data: Samples, scope: Scope, noise: dict[str, float], field: float | None, dip: float | None
) -> Estimate:
    parts, sensors, angles = [], {}, np.r_[np.zeros(6), dip or 0.0]
    for name, strength in zip(data.raw, (1.0, field or 1.0), strict=False):
        rig = SensorRig.build(data, name, data.posed, scope, dip).on(angles)
        fit, rows = rig.choose(rig.rows, FitNotes(), cautious=True)
        parts.append(Part(name, rig.problem, fit.design, rows))
        sensors[name] = rig.basis, strength * fit.coefficients
    covariance = solve_rig(data.pose, parts, angles, noise).covariance
    return Estimate(sensors, scaled(covariance, field or 1.0), noise, field, dip, angles[:6])


def _by_hand(
    data: Samples, scope: Scope, noise: dict[str, float], field: float | None, dip: float | None
) -> Estimate:
    every = dict.fromkeys(data.raw, data.posed)
    request = FreeInput(data, every, data.group, scope, field, dip)
    problem, _, rows = set_up(request, FitNotes())
    # Assume that the V-block holds a direction about as precisely as the accelerometer reads it.
    state = replace(problem.start(), noise=np.array([*noise.values(), noise[ACCELEROMETER] / 2]))
    covariance = scaled(free_covariance(problem, state, rows, data.posed), field or 1.0)
    found = zip(
        rows, problem.sensors, problem.coefficients(state), (1.0, field or 1.0), strict=False
    )
    sensors = {name: (own.basis, size * unit) for name, own, unit, size in found}
    if (problem.group < 0).all():
        covariance += unknown_turn({n: own[1] for n, own in sensors.items()}, UNALIGNED, (1, 2))
    return Estimate(sensors, covariance, noise, field, dip, np.zeros(6), free=True)


def suggest_poses(fit: Fit, count: int = 8, *, azimuth: float | None = None) -> pd.DataFrame:
    """Suggest the extra poses that would lower a fit's uncertainty the most.

    Parameters
    ----------
    fit : Fit
        The result of `fit_rig` or `fit_free`.
    count : int, default 8
        The number of poses, from 1 to 200. For a free fit the poses come in roll groups of four, so
        the number is rounded up to a multiple of four.
    azimuth : float, optional
        One azimuth in degrees for all the poses, for a rig that cannot turn in azimuth.

    Returns
    -------
    DataFrame
        A plan, with the best pose first. The extra columns `<angle>_uncertainty` give the expected
        uncertainty in degrees after you capture the poses up to that row, and fit again with the
        same term set.

    Raises
    ------
    DataError
        If `fit` is not a fit or gives no angles, or an argument is out of range.
    """
    estimate, count = estimate_of(fit), whole(count, "The number of poses", 1, 200)
    if not (weights := estimate.weights()):
        raise DataError("This fit gives no angles, so more poses cannot lower their uncertainty.")
    exact = fit.method == "rig"
    turns = np.arange(0.0, 360, 60 if exact else 45)
    if azimuth is not None or (exact and "azimuth" not in weights):
        turns = np.array([checked(azimuth or 0.0, "The azimuth", -360, 360) % 360])
    if exact:
        grid = np.meshgrid(np.arange(0.0, 360, 30), np.arange(-90.0, 91, 30), turns)
        choices = np.column_stack([part.ravel() for part in grid])[:, None]
        slopes, noise = _rig_poses(estimate, choices[:, 0])
    else:
        rolls = [start + 360 / _ROLLS * np.arange(_ROLLS) for start in (0, 45)]
        aims = [(pitch, turn) for pitch in (0, -25, 25, -50, 50, -75, 75) for turn in turns]
        choices = np.array([[(roll, *aim) for roll in own] for own in rolls for aim in aims])
        used = fit.residuals[fit.residuals["status"].to_numpy() == "used"]
        taken = used.reindex(columns=list(POSE)).fillna(0.0).to_numpy()
        slopes, noise = _roll_groups(estimate, choices, taken[:: len(taken) // 500 + 1])
    covariance, total = estimate.covariance, np.sum(list(weights.values()), axis=0)
    poses, expected = [], []
    for number in range(-(-count // choices.shape[1])):
        moved = slopes @ covariance
        gains = np.linalg.solve(moved @ slopes.transpose(0, 2, 1) + noise, moved)
        best = int(np.argmax(((gains @ total) * moved).sum(axis=(1, 2))))
        covariance = covariance - moved[best].T @ gains[best]
        # Number the group from the count of samples, so that a later suggestion gets a new name.
        group = None if exact else f"extra-{len(fit.residuals) + number + 1}"
        left = {"roll_uncertainty": np.nan} | {
            f"{a}_uncertainty": np.sqrt(abs(np.sum(w * (covariance + estimate.curved))))
            for a, w in weights.items()
        }
        for roll, pitch, turn in choices[best]:
            poses.append(Pose(roll, pitch, turn, group, exact=exact))
            expected.append(left)
    return plan_table(poses).join(pd.DataFrame(expected)).rename_axis("pose")


def _variances(estimate: Estimate) -> Floats:
    """Return the noise variance of the three accelerometer and three magnetometer axes.

    A missing sensor gets a placeholder value, which has no effect on the result.
    """
    acc, mag = (estimate.noise.get(name, 1e-4) for name in (ACCELEROMETER, MAGNETOMETER))
    return np.repeat([acc, mag * (estimate.field or 1.0)], 3) ** 2


def _rig_poses(estimate: Estimate, pose: Floats) -> tuple[Floats, Floats]:
    """Return the information that is needed to score extra poses on a rig.

    Return two values:

    - The derivatives of the six readings in each pose, with respect to each fitted parameter.
    - The noise covariance of the six readings.

    The six readings are the three accelerometer axes and the three magnetometer axes.
    """
    slopes = estimate.effects(estimate.readings(pose))
    if ACCELEROMETER in estimate.sensors:
        slopes[:, :3, RIG] = -sensed(pose, estimate.rig, None)[:, :, 1:]
    if MAGNETOMETER in estimate.sensors and estimate.field:
        turned = sensed(pose, estimate.rig, estimate.field_dip or 0.0)[:, :, 1:]
        slopes[:, 3:, RIG] = -estimate.field * turned
    return slopes, np.diag(_variances(estimate))


def _roll_groups(estimate: Estimate, groups: Floats, taken: Floats) -> tuple[Floats, Floats]:
    """Return the information that is needed to score extra roll groups, for a fit without a rig.

    Such a fit measures the strength of gravity, the field strength, the field dip, and the probe's
    direction in each group. Return two values:

    - The derivatives of those measured values, with respect to each fitted parameter.
    - The noise covariance of those measured values.
    """
    names = ["gravity", "pitch"]
    names += ["field", "field_dip", "azimuth"] * (estimate.field_dip is not None)
    pose = np.vstack([groups.reshape(-1, 3), taken])
    readings, count = estimate.readings(pose), len(pose) - len(taken)
    seen = np.stack([angle_slopes(readings)[name] for name in names], axis=1)
    slopes = seen @ estimate.effects(readings)
    if "field_dip" in names:  # the fit sees only the difference from the other samples' mean dip
        slopes[:, 3] -= slopes[count:, 3].mean(axis=0)
    aimed = np.diag(np.isin(names, POSE).astype(float))
    own = (seen * _variances(estimate)) @ seen.transpose(0, 2, 1)
    own = own[:count] + aimed * np.degrees(estimate.noise["aim"]) ** 2
    own = own.reshape(len(groups), _ROLLS, *aimed.shape)
    size = _ROLLS * len(names)
    noise = np.einsum("grij,rs->grisj", own, np.eye(_ROLLS)).reshape(-1, size, size)
    # The group's direction is known only to tens of degrees.
    noise += 30.0**2 * np.kron(np.ones((_ROLLS, _ROLLS)), aimed)
    return slopes[:count].reshape(len(groups), size, -1), noise
