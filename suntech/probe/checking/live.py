"""Checking a few live frames from a probe. A frame is the bytes of one reading.

The checks cover the format of the frames, their sequence numbers, their timing, and the sensor
values in them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from suntech.columns import ACC, RAW_ACC, RAW_MAG
from suntech.errors import doubts_to
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient_columns
from suntech.probe.checking.findings import ACCEPTED, NOT_CHECKED, OK, PROBLEM, Judgement
from suntech.probe.evidence import LITTLE_ENDIAN, FrameEvidence
from suntech.probe.stream import TIMEOUT, USUAL_INTERVAL
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import decode_columns, has_magnetometer, record_number

FRAMES = 10
_GRAVITY_LIMIT, _RAW_GRAVITY_LIMIT, _STILL = 0.02, 0.15, 0.02  # g
_EARTH = (20.0, 70.0)  # µT
_AIR = (-40.0, 70.0)  # °C


@dataclass(frozen=True)
class Arrival:
    """One valid live frame that the probe sent, with any padding bytes removed.

    `time` is when the frame arrived, in seconds since 1970.
    """

    time: float
    through: Characteristic
    frame: bytes
    padded: bool


def judge_stream(
    arrivals: Sequence[Arrival], evidence: FrameEvidence, stated: float
) -> Iterator[Judgement]:
    """Check the format, the sequence numbers and the timing of a probe's live frames.

    `stated` is the time between live frames that the probe reports, in seconds.
    """
    if evidence.refused:
        yield PROBLEM, evidence.why_refused
    elif len(arrivals) < FRAMES:
        sent = f"sent only {len(arrivals)} of {FRAMES} frames"
        yield PROBLEM, f"The probe entered live mode and stayed connected, but {sent}."
    if evidence.little_endian:
        yield PROBLEM, LITTLE_ENDIAN
    if evidence.little_endian or len(arrivals) < FRAMES:
        return
    first, last = arrivals[0], arrivals[-1]
    kind = "BoreCam" if has_magnetometer(first.frame) else "CoreCam"
    form = f"It sends a {kind}'s frames, in format {first.frame[0]}"
    if len(formats := sorted({each.frame[0] for each in arrivals})) > 1:
        yield PROBLEM, f"Its frames change between the formats {formats}."
    elif any(each.padded for each in arrivals):
        yield ACCEPTED, f"{form}, padded to 20 bytes."
    else:
        yield OK, f"{form}, with the documented length."
    wrong = Characteristic.CORE_SHOT if kind == "BoreCam" else Characteristic.BORE_SHOT
    if any(each.through is wrong for each in arrivals):
        yield ACCEPTED, f"A {kind}'s frames arrive through its {wrong.title}."
    numbers = [record_number(each.frame) for each in arrivals]
    if numbers == list(range(1, FRAMES + 1)):
        yield OK, f"The frames are numbered 1 to {FRAMES}, with the high byte first."
    else:
        yield ACCEPTED, f"The frames are numbered {str(numbers)[1:-1]}, and not 1 to {FRAMES}."
    pace = (last.time - first.time) / (len(arrivals) - 1)
    if pace <= TIMEOUT * max(stated, USUAL_INTERVAL):
        yield OK, f"A frame arrives every {pace:.1f} s."
    else:
        yield (
            ACCEPTED,
            (
                f"A frame arrives only every {pace:.1f} s, although the probe reports a live "
                f"interval of {stated:g} s."
            ),
        )


def judge_sensors(frames: Sequence[bytes], calibration: Calibration | None) -> Iterator[Judgement]:
    """Check that gravity, magnetic field and temperature have realistic values above ground."""
    raw = decode_columns(frames)
    with doubts_to(lambda _: None):  # the findings say what is not calibrated
        readings = orient_columns(raw, calibration)
    moved = max(np.ptp(readings[axis]) for axis in ACC)
    yield _gravity(np.median(readings["gravity"]), moved, calibration)
    if has_magnetometer(frames[0]):
        yield _field(np.median(readings["field"]), calibration)
    elif calibration and calibration.magnetometer:
        yield (
            NOT_CHECKED,
            (
                "The probe has a magnetometer calibration, but its frames have no magnetometer "
                "values."
            ),
        )
    yield _temperature(np.median(readings["temp"]), calibration)
    axes = [*RAW_ACC, *RAW_MAG] if has_magnetometer(frames[0]) else [*RAW_ACC]
    if fixed := [axis for axis in axes if np.ptp(raw[axis]) == 0]:
        text = (
            f"These readings never changed: {', '.join(fixed)}. The sensor may have very little "
            "noise, or it may be stuck. Turn the probe, and check that its live readings change."
        )
        yield ACCEPTED if fixed == axes else NOT_CHECKED, text


def _gravity(gravity: float, moved: float, calibration: Calibration | None) -> Judgement:
    if np.isnan(gravity):
        return PROBLEM, "The frames lack the temperature that the calibration needs to give angles."
    calibrated = bool(calibration and calibration.accelerometer)
    limit = _GRAVITY_LIMIT if calibrated else _RAW_GRAVITY_LIMIT
    seen = f"Gravity reads {gravity:.3f} g{'' if calibrated else ' with no calibration'}"
    seen += f" (limits {1 - limit:g} to {1 + limit:g})."
    if calibration and not calibrated:
        return PROBLEM, f"{seen} Its memory has no calibration for the accelerometer."
    if abs(gravity - 1) <= limit:
        return OK, seen
    if moved > _STILL:
        advice = (
            "Keep the probe still, and check again. If the probe did not move during this check, "
            "its readings are faulty."
        )
        return NOT_CHECKED, f"{seen} The readings varied by {moved:.2f} g. {advice}"
    return PROBLEM, f"{seen} The accelerometer is faulty, or has a wrong scale or calibration."


def _field(field: float, calibration: Calibration | None) -> Judgement:
    if np.isnan(field):
        return PROBLEM, (
            "Some or all of the probe's frames give no magnetic field, so the probe cannot measure "
            "an azimuth."
        )
    calibrated = bool(calibration and calibration.magnetometer)
    seen = f"The field reads {field:.1f} µT{'' if calibrated else ' with no calibration'}"
    seen += " (limits {:g} to {:g}).".format(*_EARTH)
    if calibration and not calibrated:
        return PROBLEM, f"{seen} Its memory has no calibration for the magnetometer."
    if _EARTH[0] <= field <= _EARTH[1]:
        return OK, seen
    return PROBLEM, (
        f"{seen} There may be steel or a magnet nearby, or the calibration may be wrong. The probe "
        "may also have old firmware, which uses another magnetometer scale. Check again away from "
        "steel."
    )


def _temperature(temperature: float, calibration: Calibration | None) -> Judgement:
    if np.isnan(temperature):
        return PROBLEM, "Its frames mark every temperature as invalid."
    if calibration is None or calibration.temperature_line is None:
        return OK, f"The temperature reads {temperature:.0f}. It is a raw value, and not in °C."
    seen = "The temperature reads {:.0f} °C (limits {:g} to {:g}).".format(temperature, *_AIR)
    if _AIR[0] <= temperature <= _AIR[1]:
        return OK, seen
    return PROBLEM, f"{seen} The sensor is faulty, or has a wrong scale or calibration."
