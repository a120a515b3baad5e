"""A run checked against itself. The fields here are vector sums, not the simulator's."""

import numpy as np
import pandas as pd
import pytest

from suntech.survey.magnetic import check_field

EARTH = 58.2778 * np.array([np.cos(np.radians(-65.73)), 0, np.sin(np.radians(-65.73))])


def checked(added, *, depth=None, roll=None, noise=(0.033, 0.1), seed=0):
    """`added` is north, east and down at each shot. The noise is the maker's own figure."""
    rng, count = np.random.default_rng(seed), len(added)
    north, east, down = (EARTH + added).T
    field = np.sqrt(north**2 + east**2 + down**2) + rng.normal(0, noise[0], count)
    dip = np.degrees(np.arctan2(down, np.hypot(north, east))) + rng.normal(0, noise[1], count)
    depth = 10.0 * np.arange(count) if depth is None else np.array(depth, dtype=float)
    return check_field(depth, field, dip, rng.uniform(0, 360, count) if roll is None else roll)


def rock(count, where, vector=(3, 6, -7)):
    added = np.zeros((count, 3))
    added[where] = vector
    return added


@pytest.mark.parametrize("count", [4, 6, 10, 50])
def test_clean_holes_raise_next_to_nothing(count):
    checks = [checked(rock(count, []), seed=seed) for seed in range(200)]
    assert sum(bool(each.apart.any() or each.undecided) for each in checks) <= 2


def test_a_change_of_dip_alone_is_found():
    across = 1.5 * np.array([-EARTH[2], 0, EARTH[0]]) / 58.2778
    check = checked(rock(10, [6], across))
    assert np.flatnonzero(check.apart).tolist() == [6]
    assert abs(check.field_error[6]) < 0.1
    assert check.field_dip_error[6] == pytest.approx(np.degrees(1.5 / 58.2778), abs=0.3)
    assert not check.undecided


def test_the_faint_edge_of_an_anomaly_is_flagged_only_beside_it():
    added = rock(30, [10, 11])
    added[[12, 25]] = 0.11 * EARTH / 58.2778
    assert np.flatnonzero(checked(added, noise=(0.003, 0.003)).apart).tolist() == [10, 11, 12]


def test_repeats_in_magnetic_rock_do_not_outvote_the_hole():
    check = checked(rock(13, slice(5, None)), depth=[0, 10, 20, 30, 40, *[50] * 8])
    assert check.apart.tolist() == [False] * 5 + [True] * 8


def test_few_stations_are_not_passed_and_a_difference_is_named():
    assert "too few" in checked(rock(3, [])).undecided
    assert "too few" in checked(rock(9, []), depth=[0, 0, 0, 5, 5, 5, 9, 9, 9]).undecided
    check = checked(rock(2, [1], 5 * EARTH / 58.2778), noise=(0, 0))
    assert "differ by 5,000 nT" in check.undecided
    assert "site" in check.undecided


def test_no_majority():
    halves = checked(rock(10, slice(5, None)))
    assert "no majority" in halves.undecided
    assert not halves.apart.any()  # either half may be the sound one
    assert "no majority" in checked(np.linspace(0, 1, 12)[:, None] * [3, 6, -7]).undecided


def test_half_that_agree_against_half_that_do_not():
    added = rock(10, slice(5, None)) * np.sin(np.pi * (np.arange(10) - 4.5) / 5)[:, None]
    check = checked(added)
    assert check.apart.tolist() == [False] * 5 + [True] * 5
    assert "no majority" in check.undecided


@pytest.mark.parametrize("with_rock", [False, True])
def test_a_field_that_changes_with_roll_is_not_blamed_on_rock(with_rock):
    roll = np.random.default_rng(1).uniform(0, 360, 20)
    cos, sin = np.cos(np.radians(roll)), np.sin(np.radians(roll))
    steel = np.column_stack([0.6 * cos, sin, 0.8 * cos]) * (0.25 if with_rock else 1.5)
    check = checked(steel + rock(20, [7] * with_rock), roll=roll, noise=(0.01, 0.01))
    assert "changes with the probe's roll" in check.undecided
    assert np.flatnonzero(check.apart).tolist() == [7] * with_rock


def test_a_steady_field_that_is_not_the_earths_does_not_pass():
    assert "not the Earth's" in checked(rock(8, slice(None), EARTH)).undecided


def test_a_real_well(public):
    well = pd.read_csv(public / "volve" / "f-11.csv")
    acc, mag = (well[[f"{name}_{axis}" for axis in "xyz"]].to_numpy() for name in ("acc", "mag"))
    field = np.linalg.norm(mag, axis=1)
    dip = np.degrees(np.arcsin((acc * mag).sum(axis=1) / field / np.linalg.norm(acc, axis=1)))
    roll, apart = np.degrees(np.arctan2(acc[:, 1], acc[:, 2])), 0
    for run in (1, 2):
        rows = (well["run"] == run).to_numpy()
        check = check_field(well["depth"].to_numpy()[rows], field[rows], dip[rows], roll[rows])
        assert not check.undecided
        apart += check.apart.sum()
    assert apart <= 1  # of 82, and that one is 200 nT from the rest
