"""Work out where a misaligned rig really points the probe, and what to adjust on the rig.

The probe's pose is the result of these rotations, in order from the rig's base to the probe:

- The lean of the base.
- The azimuth, plus the zero error of the azimuth scale.
- The lean of the pitch axis.
- The pitch, plus the zero error of the pitch scale.
- The skew of the roll axis.
- The roll.

Angles are in degrees.
"""

from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import Floats
from suntech.orientation.angles import wrap_180

ANGLES = {
    "base_north": "the base's lean to the north",
    "base_east": "the base's lean to the east",
    "north_offset": "the north offset",
    "pitch_axis_lean": "the pitch axis's lean",
    "pitch_zero": "the pitch zero",
    "roll_axis_skew": "the roll axis's skew",
}
NORTH, DIP = 2, 6  # in an array of seven, the field dip comes after the six angles
SQUARE = [0, 1, 3, 4, 5]  # the angles that are zero on a rig that is level and square
SQUARE_ANGLES = [list(ANGLES)[place] for place in SQUARE]
CROOKED = 1.0  # a larger error is still corrected, but is more likely a mistake than wear
_TOLD = 0.5  # a larger standard error means that the poses did not measure the angle
_SLIGHT = 0.05  # a smaller error is not worth adjusting
_COMPASS = [
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
]
_ADVICE = {
    "pitch_axis_lean": (
        "The pitch axis is {:.2f}° out of square with the azimuth axis: lower its {} end, as seen "
        "from behind the probe.",
        ("left", "right"),
    ),
    "pitch_zero": (
        "The probe points {:.2f}° {} than the pitch scale reads: reset that scale's zero.",
        ("higher", "lower"),
    ),
    "roll_axis_skew": (
        "The roll axis is {:.2f}° out of square with the pitch axis: swing its front to the {}.",
        ("left", "right"),
    ),
}


def frames(pose: Floats, angles: Floats) -> Floats:
    """Return, for each pose, the matrix that converts (north, east, down) to probe axes."""
    return _carried(pose, angles, np.eye(3), slopes=False)


def sensed(pose: Floats, angles: Floats, field_dip: float | None) -> Floats:
    """Return the unit vector that a perfect sensor reads in each pose, and its derivatives.

    The vector is the magnetic field in probe axes, or gravity if `field_dip` is None. The result
    has shape (n, 3, 8). The last dimension holds:

    - Item 0: the vector.
    - Items 1 to 6: the vector's change per degree of each alignment error in `angles`.
    - Item 7: the vector's change per degree of field dip.
    """
    dip = np.radians(90.0 if field_dip is None else field_dip)
    tipped = np.array([-np.sin(dip), 0, np.cos(dip)]) * np.radians(
        0.0 if field_dip is None else 1.0
    )
    world = np.column_stack([[np.cos(dip), 0, np.sin(dip)], tipped])
    return _carried(pose, angles, world, slopes=True)[:, :, [0, 2, 3, 4, 5, 6, 7, 1]]


def true_poses(pose: Floats, angles: Floats) -> Floats:
    """Return the probe's true poses: the rig's settings, corrected for the rig's errors.

    Azimuth is still measured from the rig's zero, and not from north.
    """
    # The probe reads a pitch past the vertical as a smaller pitch in the opposite direction.
    if not np.any(angles[SQUARE]) and not np.any(np.abs(pose[:, 1]) > 90):
        return pose
    turn = frames(pose, angles)
    roll = np.arctan2(turn[:, 1, 2], turn[:, 2, 2])
    pitch = -np.arctan2(turn[:, 0, 2], np.hypot(turn[:, 0, 0], turn[:, 0, 1]))
    azimuth = np.arctan2(turn[:, 0, 1], turn[:, 0, 0]) - np.radians(angles[NORTH])
    true = np.degrees(np.column_stack([roll, pitch, azimuth]))
    return pose + wrap_180(true - pose)  # what was missing stays missing


def _carried(pose: Floats, angles: Floats, world: Floats, *, slopes: bool) -> Floats:
    """Rotate the vectors in the columns of `world` into probe axes.

    If `slopes` is true, add six more columns. They are the derivatives of the first vector with
    respect to the six rig angles.
    """
    roll, pitch, azimuth = np.nan_to_num(pose).T
    # The base's lean needs the pose's azimuth, unless the rig never turns in azimuth.
    known = np.isfinite(pose[:, 2])
    based = 1.0 if known.all() or not known.any() else 1.0 * known
    count = world.shape[1]
    vectors = np.zeros((3, count + 6 * slopes, len(pose)))
    vectors[:, :count] = world[:, :, None]
    chain: list[tuple[int, Any, int | None, Any]] = [
        (1, 0.0, 0, -based),
        (0, 0.0, 1, based),
        (2, azimuth, 2, 1.0),
        (0, 0.0, 3, 1.0),
        (1, pitch, 4, 1.0),
        (2, 0.0, 5, 1.0),
        (0, roll, None, 0.0),
    ]
    for axis, scale, number, sense in chain:
        turn = np.radians(scale + (0.0 if number is None else sense * angles[number]))
        cosine, sine = np.cos(turn), np.sin(turn)
        first, second = vectors[(axis + 1) % 3, :count], vectors[(axis + 2) % 3, :count]
        first[:], second[:] = cosine * first + sine * second, cosine * second - sine * first
        if slopes and number is not None:
            vectors[(axis + 1) % 3, count] = np.radians(sense) * second[0]
            vectors[(axis + 2) % 3, count] = -np.radians(sense) * first[0]
            count += 1
    return vectors.transpose(2, 0, 1)


def rig_table(values: Floats, covariance: Floats, allowed: Floats) -> pd.DataFrame:
    """Build the table `Fit.rig_errors` from the rig's measured alignment errors in `values`.

    `allowed` holds the alignment errors that the fit corrected for.
    """
    std = np.sqrt(covariance.diagonal()[:6])
    columns = {
        "value": values[:6],
        "std": std,
        "separable": std < _TOLD,
        "allowed_for": allowed[:6] != 0,
    }
    return pd.DataFrame(columns, index=pd.Index(list(ANGLES), name="angle"))


def adjustments(table: pd.DataFrame) -> list[str]:
    """List what to adjust on the rig, in words. The north offset needs no adjustment."""
    value, std = table["value"], table["std"]
    clear = table["separable"] & table["allowed_for"]
    shown = clear & (value.abs() > 3 * std)
    north, east = value.where(clear, 0.0)[["base_north", "base_east"]]
    said = []
    if shown.iloc[:2].any() and (lean := np.hypot(north, east)) >= _SLIGHT:
        side = _COMPASS[round(np.degrees(np.arctan2(east, north)) / 45) % 8]
        said.append(f"The base leans {lean:.2f}° towards {side}: raise that side.")
    for name, (text, ways) in _ADVICE.items():
        if shown[name] and abs(value[name]) >= _SLIGHT:
            said.append(text.format(abs(value[name]), ways[int(value[name] < 0)]))
    return said


def inseparable(table: pd.DataFrame, covariance: Floats) -> list[str]:
    """Return messages about the rig's alignment errors that these poses cannot determine.

    Each message names one error that cannot be measured, or several that cannot be told apart.
    """
    std, names = table["std"].to_numpy(), list(ANGLES.values())
    linked = np.abs(covariance[:6, :6]) > 0.3 * np.outer(std, std)
    left, said = list(np.flatnonzero(~table["separable"])), []
    while left:
        group = [i for i in left if np.linalg.matrix_power(linked, 5)[left[0], i]]
        left = [i for i in left if i not in group]
        first, *others = (names[i] for i in group)
        text = f"separate {first} from {' and '.join(others)}" if others else f"measure {first}"
        total = table["value"].iloc[group].abs().sum()
        if len(group) == 2 and total >= _SLIGHT and table["allowed_for"].iloc[group].all():
            text += f": together they come to about {total:.2f}°"
        said.append(f"These poses cannot {text}.")
    return said
