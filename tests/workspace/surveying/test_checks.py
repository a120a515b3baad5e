"""What a survey says of its measurements on default settings."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

import suntech as st
from suntech.files.stored.survey_state import read_survey_state
from suntech.reports.hole import write_hole_report
from suntech.simulator import SimulatedHole, Simulation
from tests.workspace.field import FEW_DEPTHS

pytestmark = FEW_DEPTHS


def surveyed(ws, count, first=100, step=10, **settings):
    probe = ws.connect(ws.simulation.borecam.address)
    survey = ws.start_survey(probe, "A", initial_depth=first, depth_interval=step, **settings)
    for _ in range(count):
        survey.take_measurement()
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = survey.withdraw()
    return survey, table, " ".join(str(each.message) for each in caught)


def test_magnetic_rock_is_flagged_with_no_set_up(ws, tmp_path):
    survey, table, warned = surveyed(ws, 13)
    inside = table["depth"].between(145, 195)
    assert table["flags"].tolist() == np.where(inside, "M*", "").tolist()
    assert table["status"].tolist() == np.where(inside, "flagged", "ok").tolist()
    assert (table["not_checked"] == "").all()
    said = "Measurement 6, 7, 8, 9, 10: flagged. The field stands apart"
    assert said in warned
    assert said in survey.report_path.read_text(encoding="utf-8-sig")
    assert st.read_survey_report(survey.report_path)["flags"].tolist() == table["flags"].tolist()
    page = write_hole_report(table, tmp_path / "hole.html").read_text(encoding="utf-8")
    assert page.count("The field stands apart") == 5


def test_a_clean_hole_raises_nothing(ws):
    survey, table, warned = surveyed(ws, 6, first=10)
    assert not warned
    assert set(table["status"]) == {"ok"}
    assert set(table["flags"]) == set(table["note"]) == set(table["not_checked"]) == {""}
    assert "Notes" not in survey.report_path.read_text(encoding="utf-8-sig")


def test_a_run_that_cannot_tell_says_so_until_it_has_a_site(ws, tmp_path):
    survey, table, warned = surveyed(ws, 2, first=160)
    assert table["not_checked"].tolist() == ["field"] * 2
    assert "field is not checked" in warned
    assert "field is not checked" in survey.report_path.read_text(encoding="utf-8-sig")
    with pytest.warns(st.SuntechWarning, match="field is not checked"):
        report = st.read_survey_report(survey.report_path)
    unchecked = "gravity, field, field dip, repeats, in/out, steel"
    assert set(st.hole.check_stations(report)["not_checked"]) == {unchecked}
    page = write_hole_report(report, tmp_path / "hole.html").read_text(encoding="utf-8")
    assert f'<td class="text">{unchecked}</td>' in page
    survey.set_site(st.Site(-31.9, 115.8))
    assert survey.measurements[["flags", "not_checked"]].values.tolist() == [["M*", ""]] * 2


def test_it_can_be_switched_off_and_that_is_kept(ws, site):
    ws.update_preferences(limits=st.Limits(self_check=False))
    survey, table, warned = surveyed(ws, 7)
    assert (set(table["flags"]), set(table["not_checked"]), warned) == ({""}, {"field"}, "")
    assert not read_survey_state(survey.state_path).limits.self_check
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        assert not again.preferences.limits.self_check


def test_a_stated_field_stands_alone_and_a_site_does_not_loosen_the_check(tmp_path):
    hole = SimulatedHole(zone=(145, 155), anomaly=(0.5, 0.5, 0))
    with st.Workspace(tmp_path, demo=Simulation(speed=math.inf, hole=hole)) as ws:
        _, table, _ = surveyed(ws, 7, site=st.Site(-31.9, 115.8))
    assert table["flags"].tolist() == [""] * 5 + ["M*", ""]
    with st.Workspace(tmp_path, demo=Simulation(speed=math.inf, hole=hole)) as ws:
        _, table, _ = surveyed(ws, 7, limits=st.Limits(field_alarm=True))
    assert set(table["flags"]) == {""}


@pytest.mark.parametrize("place", [None, st.Site(-31.9, 115.8)])
@pytest.mark.parametrize(("steel", "flags"), [(0.3, ""), (0.8, "M*")])
def test_steel_on_the_probe_is_named_with_or_without_a_site(ws, site, place, steel, flags):
    site.borecam.faults = st.simulator.SensorFaults(housing=(0, steel, 0))
    _, table, warned = surveyed(ws, 10, first=10, site=place)
    assert "changes with the probe's roll" in warned
    assert (set(table["flags"]), set(table["not_checked"])) == ({flags}, {"field"})


def test_a_moving_shot_is_not_ok(ws, site):
    site.borecam.crew = False
    site.borecam.tumble()
    survey, table, warned = surveyed(ws, 1, bench=True)
    assert table[["status", "flags"]].values.tolist() == [["flagged", "!"]]
    assert "moving" in warned
    with pytest.warns(st.SuntechWarning, match="moving"):
        survey.target("1")


def test_a_probe_with_no_temperature_line(ws, site):
    image = st.encode_memory(replace(site.borecam.true_calibration, temperature_line=None))
    site.borecam.firmware.memory[: len(image)] = image
    survey, table, _ = surveyed(ws, 1, limits=st.Limits(min_temp=0))
    row = table.iloc[0]
    assert row["raw_temp"] < 0
    assert (math.isnan(row["temp"]), row["flags"]) == (True, "")
    assert "temperature" in row["not_checked"]
    assert "no temperature line" in row["note"]
    assert st.read_survey_report(survey.report_path)["temp"].isna().all()
