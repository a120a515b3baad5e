"""A clock that can run fast, skip ahead, and be changed or restarted like a computer's clock."""

import asyncio
import math
import threading
import time
from datetime import UTC, datetime, timedelta, tzinfo

from suntech.errors import DataError
from suntech.probe.clock import Clock
from suntech.survey.stopwatch import Moment


class SimulatedClock(Clock):
    """The clock for simulated probes, and for the workspace that uses them.

    Parameters
    ----------
    speed : float, default 1.0
        Simulated seconds for each real second. At `math.inf` the clock does not run by itself, and
        each wait ends at once. An example is the wait for the next live reading.

    Raises
    ------
    DataError
        If `speed` is not above 0.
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
        """Return the true simulated time, which `shift_wall_clock` and `reboot` do not affect.

        Returns
        -------
        float
            Seconds since 1970 UTC.
        """
        with self._lock:
            return self._at(Clock.steady(self))

    def advance(self, seconds: float) -> None:
        """Skip ahead in time, as when the computer sleeps.

        Parameters
        ----------
        seconds : float
            The simulated seconds to skip. A negative number does nothing.
        """
        with self._lock:
            real = Clock.steady(self)
            self._real, self._then = real, self._at(real) + max(seconds, 0.0)

    def catch_up(self, moment: Moment) -> None:
        """Skip ahead to a time that the simulated clock reached before the kernel restarted.

        Parameters
        ----------
        moment : Moment
            A value that `now` returned. It is ignored if it is in the past, or if `reboot` has been
            called since.
        """
        if moment.boot == self.now().boot:
            self.advance(moment.steady - self.steady())

    def shift_wall_clock(self, seconds: float) -> None:
        """Set the simulated computer's clock forward or back, as a user might.

        Parameters
        ----------
        seconds : float
            The change in seconds. A negative number sets the clock back.
        """
        self._wall_error += seconds

    def reboot(self) -> None:
        """Simulate a restart of the computer. The count of `steady` starts again from 0."""
        self._boot, self._boot_time = self._boot + 1, self.true_time()

    def steady(self) -> float:
        """Return a count of simulated seconds that `shift_wall_clock` does not affect.

        Returns
        -------
        float
            The seconds since the last `reboot`, or since 1970 if there has been none.
        """
        return self.true_time() - self._boot_time

    def now(self) -> Moment:
        """Read the simulated computer's clocks.

        Returns
        -------
        Moment
            It has `time` (the local time, with its time zone), `steady` (seconds) and `boot` (a
            text that changes at each `reboot`).
        """
        true = self.true_time()
        wall = datetime.fromtimestamp(true, UTC) + timedelta(seconds=self._wall_error)
        return Moment(wall.astimezone(self.zone), true - self._boot_time, f"simulated-{self._boot}")

    async def wait_until(self, steady: float) -> None:
        """Wait until the count of seconds from the method `steady` has reached a given value.

        Parameters
        ----------
        steady : float
            The value of the method `steady` to wait for, in seconds.
        """
        await asyncio.sleep(0)
        while (left := steady - self.steady()) > 0:
            if self._speed == math.inf:
                self.advance(left + 1e-6)
            else:
                await asyncio.sleep(min(left / self._speed, 0.1))

    def _at(self, real: float) -> float:
        return self._then + (0.0 if self._speed == math.inf else (real - self._real) * self._speed)
