"""Loading what older apps cannot read is warned of, in the caller's cell and in panels."""

import hashlib
import warnings

import pytest

import suntech as st
from suntech import cli
from suntech.errors import doubts_to
from suntech.workspace.calibrating.verification import trial_digest
from tests.calibration.instruments import Instrument
from tests.protocol.images import plain

FACTORY = st.sample_path("Calibration-sample.xml")
SIMPLE = st.SensorCalibration.from_matrices({})


def test_the_warning_points_at_the_callers_line(probe):
    with warnings.catch_warnings(action="error"):
        probe.load_calibration(st.Calibration(SIMPLE, SIMPLE))
    with pytest.warns(st.SuntechWarning, match="show raw readings.*memory_format=1") as caught:
        probe.load_calibration(FACTORY)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_sensor_that_the_probe_keeps_counts(probe):
    doubts = []
    with doubts_to(doubts.append):  # as panels listen
        probe.load_calibration(FACTORY)
        probe.load_calibration(st.Calibration(magnetometer=SIMPLE))
    assert "raw readings" in doubts[0] and "kept" not in doubts[0]
    assert "kept its earlier accelerometer calibration, which needs format 2" in doubts[1]


def test_a_verification_begun_on_unpadded_memory_knows_its_calibration():
    short = plain(1.01, stamp=b"\xff" * 4, padded=False)
    assert trial_digest(st.decode_memory(short)) == hashlib.sha256(short).hexdigest()


def test_the_command_fits_within_format_1(tmp_path):
    samples = st.write_calibration_data(Instrument().by_hand(), tmp_path / "samples.csv")
    output = tmp_path / "out.xml"
    for flags, expected in (([], 2), (["--memory-format", "1"], 1)):
        cli.main(["calibrate", str(samples), "--field", "58", "--output", str(output), *flags])
        assert st.read_calibration(output).memory_format == expected
