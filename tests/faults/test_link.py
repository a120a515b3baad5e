"""The radio misbehaves."""

import contextlib
import itertools
import random
from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import ProbeAwayError
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import encode_shot
from tests.workspace.field import FEW_DEPTHS, Crew, may_warn, wait_for

pytestmark = FEW_DEPTHS

either_side = pytest.mark.parametrize("late", [False, True], ids=["request lost", "answer lost"])


@pytest.fixture
def site(site):
    site.timeouts = replace(site.timeouts, retry=0.001, check=0.01, settle=0.001)
    return site


def sweep(body, late, steps=None):
    """Drop the link at operation 0, then 1, ... until the caller's step outlasts the count."""
    faults = body.link_faults
    for step in steps or itertools.count():

        def arm(step=step):
            faults.drop_after, faults.drop_late = step, late

        yield arm
        if faults.drop_after is not None:
            faults.drop_after = None
            assert step >= 4, "the sweep reached nothing"
            return


@either_side
def test_a_drop_at_every_step_of_connecting_and_fetching_the_calibration(ws, site, late):
    body = site.borecam
    for arm in sweep(body, late):
        for copy in ws.folder.rglob("Calibration-*.xml"):
            copy.unlink()
        arm()
        probe = ws.connect(body.address)
        assert replace(probe.calibration, probe_id=None) == body.true_calibration
        ws.disconnect(probe)


@either_side
@may_warn("had no calibration in its memory", "holds an older calibration")
def test_a_drop_at_every_step_of_writing_a_calibration(site, probe, late):
    body, scales = site.borecam, (1 + n / 1000 for n in itertools.count(1))
    seen = []

    def note_memory(_):
        with contextlib.suppress(st.SuntechError):  # void is allowed; damaged is not
            seen.append(bytes(body.firmware.memory))

    body.changed.connect(note_memory)
    # The backup is 256 operations of one kind. In the write, a step of 3 meets both kinds.
    for arm in sweep(
        body, late, itertools.chain(range(0, 255, 51), range(255, 270), itertools.count(270, 3))
    ):
        sensor = st.SensorCalibration.from_matrices({(1, 0): next(scales)})
        before = probe.calibration
        arm()
        with contextlib.suppress(ProbeAwayError):
            probe.load_calibration(st.Calibration(sensor, sensor))
        probe.wait_until_connected()
        assert probe.calibration.accelerometer in (before.accelerometer, sensor)
        assert st.decode_memory(body.firmware.memory) == replace(probe.calibration, probe_id=None)
    for memory in set(seen):
        assert memory[:16] == bytes(16) or st.decode_memory(memory).accelerometer


@either_side
@pytest.mark.parametrize("first_shot_at_start", [True, False])
def test_a_drop_at_every_step_of_starting(ws, site, probe, late, first_shot_at_start):
    site.borecam.firmware.first_shot_at_start = first_shot_at_start
    for arm in sweep(site.borecam, late):
        arm()
        survey = ws.start_survey(probe, "A", initial_depth=20)
        pending, site.borecam.link_faults.drop_after = site.borecam.link_faults.drop_after, None
        crew = Crew(site)
        crew.measure(survey)
        crew.body.pull_out()
        crew.check(survey.withdraw(), "ok")
        site.borecam.link_faults.drop_after = pending


@either_side
def test_a_drop_at_every_step_of_withdrawing_and_fetching(ws, site, probe, late):
    for arm in sweep(site.borecam, late):
        survey, crew = ws.start_survey(probe, "A", initial_depth=20), Crew(site)
        crew.measure(survey)
        crew.measure(survey)
        # Come back 0.15 s before a shot, so that the wait for it is a few operations.
        firmware = crew.body.firmware
        due = firmware.shot_time(firmware.count(site.clock.true_time()) + 2)
        crew.travel(due - 0.15 - site.clock.true_time())
        survey.end_run()
        arm()
        crew.body.pull_out()
        crew.check(survey.withdraw(), "ok")
        assert firmware.mode == 0


DELIVERIES = {
    "late": lambda frame, rng: [(rng.choice([0.001, 0.03]), frame)],
    "twice": lambda frame, rng: [(0, frame), (rng.choice([0, 0.001, 0.005]), frame)],
    "cut short": lambda frame, rng: [(0, frame[: rng.choice([0, 2, 12, 19, 20, 20, 20, 20, 20])])],
    "never": lambda frame, rng: [(0, frame)] * (rng.random() < 0.5),
}


@pytest.mark.parametrize("fault", DELIVERIES)
def test_notifications_that_go_wrong(tmp_path, site, crew, fault):
    site.timeouts, rng = replace(site.timeouts, reply=0.02), random.Random(0)
    with st.Workspace(tmp_path, demo=site) as ws:
        survey = ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)
        crew.guide_survey(survey)
        crew.body.link_faults.deliver = lambda frame: DELIVERIES[fault](frame, rng)
        crew.check(survey.withdraw(), "ok")


def test_a_probe_that_never_answers_keeps_its_measurements_waiting(tmp_path, site, crew):
    site.timeouts = replace(site.timeouts, reply=0.005)
    with st.Workspace(tmp_path, demo=site) as ws:
        survey = ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)
        crew.measure(survey)
        crew.body.link_faults.deliver = lambda frame: []
        crew.body.pull_out()
        with pytest.raises(st.SuntechError, match=r"sent nothing back.*Nothing is lost"):
            survey.withdraw(timeout=0.3)
        crew.check(survey.measurements, "waiting")
        crew.body.link_faults.deliver = None
        crew.check(survey.withdraw(), "ok")


def test_a_stalled_link_is_made_afresh(tmp_path, site):
    site.timeouts = replace(site.timeouts, operation=0.2)
    with st.Workspace(tmp_path, demo=site) as ws:
        probe = ws.connect(site.borecam.address)
        site.borecam.link_faults.stalled = True
        with pytest.raises(ProbeAwayError, match="stopped answering"):
            probe.set_device_id("A")
        site.borecam.link_faults.stalled = False
        wait_for(lambda: probe.connected)


@pytest.mark.parametrize("copies", [1, 2])
def test_a_live_frame_with_the_wanted_number_is_never_taken_for_the_shot(survey, crew, copies):
    crew.measure(survey)
    crew.body.pull_out()
    requests = []

    def deliver(frame):
        requests.append(frame)
        live = encode_shot(3, int.from_bytes(frame[1:3], "big"), (0, 0, 1), (20, 0, -50), 0)
        return [(0, live)] * copies if len(requests) == 1 else [(0, frame)]

    crew.body.link_faults.deliver = deliver
    crew.check(survey.withdraw(), "ok")


def test_a_stray_live_frame_beside_every_answer(survey, crew):
    crew.measure(survey)
    crew.body.pull_out()
    rng = random.Random(0)

    def deliver(frame):
        live = encode_shot(3, int.from_bytes(frame[1:3], "big"), (rng.random(), 0, 1))
        return [(0, live), (0, frame)]

    crew.body.link_faults.deliver = deliver
    crew.check(survey.withdraw(), "ok")


def test_late_live_frames_do_not_reach_a_downloaded_log(site, probe, survey, crew):
    survey.take_measurement()
    site.clock.advance(20)
    survey.withdraw()
    true = survey.download_log(progress=False)
    held = []
    crew.body.turn(dip=45)
    crew.body.link_faults.deliver = lambda frame: (
        held.append(frame) or [(0, frame)] * (len(held) > 20)
    )
    stop = probe.watch(lambda reading: None)
    wait_for(lambda: len(held) > 25)
    stop()
    wait_for(lambda: crew.body.firmware.mode == 0)
    late = {frame[1:3]: frame for frame in held[:20]}
    crew.body.link_faults.deliver = lambda frame: [(0, late.pop(frame[1:3], frame))]
    assert survey.download_log(progress=False).equals(true)


def test_reconnecting_never_writes_to_a_probe_in_a_survey(site, probe, survey):
    operations = site.borecam.link_faults.operations
    operations.clear()
    for _ in range(3):
        probe.reset()
    assert {which for verb, which, _ in operations if verb == "write"} == {
        Characteristic.SECTOR_INDEX
    }
