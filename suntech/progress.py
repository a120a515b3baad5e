"""How far a long job has come, for whoever listens. The listener may cancel the job."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[int, int, str], None]
_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


class CancelledError(Exception):
    """The user cancelled the job. It is no `SuntechError`, so nothing takes it for a bad file."""


@contextmanager
def progress_to(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to `listener(done, total, unit)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(done: int, total: int, unit: str = "") -> None:
    """Tell the listener, if there is one. Call it only where stopping leaves nothing half done.

    Raises
    ------
    CancelledError
        If the user has cancelled the job.
    """
    if (listener := _listener.get()) is not None:
        listener(done, total, unit)


def stop_if_cancelled() -> None:
    """`report_progress` for a wait, which has nothing to count."""
    report_progress(0, 0)


def counted(items: Collection[T], unit: str) -> Iterator[T]:
    """The items, with a `report_progress` before each."""
    for done, item in enumerate(items):
        report_progress(done, len(items), unit)
        yield item
