"""Fit the rig's six alignment errors and the field dip, together with the sensor calibrations.

If those seven angles are fixed, the fit of each sensor is linear. So the Gauss-Newton search has
only seven unknowns. The search fits the sensors again at every step. As a result, the rig is never
blamed for an error that a sensor's calibration can explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from suntech.calibration.linear import RigProblem, summed, times
from suntech.calibration.rig.geometry import DIP, SQUARE, sensed
from suntech.calibration.samples import MAGNETOMETER, Mask
from suntech.calibration.scoring import f_score
from suntech.calibration.terms import Design
from suntech.calibration.uncertainty import RIG, SIZE, SLOTS
from suntech.columns import Floats

_PRIOR = 2.0  # degrees; this prior limits the angles that a plan cannot separate
_CLEAR = 3.0  # standard deviations, as for the north offset
_LEAST, _MOST = 0.003, 10.0  # degrees; a larger error means wrong poses, and not a crooked rig
_SPARE = 5  # measuring the angles needs this many spare degrees of freedom
_NOISE_FLOOR = 1e-7


@dataclass(frozen=True, eq=False)
class Part:
    """The input to `solve_rig` for one sensor: the calibration terms and the rows to fit."""

    sensor: str
    problem: RigProblem
    design: Design
    rows: Mask

    @property
    def freedom(self) -> int:
        """The degrees of freedom that remain after the sensor is fitted."""
        steady = int((~self.design.is_slope).sum())
        by_rows = 3 * int(self.rows.sum()) - len(self.design)
        return min(3 * self.problem.poses(self.rows) - steady, by_rows)


@dataclass(frozen=True, eq=False)
class RigSolution:
    """The fitted alignment errors of a calibration rig.

    - `values` holds the six alignment errors and then the field dip, in degrees.
    - `covariance` is for readings that are scaled to length 1. The `uncertainty` module describes
      the layout.
    - `noise` holds each sensor's noise, as a fraction of the reading's length.
    - `freedom` is the number of degrees of freedom after the fit, or 0 if there are too few poses.
    """

    values: Floats
    covariance: Floats
    noise: dict[str, float]
    freedom: float

    def contradicts(self, angles: Floats, which: Sequence[int] = SQUARE) -> bool:
        """Return True if the rig's measured alignment errors clearly differ from `angles`."""
        change = (self.values - angles)[list(which)]
        if not self.freedom or np.abs(change).max() < _LEAST:
            return False
        covariance = self.covariance[RIG, RIG][np.ix_(which, which)]
        told = max(len(which) - np.trace(covariance) / _PRIOR**2, 1.0)
        ratio = float(change @ np.linalg.solve(covariance, change)) / told
        sane = np.abs(self.values[SQUARE]).max() < _MOST
        return bool(sane and f_score(ratio, told, self.freedom) > _CLEAR)

    def with_dip(self, stated: float | None) -> Floats:
        """Return the fitted angles, adjusted so that the field dip equals `stated`.

        Return them unchanged if `stated` is None, or if the samples clearly disagree with it.
        """
        column = self.covariance[RIG, RIG][DIP]
        if stated is None or abs(stated - self.values[DIP]) > 3 * np.sqrt(column[DIP]):
            return self.values
        return self.values + column / column[DIP] * (stated - self.values[DIP])


def solve_rig(
    pose: Floats, parts: Sequence[Part], start: Floats, noise: dict[str, float] | None = None
) -> RigSolution:
    """Fit the rig's six alignment errors and the field dip, in degrees.

    An angle that the poses cannot measure stays near its value in `start`. If `noise` is not given,
    the noise is estimated from the samples.
    """
    freedom = max(sum(part.freedom for part in parts) - len(start), 0)
    freedom *= freedom >= _SPARE
    values = start
    for _ in range(8):
        fits = [_project(pose, part, values) for part in parts]
        step, used = np.zeros(7), np.zeros(len(parts))
        for _ in range(6):
            moved = np.r_[1.0, step * bool(freedom)]
            variances = [
                noise[part.sensor] ** 2
                if noise
                else max(moved @ between @ moved / max(part.freedom - own, 1), _NOISE_FLOOR**2)
                for part, (_, _, between), own in zip(parts, fits, used, strict=True)
            ]
            weighted = [fit[1] / variance for fit, variance in zip(fits, variances, strict=True)]
            normal = np.sum(weighted, axis=0)
            # Use eigenvalues, because rounding errors in a noise-free fit could outweigh the prior.
            sizes, axes = np.linalg.eigh(normal[1:, 1:])
            told = sizes > 1e-12 * sizes[-1]
            rig = axes / (sizes * told + _PRIOR**-2) @ axes.T
            pull = axes @ (told * (normal[0, 1:] @ axes))
            step = -rig @ (pull + (values - start) / _PRIOR**2)
            used = np.array([np.sum(rig * own[1:, 1:]) for own in weighted]) * bool(freedom)
        values = values + step
        if np.abs(step).max() < 0.02 or not freedom:
            break
    follows, covariance = np.zeros((SIZE, 7)), np.zeros((SIZE, SIZE))
    follows[RIG] = np.eye(7)
    for part, (slopes, _, _), variance in zip(parts, fits, variances, strict=True):
        slot = SLOTS[part.sensor]
        follows[slot] = slopes.reshape(-1, 7)
        covariance[slot, slot] = variance * part.problem.covariance(part.design, part.rows)
    found = {part.sensor: float(np.sqrt(v)) for part, v in zip(parts, variances, strict=True)}
    return RigSolution(values, covariance + follows @ rig @ follows.T, found, freedom)


def misfit(pose: Floats, parts: Sequence[Part], angles: Floats, noise: dict[str, float]) -> float:
    """Return chi-squared for a rig with these angles, after fitting the sensors and field dip."""
    total = np.sum([_project(pose, p, angles)[1] / noise[p.sensor] ** 2 for p in parts], axis=0)
    return float(total[0, 0] - total[0, -1] ** 2 / (total[-1, -1] + _PRIOR**-2))


def _project(pose: Floats, part: Part, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit one sensor for the rig angles in `values`, and find how the fit depends on them.

    There are eight linear fits. The first target is the true readings. The other seven targets are
    the derivatives of the true readings with respect to the rig's six alignment errors and the
    field dip.

    Return three values:

    - The derivatives of the sensor's coefficients.
    - An 8x8 matrix: the sums of products of the residuals of the eight fits.
    - The same matrix, but made from the mean residual of each pose. The caller estimates the noise
      from this matrix, because all repeats of a pose share one error in setting the rig.
    """
    rows = part.rows
    targets = sensed(pose, values, values[DIP] if part.sensor == MAGNETOMETER else None)[rows]
    features, codes = part.problem.features[rows], part.problem.pose[rows]
    root = np.sqrt(np.maximum(np.bincount(codes), 1))
    slopes, left, between = [], np.zeros((8, 8)), np.zeros((8, 8))
    for axis, inverse in enumerate(part.problem.inverses(part.design, rows)):
        coefficients = inverse @ summed(features, targets[:, axis])
        rest = targets[:, axis] - times(features, coefficients)
        means = np.column_stack([np.bincount(codes, column) / root for column in rest.T])
        left, between = left + summed(rest, rest), between + summed(means, means)
        slopes.append(coefficients[:, 1:])
    return np.stack(slopes, axis=1), left, between
