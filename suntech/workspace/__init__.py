"""The application: preferences, known probes, surveys in progress and the folder of files."""

from suntech.probe.probe import Probe
from suntech.probe.status import ConnectionState, DataStatus, ProbeInfo
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.verification import VerificationRun
from suntech.workspace.folder import FILE_TYPES
from suntech.workspace.preferences import Preferences
from suntech.workspace.roll_check import RollCheckRun
from suntech.workspace.sensor_log import SensorLog
from suntech.workspace.surveying.measurements import recompute_survey
from suntech.workspace.surveying.survey import Survey
from suntech.workspace.workspace import Workspace

__all__ = [
    "FILE_TYPES",
    "Capture",
    "ConnectionState",
    "DataStatus",
    "Preferences",
    "Probe",
    "ProbeInfo",
    "RollCheckRun",
    "SensorLog",
    "Survey",
    "VerificationRun",
    "Workspace",
    "recompute_survey",
]
