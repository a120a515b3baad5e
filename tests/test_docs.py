"""Each page's Python blocks run in order in an empty folder, as a reader would run them.

A `text` block straight after one is what it prints, with `...` for anything.
"""

import contextlib
import doctest
import io
import math
import re
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

import suntech as st

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.M | re.S)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@contextlib.contextmanager
def simulated_and_quick():
    """Simulated waits pass at once, no workspace reaches a radio, and all are closed at the end."""
    open_workspace, start_clock = st.Workspace.__init__, st.simulator.SimulatedClock.__init__

    def workspace(self, folder=".", demo=False):
        assert demo, "An example must run without a probe: give it demo=True."
        open_workspace(self, folder, demo)
        stack.callback(self.close)

    def clock(self, speed=1.0):
        start_clock(self, math.inf)

    with contextlib.ExitStack() as stack:
        stack.enter_context(patch.object(st.Workspace, "__init__", workspace))
        stack.enter_context(patch.object(st.simulator.SimulatedClock, "__init__", clock))
        stack.callback(plt.close, "all")
        yield


def run_page(page, folder):
    """Returns the names that the page's examples made."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with contextlib.chdir(folder), simulated_and_quick():
        for example in EXAMPLE.finditer(text):
            code, shown = example.groups()
            lines_above = "\n" * text.count("\n", 0, example.start(1))  # for true line numbers
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(lines_above + code, page, "exec"), names)
            printed = output.getvalue()
            assert not shown or doctest.OutputChecker().check_output(shown, printed, LOOSELY), (
                f"{page.name} shows:\n{shown}\nbut its example prints:\n{printed}"
            )
    return names


@pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_example_runs_and_prints_what_the_page_shows(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    # A block that is indented or labelled in another way would escape the test.
    fences = re.findall(r"^\s*(?:```|~~~).*", text.replace("\n\n", "\n"), re.M)
    assert set(fences[::2]) <= {"```python", "```text", "```sh", "```bat", "```xml"}
    assert fences.count("```python") == len(EXAMPLE.findall(text))
    run_page(page, tmp_path)


def test_an_example_that_prints_something_else_fails(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint('FAIL')\n```\n\n```text\nPASS\n```\n", encoding="utf-8")
    with pytest.raises(AssertionError, match=r"prints:\s+FAIL"):
        run_page(page, tmp_path)


def test_nothing_is_taught_from_three_levels_down():
    for path in [*PAGES, *(ROOT / "notebooks").glob("*.ipynb")]:
        deep = re.findall(r"(?:from|import) suntech\.\w+\.[\w.]+", path.read_text(encoding="utf-8"))
        assert not deep, path.name
