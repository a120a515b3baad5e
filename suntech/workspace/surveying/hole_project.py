"""The saved state of a hole panel: everything that the user chose or typed in it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.errors import FileError, NewerFormatError, SaveError
from suntech.files.atomic import AnyPath
from suntech.files.names import safe_name
from suntech.files.shipped import shipped_folder
from suntech.files.stored.capture import checksum
from suntech.files.tables.cells import write_table
from suntech.files.versioned import encode_json, read_json
from suntech.survey.state import DEPTH_UNITS
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import RecordKind, RevisedFile, stamp_of

VERSION = 1
CORE_ROWS = "core/rows"
_TYPE, _KIND, _SAMPLE = "HoleProject", "hole-project", "sample:"
_CORE_COLUMNS = ["hole", "depth", "units", "alpha", "beta", "reference_line"]


@dataclass(frozen=True)
class _Record:
    values: Mapping[str, Any] = field(default_factory=dict)
    revision: str = ""


def _read(path: Path) -> _Record:
    document = read_json(path, _KIND, VERSION)
    content: dict[str, Any] = {name: document.get(name) for name in ("revision", "values")}
    if document.get("crc32") != checksum(content):
        raise FileError(f"{path} is damaged: its values do not match its checksum.")
    return _Record(**content)


def _encode(record: _Record) -> bytes:
    content = {"revision": record.revision, "values": record.values}
    return encode_json(_KIND, VERSION, {"crc32": checksum(content), **content}).encode()


_PROJECTS = RecordKind[_Record](
    read=_read,
    encode=_encode,
    identity=lambda record: _KIND,  # the file's name says which project it is
    revision=lambda record: record.revision,
    revised=lambda record, revision: replace(record, revision=revision),
    work=lambda record: frozenset(),
    progress=lambda record: (len(record.values),),
)


class HoleProject:
    """The saved inputs of a hole panel, as JSON values by name. This is called a project.

    The project's file is created at the first change. A workspace has one main project. A panel
    that is opened with a list of `surveys` gets a separate project for that list. Only one thread
    may use this object at a time.
    """

    def __init__(self, folder: Folder, surveys: Iterable[Path] = ()) -> None:
        self._folder, label = folder, "main"
        self._prefix = f"{_TYPE}-{SIMULATED}-" if folder.simulated else f"{_TYPE}-"
        if names := sorted(map(self.name_of, surveys)):
            stem = self.path_of(names[0]).stem.removeprefix("Survey").removeprefix("State-")
            label = f"of-{safe_name(stem)[:40]}-{checksum({'surveys': names}):08x}"
        self._path = folder.path / f"{self._prefix}{label}.json"
        # Programs that were written for earlier releases read the typed core rows from this file.
        self.structures = folder.path / f"Structures{self._prefix.removeprefix(_TYPE)}{label}.csv"
        self._file: RevisedFile[_Record] | None = None
        self._stamp: object = object()
        self.refresh()

    @property
    def path(self) -> Path:
        """The project's file."""
        return self._file.path if self._file else self._path

    @property
    def values(self) -> Mapping[str, Any]:
        """All the saved values, by name."""
        return self._file.record.values if self._file else {}

    def under(self, prefix: str) -> dict[str, Any]:
        """Return the values whose names begin with `prefix/`, keyed by the rest of the name."""
        start = f"{prefix}/"
        return {n.removeprefix(start): v for n, v in self.values.items() if n.startswith(start)}

    def core_rows(self) -> pd.DataFrame:
        """Return the core measurements that the user typed, as a table for `core_to_planes`.

        The depths are in metres.
        """
        table = pd.DataFrame(self.under(CORE_ROWS).values(), columns=_CORE_COLUMNS)
        return table.assign(depth=table["depth"] * table.pop("units").map(DEPTH_UNITS))

    @property
    def unsaved(self) -> bool:
        """Whether the last change could not be written. `refresh` tries again."""
        return bool(self._file and self._file.unsaved)

    def refresh(self) -> None:
        """Load any change that another notebook or laptop has saved."""
        if self._file is not None:
            if self._file.unsaved or self._file.looks_changed():
                self._file.refresh()
        elif (stamp := stamp_of(self._path)) != self._stamp:
            self._stamp = stamp
            try:
                self._file = RevisedFile.open(self._folder, _PROJECTS, self._path)
            except FileError as error:
                self._folder.notify(f"{error} The hole panel does not use or change that file.")
                if isinstance(error, NewerFormatError):  # a fixed name is found after a restart
                    self._path = self._path.with_stem(f"{self._path.stem}-version-{VERSION}")
                    self.refresh()

    def update(self, changes: Mapping[str, Any]) -> None:
        """Save the values in `changes`, and keep all other values. Pass None to delete a value.

        `SaveError` is raised if the file cannot be written.
        """
        self.refresh()
        if all(self.values.get(name) == value for name, value in changes.items()):
            return
        file = self._file = self._file or RevisedFile(
            self._folder, _PROJECTS, self._path, _Record()
        )
        with file.latest() as record:
            values = {n: v for n, v in {**record.values, **changes}.items() if v is not None}
            file.change(replace(record, values=values))
            file.save()
        if any(name.startswith(CORE_ROWS) for name in changes):
            try:
                if len(rows := self.core_rows()):
                    write_table(rows, self.structures)
                else:
                    self.structures.unlink(missing_ok=True)
            except (SaveError, OSError) as error:
                self._folder.notify(
                    f"{error} The core rows are saved, but their exported table is out of date."
                )

    def start_afresh(self, source: Path | None = None) -> None:
        """Remove all the values, or replace them with the values in another project's file."""
        self.update(dict.fromkeys(self.values) | dict(_read(source).values if source else {}))

    def others(self) -> list[Path]:
        """Return the paths of the workspace's other hole project files.

        This includes the copies that were kept when two computers changed the same file.
        """
        found = self._folder.path.glob(f"{self._prefix}*.json")
        own_kind = (
            p for p in found if self._folder.simulated or f"{_TYPE}-{SIMULATED}-" not in p.name
        )
        return sorted(path for path in own_kind if path != self.path)

    def name_of(self, path: AnyPath) -> str:
        """Return the name under which a path is saved in the project.

        The name also works in a copy of the workspace that is synced to another computer.
        """
        path, workspace = Path(path).resolve(), self._folder.path
        if path.parent == shipped_folder("data").resolve():
            return _SAMPLE + path.name
        if path.is_relative_to(workspace.parent):  # in the workspace, or beside the notebook
            path = Path(os.path.relpath(path, workspace))
        return path.as_posix()

    def path_of(self, name: str) -> Path:
        """Convert a file's saved name back to a path. This is the reverse of `name_of`."""
        if name.startswith(_SAMPLE):
            return shipped_folder("data") / name.removeprefix(_SAMPLE)
        return Path(os.path.normpath(self._folder.path / name))
