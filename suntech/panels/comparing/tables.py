"""The HTML tables and the legend of the comparison panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from suntech.calibration.scoring import UNITS, measure
from suntech.panels.comparing.state import Comparison
from suntech.panels.kit import markup
from suntech.plots.calibration.scales import good
from suntech.plots.calibration.style import series
from suntech.plots.common import ALARM

_DIGITS = {"g": 5, "µT": 3, "°": 3}


def figure(value: float, quantity: str) -> str:
    """Format an error with the number of decimals that suits its unit."""
    return markup.number(value, _DIGITS[UNITS[quantity]])


def fine(value: float, quantity: str) -> str:
    """Format an error, with one more decimal if it is very small, so that differences show."""
    digits = _DIGITS[UNITS[quantity]]
    return markup.number(value, digits + int(0 < abs(value) < 10.0 ** (1 - digits)))


def heading(quantity: str, kind: str = "") -> str:
    """Return a column heading with its unit, such as `Field dip (°)`."""
    name = f"{quantity.replace('_', ' ').capitalize()} {kind}".rstrip()
    return f"{name} ({UNITS[quantity]})"


def judged_heading(table: pd.DataFrame, quantity: str) -> str:
    """Return the column heading for a quantity.

    If the table gives only the repeatability of the quantity, and not its error, the heading says
    so.
    """
    return heading(quantity, measure(table, quantity).replace("error", ""))


def legend(names: Sequence[str], only: str | None, excluded: bool, shaded: bool) -> Markup:
    """Return the legend of the residual plot, which gives each calibration's colour."""
    items = [_named(names, name) for name in names if only in (None, name)]
    items += [markup.fill('<b style="color:{}">×</b> excluded', ALARM)] * bool(excluded)
    items += [markup.toned("Where it is shaded, the scale is logarithmic.", "muted")] * shaded
    return markup.join(markup.fill("<span>{}</span> ", item) for item in items)


def verdict(state: Comparison, name: str, kind: str, quantity: str, change: float = 0) -> Markup:
    """Return a label that says whether a calibration differs significantly from the first one.

    For an error, `change` is this calibration's error minus the first calibration's error.
    """
    if name == next(iter(state.entries)):
        return Markup()
    result = state.verdicts.get((name, kind, quantity), "not known")
    word, tone = result, "muted"
    if result == "significant":
        word, tone = ("better", "good") if change < 0 else ("worse", "error")
        word, tone = (word, tone) if change else (result, "warning")
    return markup.fill("<small>{}</small>", markup.toned(word, tone))


def errors(state: Comparison) -> Markup:
    """Return an HTML table of the errors of each calibration.

    Each cell shows the rms error as a number and a bar, and the largest error. A label says whether
    the error differs significantly from the error of the first calibration.
    """
    table, names = state.errors, list(state.entries)
    rows = [[_named(names, name)] for name in names]
    for quantity in (quantities := _quantities(table)):
        values, worst = table[f"{quantity}_rms"], table[f"{quantity}_max"]
        reach, kind = values[good(values)].max() or 1, measure(table, quantity)
        for number, (name, row) in enumerate(zip(names, rows, strict=True)):
            value = values.iloc[number]
            row.append(
                markup.fill(
                    '{}<span class="st-bar"><i class="{}" style="width:{}%;background:{}"></i>'
                    "</span><small>max {}</small>{}",
                    fine(value, quantity),
                    "st-beyond" * bool(value > reach),
                    round(min(np.nan_to_num(85 * value / reach), 100)),
                    series(number)["color"],
                    figure(worst.iloc[number], quantity),
                    verdict(state, name, kind, quantity, value - values.iloc[0]),
                )
            )
    return markup.table(["Calibration", *(judged_heading(table, q) for q in quantities)], rows)


def changes(state: Comparison, table: pd.DataFrame) -> Markup:
    """Return the table from `angle_change_table` as HTML, with a verdict on each angle."""
    quantities = _quantities(table)
    rows = [
        [
            _named(list(state.entries), name),
            *(
                markup.fill(
                    "{} <span>({})</span>{}",
                    fine(row[f"{q}_rms"], q),
                    figure(row[f"{q}_max"], q),
                    verdict(state, name, "angle", q) if UNITS[q] == "°" else "",
                )
                for q in quantities
            ),
        ]
        for name, row in table.iterrows()
    ]
    return markup.table(["Calibration", *map(heading, quantities)], rows)


def _quantities(table: pd.DataFrame) -> list[str]:
    return [q for q in UNITS if f"{q}_rms" in table and table[f"{q}_rms"].notna().any()]


def _named(names: Sequence[str], name: str) -> Markup:
    colour = series(names.index(name))["color"]
    return markup.fill('<i class="st-swatch" style="background:{}"></i>{}', colour, name)
