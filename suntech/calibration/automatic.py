"""One call that picks the right fit for a table of samples."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from suntech.arguments import choice
from suntech.calibration.ellipsoid import trimmed_ellipsoid
from suntech.calibration.findings import recorded_findings, with_findings
from suntech.calibration.free.fit import fit_free, own_scale
from suntech.calibration.result import Fit
from suntech.calibration.rig.fit import fit_rig
from suntech.calibration.samples import MAGNETOMETER, Labels, cells, prepare
from suntech.errors import warn


def calibrate(
    samples: pd.DataFrame,
    field: float | None = None,
    field_dip: float | None = None,
    *,
    method: str = "auto",
    terms: str = "auto",
    temperature_slopes: bool | None = None,
    memory_format: int = 2,
    reject_outliers: bool = True,
    exclude: Labels = (),
    probe_id: str | None = None,
    timestamp: datetime | None = None,
) -> Fit:
    """`fit_rig` if most samples have a pose, and `fit_free` if not; or as `method` says.

    `method` is `auto`, `rig` or `free`. Poses that are all the same count as none. Without
    `field` (µT) a magnetometer keeps its own scale, with a warning. The rest is as for `fit_rig`.
    """
    data = prepare(samples, "calibrate", exclude)
    if choice(method, "method", ["auto", "rig", "free"]) == "auto":
        posed = data.posed & ~data.excluded
        varied = posed.any() and cells(data.pose[posed], 0.01).any()
        method = "rig" if varied and 2 * posed.sum() >= (~data.excluded).sum() else "free"
    doubts = []
    if method == "rig" and field is None and MAGNETOMETER in data.raw:
        rows = data.complete(MAGNETOMETER) & ~data.excluded
        if rows.sum() >= 4:
            raw = data.raw[MAGNETOMETER][rows]
            _, matrix = trimmed_ellipsoid(raw, MAGNETOMETER, sphere=True)
            field = float(1 / matrix[0, 0])
            doubts.append(own_scale(field))
    fit = (fit_rig if method == "rig" else fit_free)(
        samples,
        field,
        field_dip,
        terms=terms,
        temperature_slopes=temperature_slopes,
        memory_format=memory_format,
        reject_outliers=reject_outliers,
        exclude=exclude,
        probe_id=probe_id,
        timestamp=timestamp,
    )
    if not doubts or (findings := recorded_findings(fit.calibration)) is None:
        return fit
    for doubt in doubts:
        warn(doubt)
    findings = replace(findings, doubts=(*findings.doubts, *doubts))
    calibration = with_findings(fit.calibration, findings)
    return replace(fit, calibration=calibration, doubts=(*fit.doubts, *doubts))
