"""One Bluetooth connection to a probe. Every wait on it races a timeout and a disconnect."""

import asyncio
import contextlib
import sys
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic

from suntech.errors import NotAProbeError, ProbeAwayError, ProbeError
from suntech.probe.failures import (
    UNLIKELY_ERROR,
    att_code,
    cancellation_as_error,
    cause,
    is_refusal,
)
from suntech.probe.radio import Radio
from suntech.protocol.characteristics import (
    SHOT_CHARACTERISTICS,
    Characteristic,
    decode_number,
    encode_number,
)

T = TypeVar("T")
_LOST = "The connection to the probe was lost. Bring it back into range."
_OPTIONAL = {Characteristic.RECORD_COUNT}  # the guide marks it as unused


class Link:
    """Good for one connection: once `lost` is set, make a new one."""

    def __init__(self, radio: Radio, on_frame: Callable[[bytes], None]) -> None:
        self._radio = radio
        self._on_frame = on_frame
        self._client: BleakClient | None = None
        self.characteristics: dict[Characteristic, BleakGATTCharacteristic] = {}
        self.lost = asyncio.Event()

    async def open(self, address: str, on_found: Callable[[], None]) -> bool:
        """Find the device and connect. False if it is not in range."""
        async with self._radio.turn:
            device = await self._radio.find(address)
            if device is None:
                return False
            on_found()
            try:
                self._client = self._radio.client(device, self._dropped)
                with cancellation_as_error():
                    async with asyncio.timeout(self._radio.timeouts.connect + 1):
                        await self._client.connect()
            except Exception as error:
                raise ProbeAwayError(f"Could not connect ({cause(error)}).") from error
        # BlueZ can report a drop in the middle of a connect that then succeeds.
        if self._client.is_connected:
            self.lost.clear()
        return True

    async def discover(self, known: bool = False) -> None:
        """Check that the device is a probe, and listen to whichever shot notifications it has.

        One that is `known` to be a probe is never called anything else.
        """
        client = self._connected()
        offered = {
            (service.uuid, each.uuid): each
            for service in client.services
            for each in service.characteristics
        }
        self.characteristics = {
            wanted: offered[wanted.service, wanted.uuid]
            for wanted in Characteristic
            if (wanted.service, wanted.uuid) in offered
        }
        shots = [each for each in SHOT_CHARACTERISTICS if each in self.characteristics]
        needed = set(Characteristic) - _OPTIONAL - set(SHOT_CHARACTERISTICS if shots else ())
        if lacking := sorted(needed - set(self.characteristics)):
            if known or self._may_be_withheld(lacking, {service for service, _ in offered}):
                doubt = "" if known else " If none is open, check that this device is a probe."
                raise ProbeError(
                    f"The system does not show all of a probe's services on {client.address}. "
                    "That happens while another program or notebook has it: close that, or turn "
                    f"Bluetooth off and on.{doubt}"
                )
            names = ", ".join(f"{each.value:04X}" for each in lacking)
            detail = f" It lacks the characteristics {names}." if self.characteristics else ""
            raise NotAProbeError(
                f"{client.address} is not a probe: it is some other Bluetooth device.{detail} "
                "Scan again, and pick a BoreCam or CoreCam."
            )
        for each in shots:
            await self._call(client.start_notify(self.characteristics[each], self._notified))

    async def read(self, characteristic: Characteristic) -> bytes:
        """Its value, from the probe and never from a cache.

        A refusal, or a probe without it, is a plain `ProbeError` that leaves the link up.
        """
        client = self._connected()
        if characteristic not in self.characteristics:
            raise ProbeError(f"The probe has no characteristic {characteristic.value:04X}.")
        return bytes(await self._call(client.read_gatt_char(self.characteristics[characteristic])))

    async def write(self, characteristic: Characteristic, data: bytes) -> None:
        """Write with response, unless the characteristic offers only the other kind."""
        target = self.characteristics[characteristic]
        response = "write" in target.properties or "write-without-response" not in target.properties
        await self._call(self._connected().write_gatt_char(target, data, response=response))

    async def read_number(self, characteristic: Characteristic) -> int:
        """The value of a one- or two-byte characteristic."""
        return decode_number(characteristic, await self.read(characteristic))

    async def write_number(self, characteristic: Characteristic, value: int) -> None:
        """Set a one- or two-byte characteristic."""
        await self.write(characteristic, encode_number(characteristic, value))

    async def race(self, waiting: Awaitable[T], timeout: float | None) -> T:
        """Its result; `TimeoutError` if that takes too long, `ProbeAwayError` at a drop."""
        task, drop = asyncio.ensure_future(waiting), asyncio.ensure_future(self.lost.wait())
        try:
            await asyncio.wait([task, drop], timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
            raise ProbeAwayError(_LOST) if self.lost.is_set() else TimeoutError
        finally:
            task.cancel()
            drop.cancel()

    async def close(self) -> None:
        """Needed after a drop too, or BlueZ's backend leaks a descriptor."""
        self.lost.set()
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception), cancellation_as_error():
                async with asyncio.timeout(self._radio.timeouts.operation):
                    await client.disconnect()

    def _may_be_withheld(self, lacking: list[Characteristic], listed: set[str]) -> bool:
        """Windows leaves out a whole service to which it denies access, and raises nothing."""
        if any(each.service in listed for each in lacking):
            return False
        on_windows = sys.platform == "win32" and not self._radio.backend.simulated
        return on_windows or bool(self.characteristics) or not listed

    async def _call(self, operation: Awaitable[T], checking: bool = False) -> T:
        try:
            with cancellation_as_error():
                return await self.race(operation, self._radio.timeouts.operation)
        except ProbeAwayError:
            raise
        except Exception as error:
            if not is_refusal(error):
                # Each system's stack fails in its own way. After any of them, start afresh.
                self.lost.set()
                why = "it stopped answering" if isinstance(error, TimeoutError) else cause(error)
                raise ProbeAwayError(f"The connection to the probe was lost ({why}).") from error
            if att_code(error) == UNLIKELY_ERROR and not checking:
                await self._check_alive()
            if self.lost.is_set():
                raise ProbeAwayError(_LOST) from error
            raise ProbeError(f"The probe refused a request ({cause(error)}).") from error

    async def _check_alive(self) -> None:
        """Have `lost` set if the link has gone, which BlueZ reports only after failing a call."""
        try:
            mode = self.characteristics[Characteristic.MODE]
            await self._call(self._connected().read_gatt_char(mode), checking=True)
        except ProbeError:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.lost.wait(), self._radio.timeouts.reply)

    def _connected(self) -> BleakClient:
        if self._client is None or self.lost.is_set() or not self._client.is_connected:
            self.lost.set()
            raise ProbeAwayError(_LOST)
        return self._client

    def _dropped(self) -> None:
        self.lost.set()

    def _notified(self, _: BleakGATTCharacteristic, data: bytearray) -> None:
        if not self.lost.is_set():
            self._on_frame(bytes(data))
