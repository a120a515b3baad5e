"""The computer's clocks. The simulator replaces them with clocks that can run faster."""

import asyncio
import secrets
import sys
import time
from datetime import datetime
from pathlib import Path

from suntech.survey.stopwatch import Moment


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="utf-8").strip()
    except OSError:
        # This system has no boot ID, so steady times are compared only within this process.
        return secrets.token_hex(8)


_BOOT = _boot_id()


class Clock:
    """The clock that times surveys and live readings.

    Timeouts do not use this clock. They use the clock of the asyncio event loop.
    """

    def steady(self) -> float:
        """Return the seconds on a counter that also runs while the computer sleeps.

        The counter does not jump when someone changes the computer's date or time.
        """
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        elif sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC)
        else:
            return time.monotonic()

    def now(self) -> Moment:
        """Return the present date and time, together with the count of seconds from `steady`."""
        return Moment(datetime.now().astimezone(), self.steady(), _BOOT)

    async def wait_until(self, steady: float) -> None:
        """Wait until the count of seconds from the method `steady` has reached the given value."""
        while (left := steady - self.steady()) > 0:
            await asyncio.sleep(min(left, 0.5))  # the loop's clock stands still during sleep

    async def wait(self, seconds: float) -> None:
        """Wait for some time on this clock.

        Parameters
        ----------
        seconds : float
            How long to wait, in this clock's seconds.
        """
        await self.wait_until(self.steady() + seconds)
