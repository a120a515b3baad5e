"""The controls for two choices that the user makes when surveys are joined.

The user chooses which version of a file to use, and which runs a later survey replaces.
"""

from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from suntech import hole
from suntech.files.tables.cells import as_text
from suntech.hole import tables
from suntech.panels.holes.work import Outcome, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable

_PREFER, _REPLACED = "surveys/prefer", "surveys/replaced"
_SHOT = ["hole", "measurement", "depth", "dip", "azimuth", "probe", "run_id"]


class Choices:
    """The controls that choose which version of a survey file to use, and which runs to replace.

    They include a table of the runs and a table of the shots.
    """

    def __init__(self, panel: WorkingPanel) -> None:
        self._panel, self._inputs, self._drawn = panel, panel.inputs, object()
        self._versions, self._run = ui.row(), w.Dropdown()
        self._runs, self._shots = PagedTable(panel), PagedTable(panel)
        self._each = ui.check_box("Show the run and probe of each shot")
        ui.on_change(panel.request_redraw, self._run, self._each)
        buttons = [
            panel.button(label, self._toggle, enabled=partial(self._is_replaced, state))
            for label, state in (("Replace this run", False), ("Use this run again", True))
        ]
        run = ui.field("Run that a resurvey replaces", self._run, wide=True)
        self._replacing = ui.row(run, *buttons, css="st-bottom")
        listed = self._runs.widget, self._replacing, self._each, self._shots.widget
        self.widgets = self._versions, ui.column(*listed)
        self.draw(None)

    @property
    def prefer(self) -> tuple[Path, ...]:
        """The files that the user prefers when a survey has two different versions.

        The most recent choice is first.
        """
        return tuple(map(self._inputs.project.path_of, self._inputs.get(_PREFER, [])))

    @property
    def replaced(self) -> tuple[str, ...]:
        """The `run_id` of each run that the user has marked as replaced by a later survey.

        A run stays in this list even if the user no longer selects its file.
        """
        return tuple(self._inputs.get(_REPLACED, []))

    def draw(self, joined: Outcome | None) -> None:
        """Show the choices for `joined`, the result of joining the chosen surveys into one table.

        That table must still include the runs that the user has replaced.
        """
        table = joined.value[0] if joined and joined.value else None
        for widget in self.widgets:
            ui.show(widget, table is not None)
        drawn = joined, self.replaced, self._each.value
        if table is not None and drawn != self._drawn:
            self._drawn, old = drawn, self._versions.children
            self._versions.children = [*map(self._offer, table.attrs.get("versions", ()))]
            self._panel.discard(*old)
            self._list_runs(hole.list_runs(table))
            shots = table.reindex(columns=_SHOT).to_numpy() if self._each.value else ()
            headings = ["Hole", "No.", "Depth (m)", "Dip (°)", "Azimuth (°)", "Probe", "Run"]
            self._shots.set(headings, shots, lambda row: [*map(_cell, row)], left=(0, 1, 5, 6))

    def _offer(self, files: list[str]) -> w.Widget:
        names = {self._inputs.project.name_of(file): Path(file).name for file in sorted(files)}
        if len(set(names.values())) < len(names):
            names = {name: name for name in names}
        chosen = next((name for name in self._inputs.get(_PREFER, []) if name in names), "")
        options = [("Choose…", ""), *((label, name) for name, label in names.items())]
        box = w.Dropdown(options=options, value=chosen)

        def choose(change: Any) -> None:
            others = [name for name in self._inputs.get(_PREFER, []) if name not in names]
            self._inputs.set(_PREFER, [*filter(None, [change.new]), *others] or None)

        box.observe(choose, "value")
        return ui.field("Version that counts", box, wide=True)

    def _list_runs(self, runs: pd.DataFrame) -> None:
        runs = runs.assign(replaced=runs["run_id"].isin(self.replaced))
        headings = ["Hole", "Run", "Probe", "Depths (m)", "Note"]
        several = runs[runs["hole"].duplicated(keep=False) | runs["replaced"]]
        self._runs.set(headings, several.itertuples(), _run_cells, left=(0, 1, 2, 4))
        offered = [(f"{run.hole}: {run.run_id}", run.run_id) for run in several.itertuples()]
        ui.set_options(self._run, [("Choose…", ""), *offered])
        ui.show(self._replacing, offered)

    def _is_replaced(self, state: bool) -> bool:
        return bool(self._run.value) and (self._run.value in self.replaced) == state

    def _toggle(self) -> None:
        self._inputs.set(_REPLACED, sorted({*self.replaced} ^ {self._run.value}) or None)


def _cell(value: Any) -> str:
    return markup.number(value) if isinstance(value, float) else str(value)


def _run_cells(run: Any) -> list[str]:
    marks = {"Replaced": run.replaced, "Bench test": run.bench, "Core shots": run.core}
    depths = f"{markup.number(run.top, 1)} to {markup.number(run.end, 1)}"
    badges = markup.join(markup.badge(words, "warning") for words in marks if marks[words])
    return [tables.hole_text(run.hole), run.run_id, as_text(run.probe), depths, badges]
