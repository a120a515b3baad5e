"""Time `read_sensor_data` on 1,000,000 rows beside plain `pandas.read_csv` on the same file."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.orientation.angles import field_vector, gravity_vector

ROWS = 1_000_000
ROUNDS = 3
TARGET = 2.0


def simulated_readings() -> pd.DataFrame:
    """A probe in random poses, once a second."""
    rng = np.random.default_rng(1)
    roll, pitch, azimuth = rng.uniform([0, -90, 0], [360, 90, 360], (ROWS, 3)).T
    acc = gravity_vector(roll, pitch) + rng.normal(0, 0.001, (ROWS, 3))
    mag = field_vector(roll, pitch, azimuth, 58.2778, -65.73).round(3)
    shots = pd.DataFrame(np.hstack([acc, mag]), columns=[*RAW_ACC, *RAW_MAG])
    times = pd.date_range("2015-02-16 11:39:02", periods=ROWS, freq="s")
    return st.orient(shots.assign(time=times, raw_temp=-14.25, acc_temp=-15.0, mag_temp=-15.0))


def seconds(read: Callable[[], pd.DataFrame]) -> float:
    start = time.perf_counter()
    read()
    return time.perf_counter() - start


def compare(label: str, path: Path, **options: str) -> bool:
    """Print the best of a few alternating rounds, after checking that both read the same."""
    ours, theirs = st.read_sensor_data(path), pd.read_csv(path, **options)
    if len(ours) != ROWS or not np.array_equal(ours["raw_acc_x"], theirs["AccUnc-X"]):
        sys.exit(f"{label}: the two readers disagree")
    del ours, theirs
    rounds = [
        (seconds(lambda: st.read_sensor_data(path)), seconds(lambda: pd.read_csv(path, **options)))
        for _ in range(ROUNDS)
    ]
    own, plain = np.min(rounds, axis=0)
    print(
        f"{label}: read_sensor_data {own:.2f} s, pandas.read_csv {plain:.2f} s, "
        f"ratio {own / plain:.2f} (target {TARGET:g} or less)"
    )
    return bool(own <= TARGET * plain)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        path = st.write_sensor_data(simulated_readings(), Path(folder, "SensorData-long.csv"))
        print(f"{ROWS:,} simulated rows, {path.stat().st_size / 1e6:.0f} MB")
        met = [compare("As written", path)]
        european = path.read_bytes().translate(bytes.maketrans(b",.", b";,"))
        path.write_bytes(european.replace(b"\n", b"\r\n"))
        del european
        met.append(compare("Semicolons, decimal commas, CRLF", path, sep=";", decimal=","))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
