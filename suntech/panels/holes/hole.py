"""The hole panel, which leads a geologist from choosing surveys to downloading the exports."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import hole
from suntech.errors import Message
from suntech.files.atomic import AnyPath
from suntech.panels.holes import checks
from suntech.panels.holes.core import CorePage
from suntech.panels.holes.downloads import DownloadsPage
from suntech.panels.holes.inputs import Inputs
from suntech.panels.holes.place import CollarPage, SitePage
from suntech.panels.holes.surveys import SurveysPage
from suntech.panels.holes.target import TargetPage
from suntech.panels.holes.view import ViewPage
from suntech.panels.holes.words import hole_names
from suntech.panels.holes.work import Outcome, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.steps import State, StepBar
from suntech.workspace import Workspace
from suntech.workspace.surveying.hole_project import HoleProject

_STEPS = ("Surveys", "Collar", "Site", "Checks", "View", "Core", "Target", "Export")
_SURVEYS, _COLLAR, _SITE, _CHECKS, _VIEW, _CORE, _TARGET, _EXPORT = _STEPS


class HolePanel(WorkingPanel):
    """Check holes, orient core, and export files for mine planning. No probe is needed.

    Everything that you choose or type is saved in the workspace. It comes back when you open the
    panel again with the same `surveys`.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    surveys : str, Path or list of them, optional
        SurveyState files, SurveyReport files or survey tables. The panel opens on their checks.
        By default, you choose the files in the panel.

    Attributes
    ----------
    checked : CheckedHoles or None
        The result of `check_holes`, or None while the inputs are not complete.
    planes : pandas.DataFrame or None
        The result of `core_to_planes`, or None if there are no core measurements.

    Examples
    --------
    >>> import suntech as st
    >>> ws = st.Workspace("suntech-data", demo=True)
    >>> panel = st.panels.HolePanel(ws, st.sample_path("SurveyReport-SIMULATED-DD-12.csv"))
    >>> panel.wait()
    >>> float(panel.checked.path["depth"].max())
    300.0
    >>> panel.close()
    >>> ws.close()
    """

    def __init__(self, workspace: Workspace, surveys: AnyPath | Iterable[AnyPath] = ()) -> None:
        super().__init__(workspace, "Holes")
        given = [surveys] if isinstance(surveys, str | os.PathLike) else surveys
        paths = list(map(Path, given))
        self.inputs = Inputs(self, HoleProject(workspace._folder, paths))
        self._surveys = SurveysPage(self, self._rename, paths)
        self._states: dict[str, State] = dict.fromkeys(_STEPS, "locked")
        self._states[_SURVEYS] = "open"
        self._holes: Outcome | None = None
        self._warnings: tuple[Message, ...] = ()  # from the steps before Checks
        self._judged: tuple[Outcome, State, Markup] | None = None
        self._pages = {step: ui.column() for step in _STEPS} | {_SURVEYS: self._surveys.widget}
        self._steps = StepBar(self, self._pages, self._states.__getitem__)
        self._opening = bool(self._surveys.chooser.paths)
        style = ui.stylesheet("suntech.panels.holes", "holes.css")
        self._steps.may_skip, onward = True, self._steps.next_button.add_class("st-end")
        self._again = self.button("Start again", self.start_again)
        self._afresh = self.button(
            "Clear the panel",
            self._replace,
            enabled=lambda: self.inputs.project.values,
            look="quiet",
        )
        self._others, self._unsaved = w.Dropdown(_dom_classes=["st-others"]), ui.Html()
        self._others.observe(self._open_other, "value")
        self.buttons = ui.actions(self._afresh, self._others, self._again, onward)
        self.add_class("st-holes")
        body = ui.body(self._unsaved, self._steps.pages)
        self.compose(style, self._steps.widget, body, *self.dialogue, self.buttons)

    @property
    def checked(self) -> "hole.CheckedHoles | None":
        """The result of `check_holes` for the present inputs, or None if they are not complete."""
        return holes.value.checked if (holes := self._holes) and holes.value else None

    @property
    def planes(self) -> pd.DataFrame | None:
        """The result of `core_to_planes` for the core measurements, or None if there are none."""
        return self._core.planes if self._pages[_CORE].children else None

    def draw(self) -> None:
        self.pending, self._holes = False, None
        self.inputs.draw()
        if self._surveys.chooser.paths and not self._pages[_CORE].children:
            self._add_later_steps()
        if self._pages[_CORE].children:
            self._draw_steps()
        ui.show(self._again, self.cancelled)
        self._draw_project(self._steps.current == _SURVEYS)

    def _add_later_steps(self) -> None:
        """Build the steps after the first. They are built late, so that the panel opens sooner."""
        self._collar, self._site = CollarPage(self), SitePage(self)
        self._corrections = checks.Corrections(self)
        self._checks = checks.ChecksPage(self, self._corrections)
        self._view = ViewPage(self, self._corrections)
        self._core = CorePage(self, lambda: self._surveys.chooser.paths)
        self._target, self._downloads = TargetPage(self), DownloadsPage(self)
        pages: list[Any] = [self._collar, self._site, self._checks, self._view, self._core]
        for step, page in zip(_STEPS[1:], [*pages, self._target, self._downloads], strict=True):
            self._pages[step].children = [page.widget]

    def _draw_steps(self) -> None:
        self._holes = holes = self._follow_inputs()
        if self._opening and not self.pending:
            self._opening = False
            if holes and holes.value:
                self._steps.go(_CHECKS)
        step = self._steps.current
        if holes and holes.value:
            self._judge(holes)
        else:
            self.status.set(markup.toned("Working…", "muted") if self.pending else "")
        if step == _CHECKS:
            self._checks.draw(holes)
        aim = self._target.read(holes) if holes and holes.value else None
        if step == _VIEW:
            self._view.draw(holes, aim)
        if step == _TARGET:
            self._target.draw(aim)
        self._core.draw(holes, step == _CORE)  # also while hidden, to keep `planes` up to date
        if holes and holes.value:
            self._states.update({_CORE: self._core.state, _TARGET: self._target.state})
        exported, files = holes if step == _EXPORT else None, self._surveys.chooser.paths
        self._downloads.draw(exported, self._warnings, files, self._view.found)

    def _draw_project(self, offered: bool) -> None:
        others = self.inputs.project.others() if offered else []
        names = [(path.stem.partition("-")[2], path) for path in others]
        ui.set_options(self._others, [("Copy other saved work…", ""), *names])
        ui.show(self._others, others)
        ui.show(self._afresh, offered)
        problem = self.inputs.problem and f"Your last change is not saved. {self.inputs.problem}"
        self._unsaved.set(markup.note(problem, "error"))

    def _open_other(self, change: Any) -> None:
        if change.new:
            self._others.value = ""
            self._click(partial(self._replace, change.new))

    def _replace(self, source: Path | None = None) -> None:
        replace = partial(self.inputs.start_afresh, source)
        loss = "the choice of files, and all the answers, collars, site, core rows and targets here"
        self.ask_discard(loss if self.inputs.project.values else "", replace)

    def _rename(self, old: str, new: str) -> None:
        for each in (self._collar.typed, self._collar.ties, self._target.typed, self._core):
            each.rename(old, new)

    def _follow_inputs(self) -> Outcome | None:
        """Read the inputs of each step in order, and return the result of checking the holes.

        Return None if there is no result yet. A step with an error locks the steps after it.
        """
        surveys = self._surveys.read()
        if not self._surveys.chooser.paths:
            self._stop(_SURVEYS, "open")
        if not self._passes(surveys, _SURVEYS):
            return None
        self._states[_SURVEYS] = "doubtful" if self._surveys.doubtful else "done"

        names = hole_names(surveys.value[0])
        collars, ties = self._collar.read(names), self._collar.read_ties(names)
        if not self._passes(collars, _COLLAR) or not self._passes(ties, _COLLAR):
            return None
        self._mark(_COLLAR, collars.value is not None, collars.doubts or self._collar.missing)

        site = self._site.read(surveys, collars)
        holes = None
        if site and site.value:
            holes = self._corrections.check(surveys, collars, ties, site)
        self._site.show(site, holes)
        if not self._passes(site, _SITE):
            return None
        self._mark(_SITE, site.value["site"], site.doubts)
        self._warnings = *self._surveys.warnings, *collars.doubts, *site.doubts
        if holes and holes.error:
            self._stop(_CHECKS, "failed", stay=_VIEW)
        return holes

    def _passes(self, outcome: Outcome | None, step: str) -> TypeGuard[Outcome]:
        if outcome and outcome.error:
            self._stop(step, "failed")
        return outcome is not None and not outcome.error

    def _mark(self, step: str, given: object, doubts: object) -> None:
        self._states[step] = "doubtful" if doubts else "done" if given else "skipped"

    def _stop(self, step: str, state: State, stay: str = "") -> None:
        later = _STEPS[_STEPS.index(step) + 1 :]
        self._states.update(dict.fromkeys(later, "locked"), **{step: state})
        if self._steps.current in later and self._steps.current != stay:
            self._steps.go(step)

    def _judge(self, holes: Outcome) -> None:
        if self._judged is None or self._judged[0] is not holes:
            verdict = checks.verdict(holes.value)
            if holes.value.measurements.attrs.get("simulated") and not self.workspace.simulation:
                verdict = markup.badge("Simulated", "warning") + " " + verdict
            self._judged = holes, checks.state_of(holes), verdict
        _, self._states[_CHECKS], verdict = self._judged
        self._states.update({_VIEW: "open", _EXPORT: "open"})
        self.status.set(verdict)
