"""The SurveyState file: a whole survey, with its raw frames and the calibration of each run.

Each plain field of a dataclass is stored as an XML attribute of the same name, with hyphens for
underscores. So renaming such a field changes the file format.

While a run is withdrawn, each measurement is appended as one line after the XML document. Writing
the whole file again for each shot would take minutes in a long survey. The next full save moves
those lines into the document.
"""

import html
import math
import re
import types
import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

from lxml import etree

from suntech.errors import DataError, FileError, ProtocolError
from suntech.files import xml
from suntech.files.atomic import AnyPath
from suntech.files.maker.calibration import calibration_from_element, calibration_to_element
from suntech.files.tables.decoding import read_bytes
from suntech.files.versioned import check_version, stored_fields
from suntech.files.xml import Element
from suntech.hole.grids import MineGrid
from suntech.hole.site import Site
from suntech.orientation.calibration import Calibration
from suntech.protocol.frames import record_number
from suntech.survey.limits import Limits
from suntech.survey.reasons import Reason
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.shots import log
from suntech.survey.state import DEPTH_UNITS, EDITABLE, Change, Edit, SurveyState
from suntech.survey.stopwatch import Moment, Stopwatch
from suntech.survey.timing import Sighting

VERSION = 3
T = TypeVar("T")

_END = b"</survey-state>"
_ADDED = re.compile(rb"<\?added ((\d+) (<measurement [^>]*/>)) ([0-9A-F]{8})\?>")
# The appended line of versions 1 and 2, which holds only the frame.
_FETCHED = re.compile(rb"<\?fetched ((\d+) ([0-9A-F]+) (sure|as-timed)) ([0-9A-F]{8})\?>")
_ROOT = re.compile(
    rb'<survey-state version="[123]" hole="([^"]*)" [^>]* mode="(\w+)" simulated="(true|false)" '
    rb'[^>]* cancelled="(true|false)" report-behind="(true|false)"'
)
_RUN = re.compile(
    rb'<run probe="([^"]+)" device="([^"]+)" serial="(\d+)" started="([^"]+)" [^>]* phase="(\w+)"'
)
_PARTS = {"survey": SurveyState, "run": Run, "measurement": Measurement}
# Versions 1 and 2 stored these sentences. They are data: never reword them.
_RELEASED_SENTENCES = {
    "The probe's log does not match this run: the probe restarted, or another handheld started "
    "a survey on it, or the computer's clock was changed while it was off.": Reason.REPLACED,
    "The probe had stopped logging by itself: it restarted, or another handheld used it. "
    "What is left of its log may not be from this run.": Reason.STOPPED,
    "The probe's record count is further from the time elapsed than clock drift explains.": (
        Reason.OFF_PACE
    ),
    "The shot may have been logged outside the hold: its time is not known well enough.": (
        Reason.UNSURE
    ),
    "The probe did not log this shot: it had restarted, or its log was full.": Reason.NOT_LOGGED,
    "It was never fetched, and the probe has since started another survey.": Reason.ERASED,
    "The survey was reset, and the probe was left logging.": Reason.LEFT_LOGGING,
}


@dataclass(frozen=True)
class RunEntry:
    """The summary of a run, which is one trip of a probe down a hole.

    The summary has the probe, the start time, and the `phase` (the stage that the run has reached).
    """

    probe: str
    device: str
    serial: int
    started: datetime
    phase: Phase

    @property
    def identity(self) -> tuple[str, datetime]:
        """The probe and start time, which identify the run as `Run.identity` does."""
        return self.probe, self.started


@dataclass(frozen=True)
class Outline:
    """The summary of a survey: enough to list it, and to decide whether to read the whole file."""

    hole: str
    mode: str
    simulated: bool
    cancelled: bool
    report_behind: bool
    measurements: int
    runs: tuple[RunEntry, ...]


def encode_survey_state(state: SurveyState) -> bytes:
    """Return the bytes of a survey's SurveyState file."""
    root = _fill(etree.Element("survey-state", version="1"), state)
    root.set("frames-crc32", _checksum(state))
    _add(root, "limits", state.limits)
    if state.given_limits is not None:
        _add(root, "given-limits", state.given_limits)
    if state.site is not None:
        _add_site(root, state.site)
    for run in state.runs:
        node = _add(root, "run", run)
        _add(_add(node, "stopwatch", run.stopwatch), "last", run.stopwatch.last)
        for sighting in run.sightings:
            _add(node, "sighting", sighting)
        if run.calibration is not None:
            node.append(calibration_to_element(run.calibration))
    nodes = [_measurement_node(each, each.time.utcoffset()) for each in state.measurements]
    root.extend(copy(node) for node, _ in nodes)
    _need_version(root, max((version for _, version in nodes), default=1))
    for edit in state.edits:
        node = _add(root, "edit", edit)
        for change in edit.changes:
            _add_change(node, change)
    # These fields now hold codes. An earlier release would treat a code as an unknown sentence.
    if any(r.trouble for r in state.runs) or any(m.doubt or m.missing for m in state.measurements):
        _need_version(root, 3)
    return xml.serialise(root)


def encode_added(index: int, measurement: Measurement) -> bytes:
    """Return one measurement as a line to append to a SurveyState file.

    The line is appended after the measurement's reading has been downloaded from the probe.
    """
    node, _ = _measurement_node(measurement, measurement.time.utcoffset())
    text = b"%d %s" % (index, etree.tostring(node))
    return b"<?added %s %08X?>\n" % (text, zlib.crc32(text))


def outline_of(state: SurveyState) -> Outline:
    """Return the summary of a survey that has been read."""
    runs = (RunEntry(r.probe, r.device, r.serial, r.started, r.phase) for r in state.runs)
    flags = state.simulated, state.cancelled, state.report_behind
    return Outline(state.hole, state.mode, *flags, len(state.measurements), tuple(runs))


def skim_survey_state(data: bytes) -> Outline | None:
    """Get the summary from a file's bytes, a hundred times faster than `read_survey_state`.

    Return None if the file is not laid out as suntech writes it. It must then be read in full.
    """
    root, runs = _ROOT.search(data), _RUN.findall(data)
    if not (root and runs and data.rstrip().endswith(_END)) or len(runs) != data.count(b"<run"):
        return None
    try:
        hole, mode, *flags = (each.decode() for each in root.groups())
        simulated, cancelled, behind = (flag == "true" for flag in flags)
        entries = tuple(
            RunEntry(probe, device, int(serial), _aware(started), Phase(phase))
            for probe, device, serial, started, phase in ([t.decode() for t in r] for r in runs)
        )
    except ValueError:
        return None
    hole, count = xml.unescape(html.unescape(hole)), data.count(b"<measurement ")
    return Outline(hole, mode, simulated, cancelled, behind, count, entries)


def read_survey_state(path: AnyPath) -> SurveyState:
    """Read a SurveyState file. Raise `FileError`, with the line number, if it is damaged."""
    document, end, fetched = read_bytes(path, limit=xml.MAX_BYTES).partition(_END)
    root = xml.parse_xml(document + end, path)
    if root.tag != "survey-state":
        raise FileError(f"{path} is not a suntech survey state: it starts with <{root.tag}>.")
    check_version(path, xml.version_of(root), VERSION)
    site, given = root.find("site"), root.find("given-limits")
    state = _build(
        SurveyState,
        root,
        path,
        limits=_build(Limits, _child(root, "limits", path), path),
        given_limits=None if given is None else _build(Limits, given, path),
        site=None if site is None else _site(site, path),
        runs=tuple(_run(node, path) for node in root.findall("run")),
        measurements=tuple(_build(Measurement, n, path) for n in root.findall("measurement")),
        edits=tuple(_edit(node, path) for node in root.findall("edit")),
    )
    if root.get("frames-crc32") != _checksum(state):
        raise FileError(
            f"{path} is damaged: a measurement is missing, or its stored reading has changed."
        )
    if fault := _contradiction(state):
        raise FileError(f"{path} is damaged: {fault}.")
    if xml.version_of(root) in (1, 2):
        return _with_fetched(_with_codes(state), fetched)
    return _with_added(state, fetched, path)


def _with_codes(state: SurveyState) -> SurveyState:
    """Upgrade a survey that was saved in format version 1 or 2.

    Those versions stored each problem as a sentence. This function replaces each sentence with a
    short code.

    Those versions also let the user pick any shot (a reading that the probe logged) for a
    measurement. This function adds a warning to a picked shot if the probe logged it outside the
    time when the operator kept the probe still.
    """

    def code(text: str) -> str:
        return _RELEASED_SENTENCES.get(text, text)

    runs = tuple(replace(run, trouble=code(run.trouble)) for run in state.runs)
    measurements = []
    for each in state.measurements:
        outside = each.picked and not log.is_in_hold(runs[each.run], each, each.shot or 0)
        doubt = code(each.doubt) or (Reason.PICKED if outside else "")
        measurements.append(replace(each, doubt=doubt, missing=code(each.missing)))
    return replace(state, runs=runs, measurements=tuple(measurements))


def _with_added(state: SurveyState, lines: bytes, path: AnyPath) -> SurveyState:
    """Update the survey with the measurements that were appended after the XML document.

    A power cut can damage an appended line. This function skips such a line. The reading for that
    measurement is then downloaded from the probe again.
    """
    for text, index, node, checksum in _ADDED.findall(lines):
        if zlib.crc32(text) == int(checksum, 16) and int(index) < len(state.measurements):
            added = _build(Measurement, xml.parse_xml(node, path), path)
            if added.time == state.measurements[int(index)].time:
                state = state.with_replaced(int(index), added)
    return state


def _with_fetched(state: SurveyState, lines: bytes) -> SurveyState:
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
    """Return a checksum of the raw bytes of the readings.

    The checksum does not cover names and depths, so the user can edit those by hand.
    """
    frames = (f for each in state.measurements for f in (each.frame or b"-", *each.fetched))
    return f"{zlib.crc32(b''.join(frames)):08X}"


def _add_change(parent: Element, change: Change) -> None:
    node = _add(parent, "change", change)
    _need_version(node, 3)
    for side, value in (("before", change.before), ("after", change.after)):
        if isinstance(value, Site):
            _add_site(node, value, side)
        elif isinstance(value, Limits):
            _add(node, side, value)
        elif isinstance(value, Calibration):
            etree.SubElement(node, side).append(calibration_to_element(value))
        elif value is not None:
            node.set(side, _CODECS[_type_of(change.part, change.name)][0](value))


def _edit(node: Element, path: AnyPath) -> Edit:
    changes = tuple(_change(each, path) for each in node.findall("change"))
    return _build(Edit, node, path, changes=changes)


def _change(node: Element, path: AnyPath) -> Change:
    part, name = node.get("part", ""), node.get("name", "")
    if name not in EDITABLE.get(part, ()):
        raise xml.element_error(node, path, "its part or name is missing or damaged.")
    kind = _type_of(part, name)

    def value(side: str) -> object:
        if (child := node.find(side)) is None:
            return None if node.get(side) is None else _attribute(node, side, kind, path)
        if kind is Calibration:
            return calibration_from_element(_child(child, "probe-calibration", path), path)
        return _site(child, path) if kind is Site else _build(Limits, child, path)

    return _build(Change, node, path, before=value("before"), after=value("after"))


@cache
def _type_of(part: str, name: str) -> Any:
    hint = get_type_hints(_PARTS[part])[name]
    return get_args(hint)[0] if isinstance(hint, types.UnionType) else hint


def _add_site(parent: Element, site: Site, tag: str = "site") -> None:
    node = _add(parent, tag, site)
    if site.mine_grid is not None:
        _add(node, "mine-grid", site.mine_grid)
    elif site.has_grid and not site.crs and site.convergence == 0:
        node.set("convergence-stated", "true")  # version 1 writes 0 for a site with no grid
        _need_version(node, 2)


def _site(node: Element, path: AnyPath) -> Site:
    def make(convergence: float, **values: Any) -> Site:
        # A grid's convergence is worked out again. It is stored only for other programs to read.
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
    if state.units not in DEPTH_UNITS:
        return "the unit of its depths is not known"
    sizes = {"survey": 1, "run": len(state.runs), "measurement": len(state.measurements)}
    if any(not 0 <= c.index < sizes[c.part] for edit in state.edits for c in edit.changes):
        return "one of its edits names a run or measurement that it does not have"
    fetching = state.run.phase is Phase.FETCHING
    for name, each in zip(state.names, state.measurements, strict=True):
        try:
            if each.frame is not None and record_number(each.frame) != each.shot:
                return f"the reading stored for measurement {name} has the wrong shot number"
        except ProtocolError:
            return f"the reading stored for measurement {name} is not complete"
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
    tuple[bytes, ...]: (
        lambda frames: " ".join(each.hex().upper() for each in frames),
        lambda text: tuple(map(bytes.fromhex, text.split())),
    ),
    datetime: (datetime.isoformat, _aware),
    Phase: (str, Phase),
}


@cache
def _plain_fields(kind: type) -> list[tuple[str, type, bool, bool]]:
    """List the fields that are stored as XML attributes.

    Each entry has the name, the type, whether the value may be None, and whether a later version of
    the format added the field.
    """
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
        _need_version(node, version)
    return node


@lru_cache(maxsize=4096)
def _measurement_node(measurement: Measurement, zone: object) -> tuple[Element, int]:
    """Return two values: the XML node of a measurement, and the format version that the node needs.

    The result is cached, so copy the node before you use it. The cache saves time, because the
    whole survey is saved again after each new measurement. `zone` is part of the cache key,
    because two times can be equal but have different time zones.
    """
    root = etree.Element("survey-state", version="1")
    return _add(root, "measurement", measurement), int(root.get("version", "1"))


def _need_version(node: Element, version: int) -> None:
    root = node.getroottree().getroot()
    root.set("version", str(max(version, int(root.get("version", "1")))))


def _child(parent: Element, tag: str, path: AnyPath) -> Element:
    if (node := parent.find(tag)) is None:
        raise xml.element_error(parent, path, f"it is damaged, and has no <{tag}>.")
    return node


def _attribute(node: Element, name: str, kind: Any, path: AnyPath) -> Any:
    try:
        return _CODECS[kind][1](cast(str, node.attrib[name]))
    except (ValueError, KeyError):
        raise xml.element_error(node, path, f"its {name} is missing or damaged.") from None


def _build(
    kind: type[T], node: Element, path: AnyPath, make: Callable[..., T] | None = None, **values: Any
) -> T:
    for name, hint, optional, later in _plain_fields(cast(Any, kind)):
        attribute = name.replace("_", "-")
        if node.get(attribute) is not None or not (later or optional):
            values[name] = _attribute(node, attribute, hint, path)
        elif not later:
            values[name] = None
    try:
        return (make or kind)(**values)
    except DataError as error:
        raise xml.element_error(node, path, str(error)) from None
