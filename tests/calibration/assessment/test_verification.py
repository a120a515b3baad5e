from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import Tolerances, fit_temperature_line, verify
from suntech.errors import DataError, FitError
from tests.calibration.instruments import FIELD, FIELD_DIP, POSE, RAW_MAG, Instrument, spiral

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def run():
    instrument = Instrument()
    samples = instrument.read(spiral(100))
    return st.fit_rig(samples, FIELD, FIELD_DIP), samples, instrument.read(spiral(30))


def test_fresh_samples_pass_and_limits_decide(run):
    fit, _, fresh = run
    result = verify(fit, fresh)
    assert result.passed and not result.simulated
    assert "Verification: PASS" in repr(result)
    worst = (st.orient(fresh, fit.calibration)["pitch"] - fresh["ref_pitch"]).abs().max()
    assert verify(fit.calibration, fresh, Tolerances(pitch_max=worst * 1.001))
    failed = verify(fit, fresh, Tolerances(pitch_max=worst * 0.999))
    assert not failed
    assert failed.checks.query("result == 'fail'")["quantity"].tolist() == ["pitch"]


def test_a_mis_set_pose_is_not_forgiven_unless_excluded(run):
    fit, _, fresh = run
    spoilt = fresh.assign(ref_azimuth=fresh["ref_azimuth"] + 5 * (fresh.index == 9))
    assert "azimuth error" in verify(fit, spoilt).failures[0]
    result = verify(fit, spoilt, exclude=[9])
    assert result.passed
    assert "row 9" in result.notes[0]


def test_an_unfair_test_fails(run):
    fit, own, fresh = run
    no_limits = Tolerances(**dict.fromkeys(vars(Tolerances())))
    for arguments, reason in (
        ((fit, own), "Capture new samples"),
        ((fit, fresh.head(3)), "too few"),
        ((fit, Instrument().read([(r, 0, 0) for r in range(0, 360, 30)])), "too alike"),
        ((fit, fresh.drop(columns=POSE)), "cannot check pitch or azimuth"),
        ((fit, fresh.drop(columns=RAW_MAG)), "magnetometer has no readings"),
        ((replace(fit.calibration, magnetometer=None), fresh), "is not calibrated"),
        ((fit, fresh, no_limits), "cannot check any limit"),
        ((fit, Instrument(5).read(spiral(30))), "over the limit"),
    ):
        assert reason in " ".join(verify(*arguments).failures)
    with pytest.raises(DataError, match="no calibration"):
        verify(None, fresh)
    with pytest.raises(DataError, match="roll_max"):
        Tolerances(roll_max=np.nan)


def test_roll_groups_can_verify_all_but_roll(run):
    result = verify(run[0], Instrument().by_hand(aim=0.02))
    assert result.passed
    assert set(result.checks.query("result == 'not checked'")["quantity"]) == {"roll"}


def test_simulated_samples_mark_the_result(run):
    fit, own, fresh = run
    marked = own.copy()
    marked.attrs["simulated"] = True
    assert verify(fit, marked).simulated
    assert verify(st.fit_rig(marked, FIELD, FIELD_DIP), fresh).simulated


def test_the_temperature_line_is_fitted_and_verified(run):
    fit, _, fresh = run
    table = pd.DataFrame({"raw_temp": [-30, -15, 0, 5], "ref_temp": [-0.6, 14.7, 30, np.nan]})
    line = fit_temperature_line(table)
    assert (line.offset, line.slope, line.max) == pytest.approx((30, 1.02, 0), abs=1e-9)
    calibration = line.apply_to(fit.calibration)
    assert st.orient(fresh, calibration)["temp"].iloc[0] == pytest.approx(14.7)
    assert verify(calibration, fresh.assign(ref_temp=15))
    by_chance = fresh.assign(ref_temp=fresh["raw_temp"])
    (failure,) = verify(replace(calibration, temperature_line=None), by_chance).failures
    assert "no temperature line" in failure
    assert "temp error" in verify(calibration, fresh.assign(ref_temp=20)).failures[0]


def test_doubtful_temperatures():
    def line(raw, reference):
        return fit_temperature_line(pd.DataFrame({"raw_temp": raw, "ref_temp": reference}))

    with pytest.warns(st.SuntechWarning, match="only the line's offset"):
        assert line([-14, -14.5], [20, 20]).offset == 34.25
    with pytest.warns(st.SuntechWarning, match="in °C"):
        line([-30, 0], [32, 86])
    with pytest.warns(st.SuntechWarning, match="misses row 1"):
        line([-30, -15, 0], [0, 20, 30])
    for raw, reference in (([0, -30], [0, 30]), ([1, 1], [0, 30]), ([1], [np.nan])):
        with pytest.raises(FitError):
            line(raw, reference)
