"""The driver against what bleak's WinRT, CoreBluetooth and BlueZ backends raise.

Each error is built as the source of bleak 3.1 builds it, and raised from the simulator's backend.
"""

import asyncio
import sys
from dataclasses import replace

import pytest
from bleak.exc import BleakDBusError, BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError

import suntech as st
from suntech.errors import BluetoothError, NotAProbeError, ProbeAwayError, ProbeError
from suntech.probe.link import Link
from suntech.protocol.characteristics import Characteristic
from suntech.simulator.backend import BYSTANDER, Client, Scanner
from tests.probe.scripted import GATT, IDLE, NO_HEADER, Stage
from tests.workspace.field import wait_for


def windows_error(code, text):
    error = OSError(22, text)
    error.winerror = code - 2**32
    return error


def fail(monkeypatch, owner, method, error, times=1):
    """The next calls raise it. Returns a list of the failures that are still to come."""
    real, left = getattr(owner, method), [error] * times

    async def failing(*args, **options):
        if left:
            raise left.pop()
        return await real(*args, **options)

    monkeypatch.setattr(owner, method, failing)
    return left


def read_count(probe, monkeypatch=None, error=None, times=1):
    async def read():
        async with probe._connection.exclusive() as link:
            if error is not None:
                fail(monkeypatch, Client, "read_gatt_char", error, times)
            with pytest.raises(ProbeError) as caught:
                await link.read(Characteristic.RECORD_COUNT)
            return caught.value, not link.lost.is_set()

    return probe._run(read())


@pytest.mark.parametrize(
    ("owner", "method"),
    [(Scanner, "start"), (Client, "connect"), (Client, "read_gatt_char"), (Client, "disconnect")],
)
def test_a_call_that_windows_cancels_does_not_end_reconnection(
    site, probe, monkeypatch, owner, method
):
    left = fail(monkeypatch, owner, method, asyncio.CancelledError())
    site.borecam.drop_link()
    wait_for(lambda: not left and probe.connected, 3)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (asyncio.CancelledError(), "the system cancelled it"),
        (TimeoutError(), "no answer"),
        (AttributeError("'NoneType' object has no attribute 'state'"), "state"),  # WinRT, no radio
    ],
)
def test_a_failed_scan_says_why(ws, monkeypatch, error, words):
    fail(monkeypatch, Scanner, "start", error)
    with pytest.raises(BluetoothError, match=words):
        ws.scan()


@pytest.mark.timeout(10)
def test_a_scan_that_never_starts_is_given_up(tmp_path, site, monkeypatch):
    site.timeouts = replace(site.timeouts, connect=0.05)
    monkeypatch.setattr(Scanner, "start", lambda _: asyncio.Event().wait())  # as macOS can
    with st.Workspace(tmp_path, demo=site) as ws, pytest.raises(BluetoothError, match="no answer"):
        ws.scan()


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (TimeoutError(), "no answer"),
        (asyncio.CancelledError(), "the system cancelled it"),
        (BleakGATTProtocolError(0x0E), "Bluetooth error 0x0E, unlikely error"),
        (BleakDeviceNotFoundError("A", "Device was not found."), "Device was not found"),
        (EOFError(), "EOFError"),
    ],
)
def test_a_failed_connect_says_why(ws, site, monkeypatch, error, words):
    fail(monkeypatch, Client, "connect", error, 1000)
    with pytest.raises(ProbeAwayError, match=rf"Could not connect \({words}\)\."):
        ws.connect(site.borecam.address, timeout=0.2)


REFUSALS = {
    "any": (BleakGATTProtocolError(0x02), 1),
    "0x0e once": (BleakGATTProtocolError(0x0E), 1),
    "0x0e to everything": (BleakGATTProtocolError(0x0E), 2),
    "WinRT status": (BleakError("Could not read characteristic handle 9: Access Denied"), 1),
    "WinRT no notify": (
        BleakError("characteristic does not support notifications or indications"),
        1,
    ),
    "WinRT HRESULT": (windows_error(0x80650002, "The attribute cannot be read"), 1),
    "BlueZ": (BleakDBusError("org.bluez.Error.NotPermitted", ["Not paired"]), 1),
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_a_refused_read_leaves_the_link_up(probe, monkeypatch, kind):
    error, up = read_count(probe, monkeypatch, *REFUSALS[kind])
    assert type(error) is ProbeError and up
    assert "refused" in str(error) and "((" not in str(error)


@pytest.mark.parametrize(
    "raised",
    [
        BleakError("Could not read characteristic handle 9: Unreachable"),
        BleakError("disconnected"),
        windows_error(0x80000013, "The object has been closed"),
        BleakDBusError("org.bluez.Error.Failed", ["Not connected"]),
        asyncio.CancelledError(),
    ],
    ids=repr,
)
def test_any_other_failure_is_a_lost_link(probe, monkeypatch, raised):
    error, up = read_count(probe, monkeypatch, raised)
    assert type(error) is ProbeAwayError and not up


def test_a_probe_needs_no_record_count():
    main = {name: flags for name, flags in GATT["FFF0"].items() if name != "FFF4"}
    with Stage(IDLE + NO_HEADER, gatt={**GATT, "FFF0": main}) as stage:
        assert stage.probe.connected
        stage.expect("R FFF2 00")
        error, up = read_count(stage.probe)
        assert type(error) is ProbeError and up
        assert "FFF4" in str(error)


def deny(monkeypatch, *services):
    """Leave these services out, as WinRT does, for as long as they are in the returned set."""
    real, denied = Client.connect, set(services)

    async def connect(client, *args, **options):
        await real(client, *args, **options)
        for handle, service in list(client.services.services.items()):
            if service.uuid[4:8] in denied:
                del client.services.services[handle]

    monkeypatch.setattr(Client, "connect", connect)
    return denied


@pytest.mark.parametrize("services", [["fff0"], ["fff0", "ff00"]])
def test_a_denied_service_is_named_and_tried_again(ws, site, monkeypatch, services):
    denied = deny(monkeypatch, *services)
    probe = ws.connect(site.borecam.address, wait=False)
    wait_for(lambda: probe.problem, 3)
    assert "another program" in probe.problem and "not a probe" not in probe.problem
    denied.clear()
    wait_for(lambda: probe.connected, 3)


@pytest.mark.parametrize(
    ("platform", "known", "sure"),
    [("win32", False, False), ("linux", True, False), ("linux", False, True)],
)
def test_only_other_services_prove_nothing_on_windows(ws, monkeypatch, platform, known, sure):
    async def discover():
        link = Link(ws._radio, print)
        await link.open(BYSTANDER, lambda: None)
        with monkeypatch.context() as patch, pytest.raises(ProbeError) as caught:
            patch.setattr(sys, "platform", platform)
            patch.setattr(ws._radio, "backend", replace(ws._radio.backend, simulated=False))
            await link.discover(known)
        await link.close()
        return caught.value

    assert isinstance(ws._radio.loop.run(discover()), NotAProbeError) == sure
