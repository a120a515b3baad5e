import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import Tolerances, poses, verify
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_ACC, RAW_MAG
from tests.calibration.rigs import AZIMUTH_LIMIT, Bench, trial

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def fit():
    return Bench(day=1).fit("free")


def test_a_sound_probe_passes_on_its_repeatability(fit):
    result = verify(fit, Bench().fresh("free"), Tolerances(azimuth_rms=0.2))
    assert result.passed and not result.warnings
    rows = result.checks.query("statistic == 'rms'").set_index("quantity")
    assert rows.at["field_dip", "limit"] == pytest.approx(0.2 * 0.411, rel=0.01)  # cos 65.73°
    assert rows.loc[["pitch", "azimuth"], "measure"].tolist() == ["repeatability"] * 2
    assert "Absolute azimuth was not tested" in result.not_shown[0]
    assert "azimuth repeatability (°)" in fit.summary()
    strict = verify(fit, Bench().fresh("free"), Tolerances(pitch_max=0.001))
    assert "max pitch repeatability" in strict.failures[0]


@pytest.mark.parametrize(("twist", "azimuth"), [(0.3, 0.42), (5, 7.1), (15, 22)])
def test_a_twisted_magnetometer_fails_in_a_v_block(fit, twist, azimuth):
    bench = Bench(twist=twist)
    assert bench.true_error(fit.calibration)["azimuth"] == pytest.approx(azimuth, rel=0.1)
    result = verify(fit, bench.in_block())
    assert not result.passed and "twisted" in result.failures[-1]
    assert (result.checks.query("quantity == 'azimuth'")["result"] == "pass").all()


def test_directions_that_hide_a_twist_are_no_clean_pass(fit):
    plan = poses.roll_groups().query("group == group").assign(azimuth=[0] * 16 + [180] * 16)
    with pytest.warns(st.SuntechWarning, match="cannot show a magnetometer that is twisted"):
        assert verify(fit, Bench().in_block(plan)).warnings


def test_a_stated_dip_is_held_against_the_samples(fit):
    fresh = Bench().fresh("free")
    assert verify(fit, fresh, field_dip=FIELD_DIP).passed
    assert "field dip error" in verify(fit, fresh, field_dip=FIELD_DIP + 0.3).failures[0]
    moved = Bench()
    moved.probe.field = FIELD * np.array([0.5, 0, -(0.75**0.5)])
    with pytest.warns(st.SuntechWarning, match="dips -60.0.* here"):
        verify(fit, moved.fresh("free"))


@pytest.mark.parametrize("method", ["free", "rig"])
def test_a_gradient_is_named_in_the_fit_and_in_the_verification(method):
    bench = Bench(1, gradient=1.0)
    with pytest.warns(st.SuntechWarning) as caught:
        fit = bench.fit(method)
        result = verify(fit, bench.fresh(method))
    assert sum("field looks disturbed" in str(each.message) for each in caught) == 2
    assert fit.scatter["disturbed"].any() and result.scatter["disturbed"].any()
    assert "with warnings" in result.summary()


@pytest.mark.parametrize(("kind", "seed"), [("twist", 2), ("gradient", 2), ("drift", 5)])
def test_no_probe_over_the_limit_passes_quietly(kind, seed):
    outcome = trial(kind, seed, "free")
    assert outcome["error"] > AZIMUTH_LIMIT
    assert outcome["warned"] or not outcome["passed"]


def test_repeats_of_a_pose_do_not_make_a_clean_field_look_disturbed():
    plan = poses.fourteen()
    samples = Bench().on_rig(pd.concat([plan] * 20).sort_index()).reset_index(drop=True)
    assert not st.fit_rig(samples, FIELD, FIELD_DIP).doubts


def in_counts(table):
    table[RAW_ACC], table[RAW_MAG] = table[RAW_ACC] * 16384 + 300, table[RAW_MAG] * 75 - 9000
    return table


@pytest.mark.parametrize("field", [FIELD, None])
def test_a_right_calibration_of_raw_counts_passes(field):
    bench = Bench()
    with st.errors.doubts_to(lambda doubt: None):
        fit = st.fit_free(in_counts(bench.in_block()), field)
    result = verify(fit, in_counts(bench.fresh("free")))
    assert result.passed and "scales raw readings" in " ".join(result.notes)
    with st.errors.doubts_to(lambda doubt: None):
        assert not verify(fit, bench.fresh("free")).passed  # a probe's g and µT are not counts


def test_a_field_in_gauss_is_held_to_the_same_share():
    def in_gauss(table, gain=1.0):
        return table.assign(**{name: table[name] * gain / 100 for name in RAW_MAG})

    with pytest.warns(st.SuntechWarning, match="not scaled to µT"):
        fit = st.fit_free(in_gauss(Bench(day=1).in_block()))
    assert verify(fit, in_gauss(Bench().fresh("free"))).passed
    assert "field error" in verify(fit, in_gauss(Bench().fresh("free"), 1.005)).failures[0]


def test_swapped_axes_that_the_poses_prove_pass():
    def swapped(table):
        return in_counts(table).rename(columns={"raw_mag_x": "raw_mag_y", "raw_mag_y": "raw_mag_x"})

    bench = Bench()
    with pytest.warns(st.SuntechWarning):
        fit = st.fit_rig(swapped(bench.on_rig(poses.spiral())), FIELD, FIELD_DIP)
    assert verify(fit, swapped(bench.fresh("rig"))).passed
    with pytest.warns(st.SuntechWarning, match="mirrors the magnetometer"):
        verify(fit, swapped(bench.fresh("free")))


@pytest.mark.parametrize(
    ("directions", "column", "offset", "scale"),
    [
        ([(0, 90), (0, 270), (40, 90)], "raw_acc_x", 0.006, 1.0),
        ([(-25, 80), (25, 250)], "raw_acc_x", 0.0, 1.012),
        ([(-25, 80), (25, 250)], "raw_mag_x", 0.0, 1.011),
    ],
)
def test_a_fault_that_few_directions_hide_is_no_clean_pass(fit, directions, column, offset, scale):
    class Changed(Bench):
        def read(self, attitude, clean=False):
            table = super().read(attitude, clean)
            return table.assign(**{column: offset + scale * table[column]})

    assert Changed().true_error(fit.calibration)["azimuth"] > AZIMUTH_LIMIT
    rows = [(r, p, a, str(i)) for i, (p, a) in enumerate(directions) for r in range(0, 360, 60)]
    plan = pd.DataFrame(rows, columns=["roll", "pitch", "azimuth", "group"])
    with pytest.warns(st.SuntechWarning, match="azimuth error over all directions is"):
        assert verify(fit, Changed().in_block(plan)).warnings


def test_a_failure_from_a_mis_set_pose_names_it():
    bench = Bench.crooked(1)
    fit, samples = bench.fit("rig"), bench.fresh("rig")
    samples.loc[5, "ref_azimuth"] += 5
    result = verify(fit, samples)
    assert not result.passed and any("still counted: row 5." in note for note in result.notes)
