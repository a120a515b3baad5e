"""Finding the surveys that a new calibration affects, and whether it fits them better."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from suntech.errors import DataError, Message, Remedy, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import join_copies
from suntech.files.holes.measurements import calibration_date, measurement_table
from suntech.files.holes.reports import read_files
from suntech.hole import desurvey, hole_ends, tables
from suntech.orientation.calibration import Calibration
from suntech.progress import counted
from suntech.protocol.characteristics import same_probe, short_id
from suntech.survey.misfit import CANNOT_TELL, Misfit, compare_fits
from suntech.survey.state import SurveyState
from suntech.survey.verdicts import FIELD_UNDECIDED
from suntech.workspace.surveying.measurements import require_calibration, with_calibration
from suntech.workspace.surveying.states import versions_of

_FIGURES = [each.name for each in fields(Misfit) if each.type is float]
_KINDS = {
    **{"probe": "str", "hole": "str", "run": "int64", "time": "M8[us]"},
    **{"calibration_date": "M8[us]", "measurements": "int64"},
    **dict.fromkeys([*_FIGURES, "end_moves"], "float64"),
    **dict.fromkeys(["fits", "note", "file"], "str"),
}
_NO_STATE = "There is no SurveyState file, and a report alone cannot be recomputed."


def affected_surveys(
    folder: AnyPath | Iterable[AnyPath], calibration: Calibration, *, probe: str | None = None
) -> pd.DataFrame:
    """Show how a new calibration would change each run of its probe. No file is changed.

    Parameters
    ----------
    folder : path or list of paths
        The folders or SurveyState files to look at. Subfolders are searched too.
    calibration : Calibration
        The new calibration. Each run keeps its own roll zero.
    probe : str, optional
        The probe's address, for a calibration that has no `probe_id`.

    Returns
    -------
    pandas.DataFrame
        A row for each run, oldest first. Copies of a survey count once.

        - `probe`, `hole`, `run`, `time` (local), `measurements`, `note` and `file`.
        - `calibration_date`: the date of the calibration that the run uses now, in UTC.
        - `gravity_error_before` and `gravity_error_after`: the rms difference from 1 g, in g.
        - `field_error_before` and `field_error_after`: the rms difference from the survey's
          expected field, in µT. If there is no expected field, the run's mean is used. Shots taken
          while the probe moved or was in magnetic rock are left out.
        - `dip_change`, `azimuth_change` and `roll_change`: the largest change, in degrees.
        - `end_moves`: how far the end of the hole moves if this run is recomputed, in metres.
        - `fits`: `better`, `worse`, `same` (no angle changes by 0.05°), or `cannot tell`.

    Raises
    ------
    DataError
        If it is not known which probe the calibration is for, or if `probe` is a different probe.
    FileError
        If there is no survey, or a file that was given by name cannot be read.
    """
    require_calibration(calibration)
    named, owner = probe or calibration.probe_id, calibration.probe_id
    if not isinstance(named, str) or not named:
        raise DataError(
            "The calibration does not name its probe. ",
            Remedy("probe", python="pass probe= with its address"),
            ".",
        )
    if owner and not _is_same(named, owner):
        raise DataError(f"The calibration belongs to probe {owner}, not to {named}.")
    said: list[str] = []
    with doubts_to(said.append):
        states, reports = read_files(folder, "state")
    for message in said:
        # That warning is about one survey, and does not matter for this search.
        if Message(message).code != FIELD_UNDECIDED:
            warn(message)
    rows: dict[object, dict[str, Any]] = {}
    parts = []
    for versions in counted(versions_of(states), "surveys"):
        for file, state in versions:
            own = [i for i, run in enumerate(state.runs) if _is_same(named, run.probe)]
            if not own:
                continue
            parts.append(before := measurement_table(state).assign(file=file))
            for index in own:
                if (identity := state.runs[index].identity) not in rows:
                    rows[identity] = _row(state, index, before, calibration) | {"file": file}
    reports = [
        each[[_is_same(named, name) for name in each["probe"]]] for each in reports if len(each)
    ]
    table = pd.DataFrame([*rows.values(), *_report_rows(parts, reports)], columns=list(_KINDS))
    return table.astype(_KINDS).sort_values("time", ignore_index=True)


def _is_same(one: str, other: str) -> bool:
    return bool(other) and (same_probe(one, other) or same_probe(other, one))


def _row(state: SurveyState, index: int, before: pd.DataFrame, new: Calibration) -> dict[str, Any]:
    run, runs = state.runs[index], list(state.runs)
    runs[index] = with_calibration(run, new, new_roll_zero=False)
    after, own = measurement_table(replace(state, runs=tuple(runs))), before["run"] == index + 1
    notes = {
        "It is a bench test.": run.bench,
        "The probe had no calibration.": run.calibration is None,
        "Some measurements are still in the probe.": (before["status"][own] == "waiting").any(),
    }
    return vars(compare_fits(before[own], after[own], state.limits)) | {
        "probe": short_id(run.probe),
        "hole": state.hole,
        "run": index + 1,
        "time": run.started.replace(tzinfo=None, microsecond=0),
        "calibration_date": calibration_date(run),
        "measurements": own.sum(),
        "end_moves": _end_moves(before, after) if before["azimuth"][own].notna().any() else None,
        "note": " ".join(note for note, holds in notes.items() if holds),
    }


def _end_moves(before: pd.DataFrame, after: pd.DataFrame) -> float | None:
    if before["depth"].isna().all():
        return None
    # Both tables get the same flags, so that they use the same shots and only the angles differ.
    with doubts_to(tables.ignore):
        ends = hole_ends(desurvey(after.assign(flags=before["flags"])), before=desurvey(before))
    return float(ends["moved"].max())


def _report_rows(states: list[pd.DataFrame], reports: list[pd.DataFrame]) -> list[dict[str, Any]]:
    """Return a row for each run that has a SurveyReport but no SurveyState file."""
    if not any(map(len, reports)):
        return []
    with doubts_to(tables.ignore):
        table = join_copies([*(each.assign(in_state=True) for each in states), *reports])
    return [
        {name: rows[name].iloc[0] for name in ("probe", "hole", "time", "file")}
        | {"run": rows["run"].fillna(1).iloc[0] if "run" in rows else 1, "measurements": len(rows)}
        | {"fits": CANNOT_TELL, "note": _NO_STATE}
        for _, rows in table.groupby("run_id")
        if "in_state" not in rows or rows["in_state"].isna().all()
    ]
