"""A list of callbacks, for views that follow a probe or a survey."""

import logging
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")
log = logging.getLogger(__name__)


class Signal(Generic[T]):
    """Callbacks run in whichever thread made the change: keep them short, and never block."""

    def __init__(self) -> None:
        self._callbacks: dict[object, Callable[[T], None]] = {}

    def __bool__(self) -> bool:
        return bool(self._callbacks)

    def connect(self, callback: Callable[[T], None]) -> Callable[[], None]:
        """Call `callback(value)` at each change. Returns the function that stops that."""
        key = object()
        self._callbacks[key] = callback

        def disconnect() -> None:
            self._callbacks.pop(key, None)

        return disconnect

    def emit(self, value: T) -> None:
        """Tell every listener. One that fails must not stop a survey, so it is only logged."""
        for callback in list(self._callbacks.values()):
            try:
                callback(value)
            except Exception:
                log.exception("A listener failed")
