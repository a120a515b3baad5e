"""`suntech lab`: JupyterLab in a working folder, with the notebooks in it."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from suntech.workspace.notebooks import copy_notebooks


def run_lab(folder: Path, demo: bool, options: Sequence[str]) -> int:
    """Run JupyterLab with those options until it ends, and return its exit status."""
    folder = folder.expanduser().resolve()
    for path in copy_notebooks(folder, demo):
        print(f"Kept your {path.name}. If it has a DEMO line, that chooses the probes.")
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += ["--LabApp.default_url=/lab/tree/survey.ipynb", *options]
    if sys.platform == "win32":
        # Ctrl-C reaches both processes. Interrupted, `call` would kill JupyterLab as it shuts down.
        previous = signal.signal(signal.SIGINT, lambda *_: None)
        try:
            return subprocess.call(command)
        finally:
            signal.signal(signal.SIGINT, previous)
    else:
        sys.stdout.flush()
        os.execv(command[0], command + ["--allow-root"] * (os.geteuid() == 0))
