"""The driver through bleak's own BlueZ backend."""

import asyncio
import os
import shutil
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.cli import main
from suntech.errors import BluetoothError, ProbeAwayError
from suntech.probe.connection import Connection
from suntech.probe.probe import Probe
from suntech.probe.radio import Backend, Radio
from suntech.protocol.characteristics import Characteristic, Mode
from tests.probe.scripted import CalibrationCopies
from tests.workspace.field import Crew, wait_for

if sys.platform != "linux" or not (shutil.which("dbus-daemon") or os.environ.get("CI")):
    pytest.skip("needs Linux and dbus-daemon", allow_module_level=True)

from tests.probe.fake_bluez import FakeBluez, start_daemon

# A workspace for real probes sees that the simulated probe's calibration is over a year old.
OVERDUE = pytest.mark.filterwarnings("ignore:Probe SIMULATED .* was due for calibration")
pytestmark = OVERDUE


def withdrawn(survey):
    """The measurements of a survey with too few depths for the check of the field."""
    with pytest.warns(st.SuntechWarning, match="too few to check"):
        return survey.withdraw()


@pytest.fixture
def bluez(site, monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        daemon, address = start_daemon(Path(folder))
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        fakes = []

        def start(**options):
            fakes.append(FakeBluez(address, site.borecam, **options))
            return fakes[-1]

        yield start
        for fake in fakes:
            fake.close()
        daemon.terminate()
        daemon.wait()


@pytest.fixture
def real(bluez, site, tmp_path, monkeypatch):
    """A workspace for real probes. Only its clock and its pauses are the simulator's."""
    timeouts = replace(site.timeouts, scan=0.3, retry=0.001, reply=1, operation=10, connect=10)
    monkeypatch.setattr(
        "suntech.workspace.workspace.Backend", lambda: Backend(site.clock, timeouts)
    )
    with st.Workspace(tmp_path) as workspace:
        yield workspace


@pytest.mark.parametrize("first_shot_at_start", [True, False])
def test_the_guides_survey(bluez, real, site, first_shot_at_start):
    bluez()
    site.borecam.firmware.first_shot_at_start = first_shot_at_start
    wait_for(lambda: real.scan()["address"].tolist() == [site.borecam.address])
    probe, crew = real.connect(site.borecam.address), Crew(site)
    assert not probe.simulated
    assert len(probe.record(5)) == 5
    survey = real.start_survey(probe, "DD-12", initial_depth=100, depth_interval=10)
    crew.travel()
    wait_for(lambda: not probe.connected)
    crew.guide_survey(survey)
    crew.check(withdrawn(survey), "ok")
    with pytest.warns(st.SuntechWarning, match="too few to check"):
        report = st.read_survey_report(survey.report_path)
    assert report["measurement"].tolist() == [
        "1",
        "2A",
        "2B",
        "3",
        "4",
    ]
    assert "SIMULATED" not in survey.report_path.name


def test_a_connection_left_by_a_killed_kernel_is_taken_over(bluez, real, site):
    fake = bluez()
    wait_for(lambda: len(real.scan()))
    fake.thread.soon(fake.connect)  # connected in the system, so it no longer advertises
    wait_for(lambda: site.borecam.hang_up)
    assert real.connect(site.borecam.address).calibrated


def cut_off_once(fake, when):
    def cut_off(member, which):
        if hit := when(member, which):
            fake.cut_off = lambda *_: False
        return hit

    fake.cut_off = cut_off


def test_att_0x0e_as_the_link_goes_is_a_lost_link(bluez, real, site):
    fake = bluez()
    probe = real.connect(site.borecam.address)
    cut_off_once(fake, lambda _, which: which is Characteristic.DEVICE_ID)
    with pytest.raises(ProbeAwayError, match=r"^The connection to the probe was lost\. Bring"):
        probe.set_device_id("A")


def test_a_survey_that_loses_the_link_as_it_starts_is_returned(bluez, real, site):
    fake, firmware = bluez(), site.borecam.firmware
    probe, crew = real.connect(site.borecam.address), Crew(site)

    def at_the_count(_, which):
        return which is Characteristic.RECORD_COUNT and firmware.mode == Mode.SURVEY

    cut_off_once(fake, at_the_count)
    survey = real.start_survey(probe, "DD-12", initial_depth=100)
    assert not fake.cut_off("ReadValue", Characteristic.RECORD_COUNT), "the link was not cut"
    assert survey is real.survey(probe) and firmware.mode == Mode.SURVEY
    probe.wait_until_connected()
    crew.measure(survey)
    crew.body.pull_out()
    crew.check(withdrawn(survey))


def test_a_notebook_that_shares_the_connection_leaves_a_survey_running(bluez, real, site):
    bluez()
    probe, crew = real.connect(site.borecam.address), Crew(site)
    # Made by hand, since a second workspace would be refused the probe.
    radio = Radio(real._radio.backend)
    other = Probe(Connection(radio, CalibrationCopies(), site.borecam.address))
    try:
        radio.loop.run(other._connection.start())
        other.wait_until_connected()
        survey = real.start_survey(probe, "DD-12", initial_depth=100)
        stop = other.watch(print)
        wait_for(lambda: other.recording or other._connection.stream.on)
        stop()
        wait_for(lambda: not other._connection.stream.on)
        radio.loop.run(other._connection.stop())
    finally:
        radio.loop.close()
    assert site.borecam.firmware.mode == Mode.SURVEY
    crew.measure(survey)
    crew.body.pull_out()
    crew.check(withdrawn(survey), "ok")


def test_200_reconnects_leak_nothing(bluez, real, site):
    bluez()
    probe, connections = real.connect(site.borecam.address), []
    probe.changed.connect(lambda state: state == "Connected" and connections.append(state))

    async def count_tasks():
        await asyncio.sleep(0.02)
        return len(asyncio.all_tasks())

    def held():
        tasks = min(real._radio.loop.run(count_tasks()) for _ in range(3))
        return threading.active_count(), len(os.listdir("/proc/self/fd")), tasks

    before = held()
    for done in range(200):
        site.borecam.drop_link()
        wait_for(lambda done=done: len(connections) > done)
    assert all(after <= was for after, was in zip(held(), before, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (None, "service is not running"),
        ({"adapter": False}, "no Bluetooth adapter. Plug one in"),
        ({"powered": False}, "Bluetooth is off"),
    ],
)
def test_no_radio_is_said_in_plain_words(bluez, real, site, options, message):
    if options is not None:
        bluez(**options)
    for step in (real.scan, lambda: real.connect(site.borecam.address)):
        with pytest.raises(BluetoothError, match=message):
            step()


def test_the_main_job_in_feet_with_a_reboot_and_corrections(bluez, real, site, tmp_path):
    bluez()
    crew, address, feet = Crew(site), site.borecam.address, 0.3048
    survey = real.start_survey(real.connect(address), "DD-21", "Dan", "", 100, 30, units="ft")
    true_depths = [100, 130, 160, 200, 230, 260]  # a 10 ft rod is not counted after 160
    for depth in true_depths:
        if depth == 200:
            real.close()
            site.clock.reboot()
            crew.travel(300)
            real = st.Workspace(tmp_path)
            survey = real.survey(address)
        crew.travel(600)
        crew.body.lower_to(400 * feet if depth == 230 else depth * feet)  # the rods slip once
        survey.take_measurement()
    crew.travel(600)
    crew.body.pull_out()
    with real:
        assert set(survey.withdraw()["status"]) == {"ok"}

    saved = st.workspace.open_survey(survey.state_path)
    saved.shift_depths("4", 10, units="ft")
    saved.exclude("5", "The rods slipped")
    saved.rename(hole="DD-12")
    command = ["export", str(saved.report_path), "-p", "datamine", "-o", str(tmp_path / "out")]
    assert main([*command, "--north", "magnetic"]) == 0
    exported = pd.read_csv(*(tmp_path / "out").glob("*urvey*.csv")).query("AT > 0")
    truth = site.hole.path([depth * feet for depth in true_depths if depth != 230])
    assert set(exported["BHID"]) == {"DD-12"}
    np.testing.assert_allclose(exported["AT"], truth["depth"], atol=0.001)
    np.testing.assert_allclose(exported["DIP"], truth["dip"], atol=0.05)
    np.testing.assert_allclose(exported["BRG"], truth["azimuth"], atol=0.25)
