import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "data" / "public"


@pytest.fixture(scope="session")
def public():
    """Other people's data, which the project may read but not contain."""
    if not PUBLIC.is_dir():
        pytest.skip("../shared/data/public is absent")
    return PUBLIC
