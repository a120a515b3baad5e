"""Plots by subject. Each function draws on the `ax` it is given, or returns a new figure."""
