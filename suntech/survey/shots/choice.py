"""Deciding which shots to fetch for each measurement, and which one the measurement uses.

If several shots could belong to a measurement, its status is `doubtful` until those shots have been
compared. So an interrupted fetch never leaves a measurement wrongly marked `ok`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from suntech.survey.limits import Limits
from suntech.survey.reasons import Reason
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.shots import log, offsets, stillness
from suntech.survey.shots.stillness import Hold, Readings
from suntech.survey.state import SurveyState

_FEW_CANDIDATES = 8  # a hold with more candidates is treated as if the log may have paused
_MOST_CANDIDATES = 160  # each candidate takes time to fetch
_MOVING_SHARE = 0.2  # if this share of the holds shows movement, the timing is probably wrong


def assign_shots(state: SurveyState, idle_count: int) -> SurveyState:
    """Choose the most likely shot for each measurement that has not yet been fetched.

    If the choice is unsure, the measurement also gets a `Reason`. Call this when the probe has
    stopped logging. `idle_count` is the number of shots in the probe's log.
    """
    measurements = list(state.measurements)
    for index in state.unfetched:
        shot, doubt = _by_time(*log.on_best_clock(state.run, measurements[index]))
        measurements[index] = replace(
            measurements[index], shot=shot, doubt=state.run.trouble or doubt
        )
    state = replace(state, measurements=tuple(measurements))
    return state.with_run(phase=Phase.FETCHING, idle_count=idle_count)


def candidates(run: Run, each: Measurement) -> Sequence[int]:
    """Return the numbers of the shots to fetch and compare for a measurement.

    This is needed only if the times of the shots do not show which shot belongs to the measurement.
    For most measurements the result is empty.
    """
    if each.picked or each.doubt not in (Reason.UNSURE, Reason.OUT_OF_STEP, Reason.CLOCK_UNKNOWN):
        return ()
    run, each = log.on_best_clock(run, each)
    if each.doubt == Reason.UNSURE and len(near := _by_drift(run, each)) <= _FEW_CANDIDATES:
        return _logged(run, sorted({1, *near}))
    if len(shots := _across_gaps(run, each)) <= _MOST_CANDIDATES:
        return sorted({*shots, *_at_surface(run)})
    # Too many to fetch. Keep the two shots that fit a pause just before or just after the hold.
    paused = offsets.shots_for(run, offsets.if_paused(run, each))
    return _logged(run, sorted({paused[0], paused[-1]}))


def doubt_timing(state: SurveyState, readings: Mapping[int, Readings]) -> SurveyState:
    """Mark measurements as unsure if too many of the chosen shots show a moving probe.

    The operator keeps the probe still for each measurement. So movement suggests that the wrong
    shots were chosen. This can happen when two timing faults cancel each other, so that the number
    of shots in the log looks normal.

    `readings` is indexed by the measurement's position in the survey, and then by shot number.
    """
    run, tolerance, readings = state.run, _tolerance(state), _near_holds(state, readings)
    held = {i: m for i in readings if (m := state.measurements[i]).held and not m.picked}
    moving = {
        index
        for index in held
        if not any(abs(each["gravity"] - 1) <= tolerance for each in readings[index].values())
    }
    adrift = {held[index].stretch for index in moving if not offsets.is_anchored(run, held[index])}
    often = len(moving) >= max(2, _MOVING_SHARE * len(held))
    measurements = list(state.measurements)
    for index, each in held.items() if often or adrift else ():
        # Keep a shot that shows movement (it gets a flag), or that has been compared already.
        if index in moving or each.doubt not in ("", Reason.UNSURE):
            continue
        timed = log.on_best_clock(run, each)
        if not offsets.is_anchored(run, each):
            if often or each.stretch in adrift:
                measurements[index] = replace(each, doubt=Reason.CLOCK_UNKNOWN)
        elif often and not offsets.is_inside(run, offsets.widest(*timed), each.shot or 0):
            measurements[index] = replace(each, doubt=Reason.OUT_OF_STEP)
    return replace(state, measurements=tuple(measurements))


def choose_shots(
    state: SurveyState, readings: Mapping[int, Readings]
) -> dict[int, tuple[int, bool]]:
    """Choose each measurement's shot, by comparing the shots that could belong to it.

    A choice can be sure only after all of those shots have been fetched.

    `readings` has the shots that were fetched for the comparison. The result is a dict. Each key is
    an index into `state.measurements`. Each value is a pair: the shot number, and whether that
    choice is sure.
    """
    if not any(state.measurements[index].doubt for index in readings):
        return {}
    every, readings = readings, _near_holds(state, readings)
    stills = stillness.still_shots(list(readings.values()), _tolerance(state))
    run, chosen = state.run, {}
    placed: dict[int, Hold] = {}  # measurements whose candidate shots cover the hold
    by_drift, by_search = [], []
    for (index, fetched), still in zip(readings.items(), stills, strict=True):
        run, each = log.on_best_clock(state.run, state.measurements[index])
        near, wide = _by_drift(run, each), _across_gaps(run, each)
        deep = each.depth and each.depth >= state.limits.radio_depth and not each.in_range
        surface = [every[index][shot] for shot in _at_surface(run) if deep and shot in every[index]]
        hold = Hold(each, fetched, still, near, surface)
        if each.doubt == Reason.UNSURE and 0 < len(near) <= _FEW_CANDIDATES:
            if fetched.keys() >= set(near):
                placed[index] = replace(hold, still=[shot for shot in still if shot in near])
                by_drift.append(index)
        elif wide and fetched.keys() >= set(wide) and each.held and offsets.is_anchored(run, each):
            placed[index] = hold
            by_search.append(index)
        elif each.doubt in (Reason.OUT_OF_STEP, Reason.CLOCK_UNKNOWN):
            chosen[index] = min(still or fetched, key=lambda s: abs(s - (each.shot or 0))), False
        elif each.held and not each.doubt:
            placed[index] = hold
    placed = dict(zip(placed, stillness.without_other_places([*placed.values()]), strict=True))
    for index in by_drift:
        chosen[index] = stillness.shot_at_rest(placed[index], placed[index].measurement.shot or 0)
    searched = {index: placed[index] for index in by_search}
    steady = any(h.measurement.doubt == Reason.OUT_OF_STEP for h in searched.values())
    found = stillness.shots_across_gaps(
        run, list(searched.values()), steady and offsets.is_steady(run)
    )
    for (index, hold), (shot, sure) in zip(searched.items(), found, strict=True):
        if hold.measurement.doubt in (Reason.UNSURE, Reason.OUT_OF_STEP):
            last = offsets.shots_for(run, offsets.widest(run, hold.measurement))[-1]
            # Otherwise the log may have been full.
            chosen[index] = shot, sure and last <= run.max_shots
    return {i: choice for i, choice in chosen.items() if not state.measurements[i].picked}


def _by_time(run: Run, each: Measurement) -> tuple[int, str]:
    account = log.timing(run, each.pressed)
    if account and account.sound and log.is_steady_at(run, each):
        shot, sure = account.schedule.shot_in_hold(account.moment)
        return shot, "" if sure and len(_around_hold(run, account)) == 1 else Reason.UNSURE
    shot = log.likeliest_shot(run, each)
    if not offsets.is_anchored(run, each):
        return shot, Reason.CLOCK_UNKNOWN
    if not offsets.is_possible(run):
        return shot, Reason.OFF_PACE
    span = offsets.widest(run, each)
    if offsets.is_inside(run, span, only := offsets.shots_for(run, span)[0]):
        return only, ""
    return shot, Reason.OUT_OF_STEP


def _by_drift(run: Run, each: Measurement) -> range:
    account = log.timing(run, each.pressed)
    return _around_hold(run, account) if account and account.sound else range(0)


def _around_hold(run: Run, account: log.Timing) -> range:
    return account.schedule.shots_around_hold(account.moment, offsets.small_step(run))


def _across_gaps(run: Run, each: Measurement) -> Sequence[int]:
    """Return the shots that could belong to a measurement if the probe's logging has paused.

    Two extra shots are added on each side, to show when the probe stopped and started moving.
    """
    shots = offsets.shots_for(run, offsets.widest(run, each))
    return range(max(1, shots[0] - 2), min(shots[-1] + 2, _length(run)) + 1)


def _at_surface(run: Run) -> list[int]:
    """Return the numbers of the shots that the probe certainly logged at the surface.

    The result always includes shot 1, because the probe was in radio range then. It also includes
    the last shot, if the probe's record count works and the log was not full.
    """
    return [1, _length(run)] if run.counted and _length(run) < run.max_shots else [1]


def _near_holds(state: SurveyState, readings: Mapping[int, Readings]) -> dict[int, Readings]:
    """Return, for each measurement, the fetched shots that could belong to that measurement.

    Some shots are fetched only to show the probe's direction and roll at the surface. The result
    leaves those shots out.
    """
    near: dict[int, Readings] = {}
    for index, fetched in readings.items():
        run, each = log.on_best_clock(state.run, state.measurements[index])
        far = set(_at_surface(run)).intersection(fetched) - {each.shot}
        if far:
            far -= {*_across_gaps(run, each), *_by_drift(run, each)}
        near[index] = {shot: reading for shot, reading in fetched.items() if shot not in far}
    return near


def _logged(run: Run, shots: Sequence[int]) -> list[int]:
    return [shot for shot in shots if shot <= _length(run)]


def _length(run: Run) -> int:
    return min(run.idle_count or run.max_shots, run.max_shots)


def _tolerance(state: SurveyState) -> float:
    """Return the largest difference from 1 g at which the probe counts as not moving.

    This is the survey's gravity limit in g, but never less than the default limit. A stricter limit
    could reject the correct shot. A shot from another time could then be chosen by mistake.
    """
    return max(state.limits.gravity_tolerance, Limits().gravity_tolerance)
