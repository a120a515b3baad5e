"""Orientation, and acceleration less gravity, from a gyro, accelerometer and magnetometer."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.arguments import checked
from suntech.columns import MAG, RAW_MAG, Floats, has_values
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, SuntechError, warn
from suntech.motion import sampling
from suntech.motion.agreement import busiest, check_gyro, find_delay
from suntech.orientation.angles import angles_from_vectors

QUATERNION = ("q_w", "q_x", "q_y", "q_z")
LINEAR = ("linear_x", "linear_y", "linear_z")
LINEAR_WORLD = ("linear_north", "linear_east", "linear_down")

_SHORTEST, _SLOWEST = 2.0, 0.21  # seconds in a stretch, and between readings
_MAG_GAP = 1.05  # seconds: magnetometers are often read much less often than gyros
_BIAS_LIMIT = np.radians(1.99)  # a second; VQF follows no more than 2 degrees
# Times a quaternion to east-north-up, w first, this gives the one to north-east-down.
_TO_NED = np.array([[0, 1, 1, 0], [-1, 0, 0, -1], [-1, 0, 0, 1], [0, 1, -1, 0]]) / np.sqrt(2)


def fuse(log: pd.DataFrame, *, mag_delay: float | None = None) -> pd.DataFrame:
    """Return `log` with its orientation and its acceleration less gravity, by offline VQF.

    Needs `time` (5 Hz or more), `acc_x/y/z` (g; +1 on z when level) and `gyro_x/y/z` (degrees a
    second, right-handed; each the mean over the step before it), and takes `mag_x/y/z` in any
    unit. A sensor without those columns is read from its `raw_` ones. Adds:

    - `roll` (no roll zero), `pitch`, `dip` and `azimuth` (from magnetic north), in degrees.
    - `q_w/x/y/z`: the turn from the sensor's axes to north, east and down.
    - `linear_x/y/z` and `linear_north/east/down`, in g: positive the way the sensor speeds up.
    - `mag_disturbed`: where the filter distrusted the field.

    Without a magnetometer, `azimuth`, `linear_north` and `linear_east` are NaN, and the
    quaternion's north is arbitrary. Uneven steps are interpolated. The filter starts afresh after
    each gap, and stretches under 2 s are NaN.

    `mag_delay` is the seconds by which the magnetometer lags. By default it is found and removed
    where it is clear. `attrs["mag_delay"]` is what was removed, or NaN if none was clear.

    Raises `SuntechError` if the package vqf is not installed, and says how to get it.
    """
    time, acc = sampling.seconds(log, "fuse"), sampling.acceleration(log, "fuse")
    inertial = np.hstack([np.radians(sampling.sensor(log, sampling.GYRO, "fuse")), acc])
    mag = None
    if any(has_values(log, [name]) for name in (*MAG, *RAW_MAG)):
        mag = sampling.sensor(log, MAG, "fuse")
        mag[~mag.any(axis=1)] = np.nan  # a logger's zeros for no reading
    if mag_delay is not None:
        mag_delay = checked(mag_delay, "mag_delay", -1, 1, "s")
    parts = sampling.stretches(time, inertial, _SHORTEST, "fuse")
    quaternion = np.full((len(log), 4), np.nan)
    has_north, disturbed = np.zeros((2, len(log)), dtype=bool)
    bias = 0.0
    # The longest comes first, as the best place to find the delay.
    for rows in sorted(parts, key=len, reverse=True):
        own = time if len(rows) == len(time) else time[rows]
        even = sampling.even_times(own)
        if (step := np.ptp(even) / (len(even) - 1)) > _SLOWEST:
            raise DataError(
                f"fuse needs 5 readings a second or more, and these are {step:.3g} s apart. "
                "If that is wrong, convert time to seconds."
            )
        gyro, down = np.hsplit(sampling.interpolate(even, own, inertial[rows]), 2)
        field, busy = _field(even, time, mag), busiest(gyro, step)
        others = {"accelerometer": down, "magnetometer": field}
        check_gyro(gyro[busy], step, {k: v[busy] for k, v in others.items() if v is not None})
        if field is not None:
            if mag_delay is None:
                pose = _pose(_vqf(gyro[busy], down[busy], None, step)["quat6D"])
                mag_delay = find_delay(pose, gyro[busy], field[busy], step)
            if abs(mag_delay) > 0:
                field = _field((even + mag_delay).clip(even[0], even[-1]), time, mag)
        found, flags, most = _orient(gyro, down, field, step)
        quaternion[rows] = sampling.interpolate(own, even, found)
        has_north[rows], disturbed[rows] = sampling.interpolate(own, even, flags).T > 0.5
        bias = max(bias, most)
    if bias > _BIAS_LIMIT:
        warn(
            "The gyro's bias seems to be 2 degrees a second or more, which is beyond what the "
            "filter can remove. Calibrate the gyro, or subtract its mean at rest."
        )
    blind = np.isfinite(quaternion[:, 0]) & ~has_north
    # A slower magnetometer may start a little after the gyro, and stop a little before it.
    if mag is not None and (blind & (time > _MAG_GAP) & (time < time[-1] - _MAG_GAP)).any():
        warn(f"The magnetometer has no readings for {blind.sum()} rows, whose azimuth is NaN.")
    fused = log.assign(**_columns(quaternion, acc, has_north), mag_disturbed=disturbed)
    fused.attrs["mag_delay"] = np.nan if mag_delay is None else mag_delay
    return fused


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
            "first if you have Python 3.14 or later, or Windows or Linux on an Arm processor."
        ) from error

    # VQF's acceleration points up at rest, and ours points down.
    gyro, up = np.ascontiguousarray(gyro), np.ascontiguousarray(-STANDARD_GRAVITY * acc)
    return offlineVQF(gyro, up, None if mag is None else np.ascontiguousarray(mag), step)


def _pose(quaternion: Floats) -> Rotation:
    return Rotation.from_quat(quaternion[:, [1, 2, 3, 0]])


def _orient(
    gyro: Floats, acc: Floats, mag: Floats | None, step: float
) -> tuple[Floats, Floats, float]:
    """Quaternions; whether north is known and the field disturbed; and the largest gyro bias."""
    flags = np.zeros((len(gyro), 2))
    if mag is not None:
        flags[:, 0] = known = np.isfinite(mag[:, 0])
        if not known.all():
            # VQF needs a field in every row, so carry it across by the other two sensors.
            pose = _pose(_vqf(gyro, acc, None, step)["quat6D"])
            rows = np.arange(len(mag), dtype=float)
            world = sampling.interpolate(rows, rows[known], pose[known].apply(mag[known]))
            mag = pose.apply(world, inverse=True)
    result = _vqf(gyro, acc, mag, step)
    if mag is not None:
        flags[:, 1] = result["magDistDetected"]
    found = result["quat6D" if mag is None else "quat9D"] @ _TO_NED
    # q and -q are one pose, but only neighbours of one sign can be interpolated.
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
