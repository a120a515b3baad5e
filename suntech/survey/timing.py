"""Working out when each shot was logged, from reads of the probe's record count.

Over a short part of a run, shot k is logged at ``first + (k - 1) * period``, in seconds since the
run started. Neither `first` nor `period` is known exactly. The firmware may log shot 1 at once or
one interval later, and the probe's clock drifts.

Each read of the record count (a `Sighting`) rules out some pairs of `first` and `period`. On a
graph of those two values, it rules out everything on one side of a straight line. The pairs that
remain form a polygon, whose corners give the earliest and latest time of every shot.

The rate of the probe's clock also changes with temperature. So a read says less about shots that
were logged long before or after it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

HOLD = 1.5  # shot intervals
START_DELAY = 10.0  # seconds that firmware might spend erasing the last log
LEAST_LAG = 0.2  # seconds in which a write reaches the probe

Polygon = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Sighting:
    """A record count that the probe reported, and when. The count is the number of shots so far.

    The computer read `count` between the times `before` and `after`, in seconds since the run
    started. `skew` and `stretch` describe the computer's clocks at that time. See `Stopwatch`.
    """

    before: float
    after: float
    count: int
    skew: float = 0.0
    stretch: int = field(default=0, metadata={"since": 3})


@dataclass(frozen=True)
class Pace:
    """The assumed accuracy of a probe's clock.

    `drift` is the largest error of the clock's mean rate. `wander` is the largest change of the
    rate from that mean. Both are fractions. `jitter` is how early or late a single shot can be, as
    a fraction of the shot interval.
    """

    drift: float = 0.0015
    wander: float = 2e-5  # a watch crystal, 25 degrees from its best temperature
    jitter: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """The possible times of the shots, given the record counts that the probe reported.

    Each possibility is a pair: the time of shot 1, and the time between shots. On a graph, the
    possible pairs fill a polygon with the given `corners`. `corners` is empty if no pair agrees
    with all the counts.
    """

    interval: float
    max_shots: int
    pace: Pace
    corners: Polygon

    def __bool__(self) -> bool:
        return bool(self.corners)

    def window(self, shot: int) -> tuple[float, float]:
        """Return the earliest and latest possible time of a shot's sensor reading."""
        times = [first + (shot - 1) * period for first, period in self.corners]
        jitter = self.pace.jitter * self.interval
        reading = min(0.5, 0.1 * self.interval)  # a shot is counted only after it is taken
        return min(times) - reading - jitter, max(times) + jitter

    def shot_in_hold(self, pressed: float) -> tuple[int, bool]:
        """Return the best shot for a measurement, and whether it was surely logged during it.

        The measurement began at `pressed`, in seconds since the run started. If two shots were
        logged during the measurement, this chooses the shot that is further from its start and end.
        """
        end = pressed + HOLD * self.interval
        guesses = [(pressed - first) / period + 1 for first, period in self.corners]
        middle = math.floor((min(guesses) + max(guesses)) / 2)

        def clearance(shot: int) -> float:
            earliest, latest = self.window(shot)
            return min(earliest - pressed, end - latest)

        candidates = range(max(1, middle - 1), max(1, middle) + 4)
        logged = [shot for shot in candidates if shot <= self.max_shots and clearance(shot) >= 0]
        shot = max(logged or candidates, key=clearance)
        return shot, clearance(shot) >= 0

    def shots_around_hold(self, pressed: float, margin: float = 0.0) -> range:
        """Return the shortest range of shots that surely has one logged during a measurement.

        `pressed` is the time at which the measurement began, and `margin` is the uncertainty of
        that time. Both are in seconds.
        """
        first = last = self.shot_in_hold(pressed)[0]
        while first > 1 and self.window(first)[1] + margin > pressed + HOLD * self.interval:
            first -= 1
        while self.window(last)[0] - margin < pressed:
            last += 1
        return range(first, last + 1)


def schedule_around(
    moment: float,
    sightings: Sequence[Sighting],
    interval: float,
    max_shots: int,
    pace: Pace,
    lag: float | None = None,
) -> Schedule:
    """Return the possible times of the shots that the probe logged near `moment`.

    `sightings` has the record counts that the probe reported. Times are in seconds since the start
    command was sent. If `lag` is given, this assumes that logging began within `lag` seconds, as
    the maker's app does. Shot 1 was logged when logging began, or one interval later.
    """

    def slack(time: float) -> float:
        return pace.jitter * interval + pace.wander * abs(time - moment) + 1e-6

    fast, slow = interval * (1 - pace.drift), interval * (1 + pace.drift)
    starts = [(0.0, slow + START_DELAY)] if lag is None else [(0.0, lag), (fast, slow + lag)]
    allowed: Polygon = ()
    for early, late in starts:
        early, late = early - slack(0), late + slack(0)
        corners: Polygon = ((early, fast), (late, fast), (late, slow), (early, slow))
        for seen in sightings:
            if seen.count > 0:  # that shot had been logged
                corners = _clip(corners, 1, seen.count - 1, seen.after + slack(seen.after))
            if seen.count < max_shots:  # and the next had not
                corners = _clip(corners, -1, -seen.count, slack(seen.before) - seen.before)
        allowed += corners
    return Schedule(interval, max_shots, pace, allowed)


def _clip(polygon: Polygon, a: float, b: float, most: float) -> Polygon:
    """Return the part of a convex polygon where ``a * first + b * period <= most``.

    Each corner of the polygon is a pair ``(first, period)``.
    """
    excess = [a * first + b * period - most for first, period in polygon]
    kept = []
    for index, corner in enumerate(polygon):
        previous, was, now = polygon[index - 1], excess[index - 1], excess[index]
        if (was > 0) != (now > 0):
            share = was / (was - now)
            first, period = (p + share * (c - p) for p, c in zip(previous, corner, strict=True))
            kept.append((first, period))
        if now <= 0:
            kept.append(corner)
    return tuple(kept)
