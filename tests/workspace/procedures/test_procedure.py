"""What all procedures share: the hold on probe and rig, the shutdown, stop and undo."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses
from suntech.errors import ConfirmationError, DataError, ProbeError, ProbeInUseError, SuntechError
from suntech.simulator import SimulatedRig
from suntech.workspace import HealthRun, RollCheckRun, read_capture
from suntech.workspace.procedures import base


class Motors:
    """A rig whose `slow` move lasts until it is cancelled. `events` has what happened to it."""

    def __init__(self, body):
        self.rig, self.events, self.moving = SimulatedRig(body), [], threading.Event()

    def move_to(self, pose):
        self.rig.move_to(pose)

    async def slow(self, pose):
        self.moving.set()
        try:
            await asyncio.sleep(60)
        finally:
            await asyncio.sleep(0.02)
            self.events.append("braked")

    async def shutdown(self):
        self.events.append("off")


@pytest.fixture
def motors(site):
    return Motors(site.borecam)


@pytest.fixture
def capture(ws, probe):
    return ws.start_capture(probe, poses.six(), count=2)


@pytest.fixture
def running(capture, motors):
    with ThreadPoolExecutor() as pool:
        run = pool.submit(capture.run, motors.slow, shutdown=motors.shutdown, progress=False)
        assert motors.moving.wait(20)
        yield run
        capture.stop()


def test_a_run_has_the_probe_and_the_rig_alone(ws, site, probe, capture, motors, running):
    second = ws.start_capture(probe, poses.six(), count=2)
    core = ws.start_capture(site.black.address, poses.six(), count=2)
    options = {"shutdown": motors.shutdown, "progress": False}
    for call, words in [
        (second.take, "capture of"),
        (capture.take, "capture of"),
        (capture.undo, "capture of"),
        (partial(second.run, print, **options), "capture of"),
        (RollCheckRun(ws, probe).take, "capture of"),
        (partial(probe.load_calibration, probe.calibration), "capture of"),
        (probe.set_roll_zero, "capture of"),
        (partial(ws.start_survey, probe, hole="DD-1"), "capture of"),
        (partial(ws.check_probe, probe), "capture of"),
        (partial(core.run, motors.move_to, **options), "rig is in use"),
        (partial(core.run, partial(motors.move_to), **options), "rig is in use"),
        (core.take, "rig is in use"),
    ]:
        with pytest.raises(ProbeInUseError, match=words):
            call()
    assert motors.events == [] and probe.procedure is capture
    assert len(core.run(SimulatedRig(site.black).move_to, 0, progress=False)) == 1


@pytest.mark.parametrize("how", ["stop", "close", "disconnect"])
def test_an_async_move_is_cancelled_before_the_shutdown(ws, probe, capture, motors, running, how):
    {"stop": capture.stop, "close": ws.close, "disconnect": partial(ws.disconnect, probe)}[how]()
    assert how == "stop" or motors.events == ["braked", "off"]
    with pytest.raises(ProbeError, match="was stopped"):
        running.result(20)
    assert motors.events == ["braked", "off"] and probe.procedure is None


def test_closing_shuts_down_a_rig_whose_plain_driver_hangs(ws, capture, motors, monkeypatch):
    monkeypatch.setattr(base, "GRACE", -0.9)
    gate = threading.Event()

    def hang(pose):
        motors.moving.set()
        gate.wait(20)

    with ThreadPoolExecutor() as pool:
        pool.submit(capture.run, hang, shutdown=motors.shutdown, progress=False)
        assert motors.moving.wait(20)
        ws.close()
        assert motors.events == ["off"]
        gate.set()
    with pytest.raises(ProbeError, match="closed"):
        capture.run(motors.move_to, progress=False)
    assert motors.rig.moves.empty


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_the_shutdown_follows_an_error_and_a_normal_end(ws, probe, motors, failure):
    def jam(pose):
        raise failure

    hot = ws.start_capture(probe, poses.at_temperatures(poses.six()[:1], [70]), count=2)
    run = partial(hot.run, set_temperature=motors.events.append, progress=False)
    with pytest.raises(failure):
        run(jam, shutdown=motors.shutdown)
    with pytest.raises(failure), pytest.warns(st.SuntechWarning, match="chamber stays on"):
        run(jam)
    with pytest.raises(failure), pytest.warns(st.SuntechWarning, match="shutdown failed"):
        run(jam, shutdown=lambda: 1 / 0)
    run(motors.move_to, shutdown=motors.shutdown)
    assert motors.events == [70, "off", 70, 70, 70, "off"]
    with pytest.raises(SuntechError, match="shutdown failed"):
        run(motors.move_to, shutdown=lambda: 1 / 0)


def test_a_check_by_hand_holds_the_probe_until_it_ends(ws, site, probe, monkeypatch):
    check = RollCheckRun(ws, probe, stops=4)
    assert probe.procedure is None
    check.take()
    for call in (partial(probe.set_roll_zero, 5), partial(ws.start_survey, probe, hole="DD-1")):
        with pytest.raises(ProbeInUseError, match=r"1 of 4 poses.*procedure.stop"):
            call()
    monkeypatch.setattr(base, "ABANDONED", 0)
    check.turn_simulated()
    check.take()
    assert probe.procedure is None
    monkeypatch.undo()
    check.run(SimulatedRig(site.borecam).move_to, progress=False)
    assert check.done and probe.set_roll_zero(5) == pytest.approx(5)


def test_a_health_check_refuses_a_new_roll_zero_half_way(ws, probe):
    run = HealthRun(ws, probe, rest=0)
    run.take()
    with pytest.raises(ProbeInUseError, match="health check"):
        probe.set_roll_zero(90)
    probe.procedure.stop()
    probe.set_roll_zero(90)
    run.turn_simulated()
    with pytest.raises(ProbeError, match="changed during the health check"):
        run.take(confirm=True)
    assert len(run.taken) == 1 and run.calibration.roll_zero == 0


def test_an_unfinished_capture_gives_way_but_notices_the_other(ws, probe, motors):
    plan = pd.DataFrame({"roll": 0, "pitch": 0, "azimuth": [180, 0, 90]})
    first, second = (ws.start_capture(probe, plan, count=2) for _ in range(2))
    first.run(motors.move_to, 0, progress=False)
    motors.move_to(first.next_pose)
    second.run(motors.move_to, 2, progress=False)
    with pytest.raises(ConfirmationError, match="has not moved"):
        first.take()  # at azimuth 90, for a pose at 0
    with pytest.warns(st.SuntechWarning, match="raw readings"):
        probe.load_calibration(probe.calibration)
    assert ws.resume_capture(probe).remaining == [0, 1] and probe.procedure is None


def test_undo_brings_back_the_earlier_sample_and_is_saved(ws, probe, capture, motors):
    before = capture.run(motors.move_to, [0, 1], progress=False)
    capture.retake()
    capture.undo()
    pd.testing.assert_frame_equal(read_capture(capture.path), before)
    capture.undo()
    assert ws.resume_capture(probe).remaining == [1, 2, 3, 4, 5]
    capture.undo()
    capture.undo()
    assert capture.samples.empty


def test_a_station_check_needs_no_chamber_and_can_be_cancelled(ws, probe, capture, motors):
    run = ws.start_station_check(probe, count=2)
    with pytest.warns(st.SuntechWarning, match="set_temperature is not called"):
        run.run(motors.move_to, 0, set_temperature=print, progress=False)
    run.cancel()
    assert probe.procedure is None and ws.resume_capture(probe).path == capture.path
    again = ws.resume_capture(probe, run.path)
    for call in (again.take, again.result):
        with pytest.raises(DataError, match="was cancelled"):
            call()
