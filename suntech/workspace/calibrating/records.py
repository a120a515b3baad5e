"""The workspace's calibrations and certificates, by probe."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.calibration.assessment.batch import batch_table
from suntech.errors import FileError, warn
from suntech.files.backup import read_backup
from suntech.files.calibration import read_calibration
from suntech.files.calibration_folder import read_calibrations
from suntech.files.tables.decoding import read_bytes
from suntech.files.versioned import SIZE_LIMIT
from suntech.workspace.calibrating.saved import peek
from suntech.workspace.folder import SIMULATED, Folder

_FIGURES = ["odd", "odd_reason", "days", "roll_drift", "pitch_drift", "azimuth_drift"]
_COLUMNS = ["probe", "time", "kind", "verdict", "superseded", *_FIGURES, "file"]


def calibration_records(folder: Folder) -> pd.DataFrame:
    """See `Workspace.calibration_records`."""
    rows = _calibrations(folder)
    for path in folder.files("Certificate")["path"]:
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
        return row | {
            "probe": _short(facts["Probe"]),
            "time": pd.Timestamp(facts["Issued"]),
            "dated": pd.Timestamp(facts.get("Calibration dated")),
            "verdict": " ".join(word for each in words for word in each.text_content().split()),
        }
    except (FileError, KeyError, ValueError, AttributeError, lxml.etree.LxmlError):
        warn(f"{path.name} cannot be read as a certificate.")
        return row


def _short(probe_id: str | None) -> str | None:
    """Files name one probe by its whole address or by its last three bytes."""
    digits = "".join(filter(str.isalnum, probe_id or "")).upper()
    if len(digits) not in (6, 12) or digits.strip("0123456789ABCDEF"):
        return probe_id
    return ":".join((digits[-6:-4], digits[-4:-2], digits[-2:]))
