"""The calculations behind the fit and the comparison of a calibration job."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech import calibration as maths
from suntech.calibration.assessment.verification import Verification, verify
from suntech.calibration.findings import upload_warnings
from suntech.calibration.result import Fit
from suntech.calibration.samples import SENSORS, excluded_rows
from suntech.columns import has_values
from suntech.errors import DataError, doubts_to
from suntech.files.maker.calibration import read_calibration
from suntech.files.stored.calibration_job import JobSettings, JobState
from suntech.orientation.calibration import Calibration
from suntech.protocol.characteristics import same_probe

FORMAT_2 = "Memory format 2: older apps, such as the Android app, will show raw readings."
FIT_SETTINGS = ("field", "field_dip", "terms", "memory_format")


@dataclass(frozen=True, eq=False)
class NewCalibration:
    """The calibration that a job will upload. It comes from a fit or from a file.

    Attributes
    ----------
    calibration : Calibration
        The calibration itself.
    doubts : tuple of str
        All its warnings.
    fit : Fit or None
        The fit, if the calibration was fitted in this job.
    file : pathlib.Path or None
        The file, if the calibration was read from one.
    stranger : str
        A warning if the calibration belongs to another probe, or else "".
    """

    calibration: Calibration
    doubts: tuple[str, ...]
    fit: Fit | None = None
    file: Path | None = None
    stranger: str = ""


@dataclass(frozen=True, eq=False)
class JobComparison:
    """The new calibration, compared with the one that the probe had when its job began.

    Attributes
    ----------
    calibrations : dict
        Both calibrations, by name.
    errors : pandas.DataFrame or None
        The result of `compare_calibrations` on the job's samples. None if there are no samples.
    changes : pandas.DataFrame or None
        The rows for the angles from `significant_differences`. None if the probe had no
        calibration.
    doubts : tuple of str
        The warnings, such as for an error that has grown.
    """

    calibrations: dict[str, Calibration | Fit | None]
    errors: pd.DataFrame | None
    changes: pd.DataFrame | None
    doubts: tuple[str, ...]


def fit_with_line(samples: pd.DataFrame, **options: Any) -> Fit:
    """Fit a calibration to the samples with `calibrate`.

    If the samples include readings of a reference thermometer, also fit the straight line that
    converts the probe's raw temperature to °C.
    """
    fit = maths.calibrate(samples, **options)
    if not has_values(samples, ["raw_temp", "ref_temp"]):
        return fit
    line = maths.fit_temperature_line(samples, exclude=options.get("exclude", ()))
    return replace(fit, calibration=line.apply_to(fit.calibration))


def fitted(samples: pd.DataFrame, state: JobState, options: dict[str, Any]) -> NewCalibration:
    """Fit a calibration to a job's samples.

    `options` are keywords of `calibrate`. They override the job's settings.
    """
    doubts: list[str] = []
    usual = {name: getattr(state.settings, name) for name in FIT_SETTINGS}
    with doubts_to(doubts.append):
        fit = fit_with_line(samples, **usual | options, probe_id=state.address)
    return NewCalibration(fit.calibration, tuple(dict.fromkeys([*fit.doubts, *doubts])), fit)


def fit_options(samples: pd.DataFrame, given: dict[str, Any]) -> dict[str, Any]:
    """Check the options of a job's fit, and return them as values that JSON can store."""
    known = (*FIT_SETTINGS, "method", "temperature_slopes", "reject_outliers", "exclude")
    if unknown := sorted(given.keys() - known):
        raise DataError(
            f"A job's fit has no option {unknown[0]}. The options are {', '.join(known)}."
        )
    options = {name: x.item() if isinstance(x, np.generic) else x for name, x in given.items()}
    if "exclude" in given:
        options["exclude"] = samples.index[excluded_rows(samples, given["exclude"])].tolist()
    return options


def from_file(path: Path, address: str) -> NewCalibration:
    """Read a calibration file, and collect the warnings about it."""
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
    excluded: list[int],
) -> JobComparison:
    """Compare the old and new calibrations on the same samples.

    Samples that the fit left out are not used.
    """
    fit, doubts = new.fit, list[str]()
    named = {"before" if before else "uncalibrated": before, "new": fit or new.calibration}
    truth = _truth(fit, settings, excluded)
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
        doubts.append(
            f"On these samples the new calibration is over the limit for {', '.join(over)}."
        )
    changes = found[found["kind"] == "angle"].set_index("quantity") if before else None
    return JobComparison(named, errors, changes, tuple(dict.fromkeys(doubts)))


def as_found(
    before: Calibration, new: NewCalibration, samples: pd.DataFrame, state: JobState
) -> pd.DataFrame | None:
    """Test the probe's old calibration on the new samples, and return the table of checks.

    Return None if the old calibration cannot be applied to the samples.
    """
    excluded = (state.fit_options or {}).get("exclude", [])
    try:
        truth = _truth(new.fit, state.settings, excluded)
        return verify(before, samples, state.settings.limits, **truth).checks
    except DataError:
        return None


def _truth(fit: Fit | None, settings: JobSettings, excluded: list[int]) -> dict[str, Any]:
    return {
        "field": fit.field if fit else settings.field,
        "field_dip": fit.field_dip if fit else settings.field_dip,
        "north_offset": (fit.north_offset if fit else settings.north_offset) or 0.0,
        "exclude": [*fit.outliers, *excluded] if fit else (),
    }


def upload_cautions(
    new: NewCalibration, held: Calibration | None, loaded: Calibration
) -> list[str]:
    """Return the warnings about uploading the calibration `new` to a probe.

    `held` is the probe's calibration before the upload. `loaded` is the probe's calibration after
    the upload.
    """
    kept = [
        f"The probe has kept its own {name} calibration."
        for name in SENSORS
        if getattr(loaded, name) and not getattr(new.calibration, name)
    ]
    kept += upload_warnings(new.calibration, held)
    return [each for each in (new.stranger, FORMAT_2 * (loaded.memory_format > 1), *kept) if each]


def outcome(verdict: Verification, more_warnings: int = 0) -> tuple[str, str]:
    """Return two texts for a job's `verify` step: its state, such as `done`, and its summary."""
    if not verdict.passed:
        return "failed", "FAIL"
    if count := len(verdict.warnings) + more_warnings:
        return "doubtful", f"PASS, with {warning_count(count)}"
    if verdict.findings is None:
        return "doubtful", "PASS, but the fit is not on record"
    return "done", "PASS"


def warning_count(count: int) -> str:
    """Return a number of warnings in words, such as `2 warnings`."""
    return f"{count} warning{'s' * (count > 1)}"
