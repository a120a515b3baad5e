"""The zip file of a probe check keeps replaying. The sample is from a simulated probe."""

import json
import zipfile
from pathlib import Path

import pytest

from suntech.errors import FileError, NewerFormatError

SAMPLE = Path(__file__).parent / "v3" / "Support-Check.zip"


def changed(folder, name, change):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(folder / "changed.zip", "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return folder / "changed.zip"


def test_the_sample_gives_its_findings_again(ws, site):
    result = ws.check_probe(site.replay(SAMPLE).address)
    others = [(each.topic, each.outcome) for each in result.findings if each.outcome != "ok"]
    assert others == [
        ("Identity", "accepted"),
        ("Live frames", "accepted"),
        ("Sensors", "problem"),
    ]
    with zipfile.ZipFile(SAMPLE) as archive:
        assert "14.5 µT" in archive.read("findings.txt").decode() and "14.5 µT" in repr(result)


def test_the_driver_connects_to_a_replayed_probe(ws, site):
    probe = ws.connect(site.replay(SAMPLE).address)
    assert probe.calibrated and probe.info.firmware == "1.17"
    assert probe.record(3)["gravity"].tolist() == pytest.approx([1, 1, 1], abs=0.001)


def test_a_support_file_replays_too(ws, site, probe):
    readings = probe.record(3)
    ws.disconnect(probe)
    again = ws.connect(site.replay(ws.save_support_file()).address).record(3)
    assert again["raw_acc_x"].tolist() == readings["raw_acc_x"].tolist()


def test_a_later_version_is_named(site, tmp_path):
    later = changed(tmp_path, "versions.json", lambda d: json.dumps(json.loads(d) | {"version": 2}))
    with pytest.raises(NewerFormatError, match="version 2"):
        site.replay(later)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data[:-9], "is damaged"),
        (lambda data: data + b"[]\n", "is damaged"),
        (lambda data: data.replace(b'"hex": "', b'"hex": "x'), "is damaged"),
        (lambda data: data.splitlines()[0], "no record of a connection"),
    ],
)
def test_a_damaged_trace_is_refused(site, tmp_path, change, words):
    with pytest.raises(FileError, match=words):
        site.replay(changed(tmp_path, "trace.jsonl", change))
    assert site.borecam in site.probes


def test_a_zip_file_that_is_cut_short_is_refused(site, tmp_path):
    (tmp_path / "short.zip").write_bytes(SAMPLE.read_bytes()[:2000])
    with pytest.raises(FileError, match="is damaged"):
        site.replay(tmp_path / "short.zip")
