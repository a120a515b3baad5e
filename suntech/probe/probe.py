"""A probe as a notebook sees it: blocking calls, and properties that never touch the radio."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.calibration.findings import upload_warnings
from suntech.columns import ACC
from suntech.errors import (
    ConfirmationError,
    DataError,
    Message,
    NotCalibratedError,
    ProbeAwayError,
    ProbeError,
    SuntechError,
    warn,
)
from suntech.files.atomic import AnyPath
from suntech.files.backup import read_backup
from suntech.files.calibration import read_calibration
from suntech.orientation.angles import circular_mean
from suntech.orientation.calibration import Calibration
from suntech.orientation.steadiness import spread
from suntech.probe import sync
from suntech.probe.connection import Connection
from suntech.probe.evidence import LITTLE_ENDIAN, SEND_TRACE
from suntech.probe.link import Link
from suntech.probe.modes import unknown_mode
from suntech.probe.signal import Signal
from suntech.probe.status import ConnectionState, DataStatus, ProbeInfo
from suntech.probe.storage import read_twice
from suntech.probe.stream import Reading
from suntech.protocol.characteristics import (
    LAST_MODE,
    Characteristic,
    Mode,
    decode_device_id,
    encode_device_id,
    same_probe,
)
from suntech.protocol.memory import encode_memory

log = logging.getLogger(__name__)

T = TypeVar("T")
NOT_CALIBRATED = Message(
    "The probe is not calibrated, so its angles are wrong. Load its calibration file.",
    code="not-calibrated",
)
ROLL_ZERO_READINGS = 6
_STILL = 0.25  # degrees that gravity may stray while a roll zero is taken


class Holder(Protocol):
    """A procedure that takes poses from a probe, such as a capture."""

    def stop(self) -> None:
        """End its work, and let go of the probe."""

    def _holds(self) -> bool: ...

    def _give_way(self, action: str, upload: bool) -> None: ...

    def _close(self) -> None: ...


class Probe:
    """A BoreCam or CoreCam, from `Workspace.connect`. It reconnects by itself when in range."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._procedure: Holder | None = None

    def __repr__(self) -> str:
        return f"<{'Simulated ' * self.simulated}{self.kind or 'probe'} {self.name}: {self.state}>"

    @property
    def address(self) -> str:
        """The address from the scan. On macOS it is a UUID; `info.address` is the probe's own."""
        return self._connection.device

    @property
    def info(self) -> ProbeInfo | None:
        """What the probe says of itself; None until it has been in range."""
        return self._connection.info

    @property
    def name(self) -> str:
        """The Device ID, or else the address."""
        return (self.info and self.info.device_id) or self.address

    @property
    def kind(self) -> str | None:
        """`BoreCam` or `CoreCam`; None until that is known."""
        return self._connection.kind

    @property
    def simulated(self) -> bool:
        """Whether this probe is the simulator's."""
        return self._connection.radio.backend.simulated

    @property
    def state(self) -> ConnectionState:
        """Where the connection sequence stands."""
        return self._connection.state

    @property
    def connected(self) -> bool:
        """Whether the probe is in range and ready."""
        return self._connection.connected

    @property
    def changed(self) -> Signal[ConnectionState]:
        """Fires when the state, mode, calibration or problem changes."""
        return self._connection.changed

    @property
    def recording(self) -> bool:
        """Whether it was logging a survey, ours or another handheld's, when last heard."""
        return self._connection.mode == Mode.SURVEY

    @property
    def procedure(self) -> Holder | None:
        """The capture, verification or check that holds the probe, or None. `stop` lets it go."""
        last = self._procedure
        return last if last is not None and last._holds() else None

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, or None."""
        return self._connection.synced.calibration

    @property
    def calibrated(self) -> bool:
        """Whether each sensor that the probe is known to have is calibrated."""
        own = self.calibration
        return bool(own and own.accelerometer and (own.magnetometer or self.kind != "BoreCam"))

    @property
    def problem(self) -> str:
        """What needs attention, in plain words, or an empty string. Being away is no problem."""
        connection = self._connection
        if not self.connected:
            failure = connection.failure
            return "" if failure is None or isinstance(failure, ProbeAwayError) else str(failure)
        if connection.evidence.little_endian:
            return LITTLE_ENDIAN
        if connection.reported_mode > LAST_MODE:
            return f"{unknown_mode(connection.reported_mode)} {SEND_TRACE}"
        if connection.evidence.refusing:
            return connection.evidence.why_refused
        of_readings = connection.stream.wrong_gravity if self.calibrated else NOT_CALIBRATED
        return connection.work_problem or connection.synced.problem or of_readings

    @property
    def live_interval(self) -> float:
        """Seconds between live readings, as they arrive. Until some have, at least 1."""
        return self._connection.stream.interval(self.info.live_interval if self.info else 0.0)

    @property
    def data_status(self) -> DataStatus:
        """Whether live readings arrive within 1.4 times `live_interval`."""
        if self._connection.surveying:
            return DataStatus.SURVEYING
        if not self.connected or self.info is None:
            return DataStatus.NO_CONNECTION
        receiving = self._connection.stream.receiving(self.info.live_interval)
        return DataStatus.RECEIVING if receiving else DataStatus.NO_DATA

    def watch(self, callback: Callable[[Reading], None]) -> Callable[[], None]:
        """Call `callback(reading)` for each live frame. Returns the function that stops that.

        A reading is a dict of `time` and the columns of `orient`. The callback runs in the
        radio's thread, so it must not wait for the probe. The probe streams while anyone
        watches, gives way to a survey, and resumes after one or after a lost connection.
        """
        disconnect = self._connection.stream.readings.connect(callback)
        self._connection.wake()

        def stop() -> None:
            disconnect()
            self._connection.wake()

        return stop

    def record(
        self,
        count: int = 20,
        *,
        timeout: float = 10.0,
        progress: Callable[[int, int], None] = lambda *_: None,
    ) -> pd.DataFrame:
        """The next `count` live readings, with `time` and the columns of `orient`.

        Each takes `live_interval`, about a second on a real probe. Once one is `timeout` seconds
        late, it warns and returns those it has, or raises if it has none.
        `progress(arrived, count)` is called in the radio's thread. It may raise to stop.
        """
        if checked(count, "The number of readings", 1) % 1:
            raise DataError(f"The number of readings must be whole, not {count}.")
        self._wait_or_refuse("stream live data")
        evidence = self._connection.evidence
        refused = evidence.refused
        readings = self._run(self._collect(int(count), checked(timeout, "The timeout"), progress))
        if len(readings) < count:
            stopped = f"The stream stopped after {len(readings)} of {count} readings."
            warn(stopped + f" {evidence.why_refused}" * (evidence.refused > refused))
        if evidence.little_endian:
            warn(LITTLE_ENDIAN)
        table = pd.DataFrame(readings)
        table.attrs["simulated"] = self.simulated
        return table

    def load_calibration(
        self, calibration: Calibration | AnyPath, *, confirm: bool = False, overwrite: bool = False
    ) -> Calibration:
        """Put a calibration, or a calibration file, on the probe and verify it by reading back.

        The whole memory is backed up first. What the calibration lacks (roll zero, temperature
        line, one of the sensors) stays as the probe has it. `confirm` accepts a calibration of
        another probe ID; `overwrite` replaces memory that cannot be decoded. Returns what the
        probe now holds, stamped with the present time. An interrupt cancels the upload: the
        earlier memory is put back, and a warning says what the probe holds. A calibration made
        without a rig gets a warning before the upload: the roll zero must then be set again.
        """
        if not isinstance(calibration, Calibration | str | Path):
            raise DataError(
                f"Expected a Calibration or a file's path, not a {type(calibration).__name__}. "
                "A fit has it as fit.calibration."
            )
        new = calibration if isinstance(calibration, Calibration) else read_calibration(calibration)
        encode_memory(new)  # refuse what cannot fit before the probe is touched
        for warning in upload_warnings(new, self.calibration):
            warn(warning)

        async def load(link: Link, address: str) -> Calibration:
            if new.probe_id and not same_probe(new.probe_id, address) and not confirm:
                raise ConfirmationError(
                    f"This calibration belongs to probe {new.probe_id}, not to {address}."
                )
            now = self._connection.radio.clock.now().time
            loaded = await sync.load(link, self._connection.copies, address, new, now, overwrite)
            self._connection.use(sync.Synced(loaded, how=sync.UPLOAD))
            return loaded

        loaded = self._write_memory("change its calibration", load)
        sync.warn_of_format(new, loaded)
        for sensor in ("accelerometer", "magnetometer"):
            if getattr(loaded, sensor) and not getattr(new, sensor):
                warn(f"This calibration has no {sensor}, so the probe keeps its present one.")
        return loaded

    def set_roll_zero(self, degrees: float | None = None) -> float:
        """Make the present roll read 0, or set the roll zero in degrees; 0 clears it.

        The roll zero is part of the calibration, so it is written to the probe. Returns it.
        Taking the present roll needs the probe still for six readings, about 6 s.
        """
        present = self.calibration
        if present is None:
            raise NotCalibratedError(NOT_CALIBRATED)
        self._refuse_if_held("change its roll zero", upload=True)
        if degrees is None:
            degrees = self._still_roll(present.roll_zero)
        zero = checked(degrees, "The roll zero", -math.inf)
        return self.load_calibration(present.with_roll_zero(zero)).roll_zero

    def back_up_memory(self) -> Path:
        """Save all 1024 bytes of the probe's memory in the workspace. Returns the file."""

        async def back_up(link: Link, address: str) -> Path:
            return self._connection.copies.back_up(address, await read_twice(link))

        return self._when_free("be backed up", back_up, only_reads=True)

    def restore_memory(self, path: AnyPath, *, confirm: bool = False) -> None:
        """Write a backup to the probe, byte for byte. `confirm` accepts another probe's backup."""
        backup = read_backup(path)

        async def restore(link: Link, address: str) -> None:
            if backup.address != address and not confirm:
                raise ConfirmationError(f"This backup is of probe {backup.address}, not {address}.")
            connection = self._connection
            connection.use(await sync.restore(link, connection.copies, address, backup.image))

        self._write_memory("have its memory restored", restore)

    def set_device_id(self, text: str) -> None:
        """Rename the probe: printable text of up to 20 bytes, usually its serial number."""
        data = encode_device_id(text)

        async def rename(link: Link, _: str) -> None:
            await link.write(Characteristic.DEVICE_ID, data)
            stored = decode_device_id(await link.read(Characteristic.DEVICE_ID))
            assert self.info is not None
            self._connection.info = replace(self.info, device_id=stored)
            self.changed.emit(self.state)
            if stored != text:
                raise ProbeError(f"The probe's Device ID reads back as {stored!r}, not {text!r}.")

        self._when_free("be renamed", rename)

    def stop_recording(self) -> None:
        """End a survey that this workspace did not start. The log stays in the probe."""

        async def stop() -> None:
            async with self._connection.exclusive() as link:
                if self._connection.reserved:
                    raise ProbeError("This workspace's survey has the probe. Withdraw or reset it.")
                await self._connection.go_idle(link)

        self._run(stop())

    def reset(self, *, timeout: float = 30.0) -> None:
        """Force a reconnect: disconnect, wait 2 s, and go through the connection sequence."""

        async def restart() -> None:
            await self._connection.stop()
            await self._connection.start(self._connection.radio.timeouts.reset)

        async def uninterrupted() -> None:
            await asyncio.shield(restart())  # or an interrupt could leave it never reconnecting

        checked(timeout, "The timeout")
        self._run(uninterrupted())
        self.wait_until_connected(timeout)

    def wait_until_connected(self, timeout: float = 30.0) -> None:
        """Block until the probe is in range and ready, or raise why it is not."""
        seconds = checked(timeout, "The timeout")
        if not self._run(self._connection.until(lambda: self.connected, seconds)):
            raise self._connection.absence()

    def _still_roll(self, zero: float) -> float:
        readings = self.record(ROLL_ZERO_READINGS)
        if len(readings) < ROLL_ZERO_READINGS:
            raise ProbeError("Too few readings arrived, so the roll zero is unchanged. Try again.")
        readings = readings[1:]  # the first may have been measured before the probe came to rest
        if (moved := np.degrees(spread(readings[list(ACC)].to_numpy())[2].max())) > _STILL:
            raise ProbeError(
                f"The probe moved by {moved:.1f}°, so its roll zero is unchanged. Lay it on "
                "something firm, and keep it still until the zero is written."
            )
        return circular_mean(readings["roll"] + zero)

    async def _collect(
        self, count: int, timeout: float, each: Callable[[int, int], None]
    ) -> list[Reading]:
        readings: list[Reading] = []
        arrived = asyncio.Event()

        def take(reading: Reading) -> None:
            readings.append(reading)
            arrived.set()
            if len(readings) == count:
                stop()

        connection, refused = self._connection, self._connection.evidence.refused
        stop = self.watch(take)
        try:
            while len(readings) < count and self.state is not ConnectionState.DISCONNECTED:
                each(len(readings), count)
                arrived.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self.live_interval + timeout):
                        await arrived.wait()
                if not arrived.is_set():
                    break
            if not readings:
                self._refuse_in_survey("stream live data")
                if not self.connected:
                    raise connection.absence()
                raise ProbeError(await connection.why_no_frames(refused))
        finally:
            stop()
        return readings

    def _write_memory(self, action: str, job: Callable[[Link, str], Awaitable[T]]) -> T:
        """`_when_free`, for a job that an interrupt cancels. It then says what the probe holds."""
        self._refuse_if_held(action, upload=True)
        before, connection = self.calibration, self._connection

        async def settled() -> None:
            async with connection.exclusive() as link:  # the cancelled job tidies up first
                await connection.finish_sync(link)

        try:
            return self._when_free(action, job)
        except KeyboardInterrupt:
            state = (
                "The probe could not be checked, and may have no calibration now. Connect it again "
                "before you use it. A MemoryBackup file in the workspace has its earlier memory."
            )
            try:
                self._run(settled())
                if not (connection.synced.problem or connection.synced.deferred):
                    state = _after_interrupt(before, self.calibration) or state
            except SuntechError:
                log.exception("The probe could not be checked after an interrupt")
            finally:
                warn(f"The write to the probe was interrupted. {state}")
            raise

    def _when_free(
        self, action: str, job: Callable[[Link, str], Awaitable[T]], only_reads: bool = False
    ) -> T:
        self._wait_or_refuse(action)

        async def run() -> T:
            async with self._connection.exclusive() as link:
                self._refuse_in_survey(action)
                if self._connection.stream.on:
                    await self._connection.end_stream(link)
                assert self.info is not None
                try:
                    return await job(link, self.info.address)
                except (asyncio.CancelledError, ProbeError):
                    # A write may have been cut off, with the link still up.
                    self._connection.synced = replace(self._connection.synced, deferred=True)
                    raise

        return self._connection.radio.loop.run(run(), may_stop=lambda: only_reads)

    def _refuse_if_held(self, action: str, upload: bool = False) -> None:
        if (holder := self.procedure) is not None:
            holder._give_way(action, upload)

    def _wait_or_refuse(self, action: str) -> None:
        """`_refuse_in_survey`, once a survey that was just reset has stopped the probe."""
        if self.recording and self.connected and not self._connection.reserved:
            self._run(self._connection.catch_up())
        self._refuse_in_survey(action)

    def _refuse_in_survey(self, action: str) -> None:
        if self._connection.reserved:
            raise ProbeError(f"The probe cannot {action} during a survey. Withdraw it first.")
        if self.recording:
            raise ProbeError(
                f"The probe cannot {action}: it is logging a survey that this workspace does not "
                "have. If nobody needs that survey to go on, stop the probe's recording."
            )

    def _run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return self._connection.radio.loop.run(coroutine)


def _after_interrupt(before: Calibration | None, now: Calibration | None) -> str:
    if now is None:
        return "The probe has no calibration, as before." if before is None else ""
    if before is not None and now.timestamp == before.timestamp:
        return "The probe holds the calibration that it had before."
    return "It had already finished, so the probe holds the new calibration."
