"""Finding a stuck sensor, which repeats its last reading instead of measuring."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG

_TURNED = math.radians(0.5)


def stuck_shots(stations: Sequence[float], readings: Sequence[Mapping[str, float]]) -> set[int]:
    """Return the positions of the shots in which a sensor repeated exactly the same values.

    The shots must be in the order in which they were taken. A working sensor can repeat its values
    by chance, although noise usually changes the last digits. So a sensor counts as stuck only if
    its values are the same at three stations in a row.

    Two stations are enough if both sensors repeat their values, or if the other sensor shows that
    the probe has turned. Several measurements at one station count as one station.
    """
    found: set[int] = set()
    for raw, other_raw, other in ((RAW_ACC, RAW_MAG, MAG), (RAW_MAG, RAW_ACC, ACC)):
        values = [tuple(each[name] for name in raw) for each in readings]
        for value, same in groupby(range(len(values)), values.__getitem__):
            shots = list(same)
            count = len({stations[shot] for shot in shots})
            if count < 2 or math.isnan(value[0]):
                continue
            first, last = readings[shots[0]], readings[shots[-1]]
            a, b = (np.array([each[name] for name in other]) for each in (first, last))
            turned = np.linalg.norm(a - b) > _TURNED * np.linalg.norm(a)
            if count > 2 or turned or all(first[name] == last[name] for name in other_raw):
                found.update(shots)
    return found
