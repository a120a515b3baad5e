"""Choosing a measurement's shot, by finding the shots in which the probe was not moving.

The code uses these terms:

- A "pose" is the direction and roll of the probe.
- A "rest" is a series of shots that show the probe lying in one pose.
- A "rival" of a shot is another shot that could belong to the same measurement, but shows a
  different pose.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from suntech.columns import ACC, MAG
from suntech.survey.run import Measurement, Run
from suntech.survey.shots import offsets
from suntech.survey.shots.offsets import Span

Reading = Mapping[str, float]
Readings = Mapping[int, Reading]  # by shot

_SAME_REST = 0.25  # degrees between two shots
_SAME_FIELD, _SAME_FIELD_DIP = 0.3, 1.0  # µT and degrees
_CLEARLY_WORSE = 0.002  # g
_ENOUGH = 3  # this many holds are unlikely to agree by chance
_NEARBY = 5  # measurements on each side


@dataclass(frozen=True)
class Hold:
    """A measurement, and the readings of all the shots that could belong to it.

    `still` lists the shots that show the probe at rest. `by_drift` lists the shots to expect if
    clock drift is the only timing fault. `surface` has readings that were logged at the surface,
    but is empty unless the measurement was surely taken down the hole.
    """

    measurement: Measurement
    readings: Readings
    still: Sequence[int]
    by_drift: range
    surface: Sequence[Reading] = ()


def is_same_rest(one: Reading, other: Reading) -> bool:
    """Return True if two calibrated readings show the probe with the same direction and roll."""

    def turned(sensor: tuple[str, ...]) -> bool:
        a, b = ([each[name] for name in sensor] for each in (one, other))
        return math.dist(a, b) > math.radians(_SAME_REST) * math.hypot(*a)

    return not (turned(ACC) or turned(MAG))


def still_shots(groups: Sequence[Readings], tolerance: float) -> list[list[int]]:
    """Return, for each measurement of a run, the shots in which the probe seems to be at rest.

    A shot passes if either of these is true:

    - The previous or next shot shows the same direction and roll.
    - Gravity differs from 1 g by at most `tolerance`, and the magnetic field shows no shaking.

    The second test uses the field because a shaken probe can read 1 g by chance. A field with the
    usual strength but an unusual dip shows shaking. Magnetic rock would change both values.
    """
    level = [r for group in groups for r in group.values() if _error(r) <= tolerance]
    fields = [(r["field"], r["field_dip"]) for r in level if math.isfinite(r["field_dip"])]
    enough = len(fields) > _ENOUGH
    field, dip = map(median, zip(*fields, strict=True)) if enough else (math.nan, math.nan)

    def is_still(reading: Reading) -> bool:
        usual_strength = abs(reading["field"] - field) <= _SAME_FIELD
        shaken = usual_strength and abs(reading["field_dip"] - dip) > _SAME_FIELD_DIP
        return _error(reading) <= tolerance and not shaken

    return [
        [shot for shot in sorted(group) if is_still(group[shot]) or _lasts(group, shot)]
        for group in groups
    ]


def shot_at_rest(hold: Hold, likeliest: int) -> tuple[int, bool]:
    """Choose a measurement's shot from a few possible shots, by finding the probe at rest.

    Use this only if one of those shots was certainly logged during the measurement. Returns the
    shot number, and whether the choice is sure.
    """
    if not hold.still:
        return likeliest, False
    shot = min(hold.still, key=lambda each: (_error(hold.readings[each]), abs(each - likeliest)))
    if likeliest in hold.still and not _rivals(hold, likeliest, [shot]):
        shot = likeliest
    sure = all(_is_poor_rival(hold, shot, each) for each in _rivals(hold, shot, hold.still))
    return (shot if sure else _nearest(hold.still, likeliest)), sure


def shots_across_gaps(run: Run, holds: Sequence[Hold], steady: bool) -> list[tuple[int, bool]]:
    """Choose a shot for each measurement of a run in which the logging may have paused.

    Returns a pair for each measurement, in order: the shot number, and whether the choice is sure.

    Pass `steady=True` if the probe's record counts looked normal, and only the readings in the
    shots suggested a timing fault.
    """
    expected, by_drift = ([], False) if steady else _without_a_pause(run, holds)
    widest = _narrowed(run, holds, [offsets.widest(run, h.measurement) for h in holds], True)
    still = [_among(h.still, offsets.shots_for(run, s)) for h, s in zip(holds, widest, strict=True)]
    # If drift or clock steps explain every hold, test a pause as the only other explanation.
    # Otherwise allow for pauses and clock steps together.
    if expected:
        spans = [replace(offsets.if_paused(run, h.measurement), stretch=0) for h in holds]
    else:
        spans = [offsets.widest(run, h.measurement, offsets.CRYSTAL) for h in holds]
    paused = _narrowed(run, holds, spans, False)
    # The holds that show only one rest, at the expected shot.
    clear = [
        hold.readings[shot]
        for hold, shot, shots in zip(holds, expected, still, strict=False)
        if not _rivals(hold, shot, shots)
    ]
    different = sum(not is_same_rest(*pair) for pair in pairwise(clear)) + 1
    confirmed = different >= _ENOUGH and 2 * len(clear) >= len(holds)

    chosen = []
    for index, hold in enumerate(holds):
        each = hold.measurement
        if not (expected or still[index]):
            chosen.append((_nearest(hold.still or list(hold.readings), each.shot or 0), False))
            continue
        shot = expected[index] if expected else _likeliest(run, hold, still[index], paused[index])
        rivals = _rivals(hold, shot, still[index])
        if expected:  # one odd shot is weak evidence against a timing that fits every hold
            by_pause = () if _is_empty(paused[index]) else offsets.shots_for(run, paused[index])
            rivals = [
                rival
                for rival in rivals
                if not _is_poor_rival(hold, shot, rival)
                and (_lasts(hold.readings, rival) or not confirmed or rival in by_pause)
            ]
        rest = [other for other in hold.still if not _rivals(hold, shot, [other])]
        brief = len(rest) <= 2 and {rest[0] - 1, rest[-1] + 1} <= hold.readings.keys()
        lost = offsets.seconds_lost(run, each)
        # A moving probe can read 1 g by chance, so one shot is weak proof that the hold was logged.
        reading, alone = hold.readings[shot], len(rest) == 1
        began_later = len(holds) == 1 and lost >= each.pressed
        if alone and (began_later or math.isnan(reading["field_dip"])):
            brief = False
        if lost > 2 * offsets.LONGEST_PAUSE + run.shot_interval:
            # The candidates do not cover so long a pause, or a log that another handheld started.
            matches = confirmed and shot > 1 and _is_same_log(run, holds, expected, each.stretch)
            logged = bool(expected) and (brief or matches)
        elif expected and (brief or (by_drift and confirmed) or _is_empty(paused[index])):
            logged = True
        else:
            logged = _outlasts_a_pause(run, rest, paused[index], brief)
        allowed = not set(rest).isdisjoint(still[index])
        shaken = alone and _error(reading) > _CLEARLY_WORSE
        chosen.append((shot, logged and allowed and not (rivals or shaken)))
    return chosen


def _without_a_pause(run: Run, holds: Sequence[Hold]) -> tuple[list[int], bool]:
    """Find a shot with the probe at rest for every measurement, assuming no pause in the log.

    The first attempt allows only for clock drift. The second attempt allows only for jumps of the
    computer's clock. Returns two values:

    - The list of shots. It is empty if neither attempt finds a shot for every measurement.
    - True if the first attempt found the shots.
    """
    accounts = [[hold.by_drift for hold in holds]]
    if run.stopwatch.stretch:
        spans = (offsets.if_unbroken(run, hold.measurement) for hold in holds)
        accounts.append([offsets.shots_for(run, span) for span in spans])
    for account in accounts:
        found = [_among(h.still, shots) for h, shots in zip(holds, account, strict=True)]
        if all(found):
            shots = [_stillest(hold, shots) for hold, shots in zip(holds, found, strict=True)]
            return shots, account is accounts[0]
    return [], False


def _is_same_log(run: Run, holds: Sequence[Hold], expected: Sequence[int], stretch: int) -> bool:
    """Return True if the fetched log is the log that the probe wrote during some measurements.

    `stretch` selects those measurements. It is the number of times that the computer had restarted
    or been replaced when they were taken.

    A shot with the probe at rest proves nothing, because any log can have such shots. So this
    checks that the probe stops or starts moving near the times of the measurements. Only the
    correct log shows that.
    """
    if stretch == offsets.known(run)[-1].stretch:  # these holds are timed from this log's end
        return True
    edges = [
        bool(_rivals(hold, shot, list(hold.readings)))
        for hold, shot in zip(holds, expected, strict=True)
        if hold.measurement.stretch == stretch
    ]
    return sum(edges) >= max(2, len(edges) / 2)


def without_other_places(holds: Sequence[Hold]) -> list[Hold]:
    """Rule out the shots that show the probe lying at the surface or at another depth.

    Each item of `holds` has a measurement and the shots that could belong to it. The result is a
    copy of `holds`, with the wrong shots removed from each `still` list.

    For example, a crew may leave the probe at one depth until just before the next measurement. The
    earliest possible shots for the next measurement then show the previous depth.
    """
    below = [
        replace(hold, still=[s for s in hold.still if not _is_among(hold, s, hold.surface)])
        for hold in holds
    ]
    own = list(below)
    for backwards in (False, True):
        last_depth: float | None = None
        last_rest: list[Reading] = []
        for index in sorted(range(len(own)), reverse=backwards):
            hold, depth = own[index], own[index].measurement.depth
            shots = sorted(hold.readings, reverse=backwards)
            first, last = shots[0], shots[-1]
            if depth not in (None, last_depth) and _is_among(hold, first, last_rest):
                others = _rivals(hold, first, hold.still)
                nearby = holds[max(0, index - _NEARBY) : index + _NEARBY + 1]
                # If the pose is also seen at a third depth, the probe keeps returning to it.
                once = len(_depths_showing(nearby, last_rest) | {last_depth}) == 2
                if once and any(_is_clean(hold.readings, shot) for shot in others):
                    hold = own[index] = replace(hold, still=others)
            if depth is not None and last in hold.still and not _rivals(hold, last, hold.still):
                last_depth, last_rest = depth, [hold.readings[last]]
    # In a straight hole, two depths can read the same by chance. That does not happen twice.
    changed = sum(len(a.still) != len(b.still) for a, b in zip(holds, own, strict=True))
    return own if changed > 1 else below


def _depths_showing(holds: Sequence[Hold], rests: Sequence[Reading]) -> set[float | None]:
    return {h.measurement.depth for h in holds if any(_is_among(h, s, rests) for s in h.still)}


def _is_among(hold: Hold, shot: int, rests: Sequence[Reading]) -> bool:
    return any(is_same_rest(hold.readings[shot], rest) for rest in rests)


def _narrowed(run: Run, holds: Sequence[Hold], spans: list[Span], warily: bool) -> list[Span]:
    """Narrow the range of each measurement's log offset, using the measurements around it.

    The log offset is the time of shot 1, calculated back from later shots.

    The probe was at rest during each measurement. So the offset must put a shot with the probe at
    rest inside each measurement. Two measurements are compared only if the computer did not restart
    between them.

    If `warily` is true, the result allows for a poor clock. It also allows for one misleading
    measurement before each measurement, and one after it.
    """
    drift, spans = offsets.POOR_CLOCK if warily else offsets.CRYSTAL, list(spans)
    given = list(spans)
    for sign, order in ((1, range(len(holds))), (-1, reversed(range(len(holds))))):
        # On the backward pass the signs are reversed, so that the limit is again a lower limit.
        strict = lenient = -math.inf
        last = None
        for index in order:
            span, hold = given[index], holds[index]
            same = last is not None and last.stretch == span.stretch
            slack = drift * abs(span.time - last.time) if last and same else math.inf
            own, most = (span.low, span.high) if sign > 0 else (-span.high, -span.low)
            strict, lenient = max(strict - slack, own), max(lenient - slack, own)
            limit = sign * (lenient if warily else strict)
            old = spans[index]
            spans[index] = replace(old, low=limit) if sign > 0 else replace(old, high=limit)
            places = [
                sorted(sign * end for end in offsets.placing(run, span.time, shot))
                for shot in hold.still
            ]
            lenient = min(strict, _least_from(lenient, most, places))
            strict, last = _least_from(strict, most, places), span
    return spans


def _least_from(least: float, most: float, places: Sequence[Sequence[float]]) -> float:
    fitting = (max(least, low) for low, high in places if high >= least and low <= most)
    return min(fitting, default=least)


def _outlasts_a_pause(run: Run, rest: Sequence[int], span: Span, brief: bool) -> bool:
    """Return True if a pause in the logging cannot have hidden the probe's measured direction.

    This is so if the probe had the same direction and roll before and after any possible pause
    during the measurement. `rest` lists the shots that show that direction and roll.
    """
    shots, spare = offsets.shots_for(run, span), int(brief)
    # A log that another handheld began after the hold looks like one that paused before shot 1.
    if _is_empty(span) or shots[0] == 1:
        return False
    return rest[0] - spare <= shots[0] and shots[-1] <= rest[-1] + spare


def _is_empty(span: Span) -> bool:
    return span.low > span.high


def _likeliest(run: Run, hold: Hold, still: Sequence[int], paused: Span) -> int:
    shots = _among(still, offsets.shots_for(run, paused)) or still
    best = _stillest(hold, shots)
    equals = [each for each in _rivals(hold, best, shots) if not _is_poor_rival(hold, best, each)]
    return _nearest([best, *equals], hold.measurement.shot or 0)


def _stillest(hold: Hold, shots: Sequence[int]) -> int:
    """Return the middle shot of the group in which the probe seems most at rest.

    The group contains the shot whose gravity is nearest to 1 g, and all the shots that show the
    same direction and roll.
    """
    best = min(shots, key=lambda shot: _error(hold.readings[shot]))
    rest = [shot for shot in shots if not _rivals(hold, best, [shot])]
    return rest[len(rest) // 2]


def _rivals(hold: Hold, shot: int, others: Sequence[int]) -> list[int]:
    return [each for each in others if not is_same_rest(hold.readings[shot], hold.readings[each])]


def _is_poor_rival(hold: Hold, shot: int, rival: int) -> bool:
    worse = _error(hold.readings[rival]) > _CLEARLY_WORSE + 2 * _error(hold.readings[shot])
    return worse and not _lasts(hold.readings, rival)


def _is_clean(readings: Readings, shot: int) -> bool:
    """Return True if there is good evidence that the probe was at rest in this shot.

    A moving probe can read about 1 g by chance. So gravity must be very close to 1 g, or the
    previous or next shot must show the same direction and roll.
    """
    return _lasts(readings, shot) or _error(readings[shot]) <= _CLEARLY_WORSE


def _lasts(readings: Readings, shot: int) -> bool:
    """Return True if the previous or next shot shows the same direction and roll as this shot."""
    beside = (readings[other] for other in (shot - 1, shot + 1) if other in readings)
    return any(is_same_rest(readings[shot], other) for other in beside)


def _error(reading: Reading) -> float:
    return abs(reading["gravity"] - 1)


def _among(shots: Sequence[int], allowed: range) -> list[int]:
    return [shot for shot in shots if shot in allowed]


def _nearest(shots: Sequence[int], to: int) -> int:
    return min(shots, key=lambda shot: abs(shot - to))
