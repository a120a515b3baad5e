"""Colours, markers and labels for the calibration plots."""

from typing import Any

from suntech.calibration.scoring import UNITS
from suntech.plots.common import SERIES

_MARKERS = "os^Dv"


def series(number: int) -> dict[str, Any]:
    """Return the colour and marker of a series. The marker changes when the colours run out."""
    turn, place = divmod(number, len(SERIES))
    return {"color": SERIES[place], "marker": _MARKERS[turn % len(_MARKERS)]}


def title(quantity: str, what: str) -> str:
    """Return an axis label, such as `Field dip error (°)`."""
    return f"{quantity.replace('_', ' ').capitalize()} {what} ({UNITS[quantity]})"
