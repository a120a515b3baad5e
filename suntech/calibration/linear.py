"""Linear least squares of one sensor against known poses, with outliers and held-out readings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from suntech.calibration.samples import Codes, Mask, cells
from suntech.calibration.terms import Basis, Design, sphere_points, temperature_scale
from suntech.columns import Floats

# A residual under this share of the vector (a quarter of a degree) is never an outlier.
_HARMLESS = np.radians(0.25)
_LEAVE_ONE_OUT, _FOLDS = 32, 16


@dataclass(frozen=True, eq=False)
class Solution:
    """`coefficients` map features to unit readings; `world` is the sensed direction (N, E, D)."""

    design: Design
    coefficients: Floats
    world: Floats
    misfit: float  # mean squared length of the residuals


@dataclass(frozen=True, eq=False)
class RigProblem:
    """`frames[i] @ world` is what row i should read. Rows of one pose share a `pose` number.

    `find_world` takes the misfit as a quadratic form in `world`, and the degrees of freedom.
    """

    features: Floats
    frames: Floats
    pose: Codes
    find_world: Callable[[Floats, int], Floats]

    def poses(self, rows: Mask) -> int:
        """How many different poses the rows hold."""
        return int(np.count_nonzero(np.bincount(self.pose[rows])))

    def solve(self, design: Design, rows: Mask) -> Solution:
        """The least-squares fit to those rows."""
        features, frames = self.features[rows], self.frames[rows]
        inverses = _inverses(features.T @ features, design)
        moments = (features.T @ frames.reshape(-1, 9)).reshape(-1, 3, 3)
        # Each frame is a rotation, so the targets' own sum of squares is the number of rows.
        explained = sum(moments[:, j].T @ inverses[j] @ moments[:, j] for j in range(3))
        form = np.eye(3) - explained / len(features)
        world = self.find_world(form, 3 * self.poses(rows) - int((~design.is_slope).sum()))
        coefficients = np.column_stack([inverses[j] @ moments[:, j] @ world for j in range(3)])
        return Solution(design, coefficients, world, max(float(world @ form @ world), 1e-13))

    def targets(self, world: Floats) -> Floats:
        """What each row should read."""
        return (self.frames.reshape(-1, 3) @ world).reshape(-1, 3)

    def outliers(self, design: Design, rows: Mask) -> Mask:
        """The rows that the others contradict."""
        parameters = int((~design.is_slope).sum()) // 3

        def misfits(kept: Mask) -> tuple[Floats, Floats]:
            solution = self.solve(design, kept)
            errors = self.features @ solution.coefficients - self.targets(solution.world)
            inverse = sum(_inverses(self.features[kept].T @ self.features[kept], design)) / 3
            leverage = np.einsum("ij,ij->i", self.features @ inverse, self.features)
            size = np.sqrt(np.einsum("ij,ij->i", errors, errors))
            spread = np.where(kept, np.maximum(1 - leverage, 1e-3), 1 + leverage)
            return size / np.sqrt(spread), size

        return peel(misfits, rows, lambda kept: self.poses(kept) - parameters)

    def held_out(self, solution: Solution, rows: Mask) -> Floats:
        """Each row's unit reading by a fit without its pose; NaN where the rest cannot tell."""
        fold = folds(self.pose, rows)
        features, targets = self.features, self.targets(solution.world)
        gram, moment = features[rows].T @ features[rows], features[rows].T @ targets[rows]
        readings = features @ solution.coefficients  # right as it is for rows not fitted
        whole = _inverses(gram, solution.design)
        for number in range(fold.max() + 1):
            out = np.flatnonzero(fold == number)
            part = features[out]
            own = part.T @ part
            rest = moment - part.T @ targets[out]
            for j, inverse in enumerate(_inverses(gram - own, solution.design)):
                alone = np.linalg.eigvals(whole[j] @ own).real.max() > 0.999
                readings[out, j] = np.nan if alone else part @ (inverse @ rest[:, j])
        return readings


def folds(pose: Codes, rows: Mask, most: int = _FOLDS) -> Codes:
    """Which fold holds each row out, -1 for none: one for each pose, or `most` of many poses."""
    _, dense = np.unique(pose[rows], return_inverse=True)
    count = dense.max() + 1
    fold = np.full(len(pose), -1, dtype=np.intp)
    # Shuffled, or a plan that repeats itself would put all of one kind of pose in one fold.
    order = np.random.default_rng(0).permutation(count)
    fold[rows] = order[dense] % (count if count <= _LEAVE_ONE_OUT else most)
    return fold


def peel(
    misfits: Callable[[Mask], tuple[Floats, Floats]],
    rows: Mask,
    spare: Callable[[Mask], float],
    lenience: float = 1.0,
) -> Mask:
    """Outliers among `rows`: set the worst aside in rounds, then take back all that agree.

    `misfits(kept)` fits the kept rows, and gives each row's standardised and plain misfit.
    `spare(kept)` is how many more poses they hold than the fit needs. `lenience` raises the bar.
    """
    kept = rows.copy()
    score, size = misfits(kept)
    for _ in range(12):
        bar = max(0.6 * score[kept].max(), 2.5 * lenience * float(np.median(score[kept])))
        rest = kept & ~((score > bar) & (size > _HARMLESS / 2))
        if rest.sum() == kept.sum() or rest.sum() < 0.7 * rows.sum() or spare(rest) < 4:
            break
        kept = rest
        score, size = misfits(kept)
    for _ in range(4):
        # Few poses give a poor measure of the noise, so the bar rises.
        bar = 4.0 * lenience * (1 + 3 / max(spare(kept), 1)) * float(np.median(score[kept]))
        back = rows & ~kept & ((score <= bar) | (size <= _HARMLESS))
        if not back.any():
            break
        kept = kept | back
        if kept.sum() < rows.sum():
            score, size = misfits(kept)
    return rows & ~kept


def noise_gain(directions: Floats, temperature: Floats) -> Callable[[Design], float]:
    """For these true unit readings: a design's worst error anywhere, per unit error in a pose.

    True readings are used because noise makes any raw data look as if it spanned the sphere.
    """
    middle, half = temperature_scale(temperature)
    ideal = Basis(np.zeros(3), 1.0, middle, half)
    # Repeats of a pose share its setting error, so together they count once.
    visit = cells(np.column_stack([directions, (temperature - middle) / 500]), 0.01)
    features = ideal.features(directions, temperature)
    gram = features.T @ (features / np.bincount(visit)[visit, None])
    points = np.tile(np.vstack([sphere_points(60), np.eye(3), -np.eye(3)]), (2, 1))
    anywhere = ideal.features(points, middle + half * np.repeat([-1.0, 1.0], len(points) // 2))

    def gain(design: Design) -> float:
        variances = [((anywhere @ part) * anywhere).sum(axis=1) for part in _inverses(gram, design)]
        return float(np.sqrt(np.abs(variances).max()))

    return gain


def _inverses(gram: Floats, design: Design) -> list[Floats]:
    """For each axis, the inverse of the Gram matrix within that axis's own columns."""
    inverses = []
    for j in range(3):
        mix = design.mix[:, design.axis == j]
        part = mix.T @ gram @ mix
        # A ridge at rounding level: what the data cannot tell comes out huge, not as an exception.
        ridge = np.diag(1e-14 * (np.diag(part) + abs(gram[0, 0])) + 1e-30)
        inverses.append(mix @ np.linalg.solve(part + ridge, mix.T))
    return inverses
