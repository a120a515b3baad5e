"""Heave from acceleration, and the statistics of waves."""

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
_HIGHEST_SEA = 25.0  # metres of Hm0: more than any that was ever measured


def heave(fused: pd.DataFrame, *, low_cut: float = 0.05) -> pd.DataFrame:
    """Return a log from `fuse` with `up`, `north` and `east`: metres from the mean position.

    Motion below `low_cut` (Hz) is removed, and it is whole from 1.5 times that: by default, for
    periods up to 13 s. Within `1 / low_cut` seconds of an end or a gap the position cannot be
    told, and is NaN; a stretch must last four times that. North is magnetic. Without a
    magnetometer there is only `up`.
    """
    low_cut = positive(low_cut, "low_cut", "Hz")
    linear = vectors(fused, LINEAR_WORLD, "heave, which takes a log from fuse,")
    time, position = sampling.seconds(fused, "heave"), np.full_like(linear, np.nan)
    for axes in ([2], [0, 1]):
        if axes != [2] and np.isnan(linear[:, axes]).all():
            continue
        purpose = f"{'Heave' if axes == [2] else 'Sway'} down to {low_cut:g} Hz"
        for rows in sampling.stretches(time, linear[:, axes], 4 / low_cut, purpose):
            even = sampling.even_times(time[rows])
            values = sampling.interpolate(even, time[rows], linear[rows][:, axes])
            moved = _integrate_twice(STANDARD_GRAVITY * values, even, low_cut)
            inner = rows[np.minimum(time[rows] - even[0], even[-1] - time[rows]) >= 1 / low_cut]
            position[np.ix_(inner, axes)] = sampling.interpolate(time[inner], even, moved)
    return fused.assign(up=-position[:, 2], north=position[:, 0], east=position[:, 1])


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
    """`density` (m²/Hz), `direction` and `spread` (degrees), by frequency from 0.025 to 0.58 Hz.

    Takes what `wave_statistics` does, and averages Hann windows of 200 s that overlap by half.
    """
    spectrum = _spectrum(*_records(table))
    spectrum.attrs["simulated"] = bool(table.attrs.get("simulated"))
    return spectrum


def wave_statistics(table: pd.DataFrame) -> pd.Series:
    """The sea state, from `time`, `up` and, for a direction, `north` and `east`, in metres.

    - `hm0`: four times the rms height from 0.025 to 0.58 Hz, in metres.
    - `h13`: the mean of the highest third of the waves, cut at upward zero crossings.
    - `tz`, `tp`: the mean zero-crossing period and the peak period, both from the spectrum, in s.
    - `direction`: where the waves of the peak come from, in degrees clockwise from the table's
      north; and their `spread`. Both are NaN without `north` and `east`.

    It needs 200 s without a gap. Half an hour is usual.
    """
    records, step = _records(table)
    spectrum = _spectrum(records, step)
    frequency, density = spectrum.index.to_numpy(), spectrum["density"].to_numpy()
    m0, m2 = (np.trapezoid(frequency**n * density, frequency) for n in (0, 2))
    if (hm0 := 4 * np.sqrt(m0)) > _HIGHEST_SEA:
        raise DataError(
            f"These waves would be {hm0:.0f} m high. Give up, north and east in metres."
        )
    heights = np.sort(np.concatenate([_heights(record[:, 0]) for record in records]))
    if (peak := density.argmax()) in (0, len(density) - 1):
        warn("The spectrum is highest at its edge, so the peak may be drift or noise, not waves.")
    found = {
        "hm0": hm0,
        "h13": heights[-(len(heights) // 3) :].mean() if len(heights) >= 3 else np.nan,
        "tz": np.sqrt(m0 / m2),
        "tp": 1 / frequency[peak],
    }
    return pd.Series(found | spectrum.iloc[peak][["direction", "spread"]].to_dict())


def _records(table: pd.DataFrame) -> tuple[list[Floats], float]:
    """Up, north and east for each stretch, at one fixed step; and that step."""
    purpose = f"A wave spectrum down to {_LOWEST} Hz"
    time, up = sampling.seconds(table, purpose), vectors(table, ["up"], purpose)
    sway = np.full((len(table), 2), np.nan)
    if has_values(table, ["north"]) or has_values(table, ["east"]):
        sway = vectors(table, ["north", "east"], purpose)
    parts = sampling.stretches(time, up, _WINDOW, purpose)
    step = sampling.usual_step(time[np.concatenate(parts)])
    if step > 2:
        raise DataError(f"Readings {step:.3g} s apart cannot follow waves. Is time in seconds?")
    if step > 0.5 / _HIGHEST:
        warn(f"At this rate the spectrum ends at {0.5 / step:.2f} Hz, short of {_HIGHEST} Hz.")
    records = []
    for rows in parts:
        if np.ptp(up[rows]) == 0:
            raise DataError("Column up never changes, so it holds no waves. Check the sensor.")
        even = sampling.even_times(time[rows], step)
        records.append(np.hstack([sampling.resample(even, time, each) for each in (up, sway)]))
    return records, step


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
