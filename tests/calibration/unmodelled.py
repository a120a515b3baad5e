"""Five faults that were thought up without sight of the fits and the checks."""

import numpy as np
from scipy.spatial.transform import Rotation

from suntech.calibration import poses
from tests.calibration.holders import PLANS, Holder


class Unmodelled(Holder):
    """A fault that no fit or check models. Each probe has 0.5 to 1.5 times the stated size."""

    def __post_init__(self):
        super().__post_init__()
        rng = np.random.default_rng([self.seed, 2])
        self.size = rng.uniform(0.5, 1.5)
        self.direction = Rotation.random(random_state=rng).apply([1, 0, 0])

    def on_bench(self):
        """The size of a fault that a survey does not have."""
        return self.size * (self.stage != "survey")


class Vibration(Unmodelled):
    """The holder shakes, and the accelerometer turns that into an offset of 4 mg."""

    def sensed(self, holder, probe):
        gravity, field = super().sensed(holder, probe)
        return gravity + 0.004 * self.on_bench() * self.direction, field


class NotSoaked(Unmodelled):
    """In a fit at three temperatures, the sensors lack 15% of each step of 25 degrees."""

    def __post_init__(self):
        super().__post_init__()
        self.probe.acc.drift = self.rng.normal(0, 0.0003, 3)
        self.probe.mag.drift = self.rng.normal(0, 0.02, 3) / self.probe.mag.size

    def plan(self, method):
        return poses.at_temperatures(PLANS[method], [0, 25, 50])

    def temperatures(self, count):
        if self.stage == "fit":
            step = np.repeat([-25.0, 0, 25], count // 3)
            return step * (1 - 0.15 * self.size) - 15, step - 15
        step = np.linspace(-25, 25, count) * (self.stage == "survey")
        return step - 15, step - 15


class Turntable(Unmodelled):
    """A magnet of 0.3 µT turns with the holder's azimuth, but not with its pitch or roll."""

    def sensed(self, holder, probe):
        gravity, field = super().sensed(holder, probe)
        # The pitch axis is level. For a vertical holder it is taken at roll 0.
        forward, right = holder.apply([1, 0, 0]), holder.apply([0, 1, 0])
        azimuth = np.where(
            np.abs(forward[:, 2]) < 1 - 1e-9,
            np.arctan2(forward[:, 1], forward[:, 0]),
            np.arctan2(-right[:, 0], right[:, 1]),
        )
        magnet = Rotation.from_euler("Z", azimuth[:, None]).apply(self.direction)
        return gravity, field + 0.3 * self.on_bench() * probe.inv().apply(magnet)


class LooseBoard(Unmodelled):
    """Both sensors rock by 0.2° about one cross axis, to the side that gravity pulls."""

    def sensed(self, holder, probe):
        gravity, field = super().sensed(holder, probe)
        axis = np.cross([1, 0, 0], self.direction)
        axis /= np.linalg.norm(axis)
        side = np.sign(gravity @ np.cross(axis, [1, 0, 0]))
        rock = Rotation.from_rotvec(np.outer(0.2 * self.size * side, axis), degrees=True).inv()
        return rock.apply(gravity), rock.apply(field)


class SlowFilter(Unmodelled):
    """Each reading on the bench still holds 0.5% of the pose before it."""

    def sensed(self, holder, probe):
        return tuple(
            vector - 0.005 * self.on_bench() * np.diff(vector, axis=0, prepend=vector[:1])
            for vector in super().sensed(holder, probe)
        )
