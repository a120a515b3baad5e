"""The workspace: a folder of files, and the probes and surveys that go with it."""

import atexit
import contextlib
import logging
import threading
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from suntech.arguments import checked, choice, with_settings
from suntech.calibration.assessment.verification import Tolerances
from suntech.errors import (
    DataError,
    FileError,
    ProbeAwayError,
    ProbeError,
    Remedy,
    SuntechError,
    SurveyError,
    doubts_to,
    warn,
)
from suntech.files.atomic import AnyPath, why_not_saved
from suntech.files.mail import email_bytes
from suntech.files.trace import SupportFile
from suntech.hole.north import Site
from suntech.probe.identity import is_address
from suntech.probe.loop import CLOSED
from suntech.probe.probe import Probe
from suntech.probe.radio import Backend, Radio
from suntech.probe.signal import Signal
from suntech.progress import stop_if_cancelled
from suntech.simulator.simulation import Simulation
from suntech.survey import rules
from suntech.survey.events import Event
from suntech.survey.limits import Limits
from suntech.workspace import known_probes, starting
from suntech.workspace.calibrating import capture_files, history, job_files, records, station_checks
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.job import CalibrationJob, JobSettings
from suntech.workspace.calibrating.station import StationRun, new_station_run
from suntech.workspace.calibrating.verification import VerificationRun, new_verification
from suntech.workspace.configuration import ConfigurationFile
from suntech.workspace.factory import register, trends
from suntech.workspace.folder import Folder
from suntech.workspace.preferences import ROLES, Preferences
from suntech.workspace.probe_check import ProbeCheck, check_probe
from suntech.workspace.revisions import delete_record, restore_deleted
from suntech.workspace.session import ProbeSession
from suntech.workspace.surveying.finding import core_runs, is_under_way, outlines, survey_list
from suntech.workspace.surveying.opening import (
    open_survey,
    present_name,
    read_file,
    saved_survey,
    state_beside,
)
from suntech.workspace.surveying.saved import SavedSurvey
from suntech.workspace.surveying.store import STATE_FILES, SURVEYS
from suntech.workspace.surveying.survey import Survey
from suntech.workspace.trace import TraceFiles

log = logging.getLogger(__name__)

PROBE_PROBLEM = "probe-problem"  # the code of a warning


class Workspace:
    """Opens or makes `folder`, and drives probes for it.

    `demo=True` (or a `Simulation`) puts simulated probes in place of Bluetooth, with files and
    settings of their own. Opening a folder that this kernel already has open gives the same
    workspace, so running a cell again makes no second connection. `with` is optional.
    """

    _open: ClassVar[dict[tuple[Path, bool], "Workspace"]] = {}
    _key: tuple[Path, bool]

    def __new__(cls, folder: AnyPath = ".", demo: bool | Simulation = False) -> "Workspace":
        key = Path(folder).expanduser().resolve(), bool(demo)
        if (earlier := cls._open.get(key)) is not None:
            if not isinstance(demo, Simulation) or demo is earlier.simulation:
                return earlier
            earlier.close()
        workspace = super().__new__(cls)
        workspace._key = key
        return workspace

    def __init__(self, folder: AnyPath = ".", demo: bool | Simulation = False) -> None:
        if self._open.get(self._key) is self:
            return
        self.folder: Path = self._key[0]
        if demo and not isinstance(demo, Simulation):
            demo = Simulation(folder=self.folder / ".suntech" / "simulated" / "probes")
        self.simulation: Simulation | None = demo if isinstance(demo, Simulation) else None
        backend = self.simulation.backend() if self.simulation else Backend()
        self._folder = Folder(self.folder, backend.clock, backend.simulated)
        self._folder.make()
        self._configuration = ConfigurationFile(self._folder)
        restore_deleted(self._folder, SURVEYS, STATE_FILES)
        restore_deleted(self._folder, capture_files.CAPTURES, capture_files.CAPTURE_FILES)
        restore_deleted(self._folder, job_files.JOBS, job_files.JOB_FILES)
        self._radio = Radio(backend, self._folder.notify)
        self._trace = TraceFiles(self._folder)
        self._radio.traced.connect(self._trace.add)
        self._trace.start()
        self._events: Signal[Event] = Signal()
        self._events.connect(
            lambda event: log.info("Probe %s: survey %s", event.device, event.step)
        )
        if self.simulation:
            self._events.connect(self.simulation.follow)
        self._sessions: dict[str, ProbeSession] = {}
        self._jobs: dict[Path, CalibrationJob] = {}
        self._heard: set[str] = set()
        self._lock = threading.RLock()
        self._entered, self._closed = 0, False
        self._open[self._key] = self
        atexit.register(self.close)

    def __repr__(self) -> str:
        return f"<Workspace {self.folder}{' (simulated probes)' if self.simulation else ''}>"

    def __enter__(self) -> "Workspace":
        self._entered += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._entered -= 1
        if not self._entered:
            self.close()

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._closed

    def close(self) -> None:
        """Disconnect every probe. A survey in progress carries on when the folder is reopened."""
        with self._lock:
            if self._closed:
                return
            self._closed, sessions, self._sessions = True, self._sessions, {}
        # Outside the lock, which a listener in the radio's thread may be waiting for.
        try:
            for session in sessions.values():
                session.close(CLOSED)
        finally:
            self._radio.loop.close()
            self._trace.close()
            self._open.pop(self._key, None)
            atexit.unregister(self.close)

    @property
    def notices(self) -> list[str]:
        """Files that were found damaged or could not be saved, in plain words."""
        return list(self._folder.notices)

    @property
    def preferences(self) -> Preferences:
        """The present settings."""
        return self._configuration.value.preferences

    def update_preferences(self, **changes: Any) -> Preferences:
        """Change settings by name, and save them. New limits also apply to runs under way."""
        if unknown := changes.keys() - {each.name for each in fields(Preferences)}:
            raise DataError(f"There is no preference named {', '.join(sorted(unknown))}.")
        before = self.preferences
        after = self._configuration.update_preferences(**changes)
        for session in list(self._sessions.values()):
            if (survey := session.current_survey()) is None:
                continue
            if after.limits != before.limits and session.busy:
                survey._use_limits(after.limits, own=False)
            if after.symmetric_roll != before.symmetric_roll and session.store is not None:
                session.store.save()
        return after

    def scan(self, seconds: float | None = None) -> pd.DataFrame:
        """Nearby Bluetooth LE devices, strongest first: `address`, `name`, `rssi` and `simulated`.

        Only connecting tells whether a device is a probe. Connected probes come first, with no
        `rssi`. All are remembered in `known_probes`.
        """
        seconds = None if seconds is None else checked(seconds, "The scan time")
        seen = self._radio.loop.run(self._radio.scan(seconds), may_stop=lambda: True)
        ours = [(p.address, p.name, float("nan"), p.simulated) for p in self.probes if p.connected]
        if ours:
            both = [*ours, *seen.itertuples(index=False)]
            seen = pd.DataFrame(both, columns=seen.columns).drop_duplicates(
                "address", ignore_index=True
            )
        self._heard = set(seen["address"].str.upper())
        self._configuration.update(
            lambda configuration: known_probes.after_scan(configuration, seen)
        )
        return seen

    def known_probes(self) -> pd.DataFrame:
        """Remembered devices: `address`, `name`, `role`, `kind`, `in_range` at the last scan."""
        in_range = self._heard - self._sessions.keys()
        in_range |= {probe.address for probe in self.probes if probe.connected}
        return known_probes.listing(self._configuration.value, in_range)

    def assign(self, probe: Probe | str | None, role: str | None) -> None:
        """Make a device the `gold` (bore), `black` or `white` (core) probe, in range or not.

        `assign(probe, None)` takes its role away; `assign(None, role)` leaves the role empty.
        A probe that loses its role is disconnected.
        """
        address = None if probe is None else self._address(probe)
        before = self._configuration.value
        after = known_probes.assigned(before, address, role)
        changed = [
            p.address for p in before.probes if p.role and after.known(p.address).role != p.role
        ]
        for each in changed:
            if each in self._sessions and self._sessions[each].busy:
                raise SurveyError(f"Probe {each} is in a survey. Withdraw or reset that first.")
        self._configuration.update(
            lambda configuration: known_probes.assigned(configuration, address, role)
        )
        for each in changed:
            if after.known(each).role is None:
                self.disconnect(each)

    def assigned(self, role: str) -> Probe | None:
        """The probe with that role, or None. It connects in the background if need be."""
        if role not in ROLES:
            raise DataError(f'A role is "gold", "black" or "white", not {role!r}.')
        known = next((p for p in self._configuration.value.probes if p.role == role), None)
        return None if known is None else self.connect(known.address, wait=False)

    def forget(self, probe: Probe | str | None = None) -> None:
        """Remove a device from the remembered list; with no argument, all that have no role."""
        address = None if probe is None else self._address(probe)
        self._configuration.update(
            lambda configuration: known_probes.forgotten(configuration, address)
        )

    @property
    def probes(self) -> list[Probe]:
        """The probes that this workspace has connected, in range now or not."""
        return [session.probe for session in list(self._sessions.values())]

    def connect(self, address: Probe | str, *, timeout: float = 30.0, wait: bool = True) -> Probe:
        """Connect to a probe by its address or name, and sync its calibration.

        A name that the workspace does not know is looked for with a scan.

        From then on it reconnects by itself. A probe that is away on a survey is returned with a
        warning, so that the survey can go on. `wait=False` returns at once; see `Probe.state`.
        """
        timeout = checked(timeout, "The timeout")
        address = self._find(address)
        with self._lock:
            if self.closed:
                raise SuntechError(CLOSED)
            fresh = address not in self._sessions
            if fresh:
                self._sessions[address] = ProbeSession(
                    address, self._radio, self._folder, self._configuration, self._events
                )
            session = self._sessions[address]
        if fresh or wait:
            self._radio.loop.run(session.connection.start())
        if wait:
            try:
                # A probe that answers may be having its calibration written, so that ends first.
                contact = session.first_contact(timeout)
                self._radio.loop.run(contact, may_stop=lambda: not session.connection.answering)
                stop_if_cancelled()
            except BaseException:
                if fresh and not session.busy:
                    self.disconnect(address)
                raise
            if not session.probe.connected:
                warn(f"{session.connection.absence()} Its survey goes on meanwhile.")
            elif session.probe.problem:
                warn(session.probe.problem, code=PROBE_PROBLEM)
        return session.probe

    def disconnect(self, probe: Probe | str) -> None:
        """Let go of a probe, so that another kernel or handheld can have it."""
        with self._lock:
            session = self._sessions.pop(self._address(probe), None)
        if session is not None:
            session.close("The probe was disconnected. Connect it again.")

    def check_probe(
        self,
        probe: Probe | str,
        path: AnyPath | None = None,
        *,
        test_survey: bool = False,
        confirm: bool = False,
    ) -> ProbeCheck:
        """Compare a probe with the maker's documents, and save the result as a zip file.

        It changes nothing that the probe stores, and leaves a survey running. Lay the probe still,
        away from steel. A connected probe is disconnected for the check, and then connects again.

        Parameters
        ----------
        probe : Probe or str
            A probe, its address or its name. It need not be connected.
        path : str or path, optional
            Where to save the zip file. The default is a new `Support-Check-...zip` here.
        test_survey : bool
            Also log a few shots, which erases the probe's log. It is refused while the probe
            logs, or while a survey in this workspace still needs that log.
        confirm : bool
            The yes that a test survey needs.

        Returns
        -------
        ProbeCheck
            Also if the connection fails. After an interrupt, a warning has the findings so far.
        """
        if self.closed:
            raise SuntechError(CLOSED)
        address = self._find(probe)
        if (session := self._sessions.get(address)) is not None:
            session.probe._refuse_if_held("be checked")
        return check_probe(self._radio, self._folder, address, session, path, test_survey, confirm)

    def survey(self, probe: Probe | str) -> Survey | None:
        """The probe's current survey, also after a restart and with the probe away; or None.

        A probe that is not connected starts to connect in the background.
        """
        return self._session(probe).current_survey()

    def surveys(self) -> pd.DataFrame:
        """List the surveys in this workspace, latest first. No probe is needed.

        Returns
        -------
        pandas.DataFrame
            A row for each SurveyState file: `hole` (its present name), `mode`, the number of
            `measurements`, and the file's `name` and `path`. `probe`, `started` (local time) and
            `phase` are those of its latest run. The phase is `reset` if the survey was reset.
        """
        return survey_list(self._folder)

    def core_runs(self, hole: str, files: Iterable[AnyPath] = ()) -> pd.DataFrame:
        """The measurements of all a hole's core runs, as one table. No probe is needed.

        Parameters
        ----------
        hole : str
            The hole's present name.
        files : iterable of paths
            More files to look in, beside the workspace's. Only SurveyStates count.

        Returns
        -------
        pandas.DataFrame
            The columns of `Survey.measurements`, in order of depth (metres) and time. It is
            empty, with no columns, if the hole has no core run.

        Raises
        ------
        FileError
            If one of the SurveyStates in `files` cannot be read.
        """
        return core_runs(self._folder, hole, files)

    def open_survey(self, state_path: AnyPath) -> SavedSurvey:
        """Open a survey to look at it and correct it. No probe is needed.

        Parameters
        ----------
        state_path : str or path
            A `path` or `name` from `surveys`, or a SurveyState file anywhere else.

        Returns
        -------
        SavedSurvey
        """
        path = starting.located(self._folder, state_path)
        if path not in outlines(self._folder):
            return open_survey(path)
        return saved_survey(read_file(self._folder, path), self._configuration)

    def start_survey(
        self,
        probe: Probe | str,
        hole: str | None = None,
        operator: str | None = None,
        company: str | None = None,
        initial_depth: float | None = None,
        depth_interval: float | None = None,
        *,
        mode: str | None = None,
        depth_tracking: bool | None = None,
        limits: Limits | None = None,
        site: Site | None = None,
        units: str | None = None,
        bench: bool = False,
        confirm: bool = False,
        uncalibrated: bool = False,
    ) -> Survey:
        """Start the probe logging. What is not given is carried over from the last survey.

        `units` is "m" (the default) or "ft", and is not carried over. It is the unit of the two
        depths here, of the depths that the survey takes and shows, and of its report. Tables stay
        in metres.
        `mode` is "bore" or "core", by default from the probe's role or kind.
        `bench` marks the run as a test, in which the probe may stay in radio range at any depth.
        A `site` sets the magnetic limits. Starting erases the probe's log, so it is refused while
        measurements are unfetched, and needs `confirm` if the probe is logging for someone else.
        `uncalibrated` allows a probe with no calibration; its measurements are marked doubtful.
        A probe gets a warning if it is overdue or rejected, or if its calibration failed its latest
        verification in this workspace.
        """
        session = self._session(probe)
        if units is None and self.preferences.units != "m":
            warn(
                "The last survey was in feet, but this one is in metres. For feet, ",
                Remedy("units", "ft"),
                ".",
            )
        units = units or "m"
        carried = _given(hole=hole, operator=operator, company=company, units=units)
        for name, depth in _given(
            initial_depth=initial_depth, depth_interval=depth_interval
        ).items():
            carried[name] = rules.in_metres(depth, f"The {name.replace('_', ' ')}", units)
        role = self._configuration.value.known(session.probe.address).role
        by_kind = "core" if session.identify() == "CoreCam" else "bore"
        mode = mode or ROLES.get(role or "", by_kind)
        once = _given(mode=mode, depth_tracking=depth_tracking, limits=limits)
        settings = replace(self.preferences, **carried, **once)
        plan = starting.new_survey(self._folder, settings, site, limits is not None, bool(bench))
        survey = self._radio.loop.run(session.begin_run(plan, confirm, uncalibrated))
        self.update_preferences(**carried)
        rules.warn_of_blank_hole(settings.hole)
        rules.warn_of_no_interval(survey._state)
        starting.warn_of_calibration(self._folder, session, self.preferences.recalibration_days)
        session.warn_unsaved()
        return survey

    def resume_survey(
        self,
        probe: Probe | str,
        state_path: AnyPath,
        *,
        limits: Limits | None = None,
        bench: bool = False,
        confirm: bool = False,
        uncalibrated: bool = False,
    ) -> Survey:
        """Start another run of the survey in a SurveyState file, one step below its deepest depth.

        The survey takes the `limits`, or else those in the preferences, unless it was given limits
        of its own. Its names and units stay.

        A file whose run is still under way in this probe is taken up where it stands. A file from
        outside the workspace is copied in. The keywords are those of `start_survey`.
        """
        session = self._session(probe)
        others = [each for each in list(self._sessions.values()) if each is not session]
        survey = starting.resume(
            self._folder,
            session,
            others,
            state_path,
            limits=limits,
            preferred=self.preferences.limits,
            confirm=confirm,
            uncalibrated=uncalibrated,
            bench=bool(bench),
        )
        starting.warn_of_calibration(self._folder, session, self.preferences.recalibration_days)
        session.warn_unsaved()
        return survey

    def start_capture(self, probe: Probe | str, plan: pd.DataFrame, **settings: Any) -> Capture:
        """Begin to capture calibration samples in the poses of a plan from `calibration.poses`.

        `settings` are those of `suntech.workspace.CaptureSettings`, such as `count`.
        """
        probe = self._session(probe).probe
        return Capture(probe, capture_files.create(self._folder, probe, plan, settings))

    def start_verification(
        self,
        probe: Probe | str,
        plan: pd.DataFrame | None = None,
        *,
        limits: Tolerances | None = None,
        field: float | None = None,
        field_dip: float | None = None,
        north_offset: float | None = 0.0,
        **settings: Any,
    ) -> VerificationRun:
        """Begin a capture that tests the calibration now in the probe against `limits`.

        `field` is the strength at the rig in µT, and `north_offset` the magnetic azimuth of the
        rig's zero in degrees. Without `field_dip`, in degrees below horizontal, the dip is judged
        against its own mean. The plan defaults to `poses.verification_for` the plan of the probe's
        last capture here, or else of the spiral.
        """
        probe = self._session(probe).probe
        return new_verification(
            self._folder,
            probe,
            plan,
            settings,
            limits=limits,
            field=field,
            field_dip=field_dip,
            north_offset=north_offset,
        )

    def start_station_check(self, probe: Probe | str, **settings: Any) -> StationRun:
        """Begin a capture that tests the rig and its field, with the probe mounted three ways.

        The probe need not be calibrated. `settings` are as for `start_capture`.
        """
        return new_station_run(self._folder, self._session(probe).probe, settings)

    def station_check(self, kind: str | None = None) -> station_checks.StationRecord | None:
        """Find the latest station check that passed or failed, by its recorded date.

        It may have been made in a job or outside one, with any probe. An incomplete check is
        passed over. Certificates state this one until it has `expired`.

        Parameters
        ----------
        kind : str, optional
            The `Probe.kind` to be calibrated. A CoreCam can check only the chuck. That is a whole
            check for `CoreCam`, and an incomplete one for any other kind.

        Returns
        -------
        StationRecord or None
        """
        days = self.preferences.station_check_days
        return station_checks.latest_verdict(self._folder, days, kind)

    def incomplete_station_check(
        self, kind: str | None = None
    ) -> station_checks.StationRecord | None:
        """Find the latest station check, if it has neither passed nor failed.

        Parameters
        ----------
        kind : str, optional
            As for `station_check`.

        Returns
        -------
        StationRecord or None
            Give its `path` to `resume_capture` to finish it.
        """
        return station_checks.incomplete(self._folder, kind)

    def cancel_station_check(self) -> None:
        """Cancel the `incomplete_station_check`. Its file is kept. No probe is needed.

        Raises
        ------
        DataError
            If there is none. A check that passed or failed cannot be cancelled.
        """
        station_checks.cancel(self._folder, self.probes)

    def resume_capture(self, probe: Probe | str, path: AnyPath | None = None) -> Capture:
        """Carry on with a Capture file; by default the one last worked on with this probe."""
        probe = self._session(probe).probe
        file = capture_files.find(self._folder, probe, path)
        kind = StationRun if capture_files.is_station_check(file.state) else Capture
        return (VerificationRun if file.state.trial else kind)(probe, file)

    def calibration_settings(self) -> JobSettings:
        """What the next calibration job starts with: the settings of the last one."""
        if (last := job_files.latest(self._folder)) is not None:
            return last[1].settings
        first = JobSettings(operator=self.preferences.operator, company=self.preferences.company)
        if self.simulation is None:
            return first
        hole = self.simulation.hole
        return replace(first, field=hole.field, field_dip=hole.field_dip)

    def start_calibration(self, probe: Probe | str, **settings: Any) -> CalibrationJob:
        """Begin the factory's job on a probe: capture, fit, compare, upload, verify, certify.

        `settings` are those of `suntech.workspace.JobSettings`. What is not given is carried over
        from the last job.
        """
        chosen = with_settings(self.calibration_settings(), settings)
        with doubts_to(lambda _: None):  # that it is not calibrated is why it is here
            probe = self.connect(probe)
        path, state = job_files.create(self._folder, probe, chosen)
        self._jobs[path] = CalibrationJob(self._folder, probe, path, state)
        return self._jobs[path]

    def calibration_job(self, probe: Probe | str | None = None) -> CalibrationJob | None:
        """The job that was last worked on, or that probe's, also after a restart; or None.

        Its probe starts to connect in the background.
        """
        device = None if probe is None else self._address(probe)
        own = device and (self._configuration.value.known(device).own_address or device)
        if (found := job_files.latest(self._folder, own)) is None:
            return None
        path, state = found
        probe = self.connect(device or state.device, wait=False)
        job = self._jobs.get(path)
        if job is None or job.probe is not probe or not job._follows(path):
            job = self._jobs[path] = CalibrationJob(self._folder, probe, path, state)
        return job

    def calibration_records(self) -> pd.DataFrame:
        """List each calibration file and certificate here. Simulated ones are only in a demo.

        Returns
        -------
        pandas.DataFrame
            By `probe`, with what is current first. `serial`, `kind`, `time` (UTC, with its zone)
            and `file` say what it is. `current` marks the calibration that the probe was last seen
            to hold, and the certificate that agrees with its `latest_verdict`. The others are
            `superseded`; for a probe that was never seen here, only the older ones are.
            A certificate has its own `verdict`. A calibration has `odd`, `odd_reason`, `days` and
            `<angle>_drift` (degrees), as in `batch_table`.
        """
        return register.calibration_records(self._folder)

    def probe_register(self) -> pd.DataFrame:
        """List every probe that this workspace knows, with what it was last seen to hold.

        Returns
        -------
        pandas.DataFrame
            A row for each probe. Times are in UTC with no zone, so `to_excel` takes it as it is.

            - `probe`, `serial`: its ID, and the serial number that it last reported.
            - `calibrated`, `due`, `overdue`: from the preference `recalibration_days`.
            - `verdict`, `verified`: `PASS` or `FAIL` from that calibration's latest verification.
              Otherwise `rejected`, `unfinished`, or `not verified` if it was only used here.
            - `worst_check`, `share_of_limit`: the check nearest its limit. Above 1 is over it.
            - `started`, `first_verdict`: when the work on it began, and how it first did.
            - `note`, `certificate`: what else to know, and the current certificate's file.
        """
        return register.probe_register(self._folder, self.preferences.recalibration_days)

    def probe_yield(self, period: str = "month") -> pd.DataFrame:
        """Count the register's verdicts, by the period in which the work on each probe began.

        Parameters
        ----------
        period : {"day", "week", "month", "quarter", "year"}
            What counts as one batch.

        Returns
        -------
        pandas.DataFrame
            A row for each `batch`, then one for `all`: the number of `probes`; how many have
            `passed` or `failed`, are `rejected` or `unfinished`, and `passed_first_time`; and the
            `yield`, which is `passed` over `probes`. Probes that were only used are left out.
        """
        choice(period, "The period", ["day", "week", "month", "quarter", "year"])
        return register.probe_yield(self.probe_register(), period)

    def probe_drift(self, room: float = records.ROOM) -> pd.DataFrame:
        """Find how far each probe's angles moved from one calibration to its next.

        Trial fits, undone uploads and calibrations that never passed are left out.

        Parameters
        ----------
        room : float
            Degrees rms by which the station may differ between two visits. The default is what a
            station check allows one fault to cost.

        Returns
        -------
        pandas.DataFrame
            A row for each return and `angle`, with `probe`, `serial`, `since`, `time` (UTC, no
            zone) and `days`. `change` is in degrees rms over all orientations, and `per_year` is
            its rate, from 30 days on. `threshold` is `room` plus twice the fits' uncertainty.
            `result` is `significant`, `not significant`, or `not known` with a `reason`.
        """
        room = checked(room, "The allowance for the room", 0, 10, "degrees")
        table = records.drift_table(records.read_records(self._folder), room)
        return table.drop(columns="calibration")

    def reject_probe(self, probe: Probe | str, reason: str) -> None:
        """Mark a probe as rejected, until `reinstate_probe`. It need not be connected.

        Parameters
        ----------
        probe : Probe or str
            A probe, or its serial number, ID or address.
        reason : str
            It is shown in the register, and in a warning when a survey starts.

        Raises
        ------
        DataError
            If there is no reason, or the register has no such probe, or more than one.
        """
        register.mark(self._folder, _registered(probe), history.REJECTED, reason)

    def reinstate_probe(self, probe: Probe | str) -> None:
        """Take back a rejection, as after a repair. Both stay in the probe's history.

        Parameters
        ----------
        probe : Probe or str
            As for `reject_probe`.

        Raises
        ------
        DataError
            If that probe is not rejected.
        """
        register.mark(self._folder, _registered(probe), history.REINSTATED)

    def station_history(self) -> pd.DataFrame:
        """The station's checks and the rig's angles over time.

        Returns
        -------
        pandas.DataFrame
            A row for each station check, and each saved calibration whose fit measured the rig,
            oldest first. What was not measured is NaN.

            - `time` (UTC), `source` (`station check` or `fit`), `probe`, `serial`, `note`, `file`.
            - A check's `verdict`, and what its `chuck`, `steel`, `gradient` and `steadiness` cost,
              in degrees rms, with their `check_limit`.
            - `base_north`, `base_east`, `pitch_axis_lean`, `pitch_zero` and `roll_axis_skew`, in
              degrees, each with its `_std`. A fit warns of an angle over `angle_limit`.
        """
        return trends.station_history(self._folder)

    def roll_checks(self, probe: Probe | str | None = None) -> pd.DataFrame:
        """The saved verdicts of roll checks. It needs no probe.

        Parameters
        ----------
        probe : Probe or str, optional
            A probe, or its serial number, ID or address. The default is all probes.

        Returns
        -------
        pandas.DataFrame
            A row for each check, oldest first: `time` (UTC), `probe`, `serial`, `verdict`, `stops`,
            `note`, the `dip` and `azimuth` that were read, `stand_dip`, `stand_azimuth`, and each
            figure of `RollLimits` with its `_limit`. The stand's errors are the reading less the
            stand's angle.
        """
        return trends.roll_checks(self._folder, None if probe is None else _registered(probe))

    def files(self, file_type: str | None = None) -> pd.DataFrame:
        """The workspace's files, newest first: `name`, `type`, `size`, `modified` and `path`.

        `file_type` is a name's prefix, such as `SurveyReport`; `FILE_TYPES` lists them.
        """
        return self._folder.files(file_type)

    def new_path(self, file_type: str, suffix: str, *labels: str) -> Path:
        """Claim a new, empty `<Type>-<labels>-<date>-<time><suffix>`, marked if simulated."""
        return self._folder.new_path(file_type, suffix, *labels, claim=True)

    def delete_file(self, name: AnyPath) -> None:
        """Delete one of `files` for good. The state of a run that is under way is refused."""
        path = self._folder.own_file(name)
        if is_under_way(self._folder, path):
            raise SurveyError(f"{path.name} is a survey in progress. Withdraw or reset it first.")
        try:
            delete_record(self._folder, path)
        except OSError as error:
            raise FileError(f"Could not delete {path.name}: {why_not_saved(error)}") from error
        for session in list(self._sessions.values()):
            if session.store is not None and session.store.state_path == path:
                session.release("This survey's state file was deleted.")

    def email_file(self, name: AnyPath, to: str | None = None) -> bytes:
        """A ready-to-send `.eml` message with one of `files` attached. Nothing is sent."""
        recipient = self.preferences.email_to if to is None else to
        path = self._folder.own_file(name)
        if (state := state_beside(path)) is not None:
            with contextlib.suppress(FileError):
                self.open_survey(state)  # this writes a report again that is out of date
        return email_bytes(path, to=recipient, name=present_name(path))

    def save_support_file(self, path: AnyPath | None = None) -> SupportFile:
        """Make a zip file to send to the makers of suntech when something goes wrong.

        It holds the latest record of the radio, suntech's log, and the versions of the software.
        Nothing is sent.

        Parameters
        ----------
        path : str or path, optional
            Where to save it. The default is a new `Support-...zip` in the workspace.

        Returns
        -------
        SupportFile
            Its `path`, and its `contents`. Print it to see both.
        """
        return self._trace.save(
            self._folder.new_path("Support", ".zip") if path is None else Path(path)
        )

    def _session(self, probe: Probe | str) -> ProbeSession:
        if isinstance(probe, Probe) and probe.simulated != (self.simulation is not None):
            raise ProbeError("That probe belongs to another workspace. Connect it in this one.")
        return self._sessions[self.connect(probe, wait=False).address]

    def _find(self, probe: Probe | str) -> str:
        """The address, after a scan if it is a name that is not known."""
        address = self._address(probe)
        if is_address(address) or any(
            p.address == address for p in self._configuration.value.probes
        ):
            return address
        names = [name for name in self.scan()["name"] if name]
        if (found := self._address(probe)) != address:
            return found
        raise ProbeAwayError(
            f"No device named {probe!r} is in range. Check that the probe is on, close by, and not "
            f"connected to another handheld. The scan found: {', '.join(names) or 'no names'}."
        )

    def _address(self, probe: Probe | str) -> str:
        if isinstance(probe, Probe):
            return probe.address
        if not isinstance(probe, str) or not probe.strip():
            raise DataError(f"Expected a probe or its address from scan(), not {probe!r}.")
        named = [p.address for p in self._configuration.value.probes if p.name == probe]
        if len(named) > 1:
            raise DataError(f"Several devices are named {probe}. Use one of {', '.join(named)}.")
        return named[0] if named else probe.strip().upper()


def _registered(probe: Probe | str) -> str:
    return (probe.info or probe).address if isinstance(probe, Probe) else str(probe)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
