"""What a fit has to say, and the decisions about its input that both kinds of fit share."""

from dataclasses import dataclass, field

import numpy as np

from suntech.arguments import positive
from suntech.calibration.samples import MAGNETOMETER, Mask, Samples
from suntech.errors import DataError, Message, Remedy

# The factory's conditions for temperature slopes.
MIN_TEMPERATURE_RANGE = 10.0
MIN_MAGNETOMETER_SAMPLES = 100
EARTH = (15.0, 80.0)  # µT, with room for a field that steel has bent
SPREAD_OUT = "Capture poses all round: pointing up, level and down, each at several rolls."
MIS_SET = "mis-set"  # the code of the warning that names a fit's outliers
REMOUNTED = "remounted"  # the code of the note that a fit left out another mounting
WORSE_THAN_NONE = f"In other poses, this calibration can be worse than none. {SPREAD_OUT}"
THREE_TEMPERATURES = (
    f"Repeat the poses at three temperatures that span {MIN_TEMPERATURE_RANGE:g} degrees or more."
)
FEW_AT_EACH = (
    "too few poses were taken at each temperature. Repeat all of them at each. The uncertainty "
    "leaves out the drift that was not fitted."
)
SEE_RESIDUALS = Remedy("residuals", python="see fit.residuals")


@dataclass
class FitNotes:
    """`doubts` become warnings once the fit stands; `decisions` only go into its summary."""

    doubts: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def add(self, *parts: object, doubt: bool = True, code: str = "") -> None:
        """Keep a message, once."""
        kind = self.doubts if doubt else self.decisions
        if (text := Message(*parts, code=code)) not in kind:
            kind.append(text)


def checked_field(strength: float, notes: FitNotes) -> float:
    """The field's strength in µT, with a doubt if the Earth has no such field."""
    strength = positive(strength, "field", "µT")
    if not EARTH[0] <= strength <= EARTH[1]:
        notes.add(
            f"A field of {strength:g} is not the Earth's, which is 22 to 67 µT. "
            "Give it in µT (1 µT is 1,000 nT)."
        )
    return strength


def warn_of_thin_poses(sensors: str, gain: float, notes: FitNotes) -> None:
    """`gain` is how many times a sample's own error the calibration's may be, somewhere."""
    notes.add(
        f"The poses of the {sensors} cover too little: away from them, errors may be {gain:.0f} "
        f"times those in the table. {WORSE_THAN_NONE}",
        code="thin-poses",
    )


def usable_rows(samples: Samples, sensor: str, needed: Mask, notes: FitNotes) -> Mask:
    """The rows with a reading and whatever else is `needed`; the rest are named."""
    complete = samples.complete(sensor)
    rows = complete & needed & ~samples.excluded
    broken = ~rows & ~samples.excluded
    # Two files, one for each sensor, may be stacked: then no row has both, and none is broken.
    others = [samples.complete(other) for other in samples.raw if other != sensor]
    if others and not (others[0] & complete).any():
        broken &= ~others[0]
    if broken.any():
        notes.add(
            f"Left out for a missing or infinite value (NaN): {samples.name(broken)}. "
            "Capture those poses again."
        )
    return rows


def slope_rows(
    samples: Samples, sensor: str, rows: Mask, wanted: bool | None, notes: FitNotes
) -> Mask | None:
    """The rows to fit with temperature slopes, or None if there are to be no slopes."""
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
        notes.add(f"{start}{samples.name(rows & ~known)} lack a temperature. Fill them in.")
    elif sensor == MAGNETOMETER and known.sum() < MIN_MAGNETOMETER_SAMPLES:
        notes.add(
            f"{start}they need {MIN_MAGNETOMETER_SAMPLES} samples, and there are {known.sum()}. "
            "Capture more poses at each temperature."
        )
    else:
        if (rows & ~known).any():
            notes.add(f"Left out for a missing temperature: {samples.name(rows & ~known)}.")
        return known
    return None
