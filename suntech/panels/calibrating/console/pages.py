"""The calibration console's pages. Each has a `widget`, the `buttons` under it, and `draw`."""

import contextlib
from collections.abc import Callable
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

_ANGLES = ("roll", "pitch", "azimuth")
_STATION = (
    "A skew chuck, steel on the rig and a gradient in the field pass into every calibration, and "
    "a verification here cannot show them. This check mounts one probe three ways, in 30 poses. "
    "Run it when the station is set up, moved or repaired: later certificates state its result."
)


class Host(Protocol):
    """What a page needs of the console."""

    job: CalibrationJob | None
    form: SettingsForm
    steps: StepBar
    drivers: list[Any]

    @property
    def idle(self) -> bool: ...


class Page:
    """A page of a job that has begun. `draw` is called only while it is on show."""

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
        """Bring them up to date."""

    def leave(self) -> None:
        """The page is out of sight."""
        self._asked = None

    @property
    def job(self) -> CalibrationJob:
        assert self.host.job is not None
        return self.host.job

    def button(
        self, label: str, action: Callable[[], object], enabled: Callable[[], object] = lambda: True
    ) -> w.Button:
        """One that waits for a job, and for any pose that is being taken."""
        return self.panel.button(
            label, action, enabled=lambda: self.host.job and self.host.idle and enabled()
        )

    def do(self, call: Callable[..., object], doing: str) -> None:
        """Run a call of the job whose warnings the page itself shows."""

        def quietly(**options: Any) -> None:
            with doubts_to(lambda _: None):
                call(**options)

        self.panel.run(quietly, doing=doing)

    def once(self, call: Callable[[], object], doing: str) -> None:
        """`do` a step that needs no decision, but not again and again if it fails."""
        if (key := (self.job, self.job.revision)) != self._asked and self.host.idle:
            self._asked = key
            self.do(call, doing)

    def again(self, question: str, run: Capture | None, start: Callable[[], object]) -> None:
        """Start a run, after a question if that puts one aside."""
        if run is None or run.samples.empty:
            self.panel.run(start, doing="Starting…")
        else:
            self.panel.confirm(
                question, start, "Start again", "Keep", doing="Starting…", danger=True
            )

    def show_result(self, view: Callable[..., str], *more: object) -> None:
        """`view(job, *more)`, kept up to date."""
        self.result.keep((self.job, self.job.revision, more), partial(view, self.job, *more))

    def show_poses(self, run: Capture | None) -> None:
        """The guide through a run's poses, or nothing."""

        def make() -> Panel:
            from suntech.panels.calibrating.console.poses import PosesPanel

            assert run is not None
            return PosesPanel(self.panel.workspace, run, *self.host.drivers)

        self.slot.hold(run, make)


def lead(button: w.Button, first: bool, label: str = "", again: str = "") -> None:
    """The button stands out while it is the thing to do."""
    (button.add_class if first else button.remove_class)("st-primary")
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
        self.show_poses(capture)
        lead(self._start, capture is None, "Start capture", "Capture again")

    def _begin(self) -> None:
        question = "Put these poses aside, and undo the steps that follow? Their files are kept."
        self.again(question, self.job.capture, self.job.start_capture)


class FitPage(Page):
    def build(self) -> None:
        self._part = ui.switch(["Errors", "Rig", "Map", "Notes", "File"], css="st-small")
        self._part.observe(self.panel.request_redraw, "value")
        self._fit = self.button(
            "Fit samples", partial(self.do, self._fit_now, "Fitting…"), self._captured
        )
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

    def _fit_now(self) -> None:
        with contextlib.suppress(FitError):  # the step has failed, and its page says why
            self.job.fit()

    def _use(self, paths: list[Path]) -> None:
        if paths:
            with doubts_to(lambda _: None):
                self.job.use_file(paths[0])


class ComparePage(Page):
    def build(self) -> None:
        self._closer: object = None
        self._look = self.button("Look closer", self._toggle, lambda: "compare" in self._done())
        self._drop = self.button("Drop the excluded, and fit again", self._refit, self._excluded)
        self.widget.children = [self.result, self.slot]
        self.buttons.children = [self._look, self._drop]

    def draw(self) -> None:
        if "compare" not in self._done():
            self._closer = None
            self.once(self.job.compare, "Comparing…")
        self.show_result(views.comparison)
        self.slot.hold(self._closer, self._comparison_panel)
        ui.show(self.result, self._closer is None)
        ui.show(self._drop, self._closer and self.job.capture)
        self._look.description = "Summary" if self._closer else "Look closer"

    def leave(self) -> None:
        super().leave()
        self._closer = None

    def _done(self) -> list[str]:
        return [n for n, step in self.job.steps.items() if step.state not in ("open", "locked")]

    def _toggle(self) -> None:
        if self._closer is None:
            self.panel.run(lambda: setattr(self, "_closer", self.job.comparison), doing=" ")
        else:
            self._closer = None

    def _comparison_panel(self) -> Panel:
        from suntech.panels import ComparisonPanel

        found, capture = self.job.comparison, self.job.capture
        assert found is not None
        samples = None if capture is None or found.errors is None else capture.samples
        return ComparisonPanel(self.panel.workspace, found.calibrations, samples)

    def _excluded(self) -> list[Any]:
        return self.slot.guest.excluded if self.slot.guest and self.job.capture else []

    def _refit(self) -> None:
        job, numbers = self.job, self._excluded()

        def refit() -> None:
            assert job.capture is not None
            job.capture.drop(numbers)
            job.fit()

        self.host.steps.go("Fit")
        self.do(refit, "Fitting…")


class UploadPage(Page):
    def build(self) -> None:
        self._upload = self.button("Upload to probe", self._begin)
        self.widget.children, self.buttons.children = [self.result], [self._upload]

    def draw(self) -> None:
        self.show_result(views.upload)
        lead(self._upload, "upload" not in self.job.files, "Upload to probe", "Upload again")

    def _begin(self) -> None:
        write = partial(self.do, self.job.upload, "Writing to the probe. Keep it in range.")
        if "verify" in self.job.files:
            question = "Upload again? The probe must then be verified again."
            self.panel.ask(question, {"Upload": write, "Keep": None}, danger=True)
        else:
            write()


class VerifyPage(Page):
    def build(self) -> None:
        form = self.host.form
        limits = [
            ui.row(*(form.limit(f"{a.capitalize()} {kind} (°)", f"{a}_{kind}") for a in _ANGLES))
            for kind in ("rms", "max")
        ]
        north = form.number("North offset (°)", "north_offset", "as fitted")
        hint = markup.hint("Fresh poses test the probe. Other limits need a new verification.")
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
        self.show_poses(
            run if side == "Poses" or (not self.host.idle and self.slot.guest) else None
        )
        ui.show(self.slot, side == "Poses")
        if side == "Verdict":
            self.show_result(views.verdict)
        ui.show(self.result, side == "Verdict")
        ui.show(self._limits, side == "Limits")
        ui.show(self._side, run)
        lead(self._start, run is None, "Start verification", "Verify again")

    def _begin(self) -> None:
        question = "Put these poses aside? The certificate will say how many tests were started."
        self.again(question, self.job.verification, self.job.start_verification)


class CertificatePage(Page):
    def build(self) -> None:
        form, self._remarks = self.host.form, ui.text_box()
        self._issue = self.button("Issue certificate", self._certify)
        self._for: object = None
        names = form.text("Operator", "operator"), form.text("Company", "company")
        self.widget.children = [self.result, ui.row(*names, ui.field("Remarks", self._remarks))]
        self.buttons.children = [self._issue]

    def draw(self) -> None:
        if self._for is not self.job:  # a remark is about one probe
            self._for, self._remarks.value = self.job, ""
        self.show_result(views.certificate)
        lead(self._issue, "certificate" not in self.job.files, "Issue certificate", "Issue again")

    def _certify(self) -> None:
        self.do(partial(self.job.certify, self._remarks.value), "Writing the certificate…")


class StationPage(Page):
    def build(self) -> None:
        self._about = ui.Html()
        self._start = self.button("Start station check", self._begin, self._on_rig)
        self._poses = ui.check_box("Show the poses")
        self._poses.observe(self.panel.request_redraw, "value")
        self.widget.children = [self._about, self.slot, self.result]
        self.buttons.children = [self._start, self._poses]

    def draw(self) -> None:
        job = self.host.job
        run = job.station_run if job and self._on_rig() else None
        finished = bool(job and job.station_origin)
        posing = run is not None and (not finished or self._poses.value)
        first = markup.note("Connect a probe first, on the Probe step. Any probe will do.")
        about = "" if posing or finished else markup.note(_STATION)
        self._about.set(markup.join([about, "" if job else first]))
        self.show_poses(run if posing else None)
        if job and not posing:
            self.show_result(views.station)
        ui.show(self.result, job and not posing)
        ui.show(self._poses, run and finished)
        lead(self._start, run is None and not finished, "Start station check", "Check again")

    def _on_rig(self) -> bool:
        return self.job.settings.on_rig

    def _begin(self) -> None:
        if self.job.station_origin:
            question = "Put this result aside? Until the new check ends, the station is unchecked."
            self.panel.confirm(
                question, self.job.start_station_check, "Start again", "Keep", doing=" "
            )
        else:
            self.again("Put these poses aside?", self.job.station_run, self.job.start_station_check)
