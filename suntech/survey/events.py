"""The events of a survey. In a demo, the simulated crew listens to them."""

from dataclasses import dataclass
from typing import Literal

from suntech.survey.state import SurveyState


@dataclass(frozen=True)
class Event:
    """One step of a survey, as it is sent to listeners.

    `step` is `claimed` when a workspace takes a probe. It is `opened` when a survey is opened,
    `measuring` before a hold, `measured` after a hold, and `ended` at the end of a run. `device` is
    the probe's address from the scan. `depth` is the depth of the coming measurement in metres.
    """

    step: Literal["claimed", "opened", "measuring", "measured", "ended"]
    device: str
    state: SurveyState | None = None
    depth: float | None = None
