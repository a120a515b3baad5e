"""One Bluetooth connection to a probe.

No call waits for ever. Each one stops waiting after a timeout, or when the connection is lost.
"""

import asyncio
import contextlib
import sys
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice

from suntech.errors import NotAProbeError, ProbeAwayError, ProbeError
from suntech.probe.evidence import SEND_TRACE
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
_NEEDED = {
    Characteristic.MODE,
    Characteristic.SHOT_INTERVAL,
    Characteristic.SHOT_REQUEST,
    Characteristic.MAX_SHOTS,
}
_MEMORY = {Characteristic.SECTOR_INDEX, Characteristic.SECTOR_DATA}
_SHORTEST_SECTOR_PAUSE = 0.05  # seconds


class Link:
    """One Bluetooth connection to a probe.

    The event `lost` is set when the connection ends. You must then make a new `Link`.
    """

    def __init__(self, radio: Radio, on_frame: Callable[[bytes], None]) -> None:
        self._radio = radio
        self._on_frame = on_frame
        self._address = ""
        self._device: BLEDevice | None = None
        self._clients: list[BleakClient] = []  # the last client is the one in use
        self.characteristics: dict[Characteristic, BleakGATTCharacteristic] = {}
        self.lost = asyncio.Event()
        self.memory_problem = ""  # why the memory cannot be reached
        self.subscription_problem = ""  # why a shot characteristic refused the subscription
        self.slow_memory = False  # wait for `sector_pause` after choosing a sector
        self.sector_pause = max(radio.timeouts.settle / 2, _SHORTEST_SECTOR_PAUSE)

    async def open(self, address: str, on_found: Callable[[], None]) -> bool:
        """Find the device and connect to it. Return False if it is not in range."""
        self._address = address
        async with self._radio.turn:
            self._device = await self._radio.find(address)
            if self._device is None:
                return False
            on_found()
            client = await self._connect(self._device)
        # BlueZ can report a lost link while it is connecting, and then connect successfully.
        if client.is_connected:
            self.lost.clear()
        return True

    async def discover(self, known: bool = False) -> None:
        """Check that the device is a probe, and subscribe to its notifications of readings.

        Pass `known=True` if an earlier connection showed that the device is a probe. This method
        then never raises `NotAProbeError`.
        """
        listed = self._read_table()
        if self._lacking(_NEEDED | _MEMORY | {Characteristic.ADDRESS}):
            await self._look_again()
            listed = self._read_table()
        if lacking := self._lacking(_NEEDED):
            raise self._not_a_probe(lacking, listed, known)
        if lacking := sorted(_MEMORY - set(self.characteristics)):
            self.memory_problem = f"The probe lacks its memory service FF00 ({_names(lacking)})."
            if self._on_windows():
                self.memory_problem += (
                    " Another cause can be that Windows hides this service while another program "
                    "is using the probe."
                )
        shots = [each for each in SHOT_CHARACTERISTICS if each in self.characteristics]
        refusals = []
        for each in shots:
            try:
                await self._subscribe(each)
            except ProbeAwayError:
                raise
            except ProbeError as error:  # this kind of probe may not use this characteristic
                refusals.append(str(error))
        self.subscription_problem = " ".join(refusals)
        if len(refusals) == len(shots):
            raise ProbeError(f"{self.subscription_problem} So the probe cannot send readings.")

    async def read(self, characteristic: Characteristic) -> bytes:
        """Read a characteristic's value from the probe, never from a cache.

        If the probe lacks the characteristic or refuses the request, this raises `ProbeError`, and
        the link stays connected.
        """
        reading = self._connected().read_gatt_char
        return bytes(await self._call("read", characteristic, reading))

    async def write(self, characteristic: Characteristic, data: bytes) -> None:
        """Write a value. Ask the probe to confirm the write, if the characteristic allows it."""
        client = self._connected()

        def writing(target: BleakGATTCharacteristic) -> Awaitable[None]:
            ways = target.properties
            response = "write" in ways or "write-without-response" not in ways
            return client.write_gatt_char(target, data, response=response)

        # Trace the write first, because the probe's answer can arrive before the write returns.
        self._trace("write", characteristic, hex=data.hex(" ").upper())
        await self._call("write", characteristic, writing)

    async def read_number(self, characteristic: Characteristic) -> int:
        """Read a characteristic that holds a number of one or two bytes."""
        return decode_number(characteristic, await self.read(characteristic))

    async def write_number(self, characteristic: Characteristic, value: int) -> None:
        """Write to a characteristic that holds a number of one or two bytes."""
        await self.write(characteristic, encode_number(characteristic, value))

    async def race(self, waiting: Awaitable[T], timeout: float | None) -> T:
        """Wait for a result, unless the time runs out or the link is lost first.

        Raises `TimeoutError` after `timeout` seconds, and `ProbeAwayError` if the link is lost.
        """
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
        """Disconnect from the probe.

        Call this even after the link is lost. Otherwise bleak leaves a file descriptor open on
        Linux (BlueZ).
        """
        self.lost.set()
        clients, self._clients = self._clients, []
        for client in reversed(clients):
            with contextlib.suppress(Exception), cancellation_as_error():
                async with asyncio.timeout(self._radio.timeouts.operation):
                    await client.disconnect()

    async def _connect(self, device: BLEDevice) -> BleakClient:
        try:
            self._clients.append(client := self._radio.client(device, self._dropped))
            with cancellation_as_error():
                async with asyncio.timeout(self._radio.timeouts.connect + 1):
                    await client.connect()
        except Exception as error:
            self._radio.trace("failed", self._address, action="connect", error=repr(error))
            raise ProbeAwayError(f"Could not connect ({cause(error)}).") from error
        return client

    async def _look_again(self) -> None:
        """List the probe's services again, because Linux (BlueZ) can report an incomplete list.

        A bleak client lists the services only once, so this method opens a second client on the
        same connection.

        This method does nothing on other operating systems. They give the whole list at once, and a
        second client could disturb the first client there.
        """
        if sys.platform != "linux" or self._radio.backend.simulated or self._device is None:
            return
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.lost.wait(), self._radio.timeouts.reply)
        self._connected()
        async with self._radio.turn:
            await self._connect(self._device)

    def _read_table(self) -> set[str]:
        """Record which characteristics the device has. Return the UUIDs of its services."""
        services = self._connected().services
        offered = {(s.uuid, each.uuid): each for s in services for each in s.characteristics}
        table = [[*uuids, sorted(each.properties)] for uuids, each in offered.items()]
        name = self._device.name if self._device else None
        self._radio.trace("table", self._address, name=name, characteristics=table)
        self.characteristics = {
            wanted: offered[wanted.service, wanted.uuid]
            for wanted in Characteristic
            if (wanted.service, wanted.uuid) in offered
        }
        return {service for service, _ in offered}

    def _lacking(self, wanted: set[Characteristic]) -> list[Characteristic]:
        has_shots = any(each in self.characteristics for each in SHOT_CHARACTERISTICS)
        return sorted(
            wanted.union(() if has_shots else SHOT_CHARACTERISTICS) - set(self.characteristics)
        )

    def _on_windows(self) -> bool:
        return sys.platform == "win32" and not self._radio.backend.simulated

    def _not_a_probe(
        self, lacking: list[Characteristic], listed: set[str], known: bool
    ) -> ProbeError:
        has_main_service = Characteristic.MODE.service in listed
        if has_main_service and (known or _MEMORY & set(self.characteristics)):
            return ProbeError(f"The probe lacks {_names(lacking)}, which it needs. {SEND_TRACE}")
        # If Windows denies access to a service, it leaves the service out and gives no error.
        hidden = self._on_windows() or bool(self.characteristics) or not listed
        if known or (hidden and not has_main_service):
            advice = "" if known else " If no other program is open, check that this is a probe."
            return ProbeError(
                f"The system does not show all of a probe's services on {self._address}. "
                "That happens while another program or notebook is using the probe. Close that "
                f"program or notebook, or turn Bluetooth off and on.{advice}"
            )
        detail = f" It lacks {_names(lacking)}." if self.characteristics else ""
        return NotAProbeError(
            f"{self._address} is not a probe: it is some other Bluetooth device.{detail} "
            "Scan again, and pick a BoreCam or CoreCam."
        )

    async def _subscribe(self, characteristic: Characteristic) -> None:
        def notified(_: BleakGATTCharacteristic, data: bytearray) -> None:
            self._trace("frame", characteristic, hex=data.hex(" ").upper())
            if not self.lost.is_set():
                self._on_frame(bytes(data))

        start = self._connected().start_notify
        self._trace("subscribe", characteristic)
        await self._call("subscribe to", characteristic, lambda target: start(target, notified))

    async def _call(
        self,
        verb: str,
        characteristic: Characteristic,
        operation: Callable[[BleakGATTCharacteristic], Awaitable[T]],
        checking: bool = False,
    ) -> T:
        if characteristic not in self.characteristics:
            raise ProbeError(f"The probe has no characteristic for its {characteristic.title}.")
        try:
            with cancellation_as_error():
                waiting = operation(self.characteristics[characteristic])
                result = await self.race(waiting, self._radio.timeouts.operation)
        except Exception as error:
            facts = {
                "action": verb.split()[0],
                "refused": is_refusal(error),
                "att": att_code(error),
            }
            self._trace("failed", characteristic, **facts, cause=cause(error), error=repr(error))
            if isinstance(error, ProbeAwayError):
                raise
            if not is_refusal(error):
                # Each system fails in a different way, so always make a new connection.
                self.lost.set()
                why = "it stopped answering" if isinstance(error, TimeoutError) else cause(error)
                raise ProbeAwayError(f"The connection to the probe was lost ({why}).") from error
            if att_code(error) == UNLIKELY_ERROR and not checking:
                await self._check_alive()
            if self.lost.is_set():
                raise ProbeAwayError(_LOST) from error
            raise ProbeError(
                f"The probe refused a request to {verb} its {characteristic.title}: {cause(error)}."
            ) from error
        if isinstance(result, bytes | bytearray):
            self._trace("read", characteristic, hex=result.hex(" ").upper())
        return result

    async def _check_alive(self) -> None:
        """Test the connection with one read, so that the event `lost` is set if it has ended.

        The test is needed because Linux (BlueZ) reports a lost connection only after a call has
        failed.
        """
        try:
            reading = self._connected().read_gatt_char
            await self._call("read", Characteristic.MODE, reading, checking=True)
        except ProbeError:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.lost.wait(), self._radio.timeouts.reply)

    def _connected(self) -> BleakClient:
        if not self._clients or self.lost.is_set() or not self._clients[-1].is_connected:
            self.lost.set()
            raise ProbeAwayError(_LOST)
        return self._clients[-1]

    def _trace(self, event: str, characteristic: Characteristic, **facts: object) -> None:
        self._radio.trace(
            event, self._address, characteristic=f"{characteristic.value:04X}", **facts
        )

    def _dropped(self) -> None:
        self._radio.trace("disconnected", self._address)
        self.lost.set()


def _names(characteristics: list[Characteristic]) -> str:
    return ", ".join(each.title for each in characteristics)
