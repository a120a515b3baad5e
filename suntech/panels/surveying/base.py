"""What the parts of one probe's survey panel share: the probe, its survey, and its name boxes."""

import ipywidgets as w

from suntech.panels.kit.controls import field, row, text_box
from suntech.panels.kit.measurements import SurveyWatcher
from suntech.panels.kit.panel import Panel
from suntech.workspace import Probe, Survey, Workspace

_NAMES = {"hole": "Rename hole", "operator": "Change operator", "company": "Change company"}


class SurveyView(Panel):
    """A panel for the survey of one `probe`, which a subclass finds and keeps up to date."""

    def __init__(self, workspace: Workspace, role: str | None) -> None:
        super().__init__(workspace, "")
        self.role, self.watcher = role, SurveyWatcher(self)
        self.probe: Probe | None = None

    @property
    def current(self) -> Survey:
        """The survey, for the actions that are only offered while there is one."""
        assert self.watcher.survey is not None
        return self.watcher.survey

    @property
    def core(self) -> bool:
        """Whether runs here take a single measurement."""
        if self.watcher.survey is not None:
            return self.watcher.survey.mode == "core"
        by_kind = self.probe is not None and self.probe.kind == "CoreCam"
        return by_kind if self.role is None else self.role != "gold"

    def connected(self) -> bool:
        """Whether the probe is there to be asked."""
        return self.probe is not None and self.probe.connected

    def name_boxes(self) -> w.HBox:
        """A row of boxes that correct the survey's hole, operator and company."""

        def box(name: str) -> w.Text:
            return self.bind(
                text_box(),
                lambda: getattr(self.watcher.survey, name, ""),
                lambda text: self.current.rename(**{name: text}),
            )

        return row(*(field(label, box(name)) for name, label in _NAMES.items()))
