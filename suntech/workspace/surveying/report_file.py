"""A survey's report on disk. It is made from the state, but never replaces a user's own edits."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from suntech.files.atomic import read_if_there, write_atomically
from suntech.files.survey_report import KEPT_PREFIX, encode_survey_report
from suntech.orientation.angles import wrap_180
from suntech.survey.state import SurveyState
from suntech.workspace.folder import Folder

_REMEMBERED = 20  # a sync can deliver a state well before its report


def report_bytes(state: SurveyState, table: pd.DataFrame, symmetric_roll: bool) -> bytes:
    """The SurveyReport of a survey, from its table of measurements."""
    table = table.assign(roll=wrap_180(table["roll"])) if symmetric_roll else table
    return encode_survey_report(
        table,
        company=state.company,
        operator=state.operator,
        simulated=state.simulated,
        units=state.units,
    )


def with_report(state: SurveyState, report: bytes) -> SurveyState:
    """The state, noting that this report is ours."""
    ours = [each for each in state.reports.split() if each != checksum(report)]
    return replace(state, reports=" ".join([*ours[1 - _REMEMBERED :], checksum(report)]))


def checksum(report: bytes) -> str:
    """How the state knows a report."""
    return f"{zlib.crc32(report):08X}"


def write_report(
    folder: Folder,
    path: Path,
    report: bytes,
    is_ours: Callable[[bytes], bool],
    replace_edited: bool,
) -> None:
    """Write the report. One that is not ours is first kept under another name, or left alone."""
    if (found := read_if_there(path)) == report:
        return
    if found and not is_ours(found):
        if not replace_edited:
            return
        # Named by its content, so that a save that is tried again makes no second copy.
        kept = path.with_name(f"{KEPT_PREFIX}{path.stem}-{checksum(found)}{path.suffix}")
        write_atomically(kept, found)
        folder.notify(
            f"{path.name} had been changed outside this survey, so that version is kept as "
            f"{kept.name}. The report is always made from the survey. To make a change last, "
            "correct the survey itself."
        )
    write_atomically(path, report)
