"""The rules of a survey: measurement names, depths, flags, and the choice of shots.

A shot is a reading in the probe's log. Each measurement uses one shot.
"""

from suntech.survey.limits import Limits, alarms, integrity_flags
from suntech.survey.run import Phase

__all__ = ["Limits", "Phase", "alarms", "integrity_flags"]
