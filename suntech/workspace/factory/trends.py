"""The history of the station checks, and of each probe's roll checks."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.findings import recorded_findings
from suntech.calibration.rig.geometry import CROOKED, SQUARE_ANGLES
from suntech.diagnostics.roll import RollCheck, RollLimits
from suntech.diagnostics.stand import Stand
from suntech.files.tables.writing import for_excel
from suntech.files.versioned import checksum
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration
from suntech.probe.status import ProbeInfo
from suntech.progress import counted
from suntech.workspace.calibrating import history, station_checks
from suntech.workspace.calibrating.records import ProbeRecord, digest_of, read_records, short
from suntech.workspace.folder import Folder
from suntech.workspace.uploads import UPLOADS

_STATION = [
    *("chuck", "steel", "gradient", "steadiness", "check_limit"),
    *(*SQUARE_ANGLES, "angle_limit", *(f"{name}_std" for name in SQUARE_ANGLES)),
]
_ROLL = [
    *("stops", "dip", "azimuth", "stand_dip", "stand_azimuth"),
    *(each.name + part for part in ("", "_limit") for each in fields(RollLimits)),
]
_FAILED_FIRST = "The same readings failed at first, with other limits or expected values."


def station_history(folder: Folder) -> pd.DataFrame:
    """Return the table of `Workspace.station_history`."""
    records = read_records(folder)
    rows = [*_station_checks(folder), *(row for each in records.values() for row in _fits(each))]
    for row in rows:
        row["serial"] = records[row["probe"]].serial if row["probe"] in records else row["probe"]
    return _table(rows, ["source", "probe", "serial", "verdict"], _STATION, ["note", "file"])


def _station_checks(folder: Folder) -> Iterator[dict[str, Any]]:
    for path in counted(station_checks.saved_checks(folder), "station checks"):
        found = station_checks.judged(folder, path)
        row = {"time": found.time, "source": "station check", "probe": short(found.probe)}
        row |= {"verdict": found.verdict, "note": found.problem, "file": path.name}
        if (check := found.check) is not None:
            row |= check.checks["cost"].to_dict() | _angles(check.rig_errors)
            row |= {"check_limit": check.checks["limit"].min(), "note": " ".join(check.failures)}
        yield row


def _fits(record: ProbeRecord) -> Iterator[dict[str, Any]]:
    """Yield a row for each fit of the probe that measured the alignment errors of the rig.

    Calibration files that a user uploaded are skipped, because they may come from another rig.
    """
    files = {
        digest_of(calibration): (name, found.rig_errors)
        for name, calibration in reversed(record.files.items())
        if not name.startswith(f"{UPLOADS}/") and (found := recorded_findings(calibration))
    }
    for digest, (name, rig) in files.items():
        if rig["separable"].any():
            row = {"time": record.calibrated(digest), "source": "fit", "probe": record.probe}
            yield row | {"file": name} | _angles(rig)


def _angles(rig: pd.DataFrame) -> dict[str, float]:
    """Return the alignment errors of the rig that a fit measured, with their uncertainties.

    An angle is left out if the fit could not measure it from the poses that were taken.
    """
    told = rig[rig["separable"]]
    return {**told["value"], **told["std"].add_suffix("_std"), "angle_limit": CROOKED}


def record_roll_check(
    folder: Folder, info: ProbeInfo, calibration: Calibration | None, check: RollCheck, stand: Stand
) -> None:
    """Add a verdict to the probe's history, unless it is there already."""
    figures = {**check.checks["value"], **check.checks["limit"].add_suffix("_limit")}
    figures["stops"] = len(check.positions)
    for name in ("dip", "azimuth"):
        figures[name] = read = getattr(check, name)
        if (known := getattr(stand, name)) is not None:
            figures |= {f"stand_{name}": known, f"stand_{name}_error": wrap_180(read - known)}
    entry = history.Entry(
        event=history.ROLL_CHECK,
        probe=info.address,
        device_id=info.device_id,
        time=folder.clock.now().time,
        calibration=digest_of(calibration) if calibration else "",
        verdict=check.verdict,
        source=f"{checksum({'stops': check.positions.to_csv()}):08x}",
        note=" ".join([*check.failures, *check.doubts]),
        facts={name: float(value) for name, value in figures.items() if np.isfinite(value)},
    )
    same = [each for each in history.entries(folder, info.address) if each.source == entry.source]
    if not same or (same[-1].verdict, same[-1].facts) != (entry.verdict, entry.facts):
        history.add_verdict(folder, entry)


def roll_checks(folder: Folder, probe: str | None) -> pd.DataFrame:
    """Return the table of `Workspace.roll_checks`, for one probe or for all."""
    rows = []
    for record in read_records(folder, files=False).values():
        if probe is not None and record.probe != short(probe) and record.serial != probe:
            continue
        checks: dict[str, list[history.Entry]] = {}
        for entry in record.entries:
            if entry.event == history.ROLL_CHECK:
                checks.setdefault(entry.source, []).append(entry)
        for verdicts in checks.values():
            last = verdicts[-1]
            changed = last.verdict != "FAIL" and any(each.verdict == "FAIL" for each in verdicts)
            row = {"time": verdicts[0].time, "probe": record.probe, "serial": record.serial}
            note = f"{_FAILED_FIRST * changed} {last.note}".strip()
            rows.append(row | last.facts | {"verdict": last.verdict, "note": note})
    return _table(rows, ["probe", "serial", "verdict"], _ROLL, ["note"])


def _table(
    rows: list[dict[str, Any]], first: list[str], figures: list[str], last: list[str]
) -> pd.DataFrame:
    """Make a table of the rows, with the oldest first."""
    table = pd.DataFrame(rows, columns=["time", *first, *figures, *last])
    table[figures] = table[figures].astype(float)
    table[first + last] = table[first + last].fillna("").astype(str)
    return for_excel(table, "time").sort_values("time", kind="stable", ignore_index=True)
