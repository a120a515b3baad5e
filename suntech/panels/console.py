"""The console, which shows the panels in tabs.

If the probes are simulated, the console also shows the Bench panel, which moves them.
"""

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
    """Do everything that the handheld app does, with one tab for each panel.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    mode : {"bore", "core"}, optional
        The mode to open in. Only the console's own switch then changes it. By default, the console
        follows the mode in the preferences, which all notebooks on the workspace share.

    Attributes
    ----------
    panels : dict
        The panel of each tab that has been opened, by the tab's name.

    Raises
    ------
    DataError
        If `mode` is not "bore", "core" or None.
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
        # Build a tab when it is first opened, so that it does not scan or stream before then.
        if (chosen := self.tabs.value) not in self.panels:
            self.panels[chosen] = self.embed(getattr(panels, f"{chosen}Panel"), self.workspace)
        for name, panel in self.panels.items():
            panel.select(name == chosen)
        self._pages.children = list(self.panels.values())
        page = self.panels[chosen]
        if self.bench:  # the hole panel and the saved surveys need the bench's space
            self.bench.select(not (isinstance(page, SurveyPanel) and (page.hole or page.saved)))
        live = page.aligning if isinstance(page, SurveyPanel) else page
        watched = live.probe if isinstance(live, LivePanel) else None
        if self.bench and watched and watched is not self._watched:
            self.bench.choose(watched.address)  # the bench turns the probe that is shown
        self._watched = watched
