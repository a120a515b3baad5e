"""The project's errors and its one warning class. Messages say what happened and what to do."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_listeners: ContextVar[list[Callable[[str], None]]] = ContextVar("listeners")


class SuntechError(Exception):
    """Base of every error that suntech raises on purpose."""


class DataError(SuntechError, ValueError):
    """A table or an argument cannot be used as given."""


class FitError(DataError):
    """The data cannot determine a trustworthy calibration."""


class FileError(SuntechError):
    """A file cannot be read."""


class NewerFormatError(FileError):
    """A file comes from a later release. It is not damaged, and must be left alone."""


class SaveError(SuntechError):
    """A file could not be written. Its earlier content is intact."""


class ProtocolError(SuntechError, ValueError):
    """Bytes are not a valid frame or memory image, or a value does not fit in one."""


class BluetoothError(SuntechError):
    """This computer's Bluetooth cannot be used."""


class ProbeError(SuntechError):
    """A probe could not do what was asked."""


class NotAProbeError(ProbeError):
    """The Bluetooth device is something else."""


class ProbeAwayError(ProbeError):
    """The probe is out of range, or stopped answering."""


class ProbeInUseError(ProbeError):
    """Another kernel has the probe."""


class NotCalibratedError(ProbeError):
    """The probe has no calibration, so its angles would be wrong."""


class ConfirmationError(SuntechError):
    """A risky step needs a yes. `argument` names the keyword that gives it."""

    def __init__(self, reason: str, argument: str = "confirm") -> None:
        super().__init__(reason, argument)
        self.reason = reason
        self.argument = argument

    def __str__(self) -> str:
        return f"{self.reason} To go ahead, pass {self.argument}=True."


class SurveyError(SuntechError):
    """The step is against the rules of a survey."""


class SuntechWarning(UserWarning):
    """A doubt: the work went on, but the result needs a look."""


@contextmanager
def doubts_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's doubts to `listener`. Catching warnings instead is not thread-safe."""
    listeners = [listener]
    token = _listeners.set(listeners)
    try:
        yield
    finally:
        listeners.clear()  # tasks started meanwhile keep the context, and must warn again
        _listeners.reset(token)


def warn(message: str) -> None:
    """Issue a `SuntechWarning` that points at the caller's code, not at ours."""
    if listeners := _listeners.get(None):
        listeners[0](message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SuntechWarning, stacklevel=level)
