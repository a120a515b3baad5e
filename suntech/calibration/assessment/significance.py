"""Test which differences between calibrations are larger than chance."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.assessment.compare import (
    Candidates,
    angle_change_table,
    coefficient_differences,
    judged,
    named_calibrations,
)
from suntech.calibration.findings import recorded_findings
from suntech.calibration.samples import SENSORS, Labels, cells
from suntech.calibration.scoring import UNITS, f_score, measure, rms
from suntech.calibration.uncertainty import POSE
from suntech.errors import DataError
from suntech.orientation.calibration import Calibration

_CHANCE = 0.01  # the chance of any false alarm among one calibration's coefficients
_ANGLE = 2.0  # the limit of an rms change, in multiples of what two fits of one probe show
_CLEAR = 2.9  # standard deviations; this gives the same chance over a table of errors
_Row = tuple[str, str, float, float, str]


def significant_differences(
    calibrations: Candidates,
    samples: pd.DataFrame | None = None,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    north_offset: float = 0.0,
    exclude: Labels = (),
) -> pd.DataFrame:
    """Test whether each calibration differs from the first by more than chance.

    Parameters
    ----------
    calibrations : dict
        Two or more calibrations by name. Each value is a `Calibration`, a `Fit`, or None for no
        calibration. The others are compared with the first.
    samples : DataFrame, optional
        If you give samples, the calibrations' errors on them are also compared, as in
        `compare_calibrations`.
    field : float, optional
        The true field strength in µT.
    field_dip : float, optional
        The true field dip in degrees below horizontal.
    north_offset : float, default 0.0
        The magnetic azimuth of the rig's zero, in degrees.
    exclude : index labels, optional
        The samples to leave out.

    Returns
    -------
    DataFrame
        A row for each difference, with `calibration`, `kind`, `quantity`, `difference`, `std` (the
        standard deviation from chance alone) and `result` (`significant`, `not significant` or `not
        known`). The kinds are:

        - `angle`: the rms change in degrees over all orientations, tested against the uncertainties
          of the two fits.
        - `coefficient`: the change in a coefficient, tested against its standard errors. The test
          allows for the number of coefficients.
        - `error` or `repeatability`, only with `samples`: the change in the rms error, tested pose
          by pose. A negative difference is an improvement.

    Raises
    ------
    DataError
        If there are fewer than two calibrations, or an argument is not valid.

    Notes
    -----
    The `angle` and `coefficient` tests assume that the fits are independent. A factory file states
    no uncertainty. A difference from such a file is therefore `not known`, unless it is within the
    uncertainty of the other calibration.
    """
    named = named_calibrations(calibrations)
    if len(named) < 2:
        raise DataError("Give two or more calibrations. The others are compared with the first.")
    (base, first), *others = named.items()
    tables = {}
    if samples is not None:
        tables = judged(named, samples, field, field_dip, north_offset, exclude)[0]
    rows: list[tuple[Any, ...]] = []
    for name, other in others:
        found = [*_angles(first, other, field, field_dip)]
        found += _errors(tables[base], tables[name]) if tables else []
        rows += [(name, *row) for row in (*found, *_coefficients(first, other))]
    columns = ["calibration", "kind", "quantity", "difference", "std", "result"]
    return pd.DataFrame(rows, columns=columns)


def _judge(difference: float, errors: list[float], limit: float) -> tuple[float, float, str]:
    known = float(np.sqrt(np.nansum(np.square(errors))))
    std = np.nan if np.isnan(errors).any() else known
    if abs(difference) <= limit * known + 1e-12:
        return difference, std, "not significant"
    return difference, std, "not known" if np.isnan(std) else "significant"


def _angles(
    old: Calibration | None, new: Calibration | None, field: float | None, field_dip: float | None
) -> Iterator[_Row]:
    change = angle_change_table({0: old, 1: new}, field=field, field_dip=field_dip).iloc[0]
    found = [recorded_findings(each) for each in (old, new) if each is not None]
    for angle in POSE:
        if np.isfinite(difference := change[f"{angle}_rms"]):
            errors = [np.nan if own is None else own.uncertainty[angle] for own in found]
            yield "angle", angle, *_judge(round(difference, 6), errors, _ANGLE)


def _coefficients(old: Calibration | None, new: Calibration | None) -> Iterator[_Row]:
    changes = coefficient_differences({0: old, 1: new}).iloc[:, -1]
    changes = changes[changes.index.get_level_values("sensor").isin(list(SENSORS))]
    limit = NormalDist().inv_cdf(1 - _CHANCE / 2 / max(len(changes), 1))
    pairs = [(each, recorded_findings(each)) for each in (old, new)]
    for key, difference in changes.items():
        errors = [
            own.standard_errors.get(key, 0.0) if own and key[0] in own.sensors else np.nan
            for each, own in pairs
            if getattr(each, key[0], None) is not None
        ]
        yield "coefficient", " ".join(key), *_judge(difference, errors, limit)


def _errors(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[_Row]:
    # Repeats of a pose share most of their error, so each pose is one observation.
    pose = cells(old[list(POSE)].to_numpy(), 2.0)
    if old["pitch"].isna().all():
        pose = np.arange(len(old))
    for quantity in UNITS:
        before, after = (table[f"{quantity}_error"].to_numpy() for table in (old, new))
        if not (both := np.isfinite(before + after) & ~old["excluded"].to_numpy()).any():
            continue
        before, after = before[both], after[both]
        gain = pd.Series(after**2 - before**2).groupby(pose[both]).mean()
        difference, error = rms(after) - rms(before), gain.sem()
        result = "not known" if np.isnan(error) else "not significant"
        # A few steep poses can dominate the squared errors, so test each pose's relative change
        # too.
        share = gain / (pd.Series(after**2 + before**2).groupby(pose[both]).mean() + 1e-24)
        for change in (gain, share):
            if change.sem() > 0 and change.mean() * difference > 0:
                score = f_score((change.mean() / change.sem()) ** 2, 1, len(change) - 1)
                result = "significant" if score > _CLEAR else result
        std = error / max(rms(after) + rms(before), 1e-300)
        yield measure(old, quantity), quantity, difference, std, result
