"""Read and write suntech's own JSON files.

Each file states its format and the version of that format. A file is refused if its version is
newer than this release can read.
"""

import contextlib
import json
import zlib
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from suntech.errors import FileError, NewerFormatError
from suntech.files.atomic import AnyPath
from suntech.files.tables.decoding import read_bytes

SIZE_LIMIT = 16 * 2**20


def stored_fields(value: Any) -> tuple[dict[str, Any], int]:
    """Return two values: the dataclass fields to store, and the lowest format version for them.

    A field that a later format version added has `metadata={"since": version}`. Such a field is
    left out if it has its default value. An earlier release of suntech can therefore open any file
    that does not use the newer fields.
    """
    kept, version = {}, 1
    for field in fields(value):
        content, since = getattr(value, field.name), field.metadata.get("since", 1)
        if since == 1 or content != field.default:
            kept[field.name], version = content, max(version, since)
    return kept, version


def encode_json(kind: str, version: int, content: dict[str, Any]) -> str:
    """Return the text of a JSON file, which starts with its `format` and `version`."""
    document = {"format": f"suntech-{kind}", "version": version, **content}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def read_json(path: AnyPath, kind: str, version: int) -> dict[str, Any]:
    """Read one of suntech's JSON files.

    Raise `FileError` if the file's format is not `kind`, or if its version is later than `version`.
    """
    data = read_bytes(path, limit=SIZE_LIMIT)
    try:
        document = json.loads(data)  # this accepts UTF-8, UTF-16 and UTF-32
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is damaged, or is not a {kind} file: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != f"suntech-{kind}":
        raise FileError(f"{path} is not a suntech {kind} file.")
    check_version(path, document.get("version"), version)
    return document


def checksum(content: dict[str, Any]) -> int:
    """Return a checksum of the values. It does not depend on line ends, spacing or encoding."""
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


@contextlib.contextmanager
def checked_json(
    path: AnyPath, kind: str, version: int, title: str
) -> Iterator[tuple[dict[str, Any], int]]:
    """Read a JSON file that has a checksum, and yield its values and its format version.

    A wrong checksum raises `FileError`. So does a missing or bad value that is found inside the
    `with` block.
    """
    content = read_json(path, kind, version)
    del content["format"]
    found = content.pop("version")
    try:
        if content.pop("crc32") != checksum(content):
            raise ValueError("its values do not match its checksum, so they have been changed")
        yield content, found
    except (KeyError, TypeError, ValueError) as error:
        why = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FileError(f"{title} {path} is damaged: {why}.") from None


def check_version(path: AnyPath, found: object, known: int) -> None:
    """Raise `FileError` unless this release can read format version `found`."""
    if type(found) is not int or found < 1:
        raise FileError(
            f"{path} is damaged: its format version is {found!r:.60}. Use another copy."
        )
    if found > known:
        raise NewerFormatError(
            f"{path} has format version {found}, and this suntech reads up to {known}. Upgrade "
            "suntech."
        )
