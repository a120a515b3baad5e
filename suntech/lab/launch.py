"""Starting JupyterLab with the kernel, the plugin and the settings of `suntech lab`."""

import hashlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from suntech import __version__
from suntech.files.atomic import write_atomically
from suntech.lab.notebooks import DEMO_LINE, copy_notebooks, is_demo, shipped_consoles

# With these options, Python and IPython do not import from the folder that they were started in.
_SAFE_PYTHON, _SAFE_IPYTHON = "-P", "--IPKernelApp.ignore_cwd=True"
# JupyterLab's question about news would cover the console's buttons.
_SETTINGS = {"@jupyterlab/apputils-extension:notification": {"fetchNews": "false"}}
# This is far above the upload limit, so that a file that is too large gets a clear error message.
_LARGEST_MESSAGE = 2**28


def run_lab(folder: Path, demo: bool, options: Sequence[str]) -> int:
    """Run JupyterLab in `folder` until it ends, and return its exit status.

    `options` are extra command-line options for JupyterLab.
    """
    folder = folder.expanduser().resolve()
    for path in copy_notebooks(folder, demo):
        print(f"Kept your {path.name}, which has been edited.")
        if is_demo(path) is (not demo):
            probes = "REAL" if demo else "SIMULATED"
            print(f"  It uses {probes} probes. To change that, set DEMO = {demo} in it.")
    _configure_jupyter(_own_folder())
    command = [sys.executable, _SAFE_PYTHON, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += ["--LabApp.default_url=/lab/tree/survey.ipynb", *options]
    if sys.platform == "win32":
        # Ctrl-C reaches both processes. Ignore it here, or `call` kills JupyterLab in its shutdown.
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


def _configure_jupyter(home: Path) -> None:
    """Set up the kernel, plugin and settings for this run. The user's own settings are kept."""
    from ipykernel.kernelspec import get_kernel_dict

    plugin = files("suntech.lab").joinpath("plugin.js").read_bytes()
    script = f"static/{hashlib.sha256(plugin).hexdigest()[:16]}.js"  # browsers cache it by name
    write_atomically(home / "labextensions" / "suntech" / script, plugin)
    limit = {"websocket_max_message_size": _LARGEST_MESSAGE}
    contents = {
        "kernels/python3/kernel.json": get_kernel_dict(
            [_SAFE_IPYTHON, "--ext=suntech.lab.kernel"], [_SAFE_PYTHON]
        ),
        "labextensions/suntech/package.json": {
            "name": "suntech",
            "version": __version__,
            "description": "Opens the console of a suntech notebook.",
            "jupyterlab": {"extension": True, "_build": {"load": script, "extension": "plugin"}},
        },
        "labconfig/page_config.json": {
            "suntechConsoles": shipped_consoles(),
            "suntechDemoLine": DEMO_LINE.pattern,
        },
        "labconfig/default_setting_overrides.json": _SETTINGS,
        "jupyter_server_config.json": {"ServerApp": {"tornado_settings": limit}},
    }
    for name, content in contents.items():
        write_atomically(home / name, json.dumps(content))
    for name in ("JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        os.environ[name] = os.pathsep.join(filter(None, [str(home), os.environ.get(name)]))
