"""A bar that shows the steps of a job, the current step, and the state of each step."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit.panel import Panel

State = Literal["locked", "open", "done", "skipped", "doubtful", "failed"]


class StepBar:
    """A button for each step, and the page of the `current` step. It updates itself.

        self.steps = StepBar(self, {"Probe": probe_page, "Fit": fit_page}, self._state_of)
        self.compose(self.steps.widget, body(self.steps.pages), actions(self.steps.next_button))

    `state(name)` is called at each redraw, so it must be quick. A "locked" step cannot be opened
    yet, and an "open" step is still to be done. Any step that is not locked can be opened again.
    Only a "done" step gets a tick. A page that is an embedded panel is not drawn while hidden.

    `next_button` goes to the next step when the current step is no longer "open". It is hidden on
    the last step.
    """

    def __init__(
        self, panel: Panel, pages: Mapping[str, w.Widget], state: Callable[[str], State]
    ) -> None:
        self.may_skip = False  # whether `next_button` also works on a step that is still "open"
        self._panel, self._pages, self._state = panel, dict(pages), state
        self.current = next(iter(pages))
        self._buttons = {
            name: panel.button(
                name, partial(self.go, name), enabled=partial(self._unlocked, name), while_busy=True
            )
            for name in pages
        }
        self.widget = ui.row(*self._buttons.values(), css="st-steps")
        self.pages = ui.column(*pages.values())
        self.next_button = panel.button(
            "Next", lambda: self.go(self.next or self.current), enabled=self._ready, look="primary"
        )
        panel.on_draw(self._draw)

    @property
    def next(self) -> str | None:
        """The step after the current one, or None."""
        names = list(self._pages)
        return next(iter(names[names.index(self.current) + 1 :]), None)

    def go(self, name: str) -> None:
        """Open the step with that name."""
        if name not in self._pages:
            raise KeyError(name)
        self.current = name
        self._panel.request_redraw()

    def _unlocked(self, name: str) -> bool:
        return self._state(name) != "locked"

    def _ready(self) -> bool:
        may_leave = self.may_skip or self._state(self.current) != "open"
        return may_leave and (following := self.next) is not None and self._unlocked(following)

    def _draw(self) -> None:
        for number, (name, button) in enumerate(self._buttons.items(), 1):
            state, here = self._state(name), name == self.current
            # The style sheet draws the mark, so that the button's label is only the step's name.
            button._dom_classes = ("st-step", f"st-step-{state}", *["st-current"] * here)
            button.tooltip = f"Step {number} of {len(self._buttons)}: {state}"
            if isinstance(page := self._pages[name], Panel):
                page.select(here)
            else:
                ui.show(page, here)
        self.next_button.description = f"Next: {self.next}"
        ui.show(self.next_button, self.next)
