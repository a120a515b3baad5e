"""What connecting, and an upload that goes wrong, do to a probe's memory."""

import concurrent.futures
import time

import pytest

import suntech as st
from suntech.errors import ProbeAwayError
from suntech.protocol.characteristics import Characteristic
from tests.workspace.field import wait_for


def test_a_calibration_that_was_restored_on_purpose_is_left_alone(ws, site, probe, tmp_path):
    backup, memory = probe.back_up_memory(), bytes(site.borecam.firmware.memory)
    probe.set_roll_zero(40)
    ws.disconnect(probe)
    with st.Workspace(tmp_path / "factory", demo=site) as factory:
        factory.connect(probe.address).restore_memory(backup)
    with pytest.warns(st.SuntechWarning, match=r"holds an older calibration.*not changed"):
        probe = ws.connect(probe.address)
    assert (site.borecam.firmware.memory, probe.calibration.roll_zero) == (memory, 0)
    assert st.read_calibration(*ws.files("Calibration")["path"]).roll_zero == 40


def on_write(firmware, monkeypatch, act):
    """Call `act(characteristic, value)` first. The write is lost if that returns true."""
    write = firmware.write
    monkeypatch.setattr(firmware, "write", lambda *args: None if act(*args[:2]) else write(*args))


@pytest.mark.parametrize("sectors_written", [0, 1, 10, 23])
def test_an_interrupt_cancels_an_upload(ws, site, probe, monkeypatch, sectors_written):
    body, memory, written = site.borecam, bytes(site.borecam.firmware.memory), []
    wait, stalls = concurrent.futures.wait, []

    def stall(characteristic, _):
        written.extend([True] * (characteristic is Characteristic.SECTOR_DATA))
        if len(written) == sectors_written and not stalls:
            stalls.append(True)
            body.link_faults.stalled = True

    def interrupted(futures, **_):
        monkeypatch.setattr(concurrent.futures, "wait", wait)
        wait_for(lambda: stalls)
        next(iter(futures)).cancel()
        time.sleep(0.02)
        body.link_faults.stalled = False
        raise KeyboardInterrupt

    on_write(body.firmware, monkeypatch, stall)
    monkeypatch.setattr(concurrent.futures, "wait", interrupted)
    told = pytest.warns(st.SuntechWarning, match=r"interrupted.*the calibration that it had before")
    with told, pytest.raises(KeyboardInterrupt):
        probe.set_roll_zero(40)
    assert (body.firmware.memory, probe.calibration.roll_zero) == (memory, 0)
    ws.disconnect(probe)
    assert ws.connect(probe.address).calibration.roll_zero == 0
    assert (body.firmware.memory, ws.notices) == (memory, [])


def test_a_write_that_the_link_cut_off_is_finished_and_the_user_is_told(
    ws, site, probe, monkeypatch
):
    body, cuts = site.borecam, [True]
    on_write(
        body.firmware,
        monkeypatch,
        lambda _, v: v == bytes(16) and cuts and cuts.pop() and body.lower_to(5),
    )
    with pytest.raises(ProbeAwayError, match=r"may have no calibration now.*finishes the write"):
        probe.set_roll_zero(40)
    with pytest.warns(st.SuntechWarning, match=r"had no calibration.*was written to it"):
        body.pull_out()
        probe.wait_until_connected()
    assert st.decode_memory(body.firmware.memory).roll_zero == pytest.approx(40)


def test_a_write_at_connection_is_told_of_even_if_the_link_is_lost_at_its_end(
    ws, site, probe, monkeypatch
):
    body, headers = site.borecam, [st.encode_memory(probe.calibration)[:16]]
    ws.disconnect(probe)
    body.firmware.memory[:16] = bytes(16)
    on_write(body.firmware, monkeypatch, lambda _, v: v in headers and body.drop_link())
    with pytest.warns(st.SuntechWarning, match="may have been written to it"):
        assert ws.connect(body.address).calibrated
    assert body.firmware.memory.startswith(headers[0])


@pytest.mark.parametrize("lost", range(128, 200, 7))
def test_a_sector_number_that_is_lost_in_a_write(site, probe, monkeypatch, lost):
    firmware, seen = site.borecam.firmware, []

    def lose(characteristic, _):
        seen.extend([True] * (characteristic is Characteristic.SECTOR_INDEX))
        return characteristic is Characteristic.SECTOR_INDEX and len(seen) == lost + 1

    probe._connection._link.sector_pause = 0
    on_write(firmware, monkeypatch, lose)
    probe.set_roll_zero(40)
    assert firmware.memory.startswith(st.encode_memory(probe.calibration))


def test_blank_memory_that_takes_each_sector_number_one_request_late(ws, site, monkeypatch):
    body, waiting = site.uncalibrated, []
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        probe = ws.connect(body.address)

    def late(characteristic, value):
        if (
            characteristic is Characteristic.SECTOR_INDEX
            and not probe._connection._link.slow_memory
        ):
            body.firmware.sector = waiting.pop() if waiting else 0
            waiting.append(value[0])
            return True

    probe._connection._link.sector_pause = 0
    on_write(body.firmware, monkeypatch, late)
    loaded = probe.load_calibration(body.true_calibration)
    assert body.firmware.memory.startswith(st.encode_memory(loaded))
