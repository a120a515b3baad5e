"""The operator's steps in a survey. Each step takes a survey state and returns the next state."""

import math
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from suntech.arguments import checked, choice
from suntech.errors import DataError, SurveyError, warn
from suntech.hole import Tolerances
from suntech.hole.north import Site, magnetic_field
from suntech.survey.limits import Limits
from suntech.survey.reasons import sentence
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.state import DEPTH_UNITS, SurveyState, letters
from suntech.survey.stopwatch import Moment
from suntech.survey.timing import HOLD

DEEPEST = 20_000.0  # metres. No hole is this long, so a greater depth is a typing mistake.
LONGEST_TEXT = 1000
_MOST_STEPS = 5
BLANK_HOLE, NO_INTERVAL = "blank-hole", "no-interval"  # the codes of two warnings


def next_name(state: SurveyState, repeat: bool) -> str:
    """Return the name of the next measurement, such as `3` or `2B`."""
    if not state.measurements:
        return "1"
    number = state.measurements[-1].number
    taken = sum(each.number == number for each in state.measurements)
    return f"{number}{letters(taken)}" if repeat else str(number + 1)


def next_depth(state: SurveyState, repeat: bool) -> float | None:
    """Return the depth of the next measurement in metres, or None if depth tracking is off.

    A depth that the operator typed is used in place of the automatic depth. Each run after the
    first begins one depth interval below the deepest measurement that is not excluded.
    """
    if not state.depth_tracking:
        return None
    last = state.measurements[-1].depth if state.measurements else None
    if repeat and last is not None:
        return last
    if state.edited_depth is not None:
        return state.edited_depth
    if last is None:
        return state.initial_depth
    if not state.of_run and state.direction == "in":
        depths = [m.depth for m in state.measurements if m.depth is not None and not m.excluded]
        return round(max(depths) + state.depth_interval, 6) if depths else state.initial_depth
    step = state.depth_interval if state.direction == "in" else -state.depth_interval
    return round(last + step, 6)  # so that steps of 0.1 m meet the same depths on the way out


def time_left(run: Run, now: Moment) -> float:
    """Return the seconds until the probe's log is full.

    This assumes that shot 1 was logged at the moment the run started.
    """
    logged = run.stopwatch.at(now).elapsed
    if run.sightings and (seen := run.sightings[-1]).stretch and seen.count < run.max_shots:
        # The clock may have changed at a restart, so the record count is more reliable.
        logged += seen.count * run.shot_interval - seen.before
    return max(0.0, (run.max_shots - 1) * run.shot_interval - logged)


def obstacle(state: SurveyState, now: Moment, repeat: bool) -> str:
    """Return the reason why no measurement can be taken now, or an empty string."""
    run, depth = state.run, next_depth(state, repeat)
    again = "Withdraw the probe, then resume the survey for a new run."
    if state.cancelled:
        return "This survey was reset. Start a new one."
    if run.phase is not Phase.RUNNING:
        return "This run has ended. Resume the survey to take more measurements."
    if state.mode == "core" and state.of_run and not (repeat and is_interrupted(state)):
        return "A core run takes one measurement. Bring the probe back to fetch it."
    if run.trouble:
        return f"{sentence(run.trouble)} {again}"
    if time_left(run, now) < HOLD * run.shot_interval:
        return f"The probe's log is full, so it would not record this measurement. {again}"
    if repeat and not state.measurements:
        return "There is no measurement to repeat yet."
    if depth is not None and depth < 0:
        return (
            f"The next depth, {state.depth_text(depth)}, is above the collar. Edit it, or switch "
            "to going in."
        )
    if depth is not None and depth > DEEPEST:
        return f"The next depth, {state.depth_text(depth)}, is beyond {DEEPEST:g} m. Edit it."
    return ""


def press(state: SurveyState, now: Moment, repeat: bool) -> SurveyState:
    """Add a measurement that begins now. The probe must then stay still for a few seconds.

    Call `release` when that time is over. Until then, the next measurement counts as a repeat of
    this one.
    """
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
        stretch=watch.stretch,
    )
    return replace(
        state.with_run(stopwatch=watch),
        measurements=(*state.measurements, measurement),
        edited_depth=state.edited_depth if repeat else None,
        repeating=True,
    )


def release(
    state: SurveyState, now: Moment, in_range: bool = False, pressed: datetime | None = None
) -> SurveyState:
    """Mark a measurement as complete, because the time to keep the probe still is over.

    `pressed` is the time at which the measurement began, and identifies the measurement. If
    `pressed` is None, the last measurement is used. `in_range` is true if the probe was in radio
    range during the measurement.
    """
    index = -1 if pressed is None else state.pressed_at(pressed)
    state = replace(state.with_measurement(index, held=True, in_range=in_range), repeating=False)
    return state.with_run(stopwatch=state.run.stopwatch.at(now))


def is_interrupted(state: SurveyState) -> bool:
    """Return True if the run is in progress and its last measurement was interrupted.

    The operator can then repeat that measurement.
    """
    last = state.measurements[-1] if state.measurements else None
    running = state.run.phase is Phase.RUNNING
    return running and last is not None and last.run == len(state.runs) - 1 and not last.held


def resumed(state: SurveyState, run: Run) -> SurveyState:
    """Return the survey with a new run added, and with its direction set to "in".

    If the operator had typed the next depth while the direction was "out", that depth is discarded.
    """
    typed = state.edited_depth if state.direction == "in" else None
    state = replace(state, cancelled=False, repeating=False, direction="in", edited_depth=typed)
    return replace(state, runs=(*state.runs, run))


def withdraw(state: SurveyState) -> SurveyState:
    """End the run, so that it takes no more measurements.

    The run's shots are fetched when the probe is next in range.
    """
    return state.with_run(phase=Phase.WITHDRAWN) if state.run.phase is Phase.RUNNING else state


def steer(
    state: SurveyState,
    *,
    depth: float | None = None,
    interval: float | None = None,
    direction: str | None = None,
    repeat: bool | None = None,
) -> SurveyState:
    """Change the depth, interval, direction or repeat setting for the next measurement.

    `depth` and `interval` are in the survey's own unit of depth.
    """
    if depth is not None:
        need_depths(state)
        depth = in_metres(depth, "The next depth", state.units)
        state = replace(state, edited_depth=depth, repeating=False)
    if interval is not None:
        state = replace(
            state, depth_interval=in_metres(interval, "The depth interval", state.units)
        )
    if direction is not None:
        if direction not in ("in", "out"):
            raise DataError(f'The direction must be "in" or "out", not {direction!r}.')
        state = replace(state, direction=direction)
    if repeat is not None:
        if repeat and not state.measurements:
            raise SurveyError("There is no measurement to repeat yet.")
        state = replace(state, repeating=bool(repeat))
    return state


def check_names(*names: object) -> None:
    """Raise `DataError` if a hole, operator or company name is not text, or is too long."""
    if not all(isinstance(name, str) and len(name) <= LONGEST_TEXT for name in names):
        raise DataError(
            f"A hole, operator or company name must be text of at most {LONGEST_TEXT} characters."
        )


def warn_of_blank_hole(hole: str) -> None:
    """Warn if the hole has no name, because the report then cannot be matched to a collar."""
    if not hole.strip():
        warn("The hole has no name, so its report will be hard to identify.", code=BLANK_HOLE)


def warn_of_no_interval(state: SurveyState) -> None:
    """Warn if the depth interval is 0.

    Measurements at the same depth are averaged as repeats, so the hole would appear straight.
    """
    if state.mode == "bore" and state.depth_tracking and not state.depth_interval:
        warn(
            "The depth interval is 0, so every measurement gets the same depth unless you type "
            "each one.",
            code=NO_INTERVAL,
        )


def check_limits(limits: object) -> None:
    """Raise `DataError` unless the argument is a `Limits`."""
    if not isinstance(limits, Limits):
        raise DataError(f"Expected suntech.Limits, not a {type(limits).__name__}.")


def with_limits(state: SurveyState, limits: Limits) -> SurveyState:
    """Return the survey with new limits.

    If the survey has a site, the expected magnetic field is the field at that site on the day that
    the survey began.
    """
    check_limits(limits)
    if state.site is None:
        return replace(state, limits=limits, given_limits=None)
    local = magnetic_field(state.site, state.runs[0].started.date())
    # Limits that were made from `Survey.limits` already hold the site's field.
    given = _without_site(limits, state) if limits.field == local.field else limits
    limits = replace(limits, field_alarm=True, field=local.field, field_dip=local.field_dip)
    # The default limit is wide enough for any site. For a known site, a narrower limit is used.
    if limits.field_tolerance == Limits().field_tolerance:
        limits = replace(limits, field_tolerance=Tolerances().field)
    return replace(state, limits=limits, given_limits=given)


def with_site(state: SurveyState, site: Site | None) -> SurveyState:
    """Return the survey with a new site.

    If `site` is None, the site is removed, and so is the expected field that came from the site.
    """
    if site is not None and not isinstance(site, Site):
        raise DataError(f"Expected suntech.Site or None, not a {type(site).__name__}.")
    limits = state.limits if state.site is None else _without_site(state.limits, state)
    return with_limits(replace(state, site=site), limits)


def _without_site(limits: Limits, state: SurveyState) -> Limits:
    """Return the limits without the expected magnetic field that came from the survey's site.

    The field settings go back to the values that the user gave, or else to the defaults.
    """
    own = state.given_limits or Limits()
    narrowed = limits.field_tolerance == Tolerances().field
    return replace(
        limits,
        field_alarm=own.field_alarm,
        field=own.field,
        field_dip=own.field_dip,
        field_tolerance=own.field_tolerance if narrowed else limits.field_tolerance,
    )


def in_metres(value: object, what: str, units: str, *, signed: bool = False) -> float:
    """Check a depth or a distance along the hole, and convert it from `units` to metres."""
    metres = DEPTH_UNITS[choice(units, "The unit of depth", DEPTH_UNITS)]
    most = math.floor(DEEPEST / metres)
    return round(
        checked(value, what, -most if signed else 0, most, "ft" * (units == "ft")) * metres, 6
    )


def out_of_sequence(state: SurveyState) -> dict[int, str]:
    """Return a warning for each depth that is far out of sequence.

    The keys of the result are measurement numbers. A step is the usual distance between two
    measurements. A depth is out of sequence in these cases:

    - It is more than one step from the previous depth, in the wrong direction.
    - The probe is going in, and the depth is more than five steps below the previous depth.

    A crew can skip any number of depths on the way out, and can begin a run at any depth.
    """
    stations = {m.number: m for m in state.measurements if not m.excluded}.values()
    steps = [
        (last.depth, each, each.depth - last.depth)
        for last, each in pairwise(stations)
        if last.run == each.run and last.depth is not None and each.depth is not None
    ]
    # A crew may type every depth, so the usual step is taken from the data. One wrong depth makes
    # two long steps, so a length below the median is used.
    lengths = sorted(abs(step) for *_, step in steps)
    usual = max(state.depth_interval, lengths[(len(lengths) - 1) // 3] if len(lengths) > 2 else 0.0)
    found = {}
    for last_depth, each, step in steps:
        far = not -usual <= step <= _MOST_STEPS * usual if each.direction == "in" else step > usual
        if far and usual:
            found[each.number] = (
                f"The depth of measurement {each.number}, {state.depth_text(last_depth + step)}, "
                "is far out of sequence. The previous measurement is at "
                f"{state.depth_text(last_depth)}, and the probe is going {each.direction}. Check "
                "the depth."
            )
    return found


def next_depth_warning(state: SurveyState) -> str:
    """Return a warning if the next depth is far out of sequence, or an empty string."""
    if state.repeating or not state.of_run or state.run.phase is not Phase.RUNNING:
        return ""
    last, depth = state.measurements[-1], next_depth(state, False)
    coming = replace(
        last, number=last.number + 1, depth=depth, direction=state.direction, excluded=""
    )
    ahead = replace(state, measurements=(*state.measurements, coming))
    return out_of_sequence(ahead).get(coming.number, "")


def need_depths(state: SurveyState) -> None:
    """Raise `SurveyError` if the survey does not track depths."""
    if not state.depth_tracking:
        raise SurveyError("Depth tracking is off for this survey, so it has no depths to edit.")
