import pytest


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch):
    """The browser tests draw the hole; here only what would be drawn matters."""
    monkeypatch.setattr(
        "suntech.panels.surveying.results._picture", lambda table: f"hole of {len(table)}"
    )
