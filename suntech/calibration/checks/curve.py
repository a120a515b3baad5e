"""A sensor's drift that curves with temperature, where a probe stores only lines.

Left in the samples, a curve tilts the line towards wherever the probe lingered, and makes the poses
at the far end look mis-set. So it is taken out before a fit, which then gives the line of an even
sweep, and put back for the errors and the uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np

from suntech.calibration.linear import summed, times
from suntech.calibration.notes import FitNotes, slope_rows
from suntech.calibration.samples import Mask, Samples, far_off
from suntech.calibration.scoring import f_score
from suntech.calibration.terms import Basis, temperature_scale
from suntech.columns import Floats

_CLEAR = 4.0  # standard deviations
_SPARE = 10  # degrees of freedom that must be left to judge by
_WELL_TOLD = 0.2  # the largest standard error of any part, as a share of the whole curve
_SLIGHT, _LARGE = 0.005, 0.1  # degrees of the vector, at the ends of the range
_RMS = (4 / 45) ** 0.5  # of x² - 1/3, from -1 to 1


@dataclass(frozen=True, eq=False)
class Curve:
    """``(offset + gain * raw) * (x² - 1/3)``, with x from -1 to 1 over the temperature range.

    `removed` is that for each sample.
    """

    offset: Floats
    gain: Floats
    removed: Floats

    def effect(self, basis: Basis, coefficients: Floats) -> Floats:
        """Its rms over the range, as a change in a fit's coefficients."""
        change, matrix = np.zeros_like(coefficients), coefficients[1:4]
        change[0] = (self.offset + self.gain * basis.centre) / basis.scale @ matrix
        change[1:4] = self.gain[:, None] * matrix
        return _RMS * change


def straightened(
    samples: Samples, temperature_slopes: bool | None, notes: FitNotes
) -> tuple[Samples, dict[str, Curve]]:
    """The samples without any curve that they clearly show, and each sensor's curve."""
    raws, curves = dict(samples.raw), {}
    for sensor, raw in samples.raw.items():
        usable = samples.complete(sensor) & ~samples.excluded
        rows = slope_rows(samples, sensor, usable, temperature_slopes, FitNotes())
        if rows is None or not (found := _curve(raw, samples.temperature[sensor], rows)):
            continue
        curves[sensor], degrees = found
        raws[sensor] = raw - curves[sensor].removed
        notes.add(
            f"The {sensor}'s drift curves with temperature, and a probe stores only lines. That "
            f"leaves about {degrees:.2g}° of its vector at the ends of the range, which the "
            "uncertainty includes. A narrower range of temperature would leave less.",
            doubt=degrees > _LARGE,
        )
    return replace(samples, raw=raws), curves


def _curve(raw: Floats, temperature: Floats, rows: Mask) -> tuple[Curve, float] | None:
    """From the readings' magnitudes alone, which no rig or mis-set pose can change."""
    rows = rows & ~far_off(raw, rows)
    middle, half = temperature_scale(temperature[rows])
    heat = np.nan_to_num((temperature - middle) / half)
    low, high = np.percentile(raw[rows], [2, 98], axis=0)
    # Two set points cannot show a curve.
    if np.abs(heat[rows]).min() > 0.8 or not (high > low).all():
        return None
    centre, radius = (low + high) / 2, (high - low) / 2
    unit, x = (raw[rows] - centre) / radius, heat[rows, None]
    squares, crossed = unit**2, unit * np.roll(unit, 1, axis=1)
    ellipsoid = np.hstack([np.ones_like(x), unit, crossed, np.diff(squares)])
    bend = 2 * (x * x - 1 / 3)
    # Cubes and fourth powers keep a sensor's non-linearity from passing for a curve.
    steady = np.hstack([ellipsoid, x * ellipsoid, squares * unit, squares**2])
    terms = np.hstack([steady, bend * unit, bend * squares])
    length, kept = squares.sum(axis=1), np.ones(len(x), dtype=bool)
    for _ in range(4):
        fitted = kept
        if (spare := int(fitted.sum()) - terms.shape[1]) < _SPARE:
            return None
        own = terms[fitted]
        inverse = np.linalg.inv(summed(own, own) + 1e-9 * np.eye(len(own.T)))
        values = inverse @ (length[fitted] @ own)
        left = length - times(terms, values)
        kept = np.abs(left) <= 6 * np.median(np.abs(left))
        if np.array_equal(kept, fitted):
            break
    covariance = inverse[-6:, -6:] * max(left[fitted] @ left[fitted] / spare, 1e-14)
    found = values[-6:]
    size = float(np.sqrt(found[:3] @ found[:3] + found[3:] @ found[3:] / 3))
    clear = f_score(found @ np.linalg.solve(covariance, found) / 6, 6, spare) > _CLEAR
    degrees = float(np.degrees(size * 2 / 3))
    if not clear or degrees < _SLIGHT or covariance.diagonal().max() > (_WELL_TOLD * size) ** 2:
        return None
    offset, gain = found[:3] * radius - found[3:] * centre, found[3:]
    removed = (offset + gain * np.nan_to_num(raw, posinf=0, neginf=0)) * (heat**2 - 1 / 3)[:, None]
    return Curve(offset, gain, removed), degrees
