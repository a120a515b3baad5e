"""A simulated year of a factory, against what truly happened to its probes."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import doubts_to
from suntech.panels.calibrating.console.records import RecordsPanel
from suntech.plots import calibration as plots
from suntech.reports.certificate_facts import read_facts
from suntech.simulator import SensorFaults, SimulatedRig, SimulatedStation, Simulation
from tests.panels.driving import click, download, text

pytestmark = pytest.mark.xdist_group("year")  # so that only one worker simulates the year

DAY = 86400
REJECTED, DROPPED, RETURNING = 7, 2, range(5)
KNOCK = 0.008  # g along the probe, which the drop adds to its accelerometer
LEAN = 0.4  # degrees a year, of the rig's base


def live_a_year(folder):
    """Five probes a month for four months. The first five return in the twelfth month."""
    site = Simulation(speed=math.inf)
    site.timeouts = replace(site.timeouts, settle=0.0005, check=0.01)  # real seconds
    start = datetime(datetime.now(UTC).year + 1, 1, 10, 9, tzinfo=UTC).timestamp()
    bodies = [site.add_probe(f"BC-{100 + n}", calibrated=False) for n in range(20)]
    year = SimpleNamespace(site=site, bodies=bodies, start=start, jobs={}, surveys=[])
    ws = year.ws = st.Workspace(folder, demo=site)

    def go_to(day):
        site.clock.advance(start + day * DAY - site.clock.true_time())

    def calibrate(number, day, **room):
        go_to(day)
        rig = SimulatedStation(bodies[number], base_east=LEAN * day / 365, **room)
        job = ws.start_calibration(bodies[number].address, plan="fourteen", count=2)
        job.start_capture().run(rig.move_to, progress=False)
        job.fit(), job.compare(), job.upload()
        run = job.start_verification()
        run.drop(set(run.remaining) - set(run.remaining[::3]))
        run.run(rig.move_to, progress=False)
        job.verify()
        if number in RETURNING:
            job.certify()
        rig.unmount()
        ws.disconnect(job.probe)
        year.jobs[number] = job

    def verify_only(number, day):
        """Quicker than a job: the calibration comes from elsewhere, and is only verified here."""
        go_to(day)
        probe = ws.connect(bodies[number].address)
        probe.load_calibration(replace(bodies[number].true_calibration, timestamp=None))
        run = ws.start_verification(probe, st.calibration.poses.verification(8), count=2)
        run.run(SimulatedRig(bodies[number]).move_to, progress=False)
        run.result()
        ws.disconnect(probe)

    def check_station(day):
        go_to(day)
        rig = SimulatedStation(bodies[-1], base_east=LEAN * day / 365)
        run = ws.start_station_check(bodies[-1].address, count=2)
        run.run(rig.move_to, remount=rig.mount, progress=False)
        rig.mount("as usual")
        ws.disconnect(run.probe)

    def survey(day, hole):
        go_to(day)
        run = ws.start_survey(ws.connect(bodies[DROPPED].address), hole, "", "", 30, 30)
        for _ in range(4):
            run.take_measurement()
        run.withdraw()
        year.surveys.append(run.state_path)
        ws.disconnect(bodies[DROPPED].address)

    with doubts_to(lambda _: None):
        for number in range(20):
            day = 31 * (number // 5) + number % 5
            if number != REJECTED:
                whole_job = number in RETURNING or number % 5 == 0
                (calibrate if whole_job else verify_only)(number, day)
                continue
            bodies[number].faults = SensorFaults(acc_signs=(-1, -1, -1))
            with pytest.raises(st.SuntechError, match="pose"):
                calibrate(number, day)
            ws.reject_probe(bodies[number].name, "Its accelerometer is wired backwards.")
            ws.disconnect(bodies[number].address)
        survey(150, "DD-1")
        truth = bodies[DROPPED].true_calibration
        terms = {term.powers: np.array(term.matrix) for term in truth.accelerometer.terms}
        terms[0, 0][0, 0] += KNOCK
        knocked = st.SensorCalibration.from_matrices(terms)
        bodies[DROPPED].true_calibration = replace(truth, accelerometer=knocked)
        survey(250, "DD-2")
        check_station(330)
        for number in RETURNING:  # the room has changed, by less than a station check allows
            calibrate(number, 340 + number, gradient=0.07, steel=(0.042, 0.0, 0.0))
        go_to(400)
    return year


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        locks = tmp_path_factory.mktemp("locks")
        patch.setattr("suntech.workspace.ownership.user_folder", lambda: locks)
        year = live_a_year(tmp_path_factory.mktemp("year"))
    with year.ws:
        yield year


def test_the_register_matches_the_truth(year):
    table = year.ws.probe_register()
    assert table["serial"].tolist() == [body.name for body in year.bodies]
    assert table["verdict"].tolist() == ["rejected" if n == REJECTED else "PASS" for n in range(20)]
    assert "wired backwards" in table.at[REJECTED, "note"]
    table = table.drop(REJECTED)
    days = [340 + n if n in RETURNING else 31 * (n // 5) + n % 5 for n in table.index]
    made = pd.to_datetime(year.start + DAY * np.array(days), unit="s").normalize()
    assert table["calibrated"].dt.normalize().tolist() == made.tolist()
    assert table["due"].tolist() == (made + pd.Timedelta(days=365)).tolist()
    assert table["overdue"].tolist() == [day + 365 < 400 for day in days]
    assert table["share_of_limit"].between(0, 1).all()
    page = read_facts(year.ws.folder / table.at[0, "certificate"])
    shares = {f"{c['quantity']}_{c['statistic']}": c["value"] / c["limit"] for c in page.checks}
    assert shares[table.at[0, "worst_check"]] == max(shares.values())
    assert page.due == f"{table.at[0, 'due']:%Y-%m-%d}"


def test_the_yield_counts_the_rejected_probe(year):
    table = year.ws.probe_yield()
    assert table["probes"].tolist() == [5, 5, 5, 5, 20]
    assert table["yield"].tolist() == [1, 0.8, 1, 1, 0.95]
    assert [text.get_text() for text in plots.batch_yield(table).axes[0].texts][1] == "80%"


def test_only_the_dropped_probe_has_drifted(year):
    table = year.ws.probe_drift().set_index(["serial", "angle"])
    dropped = year.bodies[DROPPED].name
    assert len(table) == 3 * len(RETURNING)
    assert set(table.drop(dropped)["result"]) == {"not significant"}
    pitch, true = table.loc[dropped, "pitch"], np.degrees(KNOCK) * (2 / 3) ** 0.5
    assert (pitch["result"], pitch["change"]) == ("significant", pytest.approx(true, abs=0.02))
    assert pitch["per_year"] == pytest.approx(true * 365 / 340, abs=0.02)
    # The test is a real one: on the fits' uncertainty alone, the room would pass for drift.
    strict = year.ws.probe_drift(room=0).set_index("serial").drop(dropped)
    assert (strict["change"] > strict["threshold"]).any()
    named = [text.get_text() for text in plots.returns(table.reset_index()).axes[0].texts]
    assert named[-1].startswith(dropped)


def test_a_returning_probes_certificate_has_it_as_found_and_as_left(year):
    table = year.ws.probe_register()
    for number in RETURNING:
        path = year.ws.folder / table.at[number, "certificate"]
        page, facts = path.read_text(encoding="utf-8"), read_facts(path)
        assert f"As found: {'FAIL' if number == DROPPED else 'PASS'}." in page
        assert facts.verdict == "PASS" and "As left" in page and "a year)" in page
        assert ("significant" in [row["result"] for row in facts.drift]) == (number == DROPPED)


def test_the_station_history_shows_the_rig_leaning(year):
    table = year.ws.station_history()
    assert table["source"].value_counts().to_dict() == {"fit": 13, "station check": 1}
    years = (table["time"] - pd.to_datetime(year.start, unit="s")) / pd.Timedelta(days=365)
    assert table["base_east"].tolist() == pytest.approx((LEAN * years).tolist(), abs=0.03)
    assert table[["base_north", "pitch_zero"]].abs().max().max() < 0.03
    assert table.query("source != 'fit'")["verdict"].tolist() == ["PASS"]


@pytest.mark.filterwarnings("ignore:The accelerometer was calibrated at raw temperatures")
def test_only_the_survey_after_the_drop_gains_from_the_new_calibration(year):
    new = year.jobs[DROPPED].new.calibration
    table = st.workspace.affected_surveys(year.ws.folder, new)
    assert table[["hole", "fits"]].to_numpy().tolist() == [["DD-1", "worse"], ["DD-2", "better"]]
    # A bias along the probe adds its vertical part to gravity, and the rest tilts the dip.
    dip = np.radians(st.workspace.recompute_survey(year.surveys[0])["dip"])
    tilt, gravity = KNOCK * np.cos(dip), KNOCK * np.sin(dip).mean()
    assert table["dip_change"].tolist() == pytest.approx([np.degrees(tilt.max())] * 2, abs=0.03)
    assert table["gravity_error_before"].tolist() == pytest.approx([0, gravity], abs=0.0005)
    assert table["gravity_error_after"].tolist() == pytest.approx([gravity, 0], abs=0.0005)
    assert (table["end_moves"] > 0.9 * 120 * tilt.min()).all()
    assert st.workspace.affected_surveys(year.ws.folder, year.jobs[0].new.calibration).empty


def test_records_shows_the_surveys_and_the_station(year):
    panel = RecordsPanel(year.ws)
    try:
        panel._show.value = "Surveys"
        assert "Choose a probe's new calibration" in text(panel)
        files = year.ws.calibration_records().query("kind == 'calibration' and current")
        name = files.set_index("serial").at[year.bodies[DROPPED].name, "file"]
        panel.wait(), panel.refresh()
        label = next(label for label, _ in panel._new._list.options if label.endswith(name))
        assert label.startswith("BC-102, ") and "current" in label
        panel._new._list.label = label
        panel.wait(), panel.refresh(), panel.wait()
        assert "Choose a probe's" not in text(panel)
        lines = download(panel, "Download CSV")[1].decode("utf-8-sig").splitlines()
        assert [line.split(",")[4] for line in lines] == ["Fits", "worse", "better"]
        assert lines[1].startswith("BC-102,DD-1,")
        panel._folder.value = "no such folder"
        click(panel, "Find surveys")
        assert "no such folder" in text(panel) and "DD-1" not in text(panel)
        for view, words in (("Station", "station check"), ("Roll checks", "nothing to list")):
            panel._show.value = view
            panel.wait(), panel.refresh(), panel.wait()
            assert words in text(panel)
    finally:
        panel.close()


@pytest.mark.filterwarnings("ignore:The default load_merged_cells")  # pandas causes it
@pytest.mark.parametrize("call", ["probe_register", "probe_yield", "probe_drift"])
def test_excel_takes_each_table(year, call, tmp_path):
    table = getattr(year.ws, call)()
    table.to_excel(tmp_path / "table.xlsx", index=False)
    back = pd.read_excel(tmp_path / "table.xlsx", engine="calamine")
    assert (back.shape, back.iloc[0, 0]) == (table.shape, table.iloc[0, 0])
