"""Background jobs of a panel. They run in their own threads, so a click never blocks the kernel."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from suntech.progress import CancelledError

LONG = 2.0  # seconds after which the panel shows a job's progress


@dataclass(eq=False)
class Job:
    """One background job, with the text that describes it and its progress."""

    call: object
    doing: str
    cancellable: bool
    cancelled: bool = False
    progress: tuple[int, int, str] | None = None
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        """The seconds since the job was requested."""
        return time.monotonic() - self.started

    def report(self, done: int, total: int, unit: str) -> None:
        """Record the job's progress. Raise `CancelledError` if the job has been cancelled."""
        if self.cancelled:
            raise CancelledError
        self.progress = (done, total, unit) if total else self.progress


class Jobs:
    """A queue that runs each job in its own thread.

    By default, a job waits for the previous one.
    """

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
        """Run `work` in the background, and then call `ended`.

        When `ended` is called, the job is no longer in the `unfinished` list.
        """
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

        # A daemon thread lets the kernel shut down while a job is waiting for a probe.
        threading.Thread(target=run, name="suntech-action", daemon=True).start()

    def wait(self, timeout: float) -> bool:
        """Wait for all the jobs to end. Return False if `timeout` seconds pass first."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._open, timeout)
