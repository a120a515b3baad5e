"""The controls of a run: depths, in and out, taking a measurement, withdrawing and resetting."""

from functools import partial
from typing import Any

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import DepthFields
from suntech.panels.surveying.base import SurveyView
from suntech.panels.surveying.report import hole_heading
from suntech.survey.run import Phase
from suntech.survey.verdicts import IN_RANGE

_AWAY = "The probe is out of radio range, which is normal underground. It goes on logging."
_INTERRUPTED = "The last hold was interrupted. Keep the probe at the same depth, and repeat it."


class RunControls:
    """The controls of a run. They only pass clicks on to the `Survey`, which has all the rules."""

    def __init__(self, panel: SurveyView) -> None:
        self._panel = panel
        self._summary, self._state, self._sound = ui.Html(), ui.Html(), ui.Html(css="st-hidden")
        depth, interval = ui.text_box(), ui.text_box()
        direction, self._repeat = ui.switch([("In", "in"), ("Out", "out")]), ui.check_box("Repeat")
        self._inputs = (depth, interval, direction, self._repeat)
        self._bind(depth, "next_depth", "depth", "The next depth")
        self._bind(interval, "depth_interval", "interval", "The depth interval")
        self._bind(direction, "direction", "direction")
        self._bind(self._repeat, "repeating", "repeat")
        self._depths = DepthFields()
        self._depth = self._depths.field("Next depth", depth)
        self._interval = self._depths.field("Depth interval", interval)
        self._direction = ui.field("Direction", direction)
        self._take = panel.button(
            "Take measurement",
            self._ask_take,
            enabled=lambda: self._running() and not panel.current.obstacle,
            look="primary big",
        )
        self._skip = panel.button("Do not repeat", partial(self._set_repeat, False), look="big")
        self._withdraw = panel.button(
            "Withdraw",
            self._ask_withdraw,
            enabled=lambda: self._running() and not self._holding(),
            look="big",
        )
        reset = panel.button(
            "Reset survey", self._ask_reset, enabled=lambda: not self._holding(), look="danger end"
        )
        self._repeat.add_class("st-level")
        self._next_inputs = ui.row(self._depth, self._interval, self._direction, self._repeat)
        self._actions = ui.row(
            self._take, self._skip, self._withdraw, panel.correcting, reset, css="st-middle"
        )
        self.widget = ui.column(
            self._summary, self._next_inputs, self._actions, self._state, self._sound
        )

    def draw(self) -> None:
        """Update the controls from the survey."""
        survey, bore = self._panel.current, not self._panel.core
        tracking, progress = survey.next_depth is not None, survey.hold_progress
        interrupted = survey.interrupted
        # A core run ends by itself, so after its one measurement there is nothing to press.
        to_take = bore or interrupted or progress is not None or not survey.unfetched
        measuring = self._running() and to_take
        if interrupted:
            self._take.description = "Repeat measurement"
        elif progress is None:
            self._take.description = "Take measurement" + f" {survey.next_name}" * bore
        self._depths.set_units(survey.units)
        ui.show(self._next_inputs, measuring and (tracking or bore))
        ui.show(self._depth, tracking)
        ui.show(self._interval, tracking and bore)
        ui.show(self._direction, bore)
        multishot = self._panel.workspace.preferences.multishot
        ui.show(self._repeat, bore and (multishot or survey.repeating))
        ui.show(self._actions, survey.phase is not Phase.DONE)
        ui.show(self._skip, interrupted)
        ui.show(self._take, measuring)
        ui.show(self._withdraw, self._running() and (bore or not measuring))
        for each in self._inputs:
            each.disabled = progress is not None or bool(self._panel.question)
        self._repeat.disabled |= not self._panel.watcher.rows

        heading = hole_heading(self._panel.watcher)
        minutes = int(survey.time_left // 60)
        left = {"Log time left": f"{minutes // 60} h {minutes % 60:02} min"}
        depths = {
            "Previous depth": markup.number(survey.previous_depth, 2, f" {survey.units}"),
            "Next depth": markup.number(survey.next_depth, 2, f" {survey.units}"),
        }
        figures = markup.readouts(depths | left) if bore else markup.facts(left)
        shown = figures if self._running() else ""
        self._summary.set(markup.stack(heading, shown))

        if progress is not None:
            self._state.set(markup.progress(progress, "Measuring: hold the probe still"))
        elif self._running():
            obstacle = survey.obstacle
            # The panel shows a problem with the log at its top.
            note = "" if survey.log_problem else obstacle or _INTERRUPTED * interrupted
            probe = self._panel.probe
            away = markup.hint(_AWAY) if probe and not probe.connected and not obstacle else ""
            tone = "warning" if bore or interrupted else "info"
            self._state.set(markup.note(note, tone) or away)
        elif survey.phase is not Phase.DONE:
            self._state.set(markup.note("The measurements are fetched once the probe is in range."))
        else:
            self._state.set("")

    def _bind(self, widget: w.Widget, attribute: str, keyword: str, number: str = "") -> None:
        panel = self._panel

        def get() -> object:
            if panel.watcher.survey is None:
                return widget.value
            value = getattr(panel.current, attribute)
            return ui.number_text(value) if number else value

        def put(value: Any) -> None:
            panel.current.steer(**{keyword: ui.parse_number(value, number) if number else value})

        panel.bind(widget, get, put)

    def _set_repeat(self, repeat: bool) -> None:
        self._panel.run(partial(self._panel.current.steer, repeat=repeat), doing=" ")

    def _running(self) -> bool:
        survey = self._panel.watcher.survey
        return survey is not None and survey.phase is Phase.RUNNING

    def _holding(self) -> bool:
        survey = self._panel.watcher.survey
        return survey is not None and survey.hold_progress is not None

    def _ask_take(self) -> None:
        panel, survey = self._panel, self._panel.current
        self._sound.set("")  # otherwise a reload of the page would play the last beep again

        def coming() -> object:
            return survey.next_name, survey.next_depth

        def ask() -> None:
            depth, warning = ui.number_text(survey.next_depth), survey.next_depth_warning
            where = f" at {depth} {survey.units}" * bool(depth)
            confirm = partial(panel.run, partial(take, coming()), doing=" ")
            question = (
                f"{warning} Take measurement {survey.next_name}{where}? "
                f"The probe must be still for {survey.hold_time:g} s."
            )
            panel.ask(question.strip(), {"Confirm": confirm, "Cancel": None}, danger=bool(warning))

        def take(confirmed: object) -> None:
            if coming() != confirmed:
                panel.say(
                    "The survey changed while the question was open. Read the question again.",
                    "error",
                )
                ask()
            else:
                # The question has said that this is a repeat, so the library need not warn.
                self._taken(survey.take_measurement(repeat=True if survey.interrupted else None))

        ask()

    def _taken(self, name: str) -> None:
        panel = self._panel
        preferences = panel.workspace.preferences
        if preferences.beep:
            self._sound.set(markup.beep())
        taken = f"Measurement {name} taken. You can move the probe now."
        repeat, last = partial(self._set_repeat, True), panel.current.measurements.iloc[-1]
        if IN_RANGE in last["note_codes"].split(", "):
            if panel.core:
                repeat = partial(panel.run, self._repeat_core, doing="Starting the probe…")
            question = f"Measurement {name}: {last['note']} Repeat it?"
            panel.ask(question, {"Repeat": repeat, "Proceed": None})
        elif preferences.multishot and not panel.core:
            panel.ask(f"{taken} Proceed, or repeat it?", {"Proceed": None, "Repeat": repeat})
        else:
            panel.say(taken, "good")

    def _repeat_core(self) -> None:
        """Start another run to repeat a core measurement.

        A new run is needed because a core run ends when the probe is in radio range.
        """
        workspace, probe, survey = self._panel.workspace, self._panel.probe, self._panel.current
        assert probe is not None
        survey.withdraw()
        limits = workspace.preferences.limits
        # If the probe is not calibrated, the operator has accepted that for this survey.
        again = workspace.resume_survey(probe, survey.state_path, limits=limits, uncalibrated=True)
        again.steer(repeat=True)

    def _ask_withdraw(self) -> None:
        question, survey = "End this run, and fetch its measurements?", self._panel.current
        self._panel.confirm(question, survey.end_run, "End run", "Cancel", doing="Withdrawing…")

    def _ask_reset(self) -> None:
        panel, survey = self._panel, self._panel.current
        lost = f" A new survey erases the measurements not yet fetched ({survey.unfetched})."
        note = "Its files are kept." + lost * bool(survey.unfetched)
        reset = partial(panel.run, survey.reset, doing="Resetting…")
        panel.ask_discard("the survey on this page", reset, note)
