"""The plainest probe that the documents allow, and its one owner, through bleak's BlueZ backend."""

import numpy as np
import pytest

import suntech as st
from suntech.errors import ProbeInUseError
from suntech.protocol.characteristics import Mode
from tests.probe import test_bluez
from tests.workspace.field import Crew

bluez, real = test_bluez.bluez, test_bluez.real
pytestmark = test_bluez.OVERDUE


@pytest.fixture
def site():
    return st.simulator.Simulation(speed=np.inf, plain=True)


@pytest.mark.parametrize("first_shot_at_start", [True, False])
def test_a_whole_survey(bluez, real, site, first_shot_at_start):
    bluez()
    ws, crew, firmware = real, Crew(site), site.borecam.firmware
    firmware.record_count, firmware.first_shot_at_start = "zero", first_shot_at_start
    assert (firmware.memory[14], firmware.live_interval) == (1, 1000)  # format 1, and 1 Hz
    probe = ws.connect(site.borecam.address)
    assert probe.calibration.temperature_line is None
    survey = ws.start_survey(probe, "DD-12", initial_depth=100, depth_interval=10)
    crew.guide_survey(survey)
    crew.check(table := test_bluez.withdrawn(survey), "ok")
    with pytest.warns(st.SuntechWarning, match="too few to check"):
        crew.check(st.read_survey_report(survey.report_path))
    assert set(table["not_checked"]) == {"field, temperature"}


def test_a_notebook_on_another_folder_is_told_who_has_the_probe(bluez, real, site, tmp_path):
    bluez()
    ws, address = real, site.borecam.address
    ws.start_survey(ws.connect(address), "DD-12")
    with st.Workspace(tmp_path / "first") as other:
        with pytest.raises(ProbeInUseError) as refusal:
            other.connect(address)
        assert f"on the folder {ws.folder}." in str(refusal.value)
        ws.disconnect(address)
        assert other.connect(address).recording
        with pytest.raises(ProbeInUseError, match="first"):
            ws.connect(address)
    assert site.borecam.firmware.mode == Mode.SURVEY
