"""What a probe's mode and record count say of its log, and which shots to fetch from it."""

import math
from dataclasses import dataclass, replace

from suntech.survey.state import Phase, Run, SurveyState
from suntech.survey.timing import HOLD, START_DELAY, Pace, Schedule, Sighting, schedule_around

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

# The steadiest that fits the sightings is believed. A looser one widens every shot's window.
_SOUND_PACES = [
    Pace(wander=wander, jitter=jitter)
    for wander in (Pace().wander, 1e-4, 5e-4)
    for jitter in (0.0, 0.04, 0.1)
]
# A log that fits none of these either is taken to be another survey's.
_WILD_PACES = [Pace(drift=0.05), Pace(drift=0.05, wander=0.02, jitter=0.5)]

_STOP_DELAY = 10.0  # seconds in which our order to stop reaches the probe, or the link is dead
_MOST_SIGHTINGS = 64


@dataclass(frozen=True)
class Timing:
    """The best account of the shots around one moment, which is `moment` on its own clock."""

    schedule: Schedule
    moment: float
    sound: bool


def timing(run: Run, moment: float, skew: float = 0.0) -> Timing | None:
    """The narrowest account that fits every sighting, or None if the log cannot be this run's."""
    clocks = [(moment, run.sightings)]
    if any(abs(each.skew) > 0.5 for each in run.sightings):
        # Where a system's steady clock stands still during sleep, only the wall clock fits.
        on_wall = (
            replace(s, before=s.before + s.skew, after=s.after + s.skew) for s in run.sightings
        )
        clocks.append((moment + skew, tuple(on_wall)))
    for paces in (_SOUND_PACES, _WILD_PACES):
        for at, sightings in clocks:
            for pace in paces:
                latest = sightings[-1].after if sightings else at
                here, at_last = (
                    schedule_around(each, sightings, run.shot_interval, run.max_shots, pace)
                    for each in (at, latest)
                )
                if here and at_last:
                    return Timing(here, at, paces is _SOUND_PACES)
    return None


def is_pinned(run: Run) -> bool:
    """Whether the time of the latest shot is known well enough to place every hold near it."""
    if not run.sightings or not (last := run.sightings[-1]).count:
        return False
    account = timing(run, last.after, last.skew)
    earliest, latest = account.schedule.window(last.count) if account else (0.0, math.inf)
    return latest - earliest <= 0.3 * run.shot_interval


def most_after_stop(run: Run) -> int:
    """The most shots that the log can hold if our order to stop arrived."""
    return (run.stop_count or 0) + math.ceil(_STOP_DELAY / run.shot_interval) + 1


def observe(run: Run, recording: bool, seen: Sighting) -> Run:
    """Take in one read of the probe's mode and record count."""
    if run.trouble == REPLACED:
        return run
    last = run.sightings[-1].count if run.sightings else 0
    if not recording:
        if run.stop_count is not None and run.stop_count <= seen.count <= most_after_stop(run):
            return run  # our own order to stop arrived, though its answer did not
        if seen.count < run.max_shots:
            return replace(run, trouble=REPLACED if 0 < seen.count < last else STOPPED)
    sighted = replace(run, sightings=_thinned([*run.sightings, seen]), stop_count=None)
    if run.trouble or seen.count < last or timing(sighted, seen.after, seen.skew) is None:
        # Firmware might show the last log's count until it has erased that log.
        early = not run.sightings and seen.after < run.shot_interval + START_DELAY
        return run if early else replace(run, trouble=REPLACED)
    return sighted


def assign_shots(state: SurveyState, idle_count: int) -> SurveyState:
    """With the probe idle, give each waiting measurement its shot and any doubt about it."""
    run = state.run
    for index in state.unfetched:
        each = state.measurements[index]
        if (account := timing(run, each.pressed, each.skew)) is None:
            state = state.with_measurement(index, missing=REPLACED)
            continue
        shot, sure = account.schedule.shot_in_hold(account.moment)
        if sure and run.stopwatch.bridged:
            sure = _clock_change_is_harmless(run, account, shot)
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
    account = timing(run, run.stopwatch.elapsed / 2) or timing(replace(run, sightings=()), 0.0)
    assert account is not None
    return [sum(account.schedule.window(shot)) / 2 for shot in shots]


def _thinned(sightings: list[Sighting]) -> tuple[Sighting, ...]:
    """Dropping a sighting only widens the windows, so it is always safe."""
    if len(sightings) > 2 and sightings[-3].count == sightings[-1].count:
        del sightings[-2]  # of reads of one count, the first and the last tell all
    if len(sightings) > _MOST_SIGHTINGS:
        del sightings[8:-24:2]
    return tuple(sightings)


def _clock_change_is_harmless(run: Run, account: Timing, shot: int) -> bool:
    """What looks like drift may be a clock change in a gap. Both readings must agree."""
    start = replace(run, sightings=tuple(s for s in run.sightings if s.count <= 4))
    if not is_pinned(start):
        return False
    early, late = start.sightings[-1].count, run.sightings[-1].count
    first, final = (sum(account.schedule.window(each)) / 2 for each in (early, late))
    change = abs(final - first - (late - early) * run.shot_interval)
    earliest, latest = account.schedule.window(shot)
    end = account.moment + HOLD * run.shot_interval
    return earliest - change >= account.moment and latest + change <= end
