"""Plots by subject. Each function draws on the `ax` it is given, or returns a new figure."""

import lazy_loader

from suntech import moved

_subject, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = moved.attributes(__name__, _subject)
