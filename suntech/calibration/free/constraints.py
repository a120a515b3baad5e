"""Work out the residuals, and their derivatives, for a fit without known poses (a free fit).

The readings are scaled to length 1, and the residuals are weighted. The fit tries to meet three
conditions:

- Each calibrated reading has length 1.
- The field dip is the same in every pose.
- The probe points in the same direction in all samples of a roll group.
"""

from dataclasses import dataclass

import numpy as np

from suntech.calibration.samples import Codes, group_means
from suntech.columns import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """The residuals of one condition of a fit, such as "the field dip is constant".

    - `values` holds the residuals divided by their expected noise. The shape is (rows, k), where k
      is the number of residuals per row.
    - `slopes` holds the derivatives of `values` with respect to the readings. The shape is (rows,
      k, 3 per sensor).
    - `pool` holds a number for each row. Rows with the same number have the same unknown mean.
    - `shares` holds the fraction of the variance that comes from each noise source. The shape is
      (k, sources). The sources are the sensors, and movement of the probe's direction within a roll
      group.
    - `plain` is the expected noise that the residuals were divided by.
    """

    rows: Codes
    values: Floats
    slopes: Floats
    pool: Codes | None
    shares: Floats
    plain: float


def blocks(readings: list[Floats], group: Codes, noise: Floats) -> list[Block]:
    """Return a `Block` of residuals for each condition that a fit without known poses must meet.

    - `readings` holds one array for each sensor. With two sensors, the accelerometer is first.
      Readings can be NaN.
    - `noise` holds the standard deviation of each sensor, followed by the standard deviation of the
      probe's direction within a roll group.
    """
    count, found = len(readings), []
    lengths = [np.sqrt((reading * reading).sum(axis=1)) for reading in readings]
    for i, (reading, length) in enumerate(zip(readings, lengths, strict=True)):
        rows = np.flatnonzero(np.isfinite(length))
        slopes = np.zeros((len(rows), 1, 3 * count))
        slopes[:, 0, 3 * i : 3 * i + 3] = reading[rows] / np.maximum(length[rows, None], 1e-9)
        values, shares = length[rows, None] - 1, np.eye(count + 1)[i : i + 1]
        found.append(Block(rows, values / noise[i], slopes / noise[i], None, shares, noise[i]))
    rows = np.flatnonzero(sum(lengths) > 0)
    units = [
        r[rows] / np.maximum(n[rows, None], 1e-9) for r, n in zip(readings, lengths, strict=True)
    ]
    if count == 2:
        return found + _paired(rows, units[0], units[1], group[rows], noise) if len(rows) else found
    if (grouped := group[rows] >= 0).any():
        rows, unit = rows[grouped], units[0][grouped]
        sigma = float(np.hypot(*noise))
        slopes = (np.eye(3)[0] - unit * unit[:, :1])[:, None, :] / sigma
        shares = (noise[None, :] / sigma) ** 2
        found.append(Block(rows, unit[:, :1] / sigma, slopes, group[rows], shares, sigma))
    return found


def _paired(rows: Codes, down: Floats, field: Floats, group: Codes, noise: Floats) -> list[Block]:
    sine = (down * field).sum(axis=1, keepdims=True)
    level = field - sine * down
    cosine = np.maximum(np.sqrt((level * level).sum(axis=1, keepdims=True)), 1e-6)
    north = level / cosine
    east = np.cross(down, north)
    zero = np.zeros_like(down)
    variances = np.repeat(noise[:2] ** 2, 3)
    sigma = float(np.hypot(noise[0], noise[1]))
    dip = np.arctan2(sine, cosine) / sigma
    dip_slopes = np.hstack([north, cosine * down - sine * north])[:, None, :] / sigma
    shares = np.array([[noise[0] ** 2, noise[1] ** 2, 0.0]]) / sigma**2
    found = [Block(rows, dip, dip_slopes, np.zeros(len(rows), dtype=np.intp), shares, sigma)]
    if not (grouped := group >= 0).any():
        return found

    # Find the probe's direction, and how errors in the readings tilt and turn the world's axes.
    n, e, d = north[:, :1], east[:, :1], down[:, :1]
    tip_north, tip_east = np.hstack([north, zero]), np.hstack([east, zero])
    swing = np.hstack([-sine * east, east]) / cosine
    moves = [e * swing - d * tip_north, -n * swing - d * tip_east, n * tip_north + e * tip_east]
    axis, slopes = np.hstack([n, e, d])[grouped], np.stack(moves, axis=1)[grouped]
    pool, dip, dip_slopes = group[grouped], dip[grouped], dip_slopes[grouped]
    across = np.linalg.svd(group_means(axis, pool)[:, None, :])[2][:, 1:][pool]
    values, slopes = (across @ axis[:, :, None])[:, :, 0], across @ slopes
    # Noise that tilts the axis also changes the dip. Remove that part, so that it counts only once.
    shared = group_means((slopes * variances * dip_slopes).sum(axis=2), pool)[pool]
    values, slopes = values - shared * dip, slopes - shared[:, :, None] * dip_slopes
    covariance = group_means((slopes * variances) @ slopes.transpose(0, 2, 1), pool)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + noise[2] ** 2 * np.eye(2)))[pool]
    values, slopes = (whiten @ values[:, :, None])[:, :, 0], whiten @ slopes
    sensed = (slopes * slopes * variances).mean(axis=0).reshape(2, 2, 3).sum(axis=2)
    shares = np.column_stack([sensed, np.maximum(1 - sensed.sum(axis=1), 0)])
    plain = float(np.linalg.norm(noise))
    return [*found, Block(rows[grouped], values, slopes, pool, shares, plain)]
