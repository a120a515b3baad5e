"""The one way that files are written: whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from pathlib import Path

from suntech.errors import SaveError

AnyPath = str | os.PathLike[str]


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
        os.replace(draft, target)
    except OSError as error:
        raise SaveError(f"Could not save {path}: {why_not_saved(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    _flush_folder(target.parent)
    return path


def why_not_saved(error: OSError) -> str:
    """The cause and the cure, as a sentence."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space."
    if isinstance(error, PermissionError):
        return "it is read-only, or open in another program such as Excel. Close it there."
    return f"{error.strerror or error}."


def _flush_folder(folder: Path) -> None:
    # Makes the rename survive a power cut. Windows cannot open a folder, and does not need to.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
