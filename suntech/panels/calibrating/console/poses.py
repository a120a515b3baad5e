"""The poses of a capture, a verification or a station check, laid out to fit the console."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import ipywidgets as w
import pandas as pd

from suntech.panels.calibrating.capture_steps import StepsPanel
from suntech.panels.calibrating.console.views import in_console_words
from suntech.panels.kit import controls as ui
from suntech.probe.stream import Reading
from suntech.workspace import Probe, StationRun, VerificationRun


class PosesPanel(StepsPanel):
    """The next pose and the live one, beside the list of poses or their coverage."""

    faults: ClassVar = {"base_east": 0.3}  # so that a demo has a rig's error to show
    _simulating = False

    def stream(self, probe: Probe, take: Callable[[Reading], None]) -> None:
        # With no wait between readings, a watcher would take all the processor.
        if self._simulating:
            self.conceal()
        else:
            super().stream(probe, take)

    def request_redraw(self, *_: object) -> None:
        if not self._simulating:  # the tick is enough for poses that come so fast
            super().request_redraw()

    def say(self, text: str, tone: str = "info") -> None:
        super().say(in_console_words(text), tone)

    def draw(self) -> None:
        super().draw()
        for name, side in self._sides.items():
            ui.show(side, name == self._side.value)

    def _lay_out(self) -> None:
        buttons = self._step_buttons()
        if self._hands is not None:
            run = self.button(
                "Simulate all poses",
                partial(self.run, self._simulate_all, doing="Running the simulated rig…"),
                enabled=lambda: self.capture.remaining,
                look="primary",
            )
            buttons = [run, *(each.remove_class("st-primary") for each in buttons)]
        edits = ui.row(self._number, *self._edits(), css="st-middle st-small st-edits")
        self._number.placeholder = "Pose"
        self._sides: dict[str, w.Widget] = {"Poses": ui.column(self._table, edits)}
        if not isinstance(self.capture, StationRun | VerificationRun):
            more = ui.row(*self._finish_buttons(), css="st-small")
            self._sides["Coverage"] = ui.column(self._plot, more, self._links)
        self._side = ui.switch(self._sides, css="st-small")
        self._side.observe(self.request_redraw, "value")
        ui.show(self._side, len(self._sides) > 1)
        thermometer = ui.field("Reference thermometer (°C)", self._ref_temp).add_class("st-beside")
        ui.show(thermometer, self._takes_thermometer())
        now = ui.card("Set this pose", self._target), ui.card("Probe now", self._live)
        self.add_class("st-poses")
        self.compose(
            self._progress,
            ui.columns(ui.column(*now, thermometer), ui.column(self._side, *self._sides.values())),
            *self.dialogue,
            ui.actions(*(each.remove_class("st-big") for each in buttons)),
        )
        ui.show(self.header, False)

    def _listed(self, plan: pd.DataFrame, left: list[int]) -> pd.DataFrame:
        """Few rows are in view, so the list starts just before the next pose, and wraps round."""
        part = super()._listed(plan, left)
        first = left[0] - 2 if left else 0
        return pd.concat([part[part.index >= first], part[part.index < first]])

    def _takes_thermometer(self) -> bool:
        """A verification fails on a reading if the probe has no temperature line to test."""
        if isinstance(self.capture, VerificationRun):
            held = self.capture.probe.calibration
            return bool(held and held.temperature_line)
        return not isinstance(self.capture, StationRun)

    def _wants_coverage(self) -> bool:
        return bool(self._side.value == "Coverage")

    def _simulate_all(self) -> None:
        capture, hands = self.capture, self._hands
        assert hands is not None
        tests_line = isinstance(capture, VerificationRun) and self._takes_thermometer()
        run = capture.run
        if isinstance(capture, StationRun):
            run = partial(capture.run, remount=lambda _: None)  # each move mounts the probe
        with hands.without_waiting(), contextlib.ExitStack() as stack:
            self._simulating = True
            stack.callback(setattr, self, "_simulating", False)
            self.refresh()
            run(
                hands.move_to,
                set_temperature=hands.chamber.set_temperature,
                ref_temp=hands.chamber.thermometer() if tests_line else None,
                progress=False,
            )
