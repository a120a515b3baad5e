"""A drill crew for tests: it moves the simulated probe by hand, and keeps the truth."""

import time

import numpy as np
import pytest

from suntech.orientation import wrap_180

# Five standard deviations of the simulator's noise, in a steep hole.
TOLERANCE = {"dip": 0.05, "roll": 0.1, "azimuth": 0.25}


def may_warn(*patterns):
    """A mark for a test that expects the warnings that contain these patterns."""
    filters = (f"ignore:.*{each}:suntech.errors.SuntechWarning" for each in patterns)
    return pytest.mark.filterwarnings(*filters)


# A run with fewer than four depths cannot check its own field. Any other note is still shown.
FEW_DEPTHS = may_warn(r"Measurements? [\w, ]+. The magnetic field is not checked")


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.002)


class Crew:
    def __init__(self, site, body=None, seed=0):
        self.clock, self.body = site.clock, body or site.borecam
        self.body.crew = False
        self.rng = np.random.default_rng(seed)
        self.truth = []

    def travel(self, seconds=None):
        """Tumble down the hole for a while, out of radio range."""
        if self.body.in_range:
            self.body.lower_to(5)
        self.body.tumble()
        self.clock.advance(self.rng.uniform(5, 40) if seconds is None else seconds)

    def measure(self, survey, repeat=False):
        """The probe is still for exactly the hold, so any other shot is far off."""
        self.travel()
        self.body.lower_to(survey.previous_depth if repeat else survey.next_depth or 0.0)
        rest = self.body.placement
        name = survey.take_measurement(repeat=repeat)
        self.truth.append(rest)
        self.travel()
        return name

    def guide_survey(self, survey):
        """1, 2A, 2B and 3 going in, and 4 coming out."""
        for repeat in (False, False, True, False):
            self.measure(survey, repeat)
        survey.steer(direction="out")
        self.measure(survey)
        self.body.pull_out()

    def check(self, table, statuses=None):
        """Each measurement is right, or plainly marked."""
        assert len(table) == len(self.truth)
        for row, true in zip(table.to_dict("records"), self.truth, strict=True):
            if row.get("status", "ok") == "ok":
                for name, tolerance in TOLERANCE.items():
                    if name != "azimuth" or self.body.kind == "BoreCam":
                        assert abs(wrap_180(row[name] - getattr(true, name))) < tolerance, (
                            name,
                            row,
                        )
            elif row["status"] == "waiting":
                assert np.isnan(row["dip"])
            else:
                assert row["flags"]
                assert ("?" in row["flags"]) == (row["status"] != "flagged")
                assert row["note"]
        if statuses is not None:
            expected = [statuses] * len(table) if isinstance(statuses, str) else statuses
            assert table["status"].tolist() == expected, table["note"].tolist()


class RodCrew(Crew):
    """Rests the probe before and after each hold, and at other rolls while it adds rods."""

    def __init__(self, site, body=None, seed=0, rests=(2, 20), stops=(5, 60), moves=(4, 40)):
        super().__init__(site, body, seed)
        self.rests, self.stops, self.moves = rests, stops, moves  # least and most seconds

    def travel(self, seconds=None):
        """Move and stop by turns. In a long wait, only the two ends have short stops."""
        left = self.rng.uniform(*self.moves) if seconds is None else seconds
        whole = left
        while left > 0:
            move, stop = self.rng.uniform(*self.moves), self.rng.uniform(*self.stops)
            if whole - left > 150:
                stop = max(stop, left - move - 150)
            if move + stop + self.moves[0] > left:
                move, stop = left, 0
            super().travel(move)
            if stop:
                self.body.lower_to(self.body.placement.depth + self.rng.uniform(0, 3))
                self.clock.advance(stop)
            left -= move + stop

    def measure(self, survey, repeat=False):
        self.travel()
        self.body.lower_to(survey.previous_depth if repeat else survey.next_depth or 0.0)
        self.truth.append(self.body.placement)
        self.clock.advance(self.rng.uniform(*self.rests))
        name = survey.take_measurement(repeat=repeat)
        self.clock.advance(self.rng.uniform(*self.rests))
        self.travel()
        return name


class LyingCrew(Crew):
    """Leaves the probe lying at the surface, and then at each depth, until the next measurement."""

    def travel(self, seconds=None):
        self.clock.advance(seconds or 0)

    def measure(self, survey, repeat=False):
        self.body.lower_to(survey.previous_depth if repeat else survey.next_depth or 0.0)
        self.truth.append(self.body.placement)
        return survey.take_measurement(repeat=repeat)
