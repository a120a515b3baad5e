import pytest

import suntech as st
from suntech.diagnostics import Stand, roll_check
from suntech.errors import DataError, ProbeError
from suntech.simulator import SensorFaults
from suntech.workspace.checks.roll_check import RollCheckRun
from tests.diagnostics.bench import twisted


def finish(check):
    while not check.done:
        check.turn_simulated()
        check.take()
    return check.result()


def test_a_sound_probe_passes_and_its_file_says_the_same(ws, probe):
    probe.set_roll_zero(100)
    check = RollCheckRun(ws, probe, field_dip=-65.73)
    result = finish(check)
    assert result.complete and result.simulated and check.diagnose().passed
    assert (result.dip, result.azimuth) == pytest.approx((20, 80), abs=0.05)
    assert result.positions["roll"].round().tolist() == [260, 305, 350, 35, 80, 125, 170, 215]
    path = check.save()
    assert "SIMULATED" in path.name and path.name in set(ws.files("SensorData")["name"])
    again = roll_check(st.read_sensor_data(path), field_dip=-65.73)
    assert again.checks["value"].tolist() == pytest.approx(
        result.checks["value"].tolist(), abs=1e-3
    )
    with pytest.raises(DataError, match="complete"):
        check.take()


@pytest.mark.parametrize(
    ("faults", "cause"),
    [({"housing": (0, 0.8, 0)}, "housing"), ({"acc_signs": (1, -1, 1)}, "axes")],
)
def test_a_faulty_probe_fails_with_its_cause(ws, probe, site, faults, cause):
    site.probe(probe).faults = SensorFaults(**faults)
    check = RollCheckRun(ws, probe, stops=4)
    assert not finish(check).passed and check.diagnose().faults == [cause]


@pytest.mark.filterwarnings("ignore:.*memory format 2")
def test_a_twisted_magnetometer_is_doubted_and_fails_once_the_field_dip_is_known(ws, probe):
    probe.load_calibration(twisted(probe.calibration, 5))
    check = RollCheckRun(ws, probe, stops=4)
    with pytest.warns(st.SuntechWarning, match="Azimuth was not checked"):
        assert not finish(check).complete
    check.field_dip = -65.73
    assert check.result().verdict == "FAIL"
    check.field_dip, check.site = None, st.Site(-31.95, 115.86)
    assert check.result().verdict == "FAIL"


def test_an_uncalibrated_probe_is_warned_of_and_fails(ws, site):
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        result = finish(RollCheckRun(ws, ws.connect(site.uncalibrated.address), stops=4))
    assert not result.passed


def test_stops_can_be_rough_out_of_order_and_undone(ws, probe, site):
    check = RollCheckRun(ws, probe, stops=4)
    assert check.next_roll is None
    for roll in (30, 205):
        site.probe(probe).turn(roll=roll)
        check.take()
    assert check.remaining == pytest.approx([120, 300], abs=0.1)
    check.undo()
    assert check.remaining == pytest.approx([120, 210, 300], abs=0.1)
    check.restart()
    with pytest.raises(DataError, match="no readings yet"):
        check.result()


def test_a_stop_that_would_spoil_the_check_is_refused(ws, probe, site):
    body, check = site.probe(probe), RollCheckRun(ws, probe)

    def refused(message):
        with pytest.raises(ProbeError, match=message):
            check.take()

    body.tumble()
    refused("did not lie still")
    body.turn(dip=88)
    refused("near vertical")
    body.turn(dip=10)
    check.take()
    refused("roll of stop 1. Turn it to 45°")
    check.stop()
    probe.set_roll_zero(90)
    refused("changed during")
    assert len(check.taken) == 1


def test_a_survey_is_left_alone(ws, probe):
    ws.start_survey(probe, hole="DD-1")
    check = RollCheckRun(ws, probe)
    for step in (check.take, check.turn_simulated):
        with pytest.raises(ProbeError, match="during a survey"):
            step()


@pytest.mark.parametrize("stops", [3, 4.5, 99, "8"])
def test_the_number_of_stops_is_checked(ws, probe, stops):
    with pytest.raises(DataError, match="number of stops"):
        RollCheckRun(ws, probe, stops=stops)


def test_a_stand_is_remembered_and_catches_magnetism_along_the_probe(ws, probe, site, tmp_path):
    stand = Stand(dip=10, azimuth=270, field_dip=-65.73)
    assert finish(RollCheckRun(ws, probe, stops=4, stand=stand)).complete
    site.clock.advance(86400)
    site.borecam.faults = SensorFaults(housing=(0.3, 0, 0))
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        probe = again.connect(probe.address)
        check = RollCheckRun(again, probe, stops=4)
        result = finish(check)
        assert result.checks.query("result == 'fail'").index.tolist() == ["stand_azimuth_error"]
        check.result()  # asking twice saves it once
        assert again.roll_checks(probe)["verdict"].tolist() == ["PASS", "FAIL"]
        table = again.roll_checks()
        # 0.3 µT, level and to the west, against a horizontal field of 58 cos 65.73° = 23.8 µT.
        assert table["stand_azimuth_error"].tolist() == pytest.approx([0, 0.71], abs=0.05)
        table.to_excel(tmp_path / "checks.xlsx")
        drawn = st.plots.diagnostics.roll_checks(table).axes[0].lines
        assert [line.get_ydata()[0] for line in drawn[-2:]] == [0.3, -0.3]

        check.on_stand, check.field_dip = False, -65.73
        assert check.result().complete  # without the stand it cannot be seen
        assert "failed at first" in again.roll_checks(probe.name)["note"][1]
        assert again.roll_checks("11:22:33").empty and again.preferences.stand == stand
        with pytest.raises(DataError, match="stand's azimuth"):
            Stand(azimuth=400)
