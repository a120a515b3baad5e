"""The calibration console's pages. Each has a `widget`, the `buttons` under it, and `draw`."""

import contextlib
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import ipywidgets as w

from suntech.errors import FitError, doubts_to
from suntech.panels.calibrating.console import views
from suntech.panels.calibrating.console.parts import Result, SettingsForm, Slot
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.steps import StepBar
from suntech.workspace import CalibrationJob, Capture
from suntech.workspace.calibrating.job import STEPS
from suntech.workspace.procedures.rig import Rig

_ANGLES = ("roll", "pitch", "azimuth")
_SET_APART = ("exclude", "field", "field_dip")  # Look closer sets these for all its fits
_STATION = (
    "A skew chuck, steel on the rig or an uneven magnetic field puts errors into every "
    "calibration. A verification on the same rig can miss these errors. This check mounts one "
    "probe in three ways, for 30 poses in all. Run it when the station is set up, moved or "
    "repaired. Certificates state the latest result."
)


class Host(Protocol):
    """The parts of the console that a page uses."""

    job: CalibrationJob | None
    form: SettingsForm
    steps: StepBar
    rig: Rig | None

    @property
    def idle(self) -> bool: ...

    def work_in(self, steps: Collection[str]) -> str: ...


class Page:
    """One page of the console. `draw` is called only while the page is shown."""

    def __init__(self, panel: Any) -> None:
        self.panel: Panel = panel
        self.host: Host = panel
        self.result, self.slot = Result(panel), Slot(panel)
        self.widget, self.buttons = ui.column(), ui.row(css="st-middle st-grow")
        self._asked: object = None
        self.build()

    def build(self) -> None:
        """Make the widgets."""

    def draw(self) -> None:
        """Update the widgets."""

    def leave(self) -> None:
        """Reset the page when it is hidden."""
        self._asked = None

    @property
    def job(self) -> CalibrationJob:
        assert self.host.job is not None
        return self.host.job

    def button(
        self, label: str, action: Callable[[], object], enabled: Callable[[], object] = lambda: True
    ) -> w.Button:
        """Make a button that is enabled only if there is a job and nothing is running."""
        return self.panel.button(
            label, action, enabled=lambda: self.host.job and self.host.idle and enabled()
        )

    def do(self, call: Callable[..., object], doing: str, **how: Any) -> None:
        """Run a method of the job in the background.

        Its warnings are not shown as messages, because the page already shows them.
        """

        def quietly(**options: Any) -> None:
            with doubts_to(lambda _: None):
                call(**options)

        self.panel.run(quietly, doing=doing, **how)

    def once(self, call: Callable[[], object], doing: str) -> None:
        """Run `call` in the background, for a step that needs no decision from the user.

        Nothing runs while the console is busy. If `call` fails, this method does not try again
        until the calibration job changes.
        """
        if (key := (self.job, self.job.revision)) != self._asked and self.host.idle:
            self._asked = key
            self.do(call, doing)

    def redo(self, first: str, action: Callable[[], object]) -> None:
        """Run `action`, but ask the user before it discards finished work.

        `first` names the earliest step whose work is discarded. The later steps lose their work
        too.
        """
        self.panel.ask_discard(self.host.work_in(STEPS[STEPS.index(first) :]), action)

    def start(self, call: Callable[[], object]) -> None:
        """Run `call` in the background to start a series of poses, and show “Starting…”."""
        self.panel.run(call, doing="Starting…")

    def fit(self, drop: Collection[int] = (), **options: Any) -> None:
        """Remove the poses listed in `drop` from the job's capture, fit it, and show the result."""
        job = self.job

        def fit() -> None:
            if drop and job.capture is not None:
                job.capture.drop(drop)
            with contextlib.suppress(FitError):  # the step has failed, and its page says why
                job.fit(**options)

        self.host.steps.go("Fit")
        self.do(fit, "Fitting…", cancellable=not drop)

    def show_result(self, view: Callable[..., str], *more: object) -> None:
        """Show the HTML from `view(job, *more)`, and make it again when the job changes."""
        self.result.keep((self.job, self.job.revision, more), partial(view, self.job, *more))

    def show_poses(self, run: Capture | None, later: Collection[str] = ()) -> None:
        """Show the panel that guides the user through the poses of the capture `run`.

        If `run` is None, show no panel. `later` names the steps that lose their work if the user
        changes these poses.
        """

        def make() -> Panel:
            from suntech.panels.calibrating.capture_poses import CapturePoses

            assert run is not None
            guide = CapturePoses(self.panel.workspace, run, self.host.rig)
            guide.later_work = partial(self.host.work_in, later)
            return guide

        self.slot.hold(run, make)


def lead(button: w.Button, first: bool, label: str = "", again: str = "") -> None:
    """Highlight the button if `first` is true, to show that the user should click it next.

    If you give `label`, the button's text changes too. The text is `label` if `first` is true, and
    `again` if `first` is false.
    """
    ui.set_class(button, "st-primary", first)
    if label:
        button.description = label if first else again


class CapturePage(Page):
    def build(self) -> None:
        self._about, self._start = ui.Html(), self.button("Start capture", self._begin)
        self.widget.children, self.buttons.children = [self._about, self.slot], [self._start]

    def draw(self) -> None:
        job, about = self.job, ""
        if (capture := job.capture) is None:
            settings = job.settings
            heat = ", ".join(f"{each:g}" for each in settings.temperatures)
            facts = {
                "Plan": settings.plan,
                "Poses": len(settings.capture_plan()),
                "Temperatures": f"{heat} °C" if heat else "As it is",
                "Readings in each pose": settings.count,
            }
            about = markup.facts(facts) + markup.hint("Each pose is saved as it is taken.")
        self._about.set(about)
        self.show_poses(capture, STEPS[2:])
        lead(self._start, capture is None, "Start capture", "Capture again")

    def _begin(self) -> None:
        self.redo("capture", partial(self.start, self.job.start_capture))


class FitPage(Page):
    def build(self) -> None:
        self._part = ui.switch(["Errors", "Rig", "Map", "Notes", "File"], css="st-small")
        self._part.observe(self.panel.request_redraw, "value")
        self._fit = self.button("Fit samples", self._begin, self._captured)
        self._file = FileChooser(
            self.panel, "Or use a calibration file", ["Calibration"], [".xml"], changed=self._use
        )
        self._older = self.host.form.older_apps()
        self.widget.children = [self.result, self._file.widget]
        self.buttons.children = [self._fit, self._older, self._part]

    def draw(self) -> None:
        state = self.job.steps["fit"].state
        made, path = state in ("done", "doubtful"), self.job.files.get("fit")
        self.show_result(views.fit, self._part.value)
        if self.host.idle and self._file.path != path:
            self._file.choose([path] if path else [])
        ui.show(self._part, made)
        ui.show(self._file.widget, not made or path or self._part.value == "File")
        lead(self._fit, not made, "Fit samples", "Fit again")

    def _captured(self) -> bool:
        return self.job.steps["capture"].state in ("done", "doubtful")

    def _begin(self) -> None:
        self.redo("fit", self.fit)

    def _use(self, paths: list[Path]) -> None:
        def use() -> None:
            with doubts_to(lambda _: None):
                self.job.use_file(paths[0])

        if paths:  # with no question, the chooser sees the error of a bad file
            self.redo("fit", partial(self.do, use, " ") if self.host.work_in(STEPS[2:]) else use)


class ComparePage(Page):
    """The page of the Compare step, which compares the old and the new calibration.

    The “Look closer” button opens a detailed comparison panel. The page keeps that panel until the
    comparison is out of date.
    """

    def build(self) -> None:
        self._subject: object = None
        self._open, self._left_out = False, list[int]()
        self._kept: object = None
        self.panel.on_draw(self._keep)
        self._look = self.button("Look closer", self._toggle, self._compared)
        self._use = self.button("Use this fit", self._use_fit, self._trial)
        self._drop = self.button("Drop the excluded, and fit again", self._refit, self._excluded)
        self.widget.children = [self.result, self.slot]
        self.buttons.children = [self._look, self._use, self._drop]

    @property
    def has_work(self) -> bool:
        """Whether the user has made a fit or excluded samples in the “Look closer” panel."""
        guest = self.slot.guest
        tried = guest and (guest.last_fit or guest.excluded != self._left_out)
        return bool(tried or self.job.tried_fit)

    def draw(self) -> None:
        if not self._compared():
            self._forget()
            self.once(self.job.compare, "Comparing…")
        self.show_result(views.comparison)
        self.slot.hold(self._subject, self._comparison_panel)
        ui.show(self.slot, self._open)
        ui.show(self.result, not self._open)
        ui.show(self._use, self._open and self.job.capture)
        ui.show(self._drop, self._open and self._excluded())
        lead(self._use, self._trial() is not None)
        self._look.description = "Summary" if self._open else "Look closer"

    def leave(self) -> None:
        super().leave()
        if self._subject is not None and not (self.host.job and self._compared()):
            self._forget()

    def _forget(self) -> None:
        self._subject, self._open, self._kept = None, False, None
        self.slot.hold(None)

    def _compared(self) -> bool:
        return self.job.steps["compare"].state not in ("open", "locked")

    def _toggle(self) -> None:
        def show(found: object) -> None:
            self._subject, self._open = found, True

        if self._open:
            self._open = False
        else:
            self.panel.run(lambda: self.job.comparison, doing=" ", then=show)

    def _comparison_panel(self) -> Panel:
        from suntech.panels import ComparisonPanel

        found, capture, settings = self.job.comparison, self.job.capture, self.job.settings
        assert found is not None
        samples = None if capture is None or found.errors is None else capture.samples
        tried = self.job.tried_fit or {}
        recipe = {name: x for name, x in tried.items() if name not in _SET_APART}
        site = {name: tried.get(name) for name in _SET_APART[1:]}
        panel = ComparisonPanel(self.panel.workspace, found.calibrations, samples, **site)
        panel.preset(settings.terms, settings.memory_format)
        self._left_out = self.job.fit_options.get("exclude", [])
        if left_out := tried.get("exclude", self._left_out):
            panel.exclude(left_out)
        if tried:
            panel.run(partial(panel.fit, **recipe), doing="Fitting…")
        return panel

    def _keep(self) -> None:
        """Save the options of the last fit in the job, so that they survive a kernel restart."""
        if (guest := self.slot.guest) and not guest.busy and (tried := self._trial()) != self._kept:
            self._kept = tried
            self.panel.run(partial(self.job.set_tried_fit, tried))

    def _on_capture(self) -> bool:
        """Return True if the “Look closer” panel shows the samples of this calibration job.

        The user can also load samples from another file into that panel.
        """
        guest, capture = self.slot.guest, self.host.job and self.host.job.capture
        return bool(guest and capture and capture.samples.equals(guest.samples))

    def _trial(self) -> dict[str, Any] | None:
        return self.slot.guest.last_fit if self._on_capture() else None

    def _excluded(self) -> list[Any]:
        return self.slot.guest.excluded if self._on_capture() else []

    def _use_fit(self) -> None:
        self.redo("upload", partial(self.fit, **self._trial() or {}))

    def _refit(self) -> None:
        options = {name: x for name, x in (self._trial() or {}).items() if name != "exclude"}
        self.redo("upload", partial(self.fit, self._excluded(), **options))


class UploadPage(Page):
    def build(self) -> None:
        self._upload = self.button("Upload to probe", self._begin)
        self.widget.children, self.buttons.children = [self.result], [self._upload]

    def draw(self) -> None:
        self.show_result(views.upload, self.job.tried_fit is not None)
        lead(self._upload, "upload" not in self.job.files, "Upload to probe", "Upload again")

    def _begin(self) -> None:
        doing = "Writing to the probe. Keep it in range."
        self.redo("verify", partial(self.do, self.job.upload, doing))


class VerifyPage(Page):
    def build(self) -> None:
        form = self.host.form
        limits = [
            ui.row(*(form.limit(f"{a.capitalize()} {kind} (°)", f"{a}_{kind}") for a in _ANGLES))
            for kind in ("rms", "max")
        ]
        north = form.number("North offset (°)", "north_offset", "as fitted")
        hint = markup.hint(
            "New poses test the probe. If you change a limit, you need a new verification."
        )
        self._limits = ui.card("Limits", *limits, ui.row(north), ui.Html(hint))
        self._start = self.button("Start verification", self._begin)
        self._stage: object = None
        self._side = ui.switch(["Limits", "Poses", "Verdict"], css="st-small")
        self._side.observe(self.panel.request_redraw, "value")
        self.widget.children = [self._limits, self.slot, self.result]
        self.buttons.children = [self._start, self._side]

    def draw(self) -> None:
        run, judged = self.job.verification, self.job.steps["verify"].state != "open"
        if run is not None and not run.remaining and not judged:
            self.once(self.job.verify, "Judging…")
        if (run, judged) != self._stage:
            self._stage = run, judged
            self._side.value = "Verdict" if judged else "Limits" if run is None else "Poses"
        side = self._side.value
        posing = side == "Poses" or (not self.host.idle and self.slot.guest)
        self.show_poses(run if posing else None, ["certificate"])
        ui.show(self.slot, side == "Poses")
        if side == "Verdict":
            self.show_result(views.verdict)
        ui.show(self.result, side == "Verdict")
        ui.show(self._limits, side == "Limits")
        ui.show(self._side, run)
        lead(self._start, run is None, "Start verification", "Verify again")

    def _begin(self) -> None:
        self.redo("verify", partial(self.start, self.job.start_verification))


class CertificatePage(Page):
    def build(self) -> None:
        form = self.host.form
        remarks = self.panel.bind(
            ui.text_box(),
            lambda: self.job.remarks if self.host.job else "",
            lambda text: self.job.set_remarks(text),
        )
        self._issue = self.button("Issue certificate", self._certify)
        names = form.text("Operator", "operator"), form.text("Company", "company")
        self.widget.children = [self.result, ui.row(*names, ui.field("Remarks", remarks))]
        self.buttons.children = [self._issue]
        ui.form(self.panel, self._issue)

    def draw(self) -> None:
        self.show_result(views.certificate)
        lead(self._issue, "certificate" not in self.job.files, "Issue certificate", "Issue again")

    def _certify(self) -> None:
        self.do(self.job.certify, "Writing the certificate…")


class StationPage(Page):
    """The page for the workspace's station check. It uses the probe of the open job."""

    def build(self) -> None:
        panel, workspace = self.panel, self.panel.workspace
        self._about = ui.Html()
        self._start = self.button("Start station check", self._begin, self._on_rig)
        self._cancel = panel.button("Cancel check", self._abandon, enabled=lambda: self.host.idle)
        self._poses = ui.check_box("Show the poses")
        self._poses.observe(panel.request_redraw, "value")
        days = panel.bind(
            ui.text_box(),
            lambda: ui.number_text(workspace.preferences.station_check_days),
            lambda text: workspace.update_preferences(
                station_check_days=ui.parse_number(text, "The number of days")
            ),
        )
        self._days = ui.row(ui.field("A check expires after (days)", days).add_class("st-fixed"))
        self.widget.children = [self._about, self.slot, self.result, self._days]
        self.buttons.children = [self._start, self._cancel, self._poses]

    def draw(self) -> None:
        job, workspace = self.host.job, self.panel.workspace
        run = job.station_run if job and self._on_rig() else None
        kind = job.probe.kind if job else None
        last, unfinished = workspace.station_check(kind), workspace.incomplete_station_check(kind)
        posing = run is not None and bool(run.remaining or self._poses.value)
        about = [] if posing or last else [_STATION]
        if job is None:
            about.append("To make a check, first connect any probe on the Probe step.")
        elif not self._on_rig():
            about = ["This job is for a V-block, so it needs no station check."]
        self._about.set(markup.join(map(markup.note, about)))
        self.show_poses(run if posing else None)
        if not posing:
            self.result.keep((last, unfinished), partial(views.station, last, unfinished))
        ui.show(self.result, not posing)
        ui.show(self._days, not posing)
        ui.show(self._poses, run and not run.remaining)
        ui.show(self._cancel, unfinished)
        lead(self._start, not (posing or last), "Start station check", "Check again")

    def _on_rig(self) -> bool:
        return self.job.settings.on_rig

    def _begin(self) -> None:
        run = self.job.station_run
        taken = len(run.samples) if run and run.remaining else 0
        loss = f"the {taken} poses of the unfinished check" * bool(taken)
        self.panel.ask_discard(loss, partial(self.start, self.job.start_station_check))

    def _abandon(self) -> None:
        cancel = partial(self.panel.run, self.panel.workspace.cancel_station_check, doing=" ")
        self.panel.ask_discard("the incomplete station check", cancel)
