"""The guided station check, on the simulated station."""

import pytest

import suntech as st
from suntech.calibration import station_check
from suntech.errors import ConfirmationError, DataError
from suntech.simulator import SimulatedStation
from suntech.workspace import StationRun, read_capture


def test_the_operator_is_led_through_the_mountings_across_a_restart(ws, probe, site):
    station = SimulatedStation(site.borecam, skew=0.6, steel=(0, 0.3, 0), gradient=1.0)
    run = ws.start_station_check(probe, count=3, timeout=1)
    assert "as for a calibration" in run.instruction and "Station" in run.path.name
    with pytest.warns(st.SuntechWarning, match="half a turn"):
        run.run(station.move_to, progress=False)
    with pytest.raises(DataError, match="16 poses are left"):
        run.result()

    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        run = again.resume_capture(again.connect(probe.address))
        assert isinstance(run, StationRun) and run.next_mounting == "half turn"
        for number, words in ((14, "half a turn"), (20, "end for end")):
            assert words in run.instruction
            station.move_to(run.pose(number))
            with pytest.raises(ConfirmationError, match=words):  # the operator forgot
                run.take()
            station.mount(run.next_mounting)
            station.move_to(run.next_pose)
            run.take()
            assert run.next_mounting is None and run.instruction.startswith("Set the rig to roll")
            run.run(station.move_to, range(number + 1, number + 6), progress=False)
        run.drop(29)
        run.run(station.move_to, progress=False)
        result = run.result()

    assert result.faults == ["chuck", "steel", "gradient"] and result.simulated
    assert result.checks["value"][:3].tolist() == pytest.approx([0.6, 0.3, 0.327], abs=0.03)
    assert result.notes[0] == "Poses that were dropped: 29."
    assert station_check(read_capture(run.path)).faults == result.faults
    station.unmount()
    assert site.borecam.faults.housing == pytest.approx((0, 0, 0))


def test_a_sound_station_passes_with_an_uncalibrated_probe(ws, site):
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        probe = ws.connect(site.uncalibrated.address)
    station, run = SimulatedStation(site.uncalibrated), ws.start_station_check(probe, count=3)
    run.run(station.move_to, remount=station.mount, progress=False)
    assert run.result().passed and "Ask for the result" in run.instruction
    with pytest.raises(DataError, match="not for calibrating"):
        run.export()
    with pytest.raises(DataError, match="its own plan"):
        run.extend(st.calibration.poses.six())


def test_the_history_has_the_rig_from_checks_and_from_fits(ws, probe, site, tmp_path):
    assert ws.station_history().empty
    assert st.plots.calibration.station_history(ws.station_history()).axes
    true = {"base_north": 0.3, "base_east": -0.2, "pitch_axis_lean": 0.15}
    true |= {"pitch_zero": -0.4, "roll_axis_skew": 0.25}
    station = SimulatedStation(site.borecam, skew=0.6, **true)
    ws.start_station_check(probe, count=3).run(
        station.move_to, remount=station.mount, progress=False
    )
    site.clock.advance(86400)
    rig = st.simulator.SimulatedRig(site.borecam, **true)
    job = ws.start_calibration(probe, count=2)
    job.start_capture().run(rig.move_to, progress=False)
    job.fit()
    job.compare()
    job.upload(confirm=True)
    table = ws.station_history()
    assert table[["source", "verdict"]].to_numpy().tolist() == [
        ["station check", "FAIL"],
        ["fit", ""],
    ]
    for name, angle in true.items():
        assert table[name].tolist() == pytest.approx([angle] * 2, abs=0.04), name
    assert table["chuck"][0] == pytest.approx(0.6 / 2**0.5, abs=0.03)
    table.to_excel(tmp_path / "station.xlsx")
    faults, angles = st.plots.calibration.station_history(table).axes
    assert (faults.lines[-1].get_ydata()[0], angles.lines[-1].get_ydata()[0]) == (0.1, -1)
