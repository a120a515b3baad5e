"""Where a calibration job's steps stand, in words: what is to do, and why a step is open again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from suntech.files.calibration_job import Made
from suntech.files.capture import CaptureState
from suntech.workspace.calibrating.job_results import warning_count

State = Literal["locked", "open", "done", "skipped", "doubtful", "failed"]
TO_DO = {
    "fit": "Fit the samples.",
    "compare": "Compare the new calibration with what the probe had.",
    "upload": "Write the new calibration to the probe.",
    "verify": "Test the probe on fresh poses.",
    "certificate": "Issue the certificate.",
}
# Why a step is open again: what it was made from has changed, or an earlier step was done again.
OUTDATED = {
    "capture": "The plan or its temperatures have changed since the poses were taken.",
    "fit": "The samples or the settings have changed since the fit.",
    "upload": "The probe no longer holds this calibration.",
    "trial": "The limits or the north offset have changed since the verification began.",
    "verify": "The verification's poses have changed since they were judged.",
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
    "verify": "This step is open again because the verification was judged again.",
}
UNDONE = "The upload was undone, so the probe holds what it held before."
LOST = "The certificate's file is missing."


@dataclass(frozen=True)
class Step:
    """`state` is `locked`, `open` (to do), `done`, `skipped`, `doubtful` or `failed`.

    `reason` says why a step that was done is open again. The `summary` then begins with it.
    """

    state: State
    summary: str = ""
    reason: str = ""

    def because(self, reason: str) -> "Step":
        """The step with that reason, if it is open."""
        if self.state != "open" or not reason:
            return self
        return Step("open", f"{reason} {self.summary}", reason)


def progress(state: CaptureState, problem: str) -> Step:
    """A step that takes poses. `problem` is why they are not saved."""
    taken = f"{len(state.latest().keys() - state.dropped)} of {len(state.plan)} poses taken."
    if state.remaining():
        return Step("open", taken)
    return Step("doubtful", problem) if problem else Step("done", taken)


def with_doubts(made: Made, doubts: Sequence[str]) -> Made:
    """What a step made, with the number of its warnings."""
    if not doubts:
        return made
    summary = f"{made.summary}, with {warning_count(len(doubts))}"
    return replace(made, state="doubtful", summary=summary)
