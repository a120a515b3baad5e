"""Find the direction of the magnetic field at a rig: the north offset and the field dip."""

import numpy as np

from suntech.columns import Floats
from suntech.errors import FitError, Remedy

# The poses determine an angle only if changing it by a radian adds this much mean squared misfit.
_LEAST_EFFECT = 1e-3


def direction(north_offset: Floats | float, field_dip: float) -> Floats:
    """Return the direction of the magnetic field as a unit vector in the rig's axes.

    The rig's azimuth zero points `north_offset` degrees east of magnetic north.
    """
    turn, dip = np.radians(north_offset), np.radians(field_dip)
    parts = np.cos(dip) * np.cos(turn), -np.cos(dip) * np.sin(turn), np.sin(dip) + 0 * turn
    return np.stack(parts, axis=-1)


def offset_and_dip(world: Floats) -> tuple[float, float]:
    """Return the north offset and field dip of a field vector. This reverses `direction`."""
    north, east, down = world
    turn, dip = np.arctan2(-east, north), np.arctan2(down, np.hypot(north, east))
    return float(np.degrees(turn)) + 0.0, float(np.degrees(dip))


def find_field(form: Floats, freedom: int, field_dip: float | None) -> Floats:
    """Find the unit vector of the field that fits the samples best.

    For a unit vector `v`, the mean squared error of the fit is ``v @ form @ v``. The rig is assumed
    to face north, and the field is assumed to have the stated dip, unless the samples clearly show
    otherwise.
    """
    values, vectors = np.linalg.eigh(form)
    best = vectors[:, 0]
    both_known = values[1] > max(_LEAST_EFFECT, 5 * values[0]) and freedom > 2
    if field_dip is None:
        if not both_known:
            raise FitError(
                "These poses cannot determine the field dip. Check the poses, or capture more of "
                "them at several pitches. You can also give the dip: ",
                Remedy("field_dip"),
                " (degrees below horizontal).",
            )
        return best if best[0] >= 0 else -best
    candidates = [(0, direction(0.0, field_dip))]
    if freedom > 1 and (turn := _north_offset(form, field_dip)) is not None:
        candidates.append((1, direction(turn, field_dip)))
    if both_known:
        candidates.append((2, best if best @ candidates[-1][1] >= 0 else -best))
    misfits = [float(world @ form @ world) for _, world in candidates]
    spare = max(freedom - candidates[-1][0], 1)
    # Each extra fitted angle must improve the fit by about three standard errors.
    penalty = 9 * (1 + 4 / spare) * max(min(misfits), 1e-13) / spare
    costs = [
        misfit + penalty * count for misfit, (count, _) in zip(misfits, candidates, strict=True)
    ]
    return candidates[int(np.argmin(costs))][1]


def _north_offset(form: Floats, field_dip: float) -> float | None:
    def misfit(turns: Floats) -> Floats:
        worlds = direction(turns, field_dip)
        return ((worlds @ form) * worlds).sum(axis=1)

    turns = np.arange(-180.0, 180.0)
    around = misfit(turns)
    near = np.abs(turns) <= 90
    # In a level field, north and south fit equally well. Choose south only if it is clearly better.
    if around[~near].min() > 0.5 * around[near].min() - 1e-4 * (abs(field_dip) < 1):
        turns, around = turns[near], around[near]
    turn = float(turns[around.argmin()])
    for step in (1.0, 0.01):
        before, here, after = misfit(turn + np.array([-step, 0.0, step]))
        bend = before - 2 * here + after
        if bend < 2 * _LEAST_EFFECT * np.radians(step) ** 2 * np.cos(np.radians(field_dip)) ** 2:
            return None
        turn += float(np.clip(step * (before - after) / (2 * bend), -1, 1))
    return turn
