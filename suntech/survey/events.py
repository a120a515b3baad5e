"""What happens in a survey, for whoever listens: in a demo, the simulated crew."""

from dataclasses import dataclass
from typing import Literal

from suntech.survey.state import SurveyState


@dataclass(frozen=True)
class Event:
    """A probe is `claimed`; its survey is `opened`, `measuring`, has `measured`, or has `ended`.

    `device` is the probe's address from the scan, and `depth` that of the coming measurement.
    """

    step: Literal["claimed", "opened", "measuring", "measured", "ended"]
    device: str
    state: SurveyState | None = None
    depth: float | None = None
