"""The panel that compares calibrations."""
