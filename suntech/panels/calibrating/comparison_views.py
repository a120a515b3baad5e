"""The comparison panel's tabs: each turns a `Comparison` into tables and pictures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from suntech import calibration as library
from suntech.calibration.scoring import UNITS, measure
from suntech.panels.calibrating.comparison_state import Comparison
from suntech.panels.calibrating.comparison_words import in_panel_words
from suntech.panels.kit import markup
from suntech.plots import calibration as plots
from suntech.plots.common import new_figure

NARROWABLE = ("Residuals", "Sphere", "Samples")
_MOST_ROWS = 200
_DIGITS = {"g": 5, "µT": 3, "°": 3}


def view(tab: str, state: Comparison, only: str | None) -> Markup:
    """The content of a tab, or what it still needs. `only` narrows the tabs in `NARROWABLE`."""
    if tab in NARROWABLE and only in state.entries:
        state = replace(state, entries={only: state.entries[only]}, stated=state.truth)
    draw, least, needs_samples = TABS[tab]
    if len(state.entries) < least:
        return markup.note("Add a calibration." if least == 1 else "Add two or more calibrations.")
    if needs_samples and state.samples is None:
        return markup.note("Open some samples. Coefficients and Angle change need none.")
    return Markup().join(
        Markup('<div style="margin:0 0 10px">{}</div>').format(p) for p in draw(state)
    )


def error_table(state: Comparison) -> pd.DataFrame:
    """The table of `compare_calibrations`."""
    return _on_samples(library.compare_calibrations, state)


def _errors(state: Comparison) -> list[Markup]:
    table = error_table(state)
    return [
        _statistics(table),
        markup.hint(
            "Each cell is rms, with the largest below. Roll and azimuth count within ±85°."
        ),
        markup.picture(plots.errors(table), "Errors of each calibration"),
    ]


def _residuals(state: Comparison) -> list[Markup]:
    table = _on_samples(library.compare_residuals, state)
    return [markup.picture(plots.residual_grid(table), "Residuals against pose and temperature")]


def _sphere(state: Comparison) -> list[Markup]:
    table = _on_samples(library.compare_residuals, state)
    return [
        markup.picture(plots.before_and_after(table), "Errors on the sphere"),
        markup.hint("A sensor's maps share one colour scale, so a good calibration looks pale."),
    ]


def _coefficients(state: Comparison) -> list[Markup]:
    table, names = library.coefficient_differences(state.candidates), list(state.entries)
    cell = Markup("{:z.6g}<small>{:+z.3g}</small>")
    rows = [
        [" ".join(key), f"{row[0]:z.6g}", *map(cell.format, row[1:], row[len(names) :])]
        for key, row in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    listing = markup.table(["Coefficient", *names], rows)
    if len(names) == 1:
        return [listing]
    return [
        markup.picture(plots.coefficients(table), "Differences in coefficients"),
        markup.hint(f"Below each value is its difference from {names[0]}."),
        listing,
    ]


def _angle_change(state: Comparison) -> list[Markup]:
    where: dict[str, Any] = {name: state.truth.get(name) for name in ("field", "field_dip")}
    at = ""
    if state.samples is not None:
        heat = state.samples.filter(["acc_temp", "mag_temp", "raw_temp"]).mean().dropna()
        if len(heat):
            where["temperature"], at = heat.iloc[0], f" at raw temperature {heat.iloc[0]:.0f}"
    (base, first), *others = state.candidates.items()
    parts = [
        markup.hint(f"How far readings move from {base}{at}, in all orientations: rms, largest."),
        _statistics(library.angle_change_table(state.candidates, **where)),
    ]
    for name, other in others:
        change, figure = library.angle_change(first, other, **where), new_figure(10, 3)
        quantities = ("azimuth" if change["azimuth_change"].notna().any() else "roll", "pitch")
        for quantity, ax in zip(quantities, figure.subplots(1, 2), strict=True):
            plots.angle_change(change, quantity, ax=ax)
        heading = Markup("<b>From {} to {}</b>").format(base, name)
        parts.append(heading + markup.picture(figure, f"Angle change to {name}"))
    return parts


def _samples(state: Comparison) -> list[Markup]:
    table, last = _on_samples(library.compare_residuals, state), list(state.entries)[-1]
    table = table[table["calibration"] == last].dropna(axis=1, how="all")
    quantities = [quantity for quantity in UNITS if f"{quantity}_error" in table][:5]
    places = [name for name in ("roll", "pitch", "azimuth") if name in table]
    errors = table[[f"{quantity}_error" for quantity in quantities]].abs()
    worst = (errors / errors.median()).max(axis=1).sort_values(ascending=False).index[:_MOST_ROWS]
    marks = dict.fromkeys(state.outliers, markup.badge("outlier", "warning"))
    marks |= dict.fromkeys(state.excluded, markup.badge("excluded"))
    rows = [
        [
            Markup("{} {}").format(row["sample"], marks.get(row["sample"], "")),
            *(markup.number(row[name], 1) for name in places),
            *(_figure(row[f"{quantity}_error"], quantity) for quantity in quantities),
        ]
        for row in table.loc[worst].to_dict("records")
    ]
    headings = ["Sample", *map(str.capitalize, places)]
    headings += [
        Markup("{}<small>{}</small>").format(_heading(q), measure(table, q)) for q in quantities
    ]
    return [
        markup.hint(f"{len(rows)} of {len(table)} samples as calibrated by {last}, worst first."),
        markup.table(headings, rows),
    ]


def _fits(state: Comparison) -> list[Markup]:
    form = Markup('<b>{}</b><pre style="white-space:pre-wrap;word-break:normal">{}</pre>')
    summaries = [
        form.format(name, in_panel_words(fit.summary())) for name, fit in state.fits.items()
    ]
    return summaries or [markup.note("Make a fit to see its held-out errors and its notes.")]


def _on_samples(compare: Callable[..., pd.DataFrame], state: Comparison) -> pd.DataFrame:
    return compare(state.candidates, state.samples, exclude=state.excluded, **state.truth)


def _statistics(table: pd.DataFrame) -> Markup:
    """A table of `<quantity>_rms` and `_max`, with the two in one cell."""
    quantities = [q for q in UNITS if f"{q}_rms" in table and table[f"{q}_rms"].notna().any()]
    cell = Markup("{}<small>{}</small>")
    rows = [
        [
            name,
            *(
                cell.format(*(_figure(row[f"{q}_{k}"], q) for k in ("rms", "max")))
                for q in quantities
            ),
        ]
        for name, row in table.iterrows()
    ]
    headings = [_heading(q, measure(table, q).replace("error", "")) for q in quantities]
    return markup.table(["Calibration", *headings], rows)


def _heading(quantity: str, kind: str = "") -> str:
    name = f"{quantity.replace('_', ' ').capitalize()} {kind}".rstrip()
    return f"{name} ({UNITS[quantity]})"


def _figure(value: float, quantity: str) -> str:
    return markup.number(value, _DIGITS[UNITS[quantity]])


# For each tab: what draws it, how many calibrations it needs, and whether it needs samples.
TABS: dict[str, tuple[Callable[[Comparison], list[Markup]], int, bool]] = {
    "Errors": (_errors, 1, True),
    "Residuals": (_residuals, 1, True),
    "Sphere": (_sphere, 1, True),
    "Coefficients": (_coefficients, 1, False),
    "Angle change": (_angle_change, 2, False),
    "Samples": (_samples, 1, True),
    "Fits": (_fits, 0, False),
}
