"""The ISCWSA error model for magnetic (MWD) surveys, revision 5: its terms and their sizes.

Each size is one standard deviation. The comments give the committee's names for the terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from suntech.columns import Floats
from suntech.hole import arcs
from suntech.hole.arcs import Indices
from suntech.orientation.angles import wrap_180

# The stations that share an error: none, those of one run, or those of the whole hole.
Sharing = Literal["station", "run", "hole"]
# An error's shift of each station in metres, shape (3, n), and its shift of all those below.
Term = tuple[Sharing, Floats, Floats]

VERTICAL = 90 - 1e-4  # degrees of dip, beyond which the model takes the azimuth as true north
_ACC_BIAS, _ACC_SCALE = 0.004 / 9.80665, 0.0005  # g, and a fraction
_MAG_BIAS, _MAG_SCALE, _AXIAL_STEEL = 0.07, 0.0016, 0.22  # µT, a fraction, and µT
_DECLINATION = np.radians(np.linalg.norm([0.16, 0.24, 0.21, 0.05]))  # DEC-U, -OS, -OH, -OI
_DECLINATION_BY_FIELD = np.radians(np.linalg.norm([2.35, 3.359, 2.84, 0.356]))  # DBH, times µT
_TORTUOSITY = 0.000572615  # radians per metre
_CLOSE = 10.0  # metres between stations, under which misalignment does not average out


@dataclass(frozen=True)
class Intervals:
    """The stations of all holes, sorted by hole and depth, each with the interval above it."""

    tops: Indices  # each hole's first station
    depth: Floats
    length: Floats
    dip: Floats
    azimuth: Floats
    along: Floats  # unit vectors, (3, n)
    high: Floats
    right: Floats

    def above(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the value at the station above. A hole's first station keeps its own value."""
        moved = np.roll(values, 1, axis=-1)
        moved[..., self.tops] = values[..., self.tops]
        return moved

    def below(self, values: Floats) -> Floats:
        """Return the value at the station below. A hole's last station gets 0."""
        moved = np.roll(values, -1, axis=-1)
        moved[..., self.tops - 1] = 0.0
        return moved


def terms(
    at: Intervals, magnetic_azimuth: Floats, field: Floats, field_dip: Floats, unsurveyed: Floats
) -> Iterator[Term]:
    """Yield each error term of the ISCWSA model. Angles are in degrees, and the field is in µT.

    `unsurveyed` is the length in metres of the interval above each station. The survey cannot
    detect a bend inside that interval. `unsurveyed` is 0 where a tie-in (a known position of the
    first station) gives the hole's position.
    """
    # The collar has no error, so the first station's error applies to the whole interval above it.
    measured = at.depth > 0
    own = np.where(at.above(at.depth) * (at.length < at.depth) > 0, at.length / 2, at.length)
    full = (own + at.below(at.length) / 2) * measured
    mean = (at.above(at.along) + at.along) / 2 * measured
    bend = (mean - at.below(mean)) * measured

    def turn(sharing: Sharing, up: Floats | float, sideways: Floats | float) -> Term:
        shift = up * at.high + sideways * at.right
        return sharing, shift * own, shift * full

    vertical_depth = arcs.running_sum(-mean[2] * at.length, at.tops)
    stretch = 2.5e-7 * at.depth * vertical_depth
    yield "station", 0.35 * mean, 0.35 * bend  # DRFR
    yield "run", 0.00056 * at.depth * mean, 0.00056 * at.depth * bend  # DSFS
    yield "hole", stretch * mean, stretch * bend  # DSTG

    # s and c are the sine and cosine of the inclination, and t is the tangent of the field dip.
    s, c = np.cos(np.radians(at.dip)), np.sin(np.radians(at.dip))
    level = np.maximum(field * np.cos(np.radians(field_dip)), 0.01)
    t = field * np.sin(np.radians(field_dip)) / level
    east, north = np.sin(np.radians(magnetic_azimuth)), np.cos(np.radians(magnetic_azimuth))
    # ABXY-TI1S and ABZ, then the three scale errors of one shape: ASXY-TI1S, ASXY-TI2S and ASZ.
    for up in (_ACC_BIAS * c, _ACC_BIAS * s, _ACC_SCALE * np.sqrt(1 / 2 + 1 / 4 + 1) * s * c):
        yield turn("run", up, -up * s * t * east)
    for sideways in (
        _ACC_BIAS * (c - s * t * north),  # ABXY-TI2S
        _ACC_SCALE * s * (t * s * north - c) / 2,  # ASXY-TI3S
        _MAG_BIAS * s * c * east / level,  # MBXY-TI1S
        _MAG_BIAS * s * north / level,  # MBXY-TI2S
        np.hypot(_MAG_BIAS, _AXIAL_STEEL) * s * s * east / level,  # MBZ and AMIL
        _MAG_SCALE * np.sqrt(1 / 2 + 1) * s * s * east * (t * c + s * north),  # MSXY-TI1S and MSZ
        _MAG_SCALE * s * east * (t * s * c - c * c * north - north) / 2,  # MSXY-TI2S
        _MAG_SCALE * s * (c * (north**2 - east**2) - t * s * north) / 2,  # MSXY-TI3S
        np.radians(0.1) * s,  # XYM2
    ):
        yield turn("run", 0.0, sideways)
    yield turn("run", np.radians(0.2) * s**0.25, 0.0)  # SAGE
    yield turn("run", np.radians(0.1) * s, 0.0)  # XYM1
    yield turn("hole", 0.0, _DECLINATION * s)
    yield turn("hole", 0.0, _DECLINATION_BY_FIELD * s / level)

    # XYM3E and XYM4E together are the same in every direction. DECR and DBHR add to them sideways.
    close = np.where(at.length > 0.1, np.maximum(_CLOSE / at.length.clip(0.1), 1), 1)
    misalignment = np.radians(0.3) * np.sqrt(close) * c
    yield turn("station", misalignment, 0.0)
    yield turn("station", 0.0, np.hypot(misalignment, np.radians(np.hypot(0.1, 3 / level)) * s))

    # XCLH and XCLA: the hole may not follow an arc between stations that are far apart.
    swing = wrap_180(at.azimuth - at.above(at.azimuth)) * (np.abs(at.above(at.dip)) <= VERTICAL)
    for degrees, way in ((at.dip - at.above(at.dip), at.high), (s * swing, at.right)):
        radians = np.maximum(np.radians(np.abs(degrees)), _TORTUOSITY * unsurveyed)
        shift = 0.167 * unsurveyed * radians * way
        yield "station", shift, shift
