"""What a new run starts from: a blank survey, or the one in a state file."""

import os
from dataclasses import replace
from pathlib import Path

from suntech.errors import DataError, FileError, SurveyError
from suntech.files.atomic import AnyPath
from suntech.files.survey_state import read_survey_state
from suntech.hole.north import Site, magnetic_field
from suntech.survey import log, rules
from suntech.survey.state import Phase, Run, SurveyState
from suntech.workspace.calibration_store import file_id
from suntech.workspace.folder import Folder
from suntech.workspace.preferences import Preferences
from suntech.workspace.session import ERASED, Plan, ProbeSession
from suntech.workspace.surveying.store import STATE_PREFIX
from suntech.workspace.surveying.survey import Survey


def new_survey(folder: Folder, settings: Preferences, site: Site | None) -> Plan:
    """All that can be refused is refused here, before the probe's log is erased."""
    rules.check_names(settings.hole, settings.operator, settings.company)
    if site is not None:
        magnetic_field(site, folder.clock.now().time.date())

    def plan(run: Run) -> tuple[Path, SurveyState]:
        state = SurveyState(
            hole=settings.hole,
            operator=settings.operator,
            company=settings.company,
            mode=settings.mode,
            simulated=folder.simulated,
            depth_tracking=settings.depth_tracking,
            initial_depth=settings.initial_depth,
            depth_interval=settings.depth_interval,
            site=site,
            runs=(run,),
        )
        return _new_path(folder, state), rules.with_limits(state, settings.limits)

    return plan


def resume(
    folder: Folder,
    session: ProbeSession,
    others: list[ProbeSession],
    state_path: AnyPath,
    confirm: bool,
    uncalibrated: bool,
) -> Survey:
    """See `Workspace.resume_survey`."""
    if not isinstance(state_path, str | os.PathLike) or Path(state_path).suffix.lower() == ".csv":
        raise DataError(
            f"A survey is resumed from its {STATE_PREFIX}...xml file, not {state_path}."
        )
    path = Path(state_path).resolve()
    path = path if path.exists() else folder.path / state_path
    with folder.locked(path.name):
        ours = [s.store for s in (session, *others) if s.store and s.store.state_path == path]
        # What is in memory can be ahead of a file that could not be saved.
        state = ours[0].state if ours and ours[0].unsaved else read_survey_state(path)
        if state.simulated != folder.simulated:
            kind = "simulated" if state.simulated else "real"
            raise SurveyError(f"{path.name} is a {kind} survey, and needs a {kind} probe.")
        if path.parent != folder.path or not path.match(f"{STATE_PREFIX}*.xml"):
            path = _new_path(folder, state)
        if _running(state):
            _check_probe(session, state)
        for other in others:
            if other.store in ours:
                if _running(state) and other.own_address == state.run.probe:
                    raise SurveyError(f"This run is under way with probe {other.probe.name}.")
                other.release("This survey has been resumed with another probe.")
        if _running(state):
            return _continue_run(session, path, state)

        def plan(run: Run) -> tuple[Path, SurveyState]:
            # A survey that was reset may have been fetched after all, on the way to this start.
            last = session.store
            earlier = last.state if last and last in ours and not last.retired else state
            earlier = log.give_up(earlier, ERASED)
            return path, replace(
                earlier, runs=(*earlier.runs, run), cancelled=False, direction="in"
            )

        if session.store in ours and session.store is not None and session.store.state != state:
            session.release("This survey has been resumed.")
        return session.connection.radio.loop.run(session.begin_run(plan, confirm, uncalibrated))


def under_way(path: Path) -> bool:
    """Whether the file is the state of a run that has not finished, in any kernel."""
    try:
        return path.name.startswith(STATE_PREFIX) and _running(read_survey_state(path))
    except FileError:
        return False


def _running(state: SurveyState) -> bool:
    return state.run.phase is not Phase.DONE and not state.cancelled


def _check_probe(session: ProbeSession, state: SurveyState) -> None:
    own, device, run = session.own_address, session.probe.address, state.run
    # macOS gives a UUID in place of the address. Such a probe is checked when it connects.
    possible = device in (run.probe, run.device) or ":" not in device
    if not (possible if own is None else own == run.probe):
        raise SurveyError(
            f"This survey's run is still under way in probe {state.run.probe}. Withdraw or reset "
            "it with that probe first."
        )


def _continue_run(session: ProbeSession, path: Path, state: SurveyState) -> Survey:
    if session.survey is not None and session.survey.state_path == path and session.busy:
        return session.survey
    session.check_free()
    survey = session.open_survey(
        path, state.with_run(device=session.probe.address, serial=session.serial + 1)
    )
    assert session.store is not None
    session.store.save()
    session.connection.wake()
    return survey


def _new_path(folder: Folder, state: SurveyState) -> Path:
    return folder.new_path("SurveyState", ".xml", state.hole, file_id(state.run.probe))
