"""Set up and solve a fit without poses, for `fit_free` and for a magnetometer on a rig."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from suntech.calibration.checks.unseen import LEAST_NOISE, hold_unseen
from suntech.calibration.coverage import distances
from suntech.calibration.ellipsoid import match_axes, trimmed_ellipsoid
from suntech.calibration.free.groups import checked_groups, find_roll_axis
from suntech.calibration.free.solver import FreeProblem, State, Unknown
from suntech.calibration.notes import (
    FEW_AT_EACH,
    MIS_SET,
    SEE_RESIDUALS,
    SPREAD_OUT,
    FitNotes,
    slope_rows,
    warn_of_thin_poses,
)
from suntech.calibration.result import SensorFit
from suntech.calibration.samples import (
    MAGNETOMETER,
    Codes,
    Mask,
    Samples,
    cells,
    far_off,
    group_means,
)
from suntech.calibration.scoring import unit_vectors
from suntech.calibration.terms import (
    NO_SLOPES,
    OFFSET_AND_SCALE,
    OFFSET_SLOPES,
    TERM_SETS,
    Basis,
    Scope,
    design,
    sphere_points,
    temperature_scale,
)
from suntech.calibration.uncertainty import SIZE, SLOTS, scaled
from suntech.columns import Floats
from suntech.errors import FitError, Remedy
from suntech.orientation.angles import angle_between

# Levels of noise gain. The noise gain is the calibration's largest error in any pose, divided by
# the error of one sample.
_THIN, _UNDETERMINED = 8.0, 40.0
_HALF_SPHERE = 75.0  # degrees from the nearest pose
_FEWEST, _FEWEST_FOR_SCALE, _FEWEST_FOR_CURVES = 10, 6, 18


@dataclass(frozen=True, eq=False)
class FreeInput:
    """The samples and options of a free fit.

    `rows` holds the usable rows of each sensor, with the accelerometer first.
    """

    data: Samples
    rows: Mapping[str, Mask]
    group: Codes
    scope: Scope
    field: float | None
    field_dip: float | None
    known_down: Floats | None = None


@dataclass(frozen=True, eq=False)
class FreeResult:
    """The result of a fit without known poses (a free fit).

    - `field` and `field_dip` are the fitted field strength and field dip.
    - `paired` is true if the fit aligned the two sensors with each other, by making the field dip
      constant.
    - `group` holds each row's roll group number, or -1 if the row is not in a valid roll group.
    - `covariance` and `noise` have the same meaning as in `Estimate`.
    """

    sensors: dict[str, SensorFit]
    outliers: Mask
    field: float | None
    field_dip: float | None
    axis_found: bool
    paired: bool
    group: Codes
    covariance: Floats
    noise: dict[str, float]


def solve_free(request: FreeInput, notes: FitNotes) -> FreeResult:
    """Solve a free fit, or raise `FitError` if the samples cannot determine it."""
    problem, judge, rows = set_up(request, notes)
    kept = np.any(list(rows.values()), axis=0)
    outliers = np.zeros_like(kept)
    if request.scope.reject_outliers:
        suspect = np.any(
            [far_off(request.data.raw[name], own) for name, own in rows.items()], axis=0
        )
        outliers = judge.outliers(kept, suspect)
    if outliers.any():
        notes.add(
            f"Left out as moved, disturbed or badly aimed: {request.data.name(outliers)}. They "
            "disagree with the other samples; ",
            SEE_RESIDUALS,
            " for their errors. Capture them again.",
            code=MIS_SET,
        )
        kept &= ~outliers
    if thin := _is_thin(problem, kept, gain := problem.noise_gain(kept)):
        warn_of_thin_poses(" and the ".join(rows), gain, notes)
    state = problem.solve(problem.start(), kept)
    found = dict(zip(rows, problem.coefficients(state), strict=True))
    for name, coefficients in found.items():
        # If the poses hardly differ, the fit meets its conditions by scaling an axis to zero.
        if not np.linalg.svd(coefficients[1:4], compute_uv=False)[-1] > 0.2:
            raise FitError(
                f"The {name}'s readings do not lie on a sphere. The probe was hardly turned, or "
                f"it was moving, or the rows are mixed up. {SPREAD_OUT}"
            )
    covariance = free_covariance(problem, state, rows, kept)
    if thin:
        cautious = replace(state, noise=np.maximum(state.noise, LEAST_NOISE))
        fits = {name: (s.basis, found[name]) for name, s in zip(rows, problem.sensors, strict=True)}
        found, unseen = hold_unseen(fits, free_covariance(problem, cautious, rows, kept), notes)
        covariance += unseen
    readings, held_out = problem.readings(state), problem.held_out(state, kept)
    down = readings[0] if len(rows) == 2 else request.known_down
    dip, sign = None, 1.0
    if down is not None:
        dip = 90 - float(np.nanmean(angle_between(down, readings[-1])[kept]))
        sign = _field_sign(dip, request.field_dip, problem.sensors[-1].start, notes)
        dip *= sign
    sensors, strength = {}, None
    for i, (name, coefficients) in enumerate(found.items()):
        unknown, scale = problem.sensors[i], 1.0
        if name == MAGNETOMETER:
            strength = request.field or unknown.basis.scale
            scale = sign * strength
        sensors[name] = SensorFit(
            unknown.basis,
            scale * coefficients,
            unknown.design.terms,
            rows[name] & kept,
            scale * held_out[i],
            "ellipsoid-fit",
        )
    axis_found = bool((problem.group[kept] >= 0).any())
    covariance = scaled(covariance, sign * (strength or 1.0))
    noise = dict(zip([*rows, "aim"], state.noise[-len(rows) - 1 :].tolist(), strict=True))
    paired = dip is not None
    return FreeResult(
        sensors, outliers, strength, dip, axis_found, paired, problem.group, covariance, noise
    )


def free_covariance(
    problem: FreeProblem, state: State, sensors: Iterable[str], kept: Mask
) -> Floats:
    """Return the covariance of the coefficients, for readings that are scaled to length 1.

    The `uncertainty` module describes its layout.
    """
    places = np.concatenate([np.arange(SIZE)[SLOTS[sensor]] for sensor in sensors])
    covariance = np.zeros((SIZE, SIZE))
    covariance[np.ix_(places, places)] = problem.covariance(state, kept)
    return covariance


def set_up(request: FreeInput, notes: FitNotes) -> tuple[FreeProblem, FreeProblem, dict[str, Mask]]:
    """Choose the calibration terms that the samples can determine, and prepare the fit.

    Return three values:

    - The `FreeProblem` to solve.
    - A second `FreeProblem`, which is used only to find outliers.
    - A mask of the usable rows for each sensor.
    """
    data, scope, rows, sloped = request.data, request.scope, dict(request.rows), {}
    for sensor in rows:
        with_slopes = slope_rows(data, sensor, rows[sensor], scope.temperature_slopes, notes)
        sloped[sensor] = with_slopes is not None
        rows[sensor] = rows[sensor] if with_slopes is None else with_slopes
        _count_poses(int(rows[sensor].sum()), _FEWEST_FOR_SCALE, sensor)
    kept = np.any(list(rows.values()), axis=0)
    alone = len(rows) == 1 and request.known_down is None
    # A sphere is a safer start if the poses cover little, because an ellipsoid can then take any
    # shape.
    for base, sphere in (("simple", False), ("simple", True), (OFFSET_AND_SCALE, True)):
        problem = _started(request, rows, base, sphere, trial := FitNotes())
        poses = min(len(np.unique(problem.pose[own])) for own in rows.values())
        if base == OFFSET_AND_SCALE and not alone:
            _count_poses(poses, _FEWEST, " and ".join(rows))
            continue
        _count_poses(poses, _FEWEST_FOR_SCALE, " and ".join(rows))
        if (poses >= _FEWEST or base != "simple") and (gain := problem.noise_gain(kept)) <= (
            _UNDETERMINED if base == "simple" else _THIN
        ):
            break
    else:
        _count_poses(poses, _FEWEST, " and ".join(rows))
        raise FitError(
            f"The {poses} poses lie in one or two planes, or one small patch, so they "
            f"cannot determine a calibration. {SPREAD_OUT}"
        )
    notes.doubts += trial.doubts

    def with_terms(terms: str, slopes: int) -> FreeProblem:
        sensors = []
        for name, unknown in zip(rows, problem.sensors, strict=True):
            basis = replace(unknown.basis, raw_cubes=2 not in TERM_SETS.get(terms, {}))
            # Add each raw axis's non-linear terms to the probe axis that it is mounted along.
            order = np.abs(unknown.start).argmax(axis=0)
            # Swapped axes need full matrices. Two of those, with all slopes, do not fit in a probe.
            swapped = (order != np.arange(3)).any()
            bulky = terms == "square-cubic" or swapped
            most = min(slopes, 2) if bulky and not basis.raw_cubes else slopes
            held = terms
            if swapped and scope.memory_format == 1 and TERM_SETS.get(terms):
                held = "simple"
                notes.add(
                    f"The {name} has simple terms only. Its axes are swapped, and memory format 1 "
                    "cannot store cubic terms for swapped axes.",
                    doubt=scope.terms != "auto",
                )
            own = design(held, most if sloped[name] else NO_SLOPES)
            if len(set(order)) == 3 and terms != "square-cubic":
                own = replace(own, axis=order[own.axis])
            sensors.append(Unknown(basis, own, _features(basis, data, name), unknown.start))
        return replace(problem, sensors=tuple(sensors))

    terms = scope.terms
    if base == OFFSET_AND_SCALE:
        terms = base
        notes.add(
            f"Only offsets and scales were fitted, because these {poses} poses cannot show "
            f"whether the axes are at right angles. Capture {_FEWEST + 4} or more poses: the six "
            "faces and the eight corners between them."
        )
    elif terms == "auto":
        curves = "cubic-diagonal" if scope.memory_format == 1 else "square-cubic-diagonal"
        all_round = poses >= _FEWEST_FOR_CURVES and not _is_thin(problem, kept, gain)
        terms = curves if all_round else base
        if terms == base:
            notes.add(
                f"Only simple terms were fitted. More terms need {_FEWEST_FOR_CURVES} poses that "
                "cover all directions.",
                doubt=False,
            )
    slopes = NO_SLOPES
    if any(sloped.values()):
        limit = max(_THIN, 2 * gain)
        levels = sorted({scope.slopes, OFFSET_SLOPES}, reverse=True)
        determined = (s for s in levels if with_terms(base, s).noise_gain(kept) <= limit)
        if (slopes := next(determined, NO_SLOPES)) < scope.slopes:
            what = (
                "No temperature slopes were"
                if slopes
                else "Only the offsets' temperature slopes were"
            )
            notes.add(f"{what} fitted, because {FEW_AT_EACH}")
    # The outlier search always allows for drift. Otherwise the hottest and coldest samples could
    # look disturbed.
    return with_terms(terms, slopes), with_terms(terms, max(slopes, 1)), rows


def _is_thin(problem: FreeProblem, kept: Mask, gain: float) -> bool:
    """Return True if the poses cover too few directions for a reliable fit.

    `gain` says how much the fit magnifies noise. It is the calibration's largest error in any pose,
    divided by the error of one sample.

    `gain` ignores the sensor's non-linearity, which causes large errors if half of all directions
    have no poses. So this function also checks the widest gap between the poses.
    """
    seen = (own[kept & np.isfinite(own[:, 0])] for own in problem.readings(problem.start()))
    gap = min(distances(sphere_points(200), unit_vectors(own)).max() for own in seen)
    return bool(gain > _THIN or (gain > _THIN / 2 and gap > _HALF_SPHERE))


def _started(
    request: FreeInput, rows: Mapping[str, Mask], terms: str, sphere: bool, notes: FitNotes
) -> FreeProblem:
    """Build a `FreeProblem` with a first guess of each sensor's calibration.

    The guess comes from an ellipsoid that is fitted to the sensor's readings. With two sensors, the
    guess also aligns the magnetometer with the accelerometer.
    """
    data, bases, starts, units = request.data, [], [], []
    for sensor, own in rows.items():
        raw = data.raw[sensor]
        centre, matrix = trimmed_ellipsoid(raw[own], sensor, sphere=sphere)
        scale = float(np.linalg.det(matrix) ** (-1 / 3))
        bases.append(Basis(centre, scale, *temperature_scale(data.temperature[sensor][own])))
        starts.append(matrix * scale)
        units.append(np.where(own[:, None], unit_vectors((raw - centre) @ matrix), np.nan))
    kept = np.any(list(rows.values()), axis=0)
    group = np.full(len(data), -1, dtype=np.intp)
    if terms != OFFSET_AND_SCALE:
        group, turn = find_roll_axis(units[0], request.group)
        starts[0], units[0] = turn @ starts[0], units[0] @ turn.T
    down = units[0] if len(units) == 2 else request.known_down
    if down is not None:
        both = np.isfinite(down[:, 0] + units[-1][:, 0])
        _count_poses(int(both.sum()), _FEWEST, "two sensors together")
        match = match_axes(down[both], units[-1][both])
        starts[-1], units[-1] = match @ starts[-1], units[-1] @ match.T
    group = checked_groups(units, group, notes)
    pose = _poses(np.nan_to_num(np.hstack(units)))
    temperature = next(iter(data.temperature[sensor] for sensor in rows))
    visit = cells(np.column_stack([pose, temperature / 5]), 1.0)
    weight = 1 / np.maximum(np.bincount(visit, kept), 1)[visit]
    sensors = tuple(
        Unknown(basis, design(terms), _features(basis, data, sensor), start)
        for sensor, basis, start in zip(rows, bases, starts, strict=True)
    )
    return FreeProblem(sensors, request.known_down, group, pose, weight)


def _features(basis: Basis, data: Samples, sensor: str) -> Floats:
    return basis.features(data.raw[sensor], data.temperature[sensor])


def _poses(units: Floats) -> Codes:
    """Give each row a pose number. Consecutive repeats of a pose always get the same number."""
    step = np.abs(np.diff(units, axis=0, prepend=units[:1])).max(axis=1)
    run = np.cumsum(step > 0.02)
    centres = group_means(units, run)[run]
    still = np.abs(units - centres).max(axis=1, keepdims=True) < 0.02
    return cells(np.where(still, centres, units), 0.025)


def _count_poses(count: int, fewest: int, what: str) -> None:
    if count < fewest:
        raise FitError(
            f"There are only {count} different usable poses for the {what}, which is too few. A "
            f"fit without a rig needs {_FEWEST} or more, and 24 is usual. {SPREAD_OUT}"
        )


def _field_sign(dip: float, stated: float | None, start: Floats, notes: FitNotes) -> float:
    """Return -1 if the calibrated field must be reversed to match the stated dip, or else 1.

    The samples alone cannot decide this, because both signs fit them equally well.
    """
    if stated is None or abs(stated) < 3:
        if np.trace(start) >= 2:
            notes.add(
                f"The samples show a field dip of {dip:.1f}°, and its sign was not checked. Field "
                "dip is positive where the field points down. If the true dip here has the "
                "opposite sign, the magnetometer reads in reverse, and every azimuth is wrong by "
                "180°. ",
                Remedy("field_dip"),
                " to check it.",
                doubt=False,
                code="dip-sign",
            )
        else:
            notes.add(
                "The magnetometer's axes differ from the accelerometer's. The fit matched them, "
                f"and found a field dip of {dip:.1f}°. If the true dip here has the opposite "
                "sign, every azimuth is wrong by 180°. ",
                Remedy("field_dip"),
                " to check it.",
            )
        return 1.0
    sign = 1.0 if dip * stated >= 0 else -1.0
    if abs(sign * dip - stated) > 3:
        notes.add(
            f"The samples show a field dip of {sign * dip:.1f}°, not {stated:g}°. Check the field "
            "dip that you gave, and look for steel nearby."
        )
    if sign < 0 and np.trace(start) > 2:
        notes.add(
            f"To match a field dip of {stated:g}°, all three magnetometer axes were reversed. "
            "Field dip is positive where the field points down. If you gave the wrong sign, "
            "every azimuth is wrong by 180°."
        )
    return sign
