"""What a verification's errors mean for the directions that it did not take.

Five faults are the same at every roll, so a few directions can hide them: each sensor's offset and
scale along the probe, and a twist between the two. They are fitted to all that the samples show.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from suntech.calibration.uncertainty import angle_slopes, even_poses
from suntech.columns import ACC, MAG, Floats
from suntech.orientation.angles import field_vector, gravity_vector

_PRIOR = 0.02  # each fault's size before any sample is seen, as a share of the vector
_NOISE_FLOOR = 1e-6  # likewise


def azimuth_elsewhere(
    residuals: pd.DataFrame, pose: Floats, field: float, dip: float, unknown: Collection[str]
) -> tuple[float, float]:
    """The rms azimuth error over all directions from those faults, and its standard error.

    Degrees. `pose` is each row's on the rig, or NaN. `unknown` quantities were judged against
    their own mean. NaN where no sample has both sensors.
    """
    readings = residuals[[*ACC, *MAG]].to_numpy()
    whole = np.isfinite(readings).all(axis=1)
    if not whole.any():
        return np.nan, np.nan
    effects, degree = _effects(readings[whole], field), np.degrees(1)
    scales = {"gravity": 1, "field": field, "field_dip": degree, "pitch": degree, "azimuth": degree}
    known = {"pitch": np.isfinite(pose[whole, 1]), "azimuth": np.isfinite(pose[whole, 2])}
    tables = []
    for quantity, scale in scales.items():
        errors = residuals[f"{quantity}_error"].to_numpy()[whole]
        table = np.column_stack([effects[quantity], errors]) / scale
        if len(table := table[np.isfinite(table).all(axis=1) & known.get(quantity, True)]) > 1:
            tables.append(table - table.mean(axis=0) * (quantity in unknown))
    faults: Floats = np.zeros(5)
    covariance: Floats = np.zeros((5, 5))
    for _ in range(5):
        total = np.zeros((6, 6))
        for table in tables:
            slopes = table[:, :5]
            # What the faults themselves take up counts as noise, or few samples would show none.
            noise = np.mean((table[:, 5] - slopes @ faults) ** 2)
            noise += np.sum(slopes @ covariance * slopes) / len(table)
            total += table.T @ table / (noise + _NOISE_FLOOR**2)
        covariance = np.linalg.inv(total[:5, :5] + np.eye(5) / _PRIOR**2).astype(float)
        faults = covariance @ total[:5, 5]
    everywhere, share = even_poses()
    roll, pitch, azimuth = everywhere.T
    true = np.hstack([gravity_vector(roll, pitch), field_vector(roll, pitch, azimuth, field, dip)])
    cost = _effects(true, field)["azimuth"] * share
    return float(np.linalg.norm(cost @ faults)), float(np.sqrt(np.sum(cost @ covariance * cost)))


def _effects(readings: Floats, field: float) -> dict[str, Floats]:
    """For each angle and magnitude, shape (n, 5): its change per unit of each fault."""
    moves = np.zeros((len(readings), 6, 5))
    moves[:, 0, 0], moves[:, 0, 1] = 1.0, readings[:, 0]
    moves[:, 3, 2], moves[:, 3, 3] = field, readings[:, 3]
    moves[:, 4, 4], moves[:, 5, 4] = -readings[:, 5], readings[:, 4]
    return {name: (own[:, None] @ moves)[:, 0] for name, own in angle_slopes(readings).items()}
