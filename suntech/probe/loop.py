"""The background thread that does all Bluetooth work, even while a notebook cell is running."""

import asyncio
import concurrent.futures
import sys
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from suntech.errors import SuntechError
from suntech.progress import stop_if_cancelled

T = TypeVar("T")
CLOSED = "The workspace is closed. Open it again with suntech.Workspace."


class LoopThread:
    """A thread with an event loop. It runs coroutines for callers in other threads."""

    def __init__(self) -> None:
        # The default loop on Windows takes over the process's signal wake-up, and restores it
        # only if the loop is closed in the main thread. So a selector loop is used.
        self._loop = asyncio.SelectorEventLoop()
        self._closing = threading.Lock()
        self.closed = False
        self._thread = threading.Thread(target=self._serve, name="suntech-radio", daemon=True)
        self._thread.start()

    def run(
        self, coroutine: Coroutine[Any, Any, T], may_stop: Callable[[], bool] = lambda: False
    ) -> T:
        """Run a coroutine in the background thread, and wait for its result.

        The coroutine is cancelled if the calling thread is interrupted. A panel's Cancel button
        also cancels the coroutine, but only while `may_stop()` returns True.
        """
        with self._closing:
            if self.closed or threading.current_thread() is self._thread:
                coroutine.close()
                raise SuntechError(CLOSED if self.closed else "A callback cannot wait for a probe.")
            future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            # Short waits, because Windows cannot interrupt a long one.
            while not concurrent.futures.wait([future], timeout=0.2).done and not future.done():
                if may_stop():
                    stop_if_cancelled()
            return future.result()
        except concurrent.futures.CancelledError:
            raise SuntechError(CLOSED) from None
        finally:
            future.cancel()

    def soon(self, callback: Callable[[], object]) -> None:
        """Schedule a call of `callback` in the loop's thread, and return without waiting."""
        with self._closing:
            if not self.closed:
                self._loop.call_soon_threadsafe(callback)

    def close(self) -> None:
        """Cancel what is running, and end the thread."""
        with self._closing:
            if self.closed:
                return
            self.closed = True
            self._loop.call_soon_threadsafe(self._loop.stop)
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _serve(self) -> None:
        if sys.platform == "win32":
            from bleak.backends.winrt.util import uninitialize_sta

            uninitialize_sta()  # in a single-threaded apartment, Bluetooth callbacks never come
        asyncio.set_event_loop(self._loop)
        try:
            self._loop.run_forever()
            while tasks := asyncio.all_tasks(self._loop):
                for task in tasks:
                    task.cancel()
                self._loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
            self._loop.run_until_complete(self._loop.shutdown_asyncgens())
        finally:
            self._loop.close()
