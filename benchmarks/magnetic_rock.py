"""How well a run checked against itself finds magnetic rock. All simulated."""

import math
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd

import suntech as st
from suntech.orientation import wrap_180
from suntech.simulator import SimulatedHole, Simulation
from suntech.survey.magnetic import FieldCheck, check_field

HOLES, RUNS = 20, 1000


def anomaly(rng: np.random.Generator) -> np.ndarray:
    """1 to 10 µT, in any direction."""
    vector = rng.normal(size=3)
    return vector * rng.uniform(1, 10) / np.linalg.norm(vector)


def surveyed(hole: SimulatedHole, seed: int) -> pd.DataFrame:
    site = Simulation(speed=math.inf, seed=seed, hole=hole)
    with tempfile.TemporaryDirectory() as folder, st.Workspace(folder, demo=site) as ws:
        survey = ws.start_survey(ws.connect(site.borecam.address), "A", initial_depth=10)
        for _ in range(20):
            survey.take_measurement()
        return survey.withdraw()


def whole_surveys(rng: np.random.Generator) -> bool:
    wrong = missed = needless = 0
    for seed in range(HOLES):
        aim = {"collar_dip": rng.uniform(-60, 80), "collar_azimuth": rng.uniform(0, 360)}
        top = rng.uniform(10, 130)
        zone = (top, top + rng.uniform(20, 70))
        hole = SimulatedHole(zone=zone, anomaly=tuple(anomaly(rng)), **aim)
        table = surveyed(hole, seed)
        out = np.abs(wrap_180(table["azimuth"] - hole.direction(table["depth"])[1])) > 1
        wrong, missed = wrong + out.sum(), missed + (out & (table["flags"] == "")).sum()
        clean = surveyed(SimulatedHole(anomaly=(0, 0, 0), **aim), seed)
        needless += ((clean["flags"] != "") | (clean["note"] != "")).sum()
    print(f"{HOLES} holes on default settings: {missed} of {wrong} azimuths over 1° out unflagged")
    print(f"{HOLES} clean holes: {needless} measurements with a flag or a note")
    return not (missed or needless)


def one_run(rng: np.random.Generator, noise: float, rock: bool) -> tuple[FieldCheck, np.ndarray]:
    """6 to 50 stations in any field. `noise` is in multiples of the maker's own figures."""
    count, dip = rng.integers(6, 51), np.radians(rng.uniform(-75, 75))
    earth = rng.uniform(30, 62) * np.array([np.cos(dip), 0, np.sin(dip)])
    width = rng.uniform(0.1, 0.4)
    across = (np.linspace(0, 1, count) - rng.uniform(0, 1 - width)) / width
    share = rock * np.sin(np.pi * np.clip(across, 0, 1))
    north, east, down = (earth + share[:, None] * anomaly(rng)).T
    field = np.sqrt(north**2 + east**2 + down**2) + rng.normal(0, 0.033 * noise, count)
    dips = np.degrees(np.arctan2(down, np.hypot(north, east))) + rng.normal(0, 0.1 * noise, count)
    check = check_field(np.arange(count), field, dips, rng.uniform(0, 360, count))
    return check, np.abs(np.degrees(np.arctan2(east, north))) > 1


def main() -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    rng = np.random.default_rng(0)
    met = whole_surveys(rng)
    for noise in (1, 2):
        clean = [one_run(rng, noise, False)[0] for _ in range(RUNS)]
        runs = [one_run(rng, noise, True) for _ in range(RUNS)]
        wrong = sum(out.sum() for _, out in runs)
        missed = sum((out & ~check.apart).sum() for check, out in runs if not check.undecided)
        print(
            f"{RUNS} runs at {noise} times the maker's scatter: {missed / wrong:.1%} of wrong "
            f"azimuths pass; of clean runs {np.mean([c.apart.any() for c in clean]):.1%} get a "
            f"flag, and {np.mean([bool(c.undecided) for c in clean]):.1%} cannot tell"
        )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
