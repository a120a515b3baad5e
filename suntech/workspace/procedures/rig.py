"""Calling the user's own driver functions, plain or async, for a rig and a temperature chamber."""

import asyncio
import atexit
import functools
import inspect
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from suntech.errors import DataError

Driver = Callable[..., Any]

NO_SHUTDOWN = (
    "The rig has no shutdown function, so the chamber stays on after a run. Switch the chamber "
    "off by hand."
)
GRACE = 5.0  # seconds that a driver gets to end, once it has been cancelled
_STEP = 0.01  # seconds between checks of whether an async driver has finished
# Only one thread at a time may run an event loop that has no thread of its own.
_TURNS = threading.RLock()


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


@dataclass
class Rig:
    """The driver functions that were given to `Procedure.run`.

    Async drivers run in the event loop of the thread that created the `Rig`, because a driver's
    connections may belong to the notebook's event loop.
    """

    move_to: Driver
    set_temperature: Driver | None = None
    remount: Driver | None = None
    restart: Driver | None = None
    shutdown: Driver | None = None
    loop: asyncio.AbstractEventLoop | None = field(default_factory=_running_loop)
    _waiting: bool = False  # true while an async driver is running

    def __post_init__(self) -> None:
        optional = (self.set_temperature, self.remount, self.restart, self.shutdown)
        if not callable(self.move_to) or not all(d is None or callable(d) for d in optional):
            raise DataError("Give the rig's drivers as functions, such as rig.move_to.")

    @property
    def machines(self) -> set[int]:
        """The Python `id` of each machine that the driver functions control.

        If several driver functions are methods of one object, that object counts as one machine.
        """
        found = set()
        for driver in filter(None, (self.move_to, self.set_temperature)):
            while isinstance(driver, functools.partial):
                driver = driver.func
            found.add(id(driver.__self__ if inspect.ismethod(driver) else driver))
        return found

    def call(
        self, driver: Driver, *target: object, check: Callable[[], None] = lambda: None
    ) -> Any:
        """Call `driver(*target)`, and wait for the result if it is awaitable.

        The driver is cancelled if `check` raises an error or the user interrupts the wait.
        """
        if not inspect.isawaitable(result := driver(*target)):
            return result
        loop, tasks = self._loop(), list[asyncio.Future[Any]]()

        def ended() -> bool:
            return bool(tasks and tasks[0].done()) or loop.is_closed()

        self._waiting = True
        try:
            loop.call_soon_threadsafe(lambda: tasks.append(asyncio.ensure_future(result)))
            while not self.wait(ended, _STEP):
                check()
            return tasks[0].result()
        finally:
            if not ended():  # let the driver stop its motors before anything else is done
                loop.call_soon_threadsafe(lambda: tasks[0].cancel())
                self.wait(ended, GRACE)
            self._waiting = False

    def wait(self, ended: Callable[[], bool], seconds: float) -> bool:
        """Wait until `ended()` is true or the time is up, and return `ended()`.

        An async driver keeps running during the wait.
        """
        deadline = time.monotonic() + seconds
        while not ended() and time.monotonic() < deadline:
            loop = self._loop() if self._waiting else None
            if loop is None or (loop.is_running() and loop is not _running_loop()):
                time.sleep(_STEP)
                continue
            if loop.is_running():  # this call is blocking the notebook's event loop
                if sys.version_info >= (3, 14):
                    # On Python 3.14, nest_asyncio breaks asyncio.timeout in every thread.
                    import nest_asyncio2 as nest_asyncio
                else:
                    import nest_asyncio

                nest_asyncio.apply(loop)
            with _TURNS:
                loop.run_until_complete(asyncio.sleep(_STEP))
        return ended()

    def _loop(self) -> asyncio.AbstractEventLoop:
        return _own_loop() if self.loop is None or self.loop.is_closed() else self.loop


@functools.cache
def _own_loop() -> asyncio.AbstractEventLoop:
    """Return the event loop that all drivers share, so that their connections stay open."""
    return asyncio.new_event_loop()


# This is registered before any workspace, so it runs after they have all shut down their rigs.
atexit.register(lambda: _own_loop.cache_info().currsize and _own_loop().close())
