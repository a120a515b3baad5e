import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import calibrate, check_calibration
from suntech.errors import DataError, FitError
from suntech.orientation.calibration import find_record
from tests.calibration.instruments import (
    FACES,
    FIELD,
    FIELD_DIP,
    POSE,
    RAW_ACC,
    RAW_MAG,
    Instrument,
    factory_run,
    own_error,
    spiral,
)

pytestmark = pytest.mark.filterwarnings("error")
CHAMBER = (-30, -15, 0)
TERM_SETS = ["simple", "cubic-diagonal", "cubic", "square-cubic-diagonal", "square-cubic"]


def fit(samples, **options):
    return st.fit_rig(samples, field=FIELD, field_dip=FIELD_DIP, **options)


@pytest.fixture(scope="module")
def guide():
    return st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))


@pytest.fixture
def samples():
    return Instrument().read(spiral(60))


@pytest.mark.parametrize(
    ("terms", "own", "held_out"), [("simple", 0.101, 0.132), ("cubic-diagonal", 0.093, 0.129)]
)
def test_reference_values_of_the_guides_sample(guide, terms, own, held_out):
    tilt = st.fit_rig(guide, terms=terms).errors.loc["tilt"]
    assert (tilt["rms"], tilt["held_out_rms"]) == pytest.approx((own, held_out), abs=5e-4)
    raw = st.compare_calibrations({"raw": None}, guide)
    assert raw.at["raw", "tilt_rms"] == pytest.approx(0.901, abs=5e-4)


def test_simple_terms_are_plain_least_squares(guide):
    roll, pitch = np.radians(guide[POSE[:2]].to_numpy().T)
    true = np.c_[-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)]
    expected = np.linalg.lstsq(np.c_[np.ones(16), guide[RAW_ACC]], true)[0]
    result = st.fit_rig(guide)
    model = result.calibration.accelerometer
    np.testing.assert_allclose(np.diag(model.matrix(0)), expected[0], atol=1e-10)
    np.testing.assert_allclose(model.matrix(1), expected[1:].T, atol=1e-10)
    assert result.calibration.magnetometer is None
    assert "simple terms only" in result.summary()
    assert result.errors["count"].to_dict() == {"gravity": 16, "roll": 15, "pitch": 16, "tilt": 16}


@pytest.mark.parametrize("seed", range(3))
def test_factory_run_names_its_mis_set_poses_and_meets_the_target(seed):
    instrument, samples, bad = factory_run(seed)
    with pytest.warns(st.SuntechWarning, match=f"mis-set.*rows {bad[0]}, {bad[1]}"):
        result = fit(samples)
    assert result.outliers == bad
    assert own_error(instrument, result.calibration, temperatures=CHAMBER) <= 0.03
    worst = result.residuals.loc[bad, ["roll_error", "pitch_error", "azimuth_error"]].abs()
    np.testing.assert_allclose(worst.max(axis=1), 5, atol=0.6)
    assert result.errors.at["gravity", "rms"] == pytest.approx(0.001, rel=0.1)
    assert result.errors.at["field", "held_out_rms"] == pytest.approx(0.033, rel=0.1)


def test_noise_free_samples_give_back_the_true_coefficients():
    instrument = Instrument(square=0.005)
    model = fit(instrument.read(spiral(60), CHAMBER, noise=0)).calibration.magnetometer
    true = instrument.mag
    expected = {
        (0, 0): np.diag(true.offset) * FIELD,
        (0, 1): np.diag(true.drift) * FIELD,
        (1, 0): true.matrix,
        (1, 1): np.diag(true.gain),
        (2, 0): np.diag(true.square) / FIELD,
        (3, 0): np.diag(true.cubic) / FIELD**2,
    }
    for powers, matrix in expected.items():
        np.testing.assert_allclose(model.matrix(*powers), matrix, atol=1e-6 * np.abs(matrix).max())


@pytest.mark.parametrize("terms", TERM_SETS)
def test_every_term_set_fits_in_a_probe_and_a_file(terms, tmp_path):
    instrument = Instrument(cubic=0)
    stamp = datetime(2020, 1, 2, tzinfo=UTC)
    samples = instrument.read(spiral(150), CHAMBER)
    result = fit(samples, terms=terms, probe_id="90:59:AF:04:20:88", timestamp=stamp)
    assert own_error(instrument, result.calibration, temperatures=CHAMBER) < 0.05
    model = result.calibration.accelerometer
    assert model.matrix(2).any() == ("square" in terms)
    assert model.matrix(3).any() == ("cubic" in terms)
    assert bool(model.matrix(3)[0, 1]) == terms.endswith("cubic")
    whole = replace(result.calibration, temperature_line=(30.0, 1.0)).with_roll_zero(12.5)
    assert len(image := st.encode_memory(whole)) <= 1024
    assert st.decode_memory(image).magnetometer.terms == whole.magnetometer.terms
    assert st.read_calibration(st.write_calibration(whole, tmp_path / "a.xml")) == whole
    assert (whole.probe_id, whole.timestamp) == ("90:59:AF:04:20:88", stamp)


def test_records_have_the_factorys_shape():
    ours = fit(Instrument().read(spiral(60, azimuth=0), CHAMBER)).calibration
    theirs = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    options, known = (
        {o.get("name"): o for o in find_record(c.records, "calibration-options").children}
        for c in (ours, theirs)
    )
    assert set(options) - set(known) == {"RigNorthOffset", "ProbeAxisFound"}
    assert all(
        options[name].get("type") == known[name].get("type") for name in options.keys() & known
    )
    assert options["MagnetometerAlgorithm"].get("value") == "ls-full-auto-0az"
    assert options["MagnetometerCalibrationFieldInclination"].get("value") == "-65.73"
    assert ours.magnetometer.temperature_range == (-30, 0)
    for calibration in (ours, theirs):
        errors = find_record(calibration.magnetometer.records, "calibration-errors")
        assert [e.get("name") for e in errors.children if e.get("rms") and e.get("max")] == [
            "magnitude",
            "roll",
            "pitch",
            "azimuth",
        ]


def test_use_outside_the_temperature_range_warns_once(samples):
    calibration = fit(samples).calibration
    st.orient(samples, calibration)
    hot = samples.assign(raw_temp=20)
    st.compare_calibrations({"new": calibration}, hot)
    with pytest.warns(st.SuntechWarning, match="outside that range"):
        st.orient(hot, calibration)
    st.orient(hot, calibration)


@pytest.mark.parametrize("plan", [spiral(100), spiral(100, azimuth=0), FACES])
def test_a_rig_off_north_is_measured_and_allowed_for(plan):
    instrument = Instrument(cubic=0)
    with pytest.warns(st.SuntechWarning, match="from magnetic north"):
        result = fit(instrument.read(plan, error=(0, 0, 3)))
    assert result.north_offset == pytest.approx(3, abs=0.2)
    assert own_error(instrument, result.calibration) < 0.25
    assert result.errors.at["azimuth", "rms"] < 0.3


def test_the_dip_is_measured_checked_and_its_sign_refused(samples):
    assert st.fit_rig(samples, FIELD).field_dip == pytest.approx(FIELD_DIP, abs=0.03)
    with pytest.warns(st.SuntechWarning, match="dip of -65.7.*not -63"):
        st.fit_rig(samples, FIELD, -63)
    with pytest.raises(FitError, match="Check its sign"):
        st.fit_rig(samples, FIELD, -FIELD_DIP)


@pytest.mark.parametrize("alignment", ["implicit", "independent"])
def test_alignments_that_do_not_trust_the_rigs_north(alignment):
    turns = [(r, p, a) for r in range(0, 360, 60) for p in (-60, 0, 45) for a in (0, 90, 180, 270)]
    instrument = Instrument(1)
    result = fit(instrument.read(turns, error=(0, 0, 2)), alignment=alignment)
    assert own_error(instrument, result.calibration) < 0.12
    assert result.north_offset == pytest.approx(2, abs=0.1)


def test_alignment_none_one_turn_and_no_azimuths(samples):
    with pytest.warns(st.SuntechWarning) as caught:
        matrix = fit(samples, alignment="none", terms="simple").calibration.magnetometer.matrix(1)
    assert "not aligned" in str(caught[0].message)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-6)
    with pytest.raises(FitError, match="turn about a known axis"):
        fit(samples, alignment="independent")
    rolls = [(r, p, 0) for p, k in ((-70, 0), (-30, 1), (0, 2), (40, 3)) for r in range(k, 360, 45)]
    with pytest.warns(st.SuntechWarning) as caught:
        fit(Instrument().read(rolls), alignment="independent")
    assert "about one axis" in str(caught[0].message)
    assert own_error(Instrument(), fit(samples.drop(columns="ref_azimuth")).calibration) < 0.15


def test_a_lone_magnetometer_is_levelled_by_the_poses_it_has(samples):
    samples.loc[4, "ref_roll"] = np.nan
    result = fit(samples.drop(columns=RAW_ACC), alignment="implicit")
    assert result.errors.at["azimuth", "held_out_rms"] < 0.15


def test_either_sensor_alone_or_stacked(samples):
    both = fit(samples).calibration
    acc, mag = samples.drop(columns=RAW_MAG), samples.drop(columns=RAW_ACC)
    alone = fit(mag)
    assert alone.calibration.accelerometer is None
    assert list(alone.errors.index) == ["field", "azimuth", "field_dip"]
    stacked = fit(pd.concat([acc, mag])).calibration
    for other in (alone.calibration, stacked):
        np.testing.assert_allclose(
            other.magnetometer.matrix(1), both.magnetometer.matrix(1), atol=1e-8
        )
    corecam = samples.assign(**dict.fromkeys(RAW_MAG, np.nan)).drop(columns="raw_temp")
    assert st.fit_rig(corecam).calibration.accelerometer.terms == both.accelerometer.terms


def test_repeats_of_a_pose_are_held_out_together():
    table = pd.read_csv(st.sample_path("os5000-six-position.csv")).query("link == 'cable'")
    tilt = st.fit_rig(table).errors.loc["tilt"]
    assert tilt["held_out_rms"] > 2 * tilt["rms"]


def test_exclude_takes_labels_and_keeps_residuals(samples):
    samples.index = [f"p{i}" for i in range(60)]
    samples.loc["p7", "ref_pitch"] += 5
    before = samples.copy()
    result = fit(samples, exclude=["p7"])
    assert result.residuals.loc["p7", "status"] == "excluded"
    assert result.residuals.loc["p7", "pitch_error"] == pytest.approx(-5, abs=0.3)
    assert (
        result.calibration
        == fit(samples.drop("p7")).calibration
        == fit(samples, exclude="p7").calibration
    )
    pd.testing.assert_frame_equal(samples, before)
    for wrong, message in (
        (["p99"], "not in the samples"),
        (samples["ref_roll"] > 9, "not a mask"),
    ):
        with pytest.raises(DataError, match=message):
            fit(samples, exclude=wrong)


@pytest.mark.parametrize(
    ("value", "status"),
    [(np.nan, "incomplete"), (np.inf, "incomplete"), (3.0, "outlier"), (-32.0, "outlier")],
)
def test_a_bad_reading_is_named_and_does_no_harm(samples, value, status):
    samples.loc[9, "raw_acc_y"] = value
    samples = samples.drop(columns=RAW_MAG)
    with pytest.warns(st.SuntechWarning, match="row 9"):
        result = st.fit_rig(samples)
    assert result.residuals.loc[9, "status"] == status
    assert result.errors.at["tilt", "held_out_rms"] < 0.11


def test_fewer_terms_come_with_a_reason(samples):
    with pytest.warns(st.SuntechWarning, match="simple terms only.*Capture"):
        assert set(fit(Instrument().read(FACES), terms="cubic").terms.values()) == {"simple"}
    with pytest.warns(st.SuntechWarning, match="span 0 degrees. Repeat"):
        assert not fit(samples, temperature_slopes=True).calibration.accelerometer.needs_temperature
    with pytest.warns(st.SuntechWarning, match="need 100 samples, and there are 90"):
        calibration = fit(Instrument().read(spiral(30), CHAMBER)).calibration
    assert calibration.accelerometer.needs_temperature
    assert not calibration.magnetometer.needs_temperature
    one_hot = pd.concat([samples, Instrument().read(FACES[:1], (20,))]).drop(columns=RAW_MAG)
    with pytest.warns(st.SuntechWarning, match="offset only|two temperatures"):
        result = st.fit_rig(one_hot)
    assert not result.calibration.accelerometer.matrix(1, 1).any() and len(result.doubts) == 2
    with pytest.warns(st.SuntechWarning, match="cover too little"):
        fit(Instrument().read(spiral(600)[:40]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.head(4), "4 different usable poses"),
        (lambda s: s.head(0), "has none"),
        (lambda s: Instrument().read([(r, 0, 0) for r in range(0, 360, 10)]), "one plane"),
        (lambda s: s.assign(ref_roll=s["ref_roll"].to_numpy()[::-1]), "fits badly"),
        (lambda s: s.assign(raw_acc_z=0.0), "fits badly"),
        (lambda s: s.assign(**dict.fromkeys(RAW_ACC, 0.5)), "reads the same"),
        (lambda s: s.assign(raw_acc_z=np.nan), "No row has all three"),
        (lambda s: s.assign(raw_acc_z="x"), "must hold numbers"),
        (lambda s: s.drop(columns="raw_mag_y"), "raw_mag_y"),
        (lambda s: s.drop(columns=POSE), "use fit_free"),
        (lambda s: "samples.csv", "needs a pandas DataFrame"),
    ],
)
def test_unusable_samples_are_refused(samples, spoil, message):
    with pytest.raises(DataError, match=message):
        fit(spoil(samples))


@pytest.mark.parametrize(
    "options",
    [{"field": None}, {"field": -1}, {"field": np.nan}, {"field_dip": 114}, {"terms": "quartic"}],
)
def test_bad_options_are_named(samples, options):
    with pytest.raises(DataError, match=next(iter(options))):
        st.fit_rig(samples, **{"field": FIELD, **options})


def test_implausible_results_are_never_quiet(samples):
    acc = samples.drop(columns=RAW_MAG)
    with pytest.warns(st.SuntechWarning, match="scales raw readings by 0.017"):
        result = st.fit_rig(acc.assign(**{name: acc[name] * 58 for name in RAW_ACC}))
    assert "scales raw readings" in check_calibration(result.calibration)[0]
    with pytest.warns(st.SuntechWarning, match="mirrors the accelerometer"):
        st.fit_rig(acc.assign(raw_acc_y=-acc["raw_acc_y"]))
    assert check_calibration(st.read_calibration(st.sample_path("Calibration-sample.xml"))) == []
    skewed = st.SensorCalibration.from_matrices({(1, 0): [[1, -58, 0], [0, 1, 0], [0, 0, 1]]})
    assert "implausible" in check_calibration(st.Calibration(skewed))[0]


def test_calibrate_picks_the_fit(samples, guide):
    assert calibrate(guide).calibration == st.fit_rig(guide).calibration
    by_hand = Instrument().by_hand()
    assert calibrate(by_hand, FIELD).method == "free"
    assert calibrate(by_hand.assign(**dict.fromkeys(POSE, 0.0)), FIELD).method == "free"
    with pytest.warns(st.SuntechWarning, match="No field was given"):
        result = calibrate(samples)
    assert result.method == "rig"
    assert own_error(Instrument(), result.calibration) < 0.1
    assert "Warning: No field" in result.summary()
    assert "held-out rms" in repr(result)


def test_fits_load_no_heavy_library():
    code = (
        "import sys, suntech as st\n"
        "st.fit_rig(st.read_calibration_data(st.sample_path('CalibrationData-sample.csv')))\n"
        "print(sorted({'scipy', 'matplotlib', 'jinja2'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "[]"


@pytest.mark.parametrize("seed", range(3))
def test_a_mis_set_pose_does_not_pass_for_a_rig_off_north(seed):
    faces = [(roll, 0, 0) for roll in (0, 90, 180, 270)] + [(0, 90, 0), (0, -90, 0)]
    corners = [(roll, pitch, 0) for roll in (45, 135, 225, 315) for pitch in (35.26, -35.26)]
    probe, error = Instrument(seed), np.zeros((14, 3))
    error[4, 2] = 5
    with pytest.warns(st.SuntechWarning, match="mis-set or disturbed: row 4"):
        fit = st.fit_rig(probe.read(faces + corners, error=error), FIELD, FIELD_DIP)
    assert fit.north_offset == 0 and own_error(probe, fit.calibration) < 0.3
