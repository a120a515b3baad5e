"""The controls that correct a current or saved survey, and the list of edits that can be undone."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import DepthFields
from suntech.panels.kit.measurements import Row
from suntech.panels.surveying.base import SurveyPage
from suntech.panels.surveying.site import SiteForm
from suntech.survey.run import Phase

_NAMES = {"hole": "Rename hole", "operator": "Change operator", "company": "Change company"}
_SHIFT_HINT = (
    "A shift moves this measurement and all later ones of its run. Use it after a miscounted "
    "rod. A negative shift makes them shallower."
)
_EXCLUDE_HINT = "An excluded measurement stays in the report, but is left out of paths and exports."


class Corrections:
    """The controls that edit the panel's survey. `chooser` is the list of its measurements."""

    def __init__(self, panel: SurveyPage[Any]) -> None:
        self._panel = panel
        self._version, self._count = 0, 0
        self._survey: object = None
        self._filled: object = None
        self._listed: list[Row] = []
        self._chosen, self._site, self._depths = w.Dropdown(), SiteForm(), DepthFields()
        self._depth, self._shift, self._reason = ui.text_box(), ui.text_box(), ui.text_box()
        self.chooser = ui.field("Measurement", self._chosen)
        self._pages = {
            "Depth": self._depth_page(),
            "Exclude": self._exclude_page(),
            "Names": ui.row(*(ui.field(text, self._name_box(n)) for n, text in _NAMES.items())),
            "Site": self._site_page(),
        }
        self._page = ui.switch(self._pages, css="st-small")
        ui.on_change(panel.request_redraw, self._chosen, self._page)
        self._choice, self._edits = ui.row(self.chooser, css="st-grow"), ui.column(css="st-edits")
        self.widget = ui.column(
            ui.row(self._page, self._choice), *self._pages.values(), self._edits
        )

    @property
    def chosen(self) -> str:
        """The name of the chosen measurement."""
        return str(self._chosen.value)

    def has(self, column: str) -> bool:
        """Return whether the chosen measurement has a value in that column."""
        return not math.isnan(self._row().get(column, math.nan))

    def draw(self) -> None:
        """Update the controls and the list of edits from the survey."""
        watcher, survey = self._panel.watcher, self._panel.current
        for name, page in self._pages.items():
            ui.show(page, name == self._page.value)
        ui.show(self._choice, watcher.rows and self._page.value in ("Depth", "Exclude"))
        if watcher.version != self._version:
            self._version = watcher.version
            if survey is not self._survey:  # clear the text that was typed for the last survey
                self._survey, self._count, self._chosen.options = survey, 0, ()
                self._depth.value = self._shift.value = self._reason.value = ""
                self._depths.set_units(survey.units)
            if (filled := (survey, survey.site)) != self._filled:
                self._filled = filled
                self._site.fill(survey.site)
            self._list_measurements()
            self._list_edits()
        self._exclude_run.description = f"Exclude run {self._row().get('run', 1)}"
        self._include_run.description = f"Include run {self._row().get('run', 1)}"

    def _depth_page(self) -> w.VBox:
        button = partial(self._panel.button, enabled=partial(self.has, "depth"))
        correct = button("Correct depth", self._correct_depth)
        shift = button("Shift depths", self._shift_depths)
        inputs = ui.columns(
            ui.form(ui.row(self._depths.field("New depth", self._depth), correct), correct),
            ui.form(ui.row(self._depths.field("Shift by", self._shift), shift), shift),
        ).add_class("st-narrow")
        return ui.column(inputs, ui.Html(markup.hint(_SHIFT_HINT)))

    def _exclude_page(self) -> w.VBox:
        def button(label: str, action: Callable[[bool], None], run: bool, out: bool) -> w.Button:
            def enabled() -> bool:
                chosen = self._row()
                of_run = (r for r in self._panel.watcher.rows if r["run"] == chosen["run"])
                rows = [] if not chosen else of_run if run else [chosen]
                return any((each["status"] == "excluded") == out for each in rows)

            return self._panel.button(label, partial(action, run), enabled=enabled)

        self._exclude_run = button("Exclude run", self._exclude, run=True, out=False)
        self._include_run = button("Include run", self._include, run=True, out=True)
        exclude = button("Exclude measurement", self._exclude, run=False, out=False)
        buttons = ui.row(
            exclude,
            button("Include measurement", self._include, run=False, out=True),
            self._exclude_run,
            self._include_run,
            css="st-small",
        )
        reason = ui.field("Reason for excluding", self._reason)
        return ui.column(
            ui.form(ui.row(reason, buttons), exclude), ui.Html(markup.hint(_EXCLUDE_HINT))
        )

    def _site_page(self) -> w.VBox:
        panel = self._panel
        remove = panel.button(
            "Remove site",
            lambda: self._edit(partial(panel.current.set_site, None)),
            enabled=lambda: panel.watcher.survey and panel.current.site,
        )
        give = panel.button(
            "Set site", lambda: self._edit(partial(panel.current.set_site, self._site.read()))
        )
        return ui.form(ui.column(self._site.widget, ui.row(give, remove)), give)

    def _name_box(self, name: str) -> w.Text:
        panel = self._panel
        return panel.bind(
            ui.text_box(),
            lambda: getattr(panel.watcher.survey, name, ""),
            lambda text: panel.current.rename(**{name: text.strip()}),
        )

    def _row(self) -> Row:
        rows = self._panel.watcher.rows
        return next((row for row in rows if row["measurement"] == self._chosen.value), {})

    def _list_measurements(self) -> None:
        watcher, survey = self._panel.watcher, self._panel.current
        repeated = f"{self.chosen}A"  # a repeat turns measurement 2 into 2A
        ui.set_options(self._chosen, map(watcher.option, watcher.rows))
        if any(row["measurement"] == repeated for row in watcher.rows):
            self._chosen.value = repeated
        # During a run, and in a core run, the user most likely wants the newest measurement.
        newest = survey.phase is Phase.RUNNING or survey.mode == "core"
        begun = self._depth.value or self._shift.value or self._reason.value
        if newest and len(watcher.rows) > self._count and not begun:
            self._chosen.value = watcher.rows[-1]["measurement"]
        self._count = len(watcher.rows)

    def _list_edits(self) -> None:
        panel, edits = self._panel, self._panel.watcher.edits
        if edits == self._listed:
            return
        self._listed, earlier, lines = edits, self._edits.children, []
        for edit in reversed(edits):
            when = markup.toned(f"Edit {edit['edit']}, {edit['time']:%Y-%m-%d %H:%M}", "muted")
            form = "{} <s>{}</s>" if edit["undone"] else "{} {}"
            text = ui.Html(markup.fill(form, when, edit["description"]), css="st-grow")
            if edit["undone"]:
                end = ui.Html(markup.badge("Undone"))
            else:
                end = panel.button(f"Undo edit {edit['edit']}", partial(self._undo, edit))
            lines.append(ui.row(text, end, css="st-middle st-small"))
        self._edits.children = lines
        panel.discard(*earlier)

    def _edit(self, job: Callable[[], None], used: w.Text | None = None) -> None:
        panel, survey = self._panel, self._panel.current

        def edit() -> None:
            before = len(survey.edits)
            job()
            if len(survey.edits) == before:
                panel.say("Nothing was changed: the survey already has these values.")
            if used is not None:
                used.value = ""  # so that a second click cannot shift the depths again

        panel.run(edit, doing=" ")

    def _correct_depth(self) -> None:
        depth = ui.parse_number(self._depth.value, "The depth")
        self._edit(partial(self._panel.current.correct_depth, self.chosen, depth), self._depth)

    def _shift_depths(self) -> None:
        survey, shift = self._panel.current, ui.parse_number(self._shift.value, "The shift")
        job = partial(survey.shift_depths, self.chosen, shift, units=survey.units)
        self._edit(job, self._shift)

    def _exclude(self, run: bool) -> None:
        survey, reason = self._panel.current, self._reason.value
        if run:
            self._edit(partial(survey.exclude_run, self._row()["run"], reason), self._reason)
        else:
            self._edit(partial(survey.exclude, self.chosen, reason), self._reason)

    def _include(self, run: bool) -> None:
        survey = self._panel.current
        if run:
            self._edit(partial(survey.include_run, self._row()["run"]))
        else:
            self._edit(partial(survey.include, self.chosen))

    def _undo(self, edit: Row) -> None:
        question = f"Undo edit {edit['edit']}? {edit['description']}"
        job = partial(self._panel.current.undo, edit["edit"])
        self._panel.confirm(question, job, "Undo", "Keep it", doing=" ")
