"""A clock that can run fast, skip ahead, and misbehave as a computer's does."""

import asyncio
import math
import threading
import time
from datetime import UTC, datetime, timedelta, tzinfo

from suntech.errors import DataError
from suntech.probe.clock import Clock
from suntech.survey.stopwatch import Moment


class SimulatedClock(Clock):
    """Time for simulated probes and for the workspace that drives them.

    `speed` is simulated seconds per real second. At `math.inf` time stands still, and each wait
    (a hold, the next live frame) passes at once.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self.zone: tzinfo | None = None  # the computer's time zone; None for this system's
        self._lock = threading.Lock()
        self._speed, self._real, self._then = 1.0, Clock.steady(self), time.time()
        self._wall_error, self._boot, self._boot_time = 0.0, 0, 0.0
        self.speed = speed

    @property
    def speed(self) -> float:
        """Simulated seconds per real second. It can be changed at any time."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        if not speed > 0:
            raise DataError(f"The clock's speed must be above 0, not {speed}.")
        self.advance(0.0)
        self._speed = speed

    def true_time(self) -> float:
        """Seconds since 1970 in the simulated world, whatever the computer believes."""
        with self._lock:
            return self._at(Clock.steady(self))

    def advance(self, seconds: float) -> None:
        """Skip ahead, as when the computer sleeps."""
        with self._lock:
            real = Clock.steady(self)
            self._real, self._then = real, self._at(real) + max(seconds, 0.0)

    def catch_up(self, moment: Moment) -> None:
        """Skip to a moment that a faster clock, in an earlier process, has already shown."""
        if moment.boot == self.now().boot:
            self.advance(moment.steady - self.steady())

    def shift_wall_clock(self, seconds: float) -> None:
        """Someone sets the computer's clock forward, or back."""
        self._wall_error += seconds

    def reboot(self) -> None:
        """The computer restarts, so its steady count begins again."""
        self._boot, self._boot_time = self._boot + 1, self.true_time()

    def steady(self) -> float:
        return self.true_time() - self._boot_time

    def now(self) -> Moment:
        true = self.true_time()
        wall = datetime.fromtimestamp(true, UTC) + timedelta(seconds=self._wall_error)
        return Moment(wall.astimezone(self.zone), true - self._boot_time, f"simulated-{self._boot}")

    async def wait_until(self, steady: float) -> None:
        await asyncio.sleep(0)
        while (left := steady - self.steady()) > 0:
            if self._speed == math.inf:
                self.advance(left + 1e-6)
            else:
                await asyncio.sleep(min(left / self._speed, 0.1))

    def _at(self, real: float) -> float:
        return self._then + (0.0 if self._speed == math.inf else (real - self._real) * self._speed)
