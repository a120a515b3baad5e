"""Panels for captures, the roll check and the calibration console."""
