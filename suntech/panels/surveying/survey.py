"""Survey control, for the BoreCam or for both CoreCams."""

import pandas as pd

from suntech.panels.kit import probe_choice
from suntech.panels.kit.controls import column, columns, show
from suntech.panels.kit.panel import Panel
from suntech.panels.live.orientation import OrientationPanel
from suntech.panels.preferences import mode_switch
from suntech.panels.surveying.probe_survey import ProbeSurveyPanel
from suntech.workspace import Probe, Workspace


class SurveyPanel(Panel):
    """Takes a survey from connecting the probe to downloading the report.

    Without a `probe` it follows the mode in the preferences: the gold probe for a bore survey,
    or the black and the white side by side for core.
    """

    def __init__(self, workspace: Workspace, probe: Probe | str | None = None) -> None:
        self._address = probe_choice.address_of(workspace, probe)
        super().__init__(workspace, "Survey", key=self._address)
        self._by_role: dict[str | None, ProbeSurveyPanel] = {}
        self._roles: object = None
        self.aligning: OrientationPanel | None = None
        self._side_by_side, self._live = columns(), column(css="st-card")
        show(self._live, False)
        self.compose(self._side_by_side, self._live)
        if probe is None:
            self.header.children += (mode_switch(self).add_class("st-small"),)
            self.refresh()

    @property
    def run_log(self) -> pd.DataFrame | None:
        """The run log that was downloaded in this panel, as `Survey.download_log` gives it."""
        tables = (each.results.log.table for each in self._by_role.values() if each.visible)
        return next((table for table in tables if table is not None), None)

    def draw(self) -> None:
        roles = [None] if self._address else probe_choice.roles_of(self.mode)
        if roles != self._roles:
            self._roles = roles
            self._stop_aligning()
        for role in roles:
            if role not in self._by_role:
                self._by_role[role] = self.embed(
                    ProbeSurveyPanel, self.workspace, role, self._address, self._align
                )
        for role, panel in self._by_role.items():
            panel.select(role in roles)
        self._side_by_side.children = list(self._by_role.values())

    def _align(self, probe: Probe | None, measurement: str) -> None:
        self._stop_aligning()
        panel = self.embed(OrientationPanel, self.workspace, probe, measurement=measurement)
        panel.header.children += (panel.button("Close", self._stop_aligning, look="quiet"),)
        self.aligning, self._live.children = panel, [panel]
        show(self._live, True)

    def _stop_aligning(self) -> None:
        show(self._live, False)
        self._live.children = []
        if self.aligning is not None:
            self.aligning.close()
        self.aligning = None
