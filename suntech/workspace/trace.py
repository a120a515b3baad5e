"""Recording the radio traffic and suntech's log in the workspace, for a support file."""

import contextlib
import json
import logging
import secrets
import threading
import time
from pathlib import Path

from suntech.files.stored.trace import SupportFile, TraceLine, header_line, write_support_file
from suntech.workspace.folder import Folder

PART_BYTES, MOST_BYTES, MOST_PARTS = 2**20, 8 * 2**20, 100
_BATCH, _FLUSH_AFTER = 200, 1.0  # lines, seconds
_FREQUENT = {"read", "write", "frame"}  # these are written in batches


class TraceFiles(logging.Handler):
    """Writes the latest radio traffic and log messages to numbered files.

    Write errors are ignored, so that they never stop the user's work. Each kernel writes its own
    files, because Windows cannot rename a file that another kernel has open.
    """

    def __init__(self, folder: Folder) -> None:
        super().__init__(logging.INFO)
        self._folder, self._place = folder, folder.private / "trace"
        self._lines: list[str] = []
        # Each device's table of characteristics, which is repeated at the top of each file.
        self._tables: dict[str, str] = {}
        self._path: Path | None = None
        self._size, self._flushed = 0, 0.0
        self._guard = threading.RLock()

    def start(self) -> None:
        """Start recording suntech's log messages, until `close` is called."""
        logger = logging.getLogger("suntech")
        if logger.level == logging.NOTSET:
            logger.setLevel(logging.INFO)
        logger.addHandler(self)

    def add(self, line: TraceLine) -> None:
        """Record one line. This can be called from any thread."""
        text = json.dumps(line) + "\n"
        with self._guard:
            self._lines.append(text)
            if line["event"] == "table":
                self._tables[line["device"]] = text
            waited = time.monotonic() - self._flushed > _FLUSH_AFTER
            if waited or line["event"] not in _FREQUENT or len(self._lines) >= _BATCH:
                self.flush()

    def emit(self, record: logging.LogRecord) -> None:
        now = self._folder.clock.now().time.isoformat(timespec="milliseconds")
        about = {"level": record.levelname, "source": record.name}
        self.add({"time": now, "event": "log", **about, "text": self.format(record)})

    def flush(self) -> None:
        with self._guard, contextlib.suppress(OSError):
            lines, self._lines, self._flushed = self._lines, [], time.monotonic()
            if not lines:
                return
            if self._path is None or self._size >= PART_BYTES or not self._path.exists():
                self._path, self._size = self._next_path(), 0
                lines = [json.dumps(header_line()) + "\n", *self._tables.values(), *lines]
            # A write that fails can leave half a line, so nothing more is added to that file.
            path, self._path = self._path, None
            with open(path, "ab") as file:
                self._size += file.write("".join(lines).encode())
            self._path = path

    def close(self) -> None:
        logging.getLogger("suntech").removeHandler(self)
        self.flush()
        super().close()

    def save(self, path: Path) -> SupportFile:
        """Save the recorded lines as a zip file for support."""
        self.flush()
        parts = []
        for part in self._parts():
            with contextlib.suppress(OSError):  # another kernel has just removed it
                parts.append(b"".join(part.read_bytes().rpartition(b"\n")[:2]))
        return write_support_file(path, b"".join(parts))

    def _parts(self) -> list[Path]:
        """Return the trace files, oldest first.

        They are sorted by the number in each file name, because a wrong clock could give wrong
        dates.
        """
        return sorted(self._place.glob("[0-9]*-*.jsonl"))

    def _next_path(self) -> Path:
        self._place.mkdir(exist_ok=True)
        parts, total = self._parts(), PART_BYTES
        for count, part in enumerate(reversed(parts), 1):
            with contextlib.suppress(OSError):
                total += part.stat().st_size
                if total > MOST_BYTES or count >= MOST_PARTS:
                    part.unlink()
        numbers = (part.name.partition("-")[0] for part in parts)
        last = max((int(number) for number in numbers if number.isdecimal()), default=0)
        return self._place / f"{last + 1:08}-{secrets.token_hex(4)}.jsonl"
