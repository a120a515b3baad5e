"""Calibrating a gyro: on a turntable, or by hand between rests."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from suntech.arguments import positive
from suntech.calibration.still import still_poses
from suntech.columns import RAW_ACC, Floats, vectors
from suntech.errors import DataError, FitError, warn
from suntech.motion import sampling
from suntech.motion.sampling import GYRO, RAW_GYRO

REF_GYRO = ("ref_gyro_x", "ref_gyro_y", "ref_gyro_z")

_FEWEST_TURNS = 8  # each gives two equations, for nine terms
_LEAST_TURNING = 0.3  # radians of tilt that must tell each term, over all the turns
_POOR_TURN, _POOR_SPIN = 1.0, 0.01  # held out: degrees, and a share of the rate
_MORE_TURNS = "Turn it about each of its three axes, with that axis level, into varied poses."


@dataclass(frozen=True, eq=False)
class GyroCalibration:
    """Degrees a second are `matrix @ (raw - bias - acc_bias @ acc)`, with `acc` in g."""

    matrix: Floats
    bias: Floats
    acc_bias: Floats = field(default_factory=lambda: np.zeros((3, 3)))

    @property
    def gain(self) -> Floats:
        """Each axis's raw units for one degree a second."""
        return np.linalg.norm(np.linalg.inv(self.matrix), axis=1)

    def apply(self, log: pd.DataFrame) -> pd.DataFrame:
        """Return `log` with `gyro_x/y/z`. Needs `raw_gyro_x/y/z`, and `acc_` for `acc_bias`."""
        raw = vectors(log, RAW_GYRO, "A gyro calibration") - self.bias
        if np.any(self.acc_bias):
            raw -= sampling.acceleration(log, "This gyro calibration") @ np.transpose(self.acc_bias)
        return log.assign(**dict(zip(GYRO, self.matrix @ raw.T, strict=True)))


@dataclass(frozen=True, eq=False)
class GyroFit:
    """A `calibration`, and `residuals` in `unit` with a row for each spin or turn.

    Those have `start` (seconds into the log), `error`, and `held_out`: the error of a matrix that
    was fitted without that row. Judge the fit by `held_out_rms`.
    """

    calibration: GyroCalibration
    residuals: pd.DataFrame = field(repr=False)
    unit: str
    rms: float
    held_out_rms: float


def fit_gyro_turntable(log: pd.DataFrame, *, middle: float = 15.0) -> GyroFit:
    """Fit a gyro to spins at known rates: each axis both ways, and a rest.

    `log` has `time`, `raw_gyro_x/y/z` in any scale, and the table's rate in `ref_gyro_x/y/z`:
    degrees a second, right-handed, 0 at rest and NaN between spins. Successive rows of one rate
    are a spin. Its `middle` seconds are used, or its middle half if that is less.
    """
    purpose, middle = "fit_gyro_turntable", positive(middle, "middle", "s")
    time = sampling.seconds(log, purpose)
    raw, ref = vectors(log, RAW_GYRO, purpose), vectors(log, REF_GYRO, purpose)
    spins = []
    for rows in np.split(np.arange(len(log)), np.flatnonzero(np.diff(ref, axis=0).any(axis=1)) + 1):
        if len(rows := rows[np.isfinite(raw[rows] + ref[rows]).all(axis=1)]):
            away = np.abs(time[rows] - time[rows[len(rows) // 2]])
            used = rows[away <= min(middle / 2, np.ptp(time[rows]) / 4)]
            spins.append([time[rows[0]], *raw[used].mean(axis=0), *ref[rows[0]]])
    start, means, rates = np.hsplit(np.reshape(spins, (-1, 7)), [1, 4])
    if (moving := rates.any(axis=1)).all():
        raise FitError("The log has no rest, which gives the bias. Add one, with ref_gyro 0, 0, 0.")
    bias, means, rates = means[~moving].mean(axis=0), means[moving], rates[moving]
    both_ways = (rates > 0).any(axis=0) & (rates < 0).any(axis=0)
    if not both_ways.all() or np.linalg.matrix_rank(rates) < 3:
        raise FitError("Spin the gyro both ways about each of x, y and z.")
    if np.linalg.cond(means - bias) > 30 * np.linalg.cond(rates):
        raise FitError("The gyro does not follow the table on every axis. Is one dead or repeated?")
    matrix = np.linalg.lstsq(means - bias, rates)[0].T
    slopes = np.array([np.kron(np.eye(3), mean) for mean in means - bias])
    errors = (means - bias) @ matrix.T - rates
    fit = _scored(GyroCalibration(matrix, bias), start[moving, 0], errors, slopes, "°/s")
    _doubt(fit, _POOR_SPIN * np.linalg.norm(rates, axis=1).mean(), "a spin's rate is mislabelled")
    return fit


def fit_gyro_by_hand(log: pd.DataFrame) -> GyroFit:
    """Fit a gyro so that each turn between two rests carries one's gravity onto the other's.

    `log` has `time`, `raw_gyro_x/y/z` in any scale, and calibrated `acc_x/y/z` in g. It needs nine
    or more rests of 3 s in varied poses; 30 are better. The bias, and how it follows acceleration,
    come from all the rests. Errors are degrees of tilt at the end of a turn.
    """
    purpose = "fit_gyro_by_hand"
    time, acc = sampling.seconds(log, purpose), sampling.acceleration(log, purpose)
    raw = vectors(log, RAW_GYRO, purpose)
    known = np.isfinite(raw + acc).all(axis=1)
    time, acc, raw = time[known], acc[known], raw[known]
    rests = _rests(time, acc, raw)
    turns = [slice(a.stop - 1, b.start + 1) for a, b in pairwise(rests)]
    # Even a short pause loses some of a turn.
    whole = np.array([np.diff(time[t]).max() < 3.5 * sampling.usual_step(time) for t in turns])
    if not whole.all():
        warn(f"{(~whole).sum()} of {len(turns)} turns have a gap in the log, and were left out.")
    if whole.sum() < _FEWEST_TURNS:
        raise FitError(
            f"The log has {len(rests)} rest(s) with {whole.sum():.0f} whole turn(s) between them, "
            f"and {_FEWEST_TURNS} turns are the fewest. Rest the sensor for 3 s after each."
        )
    turns = [turn for turn, keep in zip(turns, whole, strict=True) if keep]
    down = np.array([acc[rest].mean(axis=0) for rest in rests])
    poses = np.column_stack([np.ones(len(rests)), down])
    if np.linalg.cond(poses) > 30:
        raise FitError(f"The rests' poses are too much alike. {_MORE_TURNS}")
    terms = np.linalg.lstsq(poses, [raw[rest].mean(axis=0) for rest in rests])[0]
    rate = raw - terms[0] - acc @ terms[1:]
    down /= np.linalg.norm(down, axis=1, keepdims=True)
    before, after = down[:-1][whole], down[1:][whole]
    steps = [(rate[t][1:] + rate[t][:-1]) / 2 * np.diff(time[t])[:, None] for t in turns]
    # A start in any scale and order of axes: gravity changes by the integral of acc × rate.
    sums = [
        np.einsum("nik,nj->kij", np.cross(acc[turn][1:, None], np.eye(3)), step).reshape(3, 9)
        for turn, step in zip(turns, steps, strict=True)
    ]
    guess = np.linalg.lstsq(np.vstack(sums), (after - before).ravel())[0]
    scale = np.linalg.norm(guess) / np.sqrt(3)
    if not scale > 0:
        raise FitError("The gyro's readings never change. Check its columns.")

    def misses(terms: Floats) -> Floats:
        turned = [_chain(step @ terms.reshape(3, 3).T * scale) for step in steps]
        return (Rotation.concatenate(turned).apply(before, inverse=True) - after).ravel()

    solved = least_squares(misses, guess / scale, max_nfev=30)
    if np.linalg.svd(solved.jac, compute_uv=False)[-1] < _LEAST_TURNING:
        raise FitError(f"These turns do not show how every axis of the gyro reads. {_MORE_TURNS}")
    matrix = np.degrees(solved.x.reshape(3, 3) * scale)
    fit = _scored(
        GyroCalibration(matrix, terms[0], terms[1:].T),
        time[[turn.start for turn in turns]],
        np.degrees(solved.fun).reshape(-1, 3),
        solved.jac.reshape(-1, 3, 9),
        "°",
    )
    _doubt(fit, _POOR_TURN, "the accelerometer is not calibrated")
    return fit


def _rests(time: Floats, acc: Floats, raw: Floats) -> list[slice]:
    try:
        poses = still_poses(pd.DataFrame(acc, columns=RAW_ACC).assign(time=time))
    except DataError:
        raise FitError("The log has no rest. Lay the sensor still for 3 s between turns.") from None
    edges = np.searchsorted(time, poses[["start", "end"]].to_numpy())
    rests = [slice(first, last + 1) for first, last in edges]
    # The accelerometer cannot see a turn about the vertical.
    scatter = np.array([np.linalg.norm(raw[rest].std(axis=0)) for rest in rests])
    limit = 2 * np.median(scatter) + 1e-6 * np.ptp(raw)
    return [rest for rest, own in zip(rests, scatter, strict=True) if own <= limit]


def _chain(steps: Floats) -> Rotation:
    """Successive small turns as one, multiplied in pairs to keep the loop short."""
    size = 1 << (len(steps) - 1).bit_length()
    turns = Rotation.from_rotvec(np.pad(steps, ((0, size - len(steps)), (0, 0))))
    while len(turns) > 1:
        turns = turns[::2] * turns[1::2]
    return turns


def _scored(
    calibration: GyroCalibration, start: Floats, errors: Floats, slopes: Floats, unit: str
) -> GyroFit:
    """Each row's error had it been left out follows from its leverage, to first order."""
    flat = slopes.reshape(-1, 9)
    free = np.eye(3) - slopes @ np.linalg.inv(flat.T @ flat) @ slopes.transpose(0, 2, 1)
    if np.linalg.eigvalsh(free).min() < 1e-6:
        raise FitError("One spin or turn alone settles an axis, so nothing checks it. Add more.")
    held_out = np.linalg.solve(free, errors[..., None])[..., 0]
    sizes = np.linalg.norm([errors, held_out], axis=2)
    residuals = pd.DataFrame({"start": start, "error": sizes[0], "held_out": sizes[1]})
    return GyroFit(calibration, residuals, unit, *np.sqrt((sizes**2).mean(axis=1)).tolist())


def _doubt(fit: GyroFit, limit: float, cause: str) -> None:
    if fit.held_out_rms > limit:
        worst = fit.residuals["start"][fit.residuals["held_out"].idxmax()]
        warn(
            f"The gyro fit is poor: {fit.held_out_rms:.3g}{fit.unit} rms held out, and worst from "
            f"{worst:.1f} s. Perhaps the gyro went beyond its range, or {cause}."
        )
