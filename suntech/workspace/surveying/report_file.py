"""Writing a survey's report from its state, without losing a report that a user has edited."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from suntech.files.atomic import read_if_there, write_atomically
from suntech.files.maker.survey_report import KEPT_PREFIX, encode_survey_report
from suntech.orientation.angles import wrap_180
from suntech.survey.state import SurveyState
from suntech.workspace.folder import Folder

# Old checksums are kept, because a sync can deliver a state long before its report.
_REMEMBERED = 20


def report_bytes(state: SurveyState, table: pd.DataFrame, symmetric_roll: bool) -> bytes:
    """Return the content of a survey's SurveyReport, from its table of measurements."""
    table = table.assign(roll=wrap_180(table["roll"])) if symmetric_roll else table
    return encode_survey_report(
        table,
        company=state.company,
        operator=state.operator,
        simulated=state.simulated,
        units=state.units,
    )


def with_report(state: SurveyState, report: bytes) -> SurveyState:
    """Add the report's checksum to the state, to record that suntech wrote this report."""
    ours = [each for each in state.reports.split() if each != checksum(report)]
    return replace(state, reports=" ".join([*ours[1 - _REMEMBERED :], checksum(report)]))


def checksum(report: bytes) -> str:
    """Return a report's checksum, which is saved to show later that suntech wrote the report."""
    return f"{zlib.crc32(report):08X}"


def write_report(
    folder: Folder,
    path: Path,
    report: bytes,
    is_ours: Callable[[bytes], bool],
    replace_edited: bool,
) -> None:
    """Write a survey's report, without losing changes that were made in another program.

    If the existing report was edited, it is first saved under another name. If `replace_edited` is
    false, an edited report is left as it is.
    """
    if (found := read_if_there(path)) == report:
        return
    if found and not is_ours(found):
        if not replace_edited:
            return
        # The name contains the checksum, so that a repeated save does not make a second copy.
        kept = path.with_name(f"{KEPT_PREFIX}{path.stem}-{checksum(found)}{path.suffix}")
        write_atomically(kept, found)
        folder.notify(
            f"{path.name} had been changed outside this survey, so that version is kept as "
            f"{kept.name}. The report is always made from the survey. For a permanent change, "
            "correct the survey itself."
        )
    write_atomically(path, report)
