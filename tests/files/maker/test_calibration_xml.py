import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from lxml import etree

import suntech as st
from suntech.errors import DataError, FileError, NewerFormatError, SuntechWarning
from suntech.files.maker.calibration import calibration_from_element, calibration_to_element
from suntech.files.xml import escape, parse_xml, serialise, unescape
from suntech.orientation.calibration import Calibration, Record, SensorCalibration

pytestmark = pytest.mark.filterwarnings("error")
QUICK = settings(max_examples=40, deadline=None, derandomize=True, database=None)
SAMPLE = st.sample_path("Calibration-sample.xml")
TEXT = SAMPLE.read_text(encoding="utf-8")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "probe.xml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return st.read_calibration(path)

    return read


def test_the_sample(tmp_path):
    calibration = st.read_calibration(SAMPLE)
    acc = calibration.accelerometer.apply([0.5, -0.3, 0.8], -15)
    assert acc == pytest.approx([0.511927074174, -0.321187559614, 0.789192054075], abs=1e-12)
    mag = calibration.magnetometer.apply([30, -20, 45])
    assert mag == pytest.approx([28.880678793447, -21.066255641865, 43.527784944304], abs=1e-12)
    assert calibration.accelerometer.temperature_range == (-33, -1)
    assert not calibration.states_roll_zero
    assert (calibration.temperature_line, calibration.timestamp) == (None, None)
    written = st.write_calibration(calibration, tmp_path / "a.xml").read_text(encoding="utf-8")
    assert written.splitlines()[1:] == TEXT.splitlines()


def test_a_probes_memory_survives_the_file(tmp_path):
    image = bytes.fromhex(st.sample_path("memory-format2.hex").read_text(encoding="utf-8"))
    calibration = st.decode_memory(image)
    back = st.read_calibration(st.write_calibration(calibration, tmp_path / "a.xml"))
    assert back == calibration
    assert st.encode_memory(back) == st.encode_memory(calibration)


def test_a_column_is_a_diagonal_and_no_linear_matrix_is_the_identity(read):
    cells = "".join(f'<matrix-element row="{i}" column="0" value="{i + 1}"/>' for i in range(3))
    calibration = read(
        '<probe-calibration probe-id="90:59:AF:04:20:88">'
        '<sensor type="accelerometer" timestamp="2014-10-23 05:43:54">'
        f'<matrix rows="3" columns="1" measurement-power="3">{cells}</matrix>'
        "</sensor></probe-calibration>"
    )
    assert list(calibration.accelerometer.apply([1, 1, 2])) == [2, 3, 26]
    assert calibration.probe_id == "90:59:AF:04:20:88"
    assert calibration.timestamp == datetime(2014, 10, 23, 5, 43, 54, tzinfo=UTC)
    written = calibration_to_element(calibration)
    linear = written.xpath("sensor/matrix[@measurement-power='1']/*/@value")
    assert linear == list("100010001")
    undated = replace(calibration, timestamp=None)
    assert calibration_from_element(calibration_to_element(undated)) == undated


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        ('<?xml version="1.0" encoding="UTF-8"?>\r\n' + TEXT).encode("utf-16"),
        ('\n<?xml version="1.0" encoding="windows-1251"?><!-- Зонд -->' + TEXT).encode("cp1251"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("<matrix ", "<Matrix ").replace("</matrix>", "</Matrix>"),
        TEXT.replace('pre-subtracted="0"', 'pre-subtracted="1"'),
    ],
    ids=range(6),
)
def test_saved_forms(read, content):
    assert read(content) == st.read_calibration(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.00922436778135957", "0,0092", "line 5, <matrix-element>: value must be a number"),
        ("0.00922436778135957", "NaN", "line 5.*must be a number"),
        ('row="1" column="0" value="0.01388', 'row="0" column="0" value="0.01388', "line 6.*twice"),
        ('<matrix-element row="1" column="0" value="0.0138839410781416"/>', "", "line 4.*missing"),
        ('temperature-power="1"', 'temperature-power="0"', "line 9.*second matrix"),
        ('measurement-power="3"', 'measurement-power="3000"', "0 to 20"),
        ('"magnetometer"', '"magnetmeter"', "type must be"),
        ('"magnetometer"', '"accelerometer"', "second accelerometer"),
        ("</probe-calibration>", "", "line 120.*not valid XML"),
        ("<calibration-options>", "<calibration-options><matrix/>", "does not belong"),
        ("probe-calibration", "survey", "right file"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(FileError, match=f"probe.xml.*{message}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_not_resolved(read, tmp_path, encoding):
    (tmp_path / "other.txt").write_text("other", encoding="utf-8")
    for entity in ('"text"', f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"'):
        text = f"<!DOCTYPE a [<!ENTITY e {entity}>]>" + TEXT.replace("</sensor>", "&e;</sensor>")
        with pytest.raises(FileError, match="line 1: a DOCTYPE"):
            read(text.encode(encoding))


def test_limits(read):
    with pytest.raises(FileError, match="limit is 10 MB"):
        read(b" " * 10_000_001)
    with pytest.raises(FileError, match="not valid XML"):
        read("<a>" * 5000 + "</a>" * 5000)


def test_a_later_version_is_not_guessed_at(read):
    with pytest.raises(NewerFormatError, match="Upgrade"):
        read(
            TEXT.replace(
                "<calibration-options>", '<suntech-calibration version="2"/><calibration-options>'
            )
        )


def test_what_the_makers_app_could_not_load(tmp_path):
    sensor = SensorCalibration.from_matrices({(0, 2): 0.5})
    with pytest.warns(SuntechWarning, match="maker's app would drop"):
        st.write_calibration(Calibration(sensor), tmp_path / "a.xml")
    for record in (Record("matrix"), Record("two words"), Record("a", (("b c", ""),))):
        with pytest.raises(DataError, match="Rename"):
            calibration_to_element(Calibration(records=(record,)))


ANY_TEXT = some.text(some.characters(), max_size=6) | some.sampled_from(
    ["_x0041_", "_x0041\0", " a\r\n", '<&">', "\ud800"]
)
NUMBER = some.floats(allow_nan=False, allow_infinity=False)
ATTRIBUTES = some.dictionaries(some.sampled_from(["min", "timestamp"]), ANY_TEXT).map(
    lambda pairs: tuple(pairs.items())
)


def records(children):
    tags = some.sampled_from(["temperature", "note"])
    one = some.builds(Record, tags, ATTRIBUTES, children, ANY_TEXT)
    return some.lists(one, max_size=2).map(tuple)


RECORDS = records(records(some.just(())))
SENSOR = some.none() | some.builds(
    SensorCalibration.from_matrices,
    some.dictionaries(
        some.tuples(some.integers(0, 5), some.integers(0, 1)),
        NUMBER | some.tuples(*[some.tuples(NUMBER, NUMBER, NUMBER)] * 3),
        max_size=2,
    ),
    temperature=some.none() | NUMBER,
    records=RECORDS,
    attributes=ATTRIBUTES,
)
ZONES = some.sampled_from([UTC, timezone(timedelta(hours=9.5))])


@QUICK
@given(
    some.builds(
        Calibration,
        SENSOR,
        SENSOR,
        temperature_line=some.none() | some.tuples(NUMBER, NUMBER),
        timestamp=some.none() | some.datetimes(datetime(1970, 1, 2), timezones=ZONES),
        probe_id=some.none() | ANY_TEXT,
        records=RECORDS,
        attributes=ATTRIBUTES,
    ),
    some.none() | some.floats(-7, 7),
)
def test_round_trip_to_the_bit(calibration, radians):
    if radians is not None:
        calibration = replace(
            calibration, roll_zero=math.degrees(radians), stored_roll_zero=radians
        )
    back = calibration_from_element(parse_xml(serialise(calibration_to_element(calibration))))
    assert back == calibration
    assert back.stored_roll_zero == radians
    for name in ("accelerometer", "magnetometer"):
        if sensor := getattr(calibration, name):
            ours, theirs = (
                [term.matrix for term in s.terms] for s in (sensor, getattr(back, name))
            )
            assert np.array(ours).tobytes() == np.array(theirs).tobytes()


@QUICK
@given(ANY_TEXT)
def test_any_text_in_an_attribute(text):
    root = etree.Element("survey")
    root.set("hole", escape(text))
    assert unescape(parse_xml(serialise(root)).get("hole")) == text
