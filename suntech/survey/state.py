"""A survey as an immutable value: what was measured, and what comes next."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

from suntech.errors import SurveyError
from suntech.hole.north import Site
from suntech.orientation.calibration import Calibration
from suntech.survey.limits import Limits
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
    serial: int  # rises with each run of that probe, whatever the computer's clock does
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
    trouble: str = ""  # why the log as a whole is in doubt


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One press of the button. Repeats at one depth share a `number`."""

    number: int
    run: int  # index into the survey's runs
    depth: float | None
    direction: str
    time: datetime
    pressed: float  # run seconds
    skew: float = 0.0
    held: bool = False  # the hold ran to its end
    shot: int | None = None
    picked: bool = False  # the operator chose the shot
    doubt: str = ""  # why the shot may not be from the hold
    frame: bytes | None = None
    missing: str = ""  # why there will be no frame

    @property
    def waiting(self) -> bool:
        """Whether the probe still holds its data."""
        return self.frame is None and not self.missing


@dataclass(frozen=True, kw_only=True)
class SurveyState:
    """All that a SurveyState file holds. Depths are metres along the hole."""

    hole: str
    operator: str = ""
    company: str = ""
    mode: str = "bore"
    simulated: bool = False
    depth_tracking: bool = True
    initial_depth: float = 0.0
    depth_interval: float = 10.0
    direction: str = "in"
    edited_depth: float | None = None  # the next depth, where the operator typed one
    repeating: bool = False  # the operator chose to repeat the last measurement
    cancelled: bool = False
    report_behind: bool = False  # the report could not be saved when the survey last changed
    limits: Limits = field(default_factory=Limits)
    site: Site | None = None
    runs: tuple[Run, ...] = ()
    measurements: tuple[Measurement, ...] = ()

    @property
    def run(self) -> Run:
        """The latest run."""
        return self.runs[-1]

    @property
    def of_run(self) -> list[int]:
        """Positions of the latest run's measurements."""
        last = len(self.runs) - 1
        return [index for index, each in enumerate(self.measurements) if each.run == last]

    @property
    def unfetched(self) -> list[int]:
        """Positions of the measurements that are still only in the probe."""
        return [index for index in self.of_run if self.measurements[index].waiting]

    @property
    def names(self) -> list[str]:
        """`1`, `2A`, `2B`, ...: a number gains letters once it is repeated."""
        numbers = [each.number for each in self.measurements]
        names, repeat = [], 0
        for index, number in enumerate(numbers):
            repeat = repeat + 1 if numbers[index - 1 : index] == [number] else 0
            alone = repeat == 0 and numbers[index + 1 : index + 2] != [number]
            names.append(f"{number}{'' if alone else letters(repeat)}")
        return names

    def position(self, name: str | int) -> int:
        """Where the measurement of that name stands."""
        names = self.names
        if str(name).upper() not in names:
            raise SurveyError(
                f"The survey has no measurement {name}. It has {', '.join(names) or 'none yet'}."
            )
        return names.index(str(name).upper())

    def with_run(self, **changes: Any) -> "SurveyState":
        """A copy with the latest run changed."""
        return replace(self, runs=(*self.runs[:-1], replace(self.run, **changes)))

    def with_measurement(self, index: int, **changes: Any) -> "SurveyState":
        """A copy with one measurement changed."""
        measurements = list(self.measurements)
        measurements[index] = replace(measurements[index], **changes)
        return replace(self, measurements=tuple(measurements))


def letters(repeat: int) -> str:
    """A, B, ... Z, AA, AB, ... for repeats counted from 0."""
    ahead, last = divmod(repeat, 26)
    return (letters(ahead - 1) if ahead else "") + chr(ord("A") + last)
