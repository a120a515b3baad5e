"""Files that version 1 of each format wrote. Every release must open them; never edit them.

They come from the simulator, whose hole dips 65° towards 130° and turns -4° and +5° per 100 m.
"""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import suntech as st
from suntech.files.stored.backup import read_backup

V1 = Path(__file__).parent / "v1"


@pytest.fixture
def reopened(tmp_path, site):
    shutil.copy(V1 / "SurveyState.xml", tmp_path / "SurveyState-DD-007.xml")
    shutil.copy(V1 / "Configuration.json", tmp_path / "Configuration-SIMULATED.json")
    site.borecam.lower_to(100)
    with st.Workspace(tmp_path, demo=site) as workspace:
        yield workspace
        assert workspace.notices == []


def test_survey_state(reopened, site):
    survey = reopened.survey(site.borecam.address)
    assert (survey.hole, survey.operator, survey.company) == (
        "DD-007",
        "Night shift",
        "Sample Drilling",
    )
    assert (survey.phase, survey.direction, survey.next_name, survey.next_depth) == (
        "running",
        "out",
        "4",
        42.5,
    )
    assert survey.site == st.Site(-31.9, 115.8, 20, 1.5)
    assert (survey.limits.dip, survey.limits.field_alarm) == (60, True)
    table = survey.measurements
    assert table["measurement"].tolist() == ["1", "2A", "2B", "3"]
    assert table["depth"].tolist() == [100, 110, 110, 100]
    assert table["status"].tolist() == ["ok", "ok", "ok", "waiting"]
    np.testing.assert_allclose(table["dip"], [61, 60.6, 60.6, np.nan], atol=0.05)
    np.testing.assert_allclose(table["azimuth"], [135, 135.5, 135.5, np.nan], atol=0.25)


def test_configuration(reopened):
    assert reopened.preferences == st.workspace.Preferences(
        **{"hole": "DD-007", "operator": "Night shift", "company": "Sample Drilling"},
        **{"initial_depth": 100, "symmetric_roll": True, "roll_threshold": 0.25},
        email_to="geology@example.com",
        limits=st.Limits(dip=60, dip_tolerance=5),
    )
    assert reopened.known_probes()["role"].tolist() == ["gold", "", "", "", ""]


def test_calibration_and_the_backup_from_before_its_roll_zero():
    calibration, backup = (
        st.read_calibration(V1 / "Calibration.xml"),
        read_backup(V1 / "MemoryBackup.json"),
    )
    assert calibration.probe_id == backup.address == "02:00:00:00:00:01"
    before = st.decode_memory(backup.image)
    assert (calibration.roll_zero, before.roll_zero) == (12.5, 0)
    assert calibration.timestamp > before.timestamp == datetime(2025, 1, 1, tzinfo=UTC)
    for part in ("accelerometer", "magnetometer", "temperature_line"):
        assert getattr(calibration, part) == getattr(before, part) is not None
