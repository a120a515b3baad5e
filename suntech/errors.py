"""The project's errors and its one warning class. Messages say what happened and what to do."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_log = logging.getLogger("suntech")
_log.addHandler(logging.NullHandler())  # errors reach the user as messages, and not on stderr too
_listeners: ContextVar[list[Callable[[str], None]]] = ContextVar("listeners")


@dataclass(frozen=True)
class Remedy:
    """What the user can do about a message: give `argument`, as `value` if that is known.

    It stands in the sentence as a command, and each view has its own words for it. Those for
    Python are `pass argument=value`, unless `python` gives others.
    """

    argument: str
    value: object = None
    python: str = ""

    def __str__(self) -> str:
        value = f'"{self.value}"' if isinstance(self.value, str) else self.value
        return self.python or f"pass {self.argument}" + f"={value}" * (value is not None)


class Name(str):
    """An argument's name at the start of a message. A panel shows plain words in its place."""


class Message(str):
    """Text in Python's words that keeps its remedies: `Message("Or ", Remedy("bridge"), ".")`.

    Errors and `warn` take the same parts. To quote a message or an error, give it as a part:
    an f-string keeps only its text. `code` says which message it is, for a view that must know:
    never match a message by its text. A message that quotes another takes its code by default.
    """

    parts: tuple[str | Remedy, ...]
    code: str = ""

    def __new__(cls, *parts: object, code: str = "") -> "Message":
        flat: list[str | Remedy] = []
        for part in parts:
            part = part.message if isinstance(part, _HasMessage) else part
            if isinstance(part, Message):
                flat += part.parts
                code = code or part.code
            else:
                flat.append(part if isinstance(part, Remedy | Name) else str(part))
        message = super().__new__(cls, _text(flat, str))
        message.parts, message.code = tuple(flat), code
        return message

    @property
    def remedies(self) -> list[Remedy]:
        """The remedies, in the order of the text."""
        return [part for part in self.parts if isinstance(part, Remedy)]

    def worded(self, words: Callable[[Remedy], str]) -> str:
        """The text in a view's own `words`. A remedy for which it has none keeps Python's."""
        return _text(self.parts, words)

    def join(self, items: Iterable[object], /) -> "Message":
        """As for any text, but the items keep their remedies."""
        return Message(*[part for item in items for part in (self, item)][1:])


def _text(parts: Iterable[str | Remedy], words: Callable[[Remedy], str]) -> str:
    text = ""
    for part in parts:
        if isinstance(part, Remedy):
            part = words(part) or str(part)
            if not text or text.endswith((". ", "\n")):
                part = part[0].upper() + part[1:]
        text += part
    return text


class _HasMessage(Exception):
    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)

    def __str__(self) -> str:
        return str(self.message)


class SuntechError(_HasMessage):
    """Base of every error that suntech raises on purpose. `message` has its remedies."""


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
    """Another kernel, or a procedure such as a capture, has the probe or the rig."""


class NotCalibratedError(ProbeError):
    """The probe has no calibration, so its angles would be wrong."""


class ConfirmationError(SuntechError):
    """A risky step needs a yes. `argument` names the keyword that gives it."""

    def __init__(self, reason: str, argument: str = "confirm") -> None:
        super().__init__(reason, " To go ahead, ", Remedy(argument, True), ".")
        self.args = self.reason, self.argument = reason, argument


class SurveyError(SuntechError):
    """The step is against the rules of a survey."""


class SuntechWarning(_HasMessage, UserWarning):
    """A doubt: the work went on, but the result needs a look. `message` has its remedies."""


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


def warn(message: str, *more: object, code: str = "") -> None:
    """Issue a `SuntechWarning` that points at the caller's code, not at ours."""
    message = Message(message, *more, code=code)
    _log.info("Warning: %s", message)
    if listeners := _listeners.get(None):
        listeners[0](message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SuntechWarning, stacklevel=level)
