"""Measure how well samples cover all directions, and suggest which poses to capture next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.calibration.ellipsoid import fit_ellipsoid
from suntech.calibration.notes import (
    MIN_MAGNETOMETER_SAMPLES,
    MIN_TEMPERATURE_RANGE,
    SPREAD_OUT,
    THREE_TEMPERATURES,
)
from suntech.calibration.poses import Pose, plan_table
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Mask, Samples, prepare
from suntech.calibration.terms import sphere_points
from suntech.columns import Floats, require
from suntech.errors import FitError
from suntech.orientation.angles import field_vector, gravity_vector

__all__ = ["REACH", "Coverage", "measure_coverage"]

# A direction is covered if it is within this many degrees of a sample. The largest distance is 55°
# for the six faces, and 36° with the eight corners too.
REACH = 45.0
_MARGIN = 4.0  # a suggested pose still closes its gap if it is set this many degrees off
_GROUPS, _ROLLS = 2, 4  # the minimum to find the probe's axis without a rig
_SPHERE = sphere_points(1000) * (-1, 1, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """The result of `measure_coverage`.

    Attributes
    ----------
    sensors : DataFrame
        A row for each sensor, with `samples` (the count), `covered` (the fraction of all directions
        that are within 45° of a sample), `widest_gap` (the largest angle from any direction to its
        nearest sample, in degrees) and `temperature_range` (raw degrees).
    missing : tuple of str
        What to capture next, in words.
    notes : tuple of str
        Other things that limit a fit, such as a small temperature range.
    suggested : DataFrame
        A plan whose poses would fill the gaps.
    directions : dict of ndarray
        Each sensor's readings as unit vectors in probe axes, with shape (n, 3).
    """

    sensors: pd.DataFrame
    missing: tuple[str, ...]
    notes: tuple[str, ...]
    suggested: pd.DataFrame
    directions: dict[str, Floats]

    @property
    def complete(self) -> bool:
        """Whether the samples leave no gap that needs more poses."""
        return not self.missing

    def __repr__(self) -> str:
        lines = [
            f"{row.Index.capitalize()}: {row.samples} samples cover "
            f"{np.floor(100 * row.covered):.0f}% of the sphere; widest gap {row.widest_gap:.0f}°."
            for row in self.sensors.itertuples()
        ]
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*lines, *(self.missing or ["Nothing is missing."]), *notes])


def measure_coverage(samples: pd.DataFrame) -> Coverage:
    """Measure how well calibration samples cover all directions.

    Parameters
    ----------
    samples : DataFrame
        Raw readings in any scale, in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both. Poses, roll groups
        and temperatures are used if the table has them. It may be empty.

    Returns
    -------
    Coverage
        The coverage of each sensor, and the poses that would fill the gaps.

    Raises
    ------
    DataError
        If the table has rows but no raw readings.
    """
    require(samples, (), "The coverage check")
    columns = ["samples", "covered", "widest_gap", "temperature_range"]
    if samples.empty:
        nothing = pd.DataFrame(columns=columns)
        return Coverage(nothing, ("There are no samples yet.",), (), plan_table([]), {})
    data = prepare(samples, "The coverage check")
    units = {sensor: _directions(data, sensor) for sensor in data.raw}
    directions = {sensor: unit[np.isfinite(unit[:, 0])] for sensor, unit in units.items()}
    rows, gaps = {}, {}
    for sensor, seen in directions.items():
        apart = distances(_SPHERE, seen)
        gaps[sensor] = (apart > REACH - _MARGIN) & (apart.max() > REACH)
        heat = pd.Series(data.temperature[sensor][data.complete(sensor)])
        rows[sensor] = len(seen), (apart <= REACH).mean(), apart.max(), heat.max() - heat.min()
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="sensor"), columns)
    suggested = _fill(gaps, _field_dip(data, units), exact=bool(data.posed.any()))
    missing = []
    if thin := [sensor for sensor, gap in gaps.items() if gap.any()]:
        more = f", and {len(suggested) - 3} more" * (len(suggested) > 3)
        advice = f"Add poses at: {'; '.join(map(str, suggested[:3]))}{more}."
        advice = advice if suggested else SPREAD_OUT
        missing.append(f"There are gaps for the {' and the '.join(thin)}. {advice}")
    groups = int((np.bincount(data.group[data.group >= 0]) >= _ROLLS).sum())
    if not data.posed.any() and groups < _GROUPS:
        missing.append(
            f"Without known poses, the fit needs {_GROUPS} roll groups of {_ROLLS} or more "
            f"samples in a V-block to find the probe's axis. The samples have only {groups} of "
            f"those {_GROUPS} groups."
        )
    return Coverage(table, tuple(missing), _notes(table), plan_table(suggested), directions)


def distances(points: Floats, seen: Floats) -> Floats:
    """Return the angle in degrees from each unit vector in `points` to the nearest in `seen`.

    The angle is 180 if `seen` is empty.
    """
    nearest = np.full(len(points), -1.0)
    for start in range(0, len(seen), 500):  # in parts, to keep a long table within memory
        nearest = np.maximum(nearest, (points @ seen[start : start + 500].T).max(axis=1))
    return np.degrees(np.arccos(np.minimum(nearest, 1.0)))


def _directions(data: Samples, sensor: str) -> Floats:
    """Return a sensor's readings as unit vectors.

    A sensor's offset can be larger than the field. So the offset is subtracted first, if there are
    enough samples to estimate it.
    """
    raw, rows = data.raw[sensor], data.complete(sensor)
    if rows.sum() >= 6:
        try:
            centre, matrix = fit_ellipsoid(raw[rows], sensor, sphere=True)
        except FitError:
            pass
        else:
            # Nearly equal readings give a false sphere, which is tiny, far from zero and a poor
            # fit.
            misfit = np.linalg.norm((raw[rows] - centre) @ matrix, axis=1).std()
            if np.linalg.norm(matrix @ centre) < 50 or (rows.sum() >= 14 and misfit < 0.1):
                raw = raw - centre
    length = np.linalg.norm(raw, axis=1, keepdims=True)
    return raw / np.where(length > 0, length, np.nan)


def _field_dip(data: Samples, units: dict[str, Floats]) -> float | None:
    if MAGNETOMETER not in units:
        return None
    down = units.get(ACCELEROMETER, gravity_vector(data.pose[:, 0], data.pose[:, 1]))
    sines = (down * units[MAGNETOMETER]).sum(axis=1)
    sines = np.clip(sines[np.isfinite(sines)], -1, 1)
    return float(np.degrees(np.arcsin(np.median(sines)))) if sines.size else None


def _fill(gaps: dict[str, Mask], field_dip: float | None, exact: bool) -> list[Pose]:
    """Choose extra poses to cover the directions that have no samples.

    Each step chooses the pose that covers the most of the remaining directions.
    """
    azimuths = [0.0] if field_dip is None else [0.0, 180.0, 90.0, 270.0]
    grid = np.meshgrid(azimuths, np.arange(-90.0, 91, 30), np.arange(0.0, 360, 30), indexing="ij")
    azimuth, pitch, roll = (part.ravel() for part in grid)
    dips = {ACCELEROMETER: 90.0, MAGNETOMETER: field_dip}
    near = np.cos(np.radians(REACH - _MARGIN))
    reaches = [
        field_vector(roll, pitch, azimuth, 1.0, dip) @ _SPHERE[gap].T >= near
        for sensor, gap in gaps.items()
        if (dip := dips[sensor]) is not None
    ]
    closes, chosen = np.hstack([np.zeros((len(roll), 0), dtype=bool), *reaches]), []
    while closes.any():
        chosen.append(best := int(closes.sum(axis=1).argmax()))
        closes = closes[:, ~closes[best]]
    return [Pose(roll[i], pitch[i], azimuth[i], exact=exact) for i in chosen]


def _notes(table: pd.DataFrame) -> tuple[str, ...]:
    span = table["temperature_range"].max()
    if span < MIN_TEMPERATURE_RANGE:
        return (
            f"The temperatures span {span:.0f} degrees, which is too little for temperature "
            f"slopes. {THREE_TEMPERATURES}",
        )
    count = table["samples"].get(MAGNETOMETER, MIN_MAGNETOMETER_SAMPLES)
    if np.isfinite(span) and count < MIN_MAGNETOMETER_SAMPLES:
        return (
            f"The magnetometer's temperature slopes need {MIN_MAGNETOMETER_SAMPLES} samples. "
            f"Capture {MIN_MAGNETOMETER_SAMPLES - count} more.",
        )
    return ()
