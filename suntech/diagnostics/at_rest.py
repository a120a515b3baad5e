"""Noise and drift of a probe at rest, and two such recordings side by side.

Each function looks at the sensors' axes, calibrated where the table has them, or at the `columns`
that are named. Time is the column `time`, as datetimes or seconds, unless `interval` gives the
seconds between rows.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.diagnostics.recording import CIRCULAR, channels, enough, pace, seconds, unit
from suntech.diagnostics.stillness import doubt_movement
from suntech.diagnostics.trend import FEWEST, Estimate, Trend, fit_trend
from suntech.errors import DataError, warn
from suntech.orientation.angles import wrap_180, wrap_360

HOUR = 3600.0
Names = Sequence[str] | str | None


def noise(readings: pd.DataFrame, *, columns: Names = None) -> pd.DataFrame:
    """A row for each channel: `mean`, `sd` (over n - 1), `range`, `step_sd`, `count` and `unit`.

    `step_sd` is the noise from one reading to the next. Where `sd` is much larger, the channel
    wanders or drifts. Roll and azimuth are taken on the circle.
    """
    rows = {}
    for name, values in channels(readings, columns, "noise").items():
        values = values[~np.isnan(values)]
        enough(values, 2, name, "noise")
        mean = float(wrap_360(values.mean())) if name in CIRCULAR else values.mean()
        step = np.sqrt(np.mean(np.diff(values) ** 2) / 2)
        sd = values.std(ddof=1)
        rows[name] = (mean, sd, np.ptp(values), step, len(values), unit(name, readings))
    doubt_movement(readings, "noise")
    names = ["mean", "sd", "range", "step_sd", "count", "unit"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=names).rename_axis("channel")


def allan_deviation(
    readings: pd.DataFrame,
    *,
    taus: ArrayLike | None = None,
    overlapping: bool = True,
    columns: Names = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """Allan deviation: a column for each channel, in its own unit, indexed by `tau` in seconds.

    It shows how far the means of neighbouring stretches of length tau differ. White noise falls
    as 1/sqrt(tau), and drift rises. `taus` are rounded to whole rows; by default they double,
    up to a third of the recording. Rows are taken as evenly spaced, and gaps are closed.
    """
    time = seconds(readings, interval, "allan_deviation")
    found = channels(readings, columns, "allan_deviation")
    enough(time, 3, "the table", "allan_deviation")
    step, lost = pace(time)
    sizes = _sizes(taus, step, len(time))
    deviations, missing = {}, lost / time[-1]
    for name, values in found.items():
        values = values[~np.isnan(values)]
        enough(values, 3, name, "allan_deviation")
        missing = max(missing, 1 - len(values) / len(time))
        total = np.concatenate([[0.0], np.cumsum(values - values.mean())])
        deviations[name] = [_allan(total, size, overlapping) for size in sizes]
    if missing > 0.05:
        warn(
            f"Gaps take up {missing:.0%} of the recording. They were closed, so the deviation at "
            "long taus is doubtful. Use an unbroken stretch."
        )
    doubt_movement(readings, "allan_deviation")
    return pd.DataFrame(deviations, index=pd.Index(sizes * step, name="tau"))


def drift(
    readings: pd.DataFrame, *, columns: Names = None, interval: float | None = None
) -> pd.DataFrame:
    """A line and the strongest sinusoid through each channel, with 95% intervals.

    A row for each channel: `mean`, `slope` (per hour), `amplitude` and `period` (seconds), each
    with `_low` and `_high`; `phase` (degrees, of a sine at the first row); `residual_sd`; `unit`.
    `drifting` says that the slope's interval leaves out 0. `periodic` says that noise is unlikely
    to have made the sinusoid; if it is false, the sinusoid is not taken out of the rest.
    The intervals allow for noise that is correlated over up to about a hundredth of the recording.
    """
    rows = {}
    for name, (time, values) in _series(readings, columns, interval, "drift"):
        trend = fit_trend(time, values)
        wave = trend.wave
        row: dict[str, float] = {}
        for figure, estimate in _figures(trend).items():
            low, high = estimate.interval()
            row |= {figure: estimate.value, f"{figure}_low": low, f"{figure}_high": high}
        slowest, fastest = wave.frequency.interval()
        rows[name] = {key: value for key, value in row.items() if not key.startswith("sd")} | {
            "amplitude_low": max(row["amplitude_low"], 0.0),
            "period": 1 / wave.frequency.value,
            "period_low": 1 / fastest,
            "period_high": np.inf if slowest <= 0 else 1 / slowest,
            "phase": np.degrees(wave.phase),
            "residual_sd": trend.noise.value,
            "drifting": bool(row["slope_low"] > 0 or row["slope_high"] < 0),
            "periodic": wave.real,
            "unit": unit(name, readings),
        }
    doubt_movement(readings, "drift")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("channel")


def compare_recordings(
    recordings: Mapping[str, pd.DataFrame], *, columns: Names = None, interval: float | None = None
) -> pd.DataFrame:
    """Two recordings at rest side by side, such as `{"radio off": quiet, "radio on": loud}`.

    A row for each shared `channel` and `figure`: `mean`, `sd` (about the line and sinusoid),
    `slope` (per hour) and `amplitude`. The columns are each recording's value under its name,
    `difference` (second less first) with its 95% interval `low` to `high`, `p`, `significant`
    and `unit`. `significant` is by Holm's rule, so that like recordings show any difference at
    all only one time in twenty. Means compare only if both were in the same pose.
    """
    if not isinstance(recordings, Mapping) or len(recordings) != 2:
        raise DataError('Give two named recordings, such as {"radio off": a, "radio on": b}.')
    names = ["difference", "low", "high", "p"]
    if taken := {*names, "significant", "unit"}.intersection(recordings):
        raise DataError(f"{taken.pop()!r} is a column of the result. Name the recording otherwise.")
    first, second = (
        dict(_series(table, columns, interval, "compare_recordings"))
        for table in recordings.values()
    )
    rows = {}
    for name in (name for name in first if name in second):
        trends = [fit_trend(*first[name]), fit_trend(*second[name])]
        real = [trend.wave.frequency.value for trend in trends if trend.wave.real]
        one, other = figures = [_figures(trend) for trend in trends]
        for own, trend, series in zip(figures, trends, (first, second), strict=True):
            if real and not trend.wave.real:  # look for the other's tone, not for the best noise
                own["amplitude"] = fit_trend(*series[name], real[0]).wave.amplitude
        for figure in one:
            circular = figure == "mean" and name in CIRCULAR
            change, p = _difference(one[figure], other[figure], circular)
            p = np.nan if figure == "amplitude" and not real else p
            values = one[figure].value, other[figure].value
            rows[name, figure] = (*values, change.value, *change.interval(), p)
    if not rows:
        raise DataError("The two recordings share no sensor. Name the columns to compare.")
    for label, table in recordings.items():
        doubt_movement(table, "compare_recordings", f"In {label!r} the probe")
    index = pd.MultiIndex.from_tuples(rows, names=["channel", "figure"])
    table = pd.DataFrame(list(rows.values()), index=index, columns=[*recordings, *names])
    p = table["p"].dropna().sort_values()
    holm = (p * np.arange(len(p), 0, -1)).cummax() < 0.05
    table["significant"] = holm.reindex(index, fill_value=False)
    units = {name: {unit(name, each) for each in recordings.values()} for name in first}
    shared = {name: own.pop() if len(own) == 1 else unit(name) for name, own in units.items()}
    table["unit"] = [shared[name] + "/h" * (figure == "slope") for name, figure in rows]
    return table


def _series(
    readings: pd.DataFrame, columns: Names, interval: float | None, purpose: str
) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    time = seconds(readings, interval, purpose)
    for name, values in channels(readings, columns, purpose).items():
        known = ~np.isnan(values)
        enough(values[known], FEWEST, name, purpose)
        yield name, (time, values) if known.all() else (time[known], values[known])


def _figures(trend: Trend) -> dict[str, Estimate]:
    slope = Estimate(trend.slope.value * HOUR, trend.slope.error * HOUR, trend.slope.freedom)
    return {
        "mean": trend.mean,
        "sd": trend.noise,
        "slope": slope,
        "amplitude": trend.wave.amplitude,
    }


def _difference(first: Estimate, second: Estimate, circular: bool) -> tuple[Estimate, float]:
    """Second less first, and the chance of as large a difference, by Welch's test."""
    from scipy.special import stdtr

    change = second.value - first.value
    change = float(wrap_180(change)) if circular else change
    if not (error := float(np.hypot(first.error, second.error))):
        return Estimate(change, 0.0), float(change == 0)
    freedom = 1 / sum((each.error / error) ** 4 / each.freedom for each in (first, second))
    return Estimate(change, error, freedom), float(2 * stdtr(freedom, -abs(change) / error))


def _sizes(taus: ArrayLike | None, step: float, count: int) -> np.ndarray:
    if taus is None:
        return 2 ** np.arange(int(np.log2(count / 3)) + 1)
    try:
        sizes = np.rint(np.ravel(np.asarray(taus, dtype=float)) / step)
    except (TypeError, ValueError):
        sizes = np.array([])
    if not sizes.size or not ((sizes >= 1) & (sizes <= count // 2)).all():
        raise DataError(
            f"taus must be seconds from {step:g} to {count // 2 * step:g}, half the recording."
        )
    return np.unique(sizes.astype(np.intp))


def _allan(total: Floats, size: int, overlapping: bool) -> float:
    sums = total[size:] - total[:-size]
    changes = (sums[size:] - sums[:-size])[:: 1 if overlapping else size]
    if not changes.size:
        return np.nan
    return float(np.sqrt(np.einsum("i,i", changes, changes) / (2 * len(changes))) / size)
