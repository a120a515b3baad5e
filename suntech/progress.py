"""Reporting the progress of a long job to a listener, which can also cancel the job."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[int, int, str], None]
Progress = Callable[[int, int], None]
_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


class CancelledError(Exception):
    """The user cancelled the job.

    This is not a `SuntechError`, so that code that handles bad files does not catch it.
    """


@contextmanager
def progress_to(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to `listener(done, total, unit)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(done: int, total: int, unit: str = "") -> None:
    """Report progress to the listener, if there is one.

    The job can be cancelled here, so call this only where stopping leaves no work half done.

    Raises
    ------
    CancelledError
        If the user has cancelled the job.
    """
    if (listener := _listener.get()) is not None:
        listener(done, total, unit)


def stop_if_cancelled() -> None:
    """Raise `CancelledError` if the user has cancelled the job. Call this during a long wait."""
    report_progress(0, 0)


def counted(items: Collection[T], unit: str) -> Iterator[T]:
    """Yield the items, and report progress before each one."""
    for done, item in enumerate(items):
        report_progress(done, len(items), unit)
        yield item


@contextmanager
def progress_bar(progress: Progress | bool, unit: str) -> Iterator[Progress]:
    """Yield a function to call with `(done, total)` as the job advances.

    The argument `progress` decides which function is yielded:

    - True: a function that shows a progress bar.
    - False: a function that shows nothing.
    - Your own function: that same function.
    """
    if callable(progress):
        yield progress
        return
    from tqdm.auto import tqdm

    with tqdm(unit=unit, disable=not progress) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
