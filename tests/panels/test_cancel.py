"""Cancel stops long work, and leaves the probe and the survey as they were."""

import asyncio

import pandas as pd
import pytest

import suntech as st
from suntech.panels.kit.jobs import Job
from suntech.panels.probe_details import ProbeDetailsPanel
from suntech.probe import sync
from suntech.progress import CancelledError, progress_to
from suntech.survey.run import Phase
from tests.panels.driving import click, entry, fill, text, until
from tests.panels.surveying.steps import finished


@pytest.fixture
def cancel(monkeypatch):
    """After `cancel()`, it is as if Cancel were clicked as soon as a job offers it."""
    at_once = property(lambda job: job.cancellable, lambda *_: None)
    return lambda: monkeypatch.setattr(Job, "cancelled", at_once, raising=False)


async def never_ends(*_):
    await asyncio.sleep(20)


def test_a_scan_and_a_connection(ws, cancel, monkeypatch):
    panel = st.panels.SurveyPanel(ws)
    click(panel, "Scan")
    cancel()
    for name in ("scan", "find"):
        monkeypatch.setattr(f"suntech.probe.radio.Radio.{name}", never_ends)
    for label in ("Scan", "Connect"):
        click(panel, label)
        assert "was cancelled" in text(panel)
    assert ws.probes == [] and not ws.known_probes()["role"].any()


def test_a_connection_that_may_be_writing_ends_first(ws, site, monkeypatch):
    real, steps = sync.sync, []

    async def slow(link, *rest):
        steps.append("began")
        await asyncio.sleep(0.5)
        steps.append("ended")
        return await real(link, *rest)

    def listener(*_):
        if steps:
            raise CancelledError

    monkeypatch.setattr("suntech.probe.connection.sync", slow)
    with progress_to(listener), pytest.raises(CancelledError):
        ws.connect(site.borecam.address)
    assert steps == ["began", "ended"] and ws.probes == []


def test_a_backup(ws, probe, cancel, monkeypatch):
    panel, before = ProbeDetailsPanel(ws, probe), probe.calibration
    cancel()
    monkeypatch.setattr("suntech.probe.probe.read_twice", never_ends)
    click(panel, "Back up now")
    assert "was cancelled" in text(panel) and ws.files("MemoryBackup").empty
    assert len(probe.record(2)) == 2 and probe.calibration == before


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_fetching_again(ws, probe, cancel):
    survey = finished(ws, probe)
    before, panel = survey.measurements, st.panels.SurveyPanel(ws, probe)
    cancel()
    click(panel, "Fetch again")
    assert "was cancelled" in text(panel)
    until(lambda: survey.phase is Phase.DONE)
    pd.testing.assert_frame_equal(survey.measurements, before)


def test_a_support_file(ws, cancel):
    cancel()
    click(panel := st.panels.AboutPanel(ws), "Make support file")
    assert "was cancelled" in text(panel) and not list(ws.folder.glob("Support*"))


def test_a_health_check_leaves_no_findings_for_another_field(ws, cancel):
    panel = st.panels.HealthPanel(ws)
    panel._how.value = "File"
    files = entry(panel, "Readings")
    files.value = next(path for label, path in files.options if "SensorData" in label)
    click(panel, "Check file", "Source")
    assert panel.health is not None
    cancel()
    fill(panel, "Expected field (nT, optional)", "58000")
    assert "was cancelled" in text(panel) and panel.health is None
