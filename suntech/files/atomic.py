"""The one way that files are written: whole or not at all."""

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

_PAUSES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.4)  # seconds: one in all
_STILL_HELD = 5.0  # seconds for which a file that outlasted them is not waited for again
_last_refused: dict[str, float] = {}


def write_atomically(path: AnyPath, content: bytes | str) -> Path:
    """Replace the file in one step, making its folder if need be. Text is written as UTF-8.

    After a crash or a `SaveError`, the file has its old content or its new, never a mix.
    """
    path = Path(path)
    target = Path(os.path.realpath(path))  # write through a link, not over it
    draft = target.parent / f".{secrets.token_hex(6)}.tmp"
    try:
        data = content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        raise SaveError(f"Could not save {path}: it holds broken text ({error.reason}).") from None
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
    """Add to the end of a file if it has `at` bytes, and say whether that reached the disk."""
    try:
        with open(path, "r+b") as file:  # not "ab", which would make a file that has gone
            if file.seek(0, os.SEEK_END) != at:
                return False
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        return False
    return True


def read_if_there(path: Path) -> bytes | None:
    """What a save would replace: None if there is no file. Raises `SaveError` if unreadable."""
    try:
        return retry_if_held(path, path.read_bytes)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error


def retry_if_held(path: AnyPath, action: Callable[[], T]) -> T:
    """Do something to a file, trying for up to a second while that raises `PermissionError`.

    Windows refuses to replace or delete a file that anyone has open, even a virus scanner, and
    to open one that is being replaced. A file that stays held, as by Excel, fails at once from
    then on, so that repeated saves do not stall a survey.
    """
    name = os.fspath(path)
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
    """The cause and what to do, as a sentence."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space."
    if isinstance(error, PermissionError):
        return "access is denied. It or its folder is read-only, or another program has it open."
    return f"{error.strerror or error}."


def _why_not_replaced(target: Path) -> str:
    with contextlib.suppress(OSError):
        if not target.stat().st_mode & stat.S_IWRITE:
            return "it is read-only. Allow writing to it, or use another name."
    suspect = "Excel" if target.suffix.lower() == ".csv" else "a backup or sync tool"
    return f"it is open in another program such as {suspect}, or protected. Close it there."


def _flush_folder(folder: Path) -> None:
    # Makes the rename survive a power cut. Windows cannot open a folder, and does not need to.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
