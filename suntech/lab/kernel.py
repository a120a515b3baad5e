"""The IPython extension that every kernel of `suntech lab` loads.

A notebook's main panel (its console) opens automatically, before the user has run anything. That
automatic code must not import files from the notebook's folder. So the kernel starts without that
folder on `sys.path`. This extension adds the folder when the user runs a cell of their own.
"""

import sys
from typing import Any

from suntech.lab.notebooks import is_shipped_console


def load_ipython_extension(shell: Any) -> None:
    """Allow imports from the notebook's folder as soon as the user runs a cell of their own.

    IPython calls this function when the kernel starts.
    """
    shell.events.register("pre_run_cell", _allow_local_imports)


def _allow_local_imports(cell: Any) -> None:
    # The folder comes last, so that a file in it never replaces an installed package.
    if "" not in sys.path and not is_shipped_console(cell.raw_cell):
        sys.path.append("")
