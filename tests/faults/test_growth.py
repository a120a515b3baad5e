"""What keeps long surveys and full folders cheap must lose nothing."""

import shutil

import pytest

import suntech as st
from suntech.files import xml
from suntech.files.stored.survey_state import outline_of, read_survey_state, skim_survey_state
from tests.workspace.field import FEW_DEPTHS

pytestmark = FEW_DEPTHS


def counting(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(
        module, name, lambda *args, **more: calls.append(args) or real(*args, **more)
    )
    return calls


def test_each_frame_is_on_disk_before_the_next_without_a_whole_save(survey, crew, monkeypatch):
    for _ in range(12):
        crew.measure(survey)
    saves, on_disk = counting(monkeypatch, xml, "serialise"), {}

    def deliver(frame):
        on_disk[12 - survey.unfetched] = survey.state_path.read_bytes()
        return [(0, frame)]

    crew.body.link_faults.deliver = deliver
    crew.body.pull_out()
    table = survey.withdraw()
    assert len(saves) < 10
    assert sorted(on_disk) == list(range(12))
    copy = survey.state_path.with_name("copy.xml")
    for fetched, data in on_disk.items():
        copy.write_bytes(data)
        dips = st.workspace.recompute_survey(copy)["dip"]
        assert dips.dropna().tolist() == table["dip"].tolist()[:fetched]
    assert b"<?added" not in survey.state_path.read_bytes()

    # A power cut tears the last line, or a bit of it flips.
    data = on_disk[5]
    flipped = data[:-30] + bytes([data[-30] ^ 1]) + data[-29:]
    for torn in (data[:-3], data[:-70], data[:-40] + bytes(40), flipped):
        copy.write_bytes(torn)
        assert len(read_survey_state(copy).unfetched) == 12 - 4


def test_connecting_reads_only_the_latest_survey(ws, site, probe, survey, crew, monkeypatch):
    crew.measure(survey)
    crew.body.pull_out()
    survey.withdraw()
    latest = ws.start_survey(probe, "B")
    ws.close()
    for number in range(20):
        shutil.copy(survey.state_path, ws.folder / f"SurveyState-old-{number}.xml")
    reads = counting(monkeypatch, xml, "parse_xml")
    with st.Workspace(ws.folder, demo=site) as again:
        assert again.survey(crew.body.address).hole == "B"
    assert [path for _, path in reads if "SurveyState" in str(path)] == [latest.state_path]


@pytest.mark.parametrize("hole", ["A", '"> <run probe="x" simulated="false" '])
def test_a_skim_agrees_with_a_read_or_declines(ws, site, probe, crew, hole):
    survey = ws.start_survey(probe, hole)
    crew.measure(survey)
    ws.close()
    path = survey.state_path
    assert skim_survey_state(path.read_bytes()) == outline_of(read_survey_state(path))
    text = path.read_text(encoding="utf-8")
    for edited in (text.encode("utf-16"), text.replace("<run ", "<run\n").encode()):
        path.write_bytes(edited)
        assert skim_survey_state(edited) is None
        with st.Workspace(ws.folder, demo=site) as again:
            assert again.survey(crew.body.address).unfetched == 1
