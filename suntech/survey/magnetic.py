"""Finding magnetic rock without an expected field, by comparing a run's stations with each other.

The Earth's field is the same all the way down a hole. So most stations should agree in field
strength and field dip, as closely as the probe can measure.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from suntech.columns import Floats
from suntech.hole.quality import FEWEST_STATIONS
from suntech.hole.steel.fit import PROBE_ERROR
from suntech.hole.steel.runs import HARMFUL, HARMLESS
from suntech.orientation.readings import OLD_SCALE

# A station is disturbed if it differs from the usual field by `_ALONE` standard deviations, or by
# `_BESIDE` if it is next to a disturbed station.
_ALONE, _BESIDE = 5.0, 3.0
_AMONG = 3.5  # standard deviations within which a station helps to define the usual field
_EARTH = (20.0, 70.0)  # µT

# These notes are written to the SurveyReport. See `verdicts` before you reword them.
_GIVE_SITE = "Give the survey its site or an expected field"
FEW = (
    f"fewer than {FEWEST_STATIONS} depths are too few to check against each other{{}}. "
    f"{_GIVE_SITE}, or measure at more depths."
)
NO_MAJORITY = (
    "the run has no majority of depths that agree, so the rock may be magnetic for much of the "
    f"hole, and azimuths wrong{{}}. {_GIVE_SITE}."
)
ROLL = (
    "it changes with the probe's roll, by ±{:,.0f} nT, so azimuths are wrong. That points to steel "
    "on the probe or a poor calibration. Do a roll check at the surface."
)
NOT_EARTHS = (
    "the run's usual field, {:,.0f} nT, is not the Earth's, so azimuths are wrong. Check the "
    f"calibration, and for steel near the probe. {OLD_SCALE}"
)


@dataclass(frozen=True)
class FieldCheck:
    """The result of comparing the magnetic field of each shot with the run's usual field.

    - `apart` is true for each shot whose field differs too much from the usual field.
    - `field_error` (µT) and `field_dip_error` (degrees) are each shot's value minus the usual
      value.
    - `undecided` is empty if the other shots passed the check. Otherwise it is a message that says
      why they did not pass, and what to do.
    - `steel` is true if the cause is in the probe or moves with the probe, such as steel on the
      probe. Giving the survey a site does not help then.
    - `wrong` is true if `steel` is true and the error is large enough to make the azimuths wrong.
    """

    apart: NDArray[np.bool_]
    field_error: Floats
    field_dip_error: Floats
    undecided: str = ""
    steel: bool = False
    wrong: bool = False


def check_field(station: Floats, field: Floats, field_dip: Floats, roll: Floats) -> FieldCheck:
    """Compare the magnetic field of each shot with the usual field of the run.

    Pass only shots in which the probe was not moving. `station` has each shot's depth, or its
    measurement number if there are no depths. `field` is in µT, and the angles are in degrees.
    Repeats at one station count as one station.

    The check cannot find an error that is the same at every station. It also cannot find an error
    that only turns the field sideways.
    """
    _, place = np.unique(station, return_inverse=True)
    count, none = int(place.max()) + 1, np.zeros(len(place), dtype=bool)
    if not _EARTH[0] <= (usual := np.median(field)) <= _EARTH[1]:
        return FieldCheck(none, 0 * field, 0 * field, NOT_EARTHS.format(usual * 1000), True, True)
    # Convert the dip to µT, so that it can be compared with the strength and the horizontal field.
    per_degree = math.radians(usual)
    shots = np.column_stack([field, field_dip * per_degree])
    stations = np.array([np.bincount(place, each) for each in shots.T], dtype=float).T
    stations /= np.bincount(place)[:, None]
    centre, scatter = _usual(stations, np.multiply(PROBE_ERROR, (1, per_degree)))
    off = shots - centre
    errors = off[:, 0], off[:, 1] / per_degree

    # Near a magnetic pole the horizontal field is tiny. The minimum stops noise from being flagged.
    level = max(centre[0] * math.cos(centre[1] / usual), 10.0)
    harmless, harmful = level * np.radians([HARMLESS, HARMFUL])
    tolerance = np.maximum(_ALONE * scatter, harmless)
    spread = np.ptp(shots, axis=0)
    differ = (
        f" (they differ by {spread[0] * 1000:,.0f} nT, and {spread[1] / per_degree:.1f}° in dip)"
    )
    if count < FEWEST_STATIONS:
        return FieldCheck(none, *errors, FEW.format(differ * bool(spread.max() > harmful)))
    if swing := _roll_swing(off, roll, count, harmless):
        return FieldCheck(none, *errors, ROLL.format(swing * 1000), True, swing > harmful)

    apart = (np.abs(off) > tolerance).any(axis=1)
    disturbed = np.bincount(place, apart) > 0
    agreeing = count - disturbed.sum()
    if 2 * agreeing <= count or 2 * scatter.max() > harmful:
        # If the stations form two groups, either group may be the correct one.
        rival = 2 * agreeing <= count and (np.ptp(off[apart], axis=0) <= 2 * tolerance).all()
        sound = not rival and 2 * agreeing >= count
        return FieldCheck(apart if sound else none, *errors, NO_MAJORITY.format(differ))

    # A disturbance fades with distance, but its weak edge can still change an azimuth.
    slight = (np.abs(off) > np.maximum(_BESIDE * scatter, harmless / 3)).any(axis=1)
    while (
        edge := slight & ~apart & np.convolve(disturbed, [1, 1, 1], "same")[place].astype(bool)
    ).any():
        apart |= edge
        disturbed[place[edge]] = True
    if swing := _roll_swing(off[~apart], roll[~apart], count - disturbed.sum(), harmless):
        return FieldCheck(apart, *errors, ROLL.format(swing * 1000), True, swing > harmful)
    return FieldCheck(apart, *errors)


def _usual(stations: Floats, probe_error: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the field, using only the stations that agree.

    The search starts with half of the stations: those whose fields are most alike. It then adds
    each station whose field is close to the mean of that group.
    """
    half = min(len(stations), max(3, (len(stations) + 1) // 2))
    tried = stations[:: math.ceil(len(stations) / 50)]
    distance = np.linalg.norm((tried[:, None] - stations) / probe_error, axis=2)
    closest = distance[np.argmin(np.sort(distance, axis=1)[:, half - 1])]
    among = closest <= np.sort(closest)[half - 1]
    while True:
        centre = stations[among].mean(axis=0)
        # A few stations can agree by chance, so the maker's stated error counts as two more
        # stations.
        squares = ((stations[among] - centre) ** 2).sum(axis=0) + 2 * probe_error**2
        scatter = np.sqrt(squares / (among.sum() + 1))
        near = (np.abs(stations - centre) <= _AMONG * scatter).all(axis=1)
        if not (near & ~among).any():
            return centre, scatter
        among |= near


def _roll_swing(off: Floats, roll: Floats, stations: int, harmless: float) -> float:
    """Return how much the field changes with the probe's roll, in µT.

    The result is 0 if the change is harmless, or may be due to chance.
    """
    turn = np.radians(roll)
    terms = np.column_stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
    if stations < 5:
        return 0.0
    fitted = terms @ np.linalg.lstsq(terms, off)[0]
    left, total = ((off - fitted) ** 2).sum(), ((off - off.mean(axis=0)) ** 2).sum()
    swing = float(np.ptp(fitted, axis=0).max() / 2)
    # The F test of two terms, in closed form.
    return swing if swing > harmless and (left / total) ** ((stations - 3) / 2) < 0.003 else 0.0
