"""Calibration of a gyro, from spins on a turntable or from turns by hand."""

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

_FEWEST_TURNS = 8  # each turn gives two equations, and there are nine terms to find
_LEAST_TURNING = 0.3  # radians of tilt, over all the turns, that each term needs
_POOR_TURN, _POOR_SPIN = 1.0, 0.01  # limits of the held-out error: degrees, fraction of the rate
_MORE_TURNS = "Turn the sensor about each axis, with that axis level. Use many different poses."


@dataclass(frozen=True, eq=False)
class GyroCalibration:
    """A gyro's calibration.

    The rate in degrees a second is `matrix @ (raw - bias - acc_bias @ acc)`.

    Attributes
    ----------
    matrix : numpy.ndarray
        3 by 3, in degrees a second for each raw unit.
    bias : numpy.ndarray
        The bias of x, y and z, in raw units.
    acc_bias : numpy.ndarray, default zeros
        3 by 3: how the bias changes with acceleration, in raw units for each g.
    """

    matrix: Floats
    bias: Floats
    acc_bias: Floats = field(default_factory=lambda: np.zeros((3, 3)))

    @property
    def gain(self) -> Floats:
        """The raw units that each axis reads for a rate of one degree a second."""
        return np.linalg.norm(np.linalg.inv(self.matrix), axis=1)

    def apply(self, log: pd.DataFrame) -> pd.DataFrame:
        """Calibrate the rates of a log.

        Parameters
        ----------
        log : pandas.DataFrame
            Needs `raw_gyro_x/y/z`. Also needs `acc_x/y/z` (g), unless `acc_bias` is zero.

        Returns
        -------
        pandas.DataFrame
            A copy of `log` with `gyro_x/y/z`, in degrees a second. A row with a marker value such
            as -9999 gives NaN and a warning.

        Raises
        ------
        DataError
            If a column is missing, or the acceleration is not in g.
        """
        raw = sampling.measured(log, RAW_GYRO, "A gyro calibration") - self.bias
        if np.any(self.acc_bias):
            raw -= sampling.acceleration(log, "This gyro calibration") @ np.transpose(self.acc_bias)
        return log.assign(**dict(zip(GYRO, self.matrix @ raw.T, strict=True)))


@dataclass(frozen=True, eq=False)
class GyroFit:
    """The result of a gyro's calibration. Judge it by `held_out_rms`.

    Attributes
    ----------
    calibration : GyroCalibration
        The fitted calibration.
    residuals : pandas.DataFrame
        A row for each spin or turn, with `start` (seconds from the start of the log), `error`, and
        `held_out` (the error that this spin or turn has if it is left out of the fit).
    unit : str
        The unit of all the errors: "°/s" on a turntable, and "°" by hand.
    rms, held_out_rms : float
        The rms of `error` and of `held_out`.
    """

    calibration: GyroCalibration
    residuals: pd.DataFrame = field(repr=False)
    unit: str
    rms: float
    held_out_rms: float


def fit_gyro_turntable(log: pd.DataFrame, *, middle: float = 15.0) -> GyroFit:
    """Calibrate a gyro from spins on a turntable at known rates.

    The log needs a spin in both directions about each axis, and a period at rest.

    Parameters
    ----------
    log : pandas.DataFrame
        Needs `time`, `raw_gyro_x/y/z` (any scale) and the turntable's rate in `ref_gyro_x/y/z`
        (degrees a second, right-handed, 0 at rest and NaN between spins). Successive rows with the
        same rate are one spin.
    middle : float, default 15
        The seconds to use from the middle of each spin. At most half of a spin is used.

    Returns
    -------
    GyroFit
        The calibration, and its errors in degrees a second.

    Raises
    ------
    FitError
        If the rest or a spin is missing, or an axis is dead or at its limit.
    DataError
        If a column is missing, or time runs backwards.

    Warns
    -----
    SuntechWarning
        If `held_out_rms` of the result is over 1% of the mean rate.
    """
    purpose, middle = "fit_gyro_turntable", positive(middle, "middle", "s")
    time = sampling.seconds(log, purpose)
    raw, ref = sampling.measured(log, RAW_GYRO, purpose), vectors(log, REF_GYRO, purpose)
    spins, repeats = [], []
    for rows in np.split(np.arange(len(log)), np.flatnonzero(np.diff(ref, axis=0).any(axis=1)) + 1):
        if len(rows := rows[np.isfinite(raw[rows] + ref[rows]).all(axis=1)]):
            away = np.abs(time[rows] - time[rows[len(rows) // 2]])
            used = rows[away <= min(middle / 2, np.ptp(time[rows]) / 4)]
            spins.append([time[rows[0]], *raw[used].mean(axis=0), *ref[rows[0]]])
            repeats.append((np.diff(raw[used], axis=0) == 0).sum(axis=0) / max(len(used) - 1, 10))
    start, means, rates = np.hsplit(np.reshape(spins, (-1, 7)), [1, 4])
    if (moving := rates.any(axis=1)).all():
        raise FitError(
            "The log has no rest, so the bias is unknown. Add rows in which the gyro is at rest "
            "and ref_gyro_x/y/z are 0."
        )
    # A gyro at its limit loses its noise. With one rate for each axis, the fit cannot show that.
    flat = (np.array(repeats) == 1) & (np.array(repeats)[~moving].max(axis=0) < 0.5) & (rates != 0)
    if flat.any():
        raise FitError(
            "The gyro is at its limit or frozen in the spin that starts at "
            f"{start[flat.any(axis=1)][0, 0]:.1f} s. Leave out such spins, or set a wider range."
        )
    bias, means, rates = means[~moving].mean(axis=0), means[moving], rates[moving]
    both_ways = (rates > 0).any(axis=0) & (rates < 0).any(axis=0)
    if not both_ways.all() or np.linalg.matrix_rank(rates) < 3:
        raise FitError("Spin the gyro both ways about each of x, y and z.")
    if np.linalg.cond(means - bias) > 30 * np.linalg.cond(rates):
        raise FitError(
            "A gyro axis does not follow the turntable. The axis may be dead, or two columns may "
            "hold the same axis."
        )
    matrix = np.linalg.lstsq(means - bias, rates)[0].T
    slopes = np.array([np.kron(np.eye(3), mean) for mean in means - bias])
    errors = (means - bias) @ matrix.T - rates
    limit = _POOR_SPIN * np.linalg.norm(rates, axis=1).mean()
    return _scored(GyroCalibration(matrix, bias), start[moving, 0], errors, slopes, "°/s", limit)


def fit_gyro_by_hand(log: pd.DataFrame) -> GyroFit:
    """Calibrate a gyro from turns by hand, with the sensor at rest before and after each turn.

    The accelerometer gives the direction of gravity at each rest. The fit makes each turn that the
    gyro measured match the change in that direction. The gyro's bias, and how the bias changes with
    acceleration, come from all the rests.

    Parameters
    ----------
    log : pandas.DataFrame
        Needs `time`, `raw_gyro_x/y/z` (any scale) and calibrated `acc_x/y/z` (g). It must have
        nine or more rests of 3 s in varied poses, and 30 are better.

    Returns
    -------
    GyroFit
        The calibration, and its errors in degrees of tilt at the end of each turn.

    Raises
    ------
    FitError
        If there are too few rests, or the turns do not use every axis.
    DataError
        If a column is missing, the acceleration is not in g, or time runs backwards.

    Warns
    -----
    SuntechWarning
        If turns with a gap were left out, or if `held_out_rms` of the result is over 1°.
    """
    purpose = "fit_gyro_by_hand"
    time, acc = sampling.seconds(log, purpose), sampling.acceleration(log, purpose)
    raw = sampling.measured(log, RAW_GYRO, purpose)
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
            f"The log has {len(rests)} rest{'s' * (len(rests) != 1)} and {whole.sum():.0f} "
            f"turn{'s' * int(whole.sum() != 1)} without a gap, but the fit needs {_FEWEST_TURNS} "
            "such turns between rests. Rest the sensor for 3 s after each turn."
        )
    turns = [turn for turn, keep in zip(turns, whole, strict=True) if keep]
    down = np.array([acc[rest].mean(axis=0) for rest in rests])
    poses = np.column_stack([np.ones(len(rests)), down])
    if np.linalg.cond(poses) > 30:
        raise FitError(f"The poses of the rests are too similar. {_MORE_TURNS}")
    terms = np.linalg.lstsq(poses, [raw[rest].mean(axis=0) for rest in rests])[0]
    rate = raw - terms[0] - acc @ terms[1:]
    down /= np.linalg.norm(down, axis=1, keepdims=True)
    before, after = down[:-1][whole], down[1:][whole]
    steps = [(rate[t][1:] + rate[t][:-1]) / 2 * np.diff(time[t])[:, None] for t in turns]
    # Gravity changes by the integral of acc × rate. This gives a first guess in any scale or axes.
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
    found = GyroCalibration(np.degrees(solved.x.reshape(3, 3) * scale), terms[0], terms[1:].T)
    start, errors = time[[turn.start for turn in turns]], np.degrees(solved.fun).reshape(-1, 3)
    return _scored(found, start, errors, solved.jac.reshape(-1, 3, 9), "°", _POOR_TURN)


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
    """Combine successive small rotations into one. Multiplying them in pairs is faster."""
    size = 1 << (len(steps) - 1).bit_length()
    turns = Rotation.from_rotvec(np.pad(steps, ((0, size - len(steps)), (0, 0))))
    while len(turns) > 1:
        turns = turns[::2] * turns[1::2]
    return turns


def _scored(
    found: GyroCalibration, start: Floats, errors: Floats, slopes: Floats, unit: str, limit: float
) -> GyroFit:
    """Make the result of a gyro fit, with a warning if its held-out error is over `limit`.

    The held-out error of a spin or turn is the error that it would have if it were left out of the
    fit. This is estimated from its statistical leverage, so no second fit is needed.
    """
    flat = slopes.reshape(-1, 9)
    free = np.eye(3) - slopes @ np.linalg.inv(flat.T @ flat) @ slopes.transpose(0, 2, 1)
    if np.linalg.eigvalsh(free).min() < 1e-6:
        raise FitError(
            "One axis has only one spin or turn, so it cannot be checked. Add more spins or "
            "turns about each axis."
        )
    held_out = np.linalg.solve(free, errors[..., None])[..., 0]
    sizes = np.linalg.norm([errors, held_out], axis=2)
    residuals = pd.DataFrame({"start": start, "error": sizes[0], "held_out": sizes[1]})
    rms, held_out_rms = np.sqrt((sizes**2).mean(axis=1)).tolist()
    if held_out_rms > limit:
        cause = "the accelerometer is not calibrated" if unit == "°" else "a given rate is wrong"
        warn(
            f"The gyro fit is poor: its held-out error is {held_out_rms:.3g}{unit} rms. That is "
            "the error of a spin or turn when it is left out of the fit. The worst spin or turn "
            f"starts at {start[sizes[1].argmax()]:.1f} s. Perhaps the gyro was at its limit, or "
            f"{cause}."
        )
    return GyroFit(found, residuals, unit, rms, held_out_rms)
