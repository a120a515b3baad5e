"""The register of probes, the yield, and the list of calibrations and certificates."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import pandas as pd

from suntech.calibration.assessment.batch import FAMILIES, batch_table
from suntech.errors import DataError
from suntech.files.stored.calibration_job import read_job
from suntech.files.stored.capture import read_capture_state
from suntech.files.tables.writing import for_excel
from suntech.reports.certificate_facts import nearest_limit
from suntech.workspace.calibrating import history, records
from suntech.workspace.calibrating.records import ProbeRecord, digest_of, read_records, short
from suntech.workspace.calibrating.saved import peek
from suntech.workspace.folder import Folder

_OUTCOMES = {"passed": "PASS", "failed": "FAIL", "rejected": history.REJECTED}
_WORK: dict[str, Any] = {"CalibrationJob": read_job, "Capture": read_capture_state}
_REGISTER = ["probe", "serial", "calibrated", "due", "verdict", "worst_check", "share_of_limit"]
_MORE = ["overdue", "verified", "started", "first_verdict", "note", "certificate"]
_FIGURES = ["odd", "odd_reason", "days", "roll_drift", "pitch_drift", "azimuth_drift"]
_RECORDS = ["probe", "time", "kind", "verdict", "superseded", *_FIGURES, "file"]
_RECORDS += ["serial", "current", "latest_verdict"]
_SHAPE = [name for names, _ in FAMILIES.values() for name in names]  # what the batch plot needs


def probe_register(folder: Folder, days: float) -> pd.DataFrame:
    """Return the table of `Workspace.probe_register`. `days` is the recalibration interval."""
    rows = [_row(folder, each, days) for each in read_records(folder).values() if each.probe]
    table = pd.DataFrame(rows, columns=[*_REGISTER, *_MORE])
    twins = table["serial"].duplicated(keep=False)
    table.loc[twins, "note"] = "Another probe has the same serial number. " + table["note"]
    table = table.astype({"share_of_limit": float, "overdue": bool})
    table = for_excel(table, "calibrated", "due", "verified", "started")
    return table.sort_values(["serial", "probe"], ignore_index=True)


def probe_yield(register: pd.DataFrame, period: str) -> pd.DataFrame:
    """Count the verdicts in the register by batch, for `Workspace.probe_yield`."""
    made = register.dropna(subset="started")
    flags = {name: made["verdict"] == verdict for name, verdict in _OUTCOMES.items()}
    flags["unfinished"] = ~made["verdict"].isin(_OUTCOMES.values())
    flags["passed_first_time"] = flags["passed"] & (made["first_verdict"] == "PASS")
    counts = pd.DataFrame({"probes": 1, **flags}, dtype=int)
    table = counts.groupby(made["started"].dt.to_period(period[0].upper()).astype(str)).sum()
    if len(table):
        table.loc["all"] = table.sum()
    table["yield"] = table["passed"] / table["probes"]
    return table.rename_axis("batch").reset_index()


def calibration_records(folder: Folder) -> pd.DataFrame:
    """Return the table of `Workspace.calibration_records`."""
    known = read_records(folder).values()
    named = {
        name: replace(calibration, probe_id=record.probe)
        for record in known
        for name, calibration in record.files.items()
    }
    figures = batch_table(named)[_FIGURES + _SHAPE].to_dict("index") if named else {}
    rows = [row | figures.get(row["file"], {}) for record in known for row in _files(record)]
    table = pd.DataFrame(rows, columns=[*_RECORDS, *_SHAPE, "dated"])
    for name in ("time", "dated"):
        table[name] = pd.to_datetime(table[name], utc=True)
    table["dated"] = table["dated"].dt.floor("min")  # as a released certificate gives it
    # For a probe that was never connected here, only the dates show which file is superseded.
    older = table["dated"] < table.groupby("probe")["dated"].transform("max")
    table["superseded"] = table["current"].eq(False) | (table["current"].isna() & older)
    table[["odd", "current"]] = table[["odd", "current"]].eq(True)
    table = table.fillna({"verdict": "", "odd_reason": "", "latest_verdict": ""})
    order = ["probe", "current", "dated", "kind", "time", "file"]
    table = table.sort_values(order, ascending=[True, *[False] * 5], ignore_index=True)
    return table.drop(columns="dated")


def mark(folder: Folder, probe: str, event: str, reason: str = "") -> None:
    """Reject or reinstate the probe with that serial number, ID or address."""
    known = [each for each in read_records(folder).values() if each.probe]
    found = [each for each in known if each.probe == short(probe)]
    if len(found := found or [each for each in known if each.serial == probe]) != 1:
        raise DataError(
            f"The register has {len(found) or 'no'} probes named {probe!r}. Use the probe's ID, "
            "which is in the first column of the register."
        )
    record, rejecting = found[0], event == history.REJECTED
    if rejecting and not (isinstance(reason, str) and reason.strip()):
        raise DataError("Give the reason why the probe is rejected.")
    if not rejecting and not record.rejected():
        raise DataError(f"Probe {record.serial} is not rejected, so nothing was changed.")
    address = record.entries[-1].probe if record.entries else record.probe
    time, serial = folder.clock.now().time, max((e.serial + 1 for e in record.entries), default=0)
    entry = history.Entry(event=event, probe=address, time=time, note=reason.strip())
    history.add(folder, replace(entry, serial=max(serial, int(time.timestamp()))))


def _row(folder: Folder, record: ProbeRecord, days: float) -> dict[str, Any]:
    tests = [entry for entry in record.entries if entry.event == history.VERIFICATION]
    certificates, name = list(record.certificates.values()), record.certificate(record.held)
    # A probe that is blank again after a failed calibration has still failed.
    failed = [entry for entry in tests[-1:] if entry.verdict == "FAIL" and not record.held]
    last = next(reversed(record.verdicts(record.held) or failed), None)
    certificate, started = record.certificates.get(name), _started(record)
    checks = last and last.facts.get("checks")
    worst, share = nearest_limit(checks or (certificate.checks if certificate else []))
    verdict = history.REJECTED if record.rejected() else record.verdict(record.held)
    verdict = verdict or ("FAIL" if failed else "unfinished" if started else "not verified")
    due, late = records.due_date(folder, record, days)
    notes = [record.rejected(), last.note if last else "", "" if due else late]
    notes += [f"{each} cannot be read. Restore it or delete it." for each in record.unreadable]
    rolls = [entry for entry in record.entries if entry.event == history.ROLL_CHECK]
    if rolls and (rolls[-1].verdict, rolls[-1].calibration) == ("FAIL", record.held):
        notes.append(f"It failed its latest roll check, on {rolls[-1].time:%Y-%m-%d}.")
    if certificate and certificate.qualified:
        notes.append(f"Certificate: {certificate.verdict} {certificate.qualified}.")
    elif verdict in ("PASS", "FAIL") and not certificate:
        notes.append("This verdict has no certificate.")
    elif record.held is None:
        notes.append("The calibration in this probe is not known. Connect the probe.")
    results = [(e.time, e.verdict) for e in tests] + [(c.issued, c.verdict) for c in certificates]
    return {
        "probe": record.probe,
        "serial": record.serial,
        "calibrated": record.calibrated(record.held),
        "due": due,
        "verdict": verdict,
        "worst_check": worst,
        "share_of_limit": share,
        "overdue": late.code == records.OVERDUE,
        "verified": last and last.time,
        "started": started,
        "first_verdict": min(results, default=(None, ""))[1],
        "note": " ".join(filter(None, notes)),
        "certificate": name,
    }


def _started(record: ProbeRecord) -> datetime | None:
    """Return the time at which calibration work on a probe began.

    Return None if this workspace has no record of calibration work on the probe.
    """
    worked = (history.VERIFICATION, history.REJECTED)
    times = [entry.time for entry in record.entries if entry.event in worked]
    times += [facts.issued for facts in record.certificates.values()]
    for kind, read in _WORK.items():
        own = [path for path in record.work if path.name.startswith(kind)]
        times += [state.started for path in own[:1] if (state := peek(read, path))]
    return min(times, default=None)


def _files(record: ProbeRecord) -> list[dict[str, Any]]:
    """Return a table row for each calibration file and certificate of a probe.

    The column `current` is None if the workspace does not know which calibration is in the probe.
    """
    lost: dict[str, Any] = {"kind": "certificate", "verdict": "unreadable"}
    rows = [lost | {"file": path.name} for path in record.work if not record.probe]
    head = {"probe": record.probe or None, "serial": record.serial or None}
    seen, current = record.held is not None, record.certificate(record.held)

    def row(name: str, digest: str, is_current: bool, **facts: object) -> dict[str, Any]:
        state = {"current": is_current if seen else None, "latest_verdict": record.verdict(digest)}
        return head | {"file": name} | state | facts

    for name, each in record.files.items():
        digest, times = digest_of(each), dict.fromkeys(["time", "dated"], each.timestamp)
        rows.append(row(name, digest, digest == record.held, kind="calibration", **times))
    for name, facts in record.certificates.items():
        said = {"verdict": f"{facts.verdict} {facts.qualified}".strip(), "kind": "certificate"}
        times = {"time": facts.issued, "dated": facts.dated}
        rows.append(row(name, record.certified[name], name == current, **said, **times))
    return rows
