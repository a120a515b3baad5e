"""Another program shares the system's connection, and starts a survey with no link dropping."""

from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import ProbeError
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.simulator.backend import Client
from tests.workspace.field import wait_for


@pytest.fixture
def site(site):
    site.timeouts = replace(site.timeouts, reply=0.02, check=0.01)
    return site


def other_owner_starts(site):
    with site.borecam.lock:
        site.borecam.firmware.set_mode(Mode.SURVEY, site.clock.true_time())
        site.borecam.link_faults.operations.clear()


def assert_left_logging(site):
    written = {c for verb, c, _ in list(site.borecam.link_faults.operations) if verb == "write"}
    assert site.borecam.firmware.mode == Mode.SURVEY
    assert not written & {Characteristic.MODE, Characteristic.SECTOR_DATA, Characteristic.DEVICE_ID}


def start_before(monkeypatch, site, which, data):
    """The other owner starts just before we next write this."""
    real, pending = Client.write_gatt_char, [True]

    async def write(client, characteristic, value, response):
        if pending and (characteristic.uuid, bytes(value)) == (which.uuid, data):
            pending.clear()
            other_owner_starts(site)
        await real(client, characteristic, value, response)

    monkeypatch.setattr(Client, "write_gatt_char", write)


@pytest.fixture
def stop_watching(site, probe):
    """A stream that is on, and that nothing renews or finds silent."""
    stream = probe._connection.stream
    stream.silence, stream.take = lambda: 0.0, lambda *_: None
    site.borecam.firmware.next_live_time = lambda: site.clock.true_time()
    site.borecam.firmware.live_frame = lambda _: b""
    stop = probe.watch(print)
    wait_for(lambda: probe._connection.mode == Mode.LIVE)
    return stop


def test_disconnecting(ws, site, probe, stop_watching):
    other_owner_starts(site)
    ws.disconnect(probe)
    assert_left_logging(site)


def test_the_last_watcher_leaves(site, probe, stop_watching):
    other_owner_starts(site)
    stop_watching()
    wait_for(lambda: probe.recording, 3)
    assert_left_logging(site)


def test_a_silent_stream_gives_way_and_resumes_after_the_survey(site, probe, stop_watching):
    other_owner_starts(site)
    probe._connection.stream.silence = lambda: 99.0
    wait_for(lambda: probe.recording and not probe._connection.stream.on, 3)
    assert_left_logging(site)
    site.borecam.firmware.set_mode(Mode.IDLE, site.clock.true_time())
    wait_for(lambda: site.borecam.firmware.mode == Mode.LIVE, 3)


def test_a_new_watcher(site, probe):
    other_owner_starts(site)
    probe.watch(print)
    wait_for(lambda: probe.recording, 3)
    assert_left_logging(site)


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize(
    "job",
    [lambda p: p.set_roll_zero(5), lambda p: p.set_device_id("A"), lambda p: p.back_up_memory()],
    ids=["calibrate", "rename", "back up"],
)
def test_a_job(site, probe, request, streaming, job):
    if streaming:
        request.getfixturevalue("stop_watching")
    other_owner_starts(site)
    with pytest.raises(ProbeError, match="logging a survey"):
        job(probe)
    assert_left_logging(site)


@pytest.mark.parametrize("streaming", [False, True])
def test_fetching(site, probe, request, streaming):
    async def fetch():
        async with probe._connection.exclusive() as link:
            other_owner_starts(site)
            await probe._connection.fetch(link, 1)

    if streaming:
        request.getfixturevalue("stop_watching")
    with pytest.raises(ProbeError, match="logging a survey"):
        probe._run(fetch())
    assert_left_logging(site)


def test_a_shot_from_the_other_owners_log_is_refused(site, probe, monkeypatch):
    body, real = site.borecam, site.borecam.firmware.write

    def write(which, data, now, measure):  # firmware that answers during a survey
        asked = which is Characteristic.SHOT_REQUEST
        return measure(1, now, True) if asked else real(which, data, now, measure)

    async def fetch():
        async with probe._connection.exclusive() as link:
            await probe._connection.fetch(link, 1)

    body.firmware.write = write
    start_before(monkeypatch, site, Characteristic.SHOT_REQUEST, b"\x01\x00")
    with pytest.raises(ProbeError, match="logging a survey"):
        probe._run(fetch())


@pytest.mark.filterwarnings("ignore:Probe .* had no calibration in its memory")
@pytest.mark.parametrize("when", ["loading", "connecting"])
def test_a_survey_that_starts_during_the_backup_stops_the_write(site, probe, monkeypatch, when):
    firmware = site.borecam.firmware
    start_before(monkeypatch, site, Characteristic.SECTOR_INDEX, bytes([60]))
    if when == "loading":
        with pytest.raises(ProbeError, match="logging a survey"):
            probe.set_roll_zero(5)
    else:
        firmware.memory[:16] = bytes(16)
        probe.reset()
    wait_for(lambda: probe.recording, 3)
    assert_left_logging(site)
    firmware.set_mode(Mode.IDLE, site.clock.true_time())
    wait_for(lambda: not probe._connection.synced.deferred, 3)
    assert st.decode_memory(firmware.memory).roll_zero == 0  # a refused upload stays refused


def test_stopping_the_recording_is_deliberate(site, probe):
    other_owner_starts(site)
    probe.stop_recording()
    assert site.borecam.firmware.mode == Mode.IDLE
