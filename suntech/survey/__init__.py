"""The rules of a survey: names, depths, flags, and which logged shot belongs to each hold."""

from suntech.survey.limits import Limits, alarms, integrity_flags
from suntech.survey.run import Phase

__all__ = ["Limits", "Phase", "alarms", "integrity_flags"]
