"""What a calibration job's fit and comparison find, and the words for them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from suntech import calibration as maths
from suntech.calibration.assessment.verification import Verification
from suntech.calibration.result import Fit
from suntech.calibration.samples import SENSORS
from suntech.columns import has_values
from suntech.errors import doubts_to
from suntech.files.calibration import read_calibration
from suntech.files.calibration_job import JobSettings
from suntech.orientation.calibration import Calibration
from suntech.protocol.characteristics import same_probe

FORMAT_2 = "Memory format 2: older apps, such as the Android app, will show raw readings."


@dataclass(frozen=True, eq=False)
class NewCalibration:
    """What a job is to upload: the `calibration` of its `fit`, or else that in a `file`.

    `doubts` are all its warnings. `stranger` says so if it is another probe's, and is else empty.
    """

    calibration: Calibration
    doubts: tuple[str, ...]
    fit: Fit | None = None
    file: Path | None = None
    stranger: str = ""


@dataclass(frozen=True, eq=False)
class JobComparison:
    """The new calibration beside the one that the probe had when its job began.

    - `calibrations`: both by name. `errors`: `compare_calibrations` on the job's samples, if any.
    - `changes`: the angles' rows of `significant_differences`; None for a blank probe.
    - `doubts`: the warnings, such as of an error that has grown.
    """

    calibrations: dict[str, Calibration | Fit | None]
    errors: pd.DataFrame | None
    changes: pd.DataFrame | None
    doubts: tuple[str, ...]


def fitted(samples: pd.DataFrame, settings: JobSettings, address: str) -> NewCalibration:
    """The fit, with a temperature line if a reference thermometer was read."""
    doubts: list[str] = []
    with doubts_to(doubts.append):
        fit = maths.calibrate(
            samples,
            settings.field,
            settings.field_dip,
            terms=settings.terms,
            memory_format=settings.memory_format,
            probe_id=address,
        )
        calibration = fit.calibration
        if has_values(samples, ["raw_temp", "ref_temp"]):
            calibration = maths.fit_temperature_line(samples).apply_to(calibration)
    return NewCalibration(calibration, tuple(dict.fromkeys([*fit.doubts, *doubts])), fit)


def from_file(path: Path, address: str) -> NewCalibration:
    """The calibration in a file, with what is known against it."""
    doubts: list[str] = []
    with doubts_to(doubts.append):
        calibration = read_calibration(path)
    owner, stranger = calibration.probe_id, ""
    if not owner:
        doubts.append(f"{path.name} does not say which probe it is for.")
    elif not same_probe(owner, address):
        stranger = f"Another probe's calibration: it belongs to {owner}, not to {address}."
    findings = maths.recorded_findings(calibration)
    doubts += [*maths.check_calibration(calibration), *(findings.doubts if findings else ())]
    return NewCalibration(calibration, tuple(dict.fromkeys(doubts)), None, path, stranger)


def compared(
    before: Calibration | None,
    new: NewCalibration,
    samples: pd.DataFrame | None,
    settings: JobSettings,
) -> JobComparison:
    """Both on the same samples, less those that the fit left out."""
    fit, doubts = new.fit, list[str]()
    named = {"before" if before else "uncalibrated": before, "new": fit or new.calibration}
    truth: dict[str, Any] = {
        "field": fit.field if fit else settings.field,
        "field_dip": fit.field_dip if fit else settings.field_dip,
        "north_offset": (fit.north_offset if fit else settings.north_offset) or 0.0,
        "exclude": fit.outliers if fit else (),
    }
    with doubts_to(doubts.append):
        errors = None if samples is None else maths.compare_calibrations(named, samples, **truth)
        found = maths.significant_differences(named, samples, **truth)
    judged = found[found["kind"].isin(["error", "repeatability"])]
    worse = judged["quantity"][(judged["result"] == "significant") & (judged["difference"] > 0)]
    if len(worse):
        names = ", ".join(worse).replace("_", " ")
        doubts.append(f"On these samples the new calibration is worse in {names}.")
    over = []
    for angle in ("roll", "pitch", "azimuth"):
        limit = getattr(settings.limits, name := f"{angle}_rms")
        if errors is not None and name in errors and limit and errors.at["new", name] > limit:
            over.append(f"{angle} ({limit:g}° rms)")
    if over:
        doubts.append(f"On these samples it is over the limit for {', '.join(over)}.")
    changes = found[found["kind"] == "angle"].set_index("quantity") if before else None
    return JobComparison(named, errors, changes, tuple(dict.fromkeys(doubts)))


def upload_cautions(new: NewCalibration, loaded: Calibration) -> list[str]:
    """What to know of a probe that holds `loaded` after it was given `new`."""
    kept = [
        f"The probe has kept its own {name} calibration."
        for name in SENSORS
        if getattr(loaded, name) and not getattr(new.calibration, name)
    ]
    return [each for each in (new.stranger, FORMAT_2 * (loaded.memory_format > 1), *kept) if each]


def outcome(verdict: Verification, more_warnings: int = 0) -> tuple[str, str]:
    """A verification as a step's state and summary."""
    if not verdict.passed:
        return "failed", "FAIL"
    if count := len(verdict.warnings) + more_warnings:
        return "doubtful", f"PASS, with {warning_count(count)}"
    if verdict.findings is None:
        return "doubtful", "PASS, but the fit is not on record"
    return "done", "PASS"


def warning_count(count: int) -> str:
    """Such as `2 warnings`."""
    return f"{count} warning{'s' * (count > 1)}"
