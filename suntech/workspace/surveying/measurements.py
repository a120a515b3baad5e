"""A survey's measurements with another calibration, and the whole log of a run."""

from dataclasses import replace

import pandas as pd

from suntech.errors import DataError, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.measurements import measurement_table, warn_of
from suntech.files.survey_state import read_survey_state
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient
from suntech.protocol.characteristics import same_probe
from suntech.protocol.frames import decode_shots
from suntech.survey.limits import Limits
from suntech.survey.log import shot_seconds
from suntech.survey.state import SurveyState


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
