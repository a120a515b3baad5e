"""A simulated probe that repeats the recorded answers of a real probe.

The answers come from the log of Bluetooth traffic (the trace) in a support file.
"""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import NotifyCallback
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError, BleakGATTProtocolError

from suntech.errors import FileError
from suntech.files.atomic import AnyPath
from suntech.files.stored.trace import TraceLine, read_trace
from suntech.protocol.characteristics import Characteristic
from suntech.simulator.backend import Client, characteristic_of, services_of
from suntech.simulator.clock import SimulatedClock
from suntech.simulator.probe import SimulatedProbe

_NOT_SUPPORTED = 0x06  # the Attribute Protocol's error


@dataclass
class Answer:
    """What the real probe did in answer to one request, as recorded in the trace.

    Each item of `frames` describes one frame: its delay in seconds, the characteristic that sent
    the frame, and the frame's bytes.
    """

    value: bytes = b""
    refusal: int | None = None
    fails: bool = False  # the link was lost during the request
    frames: list[tuple[float, Characteristic, bytes]] = field(default_factory=list)
    then_lost: bool = False


class ReplayedProbe(SimulatedProbe):
    """A simulated probe that answers each request as a real probe did in a recorded trace.

    If a request was recorded several times, its answers are given in order. After that, the last
    answer is repeated.
    """

    def __init__(self, path: AnyPath, address: str | None, clock: SimulatedClock) -> None:
        lines = read_trace(path)
        try:
            tables = {line["device"]: line for line in lines if line["event"] == "table"}
            device = address.upper() if address else next(reversed(tables), "")
            if device not in tables:
                raise FileError(f"{path} has no record of a connection to {address or 'a probe'}.")
            super().__init__(tables[device]["name"] or "", device, clock=clock)
            self.table = tables[device]["characteristics"]
            services_of(self.table)  # to refuse a damaged table now
            self._answers: dict[tuple[object, ...], list[Answer]] = defaultdict(list)
            self._written: dict[Characteristic, bytes] = {}
            self.comes_back = True  # whether the probe can be connected again after a lost link
            self._learn([line for line in lines if line.get("device") == device])
        except (KeyError, ValueError, TypeError, AttributeError, BleakError) as error:
            raise FileError(f"{path} is damaged: its trace cannot be used ({error!r}).") from None
        self._written.clear()

    def answer(self, action: str, which: Characteristic, data: bytes = b"") -> Answer:
        """Return the next answer to a request. A request that was never recorded is refused."""
        answers = self._answers.get(self._key(action, which, data))
        if not answers and action == "read" and which is not Characteristic.SECTOR_DATA:
            answers = self._answers.get((action, which, None))
        if not answers:
            return Answer(refusal=_NOT_SUPPORTED)
        return answers.pop(0) if len(answers) > 1 else answers[0]

    def _key(self, action: str, which: Characteristic, data: bytes) -> tuple[object, ...]:
        """Return the dictionary key for the recorded answers to a request.

        The answer to a read depends on earlier writes. So the key for a read of memory includes the
        last sector number that was written. The key for any other read includes the last mode that
        was written.
        """
        if action == "write":
            self._written[which] = data
        if action != "read":
            return action, which, data
        in_memory = which is Characteristic.SECTOR_DATA
        chooser = Characteristic.SECTOR_INDEX if in_memory else Characteristic.MODE
        return action, which, self._written.get(chooser)

    def _learn(self, lines: list[TraceLine]) -> None:
        last, write, written_at = Answer(), Answer(), 0.0
        for line in lines:
            event, time = line["event"], datetime.fromisoformat(line["time"]).timestamp()
            if event in ("lost", "table"):
                write.then_lost |= event == "lost" and not last.fails
                self.comes_back = event == "table"
            elif event == "advertisement":
                self.advertised = list(line["services"])
            if "characteristic" not in line:
                continue
            which = Characteristic(int(line["characteristic"], 16))
            data, action = bytes.fromhex(line.get("hex", "")), str(line.get("action", event))
            if event == "frame":
                write.frames.append((time - written_at, which, data))
                continue
            # A failed write or subscription has two lines in the trace. A failed read has only one.
            if event != "failed" or action == "read":
                self._answers[self._key(action, which, data)].append(last := Answer(data))
            if event == "write":
                write, written_at = last, time
            elif event == "failed":
                last.fails, last.refusal = not line["refused"], int(line["att"] or _NOT_SUPPORTED)


class ReplayClient(Client):
    """One connection to a `ReplayedProbe`."""

    _found: ReplayedProbe

    async def connect(self, pair: bool, **_: Any) -> None:
        await super().connect(pair)
        self.services = services_of(self._found.table)

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        return bytearray((await self._ask("read", characteristic)).value)

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        answer = await self._ask("write", characteristic, bytes(data))
        if self._streaming is not None:
            self._streaming.cancel()
        self._streaming = asyncio.create_task(self._send(answer))

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: Any
    ) -> None:
        await self._ask("subscribe", characteristic)
        self._listeners[characteristic_of(characteristic)] = callback

    async def _ask(self, action: str, target: BleakGATTCharacteristic, data: bytes = b"") -> Answer:
        which = characteristic_of(target)
        answer = await self._operate(
            action, which, data, lambda _: self._found.answer(action, which, data)
        )
        if answer.fails:
            self._lose()
            raise BleakError("Not connected")
        if answer.refusal is not None:
            raise BleakGATTProtocolError(answer.refusal)
        return answer

    async def _send(self, answer: Answer) -> None:
        clock = self._found.clock
        start = clock.steady()
        for delay, which, frame in answer.frames:
            await clock.wait_until(start + delay)
            if self._connected and which in self._listeners:
                self._listeners[which](bytearray(frame))
        if answer.then_lost:
            self._lose()

    def _lose(self) -> None:
        self._hang_up()
        if not self._found.comes_back:
            self._found.lower_to(10)  # out of radio range


def client_for(device: BLEDevice, *, probes: list[SimulatedProbe], **keywords: Any) -> Client:
    """Return a simulated bleak client for the device.

    The client is a `ReplayClient` if the device is a `ReplayedProbe`, and a `Client` otherwise.
    """
    replayed = any(isinstance(p, ReplayedProbe) and p.address == device.address for p in probes)
    return (ReplayClient if replayed else Client)(device, probes=probes, **keywords)
