"""Faults of one sensor in a log of motion: a stuck axis, a reading at its limit, or an offset."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from suntech.columns import Floats
from suntech.diagnostics.health.data import steadying_offset
from suntech.diagnostics.recording import lengths
from suntech.motion.sampling import Rows, constant_runs, resample, resolution, span

# These values are a little under the smallest range that such a sensor usually has.
_SMALLEST_RANGE = {"accelerometer": (1.9, " g"), "gyro": (100.0, "°/s")}
_STUCK_SECONDS, _STUCK_ROWS, _DROPOUT_SECONDS = 2.0, 20, 0.1
_MOST_RUNS = 20  # runs of equal values to test on one axis. A coarse sensor has thousands.
_CLEAR_TURN, _BEYOND_BIAS = np.radians([2.0, 6.0])  # in one second
_OFFSET, _FIELD_CHANGE = 0.03, 0.12  # fractions of the reading's strength


def stuck_axes(
    time: Floats, sensors: dict[str, Floats], raw: dict[str, Floats]
) -> Iterator[tuple[str, str]]:
    """Find each sensor that is dead, frozen or at the limit of its range.

    Yield the name of the sensor and a message. Gyro rates must be in °/s.

    These faults show as repeated values. A calibration mixes the axes, which hides the repeats. So
    if `raw` has readings for a sensor, this function searches those raw readings.
    """
    for name, values in sensors.items():
        own, read = time, raw.get(name, values)
        if not (known := np.isfinite(values[:, 0])).all():
            own, values, read = time[known], values[known], read[known]
        stuck = {letter: own[a : b + 1] for a, b in _dropouts(own, read)[:1] for letter in "xyz"}
        spread = read[:: len(read) // 5000 + 1].std(axis=0) if name == "gyro" else np.zeros(3)
        for axis, (letter, column) in enumerate(zip("xyz", read.T, strict=True)):
            # A dead gyro axis may still give noise, far below the rates on the other two.
            if sum(spread > 10 * spread[axis]) == 2 and _misses_turn(
                name, own, axis, time, sensors
            ):
                stuck[letter] = own
            if not len(runs := constant_runs(column, 3)):
                continue
            seconds = own[runs[:, 1] - 1] - own[runs[:, 0]]
            long = (seconds >= _STUCK_SECONDS) & (np.diff(runs)[:, 0] >= _STUCK_ROWS)
            least, unit = _SMALLEST_RANGE.get(name, (np.inf, ""))
            at_limit = np.abs(values[runs[:, 0], axis]) >= least
            if at_limit.any():
                at_limit &= np.isin(column[runs[:, 0]], _limits(column))
            wrong = at_limit & ~long
            # A long run may also be a rest or a steady spin, so it needs more proof.
            for i in np.flatnonzero(long)[np.argsort(-seconds[long])][:_MOST_RUNS]:
                rows = slice(*runs[i])
                wrong[i] = _noise_stops(name, read, rows, axis) or _misses_turn(
                    name, own[rows], axis, time, sensors
                )
            if (at_limit := at_limit & wrong).any():
                first, last = runs[at_limit][[0, -1], [0, 1]]
                yield (
                    name,
                    f"The {name}'s {letter} axis was at its limit of "
                    f"{abs(values[first, axis]):.4g}{unit} for {seconds[at_limit].sum():.2g} s "
                    f"{span(own[first:last])}. Move the sensor more gently, or set a wider range.",
                )
            elif wrong.any():
                stuck[letter] = own[slice(*runs[np.argmax(seconds * wrong)])]
        if stuck:
            yield (
                name,
                f"The {name} does not change on {', '.join(stuck)} "
                f"{span(max(stuck.values(), key=len))}, although it should. Probably it is "
                "dead or frozen. Check the sensor and the log's columns.",
            )


def _dropouts(time: Floats, read: Floats) -> Rows:
    """Find the first and last row of each period in which all three axes freeze and then jump.

    A working sensor also repeats values if it comes to rest or is read slowly. So a period counts
    only if both of these are true:

    - The reading changes in every row just before and just after the period.
    - The reading jumps at the end of the period.
    """
    runs = constant_runs(steps := lengths(np.diff(read, axis=0)), 2)
    runs = runs[(steps[runs[:, 0]] == 0) & (np.diff(time[runs])[:, 0] > _DROPOUT_SECONDS)]
    near = steps.take(runs.repeat(4, axis=1) + np.r_[-5:-1, 1:5], mode="clip")
    return runs[near.all(axis=1) & (steps.take(runs[:, 1], mode="clip") > 3 * near.mean(axis=1))]


def _limits(column: Floats) -> list[float]:
    """Return an axis's lowest and highest readings, if they seem to be the limits of its range.

    If the sensor reached a limit, many readings have exactly that value. At a real, smooth peak,
    more readings are close to the extreme value than equal to it.
    """
    band = 8.5 * resolution(column)
    ends = (np.nanmin(column), np.nanmax(column))
    return [e for e in ends if 2 * (column == e).sum() > (np.abs(column - e) <= band).sum()]


def _noise_stops(name: str, read: Floats, rows: slice, axis: int) -> bool:
    """Return True if an axis is constant in `rows` although it should show noise.

    The axis should show noise if the other two axes are noisy in the same rows. It should also show
    noise if its own readings before and after those rows are noisy.
    """

    def noisy(values: Floats) -> bool:
        if len(values) < _STUCK_ROWS or np.mean(np.diff(values) != 0) < 0.9:
            return False
        bends = np.diff(values, 2)  # noise reverses these from row to row, and motion does not
        return bool(np.median(-bends[1:] * bends[:-1]) > 4 * resolution(values) ** 2 + 1e-20)

    if all(noisy(other) for other in np.delete(read[rows][:500], axis, axis=1).T):
        return True
    around = np.append(read[: rows.start, axis][-50:], read[rows.stop :, axis][:50])
    # Some gyros write exactly 0 whenever they are at rest.
    return (name != "gyro" or read[rows.start, axis] != 0) and noisy(around)


def _misses_turn(
    name: str, at: Floats, axis: int, time: Floats, sensors: dict[str, Floats]
) -> bool:
    """Return True if another sensor measured a turn that this axis did not measure.

    Only the period from the first to the last time in `at` is tested.
    """
    rows = slice(*np.searchsorted(time, at[[0, -1]]))
    time, rate = time[rows], np.radians(sensors["gyro"][rows])
    witness = "magnetometer" if "magnetometer" in sensors else "accelerometer"
    values = sensors[witness if name == "gyro" else name]
    way = resample(time, time, values[rows], np.inf)
    if not (size := np.median(np.nan_to_num(lengths(way)))) > 0:
        return False
    # A fixed direction changes by the integral of its cross product with the rate.
    way, marks = way / size, np.searchsorted(time, np.arange(time[0], time[-1]))
    middle = np.nan_to_num(way[1:] + way[:-1]) / 2
    path = np.cumsum(np.cross(middle, rate[1:]) * np.diff(time)[:, None], axis=0)
    told = np.diff(np.vstack([np.zeros(3), path])[marks], axis=0)
    limit = max(_CLEAR_TURN, 3 * resolution(values) / size)
    if name != "gyro":
        turns = told[:, axis]
        return len(turns) > 0 and max(np.ptp(turns), abs(turns.mean()) - _BEYOND_BIAS) > limit
    missed = np.diff(way[marks], axis=0) - told
    least = limit if witness == "magnetometer" else 5 * limit  # shaking also moves gravity
    clear = lengths(missed) > np.maximum(least, 0.2 * lengths(told))
    # A turn about this axis does not change the direction's part along the axis.
    return clear.sum() >= 2 and (missed[clear, axis] ** 2).sum() < 0.1 * (missed[clear] ** 2).sum()


def changing_strength(time: Floats, sensors: dict[str, Floats]) -> Iterator[tuple[str, str]]:
    """Yield a sensor's name and a message if the strength of its reading is not constant."""
    for name in ("accelerometer", "magnetometer"):
        if name not in sensors or len(rows := np.flatnonzero(sensors[name][:, 0] < np.inf)) < 20:
            continue
        rows = rows[:: len(rows) // 20_000 + 1]
        values, own = sensors[name][rows], time[rows]
        offset = steadying_offset(values, None)[0]
        window = max(5, round(0.5 * len(own) / np.ptp(own)))  # evens out noise and knocks
        size, left = (uniform_filter1d(lengths(v), window) for v in (values, values - offset))
        share, scatter = np.array([np.linalg.norm(offset), left.std()]) / max(left.mean(), 1e-30)
        size /= (usual := np.median(size))
        changed = np.abs(size - 1) > _FIELD_CHANGE
        # Shaking or waves can look like an offset, but then the corrected strength is not 1 g.
        possible = name == "magnetometer" or (abs(left.mean() - 1) < 0.15 and scatter < 0.05)
        if possible and share > _OFFSET and size.std() > max(1.4 * scatter, _OFFSET / 8):
            yield (
                name,
                f"The strength of the {name}'s reading changes as the sensor turns. The change is "
                f"largest at {own[np.abs(size - 1).argmax()]:.1f} s. The {name} seems to have an "
                f"offset of {share:.0%} of that strength. Calibrate the {name}.",
            )
        elif name == "magnetometer" and changed.mean() * np.ptp(own) > 1 and changed.sum() > 3:
            yield (
                name,
                f"The strength of the {name}'s reading ranges from {size.min() * usual:.3g} to "
                f"{size.max() * usual:.3g} {span(own[changed])}. Calibrate the {name}, and keep "
                "it away from steel and magnets.",
            )
