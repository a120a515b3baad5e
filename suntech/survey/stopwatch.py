"""Seconds since a run started, kept right through sleep, clock changes and restarts."""

from dataclasses import dataclass, replace
from datetime import datetime

# Two clocks that agree this well over a gap have both kept time.
_AGREEMENT = 0.5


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

    `skew` is how much more the wall clock has counted. `bridged` says that a gap (a restart of
    the computer) was timed by the wall clock alone, so a change to it there would go unseen.
    """

    last: Moment
    elapsed: float = 0.0
    skew: float = 0.0
    bridged: bool = False

    def at(self, now: Moment) -> "Stopwatch":
        """The stopwatch as it stands at a later moment."""
        wall = now.time.timestamp() - self.last.time.timestamp()
        steady = now.steady - self.last.steady
        if now.boot == self.last.boot or (steady >= 0 and abs(wall - steady) < _AGREEMENT):
            skew = self.skew + wall - steady
            return replace(self, last=now, elapsed=self.elapsed + steady, skew=skew)
        return replace(self, last=now, elapsed=self.elapsed + max(wall, 0.0), bridged=True)
