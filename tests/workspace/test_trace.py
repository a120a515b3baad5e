"""The record of the radio, and the zip file that a user sends."""

import errno
import json
import platform
import zipfile
from importlib.metadata import version

import pandas as pd
import pytest

import suntech as st
from suntech.workspace import trace
from tests.panels.driving import click, sees


def lines_of(made):
    with zipfile.ZipFile(made) as archive:
        assert set(archive.namelist()) == {*made.contents, "README.txt"}
        return [json.loads(line) for line in archive.read("trace.jsonl").splitlines()]


def test_the_zip_has_all_that_happened_also_before_a_restart(ws, site, probe):
    cut = [True]
    site.borecam.link_faults.deliver = lambda f: [(0, f[:7] if cut and cut.pop() else f)]
    probe.record(2)
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        made = again.save_support_file()
        assert again.files("Support")["path"].tolist() == [made.path]
    assert made.path.name in repr(made) and "can name holes" in repr(made)
    lines = lines_of(made)

    def of(event, **facts):
        return [each for each in lines if (facts | {"event": event}).items() <= each.items()]

    assert lines[0]["bleak"] == version("bleak") and platform.system() in lines[0]["system"]
    mode = [f"0000fff{n}-0000-1000-8000-00805f9b34fb" for n in "02"]
    assert [*mode, ["read", "write"]] in of("table")[0]["characteristics"]
    assert of("read", characteristic="FFFB", hex="01 00 00 00 00 02", device=probe.address)
    assert of("write", characteristic="FFF2", hex="02")
    assert [each["hex"][:8] for each in of("frame")[:2]] == ["03 00 01", "03 00 02"]
    assert "20 bytes, but this frame has 7" in of("refused")[0]["why"]
    assert of("state", state="Connected")
    assert all("time" in each for each in lines if each["event"] != "versions")


def test_the_record_is_bounded_and_keeps_the_latest(ws, probe, monkeypatch):
    monkeypatch.setattr(trace, "PART_BYTES", 5_000)
    monkeypatch.setattr(trace, "MOST_BYTES", 50_000)
    monkeypatch.setattr(trace, "_BATCH", 10)
    last = probe.record(900)["shot"].iloc[-1]
    assert 30_000 < sum(path.stat().st_size for path in ws.folder.rglob("*.jsonl")) < 55_000
    lines = lines_of(ws.save_support_file())
    assert [each["event"] for each in lines[:2]] == ["versions", "table"]
    shots = [
        int(each["hex"][3:8].replace(" ", ""), 16) for each in lines if each["event"] == "frame"
    ]
    assert last in shots and 1 not in shots


def test_a_panel_logs_its_traceback_and_has_a_button_for_the_zip(ws):
    panel = st.panels.AboutPanel(ws)
    panel.run(lambda: 1 / 0)
    panel.wait()
    click(panel, "Make support file")
    sees(panel, "Download support file")
    sees(panel, "The record of the radio")
    panel.close()
    (logged,) = [each for each in lines_of(ws.save_support_file()) if each.get("level") == "ERROR"]
    assert "Traceback" in logged["text"] and "ZeroDivisionError" in logged["text"]


def test_the_zip_does_not_replace_another_kind_of_file(ws):
    with pytest.raises(st.errors.DataError, match=r"must end in \.zip"):
        ws.save_support_file(ws.folder / "SurveyState.xml")


def test_a_check_records_why_it_refused_a_frame(ws, site):
    site.borecam.link_faults.deliver = lambda frame: [(0, frame[:7])]
    made = ws.check_probe(site.borecam.address).file
    assert any("this frame has 7" in line.get("why", "") for line in lines_of(made))


def test_half_a_line_on_a_full_disk_does_not_spoil_the_record(ws, probe, monkeypatch):
    def fills_up(path, mode):
        with open(path, mode) as file:
            file.write(b'{"time": "20')
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(trace, "open", fills_up, raising=False)
        ws.scan()
    probe.record(2)
    assert any(line["event"] == "frame" for line in lines_of(ws.save_support_file()))


def test_a_capture_does_not_blame_the_distance_for_refused_frames(ws, site, probe, monkeypatch):
    site.borecam.link_faults.deliver = lambda frame: [(0, frame[:7])]
    with pytest.raises(st.errors.ProbeError):
        probe.record(1, timeout=0.1)
    monkeypatch.setattr(probe, "record", lambda *_, **__: pd.DataFrame())
    with pytest.raises(
        st.errors.ProbeError, match=r"too few usable readings.*this frame has 7"
    ) as error:
        ws.start_capture(probe, st.calibration.poses.six(), timeout=1).take()
    assert "closer" not in str(error.value)


def test_a_record_that_cannot_be_written_stops_nothing(ws, site):
    (ws.folder / ".suntech" / "simulated" / "trace").write_bytes(b"")
    assert len(ws.connect(site.borecam.address).record(2)) == 2
    with pytest.raises(st.errors.SaveError):
        ws.save_support_file(ws.folder / ".suntech" / "simulated" / "trace" / "a.zip")
