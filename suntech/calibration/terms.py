"""Build the columns of the least-squares matrix for each of the factory's term sets.

The columns are scaled to about ±1, so that the fit is numerically stable.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from suntech.arguments import choice
from suntech.calibration.samples import Codes, Mask
from suntech.columns import Floats
from suntech.errors import DataError
from suntech.orientation.calibration import SensorCalibration

# For each term set, the shape of the matrix for the squares (2) and cubes (3) of the reading.
TERM_SETS: dict[str, dict[int, str]] = {
    "simple": {},
    "cubic-diagonal": {3: "diagonal"},
    "square-cubic-diagonal": {2: "diagonal", 3: "diagonal"},
    "cubic": {3: "full"},
    "square-cubic": {2: "full", 3: "full"},
}
# This set is not the factory's. It is all that six faces can determine without known poses.
OFFSET_AND_SCALE = "offset-scale"
NO_SLOPES, OFFSET_SLOPES, ALL_SLOPES = -1, 0, 3
_WIDTH = 10  # 1, and x, y, z to the powers 1 to 3; ten more features are these times temperature


@dataclass(frozen=True)
class Scope:
    """The options of a fit: which terms it can use, and whether it rejects outliers.

    `memory_format` limits the `terms` and the temperature slopes to those that the probe can store.
    """

    terms: str
    memory_format: int
    temperature_slopes: bool | None = None
    reject_outliers: bool = True

    def __post_init__(self) -> None:
        choice(self.terms, "terms", ["auto", *TERM_SETS])
        if self.memory_format not in (1, 2):
            raise DataError(f"memory_format must be 1 or 2, not {self.memory_format!r}.")
        if self.terms not in ("auto", *self.term_sets):
            raise DataError(
                f"Memory format 1, which older apps need, cannot hold {self.terms} terms. "
                f"Choose auto, {' or '.join(self.term_sets)}."
            )

    @property
    def term_sets(self) -> list[str]:
        """The term sets that the memory format can store, smallest first."""
        return ["simple", "cubic-diagonal"] if self.memory_format == 1 else list(TERM_SETS)

    @property
    def slopes(self) -> int:
        """Which terms can change with temperature: 0 for only the offsets, or 3 for all terms.

        The number is the highest power of the reading that can have a temperature slope.
        """
        return OFFSET_SLOPES if self.memory_format == 1 else ALL_SLOPES


@dataclass(frozen=True, eq=False)
class Design:
    """The parameters of a term set, and how each one changes the calibrated reading.

    Parameter i adds `parameters[i] * (features @ mix[:, i])` to the axis `axis[i]` of the
    calibrated reading. `features` comes from `Basis.features`.

    `slopes` says which terms can change with temperature: -1 for none, 0 for the offsets only, and
    n for all terms up to power n of the reading.
    """

    terms: str
    slopes: int
    mix: Floats
    axis: Codes
    power: Codes
    is_slope: Mask

    def __len__(self) -> int:
        return len(self.axis)

    def coefficients(self, parameters: Floats) -> Floats:
        """Return the matrix that converts the values of `Basis.features` to calibrated readings."""
        return (self.mix * parameters) @ np.eye(3)[self.axis]


@cache
def design(terms: str, slopes: int = NO_SLOPES) -> Design:
    """Build the `Design` (the parameters to fit) for the named set of calibration terms.

    `slopes` says which terms can change with temperature: -1 for none, 0 for the offsets only, and
    n for all terms up to power n of the reading.
    """
    shapes = {1: "diagonal"} if terms == OFFSET_AND_SCALE else {1: "full", **TERM_SETS[terms]}
    unit = np.eye(2 * _WIDTH)
    rows = []
    for is_slope in (False, True):
        for axis in range(3):
            columns = [(0, unit[_WIDTH * is_slope])]
            for power, shape in shapes.items():
                first = _WIDTH * is_slope + 3 * power - 2
                own, second, third = (unit[first + (axis + k) % 3] for k in range(3))
                columns.append((power, own))
                if shape == "full" and power != 2:
                    columns += [(power, second), (power, third)]
                elif shape == "full" and not is_slope:
                    # The three squares add up to a constant, so only a difference can be fitted.
                    # Its temperature slopes would not fit in a probe's memory.
                    columns.append((power, second - third))
            rows += [(c, axis, p, is_slope) for p, c in columns if not is_slope or p <= slopes]
    mix, axes, powers, sloped = map(np.array, zip(*rows, strict=True))
    return Design(terms, slopes, mix.T, axes, powers, sloped)


@dataclass(frozen=True, eq=False)
class Basis:
    """A scaling of readings and temperatures to about ±1, so that a fit works in any raw unit.

    The scaling subtracts a centre from each reading. So the cube of a scaled reading normally
    contains a square of the raw reading. If `raw_cubes` is true, that square is cancelled. The
    factory's sets of calibration terms need this.
    """

    centre: Floats
    scale: float
    mid_temperature: float = 0.0
    half_range: float = 1.0
    raw_cubes: bool = False

    def features(self, raw: Floats, temperature: Floats) -> Floats:
        """Return the 20 features of each reading, which are the values that a fit combines.

        Ten are the constant 1 and the powers 1 to 3 of each axis. The other ten are those values
        times the temperature. A missing temperature counts as the middle of the range.
        """
        x = (raw - self.centre) / self.scale
        table = np.empty((len(x), 2 * _WIDTH))
        table[:, 0], table[:, 1:4], table[:, 4:7] = 1.0, x, x * x
        table[:, 7:10] = x * x * (x + 3 * self.raw_cubes * self.centre / self.scale)
        t = np.nan_to_num((temperature - self.mid_temperature) / self.half_range)
        table[:, _WIDTH:] = table[:, :_WIDTH] * t[:, None]
        return table

    def expand(self, coefficients: Floats) -> SensorCalibration:
        """Convert coefficients to a polynomial in the raw reading and the raw temperature."""
        matrices = {k: m + 0.0 for k, m in self.matrices(coefficients).items() if m.any()}
        return SensorCalibration.from_matrices({(1, 0): 0.0, **matrices})

    def matrices(self, coefficients: Floats) -> dict[tuple[int, int], Floats]:
        """Return the matrix for each power of the raw reading and the raw temperature.

        Any leading dimensions of `coefficients` are kept.
        """
        c, one = self.centre, np.ones(3)
        cube = (
            {0: 2 * c**3, 1: -3 * c**2} if self.raw_cubes else {0: -(c**3), 1: 3 * c**2, 2: -3 * c}
        )
        binomials = {1: {0: -c, 1: one}, 2: {0: c**2, 1: -2 * c, 2: one}, 3: {**cube, 3: one}}
        columns = np.swapaxes(coefficients, -1, -2)
        slope = columns[..., _WIDTH:] / self.half_range
        matrices = {}
        for k, block in enumerate((columns[..., :_WIDTH] - self.mid_temperature * slope, slope)):
            total = np.zeros((4, *block.shape[:-1], 3))
            for power, parts in binomials.items():
                matrix = block[..., 3 * power - 2 : 3 * power + 1] / self.scale**power
                for raw_power, factor in parts.items():
                    total[raw_power] += matrix * factor
            total[0] = np.eye(3) * (block[..., 0] + total[0].sum(axis=-1))[..., None]
            matrices.update({(m, k): total[m] for m in range(4)})
        return matrices


def temperature_scale(temperature: Floats) -> tuple[float, float]:
    """Return the middle of the temperature range, and half of its width.

    The result is (0, 1) if no temperature is known.
    """
    known = temperature[np.isfinite(temperature)]
    if not known.size:
        return 0.0, 1.0
    return float(known.max() + known.min()) / 2, float(np.ptp(known)) / 2 or 1.0


def named_coefficients(model: SensorCalibration) -> dict[tuple[int, int, str, str], float]:
    """Return a sensor's coefficients as a dict.

    Each key is a tuple of four items:

    - The power of the reading.
    - The power of the temperature.
    - The name of the term, such as `offset`.
    - The element of the vector or matrix, such as `x` or `xy`.

    The offsets and the linear matrix are always included. Other coefficients are included if they
    are not zero.
    """
    values = {}
    for term in model.terms:
        power, heat = term.powers
        name = dict(enumerate(["offset", "linear", "square", "cubic"])).get(power, f"power {power}")
        name += {0: "", 1: " slope"}.get(heat, f" temperature power {heat}")
        for i, row in enumerate(term.matrix):
            cells = {"": sum(row)} if power == 0 else dict(zip("xyz", row, strict=True))
            for axis, value in cells.items():
                if value or term.powers in ((0, 0), (1, 0)):
                    values[power, heat, name, "xyz"[i] + axis] = value
    return values


def sphere_points(count: int) -> Floats:
    """Return unit vectors that are spread evenly over the sphere, on a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    x, turn = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
    across = np.sqrt(1 - x * x)
    return np.column_stack([x, across * np.sin(turn), across * np.cos(turn)])
