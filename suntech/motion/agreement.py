"""Checks that the gyro agrees with the other sensors in unit, axes and timing."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from suntech.columns import Floats
from suntech.diagnostics.axes import MAPPINGS
from suntech.diagnostics.recording import lengths
from suntech.errors import DataError
from suntech.motion.sampling import FASTEST, span
from suntech.orientation.angles import angle_between

_CLEAR_TURN = 0.1  # radians in half a second. A smaller change may not be a turn.
_WRONG_UNIT = 15.0  # a larger ratio of turns means a wrong unit (rad/s gives 57.3)
_TURNING = np.radians(20.0)  # radians a second
_LONGEST_DELAY = 0.2  # seconds
_SEARCHED = 300.0  # the sensors are compared over at most this many seconds
_GENTLE_TURN, _GENTLE_COUNT = 0.005, 20  # radians in half a second, and how many times
_FIELD_MISFIT, _GRAVITY_MISFIT = 10.0, 15.0  # degrees. Acceleration also affects gravity.
_ORDERS = np.array([matrix.ravel() for matrix in MAPPINGS.values()])  # the first changes nothing


def check_gyro(gyro: Floats, step: float, others: dict[str, Floats], when: str) -> Iterator[str]:
    """Raise an error if the gyro's unit is wrong. Yield a message if its scale or axes are wrong.

    `gyro` is in rad/s. Acceleration and magnets also change the other sensors' readings, so a
    disagreement alone proves nothing. A fault is reported only if another scale or another order of
    axes explains most of the turns that the other sensors measured.
    """
    if (fastest := np.degrees(np.quantile(np.abs(gyro), 0.999))) > FASTEST:
        raise DataError(
            f"The gyro's readings reach {fastest:,.0f}, so they cannot be degrees a second. "
            "Convert them to degrees a second, or calibrate the gyro."
        )
    for name, values in others.items():
        seen, terms = _changes(values, gyro, step)
        if gentle := (lengths(seen) > _CLEAR_TURN).sum() < 4:
            # On a barge only the field shows the turns, and they are as small as the gyro's bias.
            if name != "magnetometer" or (lengths(seen) > _GENTLE_TURN).sum() < _GENTLE_COUNT:
                continue
            seen, terms = seen - seen.mean(axis=0), terms - terms.mean(axis=0)
        told, seen = terms.reshape(-1, 9) @ _ORDERS.T, seen.ravel()
        ratios = (seen @ told).clip(0) / (told**2).sum(axis=0).clip(1e-30)
        left = ((seen[:, None] - ratios * told) ** 2).sum(axis=0) / max(seen @ seen, 1e-30)
        # In turns about one axis, another order may fit a little better by chance.
        best = left.argmin() if left.min() < left[0] / 2 and left[0] > 0.05 else 0
        if name == "magnetometer" and left[best] > 0.9 and not gentle:
            yield (
                f"The magnetometer shows turns {when} that the gyro does not show. Check that "
                "the gyro works, and that no steel is near."
            )
        if left[best] > 0.5 or seen @ seen < _GENTLE_TURN**2:
            continue
        ratio = ratios[best]
        scale = f"The {name} turns {ratio:.2g} times as far as the gyro says {when}."
        if not 1 / _WRONG_UNIT < ratio < _WRONG_UNIT:
            raise DataError(
                f"{scale} Rates must be in degrees a second, and time in seconds."
                + " These look like rad/s: multiply them by 57.296." * bool(ratio > 1)
            )
        if best:
            yield (
                f"The gyro's axes differ from the {name}'s in order or sign. This was found from "
                f"the turns {when}. Check which column is x, y and z for each sensor."
            )
        elif not 0.5 < ratio < 1.5:
            yield f"{scale} Check the calibration of both sensors."


def check_result(
    time: Floats, quaternion: Floats, acc: Floats, mag: Floats | None
) -> Iterator[str]:
    """Yield a message if gravity or the magnetic field seems to change direction over time.

    The readings are rotated into north, east and down with the orientation from `fuse`. In those
    axes, both directions should be constant. This finds faults that have no check of their own, but
    it cannot tell which sensor is wrong.
    """
    step = np.ptp(time) / (len(time) - 1)
    rows = slice(None, None, stride := max(int(0.05 / step), 1))
    pose, window = Rotation.from_quat(quaternion[rows][:, [1, 2, 3, 0]]), round(2 / step / stride)
    for name, values, limit, cause in (
        ("magnetometer", mag, _FIELD_MISFIT, "steel was near"),
        ("accelerometer", acc, _GRAVITY_MISFIT, "the sensor accelerated for a long time"),
    ):
        if values is None or not (known := np.isfinite(values[rows, 0])).any():
            continue
        world = uniform_filter1d(pose.apply(np.array(values[rows]))[known], window, axis=0)
        usual = np.median(world, axis=0)
        angle = angle_between(world, usual)
        if angle.max() > limit:
            yield (
                f"The {name} and the gyro disagree by up to {angle.max():.0f}° "
                f"{span(time[rows][known][angle > limit])}. One of them is faulty or not "
                f"calibrated, or {cause}."
            )
        elif values is acc and abs((size := np.linalg.norm(world.mean(axis=0))) - 1) > 0.1:
            yield f"The accelerometer gives {size:.2f} g for gravity {span(time)}. Calibrate it."


def _changes(values: Floats, gyro: Floats, step: float) -> tuple[Floats, Floats]:
    """Find how a direction, such as gravity, changes each half second in the sensor's axes.

    Return two arrays:

    - The changes that were measured in `values`.
    - The changes that the gyro predicts. Each prediction is split into nine parts, one for each
      term of a gyro's 3 by 3 calibration matrix.

    The predicted change is the integral of the cross product of the direction and the gyro's rate.
    """
    size = round(0.5 / step)
    count = len(values) // size
    way = values / np.nanmedian(np.linalg.norm(values, axis=1))
    terms = np.einsum("nik,nj->nkij", np.cross(way[:, None], np.eye(3)), gyro * step)
    path = np.hstack([way, np.nancumsum(terms.reshape(-1, 27), axis=0)])
    changes = np.diff(path[: count * size].reshape(count, size, 30).mean(axis=1), axis=0)
    seen, terms = np.hsplit(changes[np.isfinite(changes[:, 0])], [3])
    return seen, terms


def busiest(gyro: Floats, step: float) -> slice:
    """Choose the 300 s of a log that have the most turning, so that the checks stay fast."""
    size = min(round(_SEARCHED / step), len(gyro))
    turned = np.cumsum(np.append(0, lengths(gyro)))
    start = int((turned[size:] - turned[:-size]).argmax())
    return slice(start, start + size)


def find_delay(pose: Rotation, gyro: Floats, mag: Floats, step: float) -> float:
    """Estimate the magnetometer's delay in seconds. Return NaN if the estimate is not reliable.

    `pose` is the sensor's orientation, which must have been found without the magnetometer. The
    field readings are rotated into fixed axes. The estimate is the delay that makes the rotated
    field vary the least. Only rows in which the sensor turns are used.

    The estimate is reliable if both of these are true:

    - Removing the delay reduces the variance of the field by at least 10%.
    - Each half of the rows, used alone, gives nearly the same delay. The difference must be less
      than a third of the estimate.
    """
    reach = max(round(_LONGEST_DELAY / step), 2)
    stride = max(round(0.02 / step), 1)
    rows = np.arange(reach, len(mag) - reach, stride)
    window = round(2 / (stride * step))
    # Use whole steps only. Interpolation would smooth the noise, and look like a better fit.
    shifts = np.arange(-reach, reach + 1)[:: max(round(0.004 / step), 1)]
    missing = uniform_filter1d(np.isnan(mag[:, 0]) * 1.0, window * stride + 2 * reach + 1) > 1e-9
    used = (np.linalg.norm(gyro[rows], axis=1) > _TURNING) & ~missing[rows]
    if used.sum() < 2 * window:
        return np.nan
    turn, mag, costs = pose[rows].as_matrix(), np.nan_to_num(mag), []
    for shift in shifts:
        field = np.einsum("nij,nj->ni", turn, mag[rows + shift])
        left = ((field - uniform_filter1d(field, window, axis=0))[used] ** 2).sum(axis=1)
        costs.append([left.mean(), *(half.mean() for half in np.array_split(left, 2))])
    whole, *halves = np.transpose(costs)
    delays = shifts.astype(float) * step
    delay = _lowest(delays, whole)
    agreed = all(abs(_lowest(delays, half) - delay) < abs(delay) / 3 for half in halves)
    return delay if agreed and whole.min() < 0.9 * np.interp(0, shifts, whole) else np.nan


def _lowest(x: Floats, y: Floats) -> float:
    """Find the x at which y is lowest, from a parabola through three points.

    Returns NaN if the lowest y is at the first or last x.
    """
    if not 0 < (i := int(y.argmin())) < len(y) - 1:
        return np.nan
    before, least, after = y[i - 1 : i + 2]
    return float(x[i] + (x[1] - x[0]) * (before - after) / (2 * (before - 2 * least + after)))
