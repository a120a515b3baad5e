"""When each shot was logged, from reads of the probe's record count.

Shot k is logged at ``first + (k - 1) * period``, in seconds since the run started. Neither number
is known exactly: firmware may log shot 1 at once or one interval later, and the probe's clock
drifts. Each read of the count rules out a half-plane of (first, period). What is left is a
polygon, whose corners bound the time of every shot.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

HOLD = 1.5  # shot intervals
DRIFT = 0.0015  # what a sound probe's clock may be off by
WILD_DRIFT = 0.05  # beyond this, the log is taken to be another survey's
START_DELAY = 10.0  # seconds that firmware might spend erasing the last log

Polygon = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Sighting:
    """The record count was `count` at some time from `before` to `after`, in run seconds.

    `skew` is the stopwatch's at that time.
    """

    before: float
    after: float
    count: int
    skew: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """All (first, period) that agree with what was seen. Empty if nothing does."""

    interval: float
    max_shots: int
    polygons: tuple[Polygon, ...]

    def __bool__(self) -> bool:
        return bool(self.polygons)

    def given(self, sightings: Iterable[Sighting]) -> "Schedule":
        """What is left after these reads."""
        polygons = self.polygons
        for seen in sightings:
            if seen.count > 0:  # that shot had been logged
                polygons = tuple(_clip(p, 1, seen.count - 1, seen.after) for p in polygons)
            if seen.count < self.max_shots:  # and the next had not
                polygons = tuple(_clip(p, -1, -seen.count, -seen.before) for p in polygons)
        return Schedule(self.interval, self.max_shots, tuple(filter(None, polygons)))

    def window(self, shot: int) -> tuple[float, float]:
        """The earliest and latest that the sensors can have been read for this shot."""
        times = [first + (shot - 1) * period for p in self.polygons for first, period in p]
        return min(times) - logging_lag(self.interval), max(times)

    def shot_in_hold(self, pressed: float) -> tuple[int, bool]:
        """The shot for a hold that began at `pressed`, and whether it is surely inside it.

        That is the first shot after the press, or the next if the first is nearer to the press
        than the next is to the end of the hold.
        """
        end = pressed + HOLD * self.interval
        corners = [corner for polygon in self.polygons for corner in polygon]
        guesses = [(pressed - first) / period + 1 for first, period in corners]
        middle = math.floor((min(guesses) + max(guesses)) / 2)

        def clearance(shot: int) -> float:
            earliest, latest = self.window(shot)
            return min(earliest - pressed, end - latest)

        candidates = range(max(1, middle - 1), max(1, middle) + 4)
        logged = [shot for shot in candidates if shot <= self.max_shots and clearance(shot) >= 0]
        shot = max(logged or candidates, key=clearance)
        return shot, clearance(shot) >= 0


def logging_lag(interval: float) -> float:
    """Seconds allowed for firmware to take a reading and count it."""
    return min(0.5, 0.1 * interval)


def possible_schedules(
    interval: float, max_shots: int, acknowledged: float, drift: float, any_start: bool = False
) -> Schedule:
    """Before any sighting. The start was written at 0 s, and known to be in by `acknowledged`.

    With `any_start`, shot 1 may come at any time up to `START_DELAY` after the first interval.
    """
    fast, slow = interval * (1 - drift), interval * (1 + drift)
    late = acknowledged + logging_lag(interval)
    starts = [(0.0, slow + late + START_DELAY)] if any_start else [(0.0, late), (fast, slow + late)]
    boxes = tuple(((a, fast), (b, fast), (b, slow), (a, slow)) for a, b in starts)
    return Schedule(interval, max_shots, boxes)


def telling(schedule: Schedule, sightings: Sequence[Sighting]) -> tuple[Sighting, ...]:
    """The sightings less those that add nothing to the later ones. The last always stays."""
    kept = list(sightings[-1:])
    left = schedule.given(kept)
    for seen in reversed(sightings[:-1]):
        narrower = left.given([seen])
        if narrower != left or not left:
            kept.append(seen)
            left = narrower
    return tuple(reversed(kept))


def _clip(polygon: Polygon, a: float, b: float, most: float) -> Polygon:
    """The part of a convex polygon where a * first + b * period <= most."""
    excess = [a * first + b * period - most - 1e-6 for first, period in polygon]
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
