"""Whether a fit measures its rig, knows its own error, and a PASS can be trusted.

All simulated, by tests/calibration/rigs.py. It takes a few minutes, and exits 1 on a miss.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import suntech as st
from suntech.calibration import poses, score_plan, verify

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.calibration import rigs
from tests.calibration.instruments import FIELD, FIELD_DIP
from tests.calibration.rigs import Bench

PLANS = {
    "spiral": poses.spiral(),
    "spiral at one azimuth": poses.spiral(azimuth=0),
    "fourteen": poses.fourteen(),
}
OUTSIDE = {
    "roll encoder eccentric by 0.1°": {"eccentric": (0.1, 0, 0)},
    "pitch encoder eccentric by 0.1°": {"eccentric": (0, 0.1, 0)},
    "azimuth encoder eccentric by 0.1°": {"eccentric": (0, 0, 0.1)},
    "all three eccentric by 0.3°": {"eccentric": (0.3, 0.3, 0.3)},
    "chuck sags 0.2°": {"sag": 0.2},
    "0.1° of play in each angle": {"play": 0.1},
}


def study(plan: pd.DataFrame, size: float, **faults: object) -> pd.Series:
    """Medians over 20 probes, each on a rig of its own; and how many passed, and were doubted."""
    rows = []
    for seed in range(20):
        bench = Bench.crooked(seed, size, **faults)
        samples = bench.on_rig(plan)
        fit = st.fit_rig(samples, FIELD, FIELD_DIP)
        trusted = st.fit_rig(samples, FIELD, FIELD_DIP, solve_rig=False)
        error, before = (bench.true_error(each.calibration) for each in (fit, trusted))
        result = verify(fit.calibration, bench.fresh("rig"))
        row = {angle: error[angle] for angle in ("azimuth", "roll")}
        row |= {f"{angle}, trusted": before[angle] for angle in ("azimuth", "roll")}
        row["stated azimuth"] = fit.uncertainty["azimuth"]
        rows.append(row | {"passed": result.passed, "warned": bool(result.warnings)})
    table = pd.DataFrame(rows)
    return pd.concat([table.iloc[:, :-2].median(), table.iloc[:, -2:].sum()])


def rig_solved() -> bool:
    rows = {name: study(plan, 0.3) for name, plan in PLANS.items()}
    rows["spiral, perfect rig"] = perfect = study(PLANS["spiral"], 0.0)
    rows |= {name: study(PLANS["spiral"], 0.3, **faults) for name, faults in OUTSIDE.items()}
    print("Six rig angles drawn at 0.3°: the calibration's rms error, median of 20")
    print(pd.DataFrame(rows).T.round(4).to_string())
    print("Targets: spiral 0.02 and 0.01, with 20 passed; on a perfect rig within 0.005 of trusted")
    spiral = rows["spiral"]
    cost = max(perfect[angle] - perfect[f"{angle}, trusted"] for angle in ("azimuth", "roll"))
    return bool(
        spiral["azimuth"] <= 0.02
        and spiral["roll"] <= 0.01
        and spiral["passed"] == 20
        and cost <= 0.005
    )


def uncertainty() -> bool:
    rows = {}
    cases = {"rig": ("rig", 0.3), "perfect rig": ("rig", 0.0), "V-block": ("free", 0.0)}
    for name, (method, size) in cases.items():
        plan = poses.spiral() if method == "rig" else poses.roll_groups()
        for noise in (1.0, 4.5):
            levels = {"acc_noise": noise * rigs.ACC_NOISE, "mag_noise": noise * rigs.MAG_NOISE}
            planned, stated, true = score_plan(plan, FIELD, FIELD_DIP, **levels), [], []
            for seed in range(40):
                bench = Bench.crooked(seed, size, noise=noise)
                fit = bench.fit(method)
                stated.append(fit.uncertainty)
                true.append(bench.true_error(fit.calibration, free=method == "free"))
            errors = pd.DataFrame(true)
            ratios = {"fit": pd.DataFrame(stated).to_numpy() / errors, "plan": planned / errors}
            rows[f"{name}, noise {levels['acc_noise']:.2g} g"] = pd.concat(ratios, axis=1).median()
    table = pd.DataFrame(rows).T
    print("\nStated uncertainty over true error, median of 40 (target for a fit: 0.67 to 1.5)")
    print(table.round(2).to_string())
    near = (table["fit"] >= 1 / 1.5) & (table["fit"] <= 1.5)
    near.loc[near.index.str.startswith("V-block"), "roll"] = True  # it states no figure
    return bool(near.all(axis=None))


def verdicts(title: str, **options: float) -> bool:
    """200 faulty probes and 200 sound ones."""
    cases = [
        (kind, method, 30) for kind in ("twist", "gradient", "drift") for method in ("rig", "free")
    ]
    cases += [("crooked", "rig", 20), ("sound", "rig", 100), ("sound", "free", 100)]
    trials = [(kind, method) for kind, method, count in cases for _ in range(count)]
    table = pd.DataFrame(
        {"fault": kind, "fit": method, **rigs.trial(kind, 1000 + seed, method, **options)}
        for seed, (kind, method) in enumerate(trials)
    )
    table["probes"], table["over the limit"] = 1, table["error"] > rigs.AZIMUTH_LIMIT
    table["doubted"] = table["warned"] | ~table["passed"]
    table["missed"] = table["over the limit"] & ~table["doubted"]
    counts = table.groupby(["fault", "fit"], sort=False)
    print(f"\n{title}")
    print(counts[["probes", "over the limit", "passed", "doubted", "missed"]].sum().to_string())
    if table["missed"].any():
        print(f"The worst that was missed is {table['error'][table['missed']].max():.2f}° out.")
    return bool(
        not table["missed"].any() and table.query("fault == 'sound'")["doubted"].mean() <= 0.02
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuntechWarning)
    results = [rig_solved(), uncertainty()]
    results.append(
        verdicts("Verified in fresh directions (targets: none missed, 2% of sound doubted)")
    )
    verdicts("The V-block verified in the fit's own directions (no target)", swing=0.0)
    verdicts("With 4.5 times the noise: 0.001 g and 0.034 µT (no target)", noise=4.5)
    sys.exit(0 if all(results) else 1)
