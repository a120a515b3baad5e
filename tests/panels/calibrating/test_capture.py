import asyncio
import os
import threading

import pytest

from suntech.calibration import poses
from suntech.panels.calibrating.capture import CapturePanel
from suntech.simulator import SimulatedRig
from tests.panels.driving import button, click, download, entry, fill, sees, shown, until


@pytest.fixture(autouse=True)
def real_pace(site):
    site.clock.speed = 5  # the panel streams, which with no waits would take a whole core


def test_a_capture_by_hand_is_started_mended_and_carried_on(ws, probe):
    panel = CapturePanel(ws)
    fill(panel, "Plan", "six")
    fill(panel, "Temperatures (°C)", "5, 40")
    click(panel, "Start")
    panel.capture.update_settings(count=2)
    click(panel, "Set simulated pose", "Take pose")
    assert panel.capture.samples["ref_temp"].tolist() == pytest.approx([5.4], abs=0.2)
    click(panel, "Take pose")
    sees(panel, "from pose 1")
    click(panel, "No", "Skip", "Drop")
    assert panel.capture.plan["status"].tolist()[:3] == ["dropped", "dropped", "to do"]
    click(panel, "Retake")
    panel.steps._side.value = "Coverage"
    click(panel, "Export CSVs")
    assert download(panel, "Magnetometer")[1].count(b"\n") == 3  # title, header and one pose
    panel.capture.drop([2, 3, 4, 5])
    assert entry(panel, "Reference thermometer (°C)").value == ""  # the next pose is at 40 °C
    click(panel, "Another capture", "Carry on")
    sees(panel, "1 of 12 taken")
    sees(panel, "Pose 6, at 40 °C")


def test_the_probes_last_capture_is_offered_first(ws, site, probe):
    first, last = (ws.start_capture(probe, poses.six()).path for _ in range(2))
    other = ws.start_capture(site.black.address, poses.six()).path
    os.utime(last, (0, 0))
    panel = CapturePanel(ws)
    panel.wait()
    assert [name for name, _ in entry(panel, "File").options] == [last.name, first.name, other.name]


def test_a_rig_is_run_stopped_and_run_on_to_a_certificate(ws, site, probe):
    rig, started, events = SimulatedRig(site.borecam), threading.Event(), []

    async def move_to(pose):
        if len(rig.moves) == 1 and not started.is_set():
            started.set()
            await asyncio.sleep(60)
        rig.move_to(pose)

    plan = poses.verification_for(poses.spiral()).iloc[[*range(0, 24, 4), 24, 35]]
    run = ws.start_verification(probe, plan, count=2)
    panel = CapturePanel(ws, run, move_to=move_to, shutdown=lambda: events.append("off"))
    click(panel, "Run the rig")
    sees(panel, "switched off and on")
    button(panel, "Not restarted").click()
    until(started.is_set)
    button(panel, "Stop").click()
    sees(panel, "1 of 8 taken")
    click(panel, "Run the rig", "Run the rig")
    assert "end for end" in panel.steps.question and events == ["off", "off"]
    rig.mount("end for end")
    click(panel, "It is mounted")
    until(lambda: not button(panel, "Certify").disabled)
    click(panel, "Certify")
    sees(panel, "PASS.")
    assert run.result().independence.at["restarted", "result"] == "not done"
    assert run.samples["mounting"].tolist()[5:] == ["as usual", "end for end", "end for end"]
    assert b"PASS" in download(panel, "Certificate")[1]
    assert panel.steps._side in shown(panel)
    panel.steps._side.value = "Coverage"
    click(panel, "Export CSVs")
    assert b"end for end" in download(panel, "Magnetometer")[1]
    click(panel, "Undo", "Discard")
    assert run.remaining == [7]
