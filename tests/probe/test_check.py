"""The probe check, through bleak's BlueZ backend, and the replay of its zip file."""

import _thread
import io
import math
import signal
import zipfile
from dataclasses import replace
from functools import partial

import pytest

import suntech as st
from suntech import cli
from suntech.errors import ConfirmationError, DataError, ProbeInUseError, SaveError, SurveyError
from suntech.probe.checking import examination
from suntech.probe.radio import Backend
from suntech.protocol.characteristics import Characteristic as C
from suntech.protocol.characteristics import Mode
from tests.panels import driving
from tests.probe import differences as d
from tests.probe import test_bluez
from tests.workspace.field import Crew

bluez = test_bluez.bluez
ADDRESS = "02:00:00:00:00:01"
pytestmark = [pytest.mark.filterwarnings("ignore:.*too few to check"), test_bluez.OVERDUE]


@pytest.fixture
def timeouts(site, monkeypatch):
    site.timeouts = replace(site.timeouts, reply=0.1, operation=10, connect=10)
    backend = Backend(site.clock, replace(site.timeouts, scan=0.3, retry=0.01))
    monkeypatch.setattr("suntech.workspace.workspace.Backend", lambda: backend)
    return backend.timeouts


@pytest.fixture(autouse=True)
def less_memory(request, monkeypatch):
    """D-Bus is slow, so most tests read only the sectors that hold the calibration."""
    if not any(word in request.node.name for word in ("sound", "lost_sector", "odd")):
        monkeypatch.setattr(examination, "read_twice", partial(examination.read_twice, size=384))


@pytest.fixture
def real(bluez, timeouts, tmp_path):
    with st.Workspace(tmp_path / "real") as workspace:
        yield workspace


@pytest.fixture
def fake(bluez, site):
    """A sound probe with five shots in its log."""
    site.borecam.firmware.set_mode(Mode.SURVEY, site.clock.true_time())
    site.clock.advance(9)
    site.borecam.firmware.set_mode(Mode.IDLE, site.clock.true_time())
    return bluez()


def stored(fake):
    firmware = fake.body.firmware
    names = ("device_id", "shot_interval", "live_interval", "log_started", "log_ended", "mode")
    return bytes(firmware.memory), *(getattr(firmware, name) for name in names)


def check(workspace, fake):
    """The result, after making sure that the probe is as it was."""
    before = stored(fake)
    result = workspace.check_probe(ADDRESS)
    assert stored(fake) == before
    return result


def said(result, outcome):
    return "\n".join(f"{f.topic}: {f.text}" for f in result.findings if f.outcome == outcome)


def saved(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("findings.txt").decode()


def replayed(path, folder, **options):
    site = st.simulator.Simulation(speed=math.inf)
    site.timeouts = replace(site.timeouts, reply=0.05)
    with st.Workspace(folder / "replay", demo=site) as workspace:
        return workspace.check_probe(site.replay(path).address, **options)


def memory_byte(index):
    def change(fake):
        fake.body.firmware.memory[index] ^= 1

    return change


def blank_memory(fake):
    fake.body.firmware.memory[:] = b"\xff" * 1024


def empty_log(fake):
    fake.body.firmware.log_started = None


def half_gravity(fake):
    fake.body.faults = st.simulator.SensorFaults(acc_signs=(0.5, 0.5, 0.5))


def one_frame_a_second(fake, seconds=1.0):
    """While it states 100 ms. The clock moves at each line of the trace, which is mostly frames."""
    clock, now = fake.body.clock, fake.body.clock.now

    def later():
        clock.advance(seconds * (fake.body.firmware.mode == Mode.LIVE))
        return now()

    clock.now = later


def count_one_high(fake):
    d.on_read(fake, [C.RECORD_COUNT], lambda data: bytes([data[0] + 1, 0]))


def used_subscription_refused(fake):
    fake.unsubscribable.add(C.BORE_SHOT)


def test_a_sound_probe_passes_and_only_modes_and_numbers_are_written(real, fake):
    written, write = set(), fake.write
    fake.write = lambda which, *more: written.add(which) or write(which, *more)
    result = check(real, fake)
    assert {each.outcome for each in result.findings} == {"ok"}, result
    assert written == {C.MODE, C.SECTOR_INDEX, C.SHOT_REQUEST}
    assert "58.3 µT" in said(result, "ok") and "no shot 6" in said(result, "ok")
    assert saved(result.file).splitlines() == [str(each) for each in result.findings]
    assert "Only a test survey shows" in result.summary
    assert "findings.txt" in repr(result) and result.file.path.parent == real.folder


@pytest.mark.parametrize(
    ("difference", "outcome", "words"),
    [
        (d.late_sector_number, "accepted", "late to switch to the memory sector"),
        (d.lost_sector_number, "accepted", "read again"),
        (d.address_of_zeros, "problem", "00:00:00:00:00:00 (FFFB)"),
        (d.address_reversed, "accepted", "other byte order (FFFB)"),
        (d.padded_frames, "accepted", "format 2, padded to 20 bytes"),
        (d.no_version_or_live_interval, "accepted", "lacks its live interval (FFFE)"),
        (d.version_in_two_bytes, "accepted", "(FFFC) reads 01 00"),
        (d.unused_subscription_refused, "accepted", "subscription to FFF9"),
        (d.characteristics_listed_late, "ok", "All characteristics are listed"),
        (d.no_noise, "accepted", "never changed"),
        (d.little_endian_frames, "problem", "little-endian"),
        (d.big_endian_characteristics, "problem", "asked for shot 256, it sent shot 1"),
        (d.shot_number_one_out, "problem", "for shot 1 with shot 0"),
        (d.silent_about_an_absent_shot, "problem", "shot 6, but sent nothing back"),
        (d.short_sectors, "problem", "15 bytes"),
        (d.long_sectors, "problem", "20 bytes"),
        (d.no_memory_service, "problem", "service FF00"),
        (d.other_magnetometer_scale, "problem", "old firmware"),
        (memory_byte(7), "problem", "memory has a wrong checksum"),
        (memory_byte(40), "problem", "its checksum is wrong"),
        (blank_memory, "problem", "holds no calibration"),
        (empty_log, "not checked", "log is empty"),
        (half_gravity, "problem", "Gravity reads 0."),
        (one_frame_a_second, "ok", "every 1."),
        (partial(one_frame_a_second, seconds=3.0), "accepted", "only every 3."),
        (used_subscription_refused, "problem", "subscribe to its bore shot (FFF8)"),
        (count_one_high, "problem", "is 6, but it has no shot 6"),
    ],
)
def test_a_difference_is_named(real, fake, difference, outcome, words, timeouts):
    difference(fake)
    if difference is d.characteristics_listed_late:
        object.__setattr__(timeouts, "reply", 0.5)  # the wait before a second look
    result = check(real, fake)
    assert result.outcome == outcome and words in said(result, outcome), result
    assert not any(advice in repr(result) for advice in ("closer", "close to", "check-probe"))


@pytest.mark.parametrize(("mode", "name"), [(1, "survey"), (2, "live")])
def test_a_mode_write_that_is_ignored(real, fake, mode, name, timeouts):
    object.__setattr__(timeouts, "operation", 0.6)
    d.mode_write_ignored(fake, mode)
    before = stored(fake)
    result = real.check_probe(ADDRESS, test_survey=mode == 1, confirm=True)
    words = f"asked for {name} mode ({mode} in FFF2), but it reads back idle mode (0)"
    assert words in said(result, "problem")
    assert stored(fake) == before


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        (d.live_mode_erases_the_log, "from 5 to 0 in live mode"),
        (d.logs_at_twice_the_interval, "the log has 3 shots"),
        (d.busy_flag_in_the_mode, "reads back an unknown mode (129)"),
    ],
)
def test_a_test_survey_names_a_difference_and_is_ended(real, fake, timeouts, difference, words):
    object.__setattr__(timeouts, "operation", 0.6)
    difference(fake)
    assert words in said(real.check_probe(ADDRESS, test_survey=True, confirm=True), "problem")
    assert fake.body.firmware.mode == Mode.IDLE


def test_a_log_that_a_survey_needs_is_not_put_at_risk(real, fake, site):
    survey = real.start_survey(probe := real.connect(ADDRESS), "DD-1", initial_depth=50)
    Crew(site).measure(survey)
    real.disconnect(probe)
    fake.body.firmware.set_mode(Mode.IDLE, site.clock.true_time())  # as when its log is full
    fake.body.pull_out()
    d.live_mode_erases_the_log(fake)
    assert "'DD-1' needs its log" in said(check(real, fake), "not checked")


def test_a_running_survey_is_left_alone_and_is_no_pass(real, fake):
    fake.body.start_from_another_handheld()
    before = stored(fake)
    result = real.check_probe(ADDRESS, test_survey=True, confirm=True)
    assert stored(fake) == before and result.outcome == "not checked"
    skipped = {each.topic for each in result.findings if each.outcome == "not checked"}
    assert skipped == {"Live frames", "Sensors", "Test survey", "Log"}


def test_a_plain_corecam_passes(ws, site):
    body = site.add_probe("SIMULATED Plain", kind="CoreCam", plain=True)
    assert ws.check_probe(body.name, test_survey=True, confirm=True).outcome == "ok"


def test_a_probe_in_live_mode_is_left_in_it(real, fake):
    fake.body.firmware.set_mode(Mode.LIVE, fake.body.clock.true_time())
    assert check(real, fake).outcome == "ok"


def test_blank_memory_is_not_given_the_workspaces_copy(real, fake):
    probe = real.connect(ADDRESS)
    blank_memory(fake)
    with pytest.warns(st.SuntechWarning, match="left disconnected"):
        assert check(real, fake).outcome == "problem"
    fake.cut_off = lambda _, each: each is C.SECTOR_DATA  # so the blank memory is not seen
    assert check(real, fake).outcome == "not checked" and probe.state == "Disconnected"
    fake.cut_off = lambda *_: False
    real.disconnect(probe)
    assert check(real, fake).outcome == "problem"


def test_our_survey_goes_on_and_keeps_a_test_survey_away(real, fake, site, tmp_path):
    probe, crew = real.connect(ADDRESS), Crew(site)
    survey = real.start_survey(probe, "DD-1", initial_depth=50)
    crew.measure(survey)
    crew.body.pull_out()
    assert check(real, fake).outcome == "not checked"
    real.disconnect(probe)
    with pytest.raises(SurveyError, match="'DD-1' still needs"):
        real.check_probe(ADDRESS, test_survey=True, confirm=True)
    assert real.survey(ADDRESS).withdraw()["status"].tolist() == ["ok"]
    assert real.check_probe(ADDRESS, test_survey=True, confirm=True).outcome == "ok"


@pytest.mark.parametrize(
    ("at_start", "count", "words"),
    [
        (True, "counts", ["read 1, 2, 3, 4, 5, 6.", "logged at the start"]),
        (False, "zero", ["count does not rise", "logged one interval after the start"]),
        (True, "unreadable", ["cannot be read while the probe is logging", "logged at the start"]),
    ],
)
def test_a_test_survey_answers_the_open_questions(real, fake, tmp_path, at_start, count, words):
    firmware, before = fake.body.firmware, stored(fake)
    firmware.first_shot_at_start, firmware.record_count = at_start, count
    with pytest.raises(ConfirmationError, match="erases the log"):
        real.check_probe(ADDRESS, test_survey=True)
    assert stored(fake) == before
    result = real.check_probe(ADDRESS, test_survey=True, confirm=True)
    assert result.outcome == ("ok" if count == "counts" else "accepted"), result
    assert all(each in repr(result) for each in [*words, "does not answer", "does not list"])
    assert firmware.mode == Mode.IDLE and stored(fake)[:4] == before[:4]
    again = replayed(result.file, tmp_path, test_survey=True, confirm=True)
    assert [f.outcome for f in again.findings] == [f.outcome for f in result.findings]


@pytest.mark.parametrize("which", [C.SECTOR_DATA, C.SHOT_REQUEST])
def test_a_lost_link_is_no_pass_and_leaves_a_zip_file(real, fake, tmp_path, which):
    fake.cut_off = lambda _, each: each is which
    result = check(real, fake)
    assert result.outcome == "not checked" and "connection was lost" in saved(result.file)
    assert "Log:" in said(result, "not checked") and "Identity:" in said(result, "ok")
    assert replayed(result.file, tmp_path).findings == result.findings


@pytest.fixture
def interruptible():
    """A shell starts a background job with interrupts ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_stops_the_test_survey_and_leaves_a_zip_file(real, fake, tmp_path, timeouts):
    object.__setattr__(timeouts, "reply", 5)  # the check is in this wait when it is interrupted
    d.on_write(fake, C.SHOT_REQUEST, lambda _: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt), pytest.warns(st.SuntechWarning, match="holds these"):
        real.check_probe(ADDRESS, tmp_path / "a.zip", test_survey=True, confirm=True)
    assert fake.body.firmware.mode == Mode.IDLE
    assert "not checked  Test survey: The check was interrupted." in saved(tmp_path / "a.zip")


def test_a_zip_file_from_an_odd_probe_replays_with_the_same_findings(real, fake, tmp_path):
    for difference in (d.address_reversed, d.lost_sector_number, d.unused_subscription_refused):
        difference(fake)
    d.no_version_or_live_interval(fake)
    d.other_magnetometer_scale(fake)
    count_one_high(fake)
    result = check(real, fake)
    assert sum(each.outcome != "ok" for each in result.findings) == 8, result
    assert replayed(result.file, tmp_path).findings == result.findings


def test_another_kernels_probe_and_a_bad_path_are_refused(real, fake, tmp_path):
    with st.Workspace(tmp_path / "other") as other:
        other.connect(ADDRESS)
        with pytest.raises(ProbeInUseError):
            real.check_probe(ADDRESS)
    before = stored(fake)
    with pytest.raises(DataError, match=r"must end in \.zip"):
        real.check_probe(ADDRESS, tmp_path / "SurveyState.xml")
    (tmp_path / "file").touch()
    with pytest.raises(SaveError):
        real.check_probe(ADDRESS, tmp_path / "file" / "a.zip", test_survey=True, confirm=True)
    assert stored(fake) == before


@pytest.mark.parametrize("connects", [True, False])
def test_the_button(real, fake, connects):
    if not connects:
        del fake.table[C.SHOT_INTERVAL]
    real.scan()
    probe = real.connect(ADDRESS, wait=connects)
    panel = st.panels.ProbesPanel(real)
    driving.click(panel, "Pause scan", fake.body.name, "Check probe")
    driving.sees(panel, "is as documented" if connects else "lacks its shot interval (FFF3)")
    name, content = driving.download(panel, "Download zip file")
    assert content == (real.folder / name).read_bytes()
    panel.close()
    assert not connects or len(probe.record(2)) == 2


def test_the_command(fake, timeouts, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["check-probe", fake.body.name, "-o", "check.zip"]
    assert cli.main(command) == 0
    assert saved("check.zip") in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["check.zip"]
    empty_log(fake)
    assert cli.main(command) == 3
    for answer, status in (("", 1), ("yes\n", 0)):
        assert fake.body.firmware.log_started is None
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert cli.main([*command, "--test-survey"]) == status
    d.address_reversed(fake)
    assert cli.main(command) == 4


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [("SIMULATED Headphones", 1, "is not a probe"), ("02:00:00:00:00:77", 3, "was not found")],
)
def test_the_command_with_no_probe(tmp_path, monkeypatch, name, status, words):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["check-probe", name, "--demo", "-o", "check.zip"]) == status
    assert words in saved("check.zip") and "not checked  Memory" in saved("check.zip")
