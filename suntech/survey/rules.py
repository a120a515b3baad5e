"""The operator's steps, each from one survey state to the next."""

from dataclasses import replace

from suntech.arguments import checked
from suntech.errors import DataError, SurveyError
from suntech.hole import Tolerances
from suntech.hole.north import magnetic_field
from suntech.survey.limits import Limits
from suntech.survey.state import Measurement, Phase, Run, SurveyState, letters
from suntech.survey.stopwatch import Moment
from suntech.survey.timing import HOLD

DEEPEST = 20_000.0  # metres: longer than any hole yet drilled, so more is a slip of the finger
LONGEST_TEXT = 1000


def next_name(state: SurveyState, repeat: bool) -> str:
    """The name that the next measurement gets, such as `3` or `2B`."""
    if not state.measurements:
        return "1"
    number = state.measurements[-1].number
    taken = sum(each.number == number for each in state.measurements)
    return f"{number}{letters(taken)}" if repeat else str(number + 1)


def next_depth(state: SurveyState, repeat: bool) -> float | None:
    """Metres, or None with depth tracking off. A typed depth stands over a stepped one."""
    if not state.depth_tracking:
        return None
    last = state.measurements[-1].depth if state.measurements else None
    if repeat and last is not None:
        return last
    if state.edited_depth is not None:
        return state.edited_depth
    if last is None:
        return state.initial_depth
    step = state.depth_interval if state.direction == "in" else -state.depth_interval
    return round(last + step, 6)  # so that steps of 0.1 m meet the same depths on the way out


def time_left(run: Run, now: Moment) -> float:
    """Seconds until the probe's log is full, for firmware that logs shot 1 at once."""
    return max(0.0, (run.max_shots - 1) * run.shot_interval - run.stopwatch.at(now).elapsed)


def obstacle(state: SurveyState, now: Moment, repeat: bool) -> str:
    """Why no measurement can be taken now, or an empty string."""
    run, depth = state.run, next_depth(state, repeat)
    again = "Withdraw the probe, then resume the survey for a new run."
    if state.cancelled:
        return "This survey was reset. Start a new one."
    if run.phase is not Phase.RUNNING:
        return "This run has ended. Resume the survey to take more measurements."
    if state.mode == "core" and state.of_run:
        return "A core run takes one measurement. Bring the probe back to fetch it."
    if run.trouble:
        return f"{run.trouble} {again}"
    if time_left(run, now) < HOLD * run.shot_interval:
        return f"The probe's log is full, so it would not record this measurement. {again}"
    if repeat and not state.measurements:
        return "There is no measurement to repeat yet."
    if depth is not None and depth < 0:
        return f"The next depth, {depth:g} m, is above the collar. Edit it, or switch to going in."
    if depth is not None and depth > DEEPEST:
        return f"The next depth, {depth:g} m, is beyond {DEEPEST:g} m. Edit it."
    return ""


def press(state: SurveyState, now: Moment, repeat: bool) -> SurveyState:
    """Add a measurement whose hold begins now."""
    if reason := obstacle(state, now, repeat):
        raise SurveyError(reason)
    watch = state.run.stopwatch.at(now)
    last = state.measurements[-1].number if state.measurements else 0
    measurement = Measurement(
        number=last if repeat else last + 1,
        run=len(state.runs) - 1,
        depth=next_depth(state, repeat),
        direction=state.direction,
        time=now.time,
        pressed=watch.elapsed,
        skew=watch.skew,
    )
    return replace(
        state.with_run(stopwatch=watch),
        measurements=(*state.measurements, measurement),
        edited_depth=state.edited_depth if repeat else None,
        repeating=False,
    )


def release(state: SurveyState, now: Moment) -> SurveyState:
    """The hold ran to its end."""
    return state.with_measurement(-1, held=True).with_run(stopwatch=state.run.stopwatch.at(now))


def withdraw(state: SurveyState) -> SurveyState:
    """End the run: no more measurements, and fetch as soon as the probe is in range."""
    return state.with_run(phase=Phase.WITHDRAWN) if state.run.phase is Phase.RUNNING else state


def steer(
    state: SurveyState,
    *,
    depth: float | None = None,
    interval: float | None = None,
    direction: str | None = None,
    repeat: bool | None = None,
) -> SurveyState:
    """Change what the next measurement will be."""
    if depth is not None:
        _need_depths(state)
        state = replace(
            state, edited_depth=checked(depth, "The next depth", 0, DEEPEST), repeating=False
        )
    if interval is not None:
        state = replace(state, depth_interval=checked(interval, "The depth interval", 0, DEEPEST))
    if direction is not None:
        if direction not in ("in", "out"):
            raise DataError(f'The direction is "in" or "out", not {direction!r}.')
        state = replace(state, direction=direction)
    if repeat is not None:
        if repeat and not state.measurements:
            raise SurveyError("There is no measurement to repeat yet.")
        state = replace(state, repeating=bool(repeat))
    return state


def correct_depth(state: SurveyState, name: str | int, depth: float) -> SurveyState:
    """Move a measurement, and its repeats with it, to another depth."""
    _need_depths(state)
    number, depth = (
        state.measurements[state.position(name)].number,
        checked(depth, "A depth", 0, DEEPEST),
    )
    moved = (replace(m, depth=depth) if m.number == number else m for m in state.measurements)
    return replace(state, measurements=tuple(moved))


def check_names(*names: object) -> None:
    """Refuse a hole, operator or company that is not text of a usable length."""
    if not all(isinstance(name, str) and len(name) <= LONGEST_TEXT for name in names):
        raise DataError(
            f"A hole, operator or company is text of at most {LONGEST_TEXT} characters."
        )


def rename(
    state: SurveyState, hole: str | None, operator: str | None, company: str | None
) -> SurveyState:
    """Change those that are given."""
    state = replace(
        state,
        hole=state.hole if hole is None else hole,
        operator=state.operator if operator is None else operator,
        company=state.company if company is None else company,
    )
    check_names(state.hole, state.operator, state.company)
    return state


def with_limits(state: SurveyState, limits: Limits) -> SurveyState:
    """Take these limits. A survey with a site expects that site's field, on the day it began."""
    if not isinstance(limits, Limits):
        raise DataError(f"Expected suntech.Limits, not a {type(limits).__name__}.")
    if state.site is not None:
        local = magnetic_field(state.site, state.runs[0].started.date())
        limits = replace(limits, field_alarm=True, field=local.field, field_dip=local.field_dip)
        # The default tolerance has to cover any site. A known one allows a useful check.
        if limits.field_tolerance == Limits().field_tolerance:
            limits = replace(limits, field_tolerance=Tolerances().field)
    return replace(state, limits=limits)


def _need_depths(state: SurveyState) -> None:
    if not state.depth_tracking:
        raise SurveyError("Depth tracking is off for this survey, so it has no depths to edit.")
