"""Simulated motion, from closed forms. The sample files and the benchmark share it."""

from functools import reduce

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.columns import ACC, MAG
from suntech.motion.sampling import GYRO

FIELD = 58 * np.array([np.cos(np.radians(-65)), 0, np.sin(np.radians(-65))])


def euler(roll, pitch, azimuth):
    angles = np.column_stack(np.broadcast_arrays(azimuth, pitch, roll))
    return Rotation.from_euler("ZYX", angles, degrees=True)


def tumble(time):
    return euler(
        120 * np.sin(0.7 * time) + 40 * np.sin(0.23 * time),
        35 * np.sin(0.5 * time + 1) + 20 * np.sin(0.13 * time),
        100 + 80 * np.sin(0.31 * time),
    )


def stop_and_go(stops):
    """Rests of 3 s in those poses (roll, pitch, azimuth), with 2 s from each to the next."""
    stops = np.asarray(stops, dtype=float)

    def pose(time):
        leg = (time // 5).astype(int).clip(0, len(stops) - 2)
        done = np.sin(np.pi / 2 * ((time - 5 * leg - 3) / 2).clip(0, 1)) ** 2
        return euler(*(stops[leg] + done[:, None] * np.diff(stops, axis=0)[leg]).T)

    return pose


def random_stops(count, seed=0):
    return np.random.default_rng(seed).uniform([-150, -70, 0], [150, 70, 200], (count, 3))


def imu(pose, time, *, delay=0.0, linear=0.0, noise=1.0, instant=False, seed=0):
    """A log. `linear` is acceleration in g, north, east and down.

    Each rate is the mean over the step before it, unless `instant`.
    """
    step = 1e-4 if instant else np.median(np.diff(time))
    end = time + step / 2 * instant
    rate = (pose(end - step).inv() * pose(end)).as_rotvec(degrees=True) / step
    acc = pose(time).apply(np.array([0, 0, 1.0]) - linear, inverse=True)
    values = np.hstack([acc, rate, pose(time - delay).apply(FIELD, inverse=True)])
    scatter = noise * np.repeat([0.001, 0.05, 0.1], 3)
    values += np.random.default_rng(seed).normal(0, scatter, values.shape)
    return pd.DataFrame(values, columns=[*ACC, *GYRO, *MAG]).assign(time=time)


def sea(time, frequency, amplitude, source, seed=0):
    """Position (north, east, down; m) and acceleration (g) in deep waves from `source` degrees."""
    omega, source = 2 * np.pi * np.atleast_1d(frequency), np.radians(source)
    phase = time[:, None] * omega + np.random.default_rng(seed).uniform(0, 7, len(omega))
    # At a crest the water moves with the wave, away from its source.
    ahead, up = amplitude * np.sin(phase), amplitude * np.cos(phase)
    parts = np.array([-ahead * np.cos(source), -ahead * np.sin(source), -up])
    return parts.sum(axis=2).T, -(parts * omega**2).sum(axis=2).T / 9.80665


def rocking(time):
    return euler(3 * np.sin(0.9 * time), 2 * np.sin(0.7 * time), 40 + np.sin(0.1 * time))


def sentence(body):
    return f"${body}*{reduce(lambda total, char: total ^ ord(char), body, 0):02X}"


def rounded(log, acc=1 / 64, gyro=1.0, mag=1.0):
    """The log of a cheap sensor, with steps of that size in g, degrees a second and µT."""
    steps = pd.Series(np.repeat([acc, gyro, mag], 3), [*ACC, *GYRO, *MAG])
    return log.assign(**(log[steps.index] / steps).round() * steps)
