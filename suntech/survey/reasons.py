"""The reasons why a measurement is unsure or missing.

Each reason has a short code and a message. SurveyState files store only the code.
"""

from enum import StrEnum


class Reason(StrEnum):
    """Why a measurement is unsure or missing. Files store these values, so never change them."""

    REPLACED = "log-replaced"
    STOPPED = "log-stopped"
    OFF_PACE = "off-pace"
    UNSURE = "time-unsure"
    OUT_OF_STEP = "out-of-step"
    CLOCK_UNKNOWN = "clock-unknown"
    NOT_LOGGED = "not-logged"
    ERASED = "erased"
    LEFT_LOGGING = "left-logging"
    NOT_FETCHED = "not-fetched"
    PICKED = "picked-outside-hold"


# These notes are written to the SurveyReport. See `verdicts` before you reword them.
_SENTENCES: dict[str, str] = {
    Reason.REPLACED: (
        "The probe's log does not match this run: the probe restarted, or another handheld started "
        "a survey on it, or the computer's clock was changed while it was off."
    ),
    Reason.STOPPED: (
        "The probe had stopped logging by itself: it restarted, or another handheld used it. "
        "What is left of its log may not be from this run."
    ),
    Reason.OFF_PACE: (
        "The probe's record count is further from the time elapsed than clock drift explains."
    ),
    Reason.UNSURE: (
        "The shot may have been logged outside the hold: its time is not known well enough."
    ),
    Reason.OUT_OF_STEP: (
        "The shot may have been logged outside the hold. The probe's log is out of step with the "
        "computer's clock, and the shots near the hold do not show which one is right."
    ),
    Reason.CLOCK_UNKNOWN: (
        "The shot may have been logged outside the hold. The computer restarted, or another "
        "computer was used, and its clock could not be checked against the probe's log."
    ),
    Reason.NOT_LOGGED: "The probe did not log this shot: it had restarted, or its log was full.",
    Reason.ERASED: "It was never fetched, and the probe has since started another survey.",
    Reason.LEFT_LOGGING: "The survey was reset, and the probe was left logging.",
    Reason.NOT_FETCHED: "The survey was reset, and the probe did not give this shot when asked.",
    Reason.PICKED: "The shot that was picked may have been logged outside the hold.",
}


def sentence(reason: str) -> str:
    """Return the message for a `Reason`.

    Files from earlier releases can hold the text of an error in place of a `Reason`. Such a text is
    returned unchanged.
    """
    return _SENTENCES.get(reason, reason)
