"""The application: preferences, known probes, surveys in progress and the folder of files."""

from typing import TYPE_CHECKING

from suntech import moved
from suntech.probe.probe import Probe
from suntech.probe.status import ConnectionState, DataStatus, ProbeInfo
from suntech.workspace.calibrating.capture import Capture, CaptureSettings, read_capture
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
    "CaptureSettings",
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
    "read_capture",
    "recompute_survey",
]

if not TYPE_CHECKING:  # or an editor would accept any name
    __getattr__ = moved.attributes(__name__)
