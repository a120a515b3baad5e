"""The comparison panel's tabs: each turns a `Comparison` into tables and pictures."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from markupsafe import Markup

from suntech import calibration as library
from suntech.calibration.findings import upload_warnings
from suntech.calibration.scoring import UNITS, measure, rms
from suntech.columns import has_values
from suntech.panels.comparing import tables
from suntech.panels.comparing.state import Comparison
from suntech.panels.comparing.words import in_panel_words
from suntech.panels.kit import markup
from suntech.plots import calibration as plots
from suntech.plots.calibration.samples import SPHERES, places
from suntech.plots.calibration.scales import BAD, good
from suntech.plots.common import label, new_figure

BASE = "Base"
CHOICES = (BASE, "Calibration", "Fit", "Error", "Against", "Show", "Sensor", "Term", "View")
_TITLE_LETTERS = 25
_USUAL_FIRST = ("azimuth", "pitch", "roll", "tilt", "gravity", "field", "field_dip")


@dataclass
class View:
    """The content of one tab: its HTML, its live plot or long table, and its dropdown choices."""

    picked: Mapping[str, Any]
    html: Markup = field(default_factory=Markup)
    live: tuple[pd.DataFrame, str, list[str], str | None] | None = None
    table: tuple[list[Any], list[Any], Callable[[Any], list[Any]]] = ([], [], list)
    choices: dict[str, tuple[list[tuple[str, Any]], Any]] = field(default_factory=dict)

    def choose(self, label: str, values: Iterable[str], every: str = "") -> Any:
        """Offer the values in a drop-down list, and return the chosen value.

        If the user has not chosen a value, return the first option. If you give `every`, the list
        starts with an extra option. That option has the label `every` and the value "".
        """
        named = label in (BASE, "Calibration", "Fit", "Show")
        options = [(every, "")] * bool(every)
        options += [(v if named else v.replace("_", " ").capitalize(), v) for v in values]
        offered = [value for _, value in options]
        chosen = self.picked[label] if self.picked.get(label) in offered else offered[0]
        self.choices[label] = options, chosen
        return chosen


def view(tab: str, state: Comparison, picked: Mapping[str, Any]) -> View:
    """Return the content of a tab, or a note that says what the user must add first."""
    draw, least, needs_samples = TABS[tab]
    shown = View(picked)
    if len(state.entries) < least:
        wanted = "a calibration" if least == 1 else "two or more calibrations"
        parts = [markup.note(f"Add {wanted} under Files, or make a fit.")]
    elif needs_samples and state.samples is None:
        parts = [
            markup.note(
                "Choose samples under Files. Only the Coefficients and Angle change tabs work "
                "without samples."
            )
        ]
    else:
        parts = draw(state, shown)
    shown.html = markup.fill('<div class="st-stack">{}</div>', markup.join(parts)) * bool(parts)
    return shown


def _errors(state: Comparison, shown: View) -> list[Markup]:
    base = shown.choose(BASE, state.entries)
    words = (
        "Each figure is an rms error. A striped bar is off the scale: its error is over "
        f"{BAD:g} times the smallest."
    )
    if len(state.entries) > 1:
        words += f" “Better” and “worse” mark a significant difference from {base}."
    if state.own_fits:
        words += (
            " A fit looks too good on its own samples. The Fits tab gives its errors on samples "
            "that were left out of the fit."
        )
    words += " Roll and azimuth are judged only where the pitch is within ±85°."
    return [tables.errors(state), markup.hint(words)]


def _residuals(state: Comparison, shown: View) -> list[Markup]:
    table = state.residuals
    if not (judged := [q for q in _USUAL_FIRST if table[f"{q}_error"].notna().any()]):
        return [markup.note("These samples give no errors to plot.")]
    quantity = shown.choose("Error", judged)
    against = shown.choose("Against", places(table), "All")
    every = [name for name in places(table) if name != "order" and table[name].nunique() > 1]
    only = shown.choose("Show", state.entries, "All") or None
    shown.live = table, quantity, [against] if against else every or ["order"], only
    return []


def _sphere(state: Comparison, shown: View) -> list[Markup]:
    table, names = state.residuals, list(state.entries)
    sensor = shown.choose("Sensor", [s for s in SPHERES if has_values(table, SPHERES[s][0])])
    used = table[~table["excluded"]]
    errors = used[f"{SPHERES[sensor][1]}_error"].abs().groupby(used["calibration"])
    shared, worst = good(errors.agg(lambda each: rms(each.to_numpy()))), errors.max()
    only = shown.choose("Show", names, "All" if len(names) <= 4 else "First four")
    names = [only] if only else names[:4]
    columns, rows = min(len(names), 2), 1 + (len(names) > 2)
    figure = new_figure(8.4, 3.3 if rows > 1 or columns == 1 else 2.4)
    figure.set_layout_engine(None)  # a layout engine would double the drawing time
    margins = {"left": 0.05, "right": 0.93, "bottom": 0.02, "top": 0.92, "hspace": 0.25}
    cells = figure.add_gridspec(rows, columns, wspace=0.3, **margins)
    for number, name in enumerate(names):
        limit = worst[shared].max() if shared[name] else None
        ax = figure.add_subplot(cells[number], projection="mollweide")
        plots.sphere(table, name, sensor=sensor, limit=limit, ax=ax)
        # A file's name is wider than its map. The end is kept, as its date identifies the file.
        short = name if len(name) <= _TITLE_LETTERS else f"…{name[1 - _TITLE_LETTERS :]}"
        ax.set_title(label(short) + ":" + ax.get_title().rpartition(",")[2], size=9)
        figure.axes[-1].tick_params(labelsize=8)
        figure.axes[-1].yaxis.label.set_fontsize(8)
    words = (
        f"The maps share one colour scale. A map whose error is over {BAD:g} times the smallest "
        "has its own scale."
    )
    return [markup.picture(figure, "Errors on the sphere"), markup.hint(words)]


def _coefficients(state: Comparison, shown: View) -> list[Markup]:
    table, names = library.coefficient_differences(state.candidates), list(state.entries)
    shown.choose(BASE, names)
    terms = table.index.map(lambda key: " ".join(key[:2]))
    if term := shown.choose("Term", terms.unique(), "All"):
        table = table[terms == term]

    def cell(key: tuple[str, ...], name: str, value: float, change: float) -> Markup:
        judged = tables.verdict(state, name, "coefficient", " ".join(key)) if change else ""
        return Markup("{:z.6g} <span>({:+z.3g})</span>{}").format(value, change, judged)

    rows = [
        [
            " ".join(key),
            f"{row[0]:z.6g}",
            *(
                cell(key, *each)
                for each in zip(names[1:], row[1:], row[len(names) :], strict=False)
            ),
        ]
        for key, row in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    listing = markup.table(["Coefficient", *names], rows)
    if len(names) == 1:
        return [listing]
    words = f"The numbers in brackets are the differences from {names[0]}."
    if not term:
        return [listing, markup.hint(f"{words} Choose a term to plot it.")]
    picture = markup.picture(plots.coefficients(table), "Differences in coefficients")
    return [listing, picture, markup.hint(words)]


def _angle_change(state: Comparison, shown: View) -> list[Markup]:
    where: dict[str, Any] = {name: state.truth.get(name) for name in ("field", "field_dip")}
    at = ""
    if state.samples is not None:
        heat = state.samples.filter(["acc_temp", "mag_temp", "raw_temp"]).mean().dropna()
        if len(heat):
            where["temperature"], at = heat.iloc[0], f" at raw temperature {heat.iloc[0]:.0f}"
    base = shown.choose(BASE, state.entries)
    name = shown.choose("Calibration", list(state.entries)[:0:-1])
    change = library.angle_change(state.candidates[base], state.candidates[name], **where)
    figure = new_figure(8.4, 2.0)
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.08, 0.23, 0.95, 0.88, wspace=0.35)
    quantities = ("azimuth" if change["azimuth_change"].notna().any() else "roll", "pitch")
    for quantity, ax in zip(quantities, figure.subplots(1, 2), strict=True):
        plots.angle_change(change, quantity, ax=ax)
    return [
        tables.changes(state, library.angle_change_table(state.candidates, **where)),
        markup.picture(figure, f"Angle change to {name}"),
        markup.hint(
            f"This is the change from {base} to {name}{at}. The table gives the rms change, and "
            "the largest change in brackets."
        ),
    ]


def _samples(state: Comparison, shown: View) -> list[Markup]:
    name = shown.choose("Calibration", reversed(state.entries))
    table = state.residuals[state.residuals["calibration"] == name].dropna(axis=1, how="all")
    quantities = [quantity for quantity in UNITS if f"{quantity}_error" in table][:5]
    angles = [angle for angle in ("roll", "pitch", "azimuth") if angle in table]
    errors = table[[f"{quantity}_error" for quantity in quantities]].abs()
    worst = (errors / errors.median()).max(axis=1).sort_values(ascending=False).index
    marks = dict.fromkeys(state.outliers, markup.badge("outlier", "warning"))
    marks |= dict.fromkeys(state.excluded, markup.badge("excluded"))

    def cells(row: dict[str, Any]) -> list[Any]:
        return [
            Markup("{} {}").format(row["sample"], marks.get(row["sample"], "")),
            *(markup.number(row[angle], 1) for angle in angles),
            *(tables.figure(row[f"{quantity}_error"], quantity) for quantity in quantities),
        ]

    headings = ["Sample", *map(str.capitalize, angles)]
    headings += [
        Markup("{}<small>{}</small>").format(tables.heading(q), measure(table, q))
        for q in quantities
    ]
    shown.table = headings, table.loc[worst].to_dict("records"), cells
    return [markup.hint(f"{len(table)} samples as calibrated by {name}, worst first.")]


def _fits(state: Comparison, shown: View) -> list[Markup]:
    if not state.fits:
        return [
            markup.note(
                "Make a fit to see its uncertainty, its errors on samples that were left out of "
                "it, and advice about the rig."
            )
        ]
    fit = state.fits[shown.choose("Fit", reversed(state.fits))]
    known = fit.uncertainty.dropna()
    kind = shown.choose("View", ["figures", *["uncertainty map"] * bool(len(known)), "summary"])
    if kind == "summary":
        return [markup.fill("<pre>{}</pre>", in_panel_words(fit.summary()))]
    if kind == "uncertainty map":
        return [markup.picture(plots.uncertainty(fit), "The fit's uncertainty")]
    errors = [
        [tables.judged_heading(fit.errors, q), *(tables.fine(x, q) for x in row)]
        for q, row in fit.errors[["rms", "held_out_rms"]].iterrows()
    ]
    rig = [
        [
            angle.replace("_", " ").capitalize(),
            f"{markup.number(row['value'], 4)} ± {row['std']:.4f}",
            markup.fill(
                "{}<small>{}</small>",
                "allowed for" if row["allowed_for"] else "taken as 0",
                "" if row["separable"] else "not separable",
            ),
        ]
        for angle, row in fit.rig_errors.iterrows()
    ]
    both = [markup.table(["Error, rms", "Own samples", "Held out"], errors)]
    both += [markup.table(["Rig", "Angle (°)", ""], rig)] * bool(rig)
    return [
        markup.readouts({f"{angle} uncertainty": f"{x:.2g}°" for angle, x in known.items()}),
        *(markup.note(in_panel_words(doubt), "warning") for doubt in fit.doubts),
        *(markup.note(warning, "warning") for warning in upload_warnings(fit.calibration, None)),
        *(markup.note(in_panel_words(advice)) for advice in fit.rig_advice),
        markup.fill('<div class="st-side">{}</div>', markup.join(both)),
    ]


# For each tab: what draws it, how many calibrations it needs, and whether it needs samples.
TABS: dict[str, tuple[Callable[[Comparison, View], list[Markup]], int, bool]] = {
    "Errors": (_errors, 1, True),
    "Residuals": (_residuals, 1, True),
    "Sphere": (_sphere, 1, True),
    "Coefficients": (_coefficients, 1, False),
    "Angle change": (_angle_change, 2, False),
    "Samples": (_samples, 1, True),
    "Fits": (_fits, 0, False),
}
