"""Judging calibrations: comparison, batches and verification."""
