"""Panels for capture, comparison and the roll check."""
