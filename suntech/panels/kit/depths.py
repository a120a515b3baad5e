"""Depths on screen. The library's tables and preferences are in metres, whatever is shown."""

import math

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.survey.state import DEPTH_UNITS


def in_units(metres: float, units: str) -> float:
    """A depth in `m` or `ft`, to three decimals."""
    return round(metres / DEPTH_UNITS[units], 3)


def depth_text(metres: float, units: str) -> str:
    """A depth with its unit, or an empty string if there is none."""
    return "" if math.isnan(metres) else f"{ui.number_text(in_units(metres, units))} {units}"


def unit_switch() -> w.ToggleButtons:
    """The choice between metres and feet."""
    return ui.switch([("Metres", "m"), ("Feet", "ft")])


class DepthFields:
    """Inputs whose labels end in the unit of depth."""

    def __init__(self) -> None:
        self._labels: dict[ui.Html, str] = {}

    def field(self, label: str, widget: w.Widget) -> w.VBox:
        """An input under its label."""
        field = ui.field(f"{label} (m)", widget)
        self._labels[field.children[0]] = label
        return field

    def set_units(self, units: str) -> None:
        """Name that unit in every label."""
        for widget, label in self._labels.items():
            widget.set(f"{label} ({units})")
