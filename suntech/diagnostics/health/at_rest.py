"""The health checks within one pose: noise, interference, radio, drift and temperature.

A stay is all the consecutive rows in which the probe kept one pose.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from suntech.calibration.notes import MIN_TEMPERATURE_RANGE
from suntech.calibration.samples import Codes
from suntech.columns import Floats
from suntech.diagnostics.at_rest import HOUR, compare_recordings
from suntech.diagnostics.health.data import HealthData
from suntech.diagnostics.health.findings import FAIL, PASS, Finding, not_checked
from suntech.diagnostics.recording import COLUMNS, NAMES, unit
from suntech.diagnostics.stillness import glitches
from suntech.diagnostics.temperature import temperature_unit
from suntech.diagnostics.trend import FEWEST, Trend, fit_line, fit_trend
from suntech.errors import Message, Remedy
from suntech.orientation.steadiness import ACC_LIMIT, MAG_LIMIT

_BLOCK = 10  # readings
_TONE_ROWS = 50_000
_SWEEP = 5.0  # degrees; over this range, temperature may be the cause of a change
# Every sensor wanders a little. A smaller change than this is not scaled up to a drift per hour.
_WANDER = {"acc": ACC_LIMIT, "mag": MAG_LIMIT}
_SHORTEST_DRIFT, _LONG_REST = 30.0, 600.0  # seconds
_SURE = 0.9999  # a high confidence level, because many axes and rests are tested
_RECORD = "Record the probe at rest for 10 minutes or more, with the time of each reading."


@dataclass(frozen=True)
class Figure:
    """The result of one check for one axis.

    `beyond` is true if the value is certainly over the limit.
    """

    channel: str
    value: float
    limit: float
    beyond: bool
    detail: str = ""


def axis_series(data: HealthData, rows: Codes) -> Iterator[tuple[str, Floats]]:
    """Yield each axis's name and its readings in these rows."""
    for sensor, values in data.values.items():
        for axis, name in enumerate(COLUMNS[sensor][0]):
            yield name, values[:, axis][rows]


def tones(data: HealthData) -> dict[str, Trend]:
    """Fit a line and a sine wave to each axis, over the longest period in one pose.

    If there are no times, the row number is used as the time.
    """
    if not data.stays:
        return {}
    rows = data.stays[0][:_TONE_ROWS]
    time = _times(data, rows)
    time = np.arange(len(rows), dtype=float) if time is None else time
    return {name: fit_trend(time, values) for name, values in axis_series(data, rows)}


def check_interference(data: HealthData, trends: dict[str, Trend]) -> Finding:
    """Check each axis for a steady oscillation."""
    if not trends or len(data.stays[0]) < 5 * FEWEST:
        return not_checked(_RECORD)
    per = "readings" if _times(data, data.stays[0][:_TONE_ROWS]) is None else "s"
    figures = []
    for name, trend in trends.items():
        rms = trend.wave.amplitude.value / np.sqrt(2) * trend.wave.real
        limit, period = data.limit(name[:3], "noise"), 1 / trend.wave.frequency.value
        figures.append(Figure(name, rms, limit, rms > limit, f", every {period:.3g} {per}"))
    return _judge(
        data,
        figures,
        "oscillates by {} rms",
        "A motor, pump or mains cable nearby, or the probe's own radio.",
        "Record again away from motors and cables. If the oscillation remains, compare with a "
        "recording that has the radio off.",
    )


def noise_levels(data: HealthData, trends: dict[str, Trend]) -> tuple[dict[str, float], int]:
    """Return the noise of each axis, and the degrees of freedom of those estimates.

    The readings at rest are cut into short blocks, and a line is fitted to each block. The noise is
    the scatter of the readings about those lines.
    """
    rows = np.flatnonzero(data.rest >= 0)
    rest = data.rest[rows]
    starts = np.flatnonzero((np.diff(rest, prepend=-1) != 0) | (np.arange(len(rows)) % _BLOCK == 0))
    sizes = np.diff(starts, append=len(rows))
    place = np.arange(len(rows)) - np.repeat(starts + (sizes - 1) / 2, sizes)
    moments = np.maximum(np.add.reduceat(place * place, starts), 0.5)
    freedom, levels = int(np.maximum(sizes - 2, 0).sum()), {}
    for name, values in axis_series(data, rows) if freedom else ():
        left = values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
        sloping = (np.add.reduceat(left * place, starts) ** 2 / moments).sum()
        levels[name] = float(np.sqrt(max(np.einsum("i,i", left, left) - sloping, 0) / freedom))
        if name in trends and trends[name].wave.real:  # an oscillation does not count as noise
            levels[name] = min(levels[name], trends[name].noise.value)
    return levels, freedom


def check_noise(data: HealthData, levels: dict[str, float], freedom: int) -> Finding:
    """Check the scatter from one reading to the next, and look for single spikes."""
    if freedom < 8:
        return not_checked("Record 20 or more readings in one pose.")
    chance, figures = 1 + 2.5 / np.sqrt(2 * freedom), []
    for name, sd in levels.items():
        limit = data.limit(name[:3], "noise")
        figures.append(Figure(name, sd, limit, sd > limit * chance))
    worst = max(figures, key=lambda each: each.value / each.limit)
    peers = [f.value for f in figures if f.channel[:3] == worst.channel[:3] and f is not worst]
    if worst.value > 2 * max(peers):
        cause = "That axis alone is noisy, which suggests a failing sensor or a bad solder joint."
        step = "Record again in another pose. If the noise stays on that axis, repair the probe."
    else:
        source = "Vibration" if worst.channel[:3] == "acc" else "Currents or moving steel nearby"
        cause = f"{source}, a weak battery, or a sensor that is too noisy for surveys."
        step = "Record again on firm ground, away from machines, with a fresh battery."
    found = _judge(data, figures, "scatters by {}", cause, step)
    rest = data.rest
    lone = int(np.any([glitches(v, rest) for v in data.values.values()], axis=0).sum())
    if found.failed or lone < max(3, len(rest) / 1000):
        return found
    return Finding(
        result=FAIL,
        value=lone,
        limit=max(3, len(rest) / 1000),
        unit="readings",
        finding=f"{lone} of {len(rest)} readings jump far from the readings before and after them.",
        cause="Knocks, a loose contact, or a failing sensor.",
        next_step="Record again on firm ground. If the jumps remain, repair the probe.",
    )


def check_radio(data: HealthData, radio_off: pd.DataFrame | None) -> Finding:
    """Check for a shift or extra scatter that appears only while the radio is on."""
    if radio_off is None or not data.stays:
        advice = ", a recording in the same pose with the radio off."
        return not_checked(Message(Remedy("radio_off"), advice))
    on = data.readings.iloc[data.stays[0]]
    table = compare_recordings({"off": radio_off, "on": on}, interval=1.0)
    figures = []
    for name, rows in table.groupby("channel", sort=False):
        rows = rows.droplevel("channel")
        added = (rows["on"] ** 2 - rows["off"] ** 2).clip(lower=0) * rows["significant"]
        shift = rows.at["mean", "difference"] * rows.at["mean", "significant"]
        rms = float(np.sqrt(shift**2 + added["sd"] + added["amplitude"] / 2))
        limit = data.limit(name[:3], "noise")
        figures.append(Figure(name, rms, limit, rms > limit))
    return _judge(
        data,
        figures,
        "is disturbed by {} rms while the radio is on",
        "The radio's current disturbs the sensor, or the probe moved between the two recordings.",
        "Put in a new battery and repeat the check. If the fault remains, report it, and trust "
        "only logged shots, not live readings.",
    )


def check_changes(data: HealthData) -> tuple[Finding, Finding]:
    """Check for slow change in one pose. Return the findings for drift and for temperature."""
    drifts, sweeps, judged, swept = [], [], False, 0.0
    for rows in data.stays:
        time = _times(data, rows)
        temp = None if data.temp is None else data.temp[rows]
        span = float(np.ptp(temp)) if temp is not None and np.isfinite(temp).all() else 0.0
        swept, tight = max(swept, span), []
        for name, values in axis_series(data, rows):
            if temp is not None and span >= _SWEEP:
                change, explained = _follows(temp, time, values)
                limit = data.limit(name[:3], "temperature")
                if explained:
                    scale = temperature_unit(data.readings).replace("raw", "raw degrees")
                    detail = f" from {temp.min():.0f} to {temp.max():.0f} {scale}"
                    sweeps.append(Figure(name, change, limit, change > limit, detail))
                    continue
            if time is not None and time[-1] >= _SHORTEST_DRIFT:
                figure, resolved = _drift(name, time, values, data.limit(name[:3], "drift"))
                drifts.append(figure)
                tight.append(resolved)
        judged |= bool(tight) and all(tight)
    drift = _judge(
        data,
        drifts,
        "drifts by {}",
        "The sensor is warming up or failing, or the probe's support is moving slowly.",
        "Leave the probe on for 15 minutes on firm ground, and record again. If it still drifts, "
        "repair it.",
        per="/h",
    )
    thermal = _judge(
        data,
        sweeps,
        "changes by {}",
        "The calibration's temperature slopes are missing or wrong, or the sensor is not linear.",
        "Calibrate over this temperature range. The probe stores only a straight-line correction "
        "for temperature, so any curved part of the drift will remain.",
    )
    if not (drift.failed or judged):
        drift = not_checked(_RECORD)
    if not (thermal.failed or (sweeps and swept >= MIN_TEMPERATURE_RANGE)):
        thermal = not_checked(
            f"Record one pose while the probe warms or cools by {MIN_TEMPERATURE_RANGE:g} degrees."
        )
    return drift, thermal


def _drift(name: str, time: Floats, values: Floats, limit: float) -> tuple[Figure, bool]:
    """Measure the drift of one axis.

    Return two values:

    - A `Figure` with the drift per hour.
    - True if the recording is long enough to judge the drift. Ten minutes are always enough. A
      shorter recording is enough if the drift is clearly under `limit`.
    """
    _, slope, _ = fit_line(time, values)
    rate, margin = abs(slope.value) * HOUR, (slope.interval(_SURE)[1] - slope.value) * HOUR
    plain = abs(slope.value) * time[-1] > _WANDER[name[:3]] and rate > margin
    beyond = plain and rate - 2 * slope.error * HOUR > limit
    resolved = rate + 2.3 * slope.error * HOUR < limit or time[-1] >= 0.99 * _LONG_REST
    return Figure(name, rate, limit, beyond, f", over {time[-1] / 60:.3g} minutes"), resolved


def _follows(temp: Floats, time: Floats | None, values: Floats) -> tuple[float, bool]:
    """Test whether a change in temperature explains the change in `values`.

    This fits a parabola to the values against temperature, and returns two results:

    - The size of the change: the highest value of the parabola minus the lowest.
    - True if temperature seems to be the cause. This is False if a straight line against time fits
      the values much better than the parabola does.
    """
    stride = max(len(temp) // 20_000, 1)
    temp, values = temp[::stride] - temp.mean(), values[::stride]
    terms = np.vander(temp / np.abs(temp).max(), 3)
    curve = terms @ np.linalg.lstsq(terms, values, rcond=1e-3)[0]
    by_time = np.inf if time is None else fit_line(time[::stride], values)[2].std()
    return float(np.ptp(curve)), bool((values - curve).std() < 2 * by_time)


def _times(data: HealthData, rows: Codes) -> Floats | None:
    """Return the seconds since the first of these rows, or None if the times do not increase."""
    if data.time is None:
        return None
    time = data.time[rows] - data.time[rows[0]]
    return time if time[-1] > 0 and (np.diff(time) >= 0).all() else None


def _judge(
    data: HealthData, figures: list[Figure], does: str, cause: str, step: str, per: str = ""
) -> Finding:
    """Turn the results of one check on several axes into one `Finding`, for the worst axis.

    The argument `does` is a template that describes the fault, such as "drifts by {}". The measured
    value replaces the {}.
    """
    if not figures:
        return not_checked(_RECORD)
    worst = max(figures, key=lambda each: (each.beyond, each.value / each.limit))
    sensor, units = worst.channel[:3], unit(worst.channel) + per
    found = Finding(
        result=PASS, where=worst.channel, value=worst.value, limit=worst.limit, unit=units
    )
    if not worst.beyond:
        doubt = not_checked(
            "The result may be over its limit. Record at rest for longer, to be sure."
        )
        return found if worst.value <= worst.limit else doubt
    names = sorted({each.channel for each in figures if each.beyond})
    others = ", ".join(name for name in names if name != worst.channel)
    text = (
        f"The {NAMES[sensor]}'s {worst.channel[-1]} axis "
        f"{does.format(f'{worst.value:.2g} {units}')}{worst.detail} "
        f"(limit {worst.limit:g} {units}). That can cause an error of up to "
        f"{data.cost(sensor, worst.value)}{' an hour' * bool(per)}."
        f"{f' Also over the limit: {others}.' * bool(others)}"
    )
    return replace(found, where=", ".join(names)).as_fault(text, cause, step)
