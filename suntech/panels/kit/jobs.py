"""A panel's actions, run away from the kernel's thread so that no click blocks it."""

import threading
from collections.abc import Callable


class Jobs:
    """Runs each job in a thread of its own, after the one before it unless told otherwise."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._open: dict[threading.Event, str] = {}
        self._last: threading.Event | None = None

    @property
    def doing(self) -> list[str]:
        """The descriptions of unfinished jobs, oldest first."""
        with self._changed:
            return [doing for doing in self._open.values() if doing]

    def start(
        self, work: Callable[[], None], doing: str, alongside: bool, ended: Callable[[], None]
    ) -> None:
        """Run `work`, then `ended` once the job no longer counts as unfinished."""
        done = threading.Event()
        with self._changed:
            before = None if alongside else self._last
            self._last = self._last if alongside else done
            self._open[done] = doing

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
