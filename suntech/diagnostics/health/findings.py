"""The limits and the result of the health check."""

import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from suntech.arguments import positive

PASS, FAIL, NOT_CHECKED = "pass", "fail", "not checked"


@dataclass(frozen=True, kw_only=True)
class HealthLimits:
    """The limits of the health check: the largest values that pass.

    Parameters
    ----------
    acc_noise, mag_noise : float, default 0.001 and 0.05
        The standard deviation of one reading, in g and µT. The same limits apply to the rms of
        interference.
    acc_drift, mag_drift : float, default 0.002 and 0.1
        The drift per hour, in g and µT.
    acc_temperature, mag_temperature : float, default 0.004 and 0.3
        The change in a reading while the probe warms or cools, in g and µT.
    gravity : float, default 0.003
        The rms difference of gravity from 1 g, in g.
    tilt : float, default 0.35
        The rms angle between measured and true gravity, in degrees.
    field : float, default 0.15
        The rms variation of the field strength between poses, in µT.
    field_dip : float, default 0.25
        The rms variation of the field dip between poses, in degrees.
    twist : float, default 0.35
        The rms azimuth error from a twist of the magnetometer about the probe's axis, in degrees.
    site_field : float, default 1.0
        The difference from the expected field strength, in µT.
    site_field_dip : float, default 1.0
        The difference from the expected field dip, in degrees.

    Raises
    ------
    DataError
        If a limit is not a number above 0.
    """

    acc_noise: float = 0.001
    mag_noise: float = 0.05
    acc_drift: float = 0.002
    mag_drift: float = 0.1
    acc_temperature: float = 0.004
    mag_temperature: float = 0.3
    gravity: float = 0.003
    tilt: float = 0.35
    field: float = 0.15
    field_dip: float = 0.25
    twist: float = 0.35
    site_field: float = 1.0
    site_field_dip: float = 1.0

    def __post_init__(self) -> None:
        for name, limit in asdict(self).items():
            positive(limit, name, "g, µT or degrees")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One row of `Health.findings`."""

    result: str
    where: str = ""
    value: float = np.nan
    limit: float = np.nan
    unit: str = ""
    finding: str = ""
    cause: str = ""
    next_step: str = ""

    @property
    def failed(self) -> bool:
        """Whether the check found a fault."""
        return self.result == FAIL

    def as_fault(self, finding: str, cause: str, next_step: str) -> "Finding":
        """Return a copy of this finding that is marked as failed, with the given texts."""
        return replace(self, result=FAIL, finding=finding, cause=cause, next_step=next_step)


def not_checked(next_step: str) -> Finding:
    """Return the finding for a check that could not be made.

    `next_step` tells the user what to do so that the check can be made.
    """
    return Finding(result=NOT_CHECKED, next_step=next_step)


@dataclass(frozen=True, eq=False, repr=False)
class Health:
    """The result of `health_check`. In an `if` statement, it is true if no fault was found.

    Attributes
    ----------
    findings : DataFrame
        A row for each check. `result` is `pass`, `fail` or `not checked`. `where` names a sensor or
        its axes. `value` is the worst value, with its `limit` and `unit`. `finding`, `cause` and
        `next_step` say in words what is wrong, the likely cause, and what to do.
    simulated : bool
        Whether any readings came from the simulator.
    """

    findings: pd.DataFrame
    simulated: bool
    # The next steps as messages, with their remedies for a panel. A table keeps only their text.
    _next_steps: tuple[str, ...] = ()

    @property
    def faults(self) -> list[str]:
        """The names of the checks that failed, such as `["axes"]`."""
        return self.findings.index[self.findings["result"] == FAIL].tolist()

    @property
    def passed(self) -> bool:
        """Whether no fault was found. Some checks may not have been made: see `findings`."""
        return not self.faults

    @property
    def accuracy_unknown(self) -> bool:
        """Whether the probe passed but its calibration was not checked, so angles may be wrong."""
        return self.passed and bool(self.findings.at["calibration", "result"] == NOT_CHECKED)

    def _reworded(self, words: Callable[[str], str]) -> "Health":
        """Return a copy with the advice in the column `next_step` reworded for a panel.

        The function `words` takes each piece of advice and returns the new text.
        """
        steps = self._next_steps or self.findings["next_step"]
        return replace(self, findings=self.findings.assign(next_step=list(map(words, steps))))

    def summary(self) -> str:
        """Describe the result in plain text.

        Returns
        -------
        str
            The verdict, each fault with its cause and next step, and the checks that passed or were
            not made.
        """
        results = self.findings["result"]
        made = f"{(results != NOT_CHECKED).sum()} of {len(results)} checks made"
        made += ", accuracy NOT CHECKED" * self.accuracy_unknown
        title = "PASS" if self.passed else f"FAIL ({', '.join(self.faults)})"
        lines = [f"Health check: {title}, {made}" + ", simulated" * self.simulated]
        for row in self.findings[results == FAIL].itertuples():
            lines += ["", f"{row.Index.capitalize()}: {row.finding}"]
            lines += [f"  Likely cause: {row.cause}", f"  Next step: {row.next_step}"]
        if good := results.index[results == PASS].tolist():
            lines += ["", f"Passed: {', '.join(good)}."]
        if len(left := self.findings[results == NOT_CHECKED]):
            lines += ["", "Not checked:"]
            for step, rows in left.groupby("next_step", sort=False):
                lines.append(f"  {', '.join(rows.index)}: {step}")
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed
