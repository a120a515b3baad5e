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
from suntech.files.stored.trace import SupportFile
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
from suntech.workspace import starting
from suntech.workspace.calibrating import capture_files, history, job_files, records, station_checks
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.job import CalibrationJob, JobSettings
from suntech.workspace.calibrating.station import StationRun, new_station_run
from suntech.workspace.calibrating.verification import VerificationRun, new_verification
from suntech.workspace.factory import register, trends
from suntech.workspace.folder import Folder
from suntech.workspace.probe_check import ProbeCheck, check_probe
from suntech.workspace.revisions import delete_record, restore_deleted
from suntech.workspace.session import ProbeSession
from suntech.workspace.settings import known_probes
from suntech.workspace.settings.configuration import ConfigurationFile
from suntech.workspace.settings.preferences import ROLES, Preferences, kind_for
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
    """A data folder, with the probes, surveys and calibration jobs that belong to it.

    Opening a folder that this kernel already has open returns the same workspace, so running a cell
    again does not make a second connection. Using `with` is optional: it closes the workspace at
    the end of the block.

    Parameters
    ----------
    folder : str or path, default "."
        The data folder. It is created if it does not exist.
    demo : bool or Simulation, default False
        Whether to use simulated probes instead of Bluetooth. A demo has its own files and settings.
        Give a `Simulation` to choose the simulated probes yourself.

    Attributes
    ----------
    folder : Path
        The full path of the data folder.
    simulation : Simulation or None
        The simulated probes, or None if the workspace uses real probes.

    Raises
    ------
    SaveError
        If the folder cannot be created.

    Examples
    --------
    >>> import suntech as st
    >>> with st.Workspace("site-7", demo=True) as ws:
    ...     devices = ws.scan()
    >>> ws.folder.name
    'site-7'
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
        """Disconnect every probe. A survey in progress continues when the folder is reopened."""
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
        """The workspace's warnings so far, such as files that were damaged or not saved."""
        return list(self._folder.notices)

    @property
    def preferences(self) -> Preferences:
        """The workspace's current settings."""
        return self._configuration.value.preferences

    def update_preferences(self, **changes: Any) -> Preferences:
        """Change some of the preferences, and save them.

        New `limits` also apply to the runs that are in progress.

        Parameters
        ----------
        **changes
            The new values, by their names in `Preferences`, such as `operator="Kim"`.

        Returns
        -------
        Preferences
            All the preferences, after the change.

        Raises
        ------
        DataError
            If there is no preference with a given name, or a value is not valid.
        """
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
        """List the Bluetooth LE devices in range, and add them to `known_probes`.

        All devices are listed, because only a connection shows whether a device is a probe.

        Parameters
        ----------
        seconds : float, optional
            How long to scan. The default is 4 seconds, or less in a demo.

        Returns
        -------
        pandas.DataFrame
            One row for each device: `address`, `name`, `rssi` (the signal strength in dBm) and
            `simulated`. Connected probes come first, with an `rssi` of NaN. The other devices
            follow, with the strongest signal first.

        Raises
        ------
        BluetoothError
            If Bluetooth is off or not available.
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
        """List the devices that this workspace has found or connected.

        Returns
        -------
        pandas.DataFrame
            One row for each device, in the order first seen: `address`, `name`, `role` (empty if it
            has none), `in_range` (connected, or found by the last scan) and `kind` (empty until the
            device has connected).
        """
        in_range = self._heard - self._sessions.keys()
        in_range |= {probe.address for probe in self.probes if probe.connected}
        return known_probes.listing(self._configuration.value, in_range)

    def assign(self, probe: Probe | str | None, role: str | None) -> None:
        """Give a device a role, or take a role away. The device does not have to be in range.

        A probe that loses its role is disconnected.

        Parameters
        ----------
        probe : Probe, str or None
            The probe, or its address or name. None leaves the role with no probe.
        role : {"gold", "black", "white"} or None
            Gold is the probe for bore surveys. Black and white are the probes for core runs. None
            takes the probe's role away.

        Raises
        ------
        SurveyError
            If a probe whose role would change has a run in progress.
        DataError
            If there is no such role.
        """
        address = None if probe is None else self._address(probe)
        before = self._configuration.value
        after = known_probes.assigned(before, address, role)
        changed = [
            p.address for p in before.probes if p.role and after.known(p.address).role != p.role
        ]
        for each in changed:
            if each in self._sessions and self._sessions[each].busy:
                raise SurveyError(
                    f"Probe {each} is in a survey. Withdraw or reset that survey first."
                )
        self._configuration.update(
            lambda configuration: known_probes.assigned(configuration, address, role)
        )
        for each in changed:
            if after.known(each).role is None:
                self.disconnect(each)

    def assigned(self, role: str) -> Probe | None:
        """Return the probe that has a role. If necessary, it connects in the background.

        Parameters
        ----------
        role : {"gold", "black", "white"}
            The role to look for.

        Returns
        -------
        Probe or None
            The probe, or None if no probe has that role.

        Raises
        ------
        DataError
            If there is no such role.
        """
        kind_for(role)  # refuses an unknown role
        known = next((p for p in self._configuration.value.probes if p.role == role), None)
        return None if known is None else self.connect(known.address, wait=False)

    def forget(self, probe: Probe | str | None = None) -> None:
        """Remove a device from `known_probes`.

        Parameters
        ----------
        probe : Probe or str, optional
            The probe, or its address or name. By default, all devices with no role are removed.

        Raises
        ------
        DataError
            If the device has a role.
        """
        address = None if probe is None else self._address(probe)
        self._configuration.update(
            lambda configuration: known_probes.forgotten(configuration, address)
        )

    @property
    def probes(self) -> list[Probe]:
        """The probes that this workspace has connected, including those now out of range."""
        return [session.probe for session in list(self._sessions.values())]

    def connect(self, address: Probe | str, *, timeout: float = 30.0, wait: bool = True) -> Probe:
        """Connect to a probe, and sync its calibration with the workspace's copy.

        After this, the probe reconnects automatically whenever it is in range. A probe that is out
        of range during a survey is returned with a warning, so that the survey can continue.

        Parameters
        ----------
        address : Probe or str
            The probe, or its address or name. An unknown name is searched for with a scan.
        timeout : float, default 30.0
            The seconds to wait for the probe to answer.
        wait : bool, default True
            Whether to wait for the connection. If false, the probe connects in the background, and
            `Probe.state` shows the progress.

        Returns
        -------
        Probe
            The probe. Connecting the same probe again returns the same object.

        Raises
        ------
        ProbeAwayError
            If the probe does not answer in time, or no device with that name is in range.
        ProbeInUseError
            If another notebook is using the probe.
        NotAProbeError
            If the device is not a BoreCam or a CoreCam.
        BluetoothError
            If Bluetooth is off or not available.
        SuntechError
            If the workspace is closed.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("site-7", demo=True)
        >>> probe = ws.connect(ws.scan()["address"][0])
        >>> probe.connected
        True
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
                # Do not cancel once the probe answers, because its calibration may be being
                # written.
                contact = session.first_contact(timeout)
                self._radio.loop.run(contact, may_stop=lambda: not session.connection.answering)
                stop_if_cancelled()
            except BaseException:
                if fresh and not session.busy:
                    self.disconnect(address)
                raise
            if not session.probe.connected:
                warn(
                    f"{session.connection.absence()} The probe's survey goes on while it is not "
                    "connected."
                )
            elif session.probe.problem:
                warn(session.probe.problem, code=PROBE_PROBLEM)
        return session.probe

    def disconnect(self, probe: Probe | str) -> None:
        """Disconnect a probe, so that another notebook or handheld can use it.

        A survey in progress is not stopped.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        """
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

        Without `test_survey`, the check changes nothing that the probe stores, and does not stop a
        survey. Lay the probe still, away from steel. A connected probe is disconnected for the
        check, and then connects again.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name. It does not have to be connected.
        path : str or path, optional
            Where to save the zip file. The default is a new `Support-Check-...zip` in the
            workspace.
        test_survey : bool, default False
            Whether also to log a few shots, which erases the probe's log. This is refused while the
            probe is logging, or while a survey in this workspace still needs the log.
        confirm : bool, default False
            Must be true for a test survey, to confirm that the log may be erased.

        Returns
        -------
        ProbeCheck
            The findings and the zip file. It is returned even if the connection fails. If you
            interrupt the check, a warning gives the findings so far.

        Raises
        ------
        ConfirmationError
            If `test_survey` is true and `confirm` is false.
        SurveyError
            If a test survey would erase a log that a survey still needs.
        ProbeInUseError
            If another notebook or a procedure is using the probe.
        SuntechError
            If the workspace is closed.
        """
        if self.closed:
            raise SuntechError(CLOSED)
        address = self._find(probe)
        if (session := self._sessions.get(address)) is not None:
            session.probe._refuse_if_held("be checked")
        return check_probe(self._radio, self._folder, address, session, path, test_survey, confirm)

    def survey(self, probe: Probe | str) -> Survey | None:
        """Return a probe's current survey, even after a restart or with the probe out of range.

        A probe that is not connected starts to connect in the background.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.

        Returns
        -------
        Survey or None
            The probe's latest survey, or None if it has none or the survey was reset.
        """
        return self._session(probe).current_survey()

    def surveys(self) -> pd.DataFrame:
        """List the surveys in this workspace, latest first. No probe is needed.

        Returns
        -------
        pandas.DataFrame
            A row for each SurveyState file: `hole` (its current name), `mode`, the number of
            `measurements`, and the file's `name` and `path`. `probe`, `started` (local time) and
            `phase` are those of its latest run. The phase is `reset` if the survey was reset.
        """
        return survey_list(self._folder)

    def core_runs(self, hole: str, files: Iterable[AnyPath] = ()) -> pd.DataFrame:
        """Return the measurements of all the core runs of a hole. No probe is needed.

        Parameters
        ----------
        hole : str
            The hole's current name.
        files : iterable of paths, optional
            More files to search, in addition to the workspace's. Only SurveyState files are used.

        Returns
        -------
        pandas.DataFrame
            The columns of `Survey.measurements`, in order of depth (metres) and time. The table is
            empty, with no columns, if the hole has no core run.

        Raises
        ------
        FileError
            If one of the SurveyState files in `files` cannot be read.
        """
        return core_runs(self._folder, hole, files)

    def open_survey(self, state_path: AnyPath) -> SavedSurvey:
        """Open a survey to look at it and correct it. No probe is needed.

        Parameters
        ----------
        state_path : str or path
            A `path` or `name` from `surveys`, or the path of any other SurveyState file.

        Returns
        -------
        SavedSurvey
            The survey. Each correction is saved to its files at once.

        Raises
        ------
        FileError
            If the file is missing or damaged, and has no spare copy.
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
        """Start a new survey. This erases the probe's log, and starts the probe logging.

        Names and depths that are not given are carried over from the last survey.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        hole, operator, company : str, optional
            The names for the report.
        initial_depth : float, optional
            The depth of the first measurement, in `units`.
        depth_interval : float, optional
            The distance between measurements, in `units`.
        mode : {"bore", "core"}, optional
            The kind of survey. The default comes from the probe's role, or else from its kind.
        depth_tracking : bool, optional
            Whether to record a depth for each measurement. The default is in the `preferences`.
        limits : Limits, optional
            The limits for the flags. The default is in the `preferences`.
        site : Site, optional
            Where the hole is. The magnetic field is then checked against the site's field.
        units : {"m", "ft"}, optional
            The unit of the depths that you give, that the survey shows, and that its report
            contains. Tables are always in metres. The default is "m", even if the last survey was
            in feet.
        bench : bool, default False
            Whether the run is a bench test, in which the probe may be in radio range at any depth.
        confirm : bool, default False
            Whether to start even if the probe is logging a survey that is not in this workspace.
        uncalibrated : bool, default False
            Whether to allow a probe with no calibration. Its measurements are marked `doubtful`.

        Returns
        -------
        Survey
            The new survey, ready for `take_measurement`.

        Raises
        ------
        SurveyError
            If the probe's last survey has measurements that are not fetched or not saved.
        ConfirmationError
            If the probe is logging another survey, and `confirm` is false.
        NotCalibratedError
            If the probe has no calibration, and `uncalibrated` is false.
        ProbeAwayError
            If the probe is out of range.
        DataError
            If an argument is not valid.

        Warns
        -----
        SuntechWarning
            If the probe is overdue for calibration or has been rejected, or if its calibration
            failed its latest verification in this workspace.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("site-7", demo=True)
        >>> probe = ws.connect(ws.scan()["address"][0])
        >>> survey = ws.start_survey(probe, hole="DD-12", initial_depth=100, depth_interval=10)
        >>> survey.take_measurement()
        '1'
        >>> measurements = survey.withdraw()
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
        """Start another run of a saved survey, one depth interval below its deepest measurement.

        The survey keeps its names and units. If the file's run is still in progress in this probe,
        that run continues instead. A file from outside the workspace is copied into it.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        state_path : str or path
            A `path` or `name` from `surveys`, or the path of any other SurveyState file.
        limits : Limits, optional
            The limits for the flags of all the runs. By default, a survey that was given its own
            limits keeps them, and any other survey gets the limits in the `preferences`.
        bench : bool, default False
            Whether the run is a bench test, in which the probe may be in radio range at any depth.
        confirm : bool, default False
            Whether to start even if the probe is logging a survey that is not in this workspace.
        uncalibrated : bool, default False
            Whether to allow a probe with no calibration. Its measurements are marked `doubtful`.

        Returns
        -------
        Survey
            The survey, ready for `take_measurement`.

        Raises
        ------
        FileError
            If the file cannot be read.
        SurveyError
            If the survey has a run in progress in another probe, if this probe is of the wrong
            kind, or if a new run would erase measurements that are not fetched or not saved.
        ConfirmationError
            If the probe is logging another survey, and `confirm` is false.
        NotCalibratedError
            If the probe has no calibration, and `uncalibrated` is false.
        ProbeAwayError
            If a new run is needed and the probe is out of range.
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
        """Start a capture of calibration samples. Its file is saved after every pose.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        plan : pandas.DataFrame
            The poses to take, from a function in `calibration.poses`.
        **settings
            The fields of `suntech.workspace.CaptureSettings`, such as `count`.

        Returns
        -------
        Capture
            The capture. Use its `take` for a pose set by hand, or its `run` on a motorised rig.

        Raises
        ------
        DataError
            If the plan or a setting is not valid.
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
        """Start a verification, which tests the probe's current calibration on new samples.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        plan : pandas.DataFrame, optional
            The poses to take. By default, `poses.verification_for` makes them from the plan of the
            probe's last capture in this workspace, or else from the spiral plan.
        limits : Tolerances, optional
            The largest errors that pass. The default is `Tolerances()`.
        field : float, optional
            The strength of the field at the rig, in µT. The default is the field that is recorded
            in the calibration, if any.
        field_dip : float, optional
            The dip of the field, in degrees below horizontal. By default, the measured field dips
            are compared with their own mean.
        north_offset : float or None, default 0.0
            The magnetic azimuth of the rig's zero, in degrees. None means 0.
        **settings
            The fields of `suntech.workspace.CaptureSettings`, such as `count`.

        Returns
        -------
        VerificationRun
            The verification, with no poses taken yet.

        Raises
        ------
        NotCalibratedError
            If the probe has no calibration.
        ProbeError
            If the probe has a `problem`, such as a calibration that has not been written to it.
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
        """Start a station check, which tests the rig and the magnetic field around it.

        The probe is mounted in three ways. It does not have to be calibrated.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        **settings
            The fields of `suntech.workspace.CaptureSettings`, such as `count`.

        Returns
        -------
        StationRun
            The station check, with no poses taken yet.
        """
        return new_station_run(self._folder, self._session(probe).probe, settings)

    def station_check(self, kind: str | None = None) -> station_checks.StationRecord | None:
        """Find the latest station check that passed or failed, by its recorded date.

        The check may have been made in a job or outside one, with any probe. Incomplete checks are
        skipped. Certificates refer to this check until it has `expired`.

        Parameters
        ----------
        kind : str, optional
            The `Probe.kind` of the probe to be calibrated. A check made with a CoreCam tests only
            the chuck, so it counts as complete only if `kind` is `CoreCam`.

        Returns
        -------
        StationRecord or None
            The check, or None if no check has passed or failed.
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
            The `Probe.kind` of the probe to be calibrated. See `station_check`.

        Returns
        -------
        StationRecord or None
            The incomplete check, or None. To finish the check, give its `path` to `resume_capture`.
        """
        return station_checks.incomplete(self._folder, kind)

    def cancel_station_check(self) -> None:
        """Cancel the `incomplete_station_check`. Its file is kept. No probe is needed.

        Raises
        ------
        DataError
            If there is no incomplete check. A check that passed or failed cannot be cancelled.
        """
        station_checks.cancel(self._folder, self.probes)

    def resume_capture(self, probe: Probe | str, path: AnyPath | None = None) -> Capture:
        """Continue a capture, a verification or a station check from its Capture file.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name.
        path : str or path, optional
            The Capture file. A file from outside the workspace is copied into it. The default is
            the capture that was last worked on with this probe.

        Returns
        -------
        Capture
            The capture. For a verification it is a `VerificationRun`, and for a station check it is
            a `StationRun`.

        Raises
        ------
        FileError
            If the file cannot be read.
        ProbeError
            If the file belongs to another probe.
        """
        probe = self._session(probe).probe
        file = capture_files.find(self._folder, probe, path)
        kind = StationRun if capture_files.is_station_check(file.state) else Capture
        return (VerificationRun if file.state.trial else kind)(probe, file)

    def calibration_settings(self) -> JobSettings:
        """Return the settings with which the next calibration job starts.

        Returns
        -------
        JobSettings
            The settings of the last job. Before the first job, these are the defaults, with the
            operator and company from the `preferences`.
        """
        if (last := job_files.latest(self._folder)) is not None:
            return last[1].settings
        first = JobSettings(operator=self.preferences.operator, company=self.preferences.company)
        if self.simulation is None:
            return first
        hole = self.simulation.hole
        return replace(first, field=hole.field, field_dip=hole.field_dip)

    def start_calibration(self, probe: Probe | str, **settings: Any) -> CalibrationJob:
        """Start a calibration job for a probe: capture, fit, compare, upload, verify and certify.

        Parameters
        ----------
        probe : Probe or str
            The probe, or its address or name. It is connected if necessary.
        **settings
            The fields of `suntech.workspace.JobSettings`, such as `plan` and `field`. Settings that
            are not given are carried over from the last job.

        Returns
        -------
        CalibrationJob
            The new job, which is saved after every step.

        Raises
        ------
        DataError
            If a setting is not valid.
        ProbeAwayError
            If the probe is out of range.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("factory", demo=True)
        >>> simulated = ws.simulation.uncalibrated
        >>> job = ws.start_calibration(simulated.address, plan="fourteen", count=2)
        >>> rig = st.simulator.SimulatedRig(simulated)
        >>> samples = job.start_capture().run(rig.move_to, progress=False)
        >>> fit = job.fit()
        """
        chosen = with_settings(self.calibration_settings(), settings)
        with doubts_to(lambda _: None):  # hide the warning that the probe is not calibrated
            probe = self.connect(probe)
        path, state = job_files.create(self._folder, probe, chosen)
        self._jobs[path] = CalibrationJob(self._folder, probe, path, state)
        return self._jobs[path]

    def calibration_job(self, probe: Probe | str | None = None) -> CalibrationJob | None:
        """Return the calibration job that was last worked on, even after a restart.

        The job's probe starts to connect in the background.

        Parameters
        ----------
        probe : Probe or str, optional
            A probe, or its address or name. If given, only the jobs of that probe are searched.

        Returns
        -------
        CalibrationJob or None
            The job, or None if there is no job.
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
        """List the calibration files and certificates in the workspace.

        Simulated files are listed only in a demo.

        Returns
        -------
        pandas.DataFrame
            One row for each file, grouped by probe, with the current files first.

            - `probe`, `serial`, `kind`, `time` (UTC, with its zone) and `file`.
            - `current`: true for the calibration that the probe was last seen to hold, and for the
              certificate that agrees with that calibration's `latest_verdict`.
            - `superseded`: true for the other files. If the probe was never seen in this workspace,
              it is true only for its older files.
            - `verdict`: the verdict on a certificate.
            - `odd`, `odd_reason`, `days` and `<angle>_drift` (degrees): for a calibration, as in
              `batch_table`. The columns `acc_...` and `mag_...` are also as in that table.
        """
        return register.calibration_records(self._folder)

    def probe_register(self) -> pd.DataFrame:
        """List every probe that this workspace knows, with the status of its calibration.

        Returns
        -------
        pandas.DataFrame
            One row for each probe, about the calibration that the probe was last seen to hold.
            Times are in UTC with no zone, so that `to_excel` accepts the table.

            - `probe`, `serial`: the probe's ID, and the serial number that it last reported.
            - `calibrated`, `due`, `overdue`: when the probe was calibrated, when it is due again,
              and whether that date has passed. The preference `recalibration_days` sets the
              interval.
            - `verdict`, `verified`: the result (`PASS` or `FAIL`) and time of the latest
              verification. The verdict can also be `rejected`, `unfinished`, or `not verified` for
              a probe that was used in this workspace but not calibrated here. A `PASS` becomes `not
              known` if a file of the probe's history cannot be read.
            - `worst_check`, `share_of_limit`: the check that is nearest its limit, and its value
              divided by the limit. A share above 1 is over the limit.
            - `started`, `first_verdict`: when the calibration work began, and its first verdict.
            - `note`, `certificate`: any remarks, and the file of the current certificate.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("factory", demo=True)
        >>> probe = ws.connect(ws.simulation.borecam.address)
        >>> ws.probe_register()["verdict"].tolist()
        ['not verified']
        """
        return register.probe_register(self._folder, self.preferences.recalibration_days)

    def probe_yield(self, period: str = "month") -> pd.DataFrame:
        """Count how many probes passed calibration in each period.

        A probe counts in the period in which its calibration work began. Probes that were used in
        this workspace but not calibrated here are left out.

        Parameters
        ----------
        period : {"day", "week", "month", "quarter", "year"}, default "month"
            The period that counts as one batch.

        Returns
        -------
        pandas.DataFrame
            One row for each `batch`, and a last row for `all`. The columns are the numbers of
            `probes`, `passed`, `failed`, `rejected`, `unfinished` and `passed_first_time`, and the
            `yield`, which is `passed` divided by `probes`.

        Raises
        ------
        DataError
            If `period` is not one of these choices.
        """
        choice(period, "The period", ["day", "week", "month", "quarter", "year"])
        return register.probe_yield(self.probe_register(), period)

    def probe_drift(self, room: float = records.ROOM) -> pd.DataFrame:
        """Find how far each probe's angles changed from one calibration to the next.

        Fits that were only tried, uploads that were undone, and calibrations that never passed are
        left out.

        Parameters
        ----------
        room : float, optional
            The change that the rig and its room may cause between two calibrations, in degrees rms.
            The default is the limit for one fault in a station check.

        Returns
        -------
        pandas.DataFrame
            One row for each recalibration and `angle`.

            - `probe`, `serial`: the probe's ID and serial number.
            - `since`, `time`, `days`: the times of the two calibrations (UTC, with no zone), and
              the days between them.
            - `change`: in degrees rms over all orientations.
            - `per_year`: the rate of change, if the calibrations are at least 30 days apart.
            - `threshold`: the value of the argument `room`, plus twice the uncertainty of the fits.
            - `result`: `significant`, `not significant`, or `not known` with a `reason`.

        Raises
        ------
        DataError
            If `room` is not between 0 and 10.
        """
        room = checked(room, "The allowance for the room", 0, 10, "degrees")
        table = records.drift_table(records.read_records(self._folder), room)
        return table.drop(columns="calibration")

    def reject_probe(self, probe: Probe | str, reason: str) -> None:
        """Mark a probe as rejected, until `reinstate_probe`. It does not have to be connected.

        Parameters
        ----------
        probe : Probe or str
            A probe, or its serial number, ID or address.
        reason : str
            The reason, which is shown in the register and in a warning when a survey starts.

        Raises
        ------
        DataError
            If the reason is blank, or `probe` does not match exactly one probe in the register.
        """
        register.mark(self._folder, _registered(probe), history.REJECTED, reason)

    def reinstate_probe(self, probe: Probe | str) -> None:
        """Cancel a probe's rejection, for example after a repair. Its history keeps both events.

        Parameters
        ----------
        probe : Probe or str
            A probe, or its serial number, ID or address.

        Raises
        ------
        DataError
            If that probe is not rejected.
        """
        register.mark(self._folder, _registered(probe), history.REINSTATED)

    def station_history(self) -> pd.DataFrame:
        """List the results of the station checks, and the rig's angles, over time.

        Returns
        -------
        pandas.DataFrame
            A row for each station check, and each saved calibration whose fit measured the rig,
            oldest first. Values that were not measured are NaN.

            - `time` (UTC), `source` (`station check` or `fit`), `probe`, `serial`, `note`, `file`.
            - A check's `verdict`, and the errors due to the `chuck`, `steel`, `gradient` and
              `steadiness`, in degrees rms, with their `check_limit`.
            - `base_north`, `base_east`, `pitch_axis_lean`, `pitch_zero` and `roll_axis_skew`, in
              degrees, each with its `_std`. A fit gives a warning if one of these angles is greater
              than `angle_limit`.
        """
        return trends.station_history(self._folder)

    def roll_checks(self, probe: Probe | str | None = None) -> pd.DataFrame:
        """List the saved results of roll checks. No probe is needed.

        Parameters
        ----------
        probe : Probe or str, optional
            A probe, or its serial number, ID or address. The default is all probes.

        Returns
        -------
        pandas.DataFrame
            A row for each check, oldest first: `time` (UTC), `probe`, `serial`, `verdict`, `stops`,
            `note`, the `dip` and `azimuth` that were read, `stand_dip`, `stand_azimuth`, and each
            figure that `RollLimits` names. The limit of a figure is in a column whose name ends in
            `_limit`. The stand's errors are the reading minus the stand's angle.
        """
        return trends.roll_checks(self._folder, None if probe is None else _registered(probe))

    def files(self, file_type: str | None = None) -> pd.DataFrame:
        """List the workspace's files, newest first.

        Parameters
        ----------
        file_type : str, optional
            List only the files whose name begins with this type, such as `SurveyReport`.
            `FILE_TYPES` has all the types.

        Returns
        -------
        pandas.DataFrame
            One row for each file: `name`, `type`, `size` (bytes), `modified` (local time) and
            `path`.

        Raises
        ------
        FileError
            If there is no such file type.
        """
        return self._folder.files(file_type)

    def new_path(self, file_type: str, suffix: str, *labels: str) -> Path:
        """Create an empty file with an unused name in the workspace.

        The name is `<Type>-<labels>-<date>-<time><suffix>`. In a demo, it also has `SIMULATED`.

        Parameters
        ----------
        file_type : str
            The start of the name, such as `Calibration`.
        suffix : str
            The end of the name, such as `.xml`.
        *labels : str
            More words for the name, such as a hole or a probe.

        Returns
        -------
        Path
            The new, empty file.

        Raises
        ------
        SaveError
            If the file cannot be created.
        """
        return self._folder.new_path(file_type, suffix, *labels, claim=True)

    def delete_file(self, name: AnyPath) -> None:
        """Permanently delete one of the workspace's files, with its spare copies.

        Parameters
        ----------
        name : str or path
            A `name` or `path` from `files`.

        Raises
        ------
        SurveyError
            If the file is the SurveyState of a run that is in progress.
        FileError
            If the file is not one of the workspace's files, or cannot be deleted.
        """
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
        """Make an email with one of the workspace's files attached. Nothing is sent.

        Parameters
        ----------
        name : str or path
            A `name` or `path` from `files`.
        to : str, optional
            The recipient's address. The default is the preference `email_to`.

        Returns
        -------
        bytes
            The content of an `.eml` file, which a mail program can open and send.

        Raises
        ------
        FileError
            If the file is not one of the workspace's files.
        """
        recipient = self.preferences.email_to if to is None else to
        path = self._folder.own_file(name)
        if (state := state_beside(path)) is not None:
            with contextlib.suppress(FileError):
                self.open_survey(state)  # this rewrites the report if it is out of date
        return email_bytes(path, to=recipient, name=present_name(path))

    def save_support_file(self, path: AnyPath | None = None) -> SupportFile:
        """Make a zip file to send to the makers of suntech when something goes wrong.

        The file contains the latest Bluetooth traffic, suntech's log, and the versions of the
        software. Nothing is sent.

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
        """Return a probe's address. If it is given by an unknown name, scan for that name."""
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
