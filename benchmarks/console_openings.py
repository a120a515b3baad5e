"""How many of 100 consoles open by themselves in a real JupyterLab, with every core kept busy.

It needs Chromium.
"""

import argparse
import contextlib
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import TimeoutError as NotShownError

from suntech.files.shipped import shipped_folder

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser.lab import CURRENT, Lab, Notebook

NOTEBOOKS = ("survey", "core", "calibration", "analysis", "diagnostics")


def is_shown(notebook: Notebook) -> bool:
    """Whether a new console appears, with no error beside it."""
    try:
        notebook.page.locator(".st-frame:not(.seen) .st-title").first.wait_for()
    except NotShownError:
        return False
    notebook.panel.evaluate_all("panels => panels.forEach(panel => panel.classList.add('seen'))")
    return not notebook.errors() and "model not found" not in notebook.page.inner_text("body")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    count = parser.parse_args().count
    results: dict[str, list[bool]] = {"openings": [], "reloads": [], "kernel restarts": []}
    seconds = []
    with contextlib.ExitStack() as stack:
        lab = stack.enter_context(Lab(stack.enter_context(tempfile.TemporaryDirectory()), 720))
        for _ in range(os.cpu_count() or 2):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
        for number, name in zip(range(count), itertools.cycle(NOTEBOOKS)):
            start = time.perf_counter()
            notebook = lab.open(shipped_folder("notebooks") / f"{name}.ipynb", run=False)
            results["openings"].append(is_shown(notebook))
            seconds.append(time.perf_counter() - start)
            if number % 6 == 0:  # so that each notebook has its turn
                notebook.reload()
                results["reloads"].append(is_shown(notebook))
                notebook.page.evaluate(f"{CURRENT}.sessionContext.restartKernel()")
                results["kernel restarts"].append(is_shown(notebook))
            notebook.close()
    for what, shown in results.items():
        print(f"{sum(shown)} of {len(shown)} {what} showed the console (target: all)")
    print(f"An opening took {statistics.median(seconds):.1f} s, and {max(seconds):.1f} s at most")
    return int(not all(map(all, results.values())))


if __name__ == "__main__":
    sys.exit(main())
