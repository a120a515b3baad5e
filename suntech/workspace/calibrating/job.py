"""One probe's way from blank memory to a certificate, as steps that outlive the kernel."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.assessment.verification import Verification
from suntech.errors import DataError, FileError, FitError, SaveError, doubts_to, warn
from suntech.files.atomic import AnyPath
from suntech.files.calibration import write_calibration
from suntech.files.calibration_job import TAKING, JobSettings, JobState, Made
from suntech.files.capture import checksum
from suntech.probe.probe import Probe
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating import capture_files, job_files, job_results
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.capture_files import CaptureFile
from suntech.workspace.calibrating.job_results import JobComparison, NewCalibration
from suntech.workspace.calibrating.station import StationRun, judge_station, new_station_run
from suntech.workspace.calibrating.verification import (
    VerificationRun,
    new_verification,
    trial_digest,
)
from suntech.workspace.folder import Folder

__all__ = ["CalibrationJob", "JobSettings"]

T = TypeVar("T")
C = TypeVar("C", bound=Capture)
State = Literal["locked", "open", "done", "skipped", "doubtful", "failed"]
STEPS = ("probe", "capture", "fit", "compare", "upload", "verify", "certificate")
# What is made, in order. Making one again forgets all that follow it.
_MADE = ("capture", "fit", "compare", "upload", "trial", "verify", "certificate")
_TO_DO = {
    "fit": "Fit the samples.",
    "compare": "Compare the new calibration with what the probe had.",
    "upload": "Write the new calibration to the probe.",
    "verify": "Test the probe on fresh poses.",
    "certificate": "Issue the certificate.",
}
_OUTDATED = {
    "fit": "The samples or the settings have changed. Fit again.",
    "upload": "The probe no longer holds this calibration. Upload it again.",
    "certificate": "The last certificate is out of date or missing. Issue another.",
}


@dataclass(frozen=True)
class Step:
    """`state` is `locked`, `open` (to do), `done`, `skipped`, `doubtful` or `failed`."""

    state: State
    summary: str = ""


class CalibrationJob:
    """The factory's job on one probe. From `Workspace.start_calibration` or `calibration_job`.

    Call `start_capture` and take its poses; `fit`, `compare` and `upload`; `start_verification`
    and take its poses; `verify` and `certify`. Each is saved to `path` at once. Doing a step again,
    or changing what it was made from, undoes all the later ones. Their files are kept.
    If steps were done elsewhere since `steps` was last read, the next step is refused once.
    """

    def __init__(self, folder: Folder, probe: Probe, path: Path, state: JobState) -> None:
        self.probe, self._folder, self._lock = probe, folder, threading.RLock()
        self._saved = job_files.held(folder, path, state)
        # What had been made when the user last looked, and when the step at work began.
        self._shown = self._at_start = state.made
        self._files: dict[str, CaptureFile | None] = {}
        self._runs: dict[str, Any] = {}
        self._results: dict[str, tuple[object, Any]] = {}

    def __repr__(self) -> str:
        lines = (f"{n:12}{s.state:10}{s.summary}".rstrip() for n, s in self.steps.items())
        return "\n".join(lines)

    @property
    def path(self) -> Path:
        """The CalibrationJob file."""
        return self._saved.path

    @property
    def settings(self) -> JobSettings:
        """How this probe is calibrated."""
        return self._state.settings

    @property
    def steps(self) -> dict[str, Step]:
        """Where each step stands, in order. It is quick, and never touches the radio."""
        self._look()
        made = self._standing()
        capture = _progress(self.capture, "Take the calibration poses.")
        if capture.state == "open" and "fit" in made:
            capture = Step("skipped", "The calibration comes from a file.")
        steps = {"probe": Step("done", self.probe.name), "capture": capture}
        reached = True
        for name, to_do in _TO_DO.items():
            if name in made:
                steps[name] = Step(cast(State, made[name].state), made[name].summary)
            elif not reached:
                steps[name] = Step("locked")
            elif name == "verify":
                steps[name] = Step("open", _progress(self.verification, to_do).summary)
            elif name == "fit" and capture.state == "open":
                steps[name] = Step("open", "Finish the capture first, or choose a file.")
            else:
                outdated = name in self._state.made and _OUTDATED.get(name)
                steps[name] = Step("open", outdated or to_do)
            reached = name in made and (name, made[name].state) != ("fit", "failed")
        return steps

    @property
    def revision(self) -> Hashable:
        """Changes whenever the job's results may have: for a view that keeps what it drew."""
        return self._state.revision, tuple(map(self._basis, _MADE)), tuple(self._standing())

    @property
    def next_step(self) -> str | None:
        """The first step that is still to do; None once the certificate is issued."""
        for name, step in self.steps.items():
            if step.state == "open" or (name, step.state) == ("fit", "failed"):
                return name
        return None

    @property
    def capture(self) -> Capture | None:
        """The calibration poses, once they are started for the present plan."""
        made = self._made("capture")
        return self._run(made.file, Capture) if made else None

    @property
    def new(self) -> NewCalibration | None:
        """What `fit` or `use_file` gave, while that stands. After a restart it is fitted anew."""
        if (made := self._standing().get("fit")) is None or made.state == "failed":
            return None
        return self._result("fit", made, lambda: self._remake(made))

    @property
    def comparison(self) -> JobComparison | None:
        """What `compare` gave, while that stands."""
        made = self._standing().get("compare")
        return self._result("compare", made, self._compared) if made else None

    @property
    def verification(self) -> VerificationRun | None:
        """The fresh poses, once they are started for the present upload and limits."""
        made = self._standing().get("trial")
        return self._run(made.file, VerificationRun) if made else None

    @property
    def verdict(self) -> Verification | None:
        """What `verify` gave, while that stands."""
        made, run = self._standing().get("verify"), self.verification
        return self._result("verify", made, run.result) if made and run else None

    @property
    def files(self) -> dict[str, Path]:
        """The file of each step that stands: `upload` has the XML, `certificate` the HTML."""
        made = {name: each.file for name, each in self._standing().items() if each.file}
        return {"verify" if n == "trial" else n: self._folder.path / f for n, f in made.items()}

    @property
    def station_run(self) -> StationRun | None:
        """The station check, if it was started with this probe."""
        file = self._file(self._state.station)
        ours = file is not None and file.state.address == self._state.address
        return self._run(self._state.station, StationRun) if ours else None

    @property
    def station(self) -> StationCheck | None:
        """The result of the last station check, with any probe; None unless that is finished."""
        if not self.station_origin or (file := self._file(self._state.station)) is None:
            return None
        state, calibration = file.state, self._state.station_calibration
        return self._result("station", _takes(file), lambda: judge_station(state, calibration))

    @property
    def station_origin(self) -> str:
        """When and with which probe `station` was made. Empty for none, and for a V-block."""
        file = self._file(self._state.station)
        if file is None or file.state.remaining() or not self.settings.on_rig:
            return ""
        return f"{file.state.started:%Y-%m-%d %H:%M}, with probe {short_id(file.state.address)}"

    def update_settings(self, **changes: Any) -> JobSettings:
        """Change `JobSettings` by name. Steps that were made with others are to do again."""
        self._save(lambda s: replace(s, settings=job_files.with_settings(s.settings, changes)))
        if changes.keys() & TAKING:
            for run in (self.capture, self.verification, self.station_run):
                if run is not None and run.remaining:
                    run.update_settings(**self._taking())
        return self.settings

    def start_station_check(self) -> StationRun:
        """Begin a station check. It replaces the last, here and for the probes that follow."""
        if not self.settings.on_rig:
            raise DataError("A station check needs a rig, and this job's plan is for a V-block.")
        run = self._adopt(new_station_run(self._folder, self.probe, self._taking()))
        own = self.probe.calibration
        self._save(lambda state: replace(state, station=run.path.name, station_calibration=own))
        return run

    def start_capture(self) -> Capture:
        """Begin the calibration poses, or begin them again."""
        self._begin("capture")
        plan = self.settings.capture_plan()
        file = capture_files.create(self._folder, self.probe, plan, self._taking())
        capture = self._adopt(Capture(self.probe, file))
        self._record("capture", Made(basis=self._basis("capture"), file=file.path.name))
        return capture

    def fit(self) -> NewCalibration:
        """Fit the capture, and the temperature line if a reference thermometer was read."""
        self._begin("fit")
        if (capture := self.capture) is None or capture.remaining:
            raise DataError("The capture is not finished. Take its poses, or drop those left.")
        basis = self._basis("fit")
        try:
            new = job_results.fitted(capture.samples, self.settings, self._state.address)
        except FitError as error:
            self._record("fit", Made(basis=basis, state="failed", summary=error.message))
            raise
        return self._offer(new, Made(basis=basis, summary="Fitted"))

    def use_file(self, path: AnyPath) -> NewCalibration:
        """Take a calibration XML file in place of a fit. No capture is needed then."""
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
        """Hold the new calibration against the one that the probe had when the job began."""
        self._begin("compare")
        found, made = self._compared(), Made(basis=self._basis("compare"), summary="Compared")
        if found.errors is None and found.changes is None:
            made = replace(made, state="skipped", summary="There is nothing to compare it with.")
        self._record("compare", _with_doubts(made, found.doubts), found)
        for doubt in found.doubts:
            warn(doubt)
        return found

    def upload(self, *, confirm: bool = False, overwrite: bool = False) -> Path:
        """Load the new calibration, as `Probe.load_calibration` does, and save it as XML."""
        self._begin("upload")
        new = self.new
        assert new is not None
        self._record("upload", None)  # first, as a write may be cut off
        loaded = self.probe.load_calibration(new.calibration, confirm=confirm, overwrite=overwrite)
        path = self._folder.new_path("Calibration", ".xml", short_id(self._state.address))
        write_calibration(loaded, path)
        cautions = job_results.upload_cautions(new, loaded)
        made = Made(
            basis=self._basis("upload"),
            state="doubtful" if cautions else "done",
            summary=" ".join(["Written, and read back.", *cautions]),
            file=path.name,
        )
        self._record("upload", made)
        return path

    def start_verification(self) -> VerificationRun:
        """Begin the fresh poses, or begin them again. The certificate counts the attempts."""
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
        """Judge the fresh poses."""
        self._begin("verify")
        if (run := self.verification) is None:
            raise DataError("There are no fresh poses to judge. Start the verification first.")
        basis, verdict = self._basis("verify"), run.result()
        state, summary = job_results.outcome(verdict)
        self._record("verify", Made(basis=basis, state=state, summary=summary), verdict)
        return verdict

    def certify(self, remarks: str = "") -> Path:
        """Save the certificate, pass or fail, with the station check if there is one."""
        self._begin("certificate")
        basis, settings, station = self._basis("certificate"), self.settings, self.station
        run, verdict, new, trials = self.verification, self.verdict, self.new, self._state.trials
        assert run is not None and verdict is not None and new is not None
        # The certificate already states the warnings that the fit recorded.
        stated = [d for record in (new.fit, verdict.findings) if record for d in record.doubts]
        cautions = [d for d in (new.stranger, *new.doubts) if d and d not in stated]
        lines = [
            f"This is verification {trials} of this job." * (trials > 1),
            f"The station was checked on {self.station_origin}." * (station is not None),
            remarks,
        ]
        path = run.certify(
            operator=settings.operator,
            company=settings.company,
            remarks="\n".join(filter(None, lines)),
            station=station,
            warnings=cautions,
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
        """Whether that is this job's file. Another job may have taken its name."""
        self._saved.sync()
        self._look()
        return self.path == path

    def _basis(self, name: str, version_1: bool = False) -> str:
        """A checksum of what a step is made from, besides the steps before it."""
        s, made = self.settings, self._state.made

        def takes(step: str) -> object:
            return _takes(self._file(made[step].file), version_1) if step in made else None

        def station() -> object:
            return _takes(self._file(self._state.station), version_1)

        def held() -> object:
            own = self.probe.calibration
            return own and self._result("held", own, lambda: trial_digest(own))

        inputs: dict[str, Callable[[], object]] = {
            "capture": lambda: (s.plan, s.temperatures),
            "fit": lambda: (
                (self._basis("capture"), takes("capture")),
                (s.field, s.field_dip, s.terms, s.memory_format),
            ),
            "compare": lambda: None,
            "upload": held,
            "trial": lambda: (asdict(s.limits), s.north_offset),
            "verify": lambda: takes("trial"),
            "certificate": lambda: (s.operator, s.company, station()),
        }
        return f"{checksum({name: inputs[name]()}):08x}"

    def _made(self, name: str) -> Made | None:
        made = self._state.made.get(name)
        if made is None or made.basis not in (self._basis(name, old) for old in (False, True)):
            return None
        lost = name == "certificate" and not (self._folder.path / made.file).is_file()
        return None if lost else made

    def _standing(self) -> dict[str, Made]:
        """What is made and still holds, up to the first that does not. A file needs no capture."""
        standing = {}
        for name in _MADE:
            if (made := self._made(name)) is not None:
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
            raise DataError(f"The {first} step comes before {name}. {steps[first].summary}")

    def _refuse_if_overtaken(self, state: JobState) -> None:
        """A step undoes the later ones, so it must not follow steps that the user has not seen."""
        if state.made != self._at_start:
            raise DataError(
                f"The job {self.path.name} has been worked on elsewhere, such as on another "
                "laptop, so this step was not recorded. Look at the job's steps, and do this one "
                "again only if it is still needed."
            )

    def _record(self, name: str, made: Made | None, result: object = None) -> None:
        def recorded(state: JobState) -> JobState:
            self._refuse_if_overtaken(state)
            earlier = _MADE[: _MADE.index(name)]
            kept = {step: each for step, each in state.made.items() if step in earlier}
            self._shown = self._at_start = now = kept if made is None else kept | {name: made}
            self._results[name] = made, result
            return replace(state, made=now, furthest=max(state.furthest, len(now)))

        self._save(recorded)

    def _save(self, change: Callable[[JobState], JobState]) -> None:
        with self._lock:
            self._saved.update(change)
        if self._saved.problem:
            raise SaveError(self._saved.problem)

    def _result(self, name: str, key: object, make: Callable[[], T]) -> T:
        """Worked out once for each key. Its warnings were given when the step was done."""
        if (kept := self._results.get(name)) is None or kept[0] != key:
            with doubts_to(lambda _: None):
                kept = self._results[name] = key, make()
        return cast(T, kept[1])

    def _offer(self, new: NewCalibration, made: Made) -> NewCalibration:
        doubts = [doubt for doubt in (new.stranger, *new.doubts) if doubt]
        doubts += [job_results.FORMAT_2] * (new.calibration.memory_format > 1)
        self._record("fit", _with_doubts(made, doubts), new)
        for doubt in doubts:
            warn(doubt)
        return new

    def _remake(self, made: Made) -> NewCalibration:
        if not made.file:
            assert self.capture is not None
            return job_results.fitted(self.capture.samples, self.settings, self._state.address)
        new = job_results.from_file(self._folder.path / made.file, self._state.address)
        if trial_digest(new.calibration) != made.calibration:
            raise FileError(f"{made.file} has changed since it was chosen. Choose it again.")
        return new

    def _compared(self) -> JobComparison:
        capture, new = self.capture, self.new
        assert new is not None
        samples = None if capture is None or capture.remaining else capture.samples
        return job_results.compared(self._state.before, new, samples, self.settings)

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

    def _adopt(self, run: C) -> C:
        self._files[run.path.name], self._runs[run.path.name] = run._file, run
        return run


def _takes(file: CaptureFile | None, version_1: bool = False) -> object:
    """What tells one set of samples from another. Version 1 of the job file only counted them."""
    if file is None:
        return None
    state = file.current()
    takes = len(state.takes) if version_1 else state.take_checksums
    return file.path.name, len(state.plan), takes, sorted(state.dropped)


def _progress(run: Capture | None, to_do: str) -> Step:
    if run is None:
        return Step("open", to_do)
    state = run._file.current()
    taken = f"{len(state.latest().keys() - state.dropped)} of {len(state.plan)} poses taken."
    if state.remaining():
        return Step("open", taken)
    return Step("doubtful", run.problem) if run.problem else Step("done", taken)


def _with_doubts(made: Made, doubts: Sequence[str]) -> Made:
    if not doubts:
        return made
    summary = f"{made.summary}, with {job_results.warning_count(len(doubts))}"
    return replace(made, state="doubtful", summary=summary)
