"""Reading and writing the probe's files: CSV and XML."""

from typing import TYPE_CHECKING

from suntech import moved
from suntech.files import holes, logs
from suntech.files.calibration import read_calibration, write_calibration
from suntech.files.calibration_data import read_calibration_data, write_calibration_data
from suntech.files.calibration_folder import read_calibrations
from suntech.files.holes import read_collars, read_survey_reports, read_survey_table, write_holes
from suntech.files.logs import read_log
from suntech.files.mail import email_bytes
from suntech.files.names import safe_name
from suntech.files.sensor_data import read_sensor_data, write_sensor_data
from suntech.files.survey_report import read_survey_report, write_survey_report

__all__ = [
    "email_bytes",
    "holes",
    "logs",
    "read_calibration",
    "read_calibration_data",
    "read_calibrations",
    "read_collars",
    "read_log",
    "read_sensor_data",
    "read_survey_report",
    "read_survey_reports",
    "read_survey_table",
    "safe_name",
    "write_calibration",
    "write_calibration_data",
    "write_holes",
    "write_sensor_data",
    "write_survey_report",
]

if not TYPE_CHECKING:  # or an editor would accept any name
    __getattr__ = moved.attributes(__name__)
