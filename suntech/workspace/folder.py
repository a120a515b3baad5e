"""The workspace's folder: names for new files, the list of files, locks, and damaged files."""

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
    """Users' files lie at the top, named `<Type>-...`. The rest is in `.suntech`."""

    def __init__(self, path: Path, clock: Clock, simulated: bool) -> None:
        self.path, self.clock, self.simulated = path, clock, simulated
        self.private = path / ".suntech" / ("simulated" if simulated else "real")
        self._saves = self.private / "saves"
        self.notices: list[str] = []
        self.own_reports: set[tuple[Path, str]] = set()  # the checksums of those made here
        self._writing, self._writers = threading.RLock(), 0
        self._records_lock = self.file_lock("records")  # made once, since that is slow

    def make(self) -> None:
        """Create the folder, if it is not there."""
        try:
            self.private.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SaveError(
                f"Could not open the workspace {self.path}: {why_not_saved(error)}"
            ) from error

    def notify(self, message: str) -> None:
        """Warn, and keep the message for a panel to show."""
        if message not in self.notices:
            self.notices.append(message)
            warn(message)

    def new_path(self, file_type: str, suffix: str, *labels: str, claim: bool = False) -> Path:
        """An unused `<Type>-<labels>-<date>-<time><suffix>`, marked if simulated.

        A probe's ID among the labels keeps other kernels off the name, since only one has that
        probe. Otherwise pass `claim`, which creates the file empty.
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
        """`name`, `type`, `size` (bytes), `modified` and `path` of each file, newest first."""
        if file_type is not None and file_type not in FILE_TYPES:
            raise FileError(f"The file types are {', '.join(FILE_TYPES)}; not {file_type!r}.")
        rows = []
        for path in self.path.iterdir():
            kind = path.name.partition("-")[0]
            with contextlib.suppress(OSError):  # deleted while we look
                if kind in ([file_type] if file_type else FILE_TYPES) and path.is_file():
                    facts = path.stat()
                    modified = datetime.fromtimestamp(facts.st_mtime)
                    rows.append((path.name, kind, facts.st_size, modified, path))
        table = pd.DataFrame(rows, columns=["name", "type", "size", "modified", "path"])
        return table.sort_values(["modified", "name"], ascending=False, ignore_index=True)

    def own_file(self, name: AnyPath) -> Path:
        """One of the files that `files` lists, by name or path."""
        for path in (self.path / name, Path(name).absolute()):
            listed = path.name.partition("-")[0] in FILE_TYPES
            if listed and path.parent.resolve() == self.path and path.is_file():
                return self.path / path.name
        raise FileError(f"{name} is not one of the workspace's files in {self.path}.")

    def file_lock(self, name: str) -> filelock.BaseFileLock:
        """A lock between kernels, which the system releases if its holder is killed."""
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
        """Whether the error says that this drive cannot lock files. If so, the user is told."""
        if error.errno in _NO_LOCKS:
            self.notify(
                f"The drive that holds {self.path} cannot lock files. The work goes on and is "
                "saved, but use this folder from only one notebook at a time."
            )
        return error.errno in _NO_LOCKS

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Keep other threads and kernels from saving a record. It can be nested.

        Where the disk gives no lock, the work goes on without one, so that a crew can still save.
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
        """Where each writer keeps a copy of its last save of that file. See `revisions`."""
        return self._saves / path.name

    def save_copies(self, path: Path) -> list[Path]:
        """The files in `save_copies_folder`."""
        folder = self.save_copies_folder(path)
        try:
            return [folder / name for name in sorted(os.listdir(folder)) if name[0] != "."]
        except OSError:
            return []

    def names_of_spares(self, pattern: str) -> set[str]:
        """The file names that match the pattern, and have a spare copy of either kind."""
        return {
            each.name for kind in ("spare", "saves") for each in (self.private / kind).glob(pattern)
        }

    def spare(self, path: Path) -> Path:
        """Where the second copy of a file lies, which stands in if the first is damaged."""
        return self.private / "spare" / path.name

    def save(self, path: Path, data: bytes | str) -> None:
        """Write a file, and its spare copy if that can be done."""
        write_atomically(path, data)
        with contextlib.suppress(SaveError):
            write_atomically(self.spare(path), data)

    def read_or_recover(self, path: Path, read: Callable[[Path], T]) -> T | None:
        """Read the file. If it is damaged, keep it aside, say so, and try its spare copy."""
        try:
            return read(path)
        except NewerFormatError:
            raise
        except FileError as error:
            if isinstance(error.__cause__, OSError):  # a file that is only held is not damaged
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
        self.notify(f"{message} Its spare copy is used instead: check that nothing is missing.")
        return recovered

    def unused(self, path: Path) -> Path:
        """The path, or else the first that is free with `-2`, `-3`, ... after its stem."""
        numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
        return next(each for each in itertools.chain([path], numbered) if not each.exists())
