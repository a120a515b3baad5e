"""Copy suntech's notebooks to a working folder, and recognise the cells that open a console.

A console is the main panel of a notebook.
"""

import contextlib
import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from suntech.errors import FileError
from suntech.files.atomic import retry_if_held, write_atomically
from suntech.files.shipped import shipped_folder
from suntech.files.versioned import encode_json, read_json

VERSION = 1
EARLIER = "earlier-notebooks"
_DEMO, _REAL = "DEMO = True  # False for a real probe", "DEMO = False  # True for simulated probes"
# The plugin uses this pattern too. The comment must have no character that IPython ends a line at.
DEMO_LINE = re.compile(
    r"^DEMO *= *(True|False) *(?:#[^\x00-\x1f\x85\u2028\u2029]*)?$", re.MULTILINE
)
_NOT_A_NOTEBOOK = (ValueError, LookupError, TypeError, AttributeError)


def copy_notebooks(folder: Path, demo: bool) -> list[Path]:
    """Copy suntech's notebooks to `folder`. If `demo` is true, the copies use simulated probes.

    The folder may already have a copy of a notebook:

    - If the user has edited that copy, it is never replaced. The function returns the paths of
      these edited copies.
    - If the user has only run and saved that copy, it is replaced only if the new notebook has
      different cells. The old copy is first saved, with its outputs, in the folder
      `earlier-notebooks`.
    """
    record = folder / ".suntech" / "notebooks.json"
    try:
        stored = read_json(record, "notebook-copies", VERSION)
        copied, cells = dict(stored["digests"]), dict(stored.get("cells", {}))
    except (FileError, KeyError, TypeError, ValueError):
        copied, cells = {}, {}
    kept = []
    for source in sorted(shipped_folder("notebooks").glob("*.ipynb")):
        name, target, content = source.name, folder / source.name, fresh_copy(source, demo)
        found = retry_if_held(target, target.read_bytes) if target.exists() else content
        if _digest(found) not in (copied.get(name), _digest(content)):
            if _cells_digest(found) == _cells_digest(content):
                cells[name] = _cells_digest(content)
                continue
            if _cells_digest(found) != cells.get(name):
                kept.append(target)
                continue
            write_atomically(folder / EARLIER / f"{target.stem}-{_digest(found)[:8]}.ipynb", found)
        write_atomically(target, content)
        copied[name], cells[name] = _digest(content), _cells_digest(content)
    digests = {"digests": copied, "cells": cells}
    write_atomically(record, encode_json("notebook-copies", VERSION, digests))
    return kept


def fresh_copy(source: Path, demo: bool) -> bytes:
    """Return the content of one of suntech's notebooks, with its `DEMO` variable set to `demo`.

    `DEMO = True` selects simulated probes, and `DEMO = False` selects real probes.
    """
    text = source.read_text(encoding="utf-8")
    return (text if demo else text.replace(_DEMO, _REAL)).encode()


def is_demo(path: Path) -> bool | None:
    """Return True if the notebook sets `DEMO = True`, and so uses simulated probes.

    Only the first line that sets `DEMO` counts. Return None if there is no such line.
    """
    with contextlib.suppress(OSError, *_NOT_A_NOTEBOOK):
        cells = json.loads(path.read_bytes())["cells"]
        code = "\n".join(_source(cell) for cell in cells if cell["cell_type"] == "code")
        return DEMO_LINE.findall(code)[0] == "True"
    return None


@cache
def shipped_consoles() -> list[str]:
    """Return the code of each cell that opens the main panel in one of suntech's notebooks.

    Each cell is listed twice: once with `DEMO = True` and once with `DEMO = False`. Only this code
    is allowed to run automatically when a notebook opens.
    """
    notebooks = sorted(shipped_folder("notebooks").glob("*.ipynb"))
    return [
        DEMO_LINE.sub(f"DEMO = {demo}", _source(cell))
        for path in notebooks
        for cell in json.loads(path.read_bytes())["cells"]
        if "console" in cell["metadata"].get("tags", ())
        for demo in (True, False)
    ]


def is_shipped_console(code: str) -> bool:
    """Return True if `code` is the cell that opens the main panel in one of suntech's notebooks.

    The code must match that cell exactly, except for the line that sets `DEMO` to True or False.
    """
    return DEMO_LINE.sub(r"DEMO = \1", code, count=1).strip() in shipped_consoles()


def _source(cell: dict[str, Any]) -> str:
    return "".join(cell["source"])


def _cells_digest(content: bytes) -> str:
    """Return a hash of a notebook's cells that ignores outputs and empty cells."""
    try:
        cells = [(c["cell_type"], _source(c)) for c in json.loads(content)["cells"] if _source(c)]
    except _NOT_A_NOTEBOOK:
        return _digest(content)
    return _digest(json.dumps(cells).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
