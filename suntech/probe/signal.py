"""A list of callbacks, with which a panel can follow the changes of a probe or a survey."""

import logging
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")
log = logging.getLogger(__name__)


class Signal(Generic[T]):
    """A list of callbacks that are called at each change.

    They run in the thread that made the change, so they must be short and must never block.
    """

    def __init__(self) -> None:
        self._callbacks: dict[object, Callable[[T], None]] = {}

    def __bool__(self) -> bool:
        return bool(self._callbacks)

    def connect(self, callback: Callable[[T], None]) -> Callable[[], None]:
        """Call `callback(value)` at each change. Return a function that ends these calls."""
        key = object()
        self._callbacks[key] = callback

        def disconnect() -> None:
            self._callbacks.pop(key, None)

        return disconnect

    def emit(self, value: T) -> None:
        """Call every callback.

        An error in a callback is only logged, so it cannot stop a survey.
        """
        for callback in list(self._callbacks.values()):
            try:
                callback(value)
            except Exception:
                log.exception("A listener failed")
