"""Which differences between calibrations are more than chance."""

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

_CHANCE = 0.01  # of any false alarm among one calibration's coefficients
_ANGLE = 2.0  # an rms change, over that expected of two fits of one probe
_CLEAR = 2.9  # standard deviations: the same chance among the quantities of an error table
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
    """Each later calibration against the first: a row for each difference, with a verdict.

    Columns: `calibration`, `kind`, `quantity`, `difference`, the `std` that chance would give it,
    and `result`: `significant`, `not significant` or `not known`. The kinds are:

    - `angle`: the rms change in degrees over all orientations, against the fits' uncertainties;
    - `coefficient`: against their standard errors, allowing for how many there are;
    - with `samples`, `error` or `repeatability`: the change in rms on them, compared pose by pose.
      Negative is better. The options are those of `compare_calibrations`.

    The first two take the fits as independent. A factory file states no uncertainty, so against it
    they are `not known`, unless the other's own uncertainty already covers the difference.
    """
    named = named_calibrations(calibrations)
    if len(named) < 2:
        raise DataError("Differences need two or more calibrations. The first is the base.")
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
        # A few steep poses can swamp the squares, so each pose's share of its own is tried too.
        share = gain / (pd.Series(after**2 + before**2).groupby(pose[both]).mean() + 1e-24)
        for change in (gain, share):
            if change.sem() > 0 and change.mean() * difference > 0:
                score = f_score((change.mean() / change.sem()) ** 2, 1, len(change) - 1)
                result = "significant" if score > _CLEAR else result
        std = error / max(rms(after) + rms(before), 1e-300)
        yield measure(old, quantity), quantity, difference, std, result
