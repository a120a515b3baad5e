"""Scanning for probes and connecting to them, with real or simulated Bluetooth.

This module also turns Bluetooth failures into plain messages.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from suntech.errors import BluetoothError, Message, Remedy, warn
from suntech.files.stored.trace import TraceLine
from suntech.probe.clock import Clock
from suntech.probe.failures import cancellation_as_error, cause
from suntech.probe.loop import LoopThread
from suntech.probe.signal import Signal
from suntech.protocol.characteristics import MAIN_SERVICE, full_uuid

log = logging.getLogger(__name__)

_NO_ADAPTER = "This computer has no Bluetooth adapter"
_TRY_DEMO = Message(
    "To practise without a probe, ",
    Remedy("demo", python="use demo=True (in the notebooks, DEMO = True)"),
    ".",
)
_REASONS = {
    Reason.NO_BLUETOOTH: Message(f"{_NO_ADAPTER}. Plug one in. ", _TRY_DEMO),
    Reason.NO_BLE_CENTRAL_ROLE: f"{_NO_ADAPTER} that supports Bluetooth LE. Plug one in.",
    Reason.POWERED_OFF: "Bluetooth is off. Turn it on in the system's settings.",
}
_DENIED = "The system does not let this program use Bluetooth. Allow it in the privacy settings."
_NO_SERVICE = Message(
    f"{_NO_ADAPTER}, or its Bluetooth service is not running (on Linux: "
    "systemctl start bluetooth). ",
    _TRY_DEMO,
)


@dataclass(frozen=True)
class Timeouts:
    """The driver's time limits and pauses for Bluetooth, in real seconds."""

    scan: float = 4.0  # one scan for devices
    connect: float = 20.0
    operation: float = 8.0  # one read or write
    reply: float = 1.5  # the notification that answers a shot request
    settle: float = 0.3  # for late live frames to arrive after the stream stops
    retry: float = 1.0  # between attempts to connect
    check: float = 0.25  # between checks for work on a connected probe
    reset: float = 2.0  # for which `Probe.reset` stays disconnected


@dataclass(frozen=True)
class Backend:
    """The clock and the Bluetooth backend that the driver uses.

    The defaults are for real probes.
    """

    clock: Clock = field(default_factory=Clock)
    timeouts: Timeouts = Timeouts()
    scanner: dict[str, Any] = field(default_factory=dict)  # keywords for BleakScanner
    client: dict[str, Any] = field(default_factory=dict)  # keywords for BleakClient
    simulated: bool = False


class Radio:
    """The computer's Bluetooth radio, which all probes of a workspace share.

    The coroutines of this class run in the background thread `loop`. When something happens in the
    background, the radio calls `notify` with a message for the user.
    """

    def __init__(
        self, backend: Backend | None = None, notify: Callable[[str], None] = warn
    ) -> None:
        self.backend, self.notify = backend or Backend(), notify
        self.traced: Signal[TraceLine] = Signal()
        self.clock, self.timeouts = self.backend.clock, self.backend.timeouts
        self.loop = LoopThread()
        # BlueZ fails when connections, or a connection and a scan, overlap.
        self.turn = asyncio.Lock()

    def trace(self, event: str, device: str, **facts: object) -> None:
        """Record one Bluetooth event as a line of the trace (the log of Bluetooth traffic).

        The line goes to the debug log, and to each callback of the signal `traced`.
        """
        time = self.clock.now().time.isoformat(timespec="milliseconds")
        line = {"time": time, "event": event, "device": device, **facts}
        log.debug("%s", line)
        self.traced.emit(line)

    async def scan(self, seconds: float | None = None) -> pd.DataFrame:
        """List every Bluetooth device in range, with the strongest signal first.

        The list is not filtered, because a probe may not advertise its services.
        """
        seconds = self.timeouts.scan if seconds is None else seconds
        async with self.turn:
            async with _scanning(seconds + self.timeouts.connect):
                seen = await BleakScanner.discover(seconds, return_adv=True, **self.backend.scanner)
            held = [device for device in await self._held() if device.address not in seen]
        rows: list[tuple[str, str, float]]
        rows = [(d.address, ad.local_name or d.name or "", ad.rssi) for d, ad in seen.values()]
        rows += [(device.address, device.name or "", float("nan")) for device in held]
        table = pd.DataFrame(rows, columns=["address", "name", "rssi"])
        log.info("A scan found %d devices", len(table))
        table["simulated"] = self.backend.simulated
        return table.sort_values("rssi", ascending=False, ignore_index=True)

    async def find(self, address: str) -> BLEDevice | None:
        """Scan for one Bluetooth device. The caller must first acquire the lock `self.turn`.

        A new scan is always needed, because Linux (BlueZ) forgets a device that has been out of
        range.
        """
        async with _scanning(self.timeouts.scan + self.timeouts.connect):
            device = await BleakScanner.find_device_by_address(
                address, self.timeouts.scan, **self.backend.scanner
            )
        return device or next((d for d in await self._held() if d.address.upper() == address), None)

    def client(self, device: BLEDevice, on_drop: Callable[[], None]) -> BleakClient:
        """Return a new client for the device. The client is not yet connected."""
        return BleakClient(
            device, lambda _: on_drop(), timeout=self.timeouts.connect, **self.backend.client
        )

    async def _held(self) -> list[BLEDevice]:
        # A probe stays connected to the system after its kernel is killed, so a scan misses it.
        if not self.backend.simulated:
            # Not every system can list its connected devices, so errors are ignored.
            with contextlib.suppress(Exception), cancellation_as_error():
                async with asyncio.timeout(self.timeouts.operation):
                    adapter = await BleakAdapter.get()
                    return await adapter.get_connected_devices([full_uuid(MAIN_SERVICE)])
        return []


@contextlib.asynccontextmanager
async def _scanning(limit: float) -> AsyncIterator[None]:
    """Limit the time of a scan, and turn its errors into a `BluetoothError` in plain words.

    bleak has no time limit for starting or stopping a scan.
    """
    try:
        with cancellation_as_error():
            async with asyncio.timeout(limit):
                yield
    except BleakBluetoothNotAvailableError as error:
        fallback = _DENIED if error.reason.name.startswith("DENIED") else _NO_SERVICE
        raise BluetoothError(_REASONS.get(error.reason, fallback)) from error
    except (FileNotFoundError, ConnectionRefusedError) as error:
        raise BluetoothError(_NO_SERVICE) from error
    except Exception as error:
        name = error.dbus_error if isinstance(error, BleakDBusError) else ""
        if name.endswith("NotReady"):
            raise BluetoothError(_REASONS[Reason.POWERED_OFF]) from error
        if name.startswith("org.freedesktop.DBus"):
            raise BluetoothError(_DENIED if "AccessDenied" in name else _NO_SERVICE) from error
        raise BluetoothError(
            f"Bluetooth failed to scan ({cause(error)}). Turn it off and on."
        ) from error
