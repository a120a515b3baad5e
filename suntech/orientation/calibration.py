"""A probe's calibration as an immutable value.

A sensor's calibrated reading is ``v = sum(P[m, k] @ u**m * t**k)``: `u` is the raw reading (g or
µT, powers taken per axis), `t` the sensor's raw temperature, and each `P` a 3x3 matrix.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.errors import DataError

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Record:
    """A record-keeping node of the calibration XML. It never changes a calibrated value."""

    tag: str
    attributes: tuple[tuple[str, str], ...] = ()
    children: tuple["Record", ...] = ()
    text: str = ""

    def get(self, name: str) -> str | None:
        """The attribute's value, or None."""
        return dict(self.attributes).get(name)


def find_record(records: Iterable[Record], tag: str) -> Record | None:
    """The first record with that tag, or None."""
    return next((record for record in records if record.tag == tag), None)


@dataclass(frozen=True)
class Term:
    """One coefficient matrix, by rows, with the powers of reading and temperature it multiplies."""

    measurement_power: int
    temperature_power: int
    matrix: Matrix

    @property
    def powers(self) -> tuple[int, int]:
        """(measurement power, temperature power)."""
        return self.measurement_power, self.temperature_power

    @property
    def is_zero(self) -> bool:
        """Whether the term adds nothing."""
        return not any(any(row) for row in self.matrix)

    @property
    def is_diagonal(self) -> bool:
        """Whether the term has no cross-axis part."""
        return not any(self.matrix[i][j] for i in range(3) for j in range(3) if i != j)


def _term(powers: tuple[int, int], coefficients: ArrayLike) -> Term:
    values = np.asarray(coefficients, dtype=float)
    if values.shape in ((), (3,)):
        values = np.diag(np.broadcast_to(values, 3))
    if values.shape != (3, 3) or min(powers) < 0:
        raise DataError(
            f"Calibration term {powers} needs powers of 0 or more, and one number, "
            "three for a diagonal, or a 3x3 matrix."
        )
    if not np.isfinite(values).all():
        raise DataError(f"Calibration term {powers} holds a number that is not finite.")
    return Term(int(powers[0]), int(powers[1]), tuple(map(tuple, values.tolist())))


@dataclass(frozen=True, eq=False)
class SensorCalibration:
    """The polynomial of one sensor. Build it with `from_matrices`.

    `temperature` is the note of the temperature at calibration that probe memory can hold.
    `records` and `attributes` are the XML's record keeping for this sensor. A term of zeros
    compares equal to none, since probe memory cannot tell them apart.
    """

    terms: tuple[Term, ...]
    temperature: float | None = None
    records: tuple[Record, ...] = field(default=(), repr=False)
    attributes: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, type(self)) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        terms = tuple(term for term in self.terms if not term.is_zero)
        return terms, self.temperature, self.records, self.attributes

    @classmethod
    def from_matrices(
        cls,
        matrices: Mapping[tuple[int, int], ArrayLike],
        *,
        temperature: float | None = None,
        records: Iterable[Record] = (),
        attributes: Iterable[tuple[str, str]] = (),
    ) -> "SensorCalibration":
        """Build from {(measurement power, temperature power): coefficients}.

        Coefficients are a 3x3 matrix, three numbers (a diagonal, which is how an offset is
        given) or one (times the identity). Without a (1, 0) entry the linear term is the identity.
        """
        complete = {(1, 0): 1.0, **matrices}
        terms = tuple(_term(powers, complete[powers]) for powers in sorted(complete))
        return cls(terms, temperature, tuple(records), tuple(attributes))

    def matrix(self, measurement_power: int, temperature_power: int = 0) -> Floats:
        """That term's 3x3 matrix; zeros where the calibration has no such term."""
        for term in self.terms:
            if term.powers == (measurement_power, temperature_power):
                return np.array(term.matrix)
        return np.zeros((3, 3))

    @property
    def needs_temperature(self) -> bool:
        """Whether the result depends on temperature."""
        return any(term.temperature_power and not term.is_zero for term in self.terms)

    @property
    def memory_format(self) -> int:
        """1 for no more than an offset, its slope, a linear term and a diagonal cubic; else 2."""
        within = all(
            term.is_zero
            or term.powers == (1, 0)
            or (term.powers in ((0, 0), (0, 1), (3, 0)) and term.is_diagonal)
            for term in self.terms
        )
        return 1 if within else 2

    @property
    def temperature_range(self) -> tuple[float, float] | None:
        """Lowest and highest raw temperature at calibration, where the records give them."""
        record = find_record(self.records, "temperature")
        if record is None:
            return None
        try:
            return float(record.get("min") or ""), float(record.get("max") or "")
        except ValueError:
            return None

    def apply(self, raw: ArrayLike, temperature: ArrayLike | None = None) -> Floats:
        """Calibrate readings of shape (3,) or (n, 3), at the sensor's raw temperature(s)."""
        if temperature is None and self.needs_temperature:
            raise DataError("This calibration depends on temperature. Give the raw temperature.")
        readings = np.asarray(raw, dtype=float)
        # One axis per row keeps every pass over a long recording contiguous.
        axes = np.ascontiguousarray(readings.reshape(-1, 3).T)
        total = np.zeros_like(axes)
        power, powered = 1, axes
        for term in self.terms:
            if term.is_zero and term.powers != (1, 0):
                continue
            matrix = np.array(term.matrix)
            while power < term.measurement_power:
                power, powered = power + 1, powered * axes
            part = matrix @ powered if term.measurement_power else matrix.sum(axis=1)[:, None]
            if term.temperature_power:
                part = part * np.asarray(temperature, dtype=float) ** term.temperature_power
            total += part
        return total.T.reshape(readings.shape)


@dataclass(frozen=True)
class Calibration:
    """All that turns one probe's raw readings into calibrated ones.

    - `accelerometer`, `magnetometer`: None for a sensor that is absent or not calibrated.
    - `temperature_line`: (c0, c1) in ``°C = c0 + c1 * raw``, or None.
    - `roll_zero`: degrees, subtracted from the roll that is shown. Set it with `with_roll_zero`.
    - `timestamp`: an aware datetime, or None. Probe memory keeps whole seconds.
    - `probe_id`: the address of the probe that it belongs to, where known.
    - `records`, `attributes`: the XML's record keeping.
    """

    accelerometer: SensorCalibration | None = None
    magnetometer: SensorCalibration | None = None
    temperature_line: tuple[float, float] | None = None
    roll_zero: float = 0.0
    timestamp: datetime | None = None
    probe_id: str | None = None
    records: tuple[Record, ...] = field(default=(), repr=False)
    attributes: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    # Radians to degrees and back can change the last bit, so the stored number rides along.
    # None means that the source, such as a factory file, did not state a roll zero.
    stored_roll_zero: float | None = field(default=None, repr=False, compare=False)
    # The doubts already warned of for this calibration, so that a stream warns only once.
    warned: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.timestamp is not None and self.timestamp.utcoffset() is None:
            raise DataError("A calibration's timestamp needs a time zone, such as datetime.UTC.")
        if not all(map(math.isfinite, (self.roll_zero, *(self.temperature_line or ())))):
            raise DataError("The roll zero and the temperature line must be finite numbers.")

    @property
    def memory_format(self) -> int:
        """The format of probe memory that this needs: 1, or 2, which older apps cannot read."""
        sensors = self.accelerometer, self.magnetometer
        return max((sensor.memory_format for sensor in sensors if sensor), default=1)

    @property
    def states_roll_zero(self) -> bool:
        """False where loading onto a probe should keep the probe's own roll zero."""
        return self.roll_zero != 0 or self.stored_roll_zero is not None

    @property
    def roll_zero_radians(self) -> float:
        """The roll zero as probe memory holds it."""
        stored = self.stored_roll_zero
        if stored is not None and math.degrees(stored) == self.roll_zero:
            return stored
        return math.radians(self.roll_zero)

    def with_roll_zero(self, degrees: float) -> "Calibration":
        """A copy that states this roll zero, even if it is 0."""
        return replace(self, roll_zero=float(degrees), stored_roll_zero=math.radians(degrees))

    def completed_from(self, present: "Calibration | None") -> "Calibration":
        """A copy with what this one does not state, such as a factory file's roll zero, kept."""
        present = present or Calibration()
        roll = self if self.states_roll_zero else present
        return replace(
            self,
            accelerometer=self.accelerometer or present.accelerometer,
            magnetometer=self.magnetometer or present.magnetometer,
            temperature_line=self.temperature_line or present.temperature_line,
            roll_zero=roll.roll_zero,
            stored_roll_zero=roll.roll_zero_radians,
        )

    def celsius(self, raw_temp: ArrayLike) -> Floats:
        """The probe's temperature in °C; the raw value where there is no temperature line."""
        constant, slope = self.temperature_line or (0.0, 1.0)
        return constant + slope * np.asarray(raw_temp, dtype=float)
