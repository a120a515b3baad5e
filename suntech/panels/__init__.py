"""JupyterLab panels. Each works alone as a cell's last value; `Console` joins them in tabs."""

from suntech.panels.about import AboutPanel
from suntech.panels.bench import BenchPanel
from suntech.panels.capture import CapturePanel
from suntech.panels.comparison import ComparisonPanel
from suntech.panels.console import Console
from suntech.panels.files import FilesPanel
from suntech.panels.orientation import OrientationPanel
from suntech.panels.preferences import PreferencesPanel
from suntech.panels.probe_details import ProbeDetailsPanel
from suntech.panels.probes import ProbesPanel
from suntech.panels.roll_check import RollCheckPanel
from suntech.panels.sensors import SensorsPanel
from suntech.panels.survey import SurveyPanel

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
