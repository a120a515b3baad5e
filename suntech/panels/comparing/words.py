"""Rewording the library's advice so that it names the controls of the comparison panel."""

from suntech.panels.kit.remedies import Words, worded

REMEDIES: Words = {
    "field": "fill in “Field (µT)” under “Options”",
    "field_dip": "fill in “Field dip (°)” under “Options”",
    "north_offset": "type {} as the “North offset (°)” under “Options”",
    "method": "choose {} as the “Method” under “Options”",
    "memory_format": "fit again with “For older apps” ticked",
    "residuals": "see the “Samples” tab",
}


def in_panel_words(message: object) -> str:
    """Return a message's text, with advice that names the panel's controls instead of code."""
    return worded(message, REMEDIES)
