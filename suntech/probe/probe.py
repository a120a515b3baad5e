"""The `Probe` class, with which a user controls one probe.

A method waits until the probe answers. A property returns at once, and never uses Bluetooth.
"""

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
from suntech.files.maker.calibration import read_calibration
from suntech.files.stored.backup import read_backup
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
_STILL = 0.25  # degrees by which the probe may move while its roll zero is measured


class Holder(Protocol):
    """A procedure that has reserved a probe to take samples, such as a calibration capture."""

    def stop(self) -> None:
        """End the procedure, and free the probe for other work."""

    def _holds(self) -> bool: ...

    def _give_way(self, action: str, upload: bool) -> None: ...

    def _close(self) -> None: ...


class Probe:
    """A BoreCam or CoreCam, as `Workspace.connect` returns it.

    After a lost connection, the probe reconnects by itself when it is in range. The methods wait
    until the probe has answered. The properties return at once, with the last known value.

    Attributes
    ----------
    name : str
        The probe's Device ID, or its address if it has no Device ID.
    connected : bool
        Whether the probe is in range and ready.
    calibration : Calibration or None
        The calibration in use.
    problem : str
        What needs your attention, or an empty string.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._procedure: Holder | None = None

    def __repr__(self) -> str:
        return f"<{'Simulated ' * self.simulated}{self.kind or 'probe'} {self.name}: {self.state}>"

    @property
    def address(self) -> str:
        """The address that the Bluetooth scan found.

        On macOS this is a UUID. The probe's real Bluetooth address is then in `info.address`.
        """
        return self._connection.device

    @property
    def info(self) -> ProbeInfo | None:
        """The details that the probe reports, or None if it has not yet been connected."""
        return self._connection.info

    @property
    def name(self) -> str:
        """The probe's Device ID, or its address if it has no Device ID."""
        return (self.info and self.info.device_id) or self.address

    @property
    def kind(self) -> str | None:
        """The kind of probe, `BoreCam` or `CoreCam`, or None if it is not yet known."""
        return self._connection.kind

    @property
    def simulated(self) -> bool:
        """Whether this is a simulated probe."""
        return self._connection.radio.backend.simulated

    @property
    def state(self) -> ConnectionState:
        """The step that the connection to the probe has reached, as a `ConnectionState`."""
        return self._connection.state

    @property
    def connected(self) -> bool:
        """Whether the probe is in range and ready."""
        return self._connection.connected

    @property
    def changed(self) -> Signal[ConnectionState]:
        """The signal that is sent when the state, mode, calibration or problem changes.

        `probe.changed.connect(callback)` calls `callback(state)` at each change.
        """
        return self._connection.changed

    @property
    def recording(self) -> bool:
        """Whether the probe was logging a survey when its mode was last read.

        The survey may have been started by another handheld.
        """
        return self._connection.mode == Mode.SURVEY

    @property
    def procedure(self) -> Holder | None:
        """The capture, verification or check that is using the probe, or None.

        Call its `stop` method to free the probe.
        """
        last = self._procedure
        return last if last is not None and last._holds() else None

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, or None if the probe has none."""
        return self._connection.synced.calibration

    @property
    def calibrated(self) -> bool:
        """True if each sensor of the probe has a calibration.

        The magnetometer needs a calibration only if the probe is known to be a BoreCam.
        """
        own = self.calibration
        return bool(own and own.accelerometer and (own.magnetometer or self.kind != "BoreCam"))

    @property
    def problem(self) -> str:
        """A description of what needs your attention, or an empty string.

        The string is also empty if the only trouble is that the probe is out of range.
        """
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
        """The measured time between live readings, in seconds.

        Until readings have arrived, this is the interval that the probe reports, but at least 1 s.
        """
        return self._connection.stream.interval(self.info.live_interval if self.info else 0.0)

    @property
    def data_status(self) -> DataStatus:
        """Whether live readings are arriving.

        They count as arriving if the last one is no older than 1.4 times `live_interval`.
        """
        if self._connection.surveying:
            return DataStatus.SURVEYING
        if not self.connected or self.info is None:
            return DataStatus.NO_CONNECTION
        receiving = self._connection.stream.receiving(self.info.live_interval)
        return DataStatus.RECEIVING if receiving else DataStatus.NO_DATA

    def watch(self, callback: Callable[[Reading], None]) -> Callable[[], None]:
        """Call a function for each live reading, until you stop it.

        The probe sends live readings while at least one function is watching. The readings pause
        during a survey or a lost connection, and start again afterwards.

        Parameters
        ----------
        callback : callable
            Called as `callback(reading)`. The reading is a dict with `time`, the columns of
            `decode_shots` and the columns that `orient` adds. The function runs in the radio's
            thread, so it must not call a method that waits for the probe.

        Returns
        -------
        callable
            A function with no arguments. Call it to stop watching.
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
        """Record the next live readings from the probe.

        Each reading takes `live_interval` seconds, which is about 1 s on a real probe.

        Parameters
        ----------
        count : int, default 20
            The number of readings.
        timeout : float, default 10.0
            Stop if a reading is this many seconds late.
        progress : callable, optional
            Called as `progress(arrived, count)` in the radio's thread. It can raise an exception to
            stop the recording.

        Returns
        -------
        pandas.DataFrame
            One row for each reading, with `time` (local), the columns of `decode_shots` and the
            columns that `orient` adds.

        Raises
        ------
        DataError
            If `count` is not a whole number of at least 1, or `timeout` is negative.
        ProbeAwayError
            If the probe is not connected.
        ProbeError
            If the probe is in a survey, or if no reading arrives.

        Warns
        -----
        SuntechWarning
            If the readings stop early. The readings that did arrive are returned.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("demo", demo=True)
        >>> probe = ws.connect("SIMULATED BoreCam")
        >>> readings = probe.record(5)
        >>> readings[["roll", "dip", "azimuth"]].shape
        (5, 3)
        >>> ws.close()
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
        """Upload a calibration to the probe, and check it by reading it back.

        The probe's whole memory is backed up first. The new calibration may lack the roll zero, the
        temperature calibration, or the calibration of one sensor. The probe then keeps its present
        values for the missing part.

        If you interrupt the upload, suntech restores the earlier memory. A warning then says which
        calibration the probe holds.

        Parameters
        ----------
        calibration : Calibration, str or path
            The calibration, or the path of a calibration file.
        confirm : bool, default False
            Accept a calibration that has the ID of another probe.
        overwrite : bool, default False
            Replace a calibration in the probe's memory that suntech cannot read.

        Returns
        -------
        Calibration
            The calibration that the probe now holds. Its timestamp is the time of the upload.

        Raises
        ------
        ConfirmationError
            If the upload needs `confirm` or `overwrite`.
        DataError
            If `calibration` is neither a `Calibration` nor a path.
        FileError
            If the file cannot be read.
        ProtocolError
            If the probe's memory cannot hold the calibration.
        ProbeError
            If the probe is out of range, in a survey or in use, or if the write fails.

        Warns
        -----
        SuntechWarning
            If the calibration was made without a rig, so that the roll zero must be set again.
            There is also a warning if the calibration lacks a sensor that the probe has, or if
            older apps cannot read its format.
        """
        if not isinstance(calibration, Calibration | str | Path):
            raise DataError(
                f"Expected a Calibration or a file's path, not a {type(calibration).__name__}. "
                "For a fit, use fit.calibration."
            )
        new = calibration if isinstance(calibration, Calibration) else read_calibration(calibration)
        encode_memory(new)  # raises now, before any write, if the memory cannot hold it
        for warning in upload_warnings(new, self.calibration):
            warn(warning)

        async def load(link: Link, address: str) -> Calibration:
            if new.probe_id and not same_probe(new.probe_id, address) and not confirm:
                raise ConfirmationError(
                    f"This calibration belongs to probe {new.probe_id}, not to {address}."
                )
            now = self._connection.radio.clock.now().time
            loaded = await sync.load(link, self._connection.copies, address, new, now, overwrite)
            self._connection.use(sync.Synced(loaded, how=sync.UPLOAD, dated=new.timestamp))
            return loaded

        loaded = self._write_memory("change its calibration", load)
        sync.warn_of_format(new, loaded)
        for sensor in ("accelerometer", "magnetometer"):
            if getattr(loaded, sensor) and not getattr(new, sensor):
                warn(f"This calibration has no {sensor}, so the probe keeps its present one.")
        return loaded

    def set_roll_zero(self, degrees: float | None = None) -> float:
        """Set the roll zero, which is subtracted from each roll.

        The roll zero is part of the calibration, so it is written to the probe.

        Parameters
        ----------
        degrees : float, optional
            The roll zero, in degrees. 0 clears it. By default, it is set so that the present roll
            reads 0. The probe must then be still for six readings, which is about 6 s.

        Returns
        -------
        float
            The new roll zero, in degrees.

        Raises
        ------
        NotCalibratedError
            If the probe has no calibration.
        ProbeError
            If the probe moves, is out of range, is in a survey or in use, or if the write fails.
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
        """Save all 1024 bytes of the probe's memory as a file in the workspace.

        Returns
        -------
        pathlib.Path
            The backup file, which `restore_memory` can write back.

        Raises
        ------
        ProbeError
            If the probe is out of range or in a survey, or if its memory cannot be read.
        SaveError
            If the file cannot be written.
        """

        async def back_up(link: Link, address: str) -> Path:
            return self._connection.copies.back_up(address, await read_twice(link))

        return self._when_free("be backed up", back_up, only_reads=True)

    def restore_memory(self, path: AnyPath, *, confirm: bool = False) -> None:
        """Write a backup file to the probe's memory, byte for byte.

        The present memory is backed up first.

        Parameters
        ----------
        path : str or path
            A MemoryBackup file, such as `back_up_memory` saves.
        confirm : bool, default False
            Accept a backup of another probe.

        Raises
        ------
        FileError
            If the file cannot be read.
        ConfirmationError
            If the backup is of another probe, and `confirm` is False.
        ProbeError
            If the probe is out of range, in a survey or in use, or if the write fails.
        """
        backup = read_backup(path)

        async def restore(link: Link, address: str) -> None:
            if backup.address != address and not confirm:
                raise ConfirmationError(f"This backup is of probe {backup.address}, not {address}.")
            connection = self._connection
            connection.use(await sync.restore(link, connection.copies, address, backup.image))

        self._write_memory("have its memory restored", restore)

    def set_device_id(self, text: str) -> None:
        """Rename the probe by writing its Device ID.

        Parameters
        ----------
        text : str
            Printable text of 1 to 20 bytes in UTF-8. It is usually the probe's serial number.

        Raises
        ------
        ProtocolError
            If the text is empty, too long or not printable.
        ProbeError
            If the probe is out of range or in a survey, or if it does not store the text.
        """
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
        """Stop a survey that this workspace did not start. The log stays in the probe.

        Raises
        ------
        ProbeError
            If the survey belongs to this workspace, or if the probe is out of range.
        """

        async def stop() -> None:
            async with self._connection.exclusive() as link:
                if self._connection.reserved:
                    raise ProbeError(
                        "A survey in this workspace is using the probe. Withdraw or reset that "
                        "survey."
                    )
                await self._connection.go_idle(link)

        self._run(stop())

    def reset(self, *, timeout: float = 30.0) -> None:
        """Disconnect the probe, wait 2 s, and connect it again.

        Parameters
        ----------
        timeout : float, default 30.0
            The longest time to wait for the new connection, in seconds.

        Raises
        ------
        ProbeAwayError
            If the probe is not connected in time. It still connects later, when it is in range.
        """

        async def restart() -> None:
            await self._connection.stop()
            await self._connection.start(self._connection.radio.timeouts.reset)

        async def uninterrupted() -> None:
            await asyncio.shield(restart())  # an interrupt must not leave the probe disconnected

        checked(timeout, "The timeout")
        self._run(uninterrupted())
        self.wait_until_connected(timeout)

    def wait_until_connected(self, timeout: float = 30.0) -> None:
        """Wait until the probe is in range and ready.

        Parameters
        ----------
        timeout : float, default 30.0
            The longest time to wait, in seconds.

        Raises
        ------
        ProbeError or BluetoothError
            If the probe is not connected in time. The message says why.
        """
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
        """Run a job that writes the probe's memory.

        If the user interrupts the job, give a warning that says which calibration the probe now
        holds.
        """
        self._refuse_if_held(action, upload=True)
        before, connection = self.calibration, self._connection

        async def settled() -> None:
            async with connection.exclusive() as link:  # waits until the cancelled job has ended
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
        """Raise `ProbeError` if the probe is in a survey.

        A probe can still be logging just after the user has reset its survey. In that case, this
        method first waits until suntech has stopped the logging.
        """
        if self.recording and self.connected and not self._connection.reserved:
            self._run(self._connection.catch_up())
        self._refuse_in_survey(action)

    def _refuse_in_survey(self, action: str) -> None:
        if self._connection.reserved:
            raise ProbeError(
                f"The probe cannot {action} during a survey. Withdraw the probe first."
            )
        if self.recording:
            raise ProbeError(
                f"The probe cannot {action}: it is logging a survey that this workspace does not "
                "have. If that survey is no longer needed, stop the probe's recording."
            )

    def _run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return self._connection.radio.loop.run(coroutine)


def _after_interrupt(before: Calibration | None, now: Calibration | None) -> str:
    if now is None:
        return "The probe has no calibration, as before." if before is None else ""
    if before is not None and now.timestamp == before.timestamp:
        return "The probe holds the calibration that it had before."
    return "The write had already finished, so the probe holds the new calibration."
