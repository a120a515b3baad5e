"""Counting the seconds since a run started.

The count continues when the computer sleeps or restarts, and when someone changes its clock.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime

# If the two clocks agree within these seconds over a gap, both have kept correct time.
_AGREEMENT = 0.5
_BOOT_SLACK = 5.0  # seconds


@dataclass(frozen=True)
class Moment:
    """The computer's two clocks, read at the same moment.

    `time` is the wall clock: local time with a time zone. It jumps when someone sets the clock.
    `steady` counts seconds, also during sleep, and never jumps. Two `steady` values can be compared
    only if they have the same `boot`, which changes when the computer restarts.
    """

    time: datetime
    steady: float
    boot: str


@dataclass(frozen=True)
class Stopwatch:
    """Counts the seconds since a run started.

    - `last` is the moment at which the computer's clocks were last read.
    - `elapsed` is the count of seconds at that moment.
    - `skew` is the same duration measured with the time of day, minus `elapsed`.
    - `stretch` increases by one when the computer restarts, or the run moves to another computer.
      The stopwatch must then rely on the time of day, which may be wrong. So the difference between
      two times with different values of `stretch` can be wrong by any amount.
    - `moved` is true if the run has been on two computers.
    - `bridged` is true if such a restart or move happened at an unknown time. Only earlier releases
      set it.
    """

    last: Moment
    elapsed: float = 0.0
    skew: float = 0.0
    bridged: bool = False
    stretch: int = field(default=0, metadata={"since": 3})
    # The boot IDs of earlier stretches, separated by commas.
    boots: str = field(default="", metadata={"since": 3})
    moved: bool = field(default=False, metadata={"since": 3})

    def at(self, now: Moment) -> "Stopwatch":
        """Return the stopwatch, advanced to a later moment."""
        wall = now.time.timestamp() - self.last.time.timestamp()
        steady = now.steady - self.last.steady
        if now.boot == self.last.boot or (steady >= 0 and abs(wall - steady) < _AGREEMENT):
            skew = self.skew + wall - steady
            return replace(self, last=now, elapsed=self.elapsed + steady, skew=skew)
        # After a restart, the computer cannot have been on for longer than the gap.
        elsewhere = now.boot in self.boots.split(",") or now.steady > wall + _BOOT_SLACK
        return replace(
            self,
            last=now,
            elapsed=self.elapsed + max(wall, 0.0),
            stretch=self.stretch + 1,
            boots=f"{self.boots}{self.last.boot},",
            moved=self.moved or elsewhere,
        )
