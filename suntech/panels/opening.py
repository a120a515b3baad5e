"""Opens a notebook's console with the notebook, so that there is no cell to run.

JupyterLab runs nothing when it opens a notebook, but it does ask the kernel for the widgets that
the saved outputs name. So a kernel of `suntech lab` starts with an empty box of that name, and puts
the console in it once it is on the page. Made any sooner, the console would take its probes in a
notebook that nobody is looking at.
"""

import os
from pathlib import Path
from typing import Any

from IPython import get_ipython

from suntech.workspace.notebooks import SavedConsole, saved_console

_ADVICE = "click the cell above and press Shift+Enter."


def open_console() -> None:
    """Stand ready to run this notebook's console cell, if that cell is as it was shipped."""
    saved = saved_console(Path(os.environ.get("JPY_SESSION_NAME", "")))
    if saved is None:
        return
    import ipywidgets as w

    words = w.Label(f"Opening the console… If it does not come, {_ADVICE}")
    box = w.VBox([words], model_id=saved.widget_id, _view_count=0)

    def shown(_: object) -> None:
        box.unobserve(shown, "_view_count")
        try:
            console = _run(saved)
            console.on_close(lambda: setattr(box, "children", [words]))  # for a reloaded page
            box.children = [console]
        except Exception:  # there is no output for it to show in
            words.value = f"The console did not open. To see why, {_ADVICE}"

    if saved.code is None:
        words.value = f"This cell has been edited, so it waits for you: {_ADVICE}"
    else:
        box.observe(shown, "_view_count")


def _run(saved: SavedConsole) -> Any:
    from suntech.panels.kit import cells

    setup, _, last = (saved.code or "").rpartition("\n")
    names = get_ipython().user_ns
    exec(setup, names)
    console = eval(last, names)
    cells.adopt(console, saved.cell_id)
    return console
