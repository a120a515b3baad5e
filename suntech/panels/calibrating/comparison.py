"""The comparison panel: any number of calibrations on the same samples."""

import threading
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.calibration.assessment.compare import Candidate
from suntech.calibration.samples import Labels
from suntech.calibration.terms import TERM_SETS
from suntech.errors import DataError, SuntechError
from suntech.files import write_calibration
from suntech.panels.calibrating.comparison_state import TRUTH, Comparison, Entry, calibration_of
from suntech.panels.calibrating.comparison_views import NARROWABLE, TABS, error_table, view
from suntech.panels.calibrating.comparison_words import in_panel_words
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace

_TRUTH_LABELS = dict(zip(TRUTH, ("Field (µT)", "Field dip (°)", "North offset (°)"), strict=True))


class ComparisonPanel(Panel):
    """Compares calibrations by their errors, residuals, coefficients and angles, and makes fits.

    `calibrations` maps names to calibrations, fits, probes, paths of files, or None for no
    calibration. `samples` is a DataFrame, a capture, or the paths of their files. Both can be left
    out and chosen in the panel, which offers the files and probes of `workspace`; that may be None.
    `field` (µT), `field_dip` and `north_offset` (degrees) default to those of a fit of the samples.
    """

    def __init__(
        self,
        workspace: Workspace | None = None,
        calibrations: Mapping[str, Any] | None = None,
        samples: Any = None,
        *,
        field: float | None = None,
        field_dip: float | None = None,
        north_offset: float | None = None,
    ) -> None:
        state = _first_state(calibrations, samples, (field, field_dip, north_offset))
        super().__init__(workspace, "Compare calibrations")
        self._state, self._changing = state, threading.RLock()
        self._views: dict[tuple[str, str], Markup] = {}
        self._listed: list[tuple[str, str]] = []
        self._tabs, self._view = ui.switch(TABS, css="st-tabs"), ui.Html()
        self._only = w.Dropdown(options=[("All", "")])
        self._narrowing = ui.row(ui.field("Show", self._only))
        for choice in (self._tabs, self._only):
            choice.observe(lambda _: self._redraw(), "value")
        cards = ui.columns(self._calibrations_card(), self._samples_card())
        results = self._tabs, self._narrowing, self._view
        self.compose(cards, self._fit_card(), *self.dialogue, *results)
        self._redraw()

    @property
    def calibrations(self) -> dict[str, Candidate]:
        """What is compared, by name. The panel's own fits are here as fits."""
        return self._state.candidates

    @property
    def excluded(self) -> list[Hashable]:
        """Index labels of the samples that are left out."""
        return list(self._state.excluded)

    @property
    def errors(self) -> pd.DataFrame:
        """The table of `compare_calibrations`, as the panel shows it."""
        return error_table(self._state)

    def add(self, name: str, calibration: Any) -> None:
        """Compare one more: a calibration, a fit, a probe, a file's path, or None."""
        self._change(lambda state: state.with_entry(str(name), Entry.of(name, calibration)))

    def remove(self, name: str) -> None:
        """Compare one fewer."""
        self._change(lambda state: state.without(name))

    def use_samples(self, samples: Any) -> None:
        """Compare on other samples. Fits that were made before stay as they are."""
        self._change(lambda state: state.with_samples(samples))

    def exclude(self, labels: Labels) -> None:
        """Leave out exactly these samples, and redo the fits that were made in the panel."""
        self._change(lambda state: state.with_excluded(labels))

    def fit(self, name: str = "fit", **options: Any) -> None:
        """Add a fit of the samples that are not excluded. `options` are those of `calibrate`."""
        self._change(lambda state: state.with_fit(name, options))

    def say(self, text: str, tone: str = "info") -> None:
        super().say(in_panel_words(text), tone)

    def draw(self) -> None:
        state = self._state
        listed = [(name, entry.source) for name, entry in state.entries.items()]
        if listed != self._listed:
            earlier, self._listed = self._list.children, listed
            self._list.children = [self._line(*each, first=each == listed[0]) for each in listed]
            self.discard(*earlier)
        probes = self.workspace.probes if self.workspace else []
        choices: list[tuple[str, object]] = [("No calibration", None)]
        choices += [(f"In probe {probe.name}", probe) for probe in probes]
        choices += [(path.name, path) for path in self._files("Calibration")]
        # A dropdown takes None for "nothing chosen", so each choice travels in a tuple.
        ui.set_options(self._source, [(label, (source,)) for label, source in choices])
        ui.set_options(self._sample_files, self._sample_choices())
        self._about.set(_describe(state))
        ui.set_options(self._only, [("All", ""), *((name, name) for name in state.entries)])
        ui.show(self._narrowing, self._tabs.value in NARROWABLE and len(listed) > 1)

    def _calibrations_card(self) -> w.Widget:
        self._list, self._source, path = ui.column(), w.Dropdown(), ui.text_box()

        def add_chosen() -> None:
            [source] = self._source.value
            name = getattr(source, "stem", None) or getattr(source, "name", "none")
            self._do(self.add, name, source)

        def add_typed() -> None:
            [file] = self._paths(path.value, several=False)
            self._do(self.add, file.stem, file)

        return ui.card(
            "Calibrations",
            self._list,
            ui.row(ui.field("Calibration", self._source), self.button("Add", add_chosen)),
            ui.row(ui.field("Path of an XML file", path), self.button("Add file", add_typed)),
        )

    def _samples_card(self) -> w.Widget:
        self._about, self._sample_files = ui.Html(), w.Dropdown()
        paths = ui.text_box(placeholder="acc.csv; mag.csv")

        def open_files(files: Callable[[], Any]) -> Callable[[], None]:
            return lambda: self._do(self.use_samples, files())

        chosen = open_files(lambda: self._sample_files.value)
        listed = ui.row(
            ui.field("Samples", self._sample_files),
            self.button("Open", chosen, enabled=lambda: self._sample_files.value),
        )
        ui.show(listed, self.workspace)
        typed = self.button("Open files", open_files(lambda: self._paths(paths.value)))
        truth = ui.row(*map(self._truth_field, TRUTH))
        return ui.card(
            "Samples", self._about, listed, ui.row(ui.field("Paths of files", paths), typed), truth
        )

    def _truth_field(self, name: str) -> w.Widget:
        def put(text: str) -> None:
            value = ui.parse_number(text, _TRUTH_LABELS[name], optional=True)
            self._change(lambda state: state.with_truth(name, value))

        box = self.bind(ui.text_box(), lambda: ui.number_text(self._state.stated.get(name)), put)
        return ui.field(_TRUTH_LABELS[name], box)

    def _fit_card(self) -> w.Widget:
        method = w.Dropdown(options=["auto", "rig", "free"])
        terms = w.Dropdown(options=["auto", *TERM_SETS])
        slopes, reject, older = (
            ui.check_box("Temperature slopes", True),
            ui.check_box("Reject outliers", True),
            ui.check_box("For older apps", False),
        )
        excluded = self.bind(
            ui.text_box(placeholder="such as 3, 7, 10-12"),
            lambda: ", ".join(map(str, self.excluded)),
            lambda text: self.exclude(self._state.labels(text)),
        )

        def fit() -> None:
            words = [each.value for each in (method, terms) if each.value != "auto"]
            words += ["format 1"] * older.value
            options = {
                "method": method.value,
                "terms": terms.value,
                "temperature_slopes": None if slopes.value else False,
                "memory_format": 1 if older.value else 2,
                "reject_outliers": reject.value,
            }
            self.run(partial(self.fit, " ".join([*words, "fit"]), **options), doing="Fitting")

        def drop_outliers() -> None:
            self._do(self.exclude, [*self.excluded, *self._state.outliers])

        sampled = self.button(
            "Fit", fit, enabled=lambda: self._state.samples is not None, look="primary"
        )
        return ui.card(
            "Fit",
            ui.row(
                ui.field("Method", method), ui.field("Terms", terms), slopes, reject, older, sampled
            ),
            ui.row(
                ui.field("Excluded samples", excluded, wide=True),
                self.button(
                    "Exclude outliers", drop_outliers, enabled=lambda: self._state.outliers
                ),
                self.button(
                    "Include all",
                    partial(self._do, self.exclude, []),
                    enabled=lambda: self.excluded,
                ),
            ),
            ui.Html(markup.hint("Fits made here are redone whenever the excluded samples change.")),
        )

    def _line(self, name: str, source: str, first: bool) -> w.Widget:
        text = Markup("<b>{}</b> {}").format(
            name, "" if source == "given" else markup.badge(source)
        )
        actions: dict[str, Callable[[], None]] = {}
        if not first:
            actions["Make first"] = partial(self._change, lambda state: state.with_first(name))
        if source.endswith("fit") and self.workspace:
            actions["Save"] = partial(self._save, name)
        actions["Remove"] = partial(self.remove, name)
        buttons = [
            self.button(a, partial(self._do, job), look="quiet") for a, job in actions.items()
        ]
        label = ui.Html(text)
        label.layout.flex = "1 1 60px"
        return ui.row(label, *buttons, css="st-middle")

    def _save(self, name: str) -> None:
        calibration = calibration_of(self._state.entries[name])
        assert calibration is not None
        path = write_calibration(calibration, self.workspace.new_path("Calibration", ".xml", name))
        self.say(f"Saved as {path.name}.", "good")

    def _do(self, job: Callable[..., None], *arguments: Any) -> None:
        self.run(partial(job, *arguments), doing=" ")

    def _change(self, change: Callable[[Comparison], Comparison]) -> None:
        with self._changing:
            self._state, self._views = change(self._state), {}
        self._redraw()

    def _redraw(self) -> None:
        def render() -> None:
            with self._changing:
                state, views = self._state, self._views
            key = tab, only = self._tabs.value, self._only.value
            if key not in views:
                self._view.set(markup.note("Drawing", "busy"))
                try:
                    views[key] = view(tab, state, only)
                except SuntechError as error:  # such as samples that a calibration does not suit
                    views[key] = markup.note(in_panel_words(error), "error")
            self._view.set(views[key])

        self.run(render)

    def _files(self, kind: str) -> list[Path]:
        return list(self.workspace.files(kind)["path"]) if self.workspace else []

    def _sample_choices(self) -> list[tuple[str, tuple[Path, ...]]]:
        """Captures, and CalibrationData files with those of a pair offered together."""
        runs: dict[str, list[Path]] = {}
        for path in [*self._files("Capture"), *self._files("CalibrationData")]:
            name = path.name.replace("-Accelerometer", "").replace("-Magnetometer", "")
            runs.setdefault(name, []).append(path)
        return [
            (f"{name} (both sensors)" if len(paths) > 1 else paths[0].name, tuple(sorted(paths)))
            for name, paths in runs.items()
        ]

    def _paths(self, text: str, several: bool = True) -> list[Path]:
        """Typed paths: in the workspace if they are there, or else from the notebook's folder."""
        typed = [part.strip(' "') for part in (text.split(";") if several else [text])]
        if not (paths := [Path(part).expanduser() for part in typed if part]):
            raise DataError("Type the path of a file first.")
        home = self.workspace.folder if self.workspace else Path()
        return [home / path if (home / path).exists() else path for path in paths]


def _first_state(calibrations: Any, samples: Any, truth: tuple[float | None, ...]) -> Comparison:
    if not isinstance(calibrations, Mapping | None):
        raise DataError('Give the calibrations by name, such as {"old": old, "new": fit}.')
    state = Comparison() if samples is None else Comparison().with_samples(samples)
    for name, given in (calibrations or {}).items():
        state = state.with_entry(str(name), Entry.of(name, given))
    for name, value in zip(TRUTH, truth, strict=True):
        found = state.truth.get(name)
        state = state.with_truth(name, found and round(found, 4) if value is None else value)
    return state


def _describe(state: Comparison) -> Markup:
    if state.samples is None:
        return markup.toned("None yet.", "muted")
    text = f"{len(state.samples)} samples" + f", {len(state.excluded)} excluded" * bool(
        state.excluded
    )
    found = [
        f"{_TRUTH_LABELS[n]} {x:z.2f}" for n, x in state.truth.items() if n not in state.stated
    ]
    return Markup("<b>{}</b> {}{}").format(
        text,
        markup.badge("simulated", "warning") if state.samples.attrs.get("simulated") else "",
        markup.hint(f"From the last fit: {', '.join(found)}") if found else "",
    )
