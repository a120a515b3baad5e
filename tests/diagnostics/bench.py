"""Recordings from simulated probes, and from closed forms."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.files.logs import read_log
from suntech.orientation import field_vector, gravity_vector
from suntech.simulator import SensorFaults, SimulatedClock, SimulatedProbe

FIELD, FIELD_DIP = 58.2778, -65.73
SITE = {"field": FIELD, "field_dip": FIELD_DIP}


def simulated(seed, kind="BoreCam", **faults):
    clock = SimulatedClock(speed=math.inf)
    body = SimulatedProbe("SIMULATED", "02:00:00:00:00:01", kind=kind, seed=seed, clock=clock)
    body.faults = SensorFaults(**faults)
    return body


def hold(body, count, interval=0.1):
    shots = body.sample(count, interval=interval)
    body.clock.advance(count * interval + 5)
    return shots


def session(body, poses=16, rest=100):
    """Ten minutes at rest, then poses all over the sphere, as one table."""
    rng = np.random.default_rng(body.seed)
    frames, times = [], []
    for number in range(poses + 1):
        dip = np.degrees(np.arcsin(rng.uniform(-1, 1)))
        body.turn(roll=rng.uniform(0, 360), dip=dip, azimuth=rng.uniform(0, 360))
        now = body.clock.true_time()
        own = now + (np.arange(5) / 10 if number else np.arange(rest) * 600 / rest)
        # Frame by frame, because a table for each pose would double the time of these tests.
        frames += [body.measure(1, time, False) for time in own]
        times += list(own)
        body.clock.advance(own[-1] - now + 5)
    shots = st.decode_shots(frames).assign(time=times)
    shots.attrs["simulated"] = True
    return shots


def perfect(roll=0.0, pitch=0.0, azimuth=0.0):
    """What flawless sensors read in those poses."""
    roll, pitch, azimuth = np.broadcast_arrays(np.atleast_1d(roll), pitch, azimuth)
    both = [gravity_vector(roll, pitch), field_vector(roll, pitch, azimuth, FIELD, FIELD_DIP)]
    return pd.DataFrame(np.hstack(both), columns=[*RAW_ACC, *RAW_MAG])


def twisted(calibration, degrees):
    """The calibration, with its magnetometer turned about the probe's axis."""
    turn, sensor = Rotation.from_euler("x", degrees, degrees=True), calibration.magnetometer
    terms = {
        (term.measurement_power, term.temperature_power): turn.as_matrix() @ np.array(term.matrix)
        for term in sensor.terms
    }
    return replace(calibration, magnetometer=st.SensorCalibration.from_matrices(terms))


def at_rest(seed, count=1000, interval=0.1):
    """A level probe with white noise of 0.0001 g and 0.01 µT."""
    table = perfect(np.zeros(count))
    table += np.random.default_rng(seed).normal(0, [1e-4] * 3 + [0.01] * 3, (count, 6))
    return table.assign(time=np.arange(count) * interval)


def sample(name):
    return pd.read_csv(st.sample_path(name))


def os5000(link):
    return sample("os5000-six-position.csv").query("link == @link")


def thermal_log(public):
    return read_log(
        public / "thermal" / "imu_raw_data.csv",
        acc=[f"imu.acc.{axis}" for axis in "xyz"],
        acc_unit="m/s²",
        time="timestamp",
        time_unit="us",
        temp="imu.temperature",
        temp_unit="C",
    )
