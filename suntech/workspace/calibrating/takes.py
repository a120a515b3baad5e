"""The sample at one pose: averaging its readings, and checking its stability and position."""

from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.calibration.poses import END_FOR_END, MOUNTINGS, Pose
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE, Floats
from suntech.errors import Message, Remedy
from suntech.files.stored.capture import MEANS, CaptureSettings, Take
from suntech.orientation.angles import (
    angle_between,
    angles_from_vectors,
    field_vector,
    gravity_vector,
)
from suntech.orientation.steadiness import spread

SETTLING = 5  # readings that must be stable before the averaged ones begin
_CURE = "If the probe is not in that pose, the sample will be wrong."
_MOVED, _UNMOVED = 4.0, 0.3  # degrees that a reading should have turned, and did turn
_ROUGH_ROLL = 30.0  # degrees by which a turn in the chuck may miss, as it is made by eye
_SLOPING = 10.0  # degrees of pitch from which gravity shows which end of the probe is forward


def averaged(window: pd.DataFrame, number: int, pose: Pose, ref_temp: float | None) -> Take:
    """Average the readings into one sample. The sample also records the pose it was taken in."""
    values = dict(zip(MEANS, _columns(window, MEANS).mean(axis=0), strict=True))
    for name, axes in (("acc_sd", RAW_ACC), ("mag_sd", RAW_MAG)):
        values[name] = np.sqrt(_columns(window, axes).var(axis=0, ddof=1).mean())
    take: Take = {name: None if np.isnan(x) else float(f"{x:.9g}") for name, x in values.items()}
    angles = (pose.roll, pose.pitch, pose.azimuth) if pose.exact else (None, None, None)
    take |= dict(zip(REF_POSE, angles, strict=True))
    time = window["time"].iloc[-1].isoformat(timespec="seconds")
    return take | {
        "pose": number,
        "time": time,
        "count": len(window),
        "group": pose.group,
        "ref_temp": ref_temp,
    }


def lies_reversed(take: Take, pose: Pose) -> bool | None:
    """Return True if the direction of gravity shows that the probe is mounted end for end.

    Return False if the probe points the usual way. Return None if the probe is so close to level
    that gravity cannot show which way it points.
    """
    pitch = float(angles_from_vectors(_vector(take, RAW_ACC))["pitch"])
    return pitch * pose.pitch < 0 if min(abs(pitch), abs(pose.pitch)) >= _SLOPING else None


def misplaced(take: Take, pose: Pose, tolerance: float | None) -> str:
    """Return a message if the sample `take` shows that the probe is not set as `pose` requires.

    Both the angles and the way that the probe is mounted are checked. Return "" if they seem
    correct.
    """
    if tolerance is None:
        return ""
    gravity, flipped = _vector(take, RAW_ACC), pose.mounting == END_FOR_END
    lies = angles_from_vectors(gravity)
    where = f"The probe lies at roll {lies['roll']:.0f}°, pitch {lies['pitch']:.0f}°, which"
    if pose.mounting is None:
        off = float(angle_between(gravity, gravity_vector(pose.roll, pose.pitch)))
        why = f"{where} is {off:.0f}° from pose {take['pose']} ({pose}). {_CURE}"
        return why * (pose.exact and off > tolerance)
    if not pose.exact:
        wrong = lies_reversed(take, pose) is (not flipped)
    elif flipped:  # any side may be up
        wrong = abs(float(lies["pitch"]) + pose.pitch) > tolerance
    else:
        half = pose.mounting == "half turn"
        turns = np.linspace(-1, 1, 13) * _ROUGH_ROLL + 180 if half else np.zeros(1)
        planned = (gravity_vector(pose.roll + turn, pose.pitch) for turn in turns)
        wrong = min(float(angle_between(gravity, each)) for each in planned) > tolerance
    return wrong * (
        f"{where} does not fit pose {take['pose']}. Check that the holder is at "
        f"{replace(pose, group=None, mounting=None)}. If the holder is set correctly, the "
        f"mounting is wrong: {MOUNTINGS[pose.mounting]}"
    )


def unmoved(take: Take, pose: Pose, last: Take, before: Pose) -> str:
    """Return a message if the probe has not moved since the previous sample, or else "".

    `last` is the previous sample, and `before` is its pose.
    """
    gravity, field = _vector(take, RAW_ACC), _vector(take, RAW_MAG)
    planned = [angle_between(_seen(pose, 90.0), _seen(before, 90.0))]
    turned = [angle_between(gravity, _vector(last, RAW_ACC))]
    if np.isfinite(dip := 90.0 - float(angle_between(gravity, field))):
        planned.append(angle_between(_seen(pose, dip), _seen(before, dip)))
        turned.append(angle_between(field, _vector(last, RAW_MAG)))
    if max(planned) > _MOVED and max(turned) < _UNMOVED:
        return (
            f"The probe has not moved from pose {last['pose']} to {take['pose']} ({pose}). {_CURE}"
        )
    return ""


def unsteady(window: pd.DataFrame, settings: CaptureSettings) -> str:
    """Return the reason why these readings are not stable enough for a sample, or else ""."""
    if len(window) < SETTLING + settings.count:
        return "too few usable readings arrived."
    sensors = (
        ("accelerometer", RAW_ACC, "acc_limit", "g", "Clamp the probe and stop any vibration"),
        ("magnetometer", RAW_MAG, "mag_limit", "µT", "Move motors and steel away"),
    )
    for sensor, axes, setting, unit, cure in sensors:
        values, limit = _columns(window, axes), getattr(settings, setting)
        for part, allowed in ((values[:SETTLING], limit), (values, 2 * limit)):
            if (deviation := spread(part)[2].max()) > allowed:
                return Message(
                    f"the {sensor} readings varied by {deviation:.2g} {unit} (limit {allowed:g}). "
                    f"{cure}. If the sensor itself is noisy, ",
                    Remedy(setting, python=f"raise {setting} with update_settings"),
                    ".",
                )
    return ""


def _columns(window: pd.DataFrame, names: tuple[str, ...]) -> Floats:
    absent = np.full(len(window), np.nan)
    return np.array([window[name].to_numpy() if name in window else absent for name in names]).T


def _seen(pose: Pose, field_dip: float) -> Floats:
    return field_vector(pose.roll, pose.pitch, pose.azimuth or 0.0, 1.0, field_dip)


def _vector(take: Take, axes: tuple[str, ...]) -> Floats:
    return np.array([take[name] for name in axes], dtype=float)
