"""Calibration on a rig, where each sample's pose is known."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from suntech.arguments import angle, choice
from suntech.calibration.linear import RigProblem, Solution, noise_gain
from suntech.calibration.notes import (
    SEE_RESIDUALS,
    SPREAD_OUT,
    FitNotes,
    checked_field,
    slope_rows,
    usable_rows,
)
from suntech.calibration.result import Fit, SensorFit, Setting, finish
from suntech.calibration.rig.field import find_field, offset_and_dip
from suntech.calibration.rig.mag_alignment import fit_aligned
from suntech.calibration.samples import (
    ACCELEROMETER,
    MAGNETOMETER,
    Labels,
    Mask,
    Samples,
    cells,
    far_off,
    prepare,
)
from suntech.calibration.terms import (
    ALL_SLOPES,
    NO_SLOPES,
    OFFSET_SLOPES,
    TERM_SETS,
    Basis,
    Design,
    Scope,
    design,
    temperature_scale,
)
from suntech.columns import Floats
from suntech.errors import DataError, FitError, Remedy
from suntech.orientation.angles import field_vector

ALIGNMENTS = ("embedded", "implicit", "independent", "none")
# Levels of noise gain: how many times a pose's own error the calibration's may be, somewhere.
_WELL_COVERED, _THIN, _UNDETERMINED = 2.0, 5.0, 25.0
_FIT_FREE = Remedy("method", "free", "use fit_free")
_DOWN = np.array([0.0, 0.0, 1.0])


def fit_rig(
    samples: pd.DataFrame,
    field: float | None = None,
    field_dip: float | None = None,
    *,
    terms: str = "auto",
    temperature_slopes: bool | None = None,
    memory_format: int = 2,
    alignment: str = "auto",
    reject_outliers: bool = True,
    exclude: Labels = (),
    probe_id: str | None = None,
    timestamp: datetime | None = None,
) -> Fit:
    """Fit a calibration to samples taken in known poses, by linear least squares.

    `samples` holds `raw_acc_x/y/z`, `raw_mag_x/y/z` or both, with `ref_roll`, `ref_pitch` and,
    for a magnetometer, `ref_azimuth` (degrees); and raw temperatures if there are any.

    - `field` (µT), `field_dip` (degrees below horizontal): only for a magnetometer. The dip is
      measured from the samples if it is left out, or if they clearly contradict it.
    - `terms`: `simple`, `cubic-diagonal`, `square-cubic-diagonal`, `cubic` or `square-cubic`.
      `auto` takes `cubic-diagonal`, fewer terms if the poses are thin, more if clearly needed.
    - `temperature_slopes`: None fits them where the samples allow; True also warns if not.
    - `memory_format`: the highest format of probe memory that the result may need. Older apps
      read only 1: at most `cubic-diagonal` terms, and temperature slopes on the offsets alone.
    - `alignment` of the magnetometer: `embedded` (by the rig's poses), `implicit` (by constant
      field dip), `independent` (by turns about known axes) or `none`. `auto` is `embedded`, or
      `implicit` without `ref_azimuth`.
    - `reject_outliers`: leave out, and name, the poses that the rest contradict.
    - `exclude`: index labels of samples to leave out. They still get residuals.

    Raises `FitError` where the samples cannot give a trustworthy calibration.
    """
    data, notes = prepare(samples, "fit_rig", exclude), FitNotes()
    scope = Scope(terms, memory_format)
    choice(alignment, "alignment", ["auto", *ALIGNMENTS])
    _check_poses(data)
    needs = {ACCELEROMETER: data.posed} if ACCELEROMETER in data.raw else {}
    if MAGNETOMETER in data.raw:
        if field is None:
            raise DataError(
                "A magnetometer needs the field at the rig: ",
                Remedy("field", python="pass field (µT)"),
                ", and ",
                Remedy("field_dip"),
                " (degrees below horizontal). To fit the accelerometer alone, drop raw_mag_x/y/z.",
            )
        field = checked_field(field, notes)
        field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
        aimed = data.posed & np.isfinite(data.pose[:, 2])
        if alignment == "auto":
            alignment = "embedded" if aimed.any() or ACCELEROMETER not in data.raw else "implicit"
        if alignment == "embedded":
            if not aimed.any():
                raise DataError(
                    "The magnetometer's poses need ref_azimuth. Add it, or ", _FIT_FREE, "."
                )
            needs[MAGNETOMETER] = aimed

    rigs, outliers = {}, np.zeros(len(data), dtype=bool)
    for sensor, needed in needs.items():
        rows = usable_rows(data, sensor, needed, notes)
        rigs[sensor] = rig = _SensorRig.build(
            data, sensor, rows, scope, temperature_slopes, field_dip
        )
        if reject_outliers:
            outliers |= rig.outliers()
    if outliers.any():
        notes.add(
            f"Left out as mis-set or disturbed: {data.name(outliers)}. The other poses contradict "
            "them; ",
            SEE_RESIDUALS,
            " for how far. Check those poses and capture them again.",
        )

    setting = Setting("rig", field, field_dip, None, alignment, True, probe_id, timestamp)
    sensors = {}
    for sensor, rig in rigs.items():
        strength = field if sensor == MAGNETOMETER and field else 1.0
        sensors[sensor], solution = rig.fit(outliers, strength, notes)
        if sensor == MAGNETOMETER:
            setting = _with_field(setting, solution, rig.problem.poses(rig.rows), notes)
    if MAGNETOMETER in data.raw and alignment != "embedded":
        sensors[MAGNETOMETER], outliers, setting = fit_aligned(
            data, sensors, outliers, setting, scope, temperature_slopes, reject_outliers, notes
        )
    return finish(data, sensors, outliers, setting, notes)


@dataclass(frozen=True, eq=False)
class _SensorRig:
    data: Samples
    sensor: str
    rows: Mask
    scope: Scope
    temperature_slopes: bool | None
    basis: Basis
    problem: RigProblem

    @classmethod
    def build(
        cls,
        data: Samples,
        sensor: str,
        rows: Mask,
        scope: Scope,
        temperature_slopes: bool | None,
        field_dip: float | None,
    ) -> "_SensorRig":
        roll, pitch, azimuth = np.nan_to_num(data.pose).T
        azimuth = azimuth * (sensor == MAGNETOMETER)
        north, east, down = (
            field_vector(roll, pitch, azimuth - turn, 1.0, dip)
            for turn, dip in ((0, 0), (90, 0), (0, 90))
        )
        pose = cells(np.hstack([down, north] if sensor == MAGNETOMETER else [down]), 0.005)
        if (count := len(np.unique(pose[rows]))) < 5:
            raise FitError(
                f"The {sensor} has {count} different usable poses, and needs at least 5 that are "
                "not in one plane. Capture the six faces; with the eight corners is better."
            )
        raw, temperature = data.raw[sensor], data.temperature[sensor]
        low, high = np.percentile(raw[rows & ~far_off(raw, rows)], [2, 98], axis=0)
        scale = float((high - low).max()) / 2
        if not scale > 0:
            raise FitError(f"The {sensor} reads the same in every pose. Check that it works.")
        basis = Basis((low + high) / 2, scale, *temperature_scale(temperature[rows]), True)
        problem = RigProblem(
            basis.features(raw, temperature),
            np.stack([north, east, down], axis=-1),
            pose,
            partial(find_field, field_dip=field_dip)
            if sensor == MAGNETOMETER
            else lambda form, freedom: _DOWN,
        )
        return cls(data, sensor, rows, scope, temperature_slopes, basis, problem)

    def outliers(self) -> Mask:
        """Mis-set poses. They can hide which terms are needed, so the search may go round again."""
        found, tried = far_off(self.data.raw[self.sensor], self.rows), None
        for _ in range(2):
            solution, rows = self._choose(self.rows & ~found, FitNotes(), cautious=tried is None)
            if solution.design is tried:
                break
            tried = solution.design
            found = self.problem.outliers(tried, rows | found, found)
        return found

    def fit(self, outliers: Mask, strength: float, notes: FitNotes) -> tuple[SensorFit, Solution]:
        """The final fit, without the outliers of either sensor."""
        solution, rows = self._choose(self.rows & ~outliers, notes)
        model = self.basis.expand(strength * solution.coefficients)
        held_out = strength * self.problem.held_out(solution, rows)
        azimuths = self.data.pose[rows, 2] % 360
        spiral = "ls-full-auto" if np.nansum(azimuths) else "ls-full-auto-0az"
        algorithm = {6: "ls-6-aa", 14: "ls-14-aa"}.get(self.problem.poses(rows), spiral)
        return SensorFit(model, solution.design.terms, rows, held_out, algorithm), solution

    def _choose(self, rows: Mask, notes: FitNotes, cautious: bool = False) -> tuple[Solution, Mask]:
        """The fit with the terms that these rows determine, and the rows that it used."""
        sensor, problem, scope = self.sensor, self.problem, self.scope
        sloped = slope_rows(self.data, sensor, rows, self.temperature_slopes, notes)
        rows = rows if sloped is None else sloped
        world = problem.solve(design("simple"), rows).world
        gain = noise_gain(problem.targets(world)[rows], self.data.temperature[sensor][rows])
        poses = problem.poses(rows)
        gains = {name: gain(design(name)) for name in scope.term_sets}
        if gains["simple"] > _UNDETERMINED:
            raise FitError(
                f"The {sensor}'s {poses} poses lie in or near one plane, or one small patch, so "
                f"they cannot determine a calibration. {SPREAD_OUT}"
            )

        def with_slopes(name: str) -> Design:
            most = NO_SLOPES if sloped is None else scope.slopes
            levels = (level for level in (ALL_SLOPES, 1, OFFSET_SLOPES) if level <= most)
            limit = max(_THIN, 2 * gains[name])
            determined = (level for level in levels if gain(design(name, level)) <= limit)
            return design(name, next(determined, NO_SLOPES))

        def allowed(name: str, limit: float) -> bool:
            return name == "simple" or (gains[name] <= limit and poses > len(design(name)) // 3 + 1)

        if scope.terms == "auto":
            name = "cubic-diagonal" if allowed("cubic-diagonal", _WELL_COVERED) else "simple"
            best = problem.solve(with_slopes(name), rows)
            for other in () if cautious else scope.term_sets:
                if len(design(other)) > len(design(best.design.terms)) and allowed(other, _THIN):
                    larger = problem.solve(with_slopes(other), rows)
                    best = larger if _clearly_better(larger, best, poses) else best
        else:
            smaller = [n for n in gains if _within(n, scope.terms) and allowed(n, _UNDETERMINED)]
            best = problem.solve(with_slopes(smaller[-1]), rows)
        self._explain(best.design, poses, gains[best.design.terms], sloped is not None, notes)
        return best, rows

    def _explain(self, got: Design, poses: int, gain: float, sloped: bool, notes: FitNotes) -> None:
        wanted = "cubic-diagonal" if self.scope.terms == "auto" else self.scope.terms
        if len(design(got.terms)) < len(design(wanted)):
            notes.add(
                f"The {self.sensor} has {got.terms} terms only: its {poses} poses are too few, or "
                f"cover too little, for {wanted}. Capture faces and corners, or a whole spiral.",
                doubt=self.scope.terms != "auto",
            )
        if gain > _THIN:
            notes.add(
                f"The {self.sensor}'s poses cover too little: away from them, its errors may be "
                f"{gain:.0f} times those in the table. {SPREAD_OUT}"
            )
        if sloped and got.slopes < min(got.power.max(), self.scope.slopes):
            part = {NO_SLOPES: "no temperature slopes", 0: "temperature slopes on its offset only"}
            notes.add(
                f"The {self.sensor} has {part.get(got.slopes, 'no slopes on its higher terms')}: "
                "too few poses were taken at each temperature. Repeat all of them at each.",
                doubt=got.slopes < 1,
            )


def _within(inner: str, outer: str) -> bool:
    shapes = TERM_SETS[outer]
    return all(shapes.get(power) in (shape, "full") for power, shape in TERM_SETS[inner].items())


def _clearly_better(larger: Solution, best: Solution, poses: int) -> bool:
    """Schwarz's criterion, on the degrees of freedom that the larger model leaves."""
    extra = max(len(larger.design) - len(best.design), 1)
    spare = 3 * poses - len(design(larger.design.terms))
    return spare * np.log(best.misfit / larger.misfit) > extra * max(np.log(3 * poses), 5)


def _check_poses(data: Samples) -> None:
    if not data.posed.any():
        raise DataError(
            "A rig fit needs each sample's pose in ref_roll and ref_pitch. Without poses, ",
            _FIT_FREE,
            ".",
        )
    if (steep := (np.abs(data.pose[:, 1]) > 180) & ~data.excluded).any():
        raise DataError(f"ref_pitch is not a pitch in {data.name(steep)}. Give degrees, up to ±90.")


def _with_field(setting: Setting, solution: Solution, poses: int, notes: FitNotes) -> Setting:
    north_offset, dip = offset_and_dip(solution.world)
    stated = setting.field_dip
    matrix: Floats = solution.coefficients[1:4]
    reversed_field = abs(north_offset) > 90 and np.linalg.det(matrix) < 0
    if stated is not None and reversed_field and solution.misfit < 0.01:
        raise FitError(
            f"The samples show a field dip of {-dip:.1f}°, not {stated:g}°. Field dip is positive "
            "where the field points down, as in the northern hemisphere. Check its sign."
        )
    if stated is None or abs(dip - stated) > 1e-6:
        given = "" if stated is None else f", not {stated:g}°"
        notes.add(
            f"The samples show a field dip of {dip:.2f}°{given}, and that was used.",
            doubt=stated is not None and abs(dip - stated) > 0.5,
        )
    else:
        dip = stated
    if abs(north_offset) >= 0.005:
        notes.add(
            f"The rig's zero stands {north_offset:+.2f}° from magnetic north. The fit allows for "
            "that; ",
            Remedy("north_offset", round(north_offset, 2), "pass north_offset=fit.north_offset"),
            " when comparing or verifying on this rig.",
            (poses < 14) * " Among so few poses, one that is mis-set looks the same: check them.",
            doubt=abs(north_offset) > 0.5,
        )
    return replace(setting, field_dip=dip, north_offset=north_offset)
