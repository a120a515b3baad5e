"""The console's last tab: the workspace's calibrations and certificates, by probe."""

from functools import partial

import ipywidgets as w
import pandas as pd

from suntech.panels.calibrating.console import views
from suntech.panels.calibrating.console.parts import Result
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace

_SHOW = ("List", "Odd ones", "Drift")


class RecordsPanel(Panel):
    """Shows `Workspace.calibration_records` as it was when the tab was opened."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Records")
        self._table: pd.DataFrame | None = None
        self._probe, self._show, self._file = w.Dropdown(), ui.switch(_SHOW), w.Dropdown()
        for choice in (self._probe, self._show, self._file):
            choice.observe(self.request_redraw, "value")
        self._count, self._view, self._link = ui.Html(), Result(self), Result(self)
        self._list, self._listed = PagedTable(self), ("", "")
        self.add_class("st-records")
        self.compose(
            ui.row(self._show, self._probe, self._count, css="st-middle"),
            self._view.remove_class("st-whole"),
            self._list.widget,
            ui.actions(self._file.add_class("st-grow"), self._link),
        )
        ui.show(self.header, False)
        self.run(
            workspace.calibration_records,
            doing="Reading…",
            then=partial(setattr, self, "_table"),
            cancellable=True,
        )

    def draw(self) -> None:
        if (table := self._table) is None:
            return
        probes = table["probe"].dropna().unique()
        ui.set_options(self._probe, [("All probes", ""), *((each, each) for each in probes)])
        probe, show = self._probe.value, self._show.value
        table = table[table["probe"] == probe] if probe else table
        odd = table["odd"].sum()
        counts = [f"{kind.capitalize()}s: {n}." for kind, n in table["kind"].value_counts().items()]
        # Under four probes there is no "usual", so no finding must not read as "none is odd".
        few = " Too few probes to tell what is usual." * (0 < len(probes) < 4)
        self._count.set(markup.hint(" ".join([*counts, f"Odd: {odd}.{few}"])))
        table = table[table["odd"]] if show == "Odd ones" else table
        if (probe, show) != self._listed:
            self._listed, rows = (probe, show), () if show == "Drift" else table.itertuples()
            self._list.set(views.RECORD_HEADINGS, rows, views.record_cells, left=(0, 1, 2))
        empty = markup.note("There is nothing to list." * table.empty)
        self._view.keep((probe, show), lambda: _drift(table) if show == "Drift" else empty)
        ui.set_options(self._file, [(name, name) for name in table["file"]])
        ui.show(self._file, name := self._file.value)
        folder = self.workspace.folder
        self._link.keep(name, lambda: markup.file_link("Download", folder / name) if name else "")


def _drift(table: pd.DataFrame) -> str:
    if not (table["days"] > 0).any():
        return markup.note("Drift needs two calibrations of one probe.")
    from suntech.plots.calibration import drift

    return markup.picture(drift(table[table["kind"] == "calibration"]), "Each probe's drift")
