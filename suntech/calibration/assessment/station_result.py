"""The outcome of a station check."""

import textwrap
from dataclasses import dataclass, field

import pandas as pd

from suntech.calibration.findings import no_rig


@dataclass(frozen=True, eq=False, repr=False)
class StationCheck:
    """The outcome of `station_check`.

    - `checks`: a row each for `chuck`, `steel`, `gradient` and `steadiness`. `value` is the
      fault's size in its `unit`. `cost` is what it does to an angle, in degrees rms, with its
      standard error `std` and its `limit`. `result` is `pass`, `fail` or `not checked`, and
      `finding` says so in plain words, with what to do.
    - `failures`: each reason why it did not pass: a fault, or a check that could not be made.
    - `notes`: what else a reader should know, and what no station check can show.
    - `residuals`: for each sample, what is left unexplained of its pose (`pose`, degrees) and of
      its field (`field`, µT), and whether its pose was set aside as `misset`.
    - `rig_errors`: the rig's own angles in degrees, as in a `Fit`, without the north offset.
    """

    checks: pd.DataFrame
    residuals: pd.DataFrame
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    simulated: bool
    rig_errors: pd.DataFrame = field(default_factory=no_rig)

    @property
    def passed(self) -> bool:
        """Whether every check was made, and met its limit."""
        return not self.failures

    @property
    def faults(self) -> list[str]:
        """The names of the checks that failed, such as `["steel"]`."""
        return self.checks.index[self.checks["result"] == "fail"].tolist()

    @property
    def verdict(self) -> str:
        """`PASS`, `FAIL`, or `INCOMPLETE` where nothing failed but a check could not be made."""
        return "PASS" if self.passed else "FAIL" if self.faults else "INCOMPLETE"

    def summary(self) -> str:
        """The outcome as plain text."""
        title = self.verdict + f" ({', '.join(self.faults)})" * bool(self.faults)
        table = self.checks.drop(columns="finding").rename_axis(None)
        said = [*self.failures, *(f"Note: {note}" for note in self.notes)]
        lines = [
            f"Station check: {title}" + ", simulated" * self.simulated,
            "",
            table.to_string(float_format="{:.3f}".format, na_rep="-"),
            "",
            *(textwrap.fill(line, 100, subsequent_indent="    ") for line in said),
        ]
        return "\n".join(lines).rstrip()

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed
