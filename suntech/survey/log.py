"""What a probe's mode and record count say of its log, and which shots to fetch from it."""

from dataclasses import dataclass, replace

from suntech.survey.state import Phase, Run, SurveyState
from suntech.survey.timing import (
    DRIFT,
    HOLD,
    START_DELAY,
    WILD_DRIFT,
    Schedule,
    Sighting,
    possible_schedules,
    telling,
)

REPLACED = (
    "The probe's log does not match this run: the probe restarted, or another handheld started "
    "a survey on it, or the computer's clock was changed while it was off."
)
STOPPED = (
    "The probe had stopped logging by itself: it restarted, or another handheld used it. "
    "What is left of its log may not be from this run."
)
_OFF_PACE = "The probe's record count is further from the time elapsed than clock drift explains."
_UNSURE = "The shot may have been logged outside the hold: its time is not known well enough."

# Our order to stop reaches the probe within this many seconds of the count, or the link is dead.
_STOP_DELAY = 10.0


@dataclass(frozen=True)
class Timing:
    """The best account of a run's shot times. `by_wall`: it goes by the wall clock."""

    schedule: Schedule
    by_wall: bool
    sound: bool


def timing(run: Run) -> Timing | None:
    """The narrowest account that fits every sighting, or None if the log cannot be this run's."""
    # Where a system's steady clock stands still during sleep, only the wall clock fits.
    on_wall = [replace(s, before=s.before + s.skew, after=s.after + s.skew) for s in run.sightings]
    for drift in (DRIFT, WILD_DRIFT):
        for by_wall, sightings in ((False, run.sightings), (True, on_wall)):
            for any_start in (False, True):
                if schedule := _possible(run, drift, any_start).given(sightings):
                    return Timing(schedule, by_wall, drift == DRIFT)
    return None


def observe(run: Run, recording: bool, seen: Sighting) -> Run:
    """Take in one read of the probe's mode and record count."""
    if run.trouble == REPLACED:
        return run
    last = run.sightings[-1].count if run.sightings else 0
    if not recording:
        more = _STOP_DELAY / run.shot_interval + 1
        if run.stop_count is not None and 0 <= seen.count - run.stop_count <= more:
            return run  # our own order to stop arrived, though its answer did not
        if seen.count < run.max_shots:
            return replace(run, trouble=REPLACED if 0 < seen.count < last else STOPPED)
    sighted = replace(run, sightings=(*run.sightings, seen), stop_count=None)
    if run.trouble or seen.count < last or timing(sighted) is None:
        # Firmware might show the last log's count until it has erased that log.
        early = not run.sightings and seen.after < run.shot_interval + START_DELAY
        return run if early else replace(run, trouble=REPLACED)
    widest = _possible(run, WILD_DRIFT, any_start=True)
    steady = all(abs(each.skew - seen.skew) < 1 for each in run.sightings)
    return replace(sighted, sightings=telling(widest, sighted.sightings)) if steady else sighted


def assign_shots(state: SurveyState, idle_count: int) -> SurveyState:
    """With the probe idle, give each waiting measurement its shot and any doubt about it."""
    run, account = state.run, timing(state.run)
    if account is None:
        return give_up(state, REPLACED)
    for index in state.unfetched:
        each = state.measurements[index]
        pressed = each.pressed + (each.skew if account.by_wall else 0.0)
        shot, sure = account.schedule.shot_in_hold(pressed)
        if sure and run.stopwatch.bridged:
            # What looks like drift may be a clock change in the gap: both readings must agree.
            sure = _clock_change_is_harmless(run, account, shot, pressed)
        doubt = run.trouble or ("" if account.sound else _OFF_PACE) or ("" if sure else _UNSURE)
        state = state.with_measurement(index, shot=shot, doubt=doubt)
    return state.with_run(phase=Phase.FETCHING, idle_count=idle_count)


def give_up(state: SurveyState, reason: str) -> SurveyState:
    """End the run, with what is still unfetched marked as missing."""
    for index in state.unfetched:
        state = state.with_measurement(index, missing=reason)
    return state.with_run(phase=Phase.DONE)


def shot_seconds(run: Run, shots: list[int]) -> list[float]:
    """Best estimates of when these shots were logged, in seconds since the run started."""
    account = timing(run)
    schedule = account.schedule if account else _possible(run, DRIFT, any_start=False)
    return [sum(schedule.window(shot)) / 2 for shot in shots]


def _possible(run: Run, drift: float, any_start: bool) -> Schedule:
    return possible_schedules(run.shot_interval, run.max_shots, run.acknowledged, drift, any_start)


def _clock_change_is_harmless(run: Run, account: Timing, shot: int, pressed: float) -> bool:
    last = run.sightings[-1].count
    first, final = (sum(account.schedule.window(each)) / 2 for each in (1, last))
    change = abs(final - first - (last - 1) * run.shot_interval)
    earliest, latest = account.schedule.window(shot)
    return earliest - change >= pressed and latest + change <= pressed + HOLD * run.shot_interval
