"""Fits that stay within the memory format that older apps read."""

import pytest

import suntech as st
from suntech.calibration import calibrate
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import DataError
from tests.calibration.instruments import FIELD, FIELD_DIP, Instrument, own_error, spiral
from tests.protocol.test_other_apps import check

pytestmark = pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")
WARM = (-30, -15, 0)


def drifting():
    """Offsets that drift by about 0.008 g over the range, and steady gains."""
    instrument = Instrument(3, warm=5e-4)
    instrument.acc.gain[:] = instrument.mag.gain[:] = 0
    return instrument


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (st.fit_rig, {}),
        (st.fit_rig, {"alignment": "implicit"}),
        (st.fit_free, {}),
        (calibrate, {"terms": "cubic-diagonal"}),
    ],
)
def test_format_1_keeps_the_cubic_and_the_offsets_slopes(fit, options):
    instrument = drifting()
    samples = instrument.read(spiral(60), WARM)
    if fit is st.fit_free:
        samples = instrument.by_hand(40, temperatures=WARM)
    assert fit(samples, FIELD, FIELD_DIP, **options).calibration.memory_format == 2
    result = fit(samples, FIELD, FIELD_DIP, memory_format=1, **options)
    check(st.encode_memory(result.calibration), result.calibration)
    for sensor in (result.calibration.accelerometer, result.calibration.magnetometer):
        assert [term.powers for term in sensor.terms] == [(0, 0), (0, 1), (1, 0), (3, 0)]
    assert own_error(instrument, result.calibration, temperatures=WARM) < 0.15
    assert "format 1\n" in result.summary() and "too few poses" not in result.summary()


def test_squares_that_the_samples_show_are_left_out():
    samples = Instrument(square=0.01).read(spiral(60))
    assert "format 2, which older apps cannot read" in st.fit_rig(samples, FIELD).summary()
    assert st.fit_rig(samples, FIELD, memory_format=1).calibration.memory_format == 1


@pytest.mark.parametrize("alignment", ["independent", "none"])
def test_alignments_without_the_rigs_azimuths(alignment):
    turns = [(45 * k, 0, 0) for k in range(8)] + [(0, 0, 45 * k) for k in range(1, 8)]
    samples = drifting().read([*spiral(30), *turns], WARM)
    fit = st.fit_rig(samples, FIELD, FIELD_DIP, alignment=alignment, memory_format=1)
    check(st.encode_memory(fit.calibration), fit.calibration)
    assert fit.calibration.magnetometer.needs_temperature
    assert ("simple terms only" in fit.summary()) == (alignment == "independent")


@pytest.mark.parametrize("names", [RAW_ACC, RAW_MAG])
def test_swapped_axes(names):
    samples = Instrument().by_hand(16)
    x, y, _ = names
    samples[[x, y]] = samples[[y, x]].to_numpy() * [1, -1]
    with pytest.warns(st.SuntechWarning, match="axes are swapped, and memory format 1"):
        fit = st.fit_free(samples, FIELD, FIELD_DIP, terms="cubic-diagonal", memory_format=1)
    check(st.encode_memory(fit.calibration), fit.calibration)
    assert fit.errors.at["azimuth", "rms"] < 0.5


def test_the_formats_of_the_default_fits():
    instrument = Instrument()
    assert st.fit_rig(instrument.read(spiral(60)), FIELD).calibration.memory_format == 1
    assert st.fit_free(instrument.by_hand(), FIELD).calibration.memory_format == 2
    assert st.fit_free(instrument.by_hand(14, 0), FIELD).calibration.memory_format == 1


@pytest.mark.parametrize("fit", [st.fit_rig, st.fit_free])
def test_what_format_1_cannot_hold_is_refused(fit):
    samples = Instrument().read(spiral(30))
    with pytest.raises(DataError, match="cannot hold cubic terms"):
        fit(samples, FIELD, terms="cubic", memory_format=1)
    with pytest.raises(DataError, match="must be 1 or 2, not '1'"):
        fit(samples, FIELD, memory_format="1")
