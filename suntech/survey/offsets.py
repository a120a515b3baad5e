"""How far a log can be out of step with the stopwatch, when it has not kept steady time.

Shot k is logged at ``offset + (k - 1) * interval``, in run seconds. Three things change the
offset. Drift moves it slowly, either way. A pause in the logging raises it, at any moment. A step
of the computer's clock moves it by any amount, but only between two stretches of the stopwatch.
So, within one stretch, earlier sightings give its least value and later ones its greatest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from suntech.survey.run import Measurement, Run
from suntech.survey.timing import HOLD, LEAST_LAG, START_DELAY, Pace

CRYSTAL = 1e-4  # the most that a sound probe's clock drifts
POOR_CLOCK = Pace().drift
LONGEST_PAUSE = 60.0  # seconds that are allowed for, where no sighting limits a pause
_SMALL_STEP = 2.0  # seconds
_JITTER = 0.1  # intervals by which one shot may be early or late


@dataclass(frozen=True)
class Span:
    """At `time` in that `stretch` of the stopwatch, the offset was from `low` to `high`."""

    time: float
    stretch: int
    low: float
    high: float

    @property
    def middle(self) -> float:
        """The likeliest offset."""
        return (self.low + self.high) / 2


def known(run: Run) -> list[Span]:
    """What the start and each sighting say. A full log says nothing of when it filled."""
    interval = run.shot_interval
    lag = START_DELAY if run.counted else max(run.start_lag, LEAST_LAG)
    spans = [Span(0.0, 0, 0.0, interval + lag)]
    for seen in run.sightings:
        if seen.count < run.max_shots:
            high = seen.after - (seen.count - 1) * interval + (0 if seen.count else START_DELAY)
            spans.append(Span(seen.after, seen.stretch, seen.before - seen.count * interval, high))
    return spans


def is_steady(run: Run) -> bool:
    """Whether a crystal's drift explains every sighting, with no pause and no step."""
    if not _saw_start(run):  # a late start that nobody saw must not explain away a pause
        run = replace(run, counted=False)
    low, high, time = -math.inf, math.inf, 0.0
    for span in known(run):
        drift, time = CRYSTAL * abs(span.time - time), span.time
        low, high = max(low - drift, span.low), min(high + drift, span.high)
        if low > high + 1e-3:
            return False
    return True


def is_possible(run: Run) -> bool:
    """Whether drift, pauses and steps can explain every sighting."""
    low, last = -math.inf, Span(0.0, 0, 0.0, 0.0)
    full = (
        Span(seen.after, seen.stretch, -math.inf, seen.after - (seen.count - 1) * run.shot_interval)
        for seen in run.sightings
        if seen.count >= run.max_shots
    )
    for span in (*known(run), *full):
        low = low - POOR_CLOCK * (span.time - last.time)
        low, last = max(low, span.low) if span.stretch == last.stretch else span.low, span
        if low > span.high + 2 * _JITTER * run.shot_interval:
            return False
    return True


def is_anchored(run: Run, each: Measurement) -> bool:
    """Whether the start or a sighting ties the stretch of this press to the log."""
    return not run.stopwatch.bridged and any(span.stretch == each.stretch for span in known(run))


def if_unbroken(run: Run, each: Measurement) -> Span:
    """The offset at a press if a sound clock has run on, with no pause, from the nearest sightings.

    Those are the last ones before the press, or else the first ones after it in its stretch.
    """
    earlier, later = _either_side(run, each, each.stretch)
    if not earlier and later:
        return _carried(later, each, CRYSTAL)
    return _carried((earlier or _either_side(run, each, None)[0])[::-1], each, CRYSTAL)


def if_paused(run: Run, each: Measurement) -> Span:
    """The offsets at a press if both clocks are sound, so that only pauses explain the sightings.

    `low` is above `high` if they cannot.
    """
    return _between(*_either_side(run, each, None), each, CRYSTAL, LONGEST_PAUSE)


def widest(run: Run, each: Measurement, drift: float = POOR_CLOCK) -> Span:
    """The offsets at a press that this drift, pauses and steps allow, even if they cancel."""
    earlier, later = _either_side(run, each, each.stretch if is_anchored(run, each) else None)
    if not (earlier or later):  # its stretch was sighted only during the hold
        earlier, later = _either_side(run, each, None)
    lost = seconds_lost(run, each)
    pause = max(lost, LONGEST_PAUSE) if lost <= 2 * LONGEST_PAUSE else LONGEST_PAUSE
    span = _between(earlier, later, each, drift, pause)
    if span.low > span.high and drift == POOR_CLOCK:  # a shot that was early or late
        return replace(span, low=span.high, high=span.low)
    return span


def seconds_lost(run: Run, each: Measurement) -> float:
    """The most by which the log fell behind, between the sightings either side of a press."""
    span = if_paused(run, each)
    return span.high - span.low


def shots_for(run: Run, span: Span) -> range:
    """The fewest shots of which one is in a hold that began at `span.time`, at any such offset.

    A pause can still leave the hold with no shot.
    """
    interval, (early, late) = run.shot_interval, _margins(run)
    first = math.floor((span.time + HOLD * interval - span.high - late) / interval) + 1
    last = math.ceil((span.time - span.low + early) / interval) + 1
    return range(max(1, min(first, last)), max(1, last) + 1)


def placing(run: Run, pressed: float, shot: int) -> tuple[float, float]:
    """The least and greatest offset at which that shot can be in the hold."""
    least, (early, late) = pressed - (shot - 1) * run.shot_interval, _margins(run)
    return least - late, least + HOLD * run.shot_interval + early


def is_inside(run: Run, span: Span, shot: int) -> bool:
    """Whether the shot is in a hold that began at `span.time`, at every such offset."""
    least, (early, late) = span.time - (shot - 1) * run.shot_interval, _margins(run)
    return least + early <= span.low and span.high + late <= least + HOLD * run.shot_interval


def _saw_start(run: Run) -> bool:
    return run.counted and any(0 < seen.count <= 4 and not seen.stretch for seen in run.sightings)


def small_step(run: Run) -> float:
    """Seconds of a clock step at a restart that do not show unless the log's start was seen."""
    restarted = run.stopwatch.stretch or run.stopwatch.bridged
    return _SMALL_STEP if restarted and not _saw_start(run) else 0.0


def _margins(run: Run) -> tuple[float, float]:
    """Seconds by which the sensors can be read before a shot is due, and after."""
    jitter = _JITTER * run.shot_interval
    return jitter + min(0.5, 0.1 * run.shot_interval), jitter


def _either_side(run: Run, each: Measurement, stretch: int | None) -> tuple[list[Span], list[Span]]:
    spans = [span for span in known(run) if stretch in (None, span.stretch)]
    end = each.pressed + HOLD * run.shot_interval
    return [s for s in spans if s.time <= each.pressed], [s for s in spans if s.time >= end]


def _carried(nearest_first: Sequence[Span], each: Measurement, drift: float) -> Span:
    """The offset at a press if nothing but drift lies between it and these, while they agree."""
    low, high = -math.inf, math.inf
    for span in nearest_first:
        slack = drift * abs(span.time - each.pressed)
        narrower = max(low, span.low - slack), min(high, span.high + slack)
        if narrower[0] > narrower[1]:
            break
        low, high = narrower
    return Span(each.pressed, each.stretch, low, high)


def _between(
    earlier: Sequence[Span], later: Sequence[Span], each: Measurement, drift: float, pause: float
) -> Span:
    before, after = _carried(earlier[::-1], each, drift), _carried(later, each, drift)
    low = before.low if earlier else after.low - pause
    high = after.high if later else before.high + pause
    return Span(each.pressed, each.stretch, low, high)
