"""The library's messages, reworded to name the hole panel's inputs instead of Python arguments."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from suntech.errors import Remedy
from suntech.hole import tables
from suntech.panels.holes.work import Outcome
from suntech.panels.kit import markup, remedies

# The label of the question about a file, for each argument of the readers.
LABELS = {
    "hole": "Hole name",
    "dip": "Dips are",
    "north": "Azimuths are from",
    "units": "Lengths are in",
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "encoding": "Code page",
    "day_first": "Dates are",
    "end_marker": "End marker",
    "line": "Beta is from",
}
DATE_ORDERS = {True: "day/month/year", False: "month/day/year"}
LINES = {"the bottom line": "bottom", "the top line": "top"}
TIE_IN = "A survey starts deep (tie-in)"
BRIDGE, STEEL = "Bridge magnetic rock", "Correct for steel"


def _answer(remedy: Remedy) -> str:
    if isinstance(remedy.value, dict):
        return "answer " + " and ".join(f"“{column_label(name)}”" for name in remedy.value)
    if remedy.argument == "columns":
        return "choose the columns below"
    label = LABELS[remedy.argument]
    return f'set “{label}” to "{remedy.value}"' if remedy.value else f"answer “{label}”"


# QUESTIONS words the advice about one file. REMEDIES words the advice for the whole panel.
QUESTIONS: remedies.Words = dict.fromkeys([*LABELS, "columns"], _answer) | {
    "day_first": lambda remedy: f"set “{LABELS['day_first']}” to {DATE_ORDERS[bool(remedy.value)]}"
}
REMEDIES: remedies.Words = {
    "hole": f"answer “{LABELS['hole']}”",
    "north": f"say under “{LABELS['north']}”, in “Surveys”",
    "collar_north": f"say under “{LABELS['north']}”, in “Collar”",
    "prefer": "answer “Version that counts”, in “Surveys”",
    "replaced": "click “Replace this run”, in “Surveys”",
    "collars": "give them in “Collar”",
    "site": "give the latitude and longitude in “Site”, or a map grid and a collar",
    "crs": "give a grid in “Site”",
    "date": "answer “Survey date”, in “Site”,",
    "tie_in": f"tick “{TIE_IN}” in “Collar”, and type it there",
    "output_units": "choose that unit at the top of “Export”",
    "correct_steel": f"tick “{STEEL}”",
    "axes": "choose “Along the probe only”",
}


def column_label(name: str) -> str:
    """Return the label of the list in which the user chooses that column."""
    return f"Column for {name.replace('_', ' ')}"


def hole_names(table: pd.DataFrame) -> list[str]:
    """Return the names of a table's holes as text. An unnamed hole gives an empty string."""
    return [tables.hole_text(name) for name in tables.hole_codes(table)[0]]


def one_hole(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows of one hole. `name` is one of the names from `hole_names`."""
    return table[tables.hole_codes(table)[1] == hole_names(table).index(name)]


def uncertainty(path: pd.DataFrame) -> Markup:
    """Describe the 95% uncertainty of one hole's position.

    The text is for the deepest row of `path` that has an uncertainty.
    """
    from suntech.hole.position.uncertainty import SIGMAS_95

    if (known := path.dropna(subset="ellipse_major")).empty:
        return markup.hint("The position uncertainty is not known.")
    row = known.iloc[-1]
    return markup.hint(
        f"95% uncertainty at {row['depth']:.1f} m: ±{SIGMAS_95 * row['ellipse_major']:.1f} m in "
        f"plan, ±{1.96 * row['sigma_elevation']:.1f} m in elevation ({row['uncertainty_model']})."
    )


def worded(message: str, files: Iterable[Path] = (), words: remedies.Words = REMEDIES) -> str:
    """Reword a message for the panel. The `files` are named without their folders."""
    text = remedies.worded(message, words)
    for path in files:
        text = text.replace(f"{path.parent}{os.sep}{path.name}", path.name)
    return text


def notes(
    *outcomes: Outcome | None, files: Iterable[Path] = (), words: remedies.Words = REMEDIES
) -> Markup:
    """Show the errors and warnings from these calculations. Each message is shown only once."""
    said = [(m, m is each.error) for each in outcomes if each for m in each.messages]
    return markup.join(
        markup.note(worded(message, files, words), "error" if failed else "warning")
        for message, failed in dict.fromkeys(said)
    )
