from datetime import UTC, datetime

import lxml.html
import pytest

import suntech as st
from suntech.calibration import Tolerances, verify
from suntech.errors import DataError
from suntech.reports.certificate import write_certificate
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, spiral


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
