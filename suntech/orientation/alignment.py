"""Which way to turn a probe so that it matches a measurement."""

from dataclasses import dataclass

from suntech.orientation.angles import wrap_180


@dataclass(frozen=True)
class Alignment:
    """How far a probe must be turned to reach a target angle. `align` returns it.

    Attributes
    ----------
    turn : float
        The degrees to add to the present angle, by the shorter way round. NaN if it is unknown.
    aligned : bool
        Whether the present angle is within the threshold of the target.
    """

    turn: float
    aligned: bool


def align(present: float, target: float, threshold: float = 0.1) -> Alignment:
    """Work out how far to turn a probe to reach a target roll or dip.

    Parameters
    ----------
    present : float
        The present roll or dip, in degrees.
    target : float
        The wanted roll or dip, in degrees.
    threshold : float, default 0.1
        The largest difference, in degrees, that counts as aligned.

    Returns
    -------
    Alignment
        The turn, by the shorter way round, also across 0/360. A positive turn in roll is clockwise
        when you look along the probe, down the hole. A positive turn in dip is downward.
    """
    turn = float(wrap_180(target - present))
    # The 1e-9 lets a difference that equals the threshold pass, in spite of rounding errors.
    return Alignment(turn, abs(turn) <= threshold + 1e-9)
