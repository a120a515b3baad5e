"""Working out which run a probe's log belongs to, and when each shot was logged.

This uses the probe's mode and its record count, which is the number of shots logged so far. The
maker's apps never read that count, so it is possible that the count does not work on real probes.
In that case, shot times are counted from the start of the run, as in those apps. The times are then
checked against the length of the log, and against the readings in the shots.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from suntech.survey.reasons import Reason
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.shots import offsets
from suntech.survey.shots.stillness import is_same_rest as is_same_rest
from suntech.survey.state import SurveyState
from suntech.survey.timing import (
    HOLD,
    LEAST_LAG,
    START_DELAY,
    Pace,
    Schedule,
    Sighting,
    schedule_around,
)

# The steadiest pace that fits the sightings is used. A less steady pace makes the time of every
# shot less certain.
_SOUND_PACES = [
    Pace(wander=wander, jitter=jitter)
    for wander in (Pace().wander, 1e-4, 5e-4)
    for jitter in (0.0, 0.04, 0.1)
]
# If a log does not fit even these paces, it has paused or belongs to another survey.
_WILD_PACES = [Pace(drift=0.05), Pace(drift=0.05, wander=0.02, jitter=0.5)]

_STOP_DELAY = 10.0  # seconds in which a stop command reaches the probe, unless the link is lost
_MOST_SIGHTINGS = 64


@dataclass(frozen=True)
class Timing:
    """The best estimate of when the probe logged the shots near one moment of a run.

    - `schedule` gives the possible times of those shots.
    - `moment` is the moment, in seconds on the same clock as `schedule`.
    - `sound` is true if the estimate assumes only the normal errors of a probe's clock.
    """

    schedule: Schedule
    moment: float
    sound: bool


def timing(run: Run, moment: float, skew: float = 0.0) -> Timing | None:
    """Estimate when the probe logged the shots near `moment`, assuming that it never paused.

    The estimate allows for drift of the probe's clock. It is the most exact estimate that agrees
    with every record count (number of shots) that the probe reported. The result is None if drift
    cannot explain those counts.
    """
    clocks = [(moment, run.sightings)]
    if on_wall := _on_wall(run):
        clocks.append((moment + skew, on_wall))
    for paces in (_SOUND_PACES, _WILD_PACES):
        for at, sightings in clocks:
            for pace in paces:
                latest = sightings[-1].after if sightings else at
                here, at_last = (_schedule(run, each, sightings, pace) for each in (at, latest))
                if here and at_last:
                    return Timing(here, at, paces is _SOUND_PACES)
    return None


def on_best_clock(run: Run, each: Measurement) -> tuple[Run, Measurement]:
    """Return the run and the measurement, timed by the computer clock that fits the probe's log.

    The computer has a steady clock, which counts seconds and never jumps, and a wall clock, which
    gives the time of day. The steady clock is used, unless only the wall clock fits the log.
    """
    if on_wall := _on_wall(run):
        by_wall = replace(run, sightings=tuple(replace(seen, skew=0.0) for seen in on_wall))
        if not offsets.is_possible(run) and offsets.is_possible(by_wall):
            return by_wall, replace(each, pressed=each.pressed + each.skew, skew=0.0)
        run = replace(run, sightings=tuple(replace(seen, skew=0.0) for seen in run.sightings))
    return run, each


def _on_wall(run: Run) -> tuple[Sighting, ...]:
    """Return the run's record counts, with their times taken from the computer's time of day.

    Normally, the time of each count comes from the computer's steady clock, which counts seconds
    and never jumps. On some systems, the steady clock stops while the computer sleeps. Only the
    time of day is then correct. The result is empty if the two clocks agree.
    """
    if all(abs(each.skew) <= 0.5 for each in run.sightings):
        return ()
    return tuple(
        replace(s, before=s.before + s.skew, after=s.after + s.skew) for s in run.sightings
    )


def _schedule(run: Run, moment: float, sightings: tuple[Sighting, ...], pace: Pace) -> Schedule:
    around = partial(schedule_around, moment, sightings, run.shot_interval, run.max_shots)
    if run.counted:
        return around(pace)
    lag = max(run.start_lag, LEAST_LAG)
    if schedule := around(pace, lag):
        return schedule
    # The log is too short for a prompt start. The cause may be a late start or a slow clock.
    late = around(pace)
    return late and replace(late, corners=late.corners + around(_WILD_PACES[0], lag).corners)


def is_pinned(run: Run) -> bool:
    """Return True if the time of the latest shot is known to a small part of a shot interval.

    That is exact enough to match shots to the measurements that were taken at about that time.
    """
    if not run.sightings or not (last := run.sightings[-1]).count:
        return False
    if not offsets.is_steady(run):  # only the latest reads show the log's present timing
        pairs = zip(run.sightings[-8:], run.sightings[-8:][1:], strict=False)
        rises = (b.after - a.before for a, b in pairs if a.count + 1 == b.count == last.count)
        if min(rises, default=math.inf) <= 0.2 * run.shot_interval:
            return True
    account = timing(run, last.after, last.skew)
    earliest, latest = account.schedule.window(last.count) if account else (0.0, math.inf)
    return latest - earliest <= 0.3 * run.shot_interval


def count_has_risen(run: Run) -> bool:
    """Return True if the probe's record count has increased at least once in this run.

    The record count is the number of shots in the log. An increase shows that the count works.
    """
    return run.counted and len({each.count for each in run.sightings}) > 1


def uncounted(run: Run) -> Run:
    """Record in the run that the probe is logging but does not report a usable number of shots.

    If the run's log had already stopped or had a problem, the probe must be writing a new log. The
    run then gets `Reason.REPLACED` instead.
    """
    if run.trouble or run.stop_done is not None:  # it had stopped, so this is a new log
        return replace(run, trouble=Reason.REPLACED)
    return replace(run, counted=False, sightings=(), stop_count=None)


def telling_stop(run: Run, now: float) -> float:
    """Return the next time that is half way between two shots, in seconds since the run started.

    If logging is stopped at that time, the number of shots in the log shows whether shot 1 was
    logged at the start of the run, or one interval later.
    """
    return now + ((run.shot_interval + LEAST_LAG) / 2 - now) % run.shot_interval


def most_after_stop(run: Run) -> int:
    """Return the most shots that the log can have if the probe obeyed the stop command.

    The probe can log a few more shots while the command is on its way.
    """
    return (run.stop_count or 0) + math.ceil(_STOP_DELAY / run.shot_interval) + 1


def is_own_length(run: Run, length: int) -> bool:
    """Return whether a stopped log with `length` shots can belong to this run."""
    if run.idle_count or not run.stop_count or run.trouble:
        return length == run.idle_count
    return run.stop_count <= length <= most_after_stop(run)


def observe(run: Run, recording: bool, seen: Sighting) -> Run:
    """Update the run with the probe's latest status.

    `recording` is true if the probe is logging. `seen` has the number of shots in the probe's log,
    and the time at which that number was read.
    """
    if run.trouble == Reason.REPLACED:
        return run
    if not recording and run.stop_sent is not None and seen.count:
        done = run.stop_sent + _STOP_DELAY if run.stop_done is None else run.stop_done
        stop = replace(seen, before=run.stop_sent, after=min(done, seen.after))
        stop = replace(stop, stretch=run.stop_stretch)
        stopped = replace(run, sightings=(stop,))
        if _may_be_own(stopped):
            return stopped
        if run.stop_done is not None:
            return replace(run, trouble=Reason.REPLACED)
    last = run.sightings[-1].count if run.sightings else 0
    if not recording:
        if run.stop_count is not None and run.stop_count <= seen.count <= most_after_stop(run):
            return run  # our stop command reached the probe, although we got no answer
        if seen.count < run.max_shots:
            return replace(
                run, trouble=Reason.REPLACED if 0 < seen.count < last else Reason.STOPPED
            )
    sighted = replace(run, sightings=_thinned([*run.sightings, seen]), stop_count=None)
    if run.trouble or seen.count < last or not _may_be_own(sighted):
        # Firmware might show the last log's count until it has erased that log.
        early = not run.sightings and seen.after < run.shot_interval + START_DELAY
        return run if early else replace(run, trouble=Reason.REPLACED)
    return sighted


def _may_be_own(run: Run) -> bool:
    """Return True if the number of shots that the probe last reported is possible for this run.

    False suggests that the probe now has a log from another run.
    """
    seen = run.sightings[-1]
    if timing(run, seen.after, seen.skew) is not None:
        return True
    if (run.counted and not count_has_risen(run)) or not offsets.is_possible(run):
        return False
    if seen.count >= run.max_shots:
        return True
    *_, last, now = offsets.known(run)
    # A new log, started after the last sighting, would have a larger offset than `longest`.
    longest = max(last.time, last.high + offsets.LONGEST_PAUSE + offsets.POOR_CLOCK * now.time)
    return now.stretch != last.stretch or now.low <= longest


def is_steady_at(run: Run, each: Measurement) -> bool:
    """Return whether the timing of this measurement shows no sign of a fault.

    The possible faults are a pause in the probe's logging, and a jump of the computer's clock.
    """
    if not offsets.is_steady(run):
        return False
    # A run that moves to another computer and back has two clock steps, which cancel each other.
    spans = offsets.known(run)
    sighted = any(span.stretch == each.stretch for span in spans)
    # After a restart, only a later sighting can show that the clock was not changed.
    unseen = run.stopwatch.bridged or not sighted
    checked = spans[-1].time > each.pressed
    return not unseen or (checked and (sighted or not run.stopwatch.moved))


def likeliest_shot(run: Run, each: Measurement) -> int:
    """Return the number of the shot that most likely belongs to a measurement.

    Use this if the probe may have paused its logging, or the computer's clock may have jumped.
    """
    since = each.pressed + HOLD * run.shot_interval / 2 - _likeliest_offset(run, each)
    return max(1, round(since / run.shot_interval) + 1)


def _likeliest_offset(run: Run, each: Measurement) -> float:
    account = timing(run, each.pressed)
    if account is None or run.stopwatch.stretch:
        return offsets.if_unbroken(run, each).middle
    shot = account.schedule.shot_in_hold(account.moment)[0]
    return sum(account.schedule.window(shot)) / 2 - (shot - 1) * run.shot_interval


def give_up(state: SurveyState, reason: Reason) -> SurveyState:
    """End the run, and mark each measurement that has not been fetched as missing."""
    for index in state.unfetched:
        state = state.with_measurement(index, missing=reason)
    return state.with_run(phase=Phase.DONE)


def is_in_hold(run: Run, each: Measurement, shot: int) -> bool:
    """Return True if the times alone prove that the shot was logged during the measurement.

    The readings in the shot are not used.
    """
    if run.trouble or each.doubt == Reason.CLOCK_UNKNOWN:
        return False
    run, each = on_best_clock(run, each)
    account = timing(run, each.pressed)
    if account and account.sound and is_steady_at(run, each) and each.doubt != Reason.OUT_OF_STEP:
        earliest, latest = account.schedule.window(shot)
        return each.pressed <= earliest and latest <= each.pressed + HOLD * run.shot_interval
    placed = offsets.is_anchored(run, each) and offsets.is_possible(run)
    return placed and offsets.is_inside(run, offsets.widest(run, each), shot)


def seconds_from_hold(run: Run, each: Measurement, shot: int) -> float:
    """Estimate how many seconds after the end of a measurement the shot was logged.

    The result is 0 for a shot during the measurement. For an earlier shot, the result is negative
    and counts from the start of the measurement.
    """
    run, each = on_best_clock(run, each)
    interval, offset = run.shot_interval, _likeliest_offset(run, each)
    if each.shot and each.frame and not each.doubt:  # the measurement's own shot is in the hold
        least = each.pressed - (each.shot - 1) * interval
        offset = min(max(offset, least), least + HOLD * interval)
    since = round(offset + (shot - 1) * interval - each.pressed, 6)
    return min(since, 0.0) + max(since - HOLD * interval, 0.0)


def shot_seconds(run: Run, shots: list[int]) -> list[float]:
    """Estimate when the shots were logged, in seconds since the run started.

    The probe may have logged fewer shots than expected between two checks of its record count. The
    lost time is then spread evenly over the shots between those checks.
    """
    if not offsets.is_steady(run):  # a later clock step does not change the shots' times
        run = replace(run, sightings=tuple(seen for seen in run.sightings if not seen.stretch))
    if (account := timing(run, run.stopwatch.elapsed / 2)) and account.sound:
        return [sum(account.schedule.window(shot)) / 2 for shot in shots]
    spans = offsets.known(run)[1:] or offsets.known(run)
    due = (np.array(shots) - 1.0) * run.shot_interval
    lost = np.interp(due, [s.time - s.middle for s in spans], [s.middle for s in spans])
    return [float(each) for each in due + lost]


def _thinned(sightings: list[Sighting]) -> tuple[Sighting, ...]:
    """Shorten the list of record counts that the probe reported, by dropping the least useful.

    This is always safe. With fewer counts, the shot times become less exact but never wrong.
    """
    if len(sightings) > 2 and sightings[-3].count == sightings[-1].count:
        del sightings[-2]  # only the first and last reads of the same count are needed
    if len(sightings) > _MOST_SIGHTINGS:
        del sightings[8:-24:2]
    return tuple(sightings)
