"""The survey panel, for one BoreCam or for a pair of CoreCams."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from suntech import panels
from suntech.panels.kit import probe_choice
from suntech.panels.kit.controls import body, columns, set_class, show
from suntech.panels.kit.panel import Panel
from suntech.panels.live.orientation import OrientationPanel
from suntech.panels.preferences import mode_switch
from suntech.panels.surveying.probe_survey import ProbeSurveyPanel
from suntech.panels.surveying.saved import SavedSurveysPanel
from suntech.workspace import Probe, Workspace


class SurveyPanel(Panel):
    """Run a survey, from connecting the probe to downloading the report.

    You can also open and correct saved surveys, with no probe.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe or str, optional
        A probe, or its address. By default, the panel shows the gold probe in bore mode, and the
        black and white probes side by side in core mode.

    Attributes
    ----------
    run_log : pandas.DataFrame or None
        The run log that was downloaded in the panel.
    """

    def __init__(self, workspace: Workspace, probe: Probe | str | None = None) -> None:
        self._address = probe_choice.address_of(workspace, probe)
        super().__init__(workspace, "Survey", key=self._address)
        self._by_role: dict[str | None, ProbeSurveyPanel] = {}
        self._roles: Sequence[str | None] = []
        self.aligning: OrientationPanel | None = None
        self._aligned: str | None = None  # the role of the probe that has the dial
        self.hole: Panel | None = None  # the open hole panel, which hides everything else
        self._holes: dict[Path, Panel] = {}  # kept, so that each opens again on the same step
        self.saved: SavedSurveysPanel | None = None  # shown instead of the probes
        self._side_by_side = columns()
        self._body = body(self._side_by_side)
        self.compose(self._body)
        self.header.children += (self.button("Saved surveys", self._open_saved, look="quiet"),)
        if probe is None:
            self.header.children += (mode_switch(self).add_class("st-small"),)
        self.refresh()

    @property
    def run_log(self) -> pd.DataFrame | None:
        """The run log that was downloaded in this panel (see `Survey.download_log`), or None."""
        tables = (each.results.log.table for each in self._in_mode())
        return next((table for table in tables if table is not None), None)

    def _in_mode(self) -> list[ProbeSurveyPanel]:
        return [panel for role, panel in self._by_role.items() if role in self._roles]

    def draw(self) -> None:
        roles = [None] if self._address else probe_choice.roles_of(self.mode)
        if roles != self._roles:
            self._roles = roles
            self._stop_aligning()
        for role in roles:
            if role not in self._by_role:
                self._by_role[role] = self.embed(
                    ProbeSurveyPanel,
                    self.workspace,
                    role,
                    self._address,
                    partial(self._align, role),
                    self._open_hole,
                )
        # The dial replaces its probe's card, so that the other probe's card stays in view.
        dial, cards = self.aligning, list[Panel | None]()
        page = self.hole or self.saved
        for role, panel in self._by_role.items():
            aligned = dial is not None and role == self._aligned
            panel.select(role in roles and not aligned and page is None)
            cards += [panel, dial] if aligned else [panel]
        self._side_by_side.children = cards
        set_class(self, "st-pair", len(roles) > 1 and page is None)
        self._body.children = [page or self._side_by_side]
        show(self.header, page is None)

    def _open_saved(self) -> None:
        self._stop_aligning()
        if self.saved is None:
            self.saved = self.embed(
                SavedSurveysPanel, self.workspace, self._close_saved, self._open_hole
            )

    def _close_saved(self) -> None:
        with self._drawing:
            saved, self.saved = self.saved, None
            self._body.children = [self._side_by_side]
        if saved is not None:
            saved.close()
        self.request_redraw()

    def _open_hole(self, state_path: Path) -> None:
        if state_path not in self._holes:
            hole = self._holes[state_path] = self.embed(
                panels.HolePanel, self.workspace, state_path
            )
            back = hole.button("Back to survey", self._leave_hole)
            hole.buttons.children = (back, *hole.buttons.children)
        self.hole = self._holes[state_path]
        self.hole.select(True)
        self.request_redraw()

    def _leave_hole(self) -> None:
        hole, self.hole = self.hole, None
        if hole is not None:
            hole.select(False)
        self.request_redraw()

    def _align(self, role: str | None, probe: Probe | None, measurement: str) -> None:
        self._stop_aligning()
        panel = self.embed(OrientationPanel, self.workspace, probe, measurement=measurement)
        name = Markup("<b>{}</b>").format(probe.name if probe else "")
        panel.heading.set(probe_choice.role_mark(role) + name if role else name)
        panel.header.children += (panel.button("Close", self._stop_aligning, look="quiet"),)
        self._aligned, self.aligning = role, panel.add_class("st-probe-survey")
        self.request_redraw()

    def _stop_aligning(self) -> None:
        with self._drawing:
            dial, self.aligning = self.aligning, None
            self._side_by_side.children = list(self._by_role.values())
        if dial is not None:
            dial.close()
        self.request_redraw()
