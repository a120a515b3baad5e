"""An excluded measurement has the same effect as one that was never made."""

import ezdxf
import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import doubts_to
from tests.hole.holes import steel_hole

SITE = st.Site(-31.95, 115.86, convergence=1.0)
COLLARS = pd.DataFrame(
    {"hole": ["A"], "east": 10.0, "north": 20.0, "elevation": 30.0, "dip": 60.0, "azimuth": 90.0}
).assign(north_reference="magnetic")
pytestmark = pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")


def good_and_mixed(mark):
    """The second also has a wild repeat, neighbour, end, run and hole, all with a wrong date."""
    good = steel_hole()[0].assign(hole="A", run=1, flags="", status="ok")
    good["time"] = pd.date_range("2024-03-01 08:00", periods=len(good), freq="min")
    good.loc[good.index[4], "flags"] = "M*"
    depth = good["depth"].to_numpy()
    wild = good.iloc[[2] * 5].assign(
        depth=[depth[2], depth[4] + 1, depth[-1] + 50, depth[6], 10],
        run=[1, 1, 1, 2, 1],
        hole=[*"AAAAB"],
        azimuth=200.0,
        time=pd.Timestamp("1970-01-01 01:00"),
        **mark,
    )
    return good.reset_index(drop=True), pd.concat([wild, good], ignore_index=True)


@pytest.mark.parametrize("mark", [{"flags": "!X*"}, {"status": "excluded"}])
def test_every_step_ignores_it_and_keeps_its_row(mark):
    good, mixed = good_and_mixed(mark)
    options = {"site": SITE, "bridge": True, "correct_steel": True}
    expected, said = st.hole.check_holes(good, COLLARS, **options), []
    with doubts_to(said.append):
        found = st.hole.check_holes(mixed, COLLARS, **options)
    pd.testing.assert_frame_equal(found.path, expected.path)
    assert said.count("5 excluded measurements were left out.") == 1
    assert "All the measurements of B are excluded." in said
    rows = found.measurements[:5]
    assert rows[list(mark)].equals(mixed[:5][list(mark)])
    assert not (rows["bridged"] | rows["corrected"]).any()
    pd.testing.assert_frame_equal(st.desurvey(mixed), st.desurvey(good))
    runs = [st.hole.find_interference(table, site=SITE) for table in (good, mixed)]
    pd.testing.assert_frame_equal(*runs)


def test_exports_plots_and_the_report_leave_it_out(tmp_path):
    good, mixed = good_and_mixed({"status": "excluded"})
    mixed = st.read_survey_report(st.write_survey_report(mixed, tmp_path / "report.csv"))
    end = good["depth"].max()
    collar, survey = map(pd.read_csv, st.files.write_holes(mixed, tmp_path, package="datamine"))
    assert collar[["BHID", "ENDDEPTH"]].to_numpy().tolist() == [["A", end]]
    assert set(survey["AT"]) == {0, *good["depth"]}
    (line,) = ezdxf.readfile(st.files.write_dxf(mixed, tmp_path / "a.dxf")).query("POLYLINE")
    true_end = st.desurvey(good)[["east", "north", "elevation"]].iloc[-1]
    np.testing.assert_allclose(list(line.points())[-1], true_end, atol=0.05)
    dips = st.plots.hole.overview(mixed).subfigs[-1].axes[0].lines[0]
    assert dips.get_ydata().max() == end
    page = st.reports.write_hole_report(mixed, tmp_path / "a.html", site=SITE).read_text("utf-8")
    assert "<dt>Surveyed</dt><dd>2024-03-01</dd>" in page
    assert "<dt>Excluded</dt><dd>1 of 1 measurements" in page


def test_a_survey_that_is_excluded_whole_has_no_path(tmp_path):
    table = good_and_mixed({})[0].assign(flags="X*")
    found = st.hole.check_holes(table, site=SITE, bridge=True, correct_steel=True)
    assert found.path.empty and len(found.measurements) == len(table)
    assert st.hole.hole_ends(table).empty
    for export in (
        lambda: st.files.write_holes(table, tmp_path, package="leapfrog"),
        lambda: st.files.write_dxf(table, tmp_path / "a.dxf"),
    ):
        with pytest.raises(st.errors.DataError):
            export()
    assert "measurements of A are excluded" in st.plots.hole.overview(table).get_supxlabel()
    core = pd.DataFrame({"hole": ["A"], "depth": 10, "alpha": 40, "beta": 10})
    assert st.hole.core_to_planes(core, table)["plane_dip"].isna().all()


def test_a_station_that_is_flagged_after_desurvey_is_not_exported(tmp_path):
    path = st.desurvey(good_and_mixed({})[0])
    path.loc[len(path) - 1, "flags"] = "X*"
    said = []
    with doubts_to(said.append):
        collar = pd.read_csv(st.files.write_holes(path, tmp_path, package="datamine")[0])
    assert collar["ENDDEPTH"][0] == path["depth"].iloc[-2]
    assert any("Call desurvey" in each for each in said)
