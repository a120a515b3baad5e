"""The preferences, and the limits of the five flags. Each change is saved at once."""

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.errors import warn
from suntech.panels.kit import markup
from suntech.panels.kit.controls import (
    Html,
    card,
    check_box,
    columns,
    field,
    number_text,
    parse_number,
    row,
    switch,
    text_box,
)
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace

_MAY_BE_OFF = ("dip", "azimuth", "field_dip", "min_temp", "max_temp")
_IN_NANOTESLA = ("field", "field_tolerance")


def advanced_box(panel: Panel, label: str = "Advanced mode") -> w.Checkbox:
    """A tick box for advanced mode, to put beside whatever needs it."""
    return panel.bind(check_box(label), *_access(panel.workspace, "advanced"))


def mode_switch(panel: Panel) -> w.ToggleButtons:
    """The choice between bore and core orientation."""
    modes = switch([("Bore orientation", "bore"), ("Core orientation", "core")])
    return panel.bind(modes, lambda: panel.mode, panel.set_mode)


class PreferencesPanel(Panel):
    """Edits `Workspace.preferences`, which are kept across restarts."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Preferences")
        tick, number = self._tick, self._number
        self._for_advanced = [
            tick("Show roll as −180° to 180°", "symmetric_roll"),
            tick("Beep after a measurement", "beep"),
            self.bind(text_box(placeholder="name@example.com"), *_access(workspace, "email_to")),
        ]
        symmetric, beep, email = self._for_advanced
        survey = card(
            "Survey",
            mode_switch(self).add_class("st-small"),
            tick("MultiShot: offer to repeat", "multishot"),
            tick("Depth tracking", "depth_tracking"),
            row(
                number("Initial depth (m)", "initial_depth"),
                number("Depth interval (m)", "depth_interval"),
            ),
        )
        alignment = card(
            "Alignment",
            row(
                number("Roll threshold (°)", "roll_threshold"),
                number("Dip threshold (°)", "dip_threshold"),
            ),
            tick("Show the dip gauge (bore)", "show_dip_gauge"),
        )
        advanced = card(
            "Advanced",
            advanced_box(self),
            row(symmetric, beep, css="st-roomy"),
            field("Email files to", email),
        )
        flags = [
            card(
                "Movement (!)",
                tick("Movement alarm", "movement_alarm"),
                number("Maximum deviation from 1 g (g)", "gravity_tolerance"),
            ),
            card(
                "Temperature (#)",
                row(number("Lowest (°C)", "min_temp"), number("Highest (°C)", "max_temp")),
            ),
            card(
                "Dip (D*)",
                row(
                    number("Expected dip (°)", "dip"), number("Dip tolerance (°)", "dip_tolerance")
                ),
            ),
            card(
                "Azimuth (A*)",
                row(
                    number("Expected azimuth (°)", "azimuth"),
                    number("Azimuth tolerance (°)", "azimuth_tolerance"),
                ),
            ),
        ]
        magnetic = card(
            "Magnetic (M*)",
            tick("Check each run against itself, unless an expected field is given", "self_check"),
            tick("Magnetic alarm", "field_alarm"),
            row(
                number("Expected field (nT)", "field"),
                number("Field tolerance (nT)", "field_tolerance"),
                number("Expected field dip (°)", "field_dip"),
                number("Field dip tolerance (°)", "field_dip_tolerance"),
            ),
        )
        advice = (
            "The limits of the five flags. Clear an expected angle or a temperature to turn its "
            "check off. They also apply to a run under way; a survey with a site takes its "
            "expected field from there."
        )
        self.compose(
            columns(survey, alignment).add_class("st-narrow"),
            advanced,
            Html(markup.hint(advice)),
            columns(*flags).add_class("st-narrow"),
            magnetic,
        )

    def draw(self) -> None:
        for each in self._for_advanced:
            each.disabled = not self.workspace.preferences.advanced

    def _tick(self, label: str, name: str) -> w.Checkbox:
        return self.bind(check_box(label), *_access(self.workspace, name))

    def _number(self, label: str, name: str) -> w.VBox:
        (get, put), optional = _access(self.workspace, name), name in _MAY_BE_OFF
        scale = 1000 if name in _IN_NANOTESLA else 1

        def shown() -> str:
            return number_text(None if (value := get()) is None else value * scale)

        def typed(text: str) -> None:
            value = parse_number(text, label, optional=optional)
            put(None if value is None else value / scale)
            if name == "field" and not 15_000 <= value <= 80_000:
                warn(f"The Earth's field is 22,000 to 67,000 nT, not {value:g}. 1 µT is 1,000 nT.")

        return field(label, self.bind(text_box(placeholder="Off" * optional), shown, typed))


def _access(workspace: Workspace, name: str) -> tuple[Any, Any]:
    """The functions that get and set a preference, or a limit, by name."""
    if hasattr(workspace.preferences, name):
        return (
            lambda: getattr(workspace.preferences, name),
            lambda value: workspace.update_preferences(**{name: value}),
        )
    return lambda: getattr(workspace.preferences.limits, name), partial(_set_limit, workspace, name)


def _set_limit(workspace: Workspace, name: str, value: Any) -> None:
    workspace.update_preferences(limits=replace(workspace.preferences.limits, **{name: value}))
