"""Capturing samples from a live probe, to calibrate or verify it."""
