"""The base classes of the survey panels.

These classes keep the survey and the probe. They show an error if the survey cannot be saved.
"""

from typing import Generic

import ipywidgets as w

from suntech.files.holes.measurements import MEASUREMENT_NOTE
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, column, row, show
from suntech.panels.kit.measurements import S, SurveyWatcher
from suntech.panels.kit.panel import Panel
from suntech.workspace import Probe, Survey, Workspace
from suntech.workspace.surveying.store import NOT_SAVED
from suntech.workspace.workspace import PROBE_PROBLEM


class SurveyPage(Panel, Generic[S]):
    """A panel that shows one survey at a time. A subclass gives the survey to `watcher`."""

    drawn_warnings = (NOT_SAVED, MEASUREMENT_NOTE, PROBE_PROBLEM)

    def __init__(self, workspace: Workspace, title: str) -> None:
        super().__init__(workspace, title)
        self.watcher: SurveyWatcher[S] = SurveyWatcher(self)
        self._reasons = Html()
        again = self.button("Save again", lambda: self.run(self.current.save))
        self.unsaved = column(self._reasons, row(again))
        self.on_draw(self._draw_unsaved)

    @property
    def current(self) -> S:
        """The survey that the panel shows.

        Use this property only when the panel shows a survey. Otherwise it raises `AssertionError`.
        """
        assert self.watcher.survey is not None
        return self.watcher.survey

    def say(self, text: str, tone: str = "info") -> None:
        if tone != "warning" or text not in self.workspace.notices:
            super().say(text, tone)

    def _draw_unsaved(self) -> None:
        reasons = self.watcher.survey.unsaved.values() if self.watcher.survey else ()
        self._reasons.set(markup.note(" ".join(reasons), "error"))
        show(self.unsaved, reasons)


class SurveyView(SurveyPage[Survey]):
    """A panel for the survey of one probe. A subclass sets `probe`, and keeps it up to date."""

    def __init__(self, workspace: Workspace, role: str | None) -> None:
        super().__init__(workspace, "")
        self.role = role
        self.probe: Probe | None = None
        self.correcting = w.ToggleButton(description="Edit")
        self.correcting.observe(self.request_redraw, "value")

    @property
    def core(self) -> bool:
        """Whether the survey that is shown is a core run, which has a single measurement."""
        return self.current.mode == "core"

    @property
    def starts_core(self) -> bool:
        """Whether the next survey that is started here is a core run."""
        by_kind = self.probe is not None and self.probe.kind == "CoreCam"
        return by_kind if self.role is None else self.role != "gold"

    def connected(self) -> bool:
        """Return whether the probe is connected now."""
        return self.probe is not None and self.probe.connected
