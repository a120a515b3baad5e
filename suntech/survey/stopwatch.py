"""Seconds since a run started, kept right through sleep, clock changes and restarts."""

from dataclasses import dataclass, field, replace
from datetime import datetime

# Two clocks that agree this well over a gap have both kept time.
_AGREEMENT = 0.5
_BOOT_SLACK = 5.0  # seconds


@dataclass(frozen=True)
class Moment:
    """One look at the computer's clocks.

    `time` is local and aware, and jumps when someone sets the clock. `steady` counts seconds,
    also during sleep, and never jumps; it compares only between moments of the same `boot`.
    """

    time: datetime
    steady: float
    boot: str


@dataclass(frozen=True)
class Stopwatch:
    """Reads `elapsed` seconds at the moment `last`.

    `skew` is how much more the wall clock has counted. A restart of the computer, or a move to
    another one, begins a new `stretch`. Only the wall clock times that gap, so times from two
    stretches can be out of step by any amount. `moved` says that two computers have had the run.

    `bridged` is set only by earlier releases: there was such a gap, but it is not known when.
    """

    last: Moment
    elapsed: float = 0.0
    skew: float = 0.0
    bridged: bool = False
    stretch: int = field(default=0, metadata={"since": 3})
    boots: str = field(default="", metadata={"since": 3})  # of the earlier stretches, with commas
    moved: bool = field(default=False, metadata={"since": 3})

    def at(self, now: Moment) -> "Stopwatch":
        """The stopwatch as it stands at a later moment."""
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
