"""Whether the default verification finds faults that it could share with the fit.

All simulated, by tests/calibration/holders.py, which says how to add a fault. Each probe is fitted,
restarted and verified with the default plans. It takes a few minutes, and exits 1 on a miss.
To run only some cases, give their names as arguments.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.calibration import poses

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.calibration.holders import PLANS, Holder, outcome

AZIMUTH_LIMIT, PITCH_LIMIT = 0.35, 0.15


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


# The faults, the number of probes, and the least and the most share of them with a clean pass.
# A case that allows 0 to 1 has no target, and is only measured.
CASES = {
    "Sound": ({}, 200, 0.95, 1),
    "Hysteresis of 0.03 µT": ({"hysteresis": 0.03}, 200, 0.95, 1),
    "Steel of 0.05 µT": ({"steel": 0.05}, 20, 0.9, 1),
    "Steel of 0.3 µT": ({"steel": 0.3}, 20, 0, 0),
    "Hysteresis of 0.15 µT": ({"hysteresis": 0.15}, 20, 0, 0),
    "Hysteresis of 0.15 µT in the whole vector": ({"lag": 0.15}, 20, 0, 1),
    "A new offset of 0.15 µT and 1.5 mg at each restart": ({"power_up": 0.15}, 20, 0, 1),
    "Gradient of 0.5 µT/m": ({"gradient": 0.5}, 20, 0, 1),
    "Magnetometer's y stops at 80% of the field": ({"clip": 0.8}, 20, 0, 0),
    "Magnetometer's y stops at 90% of the field": ({"clip": 0.9}, 20, 0, 0),
    "Vibration": ({"holder": Vibration}, 20, 0, 1),
    "Not soaked": ({"holder": NotSoaked}, 20, 0, 1),
    "Magnet on the turntable": ({"holder": Turntable}, 20, 0, 1),
    "Loose sensor board": ({"holder": LooseBoard}, 20, 0, 1),
    "Slow filter": ({"holder": SlowFilter}, 20, 0, 1),
}


def tally(method: str, count: int, holder: type = Holder, **faults: float) -> dict[str, float]:
    """What came of `count` probes. Their noise runs from 0.0075 to 0.033 µT."""
    holders = (holder(seed, noise=1 + 3.5 * (seed % 4) / 3, **faults) for seed in range(count))
    table = pd.DataFrame([outcome(each, method) for each in holders])
    over = (table["azimuth"] > AZIMUTH_LIMIT) | (table["pitch"] > PITCH_LIMIT)
    verdicts = table["verdict"].value_counts()
    return {
        "probes": count,
        "azimuth": round(table["azimuth"].median(), 2),
        "pitch": round(table["pitch"].median(), 2),
        **{name: verdicts.get(name, 0) for name in ("clean", "warning", "fail", "refused")},
        "over": over.sum(),
        "over and clean": (over & (table["verdict"] == "clean")).sum(),
        "saturated": table["said"].str.contains("saturated").sum(),
    }


def main() -> bool:
    rows, misses = {}, []
    for name, (faults, count, least, most) in CASES.items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        for method in PLANS:
            rows[name, method] = row = tally(method, count, **faults)
            if not least <= row["clean"] / count <= most:
                misses.append(f"Missed: {name}, {method}.")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(), *misses, sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
