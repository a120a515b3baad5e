"""Make the files in data/motion-SIMULATED: `python -m docs.tools.motion_samples`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import suntech as st
from suntech.columns import ACC, MAG
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.motion.sampling import GYRO
from tests.motion import simulated

FOLDER = Path(__file__).parents[2] / "data" / "motion-SIMULATED"


def write(name: str, text: str) -> None:
    (FOLDER / name).write_text(f"{SIMULATED_MARK}\n{text}", encoding="utf-8", newline="\n")


def table(name: str, columns: dict, decimals: int) -> None:
    write(name, pd.DataFrame(columns).round(decimals).to_csv(index=False, lineterminator="\n"))


def bench() -> None:
    """A logger with gyro errors of 2%, turned 30° on a probe whose magnetometer has an offset."""
    pose = simulated.stop_and_go(simulated.random_stops(14))
    log = simulated.imu(pose, np.arange(0, 68, 0.02), instant=True)
    gyro = log[list(GYRO)].to_numpy() * [1.02, 0.98, 1.01] + [0.4, -0.3, 0.2]
    stamps = (5e6 + log["time"] * 1e6).round().astype(int)

    def axes(name: str, values: np.ndarray) -> dict:
        return {name.format(a): v for a, v in zip("XYZ", (values * [1, -1, -1]).T, strict=True)}

    inertial = axes("Gyroscope {} (deg/s)", gyro.round(2))
    inertial |= axes("Accelerometer {} (g)", -log[list(ACC)].to_numpy())
    table("Inertial.csv", {"Timestamp (us)": stamps, **inertial}, 4)
    field = axes("{} Axis (a.u.)", log[list(MAG)].to_numpy()[::2] / 58)
    table("Magnetometer.csv", {"Timestamp (us)": stamps[::2], **field}, 3)

    mounting = simulated.euler(30, 0, 0)
    probe = simulated.imu(lambda t: pose(t + 2.5) * mounting, np.arange(0, 62, 0.25), seed=1)
    probe["mag_y"] += 1.5
    probe = probe[[*ACC, *MAG]].add_prefix("raw_").assign(shot=probe.index + 1)
    probe["time"] = pd.date_range("2026-03-16 09:00", periods=len(probe), freq="250ms")
    st.write_sensor_data(st.orient(probe), FOLDER / "SensorData.csv", simulated=True)


def barge() -> None:
    """Ten minutes in waves of Hm0 1 m and 8 s, from 240°."""
    time, frequency = np.arange(0, 600, 0.2), np.linspace(0.08, 0.35, 300)
    power = frequency**-5 * np.exp(-1.25 * (8 * frequency) ** -4)
    source = np.random.default_rng(0).normal(240, 20, len(frequency))
    _, linear = simulated.sea(time, frequency, np.sqrt(power / power.sum() / 8), source)
    log = simulated.imu(simulated.rocking, time, linear=linear, noise=0.3)
    log = log.round(dict.fromkeys(GYRO, 2) | dict.fromkeys(MAG, 1))
    names = [s + axis for s in "agm" for axis in "xyz"]
    table("barge.csv", dict(zip([*names, "t"], log.to_numpy().T, strict=True)), 4)


def collar() -> None:
    """Twenty minutes on one spot, with errors of 1.5 m that change over a minute or so."""
    noise = np.random.default_rng(0).normal(0, 0.8, (3, 120))
    lines = []
    for i, (east, north, up) in enumerate(lfilter([1], [1, -0.85], noise).T):
        stamp = f"01{i // 6:02d}{i % 6}0.00"
        place = f"30{45 - north / 1848:08.5f},S,121{28 + east / 1596:08.5f},E"
        lines += [
            f"GNRMC,{stamp},A,{place},0.02,,160326,,,A",
            f"GNGGA,{stamp},{place},1,11,0.9,{414 + 2 * up:.1f},M,-26.0,M,,",
        ]
    write("collar.nmea", "".join(f"{simulated.sentence(line)}\n" for line in lines))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    bench()
    barge()
    collar()
