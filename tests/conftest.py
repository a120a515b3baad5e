import importlib.util
import math
import os
import threading
import tomllib
import warnings
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import suntech as st

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, and small fits gain nothing from threads that fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = ROOT.parent / "shared" / "data" / "public"


def pytest_sessionfinish():
    # Python can abort if it exits while a closed panel's thread is still drawing a plot.
    for thread in threading.enumerate():
        if thread.name == "suntech-action":
            thread.join(5)


@pytest.fixture(scope="session")
def public():
    """Other people's data, which the project may read but not contain."""
    if not PUBLIC.is_dir():
        pytest.skip("../shared/data/public is absent")
    return PUBLIC


@pytest.fixture(scope="session")
def vqf_marker():
    """Says on which systems suntech installs vqf by default."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return next(r.marker for r in map(Requirement, project["dependencies"]) if r.name == "vqf")


@pytest.fixture(scope="session")
def vqf(vqf_marker):
    """The package that `fuse` needs. Where it should be installed, a missing one is a failure."""
    if not vqf_marker.evaluate() and importlib.util.find_spec("vqf") is None:
        pytest.skip("vqf has no wheel for this system, and the extra 'fusion' is not installed")
    return importlib.import_module("vqf")


@pytest.fixture(autouse=True)
def own_probe_locks(tmp_path_factory, monkeypatch):
    """Tests run side by side on one address, and must leave the user's folder alone."""
    folder = tmp_path_factory.getbasetemp() / "probe locks"
    monkeypatch.setattr("suntech.workspace.ownership.user_folder", lambda: folder)


@pytest.fixture
def site():
    """Simulated probes on a clock that passes every wait at once."""
    return st.simulator.Simulation(speed=math.inf)


@pytest.fixture
def ws(tmp_path, site):
    with st.Workspace(tmp_path / "workspace", demo=site) as workspace:
        yield workspace


@pytest.fixture
def probe(ws, site):
    """The simulated BoreCam, connected."""
    return ws.connect(site.borecam.address)


@pytest.fixture
def long_gaps():
    """For a test whose stations are far apart on purpose."""
    warnings.filterwarnings("ignore", "There is a long gap")
