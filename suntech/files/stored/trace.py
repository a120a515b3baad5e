"""The trace, which logs the radio traffic as lines of JSON, and the zip file that holds it."""

import io
import json
import platform
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from suntech.errors import DataError, FileError
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.tables.decoding import check_size, read_bytes
from suntech.files.versioned import SIZE_LIMIT, check_version
from suntech.progress import counted

KIND, VERSION = "suntech-trace", 1
TRACE = "trace.jsonl"

TraceLine = dict[str, Any]

_DAMAGE = (EOFError, KeyError, RuntimeError, TypeError, ValueError)
_CONTENTS = {
    TRACE: (
        "The record of the radio: each probe's address and characteristics, every request and "
        "frame with its time, and changes of state. This includes the readings and the calibration "
        "that were sent. It also has suntech's warnings and errors, which can name holes and "
        "folders on this computer."
    ),
    "versions.json": "The versions of suntech, bleak, Python and the operating system.",
}


@dataclass(frozen=True)
class SupportFile:
    """A zip file that you can send to the makers of suntech. Nothing is sent automatically.

    Attributes
    ----------
    path : pathlib.Path
        The zip file.
    contents : mapping of str to str
        The name of each file in it, and what that file holds.
    """

    path: Path
    contents: Mapping[str, str]

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"{self.path} holds these files:\n{_listing(self.contents)}"


def header_line() -> TraceLine:
    """Return the first line of a trace, which names its format and the software that wrote it."""
    return {
        "event": "versions",
        "format": KIND,
        "version": VERSION,
        "suntech": version("suntech"),
        "bleak": version("bleak"),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
    }


def write_support_file(
    path: AnyPath, trace: bytes, more: Mapping[str, tuple[str, bytes]] | None = None
) -> SupportFile:
    """Save a trace of the radio traffic as a zip file.

    `more` has any other files to include. It maps each file name to a description and the file's
    bytes.
    """
    # otherwise a typing mistake could replace a survey's file
    if Path(path).suffix.lower() != ".zip":
        raise DataError(f"The result is saved as a zip file, so {path} must end in .zip.")
    more = more or {}
    contents = _CONTENTS | {name: about for name, (about, _) in more.items()}
    files = {name: data for name, (_, data) in more.items()} | {
        TRACE: trace,
        "versions.json": json.dumps(header_line(), indent=2).encode(),
        "README.txt": f"suntech made this zip file. It holds:\n{_listing(contents)}\n".encode(),
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in counted(files.items(), "files"):
            archive.writestr(name, data)
    return SupportFile(write_atomically(path, content.getvalue()), contents)


def read_trace(path: AnyPath) -> list[TraceLine]:
    """Read the trace in a zip file. Raise `FileError` if it is damaged or has a newer format."""
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path, limit=SIZE_LIMIT))) as archive:
            check_size(sum(each.file_size for each in archive.infolist()), SIZE_LIMIT, path)
            # Check the version first, because a newer version may store its trace differently.
            versions = json.loads(archive.read("versions.json"))
            if versions["format"] != KIND:
                raise ValueError(f"its format is {versions['format']!r:.60}")
            check_version(path, versions["version"], VERSION)
            lines = [json.loads(line) for line in archive.read(TRACE).splitlines() if line.strip()]
        for line in lines:
            if line["event"] == "versions":  # a later release may have written a part of it
                check_version(path, line["version"], VERSION)
    except (zipfile.BadZipFile, zlib.error, *_DAMAGE) as error:
        raise FileError(
            f"{path} is damaged, or is not a suntech support file ({error}). Use another copy."
        ) from None
    return lines


def _listing(contents: Mapping[str, str]) -> str:
    return "\n".join(f"- {name}: {about}" for name, about in contents.items())
