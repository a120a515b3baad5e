"""Time `read_sensor_data`: beside plain `pandas.read_csv`, and with a few irregular rows."""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import FileError
from suntech.orientation.angles import field_vector, gravity_vector

ROWS = 1_000_000
ROUNDS = 3
TARGET = 2.0
IRREGULAR_ROWS, IRREGULAR_ROUNDS, FAULTS = 100_000, 7, 5


def with_cell(row: bytes, place: int, cell: bytes) -> bytes:
    cells = row.split(b",")
    return b",".join([*cells[:place], cell, *cells[place + 1 :]])


# What takes a row's place, from the header and the row.
IRREGULAR: dict[str, Callable[[bytes, bytes], bytes]] = {
    "Empty lines": lambda header, row: b"",
    "Rows of empty cells": lambda header, row: b"," * row.count(b","),
    "Short rows": lambda header, row: row.rsplit(b",", 3)[0],
    "Rows with spare commas": lambda header, row: row + b",,",
    "Repeated headers": lambda header, row: header,
    "Comments": lambda header, row: b"# moved the probe, then went on",
    "Dashes for numbers": lambda header, row: with_cell(row, 5, b"-"),
    "Empty times": lambda header, row: with_cell(row, 1, b""),
    "Long rows (refused)": lambda header, row: row + b",7",
    "Bad numbers (refused)": lambda header, row: with_cell(row, 6, b"1.2.3"),
    "Bad times (refused)": lambda header, row: with_cell(row, 1, b"2015-02-30 10:00:00"),
}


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


def cpu_seconds(path: Path) -> float:
    start = time.process_time()
    with suppress(FileError), warnings.catch_warnings(action="ignore"):
        st.read_sensor_data(path)
    return time.process_time() - start


def compare_irregular(label: str, clean: Path) -> bool:
    """Print the best CPU time of alternating rounds, with and without the irregular rows."""
    lines = clean.read_bytes().splitlines()
    for i in np.linspace(2000, IRREGULAR_ROWS - 500, FAULTS, dtype=int):
        lines[i] = IRREGULAR[label](lines[0], lines[i])
    path = clean.with_name("SensorData-irregular.csv")
    path.write_bytes(b"\n".join(lines) + b"\n")
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = len(st.read_sensor_data(path))
    except FileError:
        rows = 0
    if (rows < IRREGULAR_ROWS - FAULTS) != ("refused" in label):
        sys.exit(f"{label}: {rows} rows were read")
    rounds = [(cpu_seconds(path), cpu_seconds(clean)) for _ in range(IRREGULAR_ROUNDS)]
    own, plain = np.min(rounds, axis=0)
    print(
        f"{label}: {own:.2f} s of CPU, {plain:.2f} s without, "
        f"ratio {own / plain:.2f} (target {TARGET:g} or less)"
    )
    return bool(own <= TARGET * plain)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        readings = simulated_readings()
        path = st.write_sensor_data(readings[:IRREGULAR_ROWS], Path(folder, "SensorData-clean.csv"))
        print(f"{IRREGULAR_ROWS:,} simulated rows, {FAULTS} of them irregular")
        met = [compare_irregular(label, path) for label in IRREGULAR]
        path = st.write_sensor_data(readings, Path(folder, "SensorData-long.csv"))
        print(f"{ROWS:,} simulated rows, {path.stat().st_size / 1e6:.0f} MB")
        met.append(compare("As written", path))
        european = path.read_bytes().translate(bytes.maketrans(b",.", b";,"))
        path.write_bytes(european.replace(b"\n", b"\r\n"))
        del european
        met.append(compare("Semicolons, decimal commas, CRLF", path, sep=";", decimal=","))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
