"""Directions as unit vectors, and the circular arcs between them.

Vectors have shape (3, n): east, north, up. Dip is degrees below horizontal; azimuth is degrees
clockwise from north.
"""

import numpy as np
from numpy.typing import NDArray

from suntech.columns import Floats
from suntech.orientation.angles import angle_between, wrap_360

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

DOGLEG_LENGTH = 30.0
# Within this many degrees of 90, a hole is vertical and its azimuth means nothing.
PLUMB = 1e-6
# Opposite directions have no single arc between them.
_HAIRPIN = np.pi - 1e-6


def is_vertical(dip: Floats) -> Mask:
    """Return whether each dip is straight down or straight up."""
    return np.abs(dip) >= 90 - PLUMB


def direction(dip: Floats, azimuth: Floats) -> Floats:
    """Return unit vectors along the hole, pointing away from the collar."""
    vectors = np.empty((3, len(dip)))
    east, north, up = vectors
    np.multiply(dip, -np.pi / 180, out=up)
    level = np.cos(up)
    np.sin(up, out=up)
    np.multiply(azimuth, np.pi / 180, out=north)
    np.sin(north, out=east)
    np.cos(north, out=north)
    vectors[:2] *= level
    return vectors


def high_side(dip: Floats, azimuth: Floats) -> Floats:
    """Return unit vectors at right angles to the hole, pointing to its upper side."""
    return direction(dip - 90, azimuth)


def right_side(azimuth: Floats) -> Floats:
    """Return level unit vectors that point to the right when you look down the hole."""
    return direction(np.zeros_like(azimuth), azimuth + 90)


def dip_and_azimuth(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the dip and the azimuth of each vector. The vectors may have any length."""
    east, north, up = vectors
    dip = np.degrees(np.arctan2(-up, np.hypot(east, north))) + 0.0
    return dip, wrap_360(np.degrees(np.arctan2(east, north)))


def dot(a: Floats, b: Floats) -> Floats:
    """Return the scalar product of each pair of vectors."""
    return np.einsum("ij,ij->j", a, b)


def chords(upper: Floats, lower: Floats, length: Floats, out: Floats) -> Floats:
    """Work out the chord of each minimum-curvature arc, and write the chords into `out`.

    A chord is the vector from the start of an arc to its end. Returns the angle in radians by which
    the hole turns along each arc. If the hole turns by 180°, the angle is NaN and the chord is
    zero.
    """
    np.subtract(lower, upper, out=out)
    tangent = dot(out, out)
    np.add(lower, upper, out=out)
    with np.errstate(divide="ignore", invalid="ignore"):
        tangent /= dot(out, out)
        np.sqrt(tangent, out=tangent)
        turn = np.arctan(tangent)
        turn *= 2
        scale = np.divide(tangent, turn, out=tangent)
    scale[turn == 0] = 0.5
    hairpin = turn > _HAIRPIN
    scale[hairpin], turn[hairpin] = 0.0, np.nan
    scale *= length
    out *= scale
    return turn


def direction_between(upper: Floats, lower: Floats, fraction: Floats) -> Floats:
    """Return the direction at a fraction of the way along each arc."""
    turn = np.radians(angle_between(upper, lower, axis=0))
    turn = np.where(turn > _HAIRPIN, np.nan, turn) / np.pi
    rest = 1 - fraction
    mixed = rest * np.sinc(rest * turn) * upper + fraction * np.sinc(fraction * turn) * lower
    return mixed / np.sinc(turn)


def running_sum(steps: Floats, starts: Indices) -> Floats:
    """Replace `steps` with its cumulative sums along the last axis.

    The sum starts again at each index in `starts`.
    """
    if len(starts) < 2:
        return np.cumsum(steps, axis=-1, out=steps)
    # Subtract each hole's total at the next collar. A small sum has less rounding error.
    first = steps[..., starts]
    steps[..., starts[1:]] -= np.add.reduceat(steps, starts, axis=-1)[..., :-1]
    np.cumsum(steps, axis=-1, out=steps)
    counts = np.diff(starts, append=steps.shape[-1])
    for row, start in zip(np.atleast_2d(steps), np.atleast_2d(first), strict=True):
        row -= np.repeat(row[starts] - start, counts)  # one row at a time needs less memory
    steps[..., starts] = first
    return steps


def run_starts(values: NDArray[np.generic]) -> Indices:
    """Return the index at which each sequence of equal values begins."""
    new = np.ones(len(values), dtype=bool)
    new[1:] = values[1:] != values[:-1]
    return np.flatnonzero(new)
