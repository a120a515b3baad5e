"""Oriented core: alpha and beta, typed or from a file, as planes on a stereonet."""

from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import hole
from suntech.arguments import checked
from suntech.errors import DataError, warn
from suntech.files.tables.cells import SIMULATED_MARK, write_table
from suntech.panels.holes.reading import TABLES, TableFiles, check_upload
from suntech.panels.holes.words import hole_names, notes
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.steps import State

_TYPED, _FILE = "Type", "Add a file"
_BOXES = {"depth": ("Depth (m)", 15_000), "alpha": ("Alpha (°)", 90), "beta": ("Beta (°)", 360)}
_LINES = (("Beta from the bottom line", "bottom"), ("Beta from the top line", "top"))
_HEADINGS = ("Hole", "Depth", "Alpha", "Beta", "Dip", "Direction")
_HINT = (
    "Alpha is the angle from the plane to the core's axis. Beta runs clockwise, looking down the "
    "hole, from the line to the ellipse's downhole tip. A file needs depth, alpha and beta, and "
    "for several holes their names."
)


class CorePage:
    """`planes` is the table on show. What is typed is saved in the workspace as it comes."""

    def __init__(self, panel: WorkingPanel) -> None:
        self._panel, self._work = panel, Work(panel)
        self._typed: list[dict[str, Any]] = []
        name = f"Structures-{datetime.now():%Y%m%d-%H%M%S}-{uuid4().hex[:4]}.csv"
        self._saved = panel.workspace.folder / name
        self.planes: pd.DataFrame | None = None
        self.state: State = "skipped"
        self._how = ui.switch([_TYPED, _FILE], css="st-small")
        self._hole, self._line = w.Dropdown(), w.Dropdown(options=_LINES)
        for each in (self._how, self._line):
            each.observe(panel.request_redraw, "value")
        self._boxes = {name: ui.text_box() for name in _BOXES}
        fields = [ui.field(_BOXES[name][0], box) for name, box in self._boxes.items()]
        add = panel.button("Add", self._add)
        undo = panel.button("Remove last", self._undo, enabled=lambda: self._typed)
        self._form = ui.form(ui.row(*fields, add, undo, css="st-short"), add)
        self._chooser = FileChooser(
            panel,
            "Core measurements",
            [],
            TABLES,
            several=True,
            check=partial(check_upload, "structures"),
        )
        self._files = TableFiles(panel, lambda _: "structures")
        self._hint, self._net, self._notes, self._link = (ui.Html() for _ in range(4))
        self._table, self._drawn = PagedTable(panel), object()
        top = ui.row(self._how, self._hole, self._line, css="st-middle")
        parts = top, self._form, self._chooser.widget, self._files.widget, self._notes
        main = ui.column(*parts, self._table.widget, self._hint, css="st-main st-planes")
        net = ui.column(self._net, self._link, css="st-net")
        self.widget = ui.row(main, net, css="st-split")

    def draw(self, holes: Outcome | None) -> None:
        """Orient the core on the path of these holes."""
        if holes is None or holes.error:
            return self._withdraw()
        path = holes.value.checked.path
        names = hole_names(path)
        ui.set_options(self._hole, [(name, name) for name in names])
        ui.show(self._hole, len(names) > 1 and self._how.value == _TYPED)
        ui.show(self._form, self._how.value == _TYPED)
        ui.show(self._chooser.widget, self._how.value == _FILE)
        files = self._files.read([each for each in self._chooser.paths if each != self._saved])
        outcome, typed, line = None, list(self._typed), self._line.value
        if files is not None and (typed or files) and not any(each.error for each in files):
            parts = [each.value for each in files] + [pd.DataFrame(typed)] * bool(typed)
            outcome = self._work.get(
                (holes, *files, repr(typed), line), partial(_orient, parts, path, line)
            )
            if outcome is None:
                return self._withdraw()
        results = [*(files or ()), *filter(None, [outcome])]
        doubts: State = "doubtful" if any(each.doubts for each in results) else "done"
        self.state = "failed" if any(e.error for e in results) else doubts if outcome else "skipped"
        if outcome is not self._drawn:
            self._drawn = outcome
            self.planes, net = (outcome and outcome.value) or (None, "")
            self._net.set(net)
            self._notes.set(notes(outcome))
            saved = markup.hint(f"What you type is kept in {self._saved.name}.") if typed else ""
            self._hint.set(markup.hint(_HINT) if self.planes is None else saved)
            latest_first = [] if self.planes is None else self.planes[::-1].to_dict("records")
            self._table.set(_HEADINGS, latest_first, _cells)
            self._link.set("" if self.planes is None else _link(self.planes))

    def rename(self, old: str, new: str) -> None:
        """Keep what was typed for a hole that has been renamed."""
        if any(row["hole"] == old for row in self._typed):
            self._keep([row | {"hole": new} if row["hole"] == old else row for row in self._typed])

    def _withdraw(self) -> None:
        self.planes, self._drawn = None, object()
        self._link.set("")

    def _add(self) -> None:
        row: dict[str, Any] = {"hole": self._hole.value}
        for name, box in self._boxes.items():
            value = ui.parse_number(box.value, what := name.capitalize())
            row[name] = checked(value, what, 0, _BOXES[name][1])
        self._keep([*self._typed, row])
        for box in self._boxes.values():
            box.value = ""
        self._boxes["depth"].focus()

    def _undo(self) -> None:
        loss = f"the core measurement at {ui.number_text(self._typed[-1]['depth'])} m"
        self._panel.ask_discard(loss, lambda: self._keep(self._typed[:-1]))

    def _keep(self, rows: list[dict[str, Any]]) -> None:
        if rows:
            write_table(pd.DataFrame(rows), self._saved)
        else:
            self._saved.unlink(missing_ok=True)
        self._typed = rows


def _orient(
    parts: list[pd.DataFrame], path: pd.DataFrame, line: str
) -> tuple[pd.DataFrame, Markup]:
    from suntech.plots.common import axes
    from suntech.plots.hole import stereonet

    names = hole_names(path)
    if len(names) > 1 and any("hole" not in part for part in parts):
        raise DataError(f"There are {len(names)} holes, so the file needs a column named Hole.")
    table = pd.concat(
        [p if "hole" in p else p.assign(hole=names[0]) for p in parts], ignore_index=True
    )
    planes = hole.core_to_planes(table, path, line=line)
    if beyond := int(planes["extended"].sum()):
        warn(
            f"{beyond:,} of these lie beyond the stations, where the hole is taken to run straight."
        )
    by = "hole" if 1 < table["hole"].nunique() <= 12 else None
    figure = stereonet(planes, by=by, ax=axes(None, 4.6 if by else 4, 4))
    figure.axes[0].title.set_fontsize(10)
    return planes, markup.picture(figure, "The planes on a stereonet")


def _cells(row: dict[str, Any]) -> list[str]:
    numbers = [row[name] for name in ("depth", "alpha", "beta", "plane_dip")]
    numbers.append(round(row["dip_direction"], 1) % 360)
    return [row["hole"], *(markup.number(each, 1) for each in numbers)]


def _link(planes: pd.DataFrame) -> Markup:
    above = [SIMULATED_MARK] * bool(planes.attrs.get("simulated"))
    with TemporaryDirectory() as folder:
        saved = write_table(planes, Path(folder) / "planes.csv", above=above)
        return markup.file_link("Download planes", saved)
