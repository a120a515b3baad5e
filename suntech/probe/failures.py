"""Classifying the errors of bleak's Bluetooth backends, and describing them in plain words."""

import asyncio
import contextlib
from collections.abc import Iterator

from bleak.exc import PROTOCOL_ERROR_CODES, BleakDBusError, BleakError, BleakGATTProtocolError

UNLIKELY_ERROR = 0x0E  # a probe can send this code, but BlueZ also reports it for a lost link
_WINDOWS_ATT_ERRORS = 0x8065  # the high 16 bits of an HRESULT that holds an ATT error
_BLUEZ_REFUSALS = {"NotPermitted", "NotSupported", "NotAuthorized", "InvalidValueLength"}
# bleak reports these refusals only as text. Two are from WinRT, and the last is from CoreBluetooth.
_REFUSALS_IN_TEXT = (": Access Denied", "does not support notifications", "CBATTErrorDomain")


@contextlib.contextmanager
def cancellation_as_error() -> Iterator[None]:
    """Raise `BleakError` when Windows itself cancels a Bluetooth operation.

    Windows (WinRT) raises `CancelledError` in that case, which would end the running task. So this
    context manager replaces that error. A cancellation that suntech asked for is not replaced.
    """
    try:
        yield
    except asyncio.CancelledError as error:
        if being_cancelled():
            raise
        raise BleakError("the system cancelled it") from error


def being_cancelled() -> bool:
    """Return whether the running task has been asked to stop."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def att_code(error: BaseException) -> int | None:
    """Return the error's Bluetooth Attribute Protocol (ATT) code, or None if it has none."""
    if isinstance(error, BleakGATTProtocolError):
        return int(error.code)
    facility, code = divmod((getattr(error, "winerror", None) or 0) % 2**32, 2**16)
    return code if facility == _WINDOWS_ATT_ERRORS and code <= 0xFF else None


def is_refusal(error: BaseException) -> bool:
    """Return True if the error means that the device refused one request.

    Return False for other errors, such as a failed Bluetooth connection.
    """
    if isinstance(error, BleakDBusError):
        return error.dbus_error.removeprefix("org.bluez.Error.") in _BLUEZ_REFUSALS
    in_text = any(words in str(error) for words in _REFUSALS_IN_TEXT)
    return in_text or att_code(error) is not None


def cause(error: BaseException) -> str:
    """Describe the error in a few words, for use inside a message.

    `str(error)` is not enough, because some of bleak's errors print as nothing or as a tuple.
    """
    if (code := att_code(error)) is not None:
        name = PROTOCOL_ERROR_CODES.get(code, "unknown")
        return f"Bluetooth error 0x{code:02X}, {name.lower()}"
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, BleakDBusError):
        text = error.dbus_error_details or error.dbus_error
    else:
        text = next((each for each in error.args if isinstance(each, str)), "")
    return text.strip().rstrip(".") or type(error).__name__
