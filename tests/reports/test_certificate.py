from dataclasses import replace
from datetime import UTC, datetime

import lxml.etree
import lxml.html
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import StationCheck, Tolerances, poses, verify
from suntech.errors import DataError
from suntech.reports.certificate import write_certificate
from tests.calibration.holders import PLANS, Holder
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, spiral
from tests.calibration.rigs import Bench


@pytest.fixture(scope="module")
def run():
    instrument = Instrument()
    fit = st.fit_rig(instrument.read(spiral(80)), FIELD, FIELD_DIP, probe_id="04:1F:0F")
    return fit, instrument.read(spiral(20))


def page(verification, folder, **facts):
    return lxml.html.parse(write_certificate(verification, folder / "c.html", **facts)).getroot()


def test_a_pass_states_its_figures_and_needs_no_other_file(run, tmp_path):
    result = verify(*run)
    root = page(result, tmp_path, issued=datetime(2021, 3, 4, tzinfo=UTC))
    text = root.text_content()
    assert root.get_element_by_id("verdict").text == "PASS"
    assert "SIMULATED" not in text
    assert "04:1F:0F" in text and "2021-03-04" in text
    assert f"{run[0].calibration.magnetometer.matrix(1)[2, 0]:.6g}" in text
    measured = [float(cell) for cell in root.xpath("//*[@id='checks']//tr/td[1]/text()")]
    assert measured == pytest.approx(result.checks["value"].tolist(), rel=0.005)
    assert len(root.xpath("//svg//circle")) == 5 * 20
    assert not root.xpath("//script | //link | //*[@src] | //*[@href]")


def test_a_simulated_failure_says_both(run, tmp_path):
    root = page(verify(*run, Tolerances(azimuth_max=0.01), simulated=True), tmp_path)
    assert root.get_element_by_id("verdict").text == "FAIL"
    assert "max azimuth error" in root.text_content()
    assert root.findtext(".//title").startswith("SIMULATED")
    assert "no real probe" in root.get_element_by_id("simulated").text


def test_text_stays_text(run, tmp_path):
    text = "</title><b>A & {{ B }}</b>"
    root = page(verify(*run), tmp_path, probe=text, company=text, operator=text, remarks=text)
    assert not root.xpath("//b")
    assert root.xpath("//dd/text()").count(text) == 3


def test_a_corecam_without_temperatures(run, tmp_path):
    fresh = run[1].drop(columns=[*RAW_MAG, "raw_temp"])
    root = page(verify(st.Calibration(run[0].calibration.accelerometer), fresh), tmp_path)
    assert root.get_element_by_id("verdict").text == "PASS"
    assert "Azimuth" not in root.get_element_by_id("checks").text_content()
    with pytest.raises(DataError, match="result of verify"):
        write_certificate(run[0], tmp_path / "c.html")


@pytest.fixture(scope="module")
def doubted():
    bench = Bench(0, {"base_east": 0.3})
    samples = bench.on_rig(poses.spiral())
    samples.loc[[7, 20], "ref_pitch"] += 5
    with pytest.warns(st.SuntechWarning, match="rows 7, 20"):
        fit = st.fit_rig(samples, FIELD, FIELD_DIP, exclude=[3])
    return fit, bench.fresh("rig")


def section(root, name):
    return " ".join(root.get_element_by_id(name).text_content().split())


def test_what_the_fit_warned_of_and_left_out_comes_through_a_file(doubted, tmp_path):
    fit, fresh = doubted
    path = st.write_calibration(fit.calibration, tmp_path / "c.xml")
    node = lxml.etree.parse(path).find("suntech-calibration")
    assert node.get("version") == "1" and node.find("fit-findings") is not None
    assert not node.xpath(".//sensor | .//matrix | .//matrix-element | .//temperature")
    root = page(verify(st.read_calibration(path).with_roll_zero(10), fresh), tmp_path)
    assert (section(root, "verdict"), section(root, "qualified")) == ("PASS", "with 1 warning")
    assert "mis-set or disturbed: rows 7, 20" in section(root, "warnings")
    limits = section(root, "limits")
    assert "operator, 1 of 36: row 3" in limits and "fit, 2 of 36: rows 7, 20" in limits
    assert f"azimuth {fit.uncertainty['azimuth']:.2g}°" in limits
    assert "raw -15, no temperature slopes" in limits and "no current check" in limits
    assert f"{fit.rig_errors.at['base_east', 'value']:+.3f} ± " in section(root, "rig")
    assert "leans 0.30° towards east" in root.text_content()


def test_a_fit_that_is_not_on_record_never_looks_clean(doubted, run, tmp_path):
    fit, fresh = doubted
    path = st.write_calibration(fit.calibration, tmp_path / "c.xml")
    text, found = (
        path.read_text(encoding="utf-8"),
        [st.decode_memory(st.encode_memory(fit.calibration))],
    )
    for old, new in (('findings version="1"', 'findings version="2"'), (' std="', ' std="x')):
        path.write_text(text.replace(old, new), encoding="utf-8")
        found.append(st.read_calibration(path))
    for calibration in found:
        root = page(verify(calibration, fresh), tmp_path)
        assert section(root, "qualified") == "fit not on record"
        assert section(root, "limits").count("Not known") == 3
    mixed = replace(fit.calibration, magnetometer=run[0].calibration.magnetometer)
    with st.errors.doubts_to(lambda doubt: None):
        root = page(verify(mixed, fresh), tmp_path)
    assert "The fit of the magnetometer is not on record" in section(root, "unrecorded")
    assert "azimuth not known" in section(root, "limits")


def test_a_v_block_certificate_says_that_absolute_azimuth_was_not_tested(tmp_path):
    bench = Bench()
    root = page(verify(bench.fit("free"), bench.fresh("free")), tmp_path)
    assert "Absolute azimuth was not tested" in section(root, "not-shown")
    assert all(fault in section(root, "not-shown") for fault in ("loose sensor", "vibration"))
    assert "Azimuth repeatability" in section(root, "checks")
    assert "Azimuth repeatability" in section(root, "fit")
    assert "azimuth error" not in root.text_content().lower()


def test_a_station_check_is_stated(run, tmp_path):
    row = {"value": 0.4, "unit": "°", "cost": 0.3, "std": 0.01, "limit": 0.1, "result": "fail"}
    checks = pd.DataFrame([row], index=["chuck"])
    station = StationCheck(checks, pd.DataFrame(), ("The chuck is askew.",), (), True)
    root = page(verify(*run), tmp_path, station=station)
    assert "Station check: The chuck is askew." in section(root, "warnings")
    assert "FAIL" in section(root, "limits") and "0.4 °" in section(root, "station")
    assert root.findtext(".//title").startswith("SIMULATED")
    with pytest.raises(DataError, match="result of a station check"):
        page(verify(*run), tmp_path, station=True)


def test_what_was_not_done_does_not_look_passed(tmp_path):
    holder = Holder()
    fit, plan = holder.fit("V-block"), poses.verification_for(PLANS["V-block"])
    root = page(verify(fit, holder.take(plan.query("mounting == 'as usual'"))), tmp_path)
    cells = root.xpath("//*[@id='independence']//td[1]")
    assert [(cell.text, cell.get("class")) for cell in cells] == [
        ("done", "pass"),
        ("not done", "caution"),
        ("not known", "caution"),
    ]
    assert root.text_content().count("Steel along the holder is not ruled out") == 1
    assert section(root, "untested") == "Not confirmed: end for end, restarted"
    limits = section(root, "limits")
    assert "Roll not known" in limits and "set the roll zero again" in limits
    assert "Not needed for a V-block" in limits


def test_the_uncertainty_does_not_hold_between_two_temperatures(tmp_path):
    instrument = Instrument()
    with pytest.warns(st.SuntechWarning):
        fit = st.fit_rig(instrument.read(spiral(50), (-30, 20)), FIELD, FIELD_DIP)
    root = page(verify(fit, instrument.read(spiral(20))), tmp_path)
    assert "is not valid between the two temperatures" in section(root, "limits")
    assert "warning" in section(root, "qualified")
