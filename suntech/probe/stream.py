"""The stream of live readings from a probe.

This module stores the recent frames (the bytes of the readings), and the callbacks that receive the
readings. A probe leaves live mode by itself after a fixed number of readings. So this module also
decides when to send the command for live mode again.
"""

import time
from collections import deque
from statistics import fmean
from typing import Any

from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient_columns
from suntech.probe.clock import Clock
from suntech.probe.signal import Signal
from suntech.protocol.characteristics import LIVE_SHOT_LIMIT
from suntech.protocol.frames import decode_columns, record_number

Reading = dict[str, Any]

RENEW_AFTER = 1000  # frames, well before the probe leaves live mode by itself
TIMEOUT = 1.4  # live intervals
USUAL_INTERVAL = 1.0  # seconds, of real probes
_STEADY, _FAR_FROM_1_G = 0.01, 0.3  # g
_BREAK = 5.0  # seconds. A longer gap between frames is left out of the measured interval.


class LiveStream:
    """Decodes the bytes of a probe's live readings, and sends each reading to callbacks.

    Each reading is a dict with `time` and the columns that the function `orient` returns.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.readings: Signal[Reading] = Signal()
        self.on = False
        self.due = False  # live mode must be written again
        self._recent: deque[bytes] = deque(maxlen=LIVE_SHOT_LIMIT)
        self._gaps: deque[float] = deque(maxlen=9)
        self._gravities: deque[float] = deque(maxlen=3)
        self._since_renewal = 0
        self._last_frame = -float("inf")
        self._last_sign = 0.0

    def renewed(self) -> None:
        """Record that the command to start live mode is about to be sent to the probe."""
        self.on, self.due, self._since_renewal = True, False, 0
        self._last_sign = time.monotonic()

    def stopped(self) -> None:
        """Record that the probe has left live mode, or that the link was lost."""
        self.on, self.due, self._last_frame = False, False, -float("inf")

    def interval(self, stated: float) -> float:
        """Return the measured seconds between recent frames.

        `stated` is the interval that the probe reports, which may be wrong.
        """
        if not (gaps := self._gaps.copy()):
            return max(stated, USUAL_INTERVAL)
        # Frames can arrive in bunches. A median, or the mean of very few gaps, would be too short.
        return max(fmean(gaps), min(stated, USUAL_INTERVAL))

    def receiving(self, stated: float) -> bool:
        """Return whether live readings are still arriving, judged by the age of the last frame."""
        return self._clock.steady() - self._last_frame <= TIMEOUT * self.interval(stated)

    @property
    def wrong_gravity(self) -> str:
        """A warning text if the latest gravity readings are steady but far from 1 g.

        Otherwise this is an empty string.
        """
        seen = self._gravities.copy()
        if len(seen) != seen.maxlen or max(seen) - min(seen) > _STEADY:
            return ""
        if not abs(seen[-1] - 1) > _FAR_FROM_1_G:  # NaN has a warning of its own
            return ""
        return (
            f"Gravity last read a steady {seen[-1]:.2f} g, so measurements will be flagged as "
            "moving. The accelerometer has a different scale, a fault or a wrong calibration."
        )

    def silence(self) -> float:
        """Return how long the probe has sent no live frame, in real seconds.

        The time starts again from 0 at each command to start live mode.
        """
        return time.monotonic() - self._last_sign

    def has_seen(self, frame: bytes) -> bool:
        """Return whether a recent live frame had exactly these bytes."""
        return frame in self._recent

    def recalibrated(self) -> None:
        """Forget the recent gravity values, because the calibration has changed."""
        self._gravities.clear()

    def forget(self) -> None:
        """Forget the recent frames. Call this when no more live frames can arrive."""
        self._recent.clear()

    def take(self, frame: bytes, calibration: Calibration | None) -> None:
        """Turn a valid live frame into a reading, and send it to the listeners."""
        count = len(self._recent)
        if any(frame == self._recent[-back] for back in range(1, min(count, 16) + 1)):
            return  # delivered twice
        previous = record_number(self._recent[-1]) if count else 0
        self._recent.append(frame)
        self._since_renewal += 1
        now = self._clock.steady()
        if (gap := now - self._last_frame) <= _BREAK:
            self._gaps.append(gap)
        self._last_frame, self._last_sign = now, time.monotonic()
        # The frame's number includes lost frames. Our own count is needed too, because the numbers
        # may not restart when live mode is renewed.
        passed = record_number(frame) // RENEW_AFTER > previous // RENEW_AFTER
        self.due |= self._since_renewal >= RENEW_AFTER or (passed and self._since_renewal > 1)

        raw = decode_columns([frame])
        columns = raw | orient_columns(raw, calibration)
        reading: Reading = {"shot": 0, "time": self._clock.now().time.replace(tzinfo=None)}
        reading |= {name: float(values[0]) for name, values in columns.items()}
        reading["shot"] = record_number(frame)
        self._gravities.append(reading["gravity"])
        self.readings.emit(reading)
