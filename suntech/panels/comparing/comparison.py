"""The panel that compares any number of calibrations on the same samples."""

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
    """A panel that compares calibrations by their errors, residuals, coefficients and angles.

    The panel can also make new fits. The calibrations and the samples can be given here, or chosen
    in the panel.

    Parameters
    ----------
    workspace : Workspace, optional
        The workspace whose files and probes the panel offers.
    calibrations : mapping, optional
        The calibrations to compare, by name. Each is a `Calibration`, a `Fit`, a `Probe`, the path
        of a calibration file, or None for no calibration.
    samples : pandas.DataFrame, Capture, path or list of paths, optional
        The samples on which to compare the calibrations.
    field : float, optional
        The true strength of the field, in µT.
    field_dip : float, optional
        The true dip of the field, in degrees below horizontal.
    north_offset : float, optional
        The magnetic azimuth of the rig's zero, in degrees. The defaults of `field`, `field_dip` and
        `north_offset` come from a fit of the samples, if `calibrations` has one.

    Raises
    ------
    DataError
        If the calibrations or the samples are not in one of these forms.
    FileError
        If a file cannot be read.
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
        """The calibrations being compared, by name. Fits made in the panel are `Fit` objects."""
        return self._state.candidates

    @property
    def excluded(self) -> list[Hashable]:
        """The index labels of the excluded samples."""
        return list(self._state.excluded)

    @property
    def samples(self) -> pd.DataFrame | None:
        """A copy of the samples in use, or None if there are none."""
        return None if self._state.samples is None else self._state.samples.copy()

    @property
    def last_fit(self) -> dict[str, Any] | None:
        """The keywords of the panel's last fit of these samples, or None if there is no fit.

        They can be passed to `CalibrationJob.fit`.
        """
        state = self._state
        recipes = [entry.recipe for entry in state.entries.values() if entry.recipe is not None]
        return state.keywords(recipes[-1]) if recipes else None

    @property
    def errors(self) -> pd.DataFrame:
        """The table of `compare_calibrations`, as the panel shows it."""
        return self._state.errors.copy()

    def add(self, name: str, calibration: Any) -> None:
        """Add a calibration to the comparison.

        Parameters
        ----------
        name : str
            The name to show. If the name is already in use, a number is added.
        calibration : Calibration, Fit, Probe, path or None
            The calibration, or the probe or file that holds it. None means no calibration.

        Raises
        ------
        NotCalibratedError
            If the probe has no calibration.
        FileError
            If the file cannot be read.
        """
        self._change(lambda state: state.with_entry(str(name), Entry.of(name, calibration)))

    def remove(self, name: str) -> None:
        """Remove a calibration from the comparison.

        Parameters
        ----------
        name : str
            The calibration's name in `calibrations`.

        Raises
        ------
        DataError
            If no calibration has that name.
        """
        self._change(lambda state: state.without(name))

    def use_samples(self, samples: Any) -> None:
        """Compare the calibrations on other samples. Earlier fits are not changed.

        Parameters
        ----------
        samples : pandas.DataFrame, Capture, path or list of paths
            The samples, or their Capture file or CalibrationData files.

        Raises
        ------
        DataError
            If the samples are not valid, or come from a station check.
        """
        self._change(lambda state: state.with_samples(samples))

    def exclude(self, labels: Labels) -> None:
        """Set which samples are excluded, and repeat the fits that were made in the panel.

        Parameters
        ----------
        labels : list
            The index labels of all the samples to exclude. An empty list includes every sample.

        Raises
        ------
        DataError
            If there are no samples, or every sample would be excluded.
        """
        self._change(lambda state: state.with_excluded(labels))

    def fit(self, name: str = "fit", **options: Any) -> None:
        """Fit a calibration to the samples that are not excluded, and add it to the comparison.

        Parameters
        ----------
        name : str, default "fit"
            The name to show. If the name is already in use, a number is added.
        **options
            Keywords of `calibrate`, such as `method` and `terms`.

        Raises
        ------
        DataError
            If there are no samples.
        """
        self._change(lambda state: state.with_fit(name, options))

    def preset(self, terms: str, memory_format: int) -> None:
        """Set the terms and the memory format for the next fit, on the Options tab.

        Parameters
        ----------
        terms : str
            The terms to fit, as in `calibrate`.
        memory_format : {1, 2}
            The format of the probe's memory. Older apps can read only format 1.
        """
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
            # Show the calibration that was just added.
            if self._state.entries.keys() - earlier.entries.keys():
                self._picked = self._picked | dict.fromkeys(("Calibration", "Fit", "Show"))
        self.run(self._render)

    def _render(self) -> None:
        """Compute the content of the open tab. This is slow, so call it through `run`."""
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
    """Return the name of the tab to open first.

    This is a tab that has results to show. If there are no results yet, it is the Files tab.
    """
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
        badges.append(markup.toned(f"Press “{fit_label}” to fit without those samples.", "muted"))
    text = f"{len(state.samples)} samples" + f", {excluded} excluded" * bool(excluded)
    return Markup("<b>{}</b> {}").format(text, Markup(" ").join(badges))
