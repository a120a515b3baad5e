import numpy as np
import pandas as pd
import pytest

from suntech.errors import DataError, SuntechWarning
from suntech.hole import (
    bridge,
    check_stations,
    desurvey,
    distance_from_plan,
    position_uncertainty,
    positions_at,
    project,
    to_north,
)
from suntech.plots import hole as plots
from suntech.plots.common import new_figure, png
from tests.hole.holes import circle, magnetic_hole, survey

pytestmark = pytest.mark.filterwarnings("error")


def texts(figure):
    return [text.get_text() for text in figure.findobj(lambda item: hasattr(item, "get_text"))]


@pytest.mark.usefixtures("long_gaps")
def test_the_plan_follows_the_arc_from_the_collar_to_true_scale():
    table, points = circle([0, 300])
    ax = plots.plan(to_north(table, "true", declination=0)).axes[0]
    drawn = ax.lines[0].get_xydata()
    assert ax.get_aspect() == 1 and ax.get_title() == "Plan, true north"
    np.testing.assert_allclose(drawn[[0, -1]], points[:, :2], atol=1e-9)
    assert np.linalg.norm(drawn - circle([150])[1][:, :2], axis=1).min() < 4


def test_the_section_runs_along_the_hole_unless_told_otherwise():
    table = survey([100], 30, 250)
    ax = plots.section(table).axes[0]
    assert "250°" in ax.get_title() and ax.get_aspect() == 1
    np.testing.assert_allclose(ax.lines[0].get_xydata()[-1], [50 * 3**0.5, -50])
    ax = new_figure().add_subplot()
    assert plots.section(table, azimuth=340, ax=ax) is ax.figure
    np.testing.assert_allclose(ax.lines[0].get_xydata()[-1], [0, -50], atol=1e-9)


@pytest.mark.usefixtures("long_gaps")
def test_3d_is_to_true_scale():
    ax = plots.view_3d(circle([0, 300])[0]).axes[0]
    spans = np.ptp([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], axis=1)
    np.testing.assert_allclose(spans, spans[0])
    with pytest.raises(DataError, match="projection"):
        plots.view_3d(circle([0, 300])[0], ax=new_figure().add_subplot())


def test_strips_show_flags_and_bridges_and_do_not_jump_at_north():
    figure = plots.strips(check_stations(bridge(magnetic_hole()[0])))
    _, azimuth, field, _ = figure.axes
    assert {"M*", "Bridged", "Azimuth (°, magnetic north)"} <= set(texts(figure))
    assert np.abs(np.diff(azimuth.lines[0].get_xdata())).max() < 5
    assert field.lines[0].get_xdata().max() == 62_000 and field.yaxis_inverted()


@pytest.mark.usefixtures("long_gaps")
def test_the_end_ellipse_holds_95_percent():
    path = position_uncertainty(desurvey(survey([1000], 60, 0)))
    (ellipse,) = plots.plan(path).axes[0].patches
    assert ellipse.height / 2 == pytest.approx(2.4477 * path["ellipse_major"][0], rel=1e-4)


def test_the_projection_the_plan_the_target_and_the_model_are_drawn():
    path = project(distance_from_plan(survey([0, 50, 100], 30, 90), dip=0, azimuth=90), 200)
    figure = plots.section(path, target=(150, 0, -60))
    ax = figure.axes[0]
    keys = {"Projected", "Planned", "Target"}
    assert keys | {"95% uncertainty\n(ISCWSA MWD revision 5, assumed field)"} <= set(texts(figure))
    planned, target = (line.get_xydata() for line in ax.lines[-2:])
    np.testing.assert_allclose([*planned, *target], [[0, 0], [200, 0], [150, -60]], atol=1e-9)
    np.testing.assert_allclose([each.center[1] for each in ax.patches], [-50, -100])
    # The long axis of the projection's ellipse is square to the hole.
    assert (ax.patches[1].angle + 90) % 180 == pytest.approx(60, abs=1)


def test_a_hole_without_a_position_is_named():
    with pytest.warns(SuntechWarning) as caught:
        plots.plan(survey([10, 10], 60, [0, np.nan], hole=list("AB")))
    assert "not drawn, because they have no position: B" in str(caught[-1].message)


HOLE = magnetic_hole()[0]


@pytest.mark.parametrize(
    ("table", "panels", "said"),
    [
        (pd.concat([HOLE, HOLE.assign(hole=r"_$\bad$", dip=90)]), 7, r"_\$\bad\$"),
        (HOLE.assign(dip=HOLE["dip"].where(HOLE["depth"] != 20)), 7, "DD-1 at 20 m"),
        (HOLE.assign(depth=np.nan), 4, "No measurement has a depth"),
        (HOLE.assign(azimuth=np.nan, field=np.nan), 4, "CoreCam"),
        (HOLE[:0], 4, "No values"),
    ],
)
def test_the_overview_draws_what_it_can(table, panels, said):
    figure = plots.overview(table)
    assert len(figure.axes) == panels
    assert said in " ".join(texts(figure))
    assert png(figure, dpi=30).startswith(b"\x89PNG")


@pytest.mark.usefixtures("long_gaps")
def test_a_plan_explains_its_marks_and_runs_on_to_the_total_depth():
    collar = pd.DataFrame({"east": [0], "north": 0, "elevation": 0, "total_depth": 400})
    path = desurvey(bridge(HOLE), collar)
    ax = plots.plan(path).axes[0]
    assert [t.get_text() for t in ax.get_legend().texts] == ["Flagged", "Bridged", "Not surveyed"]
    ends = positions_at(path, [300, 400])[["east", "north"]]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), ends)
    assert plots.plan(circle([0, 300])[0]).axes[0].get_legend() is None


def test_failed_doglegs_are_marked():
    figure = plots.strips(check_stations(survey([0, 30, 60, 90], [60, 60, 67, 67], 0)))
    (marks,) = (line for line in figure.axes[3].lines if line.get_marker() == "s")
    np.testing.assert_allclose(marks.get_xydata(), [[7, 60]])
    assert "Dogleg failed" in texts(figure)


def test_map_coordinates_are_short_in_3d():
    collar = pd.DataFrame({"east": [435_147], "north": 6_478_628, "elevation": 400})
    ax = plots.view_3d(desurvey(survey([100], 60, 0), collar)).axes[0]
    assert (ax.get_ylabel(), ax.get_zlabel()) == ("North (m)\nfrom 6,478,000", "Elevation (m)")
    assert ax.yaxis.get_major_formatter()(6_478_650) == "650"


def test_the_stereonet_is_equal_area_and_of_the_lower_hemisphere():
    planes = pd.DataFrame({"plane_dip": [0, 90, 60, 95], "dip_direction": [np.nan, 0, 90, 0]})
    with pytest.warns(SuntechWarning, match=r"Not drawn.*row 3"):
        ax = plots.stereonet(planes).axes[0]
    # A cone of 60° holds half the hemisphere, so its circle holds half the net.
    poles = [[0, 0], [0, -1], [-(0.5**0.5), 0]]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), poles, atol=1e-12)
    circle = ax.collections[-1].get_segments()[2]
    expected = [[0, 1], [2**0.5 * np.sin(np.radians(15)), 0], [0, -1]]
    np.testing.assert_allclose(circle[::90], expected, atol=1e-12)
