"""Corrections to a survey. Each correction is recorded with the values that it replaced."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

from suntech.errors import DataError, SurveyError
from suntech.survey.limits import Limits
from suntech.survey.rules import DEEPEST, LONGEST_TEXT, check_names, need_depths, with_limits
from suntech.survey.state import EDITABLE, Change, Edit, SurveyState


def correct_depth(state: SurveyState, name: str | int, depth: float) -> SurveyState:
    """Change the depth of a measurement and of its repeats. `depth` is in metres."""
    need_depths(state)
    number = state.measurements[state.positions(name)[0]].number
    moved = (replace(m, depth=depth) if m.number == number else m for m in state.measurements)
    return replace(state, measurements=tuple(moved))


def shift_depths(state: SurveyState, name: str | int, metres: float) -> SurveyState:
    """Add `metres` to the depth of a measurement and of all later measurements in its run.

    Repeats of these measurements are shifted too.
    """
    need_depths(state)
    first, moved = state.measurements[state.positions(name)[0]], []
    for own_name, each in zip(state.names, state.measurements, strict=True):
        if each.run == first.run and each.number >= first.number and each.depth is not None:
            depth = round(each.depth + metres, 6)
            if not 0 <= depth <= DEEPEST:
                raise DataError(
                    f"That would put measurement {own_name} at {state.depth_text(depth)}, which is "
                    "not in the hole. No depth was changed."
                )
            each = replace(each, depth=depth)
        moved.append(each)
    return replace(state, measurements=tuple(moved))


def rename(
    state: SurveyState, hole: str | None, operator: str | None, company: str | None
) -> SurveyState:
    """Change the hole name, operator or company. A value of None leaves that name unchanged."""
    state = replace(
        state,
        hole=state.hole if hole is None else hole,
        operator=state.operator if operator is None else operator,
        company=state.company if company is None else company,
    )
    check_names(state.hole, state.operator, state.company)
    return state


def exclude(state: SurveyState, positions: Iterable[int], reason: str) -> SurveyState:
    """Exclude measurements from hole paths and exports.

    `positions` are indexes into `state.measurements`. If there are several positions, a measurement
    that is already excluded keeps its earlier reason.
    """
    if not isinstance(reason, str) or not reason.strip() or len(reason) > LONGEST_TEXT:
        raise DataError(
            f"Give a reason for excluding the measurement, in at most {LONGEST_TEXT} characters."
        )
    chosen = list(positions)
    for index in chosen:
        if len(chosen) == 1 or not state.measurements[index].excluded:
            state = state.with_measurement(index, excluded=" ".join(reason.split()))
    return state


def include(state: SurveyState, positions: Iterable[int]) -> SurveyState:
    """Put excluded measurements back into hole paths and exports.

    `positions` are indexes into `state.measurements`.
    """
    for index in positions:
        state = state.with_measurement(index, excluded="")
    return state


def new_limits(state: SurveyState, limits: Limits, time: datetime) -> SurveyState:
    """Change the survey's limits.

    The change is recorded as an edit only if the survey already has results or other edits.
    """
    after = with_limits(state, limits)
    has_results = state.edits or any(each.frame for each in state.measurements)
    return recorded(state, after, time) if has_results and after.limits != state.limits else after


def recorded(before: SurveyState, after: SurveyState, time: datetime) -> SurveyState:
    """Compare two states of a survey, and record their differences as a new edit.

    The result is the state `after` with that edit added. If nothing differs, no edit is added.
    """
    parts: dict[str, Iterable[tuple[Any, Any]]] = {
        "survey": [(before, after)],
        "run": zip(before.runs, after.runs, strict=False),
        "measurement": zip(before.measurements, after.measurements, strict=False),
    }
    changes = tuple(
        Change(part=part, index=index, name=name, before=was, after=now)
        for part, pairs in parts.items()
        for index, (old, new) in enumerate(pairs)
        if old is not new
        for name in EDITABLE[part]
        if (was := getattr(old, name)) != (now := getattr(new, name))
    )
    edit = Edit(time=time, changes=changes, taken=len(before.measurements))
    return replace(after, edits=(*after.edits, edit)) if changes else after


def undo(state: SurveyState, number: int | None, time: datetime) -> SurveyState:
    """Restore the values that an edit replaced.

    Edits are numbered from 1. If `number` is None, this undoes the latest edit that has not yet
    been undone.
    """
    in_force = [n for n, edit in enumerate(state.edits, 1) if edit.undone is None]
    if not in_force:
        raise SurveyError("This survey has no edit to undo.")
    number = in_force[-1] if number is None else number
    if number not in in_force:
        raise SurveyError(
            f"There is no edit {number} to undo. The edits that can be undone are "
            f"{', '.join(map(str, in_force))}."
        )
    edit = state.edits[number - 1]
    touched = {_field(change) for change in edit.changes}
    for later in reversed([n for n in in_force if n > number]):
        if touched & {_field(change) for change in state.edits[later - 1].changes}:
            raise SurveyError(
                f"Edit {later} changed the same values as edit {number}. Undo edit {later} first."
            )
    edits = list(state.edits)
    edits[number - 1] = replace(edit, undone=time)
    return replace(_reverted(state, edit), edits=tuple(edits))


def stepped_from(before: SurveyState, after: SurveyState) -> list[str]:
    """Return the names of the measurements whose depths may be wrong after an undo.

    These measurements were taken after a depth was edited, so their depths were counted on from the
    edited depth. The undo does not change them. `before` and `after` are the survey's states before
    and after the undo.
    """
    (edit,) = (new for old, new in zip(before.edits, after.edits, strict=False) if old != new)
    moved = [each.index for each in edit.changes if each.name == "depth"]
    if not moved:
        return []
    last, names = after.measurements[moved[-1]], after.names
    later = [
        index
        for index, each in enumerate(after.measurements)
        if each.run == last.run and each.number > last.number
    ]
    taken_since = later and edit.taken is not None and later[0] >= edit.taken
    return [names[index] for index in later] if taken_since else []


def as_measured(state: SurveyState) -> SurveyState:
    """Return the survey as it was measured, without any of its edits."""
    for edit in reversed(state.edits):
        state = state if edit.undone else _reverted(state, edit)
    return replace(state, edits=())


def describe(state: SurveyState, edit: Edit) -> str:
    """Describe what an edit did, in one or two sentences."""
    by_name: dict[str, list[Change]] = {}
    for change in edit.changes:
        by_name.setdefault(change.name, []).append(change)
    if "site" in by_name:  # the limits follow from the site
        by_name = {"site": by_name["site"]}
    if "picked" in by_name and "shot" not in by_name:
        return f"The shot of {_which(state, [edit.changes[0].index])} was confirmed."
    return " ".join(filter(None, (_sentence(state, changes) for changes in by_name.values())))


def _sentence(state: SurveyState, changes: list[Change]) -> str:
    name, before, after = changes[0].name, changes[0].before, changes[0].after
    if name in ("hole", "operator", "company"):
        return f'The {name} was changed from "{before}" to "{after}".'
    if name == "site":
        place = after and f"set to latitude {after.latitude:g}, longitude {after.longitude:g}"
        return f"The site was {place or 'removed'}."
    if name == "limits":
        return "The limits of the flags were changed."
    if name == "calibration":
        runs = ", ".join(str(each.index + 1) for each in changes)
        return f"The angles of run {runs} were worked out again with another calibration."
    if name not in ("depth", "excluded", "shot"):
        return ""
    which = _which(state, [each.index for each in changes])
    if name == "depth":
        if all(each.before == before for each in changes):
            return (
                f"The depth of {which} was changed from {state.depth_text(before)} to "
                f"{state.depth_text(after)}."
            )
        step = after - before
        return f"The depths of {which} were shifted by {'+' * (step > 0)}{state.depth_text(step)}."
    if name == "excluded":
        return f"Excluded {which}: {after}" if after else f"Included {which} again."
    in_place = f", in place of shot {before}" if before else ""
    return f"Shot {after} was picked for {which}{in_place}."


def _which(state: SurveyState, positions: list[int]) -> str:
    all_names = state.names
    names = [all_names[index] for index in positions]
    if len(names) > 2 and positions[-1] - positions[0] == len(names) - 1:
        return f"measurements {names[0]} to {names[-1]}"
    return f"measurement{'s' * (len(names) > 1)} {', '.join(names)}"


def _field(change: Change) -> tuple[str, int, str]:
    return change.part, change.index, change.name


def _reverted(state: SurveyState, edit: Edit) -> SurveyState:
    runs, measurements = list(state.runs), list(state.measurements)
    for change in edit.changes:
        index, earlier = change.index, {change.name: change.before}
        if change.part == "survey":
            state = replace(state, **earlier)
        elif change.part == "run":
            runs[index] = replace(runs[index], **earlier)
        else:
            measurements[index] = measurements[index].with_frames(**earlier)
        if change.name == "depth":  # repeats taken after the edit also get the earlier depth
            for later in range(index + 1, len(measurements)):
                if measurements[later].number != measurements[index].number:
                    break
                if measurements[later].depth == change.after:
                    measurements[later] = replace(measurements[later], **earlier)
    return replace(state, runs=tuple(runs), measurements=tuple(measurements))
