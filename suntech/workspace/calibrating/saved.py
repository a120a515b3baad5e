"""What captures and calibration jobs share: saving a change, and finding the one last worked on.

Each change gives its record a `serial` number: the time in seconds since 1970, or one more than the
highest number in the folder if that is greater. So a clock that is wrong does not change the order.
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
from suntech.files.calibration_job import JobState
from suntech.files.capture import CaptureState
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
    """A capture or a job, safe from any thread. Each change is made to the latest saved version.

    `others` lists the files among which it is ordered. A change that cannot be saved stays in
    memory, and `problem` says why.
    """

    def __init__(self, file: RevisedFile[R], others: Callable[[], Iterable[Path]]) -> None:
        self._file: RevisedFile[R] = file
        self.folder, self._others, self._problem = file.folder, others, ""

    @property
    def path(self) -> Path:
        """The file. It changes only if another record takes its name."""
        return self._file.path

    @property
    def state(self) -> R:
        """The record, as it was last read or changed."""
        return self._file.record

    @property
    def problem(self) -> str:
        """Why the record is only in memory, or an empty string."""
        return self._problem if self._file.unsaved else ""

    def current(self) -> R:
        """The record, with what has been saved from elsewhere. Quick while nothing has."""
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
        """Take in what has been saved from elsewhere, and try to save what is only in memory."""
        with self._file.latest():
            try:
                if self._file.unsaved:
                    self._file.save()
                self._problem = ""
            except SaveError as error:
                self._problem = str(error)


def read_all(folder: Folder, kind: RecordKind[R], paths: Iterable[Path]) -> dict[Path, R | None]:
    """Each file's record, mended from its spare copies if need be; None for one that is lost."""
    found: dict[Path, R | None] = {}
    for path in paths:
        with contextlib.suppress(OSError):  # opening it says why
            if not differs_from_spares(folder, path, path.read_bytes()):
                found[path] = peek(kind.read, path)
        if found.get(path) is None:
            file = RevisedFile.open(folder, kind, path)
            found[path] = None if file is None else file.record
    return found


def in_order(kind: RecordKind[R], records: Mapping[Path, R]) -> list[Path]:
    """The files of the record last worked on come first, led by the version that got furthest."""
    last: dict[Hashable, tuple[int, str]] = {}
    for path, record in records.items():
        key = record.serial, path.stem
        last[kind.identity(record)] = max(key, last.get(kind.identity(record), key))

    def place(path: Path) -> tuple[object, ...]:
        record = records[path]
        return last[kind.identity(record)], kind.rank(record), -len(path.name), path.name

    return sorted(records, key=place, reverse=True)


def last_worked_on(folder: Folder, kind: RecordKind[R], records: Mapping[Path, R]) -> Path:
    """The first of `in_order`. Says so if a copy of it, as a sync program makes, has other work."""
    first, *others = in_order(kind, records)
    for other in others:
        ours, theirs = records[first], records[other]
        if kind.identity(ours) == kind.identity(theirs) and not kind.includes(ours, theirs):
            tell_of_rival(folder, first, other)
    return first


def peek(read: Callable[[Path], T], path: Path) -> T | None:
    """What a file holds, for putting files in order; None if it cannot be read."""
    try:
        found: T = _read_once(read, path, stamp_of(path))
    except FileError:
        return None
    return found


def read_cached(read: Callable[[Path], T], path: Path) -> T:
    """`read(path)`, which is repeated only if the file's bytes have changed. Raises `FileError`."""
    try:
        with open(path, "rb") as file:
            content = zlib.crc32(file.read(SIZE_LIMIT))
    except OSError:
        return read(path)  # which says why
    found: T = _read_once(read, path, content)
    return found


@functools.lru_cache(maxsize=16384)
def _read_once(read: Callable[[Path], Any], path: Path, _hint_to_read_again: object) -> Any:
    with doubts_to(lambda _: None):
        return read(path)
