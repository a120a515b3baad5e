"""The state of a survey: an immutable object with the survey's measurements and settings."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from suntech.errors import SurveyError
from suntech.hole.grids import METRES_IN
from suntech.hole.north import Site
from suntech.survey.limits import Limits
from suntech.survey.run import Measurement, Phase, Run

DEPTH_UNITS = {name: METRES_IN[name] for name in ("m", "ft")}  # metres in each
# The fields that an edit can change, in each part of a survey.
EDITABLE = {
    "survey": ("hole", "operator", "company", "site", "limits", "given_limits"),
    "run": ("calibration",),
    "measurement": ("depth", "excluded", "shot", "frame", "picked", "doubt", "missing"),
}


@dataclass(frozen=True, kw_only=True)
class Change:
    """A record of one value that an edit changed.

    `name` is the attribute that changed, `before` is its old value, and `after` is its new value.
    `part` says what has the attribute: `survey`, `run` or `measurement`. `index` says which run or
    measurement.
    """

    part: str
    index: int
    name: str
    before: Any
    after: Any


@dataclass(frozen=True, kw_only=True)
class Edit:
    """One correction by the user. It stays in the survey's record even after it is undone."""

    time: datetime
    changes: tuple[Change, ...]
    undone: datetime | None = None
    taken: int | None = None  # how many measurements the survey had at the time of the edit


@dataclass(frozen=True, kw_only=True)
class SurveyState:
    """Everything that a SurveyState file holds. Depths are in metres along the hole."""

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
    measurements: tuple[Measurement, ...] = ()  # as corrected: `edits` has the earlier values
    edits: tuple[Edit, ...] = field(default=(), metadata={"since": 3})
    units: str = field(default="m", metadata={"since": 3})  # in which depths are typed and shown
    # The limits as the user gave them, while a site replaces their expected field.
    given_limits: Limits | None = field(default=None, metadata={"since": 3})
    # The limits were set for this survey, and do not come from the preferences.
    own_limits: bool = field(default=False, metadata={"since": 3})
    revision: str = field(default="", metadata={"since": 3})  # see `workspace.revisions`
    # Checksums of the reports that were last written. They show whether someone has edited a
    # report.
    reports: str = field(default="", metadata={"since": 3})

    @property
    def identity(self) -> tuple[str, datetime]:
        """A value that is the same in every copy of this survey, even if it is renamed."""
        return self.runs[0].identity

    @property
    def under_way(self) -> bool:
        """Whether the latest run is in progress, which means not finished and not reset."""
        return self.run.phase is not Phase.DONE and not self.cancelled

    @property
    def run(self) -> Run:
        """The latest run."""
        return self.runs[-1]

    @property
    def of_run(self) -> list[int]:
        """The indexes of the items in `measurements` that belong to the latest run."""
        last = len(self.runs) - 1
        return [index for index, each in enumerate(self.measurements) if each.run == last]

    @property
    def unfetched(self) -> list[int]:
        """The positions of the measurements whose shots have not yet been fetched."""
        return [index for index in self.of_run if self.measurements[index].waiting]

    @property
    def names(self) -> list[str]:
        """The measurements' names, such as `1`, `2A` and `2B`. Only repeats have letters."""
        numbers = [each.number for each in self.measurements]
        names, repeat = [], 0
        for index, number in enumerate(numbers):
            repeat = repeat + 1 if numbers[index - 1 : index] == [number] else 0
            alone = repeat == 0 and numbers[index + 1 : index + 2] != [number]
            names.append(f"{number}{'' if alone else letters(repeat)}")
        return names

    def position(self, name: str | int) -> int:
        """Return the position in `measurements` of the measurement with this name."""
        names = self.names
        if str(name).upper() not in names:
            raise SurveyError(
                f"The survey has no measurement {name}. It has {', '.join(names) or 'none yet'}."
            )
        return names.index(str(name).upper())

    def positions(self, name: str | int) -> list[int]:
        """Return the positions in `measurements` that a name such as `2B` or `2` refers to.

        A number with no letter refers to all the repeats of that measurement.
        """
        repeats = [i for i, each in enumerate(self.measurements) if str(each.number) == str(name)]
        return repeats or [self.position(name)]

    def pressed_at(self, time: datetime) -> int:
        """Return the index in `measurements` of the measurement that began at `time`.

        The time identifies the measurement even if another computer has changed the survey.
        """
        for index in reversed(range(len(self.measurements))):
            if self.measurements[index].time == time:
                return index
        raise SurveyError("The survey was changed elsewhere, and no longer has this measurement.")

    def in_units(self, metres: float) -> float:
        """Convert a depth in metres to the survey's unit of depth."""
        return round(metres / DEPTH_UNITS[self.units], 6)

    def depth_text(self, metres: float) -> str:
        """Format a depth for a message, in the survey's unit of depth."""
        return f"{round(self.in_units(metres), 3):.10g} {self.units}"

    def with_run(self, **changes: Any) -> "SurveyState":
        """Return a copy of the state with changes to the latest run."""
        return replace(self, runs=(*self.runs[:-1], replace(self.run, **changes)))

    def with_measurement(self, index: int, **changes: Any) -> "SurveyState":
        """Return a copy of the state with changes to one measurement."""
        return self.with_replaced(index, replace(self.measurements[index], **changes))

    def with_replaced(self, index: int, measurement: Measurement) -> "SurveyState":
        """Return a copy of the state with the measurement at `index` replaced."""
        measurements = list(self.measurements)
        measurements[index] = measurement
        return replace(self, measurements=tuple(measurements))


def letters(repeat: int) -> str:
    """Return the letters that name a repeat: A for 0, B for 1, and so on. AA follows Z."""
    ahead, last = divmod(repeat, 26)
    return (letters(ahead - 1) if ahead else "") + chr(ord("A") + last)
