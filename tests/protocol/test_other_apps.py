"""What the other apps make of the memory that suntech writes."""

import hashlib
import struct

import numpy as np
import pytest

import suntech as st
from suntech.protocol.memory import digest
from tests.protocol.images import plain

pytestmark = pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")


def android_reads(memory):
    """Each sensor's numbers, as read by an app that takes two flag bytes for granted."""
    assert memory[14] == 1, "the app shows raw readings"
    sensors, at = {}, 15
    while (kind := memory[at] >> 4) != 0:
        size = int.from_bytes(memory[at : at + 2], "big") & 0xFFF
        body, at = memory[at + 2 : at + 2 + size], at + 2 + size
        if kind in (2, 3):
            flags, rest, parts = body[0], body[2:], {}
            for name, flag, layout in [
                ("linear", 0x04, ">9d"),
                ("offset", 0x08, ">x6d"),
                ("roll_zero", 0x20, ">xd"),
                ("cubic", 0x04, ">3d"),
            ]:
                if flags & flag:
                    parts[name] = np.array(struct.unpack_from(layout, rest))
                    rest = rest[struct.calcsize(layout) :]
            assert not rest
            sensors[kind] = parts
    return sensors[2], sensors[3]


def check(memory, calibration):
    sensors = calibration.accelerometer, calibration.magnetometer
    raw, temperature = np.array([0.3, -0.5, 0.8]), -15.0
    for parts, sensor in zip(android_reads(bytes(memory)), sensors, strict=True):
        assert parts.pop("roll_zero") == pytest.approx(np.radians(calibration.roll_zero))
        if sensor is None:
            assert not parts
            continue
        read = parts["linear"].reshape(3, 3) @ raw + parts["cubic"] * raw**3
        read += parts["offset"].reshape(3, 2) @ [1, temperature]
        np.testing.assert_allclose(read, sensor.apply(raw, temperature), atol=1e-12)


@pytest.fixture(scope="module")
def default_fit():
    samples = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
    return st.fit_rig(samples).calibration


def test_the_default_fit_of_the_guides_samples(default_fit):
    assert not default_fit.accelerometer.matrix(3).any()
    check(st.encode_memory(default_fit), default_fit)


@pytest.mark.parametrize(
    "matrices", [{}, {(0, 1): [1, 2, 3]}, {(3, 0): 0.1}, {(0, 0): 0, (3, 0): 0}, {(1, 1): 0}]
)
@pytest.mark.parametrize("sensors", [(1, 1), (1, 0), (0, 1)])
def test_parts_that_a_calibration_lacks(matrices, sensors):
    sensor = st.SensorCalibration.from_matrices(matrices)
    calibration = st.Calibration(*(sensor if has else None for has in sensors), roll_zero=90)
    check(memory := st.encode_memory(calibration), calibration)
    assert st.decode_memory(memory) == calibration
    assert hash(st.decode_memory(memory)) == hash(calibration)


def test_memory_with_one_flag_byte_is_read_and_keeps_its_digest():
    short = plain(1.01, padded=False)
    assert st.encode_memory(st.decode_memory(short)) == plain(1.01)
    for memory in (short, plain(1.01)):
        assert digest(st.decode_memory(memory)) == hashlib.sha256(short).hexdigest()


def test_every_way_onto_a_probe(ws, site, default_fit):
    memory = site.uncalibrated.firmware.memory
    probe = ws.connect(site.uncalibrated.address)
    probe.load_calibration(default_fit)
    check(memory, default_fit)
    probe.set_roll_zero(12.5)
    check(memory, default_fit.with_roll_zero(12.5))
    memory[:] = bytes(len(memory))
    probe.reset()
    check(memory, default_fit.with_roll_zero(12.5))
