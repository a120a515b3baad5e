"""Whether the default verification finds faults that it could share with the fit.

All simulated, by tests/calibration/holders.py, which says how to add a fault. Each probe is fitted,
restarted and verified with the default plans. It takes a few minutes, and exits 1 on a miss.
To run only some cases, give their names as arguments.
"""

import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.calibration import unmodelled
from tests.calibration.holders import PLANS, Holder, outcome

AZIMUTH_LIMIT, PITCH_LIMIT = 0.35, 0.15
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
    "Vibration": ({"holder": unmodelled.Vibration}, 20, 0, 1),
    "Not soaked": ({"holder": unmodelled.NotSoaked}, 20, 0, 1),
    "Magnet on the turntable": ({"holder": unmodelled.Turntable}, 20, 0, 1),
    "Loose sensor board": ({"holder": unmodelled.LooseBoard}, 20, 0, 1),
    "Slow filter": ({"holder": unmodelled.SlowFilter}, 20, 0, 1),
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
