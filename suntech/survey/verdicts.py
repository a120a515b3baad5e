"""Working out each measurement's status, flags and notes, and which checks were not done."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from suntech.hole.tables import EXCLUDED
from suntech.orientation.calibration import Calibration
from suntech.survey.limits import (
    AZIMUTH,
    DIP,
    DOUBTFUL,
    FIELD,
    MOVING,
    TEMPERATURE,
    integrity_flags,
)
from suntech.survey.magnetic import check_field
from suntech.survey.reasons import Reason, sentence
from suntech.survey.run import Measurement, Run
from suntech.survey.state import SurveyState
from suntech.survey.stuck import stuck_shots

Reading = Mapping[str, float]
Notes = dict[str, str]  # sentences, by their codes

FIELD_UNDECIDED, IN_RANGE = "field-undecided", "in-range"  # the codes of two notes
# The notes are written to the SurveyReport. A report from an earlier release is recognised by
# writing it again and comparing the bytes. If a note is reworded, such a report counts as edited by
# the user.
_APART = (
    "The field stands apart from the rest of the run, by up to {:,.0f} nT and {:.1f}° of dip. "
    "Magnetic rock or steel is near, so do not trust the azimuth."
)
_MEANINGS = {
    DIP: ("dip", "The dip is outside the expected range."),
    FIELD: ("field", "The field is outside the expected range, so do not trust the azimuth."),
    AZIMUTH: ("azimuth", "The azimuth is outside the expected range."),
    TEMPERATURE: ("temperature", "The probe was outside its operating temperature."),
    MOVING: ("moving", "The probe was moving."),
}
_NO_LINE = "The probe has no temperature line, so its temperature is not known."
_STUCK = (
    "A sensor gave exactly the same reading at several depths, so it may have stopped measuring. "
    "Test the probe, and survey these depths again."
)
_ANSWERED = "The probe was in radio range during the hold"
BENCH = "bench"  # the code of this note
_BENCH = "This run is a bench test, and not a survey of a hole."


@dataclass(frozen=True)
class Verdict:
    """The result of checking one measurement.

    Each attribute is a column of the table `Survey.measurements`.
    """

    status: str
    flags: str = ""
    note: str = ""
    not_checked: str = ""
    note_codes: str = ""


@dataclass(frozen=True)
class _Field:
    """The result of comparing one measurement's magnetic field with the rest of its run."""

    apart: bool = False
    checked: bool = False
    note: str = ""
    undecided: str = ""  # why the comparison gave no result


def verdicts(state: SurveyState, readings: Sequence[Reading]) -> list[Verdict]:
    """Check each measurement of the survey, and return its status, flags and notes.

    `readings` has each measurement's calibrated values and angles. The item is an empty mapping for
    a measurement whose shot has not been fetched.
    """
    stuck = _stuck(state, readings)
    doubts = [
        _doubts(state, each, readings[index], index in stuck)
        for index, each in enumerate(state.measurements)
    ]
    fields = _self_check(state, readings, doubts)
    return [
        _verdict(state, each, readings[index], doubts[index], fields.get(index, _Field()))
        for index, each in enumerate(state.measurements)
    ]


def hold_doubts(state: SurveyState, each: Measurement) -> Notes:
    """Return the warnings that can be given right after a measurement, before its shot is fetched.

    At that time, the operator can still repeat the measurement.
    """
    doubts = {}
    if not (each.held or each.picked):
        doubts["interrupted"] = "The hold was interrupted."
    deep = each.depth is not None and each.depth > state.limits.radio_depth
    if each.in_range and deep and not state.runs[each.run].bench:
        doubts[IN_RANGE] = f"{_ANSWERED}, so it was probably at the surface, not at this depth."
    return doubts


def _verdict(
    state: SurveyState, each: Measurement, reading: Reading, doubts: Notes, own: _Field
) -> Verdict:
    if each.frame is not None:
        verdict, notes = _checked(state, each, reading, doubts, own)
    elif each.missing:
        verdict, notes = Verdict("missing", DOUBTFUL), _stored(each.missing)
    else:
        verdict, notes = Verdict("waiting"), doubts
    if each.excluded:
        verdict = replace(verdict, status="excluded", flags=verdict.flags + EXCLUDED)
        notes = {"excluded": f"Reason: {each.excluded.rstrip('.')}."} | notes
    if not notes:
        return verdict
    return replace(verdict, note=" ".join(notes.values()), note_codes=", ".join(notes))


def _checked(
    state: SurveyState, each: Measurement, reading: Reading, doubts: Notes, own: _Field
) -> tuple[Verdict, Notes]:
    run, limits = state.runs[each.run], state.limits
    flags = integrity_flags(reading, limits, apart=own.apart)
    by_limits = integrity_flags(reading, limits) if own.apart else flags
    line = run.calibration and run.calibration.temperature_line
    no_depth = each.in_range and each.depth is None and not run.bench
    notes = {
        **doubts,
        **dict(note for flag, note in _MEANINGS.items() if flag in by_limits),
        "field-apart": own.note,
        FIELD_UNDECIDED: own.undecided and f"The magnetic field is not checked: {own.undecided}",
        "picked": f"Shot {each.shot} was picked by the operator." * each.picked,
        "near-surface": f"{_ANSWERED}, so it was at or near the surface." * no_depth,
        BENCH: _BENCH * run.bench,
        "no-temperature-line": _NO_LINE if run.calibration and not line else "",
    }
    unchecked = {
        "field": bool(own.undecided)
        or not (own.checked or limits.field_alarm or math.isnan(reading["raw_mag_x"])),
        "temperature": math.isnan(reading["temp"]) or limits.min_temp is limits.max_temp is None,
        "movement": not limits.movement_alarm,
    }
    verdict = Verdict(
        "doubtful" if doubts else "flagged" if flags else "ok",
        flags + DOUBTFUL * bool(doubts),
        not_checked=", ".join(name for name, skipped in unchecked.items() if skipped),
    )
    return verdict, {code: text for code, text in notes.items() if text}


def _stored(reason: str) -> Notes:
    """Return the note that explains why a measurement is unsure or missing.

    `reason` is a `Reason` code. In a file from an earlier release, it can be an error message.
    """
    return {str(reason) if reason in list(Reason) else "other": sentence(reason)} if reason else {}


def _doubts(state: SurveyState, each: Measurement, reading: Reading, stuck: bool) -> Notes:
    if not reading:
        return hold_doubts(state, each)
    doubts = _stored(each.doubt) | hold_doubts(state, each)
    if stuck:
        doubts["stuck"] = _STUCK
    if not _calibrated(state.runs[each.run], reading):
        doubts["uncalibrated"] = "The probe was not calibrated."
    if math.isnan(reading["dip"]):
        doubts["no-angles"] = "The shot gives no angles."
    return doubts


def _calibrated(run: Run, reading: Reading) -> bool:
    own = run.calibration or Calibration()
    return bool(own.accelerometer and (own.magnetometer or math.isnan(reading["raw_mag_x"])))


def _by_probe(state: SurveyState, positions: Iterable[int]) -> list[tuple[list[int], list[float]]]:
    """Group measurements by the probe that took them.

    Each group is a pair of lists: the measurements' positions in the survey, and their depths. A
    measurement that has no depth gives its number instead.
    """
    groups: dict[str, tuple[list[int], list[float]]] = {}
    for index in positions:
        each = state.measurements[index]
        own, stations = groups.setdefault(state.runs[each.run].probe, ([], []))
        own.append(index)
        stations.append(each.number if each.depth is None else each.depth)
    return list(groups.values())


def _stuck(state: SurveyState, readings: Sequence[Reading]) -> set[int]:
    # Excluded shots count too, because they still show whether the sensor was stuck.
    fetched = (
        index
        for index, each in enumerate(state.measurements)
        if readings[index] and not state.runs[each.run].bench
    )
    return {
        indices[shot]
        for indices, stations in _by_probe(state, fetched)
        for shot in stuck_shots(stations, [readings[index] for index in indices])
    }


def _self_check(
    state: SurveyState, readings: Sequence[Reading], doubts: Sequence[Notes]
) -> dict[int, _Field]:
    """Compare each measurement's magnetic field with the other measurements by the same probe.

    The comparison covers all of that probe's runs in the survey.
    """
    limits = state.limits
    if not limits.self_check or state.mode != "bore" or (limits.field_alarm and not state.site):
        return {}
    usable = (
        index
        for index, (each, reading) in enumerate(zip(state.measurements, readings, strict=True))
        if reading
        and not each.excluded
        and doubts[index].keys().isdisjoint({"uncalibrated", "stuck", IN_RANGE})
        and math.isfinite(reading["field_dip"] + reading["roll"])
        and abs(reading["gravity"] - 1) <= limits.gravity_tolerance
        and FIELD not in integrity_flags(reading, limits)
    )
    found = {}
    for indices, stations in _by_probe(state, usable):
        values = ([readings[i][name] for i in indices] for name in ("field", "field_dip", "roll"))
        check = check_field(np.array(stations, dtype=float), *map(np.array, values))
        apart = _APART.format(
            1000 * np.abs(check.field_error[check.apart]).max(initial=0),
            np.abs(check.field_dip_error[check.apart]).max(initial=0),
        )
        # With a site, each shot has been checked against that site's field.
        settled = not check.undecided or bool(state.site and not check.steel)
        rest = _Field(check.wrong, settled, undecided="" if settled else check.undecided)
        for index, stands_apart in zip(indices, check.apart, strict=True):
            found[index] = _Field(True, True, apart) if stands_apart else rest
    return found
