"""How well, and how fast, `correct_interference` removes steel. Exit status 1 on a miss."""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import suntech as st

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.hole.steel import DATE, SITES, harm, simulate, study, volve  # noqa: E402

VOLVE = ROOT.parent / "shared/data/public/volve/f-11.csv"


def seconds() -> float:
    """CPU time for 1,000 runs of 50 stations, each on a day of its own; the best of three."""
    site = SITES["Kalgoorlie"]
    model = st.hole.magnetic_field(site, DATE)
    table = simulate(0, 1000, model.field, model.field_dip, stations=50)
    table["time"] = pd.date_range("2024-01-01", periods=1000).repeat(50)
    taken = []
    for _ in range(3):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
            st.hole.correct_interference(table, site=site)
        taken.append(time.process_time() - start)
    return min(taken)


def main() -> int:
    cases = {
        "standard": {},
        "straight holes": {"bend": 0},
        "10 stations": {"stations": 10},
        "30% rock": {"rock": 0.3},
        "calibration 0.1%": {"calibration": 0.001},
        "model 3x worse": {"model_error": 3},
    }
    figures = pd.DataFrame({name: study(1, 400, **case) for name, case in cases.items()})
    print("1,200 simulated holes with steel, and 1,200 without, in each column")
    print(figures.round(3).to_string())
    faults = {"gain 1%": {"gain": 0.01}, "gain 2%": {"gain": 0.02}, "anomaly": {"regional": 1}}
    harms = {f"{name}, site": harm(1, 400, **fault) for name, fault in faults.items()}
    harms |= {f"{n}, measured": harm(1, 400, "measured", **faults[n]) for n in list(faults)[:2]}
    worst = max(each["worse beyond stated error"] for each in harms.values())
    harms["rounded reference"] = harm(1, 400, "rounded")
    print("1,200 simulated holes with no steel, in each row")
    print(pd.DataFrame(harms).T.round(3).to_string())
    usual, taken = figures["standard"], seconds()
    print(f"1,000 runs of 50 stations: {taken:.2f} s")
    met = {
        "a median within 0.15°": usual["median"] <= 0.15,
        "at most 3% made worse beyond their stated error": worst <= 0.03,
        "90% within two sigma": usual["within 2 sigma"] >= 0.9,
        "99% of clean holes left alone": usual["clean corrected"] <= 0.01,
        "under 2 s": taken < 2,
    }
    if VOLVE.exists():
        before, after = volve(VOLVE)
        exact, loose = (
            volve(VOLVE, field_std=f, field_dip_std=d)[1] for f, d in ((0, 0), (0.6, 0.5))
        )
        print(f"Volve run 1: {before:.3f}° as measured, {after:.3f}° corrected")
        print(f"  with the reference exact {exact:.3f}°, or as loose as a model's {loose:.3f}°")
        met["Volve within 0.1°"] = after <= 0.1
    else:
        print("Volve run 1: not checked, as ../shared/data/public is absent")
    for target, reached in met.items():
        print("met   " if reached else "MISSED", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main())
