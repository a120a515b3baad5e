"""Make a survey's table of measurements from the raw bytes that the probe sent."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG
from suntech.errors import warn
from suntech.files.maker.survey_report import notes_by_measurement
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient_columns
from suntech.protocol.characteristics import short_id
from suntech.protocol.frames import decode_columns
from suntech.survey.edits import describe
from suntech.survey.run import Run
from suntech.survey.state import SurveyState
from suntech.survey.verdicts import verdicts

MEASUREMENT_NOTE = "measurement-note"  # the code of a warning that repeats a `note`
_VALUES = ("azimuth", "dip", "roll", "field", "temp", "pitch", "gravity", "field_dip")
_SENSORS = (*ACC, *MAG, *RAW_ACC, *RAW_MAG, "raw_temp", "acc_temp", "mag_temp")
_NAMES = ("company", "operator", "probe", "hole", "measurement")
_CODES = ("not_checked", "note_codes", "survey_mode")
_TEXT = (*_NAMES, "flags", "direction", "status", "note", *_CODES)
_COLUMNS = (
    *(*_NAMES, "depth", "time", "flags", *_VALUES, "direction", "status", "note", "run", "shot"),
    *(*_SENSORS, *_CODES, "bench", "calibration_date"),
)


def measurement_table(state: SurveyState) -> pd.DataFrame:
    """Return a table with one row for each measurement. See `Survey.measurements`."""
    readings = _readings(state)
    rows = []
    for name, each, reading, verdict in zip(
        state.names, state.measurements, readings, verdicts(state, readings), strict=True
    ):
        run = state.runs[each.run]
        rows.append(
            {
                **reading,
                **vars(verdict),
                "company": state.company,
                "operator": state.operator,
                "probe": short_id(run.probe),
                "hole": state.hole,
                "measurement": name,
                "depth": each.depth,
                "time": each.time.replace(tzinfo=None, microsecond=0),
                "direction": each.direction,
                "run": each.run + 1,
                "shot": each.shot,
                "survey_mode": state.mode,
                "bench": run.bench,
                "calibration_date": calibration_date(run),
            }
        )
    kinds = dict.fromkeys(_COLUMNS, "float64") | dict.fromkeys(_TEXT, "str")
    kinds |= {"time": "M8[us]", "calibration_date": "M8[us]", "run": "int64", "bench": "bool"}
    table = pd.DataFrame(
        {
            name: pd.Series([row.get(name) for row in rows], dtype=kind)
            if kind == "str"
            else np.array([row.get(name) for row in rows], dtype=kind)
            for name, kind in kinds.items()
        }
    )
    table.attrs["simulated"] = state.simulated
    for edit in state.edits:
        name = "edits" if edit.undone is None else "undone_edits"
        table.attrs.setdefault(name, []).append(" ".join(describe(state, edit).split()))
    return table


def calibration_date(run: Run) -> datetime | None:
    """Return when the run's calibration was made, in UTC but with no zone attached."""
    made = run.calibration.timestamp if run.calibration else None
    return made and made.astimezone(UTC).replace(tzinfo=None)


def warn_of(table: pd.DataFrame) -> None:
    """Warn of each measurement whose status is not `ok`.

    Also warn if the magnetic field was not checked. A measurement that the user excluded gets no
    warning.
    """
    for note in notes_by_measurement(table):
        if note.is_warning:
            warn(note.text, code=MEASUREMENT_NOTE)


def readings_of(
    frames: Mapping[int, bytes], calibration: Calibration | None
) -> dict[int, dict[str, float]]:
    """Decode the raw bytes of each reading in `frames`, and apply the calibration.

    Return a dict with the same keys as `frames`. Each value is a dict of numbers by column name.
    """
    raw = decode_columns(list(frames.values()))
    columns = raw | orient_columns(raw, calibration)
    if calibration is None or calibration.temperature_line is None:
        columns["temp"] = np.full(len(frames), math.nan)  # the raw value can be far from Celsius
    return {
        key: {name: float(values[row]) for name, values in columns.items()}
        for row, key in enumerate(frames)
    }


def _readings(state: SurveyState) -> list[dict[str, float]]:
    readings: dict[int, dict[str, float]] = {}
    for number, run in enumerate(state.runs):
        frames = {
            index: each.frame
            for index, each in enumerate(state.measurements)
            if each.run == number and each.frame is not None
        }
        if frames:
            readings |= readings_of(frames, run.calibration)
    return [readings.get(index, {}) for index in range(len(state.measurements))]
