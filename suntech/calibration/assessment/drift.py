"""Measure the change in angles between two calibrations, and test if the probe caused it."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from suntech.calibration.assessment.compare import PITCHES, changes_at
from suntech.calibration.checks.plausibility import mid_temperature
from suntech.calibration.findings import TAG, recorded_findings
from suntech.columns import Floats
from suntech.errors import DataError
from suntech.orientation.calibration import Calibration, find_record

ANGLES = ("roll", "pitch", "azimuth")
SIGNIFICANT, NOT_SIGNIFICANT, NOT_KNOWN = "significant", "not significant", "not known"
_FITS = 2.0  # a change counts above this multiple of what two fits of one probe show
_PER_KELVIN = {"roll": 0.03, "pitch": 0.02, "azimuth": 0.05}  # degrees, for about 0.3 mg/K
_ALIKE = 0.4  # two changes are alike if they differ by less than this fraction
_SAME_TIME = 30  # days
_SHORTEST = 30  # days; a shorter time is too short to give a rate per year
# 34 pairs of roll and azimuth at each pitch give the rms of `angle_change` in a tenth of its time.
_ROW, _STEPS = np.divmod(np.arange(34 * len(PITCHES)), 34)
_POSES = _STEPS * 360 / 34 + _ROW * 7, PITCHES[_ROW], _STEPS * 21 * 360 / 34
_WEIGHTS = np.sqrt(np.cos(np.radians(_POSES[1])) / np.cos(np.radians(_POSES[1])).sum())


@functools.lru_cache(maxsize=4096)
def changes(old: Calibration, new: Calibration, temperature: float | None = None) -> Floats:
    """Return how much roll, pitch and azimuth change from `old` to `new`, in a set of poses.

    There is a row for each angle and a column for each pose. The values are weighted so that the
    vector length of a row is that angle's rms change in degrees. They are NaN if the change is not
    known.
    """
    try:
        found = changes_at(old, new, _POSES, None, None, temperature)
    except DataError:  # too damaged to give angles
        return np.full((len(ANGLES), len(_STEPS)), np.nan)
    return np.array([found[f"{angle}_change"] * _WEIGHTS for angle in ANGLES])


def judge_drift(
    returns: Sequence[tuple[Calibration, Calibration]], room: float
) -> list[list[dict[str, Any]]]:
    """Test whether a probe drifted between the two calibrations of each pair.

    Each pair gets a list of rows, one for each angle. `Workspace.probe_drift` describes the rows.
    """
    temperatures = [_temperature(*pair) for pair in returns]
    moved = [changes(*pair, at) for pair, (at, _) in zip(returns, temperatures, strict=True)]
    flat = np.nan_to_num([each.ravel() for each in moved])
    when = np.array([[c.timestamp.timestamp() / 86400 for c in p if c.timestamp] for p in returns])
    found: list[list[dict[str, Any]]] = []
    for place, (pair, (_, gap)) in enumerate(zip(returns, temperatures, strict=True)):
        days = float(np.diff(when[place])[0])
        near = flat[(np.abs(when - when[place]) <= _SAME_TIME).any(axis=1)]
        alike = np.linalg.norm(near - flat[place], axis=1) < _ALIKE * np.linalg.norm(flat[place])
        stated = [
            _uncertainty(c, getattr(find_record(c.records, TAG), "children", ())) for c in pair
        ]
        found.append([])
        for angle, change in zip(ANGLES, np.linalg.norm(moved[place], axis=1), strict=True):
            if angle == "azimuth" and not all(each.magnetometer for each in pair):
                continue
            fits = np.array([each[angle] for each in stated])
            threshold = room + _FITS * np.sqrt(np.nansum(fits**2))
            if change <= threshold:
                reason = ""
            elif np.isnan([change, *fits]).any():
                reason = "The uncertainty of one calibration is not known."
            elif change <= threshold + gap * _PER_KELVIN[angle]:
                reason = "The temperature differed, and the fits have no temperature slopes."
            elif alike.sum() > 2:
                reason = "Other probes changed in the same way. Check the station."
            else:
                reason = ""
            result = NOT_KNOWN if reason else SIGNIFICANT if change > threshold else NOT_SIGNIFICANT
            rate = change * 365.25 / days if days >= _SHORTEST else np.nan
            row = {"days": days, "angle": angle, "change": change, "per_year": rate}
            found[-1].append(row | {"threshold": threshold, "result": result, "reason": reason})
    return found


def _temperature(old: Calibration, new: Calibration) -> tuple[float | None, float]:
    """Choose the raw temperature at which to compare two calibrations.

    Return two values:

    - The chosen temperature, or None to use the default.
    - The difference between the temperatures at which the two calibrations were fitted. The
      difference is 0 if either calibration corrects for temperature.
    """
    models = (old.accelerometer, new.accelerometer)
    fixed = [mid_temperature(model) for model in models if model and not model.needs_temperature]
    known = [each for each in fixed if each is not None]
    return next(iter(known), None), float(np.ptp(known)) if known else 0.0


@functools.lru_cache(maxsize=4096)
def _uncertainty(calibration: Calibration, _record: object) -> dict[str, float]:
    """Return a calibration's recorded uncertainty for each angle, or NaN.

    `_record` is used only as a key for the cache. Without it, the cache would confuse two
    calibrations that compare as equal but have different recorded uncertainties.
    """
    findings = recorded_findings(calibration)
    return dict(findings.uncertainty) if findings else dict.fromkeys(ANGLES, np.nan)
