"""Measure the bias and sensitivity of the y and z axes, from a turn about the probe's axis."""

import numpy as np
import pandas as pd

from suntech import arguments
from suntech.columns import Floats
from suntech.diagnostics.recording import accelerometer
from suntech.diagnostics.stillness import average_rests
from suntech.errors import FitError, warn

_WORST_CONDITION = 25.0  # above this condition number, errors in the readings are greatly magnified


def level_turn(
    readings: pd.DataFrame, *, equal_steps: bool = False, dip: float = 0.0
) -> pd.DataFrame:
    """Measure the bias and sensitivity of the accelerometer's y and z axes from one turn.

    The probe is rolled about its own axis, and stopped at several rolls.

    Parameters
    ----------
    readings : DataFrame
        A recording of the turn, or a row for each stop. Calibrated readings are used if the table
        has them, and the result is then the error that the calibration leaves.
    equal_steps : bool, default False
        True if the stops are in order, at equal steps round one whole turn. The first stop can be
        at any roll. Three or more stops are then enough, and their mean and first harmonic are
        used. Otherwise an ellipse is fitted to four or more stops at any rolls.
    dip : float, default 0.0
        The dip of the probe's axis during the turn, from -80 to 80 degrees.

    Returns
    -------
    DataFrame
        A row each for `y` and `z`, with `bias` and `sensitivity` (the reading per g). The columns
        `circle_y` and `circle_z` hold the matrix that maps the readings, minus their bias, onto a
        circle.

    Raises
    ------
    FitError
        If the stops are too few, or do not lie on a circle.
    DataError
        If the table has no accelerometer readings, or the probe never lay still.

    Warns
    -----
    SuntechWarning
        If `equal_steps` is true, but the steps are not equal.
    """
    points = accelerometer(average_rests(readings), "A level turn")[:, 1:]
    across = np.cos(np.radians(arguments.angle(dip, "dip", 80)))
    return turn_table(points, across, equal_steps)


def turn_table(points: Floats, across: float, equal_steps: bool = False) -> pd.DataFrame:
    """Work out the bias and sensitivity of the y and z axes, as the table for `level_turn`.

    `points` has the y and z readings at each roll where the probe was stopped. `across` is the true
    component of gravity at right angles to the probe's axis, in g.
    """
    centre, shape = _harmonic(points) if equal_steps else _ellipse(points)
    squares, axes = np.linalg.eigh(shape)
    if not squares[0] > 1e-4 * squares[1]:
        raise FitError(
            "The y and z readings do not trace a circle. Turn the probe, or look for a dead axis."
        )
    short, long = np.sqrt(squares)
    circle = ellipse_to_circle(short, long, np.degrees(np.arctan2(axes[1, 0], axes[0, 0])))
    columns = {"bias": centre, "sensitivity": np.sqrt(np.diag(shape)) / across}
    columns |= {"circle_y": circle[:, 0], "circle_z": circle[:, 1]}
    return pd.DataFrame(columns, index=pd.Index(["y", "z"], name="axis"))


def ellipse_to_circle(first: float, second: float, angle: float) -> Floats:
    """Return the matrix that stretches an ellipse into a circle, keeping its longer axis.

    Parameters
    ----------
    first, second : float
        The two semi-axes of the ellipse, in any one unit.
    angle : float
        The direction of the `first` semi-axis, in degrees from the first coordinate axis towards
        the second.

    Returns
    -------
    ndarray
        A symmetric matrix with shape (2, 2).

    Raises
    ------
    DataError
        If a semi-axis is not above 0, or `angle` is not from -360 to 360.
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
            "The stops are not equal steps of one whole turn, so the bias and sensitivity are "
            "wrong. Leave out equal_steps, or remove the last stop if it repeats the first."
        )
    return centre, np.outer(first, first.conj()).real


def _ellipse(points: Floats) -> tuple[Floats, Floats]:
    """Return an ellipse's centre, and a matrix whose eigenvalues are its squared semi-axes."""
    middle = points.mean(axis=0)
    size = float(np.sqrt(((points - middle) ** 2).sum(axis=1).mean())) or 1.0
    y, z = ((points - middle) / size).T
    terms = np.column_stack([np.ones_like(y), y, z, y * y - z * z, 2 * y * z])
    for used in (5, 4):  # four stops cannot also show whether y and z are at right angles
        if len(y) >= used and np.linalg.cond(terms[:, :used]) < _WORST_CONDITION:
            found = np.linalg.lstsq(terms[:, :used], y * y + z * z, rcond=None)[0]
            constant, along_y, along_z, oval, skew = np.append(found, 0.0)[:5]
            form = np.array([[1 - oval, -skew], [-skew, 1 + oval]])
            if np.linalg.det(form) > 0.01:
                centre = np.linalg.solve(form, [along_y / 2, along_z / 2])
                shape = np.linalg.inv(form) * (constant + centre @ form @ centre)
                return middle + size * centre, size**2 * shape
    raise FitError(
        f"These {len(y)} stops cannot determine the bias and sensitivity of y and z. Stop at six "
        "or more rolls all round the turn, or pass equal_steps=True if the steps were exactly "
        "equal."
    )
