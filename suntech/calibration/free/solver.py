"""Solve a free fit by the Gauss-Newton method, with a penalty on large non-linear terms.

Three things are estimated from the samples (by MacKay's evidence updates): each sensor's noise, the
scatter of the probe's direction within a roll group, and the size of the non-linear terms. So the
same settings work for sensors with low noise and with high noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from suntech.calibration.free.constraints import Block, blocks
from suntech.calibration.linear import find_outliers, folds, spread
from suntech.calibration.samples import Codes, Mask, group_means
from suntech.calibration.terms import Basis, Design, sphere_points
from suntech.columns import Floats

# The expected sizes before the fit, as fractions of the vector.
_NOISE, _HIGHER_TERMS, _SLOPES = 0.003, 0.005, 0.01
_NOISE_FLOOR = 1e-7
_PULL = 2.0  # those expected sizes have the weight of this many samples


@dataclass(frozen=True, eq=False)
class Unknown:
    """One sensor whose calibration is to be fitted.

    `features` holds the values from `Basis.features` for each row, or NaN if the row has no
    reading. `start` is the first guess of the sensor's 3x3 calibration matrix.
    """

    basis: Basis
    design: Design
    features: Floats
    start: Floats

    @cached_property
    def columns(self) -> Floats:
        return self.features @ self.design.mix

    def first_guess(self) -> Floats:
        """Return parameters that give the matrix `start`, with all other terms zero."""
        return (self.design.mix[1:4] * self.start[self.design.axis].T).sum(axis=0)


@dataclass(frozen=True, eq=False)
class State:
    """The solver's current estimate, during a fit without known poses.

    - `noise` holds the standard deviation of each sensor, followed by the standard deviation of the
      probe's direction within a roll group.
    - `sizes` holds the expected size of the non-linear terms of each sensor.
    """

    parameters: Floats
    noise: Floats
    sizes: Floats


@dataclass(frozen=True, eq=False)
class FreeProblem:
    """The least-squares problem of one or two sensors whose poses are not known (a free fit).

    - `known_down` holds the readings of a calibrated accelerometer, or None. If the readings are
      given, only the magnetometer is fitted.
    - `pose` holds a pose number for each row. Repeats of a pose have the same number.
    - `weight` holds each row's weight. The weights of one pose at one temperature add up to 1.
    """

    sensors: tuple[Unknown, ...]
    known_down: Floats | None
    group: Codes
    pose: Codes
    weight: Floats

    def start(self) -> State:
        """Return the estimate from which the solver starts."""
        count = len(self.sensors)
        noise = np.full(count + 1 + (self.known_down is not None), _NOISE)
        parameters = np.concatenate([sensor.first_guess() for sensor in self.sensors])
        return State(parameters, noise, np.full(count, _HIGHER_TERMS))

    def coefficients(self, state: State) -> list[Floats]:
        """Return a matrix of coefficients for each fitted sensor.

        Multiply `Basis.features` by this matrix to get calibrated readings of length 1.
        """
        parts = (state.parameters[self._owner == i] for i in range(len(self.sensors)))
        return [s.design.coefficients(part) for s, part in zip(self.sensors, parts, strict=True)]

    def readings(self, state: State) -> list[Floats]:
        """Return each fitted sensor's calibrated readings, scaled to about length 1."""
        pairs = zip(self.sensors, self.coefficients(state), strict=True)
        return [sensor.features @ coefficients for sensor, coefficients in pairs]

    def solve(self, state: State, kept: Mask, *, rounds: int = 30, learn: bool = True) -> State:
        """Improve the estimate in `state`, using the rows that `kept` marks.

        If `learn` is true, also update the estimated noise and the size of the non-linear terms.
        """
        for turn in range(rounds):
            parts = list(self._linearise(state, kept))
            normal, gradient = self._normal(parts, state, kept)
            covariance = _invert(normal)
            step = -covariance @ gradient
            # Limit each step, because the linear approximation is poor far from the solution.
            reach = np.abs(step).max()
            moved = replace(
                state, parameters=state.parameters + step * min(1, 0.15 / (reach + 1e-12))
            )
            if learn:
                moved = self._learn(moved, parts, kept, covariance, step)
            calm = np.abs(np.log(moved.noise / state.noise)).max() < 0.02
            settled = calm and reach < 0.02 * state.noise[:-1].min() and (turn > 1 or not learn)
            state = moved
            if settled:
                break
        return state

    def covariance(self, state: State, kept: Mask) -> Floats:
        """Return the covariance of the coefficients: 20 features by 3 axes for each sensor."""
        normal, _ = self._normal(list(self._linearise(state, kept)), state, kept)
        mix = np.hstack([sensor.design.mix for sensor in self.sensors])
        place = 60 * self._owner + self._axis % 3 + 3 * np.arange(len(mix))[:, None]
        effects = np.zeros((60 * len(self.sensors), len(normal)))
        effects[place, np.arange(len(normal))] = mix
        return effects @ _invert(normal) @ effects.T

    def spare(self, kept: Mask) -> int:
        """Return the degrees of freedom: the number of equations minus the linear unknowns.

        Only the rows in the mask `kept` give equations.
        """
        count = len(self._gauge)
        for block in self._blocks(self.start()):
            rows = kept[block.rows]
            pools = 0 if block.pool is None else len(np.unique(block.pool[rows]))
            count += block.values.shape[1] * (len(np.unique(self.pose[block.rows[rows]])) - pools)
        return count - int(((self._power < 2) & ~self._is_slope).sum()) - self._slope_gauges

    def noise_gain(self, kept: Mask) -> float:
        """Return how much the fit magnifies the noise of the samples.

        This is the calibration's largest error in any pose, divided by the noise of one sample. It
        counts only the error from the linear terms.
        """
        state = self.start()
        state = replace(state, noise=np.ones_like(state.noise))
        normal, _ = self._normal(list(self._linearise(state, kept)), None, kept)
        linear = self._power < 2
        covariance, worst = _invert(normal[np.ix_(linear, linear)]), 0.0
        anywhere = np.tile(sphere_points(40), (2, 1))
        features = Basis(np.zeros(3), 1.0).features(anywhere, np.repeat([-1.0, 1.0], 40))
        for i, sensor in enumerate(self.sensors):
            for axis in range(3):
                own = ((self._owner == i) & (self._axis % 3 == axis))[linear]
                columns = features @ sensor.design.mix[:, linear[self._owner == i]]
                columns = columns[:, own[(self._owner == i)[linear]]]
                variance = ((columns @ covariance[np.ix_(own, own)]) * columns).sum(axis=1)
                worst = max(worst, float(np.abs(variance).max()))
        return float(np.sqrt(worst))

    def outliers(self, rows: Mask, suspect: Mask) -> Mask:
        """Return a mask of the outliers: the rows that disagree with the other rows.

        The mask `suspect` marks likely outliers. The first fit of the search leaves those rows out.
        """
        conditions = 1 if len(self.start().noise) == 2 else 3

        def misfits(kept: Mask) -> tuple[Floats, Floats]:
            # Keep the non-linear terms at their usual size, or they would absorb an outlier.
            state = self.start()
            for _ in range(2):
                state = replace(self.solve(state, kept, rounds=3), sizes=state.sizes)
            parts = list(self._linearise(state, kept))
            covariance = _invert(self._normal(parts, state, kept)[0])
            total, count, size = np.zeros((3, len(rows)))
            for block, values, slopes, share in parts:
                leverage = ((slopes @ covariance) * slopes).sum(axis=2) + share[:, None]
                leverage *= self.weight[block.rows, None]
                variance = spread(leverage, kept[block.rows, None])
                total[block.rows] += (values * values / variance).sum(axis=1)
                count[block.rows] += values.shape[1]
                size[block.rows] += (values * values).sum(axis=1) * block.plain**2
            return np.sqrt(total / np.maximum(count, 1)), np.sqrt(size)

        # With one sensor, a misfit is often near zero by chance, so the median understates the
        # noise.
        lenience = 1.8 if conditions == 1 else 1.0
        return find_outliers(
            misfits, rows, suspect, lambda kept: self.spare(kept) / conditions, lenience
        )

    def held_out(self, state: State, rows: Mask) -> list[Floats]:
        """Calibrate each reading with a fit that does not use that reading's pose.

        This is cross-validation. The returned readings are scaled to about length 1. They are NaN
        if there are too few poses to leave one out.
        """
        readings, fold = self.readings(state), folds(self.pose, rows, 10)
        if self.spare(rows) < 1:
            return [np.where(rows[:, None], np.nan, reading) for reading in readings]
        for number in range(fold.max() + 1):
            out = fold == number
            # One step is enough: leaving a pose out moves the answer by about the noise.
            refit = self.solve(state, rows & ~out, rounds=1, learn=False)
            for reading, unseen in zip(readings, self.readings(refit), strict=True):
                reading[out] = unseen[out]
        return readings

    def _blocks(self, state: State) -> list[Block]:
        known = [] if self.known_down is None else [self.known_down]
        return blocks([*known, *self.readings(state)], self.group, state.noise)

    def _linearise(
        self, state: State, kept: Mask
    ) -> Iterator[tuple[Block, Floats, Floats, Floats]]:
        """Linearise each condition of the fit around the current estimate.

        Yield four values for each condition:

        - The `Block` of that condition.
        - The residuals.
        - The Jacobian.
        - The weight of each row in the mean of its pool.

        A pool is a set of rows with the same number in `Block.pool`. The mean of each pool is
        already subtracted from the residuals and the Jacobian.
        """
        for block in self._blocks(state):
            values = block.values
            slopes = block.slopes[:, :, self._axis] * self._columns[block.rows, None, :]
            share = np.zeros(len(values))
            if (pool := block.pool) is not None:
                weight = (self.weight * kept)[block.rows]
                total = np.bincount(pool, weight)[pool]
                share = 1 / np.maximum(total, 1e-9)
                both = np.concatenate([values[:, :, None], slopes], axis=2)
                part = (weight * share * np.bincount(pool)[pool])[:, None, None]
                both = (both - group_means(both * part, pool)[pool]) * (total > 0)[:, None, None]
                values, slopes = both[:, :, 0], both[:, :, 1:]
            yield block, values, slopes, share

    def _normal(self, parts: list, state: State | None, kept: Mask) -> tuple[Floats, Floats]:
        """Return the normal equations of the least-squares step.

        If `state` is given, they include the penalty on large non-linear terms.
        """
        size = len(self._axis)
        normal, gradient = np.zeros((size, size)), np.zeros(size)
        for block, values, slopes, _ in parts:
            root = np.sqrt(self.weight * kept)[block.rows, None]
            jacobian = (slopes * root[:, :, None]).reshape(-1, size)
            normal += jacobian.T @ jacobian
            gradient += jacobian.T @ (values * root).ravel()
        stiff = self._gauge.T @ self._gauge * 10 * normal.diagonal().max()
        if state is None:
            return normal + stiff, gradient
        stiff = stiff + np.diag(self._precision(state))
        return normal + stiff, gradient + stiff @ state.parameters

    def _precision(self, state: State) -> Floats:
        higher = (self._power > 1) / state.sizes[self._owner] ** 2
        return np.where(self._is_slope, np.where(self._power > 1, 9 * higher, _SLOPES**-2), higher)

    def _learn(
        self, state: State, parts: list, kept: Mask, covariance: Floats, step: Floats
    ) -> State:
        seen, freedom = np.zeros((2, len(state.noise)))
        for block, values, slopes, share in parts:
            weight = (self.weight * kept)[block.rows, None]
            leverage = ((slopes @ covariance) * slopes).sum(axis=2) + share[:, None]
            seen += (weight * (values + slopes @ step) ** 2).sum(axis=0) @ block.shares
            freedom += np.maximum((weight * (1 - leverage)).sum(axis=0), 0) @ block.shares
        # Pull each noise estimate towards the overall one. This matters only with few samples.
        seen *= state.noise**2
        usual = seen.sum() / freedom.sum() if freedom.sum() > 0.5 else _NOISE**2
        noise = np.sqrt((seen + _PULL * usual) / (freedom + _PULL))
        told = 1 - self._precision(state) * covariance.diagonal()
        higher = (self._power > 1) & ~self._is_slope
        squares, count = (np.bincount(self._owner, x * higher) for x in (state.parameters**2, told))
        # For a quiet sensor, do not expect non-linear terms that are far above its noise.
        expected = min(_HIGHER_TERMS, 3 * np.sqrt(usual) + _NOISE_FLOOR)
        sizes = np.sqrt((squares + _PULL * expected**2) / (count + _PULL))
        return State(state.parameters, np.maximum(noise, _NOISE_FLOOR), sizes)

    @cached_property
    def _owner(self) -> Codes:
        return np.repeat(np.arange(len(self.sensors)), [len(s.design) for s in self.sensors])

    @cached_property
    def _axis(self) -> Codes:
        axes = np.concatenate([sensor.design.axis for sensor in self.sensors])
        return axes + 3 * (self._owner + (self.known_down is not None))

    @cached_property
    def _power(self) -> Codes:
        return np.concatenate([sensor.design.power for sensor in self.sensors])

    @cached_property
    def _is_slope(self) -> Mask:
        return np.concatenate([sensor.design.is_slope for sensor in self.sensors])

    @cached_property
    def _columns(self) -> Floats:
        return np.nan_to_num(np.hstack([sensor.columns for sensor in self.sensors]))

    @property
    def _slope_gauges(self) -> int:
        return int(self._gauge[:, self._is_slope].any(axis=1).sum())

    @cached_property
    def _gauge(self) -> Floats:
        """The constraints that stop the first sensor's axes from rotating during the fit.

        The samples fit equally well if all sensors rotate together, so the solver needs these
        constraints to get a single answer. Roll groups determine the probe's long axis. With roll
        groups, only the rotation about that axis needs a constraint.
        """
        rows = []
        if self.known_down is None:
            sensor = self.sensors[0]
            left, _, right = np.linalg.svd(sensor.start)
            pairs = [(1, 2)] if (self.group >= 0).any() else [(1, 2), (0, 2), (0, 1)]
            for first in (1, 11):
                # Entry (i, j) of the matrix times the transpose of the starting rotation.
                entry = (left @ right) @ sensor.design.mix[first : first + 3]
                axis = sensor.design.axis
                rows += [entry[j] * (axis == i) - entry[i] * (axis == j) for i, j in pairs]
        gauge = np.zeros((len(rows), len(self._axis)))
        if rows:
            gauge[:, self._owner == 0] = rows
        return gauge[np.abs(gauge).max(axis=1, initial=0) > 1e-6]


def _invert(normal: Floats) -> Floats:
    # A tiny ridge gives an undetermined term a huge variance, in place of an exception.
    ridge = np.diag(1e-13 * normal.diagonal() + 1e-30)
    return np.asarray(np.linalg.inv(normal + ridge), dtype=float)
