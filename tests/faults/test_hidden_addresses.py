"""macOS knows a device by a UUID of its own making, and never by the probe's address."""

import shutil

import pytest

import suntech as st
from tests.workspace.field import FEW_DEPTHS, may_warn, wait_for

pytestmark = FEW_DEPTHS

UUID, OTHER = "7A1B0C52-93F4-4E0B-8D55-0123456789AB", "5C0E77D1-1B2A-4C3D-9E8F-BA9876543210"


@pytest.fixture
def carried(ws, site, survey, crew, tmp_path):
    crew.measure(survey)
    ws.close()
    site.borecam.address, site.black.address = UUID, OTHER
    return shutil.copy(survey.state_path, tmp_path / "carried.xml")


def test_a_moved_run_is_resumed_while_the_probe_is_underground(carried, site, crew, tmp_path):
    with st.Workspace(tmp_path / "mac", demo=site) as mac:
        crew.measure(mac.resume_survey(UUID, carried))
    with st.Workspace(tmp_path / "mac", demo=site) as mac:
        survey = mac.survey(UUID)
        crew.body.pull_out()
        crew.check(survey.withdraw(), "ok")


@may_warn("is a run in probe")
def test_resumed_with_the_wrong_probe_it_is_let_go_at_first_contact(carried, site, crew, tmp_path):
    site.black.crew = False
    site.black.start_from_another_handheld()
    site.black.lower_to(50)
    with st.Workspace(tmp_path / "mac", demo=site) as mac:
        mistaken = mac.resume_survey(OTHER, carried)
        crew.measure(mistaken)
        mistaken.end_run()
        site.black.pull_out()
        wait_for(lambda: mac.survey(OTHER) is None)
        assert "Resume the run with the probe that started it" in mac.notices[0]
        assert site.black.firmware.mode == 1
        survey = mac.resume_survey(UUID, mistaken.state_path)
        crew.body.pull_out()
        crew.check(survey.withdraw(), "ok")
