"""The roll check: a probe's dip and azimuth must not change as it is rolled in a V-block."""

import textwrap
from contextlib import suppress
from dataclasses import asdict, dataclass
from numbers import Real

import numpy as np
import pandas as pd

from suntech.arguments import angle, positive
from suntech.calibration.ellipsoid import turn_axis
from suntech.columns import Floats, has_values, require
from suntech.diagnostics.recording import accelerometer, lengths, sensors, unwrapped
from suntech.diagnostics.stand import Stand, check_stand, checked_stand
from suntech.diagnostics.stillness import average_rests, rest_means
from suntech.diagnostics.turn import turn_table
from suntech.diagnostics.twist import check_field_dip
from suntech.errors import DataError, FitError, warn
from suntech.hole.north import Date, Site, magnetic_field
from suntech.orientation.angles import angles_from_vectors, circular_mean, wrap_180
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

FEWEST_ROLLS = 4
SAME_ROLL = 10.0  # degrees; stops closer than this count as one roll
STEEPEST = 75.0  # degrees of dip; nearer to vertical, a small tilt changes azimuth greatly
_WIDEST_GAP = 135.0  # degrees of roll
_UNITS = {"gravity_error": "g", "field_spread": "µT"}
_FAILURES = {
    "dip_spread": "Dip changes by {:.2f}° as the probe turns",
    "azimuth_spread": "Azimuth changes by {:.2f}° as the probe turns",
    "misalignment": "The sensors' axis is {:.2f}° off the housing's axis",
    "gravity_error": "Gravity reads up to {:.4f} g away from 1 g",
    "field_spread": "The field changes by {:.2f} µT as the probe turns",
}
_UNSEEN = (
    "The spreads show repeatability, not accuracy. One turn cannot show an error that is the "
    "same at every roll, such as a wrong roll zero or a bias along the probe's axis."
)
_UNSEEN_ON_STAND = (
    "A stand shows the errors in one direction only. It cannot show a wrong roll zero."
)


@dataclass(frozen=True, kw_only=True)
class RollLimits:
    """The limits of the roll check: the largest values that pass.

    A spread is the highest value minus the lowest.

    Parameters
    ----------
    dip_spread : float, default 0.5
        The spread of dip, in degrees.
    azimuth_spread : float, default 1.0
        The spread of azimuth, in degrees.
    misalignment : float, default 0.25
        The angle between the calibrated accelerometer's x axis and the axis about which the housing
        turned, in degrees.
    gravity_error : float, default 0.005
        The largest difference of gravity from 1 g, in g.
    field_spread : float, default 0.5
        The spread of the field strength, in µT.
    field_dip_error : float, default 0.5
        The difference of the mean field dip from the expected one, in degrees.
    stand_dip_error : float, default 0.2
        The difference of the mean dip from a `Stand`'s dip, in degrees.
    stand_azimuth_error : float, default 0.3
        The difference of the mean azimuth from a `Stand`'s azimuth, in degrees.

    Raises
    ------
    DataError
        If a limit is not a number above 0.
    """

    dip_spread: float = 0.5
    azimuth_spread: float = 1.0
    misalignment: float = 0.25
    gravity_error: float = 0.005
    field_spread: float = 0.5
    field_dip_error: float = 0.5
    stand_dip_error: float = 0.2
    stand_azimuth_error: float = 0.3

    def __post_init__(self) -> None:
        for name, limit in asdict(self).items():
            positive(limit, name, _UNITS.get(name, "degrees"))


@dataclass(frozen=True, eq=False, repr=False)
class RollCheck:
    """The result of `roll_check`. In an `if` statement, it is true if no check failed.

    Attributes
    ----------
    checks : DataFrame
        A row for each limit in `RollLimits` that applies, with `value`, `limit`, `unit` and
        `result` (`pass`, `fail` or `not checked`).
    positions : DataFrame
        A row for each stop, with its angles and magnitudes. `dip_deviation` and `azimuth_deviation`
        are its differences from the mean, in degrees. `dip_error` and `azimuth_error` are copies of
        those two columns, and do not measure accuracy.
    turn : DataFrame or None
        The bias and sensitivity of the y and z axes, as from `level_turn`. None if the stops cannot
        determine them.
    dip, azimuth : float
        The probe's mean direction, in degrees. Azimuth is NaN without a magnetometer.
    failures : tuple of str
        Each reason why the probe did not pass.
    simulated : bool
        Whether the readings came from the simulator.
    doubts : tuple of str
        A warning for each check that could not be made, which says how to make that check.
    notes : tuple of str
        The faults that this test cannot show.
    """

    checks: pd.DataFrame
    positions: pd.DataFrame
    turn: pd.DataFrame | None
    dip: float
    azimuth: float
    failures: tuple[str, ...]
    simulated: bool
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no check failed. If `complete` is false, the azimuth may still be wrong."""
        return not self.failures

    @property
    def complete(self) -> bool:
        """Whether every check was made and is within its limit."""
        return self.passed and not self.doubts

    @property
    def verdict(self) -> str:
        """`PASS`, `FAIL`, or `PASS for repeatability only, azimuth NOT CHECKED`."""
        if self.passed and self.doubts:
            return "PASS for repeatability only, azimuth NOT CHECKED"
        return "PASS" if self.passed else "FAIL"

    def summary(self) -> str:
        """Describe the result in plain text.

        Returns
        -------
        str
            The verdict, the table of checks, and all failures, warnings and notes.
        """
        title = self.verdict + " (simulated)" * self.simulated
        towards = f" towards {self.azimuth:.2f}°" if np.isfinite(self.azimuth) else ""
        lines = [
            f"Roll check: {title}",
            f"{len(self.positions)} stops, dip {self.dip:.2f}°{towards}",
        ]
        table = self.checks.rename_axis(None).to_string(float_format="{:.3g}".format, na_rep="-")
        lines += ["", table, ""]
        if self.turn is not None:
            lines += [
                f"{row.Index}: bias {row.bias:+.4f} g, sensitivity {row.sensitivity:.4f}"
                for row in self.turn.itertuples()
            ]
        said = [*self.failures, *self.doubts, *(f"Note: {note}" for note in self.notes)]
        lines += [textwrap.fill(line, 100, subsequent_indent="    ") for line in said]
        return "\n".join(lines).rstrip()

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed


def roll_check(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    limits: RollLimits | None = None,
    field_dip: float | None = None,
    site: Site | None = None,
    date: Date | None = None,
    stand: Stand | None = None,
) -> RollCheck:
    """Check a probe that was rolled through one turn in a V-block, with four or more stops.

    Parameters
    ----------
    readings : DataFrame
        One row for each stop, or rows that are labelled by a `position` column, or one recording of
        the whole turn.
    calibration : Calibration, optional
        A calibration to apply to the raw columns. By default, the table's own calibrated columns
        are checked, or its raw columns if it has no others.
    limits : RollLimits, optional
        The largest values that pass. The default is `RollLimits()`.
    field_dip : float, optional
        The expected field dip, in degrees below horizontal.
    site : Site, optional
        The place of the check. It gives the expected field dip if `field_dip` is left out.
    date : date or str, optional
        The date for the site's field. The default is the date of the readings.
    stand : Stand, optional
        The known angles of a fixed stand. Its field dip is used if neither `field_dip` nor `site`
        is given.

    Returns
    -------
    RollCheck
        The verdict, each check, and the angles at each stop.

    Raises
    ------
    DataError
        If there are too few stops, if two neighbouring stops are over 135° apart in roll, or if the
        probe dips more than 75°. Also if a stop lacks a reading, if the rows belong to several
        groups, or if an argument is not valid.

    Warns
    -----
    SuntechWarning
        If the probe passed, but azimuth could not be checked. The result is then not `complete`.

    Notes
    -----
    The spreads show repeatability, not accuracy. Two faults are the same at every roll:

    - A magnetometer that is twisted about the probe's axis shows only in the field dip, with the
      V-block pointing east or west. If you give no expected field dip, the one that was recorded
      with the calibration is used. That comparison can give a pass but not a failure, because the
      probe may be in another place now.
    - Magnetism along the probe's axis shows only on a `stand` that has a known azimuth, and that
      points east or west.

    Examples
    --------
    >>> import suntech as st
    >>> ws = st.Workspace("bench", demo=True)
    >>> _ = ws.scan()
    >>> probe = ws.connect("SIMULATED BoreCam")
    >>> stops = []
    >>> for roll in range(0, 360, 45):  # turn a real probe by hand
    ...     ws.simulation.probe(probe).turn(roll=roll, dip=0, azimuth=90)
    ...     stops.append(probe.record(5).assign(position=roll))
    >>> import pandas as pd
    >>> st.diagnostics.roll_check(pd.concat(stops), field_dip=-65.7).verdict
    'PASS'
    """
    limits, stand = checked_limits(limits), checked_stand(stand)
    stops = _stops(readings if calibration is None else orient(readings, calibration))
    expected = _expected_dip(stops, field_dip, site, date)
    expected = stand.field_dip if expected is None else expected
    acc, mag = accelerometer(stops, "A roll check"), sensors(stops, "A roll check").get("mag")
    positions = pd.DataFrame(angles_from_vectors(acc, mag)).drop(columns="pitch")
    positions.index = pd.RangeIndex(1, len(stops) + 1, name="position")
    if has_values(stops, ["roll"]):  # prefer the table's roll, which includes the roll zero
        positions["roll"] = positions["roll"].mask(stops["roll"].notna().array, stops["roll"].array)
    _check_fair(positions, whole=np.isfinite((acc if mag is None else acc + mag).sum(axis=1)))
    dip, azimuth = float(positions["dip"].mean()), circular_mean(positions["azimuth"])
    positions["dip_deviation"] = positions["dip"] - dip
    positions["azimuth_deviation"] = wrap_180(positions["azimuth"] - azimuth)
    positions[["dip_error", "azimuth_error"]] = positions[["dip_deviation", "azimuth_deviation"]]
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
        f"{_FAILURES[row.Index].format(row.value)} (limit {row.limit:g}"
        f"{' ' * (row.unit != '°')}{row.unit})."
        for row in checks[checks["result"] == "fail"].itertuples()
    ]
    doubts: list[str] = []
    notes = [_UNSEEN if stand.azimuth is None else _UNSEEN_ON_STAND]
    said = {"pass": notes, "fail": failures, "not checked": doubts}
    on_stand = check_stand(positions, stand, limits.stand_dip_error, limits.stand_azimuth_error)
    for name, miss, limit, result, finding in on_stand:
        checks.loc[name] = [miss, limit, "°", result]
        said[result] += [finding] * bool(finding)
    if mag is not None:
        found = check_field_dip(positions, expected, calibration, limits.field_dip_error)
        checks.loc["field_dip_error"] = [found.miss, limits.field_dip_error, "°", found.result]
        said[found.result].append(found.finding)
    if doubts and not failures:
        warn(doubts[0])
    turn = None
    with suppress(FitError):
        turn = turn_table(acc[:, 1:], np.cos(np.radians(dip)))
    simulated = bool(readings.attrs.get("simulated"))
    return RollCheck(
        checks,
        positions,
        turn,
        dip,
        azimuth,
        tuple(failures),
        simulated,
        tuple(doubts),
        tuple(notes),
    )


def checked_limits(limits: RollLimits | None) -> RollLimits:
    """Check the `limits` argument. None gives the default limits."""
    if not isinstance(limits, RollLimits | None):
        raise DataError("Give the limits as RollLimits, such as RollLimits(dip_spread=0.3).")
    return limits or RollLimits()


def _expected_dip(
    stops: pd.DataFrame, field_dip: float | None, site: Site | None, date: Date | None
) -> float | None:
    if field_dip is not None:
        return angle(field_dip, "field_dip", 90)
    if site is None:
        return None
    if date is None and has_values(stops, ["time"]):
        date = stops["time"].dropna().iloc[0]
        date = None if isinstance(date, Real) else date  # seconds, not a year
    if date is None:
        raise DataError(
            "The readings have no date, which is needed to work out the field at the site. "
            'Pass date="2025-03-04".'
        )
    return magnetic_field(site, date).field_dip


def _stops(readings: pd.DataFrame) -> pd.DataFrame:
    require(readings, (), "A roll check")
    if has_values(readings, ["group"]) and readings["group"].nunique(dropna=False) > 1:
        raise DataError(
            "The rows belong to more than one group, but a roll check is for one direction. "
            "Check each group separately."
        )
    if has_values(readings, ["position"]):
        return rest_means(readings, pd.factorize(readings["position"])[0])
    return average_rests(readings)


def _check_fair(positions: pd.DataFrame, whole: np.ndarray) -> None:
    if (lacking := ~whole | positions["dip"].isna().to_numpy()).any():
        raise DataError(
            f"Stop {lacking.argmax() + 1} lacks a reading. Take it again, or remove it."
        )
    if (dip := abs(positions["dip"].mean())) > STEEPEST:
        raise DataError(
            f"The probe dips {dip:.0f}°, too near vertical for a roll check. "
            f"Lay the V-block within {STEEPEST:g}° of level."
        )
    rolls = np.sort(positions["roll"].to_numpy())
    gaps = np.diff(rolls, append=rolls[0] + 360)
    if (distinct := len(np.unique(rolls // SAME_ROLL))) < FEWEST_ROLLS or gaps.max() > _WIDEST_GAP:
        raise DataError(
            f"A roll check needs {FEWEST_ROLLS} or more stops all round the turn. The number of "
            f"different rolls here is {distinct}, and the widest gap between them is "
            f"{gaps.max():.0f}°. Add a stop near roll "
            f"{(rolls[gaps.argmax()] + gaps.max() / 2) % 360:.0f}°."
        )


def _misalignment(acc: Floats) -> float:
    """Return the degrees between the accelerometer's x axis and the axis of the turn.

    During the turn, gravity traces a circle at right angles to that axis.
    """
    axis, _ = turn_axis(acc / lengths(acc)[:, None], np.zeros(len(acc), dtype=np.intp))
    return float(np.degrees(np.arctan2(np.hypot(axis[1], axis[2]), abs(axis[0]))))
