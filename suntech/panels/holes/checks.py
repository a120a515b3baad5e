"""The Checks step: the results of the checks, and the switches for the corrections."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import hole
from suntech.columns import ACC, MAG, has_values
from suntech.errors import DataError, doubts_to
from suntech.hole import tables
from suntech.hole.checks import RUNS_TOLD
from suntech.hole.steel import runs as steel_runs
from suntech.hole.steel.correction import ADVICE
from suntech.panels.holes.words import BRIDGE, STEEL, notes, worded
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.steps import State

_AXES = (
    ("On the axes found", "auto"),
    ("Along the probe only", "axial"),
    ("On all three axes", "all"),
)
_TONES = {"failed": "error", "flagged": "warning", "not checked": "muted", "passed": "good"}
_SPOT_CHECKS = ("repeats", "in/out")  # nobody makes these at every station


@dataclass(frozen=True)
class Holes:
    """The arguments and the result of one call of `check_holes`.

    `ends` describes the end of each hole, and `counts` counts the results of each check.
    """

    measurements: pd.DataFrame
    options: dict[str, Any]
    checked: "hole.CheckedHoles"
    ends: pd.DataFrame
    counts: pd.DataFrame

    @property
    def stations(self) -> pd.DataFrame:
        """The rows of the hole paths that come from surveys.

        This leaves out the rows that were added from the direction of a collar (the top of a hole).
        """
        return self.checked.path[~tables.is_marked(self.checked.path, "from_collar")]

    @property
    def left_out(self) -> list[str]:
        """The names of the checks that were skipped at one or more stations.

        Two checks are never in this list. They are the check of repeated measurements, and the
        check that compares measurements on the way in with those on the way out.
        """
        checks = self.counts["check"][self.counts["not_checked"] > 0]
        return [check for check in checks if check not in _SPOT_CHECKS]


def _check(measurements: pd.DataFrame, options: dict[str, Any]) -> Holes:
    checked, before = hole.check_holes(measurements, **options), None
    if checked.path.empty:
        raise DataError("No measurement has a depth, so there is no hole to show.")
    if options["bridge"] or options["correct_steel"]:
        with doubts_to(tables.ignore):
            plain: dict[str, Any] = options | {"bridge": False, "correct_steel": False}
            before = hole.check_holes(measurements, **plain).path
    ends = hole.hole_ends(checked.path, before=before)
    return Holes(measurements, options, checked, ends, hole.count_checks(checked.path))


class Corrections:
    """The switches that turn the survey corrections on and off.

    The widget also shows how far the corrections move the end of each hole. Both the Checks step
    and the View step show this `widget`.
    """

    def __init__(self, panel: WorkingPanel) -> None:
        self._bridge = panel.inputs.keep("checks/bridge", ui.check_box(BRIDGE))
        self._steel = panel.inputs.keep("checks/correct_steel", ui.check_box(STEEL))
        self._axes = panel.inputs.keep("checks/axes", w.Dropdown(options=_AXES))
        self._work = Work(panel)
        self._effect, self._drawn = ui.Html(), object()
        self._moves = PagedTable(panel)
        parts = self._bridge, self._steel, self._axes, self._moves.widget, self._effect
        self.widget = ui.card("", *parts, css="st-corrections")

    def check(
        self, surveys: Outcome, collars: Outcome, ties: Outcome, site: Outcome
    ) -> Outcome | None:
        """Check the holes in the background, and return None until that has finished.

        Then return an `Outcome`, which holds either the `Holes` or an error, and any warnings.
        """
        table = surveys.value[0]
        self._steel.disabled = not has_values(table, [*ACC, *MAG])
        if self._steel.disabled:
            self._steel.value = False
        ui.show(self._axes, self._steel.value)
        switches = {
            "bridge": self._bridge.value,
            "correct_steel": self._steel.value,
            "axes": self._axes.value,
        }
        options = {"collars": collars.value, "tie_in": ties.value, **site.value, **switches}
        key = surveys, collars, ties, site, *switches.values()
        outcome = self._work.get(key, partial(_check, table, options))
        if outcome is not self._drawn:
            self._drawn = outcome
            needs = (
                markup.hint("To correct for steel, use a SurveyState.")
                if self._steel.disabled
                else ""
            )
            effect = markup.hint("Working…") if outcome is None else _effect(outcome.value)
            self._effect.set(needs + effect)
            self._moves.set(["Hole", "The end moves"], _moves(outcome.value if outcome else None))
        return outcome


def _effect(holes: Holes | None) -> Markup:
    if holes is None:
        return Markup()
    if "moved" not in holes.ends:
        return markup.hint("Azimuths are as measured.")
    path, ends, done = holes.checked.path, holes.ends, []
    for option, mark in (("bridge", "bridged"), ("correct_steel", "corrected")):
        if holes.options[option]:
            done.append(f"{tables.is_marked(path, mark).sum() or 'none'} {mark}")
    counted = markup.hint(", ".join(done).capitalize())
    if len(ends) == 1:
        moved = markup.readouts({"The end moves": markup.number(ends["moved"].iloc[0], 2, " m")})
        return moved + counted
    return counted


def _moves(holes: Holes | None) -> list[list[str]]:
    if holes is None or "moved" not in holes.ends or len(holes.ends) == 1:
        return []
    most = holes.ends.sort_values("moved", ascending=False)
    return [[row.hole, markup.number(row.moved, 2, " m")] for row in most.itertuples()]


def state_of(outcome: Outcome) -> State:
    """Return the state of the Checks step. It is "done" only if every check was made and passed."""
    if outcome.error or (outcome.value.stations["verdict"] == "failed").any():
        return "failed"
    holes = outcome.value
    sound = len(holes.stations) and holes.stations["ok"].all()
    doubts = [each for each in outcome.doubts if each.code != tables.LEFT_OUT]  # the user's choice
    return "done" if sound and not (holes.left_out or doubts) else "doubtful"


def verdict(holes: Holes) -> Markup:
    """Summarise the stations' verdicts in one line, and count the checks that were not made."""
    counts, checks = holes.stations["verdict"].value_counts(), holes.counts
    tones = _TONES | ({"passed": "info"} if holes.left_out else {})
    badges = [markup.badge(f"{counts[n]:,} {n}", tone) for n, tone in tones.items() if n in counts]
    never = set(checks["check"][checks["passed"] + checks["failed"] == 0])
    if count := len(wanting := never | set(holes.left_out)):
        words = f"{count} check{'s' * (count > 1)} not made" + " in full" * (wanting != never)
        badges.append(markup.badge(words, "warning"))
    return Markup(" ").join([markup.toned("Stations", "muted"), *badges])


class ChecksPage:
    """The Checks step. It shows each check, the warnings, and the stations that did not pass."""

    def __init__(self, panel: WorkingPanel, corrections: Corrections) -> None:
        self._counts, self._details = ui.Html(css="st-main st-whole"), ui.Html()
        self._runs, self._stations = PagedTable(panel), PagedTable(panel)
        self._drawn = object()
        side = ui.column(corrections.widget, css="st-side")
        below = self._details, self._runs.widget, self._stations.widget
        self._below = ui.column(*below, css="st-whole")
        self.widget = ui.column(ui.row(self._counts, side, css="st-split"), self._below)

    def draw(self, outcome: Outcome | None) -> None:
        """Show these results. While new results are calculated, the old ones are shown in grey."""
        for each in (self._counts, self._below):
            ui.set_class(each, "st-outdated", not outcome)
        if outcome is None or outcome is self._drawn:
            return
        self._drawn, holes = outcome, outcome.value
        self._counts.set(_counts(holes) if holes else notes(outcome))
        self._details.set(markup.stack(notes(outcome) if holes else ""))
        self._runs.set(["Hole", "Steel"], _steel(holes) if holes else (), left=(0, 1))
        headings = ["Hole", "Depth (m)", "Verdict", "Failed checks", "Flags", "Azimuth"]
        stations = _stations(holes) if holes else []
        self._stations.set(headings, stations, _cells, left=(0, 2, 3, 4, 5))


def _counts(holes: Holes) -> Markup:
    limits, total = hole.Tolerances(), len(holes.stations)
    sources = " or ".join(filter(None, holes.stations["expected_from"].dropna().unique()))
    against = f" from {sources.replace('stated', 'measured')}" if sources else ""
    rules = {
        "gravity": f"{limits.gravity:g} g",
        "field": f"{limits.field * 1000:g} nT{against}",
        "field dip": f"{limits.field_dip:g}°",
        "dogleg": f"{limits.dogleg:g}° per 30 m",
        "repeats": f"{limits.repeat:g}°",
        "in/out": f"{limits.in_out:g}°",
        "steel": f"{limits.steel:g}° of azimuth",
    }
    rows = []
    for check, passed, failed, skipped in holes.counts.itertuples(index=False):
        if failed:
            result = markup.badge("Failed", "error")
        elif passed and not skipped:
            result = markup.badge("Passed", "good")
        else:
            result = markup.badge("Partly checked" if passed else "Not checked", "warning")
        made = f"{failed:,} of {passed + failed:,}" if failed else f"{passed:,} of {total:,}"
        made += f"; {skipped:,} not checked" * bool(failed and skipped)
        details = [made, markup.toned(rules[check], "muted")] if passed or failed else ["", ""]
        rows.append([check.capitalize().replace(" ", "\N{NO-BREAK SPACE}"), result, *details])
    return markup.table(["Check", "Result", "Stations", "Limit"], rows, left=(0, 1, 3))


def _steel(holes: Holes) -> list[tuple[str, str]]:
    """Return (hole name, text) for each run, with the result of the check for nearby steel.

    A run is left out if a warning already gives its result.
    """
    if not has_values(holes.measurements, [*ACC, *MAG]):
        return []
    runs = holes.stations.assign(failed=tables.has_failed(holes.stations, "steel"))
    runs = runs[["hole", "steel", "steel_code", "failed"]].drop_duplicates(["hole", "steel"])
    warned = runs["failed"] & (runs["failed"].sum() <= RUNS_TOLD)
    if holes.options["correct_steel"]:  # the correction warns about each run that it cannot judge
        warned |= ~runs["steel_code"].isin([steel_runs.STEEL, steel_runs.CLEAN])
    return [
        (run.hole, worded(ADVICE.get(run.steel_code, run.steel)))
        for run in runs[~warned & (runs["steel"] != "")].itertuples()
    ]


def _stations(holes: Holes) -> list[Any]:
    """Return the stations that did not pass, with the worst first."""
    stations = holes.stations[~holes.stations["ok"]]
    ranks = stations["verdict"].map({name: rank for rank, name in enumerate(_TONES)})
    shown = stations[["hole", "depth", "verdict", "problems", "flags", "azimuth"]]
    shown = shown.assign(rank=ranks, bridged=tables.is_bridged(stations))
    return list(shown.sort_values("rank", kind="stable").itertuples())


def _cells(row: Any) -> list[str]:
    return [
        row.hole,
        markup.number(row.depth, 1),
        markup.badge(row.verdict, _TONES[row.verdict]),
        row.problems,
        row.flags,
        markup.angle("azimuth", row.azimuth) + " (bridged)" * row.bridged,
    ]
