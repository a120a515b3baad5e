"""A survey's measurements, its report, the hole, and the tools for looking closer."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.measurements import measurement_facts, measurement_table
from suntech.panels.kit.panel import Action
from suntech.panels.surveying.base import SurveyView
from suntech.panels.surveying.run_log import RunLog
from suntech.panels.surveying.start import SiteForm
from suntech.survey.run import Phase
from suntech.workspace import Probe

Align = Callable[[Probe | None, str], None]  # opens the dial against a measurement
OpenHole = Callable[[Path], None]  # opens the hole panel on a state file
_HOLE, _LOG, _EDIT = "Hole", "Run log", "Corrections"


class Results:
    """The table fills as measurements are taken; the rest appears when the run is done."""

    def __init__(
        self, panel: SurveyView, new_survey: Action, align: Align, open_hole: OpenHole
    ) -> None:
        self._panel, self._open_dial = panel, align
        self._table, self._report, self._hole = ui.Html(), ui.Html(), ui.Html()
        self._drawn: object = None
        self._pictured: object = None
        self._chosen, self._depth, self._site = w.Dropdown(), ui.text_box(), SiteForm()
        self._views = ui.switch([_HOLE, _LOG, _EDIT], css="st-tabs")
        self._core_log = w.ToggleButton(description=_LOG)
        for each in (self._chosen, self._views, self._core_log):
            each.observe(panel.request_redraw, "value")
        self.log = RunLog(panel, lambda: self._chosen.value)

        button = panel.button
        new = button("New survey", new_survey)
        fetch = button("Fetch again", self._fetch_again, enabled=panel.connected)
        self._align = button("Align", self._start_aligning, enabled=partial(self._has, "dip"))
        self._chooser = ui.field("Measurement", self._chosen)
        self._export = button("Check and export", lambda: open_hole(panel.current.state_path))
        self._actions = ui.row(self._report, self._export, self._align, new, fetch, self._core_log)
        correct = button("Correct depth", self._correct_depth, enabled=partial(self._has, "depth"))
        self._edit = ui.column(
            ui.row(ui.field("Depth of the chosen measurement (m)", self._depth), correct),
            panel.name_boxes(),
            self._site.widget,
            ui.row(button("Set site", self._set_site)),
        )
        self._choice = ui.row(self._chooser)
        self._details = ui.column(
            self._choice, self._views, self._hole, self._edit, self.log.widget
        )
        self.widget = ui.column(self._actions, self._table, self._details)

    def draw(self) -> None:
        """Bring the results up to date."""
        panel = self._panel
        survey, rows, core = panel.current, panel.watcher.rows, panel.core
        done, symmetric = survey.phase is Phase.DONE, panel.workspace.preferences.symmetric_roll
        unsaved = survey.report_path.name in survey.problem
        drawn = (panel.watcher.version, symmetric, unsaved, core, done)
        if drawn != self._drawn:
            self._drawn = drawn
            self._draw_table(symmetric)
            self._arrange(core)
            ui.set_options(self._chosen, map(panel.watcher.option, rows))
            self._report.set("")
            if done and not unsaved:  # the file on disk would be an earlier one
                link = markup.file_link("Download report", survey.report_path, primary=not core)
                self._report.set(link)
        if not done:
            self._views.value = _HOLE
        view = (_LOG if self._core_log.value else "") if core else self._views.value
        ui.show(self._actions, done)
        # After a failed save, the file on disk would be an earlier one.
        ui.show(self._export, rows and not core and survey.state_path.name not in survey.problem)
        ui.show(self._details, done and rows and (view or not core))
        for widget, name in ((self._hole, _HOLE), (self.log.widget, _LOG), (self._edit, _EDIT)):
            ui.show(widget, view == name)
        if done and view == _HOLE:
            self._draw_hole()
        if done and view == _LOG:
            self.log.draw()

    def _draw_table(self, symmetric: bool) -> None:
        rows = self._panel.watcher.rows
        if self._panel.core and len(rows) == 1:
            content = measurement_facts(rows[0], symmetric=symmetric)
        else:
            content = measurement_table(rows, symmetric=symmetric)
        growing = " st-growing" * (self._panel.current.phase is not Phase.DONE)
        self._table.set(
            content and markup.fill('<div class="st-stack{}">{}</div>', growing, content)
        )

    def _arrange(self, core: bool) -> None:
        """Aligning is the point of a core run, and an extra in a bore survey."""
        others = [each for each in self._actions.children if each is not self._align]
        self._actions.children = [self._align, *others] if core else others
        self._choice.children = [self._chooser] if core else [self._chooser, self._align]
        (self._align.add_class if core else self._align.remove_class)("st-primary")
        ui.show(self._choice, not core)
        ui.show(self._views, not core)
        ui.show(self._core_log, core)

    def _draw_hole(self) -> None:
        panel = self._panel
        if self._pictured == (version := panel.watcher.version):
            return
        self._pictured, survey = version, panel.current
        if survey.site is not None:
            self._site.fill(survey.site)
        table = survey.measurements
        if table["dip"].isna().all():
            self._hole.set(markup.hint("No measurement has data, so there is no hole to draw."))
            return
        self._hole.set(markup.hint("Drawing the hole…"))

        def place(picture: Markup) -> None:
            if self._pictured == version:
                self._hole.set(picture)

        panel.run(partial(_picture, table), then=place, alongside=True)

    def _start_aligning(self) -> None:
        self._open_dial(self._panel.probe, self._chosen.value)

    def _has(self, column: str) -> bool:
        chosen = (r for r in self._panel.watcher.rows if r["measurement"] == self._chosen.value)
        return any(not math.isnan(row[column]) for row in chosen)

    def _fetch_again(self) -> None:
        panel = self._panel
        panel.run(
            panel.current.fetch_again,
            doing="Fetching the measurements…",
            then=lambda table: panel.say("The last run was fetched again.", "info"),
        )

    def _correct_depth(self) -> None:
        depth = ui.parse_number(self._depth.value, "The depth")
        self._panel.run(partial(self._panel.current.correct_depth, self._chosen.value, depth))

    def _set_site(self) -> None:
        panel, survey = self._panel, self._panel.current

        def report(_: None) -> None:
            field, dip = 1000 * survey.limits.field, survey.limits.field_dip
            panel.say(f"The expected field is now {field:.0f} nT, dipping {dip:.1f}°.", "good")

        panel.run(partial(survey.set_site, self._site.read()), doing="Saving…", then=report)


def _picture(measurements: pd.DataFrame) -> Markup:
    from suntech.plots.hole import overview

    return markup.picture(overview(measurements), "The hole in plan, section and 3D")
