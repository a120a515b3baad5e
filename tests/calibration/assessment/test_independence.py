"""Faults that a fit and its verification can share. Sweeps are in benchmarks/."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses, verify
from suntech.errors import DataError
from suntech.files.stored.capture import _TAKE, CaptureState, encode_capture, read_capture
from tests.calibration.holders import PLANS, Holder, outcome
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_ACC
from tests.calibration.rigs import Bench

pytestmark = pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")
TESTS = {method: poses.verification_for(plan) for method, plan in PLANS.items()}


def case(name):
    return pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")


def results(verdict):
    return verdict.independence["result"].tolist()


@pytest.fixture(scope="module", params=PLANS)
def sound(request):
    holder = Holder(3)
    return request.param, holder, holder.fit(request.param).calibration


@pytest.mark.parametrize("method", PLANS)
@pytest.mark.parametrize(
    ("fault", "size", "words"),
    [("steel", 0.3, r"steel adds ([\d.]+)"), ("hysteresis", 0.15, r"([\d.]+) µT of hysteresis")],
)
def test_no_probe_with_a_shared_fault_gets_a_clean_pass(method, fault, size, words):
    found = [outcome(Holder(seed, 1 + seed % 3, **{fault: size}), method) for seed in range(3)]
    assert {each["verdict"] for each in found} == {"fail"}
    named = re.search(words + r".*?about ([\d.]+)° rms", found[0]["said"])
    assert float(named[1]) == pytest.approx(size, rel=0.3)
    assert float(named[2]) == pytest.approx(found[0]["azimuth"], rel=0.5)
    assert "disturbed" not in found[0]["said"]


@pytest.mark.parametrize("method", PLANS)
@pytest.mark.parametrize("faults", [{"hysteresis": 0.03}, {"steel": 0.05}, {"gradient": 0.02}])
def test_harmless_effects_stay_quiet(method, faults):
    assert outcome(Holder(1, **faults), method)["said"] == ""


def test_a_disturbed_field_is_given_with_the_error_that_it_implies():
    found = outcome(Holder(2, gradient=0.6), "V-block")
    sizes = re.findall(r"error of about ([\d.]+)°, and at most ([\d.]+)°", found["said"])
    assert len(sizes) == 2  # in the test and in the fit
    assert all(float(usual) / 5 < found["azimuth"] < float(most) for usual, most in sizes)


@pytest.mark.parametrize("name", ["hysteresis-backwards", "block-steel-reversed"])
def test_the_recorded_shared_faults_fail(name):
    fit = st.fit_free(case(name.rpartition("-")[0] + "-fit"), FIELD, FIELD_DIP)
    assert not verify(fit, case(name)).passed


@pytest.mark.parametrize("exclude", [(), (11, 22, 23)])
def test_an_axis_that_saturated_only_in_the_fit_fails_after_saving(exclude, tmp_path):
    fit = st.fit_rig(case("saturation-fit"), FIELD, FIELD_DIP, exclude=exclude)
    [warning] = fit.doubts
    assert "magnetometer's y axis is saturated" in warning and "rows 11, 22, 23" in warning
    saved = st.read_calibration(st.write_calibration(fit.calibration, tmp_path / "c.xml"))
    verdict = verify(saved, case("saturation-verify"))
    assert verdict.failures == (f"When fitted: {warning}",) and not verdict.warnings


def test_an_axis_that_saturates_after_the_fit_is_named(sound):
    method, holder, calibration = sound
    samples = replace(holder, clip=0.7, clipped="raw_acc_z").take(TESTS[method])
    assert "accelerometer's z axis is saturated" in verify(calibration, samples).failures[0]


def test_mis_set_poses_at_the_end_of_an_axis_are_not_saturation():
    samples = Holder().take(PLANS["rig"])
    samples.loc[samples["raw_mag_y"].nlargest(3).index, "ref_azimuth"] += 8
    [warning] = st.fit_rig(samples, FIELD, FIELD_DIP).doubts
    assert "mis-set" in warning


def test_what_was_done_is_worked_out_from_the_samples(sound):
    method, holder, calibration = sound
    samples = holder.take(TESTS[method])
    verdict = verify(calibration, samples, restarted=True)
    assert verdict.passed and results(verdict) == ["done"] * 3
    assert "is not ruled out" not in verdict.summary()

    usual = samples.query("mounting == 'as usual'")
    verdict = verify(calibration, usual[::-1], restarted=False)
    assert verdict.passed and results(verdict) == ["not done"] * 3
    assert verdict.summary().count("is not ruled out") == 3

    timed = usual.assign(time=pd.date_range("2026-01-01", periods=len(usual), freq="min"))
    assert results(verify(calibration, timed[::-1])) == ["done", "not done", "not known"]
    assert results(verify(calibration, samples, exclude=samples.index[-7:]))[1] == "not done"
    assert results(verify(replace(calibration, records=()), samples))[0] == "not known"
    with pytest.raises(DataError, match="restarted must be"):
        verify(calibration, samples, restarted="no")


def test_on_a_rig_a_label_alone_does_not_turn_the_probe():
    holder = Holder()
    verdict = verify(holder.fit("rig"), holder.take(TESTS["rig"], remount=False))
    assert verdict.passed and results(verdict)[1] == "not done"


@pytest.mark.parametrize("label", ["end for end", " End for end", "half turn"])
def test_a_rig_fit_leaves_out_the_other_mountings_of_a_verification(label):
    samples = Holder().take(TESTS["rig"]).replace({"mounting": {"end for end": label}})
    fit = st.fit_rig(samples, FIELD, FIELD_DIP)
    alone = st.fit_rig(samples[:24], FIELD, FIELD_DIP)
    assert fit.coefficients["value"].tolist() == pytest.approx(alone.coefficients["value"].tolist())
    assert not fit.doubts and "not mounted as usual in rows 24, 25" in fit.summary()
    assert "operator" not in st.calibration.recorded_findings(fit.calibration).left_out[0]
    with pytest.raises(DataError, match="not mounted as usual"):
        st.fit_rig(samples[24:], FIELD, FIELD_DIP)


def test_a_crooked_rig_is_allowed_for_in_both_mountings():
    class Crooked(Holder):
        def attitude(self, plan):
            bench = Bench.crooked(1, 0.4)
            seen = []
            bench.read = lambda attitude: seen.append(attitude) or pd.DataFrame(index=plan.index)
            bench.on_rig(plan)
            return seen[0]

    holder = Crooked()
    verdict = verify(holder.fit("rig"), holder.take(TESTS["rig"]))
    errors = verdict.residuals.query("end_for_end")[["roll_error", "pitch_error", "azimuth_error"]]
    assert len(errors) == 12 and (np.sqrt((errors**2).mean()) < 0.06).all()


def test_the_mountings_survive_a_capture_file_and_the_makers_files(sound, tmp_path):
    method, holder, calibration = sound
    samples, when = holder.take(TESTS[method]), datetime(2026, 1, 1)
    rows = samples.astype(object).where(samples.notna(), None).to_dict("records")
    fixed = {"time": when.isoformat(), "count": 20}
    state = CaptureState(
        **dict.fromkeys(["address", "device_id", "firmware"], "1"),
        simulated=True,
        started=when,
        plan=poses.poses_of(TESTS[method]),
        takes=tuple(dict.fromkeys(_TAKE) | r | fixed | {"pose": n} for n, r in enumerate(rows)),
    )
    (tmp_path / "capture.json").write_bytes(encode_capture(state))
    captured = read_capture(tmp_path / "capture.json")
    paths = [
        st.write_calibration_data(captured, tmp_path / f"{sensor}.csv", sensor=sensor)
        for sensor in ("accelerometer", "magnetometer")
    ]
    expected = verify(calibration, samples)
    for read in (captured, st.read_calibration_data(paths)):
        verdict = verify(calibration, read)
        assert results(verdict) == ["done", "done", "not known"]
        np.testing.assert_allclose(verdict.checks["value"], expected.checks["value"])


def test_missing_readings_raise_no_false_warning():
    holder = Holder()
    calibration, samples = holder.fit("rig").calibration, holder.take(TESTS["rig"])
    alone = replace(calibration, accelerometer=None), samples.drop(columns=RAW_ACC)
    gaps = calibration, samples.assign(raw_mag_x=samples["raw_mag_x"].drop([0, 7, 30]))
    assert all(verdict.passed and not verdict.doubts for verdict in (verify(*alone), verify(*gaps)))
