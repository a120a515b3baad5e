"""Heave (vertical motion) from acceleration, and the statistics of waves."""

import numpy as np
import pandas as pd
from scipy import fft, signal

from suntech.arguments import positive
from suntech.columns import Floats, has_values, vectors
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, warn
from suntech.motion import sampling
from suntech.motion.fusion import LINEAR_WORLD
from suntech.orientation.angles import wrap_360

_WINDOW = 200.0  # seconds
_LOWEST, _HIGHEST = 0.025, 0.58  # Hz
_FROZEN, _JUMP = 5.0, 5.0  # seconds without any change, and metres from the median
_HIGHEST_SEA = 25.0  # metres of Hm0: more than any that was ever measured


def heave(fused: pd.DataFrame, *, low_cut: float = 0.05) -> pd.DataFrame:
    """Find how far a sensor moves up, north and east, from its acceleration.

    Parameters
    ----------
    fused : pandas.DataFrame
        A log from `fuse`. It must last `4 / low_cut` seconds without a gap. A pause of up to a
        quarter of the motion's mean period, and at most 2 s, is interpolated with a warning.
    low_cut : float, default 0.05
        Motion below this frequency, in Hz, is removed. Motion above 1.5 times this frequency is
        kept in full: by default, periods of up to 13 s.

    Returns
    -------
    pandas.DataFrame
        A copy of `fused` with `up`, `north` (magnetic) and `east`, in metres from the mean
        position. They are NaN within `1 / low_cut` seconds of an end or a gap. Without a
        magnetometer, `north` and `east` are NaN.

    Raises
    ------
    DataError
        If the log is not from `fuse` or is too short, or if `low_cut` is not above 0 and under half
        the log's sampling rate.

    Warns
    -----
    SuntechWarning
        If the log has gaps or pauses, or if too few rows have an azimuth to work out `north` and
        `east`.
    """
    low_cut = positive(low_cut, "low_cut", "Hz")
    linear = vectors(fused, LINEAR_WORLD, "heave, which takes a log from fuse,")
    time, position = sampling.seconds(fused, "heave"), np.full_like(linear, np.nan)
    bridge = _longest_bridge(time, linear[:, 2])
    for axes in ([2], [0, 1]):
        if axes != [2] and np.isnan(linear[:, axes]).all():
            continue
        purpose = f"{'Heave' if axes == [2] else 'Horizontal motion'} down to {low_cut:g} Hz"
        try:
            parts = sampling.stretches(time, linear[:, axes], 4 / low_cut, purpose, bridge)
        except DataError as error:
            if axes == [2]:
                raise
            warn(error.message, " So north and east are NaN.")
            continue
        for rows in parts:
            even = sampling.even_times(time[rows])
            values = sampling.interpolate(even, time[rows], linear[rows][:, axes])
            moved = _integrate_twice(STANDARD_GRAVITY * values, even, low_cut)
            inner = np.flatnonzero(np.minimum(time - even[0], even[-1] - time) >= 1 / low_cut)
            position[inner[:, None], axes] = sampling.interpolate(time[inner], even, moved)
    return fused.assign(up=-position[:, 2], north=position[:, 0], east=position[:, 1])


def _longest_bridge(time: Floats, values: Floats) -> float:
    """Return the length in seconds of the longest pause that can be interpolated.

    It is a quarter of the motion's mean period, and at most 2 s.
    """
    slopes = np.diff(values) / np.diff(time)
    if not (np.abs(slopes) > 0).any():
        return 0.0
    return min(float(np.pi / 2 * np.nanstd(values) / np.sqrt(np.nanmean(slopes**2))), 2.0)


def _integrate_twice(acc: Floats, time: Floats, low_cut: float) -> Floats:
    step = np.ptp(time) / (len(time) - 1)
    if low_cut >= 0.5 / step:
        raise DataError(f"low_cut must be under half the rate of readings, {0.5 / step:.3g} Hz.")
    # An abrupt end would leak waves into the lowest frequencies, where the gain is greatest.
    fade = signal.windows.tukey(len(time), 2 / low_cut / np.ptp(time))
    size = fft.next_fast_len(2 * len(time), real=True)
    spectrum = fft.rfft((acc - np.average(acc, axis=0, weights=fade)).T * fade, size)
    frequency = fft.rfftfreq(size, step).clip(low_cut)
    taper = np.sin(np.pi / 2 * (2 * frequency / low_cut - 2).clip(0, 1)) ** 2
    return fft.irfft(spectrum * taper / -((2 * np.pi * frequency) ** 2), size).T[: len(time)]


def wave_spectrum(table: pd.DataFrame) -> pd.DataFrame:
    """Find the spectrum of waves, as the mean of Hann windows of 200 s that overlap by half.

    Parameters
    ----------
    table : pandas.DataFrame
        Needs `time` (seconds or dates) and `up` (metres), from `heave` or from a buoy. To find the
        direction of the waves, it also needs `north` and `east` (metres). The table must cover 200
        s without a gap, and half an hour is usual.

    Returns
    -------
    pandas.DataFrame
        A row for each `frequency` (the index) from 0.025 to 0.58 Hz, with `density` (m²/Hz),
        `direction` (where the waves come from, in degrees clockwise from the table's north) and
        `spread` (degrees). The last two are NaN without `north` and `east`.

    Raises
    ------
    DataError
        If a column is missing, the table is too short or has too few rows a second, or `up` never
        changes.

    Warns
    -----
    SuntechWarning
        For gaps, marker values, rows of zeros and frozen readings, which are treated as missing.
    """
    spectrum = _spectrum(*_records(table))
    spectrum.attrs["simulated"] = bool(table.attrs.get("simulated"))
    return spectrum


def wave_statistics(table: pd.DataFrame) -> pd.Series:
    """Find the height, period and direction of waves.

    Parameters
    ----------
    table : pandas.DataFrame
        Needs `time` (seconds or dates) and `up` (metres), from `heave` or from a buoy. To find the
        direction of the waves, it also needs `north` and `east` (metres). The table must cover 200
        s without a gap, and half an hour is usual.

    Returns
    -------
    pandas.Series
        - `hm0`: four times the rms of `up` from 0.025 to 0.58 Hz, in metres.
        - `h13`: the mean height of the highest third of the waves, in metres. A new wave starts
          each time that `up` rises through its mean.
        - `tz`, `tp`: the spectrum's mean zero-crossing period and its peak period, in seconds.
        - `direction`: where the waves at the peak come from, in degrees clockwise from the table's
          north. It is NaN without `north` and `east`.
        - `spread`: the spread of that direction, in degrees.

    Raises
    ------
    DataError
        If a column is missing, the table is too short or has too few rows a second, or `up` never
        changes. Also if `hm0` would be over 25 m, which means that the unit is not metres.

    Warns
    -----
    SuntechWarning
        For gaps, marker values, rows of zeros and frozen readings, which are treated as missing.
    """
    records, step = _records(table)
    spectrum = _spectrum(records, step)
    frequency, density = spectrum.index.to_numpy(), spectrum["density"].to_numpy()
    m0, m2 = (np.trapezoid(frequency**n * density, frequency) for n in (0, 2))
    if (hm0 := 4 * np.sqrt(m0)) > _HIGHEST_SEA:
        raise DataError(f"These waves would be {hm0:.0f} m high. Give the positions in metres.")
    heights = np.sort(np.concatenate([_heights(record[:, 0]) for record in records]))
    if (peak := density.argmax()) in (0, len(density) - 1):
        warn(
            "The spectrum is highest at its edge (its first or last frequency), so the peak may "
            "be drift or noise, not waves."
        )
    elif max(record[:, 0].var() for record in records) > 4 * m0:
        warn(
            "Most of the change in the “up” column is drift, tide or noise, so the wave height "
            "(h13) may be wrong. Remove the drift, tide or noise first."
        )
    found = {
        "hm0": hm0,
        "h13": heights[-(len(heights) // 3) :].mean() if len(heights) >= 3 else np.nan,
        "tz": np.sqrt(m0 / m2),
        "tp": 1 / frequency[peak],
    }
    return pd.Series(found | spectrum.iloc[peak][["direction", "spread"]].to_dict())


def _records(table: pd.DataFrame) -> tuple[list[Floats], float]:
    """Split the table at its gaps, and interpolate each part to even time steps.

    Returns an array of up, north and east for each part, and the time step in seconds.
    """
    purpose = f"A wave spectrum down to {_LOWEST} Hz"
    time = sampling.seconds(table, purpose)
    up, sway = np.hsplit(_positions(table, time, purpose), [1])
    bridge = max(_longest_bridge(time, up[:, 0]), sampling.longest_step(time))
    parts = sampling.stretches(time, up, _WINDOW, purpose, bridge)
    step = sampling.usual_step(time[np.concatenate(parts)])
    if step > 2:
        raise DataError(
            f"Readings {step:.3g} s apart are too slow for waves. Check that the column time is "
            "in seconds."
        )
    if step > 0.5 / _HIGHEST:
        warn(
            f"The readings are so far apart in time that the spectrum ends at {0.5 / step:.2f} Hz "
            f"instead of {_HIGHEST} Hz."
        )
    records = []
    for rows in parts:
        if np.ptp(up[rows]) == 0:
            raise DataError("Column up never changes, so it holds no waves. Check the sensor.")
        even = sampling.even_times(time[rows], step)
        height = sampling.interpolate(even, time[rows], up[rows])
        records.append(np.hstack([height, sampling.resample(even, time, sway, bridge)]))
    return records, step


def _positions(table: pd.DataFrame, time: Floats, purpose: str) -> Floats:
    """Return the columns up, north and east, with NaN in place of false readings.

    Those are marker values such as -9999, rows of zeros, large jumps and frozen readings.
    """
    names = ["up", "north", "east"]
    if not (has_values(table, ["north"]) or has_values(table, ["east"])):
        table = table.assign(north=np.nan, east=np.nan)
    values = sampling.measured(table, names, purpose)
    # In calm water a coarse sensor does repeat itself, and does read 0.
    zeros = ~values.any(axis=1)
    if np.count_nonzero(np.diff(values[~zeros, 0])) > 0.9 * np.sum(~zeros):
        zeros &= np.roll(zeros, 1) | np.roll(zeros, -1)
        sampling.discard(table, values, zeros, "Columns up, north and east are all 0")
    for name, column in zip(names, values.T, strict=True):
        if np.isnan(column).all():
            continue
        away = np.abs(column - np.nanmedian(column))
        wild = away > max(_JUMP, 20 * np.nanmedian(away))
        sampling.discard(table, column, wild, f"Column {name} jumps further than any wave")
        frozen = np.zeros(len(column), dtype=bool)
        for start, stop in sampling.constant_runs(column, 8):
            frozen[start:stop] = time[stop - 1] - time[start] >= _FROZEN
        steps = np.abs(np.diff(column[~frozen & np.isfinite(column)]))
        if len(steps) and np.median(steps) > 1.5 * sampling.resolution(column):
            sampling.discard(table, column, frozen, f"Column {name} is frozen")
        elif frozen.all() and name != "up":
            warn(f"Column {name} never changes, so the direction may be wrong. Check the sensor.")
    return values


def _spectrum(records: list[Floats], step: float) -> pd.DataFrame:
    size = min(round(_WINDOW / step), *map(len, records))
    window = signal.get_window("hann", size)
    cuts = np.array(
        [r[i : i + size] for r in records for i in range(0, len(r) - size + 1, size // 2)]
    )
    spectra = fft.rfft((cuts - cuts.mean(axis=1, keepdims=True)) * window[:, None], axis=1)
    frequency = fft.rfftfreq(size, step)
    band = (frequency > _LOWEST * 0.999) & (frequency < _HIGHEST * 1.001)
    density = 2 * step / (window**2).sum() * (np.abs(spectra[:, band, 0]) ** 2).mean(axis=0)
    # Direction comes from the windows that have north and east throughout.
    up, north, east = np.moveaxis(spectra[np.isfinite(cuts).all(axis=(1, 2))][:, band], 2, 0)
    power = [(np.abs(each) ** 2).sum(axis=0) for each in (up, north, east)]
    scale = np.sqrt(power[0] * (power[1] + power[2]))
    scale[scale == 0] = np.nan
    a1, b1 = ((up.conj() * each).imag.sum(axis=0) / scale for each in (north, east))
    columns = {
        "density": density,
        "direction": wrap_360(np.degrees(np.arctan2(b1, a1))),
        "spread": np.degrees(np.sqrt((2 - 2 * np.hypot(a1, b1)).clip(0))),
    }
    return pd.DataFrame(columns, pd.Index(frequency[band], name="frequency"))


def _heights(up: Floats) -> Floats:
    above = up >= up.mean()
    starts = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    return (np.maximum.reduceat(up, starts) - np.minimum.reduceat(up, starts))[:-1]
