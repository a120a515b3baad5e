"""The comparison panel's two forms: the files to compare, and the options of a fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
from markupsafe import Markup

from suntech.calibration.terms import TERM_SETS
from suntech.files import write_calibration
from suntech.panels.comparing.state import TRUTH, Comparison, Entry, calibration_of
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.panel import Panel

Change = Callable[[Callable[[Comparison], Comparison]], None]
_TRUTH_LABELS = dict(zip(TRUTH, ("Field (µT)", "Field dip (°)", "North offset (°)"), strict=True))
_SENSORS = {"-Accelerometer": "-Magnetometer", "-Magnetometer": "-Accelerometer"}


class Files:
    """The form for choosing the calibrations and the samples to compare.

    `state()` returns the panel's `Comparison`. The form calls `change` to update it.
    """

    def __init__(self, panel: Panel, state: Callable[[], Comparison], change: Change) -> None:
        self._panel, self._state, self._change = panel, state, change
        self._listed: list[tuple[str, str]] = []
        self._list, self._other = ui.column(), w.Dropdown()
        self._file = FileChooser(
            panel, "Add a calibration file", ["Calibration"], [".xml"], changed=self._add_file
        )
        kinds, suffixes = ["Capture", "CalibrationData"], [".json", ".csv", ".txt", ".xlsx"]
        self._samples = FileChooser(
            panel, "Samples", kinds, suffixes, several=True, changed=self._open
        )
        self._shown: tuple[Path, ...] = ()
        other = ui.row(ui.field("Or add", self._other), panel.button("Add", self._add_other))
        words = (
            "Choose a capture or CalibrationData files. A new file replaces the samples, unless "
            "it holds the other sensor's samples. Earlier fits are kept, and are tested on the "
            "new samples."
        )
        self.widget = ui.columns(
            ui.card("Calibrations", self._list, self._file.widget, other),
            ui.card("Samples", self._samples.widget, ui.Html(markup.hint(words))),
        )

    def draw(self) -> None:
        """Update the lists of calibrations, samples and probes."""
        state, workspace = self._state(), self._panel.workspace
        listed = [(name, entry.source) for name, entry in state.entries.items()]
        if listed != self._listed:
            earlier, self._listed = self._list.children, listed
            self._list.children = [self._line(*each) for each in listed]
            self._panel.discard(*earlier)
        if state.paths != self._shown:
            self._shown = state.paths
            self._samples.choose(state.paths)
        # A dropdown uses None for "nothing chosen", so each choice is wrapped in a tuple.
        probes = [(f"In probe {p.name}", (p,)) for p in (workspace.probes if workspace else [])]
        ui.set_options(self._other, [("No calibration", (None,)), *probes])

    def _line(self, name: str, source: str) -> w.Widget:
        badge = "" if source == "given" else markup.badge(source)
        label = ui.Html(Markup("<b>{}</b> {}").format(name, badge))
        label.layout.flex = "1 1 60px"
        jobs = {"Save": partial(self._save, name)} if source.endswith("fit") else {}
        jobs = jobs if self._panel.workspace else {}
        jobs["Remove"] = partial(self._change, lambda state: state.without(name))
        buttons = [
            self._panel.button(action, partial(self._panel.run, job, doing=" "), look="quiet")
            for action, job in jobs.items()
        ]
        return ui.row(label, *buttons, css="st-middle")

    def _save(self, name: str) -> None:
        calibration = calibration_of(self._state().entries[name])
        assert calibration is not None
        path = self._panel.workspace.new_path("Calibration", ".xml", name)
        self._panel.say(f"Saved as {write_calibration(calibration, path).name}.", "good")

    def _add(self, name: str, source: Any) -> None:
        self._change(lambda state: state.with_entry(name, Entry.of(name, source)))

    def _add_file(self, paths: list[Path]) -> None:
        self._file.choose([])
        for path in paths:
            self._add(path.stem, path)

    def _add_other(self) -> None:
        [source] = self._other.value
        self._panel.run(partial(self._add, getattr(source, "name", "none"), source), doing=" ")

    def _open(self, paths: list[Path]) -> None:
        def opened(state: Comparison) -> Comparison:
            if not (new := [path for path in paths if path not in state.paths]):
                return state.with_samples(paths) if paths else state.without_samples()
            alone = state.with_samples(_with_twins(new))
            sensors = [_sensors(each) for each in (state, alone)]
            tables = all(path.suffix.lower() != ".json" for path in paths)
            joined = state.paths and tables and not sensors[0] & sensors[1]
            return state.with_samples(paths) if joined else alone

        try:
            self._change(opened)
        finally:
            self._samples.choose(self._state().paths)


class Options:
    """The form for the true field at the site, and for the options of the next fit."""

    def __init__(self, panel: Panel, state: Callable[[], Comparison], change: Change) -> None:
        self._panel, self._state, self._change = panel, state, change
        self._method = w.Dropdown(options=["auto", "rig", "free"])
        self._terms = w.Dropdown(options=["auto", *TERM_SETS])
        self._slopes = ui.check_box("Temperature slopes", True)
        self._reject = ui.check_box("Reject outliers", True)
        self._older = ui.check_box("For older apps", False)
        self._found = ui.Html()
        words = "Fits made here are redone whenever the excluded samples or the field change."
        self.widget = ui.column(
            ui.card("The site", ui.row(*map(self._truth_field, TRUTH)), self._found),
            ui.card(
                "The next fit",
                ui.row(ui.field("Method", self._method), ui.field("Terms", self._terms)),
                ui.row(self._slopes, self._reject, self._older, css="st-roomy"),
                ui.Html(markup.hint(words)),
            ),
        )

    @property
    def fit(self) -> tuple[str, dict[str, Any]]:
        """A name for the next fit, and its keywords for `calibrate`."""
        words = [each.value for each in (self._method, self._terms) if each.value != "auto"]
        words += ["format 1"] * self._older.value
        return " ".join([*words, "fit"]), {
            "method": self._method.value,
            "terms": self._terms.value,
            "temperature_slopes": None if self._slopes.value else False,
            "memory_format": 1 if self._older.value else 2,
            "reject_outliers": self._reject.value,
        }

    def preset(self, terms: str, memory_format: int) -> None:
        """Set the terms and the memory format for the next fit."""
        self._terms.value, self._older.value = terms, memory_format == 1

    def draw(self) -> None:
        """Show the field, field dip and north offset that were taken from the last fit.

        A value comes from the fit only if the user has not typed it.
        """
        state = self._state()
        found = [
            f"{_TRUTH_LABELS[n]} {x:z.2f}" for n, x in state.truth.items() if n not in state.stated
        ]
        self._found.set(markup.hint(f"From the last fit: {', '.join(found)}") if found else "")

    def _truth_field(self, name: str) -> w.Widget:
        def get() -> str:
            return ui.number_text(self._state().stated.get(name))

        def put(text: str) -> None:
            value = ui.parse_number(text, _TRUTH_LABELS[name], optional=True)
            self._change(lambda state: state.with_truth(name, value))

        return ui.field(_TRUTH_LABELS[name], self._panel.bind(ui.text_box(), get, put))


def _with_twins(paths: list[Path]) -> list[Path]:
    """Return these paths, and add the second file of each pair of sensor files.

    An export writes one file for the accelerometer and one for the magnetometer. If `paths` has
    only one file of such a pair, the other file is added if it exists.
    """
    twins = [
        path.with_name(path.name.replace(*pair)) for path in paths for pair in _SENSORS.items()
    ]
    return list(dict.fromkeys([*paths, *filter(Path.is_file, twins)]))


def _sensors(state: Comparison) -> set[str]:
    columns = () if state.samples is None else state.samples.dropna(axis=1, how="all").columns
    return {"raw_acc_x", "raw_mag_x"}.intersection(columns)
