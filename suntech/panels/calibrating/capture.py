"""The capture panel: choose a plan, take its poses, and see what is still missing."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.calibration import poses
from suntech.errors import DataError
from suntech.files.stored.calibration_job import PLAN_LABELS, PLANS
from suntech.panels.calibrating.capture_poses import CapturePoses
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.remedies import worded
from suntech.workspace import Capture, VerificationRun, Workspace
from suntech.workspace.calibrating.capture_files import names_to_resume
from suntech.workspace.procedures.rig import Driver, Rig


class CapturePanel(Panel):
    """A panel that guides a capture or a verification, pose by pose.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    capture : Capture, optional
        The capture to show. Without it, the panel offers to start one or to continue a saved one.
    move_to, set_temperature, remount, restart, shutdown : callable, optional
        The functions that drive a motorised rig, as for `Capture.run`. Without `move_to`, the poses
        are set by hand.

    Raises
    ------
    DataError
        If there is no workspace, or `capture` has another type.
    """

    def __init__(
        self,
        workspace: Workspace,
        capture: Capture | None = None,
        *,
        move_to: Driver | None = None,
        set_temperature: Driver | None = None,
        remount: Driver | None = None,
        restart: Driver | None = None,
        shutdown: Driver | None = None,
    ) -> None:
        if workspace is None or not isinstance(capture, Capture | None):
            raise DataError(
                "The first argument must be a Workspace. The second argument is optional, and "
                "must be a capture from start_capture."
            )
        self._rig = move_to and Rig(move_to, set_temperature, remount, restart, shutdown)
        super().__init__(workspace, "Calibration capture")
        self.steps: CapturePoses | None = None
        self._probe, self._file = w.Dropdown(), w.Dropdown()
        self._plan, self._temperatures = (
            w.Dropdown(options=PLAN_LABELS.items()),
            ui.text_box("", "5; 25; 45"),
        )
        self._hint, self._holder = ui.Html(css="st-label"), ui.column()
        start = self.button("Start", self._start, enabled=lambda: self._probe.value, look="primary")
        resume = self.button(
            "Carry on", self._resume, enabled=lambda: self._probe.value and self._file.value
        )
        plan = ui.field("Plan", self._plan, wide=True)
        heat = ui.field("Temperatures (°C)", self._temperatures)
        self._choosing = ui.column(
            ui.row(ui.field("Probe", self._probe)),
            self._hint,
            ui.columns(
                ui.card(
                    "New capture",
                    ui.form(ui.row(plan, heat, start), start),
                ),
                ui.card("Earlier capture", ui.row(ui.field("File", self._file), resume)),
            ),
        )
        self._leave = self.button(
            "Another capture",
            partial(self._open, None),
            enabled=lambda: self.steps and not (self.steps.busy or self.steps.capture.problem),
        )
        certify = partial(self.run, self._certify, doing="Judging")
        self._judge = self.button(
            "Certify", certify, enabled=lambda: self.capture and self.capture.done
        )
        self._link = ui.Html()
        self.compose(self._choosing, self._holder, ui.row(self._leave, self._judge, self._link))
        self._open(capture)

    @property
    def capture(self) -> Capture | None:
        """The capture that the panel shows, or None. Use it to get the `samples`."""
        return self.steps.capture if self.steps else None

    def draw(self) -> None:
        ui.show(self._choosing, self.steps is None)
        ui.show(self._leave, self.steps)
        ui.show(self._judge, isinstance(self.capture, VerificationRun))
        self.status.set(self.capture.probe.name if self.capture else "")
        if self.steps is None:
            probes = self.workspace.probes
            ui.set_options(self._probe, [(probe.name, probe.address) for probe in probes])
            own = next((p.info for p in probes if p.address == self._probe.value), None)
            names = names_to_resume(self.workspace._folder, own.address if own else None)
            ui.set_options(self._file, [(name, name) for name in names])
            self._hint.set("" if probes else "No probe is connected. Connect one first.")

    def _start(self) -> None:
        plan = PLANS[self._plan.value]()
        if typed := ui.parse_numbers(self._temperatures.value, "A temperature"):
            plan = poses.at_temperatures(plan, typed)
        self._begin(self.workspace.start_capture, plan)

    def _certify(self) -> None:
        run = self.capture
        assert isinstance(run, VerificationRun)
        on_rig = run.pose(0).exact
        last = self.workspace.station_check(run.probe.kind) if on_rig else None
        station = last.check if last and not last.expired else None
        path = run.certify(operator=self.workspace.preferences.operator, station=station)
        self._link.set(markup.file_link(path.name, path))
        found = run.result()
        said = [*found.failures, *found.warnings, *(() if station is None else station.failures)]
        tone = "error" if found.failures else "warning" if said else "good"
        self.say(" ".join(["FAIL." if found.failures else "PASS.", *map(worded, said)]), tone)

    def _resume(self) -> None:
        self._begin(self.workspace.resume_capture, self._file.value)

    def _begin(self, call: Callable[..., Capture], argument: Any) -> None:
        self.run(partial(call, self._probe.value, argument), doing="Opening", then=self._open)

    def _open(self, capture: Capture | None) -> None:
        earlier, self.steps = self.steps, None
        if capture is not None:
            self.steps = self.embed(CapturePoses, self.workspace, capture, self._rig)
            # A certificate is no longer offered once its poses have changed.
            self.steps.on_close(capture.changed.connect(lambda _: self._link.set("")))
        self._link.set("")
        self._holder.children = [self.steps] if self.steps else []
        if earlier is not None:
            earlier.close()
        self.refresh()
