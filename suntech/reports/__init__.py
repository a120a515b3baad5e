"""The calibration certificate and the hole report, each one HTML file."""
