"""The Target step, which predicts where a hole will go if drilling continues.

The step compares the hole with the planned path and with the target.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from suntech import hole, plots
from suntech.hole import tables
from suntech.panels.holes.inputs import HoleForm, typed_numbers
from suntech.panels.holes.words import hole_names, notes, one_hole, uncertainty
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.steps import State

_LABELS = {
    "depth": "Project to depth (m)",
    "east": "Target east (m)",
    "north": "Target north (m)",
    "elevation": "Target elevation (m)",
}
_HINT = (
    "Will the hole hit its target? Type a depth to extend the hole by its recent trend. Type "
    "the target on the collar's grid. The planned dip and azimuth come from “Collar”."
)


@dataclass(frozen=True)
class Aim:
    """The results of the Target step.

    - `path` holds the hole paths, with their predicted continuations.
    - `targets` holds the target points.
    - `misses` holds the result of `miss_distance`.
    """

    path: pd.DataFrame
    targets: pd.DataFrame | None = None
    misses: pd.DataFrame | None = None


class TargetPage:
    """The Target step. `read` calculates for all the holes, and `draw` shows the chosen hole."""

    def __init__(self, panel: WorkingPanel) -> None:
        self.typed = HoleForm(panel.inputs, "target/typed", _LABELS)
        self._aiming, self._drawing = Work(panel), Work(panel)
        self.state: State = "skipped"
        self._notes, self._picture = ui.Html(), ui.Html(css="st-main st-aim")
        self._facts, self._drawn = ui.Html(css="st-side"), object()
        self._result = ui.row(self._picture, self._facts, css="st-split")
        self.widget = ui.column(self.typed.widget, self._notes, self._result)

    def read(self, holes: Outcome) -> Outcome | None:
        """Calculate the projections and the miss distances, and return None until that is done.

        Then return an `Outcome`, which holds either the `Aim` or an error, and any warnings.
        """
        typed = self.typed.read(hole_names(holes.value.ends))
        aim = self._aiming.get((holes, repr(typed)), partial(_aim, holes.value.checked.path, typed))
        if aim:  # never "done": a tick could be taken to mean that the hole hits its target
            self.state = "failed" if aim.error else "doubtful" if aim.doubts else "open"
        return aim

    def draw(self, aim: Outcome | None) -> None:
        """Show the chosen hole. While a new picture is drawn, the old one is shown in grey."""
        name, shown = self.typed.hole.value, aim
        if aim and aim.value:
            shown = self._drawing.get((aim, name), partial(_show, aim.value, name))
        ui.set_class(self._result, "st-outdated", not shown)
        if shown and shown is not self._drawn:
            self._drawn, (picture, facts) = shown, shown.value or ("", "")
            self._picture.set(picture)
            self._facts.set(facts)
            self._notes.set(notes(aim, shown))


def _aim(path: pd.DataFrame, typed: dict[str, dict[str, str]]) -> Aim:
    depths, points = {}, []
    for name, texts in typed.items():
        has_target = texts.keys() - {"depth"}
        given = typed_numbers("target", name, texts, tables.POSITION if has_target else ())
        if "depth" in given:
            depths[name] = given.pop("depth")
        points += [given | {"hole": name}] if given else []
    path = hole.project(path, depths) if depths else path
    if not points:
        return Aim(path)
    return Aim(path, targets := pd.DataFrame(points), hole.miss_distance(path, targets))


def _show(aim: Aim, name: str) -> tuple[Markup, Markup]:
    from suntech.plots.common import new_figure

    path, target, facts = one_hole(aim.path, name), None, markup.hint(_HINT)
    if aim.targets is not None and aim.misses is not None and name in hole_names(aim.targets):
        target, facts = one_hole(aim.targets, name), _miss(one_hole(aim.misses, name).iloc[0])
    end = path.iloc[-1]
    if pd.notna(end.get("off_plan")):
        off = markup.number(end["off_plan"], 1, " m")
        facts += markup.hint(f"At {end['depth']:.1f} m it is {off} from the plan: {_sides(end)}.")
    figure = new_figure(7.4, 3.9)
    plots.hole.plan(path, target=target, ax=figure.add_subplot(1, 2, 1))
    plots.hole.section(path, target=target, ax=figure.add_subplot(1, 2, 2))
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    for legend in legends:  # a legend inside the axes would cover the hole
        legend.remove()
    if legends:
        style: dict[str, Any] = {"ncols": 4, "fontsize": "small", "frameon": False}
        figure.legend(handles=legends[0].legend_handles, loc="outside lower center", **style)
    picture = markup.picture(figure, f"{name} in plan and section")
    return picture, markup.stack(facts + uncertainty(path))


def _miss(miss: Any) -> Markup:
    distance, depth = (markup.number(miss[name], 1, " m") for name in ("miss", "depth"))
    if miss["beyond_end"]:
        return markup.note(
            f"The hole ends at {depth}, before it passes the target, which is {distance} away. "
            f"Type a greater depth under “{_LABELS['depth']}”.",
            "warning",
        )
    part = "projected" if miss["projected"] else "surveyed"
    error = f"The miss is uncertain by ±{markup.number(1.96 * miss['sigma_miss'], 1, ' m')} (95%)."
    if pd.isna(miss["sigma_miss"]):
        part, error = "not surveyed", "Project the hole to get the uncertainty."
    where = (
        f"The hole is closest to the target at {depth} ({part}). Looking downhole, it passes "
        f"{_sides(miss)}."
    )
    return markup.readouts({"Miss distance": distance}) + markup.hint(f"{where} {error}")


def _sides(row: Any) -> str:
    right, up = row["off_right"], row["off_up"]
    across, high = "to the left" if right < 0 else "to the right", "below" if up < 0 else "above"
    return f"{abs(right):.1f} m {across} and {abs(up):.1f} m {high}"
