"""Accuracy of the fits, on real and simulated samples. Exits 1 on a miss.

Run from a checkout, with the `benchmark` extra installed. The roll groups need the optional data
folder ../shared/data/public.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from mag_cal import Calibration as MagCal

import suntech as st

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.calibration import instruments as sim  # noqa: E402

Angles = tuple[np.ndarray, np.ndarray]


def by_suntech(fitted: pd.DataFrame, held: pd.DataFrame) -> Angles:
    readings = st.orient(held, st.fit_free(fitted, field=50.0).calibration)
    return readings["azimuth"].to_numpy(), readings["pitch"].to_numpy()


def by_mag_cal(fitted: pd.DataFrame, held: pd.DataFrame) -> Angles:
    """The peer at its best setting. Its axes are right, forward and up."""

    def arrays(table: pd.DataFrame) -> list[np.ndarray]:
        sensors = (sim.RAW_MAG, sim.RAW_ACC)
        return [table[names].to_numpy()[:, [1, 0, 2]] * (1, 1, -1) for names in sensors]

    peer, groups = MagCal(), [arrays(rows) for _, rows in fitted.groupby("group")]
    peer.fit_ellipsoid(*arrays(fitted))
    peer.fit_to_axis(groups)
    peer.fit_non_linear_quick(groups, 3)
    return peer.get_angles(*arrays(held))[:2]


def roll_groups() -> bool:
    paths = sorted((ROOT.parent / "shared/data/public/roll-groups").glob("*.csv"))
    if not paths:
        print("Roll groups: skipped, as ../shared/data/public is absent")
        return True
    methods = {"suntech": by_suntech, "mag-cal": by_mag_cal}
    scores = pd.DataFrame(
        [[sim.roll_group_score(pd.read_csv(p), m) for m in methods.values()] for p in paths],
        index=[path.stem for path in paths],
        columns=list(methods),
    )
    ours, peer = np.exp(np.log(scores).mean())
    print("Held-out azimuth scatter in roll groups, degrees", scores.round(3), sep="\n")
    print(f"Geometric mean {ours:.3f} (target 0.43); circuitpython-mag-cal {peer:.3f}")
    return bool(ours <= min(0.43, peer))


def simulated_rig() -> bool:
    rows, named = [], 0
    for seed in range(20):
        instrument, samples, bad = sim.factory_run(seed)
        fit = st.fit_rig(samples, sim.FIELD, sim.FIELD_DIP)
        plain = st.fit_rig(samples, sim.FIELD, sim.FIELD_DIP, reject_outliers=False)
        named += fit.outliers == bad
        models = (fit.calibration, plain.calibration)
        rows.append([sim.own_error(instrument, c, temperatures=(-30, -15, 0)) for c in models])
    ours, kept = np.transpose(rows)
    print(
        f"\nSimulated 600-pose rig, 20 probes: azimuth error {ours.mean():.3f}° rms on average, "
        f"{ours.max():.3f}° at worst (target 0.03); {kept.mean():.3f}° with the mis-set poses "
        f"kept. Exactly the mis-set poses were named in {named} runs."
    )
    return bool(ours.max() <= 0.03)


def guide_sample() -> bool:
    samples = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
    figures = {
        "raw": (st.compare_calibrations({"raw": None}, samples).at["raw", "tilt_rms"], 0.901)
    }
    for terms, own, held in (("simple", 0.101, 0.132), ("cubic-diagonal", 0.093, 0.129)):
        tilt = st.fit_rig(samples, terms=terms).errors.loc["tilt"]
        figures |= {terms: (tilt["rms"], own), f"{terms}, held out": (tilt["held_out_rms"], held)}
    print("\nCalibrationData-sample.csv, rms angle between measured and true gravity")
    for name, (value, reference) in figures.items():
        print(f"  {name}: {value:.3f}° (reference {reference})")
    return all(abs(value - reference) <= 0.0005 for value, reference in figures.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuntechWarning)
    results = [roll_groups(), simulated_rig(), guide_sample()]
    sys.exit(0 if all(results) else 1)
