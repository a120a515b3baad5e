"""Several calibrations side by side: on the same samples, by coefficient, and by angle."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import angle, positive
from suntech.calibration.assessment.allowance import Allowance, allowance
from suntech.calibration.assessment.independence import probe_poses
from suntech.calibration.checks.plausibility import TYPICAL_FIELD, mid_temperature, raw_readings
from suntech.calibration.poses import AS_USUAL, mountings_of
from suntech.calibration.records import FIELD, FIELD_DIP, recorded_number
from suntech.calibration.result import Fit
from suntech.calibration.rig.geometry import NORTH, true_poses
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, SENSORS, Labels, prepare
from suntech.calibration.scoring import (
    UNITS,
    calibrated,
    error_table,
    repeatability,
    residual_columns,
    rms,
)
from suntech.calibration.terms import named_coefficients
from suntech.columns import ACC, MAG, Floats
from suntech.errors import DataError, Remedy, warn
from suntech.orientation.angles import (
    NEAR_VERTICAL,
    angles_from_vectors,
    field_vector,
    gravity_vector,
    wrap_180,
)
from suntech.orientation.calibration import Calibration, SensorCalibration

Candidate = Calibration | Fit | None
Candidates = Mapping[Any, Candidate]
_TYPICAL_DIP = 60.0
PITCHES = np.linspace(-NEAR_VERTICAL, NEAR_VERTICAL, 18)
CHANGES = ("roll", "pitch", "azimuth", "gravity", "field")


def compare_calibrations(
    calibrations: Candidates,
    samples: pd.DataFrame,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    north_offset: float = 0.0,
    exclude: Labels = (),
) -> pd.DataFrame:
    """The error table of each calibration on the same samples: one row for each name.

    `calibrations` maps names to calibrations, fits, or None for no calibration. The columns are
    `<quantity>_rms` and `<quantity>_max` for what the samples can judge, of `gravity` (g), `field`
    (µT), and `roll`, `pitch`, `azimuth`, `tilt` and `field_dip` (degrees), then `samples`.

    Angles are judged against the `ref_` poses, or else against the mean of each roll `group`; roll
    and azimuth only within ±85° of level. Without `field` (µT) or `field_dip`, each calibration
    is judged against its own mean. `north_offset` is the magnetic azimuth of the rig's zero.
    `exclude` holds index labels of samples to leave out.

    The rig's own errors are measured from the samples and allowed for, alike for every row.
    `attrs["repeatability"]` names the angles that are only scatter within roll groups.
    `significant_differences` says which differences are more than chance.
    """
    tables, rig = judged(calibrations, samples, field, field_dip, north_offset, exclude)
    rows, offsets = [], []
    for table in tables.values():
        counted = ~table["excluded"].to_numpy()
        errors = error_table(table, counted)
        row = {f"{q}_{kind}": errors.at[q, kind] for q in errors.index for kind in ("rms", "max")}
        rows.append(row | {"samples": int(errors["count"].max()) if len(errors) else 0})
        azimuth = table["azimuth_error"][counted].dropna()
        if len(azimuth) > 5 and abs(mean := azimuth.mean()) > max(2 * azimuth.std(), 0.3):
            offsets.append((azimuth.std(), mean + float(rig.angles[NORTH])))
    if offsets:
        warn(
            "The azimuth errors are nearly all alike, as from a rig that stands off north. "
            "If it does, ",
            Remedy("north_offset", round(min(offsets)[1], 2)),
            ".",
        )
    order = [*(f"{q}_{kind}" for q in UNITS for kind in ("rms", "max")), "samples"]
    result = pd.DataFrame(rows, index=_names(calibrations))
    result.attrs = dict(table.attrs)
    return result[[name for name in order if name in result.columns]]


def compare_residuals(
    calibrations: Candidates,
    samples: pd.DataFrame,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    north_offset: float = 0.0,
    exclude: Labels = (),
) -> pd.DataFrame:
    """The residuals behind `compare_calibrations`: a row for each calibration and sample.

    Columns: `calibration` (its name), `sample` (index label), `excluded`, the pose as `roll`,
    `pitch` and `azimuth`, raw `temperature`, `<quantity>_error` (measured less true, NaN where it
    cannot be judged), and the calibrated `acc_x/y/z` and `mag_x/y/z`.
    """
    tables, _ = judged(calibrations, samples, field, field_dip, north_offset, exclude)
    for name, table in tables.items():
        table.insert(0, "sample", samples.index.to_flat_index())
        table.insert(0, "calibration", [name] * len(table))
    return pd.concat(tables.values(), ignore_index=True)


def coefficient_differences(calibrations: Candidates) -> pd.DataFrame:
    """Every coefficient that any of the calibrations has, and how each differs from the first.

    Rows are indexed by `sensor`, `term` (such as `offset`, `linear` or `cubic slope`) and
    `element` (`x`, or `xy` for what raw y adds to x). There is a column for each name, then
    `<name> - <first>` for each later one. No calibration counts as the identity.
    """
    named = named_calibrations(calibrations)
    values = [_coefficients(calibration) for calibration in named.values()]
    keys = sorted({key for table in values for key in table})
    rows = [[table.get(key, _neutral(key)) for table in values] for key in keys]
    index = pd.MultiIndex.from_tuples(
        [key[-3:] for key in keys], names=["sensor", "term", "element"]
    )
    table = pd.DataFrame(rows, index=index, columns=_names(named).rename(None), dtype=float)
    first, *others = named
    for i, name in enumerate(others, 1):
        table[f"{name} - {first}"] = table.iloc[:, i] - table.iloc[:, 0]
    return table


def angle_change(
    old: Candidate,
    new: Candidate,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    temperature: float | None = None,
) -> pd.DataFrame:
    """How far the readings move when `new` replaces `old`, in every orientation. Needs no data.

    Each row is a pose (`roll`, `pitch`, `azimuth`) as `new` reads it, with `roll_change`,
    `pitch_change`, `azimuth_change` (degrees), `gravity_change` (g) and `field_change` (µT): new
    less old. Pitch runs within ±85°. Roll zeros are left out. `field` (µT), `field_dip` and the
    raw `temperature` default to the calibrations' records, or else 50 µT dipping 60°.
    """
    before, after = named_calibrations({"old": old, "new": new}).values()
    grid = np.meshgrid(np.arange(0.0, 360, 15), PITCHES, np.arange(0.0, 360, 15), indexing="ij")
    roll, pitch, azimuth = (part.ravel() for part in grid)
    changes = changes_at(before, after, (roll, pitch, azimuth), field, field_dip, temperature)
    return pd.DataFrame({"roll": roll, "pitch": pitch, "azimuth": azimuth, **changes})


def changes_at(
    before: Calibration | None,
    after: Calibration | None,
    poses: tuple[Floats, Floats, Floats],
    field: float | None,
    field_dip: float | None,
    temperature: float | None,
) -> dict[str, Floats]:
    """The `_change` columns of `angle_change`, at these rolls, pitches and azimuths."""

    def recorded(given: float | None, option: str, usual: float) -> float:
        stated = (given, recorded_number(after, option), recorded_number(before, option), usual)
        return next(value for value in stated if value is not None)

    strength = positive(recorded(field, FIELD, TYPICAL_FIELD), "field", "µT")
    dip = angle(recorded(field_dip, FIELD_DIP, _TYPICAL_DIP), "field_dip", 90)
    roll, pitch, azimuth = poses
    true = gravity_vector(roll, pitch), field_vector(roll, pitch, azimuth, strength, dip)
    seen = []
    for sensor, vectors in zip(SENSORS, true, strict=True):
        models = [getattr(calibration, sensor, None) for calibration in (before, after)]
        seen.append(_as_before(sensor, vectors, models[0], models[1], temperature))
    was, now = angles_from_vectors(*seen), angles_from_vectors(*true)
    changes = {f"{name}_change": now[name] - was[name] for name in CHANGES}
    for name in ("roll_change", "azimuth_change"):
        changes[name] = wrap_180(changes[name])
    if not any(getattr(calibration, MAGNETOMETER, None) for calibration in (before, after)):
        changes["azimuth_change"] = changes["field_change"] = np.full(len(roll), np.nan)
    return changes


def angle_change_table(
    calibrations: Candidates,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    temperature: float | None = None,
) -> pd.DataFrame:
    """`angle_change` from the first calibration to each later one: `<quantity>_rms` and `_max`.

    The rms gives equal weight to every direction in space.
    """
    (_, first), *others = named_calibrations(calibrations).items()
    rows = []
    for _, other in others:
        grid = angle_change(first, other, field=field, field_dip=field_dip, temperature=temperature)
        area = np.cos(np.radians(grid["pitch"].to_numpy()))
        changes = [grid[f"{name}_change"] for name in CHANGES]
        weights = np.sqrt(area / area.mean())
        rows.append([x for c in changes for x in (rms(c.to_numpy() * weights), c.abs().max())])
    columns = [f"{name}_{kind}" for name in CHANGES for kind in ("rms", "max")]
    return pd.DataFrame(rows, index=_names(dict(others)), columns=columns, dtype=float)


def named_calibrations(calibrations: Candidates) -> dict[Hashable, Calibration | None]:
    """The mapping with each fit replaced by its calibration, or `DataError`."""
    if not isinstance(calibrations, Mapping) or not calibrations:
        raise DataError(
            'Give the calibrations by name, such as {"old": old, "new": fit.calibration}.'
        )
    named = {}
    for name, value in calibrations.items():
        named[name] = value.calibration if isinstance(value, Fit) else value
        if not isinstance(named[name], Calibration | None):
            raise DataError(
                f"{name} is a {type(value).__name__}, not a calibration, a fit or None. "
                "Open a file with read_calibration."
            )
    return named


def _names(calibrations: Candidates) -> pd.Index:
    return pd.Index(list(calibrations), name="calibration", tupleize_cols=False)


def judged(
    calibrations: Candidates,
    samples: pd.DataFrame,
    field: float | None,
    field_dip: float | None,
    north_offset: float | None,
    exclude: Labels,
) -> tuple[dict[Hashable, pd.DataFrame], Allowance]:
    """Each calibration's residuals on the samples, and the rig that they were judged against."""
    named = named_calibrations(calibrations)
    data = prepare(samples, "A comparison", exclude)
    if data.excluded.all():
        raise DataError("Every sample is excluded, so nothing is left to compare on.")
    field = None if field is None else positive(field, "field", "µT")
    field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    # A fit without a magnetometer has None for its north offset.
    north, mountings = angle(north_offset or 0.0, "north_offset", 360), mountings_of(samples)
    # The rig is measured in one mounting, so that what differs in another cannot pass as the rig's.
    usual = replace(data, excluded=data.excluded | (mountings != AS_USUAL))
    rig = allowance(usual, named.values(), north)
    holder = true_poses(data.pose, rig.angles)
    truth: dict[str, Any] = {
        "field": field,
        "field_dip": field_dip,
        "north_offset": rig.angles[NORTH],
    }
    tables = {}
    for name, calibration in named.items():
        try:
            readings = calibrated(data, calibration)
        except DataError as error:
            raise DataError(f"{name}: ", error) from None
        gravity = readings.get(ACCELEROMETER, np.nan * holder)
        pose, turned = probe_poses(
            holder, mountings, np.where(data.excluded[:, None], np.nan, gravity)
        )
        columns = residual_columns(replace(data, pose=pose), readings, ~data.excluded, **truth)
        for sensor, names in ((ACCELEROMETER, ACC), (MAGNETOMETER, MAG)):
            values = readings.get(sensor, np.full((len(data), 3), np.nan))
            columns.update(zip(names, values.T, strict=True))
        tables[name] = pd.DataFrame({"excluded": data.excluded, **columns})
        if (mountings != AS_USUAL).any():
            tables[name]["end_for_end"] = turned
        tables[name].attrs["repeatability"] = repeatability(data, columns, ~data.excluded)
    return tables, rig


def _as_before(
    sensor: str,
    vectors: Floats,
    old: SensorCalibration | None,
    new: SensorCalibration | None,
    temperature: float | None,
) -> Floats:
    """What `old` reads where `new` reads `vectors`."""
    stated = (temperature, mid_temperature(new), mid_temperature(old), 0.0)
    temperature = next(value for value in stated if value is not None)
    raw = vectors if new is None else raw_readings(new, vectors, temperature)
    if np.isnan(raw).any():
        raise DataError(
            f"The {sensor} calibration cannot give every orientation, so it cannot be compared "
            "by angle. It is probably damaged."
        )
    return raw if old is None else old.apply(raw, temperature)


# The leading numbers of a key only set the order of the rows.
_Key = tuple[int, int, int, str, str, str]


def _coefficients(calibration: Calibration | None) -> dict[_Key, float]:
    calibration, values = calibration or Calibration(), {}
    for rank, sensor in enumerate(SENSORS):
        if model := getattr(calibration, sensor):
            for (power, heat, term, element), value in named_coefficients(model).items():
                values[rank, power, heat, sensor, term, element] = value
    if line := calibration.temperature_line:
        values[2, 0, 0, "temperature", "offset", ""] = line[0]
        values[2, 1, 0, "temperature", "linear", ""] = line[1]
    values[3, 0, 0, "probe", "roll zero", ""] = calibration.roll_zero
    return values


def _neutral(key: _Key) -> float:
    return float(key[1:3] == (1, 0) and key[-1] in ("xx", "yy", "zz", ""))
