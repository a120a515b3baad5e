"""One probe, one owner: the system lets a second notebook join a connection, and end a survey."""

import contextlib
from pathlib import Path

import filelock
import platformdirs

from suntech.errors import ProbeInUseError, SaveError
from suntech.files.atomic import write_atomically
from suntech.files.names import safe_name
from suntech.workspace.folder import Folder


def user_folder() -> Path:
    """Where this user's locks on real probes lie, whatever the workspace."""
    return platformdirs.user_state_path("suntech", appauthor=False) / "probes"


def claim_probe(folder: Folder, address: str) -> contextlib.ExitStack:
    """Hold the probe until the result is closed, or the kernel ends.

    A simulated probe belongs to its workspace, so it is locked only there. A real one is locked
    there too, which is all that an earlier release looks at.
    """
    name = safe_name(f"probe {address}")
    with contextlib.ExitStack() as held:
        for place in [folder.private] if folder.simulated else [user_folder(), folder.private]:
            # Beside the lock, since Windows lets nobody else read a locked file.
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
            except OSError as error:  # a full disk must not keep a crew from its measurements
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
