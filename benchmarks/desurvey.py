"""`desurvey` beside wellpathpy and welleng: speed, memory and growth. Exits 1 on a miss.

Run with the `benchmark` extra installed. `desurvey` is timed from one table to another, input
checks included. The peers are handed each hole's arrays ready cut, and their results are not
gathered into a table, which favours them.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import wellpathpy
from welleng.utils import MinCurve

import suntech as st

Arrays = list[tuple[np.ndarray, np.ndarray, np.ndarray]]


def wandering_holes(holes: int, stations: int) -> tuple[pd.DataFrame, Arrays]:
    """The same holes as a table, and as depth, inclination and azimuth arrays for the peers."""
    random, shape = np.random.default_rng(5), (holes, stations)
    depth = np.tile(np.arange(stations) * min(10.0, 5e4 / stations), (holes, 1))
    dip = 55 + 25 * np.sin(
        random.uniform(0, 7, (holes, 1)) + random.normal(0, 0.02, shape).cumsum(1)
    )
    azimuth = (random.uniform(0, 360, (holes, 1)) + random.normal(0, 0.5, shape).cumsum(1)) % 360
    names = np.repeat([f"DD-{number:06d}" for number in range(holes)], stations)
    table = pd.DataFrame(
        {"hole": names, "depth": depth.ravel(), "dip": dip.ravel(), "azimuth": azimuth.ravel()}
    )
    return table, list(zip(depth, 90 - dip, azimuth, strict=True))


def by_wellpathpy(holes: Arrays) -> list:
    return [wellpathpy.mincurve.minimum_curvature(*hole) for hole in holes]


def by_welleng(holes: Arrays) -> list:
    return [MinCurve(depth, np.radians(inc), np.radians(azi)) for depth, inc, azi in holes]


def best_times(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The best CPU seconds of each job. They take turns, so that a busy spell hits all alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            best[name] = min(best[name], time.process_time() - start)
    return best


def race(holes: int, stations: int, rounds: int) -> tuple[dict[str, float], float]:
    """Best times, and the furthest that any station lies from wellpathpy's, in metres."""
    table, arrays = wandering_holes(holes, stations)
    jobs: dict[str, Callable[[], object]] = {
        "suntech": partial(st.desurvey, table),
        "suntech, shuffled": partial(st.desurvey, table.sample(frac=1, random_state=5)),
        "wellpathpy": partial(by_wellpathpy, arrays),
        "welleng": partial(by_welleng, arrays),
    }
    times = best_times(jobs, rounds)
    print(f"{holes:,} x {stations:,} stations:")
    for name, seconds in times.items():
        print(f"  {name:20}{seconds * 1000:9.1f} ms")
    down, north, east, _ = np.hstack(by_wellpathpy(arrays))
    ours = st.desurvey(table)[["east", "north", "elevation"]].to_numpy().T
    return times, float(np.abs(ours - [east, north, -down]).max())


def growth(small: tuple[int, int], large: tuple[int, int]) -> float:
    """How many times longer the larger table takes."""
    jobs: dict[str, Callable[[], object]] = {
        str(size): partial(st.desurvey, wandering_holes(*size)[0]) for size in (small, large)
    }
    short, long = best_times(jobs, 5).values()
    return long / short


def peak_megabytes(table: pd.DataFrame) -> float:
    """The most memory in use during `desurvey`, with the table it was given."""
    tracemalloc.start()
    st.desurvey(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(peak + table.memory_usage(deep=True).sum()) / 1e6


def main() -> int:
    (many, many_gap), (long, long_gap) = race(10_000, 50, 5), race(1, 100_000, 25)
    many_peer, long_peer = (min(times["wellpathpy"], times["welleng"]) for times in (many, long))
    figures = [
        ("10,000 holes: times as fast as the faster peer", many_peer / many["suntech"], ">=", 15),
        ("10,000 holes: peak MB", peak_megabytes(wandering_holes(10_000, 50)[0]), "<=", 500),
        ("One long hole: time over the faster peer's", long["suntech"] / long_peer, "<=", 1.5),
        # Linear is 10 and quadratic 100; the rest allows for tables that outgrow the CPU's cache.
        ("Ten times the holes: time ratio", growth((10_000, 50), (100_000, 50)), "<=", 15),
        ("Ten times the stations: time ratio", growth((1, 100_000), (1, 1_000_000)), "<=", 15),
        ("Furthest from wellpathpy, m", max(many_gap, long_gap), "<=", 1e-6),
    ]
    missed = False
    for name, figure, sense, target in figures:
        met = figure >= target if sense == ">=" else figure <= target
        missed |= not met
        print(f"{name:50}{figure:9.3g}  target {sense} {target:<6g}{'' if met else 'MISSED'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
