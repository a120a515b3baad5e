"""Keeping one probe connected, and doing its background work while it is connected."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

from suntech.errors import NotAProbeError, ProbeAwayError, ProbeError, SuntechError
from suntech.probe.evidence import SEND_TRACE, FrameEvidence, swapped
from suntech.probe.failures import being_cancelled
from suntech.probe.identity import read_info
from suntech.probe.link import Link
from suntech.probe.modes import expect_mode, may_be_logging, wrong_mode
from suntech.probe.radio import Radio
from suntech.probe.shots import ShotRequests
from suntech.probe.signal import Signal
from suntech.probe.status import ConnectionState, ProbeInfo
from suntech.probe.stream import LiveStream
from suntech.probe.sync import BackupsOnly, CalibrationCopies, Synced, sync
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.frames import NO_SUCH_RECORD, has_magnetometer, record_number

log = logging.getLogger(__name__)

_LINK_ATTEMPTS = 3


class Owner(Protocol):
    """The object that runs surveys on the probe."""

    @property
    def busy(self) -> bool: ...

    async def work(self, link: Link) -> None: ...


class Connection:
    """The Bluetooth connection to one probe.

    The methods run in the event loop of the Bluetooth thread. The class `Probe` calls these methods
    from other threads, and waits for the result.

    Other programs can share the computer's Bluetooth connection, and can change the probe's mode.
    The attribute `mode` is the last mode that was read, so it can be out of date. This class
    therefore reads the mode again before any write. Only the method `go_idle` ends a survey.
    """

    def __init__(
        self, radio: Radio, copies: CalibrationCopies, device: str, owner: Owner | None = None
    ) -> None:
        self.radio, self.copies, self.device, self._owner = radio, copies, device, owner
        self.state = ConnectionState.DISCONNECTED
        self.changed: Signal[ConnectionState] = Signal()
        self.failure: SuntechError | None = None  # why the last attempt to connect failed
        self.misses = 0  # attempts that have failed
        self.losses = 0  # connections that were made and then lost
        self.info: ProbeInfo | None = None
        self.kind: str | None = None
        self.mode: int = Mode.IDLE  # an unknown mode is treated as survey mode
        self.reported_mode: int = Mode.IDLE
        self._mode_read = 0.0  # when the mode was last read, in real seconds
        self.synced = Synced(None)
        self.stream = LiveStream(radio.clock)
        self.work_problem = ""
        self.retired = ""  # if set, the reason why this connection must not be started again
        self.evidence = FrameEvidence(partial(radio.trace, "refused", device))
        self._all_copies = copies
        self._requests = ShotRequests(radio.timeouts, self.evidence)
        self._order_checked = False  # whether the byte order of shot requests has been checked
        self._link: Link | None = None
        self._streamed_on: Link | None = None
        self._task: asyncio.Task[None] | None = None
        self._asking: asyncio.Task[bool] | None = None
        self._busy = asyncio.Lock()
        self._wake = asyncio.Event()

    @property
    def connected(self) -> bool:
        """Whether the probe is in range and ready."""
        link = self._link
        return link is not None and not link.lost.is_set()

    @property
    def answering(self) -> bool:
        """True if the scan has found the probe, but connecting has not yet finished."""
        idle = (ConnectionState.WAITING, ConnectionState.DISCONNECTED, ConnectionState.CONNECTED)
        return self.state not in idle

    @property
    def has_streamed(self) -> bool:
        """True if the probe has left live mode at least once since it last connected.

        In that case, a delayed live reading can still arrive.
        """
        return self._streamed_on is not None and self._streamed_on is self._link

    @property
    def reserved(self) -> bool:
        """Whether a survey of this workspace is using the probe."""
        return self._owner is not None and self._owner.busy

    @property
    def surveying(self) -> bool:
        """Whether any survey is using the probe, including one from another handheld."""
        return self.mode == Mode.SURVEY or self.reserved

    async def start(self, pause: float = 0.0) -> None:
        """Connect to the probe, and reconnect after each lost link until `stop` is called."""
        if self.retired:
            raise ProbeAwayError(self.retired)
        if self._task is None or self._task.done():
            self.failure, self.misses = None, 0
            self._show(ConnectionState.WAITING)
            self._task = asyncio.create_task(self._stay_connected(pause))

    async def stop(self) -> None:
        """Disconnect from the probe.

        If the probe is logging a survey, it continues. If it is sending live readings, it stops.
        """
        if self.stream.on and (link := self._link) is not None and not self._busy.locked():
            async with self._busy:
                with contextlib.suppress(SuntechError):
                    if await self.read_mode(link) >= Mode.LIVE:
                        await link.write_number(Characteristic.MODE, Mode.IDLE)
        task, self._task = self._task, None
        if task is None:
            return
        task.cancel()
        await asyncio.wait([task])
        self._show(ConnectionState.DISCONNECTED)

    def wake(self) -> None:
        """Tell the connection's background task to do its pending work now.

        Any thread can call this method.
        """
        self.radio.loop.soon(self._wake.set)

    async def until(self, done: Callable[[], bool], timeout: float | None) -> bool:
        """Wait until the function `done` returns True, or until `timeout` real seconds pass.

        Return the last result of `done`.
        """
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not done():
                    await asyncio.sleep(self.radio.timeouts.check / 10)
        return done()

    @contextlib.asynccontextmanager
    async def exclusive(self) -> AsyncIterator[Link]:
        """Reserve the Bluetooth link for the caller during an `async with` block.

        Only one caller can have the link at a time. If an attempt to connect is in progress, this
        method waits for that attempt to end. It reads the probe's mode again before the block
        starts.
        """
        for attempts_left in reversed(range(_LINK_ATTEMPTS)):
            await self._await_attempt()
            async with self._busy:
                if (link := self._link) is None or not self.connected:
                    raise self.absence()
                try:
                    await self.read_mode(link)
                except ProbeAwayError:
                    if attempts_left:  # the job has not begun, so it can use the next link
                        continue
                    raise
                try:
                    yield link
                finally:
                    self._wake.set()
                return

    async def catch_up(self) -> None:
        """Do the pending survey work for this probe now, such as fetching shots.

        This method ignores errors, because the connection's background task reports them.
        """
        with contextlib.suppress(SuntechError):
            async with self.exclusive() as link:
                if self._owner is not None:
                    await self._owner.work(link)

    async def answers(self) -> bool:
        """Send a request to the probe, and return True if the probe answers.

        This test is needed because the operating system can be slow to report a lost connection.
        """

        async def ask() -> bool:
            with contextlib.suppress(SuntechError):
                async with self._busy:
                    if (link := self._link) is not None:
                        await self.read_mode(link)
                        return True
            return False

        if not self.connected:
            return False
        # A slow read is not cancelled, because cancelling it could disturb the Bluetooth backend.
        self._asking = asyncio.create_task(ask())
        await asyncio.wait([self._asking], timeout=self.radio.timeouts.reply)
        return self._asking.done() and self._asking.result()

    def absence(self) -> SuntechError:
        """Return an exception whose message says why the probe is not connected."""
        if self.retired:
            return ProbeAwayError(self.retired)
        if self.failure is not None and not isinstance(self.failure, ProbeAwayError):
            return type(self.failure)(str(self.failure))
        if self.state is ConnectionState.DISCONNECTED:
            return ProbeAwayError(f"Probe {self.device} is disconnected. Connect it again.")
        return ProbeAwayError(
            f"Probe {self.device} is not in range. Check that it is on, close by, and not "
            f"connected to another handheld. {self.failure or ''}".strip()
        )

    async def read_mode(self, link: Link) -> int:
        """Read the mode from the probe, which can change its mode by itself."""
        self.reported_mode, before = await link.read_number(Characteristic.MODE), self.mode
        mode = Mode.SURVEY if may_be_logging(self.reported_mode) else self.reported_mode
        self.mode, self._mode_read = mode, time.monotonic()
        if mode == Mode.SURVEY and self.stream.on:
            self.stream.stopped()
            self._streamed_on = link
        if mode != before:
            self.changed.emit(self.state)
        return mode

    async def end_stream(self, link: Link) -> None:
        """Turn off the probe's live mode, unless the probe is logging a survey."""
        if await self.read_mode(link) != Mode.SURVEY:
            await self.go_idle(link)

    async def go_idle(self, link: Link) -> None:
        """Put the probe in idle mode, and check that it obeyed. This ends any survey."""
        was_live = self.stream.on or self.mode >= Mode.LIVE
        self.stream.stopped()
        await link.write_number(Characteristic.MODE, Mode.IDLE)
        await self.expect_mode(link, Mode.IDLE)
        if was_live:
            self._streamed_on = link
            await asyncio.sleep(self.radio.timeouts.settle)

    async def expect_mode(self, link: Link, mode: Mode) -> None:
        """Check that the probe reports the mode that was just written to it."""

        async def read() -> int:
            await self.read_mode(link)
            return self.reported_mode

        await expect_mode(read, mode, self.radio.timeouts)

    async def why_no_frames(self, refused_before: int) -> str:
        """Return a message that says why no live readings have arrived.

        Call this before you remove the last callback for live readings. Removing that callback
        turns live mode off.
        """
        if self.evidence.refused > refused_before:
            return self.evidence.why_refused
        async with self.exclusive() as link:
            if self.work_problem or self.mode < Mode.LIVE:
                return self.work_problem or wrong_mode(Mode.LIVE, self.reported_mode)
            advice = link.subscription_problem or SEND_TRACE
        return f"The probe is in live mode, but sent no live data. {advice}"

    async def fetch(self, link: Link, shot: int, confirm: bool = True) -> bytes | None:
        """Fetch one logged frame, or return None if the probe has no such shot.

        Raises `ProbeError` if the probe is logging a survey.
        """
        if self.stream.on or self.mode != Mode.IDLE:
            await self.end_stream(link)
        self._refuse_fetch_in_survey()
        try:
            frame = await self._requests.fetch(link, shot, confirm)
            if frame is None and not self._order_checked:
                await self._requests.check_byte_order(link)
        except ProbeError as error:
            if not isinstance(error, ProbeAwayError):
                await self.read_mode(link)  # a survey would explain the silence
                self._refuse_fetch_in_survey()
            raise
        self._order_checked |= frame is None or shot != swapped(shot)
        if frame is not None and self.stream.has_seen(frame):
            self.stream.forget()  # this fetch took several waits, so all live frames have arrived
        # If a survey began during the fetch, the frame may be from that survey's new log.
        if confirm or self._mode_is_old():
            await self.read_mode(link)
            self._refuse_fetch_in_survey()
        return frame

    async def finish_sync(self, link: Link) -> None:
        """Finish a calibration write that was interrupted, or that was delayed by a survey."""
        if self.synced.deferred and not self.surveying and self.info is not None:
            await self.read_mode(link)
            if not self.surveying:
                self.use(await self._sync(link, self.info.address, lambda _: None))

    def use(self, synced: Synced) -> None:
        """Start to use the calibration that was just read from, or written to, the probe."""
        self.synced = synced
        self.stream.recalibrated()
        self._show(ConnectionState.CONNECTED if self._link else self.state, always=True)

    async def _await_attempt(self) -> None:
        """Wait until the probe is connected, or until one more attempt to connect has failed."""
        misses = self.misses
        await self.until(
            lambda: (
                self.connected or self._task is None or self._task.done() or self.misses > misses
            ),
            None,
        )

    def _mode_is_old(self) -> bool:
        return time.monotonic() - self._mode_read > self.radio.timeouts.retry

    def _refuse_fetch_in_survey(self) -> None:
        if self.mode == Mode.SURVEY:
            raise ProbeError("The probe is logging a survey, so its log cannot be read.")

    async def _sync(
        self, link: Link, address: str, show: Callable[[ConnectionState], None]
    ) -> Synced:
        synced = await sync(link, self.copies, address, self.surveying, show, self.radio.notify)
        if synced.problem and await self.read_mode(link) == Mode.SURVEY:
            return replace(synced, deferred=True)  # a survey may have begun before the write
        return synced

    async def _stay_connected(self, pause: float) -> None:
        await asyncio.sleep(pause)
        looked_before = False
        while not being_cancelled():  # an error in the backend's clean-up can hide a cancellation
            link = Link(self.radio, self._on_frame)
            connected = False
            try:
                if connected := await self._connect(link):
                    await self._serve(link)
                self.failure = None
            except NotAProbeError as error:
                # A list of services may be incomplete, so two connections must give this error.
                self.failure, looked_before = error if looked_before else None, True
            except SuntechError as error:
                if str(error) != str(self.failure):  # log it once, not at every attempt
                    log.info("Probe %s: %s", self.device, error)
                self.failure = error
            except Exception as error:  # keep trying after any error: the probe may be in a hole
                log.exception("Unexpected failure of the link to %s", self.device)
                self.failure = ProbeError(f"The link to the probe failed: {error!r}.")
            finally:
                self._link = None
                self.stream.stopped()
                self._show(ConnectionState.WAITING)
                await link.close()
            if isinstance(self.failure, NotAProbeError):
                self._show(ConnectionState.DISCONNECTED)
                return
            self.misses += not connected
            self.losses += connected
            self.changed.emit(self.state)
            await asyncio.sleep(self.radio.timeouts.retry)

    async def _connect(self, link: Link) -> bool:
        if not await link.open(self.device, lambda: self._show(ConnectionState.CONNECTING)):
            return False
        self._show(ConnectionState.DISCOVERING)
        await link.discover(known=self.info is not None or self.reserved)
        self._show(ConnectionState.CONFIGURING)
        await self.read_mode(link)
        info, unsure = await read_info(link, self.device)
        if self.info is not None and info.address != self.info.address:
            raise ProbeError(f"Probe {info.address} answered in place of {self.info.address}.")
        self.info, self.copies = info, BackupsOnly(self._all_copies) if unsure else self._all_copies
        if unsure:
            self.radio.notify(
                f"{unsure} This workspace therefore keeps no copy of the probe's calibration, and "
                "writes to the probe only when you ask. This stops a calibration from reaching "
                "the wrong probe."
            )
        if self.mode >= Mode.LIVE:  # an earlier link was lost while the probe was streaming
            await self.end_stream(link)
        self.synced = await self._sync(link, info.address, self._show)
        self.kind = self.kind or _likely_kind(link, self.synced)
        self._link, self.failure = link, None
        self._show(ConnectionState.CONNECTED)
        return True

    async def _serve(self, link: Link) -> None:
        while not link.lost.is_set():
            self._wake.clear()
            problem = ""
            async with self._busy:
                try:
                    await self._tend(link)
                except ProbeAwayError:
                    raise
                except SuntechError as error:
                    problem = str(error)
            if problem != self.work_problem:
                log.info("Probe %s: %s", self.device, problem or "The problem has cleared.")
                self.work_problem = problem
                self.changed.emit(self.state)
            pause = self.radio.timeouts.retry if problem else self.radio.timeouts.check
            with contextlib.suppress(TimeoutError):
                await link.race(self._wake.wait(), pause)

    async def _tend(self, link: Link) -> None:
        assert self.info is not None
        if self._owner is not None:
            await self._owner.work(link)
        if self.mode == Mode.SURVEY and not self.reserved and self._mode_is_old():
            await self.read_mode(link)  # another program can end its survey while we stay connected
        await self.finish_sync(link)
        stream = self.stream
        if not stream.readings or self.surveying:
            if stream.on:
                await self.end_stream(link)
            return
        patience = max(3 * stream.interval(self.info.live_interval), self.radio.timeouts.reply)
        if not stream.on or stream.due or stream.silence() > patience:
            if await self.read_mode(link) == Mode.SURVEY:
                return
            stream.renewed()
            await link.write_number(Characteristic.MODE, Mode.LIVE)
            self.mode = Mode.LIVE

    def _on_frame(self, sent: bytes) -> None:
        refusing, frame = self.evidence.refusing, self.evidence.whole(sent)
        if refusing != self.evidence.refusing:
            self.changed.emit(self.state)
        if frame is None:  # a shot request will be repeated, and a live stream just continues
            return
        exists = record_number(frame) != NO_SUCH_RECORD
        if exists:
            self.kind = "BoreCam" if has_magnetometer(frame) else "CoreCam"
        if not self.stream.on:
            self._requests.offer(frame, self.stream.has_seen(frame))
        elif exists:
            self.evidence.take(frame)
            self.stream.take(frame, self.synced.calibration)
            if self.stream.due:
                self._wake.set()

    def _show(self, state: ConnectionState, always: bool = False) -> None:
        if always or state is not self.state:
            self.state = state
            self.radio.trace("state", self.device, state=str(state))
            self.changed.emit(state)


def _likely_kind(link: Link, synced: Synced) -> str | None:
    """Guess whether the probe is a BoreCam or a CoreCam. Return None if there is no clue.

    The guess is needed only until the first reading arrives, because a reading shows the kind.
    """
    bore, core = (
        c in link.characteristics for c in (Characteristic.BORE_SHOT, Characteristic.CORE_SHOT)
    )
    if bore != core:
        return "BoreCam" if bore else "CoreCam"
    return "BoreCam" if synced.calibration and synced.calibration.magnetometer else None
