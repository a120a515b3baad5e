"""The base class of the panels that guide the user through a series of poses.

It shows the next pose, the probe's present angles, the poses taken so far, and the buttons.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import ipywidgets as w
from markupsafe import Markup

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.panel import Action, Panel
from suntech.probe.stream import Reading
from suntech.workspace import DataStatus, Workspace
from suntech.workspace.procedures.base import Procedure

P = TypeVar("P", bound=Procedure)
WINDOW = 5  # readings that are kept for the live card


class ProcedurePanel(Panel, Generic[P]):
    """A panel that guides the user through the poses of `procedure`, such as a capture.

    A subclass draws the next pose and the list of poses. It must call `lay_out` at the end of its
    `__init__`.
    """

    labels = "Take pose", "Turn simulated probe", "Undo"

    def __init__(self, workspace: Workspace, procedure: P, turn: Action | None) -> None:
        super().__init__(workspace, procedure.name.capitalize(), key=procedure.probe.address)
        self.procedure, self.probe = procedure, procedure.probe
        self._readings: deque[Reading] = deque(maxlen=WINDOW)
        self.later_work: Callable[[], str] = str  # names the results that need these poses
        self._stale, self._left = True, 0
        self._bar, self._target, self._live = ui.Html(), ui.Html(), ui.Html()
        self._table = PagedTable(self)
        self._now = ui.column(
            ui.card("Set this pose", self._target), ui.card("Probe now", self._live)
        )
        self._listed = ui.column(self._table.widget)
        self._work = ui.column(self._bar, ui.columns(self._now, self._listed))
        take, turn_label, undo = self.labels
        self.take = self._edit_button(take, self._take, enabled=self._can_take, look="primary")
        self.turn = self.button(turn_label, turn or self.refresh, enabled=self._can_take)
        self.undo = self.button(undo, self._undo, enabled=lambda: procedure._counts()[0])
        self.stop = self.button(
            "Stop",
            procedure.stop,
            enabled=lambda: self.probe.procedure is procedure,
            while_busy=True,
            tooltip="Stop now, and free the probe for other work. The poses so far are kept.",
        )
        ui.show(self.turn, turn and workspace.simulation)
        self.on_close(procedure.changed.connect(self._changed))
        self.on_close(self.probe.changed.connect(self.request_redraw))
        # Closing the panel must not stop a run that a notebook cell started.
        self.on_close(lambda: procedure.stop() if self.busy or not procedure.busy else None)
        self.add_class("st-poses")

    def lay_out(self, *more: w.Widget) -> None:
        """Arrange the widgets. `more` holds any extra buttons.

        The title is hidden, because the surrounding panel shows it.
        """
        buttons = ui.actions(self.turn, self.take, self.undo, *more, self.stop)
        self.compose(self._work, *self.dialogue, buttons)
        ui.show(self.header, False)

    def draw(self) -> None:
        procedure, status = self.procedure, self.probe.data_status
        if self._watching():
            self.stream(self.probe, self._readings.append)
        else:
            self.conceal()
        if status.colour == "red":
            self._readings.clear()  # readings from before a break are out of date
        readings = list(self._readings) if status is DataStatus.RECEIVING else []
        if self._stale:
            self._stale, self._left = False, len(procedure._left())
            self._list()
        taken, size = procedure._counts()
        self._bar.set(
            markup.progress(1 - self._left / size, f"{taken} of {size} taken{self._wait()}")
        )
        self._target.set(self._next(readings) if self._left else "All done.")
        self._live.set(self._lies(readings) if readings else markup.toned(status, "muted"))

    def conceal(self) -> None:
        super().conceal()
        self._readings.clear()

    def _next(self, readings: Sequence[Reading]) -> Markup:
        """Return the HTML that says how to set the next pose."""
        raise NotImplementedError

    def _list(self) -> None:
        """Fill the table of poses."""
        raise NotImplementedError

    def _lies(self, readings: Sequence[Reading]) -> Markup:
        """Return the HTML that shows the probe's present angles."""
        names = ("dip", "roll") if self.probe.kind == "CoreCam" else ("dip", "azimuth", "roll")
        angles = {name.capitalize(): markup.angle(name, readings[-1][name]) for name in names}
        return markup.readouts(angles) + markup.note(self.probe.problem, "warning")

    def _edit_button(self, label: str, action: Action, **how: Any) -> w.Button:
        """Make a button whose `action` changes the poses.

        If the change would discard the work of later steps, the button asks the user first.
        """
        return self.button(label, lambda: self.ask_discard(self.later_work(), action), **how)

    def _wait(self) -> str:
        return ""

    def _watching(self) -> bool:
        return True

    def _can_take(self) -> bool:
        free = self.probe.connected and self.probe.data_status is not DataStatus.SURVEYING
        return free and not self.procedure.done

    def _changed(self, _: None) -> None:
        self._stale = True
        self.request_redraw()

    def _take(self) -> None:
        self._read(self.procedure.take)

    def _read(self, take: Action) -> None:
        wait = markup.duration(self.procedure.pose_seconds)
        doing = f"Keep the probe still for about {wait}."
        self.run(take, doing=doing, then=self._taken)

    def _taken(self, result: object) -> None:
        """Do nothing. A subclass can override this to act after the user takes a pose by hand."""

    def _undo(self) -> None:
        self.run(self.procedure.undo, doing=" ")
