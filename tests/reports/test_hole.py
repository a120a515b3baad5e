import re

import numpy as np
import pandas as pd
import pytest
from lxml import html

import suntech as st
from suntech.errors import DataError, SuntechWarning
from suntech.progress import CancelledError, progress_to
from suntech.reports.hole import write_hole_report
from tests.hole.holes import EARTH, magnetic_hole, steel_hole, survey

pytestmark = pytest.mark.filterwarnings("error")


def test_the_guides_report_is_self_contained_and_its_text_stays_text(tmp_path):
    nasty = "<script>alert(1)</script>{{ 7*7 }}$\\x$"
    table = st.read_survey_report(st.sample_path("SurveyReport-sample.csv"))
    page = html.parse(write_hole_report(table.assign(hole=nasty), tmp_path / "hole.html"))
    assert page.xpath("//section/h2/text()") == [nasty] and not page.xpath("//script")
    assert all(link.startswith(("data:image/png", "#")) for link in page.xpath("//@src|//@href"))
    assert page.xpath("//p/strong/text()") == ["magnetic north"]
    summary = page.xpath("(//table)[1]//td/text()")
    assert (summary[0], float(summary[3])) == ("120.00", pytest.approx(-112, abs=0.1))
    assert {"Driller Dan", "2A", "2B", "48423"} <= set(page.xpath("//section//text()"))


def test_site_bridges_and_doubts_are_reported(tmp_path):
    table = pd.concat([magnetic_hole()[0], survey([np.nan], 45, 10, hole="Lost")])
    table.attrs["simulated"] = True
    options = {"site": st.Site(-31.95, 115.86, convergence=1), "date": "2026-01-01", "bridge": True}
    with pytest.warns(SuntechWarning):
        page = html.parse(write_hole_report(table, tmp_path / "hole.html", **options))
    text = page.getroot().text_content()
    assert "grid north" in text and "WMM-2025" in text and "SIMULATED" in text
    assert page.xpath("(//table)[1]//tr[1]/td[last()]/text()") == ["3"]
    assert page.xpath("//section/h2/text()") == ["DD-1", "Lost"]
    assert "Lost" in " ".join(page.xpath("//ul/li/text()"))


def test_a_survey_without_depths_still_lists_its_measurements(tmp_path):
    with pytest.warns(SuntechWarning, match="No measurement has a depth"):
        path = write_hole_report(survey([np.nan], 61.25, np.nan), tmp_path / "hole.html")
    assert "<td>61.25</td>" in path.read_text(encoding="utf-8")
    with pytest.raises(DataError, match="no measurements"):
        write_hole_report(survey([], [], []), path)


def test_steel_total_depths_and_collars_alone_are_reported(tmp_path):
    collars = pd.DataFrame({"hole": ["DD-1", "RC-2"], "total_depth": [350, 80], "dip": 90})
    collars = collars.assign(east=0, north=0, elevation=0)
    with pytest.warns(SuntechWarning, match="Steel"):
        path = write_hole_report(steel_hole()[0], tmp_path / "a.html", collars=collars, **EARTH)
    page = html.parse(path)
    rows = [[cell.text_content() for cell in row] for row in page.xpath("(//table)[1]//tr")]
    surveyed, planned = (dict(zip(rows[0], row, strict=True)) for row in rows[1:])
    names = ["End depth m", "Surveyed to m", "Passed", "Not checked"]
    assert [surveyed[name] for name in names] == ["350.00", "300.00", "0", "repeats, in/out"]
    assert [planned[name] for name in names] == ["80.00", "", "0", "everything"]
    assert planned["Elevation m"] == "-80.00"
    assert "° rms, and moves the end" in page.xpath("//dt[.='Steel']/following::dd")[0].text


def test_a_correction_has_one_distance_before_and_after_it_is_made(tmp_path):
    table = steel_hole()[0].query("depth >= 80")
    collars = pd.DataFrame({"hole": ["DD-1"], "total_depth": 380, "dip": 60, "azimuth": 100})
    options = {"collars": collars.assign(east=0, north=0, elevation=0, north_reference="magnetic")}
    options |= EARTH
    with pytest.warns(SuntechWarning, match="Steel"):
        before = st.hole.check_holes(table, **options).path
    after = st.hole.check_holes(table, correct_steel=True, **options).path
    (moved,) = st.hole.hole_ends(after, before=before)["moved"]
    assert before["steel_metres"].iloc[-1] == pytest.approx(moved, abs=0.02)
    page = write_hole_report(table, tmp_path / "a.html", correct_steel=True, **options)
    text = page.read_text(encoding="utf-8")
    assert re.findall(r"end of the hole by ([\d.]+) m", text) == [f"{moved:.2f}"]
    assert "(±): ISCWSA MWD revision 5." in text and "Dip 60.00°, azimuth 100.00°" in text
    own = st.hole.InstrumentErrors(azimuth=0.7)
    stated = write_hole_report(survey([0, 30], 60, 0), page, errors=own).read_text(encoding="utf-8")
    assert "0.7° in azimuth" in stated and "ISCWSA" not in stated


def test_a_large_project_has_a_summary_and_the_holes_asked_for(tmp_path):
    table = pd.concat(survey([0, 30], [60, 61 + 9 * (n == 3)], 10, hole=f"H{n}") for n in range(21))
    page = html.parse(write_hole_report(table, tmp_path / "a.html"))
    assert len(page.xpath("//tbody/tr")) == 21 and not page.xpath("//section")
    assert "dogleg" in page.xpath("//tr[@class='doubtful']/td/text()")
    assert "collar only" not in page.getroot().text_content()
    page = html.parse(write_hole_report(table, tmp_path / "a.html", holes="H12"))
    assert page.xpath("//section[img]/h2/text()") == ["H12"]
    with pytest.raises(DataError, match="no hole with the name H99"):
        write_hole_report(table, tmp_path / "b.html", holes=["H1", "H99"])

    def cancel(done, total, unit):
        if (done, total, unit) == (5, 21, "holes"):
            raise CancelledError

    with progress_to(cancel), pytest.raises(CancelledError):
        write_hole_report(table, tmp_path / "b.html")
    assert not (tmp_path / "b.html").exists()
