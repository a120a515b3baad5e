import contextlib
import math
import warnings
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as hs

import suntech as st
from suntech.errors import ProtocolError
from tests.protocol.images import IDENTITY, crc8, doubles, image, plain

FORMAT_2 = bytes.fromhex(st.sample_path("memory-format2.hex").read_text(encoding="utf-8"))
seeded = settings(derandomize=True, deadline=None, database=None)


def sensor(matrices, **options):
    return st.SensorCalibration.from_matrices(matrices, **options)


def test_the_test_images_use_a_real_probes_header_checksum():
    assert crc8(bytes.fromhex("01 00 08 01 58 04 9A 95 48 54")) == 0xF9


def test_format_2_sample():
    calibration = st.decode_memory(FORMAT_2 + b"\xff" * 592)
    assert calibration.timestamp == datetime(2015, 2, 16, 3, 39, 2, tzinfo=UTC)
    assert calibration.roll_zero == pytest.approx(12.5)
    assert calibration.temperature_line == (30, 1)
    np.testing.assert_allclose(
        calibration.accelerometer.apply([0.5, -0.3, 0.8], -15),
        [0.511927074174, -0.321187559614, 0.789192054075],
        atol=1e-12,
    )
    np.testing.assert_allclose(
        calibration.magnetometer.apply([30, -20, 45]),
        [28.880678793447, -21.066255641865, 43.527784944304],
        atol=1e-11,
    )
    assert st.encode_memory(calibration) == FORMAT_2


def test_the_factory_xml_encodes_to_the_sample_image():
    factory = st.read_calibration(st.sample_path("Calibration-sample.xml")).with_roll_zero(12.5)
    stamp = datetime(2015, 2, 16, 3, 39, 2, tzinfo=UTC)
    assert st.encode_memory(replace(factory, timestamp=stamp, temperature_line=(30, 1))) == FORMAT_2


def test_a_real_probes_format_1_image(public):
    real = bytes.fromhex((public / "memory-format1.hex").read_text(encoding="utf-8"))
    calibration = st.decode_memory(real)
    assert calibration.accelerometer.matrix(1)[0, 0] == 1.0072546338569197
    assert calibration.magnetometer.matrix(0)[0, 0] == 0.40432615062736893
    assert calibration.timestamp == datetime(2014, 10, 23, 5, 43, 54, tzinfo=UTC)
    assert (calibration.roll_zero, calibration.temperature_line) == (0, None)
    assert not calibration.accelerometer.needs_temperature
    assert st.encode_memory(calibration) == real


def test_a_usual_sensor_is_written_in_format_1():
    usual = sensor({(0, 0): [1, 2, 3], (0, 1): [4, 5, 6], (3, 0): [7, 8, 9]})
    stamp = datetime(2014, 10, 23, 5, 43, 54, tzinfo=UTC)
    roll = b"\x01" + doubles(math.pi / 2)
    body = b"\xac\x01" + doubles(*IDENTITY) + b"\x02" + doubles(1, 4, 2, 5, 3, 6) + roll
    body += doubles(7, 8, 9)
    assert len(body) == 156
    expected = image(1, [(2, body), (3, b"\xa0\x00" + roll), (4, b"\x01\x02" + doubles(30, 1))])
    assert st.encode_memory(st.Calibration(usual, None, (30, 1), 90, stamp)) == expected


@pytest.mark.parametrize(
    "matrices",
    [{(1, 1): 1e-4}, {(2, 0): 1e-3}, {(3, 1): 1e-5}, {(3, 0): np.ones((3, 3))}],
)
def test_what_format_1_cannot_hold_goes_in_format_2(matrices):
    calibration = st.Calibration(sensor(matrices))
    written = st.encode_memory(calibration)
    assert written[14] == 2
    assert st.decode_memory(written) == calibration


@pytest.mark.parametrize(
    "written",
    [
        image(1, [(2, b"\x17" + doubles(-7, 1, 2, 3, 2, 0, 0, 0, 3, 0, 1, 0, 4))]),
        image(
            2, [(2, b"\xc1\x40" + doubles(1, 2, 3) + b"\x81" + doubles(2, 0, 0, 0, 3, 0, 1, 0, 4))]
        ),
    ],
)
def test_pre_subtracted_offsets_are_converted(written):
    calibration = st.decode_memory(written)
    np.testing.assert_allclose(calibration.accelerometer.apply([2, 2, 2]), [2, 0, -3])
    assert st.decode_memory(st.encode_memory(calibration)) == calibration


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        (b"", None),
        (b"\xff" * 4, None),
        (b"\xff" * 8, None),
        (bytes.fromhex("9A954854") + bytes(4), datetime(2014, 10, 23, 5, 43, 54, tzinfo=UTC)),
    ],
)
def test_timestamps_of_any_length(stamp, expected):
    assert st.decode_memory(plain(stamp=stamp)).timestamp == expected


def test_unknown_records_are_skipped():
    written = image(2, [(9, b"later"), (2, b"\x01" + doubles(2))])
    np.testing.assert_array_equal(st.decode_memory(written).accelerometer.matrix(1), 2 * np.eye(3))


def test_an_absent_linear_matrix_is_pointed_out():
    with pytest.warns(st.SuntechWarning, match="no linear matrix"):
        st.decode_memory(image(2, [(2, b"\x40" + doubles(1, 2, 3))]))


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (b"\xff" * 1024, "not calibrated"),
        (bytes(1024), "not calibrated"),
        (FORMAT_2[:100], "cut short"),
        (FORMAT_2[:40] + b"\x00" + FORMAT_2[41:], "checksum"),
        (image(3, []), "format 3"),
        (image(1, [(2, b"\x40")]), "does not know"),
        (plain(scale=math.nan), "not finite"),
        (image(2, [(2, b"\xc1\x01" + doubles(1) + b"\x03" + doubles(1))]), "pre-subtracted"),
        (FORMAT_2.hex(), "fromhex"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_images_that_cannot_be_decoded_say_why(written, message):
    with pytest.raises(ProtocolError, match=message):
        st.decode_memory(written)


def test_what_a_probe_cannot_hold_is_refused():
    for powers in [(6, 0), (1, 2)]:
        with pytest.raises(ProtocolError, match="would ignore it"):
            st.encode_memory(st.Calibration(sensor({powers: 0.1})))
    large = sensor({(m, k): np.ones((3, 3)) for m in range(6) for k in range(2)})
    with pytest.raises(ProtocolError, match="holds 1024"):
        st.encode_memory(st.Calibration(large, large))


number = hs.floats(-1e6, 1e6)
matrix = number | hs.tuples(*[number] * 3) | hs.tuples(*[hs.tuples(*[number] * 3)] * 3)
powers = hs.tuples(hs.integers(0, 5), hs.integers(0, 1)) | hs.sampled_from([(0, 0), (0, 1), (3, 0)])
sensors = hs.none() | hs.builds(
    sensor, hs.dictionaries(powers, matrix, max_size=4), temperature=hs.none() | number
)


@seeded
@given(sensors, sensors, hs.none() | hs.tuples(number, number), number)
def test_whatever_we_write_comes_back_the_same(acc, mag, line, roll_zero):
    written = st.encode_memory(st.Calibration(acc, mag, line, roll_zero))
    back = st.decode_memory(written)
    assert st.encode_memory(back) == written
    assert (back.accelerometer, back.magnetometer) == (acc, mag)
    assert back.memory_format == written[14]
    if acc is not None:
        raw = [0.3, -0.5, 0.8]
        np.testing.assert_array_equal(back.accelerometer.apply(raw, 3), acc.apply(raw, 3))


def test_every_roll_zero_keeps_its_last_bit():
    for radians in np.random.default_rng(0).uniform(-7, 7, 300):
        written = plain(roll_zero=radians)
        assert st.encode_memory(st.decode_memory(written)) == written


@seeded
@given(
    hs.integers(0, 3),
    hs.lists(hs.tuples(hs.integers(2, 6), hs.binary(max_size=90))),
    hs.binary(max_size=12),
)
def test_nonsense_with_valid_checksums_raises_only_our_error(version, records, stamp):
    with contextlib.suppress(ProtocolError), warnings.catch_warnings(action="ignore"):
        assert isinstance(st.decode_memory(image(version, records, stamp)), st.Calibration)


def test_every_single_damaged_byte_is_caught():
    for index in range(429):
        damaged = bytearray(FORMAT_2)
        damaged[index] ^= 0x10
        with pytest.raises(ProtocolError):
            st.decode_memory(damaged)
