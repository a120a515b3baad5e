import contextlib
import os
from pathlib import Path

import pytest

from tests.browser.lab import Lab, find_browser

HERE = Path(__file__).parent
_running = contextlib.ExitStack()
_labs = []


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if HERE in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    # Playwright keeps an event loop running in this thread, which other tests must not meet.
    try:
        return (yield)
    finally:
        if nextitem is None or HERE not in nextitem.path.parents:
            pytest_sessionfinish()


def pytest_sessionfinish():
    _labs.clear()
    _running.close()


@pytest.fixture
def lab(tmp_path_factory):
    """The JupyterLab and Chromium that all browser tests share."""
    if not _labs:
        if find_browser() is None:
            reason = "No browser: install Chromium, or run `playwright install chromium`"
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
        _labs.append(_running.enter_context(Lab(tmp_path_factory.mktemp("lab"))))
    return _labs[0]


@pytest.fixture
def open_notebook(lab):
    """Call it with a list of cells, once: it opens and runs them. Error outputs fail the test."""
    opened = []

    def open_notebook(cells, *, run=True, beside=None):
        opened.append(lab.open(cells, run=False, beside=beside))
        if run:
            opened[-1].run_all()
        return opened[-1]

    yield open_notebook
    for notebook in opened:
        try:
            notebook.screenshot(notebook.folder / "last.png", notebook.page)
            notebook.assert_no_errors()
        finally:
            notebook.set_theme("Light")
            notebook.close()
