"""Locking a probe, so that only one notebook can use it at a time.

Without the lock, the operating system would let a second notebook share the connection and end a
survey.
"""

import contextlib
from pathlib import Path

import filelock
import platformdirs

from suntech.errors import ProbeInUseError, SaveError
from suntech.files.atomic import write_atomically
from suntech.files.names import safe_name
from suntech.workspace.folder import Folder


def user_folder() -> Path:
    """Return the folder for this user's locks on real probes, which all workspaces share."""
    return platformdirs.user_state_path("suntech", appauthor=False) / "probes"


def claim_probe(folder: Folder, address: str) -> contextlib.ExitStack:
    """Lock a probe until the returned object is closed or the kernel ends.

    A simulated probe belongs to one workspace, so its lock file is only in that workspace. A real
    probe has two lock files. One is in a folder that all workspaces of this user share. The other
    is in the workspace, because earlier releases of suntech look there.
    """
    name = safe_name(f"probe {address}")
    with contextlib.ExitStack() as held:
        for place in [folder.private] if folder.simulated else [user_folder(), folder.private]:
            # The owner's name is in a separate file, because Windows cannot read a locked file.
            owner = place / f"{name}.owner"
            lock = filelock.FileLock(place / f"{name}.lock", thread_local=False)
            try:
                place.mkdir(parents=True, exist_ok=True)
                lock.acquire(timeout=0)
            except filelock.Timeout:
                raise ProbeInUseError(
                    f"Probe {address} is in use by another notebook, {_where(owner, folder)}. "
                    "Disconnect it there, or shut down that notebook's kernel."
                ) from None
            # A full disk must not stop a crew from fetching its measurements.
            except OSError as error:
                if place != folder.private or not folder.lacks_locks(error):
                    folder.notify(
                        f"Could not lock probe {address} against other notebooks: {error}."
                    )
                continue
            held.callback(lock.release)
            if place != folder.private:
                with contextlib.suppress(SaveError):
                    write_atomically(owner, str(folder.path))
        return held.pop_all()


def _where(owner: Path, folder: Folder) -> str:
    if owner.parent == folder.private:
        return "on this workspace"
    try:
        return f"on the folder {owner.read_text(encoding='utf-8')}"
    except (OSError, ValueError):
        return "on this or another folder"
