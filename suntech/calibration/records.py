"""Write and read the records in a calibration file: options, temperatures and errors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.calibration.notes import MIN_MAGNETOMETER_SAMPLES, MIN_TEMPERATURE_RANGE
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER
from suntech.calibration.terms import TERM_SETS
from suntech.columns import Floats
from suntech.orientation.angles import NEAR_VERTICAL
from suntech.orientation.calibration import Calibration, Record, SensorCalibration, find_record

MAGNITUDES = {ACCELEROMETER: "gravity", MAGNETOMETER: "field"}
FIELD = "MagnetometerCalibrationFieldMagnitude"
FIELD_DIP = "MagnetometerCalibrationFieldInclination"
NORTH_OFFSET = "RigNorthOffset"
AXIS_FOUND, SIMULATED = "ProbeAxisFound", "SimulatedSamples"
_ALGORITHMS = "enum(ls-full-auto,ls-full-auto-0az,ls-6-aa,ls-14-aa,ellipsoid-fit)"
_TERMS = "enum(simple,cubic,cubic-diagonal,square-cubic,square-cubic-diagonal)"
_ALIGNMENTS = "enum(none,embedded,independent,implicit)"


def with_records(
    sensor: str, model: SensorCalibration, temperature: Floats, errors: pd.DataFrame
) -> SensorCalibration:
    """Return `model` with its `temperature` and `calibration-errors` records added."""
    nodes, mean = [], None
    if (known := temperature[np.isfinite(temperature)]).size:
        mean = float(known.mean())
        figures = {"min": known.min(), "max": known.max(), "mean": mean}
        text = {name: f"{value:.2f}" for name, value in figures.items()}
        nodes.append(Record("temperature", (*text.items(), ("std-dev", f"{known.std():.4f}"))))
    lines = []
    for quantity in errors.index.intersection([MAGNITUDES[sensor], "roll", "pitch", "azimuth"]):
        row = errors.loc[quantity].drop("count").dropna()
        name = "magnitude" if quantity == MAGNITUDES[sensor] else quantity
        values = [(column.replace("_", "-"), f"{value:.15g}") for column, value in row.items()]
        lines.append(Record("calibration-error", (("name", name), *values)))
    nodes.append(Record("calibration-errors", children=tuple(lines)))
    return replace(model, records=tuple(nodes))


def options(
    models: Mapping[str, SensorCalibration],
    terms: Mapping[str, str],
    algorithms: Mapping[str, str],
    *,
    alignment: str,
    field: float | None,
    field_dip: float | None,
    north_offset: float | None,
    axis_found: bool,
    simulated: bool,
) -> Record:
    """Build the `calibration-options` record.

    It holds the options that factory files have, followed by up to three that only this package
    writes.
    """
    rows: list[tuple[str, str, object]] = []
    for sensor, model in models.items():
        name, term_set = sensor.capitalize(), terms[sensor]
        rows += [
            (f"UsePreSubtracted{name}Offset", "boolean", 0),
            (f"{name}Algorithm", _ALGORITHMS, algorithms[sensor]),
            (
                f"{name}LeastSquaresPowerTerms",
                _TERMS,
                term_set if term_set in TERM_SETS else "simple",
            ),
            (f"{name}TemperaturePolyTerms", "integer", 1 + model.needs_temperature),
        ]
    if MAGNETOMETER in models:
        rows += [
            ("MagnetometerAlignmentType", _ALIGNMENTS, alignment),
            (FIELD, "float", field),
            (FIELD_DIP, "float", field_dip),
            ("MagnetometerMinTemperatureRange", "float", MIN_TEMPERATURE_RANGE),
            ("MagnetometerTemperatureCompensationMinSamples", "integer", MIN_MAGNETOMETER_SAMPLES),
        ]
    rows += [
        ("PitchLimitForErrorCalculation", "float", NEAR_VERTICAL),
        (NORTH_OFFSET, "float", north_offset),
        (AXIS_FOUND, "boolean", int(axis_found)),
        (SIMULATED, "boolean", 1 if simulated else None),
    ]
    children = []
    for name, kind, value in rows:
        if value is not None:
            text = f"{value:.10g}" if kind == "float" else str(value)
            children.append(Record("option", (("name", name), ("type", kind), ("value", text))))
    return Record("calibration-options", children=tuple(children))


def recorded_option(calibration: Calibration | None, option: str) -> str | None:
    """Return the text of an option in the calibration's records, or None."""
    node = find_record(calibration.records if calibration else (), "calibration-options")
    for child in node.children if node else ():
        if child.get("name") == option:
            return child.get("value")
    return None


def recorded_number(calibration: Calibration | None, option: str) -> float | None:
    """Return the value of a numeric option in the calibration's records, or None."""
    return _number(recorded_option(calibration, option))


def recorded_errors(calibration: Calibration) -> pd.DataFrame:
    """Return the table of errors in a calibration's records. It may be empty."""
    columns = ["rms", "max", "held_out_rms", "held_out_max"]
    rows = {}
    for sensor, magnitude in MAGNITUDES.items():
        model = getattr(calibration, sensor)
        node = find_record(model.records if model else (), "calibration-errors")
        for child in node.children if node else ():
            name = child.get("name")
            if name in ("magnitude", "roll", "pitch", "azimuth"):
                figures = [_number(child.get(column.replace("_", "-"))) for column in columns]
                rows[magnitude if name == "magnitude" else name] = figures
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns, dtype=float)
    # Our free fit has no known poses, so its angle errors are only the scatter within roll groups.
    first = next((name for name in MAGNITUDES if getattr(calibration, name)), ACCELEROMETER)
    free = recorded_option(calibration, f"{first.capitalize()}Algorithm") == "ellipsoid-fit"
    if free and recorded_number(calibration, AXIS_FOUND) is not None:
        table.attrs["repeatability"] = ("pitch", "azimuth")
    return table.rename_axis("quantity")


def _number(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if np.isfinite(value) else None
