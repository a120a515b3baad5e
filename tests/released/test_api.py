"""A program written against any release keeps working."""

import functools
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import jedi
import pytest

import suntech as st
from suntech.moved import MODULES
from tests.released.api import arguments, members

HERE = Path(__file__).parent
# A workspace makes these, so their arguments are not for users.
MADE_FOR_USERS = ("Probe", "Survey", "Capture", "VerificationRun")


def positional(found):
    return found[: next((i for i, name in enumerate(found) if name[0] == "*"), len(found))]


@pytest.mark.parametrize("record", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_released_names_and_their_arguments(record):
    for line in record.read_text(encoding="utf-8").splitlines():
        path, *then = line.split()
        module, name = path.split(":")
        owner, _, member = name.partition(".")
        thing = getattr(import_module(module), owner)
        if member:
            assert member in members(thing), path
            thing = getattr(thing, member, None)
        if name in MADE_FOR_USERS:
            continue
        now = arguments(thing) or []
        kept = {each.partition("=")[0] for each in then}
        names = [each.partition("=")[0] for each in now]
        wanted = [each.partition("=")[0] for each in positional(then)]
        assert positional(names)[: len(wanted)] == wanted, path
        # An argument may gain a default, but not lose or change one.
        assert {each for each in then if each != "*"} <= {*now, *names}, path
        assert all("=" in each or each[0] == "*" or each in kept for each in now), path


def test_the_paths_that_the_released_manual_uses_work_from_a_bare_import():
    paths = [
        "calibration.still.still_poses",
        "files.holes.read_collars",
        "files.logs.read_log",
        "files.write_certificate",
        "panels.roll_check.RollCheckPanel",
        "plots.coverage.coverage",
        "plots.hole_report.write_hole_report",
        "plots.log.run_log",
        "workspace.capture.read_capture",
        "workspace.roll_check.RollCheckRun",
    ]
    code = "import suntech as st\n" + "\n".join(f"assert callable(st.{path})" for path in paths)
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("old", "new"), MODULES.items())
def test_a_moved_module_is_the_same_module(old, new):
    assert import_module(old) is import_module(new)
    assert functools.reduce(getattr, old.split(".")[1:], st) is import_module(new)


def test_a_calibration_pickled_under_its_old_path_opens():
    calibration = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    data = pickle.dumps(calibration, protocol=0)
    assert b"suntech.orientation.calibration" in data
    old = data.replace(b"suntech.orientation.calibration", b"suntech.calibration.model")
    assert pickle.loads(old) == calibration


SCRIPT = """
import pandas as pd
import suntech as st

ws = st.Workspace("site")
survey = ws.start_survey("probe")
reveal_type(ws)
reveal_type(st.fit_rig(pd.DataFrame()))
reveal_type(survey.depth_interval)
reveal_type(st.panels.Console(ws).workspace)
reveal_type(st.reports.write_hole_report(pd.DataFrame(), "hole.html"))
st.Workspce
st.files.read_logg
survey.take_measurement(repeat="yes")
"""


def test_mypy_sees_through_a_users_script(tmp_path):
    root = Path(st.__file__).parents[1]
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    # The project's own settings and cache, which `make check` has usually filled.
    command = [sys.executable, "-m", "mypy", tmp_path / "script.py"]
    said = subprocess.run(
        command, cwd=root, capture_output=True, encoding="utf-8"
    ).stdout.splitlines()
    types = [line.split('"')[1].rpartition(".")[2] for line in said if "Revealed" in line]
    assert types == ["Workspace", "Fit", "float", "Workspace", "Path"], said
    assert [line.split(": error")[0][-2:] for line in said if ": error" in line] == [
        "12",
        "13",
        "14",
    ]


def test_completion_offers_the_names():
    project = jedi.Project(Path(st.__file__).parents[1])
    for typed, offered in (("st.fit_r", "fit_rig"), ("st.Workspace().start_su", "start_survey")):
        script = jedi.Script(f"import suntech as st\n{typed}", project=project)
        assert [each.name for each in script.complete()] == [offered]
