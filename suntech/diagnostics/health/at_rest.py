"""The health checks that look within a pose: noise, interference, radio, drift and temperature."""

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
_SWEEP = 5.0  # degrees, from which a change may be the temperature's doing
# Any sensor wanders a little, and seconds of that must not be scaled up to hours.
_WANDER = {"acc": ACC_LIMIT, "mag": MAG_LIMIT}
_SHORTEST_DRIFT, _LONG_REST = 30.0, 600.0  # seconds
_SURE = 0.9999  # many axes and rests are tried, so each needs a high bar
_RECORD = "Record the probe at rest for 10 minutes or more, with times."


@dataclass(frozen=True)
class Figure:
    """One axis's figure in one check. `beyond` says that it is surely over the limit."""

    channel: str
    value: float
    limit: float
    beyond: bool
    detail: str = ""


def axis_series(data: HealthData, rows: Codes) -> Iterator[tuple[str, Floats]]:
    """Each axis's name, and its readings in those rows."""
    for sensor, values in data.values.items():
        for axis, name in enumerate(COLUMNS[sensor][0]):
            yield name, values[:, axis][rows]


def tones(data: HealthData) -> dict[str, Trend]:
    """Each axis's line and sinusoid over the longest stay; by row if there are no times."""
    if not data.stays:
        return {}
    rows = data.stays[0][:_TONE_ROWS]
    time = _times(data, rows)
    time = np.arange(len(rows), dtype=float) if time is None else time
    return {name: fit_trend(time, values) for name, values in axis_series(data, rows)}


def check_interference(data: HealthData, trends: dict[str, Trend]) -> Finding:
    """A steady tone on an axis."""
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
        "swings by {} rms",
        "A motor, pump or mains cable nearby, or the probe's own radio.",
        "Record again somewhere quiet. If the swing stays, compare with the radio off.",
    )


def noise_levels(data: HealthData, trends: dict[str, Trend]) -> tuple[dict[str, float], int]:
    """Each axis's scatter about a line through each short block at rest, and its freedom."""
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
        if name in trends and trends[name].wave.real:  # a tone is not noise
            levels[name] = min(levels[name], trends[name].noise.value)
    return levels, freedom


def check_noise(data: HealthData, levels: dict[str, float], freedom: int) -> Finding:
    """Scatter from one reading to the next, and glitches."""
    if freedom < 8:
        return not_checked("Record 20 or more readings in one pose.")
    chance, figures = 1 + 2.5 / np.sqrt(2 * freedom), []
    for name, sd in levels.items():
        limit = data.limit(name[:3], "noise")
        figures.append(Figure(name, sd, limit, sd > limit * chance))
    worst = max(figures, key=lambda each: each.value / each.limit)
    peers = [f.value for f in figures if f.channel[:3] == worst.channel[:3] and f is not worst]
    if worst.value > 2 * max(peers):
        cause = "That axis alone is noisy: a failing sensor, or a bad joint."
        step = "Record again in another pose. If the noise stays on that axis, repair the probe."
    else:
        source = "Vibration" if worst.channel[:3] == "acc" else "Currents or moving steel nearby"
        cause = f"{source}, a weak battery, or a sensor too noisy for surveys."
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
        finding=f"{lone} of {len(rest)} readings jump far out and straight back.",
        cause="Knocks, a loose contact, or a failing sensor.",
        next_step="Record again on firm ground. If the jumps stay, repair the probe.",
    )


def check_radio(data: HealthData, radio_off: pd.DataFrame | None) -> Finding:
    """A shift or added scatter that is absent with the radio off."""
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
        "The radio's current reaches the sensor, unless the probe moved between the recordings.",
        "Fit a fresh battery and repeat. If it stays, trust logged shots only, and report it.",
    )


def check_changes(data: HealthData) -> tuple[Finding, Finding]:
    """Slow change within a stay: the findings for drift in time, and for temperature."""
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
        "The sensor is warming up or failing, or the probe's support is creeping.",
        "Let it run for 15 minutes on firm ground and record again. If it still drifts, repair it.",
        per="/h",
    )
    thermal = _judge(
        data,
        sweeps,
        "changes by {}",
        "The calibration's temperature slopes are missing or wrong, or the sensor is not linear.",
        "Calibrate over this temperature range. The probe stores only a line, so a curve stays.",
    )
    if not (drift.failed or judged):
        drift = not_checked(_RECORD)
    if not (thermal.failed or (sweeps and swept >= MIN_TEMPERATURE_RANGE)):
        thermal = not_checked(
            f"Record one pose while the probe warms or cools by {MIN_TEMPERATURE_RANGE:g} degrees."
        )
    return drift, thermal


def _drift(name: str, time: Floats, values: Floats, limit: float) -> tuple[Figure, bool]:
    """The axis's drift per hour, and whether the stay was long enough to show one of `limit`."""
    _, slope, _ = fit_line(time, values)
    rate, margin = abs(slope.value) * HOUR, (slope.interval(_SURE)[1] - slope.value) * HOUR
    plain = abs(slope.value) * time[-1] > _WANDER[name[:3]] and rate > margin
    beyond = plain and rate - 2 * slope.error * HOUR > limit
    resolved = rate + 2.3 * slope.error * HOUR < limit or time[-1] >= 0.99 * _LONG_REST
    return Figure(name, rate, limit, beyond, f", over {time[-1] / 60:.3g} minutes"), resolved


def _follows(temp: Floats, time: Floats | None, values: Floats) -> tuple[float, bool]:
    """The change along a parabola in temperature, and whether time explains it no better."""
    stride = max(len(temp) // 20_000, 1)
    temp, values = temp[::stride] - temp.mean(), values[::stride]
    terms = np.vander(temp / np.abs(temp).max(), 3)
    curve = terms @ np.linalg.lstsq(terms, values, rcond=1e-3)[0]
    by_time = np.inf if time is None else fit_line(time[::stride], values)[2].std()
    return float(np.ptp(curve)), bool((values - curve).std() < 2 * by_time)


def _times(data: HealthData, rows: Codes) -> Floats | None:
    """Seconds from the first of the rows, if they run forwards."""
    if data.time is None:
        return None
    time = data.time[rows] - data.time[rows[0]]
    return time if time[-1] > 0 and (np.diff(time) >= 0).all() else None


def _judge(
    data: HealthData, figures: list[Figure], does: str, cause: str, step: str, per: str = ""
) -> Finding:
    """The finding for the worst figure. `does` has a place for its size."""
    if not figures:
        return not_checked(_RECORD)
    worst = max(figures, key=lambda each: (each.beyond, each.value / each.limit))
    sensor, units = worst.channel[:3], unit(worst.channel) + per
    found = Finding(
        result=PASS, where=worst.channel, value=worst.value, limit=worst.limit, unit=units
    )
    if not worst.beyond:
        doubt = not_checked("It may be over its limit. Record at rest for longer, to be sure.")
        return found if worst.value <= worst.limit else doubt
    names = sorted({each.channel for each in figures if each.beyond})
    others = ", ".join(name for name in names if name != worst.channel)
    text = (
        f"The {NAMES[sensor]}'s {worst.channel[-1]} axis "
        f"{does.format(f'{worst.value:.2g} {units}')}{worst.detail}. That is up to "
        f"{data.cost(sensor, worst.value)}{' an hour' * bool(per)}; the limit is "
        f"{worst.limit:g} {units}.{f' Also over it: {others}.' * bool(others)}"
    )
    return replace(
        found, result=FAIL, where=", ".join(names), finding=text, cause=cause, next_step=step
    )
