"""The library's remedies, as the boxes and tabs of the comparison panel."""

from suntech.errors import Message

_WORDS = {
    "field": "fill in Field (µT) under Options",
    "field_dip": "fill in Field dip under Options",
    "north_offset": "type {} as the North offset under Options",
    "method": 'choose the Method "{}" under Options',
    "residuals": "see the Samples tab",
}


def in_panel_words(message: object) -> str:
    """A message or an error, for someone who has the panel and no code."""
    return Message(message).worded(lambda each: _WORDS.get(each.argument, "").format(each.value))
