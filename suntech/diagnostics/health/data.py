"""Prepare a recording for the health check: its rows at rest, and the mean of each pose."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from suntech.calibration.checks.plausibility import mid_temperature
from suntech.calibration.samples import Codes, cells
from suntech.columns import Floats, clock, has_values, numbers, vectors
from suntech.diagnostics.health.findings import HealthLimits
from suntech.diagnostics.recording import COLUMNS, NAMES, lengths, sensors
from suntech.diagnostics.stillness import rest_means
from suntech.diagnostics.temperature import temperature_column
from suntech.diagnostics.trend import FEWEST
from suntech.orientation.angles import gravity_vector
from suntech.orientation.calibration import Calibration

_MOST_POSES = 2000
_MOST_STAYS = 12
_NEARLY = 0.06  # a fraction of the vector that is over any drift, and under any deliberate turn


@dataclass(frozen=True, eq=False)
class HealthData:
    """The input of the health check.

    A rest is a period in which the probe lay still. For each row, `rest` holds the number of the
    rest that the row belongs to, or -1 if the probe was moving. `field` and `field_dip` are the
    values that are expected at the site.
    """

    readings: pd.DataFrame
    rest: Codes
    calibration: Calibration | None
    limits: HealthLimits
    field: float | None
    field_dip: float | None

    @cached_property
    def values(self) -> dict[str, Floats]:
        """Every row's readings, calibrated if possible."""
        return sensors(self.readings, "The health check")

    @cached_property
    def time(self) -> Floats | None:
        """Each row's time in seconds, or None if the table has no times."""
        return clock(self.readings)

    @cached_property
    def temp(self) -> Floats | None:
        """Each row's temperature, or None if the table has no temperatures."""
        name = temperature_column(self.readings)
        return numbers(self.readings, name) if name else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A table with the mean readings of each period in which the probe did not move.

        If there are very many periods, the table has only an evenly spaced selection of them.
        """
        stride = int(self.rest.max()) // _MOST_POSES + 1
        chosen = np.where((self.rest >= 0) & (self.rest % stride == 0), self.rest // stride, -1)
        return rest_means(self.readings, chosen)

    @cached_property
    def poses(self) -> dict[str, Floats]:
        """The mean readings of each period at rest, calibrated if possible."""
        return sensors(self.table, "The health check")

    @cached_property
    def raw(self) -> dict[str, Floats]:
        """The mean readings of each period at rest, raw if possible."""
        return sensors(self.table, "The health check", raw=True)

    @cached_property
    def true_gravity(self) -> Floats | None:
        """What the accelerometer should read in each pose, or None if any true pose is unknown."""
        if not has_values(self.table, names := ["ref_roll", "ref_pitch"]):
            return None
        true = gravity_vector(*vectors(self.table, names, "The health check").T)
        return true if np.isfinite(true).all() else None

    @cached_property
    def distinct(self) -> int:
        """The number of clearly different poses."""
        return int(cells(self._directions, 0.3).max()) + 1

    def all_round(self, sensor: str) -> bool:
        """Return True if the poses cover a wide range of directions, about more than one axis."""
        values = self.poses[sensor] / np.median(lengths(self.poses[sensor]))
        return self.distinct >= 6 and bool(np.linalg.eigvalsh(np.cov(values.T))[0] > 0.15**2)

    @cached_property
    def stays(self) -> list[Codes]:
        """The row numbers of each long period that the probe spent in one pose, longest first.

        Temperature or drift can shift the readings a little during a gap in the recording. The
        periods before and after such a gap count as one period.
        """
        stay = self.rest
        if len(self.table) == stay.max() + 1:
            steps = np.abs(np.diff(self._directions, axis=0))
            same_pose = steps.max(axis=1) < 0.002  # one pose, in two recordings
            if len(self.poses) == 2:
                same_pose |= steps[:, 3:].max(axis=1) < 0.0005  # a real tilt moves the field too
            if name := temperature_column(self.table):
                same_pose |= np.abs(np.diff(numbers(self.table, name))) >= 1.5
            apart = ~(same_pose & (steps.max(axis=1) < _NEARLY))
            stay = np.where(stay >= 0, np.concatenate([[0], np.cumsum(apart)])[stay], -1)
        sizes = np.bincount(stay[stay >= 0])
        longest = np.argsort(-sizes, kind="stable")[:_MOST_STAYS]
        return [np.flatnonzero(stay == number) for number in longest if sizes[number] >= FEWEST]

    def calibrated(self, sensor: str) -> bool:
        """Return whether a calibration was applied to the sensor's readings."""
        if not has_values(self.table, COLUMNS[sensor][0]):
            return False
        only = not has_values(self.table, COLUMNS[sensor][1])
        return only or not np.array_equal(self.raw[sensor], self.poses[sensor])

    def converter(self, sensor: str) -> Callable[[Floats], Floats] | None:
        """Return a function that converts this sensor's raw readings to calibrated readings.

        The function takes the mean raw reading of each pose. Return None if the readings are not
        calibrated, or if their calibration cannot be worked out.
        """
        raw, pose = self.raw[sensor], self.poses[sensor]
        if np.array_equal(raw, pose):
            return None
        if (model := getattr(self.calibration, NAMES[sensor], None)) is not None:
            own = (f"{sensor}_temp", "raw_temp")
            name = next((name for name in own if has_values(self.table, [name])), None)
            temp = numbers(self.table, name) if name else mid_temperature(model)
            return partial(model.apply, temperature=temp)
        # The recording has both raw and calibrated readings, so fit the calibration from those.
        size = float(lengths(raw).mean())
        for powers in ((1, 3), (1,)):
            known = _terms(raw / size, powers)
            if len(raw) > known.shape[1] + 2 and np.linalg.cond(known) < 100:
                found = np.linalg.lstsq(known, pose, rcond=None)[0].astype(float)
                return partial(_convert, size=size, powers=powers, matrix=found)
        return None

    def limit(self, sensor: str, what: str) -> float:
        """Return one sensor's limit for one check.

        For example, `limit("acc", "noise")` returns `limits.acc_noise`.
        """
        return float(getattr(self.limits, f"{sensor}_{what}"))

    def cost(self, sensor: str, error: float) -> str:
        """Describe the angle error that a sensor error can cause, such as `0.25° of dip`.

        `error` is in g for the accelerometer, and in µT for the magnetometer.
        """
        if sensor == "acc":
            return f"{np.degrees(error):.2f}° of dip"
        level = lengths(self.poses["mag"])
        if "acc" in self.poses:
            level = lengths(np.cross(self.poses["mag"], self._directions[:, :3]))
        return f"{np.degrees(np.arctan2(error, np.median(level))):.2f}° of azimuth"

    @cached_property
    def _directions(self) -> Floats:
        return np.hstack([v / (np.median(lengths(v)) or 1.0) for v in self.poses.values()])


def steadying_offset(mag: Floats, acc: Floats | None) -> tuple[Floats, bool]:
    """Estimate the magnetometer's offset from its readings in several poses.

    The estimate is the offset whose removal makes the field strength and the vertical field most
    nearly constant. Return two values:

    - The offset. It is 0 in any direction for which the poses give too little information.
    - True if the poses give enough information for every direction.
    """
    size = lengths(mag).mean()
    # Both are linear in the offset h: |m|² / 2 = m·h + constant, and m·g = g·h + constant.
    parts = [(mag / size, lengths(mag) ** 2 / (2 * size))]
    if acc is not None:
        down = acc / lengths(acc)[:, None]
        parts.append((down, np.einsum("ij,ij->i", mag, down)))
    terms = np.vstack([part - part.mean(axis=0) for part, _ in parts])
    target = np.concatenate([part - part.mean() for _, part in parts])
    offset, _, rank, _ = np.linalg.lstsq(terms, target, rcond=0.1)
    return offset, bool(rank == 3)


def _terms(values: Floats, powers: tuple[int, ...]) -> Floats:
    return np.column_stack([np.ones(len(values)), *(values**power for power in powers)])


def _convert(raw: Floats, size: float, powers: tuple[int, ...], matrix: Floats) -> Floats:
    return _terms(raw / size, powers) @ matrix
