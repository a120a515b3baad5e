"""Files cannot be saved, or are found damaged."""

import contextlib
import errno
import os
from pathlib import Path

import pytest

import suntech as st
from suntech.errors import FileError, NewerFormatError, SaveError, SurveyError
from suntech.files.stored.survey_state import read_survey_state
from tests.workspace.field import FEW_DEPTHS, may_warn, wait_for

pytestmark = FEW_DEPTHS


def fill_disk(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)


def test_the_disk_is_full(ws, probe, survey, crew, monkeypatch):
    crew.measure(survey)
    saved = survey.state_path.read_bytes()
    fill_disk(monkeypatch)
    with pytest.warns(st.SuntechWarning, match="disk is full"):
        crew.measure(survey)
        crew.body.pull_out()
        crew.check(survey.withdraw(), "ok")
        ws.update_preferences(beep=False)
    assert survey.state_path.name in survey.problem
    assert survey.state_path.read_bytes() == saved
    assert not ws.preferences.beep
    with pytest.raises(SurveyError, match="not saved"):
        ws.start_survey(probe)
    with pytest.raises(SaveError):
        survey.save()
    monkeypatch.undo()
    wait_for(lambda: not survey.problem)
    crew.check(st.workspace.recompute_survey(survey.state_path), "ok")
    crew.check(st.read_survey_report(survey.report_path))
    assert not list(ws.folder.rglob("*.tmp"))


def test_no_backup_means_no_write(site, probe, monkeypatch):
    before = bytes(site.borecam.firmware.memory)
    fill_disk(monkeypatch)
    with pytest.raises(SaveError, match="MemoryBackup"):
        probe.set_roll_zero(10)
    assert site.borecam.firmware.memory == before


@pytest.mark.parametrize("closed_first", ["Excel", "the workspace"])
def test_the_report_is_open_in_excel(ws, site, survey, crew, monkeypatch, closed_first):
    replace = os.replace

    def locked(source, target):
        if target == survey.report_path:
            raise PermissionError(errno.EACCES, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.warns(st.SuntechWarning, match="SurveyReport.*Excel"):
        crew.measure(survey)
        crew.body.pull_out()
        survey.withdraw()
    crew.check(st.workspace.recompute_survey(survey.state_path), "ok")
    if closed_first == "Excel":
        monkeypatch.undo()
        wait_for(lambda: not survey.problem)
    else:
        with pytest.warns(st.SuntechWarning, match="Excel"):
            ws.close()
        monkeypatch.undo()
        with st.Workspace(ws.folder, demo=site) as again:
            again.connect(site.borecam.address)
    crew.check(st.read_survey_report(survey.report_path))


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "bad value": lambda data: data.replace(b"10.0", b'"ten"', 1),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("spare", [True, False])
@pytest.mark.parametrize("file_type", ["SurveyState", "Configuration"])
@may_warn("restored from its spare copy")
def test_a_damaged_file_is_kept_aside_and_named(ws, site, survey, crew, damage, spare, file_type):
    crew.measure(survey)
    (path,) = ws.files(file_type)["path"]
    ws.close()
    path.write_bytes(damaged := DAMAGE[damage](path.read_bytes()))
    if not spare:
        next(ws.folder.glob(f".suntech/*/spare/{path.name}")).unlink()
    with pytest.warns(st.SuntechWarning, match=f"kept aside as Damaged-{path.name}"):
        again = st.Workspace(ws.folder, demo=site)
        survey = again.survey(crew.body.address)
    with again:
        assert (ws.folder / f"Damaged-{path.name}").read_bytes() == damaged
        assert path.name in again.notices[0]
        assert (again.preferences.hole == "DD-12") == (spare or file_type == "SurveyState")
        crew.body.pull_out()  # a state also has the copy of its last save
        crew.check(survey.withdraw(), "ok")


@pytest.mark.parametrize("refusals", [2, 8])
def test_a_file_that_is_held_as_it_is_read_is_not_damaged(ws, site, survey, monkeypatch, refusals):
    ws.close()
    read_bytes, left = Path.read_bytes, [None] * refusals

    def held(path):
        if path.name.startswith("Configuration") and left:
            raise PermissionError(errno.EACCES, left.pop() or "The file is in use")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", held)
    with contextlib.suppress(FileError), st.Workspace(ws.folder, demo=site) as again:
        assert (refusals, again.preferences.hole) == (2, "DD-12")
    assert not left
    assert not list(ws.folder.glob("Damaged-*"))


def test_files_of_a_later_release_are_left_alone(ws, site, survey):
    ws.close()
    state, (configuration,) = survey.state_path, ws.files("Configuration")["path"]
    state.write_text(
        later := state.read_text(encoding="utf-8").replace(
            'state version="3"', 'state version="99"'
        ),
        encoding="utf-8",
    )
    with (
        st.Workspace(ws.folder, demo=site) as again,
        pytest.warns(st.SuntechWarning, match="Upgrade"),
    ):
        assert again.survey(site.borecam.address) is None
    assert state.read_text(encoding="utf-8") == later
    configuration.write_text(
        configuration.read_text(encoding="utf-8").replace('"version": 1', '"version": 99'),
        encoding="utf-8",
    )
    with pytest.raises(NewerFormatError):
        st.Workspace(ws.folder, demo=site)


def test_a_state_file_with_any_line_missing_raises_only_our_error(survey, crew, tmp_path):
    crew.measure(survey)
    crew.body.pull_out()
    survey.withdraw()
    lines, refused = survey.state_path.read_text(encoding="utf-8").splitlines(), 0
    for index in range(len(lines)):
        (tmp_path / "cut.xml").write_text(
            "\n".join(lines[:index] + lines[index + 1 :]), encoding="utf-8"
        )
        try:
            assert len(read_survey_state(tmp_path / "cut.xml").measurements) == 1
        except FileError:
            refused += 1
    assert refused > len(lines) / 2


def test_a_network_drive_that_cannot_lock(ws, site, crew, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(st.SuntechWarning, match="cannot lock files"):
        ws.update_preferences(operator="Ana")
    probe = ws.connect(site.borecam.address)
    assert ws.start_capture(probe, st.calibration.poses.six()).path.exists()
    crew.measure(ws.start_survey(probe, "A"))
    assert len(ws.notices) == 1
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again, pytest.warns(st.SuntechWarning):
        assert (again.preferences.operator, again.survey(probe.address).unfetched) == ("Ana", 1)
