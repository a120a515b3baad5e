"""The preferences, and the limits of the five flags. Each change is saved at once."""

from dataclasses import replace
from typing import Any

import ipywidgets as w

from suntech.errors import warn
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace

_MAY_BE_OFF = ("dip", "azimuth", "field_dip", "min_temp", "max_temp")
_IN_NANOTESLA = ("field", "field_tolerance")


def advanced_box(panel: Panel, label: str = "Advanced mode") -> w.Checkbox:
    """A tick box for advanced mode, to put beside whatever needs it."""
    return panel.bind(ui.check_box(label), *_access(panel.workspace, "advanced"))


def mode_switch(panel: Panel) -> w.ToggleButtons:
    """The choice between bore and core orientation."""
    modes = ui.switch([("Bore orientation", "bore"), ("Core orientation", "core")])
    return panel.bind(modes, lambda: panel.mode, panel.set_mode)


class PreferencesPanel(Panel):
    """Edits `Workspace.preferences`, which are kept across restarts."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Preferences")
        tick, numbers = self._tick, self._numbers
        self._for_advanced = [
            tick("Show roll as −180° to 180°", "symmetric_roll"),
            tick("Beep after a measurement", "beep"),
            self.bind(ui.text_box(placeholder="name@example.com"), *_access(workspace, "email_to")),
        ]
        symmetric, beep, email = self._for_advanced
        survey = ui.card(
            "Survey",
            mode_switch(self).add_class("st-small"),
            tick("MultiShot: offer to repeat", "multishot"),
            tick("Depth tracking", "depth_tracking"),
            numbers(initial_depth="Initial depth (m)", depth_interval="Depth interval (m)"),
        )
        alignment = ui.card(
            "Alignment",
            numbers(roll_threshold="Roll threshold (°)", dip_threshold="Dip threshold (°)"),
            tick("Show the dip gauge (bore)", "show_dip_gauge"),
        )
        advanced = ui.card(
            "Advanced",
            advanced_box(self),
            ui.row(symmetric, beep, css="st-roomy"),
            ui.field("Email files to", email),
        )
        flags = [
            ui.card(
                "Movement (!)",
                tick("Movement alarm", "movement_alarm"),
                self._number("Maximum deviation from 1 g (g)", "gravity_tolerance"),
            ),
            ui.card("Temperature (#)", numbers(min_temp="Lowest (°C)", max_temp="Highest (°C)")),
            ui.card("Dip (D*)", numbers(dip="Expected dip (°)", dip_tolerance="Dip tolerance (°)")),
            ui.card(
                "Azimuth (A*)",
                numbers(azimuth="Expected azimuth (°)", azimuth_tolerance="Azimuth tolerance (°)"),
            ),
        ]
        magnetic = ui.card(
            "Magnetic (M*)",
            tick("Check each run against itself, unless an expected field is given", "self_check"),
            tick("Magnetic alarm", "field_alarm"),
            numbers(
                field="Expected field (nT)",
                field_tolerance="Field tolerance (nT)",
                field_dip="Expected field dip (°)",
                field_dip_tolerance="Field dip tolerance (°)",
            ),
        )
        advice = (
            "The limits of the five flags. Clear an expected angle or a temperature to turn its "
            "check off. They also apply to a run under way; a survey with a site takes its "
            "expected field from there."
        )
        self.compose(
            ui.columns(survey, alignment).add_class("st-narrow"),
            advanced,
            ui.Html(markup.hint(advice)),
            ui.columns(*flags).add_class("st-narrow"),
            magnetic,
        )

    def draw(self) -> None:
        for each in self._for_advanced:
            each.disabled = not self.workspace.preferences.advanced

    def _tick(self, label: str, name: str) -> w.Checkbox:
        return self.bind(ui.check_box(label), *_access(self.workspace, name))

    def _numbers(self, **labels: str) -> w.HBox:
        return ui.row(*(self._number(label, name) for name, label in labels.items()))

    def _number(self, label: str, name: str) -> w.VBox:
        (get, put), optional = _access(self.workspace, name), name in _MAY_BE_OFF
        scale = 1000 if name in _IN_NANOTESLA else 1

        def shown() -> str:
            return ui.number_text(None if (value := get()) is None else value * scale)

        def typed(text: str) -> None:
            value = ui.parse_number(text, label, optional=optional)
            put(None if value is None else value / scale)
            if name == "field" and not 15_000 <= value <= 80_000:
                warn(f"The Earth's field is 22,000 to 67,000 nT, not {value:g}. 1 µT is 1,000 nT.")

        return ui.field(label, self.bind(ui.text_box(placeholder="Off" * optional), shown, typed))


def _access(workspace: Workspace, name: str) -> tuple[Any, Any]:
    """The functions that get and set a preference, or a limit, by name."""
    update = workspace.update_preferences
    if hasattr(workspace.preferences, name):
        return lambda: getattr(workspace.preferences, name), lambda value: update(**{name: value})
    return (
        lambda: getattr(workspace.preferences.limits, name),
        lambda value: update(limits=replace(workspace.preferences.limits, **{name: value})),
    )
