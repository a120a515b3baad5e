"""Find the rests in a recording. A rest is a series of rows in which the probe lay still.

`calibration.still_poses` chooses clean poses for a fit, so it drops rows with slow movement or
noise. The diagnostics need to examine such rows, so this module keeps them. This module also
accepts a table with no times, or with only one row for each pose.
"""

import numpy as np
import pandas as pd

from suntech.calibration.samples import Codes, Mask, group_means
from suntech.columns import Floats, clock
from suntech.diagnostics.recording import CIRCULAR, lengths, pace, sensors
from suntech.errors import DataError, Remedy, warn
from suntech.orientation.angles import wrap_360
from suntech.orientation.steadiness import central_range

# These limits are fractions of the vector, which is the same as radians of turn.
_SHOT_STEP = 0.08  # rows that are mostly this far apart are separate poses
_JUMP = 0.01  # from one row to the next
_CREEP = 0.002  # from one window to the next
_SWING = 0.03  # from one extreme to the other
_WINDOW = 0.5  # seconds
_SHORTEST = 3  # rows
_PAUSE = 2.0  # seconds; a pause this long is a rest even during a movement, however few its rows


def find_rests(readings: pd.DataFrame) -> Codes:
    """Return, for each row, the number of its rest (a period in which the probe lay still).

    Rests are numbered from 0. A row gets -1 if the probe was moving, or if a reading is missing or
    all zeros.
    """
    found = sensors(readings, "The search for rests")
    whole = np.logical_and.reduce([lengths(v) > 0 for v in found.values()])
    rest = np.full(len(readings), -1, dtype=np.intp)
    if whole.any():
        axes = np.vstack([_scaled(v if whole.all() else v[whole]).T for v in found.values()])
        time = clock(readings)
        interval = _WINDOW / 5 if time is None else pace(time)[0]
        window = int(np.clip(round(_WINDOW / interval), 5, 500))
        # A drifting sensor changes more between readings that are many seconds apart.
        creep = _CREEP * float(np.clip(window * interval / (5 * _WINDOW), 1, 10))
        pause = 0 if time is None else min(2 * window, round(_PAUSE / interval) + 1)
        rest[whole] = _number(axes, window, creep, pause)
    return rest


def average_rests(readings: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each period at rest, with the mean readings and their `count`.

    Rows in which the probe moved are left out. A table that already has one row for each pose keeps
    its rows.
    """
    return rest_means(readings, numbered_rests(readings))


def numbered_rests(readings: pd.DataFrame) -> Codes:
    """Number the rests as `find_rests` does, but raise `DataError` if there are none."""
    if (rest := find_rests(readings)).max(initial=-1) < 0:
        raise DataError(
            "The probe never lay still. Hold each pose for at least one second and five readings."
        )
    return rest


def rest_means(readings: pd.DataFrame, rest: Codes) -> pd.DataFrame:
    """Return a row for each period at rest, with the mean of each measured column.

    Roll and azimuth use the circular mean. A column that is not measured, such as a label, gets its
    first value in that period.
    """
    kept = rest >= 0
    rows, codes = (readings, rest) if kept.all() else (readings[kept], rest[kept])
    rows = rows.infer_objects()
    _, first, count = np.unique(codes, return_index=True, return_counts=True)
    means = rows.iloc[first].reset_index(drop=True)
    measured = rows.select_dtypes("number").columns.difference(["shot", "group", "position"])
    grouped = rows[measured.difference(CIRCULAR)].groupby(codes).mean().reset_index(drop=True)
    means[grouped.columns] = grouped
    for name in measured.intersection(CIRCULAR):
        radians = np.radians(rows[name].to_numpy(dtype=float, na_value=np.nan))
        sine, cosine = (np.bincount(codes, np.nan_to_num(f(radians))) for f in (np.sin, np.cos))
        known = (sine != 0) | (cosine != 0)
        means[name] = np.where(known, wrap_360(np.degrees(np.arctan2(sine, cosine))), np.nan)
    return means.assign(count=count)


def doubt_movement(readings: pd.DataFrame, purpose: str, name: str = "The probe") -> None:
    """Warn if a recording that should be at rest clearly has more than one pose."""
    try:
        found = sensors(readings.iloc[:: max(len(readings) // 2000, 1)], purpose)
    except DataError:
        return  # the table has no sensor columns
    for values in found.values():
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) > 1 and central_range(_scaled(values), 1) > 0.2:
            warn(
                f"{name} seems to have moved. {purpose} needs a recording at rest. ",
                Remedy("rows", python="pass only the rows of one pose"),
                ".",
            )
            return


def glitches(values: Floats, rest: Codes) -> Mask:
    """Mark single rows that differ greatly from their neighbours while the probe lies still."""
    lone = 1 + np.flatnonzero((rest[1:-1] < 0) & (rest[:-2] == rest[2:]) & (rest[2:] >= 0))
    far = lengths(values[lone] - values[lone - 1]) > _JUMP * lengths(values[lone - 1])
    return np.isin(np.arange(len(rest)), lone[far])


def _scaled(values: Floats) -> Floats:
    some = values[:: max(len(values) // 9973, 1)]
    size, swing = float(np.median(lengths(some))), float(np.ptp(some, axis=0).max()) / 2
    # Raw counts can have a large offset. Then only their range between poses shows the scale.
    if size > 1000 and 0.02 * size < swing < size:
        size = swing
    return values / (size or 1.0)


def _number(axes: Floats, window: int, creep: float, pause: int) -> Codes:
    count = axes.shape[1]
    steps = np.diff(axes, axis=1)
    if count < _SHORTEST or _are_shots(steps):
        return np.arange(count)
    noise = _noise(steps)
    jumps = np.zeros(count, dtype=bool)
    for step, sd in zip(steps, noise, strict=True):
        jumps[1:] |= np.abs(step) > max(_JUMP, 9 * sd)
    moving = _creeping(axes, jumps, noise, window, creep)
    run = np.cumsum(jumps | moving)
    size = np.bincount(run, ~moving)[run]
    still = ~moving & (size >= max(_SHORTEST, window // 5))
    if pause:  # a hand can pause briefly during a movement, and that is not a rest
        beside = np.convolve(~still, [1, 1, 1], mode="same")
        still &= (size >= pause) | (np.bincount(run, beside) == 0)[run]
    rest = np.full(count, -1, dtype=np.intp)
    if still.any():
        dense = np.cumsum(np.diff(run[still], prepend=run[still][0]) > 0, dtype=np.intp)
        rest[still] = _joined(axes[:, still].T, dense, noise, window)[dense]
    return rest


def _are_shots(steps: Floats) -> bool:
    some = steps[:, :: max(steps.shape[1] // 9973, 1)]
    power = (some**2).sum(axis=1)
    one_noisy_axis = some.shape[1] >= 20 and power.max() > 0.95 * power.sum()
    return bool(np.median(lengths(some.T)) > _SHOT_STEP and not one_noisy_axis)


def _noise(steps: Floats) -> Floats:
    """Estimate each axis's noise from the changes between successive readings.

    Only the smaller changes are used, so that movement does not count as noise.
    """
    stride = max(steps.shape[1] // 9973, 1)
    first = np.median(np.abs(steps[:, ::stride]), axis=1) / (0.6745 * np.sqrt(2))
    second = np.abs(steps[:, 1::stride] - steps[:, :-1:stride])
    noise = np.minimum(first, np.percentile(second, 25, axis=1) / (0.3186 * np.sqrt(6)) * 1.3)
    # A low-resolution sensor mostly repeats its value, and sometimes changes by one count.
    sizes = np.abs(steps[:, ::stride])
    count = np.where(sizes > 1e-9, sizes, np.inf).min(axis=1)
    return np.maximum(noise, np.where(count < _JUMP / 2, count, 0.0))


def _creeping(axes: Floats, jumps: Mask, noise: Floats, window: int, creep: float) -> Mask:
    """Mark the rows in which the probe moves slowly.

    For each row, this compares the mean reading just before the row with the mean reading just
    after the row. The row is marked if the two means clearly differ. A mean never includes readings
    from both sides of a sudden jump.
    """
    rows = np.arange(len(jumps))
    edges = np.concatenate([[0], np.flatnonzero(jumps), [len(jumps)]])
    piece = np.cumsum(jumps)
    low, high = np.maximum(rows - window, edges[piece]), np.minimum(rows + window, edges[piece + 1])
    before, after = 1 / np.maximum(rows - low, 1), 1 / (high - rows)
    scatter = 7 * np.sqrt(before + after)
    moving = np.zeros(len(jumps), dtype=bool)
    for axis, sd in zip(axes, noise, strict=True):
        total = np.concatenate([[0.0], np.cumsum(axis)])
        change = (total[high] - total[:-1]) * after - (total[:-1] - total[low]) * before
        moving |= np.abs(change) > np.maximum(creep, sd * scatter)
    moving &= rows > low
    # A constant small oscillation is interference, not movement, so it stays in the rest.
    starts, sizes = edges[:-1], np.diff(edges)
    reach = np.maximum.reduceat(axes, starts, axis=1) - np.minimum.reduceat(axes, starts, axis=1)
    restless = (np.bincount(piece, moving) > 0.3 * sizes) & (sizes >= 10 * window)
    return moving & ~(restless & (reach.max(axis=0) < _SWING))[piece]


def _joined(values: Floats, rest: Codes, noise: Floats, window: int) -> Codes:
    """Join successive periods at rest if the probe has the same pose in both.

    A knock or one bad reading can split a period in two. Return the new number of each period.
    """
    if not rest[-1]:
        return np.zeros(1, dtype=np.intp)
    starts = np.searchsorted(rest, np.arange(rest[-1] + 2))
    place = np.arange(len(rest))
    head, tail = place < starts[rest] + 4 * window, place >= starts[rest + 1] - 4 * window
    step = group_means(values[head], rest[head])[1:] - group_means(values[tail], rest[tail])[:-1]
    apart = (np.abs(step) > np.maximum(_CREEP, 3 * noise)).any(axis=1)
    return np.concatenate([[0], np.cumsum(apart)])
