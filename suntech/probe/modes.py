"""What a probe's mode means, and making sure of a change of mode."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from suntech.errors import ProbeError
from suntech.probe.evidence import SEND_TRACE
from suntech.probe.radio import Timeouts
from suntech.protocol.characteristics import LAST_MODE, Mode


def may_be_logging(mode: int) -> bool:
    """A mode that the documents do not have may be a survey, so it is treated as one."""
    return mode == Mode.SURVEY or mode > LAST_MODE


def unknown_mode(mode: int) -> str:
    """What to say of a mode that the documents do not have."""
    return f"The probe is in an unknown mode, {mode} (FFF2). It may be logging a survey."


def wrong_mode(asked: int, found: int) -> str:
    """What to say when the mode that was written is not the one that is read."""
    return (
        f"The probe was asked for {_name(asked)} mode ({asked:d} in FFF2), but it reads back "
        f"{_name(found)} mode ({found}). {SEND_TRACE}"
    )


async def expect_mode(read: Callable[[], Awaitable[int]], mode: int, timeouts: Timeouts) -> None:
    """Read back a mode that was just written, allowing firmware time to erase its log."""
    deadline = time.monotonic() + 1.5 * timeouts.operation
    while (found := await read()) != mode:
        if time.monotonic() > deadline:
            raise ProbeError(wrong_mode(mode, found))
        await asyncio.sleep(timeouts.settle)


def _name(mode: int) -> str:
    return "an unknown" if mode > LAST_MODE else Mode(min(mode, Mode.LIVE)).name.lower()
