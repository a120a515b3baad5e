"""Angles from gravity and field vectors, and vectors from angles.

The probe's x axis points forward along the probe, y points right, and z points down. A level probe
reads +1 g on z. A probe that points straight down reads +1 g on x (pitch -90, dip +90). The world's
axes are north, east and down. All angles are in degrees. Vectors have the shape (3,) or (n, 3).
"""

import numpy as np
from numpy.typing import ArrayLike

from suntech.columns import Floats

# Beyond this dip, gravity is so close to the probe's axis that roll and azimuth are mostly noise.
NEAR_VERTICAL = 85.0


def wrap_360(angles: ArrayLike) -> Floats:
    """Bring angles into the range from 0 up to, but not including, 360 degrees.

    Parameters
    ----------
    angles : array_like
        Angles in degrees.

    Returns
    -------
    numpy.ndarray
        The same directions in [0, 360), with the shape of `angles`.
    """
    values = np.asarray(angles, dtype=float)
    wrapped = values - 360.0 * np.floor(values / 360.0)
    # A tiny negative angle rounds up to exactly 360.
    return np.where((wrapped >= 360.0) | (wrapped < 0.0), 0.0, wrapped)


def wrap_180(angles: ArrayLike) -> Floats:
    """Bring angles into the range from -180 to 180 degrees.

    For a difference between two angles, this gives the shorter way round.

    Parameters
    ----------
    angles : array_like
        Angles in degrees.

    Returns
    -------
    numpy.ndarray
        The same directions in (-180, 180], with the shape of `angles`.
    """
    return 180.0 - wrap_360(180.0 - np.asarray(angles, dtype=float))


def circular_mean(angles: ArrayLike) -> float:
    """Return the mean direction of some angles, so that the mean of 359 and 1 is 0.

    Parameters
    ----------
    angles : array_like
        Angles in degrees. NaN values are ignored.

    Returns
    -------
    float
        Degrees in [0, 360). NaN if there are no angles, or if they cancel, as 0 and 180 do.
    """
    radians = np.radians(np.asarray(angles, dtype=float))
    sine, cosine = np.nansum(np.sin(radians)), np.nansum(np.cos(radians))
    if np.hypot(sine, cosine) <= 1e-12 * radians.size:
        return float("nan")
    return float(wrap_360(np.degrees(np.arctan2(sine, cosine))))


def angle_between(first: ArrayLike, second: ArrayLike, axis: int = -1) -> Floats:
    """Return the angle in degrees between two vectors, or between two arrays of vectors.

    The vectors can have any length. `axis` is the array dimension that holds x, y and z. Unlike the
    arccosine, this method is accurate for very small angles.
    """
    (ax, ay, az), (bx, by, bz) = (np.moveaxis(np.asarray(v), axis, 0) for v in (first, second))
    across = (ay * bz - az * by) ** 2 + (az * bx - ax * bz) ** 2 + (ax * by - ay * bx) ** 2
    return np.degrees(np.arctan2(np.sqrt(across), ax * bx + ay * by + az * bz))


def angles_from_vectors(acc: ArrayLike, mag: ArrayLike | None = None) -> dict[str, Floats]:
    """Return `roll`, `pitch`, `dip`, `azimuth`, `gravity`, `field` and `field_dip`.

    Roll and azimuth are in [0, 360). The roll zero is not subtracted, and the azimuth is from
    magnetic north. `gravity` and `field` have the units of the vectors. A value is NaN if a vector
    that it needs is missing or zero.
    """
    ax, ay, az = np.asarray(acc, dtype=float).T
    across_squared = ay * ay + az * az
    across, gravity = np.sqrt(across_squared), np.sqrt(across_squared + ax * ax)
    weight = np.where(gravity > 0, gravity, np.nan)
    roll = np.degrees(np.arctan2(ay, az)) + 0 * weight
    dip = np.degrees(np.arctan2(ax, across)) + 0 * weight
    if mag is None:
        azimuth, field, field_dip = (np.full_like(dip, np.nan) for _ in range(3))
    else:
        mx, my, mz = np.asarray(mag, dtype=float).T
        field = np.sqrt(mx * mx + my * my + mz * mz)
        # The roll's sine and cosine come directly from gravity. A vertical probe gets roll 0.
        vertical = across == 0
        sin_roll, cos_roll = ay / (across + vertical), (az + vertical) / (across + vertical)
        below = my * sin_roll + mz * cos_roll
        left = mz * sin_roll - my * cos_roll
        ahead = (mx * across - below * ax) / np.where(field > 0, weight, np.nan)
        down = (mx * ax + below * across) / weight
        azimuth = wrap_360(np.degrees(np.arctan2(left, ahead)))
        field_dip = np.degrees(np.arctan2(down, np.sqrt(left * left + ahead * ahead)))
    return {
        "roll": wrap_360(roll),
        "pitch": 0.0 - dip,
        "dip": dip,
        "azimuth": azimuth,
        "gravity": gravity,
        "field": field,
        "field_dip": field_dip,
    }


def gravity_vector(roll: ArrayLike, pitch: ArrayLike) -> Floats:
    """Return what a perfect accelerometer reads in a given pose.

    Parameters
    ----------
    roll, pitch : array_like
        The pose, in degrees. Pitch is positive upward.

    Returns
    -------
    numpy.ndarray
        The x, y and z readings in g. The shape is (3,) for one pose, and (n, 3) for n poses.
    """
    return field_vector(roll, pitch, 0.0, 1.0, 90.0)


def field_vector(
    roll: ArrayLike, pitch: ArrayLike, azimuth: ArrayLike, field: ArrayLike, field_dip: ArrayLike
) -> Floats:
    """Return what a perfect magnetometer reads in a given pose.

    Parameters
    ----------
    roll, pitch, azimuth : array_like
        The pose, in degrees. Pitch is positive upward, and azimuth is from magnetic north.
    field : array_like
        The strength of the magnetic field, usually in µT.
    field_dip : array_like
        The dip of the field in degrees, positive below horizontal.

    Returns
    -------
    numpy.ndarray
        The x, y and z readings, in the unit of `field`. The shape is (3,) for one pose, and (n, 3)
        for n poses.
    """
    phi, theta, psi, delta = (
        np.radians(np.asarray(angle, dtype=float)) for angle in (roll, pitch, azimuth, field_dip)
    )
    strength = np.asarray(field, dtype=float)
    north, down = strength * np.cos(delta), strength * np.sin(delta)
    ahead, right = north * np.cos(psi), -north * np.sin(psi)
    x = ahead * np.cos(theta) - down * np.sin(theta)
    below = ahead * np.sin(theta) + down * np.cos(theta)
    y = right * np.cos(phi) + below * np.sin(phi)
    z = below * np.cos(phi) - right * np.sin(phi)
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)
