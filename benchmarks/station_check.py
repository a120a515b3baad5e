"""How often the station check finds a fault, and doubts a sound station. All simulated."""

import sys
from pathlib import Path

import numpy as np

from suntech.calibration import station_check

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.calibration.stations import FAULTS, sweep

SOUND, FAULTY = 200, 40


def main() -> int:
    """Print each rate. Exit status 1 if a fault is missed, or over 2% of the sound are doubted."""
    missed = False
    for setting, count in ((0.02, SOUND), (0.05, FAULTY), (0.1, FAULTY)):
        verdicts = [station_check(sweep(seed, setting=setting)).verdict for seed in range(count)]
        failed, unsure = verdicts.count("FAIL"), verdicts.count("INCOMPLETE")
        print(f"Sound, poses set to {setting}°: {failed} failed, {unsure} incomplete, of {count}")
        missed |= failed + unsure * (setting <= 0.02) > 0.02 * count
    true = {"setting": 0.0, "eccentric": 0.0, "uncalibrated": 0.0, "noisy": 0.4}
    passed = sum(station_check(sweep(seed, **true)).verdict == "PASS" for seed in range(SOUND))
    print(f"Sound, with a calibrated probe and exact poses: {passed} passed, of {SOUND}")
    missed |= passed < 0.98 * SOUND
    for number, (name, (check, draw)) in enumerate(FAULTS.items(), 1):
        seeds = range(1000 * number, 1000 * number + FAULTY)
        results = [station_check(sweep(s, **draw(np.random.default_rng([s, 1])))) for s in seeds]
        named = sum(result.faults == [check] for result in results)
        costs = [result.checks.at[check, "cost"] for result in results]
        print(
            f"{name}, 0.45°: named alone in {named} of {FAULTY}, "
            f"at {min(costs):.2f}° to {max(costs):.2f}°"
        )
        missed |= named < FAULTY
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
