"""A kernel is killed, or shares its workspace with another."""

import itertools
import math
import multiprocessing
import os
import signal
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

import suntech as st
from suntech.errors import ProbeInUseError
from suntech.simulator import Simulation
from tests.workspace.field import FEW_DEPTHS, may_warn

pytestmark = [
    FEW_DEPTHS,
    pytest.mark.skipif(sys.platform == "win32", reason="needs a fork server and SIGKILL"),
]
BORECAM, CORECAM = "02:00:00:00:00:01", "02:00:00:00:00:02"


@pytest.fixture(scope="module")
def processes():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["suntech.workspace.workspace", "pytest", __name__])
    return context


def kernel(folder):
    site = Simulation(speed=math.inf, folder=folder / "site")
    site.timeouts = replace(site.timeouts, retry=0.001, check=0.01)
    return st.Workspace(folder, demo=site)


def carry_on(folder, acknowledged):
    """The operator's script, taken up wherever it was left: two measurements, then withdraw."""
    with kernel(folder) as ws, warnings.catch_warnings(action="ignore"):
        body = ws.simulation.borecam
        body.crew = False
        probe = ws.connect(BORECAM)
        survey = ws.survey(probe) or ws.start_survey(probe, "K", initial_depth=100, confirm=True)
        assert len(survey.measurements) >= acknowledged.value
        while survey.next_depth < 120:  # an interrupted hold is repeated
            body.lower_to(survey.next_depth)
            survey.take_measurement()
            acknowledged.value += 1
            body.tumble()
            body.clock.advance(7.3)
        body.pull_out()
        return survey.withdraw(), survey.report_path, body.hole


def killed_at(step, folder, acknowledged):
    """Die with a file written but not yet in place. The simulated probe's own files count too."""
    saves, rename = itertools.count(), os.replace

    def mortal(source, target):
        if not {"spare", "saves"} & set(target.parts) and next(saves) == step:
            os.kill(os.getpid(), signal.SIGKILL)
        rename(source, target)

    os.replace = mortal
    carry_on(folder, acknowledged)


@may_warn("hold was interrupted")
def test_a_kill_at_every_save_of_a_survey(processes, tmp_path):
    for step in itertools.count():
        folder, acknowledged = tmp_path / str(step), processes.Value("i", 0, lock=False)
        process = processes.Process(target=killed_at, args=(step, folder, acknowledged))
        process.start()
        process.join()
        held = acknowledged.value
        table, report_path, hole = carry_on(folder, acknowledged)
        assert not list(folder.glob("Damaged-*"))
        assert table["depth"][table["status"] == "ok"].tolist() == [100, 110]
        assert table["status"].tolist()[:held] == ["ok"] * held
        for row in table[table["status"] != "ok"].itertuples():
            assert "?" in row.flags
            assert "hold was interrupted" in row.note
        report, sure = st.read_survey_report(report_path), table["status"] == "ok"
        assert report["flags"].tolist() == table["flags"].tolist()
        angles = ["dip", "azimuth"]
        np.testing.assert_allclose(report[angles][sure], hole.path([100, 110])[angles], atol=0.25)
        if process.exitcode != -signal.SIGKILL:
            break
    assert (process.exitcode, step > 20) == (0, True)


def other_kernel(folder, ready, finish):
    with kernel(folder) as ws:
        survey = ws.start_survey(ws.connect(CORECAM), "Same hole")
        ready.set()
        for number in range(1, 31):
            ws.update_preferences(roll_threshold=number)
            ws.new_path("SensorData", ".csv", "Auto").write_text("theirs", encoding="utf-8")
        survey.take_measurement()
        survey.withdraw()
        finish.wait(60)


def test_two_kernels_share_a_workspace(processes, tmp_path):
    ready, finish = processes.Event(), processes.Event()
    process = processes.Process(target=other_kernel, args=(tmp_path, ready, finish))
    process.start()
    with kernel(tmp_path) as ws:
        survey = ws.start_survey(ws.connect(BORECAM), "Same hole")
        assert ready.wait(60)
        for number in range(1, 31):
            ws.update_preferences(dip_threshold=number)
            ws.new_path("SensorData", ".csv", "Auto").write_text("ours", encoding="utf-8")
        survey.take_measurement()
        survey.withdraw()
        with pytest.raises(ProbeInUseError, match="in use by another notebook"):
            ws.connect(CORECAM)
        finish.set()
        process.join()
        assert (ws.preferences.roll_threshold, ws.preferences.dip_threshold) == (30, 30)
        assert (
            sorted(path.read_text(encoding="utf-8") for path in ws.files("SensorData")["path"])
            == ["ours"] * 30 + ["theirs"] * 30
        )
        assert len(ws.files("SurveyReport")) == 2
        assert ws.survey(ws.connect(CORECAM)).measurements["status"].tolist() == ["ok"]
