"""The simulator against the maker's guide, through a plain bleak client and literal bytes."""

import asyncio
import math

import numpy as np
import pytest
from bleak import BleakClient
from bleak.exc import BleakError

import suntech as st
from suntech.simulator import SimulatedHole, Simulation
from tests.probe.scripted import uuid


def talk(site, body, conversation):
    async def connected():
        frames = []
        async with BleakClient(body.address, **site.backend().client) as client:
            for short in ("FFF8", "FFF9"):
                await client.start_notify(uuid(short), lambda c, f: frames.append((c.uuid[4:8], f)))

            async def send(short, text):
                await client.write_gatt_char(uuid(short), bytes.fromhex(text), response=True)

            async def ask(short):
                return (await client.read_gatt_char(uuid(short))).hex(" ").upper()

            await conversation(send, ask, frames)

    asyncio.run(connected())


def test_a_survey_logs_at_its_interval_and_answers_only_when_idle(site):
    async def conversation(send, ask, frames):
        assert await ask("FFFB") == "01 00 00 00 00 02"
        await send("FFF2", "01")
        site.clock.advance(599)
        await send("FFF2", "02")  # live mode cannot be entered from a survey
        await send("FFF5", "01 00")
        assert (await ask("FFF2"), await ask("FFF4"), frames) == ("01", "2C 01", [])
        await send("FFF2", "00")
        for request in ("2C 01", "2C 01", "2D 01"):
            await send("FFF5", request)
        assert [frame[:3].hex() for _, frame in frames] == ["03012c", "03012c", "03ffff"]
        assert frames[0] == frames[1]

    talk(site, site.borecam, conversation)


def test_a_corecam_streams_1200_short_frames_and_goes_idle(site):
    async def conversation(send, ask, frames):
        await send("FFF2", "02")
        while await ask("FFF2") != "00":
            pass
        assert {(source, frame[0], len(frame)) for source, frame in frames} == {("fff9", 1, 12)}
        assert [int.from_bytes(frame[1:3]) for _, frame in frames] == list(range(1, 1201))

    talk(site, site.black, conversation)


def test_contact_is_lost_underground(site):
    async def conversation(send, ask, frames):
        site.borecam.lower_to(10)
        with pytest.raises(BleakError):
            await ask("FFF2")

    talk(site, site.borecam, conversation)


def test_sensor_errors_are_real_and_the_true_calibration_undoes_them(site):
    body = site.borecam
    body.turn(roll=200, dip=35, azimuth=310)
    body.set_temperature(45)
    shots, angles = body.sample(200), ["roll", "dip", "azimuth"]
    true = st.orientation.average(st.orient(shots, body.true_calibration))
    np.testing.assert_allclose(true[angles], [200, 35, 310], atol=0.01)
    np.testing.assert_allclose(
        true[["field", "field_dip", "temp"]], [58.2778, -65.73, 45], atol=0.1
    )
    assert (st.orientation.average(st.orient(shots, None))[angles] - true[angles]).abs().max() > 0.5


def test_a_hole_that_only_lifts_is_a_circular_arc():
    end = SimulatedHole(collar_dip=60, collar_azimuth=90, lift=10, walk=0).path(300).iloc[0]
    radius = 100 / math.radians(10)
    side = radius * (math.sin(math.radians(60)) - math.sin(math.radians(30)))
    np.testing.assert_allclose(
        end[["dip", "east", "north", "elevation"]], [30, side, 0, -side], atol=1e-4
    )


def test_a_kept_probe_goes_on_logging_without_its_process(tmp_path):
    first = Simulation(speed=math.inf, folder=tmp_path).borecam
    first.crew = False
    first.start_from_another_handheld()
    first.clock.advance(21)
    first.lower_to(50)
    again = Simulation(speed=math.inf, folder=tmp_path).borecam
    assert again.firmware.count(again.clock.true_time()) >= 11
    assert again.placement == first.placement


def test_a_probe_goes_on_drifting_while_a_station_moves_it(site):
    body, level = site.borecam, st.calibration.poses.Pose(roll=0, pitch=0, azimuth=0)
    body.faults = st.simulator.SensorFaults(acc_drift=(0.01, 0, 0))
    station, before = st.simulator.SimulatedStation(body, gradient=1), body.sample(20)
    site.clock.advance(3600)
    station.move_to(level)
    assert (body.sample(20) - before)["raw_acc_x"].mean() == pytest.approx(0.01, abs=0.0003)
