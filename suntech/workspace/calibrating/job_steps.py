"""The states of a calibration job's steps, and the text that describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from suntech.files.stored.calibration_job import Made
from suntech.files.stored.capture import CaptureState
from suntech.workspace.calibrating.job_results import warning_count

State = Literal["locked", "open", "done", "skipped", "doubtful", "failed"]
TO_DO = {
    "fit": "Fit the samples.",
    "compare": "Compare the new calibration with the probe's old one.",
    "upload": "Write the new calibration to the probe.",
    "verify": "Test the probe on new samples.",
    "certificate": "Issue the certificate.",
}
# A step is open again if its inputs have changed, or if an earlier step was done again.
OUTDATED = {
    "capture": "The plan or its temperatures have changed since the poses were taken.",
    "fit": "The samples or the settings have changed since the fit.",
    "upload": "The probe no longer holds this calibration.",
    "trial": "The limits or the north offset have changed since the verification began.",
    "verify": "The verification's poses have changed since its result was calculated.",
    "certificate": (
        "The certificate is out of date. The remarks, the operator, the company or the station "
        "check have changed since it was issued."
    ),
}
REDONE = {
    "capture": "This step is open again because the capture was started again.",
    "fit": "This step is open again because there is a new fit.",
    "compare": "This step is open again because the comparison was made again.",
    "upload": "This step is open again because another upload was started.",
    "trial": "This step is open again because the verification was started again.",
    "verify": "This step is open again because the verification's result was calculated again.",
}
UNDONE = "The upload was undone, so the probe holds what it held before."
LOST = "The certificate's file is missing."


@dataclass(frozen=True)
class Step:
    """The state of one step of a calibration job.

    Attributes
    ----------
    state : str
        `locked`, `open` (still to do), `done`, `skipped`, `doubtful` (done, with warnings) or
        `failed`.
    summary : str
        The result of the step, or what to do.
    reason : str
        Why a finished step must be done again, or "". The `summary` begins with it.
    """

    state: State
    summary: str = ""
    reason: str = ""

    def because(self, reason: str) -> "Step":
        """Return a copy of an `open` step, with the reason why the step must be done again.

        Parameters
        ----------
        reason : str
            The reason, as a sentence. If it is empty, nothing is changed.

        Returns
        -------
        Step
            The step with that reason. A step that is not open is returned as it is.
        """
        if self.state != "open" or not reason:
            return self
        return Step("open", f"{reason} {self.summary}", reason)


def progress(state: CaptureState, problem: str) -> Step:
    """Return the state of a step that takes poses.

    `problem` is the reason why the poses could not be saved, if there is one.
    """
    taken = f"{len(state.latest().keys() - state.dropped)} of {len(state.plan)} poses taken."
    if state.remaining():
        return Step("open", taken)
    return Step("doubtful", problem) if problem else Step("done", taken)


def with_doubts(made: Made, doubts: Sequence[str]) -> Made:
    """Add the number of warnings to the summary of a step's result."""
    if not doubts:
        return made
    summary = f"{made.summary}, with {warning_count(len(doubts))}"
    return replace(made, state="doubtful", summary=summary)
