"""Find and remove the non-linear (curved) part of a sensor's drift with temperature.

A probe can store only a straight line for this drift. A line that is fitted to a curved drift fits
best at the temperatures that have the most samples. Samples at other temperatures then look like
outliers.

So this module removes the curved part from the readings before a fit. The fit then finds the same
line as it would for evenly spaced temperatures. The reported errors and uncertainty still include
the curved part.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from suntech.calibration.findings import TWO_TEMPERATURES, UNSEEN_DRIFT
from suntech.calibration.linear import summed, times
from suntech.calibration.notes import FitNotes, slope_rows
from suntech.calibration.samples import Codes, Mask, Samples, cells, far_off, group_means
from suntech.calibration.scoring import f_score
from suntech.calibration.terms import Basis, temperature_scale
from suntech.columns import Floats

_CLEAR = 4.0  # standard deviations
_MOST_POSES = 1000
_SPARE = 10  # the test needs at least this many spare degrees of freedom
# A ridge penalty, with the weight of this many samples. Without it, a false curve that removes the
# whole reading at one temperature would fit the poses there perfectly.
_HELD = 0.003
_GAIN = 0.25  # if the poses cannot separate gain from offset, this favours the offset
_BETWEEN, _FEWEST_BETWEEN = 0.7, 3  # the middle part of the range, and the samples needed in it
# The error in the vector's direction at the ends of the range, in degrees.
_SLIGHT, _LARGE = 0.005, 0.1
_RMS = (4 / 45) ** 0.5  # of x² - 1/3, from -1 to 1


@dataclass(frozen=True, eq=False)
class Curve:
    """The curved part of a sensor's temperature drift: ``(offset + raw @ gain) * (x² - 1/3)``.

    x runs from -1 to 1 over the temperature range. `removed` holds the amount that was subtracted
    from each sample's raw reading.
    """

    offset: Floats
    gain: Floats
    removed: Floats

    def effect(self, basis: Basis, coefficients: Floats) -> Floats:
        """Express this curved temperature drift as a change in a fit's coefficients.

        The size of the change is the rms of the curved drift over the temperature range.
        """
        change, matrix = np.zeros_like(coefficients), coefficients[1:4]
        change[0] = (self.offset + basis.centre @ self.gain) / basis.scale @ matrix
        change[1:4] = self.gain @ matrix
        return _RMS * change


def straightened(
    samples: Samples, temperature_slopes: bool | None, notes: FitNotes
) -> tuple[Samples, dict[str, Curve]]:
    """Remove the non-linear part of the temperature drift, if the samples clearly show one.

    Return two values: the corrected samples, and a dict of the removed `Curve` by sensor.
    """
    raws, curves = dict(samples.raw), {}
    for sensor, raw in samples.raw.items():
        usable = samples.complete(sensor) & ~samples.excluded
        rows = slope_rows(samples, sensor, usable, temperature_slopes, FitNotes())
        temperature = samples.temperature[sensor]
        if rows is None or not (found := _curve(raw, temperature, samples.pose, rows)):
            continue
        curves[sensor], degrees = found
        raws[sensor] = raw - curves[sensor].removed
        notes.add(
            f"The {sensor}'s drift with temperature is curved, but a probe can store only a "
            "straight line. At the ends of the temperature range, the measured direction is wrong "
            f"by about {degrees:.2g}°. The uncertainty includes this error. A narrower range would "
            "give a smaller error.",
            doubt=degrees > _LARGE,
        )
    return replace(samples, raw=raws), curves


def warn_if_untested(temperatures: Mapping[str, Floats], notes: FitNotes) -> None:
    """Warn if a sensor was fitted at only two temperatures.

    Two temperatures cannot show whether the drift between them is a straight line.
    """
    untested = {}
    for sensor, temperature in temperatures.items():
        middle, half = temperature_scale(temperature)
        if np.count_nonzero(np.abs(temperature - middle) < _BETWEEN * half) < _FEWEST_BETWEEN:
            untested[sensor] = f"{middle - half:.3g} and {middle + half:.3g}"
    if untested:
        notes.add(
            f"The fit of the {' and the '.join(untested)} uses only two temperatures (raw "
            f"{next(iter(untested.values()))}). The temperatures between them are untested, and "
            "the uncertainty is not valid there. One real instrument that was fitted at two "
            "temperatures 65 °C apart had an error of 0.86° between them. Repeat the poses at a "
            "third temperature, half way between.",
            code=TWO_TEMPERATURES,
        )
    elif temperatures:
        notes.add(
            "Over the temperature range, the true error can be about twice the uncertainty, "
            "because most pose plans cannot measure all of the temperature drift. To avoid this, "
            "capture all poses on a rig at five or more temperatures.",
            doubt=False,
            code=UNSEEN_DRIFT,
        )


def _curve(
    raw: Floats, temperature: Floats, pose: Floats, rows: Mask
) -> tuple[Curve, float] | None:
    """Fit the non-linear (curved) part of a sensor's drift with temperature.

    Return None if the drift has no curved part. Otherwise return two values:

    - The `Curve`.
    - The error that the curve causes at the ends of the temperature range, in degrees.
    """
    rows = rows & ~far_off(raw, rows)
    middle, half = temperature_scale(temperature[rows])
    heat = np.nan_to_num((temperature - middle) / half)
    number = np.where(np.isfinite(pose[:, 0] + pose[:, 1]), cells(pose % 360, 0.01) + 1, 0)
    # If there are very many poses, use a random selection. Always keep poses that were swept in
    # temperature.
    counts = np.bincount(number)
    drawn = np.random.default_rng(0).permutation(len(counts)) < _MOST_POSES
    rows = rows & (drawn | (counts > np.median(counts)))[number]
    # One row for each cell, so that a long sweep in one pose does not hide the other poses.
    once = np.unique(cells(raw[rows], 0.02 * np.ptp(raw[rows]) or 1.0), return_index=True)[1]
    low, high = np.percentile(raw[rows][once], [2, 98], axis=0)
    # Two temperatures cannot show a curve.
    if np.abs(heat[rows]).min() > 0.8 or not (high > low).all():
        return None
    centre, radius = (low + high) / 2, (high - low).max() / 2
    unit, x = (raw[rows] - centre) / radius, heat[rows, None]
    found = _from_repeats(unit, x, number[rows])
    if found is None and (found := _from_magnitudes(unit, x)) is None:
        return None
    offset, gain = found[0], _GAIN * found[1:]
    degrees = float(np.degrees(np.sqrt(offset @ offset + (gain * gain).sum() / 3) * 2 / 3))
    offset = offset * radius - centre @ gain
    removed = (offset + np.nan_to_num(raw) @ gain) * (heat**2 - 1 / 3)[:, None]
    return (Curve(offset, gain, removed), degrees) if degrees >= _SLIGHT else None


def _from_repeats(unit: Floats, x: Floats, number: Codes) -> Floats | None:
    """Fit the curved temperature drift to poses that were repeated at several temperatures.

    Such poses show a drift in the direction of the reading, as well as in its length. `number`
    holds each row's pose number, which is 0 if the pose is not known.
    """
    # Readings at one pose and temperature share the same setting error, so they count as one.
    visit = cells(np.column_stack([number, 20 * x]), 1.0)
    table = group_means(np.column_stack([unit, x, number]), visit)
    number = np.rint(table[:, 4]).astype(np.intp)
    repeated = (np.bincount(number)[number] >= 3) & (number > 0)
    if not repeated.any():
        return None
    unit, x, number = table[repeated, :3], table[repeated, 3:4], number[repeated]
    place = np.hstack([np.ones_like(x), _GAIN * group_means(unit, number)[number]])
    return _clear_curve(x * place, (x * x - 1 / 3) * place, unit, number)


def _from_magnitudes(unit: Floats, x: Floats) -> Floats | None:
    """Estimate the non-linear temperature drift from the vector lengths of the readings.

    The lengths are useful because they do not depend on the rig's errors or on a wrongly set pose.
    """
    squares, crossed = unit**2, unit * np.roll(unit, 1, axis=1)
    ellipsoid = np.hstack([unit, crossed, np.diff(squares)])
    # The cubes and fourth powers stop a sensor's non-linearity from being taken for a curve.
    steady = np.hstack([ellipsoid, x, x * ellipsoid, squares * unit, squares**2])
    bends = 2 * (x * x - 1 / 3) * np.hstack([unit, _GAIN * squares])
    length = squares.sum(axis=1, keepdims=True)
    found = _clear_curve(steady, bends, length, np.zeros(len(x), dtype=np.intp))
    return None if found is None else np.vstack([found[:3, 0], np.diag(found[3:, 0])])


def _clear_curve(steady: Floats, bends: Floats, target: Floats, pool: Codes) -> Floats | None:
    """Test whether curved terms fit `target` clearly better than straight-line terms alone.

    The columns of `steady` are the straight-line terms. The columns of `bends` are the curved
    terms. Rows with the same number in `pool` share one fitted mean.

    Return the coefficients of the curved terms, or None if the fit is not clearly better.
    """
    first, width = steady.shape[1], steady.shape[1] + bends.shape[1]
    table, kept = np.hstack([steady, bends, target]), np.ones(len(pool), dtype=bool)
    ridge = np.where(np.arange(width) < first, 1e-9, _HELD)
    for _ in range(4):
        fitted = kept
        centred = table[fitted]
        centred -= group_means(centred, pool[fitted])[pool[fitted]]
        sums = summed(centred, centred)
        inverse = np.linalg.inv(sums[:width, :width] + np.diag(ridge))
        values = inverse @ sums[:width, width:]
        left = np.linalg.norm(centred[:, width:] - times(centred[:, :width], values), axis=1)
        kept = fitted.copy()
        kept[fitted] = left <= 6 * np.median(left)
        if np.array_equal(kept, fitted):
            break
    told = target.shape[1] * (1 - ridge * inverse.diagonal())
    spare = target.shape[1] * (len(left) - len(np.unique(pool[fitted]))) - told.sum()
    if spare < _SPARE or (count := told[first:].sum()) < 0.5:
        return None
    found = values[first:]
    explained = np.sum(found * np.linalg.solve(inverse[first:, first:], found))
    ratio = explained / count / max(left @ left / spare, 1e-14)
    return found if f_score(ratio, count, spare) > _CLEAR else None
