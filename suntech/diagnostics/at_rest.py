"""Measure the noise and drift of a probe at rest, and compare two such recordings."""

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
    """Measure the noise of each channel in a recording of a probe at rest.

    Parameters
    ----------
    readings : DataFrame
        A recording of a probe at rest.
    columns : str or list of str, optional
        The columns to use. The default is every sensor axis, calibrated if the table has calibrated
        readings.

    Returns
    -------
    DataFrame
        A row for each channel, with `mean`, `sd` (the standard deviation, with n - 1 as the
        divisor), `range`, `step_sd`, `count` and `unit`. `step_sd` is the noise from one reading to
        the next. If `sd` is much larger than `step_sd`, the channel wanders or drifts. The figures
        for roll and azimuth are also right if the angle crosses 0°/360°.

    Raises
    ------
    DataError
        If a column is missing, or has fewer than 2 readings.

    Warns
    -----
    SuntechWarning
        If the probe seems to have moved.

    Examples
    --------
    >>> import suntech as st
    >>> readings = st.read_sensor_data(st.sample_path("SensorData-sample.csv"))
    >>> st.diagnostics.noise(readings).at["acc_x", "unit"]
    'g'
    """
    rows = {}
    for name, values in channels(readings, columns, "The noise measurement").items():
        values = values[~np.isnan(values)]
        enough(values, 2, name, "The noise measurement")
        mean = float(wrap_360(values.mean())) if name in CIRCULAR else values.mean()
        step = np.sqrt(np.mean(np.diff(values) ** 2) / 2)
        sd = values.std(ddof=1)
        rows[name] = (mean, sd, np.ptp(values), step, len(values), unit(name, readings))
    doubt_movement(readings, "The noise measurement")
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
    """Work out the Allan deviation of each channel in a recording of a probe at rest.

    The Allan deviation shows how much the mean over tau seconds differs from the mean over the next
    tau seconds. For white noise it falls as 1/sqrt(tau), and for drift it rises. Rows are treated
    as evenly spaced, so gaps are ignored.

    Parameters
    ----------
    readings : DataFrame
        A recording of a probe at rest.
    taus : array_like, optional
        The averaging times in seconds, up to half of the recording. They are rounded to whole rows.
        By default, the first is the time of one row, and each next one is twice as long, up to a
        third of the recording.
    overlapping : bool, default True
        Use overlapping intervals, which gives a smoother result.
    columns : str or list of str, optional
        The columns to use. The default is every sensor axis, calibrated if the table has calibrated
        readings.
    interval : float, optional
        The seconds between rows. By default, the `time` column is used (datetimes or seconds).

    Returns
    -------
    DataFrame
        A column for each channel, in that channel's unit. The index is `tau`, in seconds.

    Raises
    ------
    DataError
        If a column or the times are missing, there are fewer than 3 readings, or a tau is out of
        range.

    Warns
    -----
    SuntechWarning
        If gaps take up over 5% of the recording, or the probe seems to have moved.
    """
    time = seconds(readings, interval, "The Allan deviation")
    found = channels(readings, columns, "The Allan deviation")
    enough(time, 3, "the table", "The Allan deviation")
    step, lost = pace(time)
    sizes = _sizes(taus, step, len(time))
    deviations, missing = {}, lost / time[-1]
    for name, values in found.items():
        values = values[~np.isnan(values)]
        enough(values, 3, name, "The Allan deviation")
        missing = max(missing, 1 - len(values) / len(time))
        total = np.concatenate([[0.0], np.cumsum(values - values.mean())])
        deviations[name] = [_allan(total, size, overlapping) for size in sizes]
    if missing > 0.05:
        warn(
            f"Gaps take up {missing:.0%} of the recording. They were ignored, so the deviation at "
            "long averaging times may be wrong. Use a part of the recording with no gaps."
        )
    doubt_movement(readings, "The Allan deviation")
    return pd.DataFrame(deviations, index=pd.Index(sizes * step, name="tau"))


def drift(
    readings: pd.DataFrame, *, columns: Names = None, interval: float | None = None
) -> pd.DataFrame:
    """Fit a straight line and the strongest sine wave to each channel of a probe at rest.

    The 95% intervals are still valid if the noise of nearby readings is correlated. This holds for
    a correlation that lasts up to about a hundredth of the recording's length.

    Parameters
    ----------
    readings : DataFrame
        A recording of a probe at rest.
    columns : str or list of str, optional
        The columns to use. The default is every sensor axis, calibrated if the table has calibrated
        readings.
    interval : float, optional
        The seconds between rows. By default, the `time` column is used (datetimes or seconds).

    Returns
    -------
    DataFrame
        A row for each channel, with these columns:

        - `mean`, `slope` (per hour), `amplitude` and `period` (seconds). Each also has a `_low` and
          a `_high` column, for its 95% interval.
        - `phase`: the phase of the sine wave at the first row, in degrees.
        - `residual_sd` and `unit`: the noise that remains, and the channel's unit.
        - `drifting`: whether the slope's interval excludes 0.
        - `periodic`: whether the sine wave is too strong to be noise. If it is false, the sine wave
          is not removed before the other figures are worked out.

    Raises
    ------
    DataError
        If a column or the times are missing, or there are fewer than 20 readings.

    Warns
    -----
    SuntechWarning
        If the probe seems to have moved.
    """
    rows = {}
    for name, (time, values) in _series(readings, columns, interval, "The drift measurement"):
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
    doubt_movement(readings, "The drift measurement")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("channel")


def compare_recordings(
    recordings: Mapping[str, pd.DataFrame], *, columns: Names = None, interval: float | None = None
) -> pd.DataFrame:
    """Test whether two recordings of a probe at rest differ, such as with the radio off and on.

    The means can be compared only if the probe was in the same pose in both recordings.

    Parameters
    ----------
    recordings : dict
        Two DataFrames by name, such as `{"radio off": quiet, "radio on": loud}`.
    columns : str or list of str, optional
        The columns to use. The default is every sensor axis, calibrated if the table has calibrated
        readings.
    interval : float, optional
        The seconds between rows. By default, the `time` column is used (datetimes or seconds).

    Returns
    -------
    DataFrame
        A row for each `figure` of each `channel` that is in both recordings. The figures are
        `mean`, `sd` (the noise that remains after the fitted line and sine wave are removed),
        `slope` (per hour) and `amplitude`. There is a column for each recording, then `difference`
        (second minus first), its 95% interval (`low` and `high`), `p`, `significant` and `unit`.
        `significant` uses Holm's method, so if the recordings do not really differ, the chance that
        any row is marked as significant is only 1 in 20.

    Raises
    ------
    DataError
        If the number of recordings is not two, or if they have no channel in common. Also if a
        recording has no times, or fewer than 20 readings.

    Warns
    -----
    SuntechWarning
        If the probe seems to have moved in either recording.
    """
    if not isinstance(recordings, Mapping) or len(recordings) != 2:
        raise DataError('Give two named recordings, such as {"radio off": a, "radio on": b}.')
    names = ["difference", "low", "high", "p"]
    if taken := {*names, "significant", "unit"}.intersection(recordings):
        raise DataError(
            f"{taken.pop()!r} is a column of the result. Give the recording another name."
        )
    first, second = (
        dict(_series(table, columns, interval, "A comparison of recordings"))
        for table in recordings.values()
    )
    rows = {}
    for name in (name for name in first if name in second):
        trends = [fit_trend(*first[name]), fit_trend(*second[name])]
        real = [trend.wave.frequency.value for trend in trends if trend.wave.real]
        one, other = figures = [_figures(trend) for trend in trends]
        for own, trend, series in zip(figures, trends, (first, second), strict=True):
            if real and not trend.wave.real:  # measure at the other recording's frequency
                own["amplitude"] = fit_trend(*series[name], real[0]).wave.amplitude
        for figure in one:
            circular = figure == "mean" and name in CIRCULAR
            change, p = _difference(one[figure], other[figure], circular)
            p = np.nan if figure == "amplitude" and not real else p
            values = one[figure].value, other[figure].value
            rows[name, figure] = (*values, change.value, *change.interval(), p)
    if not rows:
        raise DataError("The two recordings have no sensor in common. Name the columns to compare.")
    for label, table in recordings.items():
        doubt_movement(table, "A comparison of recordings", f"In {label!r} the probe")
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
    """Return the second estimate minus the first, and the p-value from Welch's t-test."""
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
            f"taus must be in seconds, from {step:g} to {count // 2 * step:g} (half the recording)."
        )
    return np.unique(sizes.astype(np.intp))


def _allan(total: Floats, size: int, overlapping: bool) -> float:
    sums = total[size:] - total[:-size]
    changes = (sums[size:] - sums[:-size])[:: 1 if overlapping else size]
    if not changes.size:
        return np.nan
    return float(np.sqrt(np.einsum("i,i", changes, changes) / (2 * len(changes))) / size)
