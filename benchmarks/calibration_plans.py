"""The fits on plans that leave something unseen: sweeps, curved drift and thin coverage.

Simulated by tests/calibration/plans.py; the `real` drift needs ../shared/data/public.
It takes a few minutes, and exits 1 on a miss.
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import suntech as st
from suntech.errors import FitError

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.calibration import plans
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, own_error, spiral
from tests.calibration.plans import EVEN

SEEDS = range(24)
FITS = {"rig": st.fit_rig, "free": st.fit_free}
PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "data" / "public"


def fitted(method: str, samples: pd.DataFrame) -> st.calibration.Fit | None:
    try:
        return FITS[method](samples, FIELD, FIELD_DIP)
    except FitError:
        return None


def sweeps() -> bool:
    rows = []
    for method, count, scales, seed in product(FITS, (1, 2, 3), (False, True), SEEDS):
        probe = Instrument(seed)
        probe.acc.gain *= scales
        samples = plans.swept(probe, count, room=(0, -20)[seed % 2]).drop(columns=RAW_MAG)
        row = {"fit": method, "poses": count, "scale drifts": scales, "refused": True}
        if fit := fitted(method, samples):
            errors = plans.vector_errors(probe, fit.calibration, EVEN, method == "free")
            error = np.degrees(errors["accelerometer"])
            row |= {"refused": False, "error": error, "left out": len(fit.outliers)}
        rows.append(row)
    table = pd.DataFrame(rows)
    figures = {"refused": "sum", "error": ["median", "max"], "left out": "max"}
    print("A sweep of 70 °C in a few poses: rms error in degrees (target: none refused or over 1)")
    print(table.groupby(["fit", "poses", "scale drifts"]).agg(figures).round(3).to_string())
    return bool(not table["refused"].any() and table["error"].max() < 1)


def curves() -> bool:
    def samples(probe: Instrument, plan: str) -> pd.DataFrame:
        three = (-35, 0, 35)
        if plan == "rig, sweep in one pose":
            probe.acc.gain *= 0
            return plans.swept(probe, 1).drop(columns=RAW_MAG)
        if plan == "free, 3 temperatures":
            return probe.by_hand(aim=0.01, temperatures=three, noise=0.25)
        count, temperatures = {
            "rig, 8 poses at 3": (8, three),
            "rig, 14 poses at 3": (14, three),
            "rig, 36 poses at 3": (36, three),
            "rig, 36 poses at 5": (36, np.linspace(*plans.RANGE, 5)),
        }[plan]
        return probe.read(spiral(count), temperatures, 0.25).drop(columns=RAW_MAG)

    names = [f"rig, {n} poses at {t}" for n, t in ((8, 3), (14, 3), (36, 3), (36, 5))]
    names += ["rig, sweep in one pose", "free, 3 temperatures"]
    rows = []
    kinds = ["none", "offset", "scale", "turn", *["real"] * PUBLIC.is_dir()]
    for plan, kind, seed in product(names, kinds, SEEDS):
        probe = plans.RealDrift(seed, PUBLIC) if kind == "real" else plans.Curved(seed, kind)
        fit = fitted(plan.split(",")[0], samples(probe, plan))
        ratio = fit.uncertainty["pitch"] / own_error(probe, fit.calibration, "pitch", EVEN)
        said = any("is curved" in text for text in (*fit.doubts, *fit.notes))
        rows.append({"plan": plan, "curve": kind, "ratio": ratio, "said": said})
    table = pd.DataFrame(rows)
    figures = table.groupby(["plan", "curve"]).agg({"ratio": ["median", "min"], "said": "sum"})
    print("\nStated uncertainty in pitch over true error, with a drift that curves by 5 mg")
    print("Target: a median of 0.67 to 1.5 for a parabola, with 14 or more poses on a rig")
    print("The real drift is no parabola, which three temperatures cannot show")
    print(figures.round(2).to_string())
    return bool(figures.loc[(names[1:4], kinds[:4]), ("ratio", "median")].between(0.67, 1.5).all())


def thin() -> bool:
    rows = []
    for plan, method, both, seed in product(plans.THIN_PLANS, FITS, (False, True), SEEDS):
        probe, samples = plans.thinly_sampled(plan, seed)
        row = {"plan": plan, "fit": method, "refused": True}
        if fit := fitted(method, samples if both else samples.drop(columns=RAW_MAG)):
            new, raw = (
                plans.vector_errors(probe, each, magnitude=method == "free")
                for each in (fit.calibration, None)
            )
            ratio = max(new[name] / raw[name] for name in new)
            warned = any("worse than none" in doubt for doubt in fit.doubts)
            row |= {"refused": False, "ratio": ratio, "worse": ratio > 1}
            row |= {"worse, not warned": ratio > 1 and not warned}
        rows.append(row)
    table = pd.DataFrame(rows).astype({"worse": float, "worse, not warned": float})
    figures = {"refused": "sum", "ratio": ["median", "max"], "worse": "sum"}
    figures |= {"worse, not warned": "sum"}
    print("\nThin plans: error over that with no calibration (target: none worse)")
    print(table.groupby(["plan", "fit"]).agg(figures).round(2).to_string())
    return not table["worse"].sum()


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuntechWarning)
    sys.exit(0 if all([sweeps(), curves(), thin()]) else 1)
