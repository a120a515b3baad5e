"""Interpreting a probe's mode, and checking that a change of mode took effect."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from suntech.errors import ProbeError
from suntech.probe.evidence import SEND_TRACE
from suntech.probe.radio import Timeouts
from suntech.protocol.characteristics import LAST_MODE, Mode


def may_be_logging(mode: int) -> bool:
    """Return whether the probe may be logging a survey. An undocumented mode counts as a survey."""
    return mode == Mode.SURVEY or mode > LAST_MODE


def unknown_mode(mode: int) -> str:
    """Return the message for a mode that is not in the maker's documents."""
    return f"The probe is in an unknown mode, {mode} (FFF2). It may be logging a survey."


def wrong_mode(asked: int, found: int) -> str:
    """Return the message for a probe that reports a different mode from the one written to it."""
    return (
        f"The probe was asked for {_name(asked)} mode ({asked:d} in FFF2), but it reads back "
        f"{_name(found)} mode ({found}). {SEND_TRACE}"
    )


async def expect_mode(read: Callable[[], Awaitable[int]], mode: int, timeouts: Timeouts) -> None:
    """Wait until the probe reports the mode that was just written to it.

    The probe may need some time, because its firmware may first erase the log. Raise `ProbeError`
    if the probe does not report the mode in time.
    """
    deadline = time.monotonic() + 1.5 * timeouts.operation
    while (found := await read()) != mode:
        if time.monotonic() > deadline:
            raise ProbeError(wrong_mode(mode, found))
        await asyncio.sleep(timeouts.settle)


def _name(mode: int) -> str:
    return "an unknown" if mode > LAST_MODE else Mode(min(mode, Mode.LIVE)).name.lower()
