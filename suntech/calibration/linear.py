"""Fit one sensor to known poses by linear least squares, and find its outliers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from suntech.calibration.samples import Codes, Mask, cells
from suntech.calibration.terms import Basis, Design, design, sphere_points, temperature_scale
from suntech.columns import Floats
from suntech.errors import FitError

# A residual below this fraction of the vector (a quarter of a degree) is never an outlier.
_HARMLESS = np.radians(0.25)
_LEAVE_ONE_OUT, _FOLDS = 32, 16
# BLAS uses threads for larger products, which made a fit five times slower on a busy computer.
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class Solution:
    """The least-squares fit of one sensor.

    `coefficients` turns the columns of `Basis.features` into readings of length 1. `world` is the
    direction of gravity or of the field, as north, east and down.
    """

    design: Design
    coefficients: Floats
    world: Floats
    misfit: float  # mean squared length of the residuals
    gain: float = 0.0  # the `noise_gain` of its terms, once they are chosen


@dataclass(frozen=True, eq=False)
class RigProblem:
    """The least-squares problem of one sensor on a rig.

    - `frames` holds a rotation matrix for each row. In row i, a perfect sensor reads `frames[i] @
      world`, where `world` is the direction of gravity or of the field.
    - `pose` holds a pose number for each row. Repeats of a pose have the same number.
    - `find_world(M, freedom)` is a function that returns `world`. M is the matrix for which `world
      @ M @ world` is the mean squared error. `freedom` is the number of degrees of freedom.
    """

    features: Floats
    frames: Floats
    pose: Codes
    find_world: Callable[[Floats, int], Floats]
    _summed: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)
    _inverted: dict[tuple[Design, bytes], list[Floats]] = field(default_factory=dict)
    _gains: dict[bytes, Callable[[Design], float]] = field(default_factory=dict)

    def poses(self, rows: Mask) -> int:
        """Count the different poses in these rows."""
        return int(np.count_nonzero(np.bincount(self.pose[rows])))

    def solve(self, design: Design, rows: Mask) -> Solution:
        """Fit the terms in `design` to these rows by least squares."""
        moments = self._sums(rows)[1]
        inverses = self.inverses(design, rows)
        # Each frame is a rotation, so the targets' own sum of squares is the number of rows.
        explained = sum(moments[:, j].T @ inverses[j] @ moments[:, j] for j in range(3))
        form = np.eye(3) - explained / rows.sum()
        world = self.find_world(form, 3 * self.poses(rows) - int((~design.is_slope).sum()))
        coefficients = np.column_stack([inverses[j] @ moments[:, j] @ world for j in range(3)])
        return Solution(design, coefficients, world, max(float(world @ form @ world), 1e-13))

    def inverses(self, design: Design, rows: Mask) -> list[Floats]:
        """Return the covariance of each axis's coefficients, per unit of noise variance."""
        if (key := (design, rows.tobytes())) not in self._inverted:
            self._inverted[key] = _inverses(self._sums(rows)[0], design)
        return self._inverted[key]

    def covariance(self, design: Design, rows: Mask) -> Floats:
        """Return the covariance of all 20 x 3 coefficients, per unit of noise variance."""
        pairs = zip(self.inverses(design, rows), np.eye(3), strict=True)
        return np.sum([np.kron(inverse, np.diag(axis)) for inverse, axis in pairs], axis=0)

    def noise_gain(self, rows: Mask, temperature: Floats) -> Callable[[Design], float]:
        """Return a function that gives the noise gain of a `Design` that is fitted to these rows.

        The noise gain is the calibration's largest error in any pose, divided by the error of one
        sample.
        """
        if (key := rows.tobytes()) not in self._gains:
            directions = self.targets(self.solve(design("simple"), rows).world)
            self._gains[key] = cache(_noise_gain(directions[rows], temperature[rows]))
        return self._gains[key]

    def targets(self, world: Floats) -> Floats:
        """Return the unit vector that a perfect sensor would read in each row."""
        return np.einsum("ijk,k->ij", self.frames, world)

    def outliers(self, design: Design, rows: Mask, suspect: Mask) -> Mask:
        """Return a mask of the outliers: the rows that disagree with the other rows.

        The mask `suspect` marks likely outliers. The first fit of the search leaves those rows out.
        """
        parameters = int((~design.is_slope).sum()) // 3

        def misfits(kept: Mask) -> tuple[Floats, Floats]:
            solution = self.solve(design, kept)
            errors = times(self.features, solution.coefficients) - self.targets(solution.world)
            inverse = np.mean(self.inverses(design, kept), axis=0)
            leverage = np.einsum("ij,ij->i", times(self.features, inverse), self.features)
            size = np.sqrt(np.einsum("ij,ij->i", errors, errors))
            return size / np.sqrt(spread(leverage, kept)), size

        if parameters + 5 <= self.poses(rows & ~suspect) <= _LEAVE_ONE_OUT:
            suspect = suspect | self._masked(design, rows & ~suspect)
        return find_outliers(misfits, rows, suspect, lambda kept: self.poses(kept) - parameters)

    def _masked(self, design: Design, rows: Mask) -> Mask:
        """Look for one wrongly set pose by leaving out each pose in turn.

        Return a mask of that pose's rows if the fit is far better without them. Otherwise the mask
        is all false.

        With few poses, the residuals alone cannot show a wrong pose. The wrong pose can pull the
        fitted field direction so far that this pose gets the smallest residual.
        """
        poses = [rows & (self.pose == pose) for pose in np.unique(self.pose[rows])]
        try:
            rests = [self.solve(design, rows & ~pose).misfit for pose in poses]
        except FitError:  # without one of these poses, the field dip cannot be found
            return np.zeros_like(rows)
        worst = int(np.argmin(rests))
        return poses[worst] & (3 * rests[worst] < self.solve(design, rows).misfit)

    def held_out(self, solution: Solution, rows: Mask) -> Floats:
        """Calibrate each reading with a fit that does not use that reading's pose.

        This is cross-validation. The returned readings are scaled to about length 1. A reading is
        NaN if the other poses are not enough to calibrate it.
        """
        fold = folds(self.pose, rows)
        features, targets = self.features, self.targets(solution.world)
        gram, moments = self._sums(rows)
        readings = times(features, solution.coefficients)  # already right for rows outside the fit
        whole = _inverses(gram, solution.design)
        for number in range(fold.max() + 1):
            out = np.flatnonzero(fold == number)
            part = features[out]
            own = summed(part, part)
            rest = moments @ solution.world - summed(part, targets[out])
            for j, inverse in enumerate(_inverses(gram - own, solution.design)):
                share = whole[j] @ own
                alone = np.trace(share) > 0.999 and np.linalg.eigvals(share).real.max() > 0.999
                readings[out, j] = np.nan if alone else part @ (inverse @ rest[:, j])
        return readings

    def _sums(self, rows: Mask) -> tuple[Floats, Floats]:
        """Return `features.T @ features` and `features.T @ frames`, which every fit needs."""
        if (key := rows.tobytes()) not in self._summed:
            features, frames = self.features[rows], self.frames[rows].reshape(-1, 9)
            moments = summed(features, frames).reshape(-1, 3, 3)
            self._summed[key] = summed(features, features), moments
        return self._summed[key]


def times(tall: Floats, small: Floats) -> Floats:
    """Return ``tall @ small``, worked out in blocks of rows to avoid BLAS threads."""
    return np.concatenate([tall[i : i + _BLOCK] @ small for i in range(0, len(tall), _BLOCK)])


def summed(first: Floats, second: Floats) -> Floats:
    """Return ``first.T @ second``, worked out in blocks of rows to avoid BLAS threads."""
    total = np.zeros((first.shape[1], second.shape[1]))
    for i in range(0, len(first), _BLOCK):
        # The copy stops numpy from using its symmetric routine, which always uses threads.
        total += first[i : i + _BLOCK].T @ second[i : i + _BLOCK].copy()
    return total


def spread(leverage: Floats, fitted: Mask) -> Floats:
    """Return each residual's variance as a multiple of the noise variance.

    The multiple has an upper limit. Without that limit, a reading far from all the others would get
    such a large variance that it would not look like an outlier.
    """
    return np.where(fitted, np.maximum(1 - leverage, 0.02), 1 + np.minimum(leverage, 20))


def folds(pose: Codes, rows: Mask, most: int = _FOLDS) -> Codes:
    """Split the rows into folds (sets that are left out in turn) for cross-validation.

    Return each row's fold number, or -1 if the row is not in `rows`. With up to 32 poses, each pose
    has its own fold. With more poses, the argument `most` sets the number of folds.
    """
    _, dense = np.unique(pose[rows], return_inverse=True)
    count = dense.max() + 1
    fold = np.full(len(pose), -1, dtype=np.intp)
    # Shuffled, or a plan that repeats itself would put all of one kind of pose in one fold.
    order = np.random.default_rng(0).permutation(count)
    fold[rows] = order[dense] % (count if count <= _LEAVE_ONE_OUT else most)
    return fold


def find_outliers(
    misfits: Callable[[Mask], tuple[Floats, Floats]],
    rows: Mask,
    suspect: Mask,
    spare: Callable[[Mask], float],
    lenience: float = 1.0,
) -> Mask:
    """Return a mask of the outliers among `rows`.

    The search removes the worst rows in several rounds. Then it puts back each removed row that
    agrees with the fit.

    - `misfits(kept)` is a function that fits the rows in the mask `kept`. It returns two arrays:
      each row's error divided by its expected size, and each row's plain error.
    - `spare(kept)` is a function that returns the number of poses minus the number that the fit
      needs.
    - `lenience` multiplies the limit for an outlier. A larger value finds fewer outliers.
    """
    kept = rows & ~suspect
    score, size = misfits(kept)
    for _ in range(12):
        limit = max(0.6 * score[kept].max(), 2.5 * lenience * float(np.median(score[kept])))
        rest = kept & ~((score > limit) & (size > _HARMLESS / 2))
        if rest.sum() == kept.sum() or rest.sum() < 0.7 * rows.sum() or spare(rest) < 4:
            break
        kept = rest
        score, size = misfits(kept)
    for _ in range(4):
        # Few poses give a poor measure of the noise, so the limit rises.
        limit = 4.0 * lenience * (1 + 3 / max(spare(kept), 1)) * float(np.median(score[kept]))
        back = rows & ~kept & ((score <= limit) | (size <= _HARMLESS))
        if not back.any():
            break
        kept = kept | back
        if kept.sum() < rows.sum():
            score, size = misfits(kept)
    return rows & ~kept


def _noise_gain(directions: Floats, temperature: Floats) -> Callable[[Design], float]:
    """Return a function that says how much a fit to these directions magnifies sample noise.

    `RigProblem.noise_gain` uses this. `directions` must be the true directions of the samples, and
    not the raw readings. Noise in raw readings would make any set of poses seem to cover all
    directions.
    """
    middle, half = temperature_scale(temperature)
    ideal = Basis(np.zeros(3), 1.0, middle, half)
    # Repeats of a pose share its setting error, so together they count once.
    visit = cells(np.column_stack([directions, (temperature - middle) / 500]), 0.01)
    features = ideal.features(directions, temperature)
    gram = summed(features, features / np.bincount(visit)[visit, None])
    points = np.tile(np.vstack([sphere_points(60), np.eye(3), -np.eye(3)]), (2, 1))
    anywhere = ideal.features(points, middle + half * np.repeat([-1.0, 1.0], len(points) // 2))

    def gain(design: Design) -> float:
        variances = [((anywhere @ part) * anywhere).sum(axis=1) for part in _inverses(gram, design)]
        return float(np.sqrt(np.abs(variances).max()))

    return gain


def _inverses(gram: Floats, design: Design) -> list[Floats]:
    """Return the inverse of the Gram matrix for each axis, using only that axis's columns."""
    inverses = []
    for j in range(3):
        mix = design.mix[:, design.axis == j]
        part = mix.T @ gram @ mix
        # A tiny ridge gives an undetermined term a huge variance, in place of an exception.
        ridge = np.diag(1e-14 * (np.diag(part) + abs(gram[0, 0])) + 1e-30)
        inverses.append(mix @ np.linalg.solve(part + ridge, mix.T))
    return inverses
