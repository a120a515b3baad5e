"""What the failures of bleak's backends mean, and how to say them."""

import asyncio
import contextlib
from collections.abc import Iterator

from bleak.exc import PROTOCOL_ERROR_CODES, BleakDBusError, BleakError, BleakGATTProtocolError

UNLIKELY_ERROR = 0x0E  # a probe can send it, and BlueZ makes it up for a link that was lost
_WINDOWS_ATT_ERRORS = 0x8065  # the high half of such an HRESULT
_BLUEZ_REFUSALS = {"NotPermitted", "NotSupported", "NotAuthorized", "InvalidValueLength"}
# bleak gives only text for these: two from WinRT, and CoreBluetooth's refusal of a subscription.
_REFUSALS_IN_TEXT = (": Access Denied", "does not support notifications", "CBATTErrorDomain")


@contextlib.contextmanager
def cancellation_as_error() -> Iterator[None]:
    """WinRT raises `CancelledError` for what Windows cancels, though nobody cancelled the task."""
    try:
        yield
    except asyncio.CancelledError as error:
        if being_cancelled():
            raise
        raise BleakError("the system cancelled it") from error


def being_cancelled() -> bool:
    """Whether the running task has been told to end."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def att_code(error: BaseException) -> int | None:
    """The Attribute Protocol's error code, if the error carries one."""
    if isinstance(error, BleakGATTProtocolError):
        return int(error.code)
    facility, code = divmod((getattr(error, "winerror", None) or 0) % 2**32, 2**16)
    return code if facility == _WINDOWS_ATT_ERRORS and code <= 0xFF else None


def is_refusal(error: BaseException) -> bool:
    """Whether one request was turned down, as against the link failing."""
    if isinstance(error, BleakDBusError):
        return error.dbus_error.removeprefix("org.bluez.Error.") in _BLUEZ_REFUSALS
    in_text = any(words in str(error) for words in _REFUSALS_IN_TEXT)
    return in_text or att_code(error) is not None


def cause(error: BaseException) -> str:
    """A phrase for the middle of a message. Some of bleak's errors print as nothing, or a tuple."""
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
