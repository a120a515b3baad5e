"""Which surveys a new calibration affects. The truth is the simulated probe's own placement."""

import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.errors import DataError
from suntech.survey.misfit import compare_fits
from suntech.workspace import affected_surveys
from tests.workspace.field import Crew

pytestmark = pytest.mark.filterwarnings("ignore:Measurement")
DROP = np.array([0.25, 0.3, -0.2])  # µT


def mended(probe, bias):
    """The calibration that takes a bias out of the magnetometer."""
    old = probe.calibration
    terms = {term.powers: np.array(term.matrix) for term in old.magnetometer.terms}
    terms[0, 0] = terms[0, 0].sum(axis=1) - bias
    magnetometer = st.SensorCalibration.from_matrices(terms)
    return replace(old, magnetometer=magnetometer, probe_id=probe.info.address)


def surveyed(ws, probe, site, hole, count=6):
    crew, survey = Crew(site), ws.start_survey(probe, hole=hole, depth_interval=15)
    for _ in range(count):
        crew.measure(survey)
    crew.body.pull_out()
    survey.withdraw()
    return survey, crew


def end(table):
    return st.desurvey(table)[["east", "north", "elevation"]].iloc[-1].to_numpy()


def test_a_probe_that_was_dropped_between_two_surveys(ws, probe, site, tmp_path):
    early, _ = surveyed(ws, probe, site, "Early")
    site.borecam.faults = st.simulator.SensorFaults(housing=tuple(DROP))
    late, crew = surveyed(ws, probe, site, "Late")
    new = mended(probe, DROP)
    shutil.copy(late.state_path, ws.folder / "SurveyState-copy.xml")
    table = affected_surveys(ws.folder, new)
    assert table[["hole", "fits"]].to_numpy().tolist() == [["Early", "worse"], ["Late", "better"]]
    assert table["calibration_date"].tolist() == [pd.Timestamp("2025-01-01")] * 2
    assert table["field_error_before"][1] > 0.05 > table["field_error_after"][1]
    assert table["gravity_error_after"].max() < 0.0005
    true = pd.DataFrame(
        [{n: getattr(p, n) for n in ("depth", "dip", "azimuth")} for p in crew.truth]
    )
    error = np.linalg.norm(end(true) - end(late.measurements.assign(flags="")))
    assert error > 0.1 and table["end_moves"][1] == pytest.approx(error, abs=0.03)
    table.to_excel(tmp_path / "affected.xlsx")

    with warnings.catch_warnings(action="error"):
        crew.check(late.recompute(new), "ok")
    assert affected_surveys(late.state_path, new)["fits"].tolist() == ["same"]
    with pytest.warns(st.SuntechWarning) as said:
        ws.open_survey(early.state_path).recompute(new)
    assert "fits run 1 worse" in str(said[0].message)

    (other := tmp_path / "reports").mkdir()
    shutil.copy(late.report_path, other)
    (row,) = affected_surveys(other, new).itertuples()
    assert (row.hole, row.fits, row.measurements) == ("Late", "cannot tell", 6)
    assert affected_surveys(ws.folder, replace(new, probe_id="11:22:33")).empty
    with pytest.raises(DataError, match="does not name its probe"):
        affected_surveys(ws.folder, replace(new, probe_id=None))
    with pytest.raises(DataError, match="belongs to probe"):
        affected_surveys(ws.folder, new, probe="11:22:33")


def test_one_shot_cannot_tell_and_the_report_names_its_calibration(ws, probe, site, tmp_path):
    survey, _ = surveyed(ws, probe, site, "Short", count=1)
    new = mended(probe, DROP)
    (row,) = affected_surveys(ws.folder, new).itertuples()
    assert row.fits == "cannot tell" and np.isnan(row.field_error_before)
    with pytest.warns(st.SuntechWarning) as said:
        st.workspace.recompute_survey(survey.state_path, new)
        page = st.reports.write_hole_report(survey.measurements, tmp_path / "report.html")
    assert "Run 1 cannot show" in str(said[0].message)
    assert f"{row.probe}, dated 2025-01-01 00:00 UTC" in page.read_text(encoding="utf-8")


def judged(seed, damaged, rods=0.0, rock=0.0, known=False):
    """A straight run of 10 shots, with a calibration that takes out 2 mg and 0.3 µT an axis."""
    rng = np.random.default_rng(seed)
    poses = np.column_stack(
        [np.full((10, 2), [rng.uniform(0, 360), rng.uniform(-80, -30)]), rng.uniform(0, 360, 10)]
    )
    turn = Rotation.from_euler("ZYX", poses, degrees=True).inv()
    acc = turn.apply([0, 0, 1 + rng.normal(0, 0.001)]) + rng.normal(0, 3e-4, (10, 3))
    mag = turn.apply(rng.normal([24, 0, -53], rock, (10, 3))) + rng.normal(0, 0.03, (10, 3))
    biases = rng.normal(0, 0.002, 3), rng.normal(0, 0.3, 3)
    tables = []
    for share in (1, 0) if damaged else (0, -1):
        raw = np.hstack([acc + share * biases[0], mag + [rods, 0, 0] + share * biases[1]])
        names = [f"raw_{sensor}_{axis}" for sensor in ("acc", "mag") for axis in "xyz"]
        tables.append(
            st.orient(pd.DataFrame(raw, columns=names), None).assign(status="ok", flags="")
        )
    limits = st.Limits(field_alarm=known, field=58.2, field_dip=-65.6, field_tolerance=1.0)
    return compare_fits(*tables, limits).fits


@pytest.mark.parametrize("place", [{}, {"rods": 3.0, "known": True}, {"rock": 0.5}])
def test_steel_and_rock_do_not_make_the_wrong_calibration_win(place):
    for damaged, right in ((True, "better"), (False, "worse")):
        found = [judged(seed, damaged, **place) for seed in range(10)]
        assert set(found) <= {right, "cannot tell"} and found.count(right) >= 6


def test_runs_with_no_azimuth_no_depth_or_no_readings_are_listed(ws, site):
    ws.update_preferences(depth_tracking=False)
    probe = ws.connect(site.borecam.address)
    surveyed(ws, probe, site, "No depths", count=2)
    ws.start_survey(probe, hole="Still down").take_measurement()
    table = affected_surveys(ws.folder, mended(probe, DROP))
    assert table["hole"].tolist() == ["No depths", "Still down"] and table["end_moves"].isna().all()
    assert table["fits"][1] == "cannot tell" and "still in the probe" in table["note"][1]

    ws.update_preferences(depth_tracking=True, mode="core")
    core = ws.connect(site.black.address)
    survey = ws.start_survey(core, hole="Core")
    survey.take_measurement()
    survey.withdraw()
    (row,) = affected_surveys(ws.folder, core.calibration, probe=core.address).itertuples()
    assert row.fits == "same" and np.isnan([row.end_moves, row.field_error_after]).all()


def test_only_the_chosen_probes_run_moves_a_hole_that_two_probes_surveyed(ws, probe, site):
    first, _ = surveyed(ws, probe, site, "Shared", count=4)
    other = ws.connect(site.add_probe("Spare").address)
    survey = ws.resume_survey(other, first.state_path)
    survey.take_measurement()
    survey.withdraw()
    new = mended(other, DROP)
    (row,) = affected_surveys(ws.folder, new).itertuples()
    with pytest.warns(st.SuntechWarning, match="Run 2 cannot show"):
        moved = end(st.workspace.recompute_survey(survey.state_path, new)) - end(
            survey.measurements
        )
    assert (row.run, row.measurements) == (2, 1)
    assert row.end_moves == pytest.approx(np.linalg.norm(moved)) and 0 < row.end_moves < 0.2
