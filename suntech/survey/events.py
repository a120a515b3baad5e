"""The events of a survey. In a demo, the simulated crew listens to them."""

from dataclasses import dataclass
from typing import Literal

from suntech.survey.state import SurveyState


@dataclass(frozen=True)
class Event:
    """One step of a survey, as it is sent to listeners.

    `step` is one of these:

    - `claimed`: a workspace has taken a probe.
    - `opened`: a survey has been opened.
    - `measuring`: a measurement is about to begin, and the probe must stay still.
    - `measured`: the measurement has ended, and the probe may move again.
    - `ended`: a run has ended.

    `device` is the probe's address from the Bluetooth scan. `depth` is the depth of the coming
    measurement in metres.
    """

    step: Literal["claimed", "opened", "measuring", "measured", "ended"]
    device: str
    state: SurveyState | None = None
    depth: float | None = None
