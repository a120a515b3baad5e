"""Store a fit's warnings and results with its calibration, for use in a later certificate.

They are kept in the calibration's records, and so in its XML file. A probe's memory is too small to
hold them.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from suntech.calibration.records import recorded_option
from suntech.calibration.samples import SENSORS
from suntech.errors import Message
from suntech.orientation.calibration import Calibration, Record, SensorCalibration, find_record

TAG, VERSION = "fit-findings", 1
TWO_TEMPERATURES, ROLL_ZERO = "two-temperatures", "roll-zero"  # codes of messages
UNSEEN_DRIFT = "unseen-drift"
SET_ROLL_ZERO = Message(
    "A calibration made without a rig cannot find where roll is zero, and can change roll by "
    "tenths of a degree or more. Set the roll zero again after this calibration is uploaded to "
    "the probe.",
    code=ROLL_ZERO,
)
_RIG = {"value": float, "std": float, "separable": bool, "allowed_for": bool}
_TEXTS = {"doubts": "fit-warning", "notes": "fit-note", "left_out": "left-out"}
_WORDS = {"residuals": "see the fit's residuals", "north_offset": "give that north offset"}


class FindingsRecord(Record):
    """The record in a calibration that stores the warnings and results of its fit.

    Comparing two calibrations with `==` ignores the contents of this record.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FindingsRecord)

    def __hash__(self) -> int:
        return hash(TAG)


@dataclass(frozen=True, eq=False)
class Findings:
    """The recorded warnings and results of the fit that made a calibration.

    Attributes
    ----------
    method : str
        `rig` or `free`.
    sensors : tuple of str
        The sensors that these findings apply to. Any other sensor's calibration came from
        elsewhere, or was changed after the fit.
    doubts : tuple of str
        The fit's warnings. Each message keeps its `code`.
    notes : tuple of str
        The fit's other remarks, and its advice on the rig.
    left_out : tuple of str
        The samples that were not used, and why, in words.
    uncertainty : Series
        The rms uncertainty of `roll`, `pitch` and `azimuth` in degrees, as in a `Fit`.
    rig_errors : DataFrame
        The rig's own errors, as in a `Fit`.
    standard_errors : dict
        The standard error of each coefficient by sensor, term and element, as in
        `Fit.coefficients`.
    repeatability : tuple of str
        The angles whose recorded errors are only the scatter within roll groups.
    rolled : int or None
        1 if the roll mostly increased from pose to pose, -1 if it mostly decreased, and 0 if it did
        neither. None if that is not recorded.
    """

    method: str
    sensors: tuple[str, ...]
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    left_out: tuple[str, ...]
    uncertainty: pd.Series
    rig_errors: pd.DataFrame
    standard_errors: dict[tuple[str, str, str], float]
    repeatability: tuple[str, ...]
    rolled: int | None = None

    def has(self, code: str) -> bool:
        """Tell whether the fit gave a certain warning or note.

        Parameters
        ----------
        code : str
            The code of the message, such as `two-temperatures`.

        Returns
        -------
        bool
            True if a warning or a note has that code.
        """
        return any(Message(text).code == code for text in (*self.doubts, *self.notes))


def upload_warnings(new: Calibration, present: Calibration | None) -> list[Message]:
    """Return the warnings to show before the calibration `new` is uploaded to a probe.

    `present` is the calibration that the probe has now.
    """
    # Read the method from the options, because the maker's files have options but no findings.
    free = recorded_option(new, "AccelerometerAlgorithm") == "ellipsoid-fit"
    held = present.accelerometer if present else None
    if not free or new.accelerometer is None:
        return []
    return [] if held and _checksum(held) == _checksum(new.accelerometer) else [SET_ROLL_ZERO]


def no_rig() -> pd.DataFrame:
    """Return an empty table of rig errors, for a fit or a verification without a rig."""
    return pd.DataFrame(columns=list(_RIG), index=pd.Index([], name="angle")).astype(_RIG)


def with_findings(calibration: Calibration, findings: Findings) -> Calibration:
    """Return a copy of the calibration with `findings` stored in its records.

    A checksum of each sensor's coefficients is stored too, so that a later change can be detected.
    """
    nodes = [
        Record("fitted", (("name", name), ("crc32", _checksum(getattr(calibration, name)))))
        for name in findings.sensors
    ]
    for field, tag in _TEXTS.items():
        for message in map(Message, getattr(findings, field)):
            text = message.worded(lambda remedy: _WORDS.get(remedy.argument, ""))
            nodes.append(Record(tag, (("code", message.code),) if message.code else (), text=text))
    nodes.append(Record("uncertainty", _figures(findings.uncertainty.dropna().items(), 4)))
    for name, row in findings.rig_errors.astype(float).iterrows():
        nodes.append(Record("rig-angle", (("name", name), *_figures(row.items(), 10))))
    terms: dict[tuple[str, str], dict[str, float]] = {}
    for (sensor, term, element), std in findings.standard_errors.items():
        terms.setdefault((sensor, term), {})[element] = std
    for (sensor, term), own in terms.items():
        names = ("of", sensor), ("term", term)
        nodes.append(Record("standard-errors", (*names, *_figures(own.items(), 3))))
    head = {"version": str(VERSION), "method": findings.method}
    head["repeatability"] = " ".join(findings.repeatability)
    head["rolled"] = "" if findings.rolled is None else str(findings.rolled)
    others = [record for record in calibration.records if record.tag != TAG]
    record = FindingsRecord(TAG, tuple(head.items()), tuple(nodes))
    return replace(calibration, records=(*others, record))


def recorded_findings(calibration: Calibration | None) -> Findings | None:
    """Read the warnings and results of the fit that made a calibration.

    Parameters
    ----------
    calibration : Calibration or None
        The calibration, such as one from `read_calibration`.

    Returns
    -------
    Findings or None
        The findings, or None if they are not known. A factory file has no findings, and neither has
        a calibration that was read only from a probe's memory. The result is also None if the
        record is damaged or from a later version, or if the coefficients were changed after the
        fit.
    """
    record = find_record(calibration.records if calibration else (), TAG)
    if record is None or record.get("version") != str(VERSION):
        return None

    def nodes(tag: str) -> list[dict[str, str]]:
        return [dict(node.attributes) for node in record.children if node.tag == tag]

    try:
        sums = {node["name"]: node["crc32"] for node in nodes("fitted")}
        models = {name: getattr(calibration, name) for name in SENSORS}
        same = tuple(n for n, model in models.items() if model and sums.get(n) == _checksum(model))
        (stated,) = nodes("uncertainty")
        # Roll and pitch depend on the accelerometer, and azimuth depends on both sensors.
        whole = all(name in same for name, model in models.items() if model)
        holds = dict.fromkeys(["roll", "pitch"], "accelerometer" in same) | {"azimuth": whole}
        # Earlier releases stored a roll figure for free fits.
        holds["roll"] &= record.get("method") != "free"
        figures = {a: float(stated.get(a, "nan")) if ok else np.nan for a, ok in holds.items()}
        angles = {
            n["name"]: [float(n[c.replace("_", "-")]) for c in _RIG] for n in nodes("rig-angle")
        }
        if len(angles) not in (0, 6) or not np.isfinite(list(angles.values())).all():
            return None
        rig = pd.DataFrame(list(angles.values()), pd.Index(list(angles), name="angle"), list(_RIG))
        errors = {
            (node["of"], node["term"], element): float(text)
            for node in nodes("standard-errors")
            for element, text in node.items()
            if element not in ("of", "term") and node["of"] in same
        }
    except (KeyError, ValueError):
        return None
    said = [(node.tag, Message(node.text, code=node.get("code") or "")) for node in record.children]
    texts = {field: tuple(text for t, text in said if t == tag) for field, tag in _TEXTS.items()}
    found = Findings(
        method=record.get("method") or "",
        sensors=same,
        uncertainty=pd.Series(figures, name="uncertainty"),
        rig_errors=rig.astype(_RIG),
        standard_errors=errors,
        repeatability=tuple((record.get("repeatability") or "").split()),
        rolled={"1": 1, "-1": -1, "0": 0}.get(record.get("rolled") or "") if whole else None,
        **texts,
    )
    return found if same else None


def _figures(pairs: Iterable[tuple[str, float]], digits: int) -> tuple[tuple[str, str], ...]:
    return tuple((name.replace("_", "-"), f"{value:.{digits}g}") for name, value in pairs)


def _checksum(model: SensorCalibration) -> str:
    rows = [[*t.powers, *np.ravel(t.matrix)] for t in model.terms if not t.is_zero]
    return f"{zlib.crc32((np.array(rows) + 0.0).astype('<f8').tobytes()):08x}"
