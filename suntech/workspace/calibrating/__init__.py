"""Calibration with a live probe: captures, verifications, jobs, and each probe's records."""
