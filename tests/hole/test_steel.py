import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import suntech as st
from suntech.errors import DataError
from suntech.hole import bridge, correct_interference, find_interference, to_north
from tests.hole.steel import DATE, SITES, error, harm, simulate, study, volve

pytestmark = pytest.mark.filterwarnings("error")

EARTH = {"field": 57.001, "field_dip": -64.001}  # whole numbers would count as rounded
SIX = [f"{sensor}_{axis}" for sensor in ("acc", "mag") for axis in "xyz"]
VECTOR = ["steel_x", "steel_y", "steel_z"]


def hole(seed=1, holes=1, **changes):
    usual = {"steel": (1.5, 0.6, -0.5), "dip": 50, "azimuth": 120, "model_error": 0}
    return simulate(seed, holes, *EARTH.values(), **usual | changes)


def with_angles(table):
    """As an instrument would give it, with the azimuths that the steel has turned."""
    result = correct_interference(table, **EARTH)
    return table.assign(dip=result["dip"], azimuth=result["azimuth_measured"])


def test_volve_run_1_agrees_with_the_contractor(public):
    before, after = volve(public / "volve" / "f-11.csv")
    assert before == pytest.approx(0.68, abs=0.005) and after < 0.1


def test_volve_has_steel_in_run_1_only_and_is_not_corrected_twice(public):
    table = pd.read_csv(public / "volve" / "f-11.csv")
    options = {"field": 50.361, "field_dip": 71.64}
    found = find_interference(table, **options, field_std=0, field_dip_std=0, axes="axial")
    assert found["finding"].tolist() == ["steel", "no steel found"]
    assert found["steel_x"][0] == pytest.approx(0.49, abs=0.02)
    with pytest.warns(st.SuntechWarning, match="F-11 run 1.*may be corrected already"):
        result = correct_interference(table.assign(azimuth=table["published_azimuth"]), **options)
    assert result["azimuth"].tolist() == table["published_azimuth"].tolist()


def test_holes_in_all_directions():
    figures = study(7, 40)
    assert figures["median before"] > 1 and figures["median"] < 0.15
    assert figures["within 2 sigma"] > 0.9 and figures["within 1 sigma"] < 0.9
    assert figures["clean corrected"] == 0


@pytest.mark.parametrize(
    ("reference", "fault"),
    [
        ("site", {"gain": 0.01}),
        ("site", {"gain": 0.02}),
        ("site", {"regional": 1}),
        ("measured", {"gain": 0.02}),
    ],
)
def test_a_gain_error_or_a_regional_anomaly_is_not_taken_for_steel(reference, fault):
    assert harm(7, 40, reference, **fault)["worse beyond stated error"] <= 0.03


def test_a_hole_with_a_gain_error_keeps_its_azimuths():
    table = pd.read_csv(Path(__file__).parent / "cases" / "no_steel_gain_1pc.csv")
    with pytest.warns(st.SuntechWarning, match="cannot be measured well enough"):
        result = correct_interference(table, site=SITES["Sudbury"], date=DATE)
    assert not result["corrected"].any() and error(result, truth="truth").abs().max() < 0.3
    assert not find_interference(table, site=SITES["Sudbury"], date=DATE)["significant"][0]


def test_a_measured_reference_does_not_make_a_gain_error_steel():
    table = hole(steel=(0, 0), gain=0.02, bend=0, rock=0)
    with pytest.warns(st.SuntechWarning, match="magnetometer's gain"):
        assert not correct_interference(table, **EARTH)["corrected"].any()
    insisted = correct_interference(table, **EARTH, axes="axial")
    assert "gain can look the same" in insisted["interference"][0]


def test_a_rounded_reference_does_no_harm_and_real_steel_is_still_corrected():
    assert harm(1, 60, "rounded")["worse beyond stated error"] < 0.01
    result = correct_interference(hole(rock=0), field=57, field_dip=-64)
    assert result["corrected"].all() and (error(result).abs() < 2 * result["azimuth_std"]).all()


def test_each_run_has_its_own_vector_in_any_order_of_rows():
    vectors = [(1.5, 0.6, -0.5), (-2.0, 0, 0), (0, 0, 0)]
    runs = [hole(n, 2, steel=steel).assign(run=n + 1) for n, steel in enumerate(vectors)]
    table = pd.concat(runs).sample(frac=1, random_state=0)
    found = find_interference(table, **EARTH).sort_values(["hole", "run"])
    assert found[VECTOR].to_numpy() == pytest.approx(np.array(vectors * 2), abs=0.08)
    assert found["finding"].tolist() == ["steel", "steel", "no steel found"] * 2
    assert found["axes"].tolist() == ["all", "axial", "axial"] * 2
    result = correct_interference(table, **EARTH)
    assert_frame_equal(result[table.columns], table)
    assert result["corrected"].tolist() == (table["run"] < 3).tolist()
    assert error(result[~result["rock"]]).abs().max() < 0.3
    alone = result[result["run"] == 3]
    assert alone["azimuth"].tolist() == alone["azimuth_measured"].tolist()
    assert alone["azimuth_std"].isna().all()
    assert alone["interference"].str.startswith("No significant steel").all()


def test_the_cost_is_that_of_the_closed_form():
    table = hole(steel=(1.0, 0, 0), dip=30, azimuth=90, bend=0, rock=0)
    # Due east, the steel's level part is square to the field.
    turn = np.arctan(np.cos(np.radians(30)) / (57 * np.cos(np.radians(64))))
    level = 2 * np.sin(turn / 2) * np.cos(np.radians(30))
    found = find_interference(table, **EARTH).iloc[0]
    assert found["cost_degrees"] == pytest.approx(np.degrees(turn), rel=0.03)
    assert found["cost_metres"] == pytest.approx(310 * level, rel=0.03)
    split = find_interference(table.assign(run=table["depth"] // 205), **EARTH)
    assert split["cost_metres"].tolist() == pytest.approx([200 * level, 110 * level], rel=0.04)
    assert not found["corrected"]
    after = find_interference(correct_interference(table, **EARTH), **EARTH).iloc[0]
    assert after["corrected"] and after["cost_metres"] == found["cost_metres"]


def test_six_columns_are_enough():
    table = hole(rock=0)
    result = correct_interference(table[SIX], **EARTH)
    assert error(table.assign(azimuth=result["azimuth"])).abs().max() < 0.3
    assert result["dip"].to_numpy() == pytest.approx(table["true_dip"], abs=0.1)
    assert find_interference(table[SIX], **EARTH)["cost_metres"].isna().all()


def test_twice_changes_nothing_also_through_a_file_and_other_options_start_afresh():
    table = with_angles(hole()).assign(flags="M*", note="Wrong.", status="flagged")
    given = table.copy()
    once = correct_interference(table, **EARTH)
    assert_frame_equal(table, given)
    assert_frame_equal(correct_interference(once, **EARTH), once, check_exact=True)
    read = pd.read_csv(io.StringIO(once.to_csv(index=False)))
    assert_frame_equal(correct_interference(read, **EARTH), once)
    with pytest.warns(st.SuntechWarning, match="reference"):
        undone = correct_interference(once, field=57, field_dip=-61)
    assert_frame_equal(undone[table.columns], table)


def test_the_north_is_kept():
    table = with_angles(hole())
    first = to_north(correct_interference(table, **EARTH), "true", declination=-125)
    second = correct_interference(to_north(table, "true", declination=-125), **EARTH)
    assert_frame_equal(first, second, check_like=True)
    assert_frame_equal(correct_interference(first, **EARTH), first)
    with pytest.warns(st.SuntechWarning, match="5.0° from the azimuths that the acc_"):
        correct_interference(table.assign(azimuth=table["azimuth"] + 5), **EARTH)


def test_only_rock_is_flagged_afterwards_and_has_a_wide_error():
    table = hole(rock=0.2)
    for flags, status in (("M*", "flagged"), ("", "ok")):
        result = correct_interference(table.assign(flags=flags, status=status), **EARTH)
        assert result["flags"].tolist() == np.where(table["rock"], "M*", "").tolist()
        assert result["status"].tolist() == np.where(table["rock"], "flagged", "ok").tolist()
        assert (result["flags_measured"] == flags).all()
    rock, sound = result[table["rock"]], result[~table["rock"]]
    assert sound["field"].to_numpy() == pytest.approx(57, abs=0.1)
    assert sound["field_dip"].to_numpy() == pytest.approx(-64, abs=0.1)
    assert np.ptp(sound["field_measured"]) > 0.5
    assert rock["azimuth_std"].min() > 3 * sound["azimuth_std"].max()


def test_flags_that_steel_does_not_explain_stay():
    table = hole(rock=0).assign(flags="M*")
    table.loc[[3, 4], "flags"] = ["M*!", "D*M*#"]
    assert correct_interference(table, **EARTH)["flags"][2:5].tolist() == ["", "M*!", "D*#"]
    assert (
        correct_interference(hole(steel=(0, 0)).assign(flags="M*"), **EARTH)["flags"] == "M*"
    ).all()


def test_repeats_in_rock_do_not_outvote_the_hole():
    table = hole()
    table = pd.concat([table, *[table[table["rock"]]] * 20])
    found = find_interference(table, **EARTH).iloc[0]
    assert found[VECTOR].tolist() == pytest.approx([1.5, 0.6, -0.5], abs=0.08)
    assert found["stations"] == 28


@pytest.mark.parametrize(
    ("table", "why"),
    [
        (hole(steel=(1.5, 0, 0), dip=0, azimuth=90, bend=0), "east or west"),
        (hole(rolls=0, bend=0), 'roll changes too little.*pass axes="axial"'),
        (hole(stations=4), "needs 5 stations"),
        (hole(rock=1), "Fixed steel cannot explain"),
        (hole().pipe(lambda t: t.assign(**t[SIX[:3]] * 9.81)), "acc_ columns in g"),
        (hole().pipe(lambda t: t.assign(**t[SIX[3:]] * 1000)), "µT"),
        (hole().pipe(lambda t: t.assign(**t[SIX[3:]] / 100)), "µT"),
        (hole().assign(mag_x=np.nan), "no acc_ and mag_ readings"),
    ],
)
def test_a_run_that_cannot_be_judged_is_left_alone(table, why):
    with pytest.warns(st.SuntechWarning, match=f"H0000 run 1.*{why}"):
        result = correct_interference(table, **EARTH)
    assert not result["corrected"].any() and result["interference"].str.contains(why).all()
    assert result["azimuth"].equals(result["azimuth_measured"])
    assert find_interference(table, **EARTH)["finding"][0] in ("cannot tell", "not checked")


def test_rods_are_corrected_at_one_roll_when_asked():
    table = hole(steel=(1.5, 0, 0), rolls=0, bend=0, rock=0)
    assert find_interference(table, **EARTH)["significant"][0]
    assert error(correct_interference(table, **EARTH, axes="axial")).abs().max() < 0.3


def test_a_level_hole_is_not_mirrored_about_east():
    table = hole(3, 1200, steel=(1, 2), dip=3, azimuth=75, bend=0, model_error=1)
    with pytest.warns(st.SuntechWarning):
        result = correct_interference(table, **EARTH, field_std=0.13, field_dip_std=0.2)
    assert not (error(result[result["corrected"] & ~result["rock"]]).abs() > 5).any()


def test_bad_cells_spoil_only_their_rows():
    table = with_angles(hole(rock=0))
    table.loc[0, "mag_x"], table.loc[1, "acc_y"], table.loc[2, SIX] = np.nan, np.inf, 0.0
    table.loc[3, "azimuth"], table.loc[4, "hole"], table.loc[5, "depth"] = -999, None, np.nan
    with pytest.warns(st.SuntechWarning, match="the hole name is missing"):
        result = correct_interference(table, **EARTH)
    assert result["corrected"].tolist() == [False] * 5 + [True] * 26
    assert result["azimuth"][:5].tolist() == table["azimuth"][:5].tolist()
    assert error(result[5:]).abs().max() < 0.3
    assert correct_interference(table[:0], **EARTH).empty


def test_finding_is_quiet_without_a_reference_or_readings():
    table = hole(holes=2)
    for found in (
        find_interference(table),
        find_interference(table, field=57),
        find_interference(table[["hole", "depth"]], site=SITES["Sudbury"]),
    ):
        assert found["finding"].tolist() == ["not checked"] * 2
        assert not found["significant"].any() and found["cost_degrees"].isna().all()


def test_a_site_takes_its_dates_from_the_rows():
    site = SITES["Sudbury"]
    model = st.hole.magnetic_field(site, DATE)
    table = simulate(1, 1, model.field, model.field_dip, dip=60, model_error=0, steel=(2, 0, 0))
    found = find_interference(table.assign(time=f"{DATE}T23:00+02:00"), site=site).iloc[0]
    assert found["steel_x"] == pytest.approx(2, abs=0.05)
    stated = find_interference(table, field=model.field, field_dip=model.field_dip).iloc[0]
    assert found["steel_x_std"] > 2 * stated["steel_x_std"]


@pytest.mark.parametrize(
    ("table", "options", "why"),
    [
        (hole(), {"field": 57}, "no reference field"),
        (hole(), {"site": SITES["Sudbury"]}, "no times"),
        (hole(), {"site": (1, 2)}, "must be a Site"),
        (hole(), EARTH | {"field": 57000}, "field must be"),
        (hole(), EARTH | {"axes": "x"}, "auto, axial, all"),
        (hole(), EARTH | {"field_std": -1}, "field_std"),
        (hole().drop(columns="mag_z"), EARTH, "needs the columns mag_z"),
        (hole().assign(east=0, north=0), EARTH, "then desurvey"),
    ],
)
def test_bad_input_is_named(table, options, why):
    with pytest.raises(DataError, match=why):
        correct_interference(table, **options)


def test_an_earlier_bridge_is_undone_with_a_warning():
    table = with_angles(hole(steel=(1.5, 0, 0)))
    with pytest.warns(st.SuntechWarning, match="Bridge the hole again"):
        result = correct_interference(
            bridge(table.assign(flags=table["rock"].map({True: "M*"}))), **EARTH
        )
    assert not result["bridged"].any()
    assert result["azimuth"].tolist() == correct_interference(table, **EARTH)["azimuth"].tolist()


def test_a_survey_flagged_for_its_roll_is_clean_afterwards(ws, site, probe):
    site.borecam.faults = st.simulator.SensorFaults(housing=(0, 1.0, -0.5))
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=10, depth_interval=10)
    for _ in range(12):
        survey.take_measurement()
    with pytest.warns(st.SuntechWarning):
        measured = survey.withdraw()
    assert set(measured["flags"]) == {"M*"}
    result = correct_interference(measured, field=site.hole.field, field_dip=site.hole.field_dip)
    assert set(result["flags"]) == {""} and set(result["status"]) == {"ok"}
    assert result["note"].str.startswith("Before the correction for steel: ").all()
    truth = site.hole.path(result["depth"])["azimuth"].to_numpy()
    assert result["azimuth"].to_numpy() == pytest.approx(truth, abs=0.15)


def test_simulated_rods_from_the_state_file_to_the_end_of_the_hole(ws, site, probe):
    body = site.borecam
    body.faults = st.simulator.SensorFaults(rods=(1.5, 0.6, -0.5))
    at_surface = st.orient(body.sample(5), body.true_calibration)
    assert at_surface["field"].to_numpy() == pytest.approx(site.hole.field, abs=0.05)
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=0, depth_interval=10)
    for _ in range(31):
        survey.take_measurement()
    with pytest.warns(st.SuntechWarning):
        survey.withdraw()
        measured = st.workspace.recompute_survey(survey.state_path)

    earth = {"field": site.hole.field, "field_dip": site.hole.field_dip}
    found = find_interference(measured, **earth).iloc[0]
    assert found[VECTOR].tolist() == pytest.approx(body.faults.rods, abs=0.05)
    corrected, zone = correct_interference(measured, **earth), [150, 160, 170, 180, 190]
    assert corrected["depth"][corrected["flags"] != ""].tolist() == zone
    assert corrected.attrs["simulated"]
    bridged = bridge(corrected)
    assert bridged["depth"][bridged["bridged"]].tolist() == zone
    plan = ["east", "north"]
    truth = site.hole.path(300)[plan].to_numpy()[0]
    before, after = (
        np.linalg.norm(st.desurvey(table)[plan].to_numpy()[-1] - truth)
        for table in (measured, bridged)
    )
    assert before > 2 and after < 0.1
