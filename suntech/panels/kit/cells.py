"""Which cell made which panel, so that running a cell again closes what it made before."""

from collections.abc import Hashable
from typing import Any

from IPython import get_ipython

_owners: dict[Any, Hashable] = {}


def register(panel: Any, identity: Hashable) -> None:
    """Note a new panel. Outside a named cell, it replaces the last with the same `identity`."""
    if (cell := _running_cell()) is None:
        _close(identity)
    elif _before_cell not in (events := get_ipython().events).callbacks["pre_run_cell"]:
        events.register("pre_run_cell", _before_cell)
    _owners[panel] = identity if cell is None else cell


def panel_of_cell() -> Any:
    """The open panel of the cell that the request names, or None. `lab/plugin.js` calls this."""
    cell = _running_cell()
    return next((panel for panel, each in reversed(list(_owners.items())) if each == cell), None)


def forget(panel: Any) -> None:
    """The panel has closed."""
    _owners.pop(panel, None)


def _running_cell() -> str | None:
    shell = get_ipython()
    request = shell.get_parent() if hasattr(shell, "get_parent") else {}
    return (request or {}).get("metadata", {}).get("cellId")


def _before_cell(info: Any) -> None:
    _close(info.cell_id)


def _close(owner: Hashable) -> None:
    for panel in [panel for panel, each in list(_owners.items()) if each == owner]:
        panel.close()
