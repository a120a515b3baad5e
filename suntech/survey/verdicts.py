"""What can be said of each measurement: its flags, its status, and what was not checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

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
from suntech.survey.state import Measurement, Run, SurveyState

Reading = Mapping[str, float]

FIELD_UNDECIDED = "The magnetic field is not checked:"
_APART = (
    "The field stands apart from the rest of the run, by up to {:,.0f} nT and {:.1f}° of dip. "
    "Magnetic rock or steel is near, so do not trust the azimuth."
)
_MEANINGS = {
    DIP: "The dip is outside the expected range.",
    FIELD: "The field is outside the expected range, so do not trust the azimuth.",
    AZIMUTH: "The azimuth is outside the expected range.",
    TEMPERATURE: "The probe was outside its operating temperature.",
    MOVING: "The probe was moving.",
}
_NO_LINE = "The probe has no temperature line, so its temperature is not known."


@dataclass(frozen=True)
class Verdict:
    """The columns of those names in `Survey.measurements`."""

    status: str
    flags: str = ""
    note: str = ""
    not_checked: str = ""


@dataclass(frozen=True)
class _Field:
    """What the run itself says of one measurement's field."""

    apart: bool = False
    checked: bool = False
    note: str = ""


def verdicts(state: SurveyState, readings: Sequence[Reading]) -> list[Verdict]:
    """One for each measurement. `readings` are their oriented values, empty without a frame."""
    fields = _self_check(state, readings)
    return [
        _verdict(state, each, readings[index], fields.get(index, _Field()))
        for index, each in enumerate(state.measurements)
    ]


def _verdict(state: SurveyState, each: Measurement, reading: Reading, own: _Field) -> Verdict:
    if each.frame is None:
        return Verdict("missing", DOUBTFUL, each.missing) if each.missing else Verdict("waiting")
    run, limits = state.runs[each.run], state.limits
    doubts = _doubts(each, run, reading)
    flags = integrity_flags(reading, limits, apart=own.apart)
    by_limits = integrity_flags(reading, limits)
    line = run.calibration and run.calibration.temperature_line
    notes = [
        *doubts,
        *(meaning for flag, meaning in _MEANINGS.items() if flag in by_limits),
        own.note,
        f"Shot {each.shot} was picked by the operator." if each.picked else "",
        _NO_LINE if run.calibration and not line else "",
    ]
    unchecked = {
        "field": FIELD_UNDECIDED in own.note
        or not (own.checked or limits.field_alarm or math.isnan(reading["raw_mag_x"])),
        "temperature": math.isnan(reading["temp"]) or limits.min_temp is limits.max_temp is None,
        "movement": not limits.movement_alarm,
    }
    return Verdict(
        "doubtful" if doubts else "flagged" if flags else "ok",
        flags + DOUBTFUL * bool(doubts),
        " ".join(filter(None, notes)),
        ", ".join(name for name, skipped in unchecked.items() if skipped),
    )


def _doubts(each: Measurement, run: Run, reading: Reading) -> list[str]:
    doubts = [
        each.doubt,
        "" if each.held or each.picked else "The hold was interrupted.",
        "" if _calibrated(run, reading) else "The probe was not calibrated.",
        "The shot gives no angles." if math.isnan(reading["dip"]) else "",
    ]
    return [doubt for doubt in doubts if doubt]


def _calibrated(run: Run, reading: Reading) -> bool:
    own = run.calibration or Calibration()
    return bool(own.accelerometer and (own.magnetometer or math.isnan(reading["raw_mag_x"])))


def _self_check(state: SurveyState, readings: Sequence[Reading]) -> dict[int, _Field]:
    """Each probe's shots are checked together, over all its runs down the hole."""
    limits = state.limits
    if not limits.self_check or state.mode != "bore" or (limits.field_alarm and not state.site):
        return {}
    by_probe: dict[str, list[int]] = {}
    for index, (each, reading) in enumerate(zip(state.measurements, readings, strict=True)):
        run = state.runs[each.run]
        if (
            reading
            and _calibrated(run, reading)
            and math.isfinite(reading["field_dip"] + reading["roll"])
            and abs(reading["gravity"] - 1) <= limits.gravity_tolerance
            and FIELD not in integrity_flags(reading, limits)
        ):
            by_probe.setdefault(run.probe, []).append(index)

    found = {}
    for indices in by_probe.values():
        taken = [state.measurements[index] for index in indices]
        stations = [each.number if each.depth is None else each.depth for each in taken]
        values = ([readings[i][name] for i in indices] for name in ("field", "field_dip", "roll"))
        check = check_field(np.array(stations, dtype=float), *map(np.array, values))
        apart = _APART.format(
            1000 * np.abs(check.field_error[check.apart]).max(initial=0),
            np.abs(check.field_dip_error[check.apart]).max(initial=0),
        )
        # With a site, each shot has been checked against that site's field.
        settled = not check.undecided or bool(state.site and not check.steel)
        rest = _Field(
            check.wrong, settled, "" if settled else f"{FIELD_UNDECIDED} {check.undecided}"
        )
        for index, stands_apart in zip(indices, check.apart, strict=True):
            found[index] = _Field(True, True, apart) if stands_apart else rest
    return found
