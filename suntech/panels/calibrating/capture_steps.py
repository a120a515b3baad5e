"""The part of the capture panel that works through one capture."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.calibration.assessment.station_plan import MOUNTINGS
from suntech.calibration.coverage import Coverage
from suntech.columns import ACC, MAG
from suntech.errors import DataError
from suntech.orientation import stability
from suntech.orientation.angles import angles_from_vectors
from suntech.panels.calibrating.simulated_rig import SimulatedHands
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.probe.stream import Reading
from suntech.workspace import Capture, DataStatus, StationRun, VerificationRun, Workspace
from suntech.workspace.calibrating.drivers import Driver

_ANGLES = ("roll", "pitch", "azimuth")
_TONES = {"taken": "good", "dropped": "warning", "to do": "muted"}
_MOST_ROWS = 200
_WINDOW = 5  # readings that stability is judged on


class _Stopped(Exception):
    """Ends a rig's run between two poses."""


class StepsPanel(Panel):
    """The next pose beside the live one, the buttons that take it, and the coverage so far."""

    faults: ClassVar[dict[str, float]] = {}  # of the simulated rig

    def __init__(
        self,
        workspace: Workspace,
        capture: Capture,
        move_to: Driver | None,
        set_temperature: Driver | None,
    ) -> None:
        super().__init__(workspace, capture.probe.name)
        self.capture, self._move_to, self._set_temperature = capture, move_to, set_temperature
        self._readings: deque[Reading] = deque(maxlen=_WINDOW)
        self._stop, self._running = threading.Event(), False
        self._hands: SimulatedHands | None = None
        if move_to is None and workspace.simulation is not None:
            self._hands = SimulatedHands(workspace.simulation, capture, **self.faults)
        self._stale, self._plot_stale, self._plotting = True, True, False
        self._done, self._count, self._left = 0.0, "", 0
        self._coverage: Coverage | None = None
        self._progress, self._target, self._live = ui.Html(), ui.Html(), ui.Html()
        self._plot, self._table, self._links = ui.Html(), ui.Html(), ui.Html()
        self._ref_temp = ui.text_box(placeholder="optional")
        self._set_point = capture.next_pose.temperature if capture.next_pose else None
        self._number = ui.text_box()
        self.on_close(capture.changed.connect(self._changed))
        self.on_close(self._stop.set)
        self._lay_out()

    def _lay_out(self) -> None:
        self.compose(
            self._progress,
            ui.columns(ui.card("Set this pose", self._target), ui.card("Probe now", self._live)),
            ui.row(*self._step_buttons(), ui.field("Reference thermometer (°C)", self._ref_temp)),
            *self.dialogue,
            ui.card("Coverage", self._plot, ui.row(*self._finish_buttons()), self._links),
            ui.card("Poses", self._table, ui.row(ui.field("Pose", self._number), *self._edits())),
        )

    def draw(self) -> None:
        capture, probe = self.capture, self.capture.probe
        self.stream(probe, self._readings.append)
        receiving = probe.data_status is DataStatus.RECEIVING
        self.status.set(markup.light(probe.data_status, "good" if receiving else "warning"))
        if probe.data_status.colour == "red":
            self._readings.clear()  # those from before a break say nothing of stability now
        readings = list(self._readings) if receiving else []
        self._live.set(self._now(readings) if readings else markup.toned("No readings.", "muted"))
        if self._stale:
            self._stale = False
            plan, left = capture.plan, capture.remaining
            self._count = f"{(plan['status'] == 'taken').sum()} of {len(plan)} taken"
            self._done, self._left = 1 - len(left) / len(plan), len(left)
            self._target.set(_target(capture, left[0]) if left else "All done.")
            self._table.set(_listing(self._listed(plan, left), capture.samples))
        # The picture is slow, so a fast rig skips some.
        if self._plot_stale and not self._plotting and self._wants_coverage():
            self._plot_stale, self._plotting = False, True
            self.run(self._draw_coverage, alongside=True)
        wait = f", at least {markup.duration(self._left * capture.pose_seconds)} to go"
        self._progress.set(
            markup.progress(self._done, self._count + wait * bool(self._left))
            + markup.note(capture.problem, "error")
        )

    def conceal(self) -> None:
        super().conceal()
        self._readings.clear()

    def _changed(self, _: None) -> None:
        pose = self.capture.next_pose
        if pose is not None and pose.temperature != self._set_point:
            # The thermometer's last reading must not be given to the next temperature's poses.
            self._set_point, self._ref_temp.value = pose.temperature, ""
        self._stale = self._plot_stale = True
        self.request_redraw()

    def _listed(self, plan: pd.DataFrame, left: list[int]) -> pd.DataFrame:
        """The plan, or of a long one the part around the next pose."""
        half = _MOST_ROWS // 2
        start = max(0, min(left[0] if left else len(plan), len(plan) - half) - half)
        return plan[start : start + _MOST_ROWS]

    def _wants_coverage(self) -> bool:
        return True

    def _step_buttons(self) -> list[w.Button]:
        capture = self.capture

        def step(label: str, action: Callable[[], object], look: str = "big") -> w.Button:
            return self.button(label, action, enabled=lambda: capture.remaining, look=look)

        buttons = [
            step("Take pose", partial(self._take, capture.take), "big primary"),
            step("Skip", lambda: self.run(partial(capture.drop, capture.remaining[0]), doing=" ")),
        ]
        if self._move_to is not None:
            stop = self.button(
                "Stop", self._stop.set, enabled=lambda: self._running, look="big", while_busy=True
            )
            buttons += [step("Run the rig", self._run_rig), stop]
        elif self._hands is not None:
            label = "Set simulated pose"
            buttons.insert(0, step(label, lambda: self._set_simulated(capture.remaining[0])))
        return buttons

    def _set_simulated(self, number: int) -> None:
        assert self._hands is not None
        self._hands.move_to(pose := self.capture.pose(number))
        if pose.temperature is not None:
            reading = self._hands.chamber.set_temperature(pose.temperature)
            self._ref_temp.value = ui.number_text(reading)

    def _edits(self) -> list[w.Button]:
        capture = self.capture

        def number() -> int:
            if not (text := self._number.value.strip()).isdecimal():
                raise DataError("Type the pose's number, from the table.")
            return int(text)

        def retake() -> None:
            if self._move_to is None:
                if self._hands is not None:
                    self._set_simulated(number())
                self._take(partial(capture.retake, number()))
            else:
                self._run_rig([number()])

        return [
            self.button("Retake", retake),
            self.button("Drop", lambda: self.run(partial(capture.drop, number()), doing=" ")),
            self.button("Restore", lambda: self.run(partial(capture.restore, number()), doing=" ")),
        ]

    def _finish_buttons(self) -> list[w.Button]:
        capture = self.capture

        def link(paths: list[Any]) -> None:
            self._links.set(Markup(" ").join(markup.file_link(p.name, p) for p in paths))

        def gaps() -> bool:
            found = None if self._plot_stale or self._plotting else self._coverage
            return found is not None and not found.suggested.empty

        def fill() -> None:
            self.run(lambda: capture.extend(capture.coverage().suggested), doing=" ")

        def certify(run: VerificationRun) -> None:
            link([run.certify(operator=self.workspace.preferences.operator)])
            failures = run.result().failures
            self.say(
                " ".join(["FAIL.", *failures]) if failures else "PASS.",
                "error" if failures else "good",
            )

        export = partial(self.run, capture.export, doing=" ", then=link)
        save = partial(self.run, capture.save, doing=" ")
        buttons = [
            self.button("Add poses for the gaps", fill, enabled=gaps),
            self.button("Export CSVs", export),
            self.button("Save again", save, enabled=lambda: capture.problem),
        ]
        if isinstance(capture, VerificationRun):
            job = partial(self.run, partial(certify, capture), doing="Judging")
            buttons.append(self.button("Certify", job, enabled=lambda: not capture.remaining))
        return buttons

    def _reference(self) -> float | None:
        return ui.parse_number(self._ref_temp.value, "The reference temperature", optional=True)

    def _take(self, take: Callable[..., pd.Series]) -> None:
        def taken(sample: pd.Series) -> None:
            self._number.value = str(sample.name)  # so that Retake and Drop mean this one

        job = partial(take, ref_temp=self._reference())
        wait = markup.duration(self.capture.pose_seconds)
        self.run(job, doing=f"Keep the probe still: about {wait} once it is stable", then=taken)

    def _run_rig(self, numbers: list[int] | None = None) -> None:
        def progress(done: int, total: int) -> None:
            if self._stop.is_set():
                raise _Stopped

        def run(**options: Any) -> None:
            assert self._move_to is not None
            self._stop.clear()
            self._running = True
            try:
                with contextlib.suppress(_Stopped):
                    self.capture.run(self._move_to, numbers, progress=progress, **options)
            finally:
                self._running = False

        job = partial(run, set_temperature=self._set_temperature, ref_temp=self._reference())
        self.run(job, doing="Running the rig. Stop ends it after the present pose.")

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

    def _now(self, readings: list[Reading]) -> Markup:
        settings, last = self.capture.settings, readings[-1]
        limits: dict[str, Any] = {"acc_limit": settings.acc_limit, "mag_limit": settings.mag_limit}
        stable = stability(pd.DataFrame(readings), **limits)["stable"].all()
        # From the vectors, since a rig's roll takes no account of the probe's roll zero.
        angles = angles_from_vectors(*([last[name] for name in axes] for axes in (ACC, MAG)))
        shown = {name: round(float(angles[name]), 1) for name in _ANGLES}
        shown |= {name: shown[name] % 360 for name in ("roll", "azimuth")}  # never 360.0
        state = markup.badge("Stable", "good") if stable else markup.badge("Moving", "warning")
        if len(readings) < _WINDOW:
            state = markup.badge("Checking stability")
        rough = (
            "" if self.capture.probe.calibrated else markup.badge("Not calibrated: rough angles")
        )
        return _angles(shown) + state + " " + rough


def _angles(values: dict[str, Any]) -> Markup:
    return markup.readouts({n.capitalize(): markup.number(values[n], 1, "°") for n in _ANGLES})


def _target(capture: Capture, number: int) -> Markup:
    pose, words = capture.pose(number), [f"Pose {number}"]
    if isinstance(capture, StationRun):
        change = markup.note(MOUNTINGS.get(capture.next_mounting or ""), "warning")
        return change + _angles(vars(pose)) + markup.hint(f"{words[0]}, mounted {pose.group}")
    words += [] if pose.temperature is None else [f"at {pose.temperature:g} °C"]
    words += [] if pose.exact else ["by hand: the angles need only be rough"]
    words += [] if pose.group is None else [f"in group {pose.group}, the V-block must not move"]
    return _angles(vars(pose)) + markup.hint(", ".join(words))


def _listing(plan: pd.DataFrame, samples: pd.DataFrame) -> Markup:
    part = plan.join(samples["acc_sd"])
    rows = [
        [
            row.Index,
            markup.badge(row.status, _TONES[row.status]),
            *(markup.number(getattr(row, name), 1) for name in _ANGLES),
            row.group or "",
            "" if pd.isna(row.temperature) else f"{row.temperature:g}",
            "" if pd.isna(row.acc_sd) else markup.number(1000 * row.acc_sd),
        ]
        for row in part.itertuples()
    ]
    headings = ["Pose", "Status", "Roll", "Pitch", "Azimuth", "Group", "Set °C", "SD (mg)"]
    unused = [i for i in (5, 6, 7) if not any(row[i] for row in rows)]
    headings, *rows = (
        [c for i, c in enumerate(row) if i not in unused] for row in (headings, *rows)
    )
    return markup.table(headings, rows, left=(0, 1))
