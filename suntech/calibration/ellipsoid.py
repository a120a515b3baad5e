"""Work out a first guess of each sensor's calibration, for a fit without known poses.

The guess is an ellipsoid through the readings, and a rotation of the sensor's axes.
"""

from itertools import permutations, product

import numpy as np

from suntech.calibration.checks.plausibility import nearest_orthogonal
from suntech.calibration.notes import SPREAD_OUT
from suntech.calibration.samples import Codes, far_off, group_means
from suntech.columns import Floats
from suntech.errors import FitError

# Li and Griffiths' constraint 4J - I² = 1 on (xx, yy, zz, yz, xz, xy) admits only ellipsoids.
_CONSTRAINT = np.block([[1 - 2 * np.eye(3), np.zeros((3, 3))], [np.zeros((3, 3)), -4 * np.eye(3)]])


def fit_ellipsoid(raw: Floats, sensor: str, *, sphere: bool = False) -> tuple[Floats, Floats]:
    """Fit an ellipsoid to the raw readings. Return its centre `a` and a symmetric matrix `B`.

    The vectors ``B @ (raw - a)`` have a length of about 1.
    """
    mean = raw.mean(axis=0)
    spread = np.linalg.svd(raw - mean, compute_uv=False) / np.sqrt(len(raw))
    if not spread[2] > 0.03 * spread[0] or spread[0] <= 1e-12 * np.abs(mean).max():
        raise FitError(
            f"The {sensor}'s readings lie in or near one plane, so they cannot determine a "
            f"calibration. {SPREAD_OUT} If you already did that, check whether one axis of the "
            "sensor has stopped working."
        )
    points = (raw - mean) / spread[0]
    x, y, z = points.T
    squares = np.column_stack([x * x, y * y, z * z, 2 * y * z, 2 * x * z, 2 * x * y])
    lower = np.column_stack([2 * points, np.ones(len(raw))])
    follow = np.linalg.lstsq(lower, squares, rcond=None)[0]
    rest = squares - lower @ follow
    candidates = [np.array([1.0, 1, 1, 0, 0, 0])]
    if not sphere:
        scatter = rest.T @ rest
        vectors = np.linalg.eig(np.linalg.solve(_CONSTRAINT, scatter))[1].real.T
        # The constraint excludes ellipsoids over twice as long as wide, so try the plain fit too.
        candidates += [*vectors, np.linalg.eigh(scatter)[1][:, 0]]
    fits = []
    for vector in candidates:
        vector = vector * np.sign(vector[:3].sum())
        form, tail = vector[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]], -follow @ vector
        values, axes = np.linalg.eigh(form)
        if values[0] > 0.02 * values[2]:
            centre = -np.linalg.solve(form, tail[:3])
            matrix = (axes * np.sqrt(values / (centre @ form @ centre - tail[3]))) @ axes.T
            misfit = np.std(np.linalg.norm((points - centre) @ matrix, axis=1))
            fits.append((misfit, mean + centre * spread[0], matrix / spread[0]))
    _, centre, matrix = min(fits, key=lambda fit: fit[0])
    return centre, matrix


def trimmed_ellipsoid(raw: Floats, sensor: str, *, sphere: bool) -> tuple[Floats, Floats]:
    """Fit an ellipsoid as `fit_ellipsoid` does, but ignore a few readings that are far off."""
    kept = ~far_off(raw, np.ones(len(raw), dtype=bool))
    for ball in (True, sphere):
        centre, matrix = fit_ellipsoid(raw[kept], sensor, sphere=ball)
        miss = np.abs(np.linalg.norm((raw - centre) @ matrix, axis=1) - 1)
        if (close := miss <= max(5 * np.median(miss), 0.05)).sum() >= 14:
            kept = close
    return fit_ellipsoid(raw[kept], sensor, sphere=sphere)


def match_axes(down: Floats, field: Floats) -> Floats:
    """Return the orthogonal matrix that aligns the magnetometer with the accelerometer.

    After the matrix is applied to `field`, the angle between `field` and `down` is as constant as
    possible. The negative of the matrix fits equally well. Of the two, this returns the one that
    changes the axes less.
    """
    products = (down[:, :, None] * field[:, None, :]).reshape(-1, 9)
    centred = products - products.mean(axis=0)
    candidates = [nearest_orthogonal(np.linalg.eigh(centred.T @ centred)[1][:, 0].reshape(3, 3))]
    for order, signs in product(permutations(range(3)), product((1.0, -1.0), repeat=2)):
        candidates.append(np.eye(3)[list(order)] * (1.0, *signs))
    dips = products @ np.reshape(candidates, (-1, 9)).T
    spreads = np.abs(dips - np.median(dips, axis=0)).mean(axis=0)
    spreads[1] /= 2  # keep the axes unchanged, unless another order is clearly better
    best = candidates[int(spreads.argmin())]
    return best if np.trace(best) + 0.25 * np.linalg.det(best) >= 0 else -best


def turn_axis(vectors: Floats, turn: Codes) -> tuple[Floats, float]:
    """Find the axis about which the vectors rotate.

    Rows with the same number in `turn` belong to one rotation. Return two values:

    - The axis, as a unit vector.
    - The spread of the vectors around the axis, or 0 if they do not clearly lie in a plane.

    The spread is the sum of squared distances from the mean vector of each rotation. The distances
    are measured along the direction in the plane of rotation that gives the smallest sum.
    """
    centred = vectors - group_means(vectors, turn)[turn]
    values, axes = np.linalg.eigh(centred.T @ centred)
    return axes[:, 0], float(values[1]) if values[1] > 4 * values[0] else 0.0


def least_turn(start: Floats, end: Floats) -> Floats:
    """Return the smallest rotation that makes the unit vector `start` parallel to `end`.

    After the rotation, `start` points either along `end` or in the opposite direction.
    """
    start = start if start @ end >= 0 else -start
    skew = np.outer(end, start) - np.outer(start, end)
    return np.eye(3) + skew + skew @ skew / (1 + start @ end)
