"""Speed and growth of the fits, simulated, held-out errors included. Exits 1 on a miss."""

import sys
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import suntech as st

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.calibration import instruments as sim

# Ten times the samples in ten times the time, with room for a table that outgrows the cache.
LINEAR = 13


def rig_job(poses: int, pitch_zero: float = 0.0) -> Callable[[], object]:
    """Both sensors at three temperatures, with 1% of the poses mis-set."""
    plan = sim.spiral(-(-poses // 3))
    error = np.zeros((3 * len(plan), 3))
    error[:, 1] = pitch_zero
    error[::100, 1] += 5
    samples = sim.Instrument().read(plan, (-30, -15, 0), error=error)
    return partial(st.fit_rig, samples, sim.FIELD, sim.FIELD_DIP)


def free_job(shots: int) -> Callable[[], object]:
    """Both sensors, with two thirds of the shots in roll groups."""
    return partial(st.fit_free, sim.Instrument().by_hand(shots // 3, shots // 12), sim.FIELD)


def race(name: str, job: Callable[[int], Callable[[], object]], size: int, target: float) -> bool:
    jobs = job(size), job(10 * size)
    # The two sizes take turns, so that a busy spell hits both alike.
    small, large = np.min(
        [[timeit.timeit(one, number=1, timer=time.process_time) for one in jobs] for _ in range(5)],
        axis=0,
    )
    print(
        f"{name}: {size:,} samples in {small:.3f} s (target {target}); {10 * size:,} in "
        f"{large:.3f} s, {large / small:.1f} times as long (target: linear, under {LINEAR})"
    )
    return bool(small <= target and large <= LINEAR * small)


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuntechWarning)
    results = [
        race("fit_rig", rig_job, 10_000, 0.5),
        race("fit_rig, crooked rig", partial(rig_job, pitch_zero=0.3), 10_000, 0.5),
        race("fit_free", free_job, 24, 0.3),
    ]
    sys.exit(0 if all(results) else 1)
