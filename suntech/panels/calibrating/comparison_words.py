"""The library's advice names arguments. In the comparison panel it must name boxes and tabs."""

import re

_REWORDINGS = {
    r"pass north_offset=fit\.north_offset when": "use it as the North offset when",
    r"pass north_offset=(\S+\d)": r"type \1 under North offset",
    r"fit\.residuals shows": "the Samples tab shows",
    r"pass field_dip": "fill in Field dip",
    r"Pass field_dip": "Fill in Field dip",
    r"Give field, in µT": "Fill in Field (µT)",
    r"pass field \(µT\) and field_dip": "fill in Field (µT) and Field dip",
    r"\bfield=": "A field of ",
    r"\bfield_dip=": "a field dip of ",
    r"\bfield_dip(?= is| must|,)": "Field dip",
    r"\bnorth_offset(?= must)": "North offset",
    r"^field(?= must)": "Field",
    r"use fit_free": 'choose the Method "free"',
    r"\bfit_rig needs": 'The Method "rig" needs',
}


def in_panel_words(message: str) -> str:
    """A fit's or a comparison's message, for someone who has the panel and no code."""
    for pattern, words in _REWORDINGS.items():
        message = re.sub(pattern, words, message)
    return message
