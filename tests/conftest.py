import math
import os
from pathlib import Path

import pytest

import suntech as st

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, and small fits gain nothing from threads that fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "data" / "public"


@pytest.fixture(scope="session")
def public():
    """Other people's data, which the project may read but not contain."""
    if not PUBLIC.is_dir():
        pytest.skip("../shared/data/public is absent")
    return PUBLIC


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
