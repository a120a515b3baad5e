"""A moving log's readings and times: units, uneven steps and gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.columns import ACC, Floats, clock, has_values, require, vectors
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, warn

Rows = NDArray[np.intp]

GYRO = ("gyro_x", "gyro_y", "gyro_z")
RAW_GYRO = ("raw_gyro_x", "raw_gyro_y", "raw_gyro_z")
# A pause is a gap if it is longer than both of these: seconds, and usual steps.
_GAP_SECONDS, _GAP_STEPS = 0.1, 3.5


def sensor(log: pd.DataFrame, names: Sequence[str], purpose: str) -> Floats:
    """A sensor's calibrated readings, or else its raw ones. A row is whole, or all NaN."""
    require(log, [], purpose)
    raw = [f"raw_{name}" for name in names]
    use_raw = not log.columns.isin(names).any() and has_values(log, raw)
    values = vectors(log, raw if use_raw else names, purpose)
    values[~np.isfinite(values).all(axis=1)] = np.nan
    if np.isnan(values).all():
        raise DataError(f"{purpose} needs readings, and no row has all of {', '.join(names)}.")
    return values


def acceleration(log: pd.DataFrame, purpose: str) -> Floats:
    """The accelerometer's readings, which must be in g."""
    acc = sensor(log, ACC, purpose)
    if not 0.5 < (size := np.nanmedian(np.linalg.norm(acc, axis=1))) < 3:
        advice = "Convert or calibrate it, with gravity left in."
        if 0.5 < size / STANDARD_GRAVITY < 3:
            advice = f"It looks like m/s²: divide it by {STANDARD_GRAVITY}."
        raise DataError(f"Acceleration must be in g, and is typically {size:.3g} here. {advice}")
    return acc


def seconds(log: pd.DataFrame, purpose: str) -> Floats:
    """Rising seconds from the first row. Rows that share a time are spread over its tick."""
    require(log, ["time"], purpose)
    time = clock(log)
    if time is None or not np.nanmax(time) > 0:
        raise DataError(f"{purpose} needs readings whose time advances, and the log has none.")
    steps = np.diff(time, prepend=time[0])
    if (wrong := ~(np.isfinite(steps) & (steps >= 0))).any():
        raise DataError(
            f"{purpose}: time is missing or runs backwards at row {log.index[wrong.argmax()]}. "
            "Drop that row, sort the log, or split it where its clock was reset."
        )
    if steps[1:].all():
        return time
    ticks, first, counts = np.unique(time, return_index=True, return_counts=True)
    warn(f"{purpose}: {len(time) - len(ticks)} rows repeat a time, and were spread evenly.")
    lengths = np.minimum(np.diff(ticks, append=np.inf), np.median(np.diff(ticks)))
    # The log may start and stop part of the way through a tick.
    slots = counts.copy()
    slots[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    first[0] -= slots[0] - counts[0]
    return time + (np.arange(len(time)) - first.repeat(counts)) * (lengths / slots).repeat(counts)


def longest_step(time: Floats) -> float:
    """Seconds between readings beyond which nothing is interpolated."""
    return max(_GAP_SECONDS, _GAP_STEPS * float(np.median(np.diff(time)))) if len(time) > 1 else 0


def stretches(time: Floats, values: Floats, shortest: float, purpose: str) -> list[Rows]:
    """The rows with values, cut at gaps into stretches of `shortest` seconds or more.

    Gaps are named in a warning. Missing values at either end are no gap.
    """
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    steps = np.diff(time[rows])
    gaps = np.flatnonzero(steps > longest_step(time[rows]))
    usual = float(np.median(steps)) if len(steps) else 0.0
    parts = np.split(rows, gaps + 1)
    spans = np.array([np.ptp(time[part]) + usual if len(part) > 1 else 0 for part in parts])
    long = spans >= shortest * (1 - 1e-9)
    if not long.any():
        raise DataError(
            f"{purpose} needs {shortest:g} s of readings without a gap. This record is too short: "
            f"its longest stretch is {spans.max():.4g} s."
        )
    if len(gaps):
        worst = gaps[steps[gaps].argmax()]
        warn(
            f"{purpose}: the log has {len(gaps)} gap(s), the longest of {steps[worst]:.3g} s at "
            f"{time[rows[worst]]:.1f} s from its start. Each stretch was taken by itself"
            + f", and {(~long).sum()} under {shortest:g} s left out" * (not long.all())
            + "."
        )
    if short := int((steps > 1.9 * usual).sum()) - len(gaps):
        warn(f"{purpose}: readings were interpolated across {short} short pause(s).")
    return [part for part, keep in zip(parts, long, strict=True) if keep]


def even_times(time: Floats, step: float | None = None) -> Floats:
    """Times at a fixed step over the same span: `time` itself, if its steps are even."""
    count = round(np.ptp(time) / (step or usual_step(time))) + 1
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    return time if count == len(time) and np.abs(even - time).max() < 0.01 * step else even


def usual_step(time: Floats) -> float:
    """The mean step, pauses apart. A median would keep the rounding of a coarse clock."""
    steps = np.diff(time)
    # Readings stamped in bursts have tiny steps, which say nothing of their rate.
    usual = max(np.median(steps), np.quantile(steps, 0.95) / 3)
    return float(max(steps[steps < 1.75 * usual].mean(), usual / 2))


def interpolate(at: Floats, time: Floats, values: Floats) -> Floats:
    """Each column of `values` at other times, along straight lines."""
    return values if at is time else np.array([np.interp(at, time, v) for v in values.T]).T


def resample(at: Floats, time: Floats, values: Floats, limit: float | None = None) -> Floats:
    """As `interpolate`, but NaN outside the readings and within their gaps, of over `limit` s."""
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
