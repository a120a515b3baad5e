"""Files that version 2 of each format wrote, from the simulator. Never edit them."""

from pathlib import Path

import numpy as np

import suntech as st
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state
from suntech.workspace.settings.configuration import read_configuration

V1, V2 = (Path(__file__).parent / name for name in ("v1", "v2"))


def test_a_run_without_a_record_count_in_the_middle_of_its_fetch():
    state = read_survey_state(V2 / "SurveyState.xml")
    assert (state.run.counted, state.limits.self_check, state.unfetched) == (False, False, [2])
    table = st.workspace.recompute_survey(V2 / "SurveyState.xml")
    np.testing.assert_allclose(table["dip"], [61, 60.6, np.nan], atol=0.05)


def test_configuration():
    limits = read_configuration(V2 / "Configuration.json").preferences.limits
    assert limits == st.Limits(self_check=False)


def test_a_state_is_written_in_the_lowest_version_that_holds_it():
    for version, folder in enumerate((V1, V2), 1):
        data = encode_survey_state(read_survey_state(folder / "SurveyState.xml"))
        assert b'<survey-state version="%d"' % version in data
        assert (b"self-check" in data) == (version == 2)
