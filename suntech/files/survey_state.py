"""The SurveyState file: a whole survey, with its raw frames and the calibration of each run.

Each plain field of a value is an attribute of its node, named with hyphens. Renaming a field of
these values therefore changes the format.

While a run is fetched, each frame is added as a line after the document, since to write it all
again for each frame would take minutes in a long survey. The next whole save takes them in.
"""

import math
import re
import types
import zlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

from lxml import etree

from suntech.errors import DataError, FileError, ProtocolError
from suntech.files import xml
from suntech.files.atomic import AnyPath
from suntech.files.calibration import calibration_from_element, calibration_to_element
from suntech.files.tables.decoding import read_bytes
from suntech.files.versioned import check_version, stored_fields
from suntech.files.xml import Element
from suntech.hole.grids import MineGrid
from suntech.hole.site import Site
from suntech.protocol.frames import record_number
from suntech.survey.limits import Limits
from suntech.survey.state import Measurement, Phase, Run, SurveyState
from suntech.survey.stopwatch import Moment, Stopwatch
from suntech.survey.timing import Sighting

VERSION = 2
T = TypeVar("T")

_END = b"</survey-state>"
_FETCHED = re.compile(rb"<\?fetched ((\d+) ([0-9A-F]+) (sure|as-timed)) ([0-9A-F]{8})\?>")
_ROOT = re.compile(rb'<survey-state version="([12])" [^>]* simulated="(true|false)" [^>]*>')
_RUN = re.compile(rb'<run probe="([^"]+)" device="([^"]+)" serial="(\d+)" [^>]* phase="(\w+)"')


@dataclass(frozen=True)
class RunEntry:
    """Enough of a run to tell whose it is, and which copy of its file got furthest."""

    probe: str
    device: str
    serial: int
    phase: Phase
    measurements: int  # in its whole survey
    simulated: bool
    report_behind: bool


def encode_survey_state(state: SurveyState) -> bytes:
    """The file's bytes."""
    root = _fill(etree.Element("survey-state", version="1"), state)
    root.set("frames-crc32", _checksum(state))
    _add(root, "limits", state.limits)
    if state.site is not None:
        _add_site(root, state.site)
    for run in state.runs:
        node = _add(root, "run", run)
        _add(_add(node, "stopwatch", run.stopwatch), "last", run.stopwatch.last)
        for sighting in run.sightings:
            _add(node, "sighting", sighting)
        if run.calibration is not None:
            node.append(calibration_to_element(run.calibration))
    for measurement in state.measurements:
        _add(root, "measurement", measurement)
    return xml.serialise(root)


def encode_fetched(index: int, measurement: Measurement) -> bytes:
    """The line that adds this measurement's frame to the end of a file."""
    assert measurement.frame is not None
    text = (
        f"{index} {measurement.frame.hex().upper()} {'as-timed' if measurement.doubt else 'sure'}"
    )
    return f"<?fetched {text} {zlib.crc32(text.encode()):08X}?>\n".encode()


def run_entries(state: SurveyState) -> list[RunEntry]:
    """An entry for each of the survey's runs."""
    whole = len(state.measurements), state.simulated, state.report_behind
    return [RunEntry(run.probe, run.device, run.serial, run.phase, *whole) for run in state.runs]


def skim_survey_state(path: AnyPath) -> list[RunEntry] | None:
    """The `run_entries` of a file, a hundred times faster than reading it.

    None for a file that is not laid out as we write it: only reading that can tell.
    """
    try:
        data = read_bytes(path, limit=xml.MAX_BYTES)
    except FileError:
        return None
    root, runs = _ROOT.search(data), _RUN.findall(data)
    if not (root and runs and _END in data[-200:]) or len(runs) != data.count(b"<run"):
        return None
    whole = data.count(b"<measurement "), root[2] == b"true", b'report-behind="true"' in root[0]
    try:
        return [
            RunEntry(probe.decode(), device.decode(), int(serial), Phase(phase.decode()), *whole)
            for probe, device, serial, phase in runs
        ]
    except ValueError:
        return None


def read_survey_state(path: AnyPath) -> SurveyState:
    """Raises `FileError`, with the line, for a file that is damaged."""
    document, end, fetched = read_bytes(path, limit=xml.MAX_BYTES).partition(_END)
    root = xml.parse_xml(document + end, path)
    if root.tag != "survey-state":
        raise FileError(f"{path} is not a suntech survey state: it starts with <{root.tag}>.")
    check_version(path, xml.version_of(root), VERSION)
    site = root.find("site")
    state = _build(
        SurveyState,
        root,
        path,
        limits=_build(Limits, _child(root, "limits", path), path),
        site=None if site is None else _site(site, path),
        runs=tuple(_run(node, path) for node in root.findall("run")),
        measurements=tuple(_build(Measurement, n, path) for n in root.findall("measurement")),
    )
    if root.get("frames-crc32") != _checksum(state):
        raise FileError(f"{path} is damaged: a measurement is missing, or its frame has changed.")
    if fault := _contradiction(state):
        raise FileError(f"{path} is damaged: {fault}.")
    return _with_fetched(state, fetched)


def _with_fetched(state: SurveyState, lines: bytes) -> SurveyState:
    """A line that a power cut tore is passed over: its frame is fetched again."""
    waiting = set(state.unfetched)
    for text, index, digits, verdict, checksum in _FETCHED.findall(lines):
        if zlib.crc32(text) == int(checksum, 16) and int(index) in waiting:
            frame = bytes.fromhex(digits.decode())
            doubt = "" if verdict == b"sure" else state.measurements[int(index)].doubt
            state = state.with_measurement(
                int(index), frame=frame, shot=record_number(frame), doubt=doubt
            )
    return state


def _checksum(state: SurveyState) -> str:
    """Of the raw data alone, so that a name or a depth can still be put right in an editor."""
    return f"{zlib.crc32(b''.join(each.frame or b'-' for each in state.measurements)):08X}"


def _add_site(root: Element, site: Site) -> None:
    node = _add(root, "site", site)
    if site.mine_grid is not None:
        _add(node, "mine-grid", site.mine_grid)
    elif site.has_grid and not site.crs and site.convergence == 0:
        node.set("convergence-stated", "true")  # version 1 writes 0 for a site with no grid
        root.set("version", "2")


def _site(node: Element, path: AnyPath) -> Site:
    def make(convergence: float, **values: Any) -> Site:
        # A grid's own convergence is stored only for those who read the file by other means.
        follows = values.get("crs") or values["mine_grid"]
        if not follows and (convergence or node.get("convergence-stated") == "true"):
            values["convergence"] = convergence
        return Site(**values)

    grid = node.find("mine-grid")
    mine_grid = None if grid is None else _build(MineGrid, grid, path)
    return _build(Site, node, path, make, mine_grid=mine_grid)


def _run(node: Element, path: AnyPath) -> Run:
    watch, calibration = _child(node, "stopwatch", path), node.find("probe-calibration")
    last = _build(Moment, _child(watch, "last", path), path)
    return _build(
        Run,
        node,
        path,
        stopwatch=_build(Stopwatch, watch, path, last=last),
        sightings=tuple(_build(Sighting, each, path) for each in node.findall("sighting")),
        calibration=None if calibration is None else calibration_from_element(calibration, path),
    )


def _contradiction(state: SurveyState) -> str:
    if not state.runs or any(run.shot_interval < 1 or run.max_shots < 1 for run in state.runs):
        return "it has no usable run"
    if state.mode not in ("bore", "core") or state.direction not in ("in", "out"):
        return "its mode or direction is not known"
    fetching = state.run.phase is Phase.FETCHING
    for name, each in zip(state.names, state.measurements, strict=True):
        try:
            if each.frame is not None and record_number(each.frame) != each.shot:
                return f"the frame of measurement {name} is not its shot"
        except ProtocolError:
            return f"the frame of measurement {name} is not whole"
        if not 0 <= each.run < len(state.runs) or (fetching and each.waiting and not each.shot):
            return f"measurement {name} has no run or shot"
    return ""


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _aware(text: str) -> datetime:
    if (time := datetime.fromisoformat(text)).utcoffset() is None:
        raise ValueError(text)
    return time


_CODECS: dict[Any, tuple[Callable[[Any], str], Callable[[str], Any]]] = {
    str: (xml.escape, xml.unescape),
    int: (str, int),
    float: (lambda number: repr(float(number)), _finite),
    bool: (lambda flag: str(bool(flag)).lower(), {"true": True, "false": False}.__getitem__),
    bytes: (lambda data: data.hex().upper(), bytes.fromhex),
    datetime: (datetime.isoformat, _aware),
    Phase: (str, Phase),
}


@cache
def _plain_fields(kind: type) -> list[tuple[str, type, bool, bool]]:
    """Of each field that is an attribute: name, type, whether it may be None, and whether a
    later version of the format added it."""
    hints, plain = get_type_hints(kind), []
    for field in fields(kind):
        optional = isinstance(hint := hints[field.name], types.UnionType)
        hint = get_args(hint)[0] if optional else hint
        if hint in _CODECS:
            plain.append((field.name, hint, optional, "since" in field.metadata))
    return plain


def _add(parent: Element, tag: str, value: object) -> Element:
    return _fill(etree.SubElement(parent, tag), value)


def _fill(node: Element, value: object) -> Element:
    stored, version = stored_fields(value)
    for name, hint, *_ in _plain_fields(cast(Any, type(value))):
        if (content := stored.get(name)) is not None:
            node.set(name.replace("_", "-"), _CODECS[hint][0](content))
    if version > 1:
        root = node.getroottree().getroot()
        root.set("version", str(max(version, int(root.get("version", "1")))))
    return node


def _child(parent: Element, tag: str, path: AnyPath) -> Element:
    if (node := parent.find(tag)) is None:
        raise xml.element_error(parent, path, f"it is damaged, and has no <{tag}>.")
    return node


def _build(
    kind: type[T], node: Element, path: AnyPath, make: Callable[..., T] | None = None, **values: Any
) -> T:
    for name, hint, optional, later in _plain_fields(cast(Any, kind)):
        attribute = name.replace("_", "-")
        text = node.get(attribute)
        if text is None and later:
            continue
        try:
            if text is None and not optional:
                raise KeyError(attribute)
            values[name] = None if text is None else _CODECS[hint][1](text)
        except (ValueError, KeyError):
            raise xml.element_error(node, path, f"its {attribute} is missing or damaged.") from None
    try:
        return (make or kind)(**values)
    except DataError as error:
        raise xml.element_error(node, path, str(error)) from None
