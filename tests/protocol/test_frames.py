import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as hs

import suntech as st
from suntech.errors import ProtocolError
from suntech.protocol.frames import encode_shot

# Written by hand from the maker's field list: format, record, probe temperature, x, y, z, ...
CORE = bytes.fromhex("01 0102 F1C0 4000 C000 7FFF F1")
BORE_16 = bytes.fromhex("02 0007 1580 0001 FFFF 8000 14 1388 EC78 7FFF FB")
BORE_24 = bytes.fromhex("03 04B0 F1C0 0000 0000 4000 010921 FFB56D 800000")
ACC = ["raw_acc_x", "raw_acc_y", "raw_acc_z"]
MAG = ["raw_mag_x", "raw_mag_y", "raw_mag_z"]
TEMPS = ["raw_temp", "acc_temp", "mag_temp"]
seeded = settings(derandomize=True, deadline=None, database=None)


def test_three_formats_mixed_keep_their_order():
    shots = st.decode_shots(iter([BORE_24, CORE, bytearray(BORE_16), CORE]))
    assert shots["shot"].tolist() == [1200, 258, 7, 258]
    half = 2 * 16384 / 32767
    expected = [[0, 0, half], [half, -half, 2], [2 / 32767, -2 / 32767, -2 * 32768 / 32767]]
    np.testing.assert_allclose(shots[ACC][:3], expected, rtol=1e-15)
    expected = [[67.873, -19.091, -8388.608], [np.nan] * 3, [20, -20, 131.068]]
    np.testing.assert_allclose(shots[MAG][:3], expected, rtol=1e-15)
    expected = [[-14.25] * 3, [-14.25, -15, np.nan], [21.5, 20, -5]]
    np.testing.assert_array_equal(shots[TEMPS][:3], expected)


@pytest.mark.parametrize(
    ("probe_temp", "acc_temp", "mag_temp", "expected"),
    [
        ("1580", "80", "80", [21.5, 21.5, 21.5]),
        ("1580", "80", "05", [21.5, 21.5, 5]),
        ("8000", "14", "05", [20, 20, 5]),
        ("8000", "80", "05", [5, 5, 5]),
        ("8000", "14", "80", [20, 20, 20]),
        ("8000", "80", "80", [np.nan] * 3),
    ],
)
def test_temperatures_fall_back_on_each_other(probe_temp, acc_temp, mag_temp, expected):
    frame = bytes.fromhex(f"02 0001 {probe_temp} {'00' * 6} {acc_temp} {'00' * 6} {mag_temp}")
    np.testing.assert_array_equal(st.decode_shots([frame])[TEMPS].iloc[0], expected)


def test_no_such_record_has_no_values_and_no_angles():
    readings = st.orient(st.decode_shots([b"\x03\xff\xff" + BORE_24[3:], BORE_24]), None)
    assert readings.iloc[0].isna().all()
    assert readings.iloc[1].notna().all()


def test_no_frames_give_an_empty_table():
    assert list(st.orient(st.decode_shots([]), None)["dip"]) == []


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([CORE, BORE_24[:19]], "Frame 1 .* format 3 has 20 bytes, but this frame has 19"),
        ([b"\x04" + CORE[1:]], "format is 4"),
        ([b""], "empty"),
        (CORE, r"pass \[frame\]"),
        ([CORE.hex()], "must be bytes"),
    ],
)
def test_bad_frames_are_named(frames, message):
    with pytest.raises(ProtocolError, match=message):
        st.decode_shots(frames)


@seeded
@given(
    hs.sampled_from([1, 2, 3]),
    hs.integers(0, 0xFFFE),
    hs.tuples(*[hs.floats(-2, 2)] * 3),
    hs.tuples(*[hs.floats(-130, 130)] * 3),
    hs.floats(-100, 100),
)
def test_frames_round_trip_to_half_a_count(number, shot, acc, mag, temp):
    frame = encode_shot(number, shot, acc, mag, temp)
    row = st.decode_shots([frame]).iloc[0]
    assert row["shot"] == shot
    np.testing.assert_allclose(row[ACC], acc, atol=1.001 / 32767)
    if number > 1:
        np.testing.assert_allclose(row[MAG], mag, atol={2: 0.002001, 3: 0.000501}[number])
    assert encode_shot(number, shot, row[ACC], row[MAG].fillna(0), row["raw_temp"]) == frame


@seeded
@given(hs.lists(hs.binary(max_size=21) | hs.binary(min_size=19, max_size=19).map(b"\x03".__add__)))
def test_any_bytes_decode_or_raise_our_error(frames):
    with contextlib.suppress(ProtocolError):
        assert len(st.orient(st.decode_shots(frames), None)) == len(frames)
