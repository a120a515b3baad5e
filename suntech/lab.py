"""`suntech lab`: JupyterLab in a working folder, with the notebooks in it."""

import hashlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from suntech.files.atomic import write_atomically
from suntech.files.shipped import shipped_folder
from suntech.workspace.notebooks import copy_notebooks, fresh_copy, is_demo

_OPEN_CONSOLE = "__import__('suntech.panels.opening').panels.opening.open_console()"
# JupyterLab's question about news would lie over the console's buttons.
_SETTINGS = {"@jupyterlab/apputils-extension:notification": {"fetchNews": "false"}}
# Well over the largest upload, so that a file that is too large arrives and is refused in words.
_LARGEST_MESSAGE = 2**28


def run_lab(folder: Path, demo: bool, options: Sequence[str]) -> int:
    """Run JupyterLab with those options until it ends, and return its exit status."""
    folder = folder.expanduser().resolve()
    for path in copy_notebooks(folder, demo):
        print(f"Kept your {path.name}, which has been edited.")
        if is_demo(path) is (not demo):
            probes = "REAL" if demo else "SIMULATED"
            print(f"  It uses {probes} probes. To change that, set DEMO = {demo} in it.")
    home = _own_folder()
    _trust_fresh_copies(home)
    _configure_jupyter(home)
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


def _own_folder() -> Path:
    from jupyter_core.paths import jupyter_data_dir

    installation = hashlib.sha256(os.fsencode(sys.executable)).hexdigest()[:12]
    return Path(jupyter_data_dir()) / "suntech" / installation


def _trust_fresh_copies(home: Path) -> None:
    """JupyterLab shows a saved widget only in a notebook whose very content has been signed."""
    sources = sorted(shipped_folder("notebooks").glob("*.ipynb"))
    copies = [fresh_copy(source, demo) for source in sources for demo in (True, False)]
    signed = home / "signed" / hashlib.sha256(b"".join(copies)).hexdigest()[:16]
    if signed.exists():
        return
    import nbformat.sign  # this takes seconds

    notary = nbformat.sign.NotebookNotary()
    try:
        for copy in copies:
            notary.sign(nbformat.reads(copy.decode(), as_version=4))
    finally:
        notary.store.close()
    write_atomically(signed, "")


def _configure_jupyter(home: Path) -> None:
    """Give this run a kernel that opens consoles, and its settings. The user's own stay as is."""
    from ipykernel.kernelspec import get_kernel_dict

    limit = {"websocket_max_message_size": _LARGEST_MESSAGE}
    contents = {
        "kernels/python3/kernel.json": get_kernel_dict(
            [f"--IPKernelApp.exec_lines={_OPEN_CONSOLE}"]
        ),
        "labconfig/default_setting_overrides.json": _SETTINGS,
        "jupyter_server_config.json": {"ServerApp": {"tornado_settings": limit}},
    }
    for name, content in contents.items():
        write_atomically(home / name, json.dumps(content))
    for name in ("JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        os.environ[name] = os.pathsep.join(filter(None, [str(home), os.environ.get(name)]))
