"""Files for a user to choose from, and those that come in from a browser."""

import collections
import contextlib
import functools
import itertools
import re
from collections.abc import Collection, Hashable
from pathlib import Path, PureWindowsPath

from suntech.errors import FileError, SaveError
from suntech.files.atomic import AnyPath, why_not_saved, write_atomically
from suntech.files.names import safe_name
from suntech.files.shipped import shipped_folder
from suntech.workspace.folder import FILE_TYPES
from suntech.workspace.surveying.opening import present_name
from suntech.workspace.surveying.store import STATE_PREFIX

# A folder of their own, so that no upload can pass for the workspace's settings or a probe's state.
UPLOADS = "uploads"
LARGEST_UPLOAD = 10_000_000  # bytes; a plain Jupyter server drops a message over 10 MiB
_TIME_IN_NAME = re.compile(r"\d{8}-\d{6}")


def save_upload(
    folder: AnyPath, name: str, content: bytes, suffixes: Collection[str] | None = None
) -> Path:
    """Save a file in `folder/uploads` under a safe form of its name, and return its path.

    No file is replaced: a name that is taken gets a number, unless that file has the same content.
    An empty file, one over 10 MB, and one without one of the `suffixes` (".csv") are refused.
    """
    given = PureWindowsPath(name)  # splits at either kind of slash
    suffix = given.suffix.lower()
    if suffixes is not None and suffix not in suffixes:
        raise FileError(f"{given.name} was not uploaded: it must end in {' or '.join(suffixes)}.")
    if not content:
        raise FileError(f"{given.name} was not uploaded: it is empty.")
    if len(content) > LARGEST_UPLOAD:
        raise FileError(
            f"{given.name} was not uploaded: it is over {LARGEST_UPLOAD / 1e6:g} MB. "
            f"Copy it into {Path(folder).resolve()}, and choose it from the list."
        )
    stem, suffix = safe_name(given.stem), suffix and f".{safe_name(suffix)}"
    for number in itertools.count(1):
        path = Path(folder) / UPLOADS / f"{stem}{'' if number == 1 else f'-{number}'}{suffix}"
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


def files_to_choose(
    folder: AnyPath, kinds: Collection[str], suffixes: Collection[str], *, samples: bool = True
) -> dict[str, Path]:
    """Paths by label: the files in `folder` and its uploads, then shipped samples.

    Those with a time in their name come first, latest first. A label has a hole's present name.
    Each ends in one of the `suffixes`. A name that begins with a kind, as `SurveyReport-` does,
    must be of one of `kinds`; the user's files with other names could be anything, and are offered.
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
    """`present_name`, quick enough for every redraw."""
    state = path.with_name(f"{STATE_PREFIX}{path.stem.partition('-')[2]}.xml")
    return _present_name(path, stamp(state))


def stamp(path: Path) -> Hashable:
    """A key that changes when the file does. It is only a hint to read the file again."""
    try:
        facts = path.stat()
    except OSError:
        return path
    # A sync program may keep the modification time, but it puts a new file in the old one's place.
    return path, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_ino, facts.st_size


@functools.lru_cache(maxsize=20_000)
def _present_name(path: Path, _state_stamp: Hashable) -> str:
    return present_name(path)


def _claim(path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            return True
    except OSError as error:
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error
    return False


def _kind(path: Path) -> str:
    return path.name.partition("-")[0]


def _ending_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    # Excel keeps a lock file named ~$... beside each open workbook.
    paths = (path for path in folder.glob("*") if not path.name.startswith((".", "~$")))
    return sorted(path for path in paths if path.suffix.lower() in suffixes and path.is_file())
