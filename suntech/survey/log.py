"""What a probe's mode and record count say of its log, and which shots to fetch from it.

The maker's apps never read the count, so it may not work. A run is then timed from its start, as
those apps do, and checked against the length of the log and against the shots themselves.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from suntech.columns import ACC, MAG
from suntech.survey.reasons import Reason
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.state import SurveyState
from suntech.survey.timing import HOLD, START_DELAY, Pace, Schedule, Sighting, schedule_around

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
_LEAST_LAG = 0.2  # seconds in which a write reaches the probe
_MOST_CANDIDATES = 8  # further from the hold, a shot at rest may be from another rest
_SAME_REST = 0.25  # degrees between two shots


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
                here, at_last = (_schedule(run, each, sightings, pace) for each in (at, latest))
                if here and at_last:
                    return Timing(here, at, paces is _SOUND_PACES)
    return None


def _schedule(run: Run, moment: float, sightings: tuple[Sighting, ...], pace: Pace) -> Schedule:
    around = partial(schedule_around, moment, sightings, run.shot_interval, run.max_shots)
    if run.counted:
        return around(pace)
    lag = max(run.start_lag, _LEAST_LAG)
    if schedule := around(pace, lag):
        return schedule
    # The log is too short for that. Its length cannot tell a late start from a slow clock.
    late = around(pace)
    return late and replace(late, corners=late.corners + around(_WILD_PACES[0], lag).corners)


def is_pinned(run: Run) -> bool:
    """Whether the time of the latest shot is known well enough to place every hold near it."""
    if not run.sightings or not (last := run.sightings[-1]).count:
        return False
    account = timing(run, last.after, last.skew)
    earliest, latest = account.schedule.window(last.count) if account else (0.0, math.inf)
    return latest - earliest <= 0.3 * run.shot_interval


def count_has_risen(run: Run) -> bool:
    """Whether the record count has been seen to work."""
    return run.counted and len({each.count for each in run.sightings}) > 1


def uncounted(run: Run) -> Run:
    """Take in a probe that records, with a record count that does not work."""
    if run.trouble or run.stop_done is not None:  # it had stopped, so someone has started it
        return replace(run, trouble=Reason.REPLACED)
    return replace(run, counted=False, sightings=(), stop_count=None)


def telling_stop(run: Run, now: float) -> float:
    """The next time half way between shots. The log's length then shows when shot 1 was."""
    return now + ((run.shot_interval + _LEAST_LAG) / 2 - now) % run.shot_interval


def most_after_stop(run: Run) -> int:
    """The most shots that the log can hold if our order to stop arrived."""
    return (run.stop_count or 0) + math.ceil(_STOP_DELAY / run.shot_interval) + 1


def is_own_length(run: Run, length: int) -> bool:
    """Whether a log that long is the one that we stopped."""
    if run.idle_count or not run.stop_count or run.trouble:
        return length == run.idle_count
    return run.stop_count <= length <= most_after_stop(run)


def observe(run: Run, recording: bool, seen: Sighting) -> Run:
    """Take in one read of the probe's mode and record count, or of an idle log's length."""
    if run.trouble == Reason.REPLACED:
        return run
    if not recording and run.stop_sent is not None and seen.count:
        done = run.stop_sent + _STOP_DELAY if run.stop_done is None else run.stop_done
        stop = replace(seen, before=run.stop_sent, after=min(done, seen.after))
        stopped = replace(run, sightings=(stop,))
        if timing(stopped, stop.after, stop.skew) is not None:
            return stopped
        if run.stop_done is not None:
            return replace(run, trouble=Reason.REPLACED)
    last = run.sightings[-1].count if run.sightings else 0
    if not recording:
        if run.stop_count is not None and run.stop_count <= seen.count <= most_after_stop(run):
            return run  # our own order to stop arrived, though its answer did not
        if seen.count < run.max_shots:
            return replace(
                run, trouble=Reason.REPLACED if 0 < seen.count < last else Reason.STOPPED
            )
    sighted = replace(run, sightings=_thinned([*run.sightings, seen]), stop_count=None)
    if run.trouble or seen.count < last or timing(sighted, seen.after, seen.skew) is None:
        # Firmware might show the last log's count until it has erased that log.
        early = not run.sightings and seen.after < run.shot_interval + START_DELAY
        return run if early else replace(run, trouble=Reason.REPLACED)
    return sighted


def assign_shots(state: SurveyState, idle_count: int) -> SurveyState:
    """With the probe idle, give each waiting measurement its shot and any doubt about it."""
    run = state.run
    for index in state.unfetched:
        each = state.measurements[index]
        if (account := timing(run, each.pressed, each.skew)) is None:
            state = state.with_measurement(index, missing=Reason.REPLACED)
            continue
        shot, sure = account.schedule.shot_in_hold(account.moment)
        if sure and run.stopwatch.bridged:
            sure = _clock_change_is_harmless(run, account, shot)
        doubt = (
            run.trouble
            or ("" if account.sound else Reason.OFF_PACE)
            or ("" if sure else Reason.UNSURE)
        )
        state = state.with_measurement(index, shot=shot, doubt=doubt)
    return state.with_run(phase=Phase.FETCHING, idle_count=idle_count)


def candidates(run: Run, each: Measurement) -> range:
    """The shots to compare, where time alone cannot tell which was in the hold. Mostly none."""
    if run.counted or each.doubt != Reason.UNSURE or each.frame is not None:
        return range(0)
    account = timing(run, each.pressed, each.skew)
    assert account is not None
    margin = 0.0
    if run.stopwatch.bridged:
        # What the log's length puts down to drift may be a change of the computer's clock.
        if not run.sightings or (end := run.sightings[-1]).count >= run.max_shots:
            return range(0)
        margin = abs(end.before - end.count * run.shot_interval) + run.shot_interval
    shots = account.schedule.shots_around_hold(account.moment, margin)
    return shots if len(shots) <= _MOST_CANDIDATES and shots[-1] <= run.max_shots else range(0)


def shot_at_rest(
    readings: Mapping[int, Mapping[str, float]], likeliest: int, gravity_tolerance: float
) -> tuple[int, bool]:
    """Of the oriented `candidates`, the shot to use, and whether that is beyond doubt.

    One of them was in the hold, and so at rest. If all that are at rest agree, it is no matter
    which one that was.
    """
    still = [s for s, each in readings.items() if abs(each["gravity"] - 1) <= gravity_tolerance]
    shot = min(still, key=lambda each: abs(each - likeliest), default=likeliest)
    return shot, bool(still) and all(is_same_rest(readings[shot], readings[s]) for s in still)


def give_up(state: SurveyState, reason: Reason) -> SurveyState:
    """End the run, with what is still unfetched marked as missing."""
    for index in state.unfetched:
        state = state.with_measurement(index, missing=reason)
    return state.with_run(phase=Phase.DONE)


def is_in_hold(run: Run, each: Measurement, shot: int) -> bool:
    """Whether time alone proves that this shot was logged during the measurement's hold."""
    if run.trouble or (account := timing(run, each.pressed, each.skew)) is None:
        return False
    earliest, latest = account.schedule.window(shot)
    end = account.moment + HOLD * run.shot_interval
    return account.sound and account.moment <= earliest and latest <= end


def seconds_from_hold(run: Run, each: Measurement, shot: int) -> float:
    """A best estimate of how long after the hold the shot was logged; negative if before it."""
    since = shot_seconds(run, [shot])[0] - each.pressed
    return min(since, 0.0) + max(since - HOLD * run.shot_interval, 0.0)


def is_same_rest(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    """Whether two oriented shots show the probe lying the same way."""

    def turned(sensor: tuple[str, ...]) -> bool:
        a, b = (np.array([each[name] for name in sensor]) for each in (one, other))
        return bool(np.linalg.norm(a - b) > math.radians(_SAME_REST) * np.linalg.norm(a))

    return not (turned(ACC) or turned(MAG))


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
