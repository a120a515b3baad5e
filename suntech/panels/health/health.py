"""The health check panel. It guides a live probe through poses, or checks a saved file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from suntech.arguments import checked
from suntech.diagnostics.health.check import health_check
from suntech.diagnostics.health.findings import PASS, Health
from suntech.errors import SaveError
from suntech.files import read_calibration
from suntech.orientation.readings import orient
from suntech.panels.health.findings import Findings
from suntech.panels.health.poses import HealthPoses
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.panel import Action, Panel
from suntech.panels.kit.steps import State, StepBar
from suntech.workspace import Probe, Workspace
from suntech.workspace.checks.health_run import HealthRun, read_readings
from suntech.workspace.workspace import PROBE_PROBLEM

_SOURCE, _POSES, _FINDINGS = "Source", "Poses", "Findings"
_LIVE, _FILE = "Live probe", "File"
_RESTS = (("Short", 60.0), ("10 minutes, for slow drift", 600.0))
_FIELD_HINT = (
    "If you do not give the expected field, the check may miss steel or magnetic ground nearby."
)


class HealthPanel(Panel):
    """Look for faults in a probe, with guided poses or from a saved file of readings.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe or str, optional
        A probe, or its address. By default, the panel lists the known devices, and can scan.

    Attributes
    ----------
    health : Health or None
        The result that is shown.
    health_run : HealthRun or None
        The guided run of poses, after one has been started.
    """

    tick = 0.25
    drawn_warnings = (PROBE_PROBLEM,)

    def __init__(self, workspace: Workspace, probe: Probe | str | None = None) -> None:
        self._address = probe_choice.address_of(workspace, probe)
        super().__init__(workspace, "Health check", key=self._address)
        self._saved: Path | None = None  # the file that has all the run's readings so far
        self._last_check: Action | None = None  # to repeat when the expected field changes
        self._findings = Findings(self)
        self._guide: HealthPoses | None = None
        self._poses = ui.column()
        pages = {
            _SOURCE: self._source(),
            _POSES: self._poses,
            _FINDINGS: self._findings.widget,
        }
        self._steps = StepBar(self, pages, self._state)
        main = partial(self.button, look="primary big")
        self._start = main("Start check", self._ask_start, enabled=lambda: self._devices.value)
        check = partial(self._run_check, partial(self._finish, self._check_file))
        self._check = main("Check file", check, enabled=lambda: self._file.path)
        again = self.button("Another check", partial(self._steps.go, _SOURCE))
        self._after = ui.row(self._findings.link, again)
        buttons = self._actions = ui.actions(self._start, self._check, self._after)
        self.compose(self._steps.widget, ui.body(self._steps.pages), *self.dialogue, buttons)
        ui.form(self, self._start)
        ui.form(self, self._check)

    @property
    def health(self) -> Health | None:
        """The result of the health check that is shown, or None."""
        return self._findings.health

    @property
    def health_run(self) -> HealthRun | None:
        """The guided run of poses, or None if no run has been started."""
        return self._guide.procedure if self._guide else None

    def draw(self) -> None:
        step, live, run = self._steps.current, self._how.value == _LIVE, self.health_run
        if self._guide is not None:
            self._guide.select(step == _POSES)
        if step == _SOURCE and live:
            self._list_devices()
        if run and live:
            light = probe_choice.connection_light(run.probe)
            self.status.set(markup.fill("<b>{}</b>&emsp;{}", run.probe.name, light))
        ui.show(self.status, run and live)
        ui.show(self._live, live)
        ui.show(self._files, not live)
        ui.show(self._start, step == _SOURCE and live)
        ui.show(self._check, step == _SOURCE and not live)
        ui.show(self._actions, step != _POSES)
        ui.show(self._after, step == _FINDINGS)

    def _source(self) -> w.Widget:
        self._how, self._devices = ui.switch([_LIVE, _FILE]), w.Dropdown()
        self._rest = w.Dropdown(options=_RESTS)
        self._field, self._field_dip = ui.text_box(), ui.text_box()
        self._how.observe(self._outdate, "value")
        ui.on_change(self._check_again, self._field, self._field_dip)
        kinds, outdate = ("SensorData", "CalibrationData"), self._outdate
        self._file = FileChooser(
            self, "Readings", kinds, [".csv"], changed=outdate, check=read_readings
        )
        self._calibration = FileChooser(
            self,
            "Calibration (optional)",
            ["Calibration"],
            [".xml"],
            changed=outdate,
            check=read_calibration,
        )
        look = partial(self.run, self.workspace.scan, doing="Scanning…", cancellable=True)
        scan = self.button("Scan", look)
        ui.show(scan, not self._address)
        device, rest = ui.field("Device", self._devices, wide=True), ui.field("Rest", self._rest)
        self._live = ui.column(ui.row(device, scan), ui.row(rest))
        self._files = ui.column(self._file.widget, self._calibration.widget)
        expected = ui.row(
            ui.field("Expected field (nT, optional)", self._field),
            ui.field("Field dip (°, down +, optional)", self._field_dip),
        )
        return ui.column(
            self._how, self._live, self._files, expected, ui.Html(markup.hint(_FIELD_HINT))
        )

    def _list_devices(self) -> None:
        known = self.workspace.known_probes()
        devices = [d for d in known.itertuples() if self._address in (None, d.address)]
        devices.sort(key=lambda d: (not d.in_range, not d.kind, not d.name))
        options = [(probe_choice.device_label(d.name, d.address), d.address) for d in devices]
        given = [(self._address, self._address)] if self._address else []
        ui.set_options(self._devices, options or given)

    def _state(self, step: str) -> State:
        health, run = self.health, self.health_run if self._how.value == _LIVE else None
        if step == _SOURCE:
            return "open" if health is None and run is None else "done"
        if step == _POSES:
            return "locked" if run is None else "done" if run.done else "open"
        if health is None:
            return "locked"
        whole = (health.findings["result"] == PASS).all()
        return "failed" if health.faults else "done" if whole else "doubtful"

    def _outdate(self, _: object = None) -> None:
        self._findings.health = self._last_check = None
        self.request_redraw()

    def _run_check(self, check: Action) -> None:
        self.run(check, doing="Checking…", cancellable=True)

    def _finish(self, check: Action) -> None:
        self._last_check = check
        check()
        self._steps.go(_FINDINGS)

    def _check_again(self, _: object) -> None:
        def check() -> None:
            self.messages = []
            try:
                if self._last_check is not None:
                    self._last_check()
            except Exception:
                self._findings.health = None  # the old findings were for another expected field
                raise

        if self._last_check is not None:
            self._run_check(check)

    def _poses_changed(self, _: None = None) -> None:
        self._saved = None
        self._outdate()

    def _expected(self) -> dict[str, Any]:
        field = ui.parse_number(self._field.value, "The expected field", optional=True)
        dip = ui.parse_number(self._field_dip.value, "The field's dip", optional=True)
        given = {} if dip is None else {"field_dip": checked(dip, "The field's dip", -90, 90)}
        if field is not None:
            given["field"] = checked(field, "The expected field", 10_000, 200_000, "nT") / 1000
        return given

    def _ask_start(self) -> None:
        self._expected()  # refuse a mistyped field now, before the user takes the poses

        def start() -> None:
            probe = self.workspace.connect(self._devices.value)
            run = HealthRun(self.workspace, probe, rest=self._rest.value)
            run.changed.connect(self._poses_changed)
            finish = partial(self._run_check, partial(self._finish, self._check_run))
            earlier, self._guide = self._guide, self.embed(HealthPoses, run, finish)
            self._poses.children = [self._guide]
            if earlier is not None:
                earlier.close()
            self._poses_changed()
            self._steps.go(_POSES)

        unsaved = len(run.taken) if (run := self.health_run) and self._saved is None else 0
        loss = f"the {unsaved} pose{'s' * (unsaved > 1)} taken so far" * bool(unsaved)
        self.ask_discard(loss, partial(self.run, start, doing="Connecting…", cancellable=True))

    def _check_run(self) -> None:
        run = self.health_run
        assert run is not None
        source = f"{run.probe.name}, {len(run.taken)} of {len(run.poses)} poses."
        try:
            self._saved = self._saved or run.save()
            source += f" Saved as {self._saved.name}."
        except SaveError as error:  # the findings are still worth having
            self.say(str(error), "error")
        self._show(run.result, run.readings, source)

    def _check_file(self) -> None:
        path, other = self._file.path, self._calibration.path
        assert path is not None
        readings, calibration = read_readings(path), read_calibration(other) if other else None
        shown = readings if calibration is None else orient(readings, calibration)
        source = path.name + (f", with {other.name}." if other else ".")
        self._show(partial(health_check, readings, calibration), shown, source)

    def _show(self, check: Callable[..., Health], readings: pd.DataFrame, source: str) -> None:
        expected = self._expected()
        if "field" in expected:
            source += f" Expected field: {expected['field'] * 1000:.0f} nT."
        if "field_dip" in expected:
            source += f" Expected field dip: {expected['field_dip']:g}°."
        self._findings.show(check(**expected), readings, source)
