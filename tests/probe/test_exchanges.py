"""The driver against literal bytes from the maker's guide."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

import suntech as st
from suntech.errors import ConfirmationError, NotAProbeError, ProbeError
from suntech.workspace import ConnectionState, DataStatus, ProbeInfo
from suntech.workspace.surveying.run_driver import start_log
from tests.probe.scripted import (
    ADDRESS,
    GATT,
    IDLE,
    INTERROGATION,
    NO_HEADER,
    SURVEYING,
    Stage,
    sectors,
    twice,
)
from tests.protocol.images import image, plain

OLD, NEW = plain(1.01, bytes.fromhex("00 00 00 54")), plain(1.02, bytes.fromhex("00 00 00 55"))
BLANK, ALIEN = b"\xff" * 16, image(3, [(2, b"from a later app")], bytes.fromhex("00 00 00 54"))
USED = range(1, len(NEW) // 16)
FRAME = "03 {:04X} F1C0 0000 0000 4000 010921 FFB56D 007CD6"
NO_SUCH_RECORD = "03 FFFF" + "00" * 17
AT_REST = "R FFF2 00\n"  # the mode, read before a job and before any write
UNCHANGED = IDLE + sectors("R", NEW, [0])


def safe_write(new, used=USED):
    void = sectors("W", bytes(16), [0]) + sectors("R", bytes(16), [0])
    return (
        AT_REST
        + void
        + sectors("W", new, used)
        + sectors("R", new, used)
        + sectors("W", new, [0])
        + sectors("R", new, [0])
        + sectors("R", new, reversed([0, *used]))
    )


def scale(stage):
    return stage.probe.calibration.accelerometer.matrix(1)[0, 0]


@pytest.fixture
def stage():
    with Stage(UNCHANGED, st.decode_memory(NEW)) as connected:
        yield connected


def test_neither_is_valid():
    with Stage(IDLE + NO_HEADER) as stage:
        assert stage.probe.info == ProbeInfo(ADDRESS, "BC-17", "1.17", 10, 3600, 0.25)
        assert stage.probe.info.probe_id == "04:20:88"
        assert stage.probe.calibration is None
        assert "not calibrated" in stage.probe.problem


def test_only_the_probe_is_valid():
    with Stage(IDLE + sectors("R", NEW, [0, *USED])) as stage:
        assert scale(stage) == 1.02
        assert stage.copies.calibration == stage.probe.calibration
        assert stage.states == [
            "Waiting to connect",
            "Connecting",
            "Interrogating (features)",
            "Interrogating (configuration)",
            "Checking calibration",
            "Fetching calibration",
            "Connected",
        ]


def test_an_unchanged_calibration_costs_one_sector_read(stage):
    assert scale(stage) == 1.02


def test_the_probe_is_newer():
    with Stage(IDLE + sectors("R", NEW, [0, *USED]), st.decode_memory(OLD)) as stage:
        assert scale(stage) == 1.02
        assert stage.copies.calibration.timestamp == datetime.fromtimestamp(0x55000000, UTC)


def test_void_memory_is_backed_up_and_written_in_the_safe_order():
    script = IDLE + NO_HEADER + twice(BLANK) + safe_write(NEW)
    told = pytest.warns(st.SuntechWarning, match="had no calibration.*was written to it")
    with told, Stage(script, st.decode_memory(NEW)) as stage:
        assert stage.copies.backups == [BLANK * 64]
        assert ConnectionState.UPDATING_CALIBRATION in stage.states


def test_an_older_calibration_in_the_probe_is_left_alone():
    told = pytest.warns(st.SuntechWarning, match="holds an older calibration")
    with told, Stage(IDLE + sectors("R", OLD, [0, *USED]), st.decode_memory(NEW)) as stage:
        assert scale(stage) == 1.01
        assert stage.copies.aside == st.decode_memory(NEW)


def test_a_sector_that_reads_back_wrong_leaves_the_memory_void():
    void = sectors("W", bytes(16), [0]) + sectors("R", bytes(16), [0])
    wrong = sectors("R", BLANK, [1])
    attempt = void + sectors("W", NEW, USED) + wrong + sectors("W", NEW, [1]) + wrong
    script = IDLE + NO_HEADER + twice(BLANK) + AT_REST + 2 * attempt + AT_REST
    with (
        pytest.warns(st.SuntechWarning, match="may have been written"),
        Stage(script, st.decode_memory(NEW)) as stage,
    ):
        assert "sector 1 does not read back" in stage.probe.problem


def test_memory_that_cannot_be_decoded_is_never_overwritten_unasked():
    script = IDLE + sectors("R", ALIEN, range(len(ALIEN) // 16)) + twice(ALIEN) + AT_REST
    with Stage(script, st.decode_memory(NEW)) as stage:
        assert "format 3" in stage.probe.problem
        stage.expect(AT_REST + twice(ALIEN))
        with pytest.raises(ConfirmationError, match="overwrite=True"):
            stage.probe.load_calibration(st.decode_memory(NEW))


def test_a_probe_in_a_survey_is_only_read():
    with Stage(SURVEYING + NO_HEADER, st.decode_memory(NEW)) as stage:
        stage.probe.watch(print)
        assert stage.probe.data_status is DataStatus.SURVEYING
        stage.expect("R FFF2 01")
        stage.run(stage.connection._tend)


def test_a_probe_left_streaming_is_put_to_rest():
    script = INTERROGATION.format(mode="02") + "R FFF2 02\nW FFF2 00\nR FFF2 00\n"
    with Stage(script + NO_HEADER) as stage:
        assert stage.probe.connected


def test_another_probes_calibration_needs_confirming(stage):
    stage.expect(AT_REST)
    with pytest.raises(
        ConfirmationError, match=r"belongs to probe 90:59:AF:04:1F:0F.*confirm=True"
    ):
        stage.probe.load_calibration(replace(st.decode_memory(OLD), probe_id="90:59:AF:04:1F:0F"))


def test_a_device_without_the_services_is_not_a_probe():
    with Stage("", gatt={"180F": {"2A19": ["read"]}}, retry=0) as stage:
        assert isinstance(stage.connection.failure, NotAProbeError)
        assert "not a probe" in stage.probe.problem


def test_starting_a_survey(stage):
    stage.expect(AT_REST + "W FFF2 01\nR FFF2 01")
    run = stage.run(lambda link: start_log(stage.connection, link, 1))
    assert (run.probe, run.shot_interval, run.max_shots) == (ADDRESS, 10, 3600)


def test_shot_requests_go_low_byte_first_and_are_repeated_until_two_answers_agree(stage):
    answer, request = FRAME.format(0x0102), "W FFF5 02 01\n"
    stage.expect(
        f"{AT_REST}{request}{request}N FFF8 {answer[:-6]}\n"  # no answer, then one cut short
        f"{request}N FFF8 {FRAME.format(7)}\nN FFF8 {answer.replace('4000', '1234')}\n"  # strays
        f"{request}N FFF8 {answer}\n{request}N FFF8 {answer}\n{AT_REST}"
    )
    assert stage.run(lambda link: stage.connection.fetch(link, 258)) == bytes.fromhex(answer)


def test_no_such_record(stage):
    stage.expect(AT_REST + f"W FFF5 09 00\nN FFF8 {NO_SUCH_RECORD}\n" * 3)
    stage.expect(f"W FFF5 00 01\nN FFF8 {NO_SUCH_RECORD}\n{AT_REST}")  # is 256 taken for 1?
    assert stage.run(lambda link: stage.connection.fetch(link, 9)) is None


def test_a_silent_probe_is_given_up_on(stage):
    stage.expect(AT_REST + "W FFF5 09 00\n" * 8 + AT_REST)
    with pytest.raises(ProbeError, match="shot 9"):
        stage.run(lambda link: stage.connection.fetch(link, 9))


def test_the_stream_is_renewed_at_shot_1000_and_times_out_at_1_4_intervals(stage):
    def frames(numbers):
        return "".join(f"N FFF8 {FRAME.format(n)}\n" for n in numbers)

    stage.expect(f"{AT_REST}W FFF2 02\n{frames(range(1, 1001))}")
    stage.expect(f"R FFF2 02\nW FFF2 02\n{frames([1, 2, 2])}")
    stage.connection.stream.silence = lambda: 0.0  # a slow machine must not look like a stall
    readings = []
    with pytest.warns(st.SuntechWarning, match="magnetometer is not calibrated"):
        stop = stage.probe.watch(readings.append)
        stage.wait(lambda: len(readings) == 1002)
    assert readings[0]["raw_mag_x"] == pytest.approx(67.873)
    stage.clock.advance(0.34)
    assert stage.probe.data_status.colour == "green"
    stage.clock.advance(0.02)
    assert stage.probe.data_status.colour == "yellow"
    stage.expect("R FFF2 02\nW FFF2 00\nR FFF2 00")
    stop()
    stage.wait(lambda: not stage.script.lines)
    assert len(readings) == 1002


def test_a_corecam_that_writes_without_response():
    main = {**GATT["FFF0"], "FFF1": ["read", "write-without-response"], "FFF9": ["notify"]}
    with Stage(UNCHANGED, st.decode_memory(NEW), {**GATT, "FFF0": main}) as stage:
        stage.expect(AT_REST + "w FFF1 43 43 2D 39\nR FFF1 43 43 2D 39")
        stage.probe.set_device_id("CC-9")
        assert (stage.probe.name, stage.probe.kind) == ("CC-9", None)
        stage.expect(
            AT_REST + "W FFF5 01 00\nN FFF9 01 0001 F1C0 4000 C000 7FFF F1\n" * 2 + AT_REST
        )
        stage.run(lambda link: stage.connection.fetch(link, 1))
        assert stage.probe.kind == "CoreCam"
