"""The possible offset between a log and the stopwatch, when the log has not kept steady time.

Shot k is logged at ``offset + (k - 1) * interval``, in seconds since the run started. Three things
change the offset:

- Clock drift changes it slowly, in either direction.
- A pause in the logging increases it, at any moment.
- A step of the computer's clock changes it by any amount. This happens only between two stretches
of the stopwatch. A stretch is the time between two restarts of the computer.

So, within one stretch, earlier sightings (reads of the record count) give the lowest possible
offset, and later sightings give the highest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from suntech.survey.run import Measurement, Run
from suntech.survey.timing import HOLD, LEAST_LAG, START_DELAY, Pace

CRYSTAL = 1e-4  # the largest drift of a good probe's clock, as a fraction
POOR_CLOCK = Pace().drift
LONGEST_PAUSE = 60.0  # seconds. This is assumed if no sighting limits the length of a pause.
_SMALL_STEP = 2.0  # seconds
_JITTER = 0.1  # intervals by which one shot may be early or late


@dataclass(frozen=True)
class Span:
    """The range of possible offsets, from `low` to `high` seconds, at one moment of a run.

    The moment is `time`, in the given `stretch` of the stopwatch.
    """

    time: float
    stretch: int
    low: float
    high: float

    @property
    def middle(self) -> float:
        """The middle of the range, which is the most likely offset."""
        return (self.low + self.high) / 2


def known(run: Run) -> list[Span]:
    """Return the range of offsets that the run's start gives, and the range for each sighting.

    A sighting of a full log is left out, because it does not show when the log became full.
    """
    interval = run.shot_interval
    lag = START_DELAY if run.counted else max(run.start_lag, LEAST_LAG)
    spans = [Span(0.0, 0, 0.0, interval + lag)]
    for seen in run.sightings:
        if seen.count < run.max_shots:
            high = seen.after - (seen.count - 1) * interval + (0 if seen.count else START_DELAY)
            spans.append(Span(seen.after, seen.stretch, seen.before - seen.count * interval, high))
    return spans


def is_steady(run: Run) -> bool:
    """Return whether normal clock drift explains every sighting, with no pause or clock step."""
    if not _saw_start(run):  # do not mistake a pause for a late start that was never seen
        run = replace(run, counted=False)
    low, high, time = -math.inf, math.inf, 0.0
    for span in known(run):
        drift, time = CRYSTAL * abs(span.time - time), span.time
        low, high = max(low - drift, span.low), min(high + drift, span.high)
        if low > high + 1e-3:
            return False
    return True


def is_possible(run: Run) -> bool:
    """Return whether drift, pauses and clock steps together can explain every sighting."""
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
    """Return whether the measurement's stretch of the stopwatch can be related to the log.

    That needs the run's start or a sighting in the same stretch.
    """
    return not run.stopwatch.bridged and any(span.stretch == each.stretch for span in known(run))


def if_unbroken(run: Run, each: Measurement) -> Span:
    """Return the offsets at a measurement, assuming a good clock and no pause.

    They come from the last sightings before the measurement. If its stretch has none, they come
    from the first sightings after it in that stretch.
    """
    earlier, later = _either_side(run, each, each.stretch)
    if not earlier and later:
        return _carried(later, each, CRYSTAL)
    return _carried((earlier or _either_side(run, each, None)[0])[::-1], each, CRYSTAL)


def if_paused(run: Run, each: Measurement) -> Span:
    """Return the offsets at a measurement, assuming good clocks and a log that may have paused.

    If pauses cannot explain the sightings, `low` is above `high`.
    """
    return _between(*_either_side(run, each, None), each, CRYSTAL, LONGEST_PAUSE)


def widest(run: Run, each: Measurement, drift: float = POOR_CLOCK) -> Span:
    """Return all the offsets at a measurement that `drift`, pauses and clock steps allow.

    This includes faults that cancel each other.
    """
    earlier, later = _either_side(run, each, each.stretch if is_anchored(run, each) else None)
    if not (earlier or later):  # the only sightings in this stretch were during the hold
        earlier, later = _either_side(run, each, None)
    lost = seconds_lost(run, each)
    pause = max(lost, LONGEST_PAUSE) if lost <= 2 * LONGEST_PAUSE else LONGEST_PAUSE
    span = _between(earlier, later, each, drift, pause)
    if span.low > span.high and drift == POOR_CLOCK:  # a shot that was early or late
        return replace(span, low=span.high, high=span.low)
    return span


def seconds_lost(run: Run, each: Measurement) -> float:
    """Return the most seconds that the log lost between the sightings around a measurement."""
    span = if_paused(run, each)
    return span.high - span.low


def shots_for(run: Run, span: Span) -> range:
    """Return the fewest shots that surely include one in the hold, at any offset in `span`.

    The hold began at `span.time`. If the log paused, the hold may still have no shot.
    """
    interval, (early, late) = run.shot_interval, _margins(run)
    first = math.floor((span.time + HOLD * interval - span.high - late) / interval) + 1
    last = math.ceil((span.time - span.low + early) / interval) + 1
    return range(max(1, min(first, last)), max(1, last) + 1)


def placing(run: Run, pressed: float, shot: int) -> tuple[float, float]:
    """Return the lowest and highest offset at which the shot can be in the hold."""
    least, (early, late) = pressed - (shot - 1) * run.shot_interval, _margins(run)
    return least - late, least + HOLD * run.shot_interval + early


def is_inside(run: Run, span: Span, shot: int) -> bool:
    """Return whether the shot is in the hold begun at `span.time`, at all offsets in `span`."""
    least, (early, late) = span.time - (shot - 1) * run.shot_interval, _margins(run)
    return least + early <= span.low and span.high + late <= least + HOLD * run.shot_interval


def _saw_start(run: Run) -> bool:
    return run.counted and any(0 < seen.count <= 4 and not seen.stretch for seen in run.sightings)


def small_step(run: Run) -> float:
    """Return the seconds by which a restart may have changed the clock without being noticed.

    The result is 0 if the computer did not restart, or if the start of the log was seen.
    """
    restarted = run.stopwatch.stretch or run.stopwatch.bridged
    return _SMALL_STEP if restarted and not _saw_start(run) else 0.0


def _margins(run: Run) -> tuple[float, float]:
    """Return how many seconds early, and how many late, the sensors can be read for a shot."""
    jitter = _JITTER * run.shot_interval
    return jitter + min(0.5, 0.1 * run.shot_interval), jitter


def _either_side(run: Run, each: Measurement, stretch: int | None) -> tuple[list[Span], list[Span]]:
    spans = [span for span in known(run) if stretch in (None, span.stretch)]
    end = each.pressed + HOLD * run.shot_interval
    return [s for s in spans if s.time <= each.pressed], [s for s in spans if s.time >= end]


def _carried(nearest_first: Sequence[Span], each: Measurement, drift: float) -> Span:
    """Return the offsets at a measurement from the nearest spans, allowing only for drift.

    The spans are used in order, until one disagrees with those before it.
    """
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
