"""Saving a record safely in a folder that other kernels, laptops and a sync program write to.

A record, such as a survey, has a revision that counts the saves of each writer, for example
`3fa2c1d0-12 77b0e4aa-3`. Each part is a writer's ID and its number of saves. A single count could
not show that two laptops have both changed the same version. A writer is one `RevisedFile` object,
so its count never decreases, even if a sync restores an older file.

Each save is also copied to a file whose name contains the writer and the count. That name is never
used again, so a sync cannot replace the copy with an older one.
"""

import contextlib
import secrets
import shutil
import zlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from suntech.errors import FileError, NewerFormatError, SaveError
from suntech.files.atomic import append_durably, read_if_there, retry_if_held, write_atomically
from suntech.workspace.folder import Folder

T = TypeVar("T")

_CONFLICT = "-conflict-"


@dataclass(frozen=True, kw_only=True)
class RecordKind(Generic[T]):
    """How one kind of record is stored, and how two of its versions are compared."""

    read: Callable[[Path], T]
    encode: Callable[[T], bytes]
    identity: Callable[[T], Hashable]  # the same in all the versions of one record
    revision: Callable[[T], str]  # empty in files from releases that had no revisions
    revised: Callable[[T, str], T]
    work: Callable[[T], frozenset[Hashable]]  # the measured data, which no later version may lose
    # In a conflict, the version with the greater progress keeps the file's name.
    progress: Callable[[T], tuple[int, ...]]

    def includes(self, one: T, other: T) -> bool:
        """Return whether `one` is the same version as `other`, or a later version of it."""
        if self.identity(one) != self.identity(other):
            return False
        ours, theirs = self.work(one), self.work(other)
        if self.revision(one) and not self.revision(other):
            return ours > theirs or self.encode(self.revised(one, "")) == self.encode(other)
        return ours >= theirs and has_saves(self.revision(one), self.revision(other))

    def rank(self, record: T) -> tuple[object, ...]:
        """Return a sort key that is greatest for the most complete version, on any computer."""
        revision = self.revision(record)
        return self.progress(record), sum(_saves(revision).values()), revision


def has_saves(revision: str, other: str) -> bool:
    """Return whether `revision` includes every save that the revision `other` includes."""
    ours = _saves(revision)
    return all(ours.get(writer, 0) >= count for writer, count in _saves(other).items())


def _saves(revision: str) -> dict[str, int]:
    parts = (each.rpartition("-") for each in revision.split())
    return {writer: int(count) for writer, _, count in parts if count.isdecimal()}


class RevisedFile(Generic[T]):
    """A record in memory, together with its file. Only one thread may use it at a time.

    For a new record, call the constructor and then `save`. For a saved record, call `open`.
    """

    def __init__(self, folder: Folder, kind: RecordKind[T], path: Path, record: T) -> None:
        self.folder, self.kind, self.path, self.record = folder, kind, path, record
        self.unsaved = True
        # Given our version and a conflicting one, this returns whether to continue with our version
        # under another file name.
        self.must_go_on: Callable[[T, T], bool] = lambda ours, theirs: False
        self._writer, self._count = secrets.token_hex(4), 0
        self._seen: bytes | None = None  # the file, as it was last read or written
        self._written: bytes | None = None
        self._stamp: object = None
        self._copy: Path | None = None  # the copy of our last save
        self._met: set[Path] = set()  # other writers' copies, which our next save replaces

    @classmethod
    def open(cls, folder: Folder, kind: RecordKind[T], path: Path) -> "RevisedFile[T] | None":
        """Open the latest version from the file or its spare copies. Return None if none exists.

        A file that was deleted, damaged or replaced by an older version is written again.
        """
        with folder.writing():
            try:
                seen = read_if_there(path)
            except SaveError:
                seen = b""  # the read below reports the error
            found = None if seen is None else folder.read_or_recover(path, kind.read)
            spares = [*folder.save_copies(path), folder.spare(path)]
            if found is None:
                readable = [each for spare in spares if (each := _try(kind, spare)) is not None]
                if not readable:
                    return None
                folder.notify(
                    f"{path.name} was missing or damaged, so it was restored from its spare copy. "
                    "To remove a file permanently, delete it in the Files panel."
                )
            file = cls(folder, kind, path, max(readable, key=kind.rank) if found is None else found)
            file.unsaved, file._seen = found is None, seen
            try:
                file._meet_spares(spares)
                if file.unsaved:
                    file.save()
            except SaveError as error:
                folder.notify(str(error))
        return file

    def looks_changed(self) -> bool:
        """Return whether the file seems to have changed, so that `refresh` is needed.

        This is only a quick hint from the file's time and size. A save compares the content.
        """
        return stamp_of(self.path) not in (None, self._stamp)

    def refresh(self) -> None:
        """Load changes from other writers, and restore the file if an older one replaced it."""
        stamp = stamp_of(self.path)
        with contextlib.suppress(SaveError), self.folder.writing():
            self._check()
            self._stamp = stamp
            if self.unsaved:
                self.save()

    @contextlib.contextmanager
    def latest(self) -> Iterator[T]:
        """Yield the latest version of the record, for use in a `with` block.

        Other kernels cannot save until the block ends.
        """
        with self.folder.writing():
            with contextlib.suppress(SaveError):  # `save` checks again, and reports it
                self._check()
            yield self.record

    def change(self, record: T) -> None:
        """Make `record` the next version, in memory only.

        `record` must be made from the version that `latest` yielded.
        """
        self._count += 1
        saves = _saves(self.kind.revision(self.record)) | {self._writer: self._count}
        revision = " ".join(f"{writer}-{count}" for writer, count in saves.items())
        self.record, self.unsaved = self.kind.revised(record, revision), True

    def save(self) -> None:
        """Write the record without losing another writer's changes, or raise `SaveError`."""
        with self.folder.writing():
            self._check()
            if not self.kind.revision(self.record):
                self.change(self.record)
            data, path = self.kind.encode(self.record), self.path
            self.folder.save(path, data)
            self._seen, self._written, self.unsaved = data, data, False
            self._count += 1
            name = f"{self._writer}-{self._count}{path.suffix}"
            copy = self.folder.save_copies_folder(path) / name
            with contextlib.suppress(SaveError):
                write_atomically(copy, data)
                for replaced in {*self._met, self._copy or copy} - {copy}:
                    with contextlib.suppress(OSError):
                        replaced.unlink()
                self._copy, self._met = copy, set()

    def append(self, record: T, line: bytes) -> bool:
        """Save a change by adding a line to the end of the file. Return True if the line was added.

        Call this inside a `with self.latest()` block. A line can be added only if the last write to
        the file came from this object.
        """
        if self.unsaved or self._copy is None or self._seen is None or self._seen != self._written:
            return False
        if not append_durably(self.path, line, at=len(self._seen)):
            return False
        append_durably(self._copy, line, at=len(self._seen))
        self.record, self._seen = record, self._seen + line
        self._written = self._seen
        return True

    def _check(self) -> None:
        """Compare the record in memory with the saved versions, and use the latest version.

        The saved versions are the file itself, and the copies that other `RevisedFile` objects made
        when they saved the file.
        """
        if (data := read_if_there(path := self.path)) is None:
            self.unsaved = True
        elif data != self._seen:
            try:
                found = self.folder.read_or_recover(self.path, self.kind.read)
            except NewerFormatError:
                found = None
            except FileError as error:
                raise SaveError(f"Could not save {self.path.name}. ", error) from error
            if found is not None and self.kind.identity(found) == self.kind.identity(self.record):
                self._meet(found, in_file=True)
            elif self.path.exists():
                self._move(self._keep(self.record), "has been replaced by another file")
            else:
                self.unsaved = True
            if self.path != path:
                return self._check()
            self._seen = data
        others = set(self.folder.save_copies(self.path)) - self._met - {self._copy}
        self._meet_spares(sorted(each for each in others if each))

    def _meet_spares(self, spares: list[Path]) -> None:
        own_folder = self.folder.save_copies_folder(self.path)
        for spare in spares:
            same = False
            with contextlib.suppress(SaveError):
                same = read_if_there(spare) == self._seen
            if not same:
                if (found := _try(self.kind, spare)) is None:
                    continue  # the sync may still be writing it
                self._meet(found, in_file=False)
            if self.folder.save_copies_folder(self.path) != own_folder:
                return self._check()  # our file has a new name, so these spare copies are not ours
            if spare.parent == own_folder:
                self._met.add(spare)

    def _meet(self, found: T, in_file: bool) -> None:
        """Compare the record in memory with the saved version `found`, and use the later version.

        `found` comes from the file if `in_file` is true, and otherwise from a spare copy. If each
        version has changes that the other version lacks, both versions are kept, in separate files.
        """
        kind, ours, name = self.kind, self.record, self.path.name
        # If the revisions are equal, the file is used, because a user may have edited it.
        if kind.includes(found, ours) and (in_file or not kind.includes(ours, found)):
            self.record, self.unsaved = found, not in_file
            if not in_file:
                self.folder.notify(f"{name} was older than its spare copy, which is used instead.")
        elif kind.includes(ours, found):
            if in_file:
                self.unsaved = True
                self.folder.notify(
                    f"An older {name} had been put back in the folder. The newer one is restored."
                )
        elif kind.identity(found) != kind.identity(ours) or kind.rank(ours) >= kind.rank(found):
            self._tell_of_conflict(self._keep(found))
            self.unsaved = True
        elif self.must_go_on(ours, found):
            self._move(self._keep(ours), "was changed elsewhere while you were changing it")
        else:
            self._tell_of_conflict(self._keep(ours))
            self.record, self.unsaved = found, True

    def _keep(self, record: T) -> Path:
        """Save a conflicting version of the record in a separate file, and return that file's path.

        If such a file already contains this version, no new file is written.
        """
        stem, suffix = self.path.stem.partition(_CONFLICT)[0], self.path.suffix
        for path in self.path.parent.iterdir():
            if path.name.startswith(stem + _CONFLICT) and path != self.path:
                kept = _try(self.kind, path)
                if kept is not None and self.kind.includes(kept, record):
                    return path
        # The name contains a checksum, so two laptops that keep the same version make one file.
        data = self.kind.encode(record)
        path = self.path.with_name(f"{stem}{_CONFLICT}{zlib.crc32(data):08x}{suffix}")
        # It gets no spare copy, so that a user can delete it.
        return write_atomically(self.folder.unused(path), data)

    def _move(self, path: Path, what_happened: str) -> None:
        self.folder.notify(
            f"{self.path.name} {what_happened}. Both versions are kept. The work on this computer "
            f"continues in {path.name}."
        )
        self.path, self.unsaved = path, True
        self._seen, self._copy, self._met = self.kind.encode(self.record), None, set()

    def _tell_of_conflict(self, other: Path) -> None:
        self.folder.notify(
            f"{self.path.name} was changed in two places, such as on two laptops. Both versions "
            "are kept. The more complete version keeps the original name, and the other is saved "
            f"as {other.name}. Compare them, and delete the other version if you do not need it."
        )


def open_or_tell(folder: Folder, kind: RecordKind[T], path: Path) -> RevisedFile[T] | None:
    """Open a record from its file or a spare copy. If that fails, warn and return None."""
    try:
        return RevisedFile.open(folder, kind, path)
    except FileError as error:
        folder.notify(str(error))
        return None


def tell_of_rival(folder: Folder, used: Path, other: Path) -> None:
    """Warn that the file `other` has changes that are missing from the file `used`.

    Both files are versions of the same record. A sync program can create such a second version.
    """
    folder.notify(
        f"{used.name} and {other.name} are two versions of the same work, and each has changes "
        "that the other lacks. The first is more complete, so it is used. Compare them, and "
        "delete the second if you do not need it."
    )


def stamp_of(path: Path) -> object:
    """Return a value that changes when a file changes, or None if there is no file.

    It is quick to get, but is only a hint that the file should be read again.
    """
    try:
        facts = path.stat()
    except OSError:
        return None
    # A sync program may keep the modification time, but its new file has a new inode.
    return facts.st_ino, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_size


def restore_deleted(folder: Folder, kind: RecordKind[T], pattern: str) -> None:
    """Restore the deleted files that match `pattern` from their spare copies.

    A file that was only renamed is not restored.
    """
    present = {path.name for path in folder.path.glob(pattern)}
    for name in sorted(folder.names_of_spares(pattern) - present):
        path = folder.path / name
        spares = [_try(kind, each) for each in (*folder.save_copies(path), folder.spare(path))]
        if lost := [each for each in spares if each is not None]:
            others = (_try(kind, folder.path / other) for other in present)
            if any(o is not None and all(kind.includes(o, r) for r in lost) for o in others):
                with contextlib.suppress(OSError):
                    _delete_spares(folder, path)
            else:
                RevisedFile.open(folder, kind, path)


def differs_from_spares(folder: Folder, path: Path, data: bytes) -> bool:
    """Return whether a spare copy differs from `data`, which is the content of the file.

    If it does, use `RevisedFile.open` to find the latest version.
    """
    try:
        spares = folder.save_copies(path) or [folder.spare(path)]
        return any(read_if_there(spare) not in (None, data) for spare in spares)
    except SaveError:
        return True


def delete_record(folder: Folder, path: Path) -> None:
    """Delete a file and its spare copies, so that it is not restored. This may raise `OSError`."""
    with folder.writing():
        retry_if_held(path, path.unlink)
        _delete_spares(folder, path)


def _delete_spares(folder: Folder, path: Path) -> None:
    folder.spare(path).unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        shutil.rmtree(folder.save_copies_folder(path))


def _try(kind: RecordKind[T], path: Path) -> T | None:
    try:
        return kind.read(path)
    except FileError:
        return None
