"""Copies of the shipped notebooks in a working folder."""

import hashlib
from pathlib import Path

from suntech.errors import FileError
from suntech.files.atomic import retry_if_held, write_atomically
from suntech.files.shipped import shipped_folder
from suntech.files.versioned import encode_json, read_json

VERSION = 1
_DEMO, _REAL = (
    b"DEMO = True  # False for a real probe",
    b"DEMO = False  # True for simulated probes",
)


def copy_notebooks(folder: Path, demo: bool) -> list[Path]:
    """Put the notebooks in `folder`, set for simulated or real probes. Returns those left alone.

    A notebook is replaced only while it is, byte for byte, a copy that was made here.
    """
    record = folder / ".suntech" / "notebooks.json"
    try:
        copied = dict(read_json(record, "notebook-copies", VERSION)["digests"])
    except (FileError, KeyError, TypeError, ValueError):
        copied = {}
    kept = []
    for source in sorted(shipped_folder("notebooks").glob("*.ipynb")):
        target, content = folder / source.name, source.read_bytes()
        content = content if demo else content.replace(_DEMO, _REAL)
        ours = (copied.get(source.name), _digest(content))
        if target.exists() and _digest(retry_if_held(target, target.read_bytes)) not in ours:
            kept.append(target)
        else:
            write_atomically(target, content)
            copied[source.name] = _digest(content)
    write_atomically(record, encode_json("notebook-copies", VERSION, {"digests": copied}))
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
