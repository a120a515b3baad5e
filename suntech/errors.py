"""The errors that suntech raises, and its one class of warning.

Each message says what happened and what to do.
"""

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
# The user already sees each error as a message, so logging must not also print it on stderr.
_log.addHandler(logging.NullHandler())
_listeners: ContextVar[list[Callable[[str], None]]] = ContextVar("listeners")


@dataclass(frozen=True)
class Remedy:
    """Advice in a message that tells the user to give an argument.

    `argument` is the argument's name, and `value` is the value to give, if that is known.

    Put a `Remedy` in a message in place of an instruction such as "pass force=True". Python, the
    command line and the panels then each show the instruction in their own words. Python shows
    `pass argument=value`. To show other words in Python, set the field `python`.
    """

    argument: str
    value: object = None
    python: str = ""

    def __str__(self) -> str:
        value = f'"{self.value}"' if isinstance(self.value, str) else self.value
        return self.python or f"pass {self.argument}" + f"={value}" * (value is not None)


class Name(str):
    """The name of an argument, used as the first part of a message.

    A panel replaces the name with plain words.
    """


class Message(str):
    """The text of a message, which also keeps each `Remedy` that is part of it.

    An example is `Message("Or ", Remedy("bridge"), ".")`. When a message is used as a string, its
    remedies are worded for Python users. Errors and `warn` accept the same parts as this class. To
    quote another message or an error, give it as a part, because an f-string would lose its
    remedies.

    `code` identifies the message. Always compare codes, and never the text. By default, a message
    that quotes another message takes the code of that message.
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
        """The remedies in this message, in the order in which they appear."""
        return [part for part in self.parts if isinstance(part, Remedy)]

    def worded(self, words: Callable[[Remedy], str]) -> str:
        """Return the message's text, with each remedy replaced by the text from `words(remedy)`.

        If that function returns an empty string for a remedy, the wording for Python is used.
        """
        return _text(self.parts, words)

    def join(self, items: Iterable[object], /) -> "Message":
        """Join the items as `str.join` does, but keep each `Remedy` object that they contain."""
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
    """The base class of every error that suntech raises on purpose.

    The attribute `message` has the text, with its advice in `message.remedies`.
    """


class DataError(SuntechError, ValueError):
    """A table or an argument cannot be used as given."""


class FitError(DataError):
    """The samples are not enough, or not good enough, to fit a reliable calibration."""


class FileError(SuntechError):
    """A file cannot be read."""


class NewerFormatError(FileError):
    """A file was written by a later release of suntech. It is not damaged, so do not change it."""


class SaveError(SuntechError):
    """A file could not be written. If the file already existed, it is unchanged."""


class ProtocolError(SuntechError, ValueError):
    """Some bytes are not a valid frame or copy of a probe's memory.

    This is also raised for a value that cannot be stored in a probe.
    """


class BluetoothError(SuntechError):
    """This computer's Bluetooth cannot be used."""


class ProbeError(SuntechError):
    """A probe could not do what was asked."""


class NotAProbeError(ProbeError):
    """The Bluetooth device is not a BoreCam or CoreCam."""


class ProbeAwayError(ProbeError):
    """The probe is out of range, or stopped answering."""


class ProbeInUseError(ProbeError):
    """The probe or the rig is in use by another kernel, or by a procedure such as a capture."""


class NotCalibratedError(ProbeError):
    """The probe has no calibration, so its angles would be wrong."""


class ConfirmationError(SuntechError):
    """A risky step must be confirmed before it is done.

    The attribute `argument` is the name of a keyword argument. To confirm the step, repeat the call
    with that argument set to True.
    """

    def __init__(self, reason: str, argument: str = "confirm") -> None:
        super().__init__(reason, " To go ahead, ", Remedy(argument, True), ".")
        self.args = self.reason, self.argument = reason, argument


class SurveyError(SuntechError):
    """The step is not allowed in the present state of the survey."""


class SuntechWarning(_HasMessage, UserWarning):
    """A warning that the work was done, but that you should check the result.

    The attribute `message` has the text, with its advice in `message.remedies`.
    """


@contextmanager
def doubts_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's warnings to `listener`, instead of issuing them.

    Unlike `warnings.catch_warnings`, this is safe to use in several threads.
    """
    listeners = [listener]
    token = _listeners.set(listeners)
    try:
        yield
    finally:
        # A task that started in the block keeps this context. It must now issue its warnings.
        listeners.clear()
        _listeners.reset(token)


def warn(message: str, *more: object, code: str = "") -> None:
    """Issue a `SuntechWarning` that points to the line in the user's code that called suntech."""
    message = Message(message, *more, code=code)
    _log.info("Warning: %s", message)
    if listeners := _listeners.get(None):
        listeners[0](message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SuntechWarning, stacklevel=level)
