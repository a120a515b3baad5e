"""Which cell made which panel, so that running a cell again closes what it made before."""

from collections.abc import Hashable
from typing import Any

from IPython import get_ipython

_owners: dict[Any, Hashable] = {}


def register(panel: Any, identity: Hashable) -> None:
    """Note a new panel. Outside a named cell, it replaces the last with the same `identity`."""
    shell = get_ipython()
    request = shell.get_parent() if hasattr(shell, "get_parent") else {}
    cell = (request or {}).get("metadata", {}).get("cellId")
    if cell is None:
        _close(identity)
        _owners[panel] = identity
    else:
        adopt(panel, cell)


def adopt(panel: Any, cell: str) -> None:
    """Close the panel when the cell with that ID is next run."""
    events = get_ipython().events
    if _before_cell not in events.callbacks["pre_run_cell"]:
        events.register("pre_run_cell", _before_cell)
    _owners[panel] = cell


def forget(panel: Any) -> None:
    """The panel has closed."""
    _owners.pop(panel, None)


def _before_cell(info: Any) -> None:
    _close(info.cell_id)


def _close(owner: Hashable) -> None:
    for panel in [panel for panel, each in list(_owners.items()) if each == owner]:
        panel.close()
