"""Copies of the shipped notebooks in a working folder, and the cell that opens each's console."""

import contextlib
import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from suntech.errors import FileError
from suntech.files.atomic import retry_if_held, write_atomically
from suntech.files.shipped import shipped_folder
from suntech.files.versioned import encode_json, read_json

VERSION = 1
EARLIER = "earlier-notebooks"
_DEMO, _REAL = "DEMO = True  # False for a real probe", "DEMO = False  # True for simulated probes"
_DEMO_LINE = re.compile(r"^DEMO *= *(True|False) *(?:#.*)?$", re.MULTILINE)
_WIDGET = "application/vnd.jupyter.widget-view+json"
_NOT_A_NOTEBOOK = (ValueError, LookupError, TypeError, AttributeError)


@dataclass(frozen=True)
class SavedConsole:
    """A console's cell, and the widget that its output names. `code` is None if it was edited."""

    cell_id: str
    widget_id: str
    code: str | None


def copy_notebooks(folder: Path, demo: bool) -> list[Path]:
    """Put the notebooks in `folder`, set for simulated or real probes. Returns the edited ones.

    Those are never replaced. One that was only run and saved is left too, unless its cells have to
    change: then it is first put in `earlier-notebooks`, with its outputs.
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
    """A shipped notebook, set for those probes, with an output for its console to appear in."""
    text = source.read_text(encoding="utf-8")
    notebook = json.loads(text if demo else text.replace(_DEMO, _REAL))
    if cell := _console_cell(notebook):
        view = {"model_id": f"suntech-{source.stem}", "version_major": 2, "version_minor": 0}
        data = {_WIDGET: view, "text/plain": "To open the console, run this cell: Shift+Enter."}
        cell["outputs"] = [{"output_type": "display_data", "data": data, "metadata": {}}]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def is_demo(path: Path) -> bool | None:
    """What the notebook's first DEMO line says; None if it has none."""
    with contextlib.suppress(OSError, *_NOT_A_NOTEBOOK):
        cells = json.loads(path.read_bytes())["cells"]
        code = "\n".join(_source(cell) for cell in cells if cell["cell_type"] == "code")
        return _DEMO_LINE.findall(code)[0] == "True"
    return None


def saved_console(path: Path) -> SavedConsole | None:
    """The notebook's console, if it has one with an output. Only our own code is ever given."""
    try:
        cell = _console_cell(json.loads(path.read_bytes()))
        views = [
            each["data"][_WIDGET] for each in cell["outputs"] if _WIDGET in each.get("data", ())
        ]
        cell_id, widget_id, source = cell["id"], views[-1]["model_id"], _source(cell)
    except (OSError, *_NOT_A_NOTEBOOK):
        return None
    shipped = (json.loads(p.read_bytes()) for p in shipped_folder("notebooks").glob("*.ipynb"))
    ours = [_source(each) for each in map(_console_cell, shipped) if each]
    chosen = _DEMO_LINE.sub(r"DEMO = \1", source).strip()
    allowed = (_DEMO_LINE.sub(f"DEMO = {demo}", code) for code in ours for demo in (True, False))
    return SavedConsole(cell_id, widget_id, chosen if chosen in allowed else None)


def _console_cell(notebook: dict[str, Any]) -> dict[str, Any]:
    return next((c for c in notebook["cells"] if "console" in c["metadata"].get("tags", ())), {})


def _source(cell: dict[str, Any]) -> str:
    return "".join(cell["source"])


def _cells_digest(content: bytes) -> str:
    """The same after running and saving, which adds outputs and an empty last cell."""
    try:
        cells = [(c["cell_type"], _source(c)) for c in json.loads(content)["cells"] if _source(c)]
    except _NOT_A_NOTEBOOK:
        return _digest(content)
    return _digest(json.dumps(cells).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
