"""Estimate the constant magnetic field that steel near the probe adds to the Earth's field.

This is a multi-station fit, and it fits all runs at once. Each run has five unknowns, all in µT:

- the x, y and z of the steel's field
- the error in the strength of the reference field
- the error in the dip of the reference field

A dip error is expressed in µT, as the distance by which it moves the tip of the field vector. So
the strength residual and the dip residual of a shot have the same unit.

Arrays for shots have shape (3, n) or (2, n), and are sorted by run and then by depth. Arrays for
runs have shape (runs, ...).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from suntech.columns import Floats
from suntech.hole.arcs import Indices, Mask, dot

# The error that is left after the maker's calibration, in µT: in strength, and in dip (0.1°).
PROBE_ERROR = (0.033, 0.1)
_PROBE_ERROR = np.array(PROBE_ERROR)[:, None]
_QUIETEST = 0.3  # a fraction of that error. Stations agree better than this only by chance.
_BISQUARE = 2.66  # standard deviations at which, in two dimensions, half the stations may be rock
_AMONG = 3.7  # standard deviations that one sound station in 1,000 exceeds, in two dimensions
_ANY_STEEL = 100.0  # µT: keeps the equations solvable where the geometry says nothing
_USUAL_STEEL = 2.0  # µT: only to choose between two vectors that fit alike
_LONGEST_STEP = 10.0  # µT


@dataclass(frozen=True)
class Readings:
    """The input of the fit: shots from a probe at rest, and the expected field at each shot."""

    down: Floats  # unit vectors
    mag: Floats
    field: Floats
    field_dip: Floats  # radians
    vote: Floats  # each shot's weight. The weights at one depth add up to 1.
    run: Indices
    starts: Indices  # each run's first shot
    reference_std: Floats  # (runs, 2)

    def total(self, values: Any) -> Floats:
        """Sum the values of each run's shots, along the last axis."""
        return np.add.reduceat(np.asarray(values, dtype=float), self.starts, axis=-1)


@dataclass(frozen=True)
class Solution:
    """The result of the fit for steel: five values for each run, and their uncertainties.

    The five values are the x, y and z of the steel's field, and the errors in the strength and the
    dip of the reference field. `agrees` marks the shots that agree with the fit.
    """

    values: Floats
    covariance: Floats
    scatter: Floats  # (2, runs): of one shot, in strength and in dip
    noise: Floats  # the scatter, increased where neighbouring shots have similar errors
    agrees: Mask


def misfits(down: Floats, mag: Floats, field: Floats, field_dip: Floats) -> tuple[Floats, Floats]:
    """Compare the magnetic field of each shot with the expected field.

    Returns two arrays:

    - the errors in field strength and field dip, both in µT, with shape (2, n)
    - the gradients of those errors with respect to `mag`, with shape (2, 3, n)
    """
    strength = np.maximum(np.sqrt(dot(mag, mag)), 1e-9)
    along = mag / strength
    sine = np.clip(dot(along, down), -1 + 1e-12, 1 - 1e-12)
    steeper = (down - sine * along) / np.sqrt(1 - sine * sine)
    off = np.array([strength - field, strength * (np.arcsin(sine) - field_dip)])
    return off, np.array([along, steeper])


def fit(readings: Readings, axial: Mask) -> Solution:
    """Find the steel's field in each run, as the vector that most stations agree with.

    In the runs that `axial` marks, the vector's y and z are fixed at zero.
    """
    prior = _prior(readings, axial)
    # Rock comes in zones, so some part of the hole is likely to be a clean start.
    place = np.arange(len(readings.run)) - readings.starts[readings.run] + 0.5
    place /= np.bincount(readings.run)[readings.run]
    parts = (place > 0, place < 0.5, place > 0.5, np.abs(place - 0.5) > 0.25)
    begun = [_closest_half(readings, prior, part) for part in parts]
    tries, sizes = map(np.array, zip(*begun, strict=True))
    best = sizes.argmin(axis=0), np.arange(len(prior))
    values, scatter = tries[best], _PROBE_ERROR * sizes[best]
    agrees = _distance(readings, _misfits(readings, values)[0], scatter) < _AMONG**2
    return refit(readings, axial, Solution(values, prior, scatter, scatter, agrees))


def refit(readings: Readings, axial: Mask, start: Solution) -> Solution:
    """Improve the approximate solution `start` by least squares.

    The fit uses only the shots that agree with the solution.
    """
    prior, run = _prior(readings, axial), readings.run
    values, scatter, noise, agrees = start.values, start.scatter, start.noise, start.agrees
    unknowns = np.where(axial, 1.0, 2.0)  # for each kind of misfit
    for turn in range(6):
        weight = readings.vote * agrees
        values, normal = _step(readings, values, weight / noise[:, run] ** 2, prior)
        off = _misfits(readings, values)[0]
        squares = readings.total(weight * off**2)
        # A few stations can agree by chance, so the maker's error counts as one more station.
        spare = np.maximum(readings.total(weight) - unknowns, 0)
        scatter = np.sqrt((squares + _PROBE_ERROR**2) / (spare + 1))
        # Weak rock and a probe's own errors change slowly down a hole, and do not average out.
        kept = np.sqrt(weight) * off
        pairs = kept * np.roll(kept, 1, axis=1)
        pairs[:, readings.starts] = 0
        alike = np.clip(readings.total(pairs) / (squares + _PROBE_ERROR**2), 0, 0.9)
        noise = scatter * np.sqrt((1 + alike) / (1 - alike))
        if turn < 4:
            agrees = _distance(readings, off, scatter) < _AMONG**2
    return Solution(values, np.linalg.inv(normal).astype(float), scatter, noise, agrees)


def has_rival(readings: Readings, axial: Mask, found: Solution) -> Mask:
    """Return whether a very different vector for the steel's field fits each run equally well.

    This can happen in a level hole. Two directions that are mirror images about the east-west line
    give the same readings, except for the magnetometer's x.
    """
    prior, run = _prior(readings, axial), readings.run
    weight = readings.vote * found.agrees / found.noise[:, run] ** 2
    earth = readings.mag - found.values[run, :3].T
    level = earth[0] - dot(earth, readings.down) * readings.down[0]
    other = found.values.copy()
    other[:, 0] += 2 * readings.total(level) / np.bincount(run)
    for turn in range(6):
        far = _distance(readings, _misfits(readings, other)[0], found.scatter) * (turn > 1)
        other, _ = _step(readings, other, weight / (1 + far / _AMONG), prior)

    def improbable(values: Floats) -> Floats:
        # A little rock can favour the wrong vector, so a few stations must not decide.
        far = _distance(readings, _misfits(readings, values)[0], found.scatter)
        usual = readings.total(readings.vote * np.minimum(far, _AMONG**2))
        usual /= readings.total(readings.vote)
        large = 4 * np.log1p((values[:, :3] ** 2).sum(axis=1) / _USUAL_STEEL**2)
        return np.asarray(5 * usual + (prior * values**2).sum(axis=1) + large)

    apart = (other[:, 0] - found.values[:, 0]) ** 2 > 9 * found.covariance[:, 0, 0]
    return apart & (improbable(other) < improbable(found.values) + 9)


def reliance(readings: Readings, axial: Mask, found: Solution) -> Floats:
    """Measure how much the fitted x component of the steel's field depends on extreme shots.

    The extreme shots are the 12.5% with the highest magnetometer x, and the 12.5% with the lowest.
    The result is the factor by which the standard error of the x component grows without them.

    This matters in a horizontal hole. There, magnetic rock that adds to the x reading looks like a
    bend in the hole. The false bend makes the fit seem more precise than it is.
    """
    run = readings.run
    order, rank = np.lexsort((readings.mag[0], run)), np.empty(len(run))
    rank[order] = (np.arange(len(run)) - readings.starts[run] + 0.5) / np.bincount(run)[run]
    weight = readings.vote * found.agrees * (np.abs(rank - 0.5) < 0.375) / found.noise[:, run] ** 2
    _, normal = _step(readings, found.values, weight, _prior(readings, axial))
    return np.asarray(np.sqrt(np.linalg.inv(normal)[:, 0, 0] / found.covariance[:, 0, 0]))


def _closest_half(readings: Readings, prior: Floats, among: Mask) -> tuple[Floats, Floats]:
    """Fit the steel's field with a method that ignores outliers (an S-estimate).

    The first step uses only the shots that `among` marks. Returns two arrays: the fitted values of
    each run, and the size of the residuals as a multiple of the probe's usual error.
    """
    run, votes = readings.run, readings.total(readings.vote)
    values, size = np.zeros_like(prior), np.full(len(prior), 3.0)
    weight = readings.vote * among
    for turn in range(9):
        values, _ = _step(readings, values, weight / (_PROBE_ERROR * size[run]) ** 2, prior)
        if turn == 0:  # far from the answer, one step is not enough to judge a shot by
            continue
        distance = ((_misfits(readings, values)[0] / _PROBE_ERROR) ** 2).sum(axis=0)
        if turn == 1:
            size = np.exp(readings.total(readings.vote * np.log(distance + 0.1)) / votes / 2)
        for _ in range(3):
            near = np.maximum(1 - distance / (_BISQUARE * size[run]) ** 2, 0)
            share = readings.total(readings.vote * (1 - near * near * near)) / (votes - 2)
            size = np.maximum(size * np.sqrt(2 * share), _QUIETEST)
        weight = readings.vote * near**2
    return values, size


def _prior(readings: Readings, axial: Mask) -> Floats:
    """Return the weight with which the fit pulls each unknown towards zero."""
    across = np.where(axial, 1e-9, _ANY_STEEL)
    along = np.full(len(axial), _ANY_STEEL)
    return np.column_stack([along, across, across, readings.reference_std]) ** -2.0


def _misfits(readings: Readings, values: Floats) -> tuple[Floats, Floats]:
    own = values.T.take(readings.run, axis=1)
    off, slopes = misfits(readings.down, readings.mag - own[:3], readings.field, readings.field_dip)
    return off - own[3:], slopes


def _distance(readings: Readings, off: Floats, scatter: Floats) -> Floats:
    """Return the square of each shot's misfit, measured in standard deviations."""
    return np.sum((off / scatter[:, readings.run]) ** 2, axis=0)


def _step(
    readings: Readings, values: Floats, weight: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """Take one Gauss-Newton step. Returns the improved values and the normal matrices."""
    off, slopes = _misfits(readings, values)
    weighted = slopes * weight[:, None]
    normal, pull = np.zeros((len(values), 5, 5)), np.empty_like(values)
    normal[:, :3, :3] = readings.total(np.einsum("kin,kjn->ijn", weighted, slopes)).T
    normal[:, :3, 3:] = readings.total(weighted).T
    normal[:, 3:, :3] = normal[:, :3, 3:].swapaxes(1, 2)
    normal[:, [3, 4], [3, 4]] = readings.total(weight).T
    normal[:, range(5), range(5)] += prior
    pull[:, :3] = readings.total(np.einsum("kin,kn->in", weighted, off)).T
    pull[:, 3:] = readings.total(weight * off).T
    step = np.linalg.solve(normal, (pull - prior * values)[..., None])[..., 0]
    length = np.linalg.norm(step[:, :3], axis=1, keepdims=True)
    return values + step * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP), normal
