"""Pose plans: the poses in which to set a probe for a calibration or a verification.

A plan is a DataFrame with a row for each pose, in the order of capture. Its columns are:

- `roll` (with no roll zero), `pitch` (up is positive) and `azimuth` (from the rig's zero), in
  degrees.
- `group`: the same label for poses that are rolled about one direction, or empty.
- `temperature`: the set point of the temperature chamber in °C, or NaN.
- `exact`: True if a rig sets the angles, and False if they are only aimed at by hand.
- `mounting`: how the probe lies in the holder. This column is present only if there are several
  mountings. The angles then describe the holder, and not the probe.

A plan that you make yourself needs only `roll` and `pitch`, or `ref_roll` and `ref_pitch`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.arguments import checked, choice, whole
from suntech.columns import REF_POSE, require
from suntech.errors import DataError
from suntech.orientation.angles import wrap_360

__all__ = [
    "Pose",
    "at_temperatures",
    "fourteen",
    "roll_groups",
    "six",
    "spiral",
    "verification",
    "verification_for",
]

AS_USUAL, END_FOR_END = "as usual", "end for end"
# The mountings in the order of capture, each with its instruction for the operator.
MOUNTINGS = {
    AS_USUAL: "Mount the probe as for a calibration, with its usual side up at roll 0.",
    "half turn": (
        "Loosen the chuck. From the usual mounting, roll the probe half a turn in the chuck "
        "without sliding it. Then tighten the chuck. Do not move the chuck or its clamps."
    ),
    END_FOR_END: (
        "Take the probe out and mount it end for end, with the same point of the probe over the "
        "pivot. Any side may be up."
    ),
}
MOST_POSES = 10_000
_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))  # repeated turns by this angle never coincide
_CORNER_PITCH = math.degrees(math.atan(math.sqrt(0.5)))
_ANGLES = ("roll", "pitch", "azimuth")
_TEST_ROLL = 85.0  # degrees from one pose of a verification to the next
# Each group's pitch and azimuth in a V-block. Steel shows least to the east and the west.
_BLOCK_USUAL = {1: (-50, 225), 2: (-15, 315), 3: (15, 135), 4: (50, 45)}
_BLOCK_REVERSED = {5: (50, 0), 6: (-50, 0)}
_ONE_WAY = 0.25  # rolling has one direction if the mean sine of its steps is over this


@dataclass(frozen=True)
class Pose:
    """One pose of a plan. A `move_to` function, which drives a rig, is called with a `Pose`.

    Parameters
    ----------
    roll : float
        The roll in degrees, with no roll zero, from -360 to 360.
    pitch : float
        The pitch in degrees above horizontal, from -90 to 90.
    azimuth : float, optional
        The azimuth in degrees from the rig's zero, from -360 to 360.
    group : str, optional
        The label of its roll group.
    temperature : float, optional
        The set point of the temperature chamber, from -80 to 150 °C.
    exact : bool, default True
        True if a rig sets the angles, and False if they are only aimed at by hand.
    mounting : {"as usual", "half turn", "end for end"}, optional
        How the probe lies in the holder. If this is given, the angles describe the holder, and not
        the probe.

    Raises
    ------
    DataError
        If a value is not valid.
    """

    roll: float
    pitch: float
    azimuth: float | None = None
    group: str | None = None
    temperature: float | None = None
    exact: bool = True
    mounting: str | None = None

    def __post_init__(self) -> None:
        ranges = {"roll": (-360, 360), "pitch": (-90, 90)}
        optional = {"azimuth": (-360, 360), "temperature": (-80, 150)}
        ranges |= {name: span for name, span in optional.items() if getattr(self, name) is not None}
        for name, span in ranges.items():
            object.__setattr__(self, name, checked(getattr(self, name), f"The {name}", *span))
        if not isinstance(self.exact, bool):
            raise DataError(f"exact must be True or False, not {self.exact!r}.")
        if self.mounting is not None:
            choice(self.mounting, "The mounting", MOUNTINGS)

    @property
    def dip(self) -> float:
        """The dip in degrees below horizontal, which is minus the pitch."""
        return 0.0 - self.pitch

    def __str__(self) -> str:
        angles = [(name, getattr(self, name)) for name in _ANGLES]
        text = ", ".join(f"{name} {value:.4g}°" for name, value in angles if value is not None)
        text = text if self.exact else f"about {text}"
        text += "" if self.group is None else f", in group {self.group}"
        text += "" if self.mounting in (None, AS_USUAL) else f", mounted {self.mounting}"
        return text + ("" if self.temperature is None else f", at {self.temperature:g} °C")


def spiral(count: int = 36, *, step: float = 6.0, azimuth: float | None = None) -> pd.DataFrame:
    """Make a rig plan whose poses wind evenly from straight down to straight up.

    The rolls and pitches follow Saff and Kuijlaars' spiral. The defaults give the factory's 36
    rolls and pitches.

    Parameters
    ----------
    count : int, default 36
        The number of poses, from 4 to 10,000.
    step : float, default 6.0
        The smallest step that the rig can set, from 0 to 45 degrees. Angles are rounded to it. 0
        means no rounding.
    azimuth : float, optional
        One azimuth in degrees for all the poses, for a rig that cannot turn in azimuth. By default,
        the azimuth turns by the golden angle at each pose, which spreads the magnetometer's
        readings.

    Returns
    -------
    DataFrame
        A plan: a row for each pose, with `roll`, `pitch` and `azimuth` (degrees), `group`,
        `temperature` (°C) and `exact`.

    Raises
    ------
    DataError
        If an argument is out of range.

    Examples
    --------
    >>> import suntech as st
    >>> len(st.calibration.poses.spiral())
    36
    """
    count = whole(count, "The number of poses", 4, MOST_POSES)
    height = np.linspace(-1, 1, count)
    turns = np.degrees(3.6 / np.sqrt(count * (1 - height[1:-1] ** 2)))
    roll = np.concatenate([[0], np.cumsum(turns), [0]])
    swung = _GOLDEN_ANGLE * np.arange(count)
    plan = _on_teeth(roll, np.degrees(np.arcsin(height)), swung, step)
    if azimuth is not None:
        plan["azimuth"] = float(wrap_360(checked(azimuth, "The azimuth", -360, 360)))
    return plan


def six() -> pd.DataFrame:
    """Make a rig plan of the six faces: four level rolls, straight down and straight up.

    These poses are enough for the `simple` terms.

    Returns
    -------
    DataFrame
        A plan: a row for each pose, with `roll`, `pitch` and `azimuth` (degrees), `group`,
        `temperature` (°C) and `exact`.
    """
    return plan_table(_faces())


def fourteen() -> pd.DataFrame:
    """Make a rig plan of the six faces and the eight corners, which are at pitches of ±35.26°.

    Returns
    -------
    DataFrame
        A plan: a row for each pose, with `roll`, `pitch` and `azimuth` (degrees), `group`,
        `temperature` (°C) and `exact`.
    """
    corners = [
        Pose(roll, sign * _CORNER_PITCH, azimuth)
        for sign, azimuths in ((-1, (0, 180, 0, 180)), (1, (180, 0, 180, 0)))
        for roll, azimuth in zip((45, 135, 225, 315), azimuths, strict=True)
    ]
    return plan_table([*_faces(), *corners])


def roll_groups(groups: int = 4, rolls: int = 8) -> pd.DataFrame:
    """Make a plan for a V-block, in which the probe is rolled in each of several directions.

    The angles need not be exact, but the V-block must not move within a group. The plan ends with
    two poses outside any group: straight down and straight up.

    Parameters
    ----------
    groups : int, default 4
        The number of directions, 2 or more.
    rolls : int, default 8
        The number of rolls in each direction, 4 or more.

    Returns
    -------
    DataFrame
        A plan: a row for each pose, with `roll`, `pitch` and `azimuth` (degrees), `group`,
        `temperature` (°C) and `exact`.

    Raises
    ------
    DataError
        If an argument is out of range.
    """
    groups = whole(groups, "The number of groups", 2, MOST_POSES)
    rolls = whole(rolls, "The number of rolls", 4, MOST_POSES)
    pitches = 5 * np.round(np.degrees(np.arcsin(np.linspace(-1, 1, 2 * groups + 1)[1::2])) / 5)
    azimuths = np.resize([90, 180, 0, 270], groups)  # an order that suits any field dip
    poses = [
        # Each group starts at a different roll, so that no two groups have the same rolls.
        Pose(round(360 * (turn + i / groups) / rolls), pitch, azimuth, str(i + 1), exact=False)
        for i, (pitch, azimuth) in enumerate(zip(pitches, azimuths, strict=True))
        for turn in range(rolls)
    ]
    return plan_table([*poses, Pose(0, -90, 0, exact=False), Pose(0, 90, 0, exact=False)])


def verification(count: int = 24, *, step: float = 6.0) -> pd.DataFrame:
    """Make a rig plan for testing a calibration.

    Its poses differ from those of the other plans, and are within 78° of level. `verification_for`
    makes a stricter test from the plan of the fit.

    Parameters
    ----------
    count : int, default 24
        The number of poses, from 6 to 10,000.
    step : float, default 6.0
        The smallest step that the rig can set, from 0 to 45 degrees. Angles are rounded to it. 0
        means no rounding.

    Returns
    -------
    DataFrame
        A plan: a row for each pose, with `roll`, `pitch` and `azimuth` (degrees), `group`,
        `temperature` (°C) and `exact`.

    Raises
    ------
    DataError
        If an argument is out of range.
    """
    number = np.arange(whole(count, "The number of poses", 6, MOST_POSES))
    pitch = np.degrees(np.arcsin(0.97 * np.linspace(1, -1, len(number))))
    return _on_teeth(20 + _GOLDEN_ANGLE * number, pitch, 40 + 105 * number, step)


def verification_for(plan: pd.DataFrame) -> pd.DataFrame:
    """Make a verification plan that differs as much as possible from the plan of the fit.

    The new plan has different poses. It rolls the probe the other way, to show any hysteresis. In
    its last 12 poses the probe lies end for end, to show any steel on the holder. Take the poses in
    order, and turn the shorter way from each roll to the next.

    Parameters
    ----------
    plan : DataFrame
        The plan of the fit. If at least half of its poses are `exact`, the new plan is for a rig.
        It then uses the same range of pitch and the same angle step. If the fit used only one
        azimuth, the new plan uses that azimuth too. If fewer poses are `exact`, the new plan has
        roll groups, for a V-block.

    Returns
    -------
    DataFrame
        A plan with a `mounting` column: `as usual`, then `end for end`. The angles are in degrees,
        and always describe the holder, not the probe. Keep the `mounting` column in the samples.

    Raises
    ------
    DataError
        If `plan` is not a pose plan.
    """
    fitted = plan_table(poses_of(plan))
    way = -(rolling(fitted["roll"]) or 1)
    # End for end, the probe rolls opposite to the holder's scale, so the holder turns the other
    # way.
    if fitted["exact"].mean() >= 0.5:
        usual, turned = _rig_test(fitted, 24, way, 20), _rig_test(fitted, 12, -way, 50)
    else:
        loose = [Pose(0, pitch, 135, exact=False) for pitch in (90, -90)]
        usual = (*_block_test(_BLOCK_USUAL, way), *loose)
        turned = _block_test(_BLOCK_REVERSED, -way)
    mounted = {AS_USUAL: usual, END_FOR_END: turned}
    return plan_table([replace(p, mounting=name) for name, own in mounted.items() for p in own])


def rolling(roll: ArrayLike) -> int:
    """Return 1 if the rolls mostly increase, -1 if they mostly decrease, and otherwise 0."""
    steps = np.sin(np.radians(np.diff(np.asarray(roll, dtype=float))))
    steps = steps[np.abs(steps) > 0.1]  # steps of 0° and 180° have no direction
    one_way = len(steps) >= 3 and abs(steps.mean()) > _ONE_WAY
    return int(np.sign(steps.sum())) if one_way else 0


def at_temperatures(plan: pd.DataFrame, temperatures: Iterable[float]) -> pd.DataFrame:
    """Repeat a plan at each of several temperatures.

    Temperature slopes need a range of 10 degrees or more. The magnetometer's slopes also need a
    total of 100 samples or more.

    Parameters
    ----------
    plan : DataFrame
        The plan to repeat.
    temperatures : list of float
        The set points of the temperature chamber in °C, in the order of capture.

    Returns
    -------
    DataFrame
        A plan with all the poses at each temperature. Each temperature has its own roll groups.

    Raises
    ------
    DataError
        If `plan` is not a plan, or `temperatures` is not a list of numbers from -80 to 150.
    """
    if not pd.api.types.is_list_like(temperatures) or not (points := list(temperatures)):
        raise DataError("Give the temperatures as a list in °C, such as [5, 25, 45].")
    poses = poses_of(plan)
    return plan_table(
        [
            # The V-block may move between temperatures, so each temperature has its own groups.
            replace(pose, temperature=celsius, group=pose.group and f"T{stage}-{pose.group}")
            for stage, celsius in enumerate(points, 1)
            for pose in poses
        ]
    )


def poses_of(plan: pd.DataFrame) -> tuple[Pose, ...]:
    """Check a plan, and return its rows as `Pose` objects."""
    require(plan, (), "A pose plan")
    if "ref_roll" in plan.columns:  # in a table of samples, `roll` is measured, and is not the pose
        plan = plan.drop(columns=[*_ANGLES, "temperature"], errors="ignore")
        plan = plan.rename(columns=dict(zip(REF_POSE, _ANGLES, strict=True)))
    require(plan, ["roll", "pitch"], "A pose plan")
    names = [each.name for each in fields(Pose) if each.name in plan.columns]
    require(plan, names, "A pose plan")
    if not 0 < len(plan) <= MOST_POSES:
        raise DataError(f"A plan must have 1 to {MOST_POSES:,} poses, not {len(plan):,}.")
    poses = []
    for label, row in zip(plan.index, plan[names].to_dict("records"), strict=True):
        given = {name: value for name, value in row.items() if pd.notna(value) and value != ""}
        if "group" in given:
            given["group"] = str(given["group"])
        try:
            poses.append(Pose(**{"roll": math.nan, "pitch": math.nan, **given}))
        except DataError as error:
            raise DataError(f"Row {label} of the plan: {error}") from None
    return tuple(poses)


def plan_table(poses: Sequence[Pose]) -> pd.DataFrame:
    """Return the poses as a plan, with a row for each."""
    table = pd.DataFrame([vars(pose) for pose in poses], columns=[f.name for f in fields(Pose)])
    types = dict.fromkeys([*_ANGLES, "temperature"], float) | {"group": object, "exact": bool}
    if table["mounting"].isna().all():
        del table["mounting"]
    return table.astype(types).rename_axis("pose")


def named_mountings(table: pd.DataFrame) -> pd.DataFrame:
    """Rename the `group` column to `mounting`, if the column holds only names of mountings.

    A mounting is how the probe lies in its holder, such as `end for end`. The Capture file format
    stores the mountings in the `group` column.
    """
    if (
        "mounting" in table
        or "group" not in table
        or not table["group"].isin(MOUNTINGS).all(axis=None)
    ):
        return table
    return table.rename(columns={"group": "mounting"})


def mountings_of(samples: pd.DataFrame) -> np.ndarray:
    """Return each row's mounting. A label that is not in `MOUNTINGS` counts as `as usual`."""
    if "mounting" not in (samples := named_mountings(samples)):
        return np.full(len(samples), AS_USUAL)
    require(samples, ["mounting"], "A table of samples")
    labels = (str(label).strip().lower() for label in samples["mounting"])
    return np.array([label if label in MOUNTINGS else AS_USUAL for label in labels])


def _rig_test(fitted: pd.DataFrame, count: int, way: int, start: float) -> tuple[Pose, ...]:
    angles = fitted[list(_ANGLES)].fillna(0.0).to_numpy()
    tooth = np.gcd.reduce(angles.astype(int), axis=None) if (angles % 1 == 0).all() else 0
    number, heights = np.arange(count), 0.97 * np.sin(np.radians(fitted["pitch"]))
    pitch = np.degrees(np.arcsin(np.linspace(heights.max(), heights.min(), count)))
    roll, azimuth = start + way * _TEST_ROLL * number, 2 * start + 105 * number
    plan = _on_teeth(roll, pitch, azimuth, float(tooth) if 1 < tooth <= 30 else 6.0)
    plan["pitch"] = plan["pitch"].clip(fitted["pitch"].min(), fitted["pitch"].max())
    swings = fitted["azimuth"].nunique() > 1
    return poses_of(plan if swings else plan.assign(azimuth=fitted["azimuth"].max()))


def _block_test(directions: dict[int, tuple[int, int]], way: int) -> tuple[Pose, ...]:
    return tuple(
        Pose((15 * group + way * 60 * turn) % 360, *direction, str(group), exact=False)
        for group, direction in directions.items()
        for turn in range(6)
    )


def _faces() -> list[Pose]:
    level = [Pose(0, 0, 0), Pose(90, 0, 180), Pose(180, 0, 0), Pose(270, 0, 180)]
    return [*level, Pose(0, -90, 90), Pose(0, 90, 270)]


def _on_teeth(roll: ArrayLike, pitch: ArrayLike, azimuth: ArrayLike, step: float) -> pd.DataFrame:
    angles = np.array([wrap_360(roll), pitch, wrap_360(azimuth)])
    if step := checked(step, "The step", 0, 45):
        angles = step * np.round(angles / step)
    steepest = min(step * math.floor(90 / step + 1e-9), 90.0) if step else 90.0
    pitches = np.clip(angles[1], -steepest, steepest) + 0.0
    rolls, azimuths = (np.where(turn < 360, turn, 0.0) for turn in angles[::2])
    return plan_table([Pose(*row) for row in zip(rolls, pitches, azimuths, strict=True)])
