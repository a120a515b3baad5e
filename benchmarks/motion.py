"""`fuse` beside vqf and imufusion, and the manual's other motion figures. Exit 1 on a miss."""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import imufusion
import numpy as np
import pandas as pd
import pynmea2
from scipy.spatial.transform import Rotation
from vqf import VQF, offlineVQF

import suntech as st
from suntech.columns import ACC, MAG
from suntech.motion import fusion, sampling
from suntech.motion.sampling import GYRO

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.motion import recorded, simulated  # noqa: E402

PUBLIC = ROOT.parent / "shared/data/public"


def filters(log: pd.DataFrame, step: float) -> dict[str, Callable]:
    """Each with its own defaults, and its input made ready beforehand."""
    rate, up, mag = (np.ascontiguousarray(log[list(names)]) for names in (GYRO, ACC, MAG))
    up = -up
    si = np.radians(rate), up * 9.80665, mag

    def x_io() -> np.ndarray:
        settings = imufusion.AhrsSettings(sample_rate=1 / step)
        settings.convention = imufusion.CONVENTION_ENU  # as a keyword, 1.3.3 ignores it
        ahrs = imufusion.Ahrs().set_settings(settings)
        rows = zip(rate, up, mag, strict=True)
        return np.array([ahrs.update(*row).get_quaternion() for row in rows])

    return {
        "fuse": lambda: st.motion.fuse(log),
        "offline VQF": lambda: offlineVQF(*si, step)["quat9D"],
        "online VQF": lambda: VQF(step).updateBatch(*si)["quat9D"],
        "imufusion": x_io,
    }


def best_times(runs: dict[str, Callable]) -> dict[str, float]:
    best = dict.fromkeys(runs, np.inf)
    for name, run in [*runs.items()] * 3:
        start = time.process_time()
        run()
        best[name] = min(best[name], time.process_time() - start)
    return best


def unchecked(log: pd.DataFrame) -> pd.DataFrame:
    """`fuse` without its search for marker values, sensor faults and disagreements."""
    checks = ("stuck_axes", "changing_strength", "check_gyro", "check_result")
    with (
        patch.multiple(fusion, **dict.fromkeys(checks, lambda *_: ())),
        patch.multiple(sampling, measured=sampling.vectors, discard=lambda *_: None),
    ):
        return st.motion.fuse(log)


def speed() -> dict[str, bool]:
    even = simulated.imu(simulated.tumble, np.arange(1_000_000) / 200, delay=0.013)
    uneven = even.assign(time=even["time"] + np.random.default_rng(0).uniform(0, 1e-3, len(even)))
    runs = filters(even, 1 / 200) | {"fuse, uneven steps": lambda: st.motion.fuse(uneven)}
    coarse = simulated.rounded(
        simulated.imu(simulated.stop_and_go(simulated.random_stops(1001)), even["time"].to_numpy())
    )
    runs["fuse, a coarse sensor"] = lambda: st.motion.fuse(coarse)
    runs["unchecked"] = lambda: unchecked(even)
    runs["unchecked, a coarse sensor"] = lambda: unchecked(coarse)
    best = best_times(runs)
    print("1,000,000 simulated rows, CPU time, best of three")
    for name, taken in best.items():
        print(f"  {name}: {taken:.2f} s, {taken / best['offline VQF']:.2f} times offline VQF")
    slowest = max(best["fuse"], best["fuse, uneven steps"])
    added = [best[f"fuse{log}"] / best[f"unchecked{log}"] - 1 for log in ("", ", a coarse sensor")]
    print(f"  the checks add {added[0]:.0%}, and {added[1]:.0%} for a coarse sensor")
    return {
        "at most 4 times offline VQF's time": slowest <= 4 * best["offline VQF"],
        "the checks add at most 30% to fuse": max(added) <= 0.3,
    }


def nmea_speed() -> dict[str, bool]:
    """Against pynmea2, which checks each line and decodes its fix, but makes no table."""
    lines = []
    for i in range(33_000):
        stamp = f"{i // 3600:02d}{i // 60 % 60:02d}{i % 60:02d}.00"
        place = f"3045.{i % 997:07d},S,12130.{i % 991:07d},E"
        lines += [
            simulated.sentence(f"GNRMC,{stamp},A,{place},0.02,17.5,160326,,,A"),
            simulated.sentence(f"GNGGA,{stamp},{place},1,11,0.9,416.{i % 100:02d},M,-26.0,M,,"),
        ]

    def peer() -> list[tuple]:
        parsed = (pynmea2.parse(line, check=True) for line in path.read_text("ascii").splitlines())
        return [(each.is_valid, each.timestamp, each.latitude, each.longitude) for each in parsed]

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "gps.nmea").write_text("\n".join(lines), encoding="ascii")
        best = best_times({"read_nmea": lambda: st.files.read_nmea(path), "pynmea2": peer})
        print(f"{path.stat().st_size / 1e6:.1f} MB of simulated NMEA, CPU time, best of three")
    print(*(f"  {name}: {taken:.2f} s" for name, taken in best.items()), sep="\n")
    return {"read_nmea 1.5 times as fast as pynmea2": 1.5 * best["read_nmea"] <= best["pynmea2"]}


def against_optical(log: pd.DataFrame, trial: dict, fused: pd.DataFrame) -> str:
    """The optical pose as a probe at 4 Hz, with another clock and mounting."""
    rows = np.flatnonzero(np.isfinite(trial["opt_quat"]).all(axis=1) & (log.index % 71 == 0))
    mounting = simulated.euler(40, 10, -25)[0]
    pose = recorded.TO_NED * recorded.rotation(trial["opt_quat"][rows]) * mounting
    azimuth, pitch, roll = pose.as_euler("ZYX", degrees=True).T
    probe = pd.DataFrame({"time": log["time"][rows] - 7.3, "roll": roll, "dip": -pitch})
    try:
        found = st.motion.compare_reference(probe.assign(azimuth=azimuth), fused)
    except st.SuntechError as error:
        return str(error)
    miss = np.degrees((Rotation.from_matrix(found.mounting) * mounting).magnitude())
    return f"offset {1000 * (found.offset - 7.3):.1f} ms out, mounting {miss:.2f}° out"


def broad() -> dict[str, bool]:
    errors, heave = {}, []
    for number in ("02", "11", "30"):
        log, trial = recorded.broad(PUBLIC, number)
        found = {name: run() for name, run in filters(log, recorded.BROAD_STEP).items()}
        errors[number] = {name: recorded.total_error(trial, each) for name, each in found.items()}
        print(f"BROAD {number}: delay {1000 * found['fuse'].attrs['mag_delay']:.1f} ms")
        print("  as a reference:", against_optical(log, trial, found["fuse"]))
        for low_cut in (0.05, 0.1):
            same, whole = 1000 * np.array(recorded.heave_errors(trial, found["fuse"], low_cut))
            print(f"  heave, cut at {low_cut} Hz: {same:.1f} mm; from uncut height {whole:.0f} mm")
            heave += [same] * (low_cut == 0.05)
    table = pd.DataFrame(errors)
    print("Total error, degrees", table.assign(mean=table.mean(axis=1)).round(2), sep="\n")
    worse = table.loc["fuse"] - table.loc["offline VQF"]
    return {
        "a mean total error of at most 1.0°": table.loc["fuse"].mean() <= 1,
        "no trial 0.05° worse than offline VQF": worse.max() <= 0.05,
        "heave within 15 mm, under the same cut": max(heave) <= 15,
    }


def others() -> dict[str, bool]:
    with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
        log = recorded.xsens(PUBLIC)
    gyro = st.motion.fit_gyro_by_hand(log)
    print(f"Xsens gyro: {gyro.held_out_rms:.3f}° held out, over {len(gyro.residuals)} turns")
    ours, own = recorded.waverider(PUBLIC)
    share, apart = (((each**2).mean() ** 0.5) for each in (ours / own - 1, ours - own))
    print("Waverider, rms", pd.DataFrame({"%": 100 * share, "apart": apart}).round(2), sep="\n")
    fixes, theirs = st.files.read_nmea(PUBLIC / "nmea/mt3339.log"), recorded.gpsd(PUBLIC)
    off = np.abs(fixes[["latitude", "longitude"]].to_numpy() - theirs[["lat", "lon"]].to_numpy())
    print(f"GPS: {len(fixes)} fixes, at most {off.max():.1g}° from gpsd's")
    return {
        "the gyro within 0.2°": gyro.held_out_rms <= 0.2,
        "H1/3 within 1%": share["h13"] <= 0.01,
        "Hm0 within 6%": share["hm0"] <= 0.06,
        "every fix as gpsd's": off.max() < 1e-9,
    }


def main() -> int:
    met = speed() | nmea_speed()
    if PUBLIC.is_dir():
        met |= broad() | others()
    else:
        print("Errors on real data: not checked, as ../shared/data/public is absent")
    for target, reached in met.items():
        print("met   " if reached else "MISSED", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main())
