"""Compare calibrations by their errors on the same samples, their coefficients or their angles."""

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
    """Compare the errors of several calibrations on the same samples.

    Angles are compared with the rig's poses. If the samples have no poses, each angle is compared
    with its mean in the sample's roll group. Roll and azimuth are judged only within 85° of level.
    The rig's own errors are measured from the samples, and the poses are corrected for them in the
    same way for every calibration.

    Parameters
    ----------
    calibrations : dict
        The calibrations by name. Each value is a `Calibration`, a `Fit`, or None for no
        calibration.
    samples : DataFrame
        Raw readings in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both. Angles also need the poses
        (`ref_roll`, `ref_pitch`, `ref_azimuth`) or a `group` column.
    field : float, optional
        The true field strength in µT. By default, the mean of the values that each calibration
        gives for the samples is taken as true.
    field_dip : float, optional
        The true field dip in degrees below horizontal. By default, the mean of the values that each
        calibration gives for the samples is taken as true.
    north_offset : float, default 0.0
        The magnetic azimuth of the rig's zero, in degrees.
    exclude : index labels, optional
        The samples to leave out.

    Returns
    -------
    DataFrame
        A row for each name. The columns are `<quantity>_rms` and `<quantity>_max`, then `samples`
        (the count). The quantities are those that the samples can show: `gravity` (g), `field`
        (µT), and `roll`, `pitch`, `azimuth`, `tilt` and `field_dip` (degrees).
        `attrs["repeatability"]` names the angles whose figures are only the scatter within roll
        groups.

    Raises
    ------
    DataError
        If the samples have no readings, every sample is excluded, or an argument is not valid.

    Warns
    -----
    SuntechWarning
        If the rig's zero seems to differ from `north_offset`.

    Notes
    -----
    `significant_differences` tells you which differences are larger than chance.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> fit = st.fit_rig(samples, field=58.2778)
    >>> table = st.compare_calibrations({"none": None, "new": fit}, samples)
    >>> table["pitch_rms"].idxmin()
    'new'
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
            "The azimuth errors are nearly all the same, so the rig's zero may not point to "
            "magnetic north. If that is the cause, ",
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
    """Return the error of each calibration on each sample.

    `compare_calibrations` gives a summary of these errors.

    Parameters
    ----------
    calibrations : dict
        The calibrations by name. Each value is a `Calibration`, a `Fit`, or None for no
        calibration.
    samples : DataFrame
        Raw readings, with poses or roll groups, as for `compare_calibrations`.
    field : float, optional
        The true field strength in µT. By default, the mean of the values that each calibration
        gives for the samples is taken as true.
    field_dip : float, optional
        The true field dip in degrees below horizontal. By default, the mean of the values that each
        calibration gives for the samples is taken as true.
    north_offset : float, default 0.0
        The magnetic azimuth of the rig's zero, in degrees.
    exclude : index labels, optional
        The samples to leave out.

    Returns
    -------
    DataFrame
        A row for each calibration and sample. The columns are `calibration` (its name), `sample`
        (the index label), `excluded`, the pose (`roll`, `pitch` and `azimuth`, in degrees), the raw
        `temperature`, `<quantity>_error`, and the calibrated `acc_x/y/z` (g) and `mag_x/y/z` (µT).
        An error is the measured value minus the true value, or NaN if that is not known. If any
        sample has a `mounting` other than `as usual`, there is also a column `end_for_end`.

    Raises
    ------
    DataError
        If the samples have no readings, every sample is excluded, or an argument is not valid.
    """
    tables, _ = judged(calibrations, samples, field, field_dip, north_offset, exclude)
    for name, table in tables.items():
        table.insert(0, "sample", samples.index.to_flat_index())
        table.insert(0, "calibration", [name] * len(table))
    return pd.concat(tables.values(), ignore_index=True)


def coefficient_differences(calibrations: Candidates) -> pd.DataFrame:
    """List the coefficients of several calibrations, and their differences from the first.

    Parameters
    ----------
    calibrations : dict
        The calibrations by name. Each value is a `Calibration`, a `Fit`, or None. None counts as a
        calibration that changes nothing.

    Returns
    -------
    DataFrame
        A row for each coefficient that any of the calibrations has. The index is `sensor`, `term`
        (such as `offset`, `linear` or `cubic slope`) and `element` (such as `x`, or `xy` for the
        effect of the raw y reading on the calibrated x reading). There is a column for each name,
        and then a column `<name> - <first>` for each name after the first.

    Raises
    ------
    DataError
        If `calibrations` is empty, or is not a dict of calibrations.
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
    """Work out how much the angles change if one calibration replaces another.

    This covers all orientations within 85° of level, and needs no samples. Roll zeros are not
    included.

    Parameters
    ----------
    old, new : Calibration, Fit or None
        The two calibrations. None means no calibration.
    field : float, optional
        The field strength in µT. The default is the one in the calibrations' records, or else 50.
    field_dip : float, optional
        The field dip in degrees below horizontal. The default is the one in the calibrations'
        records, or else 60.
    temperature : float, optional
        The raw temperature. The default is the middle of the calibrated range.

    Returns
    -------
    DataFrame
        A row for each pose, with `roll`, `pitch` and `azimuth` as `new` reads them. The changes are
        new minus old: `roll_change`, `pitch_change` and `azimuth_change` (degrees),
        `gravity_change` (g) and `field_change` (µT). Azimuth and field changes are NaN if neither
        calibration has a magnetometer.

    Raises
    ------
    DataError
        If `new` is so damaged that no raw reading gives some orientations, or an argument is not
        valid.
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
    """Return how much the results change if calibration `after` replaces calibration `before`.

    `poses` holds the rolls, pitches and azimuths at which to compare. The result has the same
    `_change` columns as `angle_change`.
    """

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
    """Summarise how much the angles change from the first calibration to each of the others.

    Parameters
    ----------
    calibrations : dict
        The calibrations by name. Each value is a `Calibration`, a `Fit`, or None for no
        calibration.
    field : float, optional
        The field strength in µT. The default is the one in the calibrations' records, or else 50.
    field_dip : float, optional
        The field dip in degrees below horizontal. The default is the one in the calibrations'
        records, or else 60.
    temperature : float, optional
        The raw temperature. The default is the middle of the calibrated range.

    Returns
    -------
    DataFrame
        A row for each name after the first, with `<quantity>_rms` and `<quantity>_max` of the
        changes that `angle_change` gives. The quantities are `roll`, `pitch` and `azimuth`
        (degrees), `gravity` (g) and `field` (µT). The rms gives equal weight to every direction.

    Raises
    ------
    DataError
        If a calibration is so damaged that no raw reading gives some orientations, or an argument
        is not valid.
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
    """Check a dict of calibrations by name, and replace each fit with its calibration."""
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
    """Return each calibration's errors on the samples, and the rig's own errors (`Allowance`)."""
    named = named_calibrations(calibrations)
    data = prepare(samples, "A comparison", exclude)
    if data.excluded.all():
        raise DataError(
            "Every sample is excluded, so there is nothing to compare. Include some samples."
        )
    field = None if field is None else positive(field, "field", "µT")
    field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    # A fit without a magnetometer has None for its north offset.
    north, mountings = angle(north_offset or 0.0, "north_offset", 360), mountings_of(samples)
    # Measure the rig in the usual mounting only. Otherwise a fault that shows in another mounting
    # could be taken for an error of the rig.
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
    """Convert readings from the calibration `new` to the calibration `old`.

    `vectors` holds readings that are calibrated with `new`. This function works out the raw
    readings, and then applies `old` to them.
    """
    stated = (temperature, mid_temperature(new), mid_temperature(old), 0.0)
    temperature = next(value for value in stated if value is not None)
    raw = vectors if new is None else raw_readings(new, vectors, temperature)
    if np.isnan(raw).any():
        raise DataError(
            f"The {sensor} calibration is probably damaged: there are orientations that it cannot "
            "give for any raw reading. So its angles cannot be compared."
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
