"""The direction of the magnetic field in a rig's own frame: its north offset and the field dip."""

import numpy as np

from suntech.columns import Floats
from suntech.errors import FitError, Remedy

# Poses tell an angle only if turning it a radian would add this much to the mean squared misfit.
_LEAST_EFFECT = 1e-3


def direction(north_offset: Floats | float, field_dip: float) -> Floats:
    """The unit field (north, east, down) for a rig whose zero is `north_offset`° east of north."""
    turn, dip = np.radians(north_offset), np.radians(field_dip)
    parts = np.cos(dip) * np.cos(turn), -np.cos(dip) * np.sin(turn), np.sin(dip) + 0 * turn
    return np.stack(parts, axis=-1)


def offset_and_dip(world: Floats) -> tuple[float, float]:
    """The inverse of `direction`."""
    north, east, down = world
    turn, dip = np.arctan2(-east, north), np.arctan2(down, np.hypot(north, east))
    return float(np.degrees(turn)) + 0.0, float(np.degrees(dip))


def find_field(form: Floats, freedom: int, field_dip: float | None) -> Floats:
    """The unit vector that makes `world @ form @ world` least, leaving what was stated alone.

    The rig is taken to face north, in the stated dip, unless the data clearly says otherwise.
    """
    values, vectors = np.linalg.eigh(form)
    best = vectors[:, 0]
    both_known = values[1] > max(_LEAST_EFFECT, 5 * values[0]) and freedom > 2
    if field_dip is None:
        if not both_known:
            raise FitError(
                "These poses cannot tell the field's dip. ",
                Remedy("field_dip"),
                " (degrees below horizontal), check the poses, or capture more of them at "
                "several pitches.",
            )
        return best if best[0] >= 0 else -best
    candidates = [(0, direction(0.0, field_dip))]
    if freedom > 1 and (turn := _north_offset(form, field_dip)) is not None:
        candidates.append((1, direction(turn, field_dip)))
    if both_known:
        candidates.append((2, best if best @ candidates[-1][1] >= 0 else -best))
    misfits = [float(world @ form @ world) for _, world in candidates]
    spare = max(freedom - candidates[-1][0], 1)
    # Each angle set free must improve the fit by about three standard errors.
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
    # Where the field is level, north and south fit alike: south must be clearly better.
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
