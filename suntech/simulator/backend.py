"""The simulator's Bluetooth backends for bleak, so that a demo uses the real probe driver."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError

from suntech.errors import ProtocolError
from suntech.protocol.characteristics import Characteristic, Mode, full_uuid
from suntech.simulator.firmware import PROPERTIES
from suntech.simulator.probe import SimulatedProbe

T = TypeVar("T")

# A device in range that is not a probe, because a real scan always finds such devices.
BYSTANDER, BYSTANDER_NAME = "02:00:00:00:00:FF", "SIMULATED Headphones"
_VALUE_NOT_ALLOWED = 0x13
_ADVERTISING_INTERVAL = 0.02


class Scanner(BaseBleakScanner):
    """Finds each simulated probe that is in range and not connected.

    A simulated probe advertises no services, unless it replays a recording of a real probe.
    """

    def __init__(
        self, callback: Any, uuids: Any, _mode: str, *, probes: Sequence[SimulatedProbe], **_: Any
    ) -> None:
        super().__init__(callback, uuids)
        self._probes = probes
        self._next: asyncio.Handle | None = None

    async def start(self) -> None:
        self.seen_devices = {}
        self._next = asyncio.get_running_loop().call_soon(self._advertise)

    async def stop(self) -> None:
        if self._next is not None:
            self._next.cancel()

    def _advertise(self) -> None:
        free = [p for p in self._probes if p.in_range and p.hang_up is None]
        heard = [(p.address, p.name, getattr(p, "advertised", [])) for p in free]
        for rank, (address, name, uuids) in enumerate([*heard, (BYSTANDER, BYSTANDER_NAME, [])]):
            data = AdvertisementData(name or None, {}, {}, uuids, None, -50 - 6 * rank, ())
            if self.is_allowed_uuid([]):
                device = self.create_or_update_device(address, address, name or None, None, data)
                self.call_detection_callbacks(device, data)
        self._next = asyncio.get_running_loop().call_later(_ADVERTISING_INTERVAL, self._advertise)


class Client(BaseBleakClient):
    """One connection to one simulated device."""

    def __init__(
        self, device: BLEDevice | str, *, probes: Sequence[SimulatedProbe], **kw: Any
    ) -> None:
        super().__init__(device, **kw)
        self._found = next((p for p in probes if p.address == self.address.upper()), None)
        self._connected = False
        self._listeners: dict[Characteristic, NotifyCallback] = {}
        self._streaming: asyncio.Task[None] | None = None

    @property
    def mtu_size(self) -> int:
        return 23

    @property
    def is_connected(self) -> bool:
        return self._connected

    async def connect(self, pair: bool, **_: Any) -> None:
        self._loop, probe = asyncio.get_running_loop(), self._found
        await asyncio.sleep(0)
        if self.address == BYSTANDER:
            self.services = services_of([(full_uuid(0x180F), full_uuid(0x2A19), ("read",))])
        elif probe is None or not probe.in_range or probe.hang_up is not None:
            raise BleakDeviceNotFoundError(self.address, f"{self.address} was not found")
        else:
            # Real probes also have characteristics that nobody has documented.
            extra = (Characteristic.MODE.service, full_uuid(0xFFF7), ("read",))
            self.services = services_of(
                [*((c.service, c.uuid, p) for c, p in PROPERTIES.items()), extra]
            )
            probe.hang_up = self._hang_up
        self._connected = True
        self._stream()

    async def disconnect(self) -> None:
        self._hang_up()
        if self._streaming is not None:
            self._streaming.cancel()

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        which = characteristic_of(characteristic)

        def read(probe: SimulatedProbe) -> bytearray:
            return bytearray(probe.firmware.read(which, probe.clock.true_time()))

        return await self._operate("read", which, b"", read)

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        which, value = characteristic_of(characteristic), bytes(data)

        def write(probe: SimulatedProbe) -> None:
            before = probe.firmware.mode
            answer = probe.firmware.write(which, value, probe.clock.true_time(), probe.measure)
            surveyed = which is Characteristic.MODE and Mode.SURVEY in (before, value[0])
            if surveyed or which in (Characteristic.SECTOR_DATA, Characteristic.DEVICE_ID):
                probe.changed.emit(probe)
            if answer is not None:
                self._notify(probe, answer)  # before the write returns, as real Bluetooth can
            self._stream()

        await self._operate("write", which, value, write)

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: Any
    ) -> None:
        which = characteristic_of(characteristic)
        await self._operate(
            "subscribe", which, b"", lambda _: self._listeners.update({which: callback})
        )

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        self._listeners.pop(characteristic_of(characteristic), None)

    async def _unsupported(self, *_: Any, **__: Any) -> NoReturn:
        raise BleakError("A probe has no pairing and no descriptors to use")

    pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _unsupported

    async def _operate(
        self, verb: str, which: Characteristic, data: bytes, act: Callable[[SimulatedProbe], T]
    ) -> T:
        await asyncio.sleep(0)
        probe = self._found
        if probe is not None and not probe.in_range:
            self._hang_up()
        if probe is None or not self._connected:
            raise BleakError("Not connected")
        faults = probe.link_faults
        while faults.stalled:
            await asyncio.sleep(0.05)
        dropping = faults.drop_after == 0
        if faults.drop_after is not None:
            faults.drop_after = None if dropping else faults.drop_after - 1
        if dropping:
            self._hang_up()
            if not faults.drop_late:
                raise BleakError("Not connected")
        faults.operations.append((verb, which, data))
        try:
            with probe.lock:
                result = act(probe)
        except ProtocolError as error:
            raise BleakGATTProtocolError(_VALUE_NOT_ALLOWED) from error
        if dropping:
            raise BleakError("Not connected")
        return result

    def _stream(self) -> None:
        probe, task = self._found, self._streaming
        idle = task is None or task.done()
        if probe and idle and probe.firmware.mode_at(probe.clock.true_time()) >= Mode.LIVE:
            self._streaming = asyncio.create_task(self._send_live_frames(probe))

    async def _send_live_frames(self, probe: SimulatedProbe) -> None:
        firmware, clock = probe.firmware, probe.clock
        while self._connected and firmware.mode >= Mode.LIVE:
            await clock.wait(firmware.next_live_time() - clock.true_time())
            if firmware.mode >= Mode.LIVE:
                self._notify(probe, firmware.live_frame(probe.measure))

    def _notify(self, probe: SimulatedProbe, frame: bytes) -> None:
        which = Characteristic.BORE_SHOT if probe.kind == "BoreCam" else Characteristic.CORE_SHOT

        def arrive(data: bytes) -> None:
            if self._connected and which in self._listeners:
                self._listeners[which](bytearray(data))

        deliver = probe.link_faults.deliver
        for delay, data in [(0.0, frame)] if deliver is None else deliver(frame):
            if delay:
                self._loop.call_later(delay, arrive, data)
            else:
                arrive(data)

    def _hang_up(self) -> None:
        if not self._connected:
            return
        self._connected = False
        if self._found is not None:
            self._found.hang_up = None
        if self._disconnected_callback is not None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._disconnected_callback)


def characteristic_of(characteristic: BleakGATTCharacteristic) -> Characteristic:
    """Return the `Characteristic` that matches one of bleak's characteristic objects.

    Raise an error if the characteristic is not in the maker's documents.
    """
    try:
        return Characteristic(int(characteristic.uuid[4:8], 16))
    except ValueError:
        raise BleakGATTProtocolError(_VALUE_NOT_ALLOWED) from None


def services_of(rows: Sequence[tuple[str, str, Sequence[Any]]]) -> BleakGATTServiceCollection:
    """Make bleak's services from rows of (service UUID, characteristic UUID, properties)."""
    collection = BleakGATTServiceCollection()
    for index, (service_uuid, uuid, properties) in enumerate(rows):
        if (service := collection.get_service(service_uuid)) is None:
            collection.add_service(service := BleakGATTService(None, 2 * index + 1, service_uuid))
        collection.add_characteristic(
            BleakGATTCharacteristic(
                None, 2 * index + 2, uuid, list(properties), lambda: 20, service
            )
        )
    return collection
