"""A panel's actions, run away from the kernel's thread so that no click blocks it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from suntech.progress import CancelledError

LONG = 2.0  # seconds after which a job says how far it is


@dataclass(eq=False)
class Job:
    """One action: what it is `doing`, and how far it has come."""

    call: object
    doing: str
    cancellable: bool
    cancelled: bool = False
    progress: tuple[int, int, str] | None = None
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        """The time since it was asked for."""
        return time.monotonic() - self.started

    def report(self, done: int, total: int, unit: str) -> None:
        """Note the progress, or stop the job here if it has been cancelled."""
        if self.cancelled:
            raise CancelledError
        self.progress = (done, total, unit) if total else self.progress


class Jobs:
    """Runs each job in a thread of its own, after the one before it unless told otherwise."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._open: dict[threading.Event, Job] = {}
        self._last: threading.Event | None = None

    @property
    def unfinished(self) -> list[Job]:
        """The jobs that are running or waiting, oldest first."""
        with self._changed:
            return list(self._open.values())

    def start(
        self, work: Callable[[], None], job: Job, alongside: bool, ended: Callable[[], None]
    ) -> None:
        """Run `work`, then `ended` once the job no longer counts as unfinished."""
        done = threading.Event()
        with self._changed:
            before = None if alongside else self._last
            self._last = self._last if alongside else done
            self._open[done] = job

        def run() -> None:
            try:
                if before is not None:
                    before.wait()
                work()
            finally:
                with self._changed:
                    del self._open[done]
                    self._changed.notify_all()
                done.set()
                ended()

        # A daemon, so that a job that waits for a probe cannot keep a kernel from shutting down.
        threading.Thread(target=run, name="suntech-action", daemon=True).start()

    def wait(self, timeout: float) -> bool:
        """Whether every job ended within the timeout."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._open, timeout)
