"""Two laptops, a sync program, and files that are copied, edited or deleted by hand."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import suntech as st
from suntech.errors import SuntechError, SurveyError
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state
from tests.faults.laptops import Laptop
from tests.workspace.field import FEW_DEPTHS, Crew, may_warn, wait_for

pytestmark = FEW_DEPTHS


@pytest.fixture
def laptops(site, tmp_path):
    both = [Laptop(site, tmp_path / name) for name in "AB"]
    yield both
    for each in both:
        each.close()


def start(laptop, crew, hole="DD-12", count=1):
    survey = laptop.workspace().start_survey(
        laptop.near(), hole, initial_depth=30, depth_interval=10
    )
    laptop.away()
    for _ in range(count):
        crew.measure(survey)
    return survey


def finish(laptop, crew, more=0):
    survey = laptop.survey
    for _ in range(more):
        crew.measure(survey)
    crew.body.pull_out()
    laptop.near()
    table = survey.withdraw()
    laptop.away()
    return table


def tables(laptop):
    paths = sorted(laptop.folder.glob("SurveyState-*.xml"), key=lambda path: len(path.name))
    return [st.workspace.recompute_survey(path) for path in paths]


def report(laptop):
    return st.read_survey_report(
        min(laptop.folder.glob("SurveyReport-*"), key=lambda p: len(p.name))
    )


@pytest.mark.parametrize("hidden", [True, False], ids=["whole folder", "visible files"])
def test_a_laptop_that_stayed_open_does_not_undo_the_others_work(laptops, crew, hidden):
    a, b = laptops
    stale = start(a, crew)
    b.receive(a.files(hidden))
    finish(b, crew, more=4)
    a.receive(b.files(hidden))
    a.near()
    wait_for(lambda: stale.phase == "done", 3)
    a.close()
    (table,) = tables(a)
    crew.check(table, "ok")
    crew.check(report(a))
    assert not list(a.folder.glob("Kept-*"))


@may_warn("changed in two places", "two versions of the same work", "changed outside this survey")
def test_the_probe_passes_the_stale_laptop_before_the_sync_does(laptops, crew):
    a, b = laptops
    stale = start(a, crew)
    b.receive(a.files())
    finish(b, crew, more=4)
    a.near()
    wait_for(lambda: stale.problem)  # it finds the probe stopped, and saves that
    a.receive(b.files())
    wait_for(lambda: stale.phase == "done", 3)
    crew.check(stale.measurements, "ok")
    assert any("Both versions are kept" in notice for notice in a.ws.notices)
    assert [len(table) for table in tables(a)] == [5, 1]
    # The stale copy has nothing that the other lacks, so it does not stand in the way.
    a.close()
    assert a.survey.phase == "done"
    assert a.ws.start_survey(a.near(), "DD-13").phase == "running"


@may_warn("changed in two places", "two versions of the same work", "was changed elsewhere")
def test_an_edit_in_the_office_does_not_change_the_crews_next_depth(laptops, crew):
    a, b = laptops
    survey = start(a, crew, count=3)
    b.receive(a.files())
    survey.steer(direction="out")
    for name in ("An", "Ana", "Anna"):
        b.survey.rename(operator=name)
    a.receive(b.files())
    table = finish(a, crew, more=1)
    assert table["depth"].tolist() == [30, 40, 50, 40]
    crew.check(table, "ok")
    (other,) = set(a.ws.surveys()["path"]) - {survey.state_path}
    assert st.workspace.open_survey(other).operator == "Anna"
    a.ws.delete_file(other)  # its run is finished in the crew's version


@may_warn("changed in two places", "changed outside this survey")
def test_corrections_on_both_laptops_are_both_kept(laptops, crew):
    a, b = laptops
    start(a, crew)
    finish(a, crew, more=1)
    b.receive(a.files())
    a.survey.correct_depth("1", 31)
    b.survey.correct_depth("2", 42)
    a.receive(b.files())
    a.survey.rename(operator="Ana")
    depths = sorted(table["depth"].tolist() for table in tables(a))
    assert depths == [[30, 42], [31, 40]]
    assert any("Both versions are kept" in notice for notice in a.ws.notices)
    a.close()
    next(a.folder.glob("SurveyState-*-conflict-*")).unlink()  # as the notice advises
    assert a.survey.operator == "Ana" and len(tables(a)) == 1


@may_warn("was changed elsewhere")
def test_a_run_under_way_goes_on_when_a_further_version_arrives(laptops, site, crew):
    a, b = laptops
    first = start(a, crew)
    finish(a, crew)
    b.receive(a.files())
    b.body = site.add_probe("SIMULATED second")
    other = Crew(site, b.body)
    b.workspace().resume_survey(b.near(), first.state_path.name)
    b.away()
    finish(b, other, more=3)
    survey = a.ws.resume_survey(a.near(), first.state_path)
    a.away()
    crew.measure(survey)
    a.receive(b.files())
    crew.check(finish(a, crew, more=1), "ok")
    assert [table["status"].tolist() for table in tables(a)] == [["ok"] * 4, ["ok"] * 3]
    assert len(st.read_survey_report(survey.report_path)) == 3


@pytest.mark.parametrize("hidden", [True, False], ids=["spare too", "state alone"])
@pytest.mark.parametrize("open_meanwhile", [True, False])
@may_warn("had been put back", "which is used")
def test_an_older_state_that_is_put_back_is_replaced(laptops, crew, hidden, open_meanwhile):
    a, _ = laptops
    start(a, crew)
    old = {name: data for name, data in a.files(hidden).items() if name.suffix == ".xml"}
    finish(a, crew, more=4)
    if not open_meanwhile:
        a.close()
    a.receive(old)
    crew.check(a.survey.measurements, "ok")
    assert any("older" in notice for notice in a.ws.notices)
    a.close()
    crew.check(*tables(a), "ok")
    crew.check(report(a))
    crew.check(st.workspace.recompute_survey(*a.folder.glob(".suntech/*/spare/SurveyState*")), "ok")


@may_warn("changed outside this survey")
def test_a_finished_report_outlives_an_older_state_with_no_spare(laptops, crew):
    a, b = laptops
    start(a, crew)
    old = {name: data for name, data in a.files(hidden=False).items() if name.suffix == ".xml"}
    finish(a, crew, more=4)
    b.receive(a.files(hidden=False) | old)
    survey = b.survey
    crew.check(report(b))
    survey.reset()
    survey.correct_depth("1", 31)
    crew.check(st.read_survey_report(*b.folder.glob("Kept-*")))


@pytest.mark.parametrize("finished", [True, False])
@may_warn("restored from its spare copy")
def test_a_deleted_state_is_restored(laptops, crew, finished):
    a, _ = laptops
    path = start(a, crew).state_path
    if finished:
        finish(a, crew)
    a.close()
    path.unlink()
    assert a.survey is not None and "restored" in a.ws.notices[0]
    crew.check(a.survey.measurements if finished else finish(a, crew), "ok")


def test_a_state_that_is_renamed_or_deleted_on_purpose_stays_so(laptops, crew):
    a, _ = laptops
    path = start(a, crew).state_path
    finish(a, crew)
    a.close()
    renamed = path.rename(path.with_name("SurveyState-mine.xml"))
    assert a.survey.state_path == renamed and not path.exists()
    a.survey.rename(hole="DD-21")
    a.ws.delete_file(renamed)
    a.close()
    assert a.survey is None and not tables(a)


@pytest.mark.parametrize("released", [True, False], ids=["released format", "present format"])
def test_an_old_survey_that_is_copied_in_does_not_hide_the_run(laptops, crew, released):
    a, b = laptops
    for hole in ("OLD-1", "OLD-2", "OLD-3"):
        path = start(b, Crew(b.view), hole).state_path
        finish(b, crew)
    b.close()
    if released:
        state = read_survey_state(path).with_run(serial=3)
        path.write_bytes(encode_survey_state(replace(state, revision="", reports="")))
    start(a, crew, "NEW")
    a.close()
    shutil.copy(path, a.folder)
    assert a.survey.hole == "NEW"
    crew.body.pull_out()
    with pytest.raises(SurveyError, match="still in the probe"):
        a.ws.start_survey(a.near(), "NEXT", confirm=True)
    crew.check(finish(a, crew), "ok")
    a.close()
    assert a.survey.hole == "NEW"


def test_a_run_that_arrives_in_an_open_workspace_blocks_a_start(laptops, crew):
    a, b = laptops
    assert a.survey is None
    start(b, crew, count=2)
    a.receive(b.files(hidden=False))
    crew.body.pull_out()
    with pytest.raises(SurveyError, match=r"hole 'DD-12' are still in the probe \(2 not fetched\)"):
        a.ws.start_survey(a.near(), "NEXT", confirm=True)
    crew.check(a.survey.withdraw(), "ok")


def test_a_stale_conflict_copy_does_not_come_before_the_finished_survey(laptops, crew):
    a, _ = laptops
    path = start(a, crew).state_path
    stale = path.read_bytes()
    finish(a, crew, more=2)
    a.close()
    path.with_stem(f"{path.stem} (conflicted copy)").write_bytes(stale)
    assert a.survey.state_path == path
    assert a.ws.start_survey(a.near(), "NEXT").phase == "running"


@may_warn("changed outside this survey")
def test_a_report_that_was_edited_by_hand_is_kept(laptops, crew):
    a, _ = laptops
    survey = start(a, crew)
    finish(a, crew)
    edited = survey.report_path.read_bytes() + b"Checked against the driller's sheet\n"
    survey.report_path.write_bytes(edited)
    a.close()
    assert a.survey.report_path.read_bytes() == edited
    a.survey.correct_depth("1", 31)
    a.survey.correct_depth("1", 32)
    (kept,) = a.folder.glob("Kept-*")
    assert kept.read_bytes() == edited
    assert kept.name in a.ws.notices[0]
    assert report(a)["depth"].tolist() == [32]


def test_a_deleted_report_is_written_again(laptops, crew):
    a, _ = laptops
    survey = start(a, crew)
    finish(a, crew)
    survey.report_path.unlink()
    crew.check(st.read_survey_report(survey.report_path))


def test_a_depth_that_was_corrected_in_an_editor_counts(laptops, crew):
    a, _ = laptops
    path = start(a, crew).state_path
    finish(a, crew)
    a.close()
    path.write_bytes(path.read_bytes().replace(b' depth="30.0"', b' depth="33.0"'))
    assert a.survey.measurements["depth"].tolist() == [33]
    assert a.ws.notices == []


class RandomDay:
    """A crew with two laptops, and a sync that copies, delays and puts back files at random."""

    def __init__(self, laptops, crew, seed):
        self.laptops, self.crew, self.rng = laptops, crew, np.random.default_rng(seed)
        self.fetched = {laptop: set() for laptop in laptops}
        self.seen = []  # every version of every file, for the sync to deliver late

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def step(self):
        laptop = self.pick(self.laptops)
        steps = [*[self.work] * 4, *[self.sync] * 3, self.put_back, self.correct, Laptop.close]
        try:
            self.pick(steps)(laptop)
        except SuntechError:
            pass  # a refusal loses nothing
        finally:
            laptop.away()
        self.seen += laptop.files().items()

    def work(self, laptop):
        survey = laptop.survey
        if survey and survey.phase == "running" and (not survey.unfetched or self.pick([0, 1])):
            return self.crew.measure(survey)
        self.crew.body.pull_out()
        probe = laptop.near()
        if survey and survey.phase != "done":
            survey.withdraw(timeout=2)
            state = read_survey_state(survey.state_path)
            self.fetched[laptop] |= {each.frame for each in state.measurements} - {None}
        elif survey and self.pick([0, 1]):
            laptop.ws.resume_survey(probe, survey.state_path, confirm=True)
        else:
            laptop.ws.start_survey(probe, "DD-12", initial_depth=30, confirm=True)

    def correct(self, laptop):
        if survey := laptop.survey:
            survey.correct_depth("1", float(self.rng.integers(25, 35)))

    def sync(self, laptop):
        other = next(each for each in self.laptops if each is not laptop)
        share = self.pick([0.5, 1, 1])
        laptop.receive({n: d for n, d in other.files().items() if self.rng.random() < share})

    def put_back(self, laptop):
        laptop.receive(dict(self.pick(self.seen) for _ in range(4) if self.seen))


def random_day(laptops, crew, seed, steps):
    """Returns the frames that were fetched, and those of them that were lost."""
    day = RandomDay(laptops, crew, seed)
    for _ in range(steps):
        day.step()
    lost = set()
    for laptop in laptops:  # each on its own: a sync that never comes must lose nothing either
        laptop.close()
        assert laptop.survey is None or laptop.survey.hole
        laptop.close()
        lost |= day.fetched[laptop] - laptop.frames()
    return set.union(*day.fetched.values()), lost


@pytest.mark.parametrize("seed", range(4))
@may_warn(
    "changed in two places",
    "changed outside this survey",
    "did not log this shot",
    "had been put back",
    "had stopped logging",
    "shot may have been logged outside the hold",
    "log does not match this run",
    "restored from its spare copy",
    "two versions of the same work",
    "was changed elsewhere",
    "which is used",
)
@may_warn("is another version")
def test_no_fetched_frame_is_ever_lost(laptops, crew, seed):
    fetched, lost = random_day(laptops, crew, seed, steps=60)
    assert fetched and not lost
