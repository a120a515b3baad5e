"""Calling an engineer's own rig or chamber driver, plain or async, from blocking code."""

import asyncio
import atexit
import functools
import inspect
import sys
from collections.abc import Awaitable, Callable
from typing import Any

Driver = Callable[[Any], Any]


def drive(driver: Driver, target: object) -> Any:
    """Call `driver(target)`, and wait for the result if it is awaitable."""
    result = driver(target)
    if not inspect.isawaitable(result):
        return result
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        loop = _own_loop()
    else:
        # A notebook's loop is already running, and the driver's connections may belong to it.
        if sys.version_info >= (3, 14):
            # There the original breaks asyncio.timeout in every thread, the radio's included.
            import nest_asyncio2 as nest_asyncio
        else:
            import nest_asyncio

        nest_asyncio.apply(loop)
    task = asyncio.ensure_future(result, loop=loop)
    try:
        return loop.run_until_complete(task)
    finally:
        if task.cancel():  # interrupted: let the driver stop its motors before we return
            loop.run_until_complete(asyncio.wait([task]))


def in_kernel(driver: Driver) -> Driver:
    """The driver, for calls from another thread: its coroutines still run in this thread's loop."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        return driver

    async def finish(pending: Awaitable[Any]) -> Any:
        return await pending

    def blocking(target: object) -> Any:
        if inspect.isawaitable(result := driver(target)):
            return asyncio.run_coroutine_threadsafe(finish(result), loop).result()
        return result

    return blocking


@functools.cache
def _own_loop() -> asyncio.AbstractEventLoop:
    """One for the whole process, since a driver keeps its connections from move to move."""
    loop = asyncio.new_event_loop()
    atexit.register(loop.close)
    return loop
