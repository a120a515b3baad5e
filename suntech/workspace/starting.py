"""Starting a run, in a new survey or in a survey that is resumed from its file."""

from dataclasses import replace
from pathlib import Path

from suntech.errors import DataError, SurveyError, warn
from suntech.files.atomic import AnyPath
from suntech.files.stored.survey_state import read_survey_state
from suntech.hole.north import EARLIEST_CLOCK, Site, magnetic_field
from suntech.survey import edits, rules
from suntech.survey.limits import Limits
from suntech.survey.reasons import Reason
from suntech.survey.run import Run
from suntech.survey.shots import log
from suntech.survey.state import SurveyState
from suntech.workspace.calibrating.records import due_date, failed_verification, record_of
from suntech.workspace.calibration_store import file_id
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import RevisedFile
from suntech.workspace.session import Plan, ProbeSession
from suntech.workspace.settings.preferences import Preferences
from suntech.workspace.surveying.finding import SurveyFile, latest_copy
from suntech.workspace.surveying.opening import read_file, state_file
from suntech.workspace.surveying.store import STATE_FILES, SURVEYS
from suntech.workspace.surveying.survey import Survey


def new_survey(
    folder: Folder, settings: Preferences, site: Site | None, own_limits: bool, bench: bool
) -> Plan:
    """Check a new survey's settings, and return a function that creates the survey.

    The checks are made here so that bad settings are refused before the probe's log is erased.
    """
    rules.check_names(settings.hole, settings.operator, settings.company)
    if site is not None:
        if (today := folder.clock.now().time.date()).year < EARLIEST_CLOCK:
            raise DataError(f"This computer's clock shows {today}. Set the right date first.")
        magnetic_field(site, today)
    blank = SurveyState(
        hole=settings.hole,
        operator=settings.operator,
        company=settings.company,
        mode=settings.mode,
        simulated=folder.simulated,
        depth_tracking=settings.depth_tracking,
        initial_depth=settings.initial_depth,
        depth_interval=settings.depth_interval,
        units=settings.units,
        own_limits=own_limits,
        site=site,
    )

    def plan(run: Run) -> SurveyFile:
        state = replace(blank, runs=(replace(run, bench=bench),))
        return _new_file(folder, rules.with_limits(state, settings.limits))

    return plan


def resume(
    folder: Folder,
    session: ProbeSession,
    others: list[ProbeSession],
    state_path: AnyPath,
    *,
    limits: Limits | None,
    preferred: Limits,
    confirm: bool,
    uncalibrated: bool,
    bench: bool,
) -> Survey:
    """Resume a survey. See `Workspace.resume_survey`.

    The argument `preferred` gives the limits from the workspace's preferences.
    """
    if limits is not None:
        rules.check_limits(limits)
    path = latest_copy(folder, located(folder, state_path))
    with folder.locked(path.name):
        ours = [s.store for s in (session, *others) if s.store and s.store.state_path == path]
        inside = path.parent == folder.path and path.match(STATE_FILES)
        # If a save failed, the survey in memory is newer than its file.
        if ours:
            ours[0].refresh()
            file = ours[0].file
        else:
            file = read_file(folder, path) if inside else _new_file(folder, read_survey_state(path))
        state = file.record
        if state.simulated != folder.simulated:
            kind = "simulated" if state.simulated else "real"
            raise SurveyError(f"{path.name} is a {kind} survey, and needs a {kind} probe.")
        if state.under_way:
            _check_probe(session, state)
        else:
            _check_kind(session, state)
        for other in others:
            if other.store in ours:
                if state.under_way and other.own_address == state.run.probe:
                    raise SurveyError(f"This run is under way with probe {other.probe.name}.")
                other.release("This survey has been resumed with another probe.")
        if state.under_way:
            return _continue_run(session, file)

        def plan(run: Run) -> SurveyFile:
            # Use the latest version, as a reset survey may have been fetched just before this
            # start.
            run = replace(run, bench=bench)
            with file.latest() as earlier:
                resumed = rules.resumed(log.give_up(earlier, Reason.ERASED), run)
                if limits is not None or not earlier.own_limits:
                    resumed = edits.new_limits(resumed, limits or preferred, run.started)
                    resumed = replace(resumed, own_limits=limits not in (None, preferred))
                file.change(resumed)
            return file

        survey = session.connection.radio.loop.run(session.begin_run(plan, confirm, uncalibrated))
    if limits is None and survey.limits != state.limits:
        warn("This survey now uses the limits in the preferences, also for its earlier runs.")
    return survey


def warn_of_calibration(folder: Folder, session: ProbeSession, days: float) -> None:
    """Warn if the probe may not be fit for a survey.

    There is a warning for each of these cases:

    - The probe is marked as rejected.
    - The probe is overdue for calibration.
    - The probe's calibration failed its latest verification.
    """
    record = record_of(folder, session.own_address or session.probe.address)
    if rejected := record.rejected():
        warn(rejected, " Use another probe.")
    if late := due_date(folder, record, days)[1]:
        warn(late, " You can survey with it, but have it calibrated soon.")
    if failure := failed_verification(folder, session.probe):
        warn(
            failure,
            " Use another probe, or have this one calibrated again and then recompute this survey.",
        )


def located(folder: Folder, state_path: AnyPath) -> Path:
    """Return the path if that file exists, or else the file of that name in the workspace."""
    path = state_file(state_path).resolve()
    return path if path.exists() else folder.path / state_path


def _check_kind(session: ProbeSession, state: SurveyState) -> None:
    used = session.own_address in {run.probe for run in state.runs}
    if session.identify() == "BoreCam" and state.mode == "core" and not used:
        raise SurveyError(
            f"This is a core run of hole {state.hole!r}, and {session.probe.name} is a BoreCam. "
            "Resume it with a CoreCam, or start a new survey."
        )


def _check_probe(session: ProbeSession, state: SurveyState) -> None:
    own, device, run = session.own_address, session.probe.address, state.run
    # macOS gives a UUID in place of the address. Such a probe is checked when it connects.
    possible = device in (run.probe, run.device) or ":" not in device
    if not (possible if own is None else own == run.probe):
        raise SurveyError(
            f"This survey's run is still under way in probe {state.run.probe}. Withdraw or reset "
            "it with that probe first."
        )


def _continue_run(session: ProbeSession, file: SurveyFile) -> Survey:
    survey = session.current_survey()
    if survey is not None and survey.state_path == file.path and session.busy:
        return survey
    session.check_free()
    with file.latest() as state:
        file.change(state.with_run(device=session.probe.address))
    survey = session.open_survey(file)
    assert session.store is not None
    session.store.save()
    session.connection.wake()
    return survey


def _new_file(folder: Folder, state: SurveyState) -> SurveyFile:
    path = folder.new_path("SurveyState", ".xml", state.hole, file_id(state.runs[0].probe))
    return RevisedFile(folder, SURVEYS, path, state)
