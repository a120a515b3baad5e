import errno
import os
import re
import threading

import pytest

import suntech as st
from suntech.errors import DataError, SaveError
from suntech.workspace import sensor_log
from suntech.workspace.sensor_log import SensorLog


@pytest.fixture
def readings(probe):
    return probe.record(3).to_dict("records")


def test_each_save_adds_a_numbered_record(ws, site, probe):
    site.borecam.turn(roll=30, dip=60)
    with SensorLog(ws, probe) as log:
        assert (log.count, log.path) == (0, None)
        first = log.save()
        assert log.save() == first
        name = r"SensorData-SIMULATED-Auto-SIMULATED_BoreCam-000001-\d{8}-\d{6}\.csv"
        assert re.fullmatch(name, first.name)
        saved = st.read_sensor_data(first)
        assert (list(saved["shot"]), log.count, saved.attrs["simulated"]) == ([1, 2], 2, True)
        assert list(saved["dip"]) == pytest.approx([60, 60], abs=0.05)
        log.new_file()
        log.new_file()
        assert log.count == 0
        second = log.save()
        assert log.paths == [first, second]
    assert len(ws.files("SensorData")) == 2


def test_turning_auto_save_off_writes_what_is_waiting(ws, probe, readings):
    with SensorLog(ws, probe) as log:
        for reading in readings:
            log.add(reading)
        log.auto_save = False
        assert len(st.read_sensor_data(log.path)) == 3


def test_the_readings_of_a_check_are_saved_under_the_id_of_their_probe(ws, probe):
    health = st.workspace.HealthRun(ws, probe, rest=10)
    health.take()
    roll = st.workspace.RollCheckRun(ws, probe)
    roll.take()
    assert all("-000001-" in run.save().name for run in (health, roll))


def test_auto_save_keeps_every_frame_in_files_of_1000(ws, probe):
    seen, enough = [], threading.Event()

    def count(reading):
        seen.append(reading["raw_mag_x"])
        if len(seen) == 1100:
            log.auto_save = False
            stop()
            enough.set()

    with SensorLog(ws, probe) as log:
        log.auto_save = True
        stop = probe.watch(count)
        assert enough.wait(60)
    tables = [st.read_sensor_data(path) for path in log.paths]
    assert len(tables) == 2
    assert list(tables[0]["shot"]) == list(range(1, 1001))
    saved = [value for table in tables for value in table["raw_mag_x"]]
    assert saved[-1100:] == pytest.approx(seen, rel=1e-5)


def test_a_full_disk_loses_nothing(ws, probe, readings, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    log = SensorLog(ws, probe)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        log.add(readings[0])
        log.new_file()
        with pytest.raises(SaveError, match=r"disk is full.* readings \(2\) are kept"):
            log.save(readings[1])
        assert "disk is full" in log.problem
    log.close()
    assert log.problem == ""
    assert [len(st.read_sensor_data(path)) for path in log.paths] == [1, 1]


def test_added_readings_reach_the_disk_unasked(ws, probe, readings, monkeypatch):
    written = threading.Event()
    write = sensor_log.write_sensor_data
    monkeypatch.setattr(sensor_log, "_WRITE_EVERY", 0.01)
    monkeypatch.setattr(
        sensor_log, "write_sensor_data", lambda *a, **k: (write(*a, **k), written.set())
    )
    with SensorLog(ws, probe) as log:
        log.add(readings[0])
        assert written.wait(30)
        assert len(st.read_sensor_data(log.path)) == 1


def test_only_a_reading_can_be_saved(ws, probe):
    with pytest.raises(DataError, match=r"Probe\.watch"):
        SensorLog(ws, probe).save({"roll": 1})
