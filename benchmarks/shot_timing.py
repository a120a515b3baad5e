"""Whether each measurement gets a shot from its hold, through the real driver. All simulated.

Give a number to run that many of each kind, and a second one to begin at that seed.
"""

import math
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import suntech as st
from suntech.orientation import wrap_180

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.workspace.field import Crew, LyingCrew, RodCrew

RUNS, LEAST_OK = 200, 0.99
AGREES = 0.5  # degrees from the true angles
CREWS = {
    "tumbling": Crew,
    "resting": partial(RodCrew, stops=(1e9, 1e9)),
    "lying": LyingCrew,
    "adding rods": RodCrew,
    "hurried": partial(RodCrew, rests=(0, 3), stops=(3, 15), moves=(2, 8)),
    "slow": partial(RodCrew, rests=(10, 90), stops=(60, 300), moves=(5, 20)),
}
FAULTS = {
    "pause": ["pause"],
    "two pauses": ["pause", "pause"],
    "pause over a hold": ["covered"],
    "step": ["step"],
    "pause and step": ["pause", "step"],
    "pause over a hold, and step": ["covered", "step"],
    "two steps": ["step", "step"],
    "poor clock": ["poor clock"],
    "pause over a hold, poor clock": ["covered", "poor clock"],
    "pause and reboot": ["pause", "reboot"],
    "pause and poor clock": ["pause", "poor clock"],
}


def simulate(seed: int, faults: list[str], crew_name: str) -> Counter[str]:
    """One run of 1 to 8 hours. Counts the statuses, the `wrong` among the ok, and the `shots`."""
    rng = np.random.default_rng([seed, len(faults)])
    site = st.simulator.Simulation(speed=math.inf, seed=seed)
    core = rng.random() < 0.15
    crew = CREWS[crew_name](site, site.black if core else site.borecam, seed)
    body, clock, firmware = crew.body, site.clock, crew.body.firmware
    firmware.shot_interval = int(rng.choice([2, 2, 5, 10, 30]))
    firmware.first_shot_at_start = bool(rng.integers(2))
    firmware.record_count = str(rng.choice(["counts", "zero"]))
    firmware.clock_error = rng.uniform(-1, 1) * (1e-3 if "poor clock" in faults else 1e-4)
    count = 1 if core else int(rng.integers(4, 13))
    gaps = rng.dirichlet(np.full(count + 1, 4.0)) * rng.uniform(1, 8) * 3600
    places = [(fault, rng.integers(count + (fault != "covered"))) for fault in faults]

    def travel(leg: int) -> None:
        share, here = rng.random(), [fault for fault, at in places if at == leg]
        crew.travel(share * gaps[leg])
        for fault in here:
            if fault == "pause":
                body.pause_logging(rng.uniform(5, 60))
            if fault in ("reboot", "step"):
                clock.reboot()
            if fault == "step":
                size = rng.choice([rng.uniform(1, 60), 6, 3600])
                clock.shift_wall_clock(float(rng.choice([-1, 1]) * size))
        crew.travel((1 - share) * gaps[leg])
        if "covered" in here:  # it begins a little before the press, whenever that comes
            seconds, take = rng.uniform(5, 60), survey.take_measurement

            def take_in_a_pause(repeat: bool) -> str:
                del survey.take_measurement
                firmware.pause(clock.true_time() - rng.uniform(0, seconds), seconds)
                return take(repeat=repeat)

            survey.take_measurement = take_in_a_pause

    with tempfile.TemporaryDirectory() as folder, st.Workspace(folder, demo=site) as ws:
        survey = ws.start_survey(ws.connect(body.address), "A", initial_depth=20)
        for leg in range(count):
            travel(leg)
            crew.measure(survey)
        travel(count)
        body.pull_out()
        table = survey.withdraw()
        shots = sum(len(each.frames) for each in survey._state.measurements)
    found = Counter(table["status"]) + Counter(all=count, shots=shots)
    for row, true in zip(table.to_dict("records"), crew.truth, strict=True):
        errors = [wrap_180(row[name] - getattr(true, name)) for name in ("dip", "roll", "azimuth")]
        found["wrong"] += row["status"] == "ok" and np.nanmax(np.abs(errors)) > AGREES
    return found


def faulty_run(seed: int) -> tuple[str, str, Counter[str]]:
    """Its fault, its crew and its counts. The seeds go through every pairing of the two."""
    fault, crew = list(FAULTS)[seed % len(FAULTS)], list(CREWS)[seed % len(CREWS)]
    return fault, crew, simulate(seed, FAULTS[fault], crew)


def sound_run(seed: int) -> tuple[str, str, Counter[str]]:
    """As `faulty_run`, with drift and up to two reboots that leave the clock right."""
    crew, reboots = list(CREWS)[seed % len(CREWS)], seed // len(CREWS) % 3
    return f"{reboots} reboots", crew, simulate(seed, ["reboot"] * reboots, crew)


def main(runs: int = RUNS, first: int = 0) -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    failed = False
    for title, run in (("Faulty runs", faulty_run), ("Sound runs", sound_run)):
        groups: dict[str, Counter[str]] = defaultdict(Counter)
        for seed in range(first, first + runs):
            fault, crew, found = run(seed)
            if found["wrong"]:
                print(f"Seed {seed}, {fault}, {crew} crew: {found['wrong']} wrongly ok", flush=True)
            for name in (f"fault: {fault}", f"crew: {crew}", "total"):
                groups[name].update(found)
        print(f"{title}: {runs}")
        for name, found in sorted(groups.items()):
            print(
                f"  {name:36} {found['all']:5} measurements, {found['ok'] / found['all']:6.1%} ok, "
                f"{found['missing']} missing, {found['wrong']} wrongly ok, "
                f"{found['shots'] / found['all']:.1f} shots fetched for each",
                flush=True,
            )
        total = groups["total"]
        failed |= bool(total["wrong"]) or (
            run is sound_run and total["ok"] < LEAST_OK * total["all"]
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
