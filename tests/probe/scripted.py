"""A bleak backend that plays one literal script of bytes, and knows nothing of the simulator.

Lines: `R FFF2 00` answers a read; `W FFF2 01` expects a write with response, and `w` one
without; `N FFF8 ...` is a notification, sent before the operation above it returns.
"""

import asyncio
import math
from collections import deque
from pathlib import Path
from types import SimpleNamespace

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection

from suntech.probe.connection import Connection
from suntech.probe.probe import Probe
from suntech.probe.radio import Backend, Radio, Timeouts
from suntech.simulator import SimulatedClock

ADDRESS = "90:59:AF:04:20:88"
RW, R, W, N = ["read", "write"], ["read"], ["write"], ["notify"]
GATT = {
    "FFF0": {
        **{"FFF1": RW, "FFF2": RW, "FFF3": RW, "FFF4": R, "FFF5": W, "FFF6": R, "FFF7": R},
        **{"FFF8": N, "FFFB": R, "FFFC": R, "FFFD": R, "FFFE": RW},
    },
    "FF00": {"FF01": W, "FF02": RW},
}
INTERROGATION = """
    R FFF2 {mode}
    R FFF1 42 43 2D 31 37 00 FF
    R FFF3 0A
    R FFF6 10 0E
    R FFFB 88 20 04 AF 59 90
    R FFFC 01
    R FFFD 11
    R FFFE FA 00
"""
IDLE, SURVEYING = INTERROGATION.format(mode="00"), INTERROGATION.format(mode="01")


def uuid(short):
    return f"0000{short.lower()}-0000-1000-8000-00805f9b34fb"


def sectors(verb, image, indices):
    padded = image.ljust(1024, b"\xff")
    return "".join(
        f"W FF01 {i:02X}\n{verb} FF02 {padded[16 * i : 16 * i + 16].hex()}\n" for i in indices
    )


def twice(image, count=64):
    """Both ways. Where every sector is the same, the first two are then read slowly."""
    order = [*range(count), *reversed(range(count))]
    return sectors("R", image, order + [0, 1] * (set(image) <= {0xFF}))


NO_HEADER = sectors("R", b"", [0]) + twice(b"", 2)


class Scanner(BaseBleakScanner):
    def __init__(self, callback, uuids, *_, **__):
        assert not uuids, "a scan must not filter by service"
        super().__init__(callback, uuids)

    async def start(self):
        data = AdvertisementData("BC-17", {}, {}, [], None, -60, ())
        device = self.create_or_update_device(ADDRESS, ADDRESS, "BC-17", None, data)
        asyncio.get_running_loop().call_soon(self.call_detection_callbacks, device, data)

    async def stop(self):
        pass


class Client(BaseBleakClient):
    mtu_size, is_connected = 23, False
    pair = unpair = stop_notify = read_gatt_descriptor = write_gatt_descriptor = None

    def __init__(self, device, *, script, **options):
        super().__init__(device, **options)
        self.script, self.listeners = script, {}

    async def connect(self, pair, **_):
        self.services, handles = BleakGATTServiceCollection(), iter(range(1, 99))
        for name, characteristics in self.script.gatt.items():
            self.services.add_service(service := BleakGATTService(None, next(handles), uuid(name)))
            for short, flags in characteristics.items():
                made = BleakGATTCharacteristic(
                    None, next(handles), uuid(short), flags, int, service
                )
                self.services.add_characteristic(made)
        self.is_connected = True

    async def disconnect(self):
        self.is_connected = False

    async def start_notify(self, characteristic, callback, **_):
        self.listeners[characteristic.uuid] = callback

    async def read_gatt_char(self, characteristic, **_):
        return self.play("R", characteristic)

    async def write_gatt_char(self, characteristic, data, response):
        self.play("W" if response else "w", characteristic, bytes(data))

    def play(self, verb, characteristic, written=None):
        lines = self.script.lines
        expected = lines[0] if lines else ("nothing", "", b"")
        if expected[:2] != (verb, characteristic.uuid) or written not in (None, expected[2]):
            self.script.errors.append(f"{verb} {characteristic.uuid} {written}, not {expected}")
            raise AssertionError(self.script.errors[-1])
        lines.popleft()
        while lines and lines[0][0] == "N":
            _, source, frame = lines.popleft()
            self.listeners[source](bytearray(frame))
        return bytearray(expected[2])


class CalibrationCopies:
    def __init__(self, calibration=None):
        self.calibration, self.backups = calibration, []

    def load(self, address):
        return self.calibration

    def save(self, address, calibration):
        self.calibration = calibration

    def back_up(self, address, image):
        self.backups.append(image)
        return Path("MemoryBackup.json")

    def set_aside(self, address, calibration):
        self.aside = calibration
        return Path("Calibration.xml")


class Stage:
    """`with Stage(script) as stage:` connects a probe; leaving checks that all was played."""

    def __init__(self, text, calibration=None, gatt=GATT, retry=60):
        self.script = SimpleNamespace(lines=deque(), errors=[], gatt=gatt)
        self.expect(text)
        self.clock, self.copies, self.states = (
            SimulatedClock(math.inf),
            CalibrationCopies(calibration),
            [],
        )
        timeouts = Timeouts(reply=0.05, settle=0.001, retry=retry, check=0.02)
        client = {"backend": Client, "script": self.script}
        self.radio = Radio(Backend(self.clock, timeouts, {"backend": Scanner}, client, True))
        self.connection = Connection(self.radio, self.copies, ADDRESS)
        self.probe = Probe(self.connection)
        self.probe.changed.connect(self.states.append)

    def expect(self, text):
        for verb, short, *data in (line.split() for line in text.splitlines() if line.strip()):
            self.script.lines.append((verb, uuid(short), bytes.fromhex("".join(data))))

    def run(self, job):
        async def with_link():
            async with self.connection.exclusive() as link:
                return await job(link)

        return self.radio.loop.run(with_link())

    def wait(self, condition):
        assert self.radio.loop.run(self.connection.until(condition, 10)), self.script.errors

    def __enter__(self):
        self.radio.loop.run(self.connection.start())
        self.wait(lambda: self.connection.connected or self.connection.failure)
        return self

    def __exit__(self, error, *_):
        self.radio.loop.close()
        assert not self.script.errors
        assert error or not self.script.lines
