"""Widgets that the console's pages share.

They show results that are slow to calculate, embedded panels, and the job's settings.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.errors import SuntechError
from suntech.files.stored.calibration_job import PLAN_LABELS
from suntech.panels.calibrating.console.views import in_console_words
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.workspace import JobSettings


class Result(ui.Html):
    """A widget for HTML that is slow to make. The HTML is made in the background."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(css="st-whole")
        self._panel, self._key = panel, object()

    def keep(self, key: object, make: Callable[[], str]) -> None:
        """Show the HTML from `make()`, if `key` differs from the key of the previous call.

        `key` identifies the inputs of the HTML. When it changes, the old HTML is removed at once.
        """

        def work() -> None:
            try:
                content = make() if key == self._key else ""
            except SuntechError as error:
                content = markup.note(in_console_words(error), "error")
            if key == self._key:
                self.set(content)

        if key != self._key:
            self._key = key
            self.set(markup.hint("Working…"))
            self._panel.run(work)


class Slot(w.VBox):
    """A box that holds one embedded panel.

    The panel is replaced when there is a different object to show.
    """

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel, self._subject = panel, None
        self.guest: Any = None

    def hold(self, subject: Any, make: Callable[[], Panel] | None = None) -> None:
        """Show a new panel from `make()` if `subject`, the object to show, has changed.

        If `subject` is None, show nothing.
        """
        if subject is not self._subject:
            earlier, self._subject, self.guest = self.guest, subject, None
            self.children = []
            if earlier is not None:
                earlier.close()
            if subject is not None and make is not None:
                self.guest = self._panel.embed(make)
                self.children = [self.guest]
        ui.show(self, self.guest)


class SettingsForm:
    """A helper that makes the input widgets for the settings of a calibration job.

    `get()` returns the current `JobSettings`. When the user changes a setting, the form calls `put`
    with that setting as a keyword argument.
    """

    def __init__(
        self, panel: Panel, get: Callable[[], JobSettings], put: Callable[..., object]
    ) -> None:
        self._panel, self._get, self._put = panel, get, put
        self._inputs: list[w.Widget] = []

    def enable(self, enabled: bool) -> None:
        """Enable or disable all inputs. A setting must not change while a step is running."""
        for each in self._inputs:
            each.disabled = not enabled

    def plan(self) -> w.Widget:
        """Make the drop-down list of plans. A plan is the set of poses for a calibration."""
        return self.choice("Plan", "plan", list(PLAN_LABELS.items())).add_class("st-wide")

    def choice(self, label: str, name: str, options: list[Any]) -> w.Widget:
        """Make a list for choosing the value of a setting."""
        return ui.field(label, self._bound(w.Dropdown(options=options), name))

    def text(self, label: str, name: str) -> w.Widget:
        """Make a text box for a setting."""
        return ui.field(label, self._bound(ui.text_box(), name))

    def number(self, label: str, name: str, blank: str = "") -> w.Widget:
        """Make a box for a number.

        If the text `blank` is given, the user can leave the box empty. The empty box shows that
        text.
        """
        read = partial(ui.parse_number, what=label, optional=bool(blank))
        return ui.field(label, self._bound(ui.text_box("", blank), name, ui.number_text, read))

    def temperatures(self) -> w.Widget:
        """Make the box for the temperatures of the chamber."""

        read = partial(ui.parse_numbers, what="A temperature")

        def words(values: tuple[float, ...]) -> str:
            return "; ".join(map(ui.number_text, values))

        box = ui.text_box("", "no chamber")
        return ui.field("Temperatures (°C)", self._bound(box, "temperatures", words, read))

    def older_apps(self) -> w.Widget:
        """Make the “For older apps” tick box. It selects format 1 for the probe's memory."""
        box = ui.check_box("For older apps")
        return self._bound(box, "memory_format", lambda n: n == 1, lambda on: 1 if on else 2)

    def limit(self, label: str, name: str) -> w.Widget:
        """Make the box for one limit in `Tolerances`."""

        def read(text: str) -> object:
            return replace(self._get().limits, **{name: ui.parse_number(text, label)})

        def words(limits: object) -> str:
            return ui.number_text(getattr(limits, name))

        return ui.field(label, self._bound(ui.text_box("", "not checked"), "limits", words, read))

    def _bound(
        self,
        widget: w.Widget,
        name: str,
        words: Callable[[Any], object] = lambda value: value,
        read: Callable[[Any], object] = lambda value: value,
    ) -> w.Widget:
        self._inputs.append(widget)
        return self._panel.bind(
            widget,
            lambda: words(getattr(self._get(), name)),
            lambda value: self._put(**{name: read(value)}),
        )
