"""JupyterLab panels. Each works alone as a cell's last value; `Console` joins them in tabs."""

from typing import TYPE_CHECKING

from suntech import moved
from suntech.panels.about import AboutPanel
from suntech.panels.bench import BenchPanel
from suntech.panels.calibrating.capture import CapturePanel
from suntech.panels.calibrating.comparison import ComparisonPanel
from suntech.panels.calibrating.roll_check import RollCheckPanel
from suntech.panels.console import Console
from suntech.panels.files import FilesPanel
from suntech.panels.live.orientation import OrientationPanel
from suntech.panels.live.sensors import SensorsPanel
from suntech.panels.preferences import PreferencesPanel
from suntech.panels.probe_details import ProbeDetailsPanel
from suntech.panels.probes import ProbesPanel
from suntech.panels.surveying.survey import SurveyPanel

__all__ = [
    "AboutPanel",
    "BenchPanel",
    "CapturePanel",
    "ComparisonPanel",
    "Console",
    "FilesPanel",
    "OrientationPanel",
    "PreferencesPanel",
    "ProbeDetailsPanel",
    "ProbesPanel",
    "RollCheckPanel",
    "SensorsPanel",
    "SurveyPanel",
]

if not TYPE_CHECKING:  # or an editor would accept any name
    __getattr__ = moved.attributes(__name__)
