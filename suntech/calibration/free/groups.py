"""Check the roll groups of a free fit, and find the axis about which the probe was rolled."""

import numpy as np
import pandas as pd

from suntech.calibration.ellipsoid import least_turn, turn_axis
from suntech.calibration.notes import FitNotes
from suntech.calibration.samples import Codes, group_means
from suntech.columns import Floats

_LOOSE = 0.12  # a group is rejected if its unit readings move this far along the axis (about 7°)
# If the axis is further from x than this, a good group could be rejected.
_NEAR_X = np.cos(_LOOSE / 3)


def find_roll_axis(units: Floats, group: Codes) -> tuple[Codes, Floats]:
    """Find the axis about which the probe was rolled in the roll groups.

    Return two values:

    - The group number of each row. The number is -1 if the group has fewer than two readings.
    - A rotation matrix that turns the roll axis onto the x axis. This is the identity matrix if the
      roll axis is already near x.
    """
    group = np.where(np.isfinite(units[:, 0]), group, -1)
    group = np.where(np.bincount(group + 1)[group + 1] > 1, group, -1)
    if (members := group >= 0).any():
        axis, sweep = turn_axis(units[members], group[members])
        turned = _wander(units @ axis, group)
        if sweep > 1 and abs(axis[0]) < _NEAR_X and turned.max() < _LOOSE:
            return group, least_turn(axis, np.array([1.0, 0.0, 0.0]))
    return group, np.eye(3)


def checked_groups(units: list[Floats], group: Codes, notes: FitNotes) -> Codes:
    """Keep only the groups in which every sensor shows a roll about the x axis."""
    if not (group >= 0).any():
        return group
    wander = pd.concat([_wander(unit[:, 0], group) for unit in units], axis=1).max(axis=1)
    if len(loose := wander.index[wander > _LOOSE]):
        notes.add(
            f"{len(loose)} of the {len(wander)} groups were not used as roll groups, because "
            "their samples do not all point in the same direction. Give each direction in the "
            "V-block its own group."
        )
        group = np.where(np.isin(group, loose), -1, group)
    if (members := group >= 0).any():
        sweeps = []
        for unit in units:
            rolled = np.nan_to_num(unit[members, 1:])
            centred = rolled - group_means(rolled, group[members])[group[members]]
            sweeps.append(np.linalg.eigvalsh(centred.T @ centred)[0])
        if max(sweeps) < 0.25:
            notes.add(
                "The roll groups were not used, because the probe was not rolled far enough in "
                "them."
            )
            return np.full_like(group, -1)
    return group


def _wander(along: Floats, group: Codes) -> pd.Series:
    """Return how far the values of each group lie from the group's median.

    This is the 75th percentile of the distances, so one stray value does not affect it.
    """
    members = group >= 0
    values, codes = pd.Series(along[members]), group[members]
    distance = (values - values.groupby(codes).transform("median")).abs()
    return distance.groupby(codes).quantile(0.75, interpolation="lower")
