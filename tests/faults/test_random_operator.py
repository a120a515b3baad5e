"""Random operator actions and faults. Every measurement must stay right, or be plainly marked."""

import contextlib
import math
import tempfile
from dataclasses import replace

from hypothesis import HealthCheck, settings
from hypothesis import strategies as hs
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import suntech as st
from suntech.errors import ProbeAwayError, SurveyError
from suntech.files.stored.survey_state import read_survey_state
from suntech.simulator import Simulation
from tests.workspace.field import FEW_DEPTHS, Crew, may_warn

pytestmark = [FEW_DEPTHS, may_warn(r"Measurement [\w, ]+. (doubtful|missing)")]


class Shift(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.site = tempfile.TemporaryDirectory(), Simulation(speed=math.inf)
        self.site.timeouts = replace(self.site.timeouts, scan=0.005, retry=0.001, check=0.01)
        self.crew, self.body = Crew(self.site), self.site.borecam
        self.ws = st.Workspace(self.folder.name, demo=self.site)

    @property
    def survey(self):
        return self.ws.survey(self.body.address)

    @initialize(
        at_start=hs.booleans(), error=hs.floats(-0.001, 0.001), size=hs.sampled_from([150, 20_000])
    )
    def start(self, at_start, error, size):
        firmware = self.body.firmware
        firmware.first_shot_at_start, firmware.clock_error, firmware.max_shots = (
            at_start,
            error,
            size,
        )
        self.ws.start_survey(self.body.address, "A", initial_depth=40, depth_interval=1)

    @rule(repeat=hs.booleans(), direction=hs.sampled_from(["in", "out"]))
    def measure(self, repeat, direction):
        self.survey.steer(direction=direction)
        with contextlib.suppress(SurveyError):
            self.crew.measure(self.survey, repeat and bool(self.crew.truth))

    @rule(seconds=hs.floats(0, 3000))
    def travel(self, seconds):
        self.crew.travel(seconds)

    @rule()
    def surface(self):
        self.body.pull_out()
        self.ws.connect(self.body.address, wait=False).wait_until_connected()

    @rule(operations=hs.integers(0, 30), late=hs.booleans())
    def drop_the_link(self, operations, late):
        self.body.link_faults.drop_after, self.body.link_faults.drop_late = operations, late

    @rule(fault=hs.sampled_from(["restart", "restart keeping the log", "another handheld"]))
    def upset_the_probe(self, fault):
        self.crew.travel(60)
        if fault == "another handheld":
            self.body.start_from_another_handheld()
        else:
            self.body.restart(keep_log=fault != "restart")

    @rule(seconds=hs.floats(-4000, 4000))
    def set_the_clock(self, seconds):
        self.site.clock.shift_wall_clock(seconds)

    @rule(reboot=hs.booleans())
    def restart_the_kernel(self, reboot):
        self.ws.close()
        if reboot:
            self.site.clock.reboot()
        self.ws = st.Workspace(self.folder.name, demo=self.site)

    # No precondition: whether a measurement was refused depends on how soon the radio's thread
    # saw a fault, and hypothesis needs the same rules on offer whenever it replays the steps.
    @rule(then=hs.sampled_from(["resume", "start", "fetch again"]))
    def withdraw(self, then):
        self.body.pull_out()
        table = self.survey.withdraw()
        self.crew.check(table)
        assert "waiting" not in table["status"].tolist()
        with contextlib.suppress(ProbeAwayError if then != "fetch again" else st.SuntechError):
            if then == "resume":
                self.ws.resume_survey(self.body.address, self.survey.state_path, confirm=True)
            elif then == "start":
                self.ws.start_survey(self.body.address, confirm=True)
                self.crew.truth = []
            else:
                self.survey.fetch_again()

    @invariant()
    def nothing_is_silently_wrong_or_unsaved(self):
        self.crew.check(self.survey.measurements)
        assert len(read_survey_state(self.survey.state_path).measurements) == len(self.crew.truth)

    def teardown(self):
        try:
            if self.crew.truth:
                self.body.pull_out()
                self.crew.check(self.survey.withdraw())
        finally:
            self.ws.close()
            self.folder.cleanup()


TestShift = Shift.TestCase
TestShift.settings = settings(
    max_examples=25,
    stateful_step_count=20,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
