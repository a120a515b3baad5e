"""Collect the messages of a fit, and make the input checks that rig fits and free fits share."""

from dataclasses import dataclass, field

import numpy as np

from suntech.arguments import positive
from suntech.calibration.samples import MAGNETOMETER, Mask, Samples
from suntech.errors import DataError, Message, Remedy

# The factory's conditions for temperature slopes.
MIN_TEMPERATURE_RANGE = 10.0
MIN_MAGNETOMETER_SAMPLES = 100
EARTH = (15.0, 80.0)  # µT, with a margin for a field that steel has changed
SPREAD_OUT = "Capture poses all round: pointing up, level and down, each at several rolls."
MIS_SET = "mis-set"  # the code of the warning that names a fit's outliers
REMOUNTED = "remounted"  # the code of the note that a fit left out another mounting
WORSE_THAN_NONE = f"In other poses, this calibration can be worse than none at all. {SPREAD_OUT}"
THREE_TEMPERATURES = (
    f"Repeat the poses at three temperatures that span {MIN_TEMPERATURE_RANGE:g} degrees or more."
)
FEW_AT_EACH = (
    "too few poses were taken at each temperature. Repeat all the poses at each temperature. The "
    "uncertainty does not include the drift that was not fitted."
)
SEE_RESIDUALS = Remedy("residuals", python="see fit.residuals")


@dataclass
class FitNotes:
    """The messages that a fit collects.

    The messages in `doubts` are issued as warnings if the fit succeeds. The messages in `decisions`
    are notes, which are shown in the fit's summary but are not issued as warnings.
    """

    doubts: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def add(self, *parts: object, doubt: bool = True, code: str = "") -> None:
        """Add a warning, or a note if `doubt` is false. A repeated message is ignored."""
        kind = self.doubts if doubt else self.decisions
        if (text := Message(*parts, code=code)) not in kind:
            kind.append(text)


def checked_field(strength: float, notes: FitNotes) -> float:
    """Check the field strength in µT, and add a warning if it is outside the Earth's range."""
    strength = positive(strength, "field", "µT")
    if not EARTH[0] <= strength <= EARTH[1]:
        notes.add(
            f"A field of {strength:g} is outside the range of the Earth's field, which is 22 to 67 "
            "µT. Give the field strength in µT (1 µT is 1,000 nT)."
        )
    return strength


def warn_of_thin_poses(sensors: str, gain: float, notes: FitNotes) -> None:
    """Warn that the poses cover too few directions for a reliable fit.

    `gain` says how much the fit magnifies noise. It is the calibration's largest error in any pose,
    divided by the error of one sample.
    """
    notes.add(
        f"The poses of the {sensors} cover too little of the sphere. Far from those poses, the "
        f"errors may be {gain:.0f} times as large as those in the fit's table of errors. "
        f"{WORSE_THAN_NONE}",
        code="thin-poses",
    )


def usable_rows(samples: Samples, sensor: str, needed: Mask, notes: FitNotes) -> Mask:
    """Mark the rows that are in the mask `needed`, have a reading, and are not excluded.

    Add a warning that names the incomplete rows.
    """
    complete = samples.complete(sensor)
    rows = complete & needed & ~samples.excluded
    broken = ~rows & ~samples.excluded
    # If each sensor has its own rows, as when two files are joined, no row is incomplete.
    others = [samples.complete(other) for other in samples.raw if other != sensor]
    if others and not (others[0] & complete).any():
        broken &= ~others[0]
    if broken.any():
        notes.add(
            f"Left out because a value is missing (NaN) or infinite: {samples.name(broken)}. "
            "Capture those poses again."
        )
    return rows


def slope_rows(
    samples: Samples, sensor: str, rows: Mask, wanted: bool | None, notes: FitNotes
) -> Mask | None:
    """Return a mask of the rows to use for fitting the sensor's drift with temperature.

    Return None if `wanted` is False, or if the samples are not enough to fit that drift.
    """
    if wanted not in (None, True, False):
        raise DataError(f"temperature_slopes must be True, False or None, not {wanted!r}.")
    if wanted is not None and not wanted:
        return None
    known = rows & np.isfinite(samples.temperature[sensor])
    span = float(np.ptp(samples.temperature[sensor][known])) if known.any() else 0.0
    start = f"The {sensor} has no temperature slopes: "
    if span < MIN_TEMPERATURE_RANGE:
        reason = f"its samples span {span:g} degrees" if known.any() else "no temperature is given"
        notes.add(f"{start}{reason}. {THREE_TEMPERATURES}", doubt=bool(wanted))
    elif known.sum() < 0.75 * rows.sum():
        notes.add(
            f"{start}the temperature is missing in {samples.name(rows & ~known)}. Add it there."
        )
    elif sensor == MAGNETOMETER and known.sum() < MIN_MAGNETOMETER_SAMPLES:
        notes.add(
            f"{start}the slopes need {MIN_MAGNETOMETER_SAMPLES} samples, and there are "
            f"{known.sum()}. Capture more poses at each temperature."
        )
    else:
        if (rows & ~known).any():
            notes.add(
                f"Left out because the temperature is missing: {samples.name(rows & ~known)}."
            )
        return known
    return None
