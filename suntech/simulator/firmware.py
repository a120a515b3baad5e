"""The probe's firmware as its maker describes it: characteristics, modes, log and memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from suntech.errors import ProtocolError
from suntech.protocol.characteristics import (
    LAST_MODE,
    LIVE_SHOT_LIMIT,
    Characteristic,
    Mode,
    decode_number,
    encode_number,
)
from suntech.protocol.frames import NO_SUCH_RECORD, encode_shot
from suntech.protocol.memory import MEMORY_SIZE, SECTOR_COUNT, SECTOR_SIZE

_READ_ONLY, _READ_WRITE = ("read",), ("read", "write")
PROPERTIES = {
    Characteristic.DEVICE_ID: _READ_WRITE,
    Characteristic.MODE: _READ_WRITE,
    Characteristic.SHOT_INTERVAL: _READ_WRITE,
    Characteristic.RECORD_COUNT: _READ_ONLY,
    Characteristic.SHOT_REQUEST: ("write",),
    Characteristic.MAX_SHOTS: _READ_ONLY,
    Characteristic.BORE_SHOT: ("notify",),
    Characteristic.CORE_SHOT: ("notify",),
    Characteristic.ADDRESS: _READ_ONLY,
    Characteristic.VERSION_MAJOR: _READ_ONLY,
    Characteristic.VERSION_MINOR: _READ_ONLY,
    Characteristic.LIVE_INTERVAL: _READ_WRITE,
    Characteristic.SECTOR_INDEX: ("write",),
    Characteristic.SECTOR_DATA: _READ_WRITE,
}

# (record number, true time, whether it is a logged shot) to a frame.
Measure = Callable[[int, float, bool], bytes]


@dataclass(kw_only=True)
class Firmware:
    """The settings and state of a simulated probe's firmware.

    The first attributes are settings. We do not know how real firmware behaves in some cases, so
    some settings choose between the possible behaviours. Times are in simulated seconds.

    This class does not store the logged shots. It calculates each shot on request, from the time at
    which the shot was logged.
    """

    address: str
    device_id: bytes = b""
    frame_format: int = 3
    shot_interval: int = 2  # seconds
    max_shots: int = 20_000
    live_interval: int = 100  # milliseconds
    first_shot_at_start: bool = True  # or one interval later
    idles_when_full: bool = True
    clock_error: float = 0.0  # 0.001 makes each interval 0.1% long
    # "counts", "zero" (always), "stale" (the last log's, while logging) or "unreadable".
    record_count: str = field(default="counts", metadata={"since": 2})
    memory: bytearray = field(default_factory=lambda: bytearray(b"\xff" * MEMORY_SIZE))

    mode: int = Mode.IDLE
    log_started: float | None = None
    log_ended: float | None = None
    stale_count: int = field(default=0, metadata={"since": 2})
    # The start and length in seconds of each pause in the logging, in order and with no overlap.
    pauses: tuple[tuple[float, float], ...] = field(default=(), metadata={"since": 3})
    sector: int = 0
    live_started: float = 0.0
    live_sent: int = 0

    def mode_at(self, now: float) -> int:
        """Return the probe's mode at time `now`.

        The firmware can leave live mode by itself. It can also end a survey when the log is full.
        """
        live_end = self.live_started + (LIVE_SHOT_LIMIT + 1) * self.live_interval / 1000
        full = self.idles_when_full and self.count(now) >= self.max_shots
        if (self.mode >= Mode.LIVE and now > live_end) or (self.mode == Mode.SURVEY and full):
            self.set_mode(Mode.IDLE, now)
        return self.mode

    def set_mode(self, mode: int, now: float) -> None:
        """Change the probe's mode.

        Starting a survey erases the log. Live mode cannot be started during a survey.
        """
        if mode >= Mode.LIVE and self.mode == Mode.SURVEY:
            return
        if mode == Mode.SURVEY:
            self.stale_count = self.count(now) if self.record_count == "stale" else 0
            self.log_started, self.log_ended, self.pauses = now, None, ()
        elif self.mode == Mode.SURVEY:
            self.log_ended = now
        elif mode >= Mode.LIVE:
            last = self.live_started + self.live_sent * self.live_interval / 1000
            self.live_started, self.live_sent = last if self.mode >= Mode.LIVE else now, 0
        self.mode = mode

    def count(self, now: float) -> int:
        """Return the number of shots in the log at time `now`."""
        if self.log_started is None:
            return 0
        end = now if self.log_ended is None else self.log_ended
        end -= sum(min(max(end - start, 0.0), seconds) for start, seconds in self.pauses)
        intervals = (end - self.log_started) / (self.shot_interval * (1 + self.clock_error))
        return max(0, min(self.max_shots, math.floor(intervals) + self.first_shot_at_start))

    def shot_time(self, shot: int) -> float:
        """Return the time at which a shot was logged, or will be logged."""
        period = self.shot_interval * (1 + self.clock_error)
        time = (self.log_started or 0.0) + (shot - self.first_shot_at_start) * period
        for start, seconds in self.pauses:
            time += seconds if time > start else 0.0
        return time

    def pause(self, now: float, seconds: float) -> None:
        """Pause the logging for `seconds`. If it is paused already, that pause is made longer."""
        start = max(now, sum(self.pauses[-1])) if self.pauses else now
        self.pauses += ((start, seconds),)

    def next_live_time(self) -> float:
        """Return the time at which the next live frame is due."""
        return self.live_started + (self.live_sent + 1) * self.live_interval / 1000

    def live_frame(self, measure: Measure) -> bytes:
        """Return the next live frame, and count it as sent."""
        due = self.next_live_time()
        self.live_sent += 1
        if self.live_sent >= LIVE_SHOT_LIMIT:
            self.mode = Mode.IDLE
        return measure(self.live_sent, due, False)

    def read(self, characteristic: Characteristic, now: float) -> bytes:
        """Return a characteristic's value. Raise `ProtocolError` if real firmware would refuse."""
        if "read" not in PROPERTIES[characteristic]:
            raise ProtocolError(f"{characteristic.name} cannot be read")
        if characteristic is Characteristic.DEVICE_ID:
            return self.device_id
        if characteristic is Characteristic.ADDRESS:
            return bytes.fromhex(self.address.replace(":", ""))[::-1]
        if characteristic is Characteristic.SECTOR_DATA:
            return bytes(self.memory[self._sector_span()])
        if characteristic is Characteristic.RECORD_COUNT:
            return encode_number(characteristic, self._shown_count(now))
        numbers = {
            Characteristic.MODE: self.mode_at(now),
            Characteristic.SHOT_INTERVAL: self.shot_interval,
            Characteristic.MAX_SHOTS: self.max_shots,
            Characteristic.VERSION_MAJOR: 1,
            Characteristic.VERSION_MINOR: 17,
            Characteristic.LIVE_INTERVAL: self.live_interval,
        }
        return encode_number(characteristic, numbers[characteristic])

    def write(
        self, characteristic: Characteristic, data: bytes, now: float, measure: Measure
    ) -> bytes | None:
        """Write to a characteristic. Return the frame that answers the write, or None."""
        if "write" not in PROPERTIES[characteristic]:
            raise ProtocolError(f"{characteristic.name} cannot be written")
        mode = self.mode_at(now)
        if characteristic is Characteristic.DEVICE_ID:
            self.device_id = data
            return None
        if characteristic is Characteristic.SECTOR_DATA:
            if len(data) != SECTOR_SIZE:
                raise ProtocolError("a sector is 16 bytes")
            self.memory[self._sector_span()] = data
            return None
        value = decode_number(characteristic, data)
        if characteristic is Characteristic.MODE and value <= LAST_MODE:
            self.set_mode(value, now)
        elif characteristic is Characteristic.SHOT_INTERVAL and value:
            self.shot_interval = value
        elif characteristic is Characteristic.LIVE_INTERVAL and value:
            self.live_interval = value
        elif characteristic is Characteristic.SECTOR_INDEX and value < SECTOR_COUNT:
            self.sector = value
        elif characteristic is not Characteristic.SHOT_REQUEST:
            raise ProtocolError(f"{value} is not a valid value for {characteristic.name}")
        elif mode != Mode.SURVEY:  # assume that real firmware does not answer during a survey
            if 1 <= value <= self.count(now):
                return measure(value, self.shot_time(value), True)
            return encode_shot(self.frame_format, NO_SUCH_RECORD)
        return None

    def _shown_count(self, now: float) -> int:
        if self.record_count == "unreadable":
            raise ProtocolError("RECORD_COUNT cannot be read")
        if self.record_count == "stale" and self.mode_at(now) == Mode.SURVEY:
            return self.stale_count
        return 0 if self.record_count == "zero" else self.count(now)

    def _sector_span(self) -> slice:
        return slice(self.sector * SECTOR_SIZE, (self.sector + 1) * SECTOR_SIZE)
