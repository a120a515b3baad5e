"""The workspace's calibrations, certificates and verdicts, by probe."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.assessment.batch import batch_table
from suntech.calibration.assessment.compare import coefficient_differences
from suntech.calibration.samples import SENSORS
from suntech.errors import FileError, Message, SuntechError, doubts_to, warn
from suntech.files.backup import read_backup
from suntech.files.calibration import read_calibration
from suntech.files.calibration_folder import read_calibrations
from suntech.files.capture import read_capture_state
from suntech.files.names import safe_name
from suntech.files.tables.decoding import read_bytes
from suntech.files.versioned import SIZE_LIMIT
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import Probe
from suntech.progress import counted
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating import capture_files, history
from suntech.workspace.calibrating.saved import peek
from suntech.workspace.calibrating.verification import VerificationRun, trial_digest
from suntech.workspace.folder import SIMULATED, Folder

FAILED_VERIFICATION = "failed-verification"  # the code of a warning
_FIGURES = ["odd", "odd_reason", "days", "roll_drift", "pitch_drift", "azimuth_drift"]
_COLUMNS = ["probe", "time", "kind", "verdict", "superseded", *_FIGURES, "file"]


def calibration_records(folder: Folder) -> pd.DataFrame:
    """See `Workspace.calibration_records`."""
    rows = _calibrations(folder)
    for path in counted(folder.files("Certificate")["path"], "certificates"):
        if path.suffix == ".html" and _belongs(path.name, folder):
            rows.append(_certificate(path))
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "dated"])
    for name in ("time", "dated"):
        table[name] = pd.to_datetime(table[name], utc=True)
    # A certificate gives its times to the minute.
    dated = table["dated"].dt.floor("min")
    table["superseded"] = dated < dated.groupby(table["probe"]).transform("max")
    table["odd"] = table["odd"].eq(True)
    table = table.fillna({"verdict": "", "odd_reason": ""}).assign(dated=dated)
    order = ["probe", "dated", "kind", "time", "file"]
    table = table.sort_values(order, ascending=[True, *[False] * 4], ignore_index=True)
    return table[_COLUMNS]


def latest_verdict(folder: Folder, probe: Probe) -> tuple[datetime, str] | None:
    """When the probe's calibration was last verified here, and `PASS` or `FAIL`; or None.

    A new roll zero does not make it another calibration.
    """
    if probe.info is None or (calibration := probe.calibration) is None:
        return None
    address, digest = probe.info.address, trial_digest(calibration)
    label = safe_name(short_id(address))
    # A verification can be finished and have no verdict yet, as one of an earlier release has.
    known = {entry.source for entry in history.entries(folder, address)}
    for path in folder.path.glob(f"Capture-*{label}-Verification-*.json"):
        state = peek(read_capture_state, path)
        if state and _belongs(path.name, folder) and history.source_of(state) not in known:
            with contextlib.suppress(SuntechError), doubts_to(lambda _: None):
                ours = state.trial and (state.address, state.trial.calibration) == (address, digest)
                if ours and (file := capture_files.reopen(folder, path.name)):
                    VerificationRun(probe, file).result()
    found = [
        (entry.time, entry.verdict)
        for entry in history.entries(folder, address)
        if (entry.event, entry.calibration) == (history.VERIFICATION, digest)
    ]
    if any(verdict == "FAIL" for _, verdict in found):
        return found[-1]
    # A failed certificate may be all that is left of its verification.
    for path in folder.path.glob(f"Certificate-*{label}-*.html"):
        row = peek(_certificate, path) if _belongs(path.name, folder) else None
        if row and row["verdict"].startswith("FAIL") and _lists(row["coefficients"], calibration):
            # Its time is cut to the minute, which must not put it before its own poses.
            found.append((row["time"].to_pydatetime().replace(second=59), "FAIL"))
    return max(reversed(found), key=lambda each: each[0], default=None)


def failed_verification(folder: Folder, probe: Probe) -> str:
    """A message if the probe's calibration failed its latest verification, or else ""."""
    if (found := latest_verdict(folder, probe)) is None or found[1] != "FAIL":
        return ""
    return Message(
        f"The calibration in {probe.name} failed its verification on {found[0]:%Y-%m-%d}, so the "
        "probe's angles may be wrong.",
        code=FAILED_VERIFICATION,
    )


def newest_first(paths: Iterable[Path]) -> list[Path]:
    """Calibration files or memory backups, by the date in each. Those with none come last."""
    return sorted(paths, key=lambda path: (peek(_date, path) or 0, path.stem), reverse=True)


def _date(path: Path) -> float | None:
    time = read_backup(path).time if path.suffix == ".json" else read_calibration(path).timestamp
    return None if time is None else time.timestamp()


def _belongs(name: str, folder: Folder) -> bool:
    """Simulated probes must not set what is usual for real ones."""
    return folder.simulated or f"-{SIMULATED}-" not in name


def _calibrations(folder: Folder) -> list[dict[str, Any]]:
    try:
        table = read_calibrations(folder.path)
    except FileError as error:
        if any(path.suffix == ".xml" for path in folder.files("Calibration")["path"]):
            warn(error.message)
        return []
    named = {
        row.Index: replace(
            row.calibration,
            probe_id=_short(row.calibration.probe_id),
            timestamp=None if pd.isna(row.time) else row.time.to_pydatetime(),
        )
        for row in table.itertuples()
        if _belongs(row.Index, folder)
    }
    if not named:
        return []
    table = batch_table(named).rename_axis("file").reset_index()
    return list(table.assign(kind="calibration", dated=table["time"]).to_dict("records"))


def _certificate(path: Path) -> dict[str, Any]:
    import lxml.html

    row = {"kind": "certificate", "file": path.name, "verdict": "unreadable"}
    try:
        page: Any = lxml.html.fromstring(read_bytes(path, limit=SIZE_LIMIT).decode())
        facts = {term.text: term.getnext().text for term in page.iter("dt")}
        words = [page.get_element_by_id("verdict"), *page.xpath("//*[@id='qualified']")]
        cells = page.xpath("//h2[.='Coefficients']/following-sibling::div[1]//td")
        return row | {
            "coefficients": [float(cell.text) for cell in cells],
            "probe": _short(facts["Probe"]),
            "time": pd.Timestamp(facts["Issued"]),
            "dated": pd.Timestamp(facts.get("Calibration dated")),
            "verdict": " ".join(word for each in words for word in each.text_content().split()),
        }
    except (FileError, KeyError, ValueError, AttributeError, lxml.etree.LxmlError):
        warn(f"{path.name} cannot be read as a certificate.")
        return row


def _lists(printed: list[float], calibration: Calibration) -> bool:
    """Whether a certificate's coefficients, which have six figures, are this calibration's."""
    values = coefficient_differences({"value": calibration})["value"]
    values = values[values.index.get_level_values(0).isin(SENSORS)].to_numpy(float)
    return bool(np.isclose(values[:, None], printed, rtol=1e-5, atol=1e-12).any(axis=1).all())


def _short(probe_id: str | None) -> str | None:
    """Files name one probe by its whole address or by its last three bytes."""
    digits = "".join(filter(str.isalnum, probe_id or "")).upper()
    if len(digits) not in (6, 12) or digits.strip("0123456789ABCDEF"):
        return probe_id
    return ":".join((digits[-6:-4], digits[-4:-2], digits[-2:]))
