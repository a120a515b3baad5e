"""The part of the survey panel for one probe: connecting, starting, measuring and the results."""

from contextlib import ExitStack
from functools import partial

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.controls import Html, column, field, row, set_options, show
from suntech.panels.surveying.base import SurveyView
from suntech.panels.surveying.report import OpenHole
from suntech.panels.surveying.results import Align, Results
from suntech.panels.surveying.run import RunControls
from suntech.panels.surveying.start import StartForm
from suntech.survey.run import Phase
from suntech.workspace import Workspace
from suntech.workspace.roles import devices_for, give_role, wrong_kind

_KINDS = {"gold": "BoreCam", "black": "black CoreCam", "white": "white CoreCam"}


class ProbeSurveyPanel(SurveyView):
    """The survey panel for one probe.

    The panel uses the probe that has the given `role`, such as "gold". If `role` is None, the panel
    uses the probe with the given `address`.
    """

    def __init__(
        self,
        workspace: Workspace,
        role: str | None,
        address: str | None,
        align: Align,
        open_hole: OpenHole,
    ) -> None:
        super().__init__(workspace, role)
        self.address = address
        self._listening = ExitStack()
        self.on_close(self._listening.close)
        self._problems, self._instruction, self._devices = Html(), Html(), w.Dropdown()
        self._scan = self.button("Scan", self._start_scan)
        connect = self.button(
            "Connect",
            self._connect,
            enabled=lambda: self.address or self._devices.value,
            look="primary",
        )
        self._device_field = field("Device", self._devices, wide=True)
        self._connecting = column(self._instruction, row(self._device_field, self._scan, connect))
        self.form, self._controls = StartForm(self), RunControls(self)
        self.results = Results(self, self.form.open, align, open_hole)
        self.add_class("st-probe-survey")
        self.compose(
            self._problems,
            self.unsaved,
            self._connecting,
            self.form.widget,
            self._controls.widget,
            *self.dialogue,
            self.results.widget,
        )

    def draw(self) -> None:
        self._find_probe()
        probe = self.probe
        survey = None if probe is None else self.workspace.survey(probe)
        if survey is not self.watcher.survey:
            self.correcting.value = False
        self.watcher.follow(survey)
        self.tick = 0.1 if survey and survey.hold_progress is not None else 0.5

        mark = probe_choice.role_mark(self.role) if self.role else ""
        name = probe.name if probe else self.address or ""
        self.heading.set(Markup("{}<b>{}</b>").format(mark, name))
        self.status.set(probe_choice.connection_light(probe))
        unsuited = wrong_kind(name, probe.kind, self.role) if probe and self.role else ""
        self._problems.set(
            markup.note(probe.problem if probe else "", "warning")
            + markup.note(unsuited if survey is None or self.form.opened else "", "warning")
            + markup.note(survey.log_problem if survey else "", "error")
        )

        show(self._connecting, probe is None)
        if survey is not None and survey.phase is not Phase.DONE:
            self.form.opened = False
        starting = probe is not None and (survey is None or self.form.opened)
        surveying = survey is not None and not starting
        if starting:
            self.form.draw()
        if surveying:
            self._controls.draw()
            self.results.draw()
        show(self.form.widget, starting)
        show(self._controls.widget, surveying)
        show(self.results.widget, surveying)

    def _find_probe(self) -> None:
        if self.role is not None:
            address = next(iter(probe_choice.assigned_roles(self.workspace, [self.role])), None)
            if address != self.address:
                self.address = address
                self.dismiss()
                # Connect only once, so that the user can disconnect it for another notebook.
                self.run(partial(self.workspace.assigned, self.role))
        if (probe := probe_choice.probe_at(self.workspace, self.address)) is not self.probe:
            self._listening.close()
            self.probe = probe
            if probe is not None:
                self._listening.callback(probe.changed.connect(self.request_redraw))
        if probe is None:
            self._offer_devices()

    def _offer_devices(self) -> None:
        free = devices_for(self.workspace, self.role or "gold")
        labels = (
            probe_choice.device_label(d.name, d.address) + f", a {d.kind}" * bool(d.kind)
            for d in free.itertuples()
        )
        if (options := tuple(zip(labels, free["address"], strict=True))) != self._devices.options:
            unchosen = not self._devices.index  # if so, select the most likely device
            set_options(self._devices, options)
            if unchosen and options:
                self._devices.index = 0
        for each in (self._device_field, self._scan):
            show(each, not self.address)
        self._devices.disabled = free.empty
        self._instruction.set(
            "This probe is not connected."
            if self.address
            else f"Switch on the {_KINDS[self.role or 'gold']}, then scan for it and connect."
        )

    def _start_scan(self) -> None:
        def report(seen: pd.DataFrame) -> None:
            if seen.empty:
                self.say("Nothing is in range. A probe is hidden while a handheld is using it.")

        self.run(self.workspace.scan, doing="Scanning…", then=report, cancellable=True)

    def _connect(self) -> None:
        if self.address or self.role is None:
            job = partial(self.workspace.connect, self.address or self._devices.value, wait=False)
        else:
            job = partial(give_role, self.workspace, self._devices.value, self.role)
        self.run(job, doing="Connecting…", cancellable=True)
