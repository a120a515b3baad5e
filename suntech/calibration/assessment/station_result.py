"""The result of a station check."""

import textwrap
from dataclasses import dataclass, field

import pandas as pd

from suntech.calibration.findings import no_rig


@dataclass(frozen=True, eq=False, repr=False)
class StationCheck:
    """The result of `station_check`. In an `if`, it counts as true if the check passed.

    Attributes
    ----------
    checks : DataFrame
        A row each for `chuck`, `steel`, `gradient` and `steadiness`. `value` is the size of the
        fault, in its `unit`. `cost` is the angle error that the fault causes, in degrees rms. `std`
        is the standard error of `cost`, and `limit` is the largest `cost` that passes. `result` is
        `pass`, `fail` or `not checked`. `finding` gives the result in words, and says what to do.
    residuals : DataFrame
        A row for each sample that was used. `pose` (degrees) and `field` (µT) are the errors that
        the model does not explain. `misset` is true if the pose was left out as wrongly set.
    failures : tuple of str
        Each reason why the station did not pass: a fault, or a check that could not be made.
    notes : tuple of str
        Other remarks, including what a station check cannot show.
    simulated : bool
        Whether the samples came from the simulator.
    rig_errors : DataFrame
        The rig's own errors in degrees, as in a `Fit`, but without the north offset.
    """

    checks: pd.DataFrame
    residuals: pd.DataFrame
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    simulated: bool
    rig_errors: pd.DataFrame = field(default_factory=no_rig)

    @property
    def passed(self) -> bool:
        """Whether every check was made and is within its limit."""
        return not self.failures

    @property
    def faults(self) -> list[str]:
        """The names of the checks that failed, such as `["steel"]`."""
        return self.checks.index[self.checks["result"] == "fail"].tolist()

    @property
    def verdict(self) -> str:
        """`PASS`, `FAIL`, or `INCOMPLETE` if nothing failed but a check could not be made."""
        return "PASS" if self.passed else "FAIL" if self.faults else "INCOMPLETE"

    def summary(self) -> str:
        """Describe the result in plain text.

        Returns
        -------
        str
            The verdict, the table of checks, the failures and the notes.
        """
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
