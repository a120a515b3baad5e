"""One trip down the hole, and the measurements that were taken on it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

from suntech.orientation.calibration import Calibration
from suntech.survey.stopwatch import Stopwatch
from suntech.survey.timing import Sighting


class Phase(StrEnum):
    """Where a run stands."""

    RUNNING = "running"  # the probe logs, and measurements can be taken
    WITHDRAWN = "withdrawn"  # waiting for the probe, to stop it
    FETCHING = "fetching"  # the probe is idle, and each measurement knows its shot
    DONE = "done"


@dataclass(frozen=True, kw_only=True)
class Run:
    """One trip down the hole, which is one log in one probe. Times are seconds since its start."""

    probe: str  # the address that the probe reports
    device: str  # the address that this computer's Bluetooth knows it by
    # Rises with each run of that probe, whatever the computer's clock does. It is also at least
    # the start in seconds since 1970, so that runs from different folders can be put in order.
    serial: int
    started: datetime
    shot_interval: int
    max_shots: int
    stopwatch: Stopwatch
    calibration: Calibration | None
    sightings: tuple[Sighting, ...] = ()
    phase: Phase = Phase.RUNNING
    stop_count: int | None = None  # the record count just before we told the probe to stop
    idle_count: int | None = None  # the log's length after: while it stays so, it is still ours
    start_lag: float = field(default=0.0, metadata={"since": 1})  # until the probe said yes
    # False once the record count has proved stuck, stale or unreadable. The log's length at the
    # stop is then the only sighting, so the stop is timed: when it was sent, and known to be done.
    counted: bool = field(default=True, metadata={"since": 2})
    stop_sent: float | None = field(default=None, metadata={"since": 2})
    stop_done: float | None = field(default=None, metadata={"since": 2})
    stop_stretch: int = field(default=0, metadata={"since": 3})  # the stopwatch's, at `stop_sent`
    trouble: str = ""  # a `Reason` to doubt the log as a whole
    bench: bool = field(default=False, metadata={"since": 3})  # a test, with the probe in range

    @property
    def identity(self) -> tuple[str, datetime]:
        """The same in every copy of this run, and different for every other run."""
        return self.probe, self.started


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One press of the button. Repeats at one depth share a `number`."""

    number: int
    run: int  # index into the survey's runs
    depth: float | None  # metres
    direction: str
    time: datetime
    pressed: float  # run seconds
    skew: float = 0.0
    stretch: int = field(default=0, metadata={"since": 3})  # of the stopwatch
    held: bool = False  # the hold ran to its end
    shot: int | None = None
    picked: bool = False  # the operator chose the shot
    doubt: str = ""  # a `Reason` why the shot may not be from the hold
    frame: bytes | None = None
    missing: str = ""  # a `Reason` why there will be no frame
    # Every frame that was fetched for it, once there has been more than one. It only grows.
    fetched: tuple[bytes, ...] = field(default=(), metadata={"since": 3})
    in_range: bool = field(default=False, metadata={"since": 3})  # the probe answered in the hold
    excluded: str = field(default="", metadata={"since": 3})  # the user's reason

    @property
    def waiting(self) -> bool:
        """Whether the probe still holds its data."""
        return self.frame is None and not self.missing

    @property
    def frames(self) -> tuple[bytes, ...]:
        """Every frame that was fetched for it, in use or not."""
        return self.fetched or (() if self.frame is None else (self.frame,))

    def with_frames(self, *frames: bytes, **changes: Any) -> "Measurement":
        """A copy with those changes. It keeps the `frames`, and all the frames that it had."""
        new = replace(self, **changes)
        kept = tuple(dict.fromkeys(filter(None, [*self.frames, *frames, new.frame])))
        return replace(new, fetched=() if kept == (new.frame,) else kept)
