"""Choose between the rig fit and the free fit for a table of samples."""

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
    """Fit a calibration with `fit_rig` or `fit_free`, whichever suits the samples.

    Parameters
    ----------
    samples : DataFrame
        Raw readings in `raw_acc_x/y/z`, `raw_mag_x/y/z` or both. They may also have poses
        (`ref_roll`, `ref_pitch`, `ref_azimuth`), a `group` column and raw temperatures.
    field : float, optional
        The field strength in µT. If you leave it out, the magnetometer is not scaled to µT, and you
        get a warning.
    field_dip : float, optional
        The field dip in degrees below horizontal.
    method : {"auto", "rig", "free"}, default "auto"
        `auto` uses the rig fit if at least half of the samples have a pose, and the poses are not
        all the same. Otherwise it uses the free fit.
    terms : str, default "auto"
        The term set, as for `fit_rig`.
    temperature_slopes : bool, optional
        Whether to fit the drift with temperature. By default, the drift is fitted if the samples
        are enough to measure it. With True, you also get a warning if they are not enough. With
        False, the drift is never fitted.
    memory_format : {1, 2}, default 2
        The newest format of probe memory that the calibration is allowed to use. Older apps read
        only format 1, which holds at most `cubic-diagonal` terms, and temperature slopes on the
        offsets only.
    reject_outliers : bool, default True
        Leave out the samples that disagree with the others, and name them in a warning.
    exclude : index labels, optional
        The samples to leave out of the fit. Their errors are still listed in `Fit.residuals`.
    probe_id : str, optional
        The probe's Bluetooth address, to store in the calibration.
    timestamp : datetime, optional
        The date and time to store in the calibration.

    Returns
    -------
    Fit
        The calibration, with its errors, residuals and uncertainty.

    Raises
    ------
    FitError
        If the samples cannot give a reliable calibration.
    DataError
        If a column that is needed is missing, or an argument is not valid.

    Warns
    -----
    SuntechWarning
        If you should check the result. The warnings are also kept in `Fit.doubts`.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> st.calibration.calibrate(samples, field=58.2778).method
    'rig'
    """
    data = prepare(samples, "A fit", exclude)
    if choice(method, "method", ["auto", "rig", "free"]) == "auto":
        posed = data.posed & ~data.excluded
        varied = posed.any() and cells(data.pose[posed], 0.01).any()
        method = "rig" if varied and 2 * posed.sum() >= (~data.excluded).sum() else "free"
    doubt = ""
    if method == "rig" and field is None and MAGNETOMETER in data.raw:
        rows = data.complete(MAGNETOMETER) & ~data.excluded
        if rows.sum() >= 4:
            raw = data.raw[MAGNETOMETER][rows]
            _, matrix = trimmed_ellipsoid(raw, MAGNETOMETER, sphere=True)
            field = float(1 / matrix[0, 0])
            doubt = own_scale(field)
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
    if not doubt or (findings := recorded_findings(fit.calibration)) is None:
        return fit
    warn(doubt)
    findings = replace(findings, doubts=(*findings.doubts, doubt))
    calibration = with_findings(fit.calibration, findings)
    return replace(fit, calibration=calibration, doubts=(*fit.doubts, doubt))
