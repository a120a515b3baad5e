"""A table of all the core runs of one hole, which may be in separate files."""

from functools import partial
from pathlib import Path
from typing import Any

from suntech.panels.holes.words import notes
from suntech.panels.holes.work import Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import depth_text
from suntech.panels.kit.paged_table import PagedTable
from suntech.workspace.surveying.store import STATE_FILES
from suntech.workspace.uploads import stamp

_HEADINGS = ("Depth", "Time", "Probe", "Roll (°)", "Dip (°)", "Flags", "Status")


class CoreRuns:
    """The CoreCam measurements of one hole, from the workspace and the chosen SurveyStates."""

    def __init__(self, panel: WorkingPanel) -> None:
        self._workspace, self._work = panel.workspace, Work(panel)
        self._table, self._notes, self._drawn = PagedTable(panel), ui.Html(), object()
        self.widget = ui.column(self._table.widget, self._notes)

    def draw(self, hole: str | None, chosen: list[Path], units: str) -> None:
        """Show the core runs of that hole. If `hole` is None, hide the table."""
        ui.show(self.widget, hole is not None)
        if hole is None:
            return
        paths = {*self._workspace.folder.glob(STATE_FILES), *chosen}
        read = partial(self._workspace.core_runs, hole, chosen)
        outcome = self._work.get((hole, frozenset(map(stamp, paths))), read)
        if (outcome, units) != self._drawn:
            self._drawn = outcome, units
            runs = [] if outcome is None or outcome.error else list(outcome.value.itertuples())
            self._table.set(_HEADINGS, runs, partial(_cells, units), left=(1, 2, 5, 6))
            empty = f"No SurveyState here has a core run of {hole}." if outcome else "Reading…"
            self._notes.set(notes(outcome) or markup.hint(empty * (not runs)))


def _cells(units: str, run: Any) -> list[str]:
    angles = markup.angle("roll", run.roll), markup.angle("dip", run.dip)
    time = f"{run.time:%Y-%m-%d %H:%M}"
    return [depth_text(run.depth, units), time, run.probe, *angles, run.flags, run.status]
