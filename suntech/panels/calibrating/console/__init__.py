"""The calibration console: a view of a `CalibrationJob`."""
