"""How well a set of samples covers the sphere, and what to capture next."""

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

# Degrees. Six faces leave directions 55° from any pose; with the eight corners, 36°.
REACH = 45.0
_MARGIN = 4.0  # degrees by which a suggested pose may be missed, and still close its gap
_GROUPS, _ROLLS = 2, 4  # the least that finds the probe's axis without a rig
_SPHERE = sphere_points(1000) * (-1, 1, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """The outcome of `measure_coverage`.

    - `sensors`: for each, its `samples`, the share of all directions that are `covered` (within
      45° of a sample), the `widest_gap` (degrees from the nearest sample) and `temperature_range`.
    - `missing`: what to capture next, in plain words. `notes`: what else limits a fit.
    - `suggested`: a plan whose poses would fill the gaps.
    - `directions`: each sensor's readings as unit vectors in probe axes, shape (n, 3).
    """

    sensors: pd.DataFrame
    missing: tuple[str, ...]
    notes: tuple[str, ...]
    suggested: pd.DataFrame
    directions: dict[str, Floats]

    @property
    def complete(self) -> bool:
        """Whether nothing is missing."""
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
    """Judge the spread of calibration samples, with or without known poses, in any raw scale."""
    require(samples, (), "measure_coverage")
    columns = ["samples", "covered", "widest_gap", "temperature_range"]
    if samples.empty:
        nothing = pd.DataFrame(columns=columns)
        return Coverage(nothing, ("There are no samples yet.",), (), plan_table([]), {})
    data = prepare(samples, "measure_coverage")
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
            f"With no known poses, the probe's axis needs {_GROUPS} roll groups of {_ROLLS} or "
            f"more shots in a V-block; the samples have {groups}."
        )
    return Coverage(table, tuple(missing), _notes(table), plan_table(suggested), directions)


def distances(points: Floats, seen: Floats) -> Floats:
    """Degrees from each unit vector in `points` to the nearest in `seen`; 180 if there is none."""
    nearest = np.full(len(points), -1.0)
    for start in range(0, len(seen), 500):  # in parts, to keep a long table within memory
        nearest = np.maximum(nearest, (points @ seen[start : start + 500].T).max(axis=1))
    return np.degrees(np.arccos(np.minimum(nearest, 1.0)))


def _directions(data: Samples, sensor: str) -> Floats:
    """Unit readings. Offsets can exceed the field, so they are taken off once they can be found."""
    raw, rows = data.raw[sensor], data.complete(sensor)
    if rows.sum() >= 6:
        try:
            centre, matrix = fit_ellipsoid(raw[rows], sensor, sphere=True)
        except FitError:
            pass
        else:
            # Readings that are all alike give a tiny sphere, far off, that they do not lie on.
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
    """Poses that close the gaps, each time the one that closes most."""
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
            f"The temperatures span {span:.0f} degrees, too few for slopes. {THREE_TEMPERATURES}",
        )
    count = table["samples"].get(MAGNETOMETER, MIN_MAGNETOMETER_SAMPLES)
    if np.isfinite(span) and count < MIN_MAGNETOMETER_SAMPLES:
        return (
            f"The magnetometer's temperature slopes need {MIN_MAGNETOMETER_SAMPLES} samples: "
            f"{MIN_MAGNETOMETER_SAMPLES - count} more.",
        )
    return ()
