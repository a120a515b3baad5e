"""The health check's limits, and its answer."""

import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from suntech.arguments import positive

PASS, FAIL, NOT_CHECKED = "pass", "fail", "not checked"


@dataclass(frozen=True, kw_only=True)
class HealthLimits:
    """The largest figures that pass. Those of the accelerometer are in g, the others in µT.

    - `acc_noise`, `mag_noise`: one reading's standard deviation; also an interfering tone's rms.
    - `acc_drift`, `mag_drift`: per hour.
    - `acc_temperature`, `mag_temperature`: the change over a temperature sweep.
    - `gravity`, `field`, and in degrees `tilt` and `field_dip`: rms misfit between poses.
    - `twist`: degrees rms of azimuth that a twist of the magnetometer about the axis costs.
    - `site_field`, and in degrees `site_field_dip`: the distance from the expected field.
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
        """Whether this is a fault."""
        return self.result == FAIL


def not_checked(next_step: str) -> Finding:
    """A check that the data does not allow, with what would."""
    return Finding(result=NOT_CHECKED, next_step=next_step)


@dataclass(frozen=True, eq=False, repr=False)
class Health:
    """The outcome of `health_check`.

    `findings` has a row for each check, with `result` (`pass`, `fail` or `not checked`), `where`
    (a sensor or its axes), the worst `value` with its `limit` and `unit`, and in plain words the
    `finding`, its likely `cause` and the `next_step`.
    """

    findings: pd.DataFrame
    simulated: bool
    # The next steps with their remedies, for a panel to word. A table keeps only their text.
    _next_steps: tuple[str, ...] = ()

    @property
    def faults(self) -> list[str]:
        """The names of the checks that failed, such as `["axes"]`."""
        return self.findings.index[self.findings["result"] == FAIL].tolist()

    @property
    def passed(self) -> bool:
        """Whether no fault was found. `findings` shows what the data could not check."""
        return not self.faults

    @property
    def accuracy_unknown(self) -> bool:
        """Whether it passed with the calibration unchecked, so that angles may be far out."""
        return self.passed and bool(self.findings.at["calibration", "result"] == NOT_CHECKED)

    def _reworded(self, words: Callable[[str], str]) -> "Health":
        """A copy whose next steps are in a panel's words."""
        steps = self._next_steps or self.findings["next_step"]
        return replace(self, findings=self.findings.assign(next_step=list(map(words, steps))))

    def summary(self) -> str:
        """The outcome as plain text."""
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
