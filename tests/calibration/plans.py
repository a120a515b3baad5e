"""Plans that leave something unseen, for the tests and benchmarks of the fits. All simulated."""

import numpy as np
import pandas as pd

from tests.calibration.instruments import (
    FIELD,
    POSE,
    RAW_ACC,
    RAW_MAG,
    Instrument,
    spiral,
)

SWEPT = [(0, 0, 0), (90, 0, 90), (0, 90, 0)]
RANGE = (-35.0, 35.0)
EVEN = np.linspace(*RANGE, 25)[1::2]  # for a mean over the range


def swept(instrument, count, room=0.0, noise=0.25):
    """A spiral at about one temperature, then `count` poses, each through the whole range."""
    parts = [instrument.read([p], [instrument.rng.normal(room, 0.3)], noise) for p in spiral(30)]
    parts += [instrument.read([pose], np.linspace(*RANGE, 40), noise) for pose in SWEPT[:count]]
    return pd.concat(parts, ignore_index=True)


class Curved(Instrument):
    """Its accelerometer also drifts with the square of temperature, by `size` g at the ends."""

    def __init__(self, seed, kind, size=0.005):
        super().__init__(seed)
        a = self.rng.normal(0, size, (4, 3))
        self.bend = {
            "none": 0 * a,
            "offset": a * [[1], [0], [0], [0]],
            "scale": np.vstack([np.zeros(3), np.diag(a[0])]),
            "turn": np.vstack([np.zeros(3), np.cross(np.eye(3), a[0])]),
        }[kind]

    def read(self, *arguments, **options):
        table = super().read(*arguments, **options)
        raw, heat = table[RAW_ACC].to_numpy(), table[["raw_temp"]].to_numpy() / RANGE[1]
        table[RAW_ACC] = raw + (self.bend[0] + raw @ self.bend[1:]) * heat**2
        return table


class RealDrift(Instrument):
    """Its accelerometer's offsets drift as a real sensor's did, over 70 of its degrees."""

    def __init__(self, seed, public):
        super().__init__(seed)
        log = pd.read_csv(public / "thermal" / "imu_raw_data.csv", sep="\t")
        degrees = log["imu.temperature"].round() - 25
        drift = log[[f"imu.acc.{axis}" for axis in "xyz"]].groupby(degrees).median() / 9.80665
        self.log = drift - drift.mean()

    def read(self, *arguments, **options):
        table = super().read(*arguments, **options)
        for name, axis in zip(RAW_ACC, self.log, strict=True):
            table[name] += np.interp(table["raw_temp"], self.log.index, self.log[axis])
        return table


def pointing(directions):
    """Poses in which gravity lies along these directions, at azimuths all round."""
    x, y, z = np.transpose(directions / np.linalg.norm(directions, axis=1, keepdims=True))
    angles = np.degrees([np.arctan2(y, z), -np.arcsin(x)]).T
    return np.column_stack([angles, spiral(len(x))[:, 2]])


def thin_plan(name, rng):
    """Poses, a few degrees rough, that show some terms hardly or not at all."""
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.column_stack([0 * turn, np.sin(turn), np.cos(turn)])
    cloud = rng.normal(size=(3000, 3))
    cloud /= np.linalg.norm(cloud, axis=1, keepdims=True)
    tilted = [[0, 1, 2], [0, 1, -2], [2, 1, 0], [-4, 3, 0], [0, -3, 4]]
    directions = {
        "no pose between x and z": np.vstack([np.eye(3), -np.eye(3), tilted]),
        "two circles": np.vstack([ring, ring[:, ::-1]]),
        "faces, three times": np.tile(np.vstack([np.eye(3), -np.eye(3)]), (3, 1)),
        "nearly level": np.vstack([ring, ring]),
        "within 8° of level": np.vstack([ring, ring])
        + np.outer(np.repeat([0.1, -0.1], 12), [1, 0, 0]),
        "a band": cloud[np.abs(cloud[:, 0]) < 0.3][:24],
        "a half": cloud[cloud[:, 0] > 0][:24],
        "a cap": cloud[cloud[:, 0] > 0.6][:24],
    }[name]
    return pointing(directions + rng.normal(0, 0.04, directions.shape))


THIN_PLANS = [
    *("no pose between x and z", "two circles", "faces, three times", "nearly level"),
    "within 8° of level",
    *("a band", "a half", "a cap"),
]


def thinly_sampled(plan, seed):
    """A probe and its samples, set to 0.2°. An odd seed is a good probe, with more to lose."""
    probe = Instrument(seed)
    for sensor in (probe.acc, probe.mag) * (seed % 2):
        sensor.offset, sensor.matrix = sensor.offset / 2, (sensor.matrix + 2 * np.eye(3)) / 3
    poses = thin_plan(plan, probe.rng)
    setting = probe.rng.normal(0, 0.2, poses.shape)
    return probe, probe.read(poses, noise=(0.25, 1, 2)[seed % 3], error=setting)


def vector_errors(instrument, calibration, temperatures=(-15.0,), magnitude=False):
    """Each sensor's rms error all round as a share of its vector, or that of its magnitude."""
    clean = instrument.read(spiral(200), temperatures, noise=0)
    ideal = Instrument(cubic=0, warm=0)
    for sensor in (ideal.acc, ideal.mag):
        sensor.offset, sensor.matrix = np.zeros(3), np.eye(3)
    true, errors = ideal.read(clean[POSE], noise=0), {}
    for name, columns, size in (("accelerometer", RAW_ACC, 1), ("magnetometer", RAW_MAG, FIELD)):
        read = clean[columns].to_numpy()
        if calibration is not None:
            if (model := getattr(calibration, name)) is None:
                continue
            read = model.apply(read, clean["raw_temp"].to_numpy())
        miss = np.linalg.norm(read, axis=1) - size
        miss = miss if magnitude else np.linalg.norm(read - true[columns].to_numpy(), axis=1)
        errors[name] = float(np.sqrt(np.mean(miss**2)) / size)
    return errors
