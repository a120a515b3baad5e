"""What the calibration plots share."""

from typing import Any

from suntech.calibration.scoring import UNITS
from suntech.plots.common import SERIES

_MARKERS = "os^Dv"


def series(number: int) -> dict[str, Any]:
    """A colour and a marker; the marker changes when the colours run out."""
    turn, place = divmod(number, len(SERIES))
    return {"color": SERIES[place], "marker": _MARKERS[turn % len(_MARKERS)]}


def title(quantity: str, what: str) -> str:
    """Such as `Field dip error (°)`."""
    return f"{quantity.replace('_', ' ').capitalize()} {what} ({UNITS[quantity]})"
