"""Which way to turn a probe so that it matches a measurement."""

from dataclasses import dataclass

from suntech.orientation.angles import wrap_180


@dataclass(frozen=True)
class Alignment:
    """`turn` is the degrees to add to the present angle, the shorter way; NaN if unknown."""

    turn: float
    aligned: bool


def align(present: float, target: float, threshold: float = 0.1) -> Alignment:
    """Compare a roll or dip with its target, in degrees, right across 0/360.

    A positive turn in roll is clockwise looking along the probe, downhole; in dip it is downward.
    """
    turn = float(wrap_180(target - present))
    # The slack keeps a difference of exactly the threshold from failing on rounding.
    return Alignment(turn, abs(turn) <= threshold + 1e-9)
