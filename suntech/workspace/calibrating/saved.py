"""Saving changes to captures and calibration jobs, and finding the one last worked on.

Each change gives its record a `serial` number: the time in seconds since 1970, or one more than the
highest number in the folder if that is greater. So a wrong clock does not change the order.
"""

import contextlib
import functools
import secrets
import zlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from suntech.errors import FileError, SaveError, doubts_to
from suntech.files.stored.calibration_job import JobState
from suntech.files.stored.capture import CaptureState
from suntech.files.versioned import SIZE_LIMIT
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import (
    RecordKind,
    RevisedFile,
    differs_from_spares,
    stamp_of,
    tell_of_rival,
)

T = TypeVar("T")
R = TypeVar("R", CaptureState, JobState)


class SavedFile(Generic[R]):
    """The file of a capture or a job. Each change is made to the latest saved version.

    Any thread can use this object. If a change cannot be saved, the change stays in memory, and
    `problem` gives the reason.

    The function `others` lists related files. Each change gives this file a higher `serial` number
    than those files have, so the file that was changed last can be found.
    """

    def __init__(self, file: RevisedFile[R], others: Callable[[], Iterable[Path]]) -> None:
        self._file: RevisedFile[R] = file
        self.folder, self._others, self._problem = file.folder, others, ""

    @property
    def path(self) -> Path:
        """The path of the file. It changes only if another record is saved under the same name."""
        return self._file.path

    @property
    def state(self) -> R:
        """The record, as it was last read or changed."""
        return self._file.record

    @property
    def problem(self) -> str:
        """The reason why the record could not be saved, or "" if it is saved."""
        return self._problem if self._file.unsaved else ""

    def current(self) -> R:
        """Return the record, with any changes saved by others. This is quick if there are none."""
        if self._file.looks_changed():
            self._file.refresh()
        return self.state

    def update(self, change: Callable[[R], R]) -> None:
        """Apply a change, and try to save it."""
        with self._file.latest() as state:
            paths, read = set(self._others()) - {self.path}, self._file.kind.read
            serials = [other.serial for path in paths if (other := peek(read, path))]
            now = int(self.folder.clock.now().time.timestamp())
            serial = max(state.serial + 1, now, *(each + 1 for each in serials))
            self._file.change(replace(change(state), serial=serial))
            self.sync()

    def begin(self) -> "SavedFile[R]":
        """Give a new record its `id`, and save it. Raises `SaveError`."""
        self.update(lambda state: replace(state, id=secrets.token_hex(8)))
        if self.problem:
            raise SaveError(self.problem)
        return self

    def sync(self) -> None:
        """Read any changes saved by others, and try again to save our unsaved changes."""
        with self._file.latest():
            try:
                if self._file.unsaved:
                    self._file.save()
                self._problem = ""
            except SaveError as error:
                self._problem = str(error)


def read_all(folder: Folder, kind: RecordKind[R], paths: Iterable[Path]) -> dict[Path, R | None]:
    """Read each file, and return the contents by path.

    A damaged file is repaired from its spare copies. If that fails, the content is None.
    """
    found: dict[Path, R | None] = {}
    for path in paths:
        with contextlib.suppress(OSError):  # opening the file below reports the error
            if not differs_from_spares(folder, path, path.read_bytes()):
                found[path] = peek(kind.read, path)
        if found.get(path) is None:
            file = RevisedFile.open(folder, kind, path)
            found[path] = None if file is None else file.record
    return found


def in_order(kind: RecordKind[R], records: Mapping[Path, R]) -> list[Path]:
    """Sort files so that the one last worked on is first.

    If several files are copies of one record, the most complete copy comes first.
    """
    last: dict[Hashable, tuple[int, str]] = {}
    for path, record in records.items():
        key = record.serial, path.stem
        last[kind.identity(record)] = max(key, last.get(kind.identity(record), key))

    def place(path: Path) -> tuple[object, ...]:
        record = records[path]
        return last[kind.identity(record)], kind.rank(record), -len(path.name), path.name

    return sorted(records, key=place, reverse=True)


def last_worked_on(folder: Folder, kind: RecordKind[R], records: Mapping[Path, R]) -> Path:
    """Return the file that was last worked on.

    Warn if a sync program has left a copy with changes that this file lacks.
    """
    first, *others = in_order(kind, records)
    for other in others:
        ours, theirs = records[first], records[other]
        if kind.identity(ours) == kind.identity(theirs) and not kind.includes(ours, theirs):
            tell_of_rival(folder, first, other)
    return first


def peek(read: Callable[[Path], T], path: Path) -> T | None:
    """Return `read(path)` from a quick cache, or None if the file cannot be read."""
    try:
        found: T = _read_once(read, path, stamp_of(path))
    except FileError:
        return None
    return found


def read_cached(read: Callable[[Path], T], path: Path) -> T:
    """Return `read(path)`, and parse the file again only if its bytes have changed."""
    try:
        with open(path, "rb") as file:
            content = zlib.crc32(file.read(SIZE_LIMIT))
    except OSError:
        return read(path)  # this raises a FileError with the cause
    found: T = _read_once(read, path, content)
    return found


@functools.lru_cache(maxsize=16384)
def _read_once(read: Callable[[Path], Any], path: Path, _hint_to_read_again: object) -> Any:
    with doubts_to(lambda _: None):
        return read(path)
