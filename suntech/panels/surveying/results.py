"""The results of a survey: its measurements, its report, a picture of the hole, and the run log."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Action
from suntech.panels.surveying.base import SurveyView
from suntech.panels.surveying.corrections import Corrections
from suntech.panels.surveying.report import OpenHole, Report
from suntech.panels.surveying.run_log import RunLog
from suntech.survey.run import Phase
from suntech.workspace import Probe

Align = Callable[[Probe | None, str], None]  # opens the dial against a measurement
_HOLE, _LOG = "Hole", "Run log"


class Results:
    """The results area. The table grows during the run, and the rest appears when the run ends."""

    def __init__(
        self, panel: SurveyView, new_survey: Action, align: Align, open_hole: OpenHole
    ) -> None:
        self._panel, self._open_dial = panel, align
        self._report, self._corrections = Report(panel, open_hole), Corrections(panel)
        report, corrections = self._report, self._corrections
        self._hole = ui.Html()
        self._arranged: object = None
        self._pictured: object = None
        self._views = ui.switch([_HOLE, _LOG], css="st-tabs")
        self._core_log = w.ToggleButton(description=_LOG)
        ui.on_change(panel.request_redraw, self._views, self._core_log)
        self.log = RunLog(panel, lambda: corrections.chosen)

        button = panel.button
        new = button("New survey", new_survey)
        fetch = button("Fetch again", self._fetch_again, enabled=panel.connected)
        self._align = button("Align", self._start_aligning, enabled=partial(corrections.has, "dip"))
        # Align is the main button for a core run, but only an extra for a bore survey.
        self._for_core = (
            self._align,
            report.download,
            new,
            fetch,
            self._core_log,
            panel.correcting,
        )
        self._for_bore = (report.download, report.export, new, panel.correcting)
        self._beside_choice = (self._align, fetch)
        self._actions, self._choice = ui.row(*self._for_core), ui.row()
        self.widget = ui.column(
            self._actions,
            corrections.widget,
            report.table,
            self._views,
            self._choice,
            self._hole,
            self.log.widget,
            report.limits,
        )
        panel.on_close(lambda: ui.close_all(*self._for_core, *self._for_bore))

    def draw(self) -> None:
        """Update the results from the survey."""
        panel = self._panel
        rows, core, done = panel.watcher.rows, panel.core, panel.current.phase is Phase.DONE
        if core != self._arranged:
            self._arrange(core)
        if not done:
            self._views.value = _HOLE
        correcting = panel.correcting.value
        tabbed = done and rows and not core
        core_log = done and rows and core and self._core_log.value
        view = self._views.value if tabbed else _LOG if core_log else ""
        self._report.draw(offered=done)
        self._corrections.draw()
        ui.show(self._actions, done)
        ui.show(self._views, tabbed)
        # A core run has a second measurement only after a repeat.
        ui.show(self._choice, tabbed or (done and len(rows) > 1))
        ui.show(self._corrections.widget, correcting)
        ui.show(self._hole, view == _HOLE)
        ui.show(self.log.widget, view == _LOG)
        if view == _HOLE:
            self._draw_hole()
        if view == _LOG:
            self.log.draw()

    def _arrange(self, core: bool) -> None:
        self._arranged, chooser = core, self._corrections.chooser
        self._actions.children = self._for_core if core else self._for_bore
        self._choice.children = [chooser] if core else [chooser, *self._beside_choice]
        ui.set_class(self._align, "st-primary", core)

    def _draw_hole(self) -> None:
        panel = self._panel
        if self._pictured == (version := panel.watcher.version):
            return
        self._pictured, survey = version, panel.current
        table = survey.measurements
        if table["dip"][table["status"] != "excluded"].isna().all():
            self._hole.set(markup.hint("There is no measurement to draw the hole from."))
            return
        self._hole.set(markup.hint("Drawing the hole…"))
        unit = "" if survey.units == "m" else markup.hint("The picture is in metres.")

        def place(picture: Markup) -> None:
            if self._pictured == version:
                self._hole.set(markup.join([unit, picture]))

        panel.run(partial(_picture, table), then=place, alongside=True)

    def _start_aligning(self) -> None:
        self._open_dial(self._panel.probe, self._corrections.chosen)

    def _fetch_again(self) -> None:
        panel = self._panel
        panel.run(
            panel.current.fetch_again,
            doing="Fetching the measurements…",
            then=lambda table: panel.say("The last run was fetched again.", "info"),
            cancellable=True,
        )


def _picture(measurements: pd.DataFrame) -> Markup:
    from suntech.plots.hole import overview

    return markup.picture(overview(measurements), "The hole in plan, section and 3D")
