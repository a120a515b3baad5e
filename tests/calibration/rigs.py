"""A crooked rig, a V-block and a disturbed field, for the tests and benchmarks of verification.

Attitudes come from scipy's rotations. Nothing here uses suntech's simulator or its rig model.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration import poses, verify
from tests.calibration.instruments import FIELD, FIELD_DIP, POSE, RAW_ACC, RAW_MAG, Instrument

ANGLES = [
    "base_north",
    "base_east",
    "north_offset",
    "pitch_axis_lean",
    "pitch_zero",
    "roll_axis_skew",
]
ACC_NOISE, MAG_NOISE = 0.00022, 0.0075
REACH = 0.4  # metres from the pivot to the magnetometer
AZIMUTH_LIMIT = 0.35


def turn(axis, degrees):
    return Rotation.from_rotvec(
        np.multiply.outer(degrees, np.eye(3)["xyz".index(axis)]), degrees=True
    )


@dataclass
class Bench:
    """One probe at one place. Angles are degrees; `gradient` is µT/m, and `drift` µT a pose."""

    seed: int = 0
    rig: dict = field(default_factory=dict)
    day: int = 0  # on another, the same probe has other noise
    twist: float = 0.0
    gradient: float = 0.0
    drift: float = 0.0
    noise: float = 1.0
    eccentric: tuple = (0.0, 0.0, 0.0)  # of the roll, pitch and azimuth encoders
    sag: float = 0.0  # of the chuck, under the probe's weight
    play: float = 0.0  # random error in setting each angle

    def __post_init__(self):
        self.probe, self.rng = Instrument(self.seed), np.random.default_rng([self.seed, 1])
        shape = self.rng.normal(size=(3, 3))
        shape = shape + shape.T - 2 * np.trace(shape) / 3 * np.eye(3)  # no curl, and no sources
        self.shape = shape / np.linalg.norm(shape, 2)
        self.heading = Rotation.random(random_state=self.rng).apply([1, 0, 0])
        self.phases, self.taken = self.rng.uniform(0, 360, 3), 0
        self.rng.bit_generator.advance(10**9 * self.day)

    @classmethod
    def crooked(cls, seed, size=0.3, **options):
        drawn = np.random.default_rng([seed, 2]).normal(0, size, 6)
        return cls(seed, dict(zip(ANGLES, drawn, strict=True)), **options)

    def on_rig(self, plan):
        dials = plan[["roll", "pitch", "azimuth"]].to_numpy()
        wrong = self.eccentric * np.sin(np.radians(dials + self.phases))
        roll, pitch, azimuth = (dials + wrong + self.rng.normal(0, self.play, dials.shape)).T
        north, east, offset, lean, zero, skew = (self.rig.get(name, 0.0) for name in ANGLES)
        attitude = (
            Rotation.from_rotvec([east, -north, 0], degrees=True)
            * turn("z", azimuth + offset)
            * turn("x", lean)
            * turn("y", pitch + zero - self.sag * np.cos(np.radians(pitch)))
            * turn("z", skew)
            * turn("x", roll)
        )
        return self.read(attitude).assign(**dict(zip(POSE, dials.T, strict=True)))

    def in_block(self, plan=None, swing=0.0):
        """Set by hand: a few degrees off the plan, but in one direction for each group."""
        plan = poses.roll_groups() if plan is None else plan
        angles = plan[["roll", "pitch", "azimuth"]].to_numpy() + np.array([0, 0, swing])
        off = self.rng.normal(0, 4, angles.shape)
        for rows in plan.groupby("group").indices.values():
            off[rows, 1:] = off[rows[0], 1:]
        attitude = Rotation.from_euler("ZYX", (angles + off)[:, ::-1], degrees=True)
        return self.read(attitude).assign(group=plan["group"].to_numpy())

    def read(self, attitude, clean=False):
        count = len(attitude)
        world = np.tile(self.probe.field, (count, 1))
        if not clean:
            world += self.gradient * attitude.apply([REACH, 0, 0]) @ self.shape
            world += self.drift * np.outer(self.taken + np.arange(count), self.heading)
            self.taken += count
        table = pd.DataFrame({"raw_temp": np.full(count, -15.0)})
        for names, sensor, true, sigma in (
            (RAW_ACC, self.probe.acc, attitude.inv().apply([0, 0, 1]), ACC_NOISE),
            (
                RAW_MAG,
                self.probe.mag,
                (attitude * turn("x", self.twist)).inv().apply(world),
                MAG_NOISE,
            ),
        ):
            raw = sensor.raw(true, table["raw_temp"].to_numpy())
            table[names] = raw + self.rng.normal(0, 1, raw.shape) * sigma * self.noise * (not clean)
        return table

    def true_error(self, calibration, free=False):
        """The rms error in a clean field without noise. A `free` fit has a roll zero of its own."""
        attitude = Rotation.random(1000, random_state=7)
        true = attitude.as_euler("ZYX", degrees=True)[:, ::-1]
        seen = st.orient(self.read(attitude, clean=True), calibration)[["roll", "pitch", "azimuth"]]
        error = ((seen - true + 180) % 360 - 180)[np.abs(true[:, 1]) <= 85]
        error["roll"] -= free * error["roll"].mean()
        return (error**2).mean() ** 0.5

    def fit(self, method, **options):
        if method == "rig":
            return st.fit_rig(self.on_rig(poses.spiral()), FIELD, FIELD_DIP, **options)
        return st.fit_free(self.in_block(), FIELD, FIELD_DIP, **options)

    def fresh(self, method, swing=45.0):
        return self.on_rig(poses.verification()) if method == "rig" else self.in_block(swing=swing)


def trial(kind, seed, method, swing=45.0, noise=1.0):
    """Fit and verify one probe with a fault of that kind: its azimuth error, and what was said."""
    size = np.random.default_rng([seed, 3]).uniform()
    faults = {"gradient": 0.2 * 15**size, "drift": 0.002 * 25**size}
    bench = Bench(seed, noise=noise, **{name: x for name, x in faults.items() if name == kind})
    if kind == "crooked":
        bench = Bench.crooked(seed, 0.1 * 10**size, noise=noise)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = bench.fit(method)
        except st.errors.FitError:
            return {"error": np.inf, "passed": False, "warned": True}
        bench.twist = 0.1 * 150**size * (kind == "twist")  # it comes loose after the fit
        passed = verify(fit.calibration, bench.fresh(method, swing)).passed
    error = bench.true_error(fit.calibration)["azimuth"]
    return {"error": error, "passed": passed, "warned": bool(caught)}
