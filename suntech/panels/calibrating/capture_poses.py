"""The panel that guides the user through the poses of a capture, verification or station check."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.calibration.coverage import Coverage
from suntech.calibration.poses import AS_USUAL, END_FOR_END, MOUNTINGS
from suntech.columns import ACC, MAG
from suntech.errors import DataError
from suntech.orientation import stability
from suntech.orientation.angles import angles_from_vectors
from suntech.panels.calibrating.procedure import WINDOW, ProcedurePanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Action
from suntech.probe.stream import Reading
from suntech.simulator import SimulatedChamber, SimulatedRig
from suntech.workspace import Capture, StationRun, VerificationRun, Workspace
from suntech.workspace.calibrating.verification import RESTART
from suntech.workspace.procedures.rig import NO_SHUTDOWN, Rig

_ANGLES = ("roll", "pitch", "azimuth")
_TONES = {"taken": "good", "dropped": "warning", "to do": "muted"}
_DEMO_TILT = 0.3  # degrees, so that a demo has a rig's error to show


class CapturePoses(ProcedurePanel[Capture]):
    """A panel that guides the user through the poses of a capture.

    It can also drive a motorised rig, edit single poses, and show which directions are covered.
    """

    labels = "Take pose", "Set simulated pose", "Undo"

    def __init__(self, workspace: Workspace, capture: Capture, rig: Rig | None) -> None:
        self.capture, self._rig, self._simulating = capture, rig, False
        self._hands: SimulatedRig | None = None
        if rig is None and workspace.simulation is not None:
            body = workspace.simulation.probe(capture.probe)
            self._hands, self._chamber = (
                SimulatedRig(body, base_east=_DEMO_TILT),
                SimulatedChamber(body),
            )
        super().__init__(workspace, capture, self._set_simulated if self._hands else None)
        capture._rig = capture._rig or rig
        self._plot_stale, self._plotting = True, False
        self._coverage: Coverage | None = None
        self._plot, self._links = ui.Html(), ui.Html()
        self._ref_temp, self._number = ui.text_box("", "optional"), ui.text_box("", "Pose")
        self._set_point = capture.next_pose.temperature if capture.next_pose else None
        edits = ui.row(self._number, *self._edits(), css="st-middle st-small st-edits")
        more = ui.row(*self._finish_buttons(), css="st-small")
        self._sides = {
            "Poses": ui.column(self._table.widget, edits),
            "Coverage": ui.column(self._plot, more, self._links),
        }
        self._side = ui.switch(self._sides, css="st-small")
        self._side.observe(self.request_redraw, "value")
        ui.show(self._side, not isinstance(capture, StationRun))
        self._listed.children = self._side, *self._sides.values()
        thermometer = ui.field("Reference thermometer (°C)", self._ref_temp).add_class("st-beside")
        ui.show(thermometer, self._takes_thermometer())
        self._now.children += (thermometer,)
        if rig and rig.set_temperature and not rig.shutdown:
            self._work.children = (
                ui.Html(markup.note(NO_SHUTDOWN, "warning")),
                *self._work.children,
            )
        self._save = self.button("Save again", partial(self.run, capture.save, doing=" "))
        self._skip = self._edit_button("Skip", self._leave_out, enabled=lambda: capture.remaining)
        label = "Run the rig" if rig else "Simulate all poses"
        start = self._run_rig if rig else self._simulate
        run = self._edit_button(label, start, enabled=self._can_take)
        ui.show(run, rig or self._hands)
        if rig or self._hands:
            self.take.remove_class("st-primary")
        self.lay_out(self._skip, self._save, run.add_class("st-primary"))

    def request_redraw(self, *_: object) -> None:
        if not self._simulating:  # simulated poses come too fast to redraw for each one
            super().request_redraw()

    def draw(self) -> None:
        super().draw()
        if problem := self.capture.problem:
            self.say(problem, "error")
        ui.show(self._save, problem)
        self._skip.description = "Skip end for end" if self._may_not_reverse() else "Skip"
        for name, side in self._sides.items():
            ui.show(side, name == self._side.value)
        # The picture is slow, so a fast rig skips some.
        if self._plot_stale and not self._plotting and self._side.value == "Coverage":
            self._plot_stale, self._plotting = False, True
            self.run(self._draw_coverage, alongside=True)

    def _watching(self) -> bool:
        return not self._simulating  # a stream with no waits would use all of the processor

    def _wait(self) -> str:
        seconds = self._left * self.capture.pose_seconds
        return f", at least {markup.duration(seconds)} to go" if seconds else ""

    def _changed(self, _: None) -> None:
        pose = self.capture.next_pose
        if pose is not None and pose.temperature != self._set_point:
            # The thermometer's last reading must not be given to the next temperature's poses.
            self._set_point, self._ref_temp.value = pose.temperature, ""
        self._plot_stale = True
        super()._changed(None)

    def _next(self, readings: Sequence[Reading]) -> Markup:
        capture = self.capture
        if not (left := capture.remaining):
            return Markup()
        pose, words = capture._mounted(left[0]), [f"Pose {left[0]}"]
        words += [] if pose.mounting is None else [f"mounted {pose.mounting}"]
        words += [] if pose.temperature is None else [f"at {pose.temperature:g} °C"]
        words += [] if pose.exact else ["by hand: the angles need only be rough"]
        if pose.group not in (None, pose.mounting):
            words.append(f"in group {pose.group}, the V-block must not move")
        first = RESTART if self._restart_wanted() else MOUNTINGS.get(capture.next_mounting or "")
        return markup.note(first, "warning") + _angles(vars(pose)) + markup.hint(", ".join(words))

    def _list(self) -> None:
        """Fill the table of poses.

        The table starts up to two rows before the next pose, so that the user can see that pose.
        The earlier poses move to the end of the table.
        """
        plan = self.capture.plan.join(1000 * self.capture.samples["acc_sd"])
        first = max(min(self.capture.remaining, default=0) - 2, 0)
        optional = {"group": "Group", "temperature": "Set °C", "acc_sd": "SD (mg)"}
        used = [name for name in optional if plan[name].notna().any()]

        def cells(row: Any) -> list[object]:
            angles = (markup.number(getattr(row, name), 1) for name in _ANGLES)
            more = (getattr(row, name) for name in used)
            shown = ("" if pd.isna(x) else x if isinstance(x, str) else f"{x:.3g}" for x in more)
            return [row.Index, markup.badge(row.status, _TONES[row.status]), *angles, *shown]

        headings = ["Pose", "Status", "Roll", "Pitch", "Azimuth", *map(optional.get, used)]
        rows = list(plan.itertuples())
        self._table.set(headings, rows[first:] + rows[:first], cells, left=(0, 1))

    def _takes_thermometer(self) -> bool:
        """Return whether to ask the user for a reference temperature from a thermometer.

        A verification needs this temperature only if the probe has a temperature calibration
        (`temperature_line`) to test.
        """
        if isinstance(self.capture, VerificationRun):
            return bool(self.probe.calibration and self.probe.calibration.temperature_line)
        return not isinstance(self.capture, StationRun)

    def _restart_wanted(self) -> bool:
        return isinstance(self.capture, VerificationRun) and self.capture.restart_wanted

    def _may_not_reverse(self) -> bool:
        capture = self.capture
        return isinstance(capture, VerificationRun) and capture.next_mounting == END_FOR_END

    def _leave_out(self) -> None:
        capture, left = self.capture, self.capture.remaining
        turned = [number for number in left if capture.pose(number).mounting == END_FOR_END]
        self.run(partial(capture.drop, turned if self._may_not_reverse() else left[0]), doing=" ")

    def _undo(self) -> None:
        loss = filter(None, ["the pose that was taken last", self.later_work()])
        self.ask_discard(", and with it ".join(loss), super()._undo)

    def _edits(self) -> list[w.Button]:
        capture = self.capture

        def number() -> int:
            if not (text := self._number.value.strip()).isdecimal():
                raise DataError("Type the pose's number, from the table.")
            return int(text)

        def retake() -> None:
            if self._rig is not None:
                return self._run_rig([number()])
            if self._hands is not None:
                self._set_simulated(number())
            self._take(number())

        def edit(change: Callable[[int], None]) -> Action:
            return lambda: self.run(partial(change, number()), doing=" ")

        actions = {"Retake": retake, "Drop": edit(capture.drop), "Restore": edit(capture.restore)}
        return [self._edit_button(label, action) for label, action in actions.items()]

    def _finish_buttons(self) -> list[w.Button]:
        capture = self.capture

        def gaps() -> bool:
            found = None if self._plot_stale or self._plotting else self._coverage
            return found is not None and not found.suggested.empty

        def fill() -> None:
            self.run(lambda: capture.extend(capture.coverage().suggested), doing=" ")

        def link(paths: list[Any]) -> None:
            self._links.set(Markup(" ").join(markup.file_link(p.name, p) for p in paths))

        return [
            self._edit_button("Add poses for the gaps", fill, enabled=gaps),
            self.button("Export CSVs", partial(self.run, capture.export, doing=" ", then=link)),
        ]

    def _reference(self) -> float | None:
        return ui.parse_number(self._ref_temp.value, "The reference temperature", optional=True)

    def _ask_restart(self, then: Action) -> None:
        def answer(done: bool) -> None:
            assert isinstance(self.capture, VerificationRun)
            if done and self._hands is not None:
                self._hands.probe.restart()
            self.capture.record_restart(done)
            then()

        answers = {"Restarted": partial(answer, True), "Not restarted": partial(answer, False)}
        question = "Has the probe been switched off and on since its calibration poses?"
        self.ask(question, {**answers, "Not now": None})

    def _take(self, number: int | None = None) -> None:
        capture = self.capture
        number = capture.remaining[0] if number is None else number
        if self._restart_wanted():
            return self._ask_restart(partial(self._take, number))
        if mounting := capture._remounting(number):  # the panel asked for this mounting
            capture.record_mounting(mounting)
        self._read(partial(capture.take, number, ref_temp=self._reference()))

    def _taken(self, result: Any) -> None:
        self._number.value = str(result.name)  # so that Retake and Drop apply to this pose

    def _run_rig(self, numbers: list[int] | None = None) -> None:
        capture, rig, again = self.capture, self._rig, partial(self._run_rig, numbers)
        assert rig is not None
        wanted = numbers or capture.remaining
        if self._restart_wanted() and rig.restart is None:
            return self._ask_restart(again)
        if rig.remount is None:  # the operator does it, while the rig is at rest
            if mounting := capture._remounting(wanted[0]):

                def mounted() -> None:
                    capture.record_mounting(mounting)
                    again()

                return self.ask(MOUNTINGS[mounting], {"It is mounted": mounted, "Not now": None})
            wanted = list(itertools.takewhile(lambda n: not capture._remounting(n), wanted))
        job = partial(capture._run, self._needed(rig), wanted, ref_temp=self._reference())
        self.run(job, doing="Running the rig.")

    def _needed(self, rig: Rig) -> Rig:
        """Return the rig with only the driver functions that this run needs.

        A station check does not use the temperature chamber.
        """
        return replace(rig, set_temperature=None) if isinstance(self.capture, StationRun) else rig

    def _set_simulated(self, number: int | None = None) -> None:
        assert self._hands is not None
        pose = self.capture._mounted(self.capture.remaining[0] if number is None else number)
        self._hands.mount(pose.mounting or AS_USUAL)
        self._hands.move_to(pose)
        if pose.temperature is not None:
            self._ref_temp.value = ui.number_text(self._chamber.set_temperature(pose.temperature))

    def _simulate(self) -> None:
        hands, chamber, capture = self._hands, self._chamber, self.capture
        assert hands is not None
        hands.mount(capture._mounting() or AS_USUAL)
        rig = Rig(hands.move_to, chamber.set_temperature, hands.mount, hands.probe.restart)
        tests_line = isinstance(capture, VerificationRun) and self._takes_thermometer()
        clock = hands.probe.clock

        def run() -> None:
            self._simulating = True
            self.refresh()
            speed, clock.speed = clock.speed, math.inf
            try:
                capture._run(
                    self._needed(rig), ref_temp=chamber.thermometer() if tests_line else None
                )
            finally:
                clock.speed, self._simulating = speed, False

        self.run(run, doing="Running the simulated rig…")

    def _draw_coverage(self) -> None:
        from suntech.plots.coverage import coverage as coverage_plot

        try:
            found = self._coverage = self.capture.coverage()
            picture = markup.picture(coverage_plot(found), "Coverage") if found.directions else ""
            notes = [markup.note(text) for text in found.missing]
            notes = notes or [markup.note("Nothing is missing.", "good")]
            self._plot.set(Markup().join([picture, *notes, *map(markup.hint, found.notes)]))
        finally:
            self._plotting = False

    def _lies(self, readings: Sequence[Reading]) -> Markup:
        settings, last = self.capture.settings, readings[-1]
        limits: dict[str, Any] = {"acc_limit": settings.acc_limit, "mag_limit": settings.mag_limit}
        stable = stability(pd.DataFrame(readings), **limits)["stable"].all()
        # From the vectors, since a rig's roll takes no account of the probe's roll zero.
        angles = angles_from_vectors(*([last[name] for name in axes] for axes in (ACC, MAG)))
        shown = {name: round(float(angles[name]), 1) for name in _ANGLES}
        shown |= {name: shown[name] % 360 for name in ("roll", "azimuth")}  # never 360.0
        state = markup.badge("Stable", "good") if stable else markup.badge("Moving", "warning")
        if len(readings) < WINDOW:
            state = markup.badge("Checking stability")
        rough = "" if self.probe.calibrated else markup.badge("Not calibrated: rough angles")
        return _angles(shown) + state + " " + rough


def _angles(values: dict[str, Any]) -> Markup:
    return markup.readouts({n.capitalize(): markup.number(values[n], 1, "°") for n in _ANGLES})
