"""One trip down the hole, and the measurements that were taken on it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

from suntech.orientation.calibration import Calibration
from suntech.survey.stopwatch import Stopwatch
from suntech.survey.timing import Sighting


class Phase(StrEnum):
    """The stage that a run has reached.

    - `running`: the probe is logging, and measurements can be taken.
    - `withdrawn`: the run has ended, and suntech is waiting for the probe to come into range.
    - `fetching`: the probe has stopped logging, and the shots are being fetched.
    - `done`: nothing more will be fetched.
    """

    RUNNING = "running"
    WITHDRAWN = "withdrawn"
    FETCHING = "fetching"
    DONE = "done"


@dataclass(frozen=True, kw_only=True)
class Run:
    """One trip of one probe down the hole. Times are in seconds since the run started."""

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
    stop_count: int | None = None  # the record count just before the stop command
    # The log's length after the stop. Another length means another log.
    idle_count: int | None = None
    # Seconds until the probe confirmed the start.
    start_lag: float = field(default=0.0, metadata={"since": 1})
    # False if the record count is stuck, out of date or unreadable. The only sighting is then the
    # log's length at the stop. So the times when the stop was sent and confirmed are recorded.
    counted: bool = field(default=True, metadata={"since": 2})
    stop_sent: float | None = field(default=None, metadata={"since": 2})
    stop_done: float | None = field(default=None, metadata={"since": 2})
    # The stopwatch's stretch at `stop_sent`.
    stop_stretch: int = field(default=0, metadata={"since": 3})
    trouble: str = ""  # a `Reason` why the whole log may be wrong
    bench: bool = field(default=False, metadata={"since": 3})  # a test, with the probe in range

    @property
    def identity(self) -> tuple[str, datetime]:
        """A value that is the same in every copy of this run, and different for every other run."""
        return self.probe, self.started


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One measurement that the operator took. Repeats at one depth have the same `number`."""

    number: int
    run: int  # index into the survey's runs
    depth: float | None  # metres
    direction: str
    time: datetime
    pressed: float  # when the hold began, in seconds since the run started
    skew: float = 0.0
    stretch: int = field(default=0, metadata={"since": 3})  # of the stopwatch
    held: bool = False  # the hold was completed
    shot: int | None = None
    picked: bool = False  # the operator chose the shot
    doubt: str = ""  # a `Reason` why the shot may not be from the hold
    frame: bytes | None = None
    missing: str = ""  # a `Reason` why there will be no frame
    # Every frame that was fetched for this measurement, if there is more than one. All are kept.
    fetched: tuple[bytes, ...] = field(default=(), metadata={"since": 3})
    in_range: bool = field(default=False, metadata={"since": 3})  # the probe answered in the hold
    excluded: str = field(default="", metadata={"since": 3})  # the user's reason for excluding it

    @property
    def waiting(self) -> bool:
        """Whether the measurement is waiting for its shot to be fetched from the probe."""
        return self.frame is None and not self.missing

    @property
    def frames(self) -> tuple[bytes, ...]:
        """The raw bytes of every shot that was fetched for this measurement, used or not."""
        return self.fetched or (() if self.frame is None else (self.frame,))

    def with_frames(self, *frames: bytes, **changes: Any) -> "Measurement":
        """Return a copy of the measurement that also stores `frames`, the raw bytes of more shots.

        Each keyword argument in `changes` gives an attribute a new value.
        """
        new = replace(self, **changes)
        kept = tuple(dict.fromkeys(filter(None, [*self.frames, *frames, new.frame])))
        return replace(new, fetched=() if kept == (new.frame,) else kept)
