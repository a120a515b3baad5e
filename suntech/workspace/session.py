"""One probe in a workspace: its lock, its connection and its current survey."""

import contextlib
import threading
from collections.abc import Callable

from suntech.errors import (
    BluetoothError,
    ConfirmationError,
    FileError,
    NotAProbeError,
    NotCalibratedError,
    ProbeAwayError,
    ProbeError,
    Remedy,
    SurveyError,
    doubts_to,
    warn,
)
from suntech.probe.connection import Connection
from suntech.probe.evidence import BIG_ENDIAN, LITTLE_ENDIAN
from suntech.probe.link import Link
from suntech.probe.probe import NOT_CALIBRATED
from suntech.probe.probe import Probe as Probe
from suntech.probe.radio import Radio
from suntech.probe.shots import read_count
from suntech.probe.signal import Signal
from suntech.probe.status import ConnectionState as ConnectionState
from suntech.probe.status import DataStatus as DataStatus
from suntech.probe.status import ProbeInfo as ProbeInfo
from suntech.probe.sync import Synced
from suntech.protocol.characteristics import Mode
from suntech.survey.events import Event
from suntech.survey.reasons import Reason
from suntech.survey.run import Phase, Run
from suntech.survey.shots import log
from suntech.survey.timing import START_DELAY
from suntech.workspace.calibrating import history
from suntech.workspace.calibration_store import CalibrationStore
from suntech.workspace.folder import Folder
from suntech.workspace.ownership import claim_probe
from suntech.workspace.revisions import open_or_tell
from suntech.workspace.settings.configuration import ConfigurationFile
from suntech.workspace.settings.known_probes import after_contact
from suntech.workspace.surveying.finding import ProbeRuns, SurveyFile
from suntech.workspace.surveying.run_driver import RunDriver, start_log
from suntech.workspace.surveying.store import SURVEYS, SurveyStore
from suntech.workspace.surveying.survey import Survey

_START = "start a survey"
_START_ATTEMPTS = 3
_LOST_AT_START = (
    "The connection was lost each time that the probe was told to start. If the probe is close "
    "by, its firmware may be the cause. To test the probe, run `suntech check-probe "
    "--test-survey`."
)
_FRAMES_FOR_ORDER = 5
# For this many seconds after a failed start, a running log is assumed to be ours.
_RETRY_SPAN = 60.0

# A function that takes the new run, and returns the unsaved survey that contains it.
Plan = Callable[[Run], SurveyFile]


class ProbeSession:
    """The connection to one probe, together with the probe's current survey.

    The session locks the probe. No other kernel can use the probe until `close` is called.
    """

    def __init__(
        self,
        address: str,
        radio: Radio,
        folder: Folder,
        configuration: ConfigurationFile,
        events: Signal[Event],
    ) -> None:
        self._folder, self._configuration, self._events = folder, configuration, events
        self._claim = claim_probe(folder, address)
        self.connection = Connection(radio, CalibrationStore(folder), address, owner=self)
        self.probe = Probe(self.connection)
        self.store: SurveyStore | None = None
        self._survey: Survey | None = None
        self._driver: RunDriver | None = None
        self.serial = 0
        self._in_history: tuple[object, object] = None, None
        self._switching = threading.RLock()
        # The time of a start command that the probe has not yet confirmed.
        self._told_to_start: float | None = None
        self.connection.changed.connect(lambda _: self._remember())
        try:
            events.emit(Event("claimed", address))
            self._open_latest()
        except BaseException:
            self._claim.close()
            raise

    @property
    def survey(self) -> Survey | None:
        """The probe's latest survey, or None if there is none or it was reset."""
        return None if self.store is None or self.store.state.cancelled else self._survey

    @property
    def busy(self) -> bool:
        """Whether the probe has a run in progress."""
        return (store := self.store) is not None and store.state.under_way

    @property
    def own_address(self) -> str | None:
        """The address that the probe reports, or None if it has never been connected."""
        info, device = self.connection.info, self.connection.device
        return info.address if info else self._configuration.value.known(device).own_address

    def current_survey(self) -> Survey | None:
        """Return `survey`, after checking whether another computer has started a new run."""
        if (store := self.store) is not None:
            store.refresh()
        with self._switching:
            if (store := self.store) is not None and store.retired:
                self.release(store.retired)
                self._open_latest()
            return self.survey

    def open_survey(self, file: SurveyFile) -> Survey:
        """Make the survey in this file the probe's current survey."""
        with self._switching:
            self.release(
                "This survey has been replaced. Get the current one from Workspace.survey."
            )
            self._events.emit(Event("opened", self.connection.device, file.record))
            store = SurveyStore(file, self._configuration, live=True)
            self._driver = RunDriver(self.connection, store)
            self._survey = Survey(self.connection, store, self._driver, self._events)
            self.store, self.serial = store, max(self.serial, file.record.run.serial)
            return self._survey

    def release(self, why: str) -> None:
        """Close the current survey, after a last try to save any unsaved changes."""
        if (store := self.store) is not None:
            with store.lock:
                if store.unsaved:
                    with contextlib.suppress(SurveyError):
                        store.save()
                store.retired = store.retired or why
        self.store = self._survey = self._driver = None

    def check_free(self) -> None:
        """Raise `SurveyError` if a new run would lose measurements of the current survey."""
        if (survey := self.current_survey()) is None or self.store is None:
            return
        if survey.unfetched:
            raise SurveyError(
                f"Measurements of hole {survey.hole!r} are still in the probe ({survey.unfetched} "
                "not fetched), and a new survey would erase them. Withdraw that survey first, or "
                "reset it."
            )
        if self.store.state.measurements and self.store.state_unsaved():
            raise SurveyError(
                f"The last survey is not saved, and a new one would erase it. {survey.problem}"
            )

    def check_folder_free(self) -> None:
        """Raise `SurveyError` if a new run would lose measurements of any run in the folder.

        This calls `check_free`. It also checks survey files that were copied into the folder after
        the workspace was opened. If a copied run has measurements that are still in the probe, its
        survey becomes the probe's current survey, so that the user can finish the run.
        """
        self.check_free()
        runs = ProbeRuns(self._folder, self.own_address, self.connection.device)
        self.serial = max(self.serial, runs.serial)
        for file in runs.unfinished():
            ours = self.store is not None and file.path == self.store.state_path
            if file.record.unfetched and not ours:
                self.open_survey(file)
                self.connection.changed.emit(self.connection.state)
                break
        self.check_free()

    def warn_unsaved(self) -> None:
        """Give a warning for each file of the current survey that could not be saved."""
        if self.store is not None:
            self.store.warn_unsaved()

    async def first_contact(self, timeout: float) -> None:
        """Wait for the probe to connect, and raise an error if it does not connect.

        If the probe has a run in progress, no error is raised, because the probe may be down the
        hole.
        """
        connection = self.connection

        def settled() -> bool:
            hopeless = isinstance(connection.failure, BluetoothError | NotAProbeError)
            return connection.connected or hopeless or (self.busy and connection.misses > 0)

        await connection.until(settled, timeout)
        # If the probe has answered, wait for as long as its calibration takes to sync.
        await connection.until(lambda: connection.connected or not connection.answering, None)
        if not connection.connected and not self.busy:
            raise connection.absence()

    def identify(self) -> str | None:
        """Return the probe's kind.

        This may take live readings, which also show the byte order that the probe uses.
        """

        async def ready() -> None:
            async with self.connection.exclusive():
                pass

        self.check_free()
        self.probe._refuse_if_held(_START)
        self.connection.radio.loop.run(ready())
        connection = self.connection
        with contextlib.suppress(ProbeError), doubts_to(lambda _: None):
            for count in (1, _FRAMES_FOR_ORDER):
                if not (connection.evidence.order_is_known or connection.surveying):
                    self.probe.record(count, timeout=2 * connection.radio.timeouts.reply)
        if connection.evidence.little_endian:
            raise ProbeError(LITTLE_ENDIAN)
        if connection.stream.wrong_gravity:
            warn(connection.stream.wrong_gravity)
        return self.probe.kind

    async def begin_run(self, plan: Plan, confirm: bool, uncalibrated: bool) -> Survey:
        """Start the probe logging, and open the survey that contains the new run."""
        self.check_free()
        attempts_left, lost_at_start = _START_ATTEMPTS, 0
        while True:
            attempts_left -= 1
            async with self.connection.exclusive() as link:
                told_before = self._told_to_start
                try:
                    return await self._begin(link, plan, confirm, uncalibrated)
                except ProbeAwayError as error:
                    lost_at_start += self._told_to_start is not told_before
                    if not attempts_left:
                        why = _LOST_AT_START if lost_at_start == _START_ATTEMPTS else error
                        logging = " The probe may still be logging." * bool(lost_at_start)
                        raise ProbeAwayError(
                            f"{why} The survey has not started.{logging}"
                        ) from error

    def close(self, why: str) -> None:
        """Disconnect the probe. A survey in progress is not stopped, and can be continued later."""
        try:
            if (procedure := self.probe.procedure) is not None:
                procedure._close()
            with contextlib.suppress(FileError):
                self._remember()  # a reading may have shown its kind since it connected
            self.connection.radio.loop.run(self.connection.stop())
            self.connection.retired = why
            if (store := self.store) is not None:
                self.release(why)
                for message in store.unsaved.values():
                    self._folder.notify(message)
        finally:
            self._claim.close()

    async def _begin(self, link: Link, plan: Plan, confirm: bool, uncalibrated: bool) -> Survey:
        self.probe._refuse_if_held(_START)
        await self.work(link)  # a survey that was reset gets its last chance to fetch
        await self.connection.finish_sync(link)
        self.check_folder_free()
        if not (self.probe.calibrated or uncalibrated):
            why = self.connection.synced.problem or NOT_CALIBRATED
            remedy = Remedy("uncalibrated", True)
            raise NotCalibratedError(why, " To survey now and recompute later, ", remedy, ".")
        last = self.store
        unfinished = last if last and last.state.run.phase is not Phase.DONE else None
        ours = unfinished is not None and not unfinished.state.run.trouble
        recording = await self.connection.read_mode(link) == Mode.SURVEY
        if recording and not (ours or confirm or await self._is_our_false_start(link)):
            raise ConfirmationError(
                "The probe is logging a survey that this workspace does not have. Starting a new "
                "survey erases that log."
            )
        if unfinished is not None:
            unfinished.update(lambda state: log.give_up(state, Reason.ERASED))
        self._told_to_start = self.connection.radio.clock.steady()
        run = await start_log(self.connection, link, self.serial + 1)
        survey = self.open_survey(plan(run))
        assert self.store is not None and self._driver is not None
        self.store.save()
        self._told_to_start = None
        self.connection.changed.emit(self.connection.state)
        # The run has started, even if the connection is lost now.
        with contextlib.suppress(ProbeAwayError):
            await self._driver.find_first_shot(link)
            if await self._count_rises_by_256(link, run.shot_interval):
                await self.connection.go_idle(link)
                self.store.update(lambda state: log.give_up(state, Reason.NOT_FETCHED))
                why = BIG_ENDIAN.format("its record count rises by 256 for each shot")
                raise ProbeError(f"The survey was stopped, since no shot could be fetched. {why}")
        return survey

    async def _count_rises_by_256(self, link: Link, interval: float) -> bool:
        if self.store is None or self.store.state.run.counted:
            return False
        if not (first := await read_count(link)) or first % 256:
            return False
        await self.connection.radio.clock.wait(1.1 * interval)
        return (await read_count(link) or 0) - first in (256, 512)

    async def _is_our_false_start(self, link: Link) -> bool:
        """Return True if the probe is logging because of our last command to start logging.

        The connection was lost before the probe confirmed that command, but the probe may have
        received the command.
        """
        if self._told_to_start is None or (info := self.connection.info) is None:
            return False
        logged = (await read_count(link) or 0) * info.shot_interval
        since = self.connection.radio.clock.steady() - self._told_to_start
        return since <= _RETRY_SPAN or abs(logged - since) <= 2 * info.shot_interval + START_DELAY

    async def work(self, link: Link) -> None:
        """Do the next step of the current survey. This is called while the probe is connected."""
        self.current_survey()
        info, store = self.connection.info, self.store
        if info is not None and store is not None and store.state.run.probe != info.address:
            # If the system hides addresses, this is the first chance to check that a copied run
            # belongs to this probe.
            why = (
                f"{store.state_path.name} is a run in probe {store.state.run.probe}, but the "
                f"connected probe is {info.address}. Resume the run with the probe that started "
                "it."
            )
            self.release(why)
            self._folder.notify(why)
            self.connection.changed.emit(self.connection.state)
        if self._driver is not None:
            await self._driver.advance(link)

    def _open_latest(self) -> None:
        runs = ProbeRuns(self._folder, self.own_address, self.connection.device)
        self.serial = max(self.serial, runs.serial)
        if (file := runs.current()) is not None:
            self.open_survey(file)
        if (store := self.store) is not None:
            if store.state.report_behind:
                store.save()
            else:
                store.catch_up()
        for path in runs.reports_behind():
            if (store is None or path != store.state_path) and (
                old := open_or_tell(self._folder, SURVEYS, path)
            ):
                SurveyStore(old, self._configuration, live=False).save()
        if not self.connection.info:
            own = runs.runs[0].probe if runs.runs else self.own_address
            self.connection.synced = Synced(
                self.connection.copies.load(own or self.connection.device)
            )

    def _remember(self) -> None:
        if (info := self.connection.info) is not None and self.connection.connected:
            device, kind = self.connection.device, self.connection.kind
            self._configuration.update(lambda stored: after_contact(stored, device, info, kind))
            synced, (last, last_info) = self.connection.synced, self._in_history
            if synced is not last or info is not last_info:
                self._in_history = synced, info
                history.record_held(self._folder, info, synced)
