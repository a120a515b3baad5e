"""Set a calibration term to zero if the poses are too few or too alike to measure it.

A least-squares fit gives such a term a value that is mostly magnified noise. That value can be
larger than the sensor's own error. A term is set to zero if its standard error is about as large as
its likely size, unless the samples clearly show that it is needed.
"""

from collections.abc import Mapping

import numpy as np

from suntech.calibration.checks.plausibility import nearest_orthogonal
from suntech.calibration.notes import WORSE_THAN_NONE, FitNotes
from suntech.calibration.terms import Basis, sphere_points
from suntech.calibration.uncertainty import SIZE, SLOTS
from suntech.columns import Floats

# These sizes are fractions of the vector. At least this much noise is assumed, because a few poses
# can fit well by chance, and a sensor's non-linearity is magnified like noise.
LEAST_NOISE = 0.0015
_LEAST_SIZE, _HIGHER_SIZE, _HARD_IRON = 0.005, 0.01, 0.15
_POORLY = 0.7  # a term is poorly measured if its standard error is this fraction of its likely size
_CLEAR = 5.0  # standard errors; non-linearity can make an unmeasured term almost this large


def hold_unseen(
    sensors: Mapping[str, tuple[Basis, Floats]], covariance: Floats, notes: FitNotes
) -> tuple[dict[str, Floats], Floats]:
    """Set a calibration term to zero if the poses cannot measure that term.

    Return two values, both for readings that are scaled to length 1:

    - The new coefficients of each sensor.
    - The extra covariance that comes from not knowing those terms. The `uncertainty` module
      describes the layout.
    """
    terms, excess = np.zeros((SIZE, SIZE)), np.zeros(SIZE)
    for name, (basis, coefficients) in sensors.items():
        slot = SLOTS[name]
        terms[slot, slot], excess[slot] = _in_likely_sizes(basis, coefficients)
    variances, mixes = np.linalg.eigh(terms @ covariance @ terms.T)
    unseen = (variances > _POORLY**2) & ((excess @ mixes) ** 2 < _CLEAR**2 * variances)
    # Adjust the other coefficients so that the fit to the samples changes as little as possible.
    follow = covariance @ terms.T @ mixes[:, unseen] / variances[unseen]
    change = follow @ (excess @ mixes[:, unseen])
    if unseen.any():
        notes.add(
            "The poses cover too little of the sphere to measure some terms of the "
            f"{' and the '.join(sensors)}. Those terms were set to zero, and the uncertainty "
            "includes their likely size. ",
            WORSE_THAN_NONE,
            code="unseen-terms",
        )
    held = {name: own - change[SLOTS[name]].reshape(-1, 3) for name, (_, own) in sensors.items()}
    return held, follow @ follow.T


def _in_likely_sizes(basis: Basis, coefficients: Floats) -> tuple[Floats, Floats]:
    """Express a sensor's calibration terms as multiples of their typical size in a real sensor.

    Return two values, both in those multiples:

    - The matrix that converts the fit's coefficients to the terms.
    - The difference between each term and its value in a perfect sensor.
    """
    # The first four rows become the offset and matrix of the nearest line over the whole sphere.
    x = (sphere_points(60) - coefficients[0]) @ np.linalg.pinv(coefficients[1:4])
    raw, terms = basis.centre + basis.scale * x, np.eye(20)
    features = basis.features(raw, np.full(len(raw), np.nan))
    terms[:4] = np.linalg.pinv(np.column_stack([np.ones(len(raw)), raw / basis.scale])) @ features
    excess = terms @ coefficients
    turn = nearest_orthogonal(excess[1:4])
    turn = np.rint(turn) if np.abs(turn - np.rint(turn)).max() < 0.25 else turn
    excess[1:4] -= turn * np.median(np.diag(excess[1:4] @ turn.T))
    # Estimate the likely size of the unmeasured terms from the measured ones.
    sizes = np.full(20, _HIGHER_SIZE)
    sizes[1:4] = max(1.5 * np.median(np.abs(excess[1:4])), _LEAST_SIZE)
    offset = 1.5 * np.median(np.abs(excess[0]))
    sizes[0] = max(offset, sizes[1]) if offset < _HARD_IRON else np.inf
    return np.kron(terms / sizes[:, None], np.eye(3)), (excess / sizes[:, None]).ravel()
