"""The console's last tab: the factory's tables, each with its plot and its download."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from suntech.files.maker.calibration import read_calibration
from suntech.files.tables.writing import csv_for_excel, shown_cells
from suntech.panels.calibrating.console.parts import Result
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace, affected_surveys
from suntech.workspace.calibrating.records import record_of


@dataclass(frozen=True)
class View:
    """The description of one table that the Records tab can show.

    - `table` is the function that makes the table.
    - `hint(table)` returns the line of text above the table.
    - `columns` names the columns to show. If `columns` is empty, all columns are shown.
    - `plot` names the function in `suntech.plots` that plots the table.
    - `files` names the column that lists files to download.
    - `times` is a sentence about the table's times, which is added to the hint.
    """

    table: Callable[..., pd.DataFrame]
    hint: Callable[[pd.DataFrame], str]
    columns: str = ""
    plot: str = ""
    files: str = ""
    times: str = "Times are UTC."


def _odd(workspace: Workspace) -> pd.DataFrame:
    table = workspace.calibration_records()
    return table[table["odd"]]


def _surveys(workspace: Workspace, calibration: Path, folder: str) -> pd.DataFrame:
    # Windows puts quotes round a path that is copied.
    place = workspace.folder / Path(folder.strip().strip('"')).expanduser()
    table = affected_surveys(place, new := read_calibration(calibration))
    serial = record_of(workspace._folder, new.probe_id or "", files=False).serial
    return table.assign(serial=serial or table["probe"])


_SURVEYS = "Surveys"
VIEWS = {
    "Probes": View(
        Workspace.probe_register,
        lambda table: (
            f"Probes: {len(table)}. Overdue: {table['overdue'].sum()}. "
            f"With no due date: {table['due'].isna().sum()}."
        ),
        "serial verdict calibrated due overdue note worst_check share_of_limit",
        files="certificate",
    ),
    "Yield": View(
        Workspace.probe_yield,
        lambda _: "A batch is all the probes whose calibration began in the same month.",
        plot="calibration:batch_yield",
    ),
    "Drift": View(
        Workspace.probe_drift,
        lambda _: (
            "Changes are in degrees rms. A change below the threshold may be caused by the fits "
            "or by the calibration room."
        ),
        "serial time days angle change per_year threshold result reason",
        plot="calibration:returns",
    ),
    _SURVEYS: View(
        _surveys,
        lambda _: (
            "Errors are rms, in g and µT. “End moves” is how far the hole's end moves, in metres. "
            "No file is changed."
        ),
        "serial hole run time fits end_moves calibration_date field_error_before "
        "field_error_after gravity_error_before gravity_error_after note file",
        times="A run's time is local, and a calibration's is UTC.",
    ),
    "Station": View(
        Workspace.station_history,
        lambda _: "In degrees. The rig's angles are from station checks and from fits.",
        "time source serial verdict chuck steel gradient steadiness base_north base_east "
        "pitch_axis_lean pitch_zero roll_axis_skew note",
        plot="calibration:station_history",
    ),
    "Roll checks": View(
        Workspace.roll_checks,
        lambda _: "In degrees. An error is the reading minus the stand's angle.",
        "serial time verdict stand_azimuth_error stand_dip_error azimuth_spread dip_spread note",
        plot="diagnostics:roll_checks",
    ),
    "Files": View(
        Workspace.calibration_records,
        lambda table: (
            "“Current” marks the calibration last seen in the probe. Odd ones: "
            f"{table['odd'].sum()}."
        ),
        "serial time kind verdict current latest_verdict odd file",
        files="file",
    ),
    "Odd ones": View(
        _odd,
        lambda _: "Calibrations that differ from the others. This needs at least four probes.",
        "serial time current odd_reason file",
        files="file",
    ),
}
_TONES = {
    "good": ("PASS", "not significant", "better", "same"),
    "error": ("FAIL", "rejected", "significant", "unreadable", "worse"),
}
_VERDICTS = ("verdict", "latest_verdict", "result", "fits")
_WORDS = ("file", "note", "reason", "odd_reason")


class RecordsPanel(Panel):
    """The Records tab, which shows one of the factory's tables (see `VIEWS`).

    The tab reads the records again each time that the user chooses a table.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Records")
        self._loaded: tuple[str, pd.DataFrame] | None = None
        self._probe, self._show, self._file = w.Dropdown(), ui.switch(VIEWS), w.Dropdown()
        self._show.observe(self._load, "value")
        for choice in (self._probe, self._file):
            choice.observe(self.request_redraw, "value")
        self._hint, self._csv = ui.Html(css="st-grow"), ui.Html()
        self._plot, self._link = Result(self), Result(self)
        self._list, self._listed, self._offered = PagedTable(self), object(), object()
        self._reason = self._draft("Why is this probe rejected?", lambda: self._probe.value or "")
        self._reject = self.button("Reject probe", partial(self._mark, True))
        self._reinstate = self.button("Reinstate probe", partial(self._mark, False))
        self._new = FileChooser(
            self, "New calibration", ["Calibration"], [".xml"], samples=False, changed=self._load
        )
        self._folder = self._draft("this workspace", lambda: "folder of surveys")
        find = self.button("Find surveys", self._load, enabled=lambda: self._new.path)
        folder = ui.form(ui.row(ui.field("Folder of surveys", self._folder), find), find)
        self._search = ui.columns(self._new.widget, folder)
        self.add_class("st-records")
        self.compose(
            self._show,
            self._search,
            ui.row(self._probe, self._hint, self._csv, css="st-middle"),
            self._plot.remove_class("st-whole"),
            self._list.widget,
            ui.actions(
                *(self._reason, self._reject, self._reinstate),
                *(self._file.add_class("st-grow"), self._link),
            ),
        )
        ui.show(self.header, False)
        self._load()

    def draw(self) -> None:
        name, loaded = self._show.value, self._loaded
        view, ready = VIEWS[name], loaded is not None and loaded[0] == name
        table = loaded[1] if loaded and ready else pd.DataFrame()
        if by_probe := "serial" in table:
            known = table.dropna(subset="probe").drop_duplicates("probe").sort_values("serial")
            options = [(f"{row.serial} ({row.probe})", row.probe) for row in known.itertuples()]
            ui.set_options(self._probe, [("All probes", ""), *options])
        ui.show(self._probe, by_probe)
        ui.show(self._search, name == _SURVEYS)
        if probe := by_probe and self._probe.value:
            table = table[table["probe"] == probe]
        if (key := (id(loaded), ready, probe)) != self._listed:
            self._listed, self._drawn_from = key, loaded  # kept, so that its id is not used again
            self._draw_table(name, table if ready else None)
        if (key, self._list.sought) != self._offered:
            self._offered, found = (key, self._list.sought), [n for n, _ in self._list.found()]
            file = f"{name}{'-SIMULATED' * bool(self.workspace.simulation)}.csv"
            link = markup.download_link(
                "Download CSV", file, csv_for_excel(self._shown.iloc[found])
            )
            self._csv.set(link if found else "")
        self._plot.keep(key, lambda: _picture(view, table) if ready else "")
        files = [row for row in table.to_dict("records") if row[view.files]] if view.files else []
        ui.set_options(self._file, [(_title(row, view.files), row[view.files]) for row in files])
        ui.show(self._file, file := self._file.value)
        folder = self.workspace.folder
        self._link.keep(file, lambda: markup.file_link("Download", folder / file) if file else "")
        chosen = name == "Probes" and bool(probe)
        rejected = chosen and table["verdict"].eq("rejected").any()
        ui.show(self._reinstate, rejected)
        for each in (self._reason, self._reject):
            ui.show(each, chosen and not rejected)

    def _draw_table(self, name: str, table: pd.DataFrame | None) -> None:
        view = VIEWS[name]
        shown = pd.DataFrame() if table is None else table[view.columns.split() or table.columns]
        rows = enumerate(shown_cells(shown).to_dict("records"))
        left = [n for n, each in enumerate(shown) if each not in shown.select_dtypes("number")]
        self._shown = shown.rename(columns=lambda each: each.replace("_", " ").capitalize())
        self._list.set([*self._shown], rows, lambda r: [_cell(r[1], c) for c in r[1]], left=left)
        self._hint.set("" if table is None else markup.hint(f"{view.hint(table)} {view.times}"))

    def _draft(self, placeholder: str, name: Callable[[], str]) -> w.Text:
        """Make a text box that saves its text, so that a restart does not lose the text.

        `name()` returns the key under which the text is saved.
        """
        saved = self.workspace._configuration
        box = ui.text_box(placeholder=placeholder)
        return self.bind(
            box, lambda: saved.value.drafts.get(name(), ""), lambda t: self._keep(name(), t)
        )

    def _keep(self, name: str, text: str) -> None:
        self.workspace._configuration.update(lambda c: replace(c, drafts=c.drafts | {name: text}))

    def _name_calibrations(self) -> None:
        """Put the serial number and the date before each calibration file in the list."""
        for row in (
            self.workspace.calibration_records().dropna(subset=["serial", "time"]).itertuples()
        ):
            self._new.titles[row.file] = (
                f"{row.serial}, {row.time:%Y-%m-%d}{', current' * row.current}: "
            )

    def _load(self, _: object = None) -> None:
        name, self._loaded, self.messages = self._show.value, None, []
        given = (self._new.path, self._folder.value) if name == _SURVEYS else ()

        def read() -> None:
            self._loaded = name, VIEWS[name].table(self.workspace, *given)

        if given:
            self.run(self._name_calibrations, doing="Reading…")
        if None in given:
            self.say("Choose a probe's new calibration, to see which of its surveys it affects.")
        else:
            self.run(read, doing="Reading…", cancellable=True)

    def _mark(self, reject: bool) -> None:
        def mark(probe: str = self._probe.value, reason: str = self._reason.value) -> None:
            if reject:
                self.workspace.reject_probe(probe, reason)
            else:
                self.workspace.reinstate_probe(probe)
            self._keep(probe, "")
            self._load()

        self.run(mark, doing="Saving…")


def _title(row: dict[Any, Any], column: str) -> str:
    state = "Current" if row.get("current", True) else "Not current"
    return f"{state}: {row['serial'] if pd.notna(row['serial']) else 'no probe'}, {row[column]}"


def _cell(row: dict[str, str], column: str) -> object:
    text = row[column]
    if text and column in _VERDICTS and row.get("current") == "no":
        return markup.badge(text)  # an old PASS must not look like today's
    if text and column in _VERDICTS:
        tones = (tone for tone, words in _TONES.items() if text in words)
        return markup.badge(text, next(tones, "error" if "FAIL" in text else "warning"))
    if column in ("overdue", "odd") and text == "yes":
        return markup.badge(text, "warning")
    return markup.fill('<div class="st-words">{}</div>', text) if column in _WORDS else text


def _picture(view: View, table: pd.DataFrame) -> str:
    if table.empty or not view.plot:
        return markup.note("There is nothing to list." * table.empty)
    figure = pkgutil.resolve_name(f"suntech.plots.{view.plot}")(table)
    return markup.picture(figure, "A plot of the table below")
