"""Counting the seconds since a run started, through sleep, clock changes and restarts."""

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
    """The time since a run started, which was `elapsed` seconds at the moment `last`.

    `skew` is how many more seconds the wall clock has counted. A new `stretch` begins when the
    computer restarts, or the run moves to another computer. Only the wall clock can time that gap,
    so times from different stretches can be out of step by any amount. `moved` is true if the run
    has been on two computers.

    Only earlier releases set `bridged`. It means that there was such a gap, at an unknown time.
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
