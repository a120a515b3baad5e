from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import angle_change_table
from suntech.calibration.assessment.drift import ANGLES, changes, judge_drift
from suntech.calibration.findings import Findings, no_rig, with_findings
from suntech.simulator.sensors import draw_calibration


def made(day, acc=(0, 0, 0), mag=(0, 0, 0), temperature=20.0, known=True):
    sensors = [
        st.SensorCalibration.from_matrices({(0, 0): offset}, temperature=temperature)
        for offset in (acc, mag)
    ]
    time = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=day)
    both, small = ("accelerometer", "magnetometer"), pd.Series(0.01, ANGLES)
    findings = Findings("rig", both, (), (), (), small, no_rig(), {}, ())
    calibration = st.Calibration(*sensors, timestamp=time)
    return with_findings(calibration, findings) if known else calibration


def azimuths(*returns):
    return [rows[2]["result"] for rows in judge_drift(returns, 0.1)]


def test_the_quick_grid_gives_the_rms_of_the_full_one():
    for seed in range(4):
        old, new = (draw_calibration(seed + each, True) for each in (0, 10))
        full = angle_change_table({"old": old, "new": new}).iloc[0]
        quick = np.linalg.norm(changes(old, new), axis=1)
        assert quick == pytest.approx([full[f"{angle}_rms"] for angle in ANGLES], rel=0.01)


def test_a_change_that_has_another_possible_cause_is_not_called_drift():
    old, moved = made(0), {"mag": (0.3, 0, 0)}
    assert azimuths((old, made(365, mag=(0.03, 0, 0)))) == ["not significant"]
    assert azimuths((old, made(365, **moved))) == ["significant"]
    assert azimuths((old, made(365, **moved, temperature=35))) == ["not known"]
    assert azimuths((made(0, known=False), made(365, **moved))) == ["not known"]


def test_steel_that_reaches_the_station_does_not_make_its_probes_drift():
    rng = np.random.default_rng(0)
    sound = [(made(n), made(365 + n, mag=rng.normal((0.3, 0, 0), 0.01))) for n in range(4)]
    dropped = made(0), made(365, acc=(0, 0.01, 0), mag=(0.3, 0, 0))
    assert azimuths(*sound, dropped) == ["not known"] * 4 + ["significant"]


def test_a_few_days_give_no_rate():
    old = made(0)
    rates = [
        judge_drift([(old, made(days, acc=(0.001, 0, 0)))], 0.1)[0][1]["per_year"]
        for days in (5, 73.05)
    ]
    assert np.isnan(rates[0])
    assert rates[1] == pytest.approx(5 * np.degrees(0.001) * (2 / 3) ** 0.5, rel=0.02)
