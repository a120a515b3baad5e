"""The steps that take one probe from blank memory to a certificate. Each step is saved."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from suntech.arguments import with_settings
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.assessment.verification import Verification, checks_verdict
from suntech.calibration.findings import upload_warnings
from suntech.errors import (
    DataError,
    FileError,
    FitError,
    Message,
    Remedy,
    SaveError,
    doubts_to,
    warn,
)
from suntech.files.atomic import AnyPath
from suntech.files.maker.calibration import write_calibration
from suntech.files.stored.calibration_job import TAKING, JobSettings, JobState, Made
from suntech.files.versioned import checksum
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.progress import report_progress
from suntech.protocol.characteristics import short_id
from suntech.protocol.memory import trial_digest
from suntech.workspace.calibrating import (
    capture_files,
    history,
    job_files,
    job_results,
    job_steps,
    records,
    station_checks,
)
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.capture_files import CaptureFile
from suntech.workspace.calibrating.job_results import JobComparison, NewCalibration
from suntech.workspace.calibrating.job_steps import State, Step, with_doubts
from suntech.workspace.calibrating.station import StationRun, new_station_run
from suntech.workspace.calibrating.station_checks import StationRecord
from suntech.workspace.calibrating.verification import VerificationRun, new_verification
from suntech.workspace.folder import Folder
from suntech.workspace.settings.configuration import ConfigurationFile

__all__ = ["CalibrationJob", "JobSettings"]

T = TypeVar("T")
C = TypeVar("C", bound=Capture)
STEPS = ("probe", "capture", "fit", "compare", "upload", "verify", "certificate")
# The results of a job, in order. Making one again discards all the later ones.
_MADE = ("capture", "fit", "compare", "upload", "trial", "verify", "certificate")
_UNDO = Remedy("undo_upload", python="call the job's undo_upload()")


class CalibrationJob:
    """The steps that calibrate one probe, from its capture to its certificate.

    You get one from `Workspace.start_calibration` or `Workspace.calibration_job`. Call
    `start_capture` and take its poses. Call `fit`, `compare` and `upload`. Call
    `start_verification` and take its poses. Then call `verify` and `certify`. A step that is called
    too early raises `DataError`.

    Each step is saved to `path` at once. If you do a step again, or change its inputs, all later
    steps must be done again. Their files are kept. If another laptop has done steps since you last
    read `steps`, your next step is refused once.

    Attributes
    ----------
    probe : Probe
        The probe that is being calibrated.
    """

    def __init__(self, folder: Folder, probe: Probe, path: Path, state: JobState) -> None:
        self.probe, self._folder, self._lock = probe, folder, threading.RLock()
        self._saved = job_files.held(folder, path, state)
        # The results that existed when the user last looked, and when the running step began.
        self._shown = self._at_start = state.made
        self._configuration = ConfigurationFile(folder)
        self._files: dict[str, CaptureFile | None] = {}
        self._runs: dict[str, Any] = {}
        self._results: dict[str, tuple[object, Any]] = {}

    def __repr__(self) -> str:
        lines = (f"{n:12}{s.state:10}{s.summary}".rstrip() for n, s in self.steps.items())
        return "\n".join(lines)

    @property
    def path(self) -> Path:
        """The path of the CalibrationJob file."""
        return self._saved.path

    @property
    def settings(self) -> JobSettings:
        """The settings with which this probe is calibrated."""
        return self._state.settings

    @property
    def remarks(self) -> str:
        """The remarks for the certificate, from `set_remarks`."""
        return self._state.remarks

    @property
    def fit_options(self) -> dict[str, Any]:
        """The options that the last `fit` was given."""
        return dict(self._state.fit_options or {})

    @property
    def tried_fit(self) -> dict[str, Any] | None:
        """The fit options that were saved with `set_tried_fit`, or None.

        The value becomes None after a new fit, or when the samples change.
        """
        return self._state.tried_fit if "fit" in self._standing() else None

    @property
    def steps(self) -> dict[str, Step]:
        """The state of each step, by name and in order. Reading it does not contact the probe."""
        self._look()
        made = self._standing()
        capture = _progress(self.capture, "Take the calibration poses.")
        if capture.state == "open" and "fit" in made:
            capture = Step("skipped", "The calibration comes from a file.")
        steps = {"probe": Step("done", self.probe.name), "capture": capture}
        reached = True
        for name, to_do in job_steps.TO_DO.items():
            if name in made:
                steps[name] = Step(cast(State, made[name].state), made[name].summary)
            elif not reached:
                steps[name] = Step("locked")
            elif name == "verify":
                steps[name] = Step("open", _progress(self.verification, to_do).summary)
            elif name == "fit" and capture.state == "open":
                steps[name] = Step("open", "Finish the capture first, or choose a file.")
            else:
                steps[name] = Step("open", to_do)
            reached = name in made and (name, made[name].state) != ("fit", "failed")
        return {name: step.because(self._why_open(name, made)) for name, step in steps.items()}

    @property
    def revision(self) -> Hashable:
        """A value that changes whenever the job's results may have changed, for use in a cache."""
        return self._state.revision, tuple(map(self._basis, _MADE)), tuple(self._standing())

    @property
    def next_step(self) -> str | None:
        """The first step that is still to do, or None after the certificate is issued."""
        for name, step in self.steps.items():
            if step.state == "open" or (name, step.state) == ("fit", "failed"):
                return name
        return None

    @property
    def capture(self) -> Capture | None:
        """The job's capture, or None if none has been started for the present plan."""
        made = self._made("capture")
        return self._run(made.file, Capture) if made else None

    @property
    def new(self) -> NewCalibration | None:
        """The result of `fit` or `use_file`, or None if there is none or it is out of date.

        After a kernel restart, the fit is calculated again when you first read this.
        """
        if (made := self._standing().get("fit")) is None or made.state == "failed":
            return None
        return self._result("fit", made, lambda: self._remake(made))

    @property
    def comparison(self) -> JobComparison | None:
        """The result of `compare`, or None if there is none or it is out of date."""
        made = self._standing().get("compare")
        return self._result("compare", made, self._compared) if made else None

    @property
    def as_found(self) -> pd.DataFrame | None:
        """The result of testing the probe's old calibration on this job's samples.

        The result is a table like `Verification.checks`. It is None before the fit, if the job has
        no capture, or if the probe had no calibration.

        The old calibration is the one that the probe arrived with. If that calibration was uploaded
        recently and never passed a verification, the calibration before it is tested instead.
        """
        before, new, capture = self._came_with(), self.new, self.capture
        if before is None or new is None or capture is None or capture.remaining:
            return None
        key = new, self.settings, self._basis("fit")
        return self._result(
            "as found", key, lambda: job_results.as_found(before, new, capture.samples, self._state)
        )

    @property
    def verification(self) -> VerificationRun | None:
        """The job's verification, or None if no verification has been started.

        It is also None if the upload or the limits have changed since the verification started.
        """
        made = self._standing().get("trial")
        return self._run(made.file, VerificationRun) if made else None

    @property
    def verdict(self) -> Verification | None:
        """The result of `verify`, or None if there is none or it is out of date."""
        made, run = self._standing().get("verify"), self.verification
        return self._result("verify", made, run.result) if made and run else None

    @property
    def files(self) -> dict[str, Path]:
        """The file that each step made, by step name. Steps that are out of date are left out.

        The file of `upload` is the calibration XML, and that of `certificate` is the HTML page.
        """
        made = {name: each.file for name, each in self._standing().items() if each.file}
        return {"verify" if n == "trial" else n: self._folder.path / f for n, f in made.items()}

    @property
    def before(self) -> Calibration | None:
        """The probe's calibration when this job began, which `compare` calls "before"."""
        return self._state.before

    @property
    def can_undo_upload(self) -> bool:
        """Whether `undo_upload` would change the calibration in the probe."""
        earlier = self._result(
            "earlier", self._state, lambda: job_files.earlier_digest(self._state)
        )
        return self.probe.info is not None and (self._held() or "none") != earlier

    @property
    def earlier(self) -> Calibration | None:
        """The calibration that `undo_upload` puts back, or None if the probe had no calibration.

        Usually this is the calibration that was in the probe when the job began. There is one
        exception. If a later calibration passed a verification and was then replaced, `undo_upload`
        puts back that later calibration.

        Reading this property raises `FileError` if the MemoryBackup file with that calibration is
        missing.
        """
        return job_files.earlier_memory(self._folder, self._state)[1]

    @property
    def failure(self) -> str:
        """A message if the calibration in the probe failed its latest verification, or else ""."""
        failure = records.failed_verification(self._folder, self.probe)
        if failure and self.can_undo_upload:
            return Message(failure, " To put back what the probe held before, ", _UNDO, ".")
        return failure

    @property
    def station_run(self) -> StationRun | None:
        """The workspace's latest station check, if it was started with this probe."""
        path, state = next(iter(station_checks.saved_checks(self._folder).items()), (None, None))
        ours = path and state and state.address == self._state.address
        return self._run(path.name, StationRun) if path and ours else None

    @property
    def station(self) -> StationCheck | None:
        """The result of the latest station check (a test of the calibration rig and its room).

        It is None if that check has expired, or if the job uses a V-block.
        """
        found = self._station()
        return found.check if found and not found.expired else None

    @property
    def station_origin(self) -> str:
        """The date and the probe of the check in `station`, or "" if there is none."""
        found = self._station()
        return found.origin if found and not found.expired else ""

    def undone_by(self, **changes: Any) -> list[str]:
        """List the steps that a change of settings would undo. Nothing is changed.

        Parameters
        ----------
        **changes
            Fields of `JobSettings`, as for `update_settings`.

        Returns
        -------
        list of str
            The steps that are done or begun, and would have to be done again.
        """
        kept = self._standing(with_settings(self.settings, changes))
        lost = (
            "verify" if name == "trial" else name for name in self._standing() if name not in kept
        )
        return list(dict.fromkeys(lost))

    def set_remarks(self, remarks: str) -> None:
        """Save the remarks for the certificate.

        If a certificate was already issued with different remarks, it becomes out of date.

        Parameters
        ----------
        remarks : str
            The text to print under "Remarks".

        Raises
        ------
        DataError
            If `remarks` is not text.
        """
        if not isinstance(remarks, str):
            raise DataError("Give the remarks as text.")
        if remarks != self.remarks:
            self._save(lambda state: replace(state, remarks=remarks))

    def set_tried_fit(self, options: dict[str, Any] | None) -> None:
        """Remember fit options that the user is trying out. The job's results do not change.

        Parameters
        ----------
        options : dict or None
            The same options as for `fit`. Pass None to remove the saved options.
        """
        capture = self.capture
        kept = job_results.fit_options(capture.samples, options) if capture and options else None
        if kept != self._state.tried_fit:
            self._save(lambda state: replace(state, tried_fit=kept))

    def update_settings(self, **changes: Any) -> JobSettings:
        """Change the job's settings. Steps that used the old values must be done again.

        Parameters
        ----------
        **changes
            Fields of `JobSettings`, such as `field=52.1`.

        Returns
        -------
        JobSettings
            The new settings.
        """
        self._save(lambda s: replace(s, settings=with_settings(s.settings, changes)))
        if changes.keys() & TAKING:
            for run in (self.capture, self.verification, self.station_run):
                if run is not None and run.remaining:
                    run.update_settings(**self._taking())
        return self.settings

    def start_station_check(self) -> StationRun:
        """Begin a station check with this probe, as `Workspace.start_station_check` does.

        Returns
        -------
        StationRun
            The check, with no pose taken yet.

        Raises
        ------
        DataError
            If the job's plan is for a V-block.
        """
        if not self.settings.on_rig:
            raise DataError("A station check needs a rig, and this job's plan is for a V-block.")
        return self._adopt(new_station_run(self._folder, self.probe, self._taking()))

    def start_capture(self) -> Capture:
        """Begin a new capture. Any earlier capture is no longer used, but its file is kept.

        Returns
        -------
        Capture
            The capture, with no pose taken yet.
        """
        self._begin("capture")
        plan = self.settings.capture_plan()
        file = capture_files.create(self._folder, self.probe, plan, self._taking())
        capture = self._adopt(Capture(self.probe, file))
        self._record("capture", Made(basis=self._basis("capture"), file=file.path.name))
        return capture

    def fit(self, **options: Any) -> NewCalibration:
        """Fit a calibration to the samples of the job's capture.

        If a reference thermometer was read, also fit the line that converts the probe's raw
        temperature to °C.

        Parameters
        ----------
        **options
            Keywords of `calibrate`, such as `exclude` or `terms`. They override the job's settings
            for this fit only, and are saved with it.

        Returns
        -------
        NewCalibration
            The calibration, its fit and its warnings.

        Raises
        ------
        DataError
            If the capture is not finished, or an option is unknown.
        FitError
            If the samples cannot be fitted.
        """
        self._begin("fit")
        if (capture := self.capture) is None or capture.remaining:
            raise DataError("The capture is not finished. Take the remaining poses, or drop them.")
        basis, options = self._basis("fit"), job_results.fit_options(capture.samples, options)
        try:
            new = job_results.fitted(capture.samples, self._state, options)
        except FitError as error:
            self._record("fit", Made(basis=basis, state="failed", summary=error.message))
            raise
        report_progress(1, 1)  # a fit that was cancelled must not undo the later steps
        summary = "Fitted with other options" if options else "Fitted"
        return self._offer(new, Made(basis=basis, summary=summary), options)

    def use_file(self, path: AnyPath) -> NewCalibration:
        """Use a calibration from a file instead of a fit. No capture is needed then.

        Parameters
        ----------
        path : str or path
            A calibration XML file.

        Returns
        -------
        NewCalibration
            The calibration and its warnings.
        """
        self._begin("fit")
        path = Path(path).absolute()
        new = job_results.from_file(path, self._state.address)
        inside = path.is_relative_to(self._folder.path)
        made = Made(
            basis=self._basis("fit"),
            summary="Another probe's calibration" if new.stranger else "From a file",
            file=(path.relative_to(self._folder.path) if inside else path).as_posix(),
            calibration=trial_digest(new.calibration),
        )
        return self._offer(new, made)

    def compare(self) -> JobComparison:
        """Compare the new calibration with the one that the probe had when the job began.

        This also adds the `as_found` result to the probe's history, before the probe is changed.

        Returns
        -------
        JobComparison
            The errors of both calibrations, and how far the angles change.
        """
        self._begin("compare")
        if (checks := self.as_found) is not None and self.capture:
            state, digest = self.capture._file.current(), job_files.digest_of(self._came_with())
            history.record_as_found(self._folder, state, digest, checks_verdict(checks), checks)
        found, made = self._compared(), Made(basis=self._basis("compare"), summary="Compared")
        if found.errors is None and found.changes is None:
            made = replace(made, state="skipped", summary="There is nothing to compare it with.")
        self._record("compare", with_doubts(made, found.doubts), found)
        for doubt in found.doubts:
            warn(doubt)
        return found

    def upload(self, *, confirm: bool = False, overwrite: bool = False) -> Path:
        """Write the new calibration to the probe, and save it as an XML file.

        Parameters
        ----------
        confirm : bool, default False
            Upload the calibration even if it belongs to another probe.
        overwrite : bool, default False
            Upload even if the probe holds a calibration that suntech cannot read.

        Returns
        -------
        pathlib.Path
            The XML file.
        """
        self._begin("upload")
        new = self.new
        assert new is not None
        undo_to, own = self._state.undo_to, self.probe.calibration
        verdict = records.latest_verdict(self._folder, self.probe)
        changes = trial_digest(new.calibration.completed_from(own)) != self._held()
        if changes and verdict and verdict.verdict == "PASS":
            undo_to = job_files.digest_of(own)
        self._release_probe()
        self._record("upload", None, undo_to=undo_to)  # first, as the write may be cut off
        loaded = self.probe.load_calibration(new.calibration, confirm=confirm, overwrite=overwrite)
        path = self._folder.new_path("Calibration", ".xml", short_id(self._state.address))
        write_calibration(loaded, path)
        cautions = job_results.upload_cautions(new, own, loaded)
        made = Made(
            basis=self._basis("upload"),
            state="doubtful" if cautions else "done",
            summary=" ".join(["Written, and read back.", *cautions]),
            file=path.name,
        )
        self._record("upload", made)
        return path

    def undo_upload(self) -> None:
        """Put the `earlier` calibration back in the probe, byte for byte, from its memory backup.

        The upload step must then be done again. The job's files, and its verdicts, are kept.

        Raises
        ------
        DataError
            If there is no upload to undo.
        FileError
            If the memory backup is lost.
        """
        capture_files.identity(self.probe)
        if not self.can_undo_upload:
            raise DataError("There is no upload to undo: the probe holds what it held before.")
        self._release_probe()
        self.probe.restore_memory(job_files.earlier_memory(self._folder, self._state)[0])

    def start_verification(self) -> VerificationRun:
        """Begin a new verification. The certificate states how many verifications this job began.

        Returns
        -------
        VerificationRun
            The verification, with no pose taken yet.
        """
        self._begin("verify")
        settings, fit = self.settings, self.new and self.new.fit
        north = settings.north_offset
        run = new_verification(
            self._folder,
            self.probe,
            settings.verification_plan(),
            self._taking(),
            limits=settings.limits,
            field=settings.field,
            field_dip=settings.field_dip,
            north_offset=fit.north_offset if fit and north is None else north,
        )
        self._adopt(run)
        self._save(lambda state: replace(state, trials=state.trials + 1))
        self._record("trial", Made(basis=self._basis("trial"), file=run.path.name))
        return run

    def verify(self) -> Verification:
        """Check the verification's samples against the limits.

        After a FAIL, a warning suggests `undo_upload`.

        Returns
        -------
        Verification
            The verdict and each check.

        Raises
        ------
        DataError
            If the verification has not been started, or is not finished.
        """
        self._begin("verify")
        if (run := self.verification) is None:
            raise DataError(
                "There are no verification samples to check. Start the verification first."
            )
        basis, verdict = self._basis("verify"), run.result()
        state, summary = job_results.outcome(verdict)
        self._record("verify", Made(basis=basis, state=state, summary=summary), verdict)
        if not verdict.passed and (failure := self.failure):
            warn(failure)
        return verdict

    def certify(self, remarks: str = "") -> Path:
        """Save the certificate, whether the verification passed or failed.

        The certificate includes the result of the latest station check.

        Parameters
        ----------
        remarks : str, default ""
            Text for the certificate. If given, it replaces the text from `set_remarks`.

        Returns
        -------
        pathlib.Path
            The certificate, which is an HTML file.
        """
        self._begin("certificate")
        self.set_remarks(remarks or self.remarks)
        basis, settings, last = self._basis("certificate"), self.settings, self._station()
        station = last.check if last and not last.expired else None
        run, verdict, new, trials = self.verification, self.verdict, self.new, self._state.trials
        assert run is not None and verdict is not None and new is not None
        # The certificate already states the warnings that the fit recorded.
        stated = [d for record in (new.fit, verdict.findings) if record for d in record.doubts]
        cautions = [d for d in (new.stranger, *new.doubts) if d and d not in stated]
        if verdict.passed and (later := records.failed_verification(self._folder, self.probe)):
            cautions.append(later)
        if last and last.expired and last.verdict == "FAIL":
            cautions.append("The station failed its last check, and has not passed one since.")
        lines = [
            f"This is verification {trials} of this job." * (trials > 1),
            f"The station was checked on {last.origin}." if last else "",
            f"That check ({last.verdict}) has expired." if last and last.expired else "",
            self.remarks,
        ]
        path = run.certify(
            operator=settings.operator,
            company=settings.company,
            remarks="\n".join(filter(None, lines)),
            station=station,
            warnings=cautions,
            as_found=self.as_found,
        )
        faults = 0 if station is None else len(station.failures)
        state, summary = job_results.outcome(verdict, len(cautions) + faults)
        self._record("certificate", Made(basis=basis, state=state, summary=summary, file=path.name))
        return path

    @property
    def _state(self) -> JobState:
        return self._saved.current()

    def _look(self) -> None:
        with self._lock:
            self._shown = self._state.made

    def _follows(self, path: Path) -> bool:
        """Return True if `path` is still the path of this job's file.

        The path changes if another job is saved under the same file name.
        """
        self._saved.sync()
        self._look()
        return self.path == path

    def _station(self) -> StationRecord | None:
        days = self._configuration.value.preferences.station_check_days
        kind, on_rig = self.probe.kind, self.settings.on_rig
        return station_checks.latest_verdict(self._folder, days, kind) if on_rig else None

    def _came_with(self) -> Calibration | None:
        """Return the calibration that the probe had when it arrived for calibration.

        Usually this is `before`, the calibration in the probe when this job began. But an
        unfinished job may have uploaded `before` a short time earlier. In that case, return the
        calibration that the unfinished job replaced.
        """
        state = self._state
        record = records.record_of(self._folder, state.address, files=False)
        return record.came_with(state.before, state.started) if state.before else None

    def _held(self) -> str | None:
        """Return the hash of the probe's calibration, or None if the probe has no calibration."""
        own = self.probe.calibration
        return self._result("held", own, lambda: trial_digest(own)) if own else None

    def _why_open(self, step: str, standing: dict[str, Made]) -> str:
        """Return the reason why a finished step must be done again, or "" if there is none."""
        state = self._state
        name = "trial" if step == "verify" and "trial" not in standing else step
        if name in standing or name not in state.made:
            return job_steps.REDONE.get((state.reopened or {}).get(name, ""), "")
        if name == "upload" and self.probe.info and not self.can_undo_upload:
            return job_steps.UNDONE
        if name == "certificate" and not (self._folder.path / state.made[name].file).is_file():
            return job_steps.LOST
        return job_steps.OUTDATED.get(name, "")

    def _basis(self, name: str, version_1: bool = False, s: JobSettings | None = None) -> str:
        """Return a checksum of a step's inputs, which shows when the step is out of date.

        `s` gives settings to use instead of the job's own.
        """
        s, made = s or self.settings, self._state.made

        def takes(step: str) -> object:
            return _takes(self._file(made[step].file), version_1) if step in made else None

        def station() -> object:
            # An issued certificate stays valid when its station check expires.
            found = self._station()
            return _takes(self._file(found.path.name if found else self._state.station), version_1)

        inputs: dict[str, Callable[[], object]] = {
            "capture": lambda: (s.plan, s.temperatures),
            "fit": lambda: (
                (self._basis("capture", s=s), takes("capture")),
                (s.field, s.field_dip, s.terms, s.memory_format),
            ),
            "compare": lambda: None,
            "upload": self._held,
            "trial": lambda: (asdict(s.limits), s.north_offset),
            "verify": lambda: takes("trial"),
            "certificate": lambda: (
                s.operator,
                s.company,
                station(),
                *filter(None, [self.remarks]),
            ),
        }
        return f"{checksum({name: inputs[name]()}):08x}"

    def _made(self, name: str, settings: JobSettings | None = None) -> Made | None:
        made = self._state.made.get(name)
        if made is None or made.basis not in (
            self._basis(name, v1, settings) for v1 in (False, True)
        ):
            return None
        lost = name == "certificate" and not (self._folder.path / made.file).is_file()
        return None if lost else made

    def _standing(self, settings: JobSettings | None = None) -> dict[str, Made]:
        """Return the saved results that are still valid, by step name.

        The steps are checked in order. The search stops at the first result that is missing or out
        of date. It does not stop at the capture step, because a calibration from a file needs no
        capture.
        """
        standing = {}
        for name in _MADE:
            if (made := self._made(name, settings)) is not None:
                standing[name] = made
            elif name != "capture":
                break
        return standing

    def _begin(self, name: str) -> None:
        with self._lock:
            self._saved.sync()
            self._at_start, self._shown = self._shown, self._state.made
            self._refuse_if_overtaken(self._state)
        if (steps := self.steps)[name].state == "locked":
            first = self.next_step or ""
            raise DataError(
                f"The {first} step comes before the {name} step. {steps[first].summary}"
            )

    def _refuse_if_overtaken(self, state: JobState) -> None:
        """Raise `DataError` if the job's results have changed since the user last looked at them.

        For example, another laptop may have done a step. A new step here could undo that work.
        """
        if state.made != self._at_start:
            raise DataError(
                f"The job {self.path.name} has been worked on elsewhere, such as on another "
                "laptop, so this step was not recorded. Look at the job's steps, and do this "
                "step again only if it is still needed."
            )

    def _record(self, name: str, made: Made | None, result: object = None, **more: Any) -> None:
        def recorded(state: JobState) -> JobState:
            self._refuse_if_overtaken(state)
            earlier = _MADE[: _MADE.index(name)]
            kept = {step: each for step, each in state.made.items() if step in earlier}
            self._shown = self._at_start = now = kept if made is None else kept | {name: made}
            self._results[name] = made, result
            undone = (state.reopened or {}) | dict.fromkeys(state.made, name)
            reopened = {step: cause for step, cause in undone.items() if step not in now} or None
            furthest = max(state.furthest, len(now))
            return replace(state, made=now, furthest=furthest, reopened=reopened, **more)

        self._save(recorded)

    def _save(self, change: Callable[[JobState], JobState]) -> None:
        with self._lock:
            self._saved.update(change)
        if self._saved.problem:
            raise SaveError(self._saved.problem)

    def _result(self, name: str, key: object, make: Callable[[], T]) -> T:
        """Return the result of `make`, which is called again only when `key` changes.

        Warnings from `make` are hidden, because the job's step has already given them.
        """
        if (kept := self._results.get(name)) is None or kept[0] != key:
            with doubts_to(lambda _: None):
                kept = self._results[name] = key, make()
        return cast(T, kept[1])

    def _offer(
        self, new: NewCalibration, made: Made, options: dict[str, Any] | None = None
    ) -> NewCalibration:
        doubts = [doubt for doubt in (new.stranger, *new.doubts) if doubt]
        doubts += [job_results.FORMAT_2] * (new.calibration.memory_format > 1)
        self._record(
            "fit", with_doubts(made, doubts), new, fit_options=options or None, tried_fit=None
        )
        for doubt in (*doubts, *upload_warnings(new.calibration, self.probe.calibration)):
            warn(doubt)
        return new

    def _remake(self, made: Made) -> NewCalibration:
        if not made.file:
            assert self.capture is not None
            return job_results.fitted(self.capture.samples, self._state, self.fit_options)
        new = job_results.from_file(self._folder.path / made.file, self._state.address)
        if trial_digest(new.calibration) != made.calibration:
            raise FileError(f"{made.file} has changed since it was chosen. Choose it again.")
        return new

    def _compared(self) -> JobComparison:
        capture, new = self.capture, self.new
        assert new is not None
        samples = None if capture is None or capture.remaining else capture.samples
        excluded = self.fit_options.get("exclude", [])
        return job_results.compared(self.before, new, samples, self.settings, excluded)

    def _taking(self) -> dict[str, Any]:
        return {name: getattr(self.settings, name) for name in TAKING}

    def _file(self, name: str) -> CaptureFile | None:
        with self._lock:
            if name and name not in self._files:
                self._files[name] = capture_files.reopen(self._folder, name)
            return self._files.get(name)

    def _run(self, name: str, kind: type[C]) -> C | None:
        with self._lock:
            if name not in self._runs and (file := self._file(name)) is not None:
                self._runs[name] = kind(self.probe, file)
            return self._runs.get(name)

    def _release_probe(self) -> None:
        """Stop the job's capture or verification, so that other work can use the probe.

        A capture or verification that is busy taking poses is not stopped.
        """
        for run in self._runs.values():
            if not run.busy:
                run.stop()

    def _adopt(self, run: C) -> C:
        self._release_probe()
        self._files[run.path.name], self._runs[run.path.name] = run._file, run
        return run


def _takes(file: CaptureFile | None, version_1: bool = False) -> object:
    """Return a value that identifies a capture's samples.

    Job files of format version 1 counted the samples, and did not use their checksums. Pass
    `version_1=True` to get the value that such a file used.
    """
    if file is None:
        return None
    state = file.current()
    takes = len(state.takes) if version_1 else state.take_checksums
    return file.path.name, len(state.plan), takes, sorted(state.dropped)


def _progress(run: Capture | None, to_do: str) -> Step:
    return job_steps.progress(run._file.current(), run.problem) if run else Step("open", to_do)
