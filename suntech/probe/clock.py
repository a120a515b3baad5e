"""The computer's clocks, behind an interface that the simulator can speed up."""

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
        return secrets.token_hex(8)  # no boot ID on this system: trust only this process's counts


_BOOT = _boot_id()


class Clock:
    """Times surveys and streams. Radio timeouts stay on the event loop's own clock."""

    def steady(self) -> float:
        """Seconds that never jump, and that go on while the computer sleeps."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        elif sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC)
        else:
            return time.monotonic()

    def now(self) -> Moment:
        """Both clocks at once."""
        return Moment(datetime.now().astimezone(), self.steady(), _BOOT)

    async def wait_until(self, steady: float) -> None:
        """Return once `steady()` has reached that value."""
        while (left := steady - self.steady()) > 0:
            await asyncio.sleep(min(left, 0.5))  # the loop's clock stands still during sleep

    async def wait(self, seconds: float) -> None:
        """Let that many seconds of this clock pass."""
        await self.wait_until(self.steady() + seconds)
