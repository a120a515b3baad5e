"""Fit one sensor on a rig: find its outliers, choose its terms, and solve."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from suntech.calibration.checks.unseen import LEAST_NOISE, hold_unseen
from suntech.calibration.linear import RigProblem, Solution
from suntech.calibration.notes import (
    FEW_AT_EACH,
    SPREAD_OUT,
    FitNotes,
    slope_rows,
    warn_of_thin_poses,
)
from suntech.calibration.result import SensorFit
from suntech.calibration.rig.field import direction, find_field
from suntech.calibration.rig.geometry import DIP, frames
from suntech.calibration.samples import MAGNETOMETER, Mask, Samples, cells, far_off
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
from suntech.calibration.uncertainty import SIZE, SLOTS, scaled
from suntech.columns import Floats
from suntech.errors import FitError

# Levels of noise gain. The noise gain is the calibration's largest error in any pose, divided by
# the error of one sample.
_WELL_COVERED, _THIN, _UNDETERMINED = 2.0, 5.0, 25.0
_DOWN = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class SensorRig:
    """One sensor's samples from a calibration rig, prepared for a fit.

    `rows` marks the usable rows. A new `SensorRig` assumes a perfect rig. Call `SensorRig.on` to
    get a copy that corrects for the rig's alignment errors.
    """

    data: Samples
    sensor: str
    rows: Mask
    scope: Scope
    basis: Basis
    problem: RigProblem

    @classmethod
    def build(
        cls, data: Samples, sensor: str, rows: Mask, scope: Scope, field_dip: float | None
    ) -> "SensorRig":
        """Set up one sensor's fit. Raise `FitError` for too few poses or a constant reading."""
        turns = frames(data.pose, np.zeros(6))
        north, down = turns[:, :, 0], turns[:, :, 2]
        pose = cells(np.hstack([down, north] if sensor == MAGNETOMETER else [down]), 0.005)
        if (count := len(np.unique(pose[rows]))) < 5:
            raise FitError(
                f"The {sensor} has {count} different usable poses, and needs at least 5 that are "
                "not in one plane. Capture the six faces, and if possible the eight corners "
                "between them."
            )
        raw, temperature = data.raw[sensor], data.temperature[sensor]
        low, high = np.percentile(raw[rows & ~far_off(raw, rows)], [2, 98], axis=0)
        scale = float((high - low).max()) / 2
        if not scale > 0:
            raise FitError(f"The {sensor} reads the same in every pose. Check that it works.")
        basis = Basis((low + high) / 2, scale, *temperature_scale(temperature[rows]), True)
        problem = RigProblem(
            basis.features(raw, temperature),
            turns,
            pose,
            partial(find_field, field_dip=field_dip)
            if sensor == MAGNETOMETER
            else lambda form, freedom: _DOWN,
        )
        return cls(data, sensor, rows, scope, basis, problem)

    def on(self, rig: Floats) -> "SensorRig":
        """Return a copy of this object that corrects for the rig's alignment errors.

        `rig` holds the six alignment errors and then the field dip, in degrees.
        """
        world = direction(0.0, rig[DIP]) if self.sensor == MAGNETOMETER else _DOWN
        turns = frames(self.data.pose, rig)
        problem = RigProblem(self.problem.features, turns, self.problem.pose, lambda *_: world)
        return replace(self, problem=problem)

    def outliers(self) -> Mask:
        """Mark the rows whose pose was set wrongly.

        Leaving those rows out can change which terms are chosen. If the terms change, the search is
        made a second time.
        """
        found, tried = far_off(self.data.raw[self.sensor], self.rows), None
        for _ in range(2):
            solution, rows = self.choose(self.rows & ~found, FitNotes(), cautious=tried is None)
            if solution.design is tried:
                break
            tried = solution.design
            # Allow for a drifting scale here, or the hottest and coldest poses could look wrongly
            # set.
            judge = design(tried.terms, 1) if tried.slopes == OFFSET_SLOPES else tried
            found = self.problem.outliers(judge, rows | found, found)
        return found

    def fit(
        self, outliers: Mask, strength: float, noise: float, notes: FitNotes
    ) -> tuple[SensorFit, Solution, Floats]:
        """Fit the sensor, leaving out the outliers.

        `noise` is the sensor's noise, as a fraction of the reading's length. Return three values:

        - The `SensorFit`.
        - The least-squares `Solution`.
        - The covariance of the terms that the poses cannot measure.
        """
        solution, rows = self.choose(self.rows & ~outliers, notes)
        held_out = strength * self.problem.held_out(solution, rows)
        azimuths = self.data.pose[rows, 2] % 360
        spiral = "ls-full-auto" if np.nansum(azimuths) else "ls-full-auto-0az"
        algorithm = {6: "ls-6-aa", 14: "ls-14-aa"}.get(self.problem.poses(rows), spiral)
        unit, unseen = solution.coefficients, np.zeros((SIZE, SIZE))
        if solution.gain > _WELL_COVERED:
            slot, covariance = SLOTS[self.sensor], unseen.copy()
            covariance[slot, slot] = self.problem.covariance(solution.design, rows)
            covariance *= max(noise, LEAST_NOISE * (solution.gain > _THIN)) ** 2
            held, unseen = hold_unseen({self.sensor: (self.basis, unit)}, covariance, notes)
            unit = held[self.sensor]
        terms = solution.design.terms
        fit = SensorFit(self.basis, strength * unit, terms, rows, held_out, algorithm)
        return fit, solution, scaled(unseen, strength)

    def choose(self, rows: Mask, notes: FitNotes, cautious: bool = False) -> tuple[Solution, Mask]:
        """Choose the terms that the rows can determine, and fit them.

        Return the solution, and a mask of the rows that were used.
        """
        sensor, problem, scope = self.sensor, self.problem, self.scope
        sloped = slope_rows(self.data, sensor, rows, scope.temperature_slopes, notes)
        rows = rows if sloped is None else sloped
        gain = problem.noise_gain(rows, self.data.temperature[sensor])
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
        return replace(best, gain=gains[best.design.terms]), rows

    def _explain(self, got: Design, poses: int, gain: float, sloped: bool, notes: FitNotes) -> None:
        wanted = "cubic-diagonal" if self.scope.terms == "auto" else self.scope.terms
        if len(design(got.terms)) < len(design(wanted)):
            notes.add(
                f"The {self.sensor} has {got.terms} terms only. Its {poses} poses are too few, or "
                f"cover too little of the sphere, for {wanted} terms. Capture the six faces and "
                "the eight corners between them, or a whole spiral plan.",
                doubt=self.scope.terms != "auto",
            )
        if gain > _THIN:
            warn_of_thin_poses(self.sensor, gain, notes)
        if sloped and got.slopes < min(got.power.max(), self.scope.slopes):
            part = {NO_SLOPES: "no temperature slopes", 0: "temperature slopes on its offset only"}
            notes.add(
                f"The {self.sensor} has {part.get(got.slopes, 'no slopes on its higher terms')}, "
                f"because {FEW_AT_EACH}",
                doubt=got.slopes < 1,
            )


def _within(inner: str, outer: str) -> bool:
    shapes = TERM_SETS[outer]
    return all(shapes.get(power) in (shape, "full") for power, shape in TERM_SETS[inner].items())


def _clearly_better(larger: Solution, best: Solution, poses: int) -> bool:
    """Return whether the larger model fits clearly better, by Schwarz's criterion."""
    extra = max(len(larger.design) - len(best.design), 1)
    spare = 3 * poses - len(design(larger.design.terms))
    return spare * np.log(best.misfit / larger.misfit) > extra * max(np.log(3 * poses), 5)
