import math

import pytest

import suntech as st
from suntech.errors import DataError
from tests.panels.driving import (
    button,
    click,
    download,
    entry,
    fill,
    sees,
    shown,
    text,
    until,
    upload,
)


def settle(panel):
    """A draw starts the work whose result the next one shows."""
    for _ in range(3):
        panel.wait()


def press(panel, *labels):
    for label in labels:
        settle(panel)
        click(panel, label)
    settle(panel)


def marks(panel):
    settle(panel)
    return " ".join(b._dom_classes[1].removeprefix("st-step-") for b in panel.steps.widget.children)


def begin(ws, plan, name="SIMULATED New probe", **options):
    panel = st.panels.CalibrationConsole(ws, **options)
    fill(panel, "Plan", plan)
    fill(panel, "Readings in each pose", "2")
    press(panel, "Scan", name, "Connect")
    return panel


@pytest.fixture
def site(tmp_path):
    # At a finite speed, a probe that is watched does not take the processor.
    return st.simulator.Simulation(speed=5, folder=tmp_path / "bodies")


def test_memory_that_cannot_be_decoded_and_a_notice_are_shown(ws):
    ws.simulation.borecam.firmware.memory[40] ^= 1
    panel = begin(ws, "V-block", "SIMULATED BoreCam")
    sees(panel, "a calibration that suntech cannot read")
    with pytest.warns(st.SuntechWarning):
        ws._folder.notify("The drive cannot lock files.")
    for each in (panel, st.panels.Console(ws)):
        sees(each, "The drive cannot lock files.")
        each.close()


def test_a_v_block_job_with_a_restart_a_failure_and_the_next_probe(ws, tmp_path):
    panel = begin(ws, "V-block")
    press(panel, "Start capture", "Simulate all poses")
    assert ws.simulation.clock.speed == 5
    press(panel, "Next: Fit", "Fit samples")
    sees(panel, "Memory format 2: older apps")
    press(panel, "Next: Compare", "Next: Upload")
    assert "surveys will have no temperature" in text(panel)
    assert "roll zero" in text(panel)
    press(panel, "Upload to probe")
    assert marks(panel) == "done done doubtful done doubtful open locked"
    panel.close()
    ws.close()

    site = st.simulator.Simulation(speed=5, folder=tmp_path / "bodies")
    with st.Workspace(ws.folder, demo=site) as again:
        panel = st.panels.CalibrationConsole(again)
        settle(panel)
        assert panel.steps.current == "Verify"
        fill(panel, "Azimuth rms (°)", "0.0001")
        press(panel, "Start verification")
        panel.job.verification.drop(range(0, 24, 3))
        press(panel, "Simulate all poses")
        sees(panel, "Over the limit: azimuth")
        assert "FAIL Rolled the other way" in text(panel)
        sees(panel, "press “Undo upload”")
        sees(panel, "Poses of the plan that were not taken: 0, 3")
        press(panel, "Next: Certificate", "Issue certificate")
        assert "Station check" not in text(panel)
        fill(panel, "Remarks", "Bent housing.")
        sees(panel, "The certificate is out of date")
        assert "Download certificate" not in text(panel)
        press(panel, "Issue certificate")
        assert b"Bent housing." in download(panel, "Download certificate")[1]
        assert marks(panel).endswith("failed failed")
        assert b'"verdict">FAIL' in download(panel, "Download certificate")[1]

        panel.tabs.value = "Records"
        sees(panel, "SIMULATED New probe FAIL")
        panel.tabs.value = "Calibrate"
        press(panel, "Compare")
        sees(panel, "with no calibration. The probe now holds a different calibration")
        press(panel, "Fit")
        fill(panel, "For older apps", True)
        assert "the verification and the certificate" in panel.question
        press(panel, "Keep", "Fit again")
        assert "This discards the fit" in panel.question
        press(panel, "Keep")
        assert marks(panel).endswith("failed failed")
        fill(panel, "For older apps", True)
        press(panel, "Discard")
        assert marks(panel) == "done done open locked locked locked locked"
        assert "have changed" in text(panel)
        press(panel, "Undo upload", "Put it back")
        assert panel.job.probe.calibration is None

        press(panel, "Probe", "Next probe", "SIMULATED BoreCam", "Connect")
        assert [probe.name for probe in again.probes] == ["SIMULATED BoreCam"]
        assert (panel.job.settings.plan, panel.job.settings.memory_format) == ("V-block", 1)
        assert marks(panel) == "done open open locked locked locked locked"
        press(panel, "Probe", "Next probe", "SIMULATED New probe", "Connect")
        assert panel.question == "This probe's last job is at the fit step."
        press(panel, "Open that job")
        assert panel.steps.current == "Fit"
        panel.close()


def test_poses_by_hand_and_the_station_checks_mountings(ws, site):
    site.clock.speed = 20
    panel = begin(ws, "six")
    press(panel, "Start capture", "Set simulated pose", "Take pose", "Take pose")
    assert panel.job.capture.remaining == [1, 2, 3, 4, 5]  # the probe was not moved
    press(panel, "No")
    panel.tabs.value = "Station check"
    press(panel, "Start station check")
    sees(panel, "Mount the probe as for a calibration")
    panel.job.station_run.drop(range(1, 14))
    press(panel, "Set simulated pose", "Take pose")
    sees(panel, "roll the probe half a turn")
    assert panel.job.station is None
    press(panel, "Cancel check", "Discard")
    sees(panel, "Station not checked")
    assert panel.job.station_run is None


def test_a_motorised_rig_and_a_fit_that_warns(ws, site):
    site.clock.speed = math.inf
    rig = st.simulator.SimulatedRig(site.uncalibrated, misset=[7])
    panel = begin(ws, "fourteen", move_to=rig.move_to, set_temperature=print)
    press(panel, "Start capture")
    sees(panel, "the chamber stays on")
    press(panel, "Run the rig")
    press(panel, "Next: Fit", "Fit samples")
    assert marks(panel) == "done done doubtful open locked locked locked"
    assert panel.job.new.doubts[0][:40] in text(panel)
    site.clock.speed = 1
    press(panel, "Next: Compare", "Look closer", "Exclude outliers")
    press(panel, "Drop the excluded, and fit again")
    assert 7 not in panel.job.capture.samples.index
    assert marks(panel) == "done done done open locked locked locked"
    press(panel, "Capture")
    for label in ("Retake", "Drop", "Undo"):
        press(panel, label)
        sees(panel, "the fit. Go ahead?")
        press(panel, "Keep")
    assert marks(panel) == "done done done open locked locked locked"


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_a_fit_in_look_closer_is_kept_and_can_be_used(ws, site):
    site.clock.speed = math.inf
    job = ws.start_calibration(site.uncalibrated.address, plan="fourteen", count=2)
    rig = st.simulator.SimulatedRig(site.uncalibrated)
    job.start_capture().run(rig.move_to, ref_temp=21, progress=False)
    site.clock.speed = 1
    job.fit()
    panel = st.panels.CalibrationConsole(ws)
    press(panel, "Compare", "Look closer")
    closer = panel.compare.slot.guest
    closer.use_samples(job.capture.samples.iloc[1:])
    closer.exclude([3])
    press(panel, "Try a fit")
    assert "Drop the excluded, and fit again" not in [
        getattr(each, "description", "") for each in shown(panel)
    ]
    assert button(panel, "Use this fit").disabled

    closer.use_samples(job.capture)
    closer.exclude([3])
    press(panel, "Try a fit", "Next: Upload")
    sees(panel, "The fit that you made in Look closer is not the one shown here")
    tried = closer.calibrations["fit (2)"].calibration
    assert tried.temperature_line
    panel.close()  # a new console has only what the job has saved
    panel = st.panels.CalibrationConsole(ws)
    sees(panel, "The fit that you made in Look closer is not the one shown here")
    press(panel, "Compare", "Look closer", "Use this fit")
    assert job.tried_fit is None
    used = job.new.calibration
    assert (used.magnetometer, used.temperature_line) == (
        tried.magnetometer,
        tried.temperature_line,
    )
    assert (len(job.capture.samples), panel.steps.current) == (14, "Fit")


def test_the_survey_console_warns_of_a_failed_calibration(ws, site, probe):
    site.clock.speed = math.inf
    limits, plan = st.calibration.Tolerances(roll_rms=1e-5), st.calibration.poses.verification(8)
    run = ws.start_verification(probe, plan, limits=limits, count=2)
    run.run(st.simulator.SimulatedRig(site.borecam).move_to, progress=False)
    site.clock.speed = 20
    ws.assign(probe, "gold")
    panel = st.panels.Console(ws)
    fill(panel, "Hole ID", "DD-1")
    press(panel, "Start survey")
    sees(panel, "failed its verification")


def test_another_probes_file_needs_a_yes(ws, probe, tmp_path):
    other = st.write_calibration(probe.calibration, tmp_path / "other.xml")
    panel = begin(ws, "six")
    press(panel, "Fit")
    upload(panel, "Or use a calibration file", {"other.xml": other.read_bytes()})
    sees(panel, "Another probe's calibration")
    press(panel, "Next: Compare", "Next: Upload", "Upload to probe")
    assert "belongs to probe 02:00:00:00:00:01" in until(lambda: panel.question)
    press(panel, "No")
    assert panel.job.probe.calibration is None
    assert marks(panel) == "done skipped doubtful skipped open locked locked"


def test_bad_input_is_named_and_undone(ws):
    with pytest.raises(DataError, match="as functions"):
        st.panels.CalibrationConsole(ws, move_to=3)
    panel = st.panels.CalibrationConsole(ws)
    fill(panel, "Field (µT)", "58277")
    assert "The field, in µT" in text(panel)
    assert entry(panel, "Field (µT)").value == "58.2778"
    assert button(panel, "Connect").disabled
    panel.tabs.value = "Records"
    sees(panel, "There is nothing to list.")
