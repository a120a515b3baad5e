"""A panel to view, correct and export any saved survey. It needs no probe."""

from functools import partial

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Action
from suntech.panels.kit.survey_list import NO_CHOICE, SurveyList, survey_options
from suntech.panels.surveying.base import SurveyPage
from suntech.panels.surveying.corrections import Corrections
from suntech.panels.surveying.report import OpenHole, Report, hole_heading
from suntech.workspace import SavedSurvey, Workspace


class SavedSurveysPanel(SurveyPage[SavedSurvey]):
    """A panel that lists the workspace's surveys, and opens the chosen one."""

    def __init__(self, workspace: Workspace, back: Action, open_hole: OpenHole) -> None:
        super().__init__(workspace, "Saved surveys")
        self._surveys, self._opened = SurveyList(workspace), ""
        self._choice, self._about = w.Dropdown(options=[NO_CHOICE]), ui.Html()
        self._choice.observe(self.request_redraw, "value")
        self._report, self._corrections = Report(self, open_hole), Corrections(self)
        report = self._report
        self._buttons_of_report = ui.row(report.download, report.export)
        self._details = ui.column(self._corrections.widget, report.table, report.limits)
        self.add_class("st-probe-survey")
        self.compose(
            ui.row(ui.field("Survey", self._choice, wide=True), self._buttons_of_report),
            self._about,
            self.unsaved,
            *self.dialogue,
            self._details,
        )
        self.header.children += (self.button("Back", partial(self._leave, back), look="quiet"),)

    @property
    def _edit_at_risk(self) -> bool:
        survey = self.watcher.survey
        return survey is not None and survey.state_path in survey.unsaved

    def _leave(self, back: Action) -> None:
        self.ask_discard("a correction that is not saved" * self._edit_at_risk, back)

    def draw(self) -> None:
        surveys = self._surveys.rows()
        ui.set_options(self._choice, survey_options(surveys))
        survey = self.watcher.survey
        if (path := self._choice.value) != self._opened:
            self._opened, self.messages = path, []
            self.dismiss()  # an open question was about the previous survey
            self.watcher.follow(None)  # in case the new survey cannot be opened
            survey = self.workspace.open_survey(path) if path else None
        self.watcher.follow(survey)
        self._choice.disabled = self._edit_at_risk
        for each in (self._buttons_of_report, self._details):
            ui.show(each, survey)
        if survey is None:
            choose = "Choose a survey to correct it, download its report or export it."
            self._about.set(markup.hint(choose if surveys else "There are no surveys here yet."))
            return
        self._about.set(hole_heading(self.watcher))
        self._report.draw(offered=True)
        self._corrections.draw()
