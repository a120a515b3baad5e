"""Reading and writing the probe's files: CSV and XML."""

from suntech.files import holes, logs
from suntech.files.calibration import read_calibration, write_calibration
from suntech.files.calibration_data import read_calibration_data, write_calibration_data
from suntech.files.calibration_folder import read_calibrations
from suntech.files.mail import email_bytes
from suntech.files.names import safe_name
from suntech.files.sensor_data import read_sensor_data, write_sensor_data
from suntech.files.survey_report import read_survey_report, write_survey_report
from suntech.reports.certificate import write_certificate

__all__ = [
    "email_bytes",
    "holes",
    "logs",
    "read_calibration",
    "read_calibration_data",
    "read_calibrations",
    "read_sensor_data",
    "read_survey_report",
    "safe_name",
    "write_calibration",
    "write_calibration_data",
    "write_certificate",
    "write_sensor_data",
    "write_survey_report",
]
