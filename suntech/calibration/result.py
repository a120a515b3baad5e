"""What a fit returns, and the steps that every fit ends with."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from suntech.calibration import records
from suntech.calibration.notes import FitNotes
from suntech.calibration.plausibility import judge_fit
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Mask, Samples
from suntech.calibration.scoring import UNITS, calibrated, error_table, residual_columns
from suntech.columns import Floats
from suntech.errors import Message, warn
from suntech.orientation.calibration import Calibration as Calibration
from suntech.orientation.calibration import SensorCalibration as SensorCalibration


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted calibration with its evidence.

    - `errors`: a row for each quantity that the samples can judge (`gravity` in g, `field` in
      µT, and `roll`, `pitch`, `azimuth`, `tilt`, `field_dip` in degrees), with `rms`, `max`,
      `held_out_rms`, `held_out_max` and `count`, over the samples that were used.
    - `residuals`: a row for each sample: its pose and raw `temperature`, `<quantity>_error` and
      `held_out_<quantity>_error` (measured less true), `outlier`, and `status`: `used`,
      `excluded`, `outlier` or `incomplete`.
    - `method`: `rig` or `free`. `terms`: the term set that each sensor got.
    - `field` (µT), `field_dip`: the field that the magnetometer was fitted to, or None.
    - `north_offset`: the magnetic azimuth of the rig's zero, in degrees, or None.
    - `axis_found`: whether poses or roll groups tied the readings to the probe's own axis.
    - `doubts`: what was warned of. `notes`: what else was decided, and why.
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

    @property
    def outliers(self) -> list[Hashable]:
        """Index labels of the samples that the fit itself left out, such as mis-set poses."""
        return self.residuals.index[self.residuals["outlier"].to_numpy()].tolist()

    def summary(self) -> str:
        """The fit as plain text, for a terminal or a log."""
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
        table = self.errors.drop(columns="count").rename(index=lambda q: f"{q} ({UNITS[q]})")
        table = table.rename(columns=lambda name: name.replace("held_out_", "held-out "))
        text = table.rename_axis(None).to_string(float_format="{:.3g}".format, na_rep="-")
        said = [Message("Warning: ", doubt) for doubt in self.doubts]
        said += [Message("Note: ", note) for note in self.notes]
        return Message("\n").join([*lines, "", text, *[""] * bool(said), *said])

    def __repr__(self) -> str:
        return str(self.summary())


@dataclass(frozen=True, eq=False)
class SensorFit:
    """One sensor's result, with the `rows` it was fitted to and `held_out` readings in g or µT."""

    model: SensorCalibration
    terms: str
    rows: Mask
    held_out: Floats
    algorithm: str


@dataclass(frozen=True)
class Setting:
    """What a fit was told, or found, about where and how the samples were taken."""

    method: str
    field: float | None = None
    field_dip: float | None = None
    north_offset: float | None = None
    alignment: str = "none"
    axis_found: bool = True
    probe_id: str | None = None
    timestamp: datetime | None = None


def finish(
    samples: Samples,
    sensors: Mapping[str, SensorFit],
    outliers: Mask,
    setting: Setting,
    notes: FitNotes,
) -> Fit:
    """Score the result, refuse it if implausible, add its records, and warn of the doubts."""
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
    columns = score(calibrated(samples, _calibration(models)))
    held_out = score({sensor: part.held_out for sensor, part in sensors.items()})
    columns |= {f"held_out_{q}_error": held_out[f"{q}_error"] for q in UNITS}
    errors = error_table(columns, used)
    unseen = error_table(columns, used, "held_out_").reindex(errors.index).astype(float)
    errors.insert(2, "held_out_rms", unseen["rms"])
    errors.insert(3, "held_out_max", unseen["max"])
    for sensor, part in sensors.items():
        raw, temperature = samples.raw[sensor][part.rows], samples.temperature[sensor][part.rows]
        judge_fit(sensor, part.model, raw, temperature, errors, setting.method, notes)
        models[sensor] = records.with_records(sensor, part.model, temperature, errors)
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
    for doubt in notes.doubts:
        warn(doubt)
    return Fit(
        calibration,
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
    )


def _calibration(models: Mapping[str, SensorCalibration]) -> Calibration:
    return Calibration(models.get(ACCELEROMETER), models.get(MAGNETOMETER))
