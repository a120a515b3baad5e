"""The Core step: it turns typed or uploaded alpha and beta angles into planes on a stereonet."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import hole, plots
from suntech.arguments import checked
from suntech.errors import warn
from suntech.files.tables.cells import simulated_title, write_table
from suntech.hole import tables
from suntech.hole.core import LINE
from suntech.panels.holes.core_runs import CoreRuns
from suntech.panels.holes.reading import TABLES, TableFiles, check_upload
from suntech.panels.holes.words import LINES, hole_names, notes
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import DepthFields, depth_text, unit_switch
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.steps import State
from suntech.survey.state import DEPTH_UNITS
from suntech.workspace.surveying.hole_project import CORE_ROWS

_TYPED, _FILE, _RUNS = "Type", "Add a file", "Core runs"
_PUT_ASIDE = "core/form/put_aside"  # the new row, while an earlier row is being edited
_NO_ROW = ("Choose a row to edit…", "")
_LIMITS = {"depth": 15_000, "alpha": 90, "beta": 360}
_HEADINGS = ("Hole", "Depth", "Alpha", "Beta", "Line", "Dip", "Direction")
_HINT = (
    "Alpha is the angle between the plane and the core's axis. Beta is measured clockwise, looking "
    "down the hole, from the reference line to the downhole tip of the ellipse. A file needs "
    "columns for depth, alpha and beta. If there are several holes, it also needs a hole column."
)


class CorePage:
    """The Core step. `planes` is the table of the calculated planes.

    Each row that the user types is saved with its own depth unit and its own reference line for
    beta.
    """

    def __init__(self, panel: WorkingPanel, chosen: Callable[[], list[Path]]) -> None:
        self._panel, self._work, self._chosen = panel, Work(panel), chosen
        inputs = self._inputs = panel.inputs
        self.planes: pd.DataFrame | None = None
        self.state: State = "skipped"
        self._how = ui.switch([_TYPED, _FILE, _RUNS], css="st-small")
        self._how.observe(panel.request_redraw, "value")
        keep = partial(inputs.keep, shared=False)  # another panel must not change a half-typed row
        self._hole = keep("core/form/hole", w.Dropdown())
        self._row = keep("core/form/row", w.Dropdown(options=[_NO_ROW]))
        self._row.observe(self._recall, "value")
        self._line = keep("core/line", w.Dropdown(options=list(LINES.items())))
        self._units = keep("core/units", unit_switch().add_class("st-small"))
        self._boxes = {name: keep(f"core/form/{name}", ui.text_box()) for name in _LIMITS}
        self._depth = DepthFields()
        fields = (
            self._depth.field("Depth", self._boxes["depth"]),
            *(ui.field(f"{name.title()} (°)", self._boxes[name]) for name in ("alpha", "beta")),
            ui.field("Beta is from", self._line).add_class("st-choice"),
        )
        self._save = panel.button("Add", self._save_row)
        self._remove = panel.button("Remove", self._remove_row)
        self._align = panel.button("Use this line for all", self._use_line, look="quiet")
        self._form = ui.column(
            ui.form(ui.row(*fields, self._save, css="st-short"), self._save),
            ui.row(ui.field("Typed rows", self._row), self._remove, self._align),
        )
        check = partial(check_upload, "structures")
        self._chooser = inputs.chooser(
            "core/files", "Core measurements", [], TABLES, several=True, check=check
        )
        self._runs = CoreRuns(panel)
        self._files = TableFiles(panel, lambda _: "structures")
        self._hint, self._net, self._notes, self._link = (ui.Html() for _ in range(4))
        self._table, self._drawn = PagedTable(panel), object()
        top = ui.row(self._how, self._hole, self._units, css="st-middle")
        self._structures = ui.column(
            self._files.widget, self._notes, self._table.widget, self._hint
        )
        parts = top, self._form, self._chooser.widget, self._structures, self._runs.widget
        main = ui.column(*parts, css="st-main st-planes")
        net = ui.column(self._net, self._link, css="st-net")
        self.widget = ui.row(main, net, css="st-split")

    def draw(self, holes: Outcome | None, in_sight: bool) -> None:
        """Calculate and show the planes, using the paths of these holes."""
        if holes is None or holes.error:
            return self._withdraw()
        path = holes.value.checked.path
        names = hole_names(path)
        how, units, project = self._how.value, self._units.value, self._inputs.project
        rows = project.under(CORE_ROWS)
        self._draw_form(names, rows)
        ui.show(self._hole, len(names) > 1 and how != _FILE)
        ui.show(self._form, how == _TYPED)
        ui.show(self._chooser.widget, how == _FILE)
        ui.show(self._structures, how != _RUNS)
        wanted = in_sight and how == _RUNS
        self._runs.draw(self._hole.value if wanted else None, self._chosen(), units)
        chosen = [each for each in self._chooser.paths if each != project.structures]
        files, outcome = self._files.read(chosen, names[0] if len(names) == 1 else ""), None
        if files is not None and (rows or files) and not any(each.error for each in files):
            orient = partial(_orient, files, project.core_rows(), path)
            if (outcome := self._work.get((holes, *files, repr(rows)), orient)) is None:
                return self._withdraw()
        results = [*(files or ()), *filter(None, [outcome])]
        doubts: State = "doubtful" if any(each.doubts for each in results) else "done"
        self.state = "failed" if any(e.error for e in results) else doubts if outcome else "skipped"
        if (outcome, units) != self._drawn:
            self._drawn = outcome, units
            self.planes, net = (outcome and outcome.value) or (None, "")
            self._net.set(net)
            self._notes.set(notes(outcome))
            self._hint.set(markup.hint(_HINT) if self.planes is None else "")
            latest_first = [] if self.planes is None else self.planes[::-1].to_dict("records")
            self._table.set(_HEADINGS, latest_first, partial(_cells, units), left=(0, 4))
            self._link.set("" if self.planes is None else _link(self.planes, units))

    def rename(self, old: str, new: str) -> None:
        """Move the typed rows and the files of a hole to its new name."""
        self._change_rows(old, {"hole": new})
        for name, answer in self._inputs.project.under("answers/structures").items():
            if answer == old and name.endswith("/hole"):
                self._inputs.set(f"answers/structures/{name}", new)

    def _withdraw(self) -> None:
        self.planes, self._drawn = None, object()
        self._link.set("")

    def _draw_form(self, names: list[str], rows: dict[str, Any]) -> None:
        self._inputs.quietly(ui.set_options, self._hole, [(name, name) for name in names])
        own = {key: row for key, row in rows.items() if row["hole"] == self._hole.value}
        if self._row.value not in own:
            self._row.value = ""
        listed = [(_described(own[key]), key) for key in sorted(own, key=lambda k: _metres(own[k]))]
        self._inputs.quietly(ui.set_options, self._row, [_NO_ROW, *listed])
        self._depth.set_units(self._units.value)
        self._save.description = "Save" if self._row.value else "Add"
        ui.show(self._form.children[1], own)
        ui.show(self._remove, self._row.value)
        ui.show(self._align, any(row[LINE] != self._line.value for row in own.values()))

    def _recall(self, change: Any) -> None:
        """Fill the input boxes with the row that the user chose to edit.

        If the user chose to add a new row, restore the values that were typed for the new row.
        """
        if not self._inputs.by_user:
            return
        form = self._boxes | {LINE: self._line, "units": self._units}
        if not change.old:
            self._inputs.set(_PUT_ASIDE, {name: each.value for name, each in form.items()})
        row = self._inputs.get(f"{CORE_ROWS}/{change.new}") or self._inputs.get(_PUT_ASIDE, {})
        for name in row.keys() & form.keys():
            form[name].value = (
                row[name] if isinstance(row[name], str) else ui.number_text(row[name])
            )

    def _save_row(self) -> None:
        units = self._units.value
        row: dict[str, Any] = {"hole": self._hole.value, "units": units, LINE: self._line.value}
        for name, box in self._boxes.items():
            most = _LIMITS[name] / DEPTH_UNITS[units] if name == "depth" else _LIMITS[name]
            value = ui.parse_number(box.value, what := name.capitalize())
            row[name] = checked(value, what, 0, round(most))
        with self._panel._drawing:  # a redraw at this moment could choose the edited row again
            self._inputs.set(f"{CORE_ROWS}/{self._row.value or uuid4().hex[:8]}", row)
            for each in [self._row] if self._row.value else self._boxes.values():
                each.value = ""
        self._boxes["depth"].focus()

    def _remove_row(self) -> None:
        if row := self._inputs.get(name := f"{CORE_ROWS}/{self._row.value}"):
            loss = f"the core measurement at {_described(row)}"
            self._panel.ask_discard(loss, partial(self._inputs.set, name, None))

    def _use_line(self) -> None:
        name, line = self._hole.value, self._line.value
        change = partial(self._change_rows, name, {LINE: line})
        question = f"Is beta measured from the {line} line in every typed row of {name}?"
        self._panel.ask(question, {"Yes": change, "No": None})

    def _change_rows(self, name: str, change: dict[str, str]) -> None:
        rows = self._inputs.project.under(CORE_ROWS).items()
        changes = {f"{CORE_ROWS}/{key}": row | change for key, row in rows if row["hole"] == name}
        self._inputs.change(partial(self._inputs.project.update, changes))


def _metres(row: dict[str, Any]) -> float:
    return float(row["depth"] * DEPTH_UNITS[row["units"]])


def _described(row: dict[str, Any]) -> str:
    depth, alpha, beta = (ui.number_text(row[name]) for name in _LIMITS)
    return f"{depth} {row['units']}, alpha {alpha}°, beta {beta}°"


def _orient(
    files: list[Outcome], typed: pd.DataFrame, path: pd.DataFrame
) -> tuple[pd.DataFrame, Markup] | None:
    from suntech.plots.common import axes

    if not (chosen := typed["hole"].isin(hole_names(path))).all():
        warn(
            f"The typed rows of hole {tables.name_holes(typed['hole'][~chosen].unique())} are "
            "saved, but are left out here because no survey of that hole is chosen."
        )
    if not (parts := [each.value for each in files] + [typed[chosen]] * bool(chosen.any())):
        return None
    table = pd.concat(parts, ignore_index=True)
    planes = hole.core_to_planes(tables.without_excluded(table, warn), path)
    if beyond := int(planes["extended"].sum()):
        warn(
            f"The depth is beyond the survey's stations in {beyond:,} of these rows. A straight "
            "hole is assumed there."
        )
    by = "hole" if 1 < table["hole"].nunique() <= 12 else None
    figure = plots.hole.stereonet(planes, by=by, ax=axes(None, 4.6 if by else 4, 4))
    figure.axes[0].title.set_fontsize(10)
    return planes, markup.picture(figure, "The planes on a stereonet")


def _cells(units: str, row: dict[str, Any]) -> list[str]:
    angles = row["alpha"], row["beta"], row["plane_dip"], round(row["dip_direction"], 1) % 360
    alpha, beta, *plane = (markup.number(each, 1) for each in angles)
    return [row["hole"], depth_text(row["depth"], units), alpha, beta, row[LINE], *plane]


def _link(planes: pd.DataFrame, units: str) -> Markup:
    above = simulated_title(planes, None)
    headers = {"depth": f"depth ({units})"} | {name: f"{name} (m)" for name in tables.POSITION}
    planes = planes.drop(columns=headers.values(), errors="ignore")  # from an earlier download
    if units != "m":  # the depths are as on screen, so every length needs its unit in its header
        depths = (planes["depth"] / DEPTH_UNITS[units]).round(6)
        planes = planes.assign(depth=depths).rename(columns=headers)
    with TemporaryDirectory() as folder:
        saved = write_table(planes, Path(folder) / "planes.csv", above=above)
        return markup.file_link("Download planes", saved)
