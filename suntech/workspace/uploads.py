"""Listing the files that a user can choose from, and saving files uploaded from a browser."""

import collections
import contextlib
import errno
import functools
import itertools
import os
import re
import unicodedata
from collections.abc import Collection, Hashable
from pathlib import Path, PurePosixPath

from suntech.errors import FileError, Message, SaveError
from suntech.files.atomic import AnyPath, why_not_saved, write_atomically
from suntech.files.names import DEVICE_NAME
from suntech.files.shipped import shipped_folder
from suntech.workspace.folder import FILE_TYPES
from suntech.workspace.revisions import stamp_of
from suntech.workspace.surveying.opening import present_name
from suntech.workspace.surveying.store import STATE_PREFIX

# Uploads have their own folder, so that none is mistaken for a settings file or a survey state.
UPLOADS = "uploads"
LARGEST_UPLOAD = 10_000_000  # bytes; a plain Jupyter server drops a message over 10 MiB
_TIME_IN_NAME = re.compile(r"\d{8}-\d{6}")
# Characters that Windows forbids in a name, and text-direction marks that can hide its suffix.
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
_LONGEST_PATH = 255  # bytes; no system refuses a path of this length


def save_upload(
    folder: AnyPath, name: str, content: bytes, suffixes: Collection[str] | None = None
) -> Path:
    """Save an uploaded file in `folder/uploads`, and return its path.

    The name is changed only if Windows forbids it, or if it would hide the file. No file is
    replaced: if the name is taken by a different file, a number is added. `FileError` is raised if
    the file is empty, is over 10 MB, or does not end in one of the `suffixes`, such as ".csv".
    """
    given = PurePosixPath(name.replace("\\", "/"))
    whole = PurePosixPath(_allowed_name(given.name))
    if suffixes is not None and whole.suffix.lower() not in suffixes:
        raise FileError(f"{given.name} was not uploaded: it must end in {' or '.join(suffixes)}.")
    if not content:
        raise FileError(f"{given.name} was not uploaded: it is empty.")
    if len(content) > LARGEST_UPLOAD:
        raise FileError(
            f"{given.name} was not uploaded: it is over {LARGEST_UPLOAD / 1e6:g} MB. "
            f"Copy it into {Path(folder).resolve()}, and choose it from the list."
        )
    for number in itertools.count(1):
        path = Path(folder) / UPLOADS / f"{whole.stem}{f'-{number}' * (number > 1)}{whole.suffix}"
        with contextlib.suppress(OSError):
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return path
        if _claim(path):
            break
    try:
        return write_atomically(path, content)
    except SaveError:
        with contextlib.suppress(OSError):
            path.unlink()
        raise


def by_name(message: object, path: Path) -> Message:
    """Remove the upload folder's path from a message, so that only the file's name is shown."""
    parts, folder = Message(message).parts, f"{path.parent}{os.sep}"
    return Message(*(part.replace(folder, "") if isinstance(part, str) else part for part in parts))


def files_to_choose(
    folder: AnyPath, kinds: Collection[str], suffixes: Collection[str], *, samples: bool = True
) -> dict[str, Path]:
    """Return the files that a user can choose from, as paths by label.

    The files in `folder` and its uploads come first, followed by the shipped samples. Files with a
    time in their name come before the others, latest first. The label of a survey's file contains
    the hole's current name.

    Every file ends in one of the `suffixes`. A file whose name begins with a file type, such as
    `SurveyReport-`, is listed only if that type is in `kinds`. Files with other names are always
    listed, because they could contain anything.
    """
    listed = []
    for place, prefix in ((Path(folder), ""), (Path(folder) / UPLOADS, f"{UPLOADS}/")):
        for path in _ending_in(place, suffixes):
            if _kind(path) in kinds or _kind(path) not in FILE_TYPES:
                listed.append((prefix + shown_name(path), path))
    listed.sort(key=lambda each: _TIME_IN_NAME.findall(each[1].name)[-1:], reverse=True)
    counts = collections.Counter(label for label, _ in listed)
    found = {
        label if counts[label] == 1 else f"{label} (file {path.name})": path
        for label, path in listed
    }
    shipped = _ending_in(shipped_folder("data"), suffixes) if samples else []
    return found | {f"Sample: {path.name}": path for path in shipped if _kind(path) in kinds}


def shown_name(path: Path) -> str:
    """Return the name to show for a file. If a hole was renamed, the name has the new hole name.

    This is `present_name(path)` with a cache, so it is quick enough to call at every redraw.
    """
    state = path.with_name(f"{STATE_PREFIX}{path.stem.partition('-')[2]}.xml")
    return _present_name(path, stamp_of(state))


def stamp(path: Path) -> Hashable:
    """Return a cache key that contains the file's path, and changes when the file changes."""
    return path, stamp_of(path)


@functools.lru_cache(maxsize=20_000)
def _present_name(path: Path, _state_stamp: Hashable) -> str:
    return present_name(path)


def _allowed_name(name: str) -> str:
    name = _FORBIDDEN.sub("_", unicodedata.normalize("NFC", name)).strip().rstrip(". ")
    hidden = name.startswith((".", "~$")) or DEVICE_NAME.match(name)
    return "_" * bool(hidden) + name or "unnamed"


def _claim(path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            return True
    except OSError as error:
        # Windows says that a path is not there when it is too long.
        too_long = (
            isinstance(error, FileNotFoundError) and len(bytes(path.absolute())) > _LONGEST_PATH
        )
        if too_long or error.errno == errno.ENAMETOOLONG:
            raise FileError(
                f"{path.name} was not uploaded: its name is too long for this folder. "
                "Give it a shorter name, and upload it again."
            ) from error
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error
    return False


def _kind(path: Path) -> str:
    return path.name.partition("-")[0]


def _ending_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    # Excel keeps a lock file named ~$... beside each open workbook.
    paths = (path for path in folder.glob("*") if not path.name.startswith((".", "~$")))
    return sorted(path for path in paths if path.suffix.lower() in suffixes and path.is_file())
