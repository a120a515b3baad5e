"""Read and write files of many holes: collar tables, survey tables and folders of surveys."""

from suntech.files.holes.dxf import write_dxf
from suntech.files.holes.export import write_holes
from suntech.files.holes.imports import read_collars, read_survey_table
from suntech.files.holes.reports import read_survey_reports

__all__ = ["read_collars", "read_survey_reports", "read_survey_table", "write_dxf", "write_holes"]
