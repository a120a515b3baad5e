"""Fit a model of the calibration rig, the magnetic field around it, and the probe's sensors.

When the operator remounts the probe in the rig, the sensor errors turn with the probe. A crooked
chuck and any nearby steel stay with the rig. So the fit can separate the probe's errors from the
rig's faults, and the probe does not need a calibration.

Angles are in radians. Magnetic fields are fractions of the mean field strength.
"""

from dataclasses import dataclass

import numpy as np

from suntech.calibration.samples import Codes, Mask
from suntech.columns import Floats

# For each unknown: its number of values, and a prior standard deviation that limits it if the poses
# do not. The faults' priors are much wider than any limit, so a fault that the poses cannot measure
# gets a large standard error.
_UNKNOWNS = {
    "skew": (2, 0.1),  # about the chuck's y and z
    "steel": (6, 0.02),  # x, y and z of the chuck; y and z of the pitch frame; x of the yoke
    "gradient": (5, 0.02),  # times the sensor's distance from the pivot
    # These two apply only if there is a gradient, so they stay at zero until one is found.
    "reach": (1, 1e-9),  # the change in that distance when the probe is end for end
    "bend": (7, 1e-9),  # the curvature of the field, which is large near steel
    "drift": (3, 0.02),  # the field's linear drift from the first sample to the last, rms
    "ends": (2, 0.01),  # the housing's two ends need not be in line
    "rig": (5, 0.03),  # the base's two tilts, the pitch axis's lean and zero, the roll axis's skew
    "eccentric": (6, 0.003),  # of the three encoders
    "north": (1, 1.0),
    "dip": (1, 1.0),
    "acc": (12, 1.0),
    "mag": (12, 1.0),
    "curves": (12, 0.01),  # each axis's square and cube
}
_X, _Y, _Z = range(3)
# Any gradient in free air is a sum of these five symmetric, traceless tensors of unit norm.
_GRADIENTS = np.array(
    [
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        np.diag([1, 0, -1]),
        np.diag([1, -2, 1]) / np.sqrt(3),
    ]
) / np.sqrt(2)
# Each sample has six misfits: tilt (two), heading, gravity, field strength and field dip. An error
# in setting the rig affects only the first three, so each kind is weighted by its own scatter.
_KINDS = np.array([0, 0, 1, 2, 3, 4])
_QUIETEST = 5e-5
_STEP, _MOST_STEPS = 1e-6, 25
_MISSET = np.radians(0.7)


@dataclass(frozen=True)
class Sweep:
    """The samples for a check of the calibration rig, as arrays.

    - `acc` and `mag` hold the readings, scaled to a length of about 1.
    - `pose` holds the rig's roll, pitch and azimuth.
    - `mounting` holds a number for each row, which says how the probe was mounted in the chuck.
    - `turn` holds the probe's approximate roll in the chuck, for each mounting.
    - `flipped` is true for each mounting in which the probe is reversed (end for end).
    """

    acc: Floats
    mag: Floats | None
    pose: Floats
    mounting: Codes
    turn: Floats
    flipped: Mask


@dataclass(frozen=True)
class Solution:
    """The result of fitting a model of the calibration rig, the field and the probe's sensors.

    - `values` and `covariance` hold the fitted parameters and their covariance, by name.
    - `misfits` holds six residuals for each sample. Two are for tilt. The others are for azimuth,
      gravity, field strength and field dip.
    - `scatter` holds the standard deviation of each of the six residuals.
    - `misset` marks the rows whose pose was set wrongly. The fit does not use the pose of those
      rows.
    """

    values: dict[str, Floats]
    covariance: dict[str, Floats]
    misfits: Floats
    scatter: Floats
    misset: Mask


def turned(axis: int, angle: Floats | float) -> Floats:
    """Return a 3x3 matrix for each angle: a right-handed rotation about the given axis.

    The result has the shape of `angle`, followed by (3, 3).
    """
    sine, cosine, i, j = np.sin(angle), np.cos(angle), (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., axis, axis] = 1.0
    matrix[..., i, i] = matrix[..., j, j] = cosine
    matrix[..., j, i], matrix[..., i, j] = sine, -sine
    return matrix


def solve(sweep: Sweep) -> Solution:
    """Fit a model of the calibration rig, the field and the probe's sensors to the samples.

    The fit ignores poses that seem to be set wrongly, up to a tenth of all poses.
    """
    misset = np.zeros(len(sweep.acc), dtype=bool)
    while True:
        found = _fit(sweep, misset, _UNKNOWNS)
        off = np.where(misset, 0.0, np.linalg.norm(found.misfits[:, :3], axis=1))
        if off.max() < max(_MISSET, 3 * float(np.median(off))) or misset.sum() >= len(off) // 10:
            break
        misset = misset | (off == off.max())
    gradient = float(np.linalg.norm(found.values["gradient"]))
    if gradient**2 < 9 * np.trace(found.covariance["gradient"]):
        return found
    return _fit(sweep, misset, _UNKNOWNS | {"reach": (1, 1.0), "bend": (7, gradient / 4)})


def _fit(sweep: Sweep, misset: Mask, unknowns: dict[str, tuple[int, float]]) -> Solution:
    """Fit the model of the rig once, by the Gauss-Newton method.

    Also estimate the standard deviation of the residuals.
    """
    unknowns = unknowns | {"turn": (len(sweep.turn), 1.0)}
    prior = np.concatenate([np.full(size, sd) for size, sd in unknowns.values()])
    ends = np.cumsum([size for size, _ in unknowns.values()])
    place = {n: slice(end - unknowns[n][0], end) for n, end in zip(unknowns, ends, strict=True)}
    # Rolling both sensors one way and every mounting the other way changes no reading. So fix the
    # roll of one mounting, or the fit can diverge.
    prior[place["turn"].start] = 1e-9
    start = np.zeros(len(prior))
    start[place["turn"]] = sweep.turn
    counts = np.ones((len(misset), 6))
    counts[misset, :3] = 0.0

    def misfits(trials: Floats) -> Floats:
        return _misfits(sweep, {name: trials[:, part] for name, part in place.items()})

    if sweep.mag is None:
        counts[:, [2, 4, 5]] = 0.0
    else:
        _, _, heading, _, _, dip = misfits(start[None])[0].T
        start[place["north"]] = -np.angle(np.exp(1j * heading).sum())
        start[place["dip"]] = np.median(dip)
    values, scatter = start.copy(), np.full(6, 0.003)
    for number in range(_MOST_STEPS):
        tried = misfits(values + _STEP * np.eye(len(prior) + 1, len(prior), -1))
        weights = counts / scatter
        slopes = ((tried[1:] - tried[0]) / _STEP * weights).reshape(len(prior), -1)
        covariance = np.linalg.inv(slopes @ slopes.T + np.diag(prior**-2.0))
        step = -covariance @ (slopes @ (tried[0] * weights).ravel() + (values - start) / prior**2)
        values += step
        left = tried[0] + np.tensordot(step, tried[1:] - tried[0], 1) / _STEP
        if number > 1:
            leverage = ((covariance @ slopes) * slopes).sum(axis=0).reshape(-1, 6)
            freedom = np.bincount(_KINDS, (counts - leverage).sum(axis=0))
            squares = np.bincount(_KINDS, (counts * left**2).sum(axis=0))
            # With no spare samples the misfits are zero, which must not be read as high precision.
            poor = 0.003**2 * np.exp(-freedom)
            fresh = np.sqrt((squares + poor) / np.maximum(freedom, 1.0))[_KINDS]
            before, scatter = scatter, np.maximum(fresh, _QUIETEST)
            if np.allclose(scatter, before, rtol=0.05) and (step**2 < covariance.diagonal()).all():
                break
    return Solution(
        {name: values[part] for name, part in place.items()},
        {name: covariance[part, part] for name, part in place.items()},
        misfits(values[None])[0],
        scatter,
        misset,
    )


def _misfits(sweep: Sweep, trial: dict[str, Floats]) -> Floats:
    """Return the residuals of each sample, for several sets of parameter values at once.

    Each array in `trial` has a row for each set. The result has shape (sets, samples, 6). The six
    residuals are tilt (two values), azimuth, gravity, field strength and field dip.
    """
    each = {name: values.T[..., None] for name, values in trial.items()}
    eccentric = each["eccentric"]
    roll, pitch, azimuth = (
        angle + eccentric[2 * i] * np.sin(angle) + eccentric[2 * i + 1] * np.cos(angle)
        for i, angle in enumerate(sweep.pose.T)
    )
    tilt_x, tilt_y, lean, pitch_zero, roll_skew = each["rig"]
    yoke = turned(_X, tilt_x) @ turned(_Y, tilt_y) @ turned(_Z, azimuth + each["north"][0])
    cradle = yoke @ turned(_X, lean) @ turned(_Y, pitch + pitch_zero)
    chuck = cradle @ turned(_Z, roll_skew) @ turned(_X, roll)
    flipped = sweep.flipped * 1.0
    mountings = (
        turned(_Y, each["skew"][0])
        @ turned(_Z, each["skew"][1])
        @ turned(_X, trial["turn"])
        @ turned(_Y, flipped * each["ends"][0])
        @ turned(_Z, flipped * (np.pi + each["ends"][1]))
    )
    probe = chuck @ mountings[:, sweep.mounting]

    misfits = np.zeros((*probe.shape[:2], 6))
    down = _times(probe, _corrected(sweep.acc, trial["acc"], trial["curves"][:, :6]))
    gravity = np.linalg.norm(down, axis=-1)
    down /= gravity[..., None]
    misfits[..., :2], misfits[..., 3] = down[..., :2], gravity - 1
    if sweep.mag is None:
        return misfits
    field = _times(probe, _corrected(sweep.mag, trial["mag"], trial["curves"][:, 6:]))
    steel = trial["steel"][:, None]
    field -= _times(chuck, steel[..., :3]) + _times(cradle[..., 1:], steel[..., 3:5])
    field -= yoke[..., 0] * steel[..., 5:]
    field -= trial["drift"][:, None] * np.sqrt(3) * np.linspace(-1, 1, len(sweep.acc))[:, None]
    reach = 1 + each["reach"][0] * flipped[sweep.mounting]
    gradient = np.tensordot(trial["gradient"], _GRADIENTS, 1)[:, None]
    place = probe[..., 0] * reach[..., None]
    field -= _times(gradient, place) + _times(_bends(place[0]), trial["bend"][:, None])
    east = np.cross(down, field)
    misfits[..., 2] = np.arctan2(-east[..., 0], east[..., 1])
    misfits[..., 4] = np.linalg.norm(field, axis=-1) - 1
    dip = np.arctan2((down * field).sum(axis=-1), np.linalg.norm(east, axis=-1))
    misfits[..., 5] = dip - each["dip"][0]
    return misfits


def _bends(place: Floats) -> Floats:
    """Return the second-order terms of a magnetic field in free air, at each position.

    There are seven such terms. They describe how the field's gradient changes with position. The
    result has shape (samples, 3, 7).
    """
    x, y, z = place.T
    zero = np.zeros_like(x)
    fields = [
        [y * z, x * z, x * y],
        [x * x - y * y, -2 * x * y, zero],
        [x * x - z * z, zero, -2 * x * z],
        [-2 * x * y, y * y - x * x, zero],
        [zero, y * y - z * z, -2 * y * z],
        [-2 * x * z, zero, z * z - x * x],
        [zero, -2 * y * z, z * z - y * y],
    ]
    return np.transpose(fields)


def _corrected(readings: Floats, linear: Floats, curves: Floats) -> Floats:
    straight = linear[:, None, :3] + readings @ linear[:, 3:].reshape(-1, 3, 3)
    return (
        readings + straight + readings**2 * (curves[:, None, :3] + readings * curves[:, None, 3:])
    )


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
