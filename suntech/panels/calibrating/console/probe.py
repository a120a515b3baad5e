"""The console's first page, for choosing the probe and the settings of its job."""

from collections.abc import Callable
from functools import partial
from typing import Any

from suntech.calibration.terms import TERM_SETS
from suntech.panels.calibrating.console import views
from suntech.panels.calibrating.console.pages import Page, lead
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.picker import Picker
from suntech.workspace import CalibrationJob, JobSettings

_FIELD = (
    "Enter the field as measured at the station. If you enter a field dip, it is also used to "
    "test the probe."
)


class ProbePage(Page):
    """The page of the Probe step. When the user starts or reopens a job, it calls `opened(job)`."""

    def __init__(
        self,
        panel: Any,
        settings: Callable[[], JobSettings],
        opened: Callable[[CalibrationJob], None],
    ) -> None:
        self._settings, self._opened = settings, opened
        super().__init__(panel)

    def build(self) -> None:
        panel, form = self.panel, self.host.form
        self._list, self._about = Picker(panel.request_redraw), ui.Html()
        self._scan = panel.button("Scan", self.scan)
        self._connect = panel.button(
            "Connect", self._choose, enabled=lambda: self._list.value, look="primary"
        )
        self._more = ui.check_box("More settings")
        self._more.observe(panel.request_redraw, "value")
        self._usual = ui.column(
            ui.row(form.plan()),
            ui.row(
                form.number("Field (µT)", "field", "not known"),
                form.number("Field dip (°)", "field_dip", "not known"),
            ),
            ui.row(form.temperatures(), form.number("Readings in each pose", "count")),
            ui.Html(markup.hint(_FIELD)),
        )
        self._rare = ui.column(
            ui.row(form.choice("Terms", "terms", ["auto", *TERM_SETS])),
            ui.row(form.number("Accelerometer stable within (g)", "acc_limit")),
            ui.row(form.number("Magnetometer stable within (µT)", "mag_limit")),
        )
        probe = ui.card("Probe", self._list, self._about, self.result)
        self.widget.children = [
            ui.columns(probe, ui.card("Settings", self._usual, self._rare, self._more))
        ]
        self.buttons.children = [self._scan, self._connect]
        ui.form(panel, self._connect)

    def draw(self) -> None:
        job = self.host.job
        for each in (self._list, self._scan, self._connect):
            ui.show(each, job is None)
        ui.show(self.result, job)
        ui.show(self._usual, not self._more.value)
        ui.show(self._rare, self._more.value)
        if job is None:
            self._draw_list()
            return
        probe = job.probe
        facts = {
            "Name": probe.name,
            "Address": probe.address,
            "Kind": probe.kind or "Not known yet",
        }
        self._about.set(markup.facts(facts | {"Calibration": views.held(probe.calibration)}))
        last = self.panel.workspace.station_check(probe.kind) if job.settings.on_rig else None
        self.result.keep((job, job.revision, last), partial(views.probe_state, job, last))

    def scan(self) -> None:
        """Look for devices."""
        self._list.value = None
        self.panel.run(self.panel.workspace.scan, doing="Scanning…", cancellable=True)

    def _draw_list(self) -> None:
        known = self.panel.workspace.known_probes()
        devices = sorted(known[known["in_range"]].itertuples(), key=lambda device: not device.name)
        self._list.set_lines(
            {d.address: (d.name or "Unnamed", markup.toned(d.address, "muted")) for d in devices}
        )
        self._about.set(markup.hint("Choose the probe." if devices else "Scan for the probe."))
        lead(self._scan, not devices)

    def _choose(self) -> None:
        workspace, address = self.panel.workspace, self._list.value or ""
        start = partial(workspace.start_calibration, address, **vars(self._settings()))
        connect = partial(self.panel.run, doing="Connecting…", cancellable=True)
        begin = partial(connect, start, then=self._opened)

        def found(earlier: CalibrationJob | None) -> None:
            if earlier is None:
                begin()
                return
            step = earlier.next_step
            where = f"is at the {step} step" if step else "has its certificate"
            answers = {"Open that job": partial(self._opened, earlier), "Start a new job": begin}
            self.panel.ask(f"This probe's last job {where}.", answers)

        connect(partial(workspace.calibration_job, address), then=found)
