"""From a survey's raw frames to its table of measurements."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG
from suntech.errors import DataError, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.survey_report import notes_by_measurement
from suntech.files.survey_state import read_survey_state
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient, orient_columns
from suntech.protocol.characteristics import same_probe, short_id
from suntech.protocol.frames import decode_columns, decode_shots
from suntech.survey.edits import describe
from suntech.survey.limits import Limits
from suntech.survey.log import shot_seconds
from suntech.survey.state import SurveyState
from suntech.survey.verdicts import verdicts

MEASUREMENT_NOTE = "measurement-note"  # the code of a warning that repeats a `note`
_VALUES = ("azimuth", "dip", "roll", "field", "temp", "pitch", "gravity", "field_dip")
_SENSORS = (*ACC, *MAG, *RAW_ACC, *RAW_MAG, "raw_temp", "acc_temp", "mag_temp")
_TEXT = (
    "company",
    "operator",
    "probe",
    "hole",
    "measurement",
    "flags",
    "direction",
    "status",
    "note",
    "not_checked",
    "note_codes",
)
_COLUMNS = (
    *("company", "operator", "probe", "hole", "measurement", "depth", "time", "flags"),
    *(
        *_VALUES,
        "direction",
        "status",
        "note",
        "run",
        "shot",
        *_SENSORS,
        "not_checked",
        "note_codes",
    ),
)


def measurement_table(state: SurveyState) -> pd.DataFrame:
    """One row per measurement. See `Survey.measurements`."""
    readings = _readings(state)
    rows = []
    for name, each, reading, verdict in zip(
        state.names, state.measurements, readings, verdicts(state, readings), strict=True
    ):
        rows.append(
            {
                **reading,
                **vars(verdict),
                "company": state.company,
                "operator": state.operator,
                "probe": short_id(state.runs[each.run].probe),
                "hole": state.hole,
                "measurement": name,
                "depth": each.depth,
                "time": each.time.replace(tzinfo=None, microsecond=0),
                "direction": each.direction,
                "run": each.run + 1,
                "shot": each.shot,
            }
        )
    kinds = dict.fromkeys(_COLUMNS, "float64") | dict.fromkeys(_TEXT, "str")
    kinds |= {"time": "datetime64[us]", "run": "int64"}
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


def log_table(state: SurveyState, frames: list[bytes]) -> pd.DataFrame:
    """The last run's shots. See `Survey.download_log`."""
    run, names = state.run, state.names
    shots = orient(decode_shots(frames), run.calibration)
    seconds = pd.to_timedelta(shot_seconds(run, list(shots["shot"])), unit="s")
    shots.insert(1, "time", run.started.replace(tzinfo=None) + seconds.round("ms"))
    users: dict[int | None, list[str]] = {}
    for index in state.of_run:
        users.setdefault(state.measurements[index].shot, []).append(names[index])
    shots.insert(2, "measurement", [", ".join(users.get(shot, [])) for shot in shots["shot"]])
    shots.attrs["simulated"] = state.simulated
    return shots


def recompute_survey(
    state_path: AnyPath,
    calibration: Calibration | None = None,
    *,
    limits: Limits | None = None,
    new_roll_zero: bool = False,
) -> pd.DataFrame:
    """The measurements in a SurveyState file, with another calibration or other limits if given.

    No probe is needed, and the file is not changed. The columns are `Survey.measurements`'s.
    Each run keeps its own roll zero, unless `new_roll_zero` is true.
    """
    state = read_survey_state(state_path)
    state = state if calibration is None else recalibrated(state, calibration, new_roll_zero)
    table = measurement_table(state if limits is None else replace(state, limits=limits))
    warn_of(table)
    return table


def warn_of(table: pd.DataFrame) -> None:
    """Warn of the measurements that are not `ok`, and of a field that could not be checked."""
    for note in notes_by_measurement(table):
        if note.is_warning:
            warn(note.text, code=MEASUREMENT_NOTE)


def recalibrated(state: SurveyState, calibration: Calibration, new_roll_zero: bool) -> SurveyState:
    """The survey with this calibration for its runs. What it does not state stays as it was.

    A roll zero says how the probe sat in its housing on the day, so a run keeps its own.
    """
    if not isinstance(calibration, Calibration):
        raise DataError(f"Expected a Calibration, not a {type(calibration).__name__}.")
    probes, named = sorted({run.probe for run in state.runs}), calibration.probe_id
    if not named and len(probes) > 1:
        raise DataError(f"This survey used the probes {', '.join(probes)}. Set the probe_id.")
    if named and not any(same_probe(named, probe) for probe in probes):
        raise DataError(f"The calibration belongs to probe {named}, not to {', '.join(probes)}.")
    runs, kept = list(state.runs), []
    for index, run in enumerate(state.runs):
        if named and not same_probe(named, run.probe):
            continue
        new, own = calibration.completed_from(run.calibration), run.calibration
        if own and not new_roll_zero and abs(wrap_180(new.roll_zero - own.roll_zero)) > 1e-9:
            new = replace(new, roll_zero=own.roll_zero, stored_roll_zero=own.roll_zero_radians)
            kept.append(f"{own.roll_zero:g}° in run {index + 1}")
        runs[index] = replace(run, calibration=new)
    if kept:
        warn(
            f"This calibration has a roll zero of {calibration.roll_zero:g}°, but the survey was "
            f"measured with {', '.join(kept)}. The survey keeps its own roll zero. If that one was "
            "wrong, ",
            Remedy("new_roll_zero", True),
            ".",
        )
    return replace(state, runs=tuple(runs))


def readings_of(
    frames: Mapping[int, bytes], calibration: Calibration | None
) -> dict[int, dict[str, float]]:
    """Each frame's values by column, under the frame's key."""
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
