"""Read and write the calibration XML file of the probe's maker.

suntech adds one XML node for the values that the maker's format cannot hold.
"""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import product, takewhile
from pathlib import Path

import numpy as np
from lxml import etree

from suntech.calibration.findings import TAG as FINDINGS
from suntech.calibration.findings import FindingsRecord
from suntech.columns import Floats
from suntech.errors import DataError, warn
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.tables.cells import number_cell, shown
from suntech.files.tables.decoding import MEGABYTE, read_bytes
from suntech.files.versioned import check_version
from suntech.files.xml import (
    Element,
    element_error,
    escape,
    parse_xml,
    serialise,
    unescape,
    version_of,
)
from suntech.orientation.calibration import Calibration, Record, SensorCalibration

VERSION = 1
MAX_BYTES = 10 * MEGABYTE
MAX_POWER = 20

ROOT = "probe-calibration"
_OURS = "suntech-calibration"
_SENSORS = ("accelerometer", "magnetometer")
# The maker's parser looks only at tags, so a record must not use one of these at any depth.
_RESERVED = (ROOT, _OURS, "sensor", "matrix", "matrix-element")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def read_calibration(path: AnyPath, *, encoding: str | None = None) -> Calibration:
    """Read a calibration XML file, including its records.

    A factory file has no roll zero and no temperature line. If you upload such a calibration, the
    probe keeps the roll zero and the temperature line that it already has.

    Parameters
    ----------
    path : str or Path
        The XML file.
    encoding : str, optional
        The code page, such as "cp1250", of a file that is not Unicode and does not name its
        encoding.

    Returns
    -------
    Calibration
        The calibration in the file.

    Raises
    ------
    FileError
        If the file cannot be read, or is not a valid calibration.

    Examples
    --------
    >>> import suntech as st
    >>> calibration = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    >>> calibration.accelerometer is not None
    True
    """
    root = parse_xml(read_bytes(path, limit=MAX_BYTES), path, encoding=encoding)
    return calibration_from_element(root, path)


def write_calibration(calibration: Calibration, path: AnyPath) -> Path:
    """Save a calibration as an XML file that the maker's app can load.

    `read_calibration` gives back an equal calibration. You get a warning if it has terms that the
    maker's app would drop.

    Parameters
    ----------
    calibration : Calibration
        The calibration. For a fit, give `fit.calibration`.
    path : str or Path
        The file to write. An existing file is replaced.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If `calibration` is not a Calibration, or has a term or record that XML cannot hold.
    SaveError
        If the file cannot be written.

    Examples
    --------
    >>> import suntech as st
    >>> calibration = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    >>> st.write_calibration(calibration, "copy.xml").name
    'copy.xml'
    """
    root = calibration_to_element(calibration)
    for name in _SENSORS:
        terms = sensor.terms if (sensor := getattr(calibration, name)) else ()
        if any(t.measurement_power > 5 or t.temperature_power > 1 for t in terms if not t.is_zero):
            warn(
                f"The {name} has terms with a measurement power above 5 or a temperature power "
                f"above 1. These terms are saved in {path}, but the maker's app would drop them."
            )
    return write_atomically(path, serialise(root))


def calibration_from_element(root: Element, source: AnyPath = "The calibration") -> Calibration:
    """Read the calibration in a `<probe-calibration>` element.

    `source` is the file's name, for error messages.
    """
    if _tag(root) != ROOT:
        problem = f"a calibration must start with <{ROOT}>. Check that this is the right file."
        raise element_error(root, source, problem)
    ours = _only(root, _OURS, source)
    if ours is not None:
        check_version(source, version_of(ours), VERSION)
    sensors: dict[str, SensorCalibration] = {}
    for node in _children(root, "sensor"):
        name = (_get(node, "type") or "").strip().lower()
        if name not in _SENSORS:
            problem = f'type must be "accelerometer" or "magnetometer", not {shown(name)}.'
            raise element_error(node, source, problem)
        if name in sensors:
            raise element_error(node, source, f"this is a second {name}. Keep only one.")
        sensors[name] = _read_sensor(node, _only(ours, f"{name}-note", source), source)
    if not sensors and ours is None:
        raise element_error(root, source, "this node has no <sensor>. Use another copy.")
    line, zero = _only(ours, "temperature-line", source), _only(ours, "roll-zero", source)
    stored = zero is not None and _get(zero, "radians") is not None
    probe_id = _get(root, "probe-id")
    records = _read_records(root, ("sensor", _OURS), source)
    if (found := _only(ours, FINDINGS, source)) is not None:
        children = _read_records(found, (), source)
        records += (FindingsRecord(FINDINGS, _read_attributes(found), children),)
    return Calibration(
        accelerometer=sensors.get("accelerometer"),
        magnetometer=sensors.get("magnetometer"),
        temperature_line=None
        if line is None
        else (_number(line, "constant", source), _number(line, "slope", source)),
        roll_zero=0.0 if zero is None else _number(zero, "degrees", source),
        stored_roll_zero=_number(zero, "radians", source) if stored and zero is not None else None,
        timestamp=_factory_time(sensors.values()) if ours is None else _our_time(ours, source),
        probe_id=None if probe_id is None else unescape(probe_id.strip()),
        records=records,
        attributes=_read_attributes(root, "probe-id"),
    )


def _tag(node: Element) -> str:
    return etree.QName(node).localname.lower()


def _children(parent: Element, tag: str) -> list[Element]:
    return [node for node in parent.iterchildren("*") if _tag(node) == tag]


def _only(parent: Element | None, tag: str, source: AnyPath) -> Element | None:
    nodes = [] if parent is None else _children(parent, tag)
    if len(nodes) > 1:
        raise element_error(nodes[1], source, "this node appears twice. Keep only one.")
    return nodes[0] if nodes else None


def _get(node: Element, name: str) -> str | None:
    return next((str(value) for key, value in node.items() if key.lower() == name), None)


def _number(node: Element, name: str, source: AnyPath) -> float:
    text = (_get(node, name) or "").strip()
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        problem = f"{name} must be a number with a decimal point, not {shown(text)}. Correct it."
        raise element_error(node, source, problem)
    return float(text)


def _whole(node: Element, name: str, top: int, source: AnyPath, default: int | None = None) -> int:
    text = _get(node, name)
    if text is None and default is not None:
        return default
    if not re.fullmatch(r"\s*[0-9]{1,4}\s*", text or "") or int(text or "") > top:
        found = "it is missing" if text is None else f"not {shown(text)}"
        raise element_error(node, source, f"{name} must be a whole number, 0 to {top}: {found}.")
    return int(text or "")


def _read_sensor(node: Element, note: Element | None, source: AnyPath) -> SensorCalibration:
    matrices: dict[tuple[int, int], Floats] = {}
    for matrix in _children(node, "matrix"):
        powers = (
            _whole(matrix, "measurement-power", MAX_POWER, source),
            _whole(matrix, "temperature-power", MAX_POWER, source, default=0),
        )
        if powers in matrices:
            problem = "a second matrix has measurement power {} and temperature power {}. Keep one."
            raise element_error(matrix, source, problem.format(*powers))
        matrices[powers] = _read_matrix(matrix, source)
    return SensorCalibration.from_matrices(
        matrices,
        temperature=None if note is None else _note(note, source),
        records=_read_records(node, ("matrix",), source),
        attributes=_read_attributes(node, "type"),
    )


def _note(node: Element, source: AnyPath) -> float:
    # This temperature is only a note. A probe's memory may hold any value there, even NaN.
    text = _get(node, "temperature")
    return float(text) if text in ("nan", "inf", "-inf") else _number(node, "temperature", source)


def _read_matrix(node: Element, source: AnyPath) -> Floats:
    rows, columns = (_whole(node, name, 9999, source, default=3) for name in ("rows", "columns"))
    if (rows, columns) not in ((3, 3), (3, 1)):
        problem = f"a matrix must be 3x3, or 3x1 for a diagonal, not {rows}x{columns}. Correct it."
        raise element_error(node, source, problem)
    values = np.full((rows, columns), np.nan)
    for element in _children(node, "matrix-element"):
        row = _whole(element, "row", rows - 1, source)
        column = _whole(element, "column", columns - 1, source, 0 if columns == 1 else None)
        if not np.isnan(values[row, column]):
            problem = f"row {row}, column {column} is given twice. Keep only one."
            raise element_error(element, source, problem)
        values[row, column] = _number(element, "value", source)
    for row, column in np.argwhere(np.isnan(values)):
        problem = f"row {row}, column {column} is missing. Add its <matrix-element>."
        raise element_error(node, source, problem)
    return values[:, 0] if columns == 1 else values


def _read_attributes(node: Element, known: str = "") -> tuple[tuple[str, str], ...]:
    pairs = ((str(key), str(value)) for key, value in node.items())
    return tuple((key, unescape(value)) for key, value in pairs if key.lower() != known)


def _read_records(parent: Element, known: Iterable[str], source: AnyPath) -> tuple[Record, ...]:
    records = []
    for node in parent.iterchildren("*"):
        if _tag(node) in known:
            continue
        if _tag(node) in _RESERVED:
            problem = (
                f"this node does not belong in <{parent.tag}>, where it would be ignored. Move it."
            )
            raise element_error(node, source, problem)
        text = "".join([node.text or "", *(child.tail or "" for child in node)]).strip()
        children = _read_records(node, (), source)
        records.append(Record(node.tag, _read_attributes(node), children, unescape(text)))
    return tuple(records)


def _factory_time(sensors: Iterable[SensorCalibration]) -> datetime | None:
    """Return the latest timestamp of any sensor. A timestamp with no time zone is read as UTC."""
    times = []
    for sensor in sensors:
        text = dict(sensor.attributes).get("timestamp", "").strip()
        try:
            is_unix = re.fullmatch(r"[0-9]{9,10}", text)
            time = datetime.fromtimestamp(int(text), UTC) if is_unix else _iso_time(text)
        except ValueError:
            continue  # the maker defines no format; the text is kept as an attribute
        times.append(time)
    return max(times, default=None)


def _iso_time(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _our_time(node: Element, source: AnyPath) -> datetime | None:
    text = _get(node, "timestamp")
    try:
        return None if text is None else _iso_time(text.strip())
    except ValueError:
        problem = f"timestamp {shown(text or '')} must be like 2015-02-16T03:39:02+00:00."
        raise element_error(node, source, problem) from None


def calibration_to_element(calibration: Calibration) -> Element:
    """Convert a calibration to a `<probe-calibration>` element, without losing anything."""
    if not isinstance(calibration, Calibration):
        raise DataError(
            f"A {type(calibration).__name__} cannot be saved as a calibration. "
            "Give the calibration first and the path second. For a fit, give fit.calibration."
        )
    root = etree.Element(ROOT)
    if calibration.probe_id is not None:
        root.set("probe-id", escape(calibration.probe_id))
    _add_attributes(root, calibration.attributes, "probe-id")
    sensors = {name: sensor for name in _SENSORS if (sensor := getattr(calibration, name))}
    for name, sensor in sensors.items():
        _add_sensor(etree.SubElement(root, "sensor", type=name), sensor)
    _add_records(root, [r for r in calibration.records if not isinstance(r, FindingsRecord)])

    ours = etree.Element(_OURS, version=str(VERSION))
    if calibration.timestamp is not None:
        ours.set("timestamp", calibration.timestamp.isoformat())
    if calibration.temperature_line is not None:
        constant, slope = map(number_cell, calibration.temperature_line)
        etree.SubElement(ours, "temperature-line", constant=constant, slope=slope)
    if calibration.states_roll_zero:
        zero = etree.SubElement(ours, "roll-zero", degrees=number_cell(calibration.roll_zero))
        if calibration.stored_roll_zero is not None:
            zero.set("radians", number_cell(calibration.stored_roll_zero))
    for name, sensor in sensors.items():
        if sensor.temperature is not None:
            etree.SubElement(ours, f"{name}-note", temperature=repr(float(sensor.temperature)))
    # The findings have their own version number. A release that does not know them ignores them.
    _add_records(ours, [r for r in calibration.records if isinstance(r, FindingsRecord)])
    # Add the extra node only if it is needed, so that a factory file is saved as it was.
    if len(ours) or not sensors or calibration.timestamp != _factory_time(sensors.values()):
        root.append(ours)
    return root


def _add_sensor(node: Element, sensor: SensorCalibration) -> None:
    _add_attributes(node, sensor.attributes, "type")
    leading = list(takewhile(lambda record: record.tag == "temperature", sensor.records))
    _add_records(node, leading)
    # The maker's app takes an absent linear matrix for zero, so it is always written.
    all_powers = sorted({(1, 0), *(term.powers for term in sensor.terms)})
    if max(map(max, all_powers)) > MAX_POWER:
        raise DataError(
            f"A calibration file can only hold terms with powers up to {MAX_POWER}. Fit fewer "
            "terms."
        )
    for power, temperature_power in all_powers:
        values = sensor.matrix(power, temperature_power)
        if power == 0 and values.tobytes() == np.diag(np.diag(values)).tobytes():
            values = np.diag(values)[:, None]
        ordinal = {1: "1st", 2: "2nd", 3: "3rd"}.get(power, f"{power}th")
        matrix = etree.SubElement(
            node, "matrix", name=f"{ordinal}-order", rows="3", columns=str(values.shape[1])
        )
        matrix.set("measurement-power", str(power))
        if any(powers[1] for powers in all_powers):
            matrix.set("temperature-power", str(temperature_power))
        if power == 0:
            matrix.set("pre-subtracted", "0")
        for row, column in product(*map(range, values.shape)):
            value = number_cell(values[row, column])
            etree.SubElement(
                matrix, "matrix-element", row=str(row), column=str(column), value=value
            )
    _add_records(node, sensor.records[len(leading) :])


def _add_attributes(node: Element, attributes: Iterable[tuple[str, str]], known: str = "") -> None:
    for name, value in attributes:
        try:
            if name.lower() == known or node.get(name) is not None:
                raise ValueError(name)
            node.set(name, escape(str(value)))
        except ValueError:
            raise DataError(
                f"<{node.tag}> cannot have the attribute {name!r}: the name is taken, or is not "
                "an XML name. Rename it."
            ) from None


def _add_records(parent: Element, records: Iterable[Record]) -> None:
    for record in records:
        try:
            node = etree.SubElement(parent, record.tag)
            if _tag(node) in _RESERVED:
                raise ValueError(record.tag)
        except ValueError:
            raise DataError(
                f"A record cannot have the tag {record.tag!r}: the name is taken, or is not an "
                "XML name. Rename it."
            ) from None
        _add_attributes(node, record.attributes)
        node.text = escape(record.text) or None
        _add_records(node, record.children)
