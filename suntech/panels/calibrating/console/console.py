"""The factory's console: a probe's job step by step, the station check, and the records."""

from collections.abc import Collection
from functools import partial
from typing import Any

from markupsafe import Markup

from suntech.arguments import with_settings
from suntech.errors import DataError, Message
from suntech.orientation.calibration import Calibration
from suntech.panels.calibrating.console import pages
from suntech.panels.calibrating.console.parts import SettingsForm, Slot
from suntech.panels.calibrating.console.probe import ProbePage
from suntech.panels.calibrating.console.records import RecordsPanel
from suntech.panels.calibrating.console.views import REMEDIES, held
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.steps import State, StepBar
from suntech.probe.probe import NOT_CALIBRATED
from suntech.workspace import CalibrationJob, JobSettings, Workspace
from suntech.workspace.calibrating.job import Step
from suntech.workspace.calibrating.job_steps import UNDONE
from suntech.workspace.procedures.rig import Driver, Rig
from suntech.workspace.settings.preferences import ROLES

_JOB, _STATION, _RECORDS = "Calibrate", "Station check", "Records"


class CalibrationConsole(Panel):
    """The console that takes each probe from blank memory to a certificate.

    It opens at the next step of the last job. It also has the station check and the records.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    move_to, set_temperature, remount, restart, shutdown : callable, optional
        The functions that drive a motorised rig, as for `Capture.run`. Without `move_to`, the poses
        are set by hand.

    Attributes
    ----------
    job : CalibrationJob or None
        The job that the console shows.

    Raises
    ------
    DataError
        If there is no workspace.
    """

    remedies = REMEDIES

    def __init__(
        self,
        workspace: Workspace,
        *,
        move_to: Driver | None = None,
        set_temperature: Driver | None = None,
        remount: Driver | None = None,
        restart: Driver | None = None,
        shutdown: Driver | None = None,
    ) -> None:
        if workspace is None:
            raise DataError("The console needs a Workspace.")
        self.rig = move_to and Rig(move_to, set_temperature, remount, restart, shutdown)
        draft = workspace.calibration_settings() if isinstance(workspace, Workspace) else None
        super().__init__(workspace, "Calibration")
        self.job: CalibrationJob | None = None
        self._draft, self._steps = draft or JobSettings(), dict[str, Step]()
        self.form = SettingsForm(self, self._settings, self._update)
        self._probe = ProbePage(self, self._settings, self._open)
        self._station, self._records = pages.StationPage(self), Slot(self)
        self.compare = pages.ComparePage(self)
        self._pages: dict[str, pages.Page] = {
            "Probe": self._probe,
            "Capture": pages.CapturePage(self),
            "Fit": pages.FitPage(self),
            "Compare": self.compare,
            "Upload": pages.UploadPage(self),
            "Verify": pages.VerifyPage(self),
            "Certificate": pages.CertificatePage(self),
        }
        self._all = [*self._pages.values(), self._station]
        self.steps = StepBar(self, {name: p.widget for name, p in self._pages.items()}, self._state)
        self.tabs = ui.switch([_JOB, _STATION, _RECORDS], css="st-tabs")
        self.tabs.observe(self.request_redraw, "value")
        self._another = self.button("Next probe", self._next_probe, enabled=self._free)
        self._undo = self.button(
            "Undo upload",
            self._ask_to_undo,
            enabled=lambda: self.idle and self.job and self.job.can_undo_upload,
        )
        self._onward = ui.row(self._undo, self._another, self.steps.next_button)
        self._actions = ui.actions(*(page.buttons for page in self._all), self._onward)
        self._problem = ui.Html()
        self.add_class("st-calibration")
        self.compose(
            ui.stylesheet(__package__, "console.css"),
            self.steps.widget,
            ui.body(self._problem, self.steps.pages, self._station.widget, self._records),
            *self.dialogue,
            self._actions,
        )
        self.header.children = (self.heading, self.tabs, self.status)
        self.run(workspace.calibration_job, doing="Opening…", then=self._carry_on)

    @property
    def idle(self) -> bool:
        """Whether no step is running and no pose is being taken."""
        guests = (page.slot.guest for page in getattr(self, "_all", ()))
        return not (self.busy or any(guest and guest.busy for guest in guests))

    def work_in(self, steps: Collection[str]) -> str:
        """Describe the finished work in the given steps, to warn the user before it is lost.

        Parameters
        ----------
        steps : list of str
            The names of the steps, such as `capture` or `fit`.

        Returns
        -------
        str
            The work in words, or "" if there is none.
        """
        if (job := self.job) is None:
            return ""
        done = [name for name, step in job.steps.items() if step.state not in ("open", "locked")]
        runs = {"capture": job.capture, "verify": job.verification}
        poses = {name: len(run.samples) if run else 0 for name, run in runs.items()}
        work = {
            "capture": poses["capture"] and f"the {poses['capture']} captured poses",
            "fit": job.steps["fit"].state in ("done", "doubtful") and "the fit",
            "compare": self.compare.has_work and "your work in Look closer",
            "upload": "upload" in done and "the Upload step (the probe keeps what it holds)",
            "verify": poses["verify"] and "the verification",
            "certificate": "certificate" in done and "the certificate (its file is kept)",
        }
        lost = [words for name, words in work.items() if words and name in steps]
        return " and ".join(filter(None, [", ".join(lost[:-1]), *lost[-1:]]))

    def draw(self) -> None:
        job, tab = self.job, self.tabs.value
        self._steps = job.steps if job else {}
        if self._state(self.steps.current) == "locked":  # an earlier step has been undone
            self.steps.go(((job and job.next_step) or "probe").capitalize())
        shown = {_JOB: self._pages[self.steps.current], _STATION: self._station}.get(tab)
        for page in self._all:
            ui.show(page.buttons, page is shown)
            if page is not shown:
                page.leave()
            if page.slot.guest is not None:
                page.slot.guest.select(page is shown)
        for widget in (self.steps.widget, self.steps.pages, self._onward):
            ui.show(widget, tab == _JOB)
        ui.show(self._station.widget, tab == _STATION)
        ui.show(self._actions, shown)
        ui.show(self._another, job and self.steps.current in ("Probe", "Certificate"))
        ui.show(self._undo, job and (job.can_undo_upload or self.steps.current == "Upload"))
        self._records.hold(
            _RECORDS if tab == _RECORDS else None, partial(RecordsPanel, self.workspace)
        )
        self.form.enable(not any(p.slot.guest and p.slot.guest.busy for p in self._all))
        self._draw_probe(job)
        if shown is not None:
            shown.draw()

    def _draw_probe(self, job: CalibrationJob | None) -> None:
        probe, light = job.probe if job else None, Markup()
        if probe is not None:
            light = (
                markup.light(probe.name.removeprefix("SIMULATED "), "good")
                if probe.connected
                else probe_choice.connection_light(probe)
            )
        self.status.set(light)
        # In this console it is normal that a probe has no calibration, so that is not shown.
        trouble = Message(probe.problem if probe else "")
        step = self._steps.get(self.steps.current.lower()) if self.tabs.value == _JOB else None
        self._problem.set(
            markup.note("" if trouble.code == NOT_CALIBRATED.code else trouble, "warning")
            + markup.note(step.reason if step else "")
        )

    def _free(self) -> bool:
        """Return whether the user can leave the job now.

        The user cannot leave while the console is busy, or if unsaved poses would be lost.
        """
        job = self.job
        runs = (job.capture, job.verification, job.station_run) if job else ()
        return self.idle and not any(run and run.problem for run in runs)

    def _state(self, name: str) -> State:
        step = self._steps.get(name.lower())
        return step.state if step else "open" if name == "Probe" else "locked"

    def _settings(self) -> JobSettings:
        return self.job.settings if self.job else self._draft

    def _update(self, **changes: Any) -> None:
        if self.job is None:
            self._draft = with_settings(self._draft, changes)
        else:
            change = partial(self.job.update_settings, **changes)
            loss = self.work_in(self.job.undone_by(**changes))
            self.ask_discard(loss, partial(self.run, change) if loss else change)

    def _ask_to_undo(self) -> None:
        job = self.job
        assert job is not None

        def undo() -> None:
            job.undo_upload()
            if self.steps.current not in ("Upload", "Verify", "Certificate"):  # those pages show it
                self.say(UNDONE, "good")

        def ask(earlier: Calibration | None) -> None:
            question = (
                f"Put back the earlier calibration ({held(earlier)})?"
                if earlier
                else "The probe had no calibration before. Put its earlier memory back?"
            )
            if "verify" in job.files and "certificate" not in job.files:
                question += " If you need a certificate of this verification, issue it first."
            doing = "Writing to the probe. Keep it in range."
            self.confirm(question, undo, "Put it back", "Keep", doing=doing, danger=True)

        self.run(lambda: job.earlier, doing=" ", then=ask)

    def _carry_on(self, job: CalibrationJob | None) -> None:
        self.workspace.station_check()  # this is slow the first time, so do it before any redraw
        if job is not None:
            self._open(job)
            run = job.station_run if job.settings.on_rig else None
            if run is not None and run.remaining and job.capture is None:
                self.tabs.value = _STATION

    def _open(self, job: CalibrationJob) -> None:
        with self._drawing:
            self.job, self._steps = job, job.steps
            self.steps.go((job.next_step or "certificate").capitalize())

    def _next_probe(self) -> None:
        self.ask_discard(self.work_in(["compare"]), self._leave_job)

    def _leave_job(self) -> None:
        if (job := self.job) is None:
            return
        with self._drawing:
            self._draft, self.job = job.settings, None
            for page in self._all:
                page.slot.hold(None)
        if job.probe.address not in probe_choice.assigned_roles(self.workspace, list(ROLES)):
            self.run(partial(self.workspace.disconnect, job.probe), doing="Disconnecting…")
        self._probe.scan()
