"""Store the contents of a certificate as data inside its HTML file, and read that data back."""

import html
import json
import math
import re
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.errors import FileError
from suntech.files.tables.decoding import read_bytes
from suntech.files.versioned import SIZE_LIMIT, check_version, checksum

VERSION = 1
_DATA = re.compile(r"""<meta name="suntech-certificate" content=(["'])(.*?)\1""")


@dataclass(frozen=True, kw_only=True)
class CertificateFacts:
    """The contents of a calibration certificate, as data.

    `calibration` is a hash that identifies the calibration. `qualified` is the text that is printed
    under PASS or FAIL. Certificates from earlier releases of this package have no hash. For those
    certificates, the printed `coefficients` identify the calibration.
    """

    probe: str
    serial: str
    issued: datetime
    dated: datetime | None
    verdict: str
    qualified: str
    checks: list[dict[str, Any]]
    calibration: str = ""
    coefficients: tuple[float, ...] = ()
    due: str = ""
    as_found: list[dict[str, Any]] | None = None
    drift: list[dict[str, Any]] | None = None
    simulated: bool = False


def plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as JSON values, with None for NaN and with times as text."""
    return list(json.loads(table.to_json(orient="records", date_format="iso")))


def nearest_limit(checks: list[dict[str, Any]]) -> tuple[str | None, float]:
    """Return the name of the worst check, and that check's value divided by its limit."""
    shares = {
        f"{row['quantity']}_{row['statistic']}": row["value"] / row["limit"]
        for row in checks
        if row["value"] is not None
    }
    return max(shares.items(), key=lambda each: each[1], default=(None, math.nan))


def encode_facts(facts: CertificateFacts) -> dict[str, Any]:
    """Return the data to store in the HTML file, with its version and a checksum."""
    content = asdict(facts) | {"issued": facts.issued.isoformat()}
    content["dated"] = facts.dated and facts.dated.isoformat()
    del content["coefficients"]
    return {"version": VERSION, "crc32": checksum(content), **content}


def read_facts(path: Path) -> CertificateFacts:
    """Read the facts of a certificate of any release, or raise `FileError`."""
    page = read_bytes(path, limit=SIZE_LIMIT).decode(errors="replace")
    try:
        if found := _DATA.search(page):
            content = json.loads(html.unescape(found[2]))
            check_version(path, content.pop("version"), VERSION)
            if content.pop("crc32") != checksum(content):
                raise ValueError("its data have been changed")
        else:
            content = _from_labels(page)
        for name in ("issued", "dated"):
            content[name] = content[name] and datetime.fromisoformat(content[name]).astimezone()
        return CertificateFacts(**content)
    except (KeyError, ValueError, TypeError, AttributeError, IndexError):
        raise FileError(f"{path.name} cannot be read as a certificate.") from None


def _from_labels(text: str) -> dict[str, Any]:
    """Read the facts of an old certificate from its printed text.

    Releases of this package up to commit 806f108 did not store the facts as data in the file.
    """
    import lxml.html

    page: Any = lxml.html.fromstring(f"{text}<p></p>")  # the parser refuses an empty file
    said = {term.text: term.getnext().text for term in page.iter("dt")}
    checks = []
    for label, value, limit, *_ in page.xpath("//table[@id='checks']/tbody/tr"):
        words = label.text.lower().replace("field dip", "field_dip").replace(",", "").split()
        figures = {"value": None if value.text == "–" else float(value.text)}
        figures["limit"] = float(limit.text)
        checks.append({"quantity": words[0], "statistic": words[-1], **figures})
    cells = page.xpath("//h2[.='Coefficients']/following-sibling::div[1]//td")
    return {
        "probe": said["Probe"],
        "serial": said.get("Serial number", ""),
        "issued": f"{said['Issued'][:16]}:59{said['Issued'][16:]}",  # end of the minute
        "dated": said.get("Calibration dated"),
        "verdict": page.get_element_by_id("verdict").text.strip(),
        "qualified": " ".join(page.xpath("string(//*[@id='qualified'])").split()),
        "checks": checks,
        "coefficients": tuple(float(cell.text) for cell in cells),
    }
