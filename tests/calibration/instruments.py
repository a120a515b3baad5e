"""Simulated instruments for the tests and benchmarks of the fits.

Truth comes from scipy's rotations and a sensor model written here, not from the code under test.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

FIELD, FIELD_DIP = 58.2778, -65.73
ACC_NOISE, MAG_NOISE = 0.001, 0.033
RAW_ACC = ["raw_acc_x", "raw_acc_y", "raw_acc_z"]
RAW_MAG = ["raw_mag_x", "raw_mag_y", "raw_mag_z"]
POSE = ["ref_roll", "ref_pitch", "ref_azimuth"]
FACES = [(0, 0, 0), (90, 0, 90), (180, 0, 180), (270, 0, 270), (0, 90, 0), (0, -90, 90)]


@dataclass
class Sensor:
    """In units of size: true = offset + matrix u + square u² + cubic u³ + t (drift + gain u)."""

    size: float
    offset: np.ndarray
    matrix: np.ndarray
    square: np.ndarray
    cubic: np.ndarray
    drift: np.ndarray
    gain: np.ndarray

    @classmethod
    def random(cls, rng, size, cubic=0.004, square=0.0, warm=1e-4):
        def three(scale):
            return rng.normal(0, 1, 3) * scale

        matrix = np.eye(3) + rng.normal(0, 0.015, (3, 3))
        return cls(size, three(0.02), matrix, three(square), three(cubic), three(warm), three(warm))

    def raw(self, true, temperature):
        t, u = temperature[:, None], true / self.size
        for _ in range(25):
            rest = self.offset + self.square * u**2 + self.cubic * u**3
            rest = rest + t * (self.drift + self.gain * u)
            u = (true / self.size - rest) @ np.linalg.inv(self.matrix).T
        return u * self.size


class Instrument:
    def __init__(self, seed=0, field=FIELD, field_dip=FIELD_DIP, **faults):
        self.rng = np.random.default_rng(seed)
        self.acc = Sensor.random(self.rng, 1.0, **faults)
        self.mag = Sensor.random(self.rng, field, **faults)
        dip = np.radians(field_dip)
        self.field = field * np.array([np.cos(dip), 0, np.sin(dip)])

    def read(self, poses, temperatures=(-15.0,), noise=1.0, error=0.0):
        """Samples in `poses` (roll, pitch, azimuth) at each temperature; truly in poses + error."""
        temperature = np.repeat(np.asarray(temperatures, dtype=float), len(poses))
        poses = np.tile(np.asarray(poses, dtype=float), (len(temperatures), 1))
        turn = Rotation.from_euler("ZYX", (poses + error)[:, ::-1], degrees=True).inv()
        table = pd.DataFrame(poses, columns=POSE).assign(raw_temp=temperature)
        for names, sensor, world, sigma in (
            (RAW_ACC, self.acc, np.array([0.0, 0, 1]), ACC_NOISE),
            (RAW_MAG, self.mag, self.field, MAG_NOISE),
        ):
            raw = sensor.raw(turn.apply(world), temperature)
            table[names] = raw + self.rng.normal(0, 1, raw.shape) * sigma * noise
        return table

    def by_hand(self, singles=8, groups=2, aim=0.1, **options):
        """Shots with no poses on record: some anywhere, then groups of eight rolls."""
        poses, labels = list(spiral(singles)) if singles else [], [np.nan] * singles
        for group in range(groups):
            pitch, azimuth = self.rng.uniform(-20, 20), 100 * group + self.rng.uniform(0, 30)
            poses += [(45 * k + self.rng.normal(0, 5), pitch, azimuth) for k in range(8)]
            labels += [group + 1] * 8
        poses = np.array(poses)
        poses[:, 1:] += self.rng.normal(0, aim, (len(poses), 2))
        table = self.read(poses, **options).drop(columns=POSE)
        return table.assign(group=labels * (len(table) // len(labels)))


def spiral(count, azimuth=None):
    """Poses that spread both sensors over their spheres."""
    step = np.arange(count) + 0.5
    pitch = np.degrees(np.arcsin(2 * step / count - 1))
    azimuths = step * 0.41421356 * 360 % 360 if azimuth is None else np.full(count, azimuth)
    return np.column_stack([step * 137.50776 % 360, pitch, azimuths])


def own_error(instrument, calibration, angle="azimuth", temperatures=(-15.0,)):
    """The rms error in degrees on noise-free readings within 85° of level."""
    from suntech.orientation import orient

    poses = spiral(400)
    clean = instrument.read(poses[np.abs(poses[:, 1]) <= 85], temperatures, noise=0)
    error = (orient(clean, calibration)[angle] - clean[f"ref_{angle}"] + 180) % 360 - 180
    return float(np.sqrt((error**2).mean()))


def factory_run(seed):
    """200 poses at three temperatures, with 1% set 5° out: instrument, samples, bad rows."""
    instrument = Instrument(seed)
    bad = np.sort(instrument.rng.choice(600, 6, replace=False))
    error = np.zeros((600, 3))
    error[bad, instrument.rng.integers(0, 3, 6)] = instrument.rng.choice([-5, 5], 6)
    return instrument, instrument.read(spiral(200), (-30, -15, 0), error=error), bad.tolist()


def roll_group_score(table, azimuths):
    """Held-out scatter of azimuth within roll groups, in degrees, for one 24-shot file.

    `azimuths(fitted, held)` fits on the first table, and gives the second's azimuths and pitches.
    """
    variances = []
    for first in (8, 16):
        halves = (table.index[start : first + 8 : 2] for start in (first, first + 1))
        azimuth, pitch = np.hstack([azimuths(table.drop(held), table.loc[held]) for held in halves])
        if abs(np.mean(pitch)) <= 60:
            variances.append(np.var((azimuth - azimuth[0] + 180) % 360, ddof=1))
    return float(np.sqrt(np.mean(variances)))
