"""A moving sensor's orientation, from its gyro, accelerometer and magnetometer."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.arguments import checked
from suntech.columns import ACC, MAG, RAW_MAG, Floats, has_values, vectors
from suntech.diagnostics.recording import lengths
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, SuntechError, warn
from suntech.motion import sampling
from suntech.motion.agreement import busiest, check_gyro, check_result, find_delay
from suntech.motion.faults import changing_strength, stuck_axes
from suntech.orientation.angles import angles_from_vectors

QUATERNION = ("q_w", "q_x", "q_y", "q_z")
LINEAR = ("linear_x", "linear_y", "linear_z")
LINEAR_WORLD = ("linear_north", "linear_east", "linear_down")

_COLUMNS = {"gyro": sampling.GYRO, "accelerometer": ACC, "magnetometer": MAG}
_SHORTEST, _SLOWEST = 2.0, 0.21  # seconds: the shortest part of a log, and the longest step
_MAG_GAP = 1.05  # seconds: magnetometers are often read much less often than gyros
_BIAS_LIMIT = np.radians(1.99)  # radians a second. VQF can remove at most 2°/s.
# This matrix converts a quaternion (w first) from east-north-up to north-east-down.
_TO_NED = np.array([[0, 1, 1, 0], [-1, 0, 0, -1], [-1, 0, 0, 1], [0, 1, -1, 0]]) / np.sqrt(2)


def fuse(
    log: pd.DataFrame, *, acc_up: bool = False, mag_delay: float | None = None
) -> pd.DataFrame:
    """Find a moving sensor's orientation, and its acceleration without gravity.

    This runs the offline VQF filter. Uneven time steps are interpolated. The filter starts again
    after each gap, and a part that is shorter than 2 s gives NaN.

    Parameters
    ----------
    log : pandas.DataFrame
        Needs `time` (seconds or dates, 5 rows a second or more), `acc_x/y/z` (g) and
        `gyro_x/y/z` (degrees a second, right-handed, and each value is the mean rate since the row
        before). `mag_x/y/z` is optional, and may be in any unit. If a sensor has no such columns,
        its `raw_` columns are used.
    acc_up : bool, default False
        True if the acceleration points up at rest, as most IMUs write it: the axis that points
        up reads +1 g. False if the axis that points down reads +1 g, as in a probe and in a log
        from `read_thetis`. A wrong choice gives wrong angles, and no check can find it.
    mag_delay : float, optional
        The time by which the magnetometer lags behind the other sensors, from -1 to 1 seconds. By
        default the delay is estimated, and it is removed if the estimate is clear.

    Returns
    -------
    pandas.DataFrame
        A copy of `log`, whose own readings are unchanged, with these columns added:

        - `roll` (no roll zero), `pitch`, `dip` and `azimuth` (from magnetic north), in degrees.
        - `q_w/x/y/z`: the rotation from the sensor's axes to north, east and down.
        - `linear_x/y/z` and `linear_north/east/down`: acceleration without gravity, in g. It is
          positive in the direction in which the sensor speeds up.
        - `mag_disturbed`: True where the filter did not trust the magnetic field.

        Without a magnetometer, `azimuth`, `linear_north` and `linear_east` are NaN, and the
        quaternion's north is arbitrary. `attrs["mag_delay"]` is the delay that was removed, in
        seconds, or NaN.

    Raises
    ------
    DataError
        If a column is missing, a unit is clearly wrong, time runs backwards, or the log is too
        short or has too few rows a second.
    SuntechError
        If the package vqf is not installed. The message says how to get it.

    Warns
    -----
    SuntechWarning
        If a sensor is dead, frozen, at its limit or not calibrated, or disagrees with the others.
        Also for gaps, rows of zeros and marker values such as -9999. The warning names the sensor
        and the time, in seconds from the start of the log.
    """
    if not isinstance(acc_up, bool | np.bool_):
        raise DataError(f"acc_up must be True or False, not {acc_up!r}.")
    time, (sensors, raw) = sampling.seconds(log, "fuse"), _sensors(log, acc_up)
    acc, mag = sensors["accelerometer"], sensors.get("magnetometer")
    inertial = np.hstack([np.radians(sensors["gyro"]), acc])
    if mag_delay is not None:
        mag_delay = checked(mag_delay, "mag_delay", -1, 1, "s")
    parts = sampling.stretches(time, inertial, _SHORTEST, "fuse")
    quaternion = np.full((len(log), 4), np.nan)
    has_north, disturbed = np.zeros((2, len(log)), dtype=bool)
    faults: dict[str, str] = {}  # the first fault of each sensor
    misfits: list[str] = []
    # Start with the longest part, because it gives the best estimate of the delay.
    for rows in sorted(parts, key=len, reverse=True):
        kept = slice(None) if len(rows) == len(time) else rows  # a slice makes no copy
        own = time if len(rows) == len(time) else time[rows]
        even = sampling.even_times(own)
        if (step := np.ptp(even) / (len(even) - 1)) > _SLOWEST:
            raise DataError(
                f"fuse needs 5 readings a second or more, and these are {step:.3g} s apart. If "
                "the real spacing is different, convert time to seconds."
            )
        gyro, down = np.hsplit(sampling.interpolate(even, own, inertial[rows]), 2)
        field, busy = _field(even, time, mag), busiest(gyro, step)
        others = {"accelerometer": down, "magnetometer": field}
        compared = {name: values[busy] for name, values in others.items() if values is not None}
        misfits += check_gyro(gyro[busy], step, compared, sampling.span(even[busy]))
        part = [{name: values[kept] for name, values in each.items()} for each in (sensors, raw)]
        for name, fault in (*stuck_axes(own, *part), *changing_strength(own, part[0])):
            faults.setdefault(name, fault)
        if field is not None:
            if mag_delay is None:
                pose = _pose(_vqf(gyro[busy], down[busy], None, step)["quat6D"])
                mag_delay = find_delay(pose, gyro[busy], field[busy], step)
            if abs(mag_delay) > 0:
                field = _field((even + mag_delay).clip(even[0], even[-1]), time, mag)
        found, flags, bias = _orient(gyro, down, field, step)
        quaternion[rows] = sampling.interpolate(own, even, found)
        has_north[rows], disturbed[rows] = sampling.interpolate(own, even, flags).T > 0.5
        if bias > _BIAS_LIMIT:
            misfits.append(
                f"The gyro's bias seems to be 2°/s or more {sampling.span(own)}, which is more "
                "than the filter can remove. Calibrate the gyro, or subtract its mean at rest."
            )
        misfits += check_result(even, found, down, field)
    # A faulty sensor also disagrees with the others. Those messages would hide the cause.
    for message in faults.values() or misfits[:1]:
        warn(f"{message} The angles may be wrong.")
    blind = np.isfinite(quaternion[:, 0]) & ~has_north
    # A slower magnetometer may start a little after the gyro, and stop a little before it.
    if mag is not None and (blind & (time > _MAG_GAP) & (time < time[-1] - _MAG_GAP)).any():
        where = f"{blind.sum()} rows {sampling.span(time[blind])}"
        warn(f"The magnetometer has no readings for {where}. The azimuth in those rows is NaN.")
    fused = log.assign(**_columns(quaternion, acc, has_north), mag_disturbed=disturbed)
    fused.attrs["mag_delay"] = np.nan if mag_delay is None else mag_delay
    return fused


def _sensors(log: pd.DataFrame, acc_up: bool) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Read the gyro, the accelerometer and the magnetometer from a log.

    Return two dictionaries, with the sensor names as keys:

    - The readings to use, calibrated if possible.
    - The raw readings, only for sensors that have both raw and calibrated columns in the log.
    """
    acc, gyro = sampling.acceleration(log, "fuse"), sampling.sensor(log, sampling.GYRO, "fuse")
    # If many rates are too high, their unit is wrong, and `check_gyro` says so.
    if (wild := lengths(gyro) > 2 * sampling.FASTEST).mean() < 0.01:
        sampling.discard(log, gyro, wild, "The gyro reads more than any gyro's range")
    sensors = {"gyro": gyro, "accelerometer": -acc if acc_up else acc}
    if any(has_values(log, [name]) for name in (*MAG, *RAW_MAG)):
        sensors["magnetometer"] = mag = sampling.sensor(log, MAG, "fuse")
        mag[~mag.any(axis=1)] = np.nan  # some loggers write zeros when there is no reading
    raw = {name: [f"raw_{column}" for column in _COLUMNS[name]] for name in sensors}
    both = (name for name in raw if _COLUMNS[name][0] in log and has_values(log, raw[name]))
    return sensors, {name: vectors(log, raw[name], "fuse") for name in both}


def _field(at: Floats, time: Floats, mag: Floats | None) -> Floats | None:
    field = None if mag is None else sampling.resample(at, time, mag, _MAG_GAP)
    return None if field is None or np.isnan(field).all() else field


def _vqf(gyro: Floats, acc: Floats, mag: Floats | None, step: float) -> dict[str, Any]:
    try:
        from vqf import offlineVQF
    except ModuleNotFoundError as error:
        raise SuntechError(
            "fuse needs the package vqf, which is not installed. To get it, run `%pip install vqf` "
            "in a notebook, or `pip install vqf` in suntech's environment. You need a C++ compiler "
            "first if you have Python 3.14 or later, or an Arm processor (with Windows or Linux)."
        ) from error

    # VQF's acceleration points up at rest, and ours points down.
    gyro, up = np.ascontiguousarray(gyro), np.ascontiguousarray(-STANDARD_GRAVITY * acc)
    return offlineVQF(gyro, up, None if mag is None else np.ascontiguousarray(mag), step)


def _pose(quaternion: Floats) -> Rotation:
    return Rotation.from_quat(quaternion[:, [1, 2, 3, 0]])


def _orient(
    gyro: Floats, acc: Floats, mag: Floats | None, step: float
) -> tuple[Floats, Floats, float]:
    """Run the VQF orientation filter on readings that have even time steps.

    Return three values:

    - The orientation in each row, as a quaternion.
    - Two flags for each row. The first is 1 if north is known. The second is 1 if the magnetic
      field is disturbed.
    - The largest gyro bias of the three axes, in rad/s.
    """
    flags = np.zeros((len(gyro), 2))
    if mag is not None:
        flags[:, 0] = known = np.isfinite(mag[:, 0])
        if not known.all():
            # VQF needs a field in every row, so fill its gaps with the help of the other sensors.
            pose = _pose(_vqf(gyro, acc, None, step)["quat6D"])
            rows = np.arange(len(mag), dtype=float)
            world = sampling.interpolate(rows, rows[known], pose[known].apply(mag[known]))
            mag = pose.apply(world, inverse=True)
    result = _vqf(gyro, acc, mag, step)
    if mag is not None:
        flags[:, 1] = result["magDistDetected"]
    found = result["quat6D" if mag is None else "quat9D"] @ _TO_NED
    # q and -q are the same orientation, but interpolation needs neighbours of the same sign.
    found[1:] *= np.cumprod(np.sign(np.einsum("ij,ij->i", found[1:], found[:-1])))[:, None]
    return found, flags, float(np.abs(np.median(result["bias"][::10], axis=0)).max())


def _columns(quaternion: Floats, acc: Floats, has_north: Any) -> dict[str, Floats]:
    quaternion = quaternion / np.linalg.norm(quaternion, axis=1, keepdims=True)
    turn = _pose(np.nan_to_num(quaternion, nan=0.5)).as_matrix()
    turn[np.isnan(quaternion[:, 0])] = np.nan
    turn[~has_north, :2] = np.nan
    north, down = turn[:, 0], turn[:, 2]
    angles, linear = angles_from_vectors(down, north), down - acc
    return {
        **{name: angles[name] for name in ("roll", "pitch", "dip", "azimuth")},
        **dict(zip(QUATERNION, quaternion.T, strict=True)),
        **dict(zip(LINEAR, linear.T, strict=True)),
        **dict(zip(LINEAR_WORLD, np.einsum("nij,nj->in", turn, linear), strict=True)),
    }
