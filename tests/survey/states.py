"""Survey states and oriented readings, made by hand with no probe and no simulator."""

from datetime import UTC, datetime, timedelta

import numpy as np

import suntech as st
from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG
from suntech.orientation.angles import field_vector, gravity_vector
from suntech.survey.run import Measurement, Run
from suntech.survey.state import SurveyState
from suntech.survey.stopwatch import Moment, Stopwatch

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
CALIBRATION = st.decode_memory(
    bytes.fromhex(st.sample_path("memory-format2.hex").read_text("utf-8"))
)


def at(seconds):
    return Moment(NOON + timedelta(seconds=seconds), 100.0 + seconds, "boot")


def run(probe="A", calibration=CALIBRATION, **fields):
    fields = {"shot_interval": 2, "max_shots": 1000, "stopwatch": Stopwatch(at(0))} | fields
    return Run(probe=probe, device=probe, serial=1, started=NOON, calibration=calibration, **fields)


def blank(**fields):
    return SurveyState(**{"hole": "A", "initial_depth": 100.0, "runs": (run(),)} | fields)


def measurement(number, **fields):
    usual = {"run": 0, "depth": 90.0 + 10 * number, "direction": "in", "held": True, "frame": b"x"}
    return Measurement(number=number, time=at(number).time, pressed=number, **usual | fields)


def reading(roll=0.0, dip=60.0, azimuth=130.0, field=58.0, field_dip=-65.0, gravity=1.0):
    acc = gravity * gravity_vector(roll, -dip)
    mag = field_vector(roll, -dip, azimuth, field, field_dip)
    axes = zip((*ACC, *RAW_ACC, *MAG, *RAW_MAG), np.concatenate([acc, acc, mag, mag]), strict=True)
    angles = {"roll": roll, "dip": dip, "azimuth": azimuth, "field_dip": field_dip}
    return {**dict(axes), **angles, "field": field, "gravity": gravity, "temp": 20.0}
