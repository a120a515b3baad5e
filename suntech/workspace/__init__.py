"""The application: preferences, known probes, surveys in progress and the folder of files."""

from suntech.probe.probe import Probe
from suntech.probe.status import ConnectionState, DataStatus, ProbeInfo
from suntech.workspace.capture import Capture
from suntech.workspace.folder import FILE_TYPES
from suntech.workspace.measurements import recompute_survey
from suntech.workspace.preferences import Preferences
from suntech.workspace.roll_check import RollCheckRun
from suntech.workspace.sensor_log import SensorLog
from suntech.workspace.survey import Survey
from suntech.workspace.verification import VerificationRun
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
