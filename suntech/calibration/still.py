"""Find the parts of a continuous log in which the probe lay still, and average each one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.calibration.samples import Mask, prepare
from suntech.columns import RAW_ACC, RAW_MAG, Floats, clock, numbers, require
from suntech.errors import DataError, warn

__all__ = ["still_poses"]

_FEWEST = 5  # readings in a window
_QUIET = 10  # this percentile of the windows' scatter is taken as the sensor's noise
_NOISIEST = 0.02  # if the noise is over this fraction of the reading, the probe never rested
_TEMPERATURES = ("raw_temp", "acc_temp", "mag_temp", "ref_temp")


def still_poses(
    log: pd.DataFrame,
    *,
    window: float = 1.0,
    shortest: float = 1.0,
    tolerance: float = 2.0,
    rate: float | None = None,
) -> pd.DataFrame:
    """Turn a continuous log into samples for `fit_free`, one for each time the probe lay still.

    The sensors' noise is measured from the log, so the probe must be at rest for a tenth of the log
    or more. Parts in which the probe moves slowly are left out.

    Parameters
    ----------
    log : DataFrame
        Raw readings in any scale, in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both. It also needs `time`
        (datetimes or seconds), unless you give `rate`.
    window : float, default 1.0
        The scatter is measured over this many seconds around each reading.
    shortest : float, default 1.0
        The shortest time in seconds that the probe must be still to give a sample.
    tolerance : float, default 2.0
        The largest scatter that counts as still, as a multiple of the noise. Every sensor must be
        within it.
    rate : float, optional
        The readings per second, to use in place of `time`.

    Returns
    -------
    DataFrame
        A row for each still part, with the mean readings and temperatures, `start` and `end`
        (values from the `time` column, or seconds if you gave `rate`), and `count` (the number of
        readings).

    Raises
    ------
    DataError
        If the log is too short, the probe is never still, or the times are missing or out of order.

    Warns
    -----
    SuntechWarning
        If parts were left out because the probe moved slowly.
    """
    data = prepare(log, "The search for still poses")
    window, shortest = positive(window, "window", "s"), positive(shortest, "shortest", "s")
    tolerance = positive(tolerance, "tolerance", "multiples of the noise")
    if len(log) < 2 * _FEWEST:
        raise DataError(f"A log of {len(log)} readings is too short to cut into still poses.")
    seconds = _seconds(log, rate)
    step, usual = _interval(seconds)
    size = max(round(window / step), _FEWEST)
    sensors = [_Scatter.of(raw, size, tolerance) for raw in data.raw.values()]
    still = np.all([sensor.still for sensor in sensors], axis=0)
    # The probe may have been turned while nothing was logged.
    still &= np.diff(seconds, prepend=seconds[0]) <= max(window, 3 * usual)
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    long = [slice(a, b) for a, b in edges if (b - a) * step >= shortest * (1 - 1e-6) and b - a > 1]
    parts = [part for part in long if all(sensor.holds(part) for sensor in sensors)]
    if not parts:
        raise DataError(
            f"The probe is never still for {window + shortest:g} s in this log. Let it rest for "
            "longer in each pose. You can also pass smaller values for the arguments window and "
            "shortest, or a larger value for tolerance."
        )
    if crept := len(long) - len(parts):
        warn(
            f"{crept} of {len(long)} still parts were left out, because the probe moved slowly in "
            "them."
        )
    names = [name for name in (*RAW_ACC, *RAW_MAG, *_TEMPERATURES) if name in log.columns]
    readings = pd.DataFrame({name: numbers(log, name) for name in names})
    poses = pd.DataFrame([readings.iloc[part].mean() for part in parts])
    times = log["time"].to_numpy() if rate is None else seconds
    poses["start"] = times[[part.start for part in parts]]
    poses["end"] = times[[part.stop - 1 for part in parts]]
    poses["count"] = [part.stop - part.start for part in parts]
    poses.attrs["simulated"] = data.simulated
    return poses.rename_axis("pose")


@dataclass(frozen=True)
class _Scatter:
    """One sensor's readings in a log, and which of them were taken while the probe was at rest.

    `still` marks the readings at rest. `limit` is the largest scatter that counts as at rest.
    """

    raw: Floats
    still: Mask
    limit: float

    @classmethod
    def of(cls, raw: Floats, size: int, tolerance: float) -> "_Scatter":
        centred = pd.DataFrame(raw - np.nanmedian(raw, axis=0))
        variance = centred.rolling(size, center=True, min_periods=max(size * 4 // 5, _FEWEST)).var()
        scatter = np.sqrt(variance.to_numpy().sum(axis=1).clip(0))
        level = float(np.nanmedian(np.linalg.norm(raw, axis=1)))
        quiet = np.nanpercentile(scatter, _QUIET) if np.isfinite(scatter).any() else np.inf
        if quiet > _NOISIEST * level:
            return cls(raw, np.zeros(len(raw), dtype=bool), 0.0)
        # The quietest windows are quiet partly by chance, so use the median of all similar windows.
        noise = np.median(scatter[scatter <= 2 * quiet])
        limit = tolerance * max(float(noise), _flicker(raw, level))
        return cls(raw, scatter <= limit, limit)

    def holds(self, part: slice) -> bool:
        """Return True if the probe did not move during this whole part of the log.

        The scatter of the readings in the part must be at most 1.5 times `limit`.
        """
        return bool(np.sqrt(np.nanvar(self.raw[part], axis=0).sum()) <= 1.5 * self.limit)


def _flicker(raw: Floats, level: float) -> float:
    """Return the scatter that comes only from the sensor's resolution.

    A sensor at rest shows this scatter if its reading alternates between two adjacent values.
    """
    steps = np.abs(np.diff(raw, axis=0))
    least = float(steps[steps > 0].min(initial=np.inf))
    return max(least / 2 if least < _NOISIEST * level else 0.0, 1e-6 * level)


def _seconds(log: pd.DataFrame, rate: float | None) -> Floats:
    if rate is not None:
        return np.arange(len(log)) / positive(rate, "rate", "readings per second")
    require(log, ["time"], "Unless you give rate (readings per second), the search for still poses")
    if (seconds := clock(log)) is None:
        seconds = np.full(len(log), np.nan)
    if (wrong := ~(np.diff(seconds) >= 0)).any():
        raise DataError(
            f"The log's time is missing or runs backwards at row {log.index[wrong.argmax() + 1]}. "
            "Sort the log by time, or pass the argument rate, in readings per second."
        )
    return seconds


def _interval(seconds: Floats) -> tuple[float, float]:
    """Return two intervals in seconds: between readings, and between distinct timestamps.

    Both are typical values. They differ if several readings share one timestamp, as in a file that
    records only whole seconds.
    """
    ticks, counts = np.unique(seconds, return_counts=True)
    if len(ticks) < 2:
        raise DataError(
            "Every row of the log has the same time. Pass the argument rate, in readings per "
            "second."
        )
    gaps = np.diff(ticks)
    usual = float(np.percentile(gaps, 90))
    unbroken = gaps <= 3 * usual
    return float(gaps[unbroken].sum() / counts[:-1][unbroken].sum()), usual
