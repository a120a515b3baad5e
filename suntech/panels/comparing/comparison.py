"""The comparison panel: any number of calibrations on the same samples."""

import threading
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.calibration.assessment.compare import Candidate
from suntech.calibration.samples import Labels
from suntech.errors import DataError, SuntechError
from suntech.panels.comparing.forms import Files, Options
from suntech.panels.comparing.live import LivePlot
from suntech.panels.comparing.state import TRUTH, Comparison, Entry
from suntech.panels.comparing.views import BASE, CHOICES, TABS, View, view
from suntech.panels.comparing.words import REMEDIES, in_panel_words
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace


class ComparisonPanel(Panel):
    """Compares calibrations by their errors, residuals, coefficients and angles, and makes fits.

    `calibrations` maps names to calibrations, fits, probes, paths of files, or None for no
    calibration. `samples` is a DataFrame, a capture, or the paths of their files. Both can be left
    out and chosen in the panel, which offers the files and probes of `workspace`; that may be None.
    `field` (µT), `field_dip` and `north_offset` (degrees) default to those of a fit of the samples.
    """

    remedies = REMEDIES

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
        self._fit_label = "Try a fit" if self._host else "Fit"  # the console has a step named Fit
        self._views: dict[tuple[Any, ...], View] = {}
        self._picked: dict[str, Any] = {}
        self._shown, self._plotted = View({}), View({})
        self._forms: dict[str, Files | Options] = {}
        self._forms["Files"] = Files(self, lambda: self._state, self._change)
        self._forms["Options"] = self._options = Options(self, lambda: self._state, self._change)
        self._tabs = ui.switch([*TABS, *self._forms], css="st-tabs")
        self._tabs.value = _first_tab(state)
        self._tabs.observe(lambda _: self.run(self._render), "value")
        self._view, self._about = ui.Html(), ui.Html(css="st-grow")
        self._table, self._listed = PagedTable(self), self._shown
        self._plot = LivePlot(self._toggle)
        self.on_close(self._plot.close)
        self._choices = {label: self._choice(label) for label in CHOICES}
        excluded = self.bind(
            ui.text_box(placeholder="such as 3, 7, 10-12"),
            lambda: ", ".join(map(str, self.excluded)),
            lambda text: self.exclude(self._state.labels(text)),
        )
        self._typed = ui.field("Excluded samples", excluded)
        whole = self.button("Zoom out", self._plot.zoom_out, look="quiet", while_busy=True)
        self._tools = ui.row(self._plot.tools, whole, css="st-small st-end")
        self._bar = ui.row(*self._choices.values(), self._typed, self._tools, css="st-choices")
        forms = [form.widget for form in self._forms.values()]
        body = ui.body(self._bar, self._view, self._table.widget, *self._plot.parts, *forms)
        self.add_class("st-comparison")
        style = ui.stylesheet(__package__, "style.css")
        # Messages go below, so that the plot stays under the pointer.
        self.compose(style, self._tabs, body, *self.dialogue, self._actions())
        self.run(self._render)

    @property
    def calibrations(self) -> dict[str, Candidate]:
        """What is compared, by name. The panel's own fits are here as fits."""
        return self._state.candidates

    @property
    def excluded(self) -> list[Hashable]:
        """Index labels of the samples that are left out."""
        return list(self._state.excluded)

    @property
    def samples(self) -> pd.DataFrame | None:
        """The samples that are open, or None."""
        return None if self._state.samples is None else self._state.samples.copy()

    @property
    def last_fit(self) -> dict[str, Any] | None:
        """The keywords of the last fit made here of these samples, for `CalibrationJob.fit`."""
        state = self._state
        recipes = [entry.recipe for entry in state.entries.values() if entry.recipe is not None]
        return state.keywords(recipes[-1]) if recipes else None

    @property
    def errors(self) -> pd.DataFrame:
        """The table of `compare_calibrations`, as the panel shows it."""
        return self._state.errors.copy()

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

    def preset(self, terms: str, memory_format: int) -> None:
        """Choose the terms and the memory format under Options, as `calibrate` names them."""
        self._options.preset(terms, memory_format)

    def draw(self) -> None:
        tab, shown = self._tabs.value, self._shown
        for name, form in self._forms.items():
            ui.show(form.widget, name == tab)
            form.draw()
        for label, field in self._choices.items():
            options, _ = shown.choices.get(label, ([], None))
            self.set_bound_options(field.children[1], options)
            ui.show(field, len(options) > 1)
        for part in (self._tools, *self._plot.parts):
            ui.show(part, shown.live)
        ui.show(self._typed, tab == "Samples" and self._state.samples is not None)
        ui.show(self._bar, any(part.layout.display is None for part in self._bar.children))
        self._view.set(shown.html)
        if shown is not self._listed:
            self._listed = shown
            self._table.set(*shown.table)
        self._about.set(_describe(self._state, self.busy, self._fit_label))

    def _choice(self, label: str) -> w.Widget:
        def get() -> Any:
            chosen = self._shown.choices.get(label, ([], None))[1]
            return chosen if chosen in dict(choice.options).values() else choice.value

        def put(value: Any) -> None:
            if label == BASE:
                return self._change(lambda state: state.with_first(value))
            self._picked = self._picked | {label: value}
            self._render()

        choice = self.bind(w.Dropdown(), get, put)
        return ui.field(label, choice)

    def _actions(self) -> w.Widget:
        def fit() -> None:
            name, options = self._options.fit
            self.run(partial(self.fit, name, **options), doing=" ", cancellable=True)

        def exclude_outliers() -> None:
            self._do(lambda: self.exclude([*self.excluded, *self._state.outliers]))

        include = partial(self._do, partial(self.exclude, []))
        return ui.actions(
            self._about,
            self.button("Exclude outliers", exclude_outliers, enabled=lambda: self._state.outliers),
            self.button("Include all", include, enabled=lambda: self.excluded),
            self.button(
                self._fit_label,
                fit,
                enabled=lambda: self._state.samples is not None,
                look="primary",
            ),
        )

    def _toggle(self, labels: list[Hashable]) -> None:
        self.messages = []
        self._do(partial(self._change, lambda state: state.with_toggled(labels)))

    def _do(self, job: Callable[[], None]) -> None:
        self.run(job, doing=" ")

    def _change(self, change: Callable[[Comparison], Comparison]) -> None:
        with self._changing:
            earlier, self._state, self._views = self._state, change(self._state), {}
            if self._state.entries.keys() - earlier.entries.keys():  # show the newcomer
                self._picked = self._picked | dict.fromkeys(("Calibration", "Fit", "Show"))
        self.run(self._render)

    def _render(self) -> None:
        """Work out the tab that is open. It is slow, so `run` it."""
        with self._changing:
            state, views, picked = self._state, self._views, self._picked
        key = (tab := self._tabs.value, *picked.items())
        if key not in views:
            try:
                views[key] = view(tab, state, picked) if tab in TABS else View(picked)
            except SuntechError as error:  # such as samples that a calibration does not suit
                views[key] = View(picked, markup.note(in_panel_words(error), "error"))
        shown = views[key]
        if shown.live is not None and shown is not self._plotted and not self.closed:
            self._plot.show(*shown.live)
            self._plotted = shown
        self._shown = shown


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


def _first_tab(state: Comparison) -> str:
    """Results, if there are any."""
    if state.entries and state.samples is not None:
        return "Errors"
    return "Angle change" if len(state.entries) > 1 else "Files"


def _describe(state: Comparison, busy: bool, fit_label: str) -> Markup:
    if state.samples is None:
        return markup.toned("No samples yet.", "muted")
    excluded, outliers = len(state.excluded), len(state.outliers)
    badges = [markup.badge("simulated", "warning")] * bool(state.samples.attrs.get("simulated"))
    badges += [markup.badge(f"{outliers} outlier{'s' * (outliers > 1)}", "warning")] * bool(
        outliers
    )
    if busy:
        badges.append(markup.badge("working…", "busy"))
    elif excluded and not any(entry.recipe is not None for entry in state.entries.values()):
        badges.append(markup.toned(f"Press “{fit_label}” to fit without them.", "muted"))
    text = f"{len(state.samples)} samples" + f", {excluded} excluded" * bool(excluded)
    return Markup("<b>{}</b> {}").format(text, Markup(" ").join(badges))
