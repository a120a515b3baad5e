"""Pictures of the holes, beside the corrections. Sliders turn the 3D view."""

from functools import partial

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.hole import tables
from suntech.panels.holes.checks import Corrections
from suntech.panels.holes.words import hole_names, notes
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup

_3D, _PLAN, _SECTION, _STRIPS = "3D", "Plan", "Section", "By depth"


class ViewPage:
    """One picture at a time, of all the holes or of one."""

    def __init__(self, panel: WorkingPanel, corrections: Corrections) -> None:
        self._kind = ui.switch([_3D, _PLAN, _SECTION, _STRIPS], css="st-small")
        self._hole, self._work = w.Dropdown(), Work(panel)
        self._turn = w.IntSlider(330, min=0, max=360, step=5)
        self._tilt = w.IntSlider(30, min=0, max=90, step=5)
        for each in (self._kind, self._hole, self._turn, self._tilt):
            each.observe(panel.request_redraw, "value")
        self._picture, self._end = ui.Html(), ui.Html()
        self._notes, self._drawn = ui.Html(), object()
        self._sliders = ui.column(
            ui.field("Looking towards (°)", self._turn), ui.field("Looking down (°)", self._tilt)
        )
        main = ui.column(self._kind, self._picture, css="st-main")
        side = ui.column(self._hole, corrections.widget, self._sliders, self._end, css="st-side")
        self.widget = ui.column(ui.row(main, side, css="st-split"), self._notes)

    def draw(self, outcome: Outcome | None) -> None:
        """Draw these holes. The last picture stays until the next is ready."""
        kind = self._kind.value
        ui.show(self._sliders, kind == _3D)
        if outcome is None or outcome.error:
            self._picture.add_class("st-outdated")
            self._notes.set(notes(outcome))
            return
        path = outcome.value.checked.path
        names = hole_names(path)
        ui.set_options(self._hole, [("All holes", -1), *((n, i) for i, n in enumerate(names))])
        ui.show(self._hole, len(names) > 1)
        wanted = kind, self._hole.value, self._turn.value, self._tilt.value
        self._work.get((outcome, wanted), partial(_picture, outcome, path, *wanted))
        last = self._work.last
        if last is None:
            self._picture.set(markup.hint("Drawing…"))
            return
        source, picture = last.value or (outcome, "")
        (self._picture.remove_class if source is outcome else self._picture.add_class)(
            "st-outdated"
        )
        if (last, outcome) != self._drawn:
            self._drawn = last, outcome
            self._picture.set(picture)
            self._notes.set(notes(last))
            ends = outcome.value.ends
            self._end.set(_end(ends if self._hole.value < 0 else ends.iloc[[self._hole.value]]))


def _picture(
    source: Outcome, path: pd.DataFrame, kind: str, hole: int, turn: int, tilt: int
) -> tuple[Outcome, Markup]:
    from suntech.plots import hole as plots
    from suntech.plots.common import axes

    if hole >= 0:
        path = path[tables.hole_codes(path)[1] == hole]
    if kind == _3D:
        ax = axes(None, 4.8, 3.9, projection="3d")
        figure = plots.view_3d(path, azimuth=turn, plunge=tilt, ax=ax)
        # Fixed, so that the box keeps its size as it turns, and is drawn once.
        figure.set_layout_engine("none")
        ax.set_position((0, 0.05, 1, 0.89))
        ax.set_box_aspect((1, 1, 1), zoom=0.83)
        ax.title.set_size(10)
        return source, markup.picture(figure, f"The holes in 3D, towards {turn}° and {tilt}° down")
    if kind == _STRIPS:
        figure = plots.strips(path)
        figure.set_size_inches(7.4, 4.6)
    else:
        figure = (plots.plan if kind == _PLAN else plots.section)(path, ax=axes(None, 6, 4.2))
    return source, markup.picture(figure, f"The holes: {kind.lower()}")


def _end(ends: pd.DataFrame) -> Markup:
    if len(ends) != 1:
        return Markup()
    depth, east, north, level = map(markup.number, ends.iloc[0][["depth", *tables.POSITION]])
    return markup.hint(f"End, at {depth} m: east {east}, north {north}, RL {level}")
