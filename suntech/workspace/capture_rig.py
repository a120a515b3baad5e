"""Calling an engineer's own rig or chamber driver, plain or async, from blocking code."""

import asyncio
import atexit
import functools
import inspect
from collections.abc import Callable
from typing import Any


def drive(driver: Callable[[Any], Any], target: object) -> Any:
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
        import nest_asyncio

        nest_asyncio.apply(loop)
    task = asyncio.ensure_future(result, loop=loop)
    try:
        return loop.run_until_complete(task)
    finally:
        if task.cancel():  # interrupted: let the driver stop its motors before we return
            loop.run_until_complete(asyncio.wait([task]))


@functools.cache
def _own_loop() -> asyncio.AbstractEventLoop:
    """One for the whole process, since a driver keeps its connections from move to move."""
    loop = asyncio.new_event_loop()
    atexit.register(loop.close)
    return loop
