import pytest

from tests.workspace.field import Crew


@pytest.fixture
def crew(site):
    return Crew(site)


@pytest.fixture
def survey(ws, probe):
    return ws.start_survey(probe, "DD-12", initial_depth=20, depth_interval=10)
