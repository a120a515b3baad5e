"""Recomputing a survey with another calibration, and making a table of a run's whole log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.errors import DataError, Remedy, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.measurements import measurement_table, warn_of
from suntech.files.stored.survey_state import read_survey_state
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient
from suntech.protocol.characteristics import same_probe
from suntech.protocol.frames import decode_shots
from suntech.survey.limits import Limits
from suntech.survey.misfit import CANNOT_TELL, HARMLESS, WORSE, compare_fits
from suntech.survey.run import Run
from suntech.survey.shots.log import shot_seconds
from suntech.survey.state import SurveyState

NOT_BETTER = "calibration-not-better"  # the code of a warning


def log_table(state: SurveyState, frames: list[bytes]) -> pd.DataFrame:
    """Return a table of all the shots of the last run. See `Survey.download_log`."""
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
    """Recompute the measurements in a SurveyState file from their raw readings.

    No probe is needed, and the file is not changed.

    Parameters
    ----------
    state_path : str or path
        The survey's `SurveyState-...xml` file.
    calibration : Calibration, optional
        The calibration to use. By default, each run uses the calibration that is saved with it.
    limits : Limits, optional
        The limits for the flags. The default is the survey's own limits.
    new_roll_zero : bool, default False
        Whether to use the roll zero of `calibration`. By default, each run keeps its own.

    Returns
    -------
    pandas.DataFrame
        One row for each measurement, with the columns of `Survey.measurements`.

    Raises
    ------
    FileError
        If the file is missing or damaged.
    DataError
        If the calibration belongs to another probe, or if the survey used several probes and the
        calibration has no `probe_id`.

    Warns
    -----
    SuntechWarning
        For each run that the new calibration fits worse than the old one, and for each run whose
        angles change without a clear improvement. `affected_surveys` shows the details.
    """
    state = read_survey_state(state_path)
    state = state if calibration is None else recalibrated(state, calibration, new_roll_zero)
    table = measurement_table(state if limits is None else replace(state, limits=limits))
    warn_of(table)
    return table


def recalibrated(state: SurveyState, calibration: Calibration, new_roll_zero: bool) -> SurveyState:
    """Return the survey with a new calibration. Only the runs of the calibrated probe change.

    Any value that the new calibration lacks is taken from the run's old calibration. Each run keeps
    its own roll zero unless `new_roll_zero` is true, because the roll zero depends on how the probe
    was mounted on that day.
    """
    require_calibration(calibration)
    probes, named = sorted({run.probe for run in state.runs}), calibration.probe_id
    if not named and len(probes) > 1:
        raise DataError(
            f"This survey used the probes {', '.join(probes)}, and the calibration does not say "
            "which one it is for. Use a calibration that has a probe_id."
        )
    if named and not any(same_probe(named, probe) for probe in probes):
        raise DataError(f"The calibration belongs to probe {named}, not to {', '.join(probes)}.")
    runs, kept = list(state.runs), []
    for index, run in enumerate(state.runs):
        if named and not same_probe(named, run.probe):
            continue
        runs[index] = with_calibration(run, calibration, new_roll_zero)
        own = run.calibration
        if own and runs[index].calibration != calibration.completed_from(own):
            kept.append(f"{own.roll_zero:g}° in run {index + 1}")
    if kept:
        warn(
            f"This calibration has a roll zero of {calibration.roll_zero:g}°, but the survey was "
            f"measured with {', '.join(kept)}. The survey keeps its own roll zero. If the "
            "survey's roll zero was wrong, ",
            Remedy("new_roll_zero", True),
            ".",
        )
    _warn_unless_better(state, changed := replace(state, runs=tuple(runs)))
    return changed


def require_calibration(calibration: object) -> None:
    """Raise `DataError` unless the argument is a `Calibration`."""
    if not isinstance(calibration, Calibration):
        raise DataError(f"Expected a Calibration, not a {type(calibration).__name__}.")


def with_calibration(run: Run, calibration: Calibration, new_roll_zero: bool) -> Run:
    """Return the run with a new calibration. See `recalibrated`."""
    new, own = calibration.completed_from(run.calibration), run.calibration
    if own and not new_roll_zero and abs(wrap_180(new.roll_zero - own.roll_zero)) > 1e-9:
        new = replace(new, roll_zero=own.roll_zero, stored_roll_zero=own.roll_zero_radians)
    return replace(run, calibration=new)


def _warn_unless_better(state: SurveyState, changed: SurveyState) -> None:
    with doubts_to(lambda _: None):  # the caller gives these warnings when it makes its own table
        before, after = measurement_table(state), measurement_table(changed)
    for number, old in before.dropna(subset="gravity").groupby("run"):
        found = compare_fits(old, after.loc[old.index], state.limits)
        # Roll may have been changed on purpose, by a new roll zero.
        change = np.fmax(found.dip_change, found.azimuth_change)
        effect = f"The new calibration changes dip or azimuth by up to {change:.2f}°."
        if found.fits == WORSE:
            warn(
                f"This calibration fits run {number} worse than the run's earlier calibration. "
                f"{effect} The probe may have changed after that run. If so, keep the earlier "
                "calibration for that run, or undo this correction.",
                code=NOT_BETTER,
            )
        elif (
            found.fits == CANNOT_TELL and change >= HARMLESS and state.runs[number - 1].calibration
        ):
            warn(
                f"Run {number} cannot show whether this calibration fits better than the run's "
                f"earlier calibration. {effect} Use the new calibration only if the probe has not "
                "changed since that run.",
                code=NOT_BETTER,
            )
