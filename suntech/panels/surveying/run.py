"""The controls of a run: depths, in and out, taking a measurement, withdrawing and resetting."""

from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as w
from markupsafe import Markup

from suntech.errors import DataError
from suntech.panels.kit import markup
from suntech.panels.kit.controls import (
    Html,
    check_box,
    column,
    field,
    number_text,
    parse_number,
    row,
    show,
    switch,
    text_box,
)
from suntech.panels.kit.measurements import outcome
from suntech.panels.surveying.names import name_boxes
from suntech.survey.state import Phase

if TYPE_CHECKING:
    from suntech.panels.surveying.probe_survey import Station

_PHASES = {
    Phase.RUNNING: ("Survey in progress", "info"),
    Phase.WITHDRAWN: ("Waiting for measurements", "warning"),
    Phase.FETCHING: ("Fetching measurements", "warning"),
}
_AWAY = "The probe is out of radio range, which is normal underground. It goes on logging."


class RunControls:
    """Forwards to the station's `Survey`, which has all the rules."""

    def __init__(self, station: "Station") -> None:
        self._station = station
        self._refused: dict[str, str] = {}  # why an input was last refused, by its keyword
        self._summary, self._state, self._sound = Html(), Html(), Html(css="st-hidden")
        depth, interval = text_box(), text_box()
        direction, self._repeat = switch([("In", "in"), ("Out", "out")]), check_box("Repeat")
        self._inputs = (depth, interval, direction, self._repeat)
        self._bind(depth, "next_depth", "depth", "The next depth")
        self._bind(interval, "depth_interval", "interval", "The depth interval")
        self._bind(direction, "direction", "direction")
        self._bind(self._repeat, "repeating", "repeat")
        self._depth = field("Next depth (m)", depth)
        self._interval = field("Depth interval (m)", interval)
        self._direction = field("Direction", direction)
        self._take = station.button(
            "Take measurement",
            self._confirm,
            enabled=lambda: self._running() and not station.current.obstacle,
            look="primary big",
        )
        self._withdraw = station.button(
            "Withdraw",
            self._ask_withdraw,
            enabled=lambda: self._running() and not self._holding(),
            look="big",
        )
        reset = station.button(
            "Reset survey", self._ask_reset, enabled=lambda: not self._holding(), look="danger end"
        )
        self._steering = row(self._depth, self._interval, self._direction, self._repeat)
        self._repeat.add_class("st-level")
        self._renaming, self._names = w.ToggleButton(description="Edit"), name_boxes(station)
        previous = text_box()
        station.bind(previous, self._previous_depth, self._correct_previous_depth)
        self._previous = field("Previous depth (m)", previous)
        self._names.children = (self._previous, *self._names.children)
        self._renaming.observe(station.poke, "value")
        self._actions = row(self._take, self._withdraw, self._renaming, reset, css="st-middle")
        self.widget = column(
            self._summary, self._steering, self._actions, self._names, self._state, self._sound
        )

    def draw(self) -> None:
        """Bring the controls up to date."""
        survey, bore = self._station.current, not self._station.core
        tracking, progress = survey.next_depth is not None, survey.hold_progress
        # A core run ends by itself, so after its one measurement there is nothing to press.
        measuring = self._running() and (bore or progress is not None or not survey.unfetched)
        if progress is None:
            self._take.description = "Take measurement" + f" {survey.next_name}" * bore
        show(self._steering, measuring and (tracking or bore))
        show(self._depth, tracking)
        show(self._interval, tracking and bore)
        show(self._direction, bore)
        show(self._repeat, bore and self._station.workspace.preferences.multishot)
        show(self._actions, survey.phase is not Phase.DONE)
        show(self._names, self._renaming.value and survey.phase is not Phase.DONE)
        show(self._previous, survey.previous_depth is not None)
        show(self._take, measuring)
        show(self._withdraw, self._running() and (bore or not measuring))
        for each in self._inputs:
            each.disabled = progress is not None or bool(self._station.question)
        self._repeat.disabled |= not self._station.follower.rows

        people = ", ".join(filter(None, [survey.operator, survey.company]))
        phase = _PHASES.get(survey.phase) or outcome(self._station.follower.rows)
        heading = Markup('<div class="st-hole"><b>{}</b><span>{}</span>{}</div>').format(
            survey.hole or "Unnamed hole", people, markup.badge(*phase)
        )
        minutes = int(survey.time_left // 60)
        figures = {
            "Previous depth": markup.number(survey.previous_depth, 2, " m"),
            "Next depth": markup.number(survey.next_depth, 2, " m"),
            "Log time left": f"{minutes // 60} h {minutes % 60:02} min",
        }
        if not bore:
            figures = {"Log time left": figures["Log time left"]}
        shown = (markup.readouts if bore else markup.facts)(figures) if self._running() else ""
        self._summary.set(Markup('<div class="st-stack">{}{}</div>').format(heading, shown))

        if progress is not None:
            self._state.set(markup.progress(progress, "Measuring: hold the probe still"))
        elif self._running():
            obstacle = survey.obstacle
            said = obstacle.partition(".")[0] in survey.problem
            probe = self._station.probe
            away = markup.hint(_AWAY) if probe and not probe.connected and not obstacle else ""
            tone = "warning" if bore else "info"
            self._state.set(markup.note("" if said else obstacle, tone) or away)
        elif survey.phase is not Phase.DONE:
            self._state.set(markup.note("The measurements are fetched once the probe is in range."))
        else:
            self._state.set("")

    def _bind(self, widget: w.Widget, attribute: str, keyword: str, number: str = "") -> None:
        station = self._station

        def get() -> object:
            if station.follower.survey is None:
                return widget.value
            value = getattr(station.current, attribute)
            return number_text(value) if number else value

        def put(value: Any) -> None:
            self._refused.pop(keyword, None)
            try:
                station.current.steer(**{keyword: parse_number(value, number) if number else value})
            except DataError as error:
                self._refused[keyword] = str(error)
                raise

        station.bind(widget, get, put)

    def _previous_depth(self) -> str:
        survey = self._station.follower.survey
        return number_text(None if survey is None else survey.previous_depth)

    def _correct_previous_depth(self, text: str) -> None:
        survey, depth = self._station.current, parse_number(text, "The previous depth")
        survey.correct_depth(survey.measurements["measurement"].iloc[-1], depth)

    def _running(self) -> bool:
        survey = self._station.follower.survey
        return survey is not None and survey.phase is Phase.RUNNING

    def _holding(self) -> bool:
        survey = self._station.follower.survey
        return survey is not None and survey.hold_progress is not None

    def _confirm(self) -> None:
        station, survey = self._station, self._station.current
        self._sound.set("")  # or a page that is reloaded in the hold would sound the last beep

        def ask() -> None:
            # The click that sends a mistyped depth also clears the message about it.
            while self._refused:
                station.say(f"{self._refused.popitem()[1]} It was not changed.", "error")
            depth = "" if survey.next_depth is None else f" at {survey.next_depth:g} m"
            take = partial(station.run, survey.take_measurement, doing=" ", then=self._taken)
            station.ask(
                f"Take measurement {survey.next_name}{depth}? "
                f"The probe must be still for {survey.hold_time:g} s.",
                {"Confirm": take, "Cancel": None},
            )

        # In turn, so that a depth typed just before the click is the one in the question.
        station.run(ask, doing=" ")

    def _taken(self, name: str) -> None:
        station = self._station
        preferences = station.workspace.preferences
        if preferences.beep:
            self._sound.set(markup.beep())
        taken = f"Measurement {name} taken. The probe may be moved."
        if preferences.multishot and not station.core:
            repeat = partial(station.run, partial(station.current.steer, repeat=True), doing=" ")
            station.ask(f"{taken} Proceed, or repeat it?", {"Proceed": None, "Repeat": repeat})
        else:
            station.say(taken, "good")

    def _ask_withdraw(self) -> None:
        station = self._station
        end = partial(station.run, station.current.end_run, doing="Withdrawing…")
        station.ask("End this run, and fetch its measurements?", {"End run": end, "Cancel": None})

    def _ask_reset(self) -> None:
        station, survey = self._station, self._station.current
        lost = f" Starting another would erase the {survey.unfetched} not yet fetched."
        station.ask(
            "Cancel this survey? Its files stay." + lost * bool(survey.unfetched),
            {"Reset": partial(station.run, survey.reset, doing="Resetting…"), "Keep it": None},
            danger=True,
        )
