"""The workspace's folder: naming, listing and locking its files, and recovering damaged ones."""

import contextlib
import errno
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import filelock
import pandas as pd

from suntech.errors import FileError, NewerFormatError, SaveError, SuntechError, warn
from suntech.files.atomic import AnyPath, retry_if_held, why_not_saved, write_atomically
from suntech.files.names import safe_name
from suntech.probe.clock import Clock

T = TypeVar("T")

FILE_TYPES = {
    "SurveyReport": "Survey report",
    "SurveyState": "Survey state",
    "SensorData": "Sensor data",
    "Calibration": "Calibration",
    "CalibrationData": "Calibration data",
    "CalibrationJob": "Calibration job",
    "Certificate": "Certificate",
    "Capture": "Capture",
    "HoleProject": "Hole project",
    "MemoryBackup": "Memory backup",
    "Configuration": "Configuration",
    "Support": "Support file",
    "Damaged": "Damaged",
    "Kept": "Kept copy",
}
SIMULATED = "SIMULATED"
_LOCK_PATIENCE = 10.0
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


class Folder:
    """The folder of a workspace.

    The user's files are at the top level, with names such as `SurveyReport-...`. Internal files are
    in the subfolder `.suntech`.
    """

    def __init__(self, path: Path, clock: Clock, simulated: bool) -> None:
        self.path, self.clock, self.simulated = path, clock, simulated
        self.private = path / ".suntech" / ("simulated" if simulated else "real")
        self._saves = self.private / "saves"
        self.notices: list[str] = []
        # The checksum of each report that this kernel wrote.
        self.own_reports: set[tuple[Path, str]] = set()
        self._writing, self._writers = threading.RLock(), 0
        self._records_lock = self.file_lock("records")  # made only once, because that is slow

    def make(self) -> None:
        """Create the folder, if it is not there."""
        try:
            self.private.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SaveError(
                f"Could not open the workspace {self.path}: {why_not_saved(error)}"
            ) from error

    def notify(self, message: str) -> None:
        """Give a warning, and keep the message for a panel to show.

        A repeated message is ignored.
        """
        if message not in self.notices:
            self.notices.append(message)
            warn(message)

    def new_path(self, file_type: str, suffix: str, *labels: str, claim: bool = False) -> Path:
        """Return an unused path of the form `<Type>-<labels>-<date>-<time><suffix>`.

        In a demo, the name also contains `SIMULATED`. If the labels include a probe's ID, no other
        kernel can choose the same name, because only one kernel can use that probe. Otherwise pass
        `claim=True`, which reserves the name by creating an empty file.
        """
        stamp = self.clock.now().time.strftime("%Y%m%d-%H%M%S")
        mark = [SIMULATED] if self.simulated else []
        stem = "-".join([file_type, *mark, *(safe_name(each) for each in labels if each), stamp])
        for number in itertools.count(1):
            path = self.path / f"{stem}{'' if number == 1 else f'-{number}'}{suffix}"
            try:
                if claim:
                    path.touch(exist_ok=False)
                elif path.exists():
                    continue
            except FileExistsError:
                continue
            except OSError as error:
                raise SaveError(f"Could not create {path}: {why_not_saved(error)}") from error
            break
        return path

    def files(self, file_type: str | None = None) -> pd.DataFrame:
        """List the user's files, newest first. See `Workspace.files`."""
        if file_type is not None and file_type not in FILE_TYPES:
            raise FileError(
                f"There is no file type {file_type!r}. The file types are {', '.join(FILE_TYPES)}."
            )
        rows = []
        for path in self.path.iterdir():
            kind = path.name.partition("-")[0]
            with contextlib.suppress(OSError):  # the file may have just been deleted
                if kind in ([file_type] if file_type else FILE_TYPES) and path.is_file():
                    facts = path.stat()
                    modified = datetime.fromtimestamp(facts.st_mtime)
                    rows.append((path.name, kind, facts.st_size, modified, path))
        table = pd.DataFrame(rows, columns=["name", "type", "size", "modified", "path"])
        return table.sort_values(["modified", "name"], ascending=False, ignore_index=True)

    def own_file(self, name: AnyPath) -> Path:
        """Return the path of a file that `files` lists. Raise `FileError` for any other file."""
        for path in (self.path / name, Path(name).absolute()):
            listed = path.name.partition("-")[0] in FILE_TYPES
            if listed and path.parent.resolve() == self.path and path.is_file():
                return self.path / path.name
        raise FileError(f"{name} is not one of the workspace's files in {self.path}.")

    def file_lock(self, name: str) -> filelock.BaseFileLock:
        """Return a lock that all kernels share.

        If a kernel is killed while it has the lock, the operating system releases the lock.
        """
        return filelock.FileLock(self.private / f"{safe_name(name)}.lock", thread_local=False)

    @contextlib.contextmanager
    def locked(self, name: str, lock: filelock.BaseFileLock | None = None) -> Iterator[None]:
        """Hold a lock for a short change to a file that other kernels also change."""
        lock = lock or self.file_lock(name)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE, poll_interval=0.01)
        except filelock.Timeout:
            raise SaveError(f"Another kernel is busy with {name}. Try again.") from None
        except OSError as error:
            if not self.lacks_locks(error):
                raise SaveError(f"Could not lock {name}: {why_not_saved(error)}") from error
        try:
            yield
        finally:
            lock.release()

    def lacks_locks(self, error: OSError) -> bool:
        """Return whether the error means that the drive cannot lock files. If so, warn."""
        if error.errno in _NO_LOCKS:
            self.notify(
                f"The drive that holds {self.path} cannot lock files. Your work is still saved, "
                "but use this folder from only one notebook at a time."
            )
        return error.errno in _NO_LOCKS

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Stop other threads and kernels from saving a record until the `with` block ends.

        These blocks can be nested. If the lock is not available, the block runs without the lock,
        so that the user can still save.
        """
        with self._writing, contextlib.ExitStack() as held:
            if not self._writers and self.private.is_dir():
                with contextlib.suppress(SaveError):
                    held.enter_context(self.locked("records", self._records_lock))
            self._writers += 1
            try:
                yield
            finally:
                self._writers -= 1

    def save_copies_folder(self, path: Path) -> Path:
        """Return the folder that keeps copies of the recent saves of the file at `path`.

        Several `RevisedFile` objects, in different kernels or on different laptops, can save the
        same file. The folder has a copy of the last save by each object. See `revisions`.
        """
        return self._saves / path.name

    def save_copies(self, path: Path) -> list[Path]:
        """Return the paths of the copies in the `save_copies_folder` of a file."""
        folder = self.save_copies_folder(path)
        try:
            return [folder / name for name in sorted(os.listdir(folder)) if name[0] != "."]
        except OSError:
            return []

    def names_of_spares(self, pattern: str) -> set[str]:
        """Return the names of the files that match `pattern` and can be restored from a copy.

        The copy can be the file's spare copy, or a copy in the file's `save_copies_folder`.
        """
        return {
            each.name for kind in ("spare", "saves") for each in (self.private / kind).glob(pattern)
        }

    def spare(self, path: Path) -> Path:
        """Return the path of a file's spare copy, which is used if the file is damaged."""
        return self.private / "spare" / path.name

    def save(self, path: Path, data: bytes | str) -> None:
        """Write a file, and also its spare copy if possible."""
        write_atomically(path, data)
        with contextlib.suppress(SaveError):
            write_atomically(self.spare(path), data)

    def read_or_recover(self, path: Path, read: Callable[[Path], T]) -> T | None:
        """Read a file. If it is damaged, rename it, warn the user, and read its spare copy.

        Returns None if the spare copy cannot be read either.
        """
        try:
            return read(path)
        except NewerFormatError:
            raise
        except FileError as error:
            if isinstance(error.__cause__, OSError):  # a file that is locked is not damaged
                raise
            aside = self.unused(self.path / f"Damaged-{path.name}")
            try:
                retry_if_held(path, lambda: os.replace(path, aside))
            except OSError:
                raise error from None
            message = f"{error} It is kept aside as {aside.name}."
        try:
            recovered = read(self.spare(path))
        except SuntechError:
            self.notify(message)
            return None
        with contextlib.suppress(SaveError, OSError):
            write_atomically(path, self.spare(path).read_bytes())
        self.notify(
            f"{message} The file's spare copy is used. Check that it has your last changes."
        )
        return recovered

    def unused(self, path: Path) -> Path:
        """Return the path if it is unused. Otherwise, add `-2`, `-3` and so on until it is."""
        numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
        return next(each for each in itertools.chain([path], numbered) if not each.exists())
