"""One pose from a live probe: wait until it is stable, check how it lies, and average."""

from collections.abc import Generator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.calibration.poses import Pose
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE, Floats
from suntech.errors import Message, ProbeError, Remedy
from suntech.files.capture import MEANS, CaptureSettings, CaptureState, Take
from suntech.orientation.angles import angles_from_vectors, field_vector, gravity_vector
from suntech.orientation.steadiness import spread
from suntech.probe.probe import NOT_CALIBRATED, Probe

_SETTLING = 5  # readings that must be stable before the averaged ones begin
_STEP = 0.5  # seconds from one window to the next, or one reading if that is longer
_CURE = "Unless it is set to that pose, the sample will be wrong."
_MOVED, _UNMOVED = 4.0, 0.3  # degrees that a reading should have turned, and did turn


def least_seconds(probe: Probe, settings: CaptureSettings) -> float:
    """How long a pose takes if the probe is stable from the start."""
    return (_SETTLING + settings.count) * probe.live_interval


def stable_windows(probe: Probe, settings: CaptureSettings) -> Generator[pd.DataFrame, None, None]:
    """Each stable run of `count` readings that starts in time. Raises if the last is unsteady."""
    size, patience = _SETTLING + settings.count, min(settings.timeout, 10.0)
    window = probe.record(size, timeout=patience)
    if not (why := _unsteady(window, settings)):
        yield window.tail(settings.count)
    interval = max(probe.live_interval, 0.01)
    step = min(max(round(_STEP / interval), 1), _SETTLING)
    stop = probe.watch(lambda _: None)  # keeps the probe streaming between blocks
    try:
        for _ in range(max(round(settings.timeout / interval / step), 1)):
            block = probe.record(step, timeout=patience)
            window = pd.concat([window, block], ignore_index=True).tail(size)
            if not (why := _unsteady(window, settings)):
                yield window.tail(settings.count)
    finally:
        stop()
    if why:
        problem = f" {probe.problem}" * (probe.problem not in ("", NOT_CALIBRATED))
        raise ProbeError(f"The probe was not stable within {settings.timeout:g} s: ", why, problem)


def averaged(window: pd.DataFrame, number: int, pose: Pose, ref_temp: float | None) -> Take:
    """The readings as one sample. It carries its own pose, so it never depends on the plan."""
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


def misplaced(take: Take, state: CaptureState) -> str:
    """Why the probe seems not to be in the take's pose, or an empty string."""
    number, tolerance = take["pose"], state.settings.pose_tolerance
    pose, gravity = state.plan[number], _vector(take, RAW_ACC)
    off = _angle(gravity, gravity_vector(pose.roll, pose.pitch))
    if pose.exact and tolerance is not None and off > tolerance:
        lies = angles_from_vectors(gravity)
        return (
            f"The probe lies at roll {lies['roll']:.0f}°, pitch {lies['pitch']:.0f}°, which is "
            f"{off:.0f}° from pose {number} ({pose}). {_CURE}"
        )
    if not state.takes or (last := state.takes[-1])["pose"] >= len(state.plan):
        return ""
    before, field = state.plan[last["pose"]], _vector(take, RAW_MAG)
    planned = [_angle(_seen(pose, 90.0), _seen(before, 90.0))]
    turned = [_angle(gravity, _vector(last, RAW_ACC))]
    if np.isfinite(dip := 90.0 - _angle(gravity, field)):
        planned.append(_angle(_seen(pose, dip), _seen(before, dip)))
        turned.append(_angle(field, _vector(last, RAW_MAG)))
    if max(planned) > _MOVED and max(turned) < _UNMOVED:
        return f"The probe has not moved from pose {last['pose']} to {number} ({pose}). {_CURE}"
    return ""


def _unsteady(window: pd.DataFrame, settings: CaptureSettings) -> str:
    if len(window) < _SETTLING + settings.count:
        return "too few readings arrived that could be used."
    sensors = (
        ("accelerometer", RAW_ACC, "acc_limit", "g", "Clamp the probe and stop what shakes it"),
        ("magnetometer", RAW_MAG, "mag_limit", "µT", "Move motors and steel away"),
    )
    for sensor, axes, setting, unit, cure in sensors:
        values, limit = _columns(window, axes), getattr(settings, setting)
        for part, allowed in ((values[:_SETTLING], limit), (values, 2 * limit)):
            if (deviation := spread(part)[2].max()) > allowed:
                return Message(
                    f"the {sensor} strayed by {deviation:.2g} {unit}, and {allowed:g} is allowed. "
                    f"{cure}; or, for a noisy sensor, ",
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


def _angle(one: ArrayLike, other: ArrayLike) -> float:
    across = np.linalg.norm(np.cross(np.asarray(one), np.asarray(other)))
    return float(np.degrees(np.arctan2(across, np.dot(one, other))))
