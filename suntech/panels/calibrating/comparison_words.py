"""The library's remedies, as the boxes and tabs of the comparison panel."""

from suntech.errors import Message

_WORDS = {
    "field": "fill in Field (µT)",
    "field_dip": "fill in Field dip",
    "north_offset": "type {} as the North offset",
    "method": 'choose the Method "{}"',
    "residuals": "see the Samples tab",
}


def in_panel_words(message: object) -> str:
    """A message or an error, for someone who has the panel and no code."""
    return Message(message).worded(lambda each: _WORDS.get(each.argument, "").format(each.value))
