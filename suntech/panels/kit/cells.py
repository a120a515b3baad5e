"""A record of which notebook cell made each panel.

It is used to close a panel when its cell is run again.
"""

from collections.abc import Hashable
from typing import Any

from IPython import get_ipython

_owners: dict[Any, Hashable] = {}


def register(panel: Any, identity: Hashable) -> None:
    """Record which notebook cell made this new panel.

    Some front ends give cells no ids. In that case, close the previous panel that has the same
    `identity`.
    """
    if (cell := _running_cell()) is None:
        _close(identity)
    elif _before_cell not in (events := get_ipython().events).callbacks["pre_run_cell"]:
        events.register("pre_run_cell", _before_cell)
    _owners[panel] = identity if cell is None else cell


def panel_of_cell() -> Any:
    """Return the open panel that belongs to the current notebook cell, or None.

    The current cell is the cell that sent the request that the kernel is handling now.
    `lab/plugin.js` calls this function after the browser reloads the page.
    """
    cell = _running_cell()
    return next((panel for panel, each in reversed(list(_owners.items())) if each == cell), None)


def forget(panel: Any) -> None:
    """Remove a closed panel from the record."""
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
