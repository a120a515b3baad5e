"""Judge the fit of each run: whether there is steel, and how much it turns the azimuths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.errors import Message, Remedy
from suntech.hole.arcs import Indices, Mask, dot, run_starts
from suntech.hole.steel import fit as fitting
from suntech.orientation.angles import angles_from_vectors, wrap_180

STEEL, CLEAN, UNKNOWN, UNCHECKED = "steel", "no steel found", "cannot tell", "not checked"
VECTOR = ("steel_x", "steel_y", "steel_z")
FIGURES = (*VECTOR, *(f"{name}_std" for name in VECTOR), "cost_degrees", "cost_std", "cost_metres")

FEWEST_STATIONS = 5
# Chi-squared that chance exceeds once in 1,000, with one, two and three degrees of freedom.
_RARE_ONE, _RARE_TWO, _RARE_THREE = 10.83, 13.82, 16.27
_CALIBRATION = 0.05  # µT on each axis that a good calibration may leave, and that is not steel
_WIDEST_SCATTER = 0.5  # µT
_LOOSEST_ACROSS = 0.25  # µT: the standard error beyond which y and z are not known
_LEAST_ROLL = 0.1  # radians rms that gravity and the field must swing through, across the probe
_GOOD_ENOUGH, _USELESS = 0.35, 1.0  # degrees, as the standard error of a correction
# The degrees by which a misfit would turn the azimuth if it pointed sideways. Surveys use them too.
HARMLESS, HARMFUL = 0.3, 1.0

_FEW = (
    f"The fit needs {FEWEST_STATIONS} stations at rest whose fields agree. In a table of your "
    "own, give the acc_ columns in g and the mag_ columns in µT."
)
_SCATTERED = (
    "Fixed steel cannot explain these readings. The rock may be magnetic for much of the run, the "
    "reference field or the calibration may be wrong, or the steel may have moved."
)
_OTHER_UNIT = "The field is far from the reference. Check that the mag_ columns are in µT."
_OTHER_FIELD = (
    "The measured field is not the reference field, and steel cannot explain the difference. "
    "Check the reference, the calibration and the sensors' axes."
)
ONE_ROLL = Message(
    "The probe's roll changes too little to tell steel beside it from steel along it. If only the "
    "rods can be the cause, ",
    Remedy("axes", "axial"),
    ".",
    code="one-roll",
)
_SEEMS = "There seems to be steel. "
STEEL_AT_ONE_ROLL = Message(_SEEMS, ONE_ROLL, code="steel-at-one-roll")
STEEL_OR_GAIN = Message(
    "The field differs from the reference. Steel along the probe could do that, but so could an "
    "error in the magnetometer's gain. Check the calibration and the reference. "
    "If both are right, ",
    Remedy("axes", "axial"),
    ".",
    code="steel-or-gain",
)
_EAST_WEST = (
    "Steel along the probe cannot be measured well enough. The hole runs too near level and "
    "magnetic east or west, the stations are too few or scattered, or the reference field is too "
    "uncertain. It helps to measure the field at the site, and to give it without rounding."
)


@dataclass(frozen=True)
class Shots:
    """The rows that have sensor readings, sorted by run and depth. Vectors have shape (3, n)."""

    rows: Indices  # each one's position in the table
    run: Indices
    depth: Floats
    down: Floats
    mag: Floats
    field: Floats  # the reference, in µT
    field_dip: Floats  # and in radians
    at_rest: Mask


@dataclass(frozen=True)
class Findings:
    """The results of the check for steel, as two dicts of columns.

    `runs` has a value for each run. `shots` has a value for each shot, worked out after the steel's
    field was removed.
    """

    runs: dict[str, Any]
    shots: dict[str, Any]


def unfitted(count: int, reason: str) -> dict[str, Any]:
    """Make the result columns for runs that were not fitted."""
    return {
        "finding": np.full(count, UNCHECKED, dtype=object),
        "significant": np.zeros(count, dtype=bool),
        "axes": np.full(count, "", dtype=object),
        **{name: np.full(count, np.nan) for name in FIGURES},
        "stations": np.zeros(count, dtype=int),
        "reason": np.array([reason] * count, dtype=object),
    }


def assess(
    shots: Shots, spans: Floats, axes: str, reference_std: ArrayLike, loosest_std: ArrayLike
) -> Findings:
    """Decide, for each run, whether steel travelled with the probe.

    `spans` has the top and end depths of the part of the hole that each run surveys.

    `reference_std` has the standard errors of the reference field's strength (µT) and dip
    (degrees). The fit uses these values. `loosest_std` has larger standard errors, for a second
    test. A run has steel only if the fitted field is also significant in that second test.

    The results for shots cover only the runs that were fitted. The column `rows` gives the position
    of each shot in the original table.
    """
    count = spans.shape[1]
    runs = unfitted(count, _FEW)
    rest = shots.at_rest
    stations = np.bincount(shots.run[rest], _votes(shots.run[rest], shots.depth[rest]), count)
    runs["stations"] = np.rint(stations).astype(int)
    enough = runs["stations"] >= FEWEST_STATIONS
    if not enough.any():
        return Findings(runs, {})
    kept = {name: values[..., enough[shots.run]] for name, values in vars(shots).items()}
    shots = Shots(**kept | {"run": (np.cumsum(enough) - 1)[kept["run"]]})
    readings = _readings(shots, reference_std)

    axial = np.full(enough.sum(), axes == "axial")
    found = fitting.fit(readings, axial)
    across_std = np.sqrt(np.linalg.eigvalsh(found.covariance[:, 1:3, 1:3])[:, 1])
    across = _chi_squared(found, slice(1, 3)) > _RARE_TWO
    rolled = _swing(readings, found) >= _LEAST_ROLL
    if axes == "auto":
        # Only a part that is known to be tiny may be dropped, or the errors would be understated.
        unseen = np.hypot(found.values[:, 1], found.values[:, 2]) < 3 * across_std
        axial = rolled & unseen & (across_std < _CALIBRATION / 2)
        found = fitting.refit(readings, axial, found)
    apparent = significant = across | _is_significant(found)
    if not np.array_equal(reference_std, loosest_std):
        loose = _readings(shots, loosest_std)
        significant = apparent & (across | _is_significant(fitting.refit(loose, axial, found)))

    effects = _effects(shots, found)
    weight = readings.vote * found.agrees
    agreeing = readings.total(weight)
    cost, cost_std = (
        np.sqrt(readings.total(weight * effects[name][shots.at_rest] ** 2) / agreeing.clip(1e-9))
        for name in ("turn", "turn_std")
    )
    allowed = np.where(significant, np.clip(cost / 2, _GOOD_ENOUGH, _USELESS), _GOOD_ENOUGH)
    allowed /= np.maximum(fitting.reliance(readings, axial, found) / 1.5, 1)
    strength = readings.total(np.log(np.hypot.reduce(readings.mag) / readings.field))
    doubts = {
        _OTHER_UNIT: np.abs(strength) > np.log(4) * np.bincount(readings.run),
        _SCATTERED: (found.scatter.max(axis=0) > _WIDEST_SCATTER)
        | (2 * agreeing <= readings.total(readings.vote)),
        _FEW: np.rint(agreeing) < FEWEST_STATIONS,
        _OTHER_FIELD: ((found.values[:, 3:] / readings.reference_std) ** 2).sum(axis=1) > _RARE_TWO,
        ONE_ROLL: ~axial & ((across_std > _LOOSEST_ACROSS) | ~rolled),
        STEEL_OR_GAIN: apparent & ~significant,
        _EAST_WEST: ~(cost_std <= allowed) | fitting.has_rival(readings, axial, found),
    }
    doubt = np.array([*doubts.values(), np.ones_like(axial)]).argmax(axis=0)
    # A vector that does not fit the readings is no evidence of steel.
    fits = doubt > list(doubts).index(_OTHER_FIELD)
    free = np.column_stack([np.ones_like(axial), ~axial, ~axial])
    std = np.sqrt(found.covariance[:, range(3), range(3)])
    metres = _metres(shots, effects, spans[:, enough])
    guess = (doubt < len(doubts)) & ~(cost > 2 * cost_std)
    cost, metres = np.where(guess, np.nan, [cost, metres])
    figures = [*np.where(free, found.values[:, :3], 0).T, *np.where(free, std, np.nan).T]
    fitted = {
        "finding": np.where(doubt < len(doubts), UNKNOWN, np.where(significant, STEEL, CLEAN)),
        "significant": significant & fits,
        "axes": np.where(axial, "axial", "all"),
        **{
            name: np.where(fits, values, np.nan)
            for name, values in zip(FIGURES, [*figures, cost, cost_std, metres], strict=True)
        },
        "stations": np.rint(agreeing),
    }
    for name, values in fitted.items():
        runs[name][enough] = values
    texts = [*doubts, ""]
    for at, which in zip(np.flatnonzero(enough), doubt, strict=True):
        runs["reason"][at] = describe({name: runs[name][at] for name in fitted}, texts[which])
    return Findings(runs, effects | {"rows": shots.rows})


def _votes(run: Indices, depth: Floats) -> Floats:
    """Weight each shot so that every depth counts once, however often it was repeated."""
    starts = np.union1d(run_starts(run), run_starts(depth.round(6)))
    counts = np.diff(starts, append=len(run))
    return np.repeat(1 / counts, counts)


def _readings(shots: Shots, reference_std: ArrayLike) -> fitting.Readings:
    down, mag, field, field_dip, run, depth = (
        np.compress(shots.at_rest, getattr(shots, name), axis=-1)
        for name in ("down", "mag", "field", "field_dip", "run", "depth")
    )
    starts = run_starts(run)
    # An error in dip counts as the arc that it moves the field's tip along.
    std = np.column_stack([np.ones(len(starts)), np.radians(field[starts])])
    std = (std * np.asarray(reference_std, dtype=float)).clip(1e-6)
    return fitting.Readings(down, mag, field, field_dip, _votes(run, depth), run, starts, std)


def _is_significant(found: fitting.Solution) -> Mask:
    """Return whether the steel's field is significant, either along the probe or as a whole."""
    along, whole = (_chi_squared(found, slice(0, parts)) for parts in (1, 3))
    return (along > _RARE_ONE) | (whole > _RARE_THREE)


def _swing(readings: fitting.Readings, found: fitting.Solution) -> Floats:
    """Measure how much the probe rolled during each run.

    The result is the rms variation of the y and z components of two directions: gravity and the
    magnetic field. The y and z axes are at right angles to the probe, so the result is small if the
    roll hardly changes.
    """
    across = np.vstack([readings.down[1:], readings.mag[1:] / readings.field])
    weight = readings.vote * found.agrees
    weight /= readings.total(weight).clip(1e-9)[readings.run]
    apart = across - readings.total(weight * across)[:, readings.run]
    return np.sqrt(readings.total(weight * dot(apart, apart)))


def _chi_squared(found: fitting.Solution, part: slice) -> Floats:
    """Return chi-squared for some components of the steel's field, compared with zero.

    It allows for noise, and for the small error that even a good calibration leaves.
    """
    vector = found.values[:, part]
    covariance = found.covariance[:, part, part] + _CALIBRATION**2 * np.eye(vector.shape[1])
    return np.sum(vector * np.linalg.solve(covariance, vector[..., None])[..., 0], axis=1)


def _effects(shots: Shots, found: fitting.Solution) -> dict[str, Any]:
    """Remove the steel's field from each shot, and return columns of results.

    They include the new angles, their standard errors, and whether magnetic rock disturbs the shot.
    """
    values, scatter = found.values[shots.run].T, found.scatter[:, shots.run]
    earth = shots.mag - values[:3]
    before, after = (angles_from_vectors(shots.down.T, mag.T) for mag in (shots.mag, earth))
    off = fitting.misfits(shots.down, earth, shots.field, shots.field_dip)[0] - values[3:]
    size = np.hypot(*off)
    level = np.maximum(shots.field * np.cos(shots.field_dip), 1e-3)
    # Near a magnetic pole no azimuth is sound, and that is no reason to flag noise.
    harmless, harmful = np.maximum(level, 10.0) * np.radians([[HARMLESS], [HARMFUL]])
    agrees = np.zeros(len(size), dtype=bool)
    agrees[shots.at_rest] = found.agrees
    rock = shots.at_rest & ~agrees & (size > harmless)
    # An anomaly fades with distance, and its edge can still turn an azimuth.
    slight = shots.at_rest & (np.hypot(*(off / scatter)) > 3) & (size > harmless / 3)
    same_run = shots.run[1:] == shots.run[:-1]
    while (
        edge := slight
        & ~rock
        & (np.append(rock[1:] & same_run, False) | np.append(False, rock[:-1] & same_run))
    ).any():
        rock |= edge

    east = np.cross(shots.down, earth, axis=0)
    slope = east / np.maximum(dot(east, east), 1e-12)
    shared = np.einsum("in,nij,jn->n", slope, found.covariance[shots.run, :3, :3], slope)
    # Extra scatter in the field dip comes from the accelerometer, and matters more in steep holes.
    tilt = np.maximum(scatter[1] ** 2 - scatter[0] ** 2, 0) / shots.field**2
    steep, azimuth = np.tan(np.radians(after["dip"])), np.radians(after["azimuth"])
    lever = (np.tan(shots.field_dip) - steep * np.cos(azimuth)) ** 2
    lever += (steep * np.sin(azimuth)) ** 2
    # The sideways part of the rock's field cannot be measured. Assume that it equals the rest.
    own = (scatter[0] ** 2 + np.where(agrees & ~rock, 0, size**2)) / level**2 + tilt * lever
    measured = fitting.misfits(shots.down, shots.mag, shots.field, shots.field_dip)[0]
    quiet = (size <= harmless) | (agrees & (2 * scatter.max(axis=0) <= harmful))
    return {
        **after,
        "turn": np.nan_to_num(wrap_180(after["azimuth"] - before["azimuth"])),
        "turn_std": np.degrees(np.sqrt(shared)),
        "azimuth_std": np.minimum(np.degrees(np.sqrt(shared + own)), 180.0),
        "rock": rock,
        "sound": shots.at_rest & ~rock & quiet,
        "was_off": np.hypot(*measured) > harmless,
    }


def _metres(shots: Shots, effects: dict[str, Any], spans: Floats) -> Floats:
    """Return how far each run's correction moves the end of its hole. NaN if it has no depths."""
    placed = shots.at_rest & np.isfinite(shots.depth)
    run, depth = shots.run[placed], shots.depth[placed]
    dip, azimuth, turn = (np.radians(effects[name][placed]) for name in ("dip", "azimuth", "turn"))
    moved = np.nan_to_num(np.cos(dip) * np.exp(1j * azimuth) * (1 - np.exp(-1j * turn)))
    starts = run_starts(run)
    above, upper = np.roll(depth, 1), np.roll(moved, 1)
    above[starts], upper[starts] = spans[0, run[starts]], moved[starts]
    steps, last = (depth - above) * (moved + upper) / 2, starts - 1
    steps[last] += np.fmax(spans[1, run[last]] - depth[last], 0) * moved[last]
    ends = pd.Series(steps).groupby(run).sum()
    return ends.abs().reindex(range(spans.shape[1])).to_numpy(dtype=float)


def describe(run: dict[Any, Any], doubt: str = "") -> str:
    """Say what the check for steel found in a run.

    If the fit could not tell whether there is steel, `doubt` is the text that says why.
    """
    if doubt and run["significant"]:
        return STEEL_AT_ONE_ROLL if doubt is ONE_ROLL else _SEEMS + doubt
    if doubt:
        return doubt
    if not run["significant"]:
        looked = " along the probe" * (run["axes"] == "axial")
        return (
            f"No significant steel{looked}. Any that is too weak to see would turn azimuths by "
            f"less than about {run['cost_degrees'] + 2 * run['cost_std']:.2f}°."
        )
    across = f" and {np.hypot(run['steel_y'], run['steel_z']):.2f} µT across it"
    end = f", and moves the end of the hole by {run['cost_metres']:.1f} m"
    return (
        f"Steel that travels with the probe adds {run['steel_x']:.2f} ± {run['steel_x_std']:.2f} "
        f"µT along it{across * (run['axes'] == 'all')}. That turns azimuths by "
        f"{run['cost_degrees']:.2f}° rms{end * bool(np.isfinite(run['cost_metres']))}."
    )
