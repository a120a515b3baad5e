"""A probe that is fitted and then verified in one holder, with faults that the two steps share.

Attitudes come from scipy's rotations. Nothing here uses suntech's simulator. For another fault,
make a subclass of `Holder`, change `attitude`, `sensed` or `recorded`, and give it to `outcome`.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration import poses, verify
from tests.calibration.instruments import FIELD, FIELD_DIP, POSE, RAW_ACC, RAW_MAG, Instrument

PLANS = {"rig": poses.spiral(), "V-block": poses.roll_groups()}
NOISE = np.repeat([0.00022, 0.0075], 3)  # g and µT


@dataclass
class Holder:
    """One probe in a rig or a V-block. `stage` is "fit", "verification" or "survey"."""

    seed: int = 0
    noise: float = 1.0
    steel: float = 0.0  # µT along the holder
    hysteresis: float = 0.0  # µT by which each axis lags behind its last change
    lag: float = 0.0  # another hysteresis: µT by which the whole vector lags
    gradient: float = 0.0  # µT/m, with the sensor 0.4 m from the pivot
    power_up: float = 0.0  # µT of new offset at each restart, and a hundredth of that in g
    clip: float = np.inf  # the largest reading of one axis, as a share of the vector
    clipped: str = "raw_mag_y"

    def __post_init__(self):
        self.probe, self.rng = Instrument(self.seed), np.random.default_rng([self.seed, 1])
        shape = self.rng.normal(size=(3, 3))
        shape = shape + shape.T - 2 * np.trace(shape) / 3 * np.eye(3)
        self.shape, self.stage = shape / np.linalg.norm(shape, 2), "fit"
        self.restart()

    def restart(self):
        self.bias = self.power_up * self.rng.normal(size=6) * np.repeat([0.01, 1], 3)

    def attitude(self, plan):
        """Where the holder really points. By hand, that is a few degrees off the plan."""
        angles = plan[["roll", "pitch", "azimuth"]].to_numpy()
        off = self.rng.normal(0, 4, angles.shape)
        for rows in plan.groupby("group").indices.values():
            off[rows, 1:] = off[rows[0], 1:] + self.rng.normal(0, 0.02, (len(rows), 2))
        off[plan["exact"].to_numpy()] = 0
        return Rotation.from_euler("ZYX", (angles + off)[:, ::-1], degrees=True)

    def sensed(self, holder, probe):
        """Gravity and the field at the sensors, in the probe's axes, in the order of taking."""
        field = np.tile(self.probe.field, (len(probe), 1))
        if self.stage != "survey":
            field += holder.apply([self.steel, 0, 0])
            field += self.gradient * probe.apply([0.4, 0, 0]) @ self.shape
        field = probe.inv().apply(field)
        change = np.diff(field, axis=0, prepend=field[:1])
        field -= self.hysteresis * np.tanh(change / 8)
        field -= self.lag * change / (np.linalg.norm(change, axis=1, keepdims=True) + 1e-9)
        return probe.inv().apply([0, 0, 1]), field

    def temperatures(self, count):
        """Those of the sensors, and those that the thermometer shows."""
        return np.full((2, count), -15.0)

    def recorded(self, gravity, field):
        """The raw readings."""
        warmth, shown = self.temperatures(len(field))
        raw = np.hstack([self.probe.acc.raw(gravity, warmth), self.probe.mag.raw(field, warmth)])
        raw += self.bias + self.rng.normal(0, NOISE * self.noise, raw.shape) * self.noisy
        table = pd.DataFrame(raw, columns=[*RAW_ACC, *RAW_MAG]).assign(raw_temp=shown)
        top = self.clip * (FIELD if self.clipped in RAW_MAG else 1)
        return table.assign(**{self.clipped: table[self.clipped].clip(upper=top)})

    @property
    def noisy(self):
        return self.stage != "survey"

    def take(self, plan, remount=True):
        """The samples of a plan. End for end, any side of the probe is up."""
        holder = self.attitude(plan)
        turned = np.asarray(plan.get("mounting", "") == "end for end") & np.full(len(plan), remount)
        in_holder = np.outer(turned, [180, self.rng.uniform(0, 360)])
        probe = holder * Rotation.from_euler("ZX", in_holder, degrees=True)
        table = self.recorded(*self.sensed(holder, probe)).set_axis(plan.index)
        table[POSE] = plan[["roll", "pitch", "azimuth"]].where(plan["exact"], axis=0)
        return table.join(plan.filter(["group", "mounting"]))

    def plan(self, method):
        return PLANS[method]

    def fit(self, method):
        solve = st.fit_rig if method == "rig" else st.fit_free
        fit = solve(self.take(self.plan(method)), FIELD, FIELD_DIP)
        self.stage = "verification"
        return fit

    def true_error(self, calibration):
        """The rms errors of dip and azimuth in a survey: away from the holder, after a restart."""
        self.stage = "survey"
        self.restart()
        probe = Rotation.random(500, random_state=7)
        seen = st.orient(self.recorded(*self.sensed(probe, probe)), calibration)
        true = probe.as_euler("ZYX", degrees=True)[:, :2]
        error = (seen[["azimuth", "pitch"]] - true + 180) % 360 - 180
        return (error[np.abs(true[:, 1]) <= 85] ** 2).mean() ** 0.5


def outcome(holder, method, plan=None):
    """Fit, restart and verify with the default plans: the true errors, and the verdict."""
    plan = poses.verification_for(PLANS[method]) if plan is None else plan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.SuntechWarning)
        try:
            calibration = holder.fit(method).calibration
        except st.errors.FitError as error:
            return {"azimuth": np.nan, "pitch": np.nan, "verdict": "refused", "said": str(error)}
        holder.restart()
        result = verify(calibration, holder.take(plan), restarted=True)
        errors = holder.true_error(calibration)
    verdict = "fail" if not result.passed else "warning" if result.warnings else "clean"
    return {**errors, "verdict": verdict, "said": " ".join([*result.failures, *result.warnings])}
