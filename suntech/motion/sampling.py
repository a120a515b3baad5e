"""Checks and interpolation for a moving sensor's log: units, uneven steps and gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.columns import ACC, Floats, clock, has_values, require, vectors
from suntech.diagnostics.recording import lengths
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, warn

Rows = NDArray[np.intp]

GYRO = ("gyro_x", "gyro_y", "gyro_z")
RAW_GYRO = ("raw_gyro_x", "raw_gyro_y", "raw_gyro_z")
FASTEST = 4000.0  # degrees a second: the widest range of the usual MEMS gyros
# A pause is a gap if it is longer than both of these: seconds, and usual steps.
_GAP_SECONDS, _GAP_STEPS = 0.1, 3.5
# Loggers write these numbers, positive or negative, when there is no reading.
_MARKERS = (999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768, 65535)
_HARDEST = 90.0  # g. After a change of unit, only its size shows that a value is a marker.


def sensor(log: pd.DataFrame, names: Sequence[str], purpose: str) -> Floats:
    """Return a sensor's calibrated readings, or its raw readings if it has no calibrated ones.

    If one axis is missing in a row, the whole row is NaN.
    """
    require(log, [], purpose)
    raw = [f"raw_{name}" for name in names]
    use_raw = not log.columns.isin(names).any() and has_values(log, raw)
    values = measured(log, raw if use_raw else names, purpose)
    values[~np.isfinite(values).all(axis=1)] = np.nan
    if np.isnan(values).all():
        raise DataError(f"{purpose} needs readings, and no row has all of {', '.join(names)}.")
    return values


def measured(log: pd.DataFrame, names: Sequence[str], purpose: str) -> Floats:
    """Return the named columns. Marker values such as -9999 become NaN, with a warning."""
    values = vectors(log, names, purpose)
    for name, column, marked in zip(names, values.T, markers(values).T, strict=True):
        if marked.any():
            discard(log, column, marked, f"Column {name} has the value {column[marked][0]:g}")
    return values


def markers(values: Floats) -> NDArray[np.bool_]:
    """Find the values in a sensor's columns that mean "no reading", such as -9999.

    In raw counts such a number can be a true reading. So it is a marker only if it is far outside
    all the other readings.
    """
    size = np.abs(values)
    marked = size >= min(_MARKERS)
    marked[marked] = np.isin(size[marked], _MARKERS) | (size[marked] > 1e20)
    if marked.any():
        others = values[~marked & np.isfinite(values)]
        nearest = values.clip(others.min(initial=0), others.max(initial=0))
        marked &= np.abs(values - nearest) >= size / 2
    return marked


def discard(log: pd.DataFrame, values: Floats, rows: NDArray[np.bool_], what: str) -> None:
    """Set the given rows of `values` to NaN, and give a warning.

    `what` is the start of the warning, and says what is wrong with those rows.
    """
    if rows.any():
        time = clock(log)
        where = f"from row {log.index[rows.argmax()]}" if time is None else span(time[rows])
        warn(
            f"{what} in {rows.sum()} row{'s' * int(rows.sum() > 1)} {where}. Those readings are "
            "treated as missing."
        )
        values[rows] = np.nan


def span(time: Floats) -> str:
    """Describe a range of times for a message, such as "between 1.0 s and 2.5 s"."""
    first, last = f"{time[0]:.1f} s", f"{time[-1]:.1f} s"
    return f"at {first}" if first == last else f"between {first} and {last}"


def constant_runs(column: Floats, fewest: int) -> Rows:
    """Find the start and stop rows of each series of successive equal values.

    `fewest` is the smallest number of rows that counts as a series.
    """
    same = np.concatenate([[False], column[1:] == column[:-1], [False]])
    runs = np.flatnonzero(same[1:] != same[:-1]).reshape(-1, 2) + np.array([0, 1])
    return runs[runs[:, 1] - runs[:, 0] >= fewest]


def resolution(values: Floats) -> float:
    """Estimate a sensor's smallest step from its readings. Return 0 if they never change."""
    steps = np.diff(np.sort(values[:: len(values) // 2000 + 1], axis=0), axis=0)
    return float(steps.min()) if len(steps := steps[steps > 0]) else 0.0


def acceleration(log: pd.DataFrame, purpose: str) -> Floats:
    """Return the accelerometer's readings, and raise an error if they are not in g."""
    acc = sensor(log, ACC, purpose)
    sizes = lengths(acc)
    if not (sizes > 0).any():
        raise DataError("The accelerometer reads 0 in every row. Check the sensor and its columns.")
    if not 0.5 < (size := np.median(sizes[sizes > 0])) < 3:
        advice = "Convert or calibrate it. Check that it includes gravity and that no axis is dead."
        if 0.5 < size / STANDARD_GRAVITY < 3:
            advice = f"It looks like m/s²: divide it by {STANDARD_GRAVITY}."
        raise DataError(
            f"Acceleration must be in g, but its typical size in this log is {size:.3g}. {advice}"
        )
    discard(log, acc, sizes == 0, "The accelerometer reads 0 on all three axes")
    discard(log, acc, sizes > _HARDEST, f"The accelerometer reads over {_HARDEST:g} g")
    return acc


def seconds(log: pd.DataFrame, purpose: str) -> Floats:
    """Return each row's time in seconds since the first row.

    If several rows have the same time, they are given evenly spaced times.
    """
    require(log, ["time"], purpose)
    time = clock(log)
    if time is None or not np.nanmax(time) > 0:
        raise DataError(
            f"{purpose} needs times that increase from row to row, but the log's times are "
            "missing or all the same."
        )
    steps = np.diff(time, prepend=time[0])
    if (wrong := ~(np.isfinite(steps) & (steps >= 0))).any():
        raise DataError(
            f"{purpose}: time is missing or runs backwards at row {log.index[wrong.argmax()]}. "
            "Drop that row, sort the log, or split it where its clock was reset."
        )
    if steps[1:].all():
        return time
    ticks, first, counts = np.unique(time, return_index=True, return_counts=True)
    warn(
        f"{purpose}: {len(time) - len(ticks)} of the rows repeat a time from the row before. The "
        "rows that share a time were given evenly spaced times."
    )
    lengths = np.minimum(np.diff(ticks, append=np.inf), np.median(np.diff(ticks)))
    # The log may start and stop part of the way through a tick.
    slots = counts.copy()
    slots[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    first[0] -= slots[0] - counts[0]
    return time + (np.arange(len(time)) - first.repeat(counts)) * (lengths / slots).repeat(counts)


def longest_step(time: Floats) -> float:
    """Return the longest normal time between two readings, in seconds. A longer time is a gap."""
    return max(_GAP_SECONDS, _GAP_STEPS * float(np.median(np.diff(time)))) if len(time) > 1 else 0


def stretches(
    time: Floats, values: Floats, shortest: float, purpose: str, bridge: float = 0
) -> list[Rows]:
    """Split a log at its gaps, and return the rows of each part that is long enough.

    A part must last at least `shortest` seconds. A pause of up to `bridge` seconds does not count
    as a gap. The function gives a warning if there are gaps.

    Rows with a missing value are left out. Such rows at the start or end of the log do not count as
    a gap.
    """
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    steps = np.diff(time[rows])
    gaps = np.flatnonzero(steps > max(bridge, longest_step(time[rows])))
    usual = float(np.median(steps)) if len(steps) else 0.0
    parts = np.split(rows, gaps + 1)
    spans = np.array([np.ptp(time[part]) + usual if len(part) > 1 else 0 for part in parts])
    long = spans >= shortest * (1 - 1e-9)
    if not long.any():
        raise DataError(
            f"{purpose} needs {shortest:g} s of readings without a gap. This log is too short: "
            f"its longest part without a gap is {spans.max():.4g} s."
        )
    if len(gaps):
        worst = gaps[steps[gaps].argmax()]
        warn(
            f"{purpose}: the log has {len(gaps)} gap{'s' * (len(gaps) > 1)}. The longest lasts "
            f"{steps[worst]:.3g} s, at {time[rows[worst]]:.1f} s from the start of the log. The "
            "parts between gaps were processed separately."
            + f" Parts under {shortest:g} s were left out ({(~long).sum()} of {len(long)})."
            * (not long.all())
        )
    if len(short := np.setdiff1d(np.flatnonzero(steps > 1.9 * usual), gaps)):
        where = span(time[rows[short]])
        warn(
            f"{purpose}: readings were interpolated across {len(short)} short "
            f"pause{'s' * (len(short) > 1)} {where}."
        )
    return [part for part, keep in zip(parts, long, strict=True) if keep]


def even_times(time: Floats, step: float | None = None) -> Floats:
    """Return evenly spaced times over the range of `time`, or `time` itself if it is even."""
    count = round(np.ptp(time) / (step or usual_step(time))) + 1
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    return time if count == len(time) and np.abs(even - time).max() < 0.01 * step else even


def usual_step(time: Floats) -> float:
    """Return the mean time between rows, not counting pauses.

    The median is not used, because it is wrong if the log's times are coarsely rounded.
    """
    steps = np.diff(time)
    # Readings stamped in bursts have tiny steps, which say nothing of their rate.
    usual = max(np.median(steps), np.quantile(steps, 0.95) / 3)
    return float(max(steps[steps < 1.75 * usual].mean(), usual / 2))


def interpolate(at: Floats, time: Floats, values: Floats) -> Floats:
    """Interpolate each column of `values` linearly to the times `at`."""
    return values if at is time else np.array([np.interp(at, time, v) for v in values.T]).T


def resample(at: Floats, time: Floats, values: Floats, limit: float | None = None) -> Floats:
    """Interpolate the values to the times in `at`.

    The result is NaN before the first reading, after the last, and in any gap that is longer than
    `limit` seconds.
    """
    known = np.isfinite(values).all(axis=1)
    if known.sum() < 2:
        return np.full((len(at), values.shape[1]), np.nan)
    if at is time and known.all():
        return values
    time, values = time[known], values[known]
    after = np.searchsorted(time, at).clip(1, len(time) - 1)
    early, late = time[after - 1], time[after]
    inside = (early <= at) & (at <= late) & (late - early <= (limit or longest_step(time)))
    found = inside | (at == early) | (at == late)
    return np.where(found[:, None], interpolate(at, time, values), np.nan)
