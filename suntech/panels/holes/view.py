"""The View step: pictures of the holes, the correction switches, and a search for a hole."""

from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import plots
from suntech.hole import tables
from suntech.panels.holes.checks import Corrections
from suntech.panels.holes.target import Aim
from suntech.panels.holes.words import hole_names, notes, one_hole, uncertainty
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup

_3D, _PLAN, _SECTION, _STRIPS = "3D", "Plan", "Section", "By depth"
# The toolbar leaves out plotly's button that sends the figure to plotly's web site.
_TOOLS = [["tableRotation", "pan3d", "zoom3d", "resetCameraDefault3d", "toImage"]]


class ViewPage:
    """The View step. It shows one picture at a time, of all the holes or of one hole."""

    def __init__(self, panel: WorkingPanel, corrections: Corrections) -> None:
        self._kind = ui.switch([_3D, _PLAN, _SECTION, _STRIPS], css="st-small")
        self._kind.observe(panel.request_redraw, "value")
        find = w.Combobox(placeholder="All holes", continuous_update=False)
        self._find = panel.inputs.keep("view/hole", find)
        self._alone = panel.inputs.keep("view/alone", ui.check_box("Only this hole"))
        self._finding = ui.field("Find a hole", self._find)
        self._picture, self._end, self._notes = ui.Html(), ui.Html(), ui.Html()
        self._scene = w.Box(_dom_classes=["st-scene"])
        self._height = 325 if panel._host else 360  # pixels, which fit a laptop's window
        self._work, self._drawn, self._framed = Work(panel), object(), object()
        self._main = ui.column(self._kind, self._picture, self._scene, css="st-main")
        parts = self._finding, self._alone, corrections.widget, self._end
        side = ui.column(*parts, css="st-side")
        self.widget = ui.column(ui.row(self._main, side, css="st-split"), self._notes)

    def found(self, names: list[str]) -> list[str]:
        """Return the names that match the text in the “Find a hole” box."""
        if (text := self._find.value.strip()) in names or len(names) == 1:
            return [text] if text in names else names
        near = [name for name in names if text and text.casefold() in name.casefold()]
        return [name for name in near if len(name) == len(text)] or near

    def draw(self, outcome: Outcome | None, aim: Outcome | None) -> None:
        """Draw these holes and their targets. The old picture stays until the new one is ready."""
        if outcome is None or aim is None:
            self._main.add_class("st-outdated")
            self._notes.set(notes(outcome) if outcome and outcome.error else "")
            self._end.set("")
            self._drawn = object()
            return
        path, ends = outcome.value.checked.path, outcome.value.ends
        names = hole_names(ends)
        self._find.options, found = names, self.found(names)
        name = found[0] if len(found) == 1 < len(names) else None
        ui.show(self._finding, len(names) > 1)
        ui.show(self._alone, name and self._kind.value != _STRIPS)
        if len(found) == 1:
            end = _end(ends.iloc[names.index(found[0])])
            self._end.set(end + uncertainty(one_hole(path, found[0])))
        else:
            matches = f"Choose one of {tables.name_holes(found)}." if found else "No hole matches."
            self._end.set(markup.note(matches * bool(self._find.value.strip())))
        wanted = self._kind.value, name, bool(name) and self._alone.value
        made = self._work.get((aim, wanted), partial(_picture, aim.value or Aim(path), *wanted))
        ui.set_class(self._main, "st-outdated", not made)
        if self._work.last is None:
            self._picture.set(markup.hint("Drawing…"))
        if made and made is not self._drawn:
            self._drawn = made
            self._notes.set(notes(made))
            turnable = wanted[0] == _3D and not made.error
            self._picture.set("" if turnable else made.value or "")
            ui.show(self._scene, turnable)
            if turnable:
                self._show_scene(made.value, [name] if wanted[2] else names)

    def _show_scene(self, figure: Any, holes: object) -> None:
        # Reuse one widget, because each new widget sends 5 MB of script to the browser.
        if not self._scene.children:
            from plotly.graph_objects import FigureWidget

            widget = FigureWidget(figure.update_layout(height=self._height))
            widget._config = {"displaylogo": False, "responsive": True, "modeBarButtons": _TOOLS}
            self._scene.children = [widget]
        else:
            (widget,) = self._scene.children
            layout = figure.layout.to_plotly_json()
            if holes == self._framed:  # keep the user's point of view
                del layout["scene"]["camera"]
            widget.data = ()
            widget.layout.scene.annotations = ()
            widget.update_layout(layout).add_traces(figure.data)
            widget._repr_mimebundle_()  # otherwise a reloaded page shows the first figure
        self._framed = holes


def _picture(aim: Aim, kind: str, name: str | None, alone: bool) -> Any:
    """Draw one view. Return a plotly figure for the 3D view, and HTML for the other views."""
    path, targets = aim.path, aim.targets
    if name is not None and (alone or kind == _STRIPS):
        targets = None if targets is None else targets[targets["hole"] == name]
        path, name = one_hole(path, name), None
    targets = None if targets is None or targets.empty else targets
    if kind == _3D:
        return plots.scene.holes_3d(path, marked=name, target=targets)
    from suntech.plots.common import axes

    if kind == _STRIPS:
        figure = plots.hole.strips(path)
        figure.set_size_inches(7.4, 4.6)
    else:
        draw = plots.hole.plan if kind == _PLAN else plots.hole.section
        figure = draw(path, marked=name, target=targets, ax=axes(None, 6, 4.2))
    marked = f", with {name} marked" if name else ""
    return markup.picture(figure, f"The holes: {kind.lower()}{marked}")


def _end(end: pd.Series) -> Markup:
    depth, east, north, level = map(markup.number, end[["depth", *tables.POSITION]])
    return markup.hint(f"End, at {depth} m: east {east}, north {north}, RL {level}")
