import pandas as pd
import pytest

import suntech as st
from suntech.errors import SuntechWarning
from suntech.workspace import choose_site, join_surveys, survey_kind

REPORT = st.sample_path("SurveyReport-sample.csv")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (REPORT.read_bytes(), "report"),
        (b"Hole,Depth,Dip,Azimuth\nA,0,-60,90\n", "table"),
        (b"Probe ID,Hole,Depth,Dip,Azimuth,Time\nP,A,0,60,90,01/02/2024 10:00\n", "report"),
        (b"Hole,Depth,Dip,Azimuth,Time\nA,0,-60,90,01/02/2024 10:00\n", "table"),
    ],
    ids=["renamed", "foreign", "ambiguous date", "foreign with such a date"],
)
def test_only_a_file_that_names_its_probe_passes_for_a_report(tmp_path, content, kind):
    (path := tmp_path / "hole.csv").write_bytes(content)
    assert survey_kind(path) == kind


def test_joining_counts_a_file_that_is_given_twice_once():
    report = st.read_survey_report(REPORT)
    table = report[["hole", "depth", "dip", "azimuth"]]
    with pytest.warns(SuntechWarning, match=f"{2 * len(report)} measurements"):
        assert len(join_surveys([report, table, report, table])) == 2 * len(report)
    blank = report.assign(probe="", measurement="")
    assert len(join_surveys([blank, blank.assign(hole="other")])) == 2 * len(report)


def test_what_is_given_of_a_site_comes_before_the_surveys_and_the_collars():
    surveyed = st.Site(-31.95, 115.86, 400, convergence=0.6)
    collars = pd.DataFrame({"hole": ["A"], "longitude": 121.5, "latitude": -30.7, "east": 0})
    assert choose_site() is None
    assert choose_site(surveyed, collars) == surveyed
    assert choose_site(surveyed, convergence=2) == st.Site(-31.95, 115.86, 400, convergence=2)
    assert choose_site(surveyed, latitude=0, longitude=0) == st.Site(0, 0, 400, convergence=0.6)
    assert choose_site(None, collars) == st.Site(-30.7, 121.5)
    with pytest.raises(st.SuntechError, match="A grid needs a site"):
        choose_site(convergence=2)
