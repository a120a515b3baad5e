"""Bias and sensitivity of y and z, from a turn about the probe's own axis."""

import numpy as np
import pandas as pd

from suntech import arguments
from suntech.columns import Floats
from suntech.diagnostics.recording import accelerometer
from suntech.diagnostics.stillness import average_rests
from suntech.errors import FitError, warn

_WORST_CONDITION = 25.0  # beyond it, an error in a reading comes out many times larger


def level_turn(
    readings: pd.DataFrame, *, equal_steps: bool = False, dip: float = 0.0
) -> pd.DataFrame:
    """`bias` and `sensitivity` (reading per g) of the accelerometer's `y` and `z`.

    The probe was turned about its own axis, which dips by `dip` degrees, and stopped at several
    rolls. Calibrated readings are used where there are any, and show what the calibration leaves.

    With `equal_steps`, three or more stops in order, from any roll, give the mean and the first
    harmonic. Otherwise four or more at any rolls give an ellipse. `circle_y` and `circle_z` are
    the matrix that maps the readings, less their bias, onto a circle.
    """
    points = accelerometer(average_rests(readings), "level_turn")[:, 1:]
    across = np.cos(np.radians(arguments.angle(dip, "dip", 80)))
    return turn_table(points, across, equal_steps)


def turn_table(points: Floats, across: float, equal_steps: bool = False) -> pd.DataFrame:
    """`level_turn` for (y, z) rows that should trace a circle of radius `across`."""
    centre, shape = _harmonic(points) if equal_steps else _ellipse(points)
    squares, axes = np.linalg.eigh(shape)
    if not squares[0] > 1e-4 * squares[1]:
        raise FitError("y and z do not trace a circle. Turn the probe, or look for a dead axis.")
    short, long = np.sqrt(squares)
    circle = ellipse_to_circle(short, long, np.degrees(np.arctan2(axes[1, 0], axes[0, 0])))
    columns = {"bias": centre, "sensitivity": np.sqrt(np.diag(shape)) / across}
    columns |= {"circle_y": circle[:, 0], "circle_z": circle[:, 1]}
    return pd.DataFrame(columns, index=pd.Index(["y", "z"], name="axis"))


def ellipse_to_circle(first: float, second: float, angle: float) -> Floats:
    """The symmetric 2x2 matrix that stretches an ellipse to the circle on its longer axis.

    `first` and `second` are its semi-axes, and `angle` is the direction of the first, in degrees
    from the first coordinate towards the second.
    """
    radii = np.array([arguments.positive(r, "A semi-axis", "any unit") for r in (first, second)])
    turn = np.radians(arguments.angle(angle, "angle", 360))
    axes = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return (axes * (radii.max() / radii)) @ axes.T


def _harmonic(points: Floats) -> tuple[Floats, Floats]:
    if (count := len(points)) < 3:
        raise FitError(f"A turn needs 3 or more stops at equal steps, not {count}.")
    centre, phasors = points.mean(axis=0), np.exp(2j * np.pi * np.arange(count) / count)
    first = 2 / count * phasors.conj() @ points
    miss = np.abs(points - centre - np.outer(phasors, first).real).max()
    if miss > 0.01 * np.abs(first).max():
        warn(
            "The stops are not equal steps of one whole turn, so bias and sensitivity are off. "
            "Leave out equal_steps, or drop a last stop that repeats the first."
        )
    return centre, np.outer(first, first.conj()).real


def _ellipse(points: Floats) -> tuple[Floats, Floats]:
    """The centre, and the matrix whose eigenvalues are the squared semi-axes."""
    middle = points.mean(axis=0)
    size = float(np.sqrt(((points - middle) ** 2).sum(axis=1).mean())) or 1.0
    y, z = ((points - middle) / size).T
    terms = np.column_stack([np.ones_like(y), y, z, y * y - z * z, 2 * y * z])
    for used in (5, 4):  # four stops cannot also tell whether y and z are square to each other
        if len(y) >= used and np.linalg.cond(terms[:, :used]) < _WORST_CONDITION:
            found = np.linalg.lstsq(terms[:, :used], y * y + z * z, rcond=None)[0]
            constant, along_y, along_z, oval, skew = np.append(found, 0.0)[:5]
            form = np.array([[1 - oval, -skew], [-skew, 1 + oval]])
            if np.linalg.det(form) > 0.01:
                centre = np.linalg.solve(form, [along_y / 2, along_z / 2])
                shape = np.linalg.inv(form) * (constant + centre @ form @ centre)
                return middle + size * centre, size**2 * shape
    raise FitError(
        f"These {len(y)} stops do not fix the bias and sensitivity of y and z. Stop at six or "
        "more rolls all round the turn, or pass equal_steps=True if the steps were exactly equal."
    )
