"""Finding a probe's runs among the state files of a folder, without reading them all whole."""

from pathlib import Path

from suntech.errors import FileError
from suntech.files.survey_state import RunEntry, read_survey_state, run_entries, skim_survey_state
from suntech.survey.state import Phase, SurveyState
from suntech.workspace.folder import Folder
from suntech.workspace.surveying.store import STATE_PREFIX


def saved_runs(folder: Folder, own: str | None, device: str) -> list[tuple[RunEntry, Path]]:
    """The probe's runs, latest first. Of copies of one file, the one that got furthest leads.

    `own` is the address that the probe reports, if known; `device` is the one from the scan.
    """
    found = []
    for path in sorted(folder.path.glob(f"{STATE_PREFIX}*.xml"), key=lambda p: len(p.name)):
        if (entries := skim_survey_state(path)) is None:
            entries = run_entries(state) if (state := read_saved(folder, path)) else []
        for each in entries:
            ours = device in (each.device, each.probe) if own is None else each.probe == own
            if ours and each.simulated == folder.simulated:
                found.append((each, path))
    phases = list(Phase)
    return sorted(
        found, key=lambda f: (-f[0].serial, -f[0].measurements, -phases.index(f[0].phase))
    )


def read_saved(folder: Folder, path: Path) -> SurveyState | None:
    """The file's survey, or its spare copy's. What cannot be read is named in the notices."""
    try:
        return folder.read_or_recover(path, read_survey_state)
    except FileError as error:
        folder.notify(str(error))
        return None
