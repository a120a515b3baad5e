"""Capture, verification and certificate, from a simulated probe on the simulated rig."""

import asyncio
import warnings

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import suntech as st
from suntech.calibration import Tolerances, angle_change_table, fit_temperature_line, poses
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE
from suntech.errors import ConfirmationError, DataError, NotCalibratedError, ProbeError
from suntech.simulator import SensorFaults, SimulatedChamber, SimulatedRig
from suntech.workspace.calibrating.capture import read_capture


@pytest.fixture
def rig(site):
    return SimulatedRig(site.borecam)


@pytest.fixture
def capture(ws, probe):
    return ws.start_capture(probe, poses.six(), count=5)


def worst_change(body, calibration, samples):
    both = {"truth": body.true_calibration, "fit": calibration}
    return angle_change_table(both, field_dip=-65.73, temperature=samples["raw_temp"].mean()).iloc[
        0
    ]


def test_from_an_uncalibrated_probe_to_a_certificate(ws, site):
    body = site.uncalibrated
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        probe = ws.connect(body.address)
    with pytest.raises(NotCalibratedError):
        ws.start_verification(probe)
    rig, chamber = SimulatedRig(body, north_offset=2.5, misset=[9]), SimulatedChamber(body)
    capture = ws.start_capture(probe, poses.at_temperatures(poses.fourteen(), [15, 30]), count=5)
    options = {"set_temperature": chamber.set_temperature, "progress": False}
    capture.run(rig.move_to, **options)
    with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
        assert st.fit_rig(capture.samples, rig.field).outliers == [9]
        capture.run(rig.move_to, [9], **options)
        fit = st.fit_rig(st.read_calibration_data(capture.export()), rig.field)
    assert fit.outliers == [] and fit.north_offset == pytest.approx(2.5, abs=0.05)
    assert worst_change(body, fit.calibration, capture.samples)["azimuth_rms"] < 0.05
    with pytest.warns(st.SuntechWarning, match="memory format 2"):
        probe.load_calibration(fit_temperature_line(capture.samples).apply_to(fit.calibration))

    run = ws.start_verification(probe, poses.verification(8), north_offset=2.5, count=5)
    run.run(rig.move_to, ref_temp=chamber.set_temperature(22), progress=False)
    result = run.result()
    assert result.passed and result.field == rig.field and "temp" in set(result.checks["quantity"])
    page = run.certify(operator="<b>Ann</b>").read_text(encoding="utf-8")
    assert "PASS" in page and body.address in page and "&lt;b&gt;Ann" in page
    assert sorted(ws.files("Certificate")["name"])[0].startswith("Certificate-SIMULATED-")


def test_roll_groups_by_hand_give_the_probes_axis(ws, site, probe, rig):
    capture = ws.start_capture(probe, poses.roll_groups(4, 5), count=5)
    while pose := capture.next_pose:
        rig.move_to(pose)
        capture.take()
    assert capture.samples[list(REF_POSE)].isna().all(axis=None)
    fit = st.fit_free(st.read_calibration_data(capture.export()), rig.field)
    assert fit.axis_found
    assert worst_change(site.borecam, fit.calibration, capture.samples)["azimuth_rms"] < 0.1
    capture.extend(poses.roll_groups(2, 4))
    assert capture.plan["group"].nunique() == 6


def test_a_take_waits_until_the_probe_is_stable_and_averages(site, probe, capture):
    body, seen = site.borecam, []

    def settle(reading):
        seen.append(reading)
        if len(seen) == 20:
            body.turn(roll=0, dip=0, azimuth=0)

    site.clock.speed = 20  # with no waits at all, an open stream starves this thread
    body.tumble()
    stop = probe.watch(settle)
    capture.update_settings(count=50, timeout=600)
    sample = capture.take(ref_temp=21.5)
    stop()
    assert sample[["count", "ref_temp", *REF_POSE]].tolist() == [50, 21.5, 0, 0, 0]
    assert sample["acc_sd"] == pytest.approx(1e-4, rel=0.3)
    acc = st.orient(capture.samples, body.true_calibration)[["acc_x", "acc_y", "acc_z"]]
    assert acc.iloc[0].tolist() == pytest.approx([0, 0, 1], abs=6e-5)


def test_a_probe_that_never_settles_says_which_limit_it_misses(site, capture):
    site.borecam.faults = SensorFaults(mag_noise=(0.2, 0.2, 0.2))
    site.clock.speed = 20
    capture.update_settings(timeout=2)
    with pytest.raises(
        ProbeError, match=r"not stable within 2 s: the magnetometer.*mag_limit"
    ) as e:
        capture.take()
    assert [remedy.argument for remedy in e.value.message.remedies] == ["mag_limit"]
    assert capture.samples.empty
    capture.update_settings(mag_limit=1)
    assert capture.take().name == 0


def test_a_wrong_pose_is_not_taken_unless_confirmed(capture, rig):
    rig.move_to(capture.pose(1))
    with pytest.raises(ConfirmationError, match=r"(89|90|91)° from pose 0"):
        capture.take()
    assert capture.samples.empty
    assert capture.take(confirm=True).name == 0


def test_a_rig_that_fails_to_swing_is_noticed(ws, site, probe):
    site.clock.speed = 20
    plan = pd.DataFrame({"roll": [0, 0], "pitch": [0, 0], "azimuth": [0, 90]})
    capture = ws.start_capture(probe, plan, count=5, timeout=1)
    with pytest.raises(ConfirmationError, match="has not moved from pose 0 to 1"):
        capture.run(lambda pose: None, progress=False)
    assert capture.remaining == [1]


def test_retake_drop_restore_and_extend(capture, rig):
    first = capture.run(rig.move_to, [0, 1, 2], progress=False)
    assert capture.retake()["time"] > first.at[2, "time"]
    capture.drop([1, 3])
    assert capture.samples.index.tolist() == [0, 2] and capture.remaining == [4, 5]
    assert capture.plan["status"].tolist() == [*["taken", "dropped"] * 2, "to do", "to do"]
    capture.restore(1)
    pd.testing.assert_series_equal(capture.samples.loc[1], first.loc[1])
    assert "2 of the plan's poses. The next is pose 4" in capture.coverage().missing[0]
    capture.run(rig.move_to, progress=False)
    capture.extend(capture.coverage().suggested)
    capture.run(rig.move_to, progress=False)
    assert capture.coverage().complete
    pd.testing.assert_frame_equal(read_capture(capture.path), capture.samples)
    with pytest.raises(DataError, match="Every pose is done"):
        capture.take()


def test_async_drivers_share_one_loop_from_run_to_run(ws, site, probe, rig):
    loops, chamber, progress = set(), SimulatedChamber(site.borecam, error=1), []

    async def move_to(pose):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0)
        rig.move_to(pose)

    async def soak(celsius):
        return chamber.set_temperature(celsius)

    capture = ws.start_capture(probe, poses.at_temperatures(poses.six()[:2], [5, 40]), count=5)
    capture.run(move_to, 0, set_temperature=soak, progress=False)
    samples = capture.run(move_to, set_temperature=soak, progress=lambda *p: progress.append(p))
    assert samples["ref_temp"].tolist() == pytest.approx([6, 6, 41, 41], abs=0.2)
    assert len(loops) == 1 and progress[-1] == (3, 3)
    assert not hasattr(asyncio, "_nest_patched")


def test_without_a_chamber_a_run_stops_where_the_temperature_changes(ws, probe, rig):
    capture = ws.start_capture(probe, poses.at_temperatures(poses.six()[:2], [5, 40]), count=5)
    with pytest.warns(st.SuntechWarning, match="soak at 40 °C"):
        capture.run(rig.move_to, ref_temp=5.2, progress=False)
    assert capture.remaining == [2, 3] and capture.samples["ref_temp"].tolist() == [5.2, 5.2]


def test_exports_have_the_makers_columns_and_a_corecam_has_one(ws, site, capture, rig):
    samples = capture.run(rig.move_to, progress=False)
    acc, mag = capture.export()
    header = (
        st.sample_path("CalibrationData-sample.csv").read_text(encoding="utf-8").splitlines()[0]
    )
    assert header in acc.read_text(encoding="utf-8").splitlines()
    assert (
        header.replace("Accelerometer", "Magnetometer")
        in mag.read_text(encoding="utf-8").splitlines()
    )
    names = [*RAW_ACC, *RAW_MAG, *REF_POSE]
    assert np.array_equal(st.read_calibration_data(acc, mag)[names], samples[names])
    core = ws.start_capture(site.black.address, poses.six(), count=5)
    assert "raw_mag_x" not in core.run(SimulatedRig(site.black).move_to, progress=False)
    assert len(core.export()) == 1


def test_bad_arguments_change_nothing(ws, probe, capture):
    before = capture.path.read_bytes()
    for call, message in [
        (lambda: capture.drop([0, 6]), "poses 0 to 5"),
        (lambda: capture.take(-1), "no pose -1"),
        (lambda: capture.take(ref_temp=295), "reference temperature"),
        (lambda: capture.update_settings(cuont=3), "no setting cuont"),
        (lambda: capture.run("rig"), "as functions"),
        (capture.retake, "none to retake"),
        (capture.export, "no samples"),
        (lambda: ws.start_capture(probe, poses.six(), count=0), "count"),
        (lambda: ws.start_verification(probe, limits={"roll_rms": 1}), "Tolerances"),
    ]:
        with pytest.raises(DataError, match=message):
            call()
    assert capture.path.read_bytes() == before and len(ws.files("Capture")) == 1


def test_a_verification_hides_nothing_and_keeps_its_limits(ws, site, probe):
    rig, limits = SimulatedRig(site.borecam, misset=[2]), Tolerances(pitch_max=0.2)
    run = ws.start_verification(probe, poses.verification(10), limits=limits, count=5)
    with pytest.raises(DataError, match="10 poses are left"):
        run.certify()
    run.drop(9)
    run.run(rig.move_to, progress=False)
    assert any("max pitch error is 5" in why for why in run.result().failures)
    assert "FAIL" in run.certify().read_text(encoding="utf-8")
    run = ws.resume_capture(probe)
    run.run(rig.move_to, 2, progress=False)
    run.drop(4)
    probe.set_roll_zero(30)
    assert run.limits == limits and run.result().passed
    page = run.certify().read_text(encoding="utf-8")
    assert all(text in page for text in ("more than once: 2.", "not taken: 9.", "row 4."))
    probe.load_calibration(site.uncalibrated.true_calibration)
    with pytest.raises(ProbeError, match="has changed since"):
        run.result()


def test_the_simulated_rig_misses_its_share_of_poses_by_one_tooth(site):
    rig, plan = SimulatedRig(site.borecam, north_offset=3, misset_share=0.1), poses.spiral(300)
    for pose in poses.poses_of(plan):
        rig.move_to(pose)
    angles = ["roll", "pitch", "azimuth"]
    out = (rig.moves[angles] - plan[angles] - [0, 0, 3]).abs().sum(axis=1)
    assert out.tolist() == (5.0 * rig.moves["misset"]).tolist()
    assert 15 < rig.moves["misset"].sum() < 45


def test_in_a_kernel_only_an_async_driver_brings_in_nest_asyncio(tmp_path):
    cell = """
import asyncio, math, sys
import suntech as st
from suntech.calibration import poses

ws = st.Workspace(".", demo=st.simulator.Simulation(speed=math.inf))
rig = st.simulator.SimulatedRig(ws.simulation.borecam)
capture = ws.start_capture(rig.probe.address, poses.six(), count=5)
loop = asyncio.get_running_loop()
capture.run(rig.move_to, [0, 1], progress=False)
assert not hasattr(loop, "_nest_patched")

async def move_to(pose):
    assert asyncio.get_running_loop() is loop
    await asyncio.sleep(0.01)
    rig.move_to(pose)

samples = capture.run(move_to, [2, 3], progress=False)
"""
    after = "await asyncio.sleep(0)\nrest = capture.run(move_to, progress=False)"
    # A panel's run is in another thread, but its moves are in the loop that this cell blocks.
    closing = """
events = []

async def slow(pose):
    events.append("moving")
    try:
        await asyncio.sleep(60)
    finally:
        events.append("braked")

async def off():
    events.append("off")

ws.simulation.clock.speed = 1
panel = st.panels.CapturePanel(ws, capture, move_to=slow, shutdown=off)
panel.steps._run_rig([0])
while not events:
    await asyncio.sleep(0.01)
ws.close()
assert events == ["moving", "braked", "off"], events
"""
    cells = map(nbformat.v4.new_code_cell, (cell, after, closing))
    notebook = nbformat.v4.new_notebook(cells=list(cells))
    NotebookClient(notebook, timeout=60, resources={"metadata": {"path": tmp_path}}).execute()
    assert not [output for cell in notebook.cells for output in cell.outputs]
    assert len(read_capture(next(tmp_path.glob("Capture-*")))) == 6
