"""Roll groups: whether they are what they claim to be, and the axis that they share."""

import numpy as np
import pandas as pd

from suntech.calibration.ellipsoid import least_turn, turn_axis
from suntech.calibration.notes import FitNotes
from suntech.calibration.samples import Codes, group_means
from suntech.columns import Floats

_LOOSE = 0.12  # wander of a unit reading along the axis: about 7°, far more than poor aim
_NEAR_X = np.cos(_LOOSE / 3)  # any further from x, and a true roll could pass for a loose one


def find_roll_axis(units: Floats, group: Codes) -> tuple[Codes, Floats]:
    """The groups with two or more readings, and a turn that brings their axis to x if it is far."""
    group = np.where(np.isfinite(units[:, 0]), group, -1)
    group = np.where(np.bincount(group + 1)[group + 1] > 1, group, -1)
    if (members := group >= 0).any():
        axis, sweep = turn_axis(units[members], group[members])
        turned = _wander(units @ axis, group)
        if sweep > 1 and abs(axis[0]) < _NEAR_X and turned.max() < _LOOSE:
            return group, least_turn(axis, np.array([1.0, 0.0, 0.0]))
    return group, np.eye(3)


def checked_groups(units: list[Floats], group: Codes, notes: FitNotes) -> Codes:
    """Only the groups that are rolls about x, by the unit readings of every sensor."""
    if not (group >= 0).any():
        return group
    wander = pd.concat([_wander(unit[:, 0], group) for unit in units], axis=1).max(axis=1)
    if len(loose := wander.index[wander > _LOOSE]):
        notes.add(
            f"{len(loose)} of the {len(wander)} groups were not used as groups, because their "
            "shots do not point one way. Give each direction in the V-block a group of its own."
        )
        group = np.where(np.isin(group, loose), -1, group)
    if (members := group >= 0).any():
        sweeps = []
        for unit in units:
            rolled = np.nan_to_num(unit[members, 1:])
            centred = rolled - group_means(rolled, group[members])[group[members]]
            sweeps.append(np.linalg.eigvalsh(centred.T @ centred)[0])
        if max(sweeps) < 0.25:
            notes.add("The groups were not used, because their shots are not rolled far enough.")
            return np.full_like(group, -1)
    return group


def _wander(along: Floats, group: Codes) -> pd.Series:
    """For each group, how far most of its values lie from their median. A stray one is let by."""
    members = group >= 0
    values, codes = pd.Series(along[members]), group[members]
    distance = (values - values.groupby(codes).transform("median")).abs()
    return distance.groupby(codes).quantile(0.75, interpolation="lower")
