"""Write files so that each is saved whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from suntech.errors import SaveError

AnyPath = str | os.PathLike[str]
T = TypeVar("T")

_PAUSES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.4)  # seconds, which add up to 1
# If a file is still locked after all the pauses, do not wait for it again for this many seconds.
_STILL_HELD = 5.0
_last_refused: dict[tuple[str, bool], float] = {}


def write_atomically(path: AnyPath, content: bytes | str) -> Path:
    """Replace a file in one step, and make its folder if needed. Text is written as UTF-8.

    After a crash or a `SaveError`, the file has either its old content or its new content.
    """
    path = Path(path)
    target = Path(os.path.realpath(path))  # replace the target of a link, not the link
    draft = target.parent / f".{secrets.token_hex(6)}.tmp"
    try:
        data = content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        raise SaveError(
            f"Could not save {path}: its text has a character that cannot be written as UTF-8 "
            f"({error.reason})."
        ) from None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        try:
            retry_if_held(target, lambda: os.replace(draft, target))
        except PermissionError as error:
            raise SaveError(f"Could not save {path}: {_why_not_replaced(target)}") from error
    except OSError as error:
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IWRITE)  # Windows does not delete a read-only file
        with contextlib.suppress(OSError):
            draft.unlink()
    _flush_folder(target.parent)
    return path


def append_durably(path: AnyPath, data: bytes, at: int) -> bool:
    """Append `data` to a file, but only if the file's size is exactly `at` bytes.

    Return True if the data was written to the disk. Return False if the file has another size, or
    if the write fails.
    """
    try:
        with open(path, "r+b") as file:  # mode "ab" would create a file that has been deleted
            if file.seek(0, os.SEEK_END) != at:
                return False
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        return False
    return True


def read_if_there(path: Path) -> bytes | None:
    """Return a file's content, or None if it does not exist. Raise `SaveError` if unreadable."""
    try:
        return retry_if_held(path, path.read_bytes, reading=True)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error


def retry_if_held(path: AnyPath, action: Callable[[], T], *, reading: bool = False) -> T:
    """Call `action`, and retry for up to a second if `action` raises `PermissionError`.

    `action` reads or changes the file at `path`. Windows cannot replace or delete a file that any
    program has open, even a virus scanner. Windows also cannot open a file that is being replaced.

    A file can stay locked for a long time, for example while it is open in Excel. The next calls
    for that file then fail with no retry, so that repeated saves do not slow down a survey.
    """
    # Excel lets others read its file, so a read that works must not count as the end of the lock.
    name = os.fspath(path), reading
    refused = _last_refused.pop(name, None)
    if refused is None or time.monotonic() - refused > _STILL_HELD:
        for pause in _PAUSES:
            with contextlib.suppress(PermissionError):
                return action()
            time.sleep(pause)
    try:
        return action()
    except PermissionError:
        _last_refused[name] = time.monotonic()
        raise


def why_not_saved(error: OSError) -> str:
    """Return a sentence that says why a save failed, and what to do."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space."
    if isinstance(error, PermissionError):
        return (
            "access is denied. The file or its folder is read-only, or another program has the "
            "file open."
        )
    return f"{error.strerror or error}."


def _why_not_replaced(target: Path) -> str:
    with contextlib.suppress(OSError):
        if not target.stat().st_mode & stat.S_IWRITE:
            return "it is read-only. Allow writing to it, or use another name."
    suspect = "Excel" if target.suffix.lower() == ".csv" else "a backup or sync tool"
    return (
        f"it is open in another program such as {suspect}, or it is protected. Close the file in "
        "that program."
    )


def _flush_folder(folder: Path) -> None:
    # Makes the rename survive a power cut. Windows cannot open a folder, and does not need to.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
