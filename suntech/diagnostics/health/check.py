"""Run every health check that the readings allow, and describe each fault in plain words."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from suntech.arguments import angle, positive
from suntech.calibration.samples import Codes
from suntech.columns import require
from suntech.diagnostics.health import at_rest
from suntech.diagnostics.health.axes import check_axes, check_readings
from suntech.diagnostics.health.data import HealthData
from suntech.diagnostics.health.findings import FAIL, Finding, Health, HealthLimits, not_checked
from suntech.diagnostics.health.poses import check_alignment, check_poses
from suntech.diagnostics.recording import COLUMNS, sensor_columns
from suntech.diagnostics.stillness import find_rests
from suntech.errors import DataError
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient
from suntech.progress import report_progress

_BETWEEN_POSES = ("calibration", "housing", "surroundings", "alignment")
CHECKS = (
    *("readings", "movement", "axes", "noise", "interference", "radio", "drift", "temperature"),
    *_BETWEEN_POSES,
)
_NEVER_STILL = Finding(
    result=FAIL,
    finding="The probe never lay still, or no row has all of its readings.",
    cause="It was held by hand, kept moving, or lay in a strong and changing field.",
    next_step="Lay it on something firm for a few seconds in each pose, and record again.",
)


def health_check(
    readings: pd.DataFrame | Sequence[pd.DataFrame],
    calibration: Calibration | None = None,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    radio_off: pd.DataFrame | None = None,
    limits: HealthLimits | None = None,
) -> Health:
    """Check a probe's readings, and say what is wrong, the likely cause, and what to do next.

    Most checks can be made if the readings include ten minutes at rest and 12 varied poses.
    Movement between poses is found and left out. If one fault would spoil another check, that check
    is reported as `not checked`.

    Parameters
    ----------
    readings : DataFrame or list of DataFrame
        A recording, a table with one row for each pose, or a list of either.
    calibration : Calibration, optional
        A calibration to apply to the raw columns. By default, the table's own calibrated columns
        are checked, or its raw columns if it has no others.
    field : float, optional
        The field strength that is expected at the site, in µT.
    field_dip : float, optional
        The field dip that is expected at the site, in degrees below horizontal.
    radio_off : DataFrame, optional
        A recording with the radio off, in the pose that the probe kept for the longest time in
        `readings`.
    limits : HealthLimits, optional
        The largest values that pass. The default is `HealthLimits()`.

    Returns
    -------
    Health
        The result of each check. Print it for a summary.

    Raises
    ------
    DataError
        If there are no readings, the recordings have different sensor columns, or an argument is
        not valid.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> calibration = st.fit_rig(samples, field=58.2778).calibration
    >>> health = st.diagnostics.health_check(samples, calibration)
    >>> health.findings.at["axes", "result"]
    'pass'
    """
    limits = HealthLimits() if limits is None else limits
    if not isinstance(limits, HealthLimits):
        raise DataError("Give the limits as HealthLimits, such as HealthLimits(acc_noise=0.002).")
    field = None if field is None else positive(field, "field", "µT")
    field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    several = isinstance(readings, list | tuple) and readings
    parts: list[pd.DataFrame] = list(readings) if several else [readings]
    for part in parts if radio_off is None else [*parts, radio_off]:
        require(part, (), "The health check")
    simulated = any(part.attrs.get("simulated") for part in parts)
    if calibration is not None:
        parts = [orient(part, calibration) for part in parts]
        radio_off = None if radio_off is None else orient(radio_off, calibration)
    _check_alike(parts if radio_off is None else [*parts, radio_off])
    table, rest = _joined(parts)
    found = _run(HealthData(table, rest, calibration, limits, field, field_dip), radio_off)
    rows = [asdict(found[check]) for check in CHECKS]
    findings = pd.DataFrame(rows, index=pd.Index(CHECKS, name="check"))
    return Health(findings, simulated, tuple(found[check].next_step for check in CHECKS))


def _joined(parts: list[pd.DataFrame]) -> tuple[pd.DataFrame, Codes]:
    """Join the tables, and number their rests (the periods in which the probe lay still).

    Rests are found in each table separately, because one table may have a row for each pose while
    another is a continuous recording.
    """
    rests, count = [], 0
    for part in parts:
        rest = find_rests(part)
        rests.append(np.where(rest >= 0, rest + count, -1))
        count += int(rest.max(initial=-1)) + 1
    return pd.concat(parts, ignore_index=True), np.concatenate(rests)


def _check_alike(parts: list[pd.DataFrame]) -> None:
    if len({tuple(sensor_columns(part, sensor) for sensor in COLUMNS) for part in parts}) > 1:
        raise DataError(
            "The recordings do not have the same sensor columns. If only some of them are "
            "calibrated, pass the calibration. If they are from different probes, check each "
            "probe separately."
        )


def _run(data: HealthData, radio_off: pd.DataFrame | None) -> dict[str, Finding]:
    found = {"readings": check_readings(data)}
    if found["readings"].failed:
        return (
            dict.fromkeys(CHECKS, not_checked("Correct the fault in the readings first.")) | found
        )
    if data.rest.max() < 0:
        waiting = not_checked("Record again with the probe still.")
        return dict.fromkeys(CHECKS, waiting) | found | {"movement": _NEVER_STILL}

    report_progress(0, 4, "steps")
    tones = at_rest.tones(data)
    noise, freedom = at_rest.noise_levels(data, tones)
    found["noise"] = at_rest.check_noise(data, noise, freedom)
    found["interference"] = at_rest.check_interference(data, tones)
    found["radio"] = at_rest.check_radio(data, radio_off)
    report_progress(1, 4, "steps")
    found["drift"], found["temperature"] = at_rest.check_changes(data)
    report_progress(2, 4, "steps")
    found["axes"] = check_axes(data)
    found |= check_poses(data, noise)
    found["alignment"] = check_alignment(data)
    report_progress(4, 4, "steps")

    # Each fault is listed with the checks that it would spoil. A spoilt check cannot spoil others.
    for cause, effects in (
        ("axes", ("movement", *_BETWEEN_POSES)),
        ("radio", ("noise", "interference")),
        *((name, _affected(name, found, data)) for name in ("drift", "temperature")),
        *((name, ("alignment",)) for name in ("movement", "noise", *_BETWEEN_POSES[:-1])),
    ):
        for effect in effects if found[cause].failed else ():
            if found[effect].failed or (cause == "axes" and effect != "movement"):
                found[effect] = not_checked(f"Correct the {cause} fault first.")
    return found


def _affected(cause: str, found: dict[str, Finding], data: HealthData) -> list[str]:
    """Name the checks whose failure could be only a side effect of drift or temperature.

    `cause` is `drift` or `temperature`. Both change the readings slowly, which can make a check
    that compares poses fail. No other kind of check is named.
    """
    slow = found[cause]
    change = slow.value
    if slow.unit.endswith("/h") and data.time is not None:
        change *= np.nanmax(data.time) / 3600
    field = float(np.linalg.norm(data.poses.get("mag", np.ones((1, 3))), axis=1).mean())
    shares = {"g": 1.0, "µT": 1 / field, "°": np.radians(1.0)}
    reach = 3 * change * shares.get(slow.unit.removesuffix("/h"), np.nan)
    affected = []
    for name in ("movement", *_BETWEEN_POSES):
        effect = found[name]
        sensor = {"g": "acc", "µT": "mag"}.get(effect.unit, "")
        if sensor in slow.where and effect.value * shares.get(effect.unit, np.nan) <= reach:
            affected.append(name)
    return affected
