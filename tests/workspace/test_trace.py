"""The record of the radio, and the zip file that a user sends."""

import json
import platform
import zipfile
from importlib.metadata import version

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
    assert "20 bytes, and it has 7" in of("refused")[0]["why"]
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


def test_a_record_that_cannot_be_written_stops_nothing(ws, site):
    (ws.folder / ".suntech" / "simulated" / "trace").write_bytes(b"")
    assert len(ws.connect(site.borecam.address).record(2)) == 2
    with pytest.raises(st.errors.SaveError):
        ws.save_support_file(ws.folder / ".suntech" / "simulated" / "trace" / "a.zip")
