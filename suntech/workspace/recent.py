"""The last few seconds of a probe's live readings, and a quick test of their stability."""

from collections import deque
from typing import NamedTuple

import numpy as np

from suntech.columns import ACC, MAG
from suntech.orientation.steadiness import ACC_LIMIT, MAG_LIMIT, spread
from suntech.probe.stream import Reading

_WINDOW = 5


class Spread(NamedTuple):
    """The stability of one sensor value, in g or µT, like one row of the `stability` table."""

    mean: float
    max_deviation: float
    stable: bool


class RecentReadings:
    """Keeps the latest readings, up to `length` of them. Pass its `add` method to `Probe.watch`."""

    def __init__(self, length: int = 100) -> None:
        self._readings: deque[Reading] = deque(maxlen=length)

    def add(self, reading: Reading) -> None:
        """Add a reading. If the list is full, the oldest reading is dropped."""
        self._readings.append(reading)

    def clear(self) -> None:
        """Discard all the readings, for example after a break in the stream."""
        self._readings.clear()

    def snapshot(self) -> list[Reading]:
        """Return a copy of the list of readings, oldest first."""
        return list(self._readings)


def spreads(readings: list[Reading]) -> dict[str, Spread]:
    """Compute the `stability` of the last 5 readings, without the cost of making a DataFrame."""
    window, result = readings[-_WINDOW:], {}
    for axes, magnitude, limit in ((ACC, "gravity", ACC_LIMIT), (MAG, "field", MAG_LIMIT)):
        values = np.array([[each.get(name, np.nan) for name in axes] for each in window])
        if np.isfinite(values).any():
            means, _, deviations = spread(values)
            for name, mean, deviation in zip((*axes, magnitude), means, deviations, strict=True):
                stable = bool(deviation <= limit and len(window) == _WINDOW)
                result[name] = Spread(float(mean), float(deviation), stable)
    return result
