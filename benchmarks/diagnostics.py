"""Analyse a 1,000,000-row recording, and check the Allan deviation against allantools.

Needs the `benchmark` extra.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import allantools  # type: ignore[import-not-found]
import numpy as np
import pandas as pd

import suntech as st
from suntech import diagnostics
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.orientation import field_vector, gravity_vector

ROWS, RATE, ROUNDS = 1_000_000, 100.0, 3
SECONDS, AGREEMENT = 5.0, 1e-9


def simulated_recording(poses: int) -> pd.DataFrame:
    """A BoreCam that warms by 20 degrees, with noise, wander and a 2 Hz tone on mag_y."""
    rng = np.random.default_rng(1)
    seconds = np.arange(ROWS) / RATE
    angles = rng.uniform([0, -80, 0], [360, 80, 360], (poses, 3))
    roll, pitch, azimuth = angles.repeat(ROWS // poses, axis=0).T
    field = field_vector(roll, pitch, azimuth, 58.2778, -65.73)
    values = np.hstack([gravity_vector(roll, pitch), field])
    scatter = np.array([1e-4] * 3 + [0.01] * 3)
    values += scatter * (rng.normal(size=(ROWS, 6)) + rng.normal(0, 1e-3, (ROWS, 6)).cumsum(axis=0))
    values[:, 4] += 0.2 * np.sin(2 * np.pi * 2.0 * seconds)
    shots = pd.DataFrame(values, columns=[*RAW_ACC, *RAW_MAG])
    shots["time"] = pd.Timestamp("2026-01-01") + pd.to_timedelta(seconds, unit="s")
    return st.orient(shots.assign(raw_temp=np.round(10 + 20 * seconds / seconds[-1])))


def best(job: Callable[[], object]) -> float:
    """The shortest of a few runs, in seconds."""
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def speed(still: pd.DataFrame, turned: pd.DataFrame) -> bool:
    for recording in (still, turned):
        if (faults := diagnostics.health_check(recording).faults) != ["interference"]:
            sys.exit(f"The health check should find the tone alone, and found {faults}")
    print(f"{ROWS:,} simulated rows of six axes, best of {ROUNDS}")
    names = (
        "health_check",
        "noise",
        "allan_deviation",
        "drift",
        "temperature_drift",
        "dead_reckon",
    )
    jobs = {name: partial(getattr(diagnostics, name), still) for name in names}
    times = {name: best(job) for name, job in jobs.items()}
    times["all of those, at rest"] = sum(times.values())
    times["health_check, 100 poses"] = best(lambda: diagnostics.health_check(turned))
    times["find_axes, 100 poses"] = best(lambda: st.find_axes(turned))
    halves = {"first": still[: ROWS // 2], "second": still[ROWS // 2 :]}
    times["compare_recordings, halves"] = best(lambda: diagnostics.compare_recordings(halves))
    for name, seconds in times.items():
        print(f"  {name:28}{seconds:6.2f} s (target {SECONDS:g} or less)")
    return max(times.values()) <= SECONDS


def agreement(label: str, readings: pd.DataFrame, column: str) -> bool:
    met, values = True, readings[column].to_numpy()
    for overlapping, peer in ((True, allantools.oadev), (False, allantools.adev)):
        allan = partial(diagnostics.allan_deviation, columns=column, interval=1 / RATE)
        ours = partial(allan, readings, overlapping=overlapping)
        found = ours()[column]
        # allantools rounds a tau down to whole rows.
        taus = found.index.to_numpy() * (1 + 1e-9)
        theirs = partial(peer, values, rate=RATE, data_type="freq", taus=taus)
        miss = float(np.abs(found.to_numpy() / theirs()[1] - 1).max())
        print(
            f"{label}, {peer.__name__}: {len(taus)} taus differ by {miss:.1e} at most "
            f"(target {AGREEMENT:g}); {best(ours):.3f} s, allantools {best(theirs):.3f} s"
        )
        met &= miss <= AGREEMENT
    return met


def main() -> int:
    still = simulated_recording(1)
    real = pd.read_csv(st.sample_path("os5000-six-position.csv"))
    met = [
        speed(still, simulated_recording(100)),
        agreement("OS5000", real.query("link == 'cable' and position == 1"), "raw_acc_z"),
        agreement("Simulated", still, "acc_x"),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
