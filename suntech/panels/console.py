"""All the panels in tabs, with the bench beside them when the probes are simulated."""

from suntech import panels
from suntech.errors import DataError
from suntech.panels.bench import BenchPanel
from suntech.panels.kit.controls import body, column, row, switch
from suntech.panels.kit.panel import Panel
from suntech.panels.live.base import LivePanel
from suntech.panels.surveying.survey import SurveyPanel
from suntech.workspace import Probe, Workspace

_TABS = ("Survey", "Orientation", "Sensors", "Probes", "Files", "Preferences", "About")


class Console(Panel):
    """The whole handheld app. `panels` has the tabs that have been opened, by name.

    With `mode` ("bore" or "core") it opens in that mode, and only its own switch changes it.
    Without, it follows the preferences, which all notebooks on the workspace share.
    """

    def __init__(self, workspace: Workspace, *, mode: str | None = None) -> None:
        if mode not in (None, "bore", "core"):
            raise DataError(f'The mode must be "bore" or "core", not {mode!r}.')
        super().__init__(workspace, "suntech")
        self._own_mode = mode
        self.panels: dict[str, Panel] = {}
        self.tabs = switch(_TABS, css="st-tabs")
        self.tabs.observe(self.request_redraw, "value")
        self._watched: Probe | None = None
        self._pages = column(css="st-pages")
        self.bench = self.embed(BenchPanel, workspace) if workspace.simulation else None
        beside = [self.bench.add_class("st-card")] if self.bench else []
        self.compose(body(row(self._pages, *beside, css="st-console")))
        self.header.children = (self.heading, self.tabs)

    def draw(self) -> None:
        # A tab is made when first opened, so that nothing loads, scans or streams unasked.
        if (chosen := self.tabs.value) not in self.panels:
            self.panels[chosen] = self.embed(getattr(panels, f"{chosen}Panel"), self.workspace)
        for name, panel in self.panels.items():
            panel.select(name == chosen)
        self._pages.children = list(self.panels.values())
        page = self.panels[chosen]
        if self.bench:  # these pages need its room
            self.bench.select(not (isinstance(page, SurveyPanel) and (page.hole or page.saved)))
        live = page.aligning if isinstance(page, SurveyPanel) else page
        watched = live.probe if isinstance(live, LivePanel) else None
        if self.bench and watched and watched is not self._watched:
            self.bench.choose(watched.address)  # the probe that is being watched is the one to turn
        self._watched = watched
