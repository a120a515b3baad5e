"""Panels for capture and the roll check."""
