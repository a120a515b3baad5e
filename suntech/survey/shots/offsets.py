"""Working out when shots were logged if the probe paused or the computer's clock jumped.

Shot k is logged at ``offset + (k - 1) * interval``, in seconds since the run started. So the offset
is the time of shot 1, as it appears from shot k. Three things change the offset:

- Clock drift changes the offset slowly, in either direction.
- A pause in the logging increases the offset. A pause can happen at any moment.
- A jump of the computer's clock changes the offset by any amount. A jump can happen only when the
  computer restarts, or the run moves to another computer. The time between two such events is
  called a stretch.

Each read of the probe's record count limits the offset. For any moment, earlier reads in the same
stretch give the lowest possible offset, and later reads give the highest.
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
    """The range of possible log offsets at one moment of a run.

    The log offset is the time of shot 1, calculated back from the shots near that moment. Shot k is
    logged at ``offset + (k - 1) * interval``.

    - `time` is the moment, in seconds since the run started.
    - `stretch` is how often the computer had restarted or been replaced before that moment.
    - `low` and `high` are the lowest and highest possible offset, in seconds.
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
    """Return ranges for the log offset: one at the start, and one for each reported record count.

    The log offset is the time of shot 1, calculated back from later shots. A count from a full log
    is left out, because it does not show when the log became full.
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
    """Return True if normal clock drift explains every record count that the probe reported.

    There is then no sign that the logging paused or that the computer's clock jumped.
    """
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
    """Return True if timing faults can explain every record count that the probe reported.

    The possible faults are clock drift, pauses in the logging, and jumps of the computer's clock,
    in any combination.
    """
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
    """Return True if the time of a measurement can be matched to the probe's log.

    This needs a reference time: the start of the run, or a moment when the probe reported its
    record count. The computer must not have restarted or been replaced between the reference time
    and the measurement.
    """
    return not run.stopwatch.bridged and any(span.stretch == each.stretch for span in known(run))


def if_unbroken(run: Run, each: Measurement) -> Span:
    """Return the range of the log offset at a measurement, assuming a good clock and no pause.

    The log offset is the time of shot 1, calculated back from later shots.

    The range comes from the last record counts that the probe reported before the measurement.
    There may be no such count since the computer last restarted. The range then comes from the
    first counts after the measurement and before the next restart.
    """
    earlier, later = _either_side(run, each, each.stretch)
    if not earlier and later:
        return _carried(later, each, CRYSTAL)
    return _carried((earlier or _either_side(run, each, None)[0])[::-1], each, CRYSTAL)


def if_paused(run: Run, each: Measurement) -> Span:
    """Return the range of the log offset at a measurement, allowing for pauses in the logging.

    The log offset is the time of shot 1, calculated back from later shots.

    The clocks are assumed to be good. If pauses cannot explain the record counts that the probe
    reported, the result's `low` is above its `high`.
    """
    return _between(*_either_side(run, each, None), each, CRYSTAL, LONGEST_PAUSE)


def widest(run: Run, each: Measurement, drift: float = POOR_CLOCK) -> Span:
    """Return the widest possible range of the log offset at a measurement.

    The log offset is the time of shot 1, calculated back from later shots.

    The range allows for clock drift up to the fraction `drift`, pauses in the logging, and jumps of
    the computer's clock. It also allows for faults that cancel each other.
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
    """Return the most seconds for which the probe may have paused logging near a measurement.

    This covers the time between two checks of the probe's record count: the last check before the
    measurement, and the first check after it.
    """
    span = if_paused(run, each)
    return span.high - span.low


def shots_for(run: Run, span: Span) -> range:
    """Return the shortest range of shots that surely includes one logged during a measurement.

    The measurement began at `span.time`. `span` also gives the range of the log offset. The log
    offset is the time of shot 1, calculated back from later shots.

    If the logging paused during the measurement, there may be no such shot.
    """
    interval, (early, late) = run.shot_interval, _margins(run)
    first = math.floor((span.time + HOLD * interval - span.high - late) / interval) + 1
    last = math.ceil((span.time - span.low + early) / interval) + 1
    return range(max(1, min(first, last)), max(1, last) + 1)


def placing(run: Run, pressed: float, shot: int) -> tuple[float, float]:
    """Return the lowest and highest log offset at which the shot falls within a measurement.

    The log offset is the time of shot 1, calculated back from later shots. The measurement began at
    `pressed`, in seconds since the run started.
    """
    least, (early, late) = pressed - (shot - 1) * run.shot_interval, _margins(run)
    return least - late, least + HOLD * run.shot_interval + early


def is_inside(run: Run, span: Span, shot: int) -> bool:
    """Return True if the shot falls within a measurement, for every log offset in `span`.

    The log offset is the time of shot 1, calculated back from later shots. The measurement began at
    `span.time`.
    """
    least, (early, late) = span.time - (shot - 1) * run.shot_interval, _margins(run)
    return least + early <= span.low and span.high + late <= least + HOLD * run.shot_interval


def _saw_start(run: Run) -> bool:
    return run.counted and any(0 < seen.count <= 4 and not seen.stretch for seen in run.sightings)


def small_step(run: Run) -> float:
    """Return how far the computer's clock may have jumped unnoticed at a restart, in seconds.

    The result is 0 if the computer did not restart, or if the record count was read during the
    first few shots of the log.
    """
    restarted = run.stopwatch.stretch or run.stopwatch.bridged
    return _SMALL_STEP if restarted and not _saw_start(run) else 0.0


def _margins(run: Run) -> tuple[float, float]:
    """Return how early and how late the probe may read its sensors for a shot.

    Both values are in seconds from the time at which the shot is due.
    """
    jitter = _JITTER * run.shot_interval
    return jitter + min(0.5, 0.1 * run.shot_interval), jitter


def _either_side(run: Run, each: Measurement, stretch: int | None) -> tuple[list[Span], list[Span]]:
    spans = [span for span in known(run) if stretch in (None, span.stretch)]
    end = each.pressed + HOLD * run.shot_interval
    return [s for s in spans if s.time <= each.pressed], [s for s in spans if s.time >= end]


def _carried(nearest_first: Sequence[Span], each: Measurement, drift: float) -> Span:
    """Estimate the range of the log offset at a measurement, from its ranges at other moments.

    The log offset is the time of shot 1, calculated back from later shots. This function assumes
    that only clock drift changes the offset.

    `nearest_first` has the other ranges, starting with the one nearest in time to the measurement.
    Each range narrows the result. The function stops at the first range that does not overlap the
    result.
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
