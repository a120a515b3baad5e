"""The Preferences panel, which also sets the limits of the flags. Each change is saved at once."""

from dataclasses import replace
from typing import Any

import ipywidgets as w

from suntech.errors import warn
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import DepthFields, in_units, unit_switch
from suntech.panels.kit.panel import Panel
from suntech.survey.rules import in_metres
from suntech.workspace import Workspace

_MAY_BE_OFF = ("dip", "azimuth", "field_dip", "min_temp", "max_temp")
_DIP_UNUSED = "The expected field dip is not checked until you also give the expected field."


def advanced_box(panel: Panel, label: str = "Advanced mode") -> w.Checkbox:
    """Make a tick box that turns advanced mode on and off."""
    return panel.bind(ui.check_box(label), *_access(panel.workspace, "advanced"))


def mode_switch(panel: Panel) -> w.ToggleButtons:
    """Make a switch between bore orientation and core orientation."""
    modes = ui.switch([("Bore orientation", "bore"), ("Core orientation", "core")])
    return panel.bind(modes, lambda: panel.mode, panel.set_mode)


class PreferencesPanel(Panel):
    """Edit the preferences and the limits of the flags. Each change is saved at once.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Preferences")
        tick, numbers, depth = self._tick, self._numbers, self._depth
        self._depths, self._unused = DepthFields(), ui.Html()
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
            self.bind(unit_switch().add_class("st-small"), *_access(workspace, "units")),
            ui.row(
                depth("Initial depth", "initial_depth"), depth("Depth interval", "depth_interval")
            ),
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
        calibration = ui.card(
            "Calibration",
            numbers(
                recalibration_days="Recalibration interval (days)",
                station_check_days="A station check lasts (days)",
            ),
            ui.Html(
                markup.hint(
                    "A probe that is overdue for recalibration gets a warning. An interval of 0 "
                    "turns the warning off."
                )
            ),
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
            ui.card(
                "Radio range (?)",
                depth("Greatest depth with radio contact", "radio_depth"),
                ui.Html(
                    markup.hint(
                        "A measurement deeper than this is marked doubtful if the probe is in "
                        "radio contact."
                    )
                ),
            ),
        ]
        magnetic = ui.card(
            "Magnetic (M*)",
            tick("Check each run against itself, unless an expected field is given", "self_check"),
            tick("Magnetic alarm", "field_alarm"),
            ui.row(
                ui.field("Expected field (nT)", self._expected_field()),
                self._number("Field tolerance (nT)", "field_tolerance"),
                self._number("Expected field dip (°)", "field_dip"),
                self._number("Field dip tolerance (°)", "field_dip_tolerance"),
            ),
            self._unused,
        )
        advice = (
            "These limits decide which measurements are flagged. They also apply to a run in "
            "progress, and to a survey that you resume. To turn a check off, clear its expected "
            "value or temperature. A survey that has a site uses the site's expected field."
        )
        self.compose(
            ui.columns(survey, alignment).add_class("st-narrow"),
            advanced,
            calibration,
            ui.Html(markup.hint(advice)),
            ui.columns(*flags).add_class("st-narrow"),
            magnetic,
        )

    def draw(self) -> None:
        preferences = self.workspace.preferences
        for each in self._for_advanced:
            each.disabled = not preferences.advanced
        self._depths.set_units(preferences.units)
        unused = preferences.limits.field_dip is not None and not preferences.limits.field_alarm
        self._unused.set(markup.note(_DIP_UNUSED * unused, "warning"))

    def _depth(self, label: str, name: str) -> w.VBox:
        workspace, (get, put) = self.workspace, _access(self.workspace, name)

        def shown() -> str:
            return ui.number_text(in_units(get(), workspace.preferences.units))

        def typed(text: str) -> None:
            put(in_metres(ui.parse_number(text, label), label, workspace.preferences.units))

        return self._depths.field(label, self.bind(ui.text_box(), shown, typed))

    def _expected_field(self) -> w.Text:
        """Make the text box for the expected strength of the magnetic field, in nT.

        Typing a number turns the magnetic alarm on. Clearing the box turns the alarm off.
        """
        workspace = self.workspace

        def shown() -> str:
            limits = workspace.preferences.limits
            return ui.number_text(1000 * limits.field if limits.field_alarm else None)

        def typed(text: str) -> None:
            value = ui.parse_number(text, "The expected field", optional=True)
            limits = workspace.preferences.limits
            field = limits.field if value is None else value / 1000
            limits = replace(limits, field=field, field_alarm=value is not None)
            workspace.update_preferences(limits=limits)
            if value is not None and not 15_000 <= value <= 80_000:
                warn(f"The Earth's field is 22,000 to 67,000 nT, not {value:g}. 1 µT is 1,000 nT.")

        return self.bind(ui.text_box(placeholder="Off"), shown, typed)

    def _tick(self, label: str, name: str) -> w.Checkbox:
        return self.bind(ui.check_box(label), *_access(self.workspace, name))

    def _numbers(self, **labels: str) -> w.HBox:
        return ui.row(*(self._number(label, name) for name, label in labels.items()))

    def _number(self, label: str, name: str) -> w.VBox:
        (get, put), optional = _access(self.workspace, name), name in _MAY_BE_OFF
        scale = 1000 if name == "field_tolerance" else 1

        def shown() -> str:
            return ui.number_text(None if (value := get()) is None else value * scale)

        def typed(text: str) -> None:
            value = ui.parse_number(text, label, optional=optional)
            put(None if value is None else value / scale)

        return ui.field(label, self.bind(ui.text_box(placeholder="Off" * optional), shown, typed))


def _access(workspace: Workspace, name: str) -> tuple[Any, Any]:
    """Return the functions that get and set the preference or limit with that name."""
    update = workspace.update_preferences
    if hasattr(workspace.preferences, name):
        return lambda: getattr(workspace.preferences, name), lambda value: update(**{name: value})
    return (
        lambda: getattr(workspace.preferences.limits, name),
        lambda value: update(limits=replace(workspace.preferences.limits, **{name: value})),
    )
