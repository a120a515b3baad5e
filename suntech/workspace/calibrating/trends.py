"""Checks over time: the station's, and each probe's roll checks."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.findings import recorded_findings
from suntech.calibration.rig.geometry import CROOKED, SQUARE_ANGLES
from suntech.diagnostics.roll import RollCheck, RollLimits
from suntech.diagnostics.stand import Stand
from suntech.errors import SaveError, warn
from suntech.files.calibration import read_calibration
from suntech.files.versioned import checksum
from suntech.orientation.angles import wrap_180
from suntech.orientation.calibration import Calibration
from suntech.progress import counted
from suntech.protocol.characteristics import same_probe, short_id
from suntech.workspace.calibrating import history, station_checks
from suntech.workspace.calibrating.job_files import digest_of
from suntech.workspace.calibrating.saved import peek
from suntech.workspace.folder import SIMULATED, Folder

ROLL_CHECK = "roll check"  # an event in a probe's history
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
    """See `Workspace.station_history`."""
    rows = [*_station_checks(folder), *_fits(folder)]
    table = _table(rows, ["source", "probe", "verdict"], _STATION, ["note", "file"])
    return table.drop_duplicates(["time", "source", "probe", *SQUARE_ANGLES], ignore_index=True)


def _station_checks(folder: Folder) -> Iterator[dict[str, Any]]:
    for path in counted(station_checks.saved_checks(folder), "station checks"):
        found = station_checks.judged(folder, path)
        row = {"time": found.time, "source": "station check", "probe": short_id(found.probe)}
        row |= {"verdict": found.verdict, "note": found.problem, "file": path.name}
        if (check := found.check) is not None:
            row |= check.checks["cost"].to_dict() | _angles(check.rig_errors)
            row |= {"check_limit": check.checks["limit"].min(), "note": " ".join(check.failures)}
        yield row


def _fits(folder: Folder) -> Iterator[dict[str, Any]]:
    for path in counted(sorted(folder.path.glob("Calibration-*.xml")), "calibrations"):
        if (f"-{SIMULATED}-" in path.name) and not folder.simulated:
            continue
        if (calibration := peek(read_calibration, path)) is None:
            warn(f"{path.name} cannot be read, so it is left out of the station's history.")
        elif (found := recorded_findings(calibration)) and found.rig_errors["separable"].any():
            row = {"time": calibration.timestamp, "source": "fit", "file": path.name}
            yield row | {"probe": short_id(calibration.probe_id or "")} | _angles(found.rig_errors)


def _angles(rig: pd.DataFrame) -> dict[str, float]:
    """Only those that the poses could measure."""
    told = rig[rig["separable"]]
    return {**told["value"], **told["std"].add_suffix("_std"), "angle_limit": CROOKED}


def record_roll_check(
    folder: Folder, address: str, calibration: Calibration | None, check: RollCheck, stand: Stand
) -> None:
    """Add a verdict to the probe's history, unless it is there already."""
    figures = {**check.checks["value"], **check.checks["limit"].add_suffix("_limit")}
    figures["stops"] = len(check.positions)
    for name in ("dip", "azimuth"):
        figures[name] = read = getattr(check, name)
        if (known := getattr(stand, name)) is not None:
            figures |= {f"stand_{name}": known, f"stand_{name}_error": wrap_180(read - known)}
    now = folder.clock.now().time
    entry = history.Entry(
        event=ROLL_CHECK,
        probe=address,
        time=now,
        calibration=digest_of(calibration),
        verdict=check.verdict,
        source=f"{checksum({'stops': check.positions.to_csv()}):08x}",
        note=" ".join([*check.failures, *check.doubts]),
        serial=int(now.timestamp()),
        figures={name: float(value) for name, value in figures.items() if np.isfinite(value)},
    )
    same = [each for each in history.entries(folder, address) if each.source == entry.source]
    if not same or (same[-1].verdict, same[-1].figures) != (entry.verdict, entry.figures):
        try:
            history.add(folder, entry)
        except SaveError as error:
            warn("The verdict could not be added to the probe's history. ", error)


def roll_checks(folder: Folder, probe: str | None) -> pd.DataFrame:
    """See `Workspace.roll_checks`."""
    checks: dict[tuple[str, str], list[history.Entry]] = {}
    for address in history.addresses(folder):
        if probe is None or same_probe(probe, address):
            for entry in history.entries(folder, address):
                if entry.event == ROLL_CHECK:
                    checks.setdefault((address, entry.source), []).append(entry)
    rows = []
    for verdicts in checks.values():
        last = verdicts[-1]
        changed = last.verdict != "FAIL" and any(each.verdict == "FAIL" for each in verdicts)
        row = {"time": verdicts[0].time, "probe": short_id(last.probe), "verdict": last.verdict}
        rows.append(row | last.figures | {"note": f"{_FAILED_FIRST * changed} {last.note}".strip()})
    return _table(rows, ["probe", "verdict"], _ROLL, ["note"])


def _table(
    rows: list[dict[str, Any]], first: list[str], figures: list[str], last: list[str]
) -> pd.DataFrame:
    """Oldest first. Times are UTC with no zone, which Excel needs."""
    table = pd.DataFrame(rows, columns=["time", *first, *figures, *last])
    table["time"] = pd.to_datetime(table["time"], utc=True).dt.tz_localize(None).dt.floor("s")
    table[figures] = table[figures].astype(float)
    table[first + last] = table[first + last].fillna("").astype(str)
    return table.sort_values("time", kind="stable", ignore_index=True)
