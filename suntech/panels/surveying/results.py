"""A survey's measurements, its report, the hole, and the tools for looking closer."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.panels.kit import markup
from suntech.panels.kit.controls import (
    Html,
    column,
    field,
    parse_number,
    row,
    set_options,
    show,
    switch,
    text_box,
)
from suntech.panels.kit.measurements import measurement_facts, measurement_table
from suntech.panels.surveying.names import name_boxes
from suntech.panels.surveying.run_log import RunLog
from suntech.panels.surveying.start import SiteForm
from suntech.survey.state import Phase

if TYPE_CHECKING:
    from suntech.panels.surveying.probe_survey import Station

_HOLE, _LOG, _EDIT = "Hole", "Run log", "Corrections"


class Results:
    """The table fills as measurements are taken; the rest appears when the run is done."""

    def __init__(self, station: "Station", align: Callable[[str], None]) -> None:
        self._station = station
        self._table, self._report, self._hole = Html(), Html(), Html()
        self._drawn: object = None
        self._pictured: object = None
        self._chosen, self._depth, self._site = w.Dropdown(), text_box(), SiteForm()
        self._views = switch([_HOLE, _LOG, _EDIT], css="st-tabs")
        self._core_log = w.ToggleButton(description=_LOG)
        for each in (self._chosen, self._views, self._core_log):
            each.observe(station.poke, "value")
        self.log = RunLog(station, lambda: self._chosen.value)

        button = station.button
        new = button("New survey", partial(setattr, station.form, "asked_for", True))
        fetch = button("Fetch again", self._fetch_again, enabled=self.log.reachable)
        self._align = button("Align", partial(self._start_aligning, align), enabled=self._has_data)
        self._chooser = field("Measurement", self._chosen)
        self._actions = row(self._report, self._align, new, fetch, self._core_log)
        correct = button("Correct depth", self._correct_depth, enabled=self._has_depth)
        self._edit = column(
            row(field("Depth of the chosen measurement (m)", self._depth), correct),
            name_boxes(station),
            self._site.widget,
            row(button("Set site", self._set_site)),
        )
        self._choice = row(self._chooser)
        self._closer = column(self._choice, self._views, self._hole, self._edit, self.log.widget)
        self.widget = column(self._actions, self._table, self._closer)

    def draw(self) -> None:
        """Bring the results up to date."""
        station = self._station
        survey, rows, core = station.current, station.follower.rows, station.core
        done, symmetric = survey.phase is Phase.DONE, station.workspace.preferences.symmetric_roll
        unsaved = survey.report_path.name in survey.problem
        drawn = (station.follower.version, symmetric, unsaved, core, done)
        if drawn != self._drawn:
            self._drawn = drawn
            self._draw_table(symmetric)
            self._arrange(core)
            set_options(self._chosen, map(station.follower.option, rows))
            self._report.set("")
            if done and not unsaved:  # the file on disk would be an earlier one
                link = markup.file_link("Download report", survey.report_path, primary=not core)
                self._report.set(link)
        if not done:
            self._views.value = _HOLE
        view = (_LOG if self._core_log.value else "") if core else self._views.value
        show(self._actions, done)
        show(self._closer, done and rows and (view or not core))
        for widget, name in ((self._hole, _HOLE), (self.log.widget, _LOG), (self._edit, _EDIT)):
            show(widget, view == name)
        if done and view == _HOLE:
            self._draw_hole()
        if done and view == _LOG:
            self.log.draw()

    def _draw_table(self, symmetric: bool) -> None:
        rows = self._station.follower.rows
        if self._station.core and len(rows) == 1:
            content = measurement_facts(rows[0], symmetric=symmetric)
        else:
            content = measurement_table(rows, symmetric=symmetric)
        growing = " st-growing" * (self._station.current.phase is not Phase.DONE)
        self._table.set(
            content and markup.fill('<div class="st-stack{}">{}</div>', growing, content)
        )

    def _arrange(self, core: bool) -> None:
        """Aligning is the point of a core run, and an extra in a bore survey."""
        others = [each for each in self._actions.children if each is not self._align]
        self._actions.children = [self._align, *others] if core else others
        self._choice.children = [self._chooser] if core else [self._chooser, self._align]
        (self._align.add_class if core else self._align.remove_class)("st-primary")
        show(self._choice, not core)
        show(self._views, not core)
        show(self._core_log, core)

    def _draw_hole(self) -> None:
        station = self._station
        if self._pictured == (version := station.follower.version):
            return
        self._pictured, survey = version, station.current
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

        station.run(partial(_picture, table), then=place, alongside=True)

    def _start_aligning(self, align: Callable[[str], None]) -> None:
        self._views.value, self._core_log.value = None, False  # or the dial is far down the page
        align(self._chosen.value)

    def _row(self) -> dict[str, float]:
        rows = self._station.follower.rows
        return next((dict(r) for r in rows if r["measurement"] == self._chosen.value), {})

    def _has_data(self) -> bool:
        return not math.isnan(self._row().get("dip", math.nan))

    def _has_depth(self) -> bool:
        return not math.isnan(self._row().get("depth", math.nan))

    def _fetch_again(self) -> None:
        station = self._station
        station.run(
            station.current.fetch_again,
            doing="Fetching the measurements…",
            then=lambda table: station.say("The last run was fetched again.", "info"),
        )

    def _correct_depth(self) -> None:
        depth = parse_number(self._depth.value, "The depth")
        self._station.run(partial(self._station.current.correct_depth, self._chosen.value, depth))

    def _set_site(self) -> None:
        station, survey = self._station, self._station.current

        def report(_: None) -> None:
            field, dip = 1000 * survey.limits.field, survey.limits.field_dip
            station.say(f"The expected field is now {field:.0f} nT, dipping {dip:.1f}°.", "good")

        station.run(partial(survey.set_site, self._site.read()), doing="Saving…", then=report)


def _picture(measurements: pd.DataFrame) -> Markup:
    from suntech.plots.hole import overview

    return markup.picture(overview(measurements), "The hole in plan, section and 3D")
