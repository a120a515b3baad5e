"""Showing depths in metres or feet. The library's tables and preferences are always in metres."""

import math

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.survey.state import DEPTH_UNITS


def in_units(metres: float, units: str) -> float:
    """Convert a depth in metres to "m" or "ft", rounded to three decimals."""
    return round(metres / DEPTH_UNITS[units], 3)


def depth_text(metres: float, units: str) -> str:
    """Format a depth in metres as text in the given unit. A missing depth gives an empty string."""
    return "" if math.isnan(metres) else f"{ui.number_text(in_units(metres, units))} {units}"


def unit_switch() -> w.ToggleButtons:
    """Make a switch between metres and feet."""
    return ui.switch([("Metres", "m"), ("Feet", "ft")])


class DepthFields:
    """A group of inputs whose labels end with the depth unit."""

    def __init__(self) -> None:
        self._labels: dict[ui.Html, str] = {}

    def field(self, label: str, widget: w.Widget) -> w.VBox:
        """Put a label, which ends with the depth unit, above an input."""
        field = ui.field(f"{label} (m)", widget)
        self._labels[field.children[0]] = label
        return field

    def set_units(self, units: str) -> None:
        """Show this depth unit in all the labels."""
        for widget, label in self._labels.items():
            widget.set(f"{label} ({units})")
