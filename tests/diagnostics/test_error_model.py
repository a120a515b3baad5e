import numpy as np
import pytest

import suntech as st
from suntech import diagnostics
from suntech.columns import RAW_ACC
from suntech.errors import DataError, FitError
from tests.diagnostics.bench import os5000, perfect

pytestmark = pytest.mark.filterwarnings("error")

B = np.array([[1.1, 0.02, -0.03], [0.04, 0.9, 0.05], [-0.01, 0.06, 1.2]])
A = np.array([12.0, -7.0, 3.0])
RAW = np.random.default_rng(1).normal(0, 30, (9, 3))


@pytest.mark.parametrize(
    ("link", "bias", "scale"),
    [
        ("cable", [0.0035, 0.0042, 0.0036], [0.0057, 0.0231, 0.0161]),
        ("wireless", [0.0033, 0.0055, 0.0038], [0.0235, -0.0170, 0.0246]),
    ],
)
def test_the_os5000_gives_its_reference_errors(link, bias, scale):
    errors = diagnostics.six_position(os5000(link))
    # Half of the last digit, and the little more by which a figure that was rounded twice is off.
    np.testing.assert_allclose(errors["bias"], bias, atol=5.5e-5)
    np.testing.assert_allclose(errors["scale"], scale, atol=5.5e-5)


def test_faces_are_recognised_without_their_poses():
    samples = os5000("cable")
    found = diagnostics.six_position(samples[list(RAW_ACC)])
    np.testing.assert_allclose(found, diagnostics.six_position(samples), atol=5e-5)


def test_it_agrees_with_the_rig_fit():
    samples = os5000("cable")
    fitted = diagnostics.to_error_model(
        st.fit_rig(samples, terms="simple").calibration.accelerometer
    )
    np.testing.assert_allclose(diagnostics.six_position(samples)[fitted.columns], fitted, atol=5e-5)


def faces():
    roll, pitch = np.array([[0, 180, 90, -90, 0, 0], [0, 0, 0, 0, 90, -90]])
    return perfect(roll, pitch)[list(RAW_ACC)].assign(ref_roll=roll, ref_pitch=pitch)


def test_planted_errors_come_back_and_are_removed():
    samples = faces()
    true = samples[list(RAW_ACC)].to_numpy()
    samples[list(RAW_ACC)] = A / 1000 + true @ B.T
    errors = diagnostics.six_position(samples)
    np.testing.assert_allclose(errors.loc["x"], [0.012, 0.1, 0, 0.02, -0.03, 0], atol=1e-12)
    sensor = diagnostics.from_error_model(errors)
    np.testing.assert_allclose(sensor.apply(samples[list(RAW_ACC)]), true, atol=1e-12)


def test_a_missing_axis_or_a_wrong_label_is_not_passed_over():
    with pytest.raises(FitError, match="all six"):
        diagnostics.six_position(faces()[:4])
    with pytest.warns(st.SuntechWarning, match="misses the reading of one pose"):
        diagnostics.six_position(faces().assign(ref_pitch=[10, 0, 0, 0, 90, -90]))


def test_the_offset_form_goes_both_ways():
    sensor = diagnostics.from_offset_form(B.tolist(), A[:, None])
    np.testing.assert_allclose(sensor.apply(RAW), (RAW - A) @ B.T)
    matrix, offset = diagnostics.to_offset_form(sensor)
    np.testing.assert_allclose(np.vstack([matrix, offset]), np.vstack([B, A]))


def test_the_factored_form_goes_both_ways():
    m, s, b = diagnostics.to_factored_form(diagnostics.from_offset_form(B, A))
    np.testing.assert_allclose([np.diag(m), np.diag(s)], [[1, 1, 1], [1.1, 0.9, 1.2]])
    np.testing.assert_allclose((RAW - b) @ (m @ s).T, (RAW - A) @ B.T)
    for sensitivity in (s, [1.1, 0.9, 1.2]):
        sensor = diagnostics.from_factored_form(m, sensitivity, b)
        np.testing.assert_allclose(sensor.apply(RAW), (RAW - A) @ B.T)


def test_another_tools_result_reaches_the_probe(probe):
    own = probe.calibration.accelerometer
    probe.load_calibration(st.Calibration(own, diagnostics.from_offset_form(B, A)))
    np.testing.assert_allclose(probe.calibration.magnetometer.apply(RAW), (RAW - A) @ B.T)


def test_temperature_terms_are_held_at_one_temperature():
    sensor = st.SensorCalibration.from_matrices({(0, 1): [1, 2, 3], (1, 0): B, (1, 1): 0.001})
    matrix, offset = diagnostics.to_offset_form(sensor, temperature=-15)
    np.testing.assert_allclose((RAW - offset) @ matrix.T, sensor.apply(RAW, -15))
    with pytest.raises(DataError, match="temperature"):
        diagnostics.to_offset_form(sensor)


def test_what_a_form_cannot_hold_is_refused():
    factory = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    swapped = diagnostics.from_offset_form(B[[1, 0, 2]], A)
    for call, message in (
        (lambda: diagnostics.to_offset_form(factory.magnetometer), "cubic"),
        (lambda: diagnostics.to_offset_form(factory), "one sensor"),
        (lambda: diagnostics.to_factored_form(swapped), "swaps axes"),
        (lambda: diagnostics.from_offset_form(np.ones((3, 3)), A), "no inverse"),
        (lambda: diagnostics.from_offset_form(B, [1, 2]), "3 finite"),
    ):
        with pytest.raises(DataError, match=message):
            call()


def test_a_dead_accelerometer_has_no_error_model():
    dead = perfect(np.zeros(6)).assign(
        ref_roll=[0, 90, 180, 270, 0, 0], ref_pitch=[0, 0, 0, 0, 90, -90]
    )
    with pytest.raises(FitError, match="reads the same"):
        diagnostics.six_position(dead)


def resting(*rests):
    """A perfect sensor with noise, for each (roll, pitch, rows) in turn."""
    roll, pitch = (np.repeat([r[i] for r in rests], [r[2] for r in rests]) for i in (0, 1))
    table = perfect(roll, pitch)[list(RAW_ACC)]
    return table + np.random.default_rng(0).normal(0, 1e-4, table.shape)


SIX = [(0, 0, 500), (90, 0, 500), (180, 0, 500), (270, 0, 500), (0, 90, 500), (0, -90, 500)]


@pytest.mark.parametrize("rows", [50, 900])
def test_a_stray_rest_near_a_face_is_named_and_left_out(rows):
    with pytest.warns(st.SuntechWarning, match=r"rows 3000 to \d+ \(2.0° off \+z\)"):
        errors = diagnostics.six_position(resting(*SIX, (2, 0, rows)))
    np.testing.assert_allclose(errors, 0, atol=2e-5)


def test_a_stray_rest_under_a_face_s_label_is_left_out_too():
    rests = [*SIX, (2, 0, 50)]
    labels = np.repeat([r[:2] for r in [*SIX, (0, 0)]], [r[2] for r in rests], axis=0)
    with pytest.warns(st.SuntechWarning, match="50 rows, from row 3000"):
        errors = diagnostics.six_position(
            resting(*rests).assign(ref_roll=labels[:, 0], ref_pitch=labels[:, 1])
        )
    np.testing.assert_allclose(errors, 0, atol=2e-5)


def test_a_face_taken_twice_is_kept_and_one_that_is_only_taken_askew_is_doubted():
    np.testing.assert_allclose(diagnostics.six_position(resting(*SIX, SIX[0])), 0, atol=2e-5)
    with pytest.warns(st.SuntechWarning, match="misses the reading of one pose"):
        diagnostics.six_position(resting((2, 0, 500), *SIX[1:]))
