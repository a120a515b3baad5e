"""The result of a fit, and the last steps that the rig fit and the free fit share."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as default
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration import records
from suntech.calibration.checks.curve import Curve, warn_if_untested
from suntech.calibration.checks.disturbance import disturbance, scatter_table
from suntech.calibration.checks.plausibility import judge_fit
from suntech.calibration.checks.saturation import saturation
from suntech.calibration.findings import TWO_TEMPERATURES, Findings, no_rig, with_findings
from suntech.calibration.notes import MIS_SET, REMOUNTED, FitNotes
from suntech.calibration.poses import rolling
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Mask, Samples
from suntech.calibration.scoring import (
    UNITS,
    calibrated,
    error_table,
    measure,
    repeatability,
    residual_columns,
)
from suntech.calibration.terms import Basis, named_coefficients
from suntech.calibration.uncertainty import POSE, SIZE, SLOTS, UNALIGNED, Estimate, unknown_turn
from suntech.columns import Floats
from suntech.errors import DataError, Message, warn
from suntech.orientation.angles import NEAR_VERTICAL
from suntech.orientation.calibration import Calibration as Calibration
from suntech.orientation.calibration import SensorCalibration as SensorCalibration


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted calibration, with its errors, residuals and uncertainty.

    Attributes
    ----------
    calibration : Calibration
        The calibration, ready to save or to upload to a probe.
    errors : DataFrame
        A row for each quantity that the samples can show: `gravity` (g), `field` (µT), and `roll`,
        `pitch`, `azimuth`, `tilt` and `field_dip` (degrees). The columns are `rms`, `max`,
        `held_out_rms`, `held_out_max` and `count`, over the samples that were used. The held-out
        error of a sample is its error under a separate fit that did not use that sample's pose.
        Without known poses, `pitch` and `azimuth` are only the scatter within roll groups.
    residuals : DataFrame
        A row for each sample, with its pose, raw `temperature`, `<quantity>_error`,
        `held_out_<quantity>_error`, `outlier` and `status` (`used`, `excluded`, `outlier` or
        `incomplete`). An error is the measured value minus the true value.
    method : str
        `rig` or `free`.
    terms : dict
        The term set of each sensor.
    field : float or None
        The field strength that the magnetometer was fitted to, in µT.
    field_dip : float or None
        The field dip that the magnetometer was fitted to, in degrees below horizontal.
    north_offset : float or None
        The magnetic azimuth of the rig's zero, in degrees.
    axis_found : bool
        Whether poses or roll groups aligned the sensors with the probe's own axis.
    doubts : tuple of str
        The warnings of the fit.
    notes : tuple of str
        The fit's other decisions, with their reasons.
    uncertainty : Series
        The calibration's expected rms error in `roll`, `pitch` and `azimuth`, in degrees. It covers
        all orientations within 85° of level, and the calibrated temperature range. It does not
        include the noise of a single reading. An angle's value is NaN if the sensor for that angle
        is missing. In a free fit, the value for roll is always NaN.
    coefficients : DataFrame
        The `value` and standard error (`std`) of each coefficient, with the same index as in
        `coefficient_differences`.
    rig_errors : DataFrame
        A row for each of the rig's own errors, with `value` and `std` in degrees. `separable` says
        whether the poses can measure that error separately from the other errors, and `allowed_for`
        whether the fit corrected for it. The table is empty for a free fit.
    rig_advice : tuple of str
        What to adjust on the rig, and which of its errors the poses cannot separate.
    scatter : DataFrame
        How much the field varies, with the rows `field` and `field_dip`. The column `between` is
        the rms scatter between the directions in which the probe pointed. `within` is the rms
        scatter within one direction. `disturbed` says whether the field looks disturbed. A row is
        left out if the samples cannot measure its scatter.
    """

    calibration: Calibration
    errors: pd.DataFrame
    residuals: pd.DataFrame
    method: str
    terms: dict[str, str]
    field: float | None
    field_dip: float | None
    north_offset: float | None
    axis_found: bool
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    uncertainty: pd.Series = default(default_factory=lambda: pd.Series(np.nan, index=list(POSE)))
    coefficients: pd.DataFrame = default(default_factory=pd.DataFrame)
    rig_errors: pd.DataFrame = default(default_factory=no_rig)
    rig_advice: tuple[str, ...] = ()
    scatter: pd.DataFrame = default(default_factory=pd.DataFrame)
    _estimate: Estimate | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from the first release lacks the later fields.
        vars(self).update(vars(Fit(**state)))
        if self.method == "free":
            self.errors.attrs.setdefault("repeatability", ("pitch", "azimuth"))

    @property
    def outliers(self) -> list[Hashable]:
        """The index labels of the samples that the fit rejected, such as wrongly set poses."""
        return self.residuals.index[self.residuals["outlier"].to_numpy()].tolist()

    def uncertainty_map(self) -> pd.DataFrame:
        """Work out the calibration's uncertainty in each pose of a grid.

        Returns
        -------
        DataFrame
            A row for each pose, with `roll`, `pitch` (within ±85°) and `azimuth`, and
            `roll_uncertainty`, `pitch_uncertainty` and `azimuth_uncertainty`. All are in degrees.

        Raises
        ------
        DataError
            If the fit was saved by a release that did not work out uncertainties.
        """
        turns, pitches = np.arange(0.0, 360, 20), np.linspace(-NEAR_VERTICAL, NEAR_VERTICAL, 18)
        pose = np.column_stack([a.ravel() for a in np.meshgrid(turns, pitches, turns)])
        found = estimate_of(self).at(pose)
        columns = {f"{angle}_uncertainty": found.get(angle, np.nan) for angle in POSE}
        return pd.DataFrame(pose, columns=list(POSE)).assign(**columns)

    def summary(self) -> str:
        """Describe the fit in plain text, for a terminal or a log.

        Returns
        -------
        str
            The terms, field, uncertainty and table of errors, and all warnings and notes.
        """
        counts = self.residuals["status"].value_counts()
        others = "".join(f", {n} {status}" for status, n in counts.items() if status != "used")
        others = others.replace("outlier", "rejected")
        probe = f" for probe {self.calibration.probe_id}" if self.calibration.probe_id else ""
        probe += " (simulated)" * bool(records.recorded_number(self.calibration, records.SIMULATED))
        lines = [f"{self.method.capitalize()} fit{probe}: {counts['used']} samples used{others}"]
        for sensor, terms in self.terms.items():
            model = getattr(self.calibration, sensor)
            slopes = "with" if model.needs_temperature else "no"
            span = model.temperature_range
            where = f" (raw temperature {span[0]:g} to {span[1]:g})" if span else ""
            lines.append(
                f"{sensor.capitalize()}: {terms} terms, {slopes} temperature slopes{where}"
            )
        unread = ", which older apps cannot read" * (self.calibration.memory_format == 2)
        lines.append(f"Probe memory: format {self.calibration.memory_format}{unread}")
        if self.field is not None:
            dip = "" if self.field_dip is None else f", dipping {self.field_dip:.2f}°"
            lines.append(f"Field: {self.field:g} µT{dip}")
        if self.north_offset is not None:
            lines.append(f"Rig's zero: {self.north_offset:+.2f}° from magnetic north")
        if len(known := self.uncertainty.dropna()):
            figures = ", ".join(f"{angle} {value:.2g}°" for angle, value in known.items())
            untested = any(Message(doubt).code == TWO_TEMPERATURES for doubt in self.doubts)
            where = ", but not known between the two temperatures" * untested
            lines.append(f"Uncertainty (rms): {figures}{where}")
        names = {
            q: f"{q} {measure(self.errors, q)} ({UNITS[q]})".replace(" error", "") for q in UNITS
        }
        table = self.errors.drop(columns="count").rename(index=names)
        table = table.rename(columns=lambda name: name.replace("held_out_", "held-out "))
        text = table.rename_axis(None).to_string(float_format="{:.3g}".format, na_rep="-")
        said = [Message("Warning: ", doubt) for doubt in self.doubts]
        said += [Message("Note: ", note) for note in self.notes]
        said += [Message("Rig: ", advice) for advice in self.rig_advice]
        return Message("\n").join([*lines, "", text, *[""] * bool(said), *said])

    def __repr__(self) -> str:
        return str(self.summary())


def estimate_of(fit: Fit) -> Estimate:
    """Return a fit's coefficients with their covariance, or raise `DataError`."""
    if not isinstance(fit, Fit) or fit._estimate is None:
        raise DataError(f"This needs a fit from fit_rig or fit_free, not a {type(fit).__name__}.")
    return fit._estimate


@dataclass(frozen=True, eq=False)
class SensorFit:
    """The fit of one sensor.

    `rows` marks the rows that the fit used. `held_out` holds the cross-validated readings, in g or
    µT. Each of those readings is calibrated by a separate fit that did not use the reading's pose.
    """

    basis: Basis
    coefficients: Floats
    terms: str
    rows: Mask
    held_out: Floats
    algorithm: str

    @cached_property
    def model(self) -> SensorCalibration:
        """The sensor's calibration, as a polynomial in the raw reading."""
        return self.basis.expand(self.coefficients)


@dataclass(frozen=True)
class Setting:
    """The conditions of a fit, such as the magnetic field, the rig's errors and the sensor noise.

    Each value was either given by the user or measured from the samples.
    """

    method: str
    field: float | None = None
    field_dip: float | None = None
    north_offset: float | None = None
    alignment: str = "none"
    axis_found: bool = True
    probe_id: str | None = None
    timestamp: datetime | None = None
    rig_errors: pd.DataFrame = default(default_factory=no_rig)
    rig_advice: tuple[str, ...] = ()
    covariance: Floats = default(default_factory=lambda: np.zeros((SIZE, SIZE)))
    noise: Mapping[str, float] = default(default_factory=dict)
    curves: Mapping[str, Curve] = default(default_factory=dict)


def finish(
    samples: Samples,
    sensors: Mapping[str, SensorFit],
    outliers: Mask,
    setting: Setting,
    notes: FitNotes,
) -> Fit:
    """Complete a fit: work out its errors, check it, add its records, and issue its warnings.

    Raises `FitError` if the result is implausible.
    """
    if MAGNETOMETER not in sensors:
        setting = replace(setting, field=None, field_dip=None)
    used = np.any([part.rows for part in sensors.values()], axis=0)

    def score(readings: Mapping[str, Floats]) -> dict[str, Floats]:
        return residual_columns(
            samples,
            readings,
            used,
            field=setting.field,
            field_dip=setting.field_dip,
            north_offset=setting.north_offset or 0.0,
        )

    models = {sensor: part.model for sensor, part in sensors.items()}
    readings = straight = calibrated(samples, _calibration(models))
    if setting.curves:  # add the curves back, to get the errors of the real samples
        taken = {name: samples.raw[name] + own.removed for name, own in setting.curves.items()}
        samples = replace(samples, raw={**samples.raw, **taken})
        readings = calibrated(samples, _calibration(models))
    columns = score(readings)
    held_out = score(
        {n: part.held_out + (readings[n] - straight[n]) for n, part in sensors.items()}
    )
    columns |= {f"held_out_{q}_error": held_out[f"{q}_error"] for q in UNITS}
    errors = error_table(columns, used)
    unseen = error_table(columns, used, "held_out_").reindex(errors.index).astype(float)
    errors.insert(2, "held_out_rms", unseen["rms"])
    errors.insert(3, "held_out_max", unseen["max"])
    errors.attrs["repeatability"] = scattered = repeatability(samples, columns, used)
    saturated, clipped = saturation(samples, columns, setting.field or 1.0)
    if saturated:
        # Do not report saturated poses as wrongly set, because taking them again would not help.
        wrong = [MIS_SET] * bool((clipped >= outliers).all())
        notes.doubts[:] = [*saturated, *(d for d in notes.doubts if Message(d).code not in wrong)]
    for sensor, part in sensors.items():
        raw, temperature = samples.raw[sensor][part.rows], samples.temperature[sensor][part.rows]
        judge_fit(sensor, part.model, raw, temperature, errors, setting.method, notes)
        models[sensor] = records.with_records(sensor, part.model, temperature, errors)
    sloped = {name: part.rows for name, part in sensors.items() if part.model.needs_temperature}
    warn_if_untested({name: samples.temperature[name][own] for name, own in sloped.items()}, notes)
    # Leave out a known temperature curve, which would look like a disturbed field.
    steady = score(straight) if setting.curves else columns
    scatter = scatter_table(samples, steady, used, setting.field or 1.0, fresh=False)
    if disturbed := disturbance(
        scatter,
        "the sensors need more terms"
        + ", or the rig's scales are wrong" * (setting.method == "rig"),
        setting.field or 1.0,
        60.0 if setting.field_dip is None else setting.field_dip,
        hidden=setting.method != "rig" or not np.ptp(np.nan_to_num(samples.pose[:, 2])) > 90,
    ):
        notes.add(disturbed)
    estimate = _estimate(sensors, setting, errors)
    uncertainty, coefficients = estimate.overall(), _coefficients(estimate, models)
    terms = {sensor: part.terms for sensor, part in sensors.items()}
    options = records.options(
        models,
        terms,
        {sensor: part.algorithm for sensor, part in sensors.items()},
        alignment=setting.alignment,
        field=setting.field,
        field_dip=setting.field_dip,
        north_offset=setting.north_offset,
        axis_found=setting.axis_found,
        simulated=samples.simulated,
    )
    calibration = replace(
        _calibration(models),
        timestamp=setting.timestamp,
        probe_id=setting.probe_id,
        records=(options,),
    )
    judged = {name: v for name, v in columns.items() if not np.isnan(v).all()}
    residuals = pd.DataFrame(judged, index=samples.index)
    residuals["outlier"] = outliers
    state = np.select([used, samples.excluded, outliers], [0, 1, 2], 3)
    residuals["status"] = np.array(["used", "excluded", "outlier", "incomplete"], object)[state]
    residuals.attrs["repeatability"] = scattered
    remounted = any(Message(note).code == REMOUNTED for note in notes.decisions)
    excluded = "Excluded, or not mounted as usual" if remounted else "Excluded by the operator"
    reasons = {1: excluded, 2: "Rejected by the fit", 3: "Incomplete"}
    findings = Findings(
        setting.method,
        tuple(sensors),
        tuple(notes.doubts),
        (*notes.decisions, *setting.rig_advice),
        tuple(
            f"{reason}, {rows.sum()} of {len(rows)}: {samples.name(rows, 40)}."
            for number, reason in reasons.items()
            if (rows := state == number).any()
        ),
        uncertainty,
        setting.rig_errors,
        coefficients["std"].to_dict(),
        scattered,
        rolling(columns["roll"][samples.taken]),
    )
    for doubt in notes.doubts:
        warn(doubt)
    return Fit(
        with_findings(calibration, findings),
        errors,
        residuals,
        setting.method,
        terms,
        setting.field,
        setting.field_dip,
        setting.north_offset,
        setting.axis_found,
        tuple(notes.doubts),
        tuple(notes.decisions),
        uncertainty,
        coefficients,
        setting.rig_errors,
        setting.rig_advice,
        scatter,
        estimate,
    )


def _estimate(sensors: Mapping[str, SensorFit], setting: Setting, errors: pd.DataFrame) -> Estimate:
    covariance = setting.covariance
    if len(sensors) == 2 and setting.alignment in ("independent", "none"):
        # The fit did not align the two sensors, so estimate their misalignment from the field dip.
        seen = errors["rms"].get("field_dip", UNALIGNED)
        turn = seen if setting.alignment == "independent" else max(seen, UNALIGNED)
        covariance = covariance + unknown_turn(
            {MAGNETOMETER: sensors[MAGNETOMETER].coefficients}, turn
        )
    # With only a magnetometer, azimuth is known only if the rig's poses aligned it.
    lone = len(sensors) == 1 and setting.alignment in ("independent", "none")
    rig = (setting.rig_errors["value"] * setting.rig_errors["allowed_for"]).to_numpy()
    left = np.zeros(SIZE)
    for name, curve in setting.curves.items():
        left[SLOTS[name]] = curve.effect(sensors[name].basis, sensors[name].coefficients).ravel()
    return Estimate(
        {sensor: (part.basis, part.coefficients) for sensor, part in sensors.items()},
        covariance,
        setting.noise,
        setting.field,
        None if lone else setting.field_dip,
        rig if len(rig) else np.zeros(6),
        np.outer(left, left),
        free=setting.method == "free",
    )


def _coefficients(estimate: Estimate, models: Mapping[str, SensorCalibration]) -> pd.DataFrame:
    rows = {}
    for sensor, model in models.items():
        errors = named_coefficients(estimate.standard_errors(sensor))
        for key, value in named_coefficients(model).items():
            rows[sensor, *key[2:]] = value, errors.get(key, 0.0)
    index = pd.MultiIndex.from_tuples(list(rows), names=["sensor", "term", "element"])
    return pd.DataFrame(list(rows.values()), index, ["value", "std"])


def _calibration(models: Mapping[str, SensorCalibration]) -> Calibration:
    return Calibration(models.get(ACCELEROMETER), models.get(MAGNETOMETER))
