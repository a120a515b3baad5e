"""Probes that differ from the documents, through bleak's BlueZ backend. None comes to harm."""

import warnings
from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import ConfirmationError, ProbeAwayError, ProbeError
from suntech.files.stored.backup import read_backup
from suntech.protocol.characteristics import Characteristic, Mode
from tests.probe import differences, test_bluez
from tests.workspace.field import Crew, wait_for

bluez = test_bluez.bluez
pytestmark = [pytest.mark.filterwarnings("ignore:.*too few to check"), test_bluez.OVERDUE]


@pytest.fixture
def ws(bluez, site, tmp_path, monkeypatch):
    """As `test_bluez.real`, but quicker to give up on an answer that is not coming."""
    timeouts = replace(site.timeouts, scan=0.3, retry=0.01, operation=10, connect=10)
    backend = st.probe.radio.Backend(site.clock, timeouts)
    monkeypatch.setattr("suntech.workspace.workspace.Backend", lambda: backend)
    with st.Workspace(tmp_path) as workspace:
        yield workspace


@pytest.fixture
def fake(bluez, site):
    """The probe behind BlueZ. At the end, its memory must be byte for byte what it was."""
    made, memory = bluez(), bytes(site.borecam.firmware.memory)
    yield made
    assert site.borecam.firmware.memory == memory


@pytest.fixture
def crew(site):
    return Crew(site)


def connect(ws, fake):
    return ws.connect(fake.body.address, timeout=5)


def under_way(ws, probe, crew, **settings):
    survey = ws.start_survey(probe, "A", initial_depth=50, **settings)
    crew.measure(survey)
    crew.measure(survey)
    crew.body.pull_out()
    return survey


def is_own(calibration, body):
    return replace(calibration, probe_id=None) == body.true_calibration


def test_a_sector_number_that_is_taken_late(ws, fake):
    ws.disconnect(connect(ws, fake))  # the workspace now has a copy that it could write
    differences.late_sector_number(fake)
    probe = connect(ws, fake)
    assert is_own(probe.calibration, fake.body) and ws.notices == []
    assert read_backup(probe.back_up_memory()).image == fake.body.firmware.memory


@pytest.mark.parametrize("sector", [0, 9])
def test_a_sector_number_that_is_lost(ws, fake, sector):
    probe = connect(ws, fake)
    differences.lost_sector_number(fake, sector)
    assert read_backup(probe.back_up_memory()).image == fake.body.firmware.memory


def test_an_address_of_zeros(ws, site, bluez):
    first, second = site.borecam, site.uncalibrated
    for body in (first, second):
        memory, site.borecam = bytes(body.firmware.memory), body
        differences.address_of_zeros(fake := bluez())
        with pytest.warns(st.SuntechWarning) as told:
            probe = connect(ws, fake)
        assert "reports the address 00:00:00:00:00:00" in str(told[0].message)
        assert (probe.info.address, probe.calibrated) == (body.address, body is first)
        assert body.firmware.memory == memory
        ws.disconnect(probe)
        fake.close()


def test_an_address_in_the_other_order(ws, fake):
    differences.address_reversed(fake)
    probe = connect(ws, fake)
    assert probe.info.address == probe.calibration.probe_id == fake.body.address
    assert ws.notices == []


@pytest.mark.parametrize(
    "difference",
    [
        differences.padded_frames,
        differences.no_version_or_live_interval,
        differences.version_in_two_bytes,
        differences.unused_subscription_refused,
        differences.characteristics_listed_late,
        differences.silent_about_an_absent_shot,
        differences.sector_number_steps_on,
        differences.name_in_a_fixed_field,
        differences.frames_on_both_characteristics,
    ],
)
def test_a_difference_that_is_accepted(ws, fake, crew, difference):
    difference(fake)
    probe = connect(ws, fake)
    assert probe.record(2)["gravity"].between(0.99, 1.01).all()
    crew.check(under_way(ws, probe, crew).withdraw(), "ok")
    assert probe.info.firmware == ("1.17" if Characteristic.VERSION_MAJOR in fake.table else "?.?")


def test_format_1_padded_to_20_bytes(ws, fake):
    differences.padded_frames(fake, 1)
    probe = connect(ws, fake)
    assert probe.record(2)["gravity"].between(0.99, 1.01).all() and probe.kind == "CoreCam"


def test_a_logged_shot_that_equals_an_earlier_live_frame(ws, fake):
    differences.no_noise(fake)
    fake.body.crew = False
    probe = connect(ws, fake)
    live = probe.record(10)
    survey = ws.start_survey(probe, "A", bench=True)
    survey.take_measurement()
    row = survey.withdraw().iloc[0]
    assert (row["status"], row["roll"]) == ("ok", live["roll"][0]) and row["shot"] <= 10


def test_little_endian_frames(ws, fake):
    differences.little_endian_frames(fake)
    probe = connect(ws, fake)
    with pytest.raises(ProbeError, match="little-endian byte order"):
        ws.start_survey(probe, "A")
    assert fake.body.firmware.log_started is None and "byte order" in probe.problem
    with pytest.warns(st.SuntechWarning, match="little-endian"):
        probe.record(1)


def test_big_endian_characteristics_are_named_at_the_start(ws, fake):
    differences.big_endian_characteristics(fake)
    with pytest.raises(ProbeError, match=r"big-endian byte order.*rises by 256"):
        ws.start_survey(connect(ws, fake), "A")
    assert fake.body.firmware.mode == Mode.IDLE


@pytest.mark.parametrize(
    ("difference", "count", "said"),
    [
        (differences.big_endian_characteristics, "zero", "asked for shot 256, it sent shot 1"),
        (differences.shot_number_one_out, "counts", r"requests for shot \d+ with shot \d+"),
        (differences.silent_about_an_absent_shot, "zero", "but sent nothing back"),
    ],
)
def test_odd_answers_are_named_and_the_run_stays_open(ws, fake, crew, difference, count, said):
    sound = fake.read, fake.write, fake.sent_as
    difference(fake)
    fake.body.firmware.record_count = count
    survey = under_way(ws, probe := connect(ws, fake), crew)
    probe.wait_until_connected()
    with pytest.raises(ProbeError, match=said) as error:
        survey.withdraw(timeout=0)
    assert "closer" not in str(error.value) and survey.unfetched == 2
    fake.read, fake.write, fake.sent_as = sound
    wait_for(lambda: survey.phase == "done")
    crew.check(survey.measurements, "ok")


@pytest.mark.parametrize(("mode", "name"), [(1, "survey"), (2, "live")])
def test_a_mode_write_that_is_ignored(ws, fake, mode, name):
    differences.mode_write_ignored(fake, mode)
    probe = connect(ws, fake)
    ws._radio.timeouts = replace(ws._radio.timeouts, operation=1)
    with pytest.raises(ProbeError, match=rf"asked for {name} mode.*reads back idle mode \(0\)"):
        ws.start_survey(probe, "A") if mode == 1 else probe.record(1, timeout=0.1)


@pytest.mark.parametrize(
    ("difference", "said"),
    [
        (differences.short_sectors, "sent 15 bytes for memory sector 0"),
        (differences.long_sectors, "sent 20 bytes for memory sector 0"),
        (differences.no_memory_service, "lacks its memory service FF00"),
    ],
)
def test_memory_that_cannot_be_read_is_named_and_never_written(ws, fake, difference, said):
    difference(fake)
    with pytest.warns(st.SuntechWarning, match=said):
        probe = connect(ws, fake)
    with warnings.catch_warnings(action="ignore"):
        assert len(probe.record(2)) == 2 and not probe.calibrated
    with pytest.raises(ProbeError, match=said):
        probe.load_calibration(fake.body.true_calibration, overwrite=True)


def test_another_magnetometer_scale(ws, fake, crew):
    differences.other_magnetometer_scale(fake)
    with pytest.warns(st.SuntechWarning, match="Old firmware"):
        assert set(under_way(ws, connect(ws, fake), crew).withdraw()["flags"]) == {"M*"}


def test_frames_that_are_refused_are_not_blamed_on_the_distance(ws, fake):
    fake.sent_as = lambda frame: b"\x07" + frame[1:]
    with pytest.raises(ProbeError, match=r"cannot be used.*its format is 7") as error:
        connect(ws, fake).record(1, timeout=0.1)
    assert "closer" not in str(error.value) and "its format is 7" in ws.probes[0].problem


def test_a_refused_request_is_named_by_its_characteristic(ws, fake):
    fake.unsubscribable.add(Characteristic.BORE_SHOT)
    with pytest.raises(ProbeError, match=r"refused a request to subscribe to its bore shot \(FFF8"):
        connect(ws, fake).record(1, timeout=0.1)


def test_a_survey_in_an_unknown_mode_is_not_stopped(ws, fake):
    differences.busy_flag_in_the_mode(fake)
    fake.body.start_from_another_handheld()
    with pytest.warns(st.SuntechWarning, match="unknown mode, 129"):
        probe = connect(ws, fake)
    for action in (probe.record, lambda: probe.set_roll_zero(40)):
        with pytest.raises(ProbeError, match="is logging a survey"):
            action()
    with pytest.raises(ConfirmationError):
        ws.start_survey(probe, "A")
    assert fake.body.firmware.mode == Mode.SURVEY


def test_an_image_that_would_wrap_round_is_not_written(ws, fake):
    backup = (probe := connect(ws, fake)).back_up_memory()
    differences.half_the_memory(fake)
    with pytest.raises(ProbeError, match="repeats after 512 bytes"):
        probe.restore_memory(backup)


def test_another_accelerometer_scale_is_named_before_a_survey(ws, fake):
    differences.range_of_4_g(fake)
    with pytest.warns(st.SuntechWarning, match=r"steady 0\.50 g"):
        ws.start_survey(probe := connect(ws, fake), "A")
    assert "a different scale" in probe.problem


def test_a_probe_that_hangs_up_when_a_survey_starts(ws, fake):
    differences.hangs_up_when_a_survey_starts(fake)
    with pytest.raises(ProbeAwayError, match=r"each time.*firmware.*may still be logging"):
        ws.start_survey(connect(ws, fake), "A")


def test_a_name_that_is_not_known_is_scanned_for(ws, fake):
    assert ws.connect(fake.body.name).address == fake.body.address
    with pytest.raises(ProbeAwayError, match=r"No device named 'BC-99'.*SIMULATED BoreCam"):
        ws.connect("BC-99")
