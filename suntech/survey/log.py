"""What a probe's mode and record count say of its log: whose it is, and when its shots were.

The maker's apps never read the count, so it may not work. A run is then timed from its start, as
those apps do, and checked against the length of the log and against the shots themselves.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from suntech.survey import offsets
from suntech.survey.reasons import Reason
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.state import SurveyState
from suntech.survey.stillness import is_same_rest as is_same_rest
from suntech.survey.timing import (
    HOLD,
    LEAST_LAG,
    START_DELAY,
    Pace,
    Schedule,
    Sighting,
    schedule_around,
)

# The steadiest that fits the sightings is believed. A looser one widens every shot's window.
_SOUND_PACES = [
    Pace(wander=wander, jitter=jitter)
    for wander in (Pace().wander, 1e-4, 5e-4)
    for jitter in (0.0, 0.04, 0.1)
]
# A log that fits none of these either has paused, or is another survey's.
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
    """The narrowest account that fits every sighting by drift alone, or None if none does."""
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
    """Both, timed by the steady clock, or by the wall clock where only that one can fit the log."""
    if on_wall := _on_wall(run):
        by_wall = replace(run, sightings=tuple(replace(seen, skew=0.0) for seen in on_wall))
        if not offsets.is_possible(run) and offsets.is_possible(by_wall):
            return by_wall, replace(each, pressed=each.pressed + each.skew, skew=0.0)
        run = replace(run, sightings=tuple(replace(seen, skew=0.0) for seen in run.sightings))
    return run, each


def _on_wall(run: Run) -> tuple[Sighting, ...]:
    """Where a system's steady clock stands still during sleep, only the wall clock fits."""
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
    # The log is too short for that. Its length cannot tell a late start from a slow clock.
    late = around(pace)
    return late and replace(late, corners=late.corners + around(_WILD_PACES[0], lag).corners)


def is_pinned(run: Run) -> bool:
    """Whether the time of the latest shot is known well enough to place every hold near it."""
    if not run.sightings or not (last := run.sightings[-1]).count:
        return False
    if not offsets.is_steady(run):  # only the latest reads tell where the log stands now
        pairs = zip(run.sightings[-8:], run.sightings[-8:][1:], strict=False)
        rises = (b.after - a.before for a, b in pairs if a.count + 1 == b.count == last.count)
        if min(rises, default=math.inf) <= 0.2 * run.shot_interval:
            return True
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
    return now + ((run.shot_interval + LEAST_LAG) / 2 - now) % run.shot_interval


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
        stop = replace(stop, stretch=run.stop_stretch)
        stopped = replace(run, sightings=(stop,))
        if _may_be_own(stopped):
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
    if run.trouble or seen.count < last or not _may_be_own(sighted):
        # Firmware might show the last log's count until it has erased that log.
        early = not run.sightings and seen.after < run.shot_interval + START_DELAY
        return run if early else replace(run, trouble=Reason.REPLACED)
    return sighted


def _may_be_own(run: Run) -> bool:
    """Whether the latest sighting can be of this run's log."""
    seen = run.sightings[-1]
    if timing(run, seen.after, seen.skew) is not None:
        return True
    if (run.counted and not count_has_risen(run)) or not offsets.is_possible(run):
        return False
    if seen.count >= run.max_shots:
        return True
    *_, last, now = offsets.known(run)
    # A log that was started after the last sighting would be further behind than that time.
    longest = max(last.time, last.high + offsets.LONGEST_PAUSE + offsets.POOR_CLOCK * now.time)
    return now.stretch != last.stretch or now.low <= longest


def is_steady_at(run: Run, each: Measurement) -> bool:
    """Whether nothing suggests a pause or a clock step that could misplace this press."""
    if not offsets.is_steady(run):
        return False
    # A run that goes to another computer and back has two steps, and they cancel.
    spans = offsets.known(run)
    sighted = any(span.stretch == each.stretch for span in spans)
    # After a gap, only a later sighting can show that the clock was not changed.
    unseen = run.stopwatch.bridged or not sighted
    checked = spans[-1].time > each.pressed
    return not unseen or (checked and (sighted or not run.stopwatch.moved))


def likeliest_shot(run: Run, each: Measurement) -> int:
    """The best guess at a measurement's shot, where the run is not steady."""
    since = each.pressed + HOLD * run.shot_interval / 2 - _likeliest_offset(run, each)
    return max(1, round(since / run.shot_interval) + 1)


def _likeliest_offset(run: Run, each: Measurement) -> float:
    account = timing(run, each.pressed)
    if account is None or run.stopwatch.stretch:
        return offsets.if_unbroken(run, each).middle
    shot = account.schedule.shot_in_hold(account.moment)[0]
    return sum(account.schedule.window(shot)) / 2 - (shot - 1) * run.shot_interval


def give_up(state: SurveyState, reason: Reason) -> SurveyState:
    """End the run, with what is still unfetched marked as missing."""
    for index in state.unfetched:
        state = state.with_measurement(index, missing=reason)
    return state.with_run(phase=Phase.DONE)


def is_in_hold(run: Run, each: Measurement, shot: int) -> bool:
    """Whether time alone proves that this shot was logged during the measurement's hold."""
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
    """A best estimate of how long after the hold the shot was logged; negative if before it."""
    run, each = on_best_clock(run, each)
    interval, offset = run.shot_interval, _likeliest_offset(run, each)
    if each.shot and each.frame and not each.doubt:  # that shot shows where the hold was
        least = each.pressed - (each.shot - 1) * interval
        offset = min(max(offset, least), least + HOLD * interval)
    since = round(offset + (shot - 1) * interval - each.pressed, 6)
    return min(since, 0.0) + max(since - HOLD * interval, 0.0)


def shot_seconds(run: Run, shots: list[int]) -> list[float]:
    """Best estimates of when these shots were logged, in seconds since the run started.

    Time that the log lost is spread evenly between the sightings either side of it.
    """
    if not offsets.is_steady(run):  # a later step of the clock did not move the shots
        run = replace(run, sightings=tuple(seen for seen in run.sightings if not seen.stretch))
    if (account := timing(run, run.stopwatch.elapsed / 2)) and account.sound:
        return [sum(account.schedule.window(shot)) / 2 for shot in shots]
    spans = offsets.known(run)[1:] or offsets.known(run)
    due = (np.array(shots) - 1.0) * run.shot_interval
    lost = np.interp(due, [s.time - s.middle for s in spans], [s.middle for s in spans])
    return [float(each) for each in due + lost]


def _thinned(sightings: list[Sighting]) -> tuple[Sighting, ...]:
    """Dropping a sighting only widens the windows, so it is always safe."""
    if len(sightings) > 2 and sightings[-3].count == sightings[-1].count:
        del sightings[-2]  # of reads of one count, the first and the last tell all
    if len(sightings) > _MOST_SIGHTINGS:
        del sightings[8:-24:2]
    return tuple(sightings)
