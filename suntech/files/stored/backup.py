"""A backup of a probe's whole memory."""

import zlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from suntech.errors import FileError
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.versioned import encode_json, read_json
from suntech.protocol.memory import MEMORY_SIZE, SECTOR_SIZE

VERSION = 1


@dataclass(frozen=True)
class Backup:
    """All 1024 bytes of memory of the probe at `address`, as they were at `time`."""

    address: str
    time: datetime
    image: bytes
    simulated: bool = False


def write_backup(backup: Backup, path: AnyPath) -> Path:
    """Save a backup as JSON, with one line of hexadecimal for each sector."""
    starts = range(0, len(backup.image), SECTOR_SIZE)
    content = {
        "address": backup.address,
        "time": backup.time.isoformat(timespec="seconds"),
        "simulated": backup.simulated,
        "crc32": zlib.crc32(backup.image),
        "sectors": [backup.image[at : at + SECTOR_SIZE].hex(" ").upper() for at in starts],
    }
    return write_atomically(path, encode_json("memory-backup", VERSION, content))


def read_backup(path: AnyPath) -> Backup:
    """Read a MemoryBackup file. A damaged file is refused, so that it never reaches a probe."""
    content = read_json(path, "memory-backup", VERSION)
    try:
        image = bytes.fromhex(" ".join(content["sectors"]))
        if len(image) != MEMORY_SIZE or zlib.crc32(image) != content["crc32"]:
            raise ValueError("its bytes do not match its checksum")
        time = datetime.fromisoformat(content["time"])
        return Backup(str(content["address"]), time, image, bool(content["simulated"]))
    except (KeyError, TypeError, ValueError) as error:
        raise FileError(f"The backup {path} is damaged: {error}. Use another copy.") from None
