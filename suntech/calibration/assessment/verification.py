"""A calibration put to the test on fresh samples, against stated limits."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.calibration.assessment.compare import compare_residuals, named_calibrations
from suntech.calibration.plausibility import check_calibration
from suntech.calibration.records import (
    AXIS_FOUND,
    FIELD,
    MAGNITUDES,
    SIMULATED,
    recorded_errors,
    recorded_number,
)
from suntech.calibration.result import Fit
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Labels, Samples, cells, prepare
from suntech.calibration.scoring import UNITS, rms, unit_vectors
from suntech.columns import ACC, MAG, has_values, numbers
from suntech.errors import DataError
from suntech.orientation.calibration import Calibration

_FEWEST_POSES = 6
_FLATTEST = 0.05  # the least spread of unit readings in any direction
_QUANTITIES = {ACCELEROMETER: ("gravity", "roll", "pitch"), MAGNETOMETER: ("field", "azimuth")}


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The largest errors that pass, in g, µT, degrees and °C. None leaves a figure unchecked."""

    gravity_rms: float | None = 0.003
    gravity_max: float | None = 0.008
    field_rms: float | None = 0.15
    field_max: float | None = 0.5
    roll_rms: float | None = 0.35
    roll_max: float | None = 1.5
    pitch_rms: float | None = 0.15
    pitch_max: float | None = 0.5
    azimuth_rms: float | None = 0.35
    azimuth_max: float | None = 1.5
    temp_max: float | None = 2.0

    def __post_init__(self) -> None:
        for name, limit in asdict(self).items():
            if limit is not None:
                positive(limit, name, _unit(name.rpartition("_")[0]))


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The outcome of `verify`.

    - `checks`: a row for each limit: `quantity`, `statistic`, `value`, `limit`, `unit`, and
      `result`, which is `pass`, `fail` or `not checked`.
    - `failures`: each reason why it did not pass. `notes`: what else a reader should know.
    - `residuals`: a row for each sample, as from `compare_residuals`, indexed like the samples.
    - `field` (µT) and `north_offset` (degrees): what the samples were judged against.
    """

    calibration: Calibration
    checks: pd.DataFrame
    residuals: pd.DataFrame
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    field: float | None
    north_offset: float
    simulated: bool

    @property
    def passed(self) -> bool:
        """Whether the samples were a fair test, and met every limit."""
        return not self.failures

    def summary(self) -> str:
        """The outcome as plain text."""
        title = ("PASS" if self.passed else "FAIL") + " (simulated)" * self.simulated
        table = self.checks.to_string(index=False, float_format="{:.3g}".format, na_rep="-")
        said = [*self.failures, *(f"Note: {note}" for note in self.notes)]
        return "\n".join([f"Verification: {title}", "", table, "", *said]).rstrip()

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed


def verify(
    calibration: Calibration | Fit,
    samples: pd.DataFrame,
    limits: Tolerances | None = None,
    *,
    field: float | None = None,
    north_offset: float | None = 0.0,
    exclude: Labels = (),
    simulated: bool = False,
) -> Verification:
    """Judge a calibration on fresh samples, with rig poses or roll groups.

    Errors are those of `compare_calibrations`, and no outlier is set aside. `field` (µT) defaults
    to the one in the calibration's records. `north_offset` is the magnetic azimuth of the rig's
    zero. A `ref_temp` column (°C) checks the temperature line. The result is marked as simulated
    if `simulated` or `samples.attrs["simulated"]` is true, or the fit's samples were simulated.

    It also fails on an unfair test: the fit's own samples, too few poses, or a sensor left out.
    """
    model = named_calibrations({"calibration": calibration})["calibration"]
    if model is None:
        raise DataError("There is no calibration to verify. Fit or load one first.")
    limits = Tolerances() if limits is None else limits
    if not isinstance(limits, Tolerances):
        raise DataError("Give the limits as Tolerances, such as Tolerances(azimuth_rms=0.3).")
    data = prepare(samples, "verify", exclude)
    field = recorded_number(model, FIELD) if field is None else field
    table = compare_residuals(
        {"": model}, samples, field=field, north_offset=north_offset or 0.0, exclude=exclude
    )
    table = table.drop(columns=["calibration", "sample"]).set_axis(samples.index)
    quantities = [quantity for sensor in data.raw for quantity in _QUANTITIES[sensor]]
    no_line = model.temperature_line is None
    if has_values(samples, ["raw_temp", "ref_temp"]):
        celsius = model.celsius(numbers(samples, "raw_temp"))
        table["temp_error"] = np.nan if no_line else celsius - numbers(samples, "ref_temp")
        quantities.append("temp")
    counted = table[~data.excluded]
    checks = _checks(counted, limits, quantities)
    failures = [
        f"The {row.statistic} {row.quantity} error is {row.value:.3g}, "
        f"over the limit of {row.limit:g} ({row.unit})."
        for row in checks[checks["result"] == "fail"].itertuples()
    ]
    # Roll needs a rig, so roll groups alone may still pass. The other figures may not be missing.
    missing = checks["quantity"][
        (checks["result"] == "not checked") & (checks["quantity"] != "roll")
    ]
    if no_line and (missing == "temp").any():
        failures.append(
            "The calibration has no temperature line to hold against ref_temp. Fit one."
        )
        missing = missing[missing != "temp"]
    if len(missing) or checks.empty:
        failures.append(
            f"The samples cannot check {' or '.join(missing.unique()) or 'any limit'}. "
            "Take them in known poses or in roll groups."
        )
    failures += [*_unfair(model, data, counted), *check_calibration(model)]
    return Verification(
        model,
        checks,
        table,
        tuple(failures),
        tuple(_notes(model, data, field)),
        field if MAGNETOMETER in data.raw else None,
        north_offset or 0.0,
        bool(simulated or data.simulated or recorded_number(model, SIMULATED)),
    )


def _unit(quantity: str) -> str:
    return UNITS.get(quantity, "°C")


def _checks(residuals: pd.DataFrame, limits: Tolerances, quantities: list[str]) -> pd.DataFrame:
    rows = []
    for name, limit in asdict(limits).items():
        quantity, _, statistic = name.rpartition("_")
        if limit is not None and quantity in quantities:
            errors = residuals[f"{quantity}_error"]
            value = rms(errors.to_numpy()) if statistic == "rms" else errors.abs().max()
            result = "not checked" if np.isnan(value) else "pass" if value <= limit else "fail"
            rows.append((quantity, statistic, value, limit, _unit(quantity), result))
    return pd.DataFrame(rows, columns=["quantity", "statistic", "value", "limit", "unit", "result"])


def _unfair(calibration: Calibration, data: Samples, residuals: pd.DataFrame) -> list[str]:
    reasons, recorded, reused = [], recorded_errors(calibration), False
    for sensor, names in ((ACCELEROMETER, ACC), (MAGNETOMETER, MAG)):
        if (getattr(calibration, sensor) is None) == (sensor in data.raw):
            state = "is not calibrated" if sensor in data.raw else "has no readings in the samples"
            reasons.append(f"The {sensor} {state}.")
        if sensor not in data.raw:
            continue
        units = unit_vectors(residuals[list(names)].dropna().to_numpy())
        few = len(np.unique(cells(units, 0.25))) < _FEWEST_POSES
        if few or np.linalg.eigvalsh(np.cov(units.T))[0] < _FLATTEST**2:
            reasons.append(
                f"The {sensor}'s poses are too few or too alike for a fair test. Take at least "
                f"{_FEWEST_POSES}, pointing up, level and down, at several rolls."
            )
        # The worst sample of the fit, found again to the last digits, gives away a reused table.
        if (quantity := MAGNITUDES[sensor]) in recorded.index:
            errors, worst = residuals[f"{quantity}_error"].abs(), recorded.at[quantity, "max"]
            reused |= worst > 1e-6 and bool(((errors - worst).abs() < 1e-13).any())
    if reused:
        reasons.append("These are the samples that the calibration was fitted to. Take fresh ones.")
    return reasons


def _notes(calibration: Calibration, data: Samples, field: float | None) -> list[str]:
    notes = []
    if data.excluded.any():
        notes.append(f"Excluded by the operator: {data.name(data.excluded)}.")
    if not data.posed.any():
        notes.append("No pose was known: angles are judged by their scatter within roll groups.")
    if MAGNETOMETER in data.raw and field is None:
        notes.append("No field strength was known: the field is judged against its own mean.")
    if recorded_number(calibration, AXIS_FOUND) == 0:
        notes.append("The calibration was fitted with neither a rig nor roll groups.")
    for sensor in data.raw:
        model, temperature = getattr(calibration, sensor), data.temperature[sensor]
        lacking = ~data.complete(sensor)
        if model is not None and model.needs_temperature:
            lacking |= np.isnan(temperature)
        if (lacking := lacking & ~data.excluded).any():
            notes.append(f"The {sensor} has no usable reading in {data.name(lacking)}.")
        span = model.temperature_range if model else None
        if span and ((temperature < span[0] - 1) | (temperature > span[1] + 1)).any():
            notes.append(f"The {sensor} was tested outside its calibrated temperature range.")
    return notes
