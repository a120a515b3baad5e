"""A survey and a configuration of version 3, from the simulator, and the step from earlier ones."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import suntech as st
from suntech.files.stored.survey_state import read_survey_state
from suntech.survey import reasons
from suntech.workspace.settings.configuration import read_configuration
from tests.workspace.field import may_warn

V1, V2, V3 = (Path(__file__).parent / name for name in ("v1", "v2", "v3"))


def test_a_corrected_survey_in_feet_with_a_reboot_and_a_pause(tmp_path):
    saved = st.workspace.open_survey(shutil.copy(V3 / "SurveyState.xml", tmp_path))
    table, measured = saved.measurements, saved.as_measured
    assert (saved.hole, saved.units, saved.site) == ("DD-010", "ft", st.Site(-31.9, 115.8))
    np.testing.assert_allclose(table["depth"] / 0.3048, [100, 130, 160, 200, 230])
    np.testing.assert_allclose(measured["depth"] / 0.3048, [100, 130, 160, 190, 220])
    np.testing.assert_allclose(table["dip"], 65 - 0.04 * measured["depth"], atol=0.05)
    assert table["status"][1] == "excluded"
    assert saved.edits["undone"].tolist() == [False] * 4 + [True, False]
    for _ in range(5):
        saved.undo()
    assert saved.measurements.equals(measured)


def test_configuration():
    preferences = read_configuration(V3 / "Configuration.json").preferences
    assert (preferences.units, preferences.limits.radio_depth) == ("ft", 25)


@pytest.mark.parametrize("folder", [V1, V2])
def test_an_earlier_survey_is_corrected_and_loses_nothing(folder, tmp_path):
    before = st.workspace.recompute_survey(folder / "SurveyState.xml")
    saved = st.workspace.open_survey(shutil.copy(folder / "SurveyState.xml", tmp_path))
    saved.correct_depth("1", 101)
    assert b'<survey-state version="3"' in saved.state_path.read_bytes()
    assert st.workspace.open_survey(saved.state_path).as_measured.equals(before)


def test_the_sentences_of_earlier_releases_become_codes(tmp_path, monkeypatch):
    stopped = (
        "The probe had stopped logging by itself: it restarted, or another handheld used it. "
        "What is left of its log may not be from this run."
    )
    text = (V2 / "SurveyState.xml").read_text(encoding="utf-8")
    text = text.replace('trouble=""', f'trouble="{stopped}"')
    (path := tmp_path / "old.xml").write_text(text, encoding="utf-8")
    monkeypatch.setitem(reasons._SENTENCES, reasons.Reason.STOPPED, "Other words.")
    assert read_survey_state(path).run.trouble == "log-stopped"
    st.workspace.open_survey(path).save()
    assert b'trouble="log-stopped"' in path.read_bytes()


@may_warn("logged outside the hold")
def test_a_shot_from_the_surface_that_an_earlier_release_picked_is_doubtful(tmp_path):
    text = (V1 / "SurveyState.xml").read_text(encoding="utf-8")
    first = read_survey_state(V1 / "SurveyState.xml").measurements[0]
    text = text.replace('picked="false"', 'picked="true"', 2)
    text = text.replace(f'pressed="{first.pressed}"', f'pressed="{first.pressed + 30}"')
    (path := tmp_path / "old.xml").write_text(text, encoding="utf-8")
    assert st.workspace.recompute_survey(path)["status"].tolist()[:2] == ["doubtful", "ok"]
