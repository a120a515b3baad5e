"""The roll check: a probe that is turned in a V-block must keep its dip and azimuth."""

from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.calibration.ellipsoid import turn_axis
from suntech.columns import Floats, has_values, require
from suntech.diagnostics.recording import accelerometer, lengths, sensors, unwrapped
from suntech.diagnostics.stillness import average_rests, rest_means
from suntech.diagnostics.turn import turn_table
from suntech.errors import DataError, FitError
from suntech.orientation.angles import angles_from_vectors, circular_mean, wrap_180
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

FEWEST_ROLLS = 4
SAME_ROLL = 10.0  # degrees; stops closer than this count as one roll
STEEPEST = 75.0  # degrees of dip; nearer to vertical, small tilts swamp the azimuth
_WIDEST_GAP = 135.0  # degrees of roll
_UNITS = {"gravity_error": "g", "field_spread": "µT"}
_FAILURES = {
    "dip_spread": "Dip changes by {:.2f}° as the probe turns",
    "azimuth_spread": "Azimuth changes by {:.2f}° as the probe turns",
    "misalignment": "The sensors' axis is {:.2f}° off the housing's",
    "gravity_error": "Gravity reads up to {:.4f} g away from 1 g",
    "field_spread": "The field changes by {:.2f} µT as the probe turns",
}


@dataclass(frozen=True, kw_only=True)
class RollLimits:
    """The largest figures that pass, in degrees, g and µT. A spread is highest less lowest."""

    dip_spread: float = 0.5
    azimuth_spread: float = 1.0
    misalignment: float = 0.25
    gravity_error: float = 0.005
    field_spread: float = 0.5

    def __post_init__(self) -> None:
        for name, limit in asdict(self).items():
            positive(limit, name, _UNITS.get(name, "degrees"))


@dataclass(frozen=True, eq=False, repr=False)
class RollCheck:
    """The outcome of `roll_check`.

    - `checks`: a row for each of `RollLimits` that the probe's sensors allow, with `value`,
      `limit`, `unit` and `result` (`pass` or `fail`).
    - `positions`: a row for each stop, with its angles and magnitudes, and `dip_error` and
      `azimuth_error`, in degrees from the mean.
    - `turn`: bias and sensitivity of y and z, as from `level_turn`; None if the stops cannot tell.
    - `dip`, `azimuth`: the mean direction, in degrees. `failures`: each reason for not passing.
    """

    checks: pd.DataFrame
    positions: pd.DataFrame
    turn: pd.DataFrame | None
    dip: float
    azimuth: float
    failures: tuple[str, ...]
    simulated: bool

    @property
    def passed(self) -> bool:
        """Whether every limit was met."""
        return not self.failures

    def summary(self) -> str:
        """The outcome as plain text."""
        title = ("PASS" if self.passed else "FAIL") + " (simulated)" * self.simulated
        towards = f" towards {self.azimuth:.2f}°" if np.isfinite(self.azimuth) else ""
        lines = [
            f"Roll check: {title}",
            f"{len(self.positions)} stops, dip {self.dip:.2f}°{towards}",
        ]
        lines += ["", self.checks.rename_axis(None).to_string(float_format="{:.3g}".format), ""]
        if self.turn is not None:
            lines += [
                f"{row.Index}: bias {row.bias:+.4f} g, sensitivity {row.sensitivity:.4f}"
                for row in self.turn.itertuples()
            ]
        return "\n".join([*lines, *self.failures]).rstrip()

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed


def roll_check(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    limits: RollLimits | None = None,
) -> RollCheck:
    """Judge a probe that was stopped at four or more rolls, all round one turn in a V-block.

    `readings` is one row for each stop, rows labelled by `position`, or one recording of the whole
    turn. With a `calibration` the raw columns are calibrated afresh. `misalignment` is the angle
    between the calibrated accelerometer's x axis and the axis that the housing turned about.

    Magnetism along the probe's axis does not change with roll, so this check cannot see it.
    Raises `DataError` where the stops are no fair test.
    """
    limits = checked_limits(limits)
    stops = _stops(readings if calibration is None else orient(readings, calibration))
    acc, mag = accelerometer(stops, "roll_check"), sensors(stops, "roll_check").get("mag")
    positions = pd.DataFrame(angles_from_vectors(acc, mag)).drop(columns="pitch")
    positions.index = pd.RangeIndex(1, len(stops) + 1, name="position")
    if has_values(stops, ["roll"]):  # the table's own has the roll zero
        positions["roll"] = positions["roll"].mask(stops["roll"].notna().array, stops["roll"].array)
    _check_fair(positions, whole=np.isfinite((acc if mag is None else acc + mag).sum(axis=1)))
    dip, azimuth = float(positions["dip"].mean()), circular_mean(positions["azimuth"])
    positions["dip_error"] = positions["dip"] - dip
    positions["azimuth_error"] = wrap_180(positions["azimuth"] - azimuth)
    figures = {
        "dip_spread": np.ptp(positions["dip"]),
        "azimuth_spread": np.ptp(unwrapped(positions["azimuth"].to_numpy())),
        "misalignment": _misalignment(acc),
        "gravity_error": np.abs(positions["gravity"] - 1).max(),
        "field_spread": np.ptp(positions["field"].to_numpy()),
    }
    if mag is None:
        del figures["azimuth_spread"], figures["field_spread"]
    checks = pd.DataFrame({"value": pd.Series(figures)}).rename_axis("check")
    checks["limit"] = [getattr(limits, name) for name in figures]
    checks["unit"] = [_UNITS.get(name, "°") for name in figures]
    checks["result"] = np.where(checks["value"] <= checks["limit"], "pass", "fail")
    failures = [
        f"{_FAILURES[row.Index].format(row.value)}; the limit is {row.limit:g}"
        f"{' ' * (row.unit != '°')}{row.unit}."
        for row in checks[checks["result"] == "fail"].itertuples()
    ]
    turn = None
    with suppress(FitError):
        turn = turn_table(acc[:, 1:], np.cos(np.radians(dip)))
    simulated = bool(readings.attrs.get("simulated"))
    return RollCheck(checks, positions, turn, dip, azimuth, tuple(failures), simulated)


def checked_limits(limits: RollLimits | None) -> RollLimits:
    """`limits`, or the usual ones for None."""
    if not isinstance(limits, RollLimits | None):
        raise DataError("Give the limits as RollLimits, such as RollLimits(dip_spread=0.3).")
    return limits or RollLimits()


def _stops(readings: pd.DataFrame) -> pd.DataFrame:
    require(readings, (), "roll_check")
    if has_values(readings, ["group"]) and readings["group"].nunique(dropna=False) > 1:
        raise DataError(
            "The rows are of more than one group, and a roll check is of one direction. "
            'Check each alone: readings[readings["group"] == name].'
        )
    if has_values(readings, ["position"]):
        return rest_means(readings, pd.factorize(readings["position"])[0])
    return average_rests(readings)


def _check_fair(positions: pd.DataFrame, whole: np.ndarray) -> None:
    if (lacking := ~whole | positions["dip"].isna().to_numpy()).any():
        raise DataError(f"Stop {lacking.argmax() + 1} lacks a reading. Take it again, or drop it.")
    if (dip := abs(positions["dip"].mean())) > STEEPEST:
        raise DataError(
            f"The probe dips {dip:.0f}°, too near vertical for a roll check. "
            f"Lay the V-block within {STEEPEST:g}° of level."
        )
    rolls = np.sort(positions["roll"].to_numpy())
    gaps = np.diff(rolls, append=rolls[0] + 360)
    if (distinct := len(np.unique(rolls // SAME_ROLL))) < FEWEST_ROLLS or gaps.max() > _WIDEST_GAP:
        raise DataError(
            f"A roll check needs {FEWEST_ROLLS} or more stops all round the turn. These are at "
            f"{distinct} rolls, with a gap of {gaps.max():.0f}°. Add a stop near roll "
            f"{(rolls[gaps.argmax()] + gaps.max() / 2) % 360:.0f}°."
        )


def _misalignment(acc: Floats) -> float:
    """Gravity traces a circle, square to the axis that the housing turns about."""
    axis, _ = turn_axis(acc / lengths(acc)[:, None], np.zeros(len(acc), dtype=np.intp))
    return float(np.degrees(np.arctan2(np.hypot(axis[1], axis[2]), abs(axis[0]))))
