"""Fit a line and a sine wave to one channel, with errors that allow for correlated noise.

Real sensors wander, so neighbouring readings are not independent, and the usual formulas give
intervals that are several times too narrow. Here the line's errors come from the means of ten parts
of the recording. The sine wave's errors come from the spectrum on each side of its frequency.
"""

from dataclasses import dataclass

import numpy as np

from suntech.columns import Floats
from suntech.diagnostics.recording import pace

FEWEST = 20  # readings
STRETCHES = 10
_FEWEST_CYCLES = 3  # a wave with fewer cycles looks the same as wander
_NEIGHBOURS = 16  # spectrum bins on each side
_FALSE_ALARM = 0.01
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error, and the degrees of freedom of that error."""

    value: float
    error: float
    freedom: float = STRETCHES - 2

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the confidence interval, by Student's t distribution."""
        from scipy.special import stdtrit

        half = float(stdtrit(self.freedom, 0.5 + level / 2)) * self.error
        return self.value - half, self.value + half


@dataclass(frozen=True)
class Wave:
    """The sine wave ``amplitude * sin(2 pi frequency t + phase)``.

    `real` is true if the wave is too strong to be noise.
    """

    amplitude: Estimate
    frequency: Estimate
    phase: float
    real: bool

    def at(self, time: Floats) -> Floats:
        """Return the wave's value at these times, in seconds."""
        return self.amplitude.value * np.sin(2 * np.pi * self.frequency.value * time + self.phase)


@dataclass(frozen=True)
class Trend:
    """The straight line and the sine wave that were fitted to one channel.

    `mean` is the line's value at the time `middle`, and `slope` is its change per second. `wave` is
    the sine wave, and `noise` is the standard deviation that remains after the fit.
    """

    mean: Estimate
    slope: Estimate
    noise: Estimate
    middle: float
    wave: Wave


def fit_line(x: Floats, values: Floats) -> tuple[Estimate, Estimate, Floats]:
    """Fit a line against `x`. Return the mean, slope and residuals. Rows must be in time order."""
    centred, mean = x - x.mean(), float(values.mean())
    moment = _dot(centred, centred) or np.inf
    slope = _dot(centred, values) / moment
    left = values - mean - slope * centred
    means = _stretch_means(left)
    power = len(x) / len(means) * _dot(means, means) / max(len(means) - 2, 1)
    # Ten means can agree by chance, so use at least half of the plain variance.
    power = max(power, 0.5 * _dot(left, left) / len(x), len(x) * (_ROUNDING * mean) ** 2)
    freedom = max(len(means) - 2, 1)
    errors = np.sqrt([power / len(x), power / moment])
    return Estimate(mean, errors[0], freedom), Estimate(slope, errors[1], freedom), left


def fit_trend(time: Floats, values: Floats, frequency: float | None = None) -> Trend:
    """Fit a line and a sine wave to finite `values` at increasing `time`, in seconds.

    If `frequency` is not given, the strongest one is found.
    """
    mean, slope, left = fit_line(time, values)
    wave = _find_wave(time, left, frequency)
    if wave.real:
        mean, slope, left = fit_line(time, values - wave.at(time))
    squares = _stretch_means(left * left)
    sd = float(np.sqrt(squares.mean()))
    error = float(squares.std(ddof=1)) / np.sqrt(len(squares)) / (2 * sd) if sd else 0.0
    return Trend(mean, slope, Estimate(sd, error, len(squares) - 1), float(time.mean()), wave)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))  # BLAS threads are slower on a busy computer


def _stretch_means(values: Floats) -> Floats:
    return np.array([part.mean() for part in np.array_split(values, min(STRETCHES, len(values)))])


class _Spectrum:
    """Power spectra of readings that are placed on an even time grid, with zeros in the gaps."""

    def __init__(self, time: Floats) -> None:
        from scipy.fft import next_fast_len

        step = max(pace(time)[0], float(np.ptp(time)) / (8 * len(time)))
        self._slots = np.rint((time - time[0]) / step).astype(np.intp)
        self._size = next_fast_len(int(self._slots[-1]) + 1, real=True)
        self.resolution = 1 / (self._size * step)

    def power(self, values: Floats, finer: int = 1) -> Floats:
        """Return the power spectrum, scaled so that white noise gives its variance in each bin."""
        from scipy.fft import rfft

        waves = rfft(np.bincount(self._slots, values), self._size * finer)
        return (waves.real**2 + waves.imag**2) / len(values)


def _find_wave(time: Floats, left: Floats, frequency: float | None) -> Wave:
    spectrum = _Spectrum(time)
    if frequency is not None:
        return _fit_wave(time, left, spectrum, frequency, sought=False)
    fine = spectrum.power(left, finer=2)
    power = fine[::2]
    if len(power) <= _FEWEST_CYCLES + 1 or not power.any():
        return Wave(Estimate(0.0, 0.0), Estimate(np.nan, np.nan), 0.0, False)

    def near(place: int) -> Wave:
        top = 2 * place - 1 + int(fine[2 * place - 1 : 2 * place + 2].argmax())
        top = min(top, len(fine) - 2)
        below, peak, above = np.sqrt(fine[top - 1 : top + 2])
        bend = below - 2 * peak + above
        shift = np.clip((below - above) / (2 * bend), -0.5, 0.5) if bend < 0 else 0.0
        return _fit_wave(time, left, spectrum, (top + shift) / 2 * spectrum.resolution, sought=True)

    sought = slice(_FEWEST_CYCLES, len(power) - 1)
    peaks = np.maximum(fine[0 : 2 * sought.stop : 2], fine[1 : 2 * sought.stop : 2])[sought]
    strongest = _FEWEST_CYCLES + int(peaks.argmax())
    wave = near(strongest + int(fine[2 * strongest + 2] > max(power[strongest], 0)))
    if not wave.real:
        # Slow wander can be stronger than a sharp peak at a higher frequency, so try that peak too.
        from scipy.ndimage import uniform_filter1d

        around = uniform_filter1d(power, 2 * _NEIGHBOURS + 1)[sought]
        sharpest = _FEWEST_CYCLES + int((peaks / np.maximum(around, 1e-300)).argmax())
        if abs(sharpest - strongest) > 1 and (tone := near(sharpest)).real:
            return tone
    return wave


def _fit_wave(
    time: Floats, left: Floats, spectrum: _Spectrum, frequency: float, *, sought: bool
) -> Wave:
    """Fit a sine wave at this frequency by least squares.

    `sought` is true if the frequency came from a search of the spectrum. One Gauss-Newton step then
    refines the frequency.
    """
    middle, count = float(time.mean()), len(time)
    centred = time - middle
    spread = np.sqrt(_dot(centred, centred) / count) or 1.0
    terms = np.empty((6 if sought else 4, count))
    terms[0], terms[1] = 1.0, centred / spread
    # Single precision is several times faster, and exact enough within one cycle.
    cycles = frequency * centred
    turn = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    terms[2], terms[3] = np.sin(turn), np.cos(turn)
    if sought:
        np.multiply(terms[2:4], terms[1], out=terms[4:])
    inverse = np.linalg.pinv(terms @ terms.T, rcond=1e-6, hermitian=True)
    found = inverse @ (terms @ left)
    sine, cosine = found[2:4]
    amplitude = float(np.hypot(sine, cosine))
    if sought and amplitude:
        step = (sine * found[5] - cosine * found[4]) / amplitude**2 / (2 * np.pi * spread)
        frequency += float(np.clip(step, -spectrum.resolution / 4, spectrum.resolution / 4))

    power = spectrum.power(left - found @ terms)
    place = int(np.clip(round(frequency / spectrum.resolution), 1, len(power) - 1))
    reach = int(np.clip(place - 1, 2, _NEIGHBOURS))
    beside = np.r_[power[max(place - reach, 1) : place], power[place + 1 : place + 1 + reach]]
    # The fit has taken about one bin's worth of noise out of the neighbours.
    bins = max(len(beside) - 1, 1)
    level = max(float(beside.sum()) / bins, (1e-7 * amplitude) ** 2, 1e-300)
    error = float(np.sqrt(level * (inverse[2, 2] + inverse[3, 3]) / 2))
    ratio = amplitude**2 / (2 * error**2) if error else 0.0
    # The best of many frequencies always looks strong, so the threshold rises with their number.
    chance = (1 + ratio / bins) ** -bins * (4 * len(power) if sought else 1)
    blur = error / amplitude / (2 * np.pi * spread) if sought and amplitude else 0.0
    return Wave(
        Estimate(amplitude, error, 2 * bins),
        Estimate(frequency, blur, 2 * bins),
        float((np.arctan2(cosine, sine) - 2 * np.pi * frequency * middle) % (2 * np.pi)),
        bool(chance < _FALSE_ALARM),
    )
